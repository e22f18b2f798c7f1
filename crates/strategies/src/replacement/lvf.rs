//! Least Valuable First: value = α·delay + β·popularity + γ·remaining lifetime.

use ndnemu::kit::{Popularity, Prehashed, Score, SlotHeap, grow_to};
use ndnemu::{Context, Header, Item, Name, Registry, Replacement, Time};

#[derive(Clone, Default)]
struct Lvf {
    cycle: Time,
    max_delay: Time,
    prefer_older: bool,
    popularity_scale: f64,
    /// For requests that carry no weights.
    default_weights: [f64; 3],
    longest_lifetime: Time,
    cycle_start: Time,
    current: Requests,
    last: Requests,
    /// The mean weights of the last cycle that had requests.
    weights: Option<[f64; 3]>,
    items: Vec<Valued>,
    /// Among equal values, the item stored first goes first.
    values: SlotHeap<(Score, u64)>,
    expiries: SlotHeap<Time>,
    stored: u64,
}

/// The requests of one cycle.
#[derive(Clone, Default)]
struct Requests {
    counts: Prehashed<u32>,
    total: f64,
    weight_sums: [f64; 3],
}

impl Requests {
    fn mean_weights(&self) -> Option<[f64; 3]> {
        (self.total > 0.0).then(|| self.weight_sums.map(|sum| sum / self.total))
    }
}

#[derive(Clone, Copy, Default)]
struct Valued {
    name: u64,
    delay: f64,
    order: u64,
}

pub(super) fn register(registry: &mut Registry) {
    registry
        .replacement("lvf", "Evicts an expired item, or else the least valuable", |params| {
            let weight = |key| params.non_negative(key);
            Ok(Lvf {
                cycle: params.duration("cycle")?,
                max_delay: params.duration("max_delay")?,
                prefer_older: params.choice("prefer", &[("newer", false), ("older", true)])?,
                popularity_scale: params.positive("popularity_scale")?,
                default_weights: [weight("alpha")?, weight("beta")?, weight("gamma")?],
                longest_lifetime: params.time("max_lifetime")?,
                ..Lvf::default()
            })
        })
        .param("cycle", "10s", "How often values are recomputed")
        .param("max_delay", "100ms", "The delay that counts as 1")
        .param("max_lifetime", "0s", "The lifetime that counts as 1, if above the longest seen")
        .param("prefer", "newer", "Which items the lifetime term favours: newer or older")
        .param("popularity_scale", "1", "What all requests count as: 1 for shares, 100 for percent")
        .param("alpha", "1", "The weight of delay, for consumers in no group")
        .param("beta", "1", "The weight of popularity, for consumers in no group")
        .param("gamma", "1", "The weight of lifetime, for consumers in no group");
}

impl Lvf {
    fn value(&self, slot: usize, at: Time) -> (Score, u64) {
        let item = self.items[slot];
        let requests = self.last.counts.get(&item.name).copied().unwrap_or(0);
        let popularity = self.popularity_scale * (f64::from(requests) / self.last.total.max(1.0));
        let remaining = self.expiries.get(slot).map_or(1.0, |expires| {
            (expires - at).as_secs_f64() / self.longest_lifetime.as_secs_f64()
        });
        let drop = if self.prefer_older { 1.0 - remaining } else { remaining };
        // During the first cycle, its own requests are all that is known of the consumers.
        let weights = self.weights.or_else(|| self.current.mean_weights());
        let [alpha, beta, gamma] = weights.unwrap_or(self.default_weights);
        (Score(alpha * item.delay + beta * popularity + gamma * drop), item.order)
    }

    /// Starts the cycle that `now` is in, if it has not begun. Idle caches need no timer this way.
    fn advance(&mut self, now: Time) {
        let cycles = (now - self.cycle_start).as_nanos() / self.cycle.as_nanos();
        if cycles == 0 {
            return;
        }
        self.cycle_start += Time::from_nanos(cycles * self.cycle.as_nanos());
        self.weights = self.current.mean_weights().or(self.weights);
        let ended = std::mem::take(&mut self.current);
        self.last = if cycles == 1 { ended } else { Requests::default() };
        for slot in 0..self.items.len() {
            if self.values.get(slot).is_some() {
                self.values.set(slot, self.value(slot, self.cycle_start));
            }
        }
    }
}

impl Replacement for Lvf {
    fn on_request(&mut self, node: &mut Context<'_>, name: &Name, header: &Header) {
        self.advance(node.now());
        let Requests { counts, total, weight_sums } = &mut self.current;
        if counts.len() < Popularity::HISTORY || counts.contains_key(&name.stable_hash()) {
            let count = counts.entry(name.stable_hash()).or_default();
            *count = count.saturating_add(1);
        }
        *total += 1.0;
        let carried = header.weights().map(f64::from);
        let valid = carried != [0.0; 3] && carried.iter().all(|weight| weight.is_finite());
        let weights = if valid { carried } else { self.default_weights };
        weight_sums.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += weight);
    }

    fn on_insert(&mut self, node: &mut Context<'_>, slot: usize, item: &Item<'_>) {
        self.advance(node.now());
        self.stored += 1;
        let delay = item.header.travel_time().as_secs_f64() / self.max_delay.as_secs_f64();
        *grow_to(&mut self.items, slot, Valued::default()) =
            Valued { name: item.name.stable_hash(), delay: delay.min(1.0), order: self.stored };
        self.longest_lifetime = self.longest_lifetime.max(item.freshness);
        match item.freshness {
            Time::ZERO => self.expiries.remove(slot),
            lifetime => self.expiries.set(slot, node.now() + lifetime),
        }
        self.values.set(slot, self.value(slot, node.now()));
    }

    fn on_refresh(&mut self, node: &mut Context<'_>, slot: usize, item: &Item<'_>) {
        self.on_insert(node, slot, item);
    }

    fn evict(&mut self, node: &mut Context<'_>, _: &Item<'_>) -> Option<usize> {
        self.advance(node.now());
        let expired = self.expiries.first().filter(|&(_, expires)| expires <= node.now());
        let slot =
            expired.map(|first| first.0).or_else(|| self.values.first().map(|first| first.0))?;
        self.on_remove(node, slot);
        Some(slot)
    }

    fn on_remove(&mut self, _: &mut Context<'_>, slot: usize) {
        self.values.remove(slot);
        self.expiries.remove(slot);
    }

    fn table_size(&self) -> Option<usize> {
        Some(self.current.counts.len() + self.last.counts.len())
    }
}
