//! Notes on results that would mislead. Each gives the cause and the key to change.

use std::collections::BTreeSet;

use ndnemu_core::units::{Time, TimeExt, Unit, byte_figure, figure, ratio};
use ndnemu_formats::topology::mobility::Model;

use super::ranks::MAX_RANKED_ITEMS;
use super::{LinkCounters, Report, Tally, radio};
use crate::scenario::Scenario;
use crate::workload::{Class, Source};

/// The share of aggregated requests from which the hit ratio visibly suffers.
const MANY_AGGREGATED: f64 = 0.02;
/// With fewer requests per cache entry in a window, most counts are 0 or 1 and rank nothing.
const REQUESTS_PER_ENTRY: f64 = 5.0;
const COUNTING_STRATEGIES: [&str; 3] = ["magic", "mfup", "coopcache"];
/// Caches that began with less than this share of what they ended with were still filling.
const WARM: f64 = 0.9;
/// The share of requests that may be left out at the end of a run without a word.
const MANY_UNFINISHED: f64 = 0.05;
/// The share of its time that a congestion window may stand still without a word.
const STALLED: f64 = 0.05;
const SATURATED: f64 = 0.9;
/// The share by which one period may be longer than another without a word.
const LONGER: f64 = 0.05;
/// A rate or a time that is off by this share is worth a word.
const FAR_OFF: f64 = 0.25;

pub(super) fn percent(part: f64, whole: f64) -> String {
    match 100.0 * ratio(part, whole) {
        share if share > 0.0 && share < 0.1 => "under 0.1%".into(),
        share => format!("{share:.1}%"),
    }
}

/// The key that slows the requests down.
pub(super) fn rate_key(scenario: &Scenario) -> &'static str {
    match &scenario.workload.source {
        Source::Trace(trace) if trace.has_times => "workload.speed",
        Source::None => "the applications' rates",
        _ => "workload.rate",
    }
}

impl Tally {
    pub(super) fn cautions(
        &self,
        scenario: &Scenario,
        report: &Report,
        parts_in_use: &BTreeSet<u8>,
    ) -> Vec<String> {
        let cautions = [
            self.failures(scenario, report),
            saturation(scenario, report),
            radio::saturation(scenario, report),
            radio::silence(scenario, report),
            radio::idle_link_events(scenario, report),
            self.radios_tail(scenario, report),
            self.outlasted_movement(scenario),
            self.busy_nodes(scenario, report),
            aggregation(scenario, report),
            short_window(scenario, report),
            self.cold_caches(scenario),
            self.long_tail(report),
            self.nothing_measured(scenario),
            self.unfinished(report),
            self.cut_periods(scenario, report),
            self.unranked_items(),
            unmeasured_load(report),
            stalled_window(report),
            uneven_shots(scenario, report),
            too_large(report),
            no_cache(scenario, report),
            idle_policy(scenario),
            unknown_names(report),
            ignored_redirects(report),
            stale_prefetches(scenario),
            undivided(scenario).or_else(|| idle_parts(scenario, report, parts_in_use)),
        ];
        cautions.into_iter().flatten().collect()
    }

    fn failures(&self, scenario: &Scenario, report: &Report) -> Option<String> {
        let (failed, requests) = (report.metrics.failed, report.metrics.requests);
        if failed == 0 {
            return None;
        }
        let (nodes, mut links) = (&report.counters, LinkCounters::default());
        report.links.iter().for_each(|link| links.add(&link.counters));
        let overload = format!(
            "packets found a link's queue full (raise links.bandwidth or links.queue, or lower {})",
            rate_key(scenario)
        );
        let (lost, unroutable) = if scenario.workload.is_none() {
            (
                "packets were lost on a link (lower links.loss)",
                "packets had no route or met a link that was down (see that a producer runs and has registered the prefix)",
            )
        } else {
            (
                "packets were lost on a link (lower links.loss, or raise consumer.tries)",
                "packets had no route or met a link that was down (raise consumer.tries or \
                 consumer.timeout to outlast it, or set links.hold)",
            )
        };
        let counted = [
            (links.dropped_queue_full, &*overload),
            (links.lost, lost),
            (
                radio::total(report, |it| it.dropped_radio_queue),
                "frames found a radio's queue full",
            ),
            (
                radio::total(report, |it| it.dropped_retry_limit),
                "frames went unacknowledged until the radio gave up",
            ),
            (
                radio::total(report, |it| it.broadcasts),
                "packets were broadcast, and no radio repeats one that is lost or that no node hears",
            ),
            (links.dropped_link_down + nodes.nacks_no_route + nodes.dropped_unroutable, unroutable),
            (
                nodes.dropped_node_busy,
                "packets found a node's queue full (raise timing.service_rate or timing.queue)",
            ),
            (
                nodes.nacks_congestion,
                "Interests found a PIT full (raise forwarder.pit_size, or the node's own pit_size)",
            ),
            (
                nodes.dropped_by_strategy + nodes.nacks_by_strategy,
                "Interests were dropped or refused by a forwarding strategy",
            ),
            (nodes.unanswered, "Interests were for a class that has answered = false"),
            (nodes.nacks_duplicate, "Interests came back to a node that they had passed"),
            (nodes.dropped_hop_limit, "Interests ran out of hops (raise consumer.hop_limit)"),
            (
                self.unsent,
                "requests were never sent, as their node was down or had too many open (raise \
                 consumer.outstanding)",
            ),
        ];
        let counted = counted.iter().filter(|cause| cause.0 > 0);
        let mut causes: Vec<_> = counted.map(|(count, what)| format!("{count} {what}")).collect();
        let consumer = scenario.node_settings.consumer;
        let patience = consumer.timeout.as_secs_f64() * f64::from(consumer.tries);
        let patience = Time::from_secs_f64(patience).min(consumer.lifetime);
        if report.apps.iter().any(|app| app.measured && app.counters.failed > 0) {
            causes.push("an application's name fails if it has been refused or has timed out, and has no Data when the application stops".into());
        } else if causes.is_empty()
            || (nodes.unanswered == 0
                && report.metrics.max_latency_ms > 0.9 * patience.as_millis_f64())
        {
            causes.push(format!(
                "answers may have taken longer than the {patience} that a request waits (raise \
                 consumer.timeout and consumer.lifetime)"
            ));
        }
        let objects = report.metrics.objects_failed.zip(report.metrics.objects);
        let objects = objects.map_or(String::new(), |(failed, all)| {
            format!(" and with them {failed} of {all} objects,")
        });
        let latencies = if failed == requests {
            "so there are no latencies"
        } else {
            "and the latencies leave them out"
        };
        Some(format!(
            "{failed} of {requests} requests ({}) failed,{objects} {latencies}: {}",
            percent(failed as f64, requests as f64),
            causes.join("; ")
        ))
    }

    fn busy_nodes(&self, scenario: &Scenario, report: &Report) -> Option<String> {
        let seconds = (self.span.2 - self.span.0).as_secs_f64().max(report.metrics.duration_s);
        let loads = scenario.topology.ids().zip(&report.nodes).filter_map(|(id, node)| {
            let rate = scenario.timings.of(id)?.service_rate?;
            let counters = &node.counters;
            let packets =
                counters.interests_received + counters.data_received + counters.nacks_received;
            let load = ratio(packets as f64, rate * seconds);
            (load >= SATURATED || counters.dropped_node_busy > 0).then_some((load, node))
        });
        let (load, worst) = loads.max_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(format!(
            "nodes are saturated, so latency is mostly queueing: {:?} was serving {} of the time and \
             dropped {} packets; raise timing.service_rate, or lower {}",
            worst.name,
            percent(load.min(1.0), 1.0),
            worst.counters.dropped_node_busy,
            rate_key(scenario),
        ))
    }

    fn long_tail(&self, report: &Report) -> Option<String> {
        let (tail, duration) =
            ((self.span.2 - self.span.1).as_secs_f64(), report.metrics.duration_s);
        (self.reached.is_none() && self.objects.is_some() && self.measured_requests > 1 && tail > FAR_OFF * duration).then(|| {
            format!(
                "objects were requested for {} s and went on arriving for {} s more, so the link loads \
                 are below those of a steady state; raise workload.requests",
                figure(duration),
                figure(tail)
            )
        })
    }

    /// A strategy whose last request needs retries would seem to use more energy.
    fn radios_tail(&self, scenario: &Scenario, report: &Report) -> Option<String> {
        let (period, duration) =
            ((self.span.2 - self.span.0).as_secs_f64(), report.metrics.duration_s);
        let is_longer = self.reached.is_none() && period > (1.0 + LONGER) * duration;
        (scenario.radio.is_some() && is_longer).then(|| {
            format!(
                "energy_j and channel_busy cover the {} s until the last request had ended, and not \
                 just the {} s of duration_s; to compare them, set duration",
                figure(period),
                figure(duration)
            )
        })
    }

    fn outlasted_movement(&self, scenario: &Scenario) -> Option<String> {
        let Model::Trace { trace, .. } = &scenario.dynamics.mobility.as_ref()?.model else {
            return None;
        };
        let have_all_left = scenario.topology.ids().all(|node| {
            !scenario.topology.node(node).is_vehicle
                || trace.stays.get(&node).is_some_and(|stay| stay.end <= trace.end)
        });
        let [last, end] = [trace.end, self.reached.unwrap_or(self.span.2)].map(Time::as_secs_f64);
        (!have_all_left && end > (1.0 + LONGER) * last).then(|| {
            format!(
                "mobility.trace has no command after {} s, but the run went on until {} s; the \
                 vehicles that had not left stayed where it had sent them, and went on working",
                figure(last),
                figure(end)
            )
        })
    }

    fn nothing_measured(&self, scenario: &Scenario) -> Option<String> {
        self.reached.filter(|_| !self.has_measured() && scenario.workload.warmup > 0)?;
        Some("the run ended during the warm-up, so nothing was measured; raise duration, or lower workload.warmup".into())
    }

    fn unfinished(&self, report: &Report) -> Option<String> {
        self.reached?;
        let of_applications = report.apps.iter().filter(|app| app.measured);
        let count =
            self.outstanding() + of_applications.map(|app| app.counters.unfinished).sum::<u64>();
        (count as f64 > MANY_UNFINISHED * report.metrics.requests as f64).then(|| {
            format!(
                "{count} requests were still under way at the end; the metrics have their packets but \
                 not the requests, of which they have {}; a failure takes longer than an answer, so the \
                 share that was satisfied may be too high; raise duration, or let the requests stop earlier",
                report.metrics.requests
            )
        })
    }

    /// A run without a duration ends with `workload.requests`, which a busy class uses up early.
    fn cut_periods(&self, scenario: &Scenario, report: &Report) -> Option<String> {
        let Source::Synthetic(workload) = &scenario.workload.source else { return None };
        let (end, key) = match self.reached {
            Some(reached) if self.measured_requests < scenario.workload.requests => {
                (reached, "duration")
            }
            _ if self.measured_requests == scenario.workload.requests => {
                (self.span.1, "workload.requests")
            }
            _ => return None,
        };
        let is_cut = |Class { period, .. }: &Class| {
            end <= period.start || (end < period.end && period.end != Time::FOREVER)
        };
        let mut classes = workload.classes.iter().zip(&report.classes);
        let (class, row) = classes.find(|(class, _)| !class.is_constant() && is_cut(class))?;
        let missed = if end <= class.period.start { "start" } else { "stop" };
        Some(format!(
            "the requests ended at {} s, before the {missed} of the class {:?}; raise {key}",
            figure(end.as_secs_f64()),
            row.name
        ))
    }

    fn unranked_items(&self) -> Option<String> {
        self.ranks.is_full().then(|| {
            format!("the hits by rank are those of the first {MAX_RANKED_ITEMS} items that were asked for")
        })
    }

    fn cold_caches(&self, scenario: &Scenario) -> Option<String> {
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

fn saturation(scenario: &Scenario, report: &Report) -> Option<String> {
    let busy = |link: &&super::LinkReport| link.utilization.unwrap_or(0.0);
    let saturated = report
        .links
        .iter()
        .filter(|link| busy(link) >= SATURATED || link.counters.dropped_queue_full > 0)
        .filter(|link| link.utilization.is_some());
    let worst = saturated.clone().max_by(|a, b| busy(a).total_cmp(&busy(b)))?;
    let payload = if scenario.workload.is_none() {
        "payloads, unless they are meant to fill it"
    } else {
        "workload.payload"
    };
    Some(format!(
        "links are saturated ({} of {}), so latency is mostly queueing: that between {:?} and {:?} was \
         sending {} of the time and dropped {} packets; raise links.bandwidth (or the topology's \
         own), or lower {} or {payload}",
        saturated.count(),
        report.links.len(),
        worst.ends[0],
        worst.ends[1],
        percent(busy(&worst), 1.0),
        worst.counters.dropped_queue_full,
        rate_key(scenario),
    ))
}

fn stalled_window(report: &Report) -> Option<String> {
    let mut windows = report.apps.iter().filter(|app| app.kind == "window");
    windows.find_map(|app| {
        app.own_counters.get("timeouts").filter(|_| app.counters.satisfied > 0)?;
        let idle = app.series.iter().filter(|point| point.goodput_bps == 0.0).count() as f64;
        (idle > STALLED * app.series.len() as f64).then(|| {
            format!(
                "the window on {:?} got nothing for {} of its time, which lowers its goodput: as in \
                 ndnSIM, a burst of losses can make its timeout 64 times as long; raise duration, or \
                 on wires avoid the burst with a longer links.queue and links.marking",
                app.node,
                percent(idle, app.series.len() as f64)
            )
        })
    })
}

fn unmeasured_load(report: &Report) -> Option<String> {
    let has_bandwidth = report.links.iter().any(|link| !link.queue.is_empty());
    report.apps.iter().find(|app| has_bandwidth && !app.measured && app.has_asked())?;
    Some("the links' loads, utilization and drops leave out the packets of applications with measured = false; their queues have them".into())
}

fn stale_prefetches(scenario: &Scenario) -> Option<String> {
    (scenario.workload.has_own_lifetimes() && scenario.strategies.may_prefetch()).then(|| {
        "a prefetch does not know the trace's lifetimes, so a prefetched copy answers a row that has \
         one only within workload.freshness"
            .into()
    })
}

fn uneven_shots(scenario: &Scenario, report: &Report) -> Option<String> {
    let Source::Synthetic(workload) = &scenario.workload.source else { return None };
    let is_steady = workload.cycle.is_none()
        && workload.crowds.is_empty()
        && workload.classes.iter().all(Class::is_constant);
    let requests = report.metrics.objects.unwrap_or(report.metrics.requests) as f64;
    let rate = ratio(requests, report.metrics.duration_s);
    let has_shots = workload.classes.iter().any(|class| class.shot_noise.is_some());
    (has_shots && is_steady && requests >= 100.0 && (rate / workload.rate() - 1.0).abs() > FAR_OFF).then(|| {
        format!(
            "requests came at {} per second and not at {}, since few items carry most of this shot noise; \
             raise workload.requests or shot_noise.shape",
            figure(rate),
            figure(workload.rate())
        )
    })
}

fn too_large(report: &Report) -> Option<String> {
    let count = report.counters.too_large;
    (count > 0).then(|| {
        format!(
            "{count} times an item was not stored, as it is larger than the cache or its part; raise \
             cache.bytes, or lower consumer.segment or workload.payload"
        )
    })
}

fn no_cache(scenario: &Scenario, report: &Report) -> Option<String> {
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

fn idle_policy(scenario: &Scenario) -> Option<String> {
    scenario
        .settings
        .find("cache.policy")
        .filter(|it| it.place.is_users() && !it.is_word("lru"))?;
    (scenario.strategies.uniform()?.placement.make)().replacement()?;
    Some("cache.policy has no effect, as this strategy picks its own victims".into())
}

fn unknown_names(report: &Report) -> Option<String> {
    let (unknown, all) = (report.counters.unknown_names, report.counters.prefetches);
    (unknown > 0).then(|| {
        format!(
            "producers refused {unknown} Interests of the {all} prefetches, as the workload has no \
             such item or segment; an object of over consumer.segment exists only as its segments, \
             up to the node's last_segment"
        )
    })
}

fn ignored_redirects(report: &Report) -> Option<String> {
    let count = report.counters.redirects_ignored;
    (count > 0).then(|| {
        format!(
            "{count} times a strategy set a waypoint in vain, and the Interest went on as it was; a \
             cache can send an Interest to each waypoint once, and none that is multicast or has \
             reached its producer's node"
        )
    })
}

fn idle_parts(scenario: &Scenario, report: &Report, in_use: &BTreeSet<u8>) -> Option<String> {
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

fn undivided(scenario: &Scenario) -> Option<String> {
    scenario.settings.get("cache")?.get("part").filter(|parts| !parts.items().is_empty())?;
    let caches = scenario.topology.ids().filter(|&id| scenario.topology.node(id).cache.is_some());
    let strategies =
        caches.map(|id| scenario.strategies.of(id)).find(|it| it.division.is_empty())?;
    Some(format!(
        "cache.part is ignored under {}, which picks its own victims",
        strategies.placement.name
    ))
}

fn aggregation(scenario: &Scenario, report: &Report) -> Option<String> {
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

fn short_window(scenario: &Scenario, report: &Report) -> Option<String> {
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
