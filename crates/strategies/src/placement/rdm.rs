//! One random cache on the path, a baseline of "Cache less for more" (Chai et al., 2012).

use ndnemu::{Context, Header, Name, Note, Placement, Registry};

#[derive(Clone)]
struct Rdm;

pub(super) fn register(registry: &mut Registry) {
    registry.placement("rdm", "Stores at one cache that missed, chosen uniformly", |_| Ok(Rdm));
}

impl Placement for Rdm {
    /// No node knows how many caches will miss, but the highest of random bids is a uniform choice.
    fn on_miss(&mut self, node: &mut Context<'_>, _: &Name, header: &mut Header, note: &mut Note) {
        note.gain = 1.0 - node.random();
        header.max_gain = header.max_gain.max(note.gain);
    }

    fn on_data(&mut self, _: &mut Context<'_>, _: &Name, header: &mut Header, note: Note) -> bool {
        note.gain == header.max_gain
    }
}
