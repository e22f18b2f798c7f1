//! Greedy-Dual-Size-Frequency (Cherkasova, 1998), with a cost of 1 for every object.
//!
//! A segment is weighed by its whole object, or all large objects would look alike.

use ndnemu::kit::{Score, SlotHeap, grow_to};
use ndnemu::{Context, Item, Registry, Replacement};

#[derive(Clone, Default)]
struct Gdsf {
    /// The last victim's priority, on top of which new ones are set, so that old ones age.
    floor: f64,
    /// Each slot's requests and size.
    items: Vec<(f64, f64)>,
    /// Among equals, the least recently used goes first.
    priorities: SlotHeap<(Score, u64)>,
    clock: u64,
}

pub(super) fn register(registry: &mut Registry) {
    let summary = "Evicts the item with fewest requests for its size, and lets old requests fade";
    registry.replacement("gdsf", summary, |_| Ok(Gdsf::default())).needs_object_size();
}

impl Replacement for Gdsf {
    fn on_hit(&mut self, _: &mut Context<'_>, slot: usize) {
        let (requests, size) = &mut self.items[slot];
        *requests += 1.0;
        self.clock += 1;
        self.priorities.set(slot, (Score(self.floor + *requests / *size), self.clock));
    }

    fn on_insert(&mut self, node: &mut Context<'_>, slot: usize, _: &Item<'_>) {
        *grow_to(&mut self.items, slot, (0.0, 1.0)) = (0.0, node.object_size() as f64);
        self.on_hit(node, slot);
    }

    fn evict(&mut self, _: &mut Context<'_>, _: &Item<'_>) -> Option<usize> {
        let (slot, (Score(priority), _)) = self.priorities.first()?;
        self.floor = priority;
        self.priorities.remove(slot);
        Some(slot)
    }

    fn on_remove(&mut self, _: &mut Context<'_>, slot: usize) {
        self.priorities.remove(slot);
    }

    fn table_size(&self) -> Option<usize> {
        Some(0)
    }
}
