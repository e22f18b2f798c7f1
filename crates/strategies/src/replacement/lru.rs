//! Least Recently Used.

use ndnemu::kit::SlotList;
use ndnemu::{Context, Item, Registry, Replacement};

#[derive(Clone, Default)]
struct Lru(SlotList);

pub(super) fn register(registry: &mut Registry) {
    registry.replacement(
        "lru",
        "Evicts the item that was used longest ago",
        |_| Ok(Lru::default()),
    );
}

impl Replacement for Lru {
    fn on_hit(&mut self, _: &mut Context<'_>, slot: usize) {
        self.0.remove(slot);
        self.0.push_back(slot);
    }

    fn on_insert(&mut self, _: &mut Context<'_>, slot: usize, _: &Item<'_>) {
        self.0.push_back(slot);
    }

    fn evict(&mut self, _: &mut Context<'_>, _: &Item<'_>) -> Option<usize> {
        self.0.pop_front()
    }

    fn on_remove(&mut self, _: &mut Context<'_>, slot: usize) {
        self.0.remove(slot);
    }

    fn table_size(&self) -> Option<usize> {
        Some(0)
    }
}
