//! LRU that gives up what the plan does not want here before anything that it does.

use ndnemu::kit::{Prehashed, Queues, grow_to};
use ndnemu::{Context, Item, Replacement};

const SPARE: usize = 0;
const PLANNED: usize = 1;

#[derive(Clone, Default)]
pub(super) struct Holdings {
    queues: Queues<2>,
    /// The hash of the name in each slot.
    names: Vec<u64>,
    slots: Prehashed<usize>,
    pub incoming_is_planned: bool,
}

impl Holdings {
    pub(super) fn set_planned(&mut self, name: u64, planned: bool) {
        let queue = if planned { PLANNED } else { SPARE };
        if let Some(&slot) =
            self.slots.get(&name).filter(|&&slot| self.queues.queue_of(slot) != Some(queue))
        {
            self.queues.move_to(queue, slot);
        }
    }

    /// So it is when demand moves on faster than plans are made: nobody asks for what they name.
    pub(super) fn is_mostly_spare(&self) -> bool {
        self.queues.used(SPARE) > self.queues.used(PLANNED)
    }
}

impl Replacement for Holdings {
    fn on_hit(&mut self, _: &mut Context<'_>, slot: usize) {
        if let Some(queue) = self.queues.queue_of(slot) {
            self.queues.move_to(queue, slot);
        }
    }

    fn on_insert(&mut self, _: &mut Context<'_>, slot: usize, item: &Item<'_>) {
        let name = item.name.stable_hash();
        *grow_to(&mut self.names, slot, 0) = name;
        self.slots.insert(name, slot);
        self.queues.push(if self.incoming_is_planned { PLANNED } else { SPARE }, slot, item.size);
    }

    /// After a lost update, more may seem planned than fits.
    fn evict(&mut self, node: &mut Context<'_>, _: &Item<'_>) -> Option<usize> {
        let slot = self.queues.front(SPARE).or(self.queues.front(PLANNED))?;
        self.on_remove(node, slot);
        Some(slot)
    }

    fn on_remove(&mut self, _: &mut Context<'_>, slot: usize) {
        self.queues.remove(slot);
        self.slots.remove(&self.names[slot]);
    }
}
