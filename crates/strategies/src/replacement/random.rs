//! Random eviction.

use ndnemu::kit::grow_to;
use ndnemu::{Context, Item, Registry, Replacement};

#[derive(Clone, Default)]
struct Random {
    slots: Vec<usize>,
    /// Where each slot is in `slots`.
    places: Vec<usize>,
    /// The last victim's place. The next item takes it, so that a seed picks the same victims
    /// whatever the order of the others.
    vacated: Option<usize>,
}

pub(super) fn register(registry: &mut Registry) {
    registry.replacement("random", "Evicts any item, uniformly", |_| Ok(Random::default()));
}

impl Random {
    fn swap_with_last(&mut self, place: usize) {
        let last = self.slots.len() - 1;
        self.slots.swap(place, last);
        (self.places[self.slots[place]], self.places[self.slots[last]]) = (place, last);
    }
}

impl Replacement for Random {
    fn on_insert(&mut self, _: &mut Context<'_>, slot: usize, _: &Item<'_>) {
        *grow_to(&mut self.places, slot, 0) = self.slots.len();
        self.slots.push(slot);
        if let Some(place) = self.vacated.take() {
            self.swap_with_last(place);
        }
    }

    fn evict(&mut self, node: &mut Context<'_>, _: &Item<'_>) -> Option<usize> {
        let slot = *self.slots.get((node.random() * self.slots.len() as f64) as usize)?;
        self.on_remove(node, slot);
        Some(slot)
    }

    fn on_remove(&mut self, _: &mut Context<'_>, slot: usize) {
        self.vacated = Some(self.places[slot]);
        self.swap_with_last(self.places[slot]);
        self.slots.pop();
    }

    fn table_size(&self) -> Option<usize> {
        Some(0)
    }
}
