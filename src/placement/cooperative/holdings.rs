//! LRU that gives up what the plan does not want here before anything that it does.

use crate::kit::{Prehashed, SlotList, grow_to};
use crate::{Context, Item, Replacement};

#[derive(Clone, Default)]
pub(super) struct Holdings {
    /// The spare items, and the planned ones.
    lists: [SlotList; 2],
    /// The hash of the name in each slot, and whether it is planned.
    items: Vec<(u64, bool)>,
    slots: Prehashed<usize>,
    pub incoming_is_planned: bool,
}

impl Holdings {
    pub(super) fn set_planned(&mut self, name: u64, planned: bool) {
        if let Some(&slot) = self.slots.get(&name).filter(|&&slot| self.items[slot].1 != planned) {
            self.move_to_back(slot, planned);
        }
    }

    fn move_to_back(&mut self, slot: usize, planned: bool) {
        let was_planned = std::mem::replace(&mut self.items[slot].1, planned);
        self.lists[usize::from(was_planned)].remove(slot);
        self.lists[usize::from(planned)].push_back(slot);
    }
}

impl Replacement for Holdings {
    fn on_hit(&mut self, _: &mut Context<'_>, slot: usize) {
        self.move_to_back(slot, self.items[slot].1);
    }

    fn on_insert(&mut self, _: &mut Context<'_>, slot: usize, item: &Item<'_>) {
        let name = item.name.stable_hash();
        *grow_to(&mut self.items, slot, (0, false)) = (name, self.incoming_is_planned);
        self.slots.insert(name, slot);
        self.lists[usize::from(self.incoming_is_planned)].push_back(slot);
    }

    /// After a lost update, more may seem planned than fits.
    fn evict(&mut self, node: &mut Context<'_>, _: &Item<'_>) -> Option<usize> {
        let slot = self.lists.iter().find_map(SlotList::front)?;
        self.on_remove(node, slot);
        Some(slot)
    }

    fn on_remove(&mut self, _: &mut Context<'_>, slot: usize) {
        let (name, planned) = self.items[slot];
        self.lists[usize::from(planned)].remove(slot);
        self.slots.remove(&name);
    }
}
