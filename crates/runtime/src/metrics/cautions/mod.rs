//! Notes on results that would mislead. Each gives the cause and the key to change.

mod caches;
mod failures;

use std::collections::BTreeSet;

use ndnemu_core::units::{Time, figure, ratio};
use ndnemu_formats::topology::mobility::Model;

use super::ranks::MAX_RANKED_ITEMS;
use super::{Report, Tally, radio};
use crate::scenario::Scenario;
use crate::workload::{Class, Source};

/// The share of requests that may be left out at the end of a run without a word.
const MANY_UNFINISHED: f64 = 0.05;
/// The share of its time that a congestion window may stand still without a word.
const STALLED: f64 = 0.05;
const SATURATED: f64 = 0.9;
/// The share by which one period may be longer than another without a word.
const NOTABLY_LONGER: f64 = 0.05;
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
            caches::aggregation(scenario, report),
            caches::short_window(scenario, report),
            self.cold_caches(scenario),
            self.long_tail(report),
            self.nothing_measured(scenario),
            self.unfinished(report),
            self.cut_periods(scenario, report),
            self.unranked_items(),
            unmeasured_load(report),
            stalled_window(report),
            uneven_shots(scenario, report),
            caches::too_large(report),
            caches::no_cache(scenario, report),
            caches::idle_policy(scenario),
            caches::unknown_names(report),
            caches::ignored_redirects(report),
            caches::stale_prefetches(scenario),
            caches::undivided(scenario)
                .or_else(|| caches::idle_parts(scenario, report, parts_in_use)),
        ];
        cautions.into_iter().flatten().collect()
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
        let is_longer = self.reached.is_none() && period > (1.0 + NOTABLY_LONGER) * duration;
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
        (!have_all_left && end > (1.0 + NOTABLY_LONGER) * last).then(|| {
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
