//! Request counts in a window, and the cached items ranked by them.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;

use super::{Distance, Prehashed, Ranking, grow_to};
use crate::forwarder::{Context, Item, Replacement};
use crate::packet::{Header, Name};
use crate::units::Time;

/// Counts a cache's requests by the name's 64-bit hash, cached or not, and evicts the item with the
/// least count × distance for its size.
///
/// It is a [`Replacement`]: return it from [`Placement::replacement`](crate::forwarder::Placement::replacement),
/// and ask it for counts in the other hooks. A packet costs O(log n).
#[derive(Debug, Clone)]
pub struct Popularity {
    window: Time,
    limit: usize,
    counts: Prehashed<Count>,
    /// For fixed periods: the requests of the present one, and when it ends.
    arrivals: Option<Box<(Time, Vec<u64>)>>,
    /// When each request in the window leaves it. Empty for an endless window.
    departures: VecDeque<(Time, u64)>,
    ranking: Ranking,
    /// The hash of the name in each slot.
    names: Vec<u64>,
}

#[derive(Debug, Clone, Copy)]
struct Count {
    requests: u32,
    slot: u32,
}

const UNCACHED: u32 = u32::MAX;
const UNSEEN: Count = Count { requests: 0, slot: UNCACHED };

impl Popularity {
    /// The most requests in a window, and the most uncached names, that one node remembers.
    pub const HISTORY: usize = 1 << 22;

    /// Counts the requests of the last `window`, which may be [`Time::FOREVER`].
    pub fn new(window: Time, distance: Distance) -> Self {
        let (counts, arrivals, departures, names) = Default::default();
        let ranking = Ranking::new(distance).per_byte();
        Self { window, limit: Self::HISTORY, counts, arrivals, departures, ranking, names }
    }

    /// Counts the requests of the last whole period of the window's length instead.
    #[must_use]
    pub fn in_fixed_periods(self) -> Self {
        let has_periods = self.window != Time::FOREVER && self.window != Time::ZERO;
        Self { arrivals: has_periods.then(Box::default), ..self }
    }

    /// The requests for a name in the window.
    pub fn count(&mut self, node: &Context<'_>, name: &Name) -> u32 {
        self.slide(node.now());
        self.counts.get(&name.stable_hash()).map_or(0, |count| count.requests)
    }

    /// The name's count times its distance, less that of the item that it would evict. In a cache
    /// of bytes, the latter is scaled to the size of the present request's item.
    pub fn gain(&mut self, node: &Context<'_>, name: &Name) -> f64 {
        let requests = self.count(node, name);
        let penalty =
            self.ranking.least_worth(node.item_size()).filter(|_| node.is_full()).unwrap_or(0.0);
        f64::from(requests) * self.ranking.distance.to(node, name).unwrap_or(0.0) - penalty
    }

    fn add(&mut self, name: u64) {
        let count = self.counts.entry(name).or_insert(UNSEEN);
        count.requests = count.requests.saturating_add(1);
        if count.slot != UNCACHED {
            self.ranking.set_count(count.slot as usize, count.requests.into());
        }
    }

    fn slide(&mut self, now: Time) {
        if self.arrivals.as_ref().is_some_and(|period| period.0 <= now) {
            self.end_period(now);
        }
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

    #[cold]
    fn end_period(&mut self, now: Time) {
        let next_end =
            now + self.window - Time::from_nanos(now.as_nanos() % self.window.as_nanos());
        let Some(period) = self.arrivals.replace(Box::new((next_end, Vec::new()))) else { return };
        for name in period.1 {
            self.departures.push_back((period.0 + self.window, name));
            self.add(name);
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
    fn table_size(&self) -> Option<usize> {
        let arrivals = self.arrivals.as_ref().map_or(0, |period| period.1.len());
        Some(self.counts.len() + self.departures.len() + arrivals)
    }

    fn on_request(&mut self, node: &mut Context<'_>, name: &Name, _: &Header) {
        if self.arrivals.is_some() {
            self.slide(node.now());
            let period = self.arrivals.iter_mut().filter(|period| period.1.len() < self.limit);
            return period.for_each(|period| period.1.push(name.stable_hash()));
        }
        if self.window != Time::FOREVER {
            self.departures.push_back((node.now() + self.window, name.stable_hash()));
        } else if self.counts.len() >= self.limit + self.names.len() {
            self.forget_rare_names();
        }
        self.add(name.stable_hash());
        self.slide(node.now());
    }

    fn on_hit(&mut self, _: &mut Context<'_>, slot: usize) {
        self.ranking.touch(slot, self.ranking.count(slot));
    }

    fn on_insert(&mut self, node: &mut Context<'_>, slot: usize, item: &Item<'_>) {
        let count = self.counts.entry(item.name.stable_hash()).or_insert(UNSEEN);
        count.slot = slot as u32;
        *grow_to(&mut self.names, slot, 0) = item.name.stable_hash();
        self.ranking.insert(node, slot, item, count.requests.into());
    }

    fn evict(&mut self, node: &mut Context<'_>, _: &Item<'_>) -> Option<usize> {
        self.slide(node.now());
        let (slot, _) = self.ranking.least()?;
        self.on_remove(node, slot);
        Some(slot)
    }

    fn on_remove(&mut self, _: &mut Context<'_>, slot: usize) {
        self.ranking.remove(slot);
        if let Entry::Occupied(mut entry) = self.counts.entry(self.names[slot]) {
            entry.get_mut().slot = UNCACHED;
            if entry.get().requests == 0 {
                entry.remove();
            }
        }
    }

    fn on_routes(&mut self, node: &mut Context<'_>) {
        self.ranking.update_distances(node);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::forwarder::with_bare_context;

    #[test]
    fn request_counts_are_bounded_and_keep_the_popular() {
        let (popular, header) = ("/popular".parse().unwrap(), Header::default());
        for window in [Time::FOREVER, Time::from_secs(1)] {
            let mut counts = Popularity { limit: 50, ..Popularity::new(window, Distance::Ignored) };
            with_bare_context(|node| {
                for item in 0..1_000 {
                    counts.on_request(node, &popular, &header);
                    counts.on_request(node, &format!("/rare/{item}").parse().unwrap(), &header);
                    assert!(counts.counts.len().max(counts.departures.len()) <= 52);
                }
                assert!(counts.count(node, &popular) >= 25);
            });
        }
    }
}
