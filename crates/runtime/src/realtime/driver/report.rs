//! The result of a run in real time, with what may have distorted it.

use ndnemu_core::error::{Error, ErrorExt, Result};

use super::{Driver, DriverEvent};
use crate::fault::FaultKind;
use crate::metrics::{Excess, Lateness, NodeSummary, Report, Summaries};
use crate::realtime::protocol::{FromNode, ToNode};
use crate::realtime::task::LATE;
use crate::scenario::Scenario;

impl Driver {
    /// Gathers the nodes' counters into the result document.
    pub async fn report(&mut self, scenario: &Scenario, mode: &str) -> Result<Report> {
        self.resume_all()?;
        for (node, input) in self.script.stop_applications(self.now()) {
            self.pass_on(node, input);
        }
        self.connected().for_each(|node| self.tell(node, ToNode::End));
        let pick =
            |message| if let FromNode::Summary(summary) = message { Some(*summary) } else { None };
        let mut answers =
            self.gather(ToNode::Summary { names: scenario.output.cache_contents }, pick).await;
        for event in &self.events {
            // Each `on_end` runs only now.
            if let DriverEvent::FromNode(_, FromNode::Crashed(why)) = event {
                return Err(Error::failure(why));
            }
        }
        let missing = self.node_count() - answers.len();
        let summaries: Vec<NodeSummary> =
            scenario.topology.ids().map(|id| answers.remove(&id).unwrap_or_default()).collect();
        if let Some(why) = summaries.iter().find_map(|summary| summary.capture_error.as_ref()) {
            return Err(Error::failure(why));
        }
        let mut timers = Excess::default();
        summaries.iter().for_each(|summary| timers.add(summary.lateness));
        let summaries = Summaries { nodes: summaries, radios: self.gather_radios().await? };
        let mut report = self.script.report(scenario, mode, summaries)?;
        self.medium.counters.iter().for_each(|dropped| report.counters.add(dropped));
        let lateness = Lateness::new(timers, self.excess, report.metrics.round_trip_hops);
        if scenario.dynamics.faults().any(|fault| fault.kind == FaultKind::Pause) {
            let why = "the requests' lateness includes their waits at paused nodes, so only that of the timers is the machine's";
            report.notes.push(why.into());
        } else {
            report.notes.extend(lateness.caution(report.metrics.mean_latency_ms));
        }
        report.lateness = Some(lateness);
        if self.changes_by_hand > 0 {
            let count = self.changes_by_hand;
            report.notes.push(format!(
                "changes that were made on the page, and are not in the scenario: {count}"
            ));
        }
        if let count @ 1.. = report.counters.dropped_unsent {
            report.notes.push(format!(
                "{count} packets could not be sent, as a peer's address was unknown or out of reach"
            ));
        }
        if mode == "udp" && scenario.dynamics.faults().any(|it| it.kind.ends_a_process()) {
            report.notes.push(
                "a node whose process a fault has ended counts from zero again, so the figures of nodes, \
                 links and applications lack what it did before; the workload's requests are all counted"
                    .into(),
            );
        }
        if missing > 0 {
            report.notes.push(format!(
                "nodes whose counters are missing because they were down: {missing}"
            ));
        }
        let (late, overflows, frames) =
            (self.late, report.counters.dropped_overflow, report.counters.sent_late);
        // A stall or two is the operating system's doing, and does not move the results.
        let tolerated = self.script.tally.issued() / 100;
        if overflows > 0 || late > tolerated || frames > 10 * tolerated {
            report.notes.push(format!(
                "the machine could not keep up with the offered rate: {late} requests and {frames} packets were \
                 over {LATE} late, and {overflows} packets overflowed a buffer"
            ));
        }
        Ok(report)
    }
}
