//! What theory predicts for a scenario. `docs/theory.md` has the models.

mod belady;
mod che;
mod csec_model;
mod on_path;

use std::collections::BTreeMap;

use ndnemu_core::packet::{Name, NodeId};
use ndnemu_core::routing::Routing;
use ndnemu_core::units::Unit;
use ndnemu_core::zipf::ZipfExt;
use ndnemu_runtime::controller::Controller;
use ndnemu_runtime::metrics::Report;
use ndnemu_runtime::scenario::Scenario;
use ndnemu_runtime::workload::{Class, Source, Synthetic};

pub(super) const BOUND: &str = "bound_hit_ratio";
pub(super) const GAP: &str = "bound_gap";
pub(super) const CHE: &str = "che_hit_ratio";
pub(super) const CSEC_HITS: &str = "csec_model_hit_ratio";
pub(super) const CSEC_UTILITY: &str = "csec_model_utility";
pub(crate) const ON_PATH_HITS: &str = "on_path_bound_hit_ratio";
pub(crate) const ON_PATH_LATENCY: &str = "on_path_bound_latency_ms";
pub(crate) const HITS_SHARE: &str = "on_path_share_hit_ratio";
pub(crate) const LATENCY_SHARE: &str = "on_path_share_latency";
pub(crate) const BELADY: &str = "belady_hit_ratio";
pub(super) const NAMES: [&str; 10] = [
    BELADY,
    BOUND,
    GAP,
    CHE,
    CSEC_HITS,
    CSEC_UTILITY,
    ON_PATH_HITS,
    ON_PATH_LATENCY,
    HITS_SHARE,
    LATENCY_SHARE,
];

/// The node that produces a name, unless several do.
fn only_producer(routing: &Routing, name: &Name) -> Option<NodeId> {
    let serves =
        |node: &&NodeId| routing.prefixes(**node).iter().any(|prefix| name.starts_with(prefix));
    let mut owners = routing.producers().iter().filter(serves);
    owners.next().copied().filter(|_| owners.next().is_none())
}

/// Items of one class that are about equally popular.
struct Band<'a> {
    class: &'a Class,
    items: f64,
    /// Each item's share of all requests.
    share: f64,
    /// For the most popular items, which have a band each, since it matters where they are.
    name: Option<Name>,
}

/// The catalogues in bands, each `growth` times as far down the ranks as the one before.
fn bands(workload: &Synthetic, named: u64, growth: f64) -> Vec<Band<'_>> {
    let mut all = Vec::new();
    for class in &workload.classes {
        let (law, start, mut first) = (&class.popularity, all.len(), 1);
        while first <= law.contents() {
            let last = if first <= named {
                first
            } else {
                ((first as f64 * growth) as u64).clamp(first, law.contents())
            };
            let items = (last - first + 1) as f64;
            let weight = if first == last {
                law.weight(first as f64)
            } else {
                (law.area(last as f64 + 0.5) - law.area(first as f64 - 0.5)) / items
            };
            all.push(Band {
                class,
                items,
                share: weight.max(0.0),
                name: class.items.name(first).ok().filter(|_| first <= named),
            });
            first = last + 1;
        }
        let total: f64 = all[start..].iter().map(|band| band.items * band.share).sum();
        all[start..].iter_mut().for_each(|band| band.share *= class.rate / workload.rate() / total);
    }
    all
}

/// The share of requests that go to the `capacity` most popular items. No static placement can
/// do better, even if every request found every cache.
fn bound(workload: &Synthetic, mut capacity: f64) -> f64 {
    let mut bands = bands(workload, 1000, 1.002);
    bands.sort_by(|a, b| b.share.total_cmp(&a.share));
    let held = bands.iter().map(|band| {
        let items = band.items.min(capacity);
        capacity -= items;
        items * band.share
    });
    held.sum::<f64>().min(1.0)
}

/// The on-path bounds, and the share of them that a run reached if its requests stayed on their routes.
fn against_on_path(
    workload: &Synthetic,
    routing: &Routing,
    report: &Report,
) -> Vec<(&'static str, f64)> {
    let Some(bounds) = on_path::bounds(workload, routing) else { return Vec::new() };
    let measured = &report.metrics;
    // A strategy that prefetches is no fixed placement, and may pass the bound.
    let on_path = report.counters.interests_steered + report.counters.prefetches == 0;
    // The bound knows only the links' delays: no queues, no second tries and no shared trips.
    let only_delays = measured.in_network_delay_ms == measured.time_to_hit_ms
        && measured.retransmissions + measured.failed == 0
        && measured.aggregated <= measured.requests / 50;
    let (hits, saved) = (bounds.hit_ratio, bounds.saved_ms.filter(|_| only_delays));
    let share = |reached: f64, bound: Option<f64>| {
        bound.filter(|&it| on_path && it > 1e-9).map(|it| reached / it)
    };
    // Without any hit, a difference from the mean is the luck of the sample.
    let reached =
        if measured.cache_hits == 0 { 0.0 } else { bounds.uncached_ms - measured.mean_latency_ms };
    let all = [
        (ON_PATH_HITS, hits),
        (ON_PATH_LATENCY, saved.map(|saved| (bounds.uncached_ms - saved).max(0.0))),
        (HITS_SHARE, share(measured.hit_ratio, hits)),
        (LATENCY_SHARE, share(reached, saved)),
    ];
    all.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
}

pub(super) fn predict(scenario: &Scenario, report: &Report) -> BTreeMap<String, f64> {
    // The models know neither what applications ask for, nor where a duration cuts the requests off.
    // Nor do they know what a radio loses, or that a link starts down.
    if scenario.node_settings.duration.is_some()
        || scenario.radio.is_some()
        || scenario.dynamics.has_links_down
    {
        return BTreeMap::new();
    }
    let routing = std::cell::LazyCell::new(|| Controller::new(scenario).routing);
    let moves = scenario.has_many_paths()
        || !scenario.dynamics.events.is_empty()
        || scenario.dynamics.mobility.as_ref().is_some_and(|mobility| mobility.moves());
    let cache = belady::only_cache(&scenario.topology).filter(|_| !moves);
    let belady = cache.and_then(|cache| belady::hit_ratio(scenario, cache, &routing, report));
    let mut predictions = Vec::from_iter(belady.map(|it| (BELADY, it)));
    // The models are of one law of popularity, and of items that each take one entry.
    if let Source::Synthetic(workload) = &scenario.workload.source
        && workload.is_stationary()
        && !scenario.workload.has_sizes()
        && report.cache_unit == Unit::Entries
    {
        predictions.extend(model(scenario, workload, report, || (!moves).then(|| &**routing)));
    }
    let finite = predictions.into_iter().filter(|it| it.1.is_finite());
    finite.map(|(name, value)| (name.to_owned(), value)).collect()
}

/// `routing` gives the routes, unless they change.
fn model<'a>(
    scenario: &Scenario,
    workload: &Synthetic,
    report: &Report,
    routing: impl FnOnce() -> Option<&'a Routing>,
) -> Vec<(&'static str, f64)> {
    let measured = &report.metrics;
    let bound = bound(workload, measured.cache_capacity as f64);
    let mut predictions = vec![(BOUND, bound), (GAP, bound - measured.hit_ratio)];

    // The others are of a network and a catalogue that never change.
    let turns_over = workload.classes.iter().any(|class| class.turnover.is_some());
    let Some(routing) = (!turns_over).then(routing).flatten() else { return predictions };
    predictions.extend(against_on_path(workload, routing, report));
    let is_divided =
        scenario.settings.get("cache").is_some_and(|cache| cache.get("part").is_some());
    let goes_stale =
        scenario.node_settings.producer.contents.iter().any(|it| it.freshness.is_some());
    if let Some(strategies) = scenario
        .strategies
        .uniform()
        .filter(|it| it.policy.name == "lru" && !is_divided && !goes_stale)
    {
        let params = &strategies.placement.params;
        match strategies.placement.name.as_str() {
            "lce" => predictions.extend(che::along_routes(workload, routing).map(|it| (CHE, it))),
            // These three store the same items in the same caches.
            "hr-symm" | "hr-multicast" | "hr-hybrid-sm" => {
                let hash = ndnemu_strategies::NameHash::read(params).ok();
                predictions.extend(
                    hash.and_then(|hash| che::hash_routed(workload, routing, hash))
                        .map(|it| (CHE, it)),
                );
            }
            "csec" => {
                let m = params.whole("m").unwrap_or(0) as usize;
                let model = csec_model::predict(workload, routing, m, measured.duration_s);
                predictions.extend(
                    model
                        .into_iter()
                        .flat_map(|(hits, utility)| [(CSEC_HITS, hits), (CSEC_UTILITY, utility)]),
                );
            }
            _ => {}
        }
    }
    predictions
}

#[cfg(test)]
mod tests {

    use super::*;

    fn run(text: &str, overrides: &[&str]) -> (f64, BTreeMap<String, f64>) {
        let scenario =
            Scenario::parse(text, overrides, &ndnemu_runtime::built_in_registry()).unwrap();
        let report = scenario.run().unwrap();
        (report.metrics.hit_ratio, predict(&scenario, &report))
    }

    #[test]
    fn the_bound_is_the_mass_of_the_most_popular_items() {
        let text = "topology = 'abilene'\ncache.size = 300\nworkload = { contents = 1e6, alpha = 0.9, q = 3, requests = 1 }";
        let mass =
            |items: u32| (1..=items).map(|rank| (f64::from(rank) + 3.0).powf(-0.9)).sum::<f64>();
        assert!((run(text, &[]).1[BOUND] - mass(3300) / mass(1_000_000)).abs() < 1e-6);
        assert!((run(text, &["workload.contents=50"]).1[BOUND] - 1.0).abs() < 1e-12);
    }

    #[test]
    fn ches_approximation_is_close_for_one_cache_for_hash_routing_and_along_routes() {
        let text = "topology = 'abilene'\ncache.size = 30\nroles.producers = ['Seattle', 'Atlanta']\n\
                    workload = { contents = 5000, rate = 1, warmup = 10000, requests = 50000 }";
        for (overrides, tolerance) in [
            (&["roles.caches=Denver"][..], 0.004),
            (&["strategy.name=hr-symm"], 0.006),
            (&[], 0.008),
        ] {
            let (measured, theory) = run(text, overrides);
            assert!(
                (theory[CHE] - measured).abs() < tolerance,
                "{overrides:?}: {measured}, {theory:?}"
            );
            assert!(theory[GAP] > 0.0);
        }
        assert!(!run(text, &["cache.policy=fifo", "workload.requests=1"]).1.contains_key(CHE));
    }
}
