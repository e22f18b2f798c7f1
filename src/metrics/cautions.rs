//! Notes on results that would mislead. Each gives the cause and the key to change.

use super::{LinkCounters, Report, Tally};
use crate::scenario::Scenario;
use crate::support::ratio;
use crate::units::{Time, figure};
use crate::workload::Source;

/// The share of aggregated requests from which the hit ratio visibly suffers.
const MANY_AGGREGATED: f64 = 0.02;
/// With fewer requests per cache entry in a window, most counts are 0 or 1 and rank nothing.
const REQUESTS_PER_ENTRY: f64 = 5.0;
const COUNTING_STRATEGIES: [&str; 3] = ["magic", "mfup", "coopcache"];
/// Caches that began with less than this share of what they ended with were still filling.
const WARM: f64 = 0.9;
const SATURATED: f64 = 0.9;

fn percent(part: f64, whole: f64) -> String {
    match 100.0 * ratio(part, whole) {
        share if share > 0.0 && share < 0.1 => "under 0.1%".into(),
        share => format!("{share:.1}%"),
    }
}

/// The key that slows the requests down.
fn rate_key(scenario: &Scenario) -> &'static str {
    match &scenario.workload.source {
        Source::Trace(trace) if trace.has_times => "workload.speed",
        _ => "workload.rate",
    }
}

impl Tally {
    pub(super) fn cautions(&self, scenario: &Scenario, report: &Report) -> Vec<String> {
        let cautions = [
            self.failures(scenario, report),
            saturation(scenario, report),
            aggregation(scenario, report),
            short_window(scenario, report),
            self.cold_caches(scenario),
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
        let counted = [
            (links.dropped_queue_full, &*overload),
            (links.lost, "packets were lost on a link (lower links.loss, or raise consumer.tries)"),
            (
                links.dropped_link_down + nodes.nacks_no_route + nodes.dropped_unroutable,
                "packets had no route or met a link that was down (raise consumer.tries or \
                 consumer.timeout to outlast it, or set links.hold)",
            ),
            (nodes.nacks_congestion, "Interests found a PIT full (raise forwarder.pit_size)"),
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
        if causes.is_empty() || report.metrics.max_latency_ms > 0.9 * patience.as_millis_f64() {
            causes.push(format!(
                "answers may have taken longer than the {patience} that a request waits (raise \
                 consumer.timeout and consumer.lifetime)"
            ));
        }
        Some(format!(
            "{failed} of {requests} requests ({}) failed, and the latencies leave them out: {}",
            percent(failed as f64, requests as f64),
            causes.join("; ")
        ))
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
        (self.measured_requests > 0 && start < WARM * end).then(|| {
            format!(
                "the caches were still filling when measurement began: they held {start} items then \
                 and {end} at the end, so the hit ratio is lower than it will become; raise \
                 workload.warmup"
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
    Some(format!(
        "links are saturated ({} of {}), so latency is mostly queueing: that between {:?} and {:?} was \
         sending {} of the time and dropped {} packets; raise links.bandwidth (or the topology's \
         own), or lower {} or workload.payload",
        saturated.count(),
        report.links.len(),
        worst.ends[0],
        worst.ends[1],
        percent(busy(&worst), 1.0),
        worst.counters.dropped_queue_full,
        rate_key(scenario),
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
            per_entry += seen * ratio(counted, node.cache_capacity as f64);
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

/// The notes of several runs, each kind once. A run comes as its label and its notes.
///
/// Notes are of one kind if they differ only in their numbers.
pub(crate) fn digest<'a>(runs: impl IntoIterator<Item = (String, &'a [String])>) -> Vec<String> {
    struct Kind<'a> {
        note: &'a str,
        labels: Vec<String>,
        varies: bool,
    }
    const SHOWN: usize = 3;
    let mut kinds: Vec<Kind<'_>> = Vec::new();
    let (mut index, mut count) = (std::collections::HashMap::new(), 0);
    for (label, notes) in runs {
        count += 1;
        for note in notes {
            let words = note.replace(|c: char| c.is_ascii_digit() || c == '.', "");
            let at = *index.entry(words).or_insert(kinds.len());
            if at == kinds.len() {
                kinds.push(Kind { note, labels: Vec::new(), varies: false });
            }
            kinds[at].varies |= kinds[at].note != note;
            kinds[at].labels.push(label.clone());
        }
    }
    let describe = |Kind { note, labels, varies }: Kind<'_>| match &labels[..] {
        _ if !varies && labels.len() >= count => note.to_owned(),
        [only] => format!("{only}: {note}"),
        [first, others @ ..] if others.len() <= SHOWN => {
            format!("{first}: {note} (likewise {})", others.join("; "))
        }
        _ => format!("{}: {note} (likewise {} more runs)", labels[0], labels.len() - 1),
    };
    kinds.into_iter().map(describe).collect()
}
