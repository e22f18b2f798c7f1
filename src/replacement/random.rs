//! Random eviction.

use crate::{Context, Item, Registry, Replacement};

#[derive(Clone)]
struct Random;

pub(super) fn register(registry: &mut Registry) {
    registry.replacement("random", "Evicts any item, uniformly", |_| Ok(Random));
}

impl Replacement for Random {
    fn on_insert(&mut self, _: &mut Context<'_>, _: usize, _: &Item<'_>) {}

    fn evict(&mut self, node: &mut Context<'_>, _: &Item<'_>) -> Option<usize> {
        Some((node.random() * node.capacity() as f64) as usize)
    }

    fn on_remove(&mut self, _: &mut Context<'_>, _: usize) {}
}
