//! The Adaptive Replacement Cache (Megiddo and Modha, FAST 2003).
//!
//! The paper's case for a miss is decided when the Data is stored and not at the lookup, since in
//! a network other requests come in between, and the strategy may not store it at all.

use ndnemu::kit::{Queues, grow_to};
use ndnemu::{Context, Item, Registry, Replacement};

use super::ghosts::Ghosts;

/// The paper's T1 and B1, and its T2 and B2.
const RECENT: usize = 0;
const FREQUENT: usize = 1;

#[derive(Clone, Default)]
struct Adaptive {
    steps_by_size: bool,
    cached: Queues<2>,
    ghosts: Ghosts<2>,
    names: Vec<u64>,
    /// The room that `RECENT` should have: the paper's p.
    target: f64,
    /// The name on its way in, and the ghosts that it was among.
    incoming: Option<(u64, Option<usize>)>,
}

pub(super) fn register(registry: &mut Registry) {
    registry
        .replacement(
            "arc",
            "Two LRU lists, for items seen once and more often, whose sizes adapt",
            |params| {
                let steps_by_size = params.choice("step", &[("unit", false), ("item", true)])?;
                Ok(Adaptive { steps_by_size, ..Adaptive::default() })
            },
        )
        .param(
            "step",
            "unit",
            "In a cache of bytes, adapt by single bytes (unit) or by the item's size (item)",
        );
}

impl Adaptive {
    /// Adapts the target to the item on its way in, once, and returns the ghosts that it was among.
    fn greet(&mut self, node: &Context<'_>, item: &Item<'_>) -> Option<usize> {
        let name = item.name.stable_hash();
        if let Some((_, ghost)) = self.incoming.filter(|it| it.0 == name) {
            return ghost;
        }
        let used = [RECENT, FREQUENT].map(|queue| self.ghosts.used(queue) as f64);
        let ghost = self.ghosts.remove(name);
        if let Some(queue) = ghost {
            let step = (used[1 - queue] / used[queue]).max(1.0)
                * if self.steps_by_size { item.size as f64 } else { 1.0 };
            let moved = self.target + if queue == RECENT { step } else { -step };
            self.target = moved.clamp(0.0, node.capacity() as f64);
        }
        self.incoming = Some((name, ghost));
        ghost
    }

    fn remembered(&self, queue: usize) -> usize {
        self.cached.used(queue) + self.ghosts.used(queue)
    }
}

impl Replacement for Adaptive {
    fn on_hit(&mut self, _: &mut Context<'_>, slot: usize) {
        self.cached.move_to(FREQUENT, slot);
    }

    fn on_insert(&mut self, node: &mut Context<'_>, slot: usize, item: &Item<'_>) {
        let queue = if self.greet(node, item).is_some() { FREQUENT } else { RECENT };
        self.cached.push(queue, slot, item.size);
        *grow_to(&mut self.names, slot, 0) = item.name.stable_hash();
        self.incoming = None;
        // One ghost goes for each victim, so with unequal sizes they can pass the paper's limit of two.
        while self.remembered(RECENT) + self.remembered(FREQUENT) > 4 * node.capacity()
            && (self.ghosts.forget_oldest(FREQUENT) || self.ghosts.forget_oldest(RECENT))
        {}
    }

    fn evict(&mut self, node: &mut Context<'_>, item: &Item<'_>) -> Option<usize> {
        let ghost = self.greet(node, item);
        let overflows = ghost.is_none() && self.remembered(RECENT) + item.size > node.capacity();
        if overflows && !self.ghosts.forget_oldest(RECENT) {
            return self.cached.front(RECENT).inspect(|&slot| self.on_remove(node, slot));
        }
        let remembered = self.remembered(RECENT) + self.remembered(FREQUENT);
        if ghost.is_none() && !overflows && remembered >= 2 * node.capacity() {
            self.ghosts.forget_oldest(FREQUENT);
        }
        let recent = self.cached.used(RECENT) as f64;
        let is_long = recent > self.target || recent == self.target && ghost == Some(FREQUENT);
        let queue = if recent > 0.0 && is_long || self.cached.used(FREQUENT) == 0 {
            RECENT
        } else {
            FREQUENT
        };
        let slot = self.cached.front(queue)?;
        self.ghosts.push(queue, self.names[slot], self.cached.remove(slot)?);
        Some(slot)
    }

    fn on_remove(&mut self, _: &mut Context<'_>, slot: usize) {
        self.cached.remove(slot);
    }

    fn table_size(&self) -> Option<usize> {
        Some(self.ghosts.len())
    }
}
