//! Most Frequently Used Placement, a baseline of the MAGIC paper.

use crate::replacement::popularity::{Distance, Popularity};
use crate::{Context, Header, Name, Note, Placement, Registry, Replacement};

#[derive(Clone)]
struct Mfup(Popularity);

pub(super) fn register(registry: &mut Registry) {
    let summary = "Stores where the name is requested more than the least popular item";
    Popularity::declare_window(registry.placement("mfup", summary, |params| {
        Ok(Mfup(Popularity::new(params.duration("window")?, Distance::Ignored)))
    }));
}

impl Placement for Mfup {
    fn on_data(&mut self, node: &mut Context<'_>, name: &Name, _: &mut Header, _: Note) -> bool {
        !node.is_full() || self.0.gain(node, name) > 0.0
    }

    fn replacement(&mut self) -> Option<&mut dyn Replacement> {
        Some(&mut self.0)
    }
}
