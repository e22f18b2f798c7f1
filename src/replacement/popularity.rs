//! Request counts in a sliding window, and cached items ranked by count times distance.
//!
//! The least valuable item is at the top of an indexed heap, so no packet scans the cache.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;

use crate::support::{Prehashed, Score, SlotHeap, grow_to};
use crate::{Context, Header, Item, Name, Registration, Replacement, Time};

/// The most requests in a window, and the most uncached names, that one node remembers.
pub(super) const HISTORY: usize = 1 << 22;

/// How the way to a name's producer weighs its count.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Distance {
    Ignored,
    Hops,
    Delay,
    Weight,
}

impl Distance {
    /// `None` if there is no route.
    fn to(self, node: &Context<'_>, name: &Name) -> Option<f64> {
        Some(match self {
            Self::Ignored => 1.0,
            Self::Hops => node.route(name)?.hops.into(),
            // Whole numbers, so that equal gains at two nodes compare as equal.
            Self::Delay => node.route(name)?.delay.as_nanos() as f64,
            Self::Weight => node.route(name)?.weight,
        })
    }
}

/// Cached items by count × distance; among equals, the least recently hit or stored first.
#[derive(Debug, Clone)]
pub(super) struct Ranking {
    distance: Distance,
    items: Vec<Ranked>,
    heap: SlotHeap<(Score, u64)>,
    clock: u64,
}

#[derive(Debug, Clone, Copy, Default)]
struct Ranked {
    name: u64,
    count: u64,
    distance: f64,
    used: u64,
}

impl Ranking {
    pub(super) fn new(distance: Distance) -> Self {
        Self { distance, items: Vec::new(), heap: SlotHeap::default(), clock: 0 }
    }

    pub(super) fn insert(&mut self, node: &Context<'_>, slot: usize, name: &Name, count: u64) {
        let distance = self.distance.to(node, name).unwrap_or(0.0);
        *grow_to(&mut self.items, slot, Ranked::default()) =
            Ranked { name: name.stable_hash(), count, distance, used: 0 };
        self.touch(slot, count);
    }

    pub(super) fn count(&self, slot: usize) -> u64 {
        self.items[slot].count
    }

    /// Sets an item's count and marks it as just used.
    pub(super) fn touch(&mut self, slot: usize, count: u64) {
        self.clock += 1;
        self.items[slot].used = self.clock;
        self.set_count(slot, count);
    }

    fn set_count(&mut self, slot: usize, count: u64) {
        let item = &mut self.items[slot];
        item.count = count;
        self.heap.set(slot, (Score(count as f64 * item.distance), item.used));
    }

    pub(super) fn pop(&mut self) -> Option<usize> {
        self.heap.pop()
    }

    /// An item whose producer is cut off keeps its last distance: the copy is worth no less.
    pub(super) fn update_distances(&mut self, node: &Context<'_>) {
        for (slot, name) in node.cached() {
            if let Some(distance) = self.distance.to(node, name) {
                self.items[slot].distance = distance;
                self.set_count(slot, self.count(slot));
            }
        }
    }
}

/// Counts every request by the name's 64-bit hash, cached or not, and evicts the least valuable.
#[derive(Debug, Clone)]
pub(crate) struct Popularity {
    window: Time,
    limit: usize,
    counts: Prehashed<Count>,
    /// When each request in the window leaves it. Empty for an endless window.
    departures: VecDeque<(Time, u64)>,
    ranking: Ranking,
}

#[derive(Debug, Clone, Copy)]
struct Count {
    requests: u32,
    slot: u32,
}

const UNCACHED: u32 = u32::MAX;

impl Popularity {
    pub(crate) fn new(window: Time, distance: Distance) -> Self {
        let (counts, departures) = Default::default();
        Self { window, limit: HISTORY, counts, departures, ranking: Ranking::new(distance) }
    }

    #[cfg(test)]
    pub(super) fn with_limit(self, limit: usize) -> Self {
        Self { limit, ..self }
    }

    #[cfg(test)]
    pub(super) fn remembered(&self) -> usize {
        self.counts.len().max(self.departures.len())
    }

    pub(crate) fn declare_window(registration: &mut Registration) -> &mut Registration {
        registration.param("window", "1s", "How long a request is counted, or forever")
    }

    /// The name's count times its distance, less that of the item that it would evict.
    pub(crate) fn gain(&mut self, node: &Context<'_>, name: &Name) -> f64 {
        self.slide(node.now());
        let requests = self.counts.get(&name.stable_hash()).map_or(0, |count| count.requests);
        let victim = self.ranking.heap.first().filter(|_| node.is_full());
        let penalty = victim.map_or(0.0, |(_, (Score(value), _))| value);
        f64::from(requests) * self.ranking.distance.to(node, name).unwrap_or(0.0) - penalty
    }

    fn slide(&mut self, now: Time) {
        while let Some(&(leaves, name)) = self.departures.front()
            && (leaves <= now || self.departures.len() > self.limit)
        {
            self.departures.pop_front();
            let Entry::Occupied(mut entry) = self.counts.entry(name) else { continue };
            entry.get_mut().requests -= 1;
            match *entry.get() {
                Count { requests: 0, slot: UNCACHED } => drop(entry.remove()),
                Count { slot: UNCACHED, .. } => {}
                Count { requests, slot } => self.ranking.set_count(slot as usize, requests.into()),
            }
        }
    }

    /// Keeps an endless window bounded by forgetting the rarer half of the uncached names.
    #[cold]
    fn forget_rare_names(&mut self) {
        let uncached = self.counts.values().filter(|count| count.slot == UNCACHED);
        let mut counts: Vec<u32> = uncached.map(|count| count.requests).collect();
        let middle = counts.len() / 2;
        let median = *counts.select_nth_unstable(middle).1;
        self.counts.retain(|_, count| count.slot != UNCACHED || count.requests > median);
    }
}

impl Replacement for Popularity {
    fn on_request(&mut self, node: &mut Context<'_>, name: &Name, _: &Header) {
        if self.window != Time::FOREVER {
            self.departures.push_back((node.now() + self.window, name.stable_hash()));
        } else if self.counts.len() >= self.limit + self.ranking.items.len() {
            self.forget_rare_names();
        }
        let count =
            self.counts.entry(name.stable_hash()).or_insert(Count { requests: 0, slot: UNCACHED });
        count.requests = count.requests.saturating_add(1);
        if count.slot != UNCACHED {
            self.ranking.set_count(count.slot as usize, count.requests.into());
        }
        self.slide(node.now());
    }

    fn on_hit(&mut self, _: &mut Context<'_>, slot: usize) {
        self.ranking.touch(slot, self.ranking.count(slot));
    }

    fn on_insert(&mut self, node: &mut Context<'_>, slot: usize, item: &Item<'_>) {
        let count = self
            .counts
            .entry(item.name.stable_hash())
            .or_insert(Count { requests: 0, slot: UNCACHED });
        count.slot = slot as u32;
        self.ranking.insert(node, slot, item.name, count.requests.into());
    }

    fn evict(&mut self, node: &mut Context<'_>, _: &Item<'_>) -> Option<usize> {
        self.slide(node.now());
        let slot = self.ranking.pop()?;
        if let Entry::Occupied(mut entry) = self.counts.entry(self.ranking.items[slot].name) {
            entry.get_mut().slot = UNCACHED;
            if entry.get().requests == 0 {
                entry.remove();
            }
        }
        Some(slot)
    }

    fn on_routes(&mut self, node: &mut Context<'_>) {
        self.ranking.update_distances(node);
    }
}
