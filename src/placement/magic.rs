//! MAGIC, Max-Gain In-network Caching (Ren et al., INFOCOM workshops 2014).

use crate::replacement::popularity::{Distance, Popularity};
use crate::{Context, Header, Name, Note, Placement, Registry, Replacement};

#[derive(Clone)]
struct Magic(Popularity);

pub(super) fn register(registry: &mut Registry) {
    let summary = "Stores where requests times distance, less the victim's, is highest";
    let registration = registry.placement("magic", summary, |params| {
        let distances =
            [("hops", Distance::Hops), ("delay", Distance::Delay), ("weight", Distance::Weight)];
        Ok(Magic(Popularity::new(
            params.duration("window")?,
            params.choice("distance", &distances)?,
        )))
    });
    Popularity::declare_window(registration).param(
        "distance",
        "hops",
        "How far the producer is: hops, delay or weight",
    );
}

impl Placement for Magic {
    /// Only a miss bids. The paper's Table I also lets a hit bid, but its results show it did not.
    fn on_miss(
        &mut self,
        node: &mut Context<'_>,
        name: &Name,
        header: &mut Header,
        note: &mut Note,
    ) {
        note.gain = self.0.gain(node, name);
        header.max_gain = header.max_gain.max(note.gain);
    }

    fn on_data(&mut self, _: &mut Context<'_>, _: &Name, header: &mut Header, note: Note) -> bool {
        note.gain > 0.0 && note.gain == header.max_gain
    }

    fn replacement(&mut self) -> Option<&mut dyn Replacement> {
        Some(&mut self.0)
    }
}
