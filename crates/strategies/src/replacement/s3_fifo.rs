//! S3-FIFO (Yang et al., SOSP 2023): a small queue that sheds the items that nobody asks for again,
//! a main queue, and a queue of ghosts.

use ndnemu::kit::{Queues, grow_to};
use ndnemu::{Context, Item, Registry, Replacement};

use super::ghosts::Ghosts;

const SMALL: usize = 0;
const MAIN: usize = 1;
/// The counters have two bits.
const MAX_HITS: u8 = 3;

#[derive(Clone, Default)]
struct S3Fifo {
    small_share: f64,
    ghost_share: f64,
    promote_at: u8,
    cached: Queues<2>,
    ghosts: Ghosts<1>,
    /// Each slot's name and hits.
    items: Vec<(u64, u8)>,
    /// A ghost that is on its way in again. Making room for it could push it out of the ghosts.
    returning: Option<u64>,
    has_evicted: bool,
}

pub(super) fn register(registry: &mut Registry) {
    registry
        .replacement(
            "s3-fifo",
            "A small FIFO queue for newcomers, and a main one for those that prove themselves",
            |params| {
                let promote_at = u8::try_from(params.whole("promote_at")?)
                    .ok()
                    .filter(|hits| (1..=MAX_HITS).contains(hits));
                Ok(S3Fifo {
                    small_share: params.share("small")?,
                    ghost_share: params.share("ghosts")?,
                    promote_at: promote_at
                        .ok_or_else(|| params.error("promote_at", "must be 1, 2 or 3"))?,
                    ..S3Fifo::default()
                })
            },
        )
        .param("small", "0.1", "The small queue's share of the cache")
        .param("ghosts", "0.9", "The evicted items that are remembered, as a share of the cache")
        .param("promote_at", "2", "The hits in the small queue that earn a place in the main one");
}

impl S3Fifo {
    fn small_room(&self, node: &Context<'_>) -> usize {
        (self.small_share * node.capacity() as f64) as usize
    }

    fn greet(&mut self, name: u64) {
        self.returning = self.ghosts.remove(name).map(|_| name).or(self.returning);
    }

    /// `None` if every item of the small queue has earned its place in the main one.
    fn evict_small(&mut self, node: &Context<'_>) -> Option<usize> {
        loop {
            let slot = self.cached.front(SMALL)?;
            let (name, hits) = &mut self.items[slot];
            if std::mem::take(hits) >= self.promote_at {
                self.cached.move_to(MAIN, slot);
                continue;
            }
            self.ghosts.push(0, *name, self.cached.remove(slot)?);
            while self.ghosts.used(0) as f64 > self.ghost_share * node.capacity() as f64 {
                self.ghosts.forget_oldest(0);
            }
            return Some(slot);
        }
    }

    fn evict_main(&mut self) -> Option<usize> {
        loop {
            let slot = self.cached.front(MAIN)?;
            let Some(hits) = self.items[slot].1.checked_sub(1) else {
                return self.cached.remove(slot).map(|_| slot);
            };
            self.items[slot].1 = hits;
            self.cached.move_to(MAIN, slot);
        }
    }
}

impl Replacement for S3Fifo {
    fn on_hit(&mut self, _: &mut Context<'_>, slot: usize) {
        self.items[slot].1 = (self.items[slot].1 + 1).min(MAX_HITS);
    }

    fn on_insert(&mut self, node: &mut Context<'_>, slot: usize, item: &Item<'_>) {
        let name = item.name.stable_hash();
        self.greet(name);
        let is_filling = !self.has_evicted && self.cached.used(SMALL) >= self.small_room(node);
        let is_main = self.returning.take() == Some(name) || is_filling;
        self.cached.push(if is_main { MAIN } else { SMALL }, slot, item.size);
        *grow_to(&mut self.items, slot, (0, 0)) = (name, 0);
    }

    fn evict(&mut self, node: &mut Context<'_>, item: &Item<'_>) -> Option<usize> {
        self.greet(item.name.stable_hash());
        self.has_evicted = true;
        let main_fits = self.cached.used(MAIN) + self.small_room(node) <= node.capacity();
        main_fits.then(|| self.evict_small(node)).flatten().or_else(|| self.evict_main())
    }

    fn on_remove(&mut self, _: &mut Context<'_>, slot: usize) {
        self.cached.remove(slot);
    }

    fn table_size(&self) -> Option<usize> {
        Some(self.ghosts.len())
    }
}
