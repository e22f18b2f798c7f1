//! Notes on caches and strategies that could not do as they were meant to.

use std::collections::BTreeSet;

use ndnemu_core::units::{Unit, byte_figure, figure, ratio};

use super::{percent, rate_key};
use crate::metrics::{Report, Tally};
use crate::scenario::Scenario;

/// The share of aggregated requests from which the hit ratio visibly suffers.
const MANY_AGGREGATED: f64 = 0.02;
/// With fewer requests per cache entry in a window, most counts are 0 or 1 and rank nothing.
const REQUESTS_PER_ENTRY: f64 = 5.0;
const COUNTING_STRATEGIES: [&str; 3] = ["magic", "mfup", "coopcache"];
/// Caches that began with less than this share of what they ended with were still filling.
const WARM: f64 = 0.9;

impl Tally {
    pub(super) fn cold_caches(&self, scenario: &Scenario) -> Option<String> {
        let workload = &scenario.workload;
        if workload.until_full && self.warmup_requests == workload.warmup {
            return Some(
                "warm-up reached its limit before every cache was full; raise workload.warmup"
                    .into(),
            );
        }
        let (start, end) = (self.cached_at_start as f64, self.levels.cs as f64);
        // A full cache of bytes may have almost an item's room to spare.
        let caches = self.nodes.iter().filter(|node| node.holds_anything()).count();
        let spare = (self.largest - 1) as f64 * caches as f64;
        let remedy = if workload.is_none() {
            "applications have no warm-up, so raise duration, or let one with measured = false go first"
        } else {
            "raise workload.warmup"
        };
        (self.measured_requests > 0 && start + spare < WARM * end).then(|| {
            let (start, end) = match scenario.node_settings.cache_unit {
                Unit::Entries => (format!("{start} items"), end.to_string()),
                Unit::Bytes => (byte_figure(start), byte_figure(end)),
            };
            format!(
                "the caches were still filling when measurement began: they held {start} then \
                 and {end} at the end, so the hit ratio is lower than it will become; {remedy}"
            )
        })
    }
}

pub(super) fn stale_prefetches(scenario: &Scenario) -> Option<String> {
    (scenario.workload.has_own_lifetimes() && scenario.strategies.may_prefetch()).then(|| {
        "a prefetch does not know the trace's lifetimes, so a prefetched copy answers a row that has \
         one only within workload.freshness"
            .into()
    })
}

pub(super) fn too_large(report: &Report) -> Option<String> {
    let count = report.counters.too_large;
    (count > 0).then(|| {
        format!(
            "{count} times an item was not stored, as it is larger than the cache or its part; raise \
             cache.bytes, or lower consumer.segment or workload.payload"
        )
    })
}

pub(super) fn no_cache(scenario: &Scenario, report: &Report) -> Option<String> {
    // Many experiments with applications are not about caching at all.
    let is_chosen = |key| scenario.settings.find(key).is_some_and(|it| it.place.is_users());
    let wants_caching =
        !scenario.workload.is_none() || is_chosen("strategy.name") || is_chosen("cache.policy");
    (report.metrics.cache_capacity == 0 && report.strategy != "no-cache" && wants_caching).then(|| {
        "the network has no cache, so no strategy or policy can store; set cache.size, cache.bytes or \
         cache.budget"
            .into()
    })
}

pub(super) fn idle_policy(scenario: &Scenario) -> Option<String> {
    scenario
        .settings
        .find("cache.policy")
        .filter(|it| it.place.is_users() && !it.is_word("lru"))?;
    (scenario.strategies.uniform()?.placement.make)().replacement()?;
    Some("cache.policy has no effect, as this strategy picks its own victims".into())
}

pub(super) fn unknown_names(report: &Report) -> Option<String> {
    let (unknown, all) = (report.counters.unknown_names, report.counters.prefetches);
    (unknown > 0).then(|| {
        format!(
            "producers refused {unknown} Interests of the {all} prefetches, as the workload has no \
             such item or segment; an object of over consumer.segment exists only as its segments, \
             up to the node's last_segment"
        )
    })
}

pub(super) fn ignored_redirects(report: &Report) -> Option<String> {
    let count = report.counters.redirects_ignored;
    (count > 0).then(|| {
        format!(
            "{count} times a strategy set a waypoint in vain, and the Interest went on as it was; a \
             cache can send an Interest to each waypoint once, and none that is multicast or has \
             reached its producer's node"
        )
    })
}

pub(super) fn idle_parts(
    scenario: &Scenario,
    report: &Report,
    in_use: &BTreeSet<u8>,
) -> Option<String> {
    let shares = scenario.strategies.default.division.iter().map(|part| part.1);
    let rest = 1.0 - shares.clone().sum::<f64>();
    let idle = [rest]
        .into_iter()
        .chain(shares)
        .zip(0..)
        .filter(|(share, part)| *share > 1e-6 && !in_use.contains(part));
    let name = |(_, part)| if part == 0 { "the rest".into() } else { format!("part {part}") };
    let idle: Vec<String> = idle.map(name).collect();
    let has_stored = !in_use.is_empty() || report.counters.too_large > 0;
    (rest < 1.0 && has_stored && !idle.is_empty()).then(|| {
        format!("room goes unused, as no cache holds anything in {}; check the names and shares of cache.part", idle.join(" or "))
    })
}

pub(super) fn undivided(scenario: &Scenario) -> Option<String> {
    scenario.settings.get("cache")?.get("part").filter(|parts| !parts.items().is_empty())?;
    let caches = scenario.topology.ids().filter(|&id| scenario.topology.node(id).cache.is_some());
    let strategies =
        caches.map(|id| scenario.strategies.of(id)).find(|it| it.division.is_empty())?;
    Some(format!(
        "cache.part is ignored under {}, which picks its own victims",
        strategies.placement.name
    ))
}

pub(super) fn aggregation(scenario: &Scenario, report: &Report) -> Option<String> {
    let (aggregated, requests) = (report.metrics.aggregated as f64, report.metrics.requests as f64);
    (ratio(aggregated, requests) >= MANY_AGGREGATED).then(|| {
        format!(
            "{} of the requests were aggregated: they came while another for the same name was under \
             way, and count as no hit; lower {} to keep them apart",
            percent(aggregated, requests),
            rate_key(scenario),
        )
    })
}

pub(super) fn short_window(scenario: &Scenario, report: &Report) -> Option<String> {
    // Each cache counts by its lookups, since idle ones do not move the result.
    let (mut lookups, mut per_entry, mut shown) = (0.0, 0.0, None);
    for (id, node) in scenario.topology.ids().zip(&report.nodes) {
        let placement = &scenario.strategies.of(id).placement;
        if COUNTING_STRATEGIES.contains(&&*placement.name)
            && let Ok(window) = placement.params.duration("window")
            && window.as_secs_f64() < report.metrics.duration_s
        {
            let seen = (node.counters.lookup_hits + node.counters.lookup_misses) as f64;
            let counted = seen * window.as_secs_f64() / report.metrics.duration_s;
            let entries =
                if report.cache_unit == Unit::Bytes { node.cached } else { node.cache_capacity };
            per_entry += seen * ratio(counted, entries as f64);
            (lookups, shown) = (lookups + seen, Some(window));
        }
    }
    let (window, per_entry) = (shown?, ratio(per_entry, lookups));
    (lookups > 0.0 && per_entry < REQUESTS_PER_ENTRY).then(|| {
        let enough = (window.as_secs_f64() * 4.0 * REQUESTS_PER_ENTRY / per_entry).ceil();
        format!(
            "a window of {window} holds only {} requests per cache entry, too few to tell popular \
             items from rare ones; raise strategy.window to about {enough}s",
            figure(per_entry)
        )
    })
}
