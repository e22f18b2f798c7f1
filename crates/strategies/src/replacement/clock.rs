//! CLOCK (Corbató, 1968): FIFO in which an item that has had a hit goes round once more.

use ndnemu::kit::{SlotList, grow_to};
use ndnemu::{Context, Item, Registry, Replacement};

#[derive(Clone, Default)]
struct Clock {
    /// From the hand on.
    ring: SlotList,
    referenced: Vec<bool>,
}

pub(super) fn register(registry: &mut Registry) {
    let summary = "FIFO that gives an item a second round if it has had a hit";
    registry.replacement("clock", summary, |_| Ok(Clock::default()));
}

impl Replacement for Clock {
    fn on_hit(&mut self, _: &mut Context<'_>, slot: usize) {
        self.referenced[slot] = true;
    }

    fn on_insert(&mut self, _: &mut Context<'_>, slot: usize, _: &Item<'_>) {
        *grow_to(&mut self.referenced, slot, false) = false;
        self.ring.push_back(slot);
    }

    fn evict(&mut self, _: &mut Context<'_>, _: &Item<'_>) -> Option<usize> {
        loop {
            let slot = self.ring.pop_front()?;
            if !std::mem::take(&mut self.referenced[slot]) {
                return Some(slot);
            }
            self.ring.push_back(slot);
        }
    }

    fn on_remove(&mut self, _: &mut Context<'_>, slot: usize) {
        self.ring.remove(slot);
    }

    fn table_size(&self) -> Option<usize> {
        Some(0)
    }
}
