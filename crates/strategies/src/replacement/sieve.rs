//! SIEVE (Zhang et al., NSDI 2024): like CLOCK, but survivors stay where they are, so new items
//! meet the hand sooner than old ones.

use ndnemu::kit::{SlotList, grow_to};
use ndnemu::{Context, Item, Registry, Replacement};

#[derive(Clone, Default)]
struct Sieve {
    queue: SlotList,
    visited: Vec<bool>,
    /// `None` stands for the oldest item.
    hand: Option<usize>,
}

pub(super) fn register(registry: &mut Registry) {
    let summary =
        "Sweeps from old to new, and evicts the first item with no hit since the last sweep";
    registry.replacement("sieve", summary, |_| Ok(Sieve::default()));
}

impl Replacement for Sieve {
    fn on_hit(&mut self, _: &mut Context<'_>, slot: usize) {
        self.visited[slot] = true;
    }

    fn on_insert(&mut self, _: &mut Context<'_>, slot: usize, _: &Item<'_>) {
        *grow_to(&mut self.visited, slot, false) = false;
        self.queue.push_back(slot);
    }

    fn evict(&mut self, _: &mut Context<'_>, _: &Item<'_>) -> Option<usize> {
        loop {
            let slot = self.hand.or(self.queue.front())?;
            self.hand = self.queue.after(slot);
            if !std::mem::take(&mut self.visited[slot]) {
                self.queue.remove(slot);
                return Some(slot);
            }
        }
    }

    fn on_remove(&mut self, _: &mut Context<'_>, slot: usize) {
        if self.hand == Some(slot) {
            self.hand = self.queue.after(slot);
        }
        self.queue.remove(slot);
    }

    fn table_size(&self) -> Option<usize> {
        Some(0)
    }
}
