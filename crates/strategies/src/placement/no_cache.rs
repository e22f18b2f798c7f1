//! The baseline without caching.

use ndnemu::{Context, Header, Name, Note, Placement, Registry};

#[derive(Clone)]
struct NoCache;

pub(super) fn register(registry: &mut Registry) {
    registry.placement("no-cache", "Stores nowhere", |_| Ok(NoCache));
}

impl Placement for NoCache {
    fn on_data(&mut self, _: &mut Context<'_>, _: &Name, _: &mut Header, _: Note) -> bool {
        false
    }

    fn uses_cache(&self) -> bool {
        false
    }
}
