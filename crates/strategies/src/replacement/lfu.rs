//! Least Frequently Used with in-cache counts, and Least Benefit, which weighs them by distance.

use ndnemu::kit::{Distance, Ranking};
use ndnemu::{Context, Item, Registry, Replacement};

#[derive(Clone)]
struct Lfu(Ranking);

pub(super) fn register(registry: &mut Registry) {
    for (name, summary, distance) in [
        ("lfu", "Evicts the item with fewest requests since it was stored", Distance::Ignored),
        ("least-benefit", "Evicts the item with least requests times hops saved", Distance::Hops),
    ] {
        registry.replacement(name, summary, move |_| Ok(Lfu(Ranking::new(distance))));
    }
}

impl Replacement for Lfu {
    fn on_hit(&mut self, _: &mut Context<'_>, slot: usize) {
        self.0.touch(slot, self.0.count(slot) + 1);
    }

    /// The request that fetched the item counts, or distance would not matter until a hit.
    fn on_insert(&mut self, node: &mut Context<'_>, slot: usize, item: &Item<'_>) {
        self.0.insert(node, slot, item, 1);
    }

    fn evict(&mut self, _: &mut Context<'_>, _: &Item<'_>) -> Option<usize> {
        self.0.least().map(|least| least.0).inspect(|&slot| self.0.remove(slot))
    }

    fn on_remove(&mut self, _: &mut Context<'_>, slot: usize) {
        self.0.remove(slot);
    }

    fn on_routes(&mut self, node: &mut Context<'_>) {
        self.0.update_distances(node);
    }

    fn table_size(&self) -> Option<usize> {
        Some(0)
    }
}
