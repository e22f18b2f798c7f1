//! The most that any placement along the routes can save, in hits and in latency.

mod programme;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use ndnemu_core::packet::NodeId;
use ndnemu_core::routing::{Routing, RoutingExt};
use ndnemu_core::units::TimeExt;
use ndnemu_core::zipf::ZipfExt;
use ndnemu_runtime::workload::{Class, Synthetic};
use programme::{Group, Programme, Stop, Tree};

/// Popularities are rounded to powers of this. Each item is split between the two beside it so
/// that its mean stays, and as gains are convex in popularity, that can only raise the bound.
const GRID: f64 = 1.08;
/// The most items whose producers are looked up one by one.
const MAX_LISTED: u64 = 2_000_000;

#[derive(Debug, Clone, Copy)]
pub(super) struct Bounds {
    pub hit_ratio: Option<f64>,
    pub saved_ms: Option<f64>,
    /// The mean latency without caches.
    pub uncached_ms: f64,
}

/// What a class requests of one producer.
#[derive(Default)]
struct Catalogue {
    share: f64,
    /// By the step on the grid, down from the most popular item: the sure items and the unsure.
    steps: BTreeMap<u32, [f64; 2]>,
}

/// A class's items by producer, and the share of all requests that its first item has. `None` if a
/// prefix has several producers.
fn catalogues(
    class: &Class,
    class_share: f64,
    routing: &Routing,
    room: f64,
) -> Option<(BTreeMap<NodeId, Catalogue>, f64)> {
    let owners = class.items.prefixes.iter().map(|prefix| super::only_producer(routing, prefix));
    let owners = owners.collect::<Option<Vec<_>>>()?;
    let law = &class.popularity;
    let listed = law.contents().min(MAX_LISTED).min(10_000 + 20 * room as u64);
    let mut all: BTreeMap<NodeId, Catalogue> = BTreeMap::new();
    for rank in (1..=listed).take_while(|&rank| law.weight(rank as f64) > 1e-100) {
        let (weight, catalogue) =
            (law.weight(rank as f64), all.entry(*class.items.home(rank, &owners)).or_default());
        let step = (-weight.ln() / GRID.ln()).floor();
        let upper = ((weight * GRID.powf(step + 1.0) - 1.0) / (GRID - 1.0)).clamp(0.0, 1.0);
        catalogue.share += weight;
        catalogue.steps.entry(step as u32).or_default()[0] += upper;
        catalogue.steps.entry(step as u32 + 1).or_default()[0] += 1.0 - upper;
    }
    // No more of the other items can be cached than there is room, whichever producers they have.
    let last = law.weight(listed as f64);
    if listed < law.contents() && last > 1e-100 {
        let tail = law.area(law.contents() as f64 + 0.5) - law.area(listed as f64 + 0.5);
        for &owner in &owners {
            let catalogue = all.entry(owner).or_default();
            catalogue.share += tail / owners.len() as f64;
            catalogue.steps.entry((-last.ln() / GRID.ln()) as u32).or_default()[1] =
                room.min((law.contents() - listed) as f64);
        }
    }
    let first = class_share / all.values().map(|it| it.share).sum::<f64>();
    all.values_mut().for_each(|catalogue| catalogue.share *= first);
    Some((all, first))
}

/// The caches between consumers and a producer, each with its round trip to that in milliseconds.
fn stops(routing: &Routing, consumers: &[NodeId], producer: NodeId) -> Vec<Stop> {
    let (mut stops, mut positions) = (Vec::<Stop>::new(), BTreeMap::new());
    for &consumer in consumers {
        let mut caches = routing
            .path(consumer, producer)
            .filter(|&it| it != producer && routing.capacity(it) > 0);
        let mut new = Vec::new();
        let mut parent = caches.find_map(|cache| {
            positions.get(&cache).copied().or_else(|| {
                new.push(cache);
                None
            })
        });
        for cache in new.into_iter().rev() {
            stops.push(Stop {
                cache: cache.index(),
                parent,
                entering: 0.0,
                saving: round_trip(routing, cache, producer),
            });
            parent = Some(*positions.entry(cache).or_insert(stops.len() - 1));
        }
        parent.into_iter().for_each(|first| stops[first].entering += 1.0 / consumers.len() as f64);
    }
    stops
}

fn round_trip(routing: &Routing, from: NodeId, to: NodeId) -> f64 {
    2.0 * routing.delay(from, to).unwrap_or_default().as_millis_f64()
}

/// The programme for latency, and the mean latency without caches.
fn pose(workload: &Synthetic, routing: &Routing) -> Option<(Programme, f64)> {
    // A size of zero is never a stop, and must not be divided by.
    let sizes: Vec<f64> =
        routing.nodes().map(|node| routing.capacity(node).max(1) as f64).collect();
    let (room, mut trees, mut uncached_ms) = (sizes.iter().sum(), Vec::new(), 0.0);
    for class in &workload.classes {
        let (catalogues, first) = catalogues(class, class.rate / workload.rate(), routing, room)?;
        for (producer, Catalogue { share, steps }) in catalogues {
            let trips = class.consumers.iter().map(|&it| round_trip(routing, it, producer));
            uncached_ms += share * trips.sum::<f64>() / class.consumers.len() as f64;
            let group = |(step, [items, unsure]): (u32, [f64; 2])| Group {
                share: first / GRID.powf(step.into()),
                items,
                unsure,
            };
            let groups =
                steps.into_iter().map(group).filter(|it| it.items + it.unsure > 0.0).collect();
            trees.push(Tree { stops: stops(routing, &class.consumers, producer), groups });
        }
    }
    Some((Programme { sizes, trees }, uncached_ms))
}

fn solve(workload: &Synthetic, routing: &Routing) -> Option<Bounds> {
    let (mut programme, uncached_ms) = pose(workload, routing)?;
    let saved_ms = programme.bound();
    programme.trees.iter_mut().flat_map(|tree| &mut tree.stops).for_each(|stop| stop.saving = 1.0);
    Some(Bounds { hit_ratio: programme.bound().map(|it| it.min(1.0)), saved_ms, uncached_ms })
}

/// The bounds for a workload on a network. Each pair is solved once, for all the strategies that run on it.
pub(super) fn bounds(workload: &Synthetic, routing: &Routing) -> Option<Bounds> {
    static SOLVED: Mutex<BTreeMap<u128, Option<Bounds>>> = Mutex::new(BTreeMap::new());
    let solved = || SOLVED.lock().unwrap_or_else(PoisonError::into_inner);
    let key = xxhash_rust::xxh3::xxh3_128(format!("{workload:?} {:?}", routing.parts()).as_bytes());
    let known = solved().get(&key).copied();
    known.unwrap_or_else(|| {
        let bounds = solve(workload, routing);
        *solved().entry(key).or_insert(bounds)
    })
}
