//! First In, First Out.

use ndnemu::kit::SlotList;
use ndnemu::{Context, Item, Registry, Replacement};

#[derive(Clone, Default)]
struct Fifo(SlotList);

pub(super) fn register(registry: &mut Registry) {
    registry.replacement("fifo", "Evicts the item that was stored first", |_| Ok(Fifo::default()));
}

impl Replacement for Fifo {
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
