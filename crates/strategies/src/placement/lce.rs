//! Leave Copy Everywhere, NDN's default (Jacobson et al., CoNEXT 2009).

use ndnemu::{Context, Header, Name, Note, Placement, Registry};

#[derive(Clone)]
struct Lce;

pub(super) fn register(registry: &mut Registry) {
    registry.placement("lce", "Stores at every cache that missed", |_| Ok(Lce));
}

impl Placement for Lce {
    fn on_data(&mut self, _: &mut Context<'_>, _: &Name, _: &mut Header, _: Note) -> bool {
        true
    }

    fn on_overhear(&mut self, _: &mut Context<'_>, _: &Name, _: &Header) -> bool {
        true
    }
}
