//! W-TinyLFU (Einziger, Friedman and Manes, 2017): an LRU window before a segmented LRU, which an
//! item may enter only if it is requested more than the one that it would push out.

use ndnemu::kit::{Queues, grow_to};
use ndnemu::{Context, Header, Item, Name, Registry, Replacement};

use super::sketch::Sketch;
use super::slru::{self, PROBATION, PROTECTED};

const WINDOW: usize = 2;

#[derive(Clone, Default)]
struct WTinyLfu {
    window_share: f64,
    protected_share: f64,
    queues: Queues<3>,
    names: Vec<u64>,
    held: usize,
    sketch: Sketch,
}

pub(super) fn register(registry: &mut Registry) {
    registry
        .replacement(
            "w-tinylfu",
            "An LRU window, and then only what is requested more than the victim",
            |params| {
                Ok(WTinyLfu {
                    window_share: params.share("window_share")?,
                    protected_share: params.share("protected")?,
                    ..WTinyLfu::default()
                })
            },
        )
        .param(
            "window_share",
            "0.01",
            "The window's share of the cache; it always holds the newest item",
        )
        .param("protected", "0.8", "The largest share of the rest that is protected");
}

impl WTinyLfu {
    /// The item that must leave the window if another of this size comes in.
    fn candidate(&self, node: &Context<'_>, size: usize) -> Option<usize> {
        let overflows =
            (self.queues.used(WINDOW) + size) as f64 > self.window_share * node.capacity() as f64;
        self.queues.front(WINDOW).filter(|_| overflows)
    }

    /// Moves on the candidates that have won their room in the main cache. A large newcomer pushes
    /// several out of the window, and each must win its own.
    fn admit_winners(&mut self, node: &Context<'_>, size: usize) {
        let window = size.max((self.window_share * node.capacity() as f64) as usize);
        while let Some(candidate) = self.candidate(node, size) {
            let main = self.queues.used(PROBATION) + self.queues.used(PROTECTED);
            if main + node.size_of(candidate).unwrap_or(0) + window > node.capacity() {
                return;
            }
            self.queues.move_to(PROBATION, candidate);
        }
    }
}

impl Replacement for WTinyLfu {
    fn on_request(&mut self, _: &mut Context<'_>, name: &Name, _: &Header) {
        self.sketch.add(name.stable_hash());
    }

    fn on_hit(&mut self, node: &mut Context<'_>, slot: usize) {
        if self.queues.queue_of(slot) == Some(WINDOW) {
            return self.queues.move_to(WINDOW, slot);
        }
        let main = (1.0 - self.window_share) * node.capacity() as f64;
        slru::protect(&mut self.queues, slot, self.protected_share * main);
    }

    fn on_insert(&mut self, node: &mut Context<'_>, slot: usize, item: &Item<'_>) {
        // There is room, so these push nothing out.
        while let Some(candidate) = self.candidate(node, item.size) {
            self.queues.move_to(PROBATION, candidate);
        }
        self.queues.push(WINDOW, slot, item.size);
        *grow_to(&mut self.names, slot, 0) = item.name.stable_hash();
        self.held += 1;
        self.sketch.fit(self.held);
    }

    fn evict(&mut self, node: &mut Context<'_>, item: &Item<'_>) -> Option<usize> {
        self.admit_winners(node, item.size);
        let requests = |slot: usize| self.sketch.estimate(self.names[slot]);
        let slot = match (self.candidate(node, item.size), slru::victim(&self.queues)) {
            (Some(candidate), Some(victim)) if requests(candidate) > requests(victim) => victim,
            (candidate, victim) => candidate.or(victim).or(self.queues.front(WINDOW))?,
        };
        self.on_remove(node, slot);
        Some(slot)
    }

    fn on_remove(&mut self, _: &mut Context<'_>, slot: usize) {
        self.queues.remove(slot);
        self.held -= 1;
    }

    fn table_size(&self) -> Option<usize> {
        // The sketch is in proportion to the cache.
        Some(0)
    }
}
