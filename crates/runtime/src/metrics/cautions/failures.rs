//! Why requests have failed.

use ndnemu_core::units::{Time, TimeExt};

use super::{percent, rate_key};
use crate::metrics::{LinkCounters, Report, Tally, radio};
use crate::scenario::Scenario;

impl Tally {
    pub(super) fn failures(&self, scenario: &Scenario, report: &Report) -> Option<String> {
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
        if scenario.dynamics.faults().any(|fault| fault.kind.strikes_a_process()) {
            causes.push("a fault has killed, restarted or paused a node".into());
        }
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
}
