//! A soak's report. Fields may be added, but never renamed or removed.

use std::collections::BTreeSet;

use ndnemu_core::application::Outcome;
use ndnemu_core::packet::NodeId;
use ndnemu_core::units::Time;
use ndnemu_runtime::change::Change;
use ndnemu_runtime::fault::FaultKind;
use ndnemu_runtime::scenario::Scenario;
use serde::{Serialize, Serializer};

use super::checks::{Check, Limits, Violation};
use super::monitor::{FaultRecord, Monitor};
use super::usage::{TableUsage, Usage};

pub(super) fn seconds<S: Serializer>(time: &Time, out: S) -> Result<S::Ok, S::Error> {
    out.serialize_f64(time.as_secs_f64())
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Mode {
    /// One process or container per node, at the pace of the clock
    Udp,
    /// Tasks in virtual time: a day takes minutes, and a failure is repeated and shrunk
    Virtual,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum State {
    /// In a file, this means that the soak is still going or was killed.
    Running,
    Passed,
    Failed,
    Interrupted,
}

#[derive(Debug, Serialize)]
pub(crate) struct SoakReport {
    pub format: u64,
    pub version: &'static str,
    pub mode: Mode,
    pub verdict: State,
    pub seed: u64,
    pub strategy: String,
    pub duration_s: f64,
    pub elapsed_s: f64,
    pub limits: Limits,
    /// Whether every node authenticated its datagrams.
    pub authenticated: bool,
    pub requests: Requests,
    pub checks: Vec<CheckReport>,
    pub violation: Option<ViolationReport>,
    pub smallest: Option<Smallest>,
    pub seeds: Option<Seeds>,
    pub notes: Vec<String>,
    pub nodes: Vec<NodeUsage>,
    pub faults: Vec<FaultReport>,
}

/// `issued` is always the sum of the next four.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub(crate) struct Requests {
    pub issued: u64,
    pub satisfied: u64,
    pub failed: u64,
    /// Their consumer was down, or went down before it had reported them.
    pub lost_with_node: u64,
    pub open: u64,
    pub cache_hits: u64,
    /// Those that were made with no fault near, and so held to the recovery check.
    pub checked_for_recovery: u64,
    /// The workload's that were satisfied. Only an application knows what its own Data should hold.
    pub checked_for_payload: u64,
}

impl Requests {
    pub(super) fn count(&mut self, outcome: &Outcome, is_workloads: bool) {
        let Some(answer) = outcome.answer else { return self.failed += 1 };
        self.satisfied += 1;
        self.cache_hits += u64::from(answer.is_cache_hit());
        self.checked_for_payload += u64::from(is_workloads);
    }

    pub(super) fn open(&self) -> u64 {
        self.issued.saturating_sub(self.satisfied + self.failed + self.lost_with_node)
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct CheckReport {
    pub check: Check,
    /// Whether it has had anything to measure. If not, `why_not` says why.
    pub run: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub why_not: Option<&'static str>,
}

#[derive(Debug, Serialize)]
pub(crate) struct ViolationReport {
    pub check: Check,
    pub time_s: f64,
    pub node: String,
    pub detail: String,
    /// Of a request that shows it, if one does.
    pub name: Option<String>,
    /// The node's last packets; for the smallest scenario, all packets.
    pub capture: Option<String>,
}

/// The smallest scenario that fails the same check.
#[derive(Debug, Serialize)]
pub(crate) struct Smallest {
    pub scenario: String,
    pub duration_s: f64,
    /// The kind of each.
    pub faults: Vec<&'static str>,
    pub other_events: usize,
    /// `None` if it fails only with the workload as it was.
    pub requests: Option<usize>,
    /// Whether the check passes without any one of these. If not, shrinking was stopped early.
    pub is_minimal: bool,
    pub violation: ViolationReport,
    /// Which of the capture's requests for the violation's name shows it, from 1, if that is known.
    pub request: Option<u64>,
    /// The command that checks it again.
    pub replay: String,
}

/// Sums over the seeds of a search that have passed.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub(crate) struct Seeds {
    pub first: u64,
    pub asked: u64,
    pub passed: u64,
    pub requests: u64,
    pub faults: u64,
}

#[derive(Debug, Serialize)]
pub(crate) struct NodeUsage {
    pub name: String,
    #[serde(flatten)]
    pub usage: Usage,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct FaultReport {
    pub kind: &'static str,
    /// As scheduled; for an outage, when the node was last heard.
    pub start_s: f64,
    pub nodes: Vec<String>,
    /// A one-way link is closed from the first end to the second.
    pub links: Vec<[String; 2]>,
    pub loss: f64,
    pub duplication: f64,
    pub healed_s: Option<f64>,
    /// From then until the last request that failed or needed a second Interest.
    pub recovery_s: Option<f64>,
}

impl SoakReport {
    /// A check that has failed has run, even if only in the warm-up.
    pub(super) fn set_violation(&mut self, violation: ViolationReport) {
        let failed = self.checks.iter_mut().filter(|it| it.check == violation.check);
        failed.for_each(|it| (it.run, it.why_not) = (true, None));
        self.violation = Some(violation);
    }
}

impl Monitor {
    pub(super) fn report(&self, now: Time, verdict: State) -> SoakReport {
        let nodes = self.scenario.topology.ids().zip(&self.usage);
        let nodes =
            nodes.map(|(id, usage)| NodeUsage { name: self.name(id), usage: usage.clone() });
        let checks = Check::ALL.map(|check| {
            let why_not = self.why_not_run(check);
            CheckReport { check, run: why_not.is_none(), why_not }
        });
        SoakReport {
            format: 1,
            version: env!("CARGO_PKG_VERSION"),
            mode: self.mode,
            verdict,
            seed: self.scenario.seed,
            strategy: self.scenario.strategies.default.placement.name.clone(),
            duration_s: self.duration.as_secs_f64(),
            elapsed_s: now.as_secs_f64(),
            limits: self.limits,
            authenticated: self.is_authenticated == Some(true),
            requests: Requests {
                open: self.requests.open(),
                checked_for_recovery: self.recovery.judged,
                ..self.requests
            },
            checks: checks.into(),
            violation: None,
            smallest: None,
            seeds: None,
            notes: self.notes(now),
            nodes: nodes.collect(),
            faults: self.faults.iter().map(|fault| self.describe_fault(fault)).collect(),
        }
    }

    pub(super) fn describe(&self, time: Time, violation: &Violation) -> ViolationReport {
        ViolationReport {
            check: violation.check,
            time_s: time.as_secs_f64(),
            node: self.name(violation.node),
            detail: violation.detail.clone(),
            name: violation.request.as_ref().map(|it| it.0.to_string()),
            capture: None,
        }
    }

    /// A note for a violation that the scenario itself may explain.
    pub(super) fn caution(&self, violation: &Violation) -> Option<String> {
        let Scenario { topology, dynamics, radio, .. } = &self.scenario;
        let mut links = topology.links.iter().map(|link| self.scenario.link_params(link));
        let sets_loss = |event: &(Time, Change)| matches!(event.1, Change::Link { spec, .. } if spec.loss > Some(0.0));
        let may_lose = radio.is_some()
            || links.any(|link| link.loss > 0.0 || link.bandwidth.is_some())
            || dynamics.events.iter().any(sets_loss);
        if violation.check == Check::Routes && radio.is_some() {
            return Some(
                "a crowded radio loses hellos too, and may need a longer link_state.dead".into(),
            );
        }
        (violation.check == Check::Recovery && may_lose).then(|| {
            "this network can lose packets with no fault, on a lossy link, in a full queue or on the radio; \
             if that is what troubled the requests, raise --tolerance"
                .into()
        })
    }

    pub(super) fn name(&self, node: NodeId) -> String {
        self.scenario.topology.node(node).name.clone()
    }

    fn describe_fault(&self, record: &FaultRecord) -> FaultReport {
        let (fault, disturbance) = (&record.fault, self.recovery.disturbances[record.disturbance]);
        let share_if = |kind| if fault.kind == kind { fault.share } else { 0.0 };
        let mut links = fault.links.clone();
        if fault.kind == FaultKind::Partition {
            let all = self.scenario.topology.links.iter().map(|link| link.ends);
            links.extend(all.filter(|&[a, b]| fault.touches(a, b)));
        }
        FaultReport {
            kind: if record.is_outage { "outage" } else { fault.kind.word() },
            start_s: record.start.as_secs_f64(),
            nodes: fault.nodes.iter().map(|&node| self.name(node)).collect(),
            links: links.iter().map(|ends| ends.map(|end| self.name(end))).collect(),
            loss: share_if(FaultKind::Loss),
            duplication: share_if(FaultKind::Duplication),
            healed_s: disturbance.healed.map(Time::as_secs_f64),
            recovery_s: disturbance.healed.map(|_| disturbance.recovered_after.as_secs_f64()),
        }
    }

    /// A check that has measured nothing must not pass for one that has held.
    fn why_not_run(&self, check: Check) -> Option<&'static str> {
        let is_virtual = self.mode == Mode::Virtual;
        let any_node = |has: fn(&Usage) -> bool| self.usage.iter().any(has);
        let is_after_warmup = |last: Option<Time>| last >= Some(self.limits.warmup);
        Some(match check {
            Check::Accounting if self.requests.issued == 0 => "no request was made",
            Check::Memory | Check::Files if is_virtual => "it needs a process for each node",
            Check::Tables | Check::Routes if !is_virtual => "it needs --mode virtual",
            Check::Memory if !any_node(|it| it.peak_resident_bytes > 0) => {
                "the nodes have no /proc"
            }
            Check::Files if !any_node(|it| it.peak_open_files > 0) => "the nodes have no /proc",
            Check::Payload if self.requests.checked_for_payload == 0 => {
                "no request of a workload was answered"
            }
            Check::Routes if !is_after_warmup(self.last_route_check) => {
                "there was no calm after the warm-up"
            }
            Check::Recovery if !is_after_warmup(self.recovery.last_judged) => {
                "no request was made in a calm after the warm-up"
            }
            Check::Recovery if self.limits.tolerance >= 1.0 => "--tolerance is 100",
            _ => return None,
        })
    }

    fn notes(&self, now: Time) -> Vec<String> {
        let tables = self.usage.iter().flat_map(|usage| &usage.tables);
        let untold: BTreeSet<_> =
            tables.filter(|table| table.1.is_none()).map(|table| *table.0).collect();
        let untold = untold.into_iter().map(|owner| {
            format!("the tables of the {owner} were not watched, as it does not define table_size")
        });
        let is_flooded = self.scenario.radio.is_some() && self.scenario.has_many_paths();
        let idle =
            is_flooded.then(|| "faults on links do not stop a radio's broadcasts".to_owned());
        // The load may end early, and a fault that never ends leaves no calm.
        let end = now.min(self.duration);
        let long = Time::from_nanos(end.as_nanos() / 4).max(self.patience + self.patience);
        let lapsed =
            [(Check::Recovery, self.recovery.last_judged), (Check::Routes, self.last_route_check)];
        let lapsed = lapsed.into_iter().filter_map(|(check, last)| {
            let last = last.filter(|&last| end - last > long && self.why_not_run(check).is_none())?;
            let (check, last) = (check.word(), last.as_secs_f64());
            Some(format!("the {check} check had nothing to measure after {last:.0}s, as the load had ended or there was no calm"))
        });
        untold.chain(idle).chain(lapsed).chain(self.note_on_growth()).collect()
    }

    /// A short soak may end before a leak has used up `--table-slack`.
    fn note_on_growth(&self) -> Option<String> {
        let tables = self.usage.iter().flat_map(|usage| &usage.tables);
        let growing = tables
            .filter_map(|(owner, table)| Some((owner, table.filter(TableUsage::seems_to_leak)?)));
        let (owner, table) = growing.max_by_key(|it| it.1.peak_entries)?;
        Some(format!(
            "the tables of a node's {owner} were still growing, from {} entries half way to {} at the end; \
             lengthen the soak or lower --table-slack to see whether that is a leak",
            table.first_half_entries, table.peak_entries
        ))
    }
}
