//! Caching at the edge only.

use ndnemu::{Context, Header, Name, Note, Placement, Registry};

#[derive(Clone)]
struct Edge;

pub(super) fn register(registry: &mut Registry) {
    registry.placement("edge", "Uses only the first cache on the path", |_| Ok(Edge));
}

impl Placement for Edge {
    fn on_interest(&mut self, _: &mut Context<'_>, _: &Name, header: &mut Header) -> bool {
        header.cache_count() == 0
    }

    fn on_data(&mut self, _: &mut Context<'_>, _: &Name, _: &mut Header, _: Note) -> bool {
        true
    }
}
