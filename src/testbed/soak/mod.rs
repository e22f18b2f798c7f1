//! Soak tests: steady load, seeded faults, and checks all along.

mod checks;
mod faults;
mod history;
mod inflict;
mod output;
mod page;
pub(crate) mod report;
mod silences;
#[cfg(test)]
mod tests;

use ndnemu_core::settings::Value;
use std::path::PathBuf;
use std::time::Duration;

pub(crate) use checks::Limits;
use checks::{Check, Disturbance, Judge, Verdict, require};
use faults::{Fault, Kind, Schedule};
use history::History;
use ndnemu_core::error::{Error, Result};
use ndnemu_core::units::Time;
use ndnemu_formats::files;
use ndnemu_runtime::realtime::Interrupt;
use ndnemu_runtime::realtime::driver::{DriverEvent, medium_lost};
use ndnemu_runtime::realtime::protocol::{FromNode, ToNode};
use ndnemu_runtime::scenario::Scenario;
use ndnemu_runtime::script::Script;
use ndnemu_runtime::workload::{Source, Workload};
use report::{Requests, SoakReport, State};
use silences::Silences;

use super::deployment::{Deployment, Options};
use super::manifest::Manifest;
use super::sabotage::Bug;

pub(crate) const REPORT_FILE: &str = "report.json";
pub(crate) const PAGE_FILE: &str = "report.html";
const CAPTURE_FILE: &str = "violation.pcapng";
/// How long a node that was stopped may take to come back.
const RETURN_LIMIT: Time = Time::from_secs(60);

/// Drawing takes a moment, in which no request is made.
const PAGE_INTERVAL: Time = Time::from_secs(60);

pub(crate) struct Plan {
    pub duration: Time,
    /// Between the starts of two faults.
    pub interval: Time,
    pub limits: Limits,
    pub folder: PathBuf,
    pub capture: bool,
    /// Whether a node may go silent without the soak's doing, as when someone else kills it.
    pub allow_outages: bool,
    pub sabotage: Option<Bug>,
    /// Nodes that are running already. Without it, the soak starts processes.
    pub remote: Option<Manifest>,
}

/// A soak makes its own faults, and needs a load that never runs out.
pub(crate) fn check_scenario(scenario: &Scenario) -> Result<()> {
    if let Some(own) =
        ["event", "event_file", "mobility"].iter().find_map(|key| scenario.settings.get(key))
    {
        return Err(own.error("a soak makes its own faults; remove this"));
    }
    if let Some(own) = ["app", "duration"].iter().find_map(|key| scenario.settings.get(key)) {
        return Err(own.error("a soak runs only a workload, for its own --duration; remove this"));
    }
    let classes = scenario.settings.find("workload.class").map_or(&[][..], Value::items).iter();
    let mut keys =
        classes.flat_map(|class| ["start", "stop", "answered"].map(|key| class.get(key)));
    if let Some(own) = keys.find_map(|key| key) {
        return Err(own.error("a soak needs a steady load, of which all is answered; remove this"));
    }
    match (&scenario.workload.source, scenario.settings.get("workload")) {
        (Source::Trace(_), Some(workload)) => {
            Err(workload.error("a soak needs a synthetic workload, as a trace runs out"))
        }
        _ => Ok(()),
    }
}

struct Soak<'a> {
    scenario: &'a Scenario,
    plan: &'a Plan,
    deployment: Deployment,
    judge: Judge,
    /// In step with the judge's disturbances, each with whether its cause has been undone.
    faults: Vec<(Fault, bool)>,
    /// Those of the faults that have not healed.
    active: Vec<usize>,
    silences: Silences,
    /// For each node, whether it is due to go or has gone.
    absent: Vec<bool>,
    requests: Requests,
    history: History,
}

/// `ready` runs once the nodes are. `progress` is told the elapsed time about once a second.
pub(crate) async fn run(
    mut scenario: Scenario,
    plan: &Plan,
    ready: impl FnOnce(&Scenario, &Deployment) -> Result<()>,
    mut progress: impl FnMut(Time),
) -> Result<SoakReport> {
    check_scenario(&scenario)?;
    let needed = faults::longest(plan.interval)
        + plan.limits.recovery
        + scenario.node_settings.consumer.timeout;
    if plan.interval <= needed {
        return Err(Error::input(format_args!(
            "--interval must be above {needed} (a fault, --recovery and consumer.timeout), or recovery is never checked"
        )));
    }
    scenario.workload =
        Workload { warmup: 0, until_full: false, requests: Workload::ENDLESS, ..scenario.workload };
    let (scenario, mut interrupt) = (&scenario, Interrupt::listen()?);
    files::create_folder(&plan.folder)?;
    let _ = std::fs::remove_file(plan.folder.join(CAPTURE_FILE));
    let script = Script::new(scenario, Box::new(|_| Ok(())))?;
    let options = Options {
        keep: Some((plan.folder.clone(), plan.capture)),
        heartbeat: true,
        ..Options::default()
    };
    let deployment = match &plan.remote {
        Some(manifest) => Deployment::remote(scenario, script, manifest).await?,
        None => Deployment::start(false, scenario, script, options).await?,
    };
    ready(scenario, &deployment)?;
    let mut soak = Soak::new(scenario, plan, deployment);

    let (state, violation) = tokio::select! {
        verdict = soak.watch(&mut progress) => match verdict? {
            Ok(()) => (State::Passed, None),
            Err(violation) => (State::Failed, Some(violation)),
        },
        () = interrupt.wait() => (State::Interrupted, None),
    };
    let (mut report, mut records) = (soak.report(state), Vec::new());
    if let Some(violation) = violation {
        report.violation = Some(soak.document(violation, &mut records).await);
    }
    soak.undo_all().await;
    soak.save(&report)?;
    soak.draw(&report, &records)?;
    Ok(report)
}

impl<'a> Soak<'a> {
    fn new(scenario: &'a Scenario, plan: &'a Plan, deployment: Deployment) -> Self {
        let nodes = scenario.topology.nodes.len();
        let judge = Judge::new(nodes, plan.limits, scenario.node_settings.consumer);
        let ((faults, active, requests), history) =
            (Default::default(), History::new(plan.duration, nodes));
        let (silences, absent) = (Silences::new(nodes), vec![false; nodes]);
        scenario.topology.ids().for_each(|node| deployment.driver.tell(node, ToNode::Remember));
        Self {
            scenario,
            plan,
            deployment,
            judge,
            faults,
            active,
            silences,
            absent,
            requests,
            history,
        }
    }

    /// Runs for the whole duration and then drains, unless a check fails first.
    async fn watch(&mut self, progress: &mut impl FnMut(Time)) -> Result<Verdict> {
        let Plan { duration, interval, limits, mut sabotage, .. } = *self.plan;
        let schedule =
            Schedule::new(&self.scenario.topology, self.scenario.seed, limits.warmup, interval);
        // The last fault, too, must leave time to see the network recover.
        let mut schedule =
            schedule.take_while(|fault| fault.start + interval <= duration).peekable();
        let (mut next_save, mut next_page, mut drained_by) =
            (Time::ZERO, Time::ZERO, Time::FOREVER);
        loop {
            let event =
                tokio::time::timeout(Duration::from_millis(20), self.deployment.driver.step())
                    .await;
            let now = self.deployment.driver.now();
            if let Some(bug) = sabotage.take_if(|_| now > limits.warmup) {
                let producer = self.deployment.driver.script.controller.routing.producers()[0];
                self.deployment.client.sabotage(producer, bug).await?;
            }
            if let Some(fault) = schedule.next_if(|fault| fault.start <= now) {
                self.begin(fault)?;
            }
            if let Ok(DriverEvent::Asked(change)) = &event {
                self.begin_by_hand(now, change.clone())?;
            }
            if let Ok(DriverEvent::MediumLost) = event {
                return Err(medium_lost());
            }
            self.tend_faults(now)?;
            let verdict = event
                .map_or(Ok(()), |event| self.observe(now, event))
                .and_then(|()| self.audit(now));
            if verdict.is_err() {
                return Ok(verdict);
            }
            if now >= next_save {
                next_save = now + Time::from_secs(1);
                progress(now);
                let report = self.report(State::Running);
                self.save(&report)?;
                if now >= next_page {
                    next_page = now + PAGE_INTERVAL;
                    self.draw(&report, &[])?;
                }
            }
            if now >= duration {
                self.deployment.driver.script.wind_down();
            }
            if self.deployment.driver.script.is_over() && self.active.is_empty() {
                drained_by = drained_by.min(
                    now + self.scenario.node_settings.consumer.lifetime + Time::from_millis(500),
                );
                // The driver tallies a batch of outcomes before it hands them on one by one.
                let Requests { satisfied, failed, lost_with_node, .. } = self.requests;
                let tally = &self.deployment.driver.script.tally;
                let all_seen = satisfied + failed + lost_with_node >= tally.issued();
                if now >= drained_by || (all_seen && tally.pit_entries() == 0) {
                    return Ok(self.last_checks().await);
                }
            }
        }
    }

    fn observe(&mut self, now: Time, event: DriverEvent) -> Verdict {
        match event {
            // A soak has no duration but its own.
            DriverEvent::TimeIsUp => {}
            DriverEvent::Ended { request, outcome } => {
                *if outcome.answer.is_some() {
                    &mut self.requests.satisfied
                } else {
                    &mut self.requests.failed
                } += 1;
                self.requests.cache_hits +=
                    u64::from(outcome.answer.is_some_and(|it| it.from_cache && !it.aggregated));
                self.history.ended(now, Some(&outcome));
                return self.judge.ended(&request, &outcome);
            }
            DriverEvent::WrittenOff => {
                self.requests.lost_with_node += 1;
                self.history.ended(now, None);
            }
            DriverEvent::Stray(node, id) => {
                return require(false, Check::Accounting, node, || {
                    format!("it reported request {id}, which was not open")
                });
            }
            DriverEvent::FromNode(node, FromNode::Crashed(why)) => {
                return require(false, Check::Crash, node, || why);
            }
            DriverEvent::FromNode(node, FromNode::Lost) if !self.absent[node.index()] => {
                require(self.plan.allow_outages, Check::Crash, node, || {
                    "it stopped answering, and no fault explains that".into()
                })?;
                let start = self.silences.last_heard(node);
                self.record(Fault {
                    nodes: vec![node],
                    ..Fault::new(Kind::Outage, start, Time::ZERO)
                });
                self.absent[node.index()] = true;
            }
            DriverEvent::FromNode(node, FromNode::Connected) => {
                self.absent[node.index()] = false;
                self.deployment.driver.tell(node, ToNode::Remember);
            }
            DriverEvent::FromNode(node, FromNode::Status(status)) => {
                self.silences.hear(now, node);
                self.history.memory(now, node, status.resident_bytes);
                return self.judge.status(now, node, &status);
            }
            DriverEvent::FromNode(..) | DriverEvent::Asked(_) | DriverEvent::MediumLost => {}
        }
        Ok(())
    }

    /// The checks that the passing of time alone can fail.
    fn audit(&mut self, now: Time) -> Verdict {
        let patience = self.judge.patience();
        if let Some(request) = self.deployment.driver.oldest_open() {
            require(now - request.time <= patience, Check::Accounting, request.consumer, || {
                format!(
                    "request {} for {} has had no outcome for {patience}",
                    request.id, request.name
                )
            })?;
        }
        for (fault, _) in
            self.active.iter().map(|&index| &self.faults[index]).filter(|it| !it.0.nodes.is_empty())
        {
            require(now - fault.start <= RETURN_LIMIT, Check::Recovery, fault.nodes[0], || {
                format!("it has not come back within {RETURN_LIMIT}")
            })?;
        }
        self.judge_requests(now - patience)
    }

    fn judge_requests(&mut self, until: Time) -> Verdict {
        let timeout = self.scenario.node_settings.consumer.timeout;
        let name = |node| self.scenario.topology.node(node).name.clone();
        self.judge.judge_requests(until, |time| self.silences.remark(time - timeout, time, name))
    }

    async fn last_checks(&mut self) -> Verdict {
        self.judge_requests(Time::FOREVER)?;
        let pick = |answer| {
            if let FromNode::Status(status) = answer { Some(status.pit_entries) } else { None }
        };
        // A status that was already on its way is from before the drain.
        self.deployment.driver.synchronize().await;
        for (node, entries) in self.deployment.driver.gather(ToNode::Status, pick).await {
            require(entries == 0, Check::PitDrain, node, || {
                format!("its PIT has {entries} entries after the load has ended")
            })?;
        }
        Ok(())
    }

    fn record(&mut self, fault: Fault) {
        tracing::info!(kind = ?fault.kind, at = %fault.start, "fault");
        self.judge.disturbances.push(Disturbance {
            start: fault.start,
            healed: None,
            recovered_after: Time::ZERO,
        });
        self.active.push(self.faults.len());
        self.faults.push((fault, false));
    }
}
