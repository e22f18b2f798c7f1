//! Che's approximation: an LRU cache holds an item of request rate λ with probability
//! 1 − exp(−λT), where its characteristic time T makes those probabilities add up to its size.

use ndnemu_core::packet::NodeId;
use ndnemu_core::routing::{Routing, RoutingExt};
use ndnemu_runtime::workload::Synthetic;
use ndnemu_strategies::{Members, NameHash};

use super::{Band, bands};

const NAMED: u64 = 100;
const GROWTH: f64 = 1.15;
const ROUNDS: usize = 60;
/// There is no prediction where a round would take more steps than this.
const MAX_STEPS: usize = 2_000_000;

#[derive(Clone, Copy)]
struct Cache {
    size: f64,
    time: f64,
    /// The expected number of items at this `time`, and its derivative by the logarithm of that.
    occupancy: f64,
    slope: f64,
}

impl Cache {
    /// Offers it `items` of one rate, and returns their hit probability.
    fn offer(&mut self, items: f64, rate: f64) -> f64 {
        let absent = (-rate * self.time).exp();
        self.occupancy += items * (1.0 - absent);
        self.slope += items * rate * self.time * absent;
        1.0 - absent
    }

    /// Replaces the streams of requests for an item by their misses, and returns the rate of hits.
    ///
    /// A miss at the cache before shows that its stream has been silent for that cache's time, so
    /// this cache is less likely to have the item (Martina, Garetto and Leonardi's correction).
    fn filter(&mut self, items: f64, streams: &mut Vec<(f64, f64)>) -> f64 {
        let total: f64 = streams.iter().map(|stream| stream.0).sum();
        if self.size == 0.0 || total == 0.0 {
            return 0.0;
        }
        self.offer(items, total);
        let missing = |(rate, silent): (f64, f64)| {
            rate * (rate * silent.min(self.time) - total * self.time).exp()
        };
        let misses = streams.drain(..).map(missing).sum();
        streams.push((misses, self.time));
        total - misses
    }

    /// One step of Newton's method, in logarithms. Returns whether it had settled.
    fn adjust(&mut self) -> bool {
        let (occupancy, slope) =
            (std::mem::take(&mut self.occupancy), std::mem::take(&mut self.slope));
        // With fewer items than it has room for, it holds them all, whatever the time.
        if occupancy == 0.0 || (occupancy < self.size && slope < 1e-6) {
            return true;
        }
        let step = ((self.size / occupancy).ln() * occupancy / slope.max(1e-9)).clamp(-2.0, 2.0);
        self.time *= step.exp();
        step.abs() < 1e-3
    }
}

/// Repeats `round`, which returns the hit ratio, until the caches' times have settled.
fn solve(routing: &Routing, mut round: impl FnMut(&mut [Cache]) -> f64) -> f64 {
    let cache = |size: f64| Cache { size, time: size, occupancy: 0.0, slope: 0.0 };
    let mut caches: Vec<_> =
        routing.nodes().map(|node| cache(routing.capacity(node) as f64)).collect();
    let mut hits = 0.0;
    for _ in 0..ROUNDS {
        hits = round(&mut caches);
        let unsettled = caches
            .iter_mut()
            .filter(|cache| cache.size > 0.0)
            .map(Cache::adjust)
            .filter(|settled| !settled);
        if unsettled.count() == 0 {
            break;
        }
    }
    hits
}

/// Each producer of a band's items, and how many it has. `None` if a prefix has several.
fn producers(band: &Band<'_>, routing: &Routing) -> Option<Vec<(NodeId, f64)>> {
    let prefixes = band.name.as_ref().map_or(&band.class.items.prefixes[..], std::slice::from_ref);
    let owner =
        |name| Some((super::only_producer(routing, name)?, band.items / prefixes.len() as f64));
    prefixes.iter().map(owner).collect()
}

/// For `lce`: the misses of each cache are the requests of the next one toward the producer.
pub(super) fn along_routes(workload: &Synthetic, routing: &Routing) -> Option<f64> {
    let bands = bands(workload, NAMED, GROWTH);
    let flows = bands
        .iter()
        .map(|band| if band.name.is_some() { 1 } else { band.class.items.prefixes.len() });
    if flows.sum::<usize>().saturating_mul(routing.node_count()) > MAX_STEPS {
        return None;
    }
    let owners = bands.iter().map(|band| producers(band, routing)).collect::<Option<Vec<_>>>()?;
    // For each producer, every other node with its next hop, farthest first.
    let toward = |&producer: &NodeId| {
        let mut order: Vec<_> = routing
            .nodes()
            .filter_map(|node| Some((node, routing.next_hop(node, producer)?)))
            .collect();
        order.sort_by_key(|&(node, _)| std::cmp::Reverse(routing.hops(node, producer)));
        (producer, order)
    };
    let orders: std::collections::BTreeMap<_, _> = routing.producers().iter().map(toward).collect();
    // The streams that reach each node: a rate, and the time of the last cache that it missed.
    let mut streams: Vec<Vec<(f64, f64)>> = vec![Vec::new(); routing.node_count()];
    Some(solve(routing, |caches| {
        let mut hits = 0.0;
        for (band, owners) in bands.iter().zip(&owners) {
            let own = (band.share / band.class.consumers.len() as f64, 0.0);
            for &(producer, items) in owners {
                streams.iter_mut().for_each(Vec::clear);
                band.class.consumers.iter().for_each(|it| streams[it.index()].push(own));
                for &(node, next) in &orders[&producer] {
                    let mut arriving = std::mem::take(&mut streams[node.index()]);
                    hits += items * caches[node.index()].filter(items, &mut arriving);
                    streams[next.index()].append(&mut arriving);
                    streams[node.index()] = arriving;
                }
            }
        }
        hits
    }))
}

/// For symmetric hash routing: each cache alone, with the requests that hash to it.
pub(super) fn hash_routed(workload: &Synthetic, routing: &Routing, hash: NameHash) -> Option<f64> {
    let members = Members::reachable_from(routing, *routing.producers().first()?);
    let caches: Vec<NodeId> = routing.nodes().filter(|&node| routing.capacity(node) > 0).collect();
    let weight =
        |cache: NodeId| if hash == NameHash::Modulo { 1.0 } else { routing.capacity(cache) as f64 };
    let total_weight: f64 = caches.iter().map(|&cache| weight(cache)).sum();
    if (caches.len() * routing.producers().len())
        .saturating_mul(workload.classes.len() * routing.node_count())
        > MAX_STEPS
    {
        return None;
    }
    let mut reaching = std::collections::HashMap::new();
    let mut offers = Vec::new();
    for band in bands(workload, NAMED, GROWTH) {
        let targets: Vec<_> = match &band.name {
            Some(name) => vec![(members.target(hash, name)?, 1.0)],
            None => caches.iter().map(|&cache| (cache, weight(cache) / total_weight)).collect(),
        };
        for ((producer, items), &(cache, part)) in producers(&band, routing)?
            .into_iter()
            .flat_map(|it| targets.iter().map(move |to| (it, to)))
        {
            // A request that meets its producer on the way never gets to the cache.
            let share =
                *reaching.entry((band.class.items.key, producer, cache)).or_insert_with(|| {
                    let passes = |&&consumer: &&NodeId| {
                        routing.path(consumer, cache).all(|node| node != producer)
                    };
                    band.class.consumers.iter().filter(passes).count() as f64
                        / band.class.consumers.len() as f64
                });
            offers.push((cache.index(), items * part, band.share * share));
        }
    }
    Some(solve(routing, |caches| {
        offers
            .iter()
            .map(|&(cache, items, rate)| items * rate * caches[cache].offer(items, rate))
            .sum()
    }))
}
