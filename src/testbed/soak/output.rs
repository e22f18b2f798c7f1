//! What a soak leaves in its folder.

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::packet::NodeId;
use ndnemu_core::units::Time;
use ndnemu_formats::capture::{Filter, Legend, Record, Writer};
use ndnemu_formats::files;
use ndnemu_runtime::realtime::protocol::{FromNode, ToNode};

use super::checks::Violation;
use super::faults::Kind;
use super::report::{FaultReport, NodeUsage, Requests, SoakReport, State, ViolationReport};
use super::{CAPTURE_FILE, PAGE_FILE, REPORT_FILE, Soak, page};

impl Soak<'_> {
    /// Saves the node's last packets, and leaves them in `records`. Its neighbours add what they
    /// sent it, in case it is gone.
    pub(super) async fn document(
        &mut self,
        violation: Violation,
        records: &mut Vec<Record>,
    ) -> ViolationReport {
        let Violation { check, node, detail } = violation;
        let time_s = self.deployment.driver.now().as_secs_f64();
        let pick =
            |answer| if let FromNode::Records(records) = answer { Some(records) } else { None };
        let (path, filter) = (
            self.plan.folder.join(CAPTURE_FILE),
            Filter { nodes: vec![node], prefixes: Vec::new() },
        );
        let recent = self.deployment.driver.gather(ToNode::Recent, pick).await;
        records.extend(recent.into_values().flatten().filter(|record| filter.allows(record)));
        records.sort_by_key(|record| record.time);
        let written = Writer::create(&path, Legend::of(&self.scenario.topology), filter).and_then(
            |mut writer| {
                records.iter().for_each(|record| writer.write(record));
                writer.flush()
            },
        );
        let capture = written
            .inspect_err(|error| tracing::error!("{error}"))
            .ok()
            .map(|()| path.display().to_string());
        ViolationReport { check, time_s, node: self.name(node), detail, capture }
    }

    fn name(&self, node: NodeId) -> String {
        self.scenario.topology.node(node).name.clone()
    }

    pub(super) fn report(&self, verdict: State) -> SoakReport {
        let (topology, driver) = (&self.scenario.topology, &self.deployment.driver);
        let faults =
            self.faults.iter().zip(&self.judge.disturbances).map(|((fault, _), disturbance)| {
                let share_if = |kind| if fault.kind == kind { fault.share } else { 0.0 };
                FaultReport {
                    kind: fault.kind,
                    start_s: fault.start.as_secs_f64(),
                    nodes: fault.nodes.iter().map(|&node| self.name(node)).collect(),
                    links: fault
                        .ends(topology)
                        .into_iter()
                        .map(|ends| ends.map(|end| self.name(end)))
                        .collect(),
                    loss: share_if(Kind::Loss),
                    duplication: share_if(Kind::Duplication),
                    healed_s: disturbance.healed.map(Time::as_secs_f64),
                    recovery_s: disturbance
                        .healed
                        .map(|_| disturbance.recovered_after.as_secs_f64()),
                }
            });
        let (issued, Requests { satisfied, failed, lost_with_node, .. }) =
            (driver.script.tally.issued(), self.requests);
        let open = issued.saturating_sub(satisfied + failed + lost_with_node);
        let nodes = topology
            .ids()
            .zip(&self.judge.usage)
            .map(|(id, &usage)| NodeUsage { name: self.name(id), usage });
        SoakReport {
            format: 1,
            version: env!("CARGO_PKG_VERSION"),
            verdict,
            seed: self.scenario.seed,
            strategy: self.scenario.strategies.default.placement.name.clone(),
            duration_s: self.plan.duration.as_secs_f64(),
            elapsed_s: driver.now().as_secs_f64(),
            limits: self.plan.limits,
            requests: Requests {
                issued,
                open,
                checked_for_recovery: self.judge.judged,
                ..self.requests
            },
            violation: None,
            nodes: nodes.collect(),
            faults: faults.collect(),
        }
    }

    pub(super) fn save(&self, report: &SoakReport) -> Result<()> {
        files::write(
            &self.plan.folder.join(REPORT_FILE),
            serde_json::to_vec_pretty(report).map_err(Error::failure)?,
        )
    }

    pub(super) fn draw(&self, report: &SoakReport, records: &[Record]) -> Result<()> {
        page::write(
            &self.plan.folder.join(PAGE_FILE),
            report,
            &self.history,
            records,
            &self.deployment.client.names,
        )
    }
}
