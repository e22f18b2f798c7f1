//! Least Frequently Used, with counts that outlive eviction.

use ndnemu::kit::{Distance, Popularity};
use ndnemu::{Context, Header, Item, Name, Registry, Replacement, Time};

#[derive(Clone)]
struct PerfectLfu(Popularity);

pub(super) fn register(registry: &mut Registry) {
    registry.replacement("perfect-lfu", "Keeps the items with most requests ever", |_| {
        Ok(PerfectLfu(Popularity::new(Time::FOREVER, Distance::Ignored)))
    });
}

impl Replacement for PerfectLfu {
    fn on_request(&mut self, node: &mut Context<'_>, name: &Name, header: &Header) {
        self.0.on_request(node, name, header);
    }

    fn on_hit(&mut self, node: &mut Context<'_>, slot: usize) {
        self.0.on_hit(node, slot);
    }

    fn on_insert(&mut self, node: &mut Context<'_>, slot: usize, item: &Item<'_>) {
        self.0.on_insert(node, slot, item);
    }

    /// The newcomer is itself the victim when it is the least popular.
    fn evict(&mut self, node: &mut Context<'_>, item: &Item<'_>) -> Option<usize> {
        if self.0.gain(node, item.name) < 0.0 { None } else { self.0.evict(node, item) }
    }

    fn on_remove(&mut self, node: &mut Context<'_>, slot: usize) {
        self.0.on_remove(node, slot);
    }

    fn table_size(&self) -> Option<usize> {
        self.0.table_size()
    }
}
