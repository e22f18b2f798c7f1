//! Segmented LRU: a hit moves an item from a probationary segment to a protected one.

use ndnemu::kit::Queues;
use ndnemu::{Context, Item, Registry, Replacement};

pub(super) const PROBATION: usize = 0;
pub(super) const PROTECTED: usize = 1;

#[derive(Clone)]
struct Slru {
    protected_share: f64,
    queues: Queues<2>,
}

pub(super) fn register(registry: &mut Registry) {
    registry
        .replacement("slru", "LRU that protects the items that have had a hit", |params| {
            Ok(Slru { protected_share: params.share("protected")?, queues: Queues::default() })
        })
        .param("protected", "0.8", "The largest share of the cache that is protected");
}

/// Protects an item, and puts the oldest others back on probation until the rest fit in `room`.
pub(super) fn protect<const N: usize>(queues: &mut Queues<N>, slot: usize, room: f64) {
    queues.move_to(PROTECTED, slot);
    while let Some(oldest) =
        queues.front(PROTECTED).filter(|_| queues.used(PROTECTED) as f64 > room)
    {
        queues.move_to(PROBATION, oldest);
    }
}

pub(super) fn victim<const N: usize>(queues: &Queues<N>) -> Option<usize> {
    queues.front(PROBATION).or(queues.front(PROTECTED))
}

impl Replacement for Slru {
    fn on_hit(&mut self, node: &mut Context<'_>, slot: usize) {
        protect(&mut self.queues, slot, self.protected_share * node.capacity() as f64);
    }

    fn on_insert(&mut self, _: &mut Context<'_>, slot: usize, item: &Item<'_>) {
        self.queues.push(PROBATION, slot, item.size);
    }

    fn evict(&mut self, node: &mut Context<'_>, _: &Item<'_>) -> Option<usize> {
        victim(&self.queues).inspect(|&slot| self.on_remove(node, slot))
    }

    fn on_remove(&mut self, _: &mut Context<'_>, slot: usize) {
        self.queues.remove(slot);
    }

    fn table_size(&self) -> Option<usize> {
        Some(0)
    }
}
