//! MAGIC, Max-Gain In-network Caching (Ren et al., INFOCOM workshops 2014).

use ndnemu::kit::{Distance, Popularity};
use ndnemu::{Context, Header, Name, Note, Placement, Registry, Replacement};

use super::counting;

#[derive(Clone)]
struct Magic {
    popularity: Popularity,
    /// Whether distances are to the node that serves, which an Interest has yet to find.
    to_server: bool,
}

pub(super) fn register(registry: &mut Registry) {
    let summary = "Stores where requests times distance, less the victim's, is highest";
    let registration = registry.placement("magic", summary, |params| {
        let distances = [
            ("hops", Distance::Hops),
            ("delay", Distance::Delay),
            ("weight", Distance::Weight),
            ("server", Distance::Server),
        ];
        let distance = params.choice("distance", &distances)?;
        Ok(Magic {
            popularity: counting::read(params, distance)?,
            to_server: distance == Distance::Server,
        })
    });
    counting::declare(registration).param(
        "distance",
        "hops",
        "The hops, delay or weight to the producer, or the hops to the node that serves (server)",
    );
}

/// The header's data holds the highest bid for each place where the server may be: 0 hops from the
/// producer, 1 hop, and so on. Servers beyond the last place count as being there.
const PLACES: usize = Header::MAX_DATA / 2;

/// The gain in `note` is for the producer as server, and each hop less takes off the count.
fn bid_at(note: Note, place: usize) -> u16 {
    (note.gain - note.tag as f64 * place as f64) as u16
}

fn highest_bid(header: &Header, place: usize) -> u16 {
    header.data().as_chunks().0.get(place).map_or(0, |bytes| u16::from_le_bytes(*bytes))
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
        note.gain = self.popularity.gain(node, name);
        header.max_gain = header.max_gain.max(note.gain);
        if self.to_server {
            note.tag = self.popularity.count(node, name).into();
            let bids =
                (0..PLACES).map(|place| bid_at(*note, place).max(highest_bid(header, place)));
            let bids: Vec<u8> =
                bids.take_while(|&bid| bid > 0).flat_map(u16::to_le_bytes).collect();
            header.set_data(&bids);
        }
    }

    fn on_data(&mut self, _: &mut Context<'_>, _: &Name, header: &mut Header, note: Note) -> bool {
        if self.to_server {
            let place = (header.server_distance() as usize).min(PLACES - 1);
            return bid_at(note, place) > 0 && bid_at(note, place) == highest_bid(header, place);
        }
        note.gain > 0.0 && note.gain == header.max_gain
    }

    fn replacement(&mut self) -> Option<&mut dyn Replacement> {
        Some(&mut self.popularity)
    }

    fn table_size(&self) -> Option<usize> {
        self.popularity.table_size()
    }
}
