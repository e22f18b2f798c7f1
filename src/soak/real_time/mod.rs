//! A soak of processes or containers, at the pace of the clock.

#[cfg(test)]
mod tests;

use std::time::Duration;

use ndnemu_core::error::Result;
use ndnemu_core::packet::NodeId;
use ndnemu_core::registry::Registry;
use ndnemu_core::units::Time;
use ndnemu_formats::capture::Record;
use ndnemu_runtime::change::Change;
use ndnemu_runtime::fault::{Fault, FaultKind};
use ndnemu_runtime::realtime::Interrupt;
use ndnemu_runtime::realtime::driver::{DriverEvent, medium_lost};
use ndnemu_runtime::realtime::protocol::{FromNode, ToNode};
use ndnemu_runtime::scenario::Scenario;
use ndnemu_runtime::script::Script;

use super::checks::{Check, Verdict, Violation, require};
use super::monitor::Monitor;
use super::output::CAPTURE_FILE;
use super::report::{Mode, SoakReport, State};
use super::silences::Silences;
use super::{Pace, Plan, page, sabotage, schedule};
use crate::testbed::deployment::{Deployment, Options};
use crate::testbed::manifest::Manifest;

/// Drawing takes a moment, in which no request is made.
const PAGE_INTERVAL: Time = Time::from_secs(60);

/// Where the nodes run, and what they keep.
pub(crate) struct Site {
    /// Nodes that are running already. Without it, the soak starts processes.
    pub remote: Option<Manifest>,
    pub capture: bool,
    /// Whether a node may go silent without the soak's doing, as when someone else kills it.
    pub allow_outages: bool,
}

struct Soak<'a> {
    plan: &'a Plan,
    allows_outages: bool,
    monitor: Monitor,
    deployment: Deployment,
    silences: Silences,
    /// The faults that were asked for on the page, and when.
    by_hand: Vec<(Time, Fault)>,
}

/// `ready` runs once the nodes are. `progress` is told the elapsed time about once a second.
pub(crate) async fn run(
    (scenario, registry): (&Scenario, &Registry),
    plan: &Plan,
    site: &Site,
    ready: impl FnOnce(&Scenario, &Deployment) -> Result<()>,
    mut progress: impl FnMut(Time),
) -> Result<SoakReport> {
    plan.check(scenario)?;
    let mut case = plan.case(scenario, scenario.seed)?;
    let (scenario, mut interrupt) = (&case.scenario(registry)?, Interrupt::listen()?);
    plan.prepare_folder()?;
    plan.write_schedule(&case)?;
    let mut script = Script::new(scenario, Box::new(|_| Ok(())))?;
    let monitor = Monitor::new(scenario, Mode::Udp, plan.limits, &mut script);
    let keep = Some((plan.folder.clone(), site.capture));
    let options = Options { keep, heartbeat: true, ..Options::default() };
    let deployment = match &site.remote {
        Some(manifest) => Deployment::remote(scenario, script, manifest).await?,
        None => Deployment::start(false, scenario, script, options).await?,
    };
    ready(scenario, &deployment)?;
    let mut soak = Soak::new(plan, site.allow_outages, monitor, deployment);

    let (state, violation) = tokio::select! {
        verdict = soak.watch(&mut progress) => match verdict? {
            Ok(()) => (State::Passed, None),
            Err(violation) => (State::Failed, Some(violation)),
        },
        () = interrupt.wait() => (State::Interrupted, None),
    };
    let now = soak.deployment.driver.now();
    let (mut report, mut records) = (soak.monitor.report(now, state), Vec::new());
    if let Some(violation) = violation {
        let mut described = soak.monitor.describe(now, &violation);
        let saved = soak.save_last_packets(violation.node, &mut records).await;
        described.capture = saved.inspect_err(|error| tracing::error!("{error}")).ok();
        report.set_violation(described);
        report.notes.extend(soak.monitor.caution(&violation));
    }
    if site.remote.is_some() {
        soak.end_faults().await;
    }
    soak.unplanned_faults().for_each(|(at, fault)| case.add_fault(at, &fault));
    report.notes.extend(plan.note_on_old_files(&report));
    plan.write_schedule(&case)?;
    plan.save(&report)?;
    page::write(plan, &report, &soak.monitor, &records)?;
    Ok(report)
}

impl<'a> Soak<'a> {
    fn new(plan: &'a Plan, allows_outages: bool, monitor: Monitor, deployment: Deployment) -> Self {
        let topology = &monitor.scenario.topology;
        topology.ids().for_each(|node| deployment.driver.tell(node, ToNode::Remember));
        let silences = Silences::new(topology.nodes.len());
        Self { plan, allows_outages, monitor, deployment, silences, by_hand: Vec::new() }
    }

    /// Runs for the whole duration and then drains, unless a check fails first.
    async fn watch(&mut self, progress: &mut impl FnMut(Time)) -> Result<Verdict> {
        let mut sabotage = self.plan.sabotage;
        let (mut next_save, mut next_page, mut drained_by) =
            (Time::ZERO, Time::ZERO, Time::FOREVER);
        loop {
            let event =
                tokio::time::timeout(Duration::from_millis(20), self.deployment.driver.step())
                    .await;
            let now = self.deployment.driver.now();
            if let Some(bug) = sabotage.take_if(|_| now > self.plan.limits.warmup) {
                self.deployment
                    .client
                    .sabotage(sabotage::victim(&self.monitor.scenario), bug)
                    .await?;
            }
            if let Ok(DriverEvent::MediumLost) = event {
                return Err(medium_lost());
            }
            self.monitor.follow(&mut self.deployment.driver.script);
            let verdict = event.map_or(Ok(()), |event| self.observe(now, event));
            if let Err(violation) = verdict.and_then(|()| self.check_time(now)) {
                return Ok(Err(violation));
            }
            if now >= next_save {
                next_save = now + Time::from_secs(1);
                progress(now);
                self.deployment.driver.script.check()?;
                let report = self.monitor.report(now, State::Running);
                self.plan.save(&report)?;
                if now >= next_page {
                    next_page = now + PAGE_INTERVAL;
                    page::write(self.plan, &report, &self.monitor, &[])?;
                }
            }
            if self.monitor.may_drain(now) {
                let script = &mut self.deployment.driver.script;
                script.wind_down();
                let lifetime = self.monitor.scenario.node_settings.consumer.lifetime;
                drained_by = drained_by.min(now + lifetime + Time::from_millis(500));
                if script.is_over() && (now >= drained_by || script.tally.pit_entries() == 0) {
                    return Ok(self.last_checks().await);
                }
            }
        }
    }

    fn observe(&mut self, now: Time, event: DriverEvent) -> Verdict {
        match event {
            DriverEvent::Request(event) => return self.monitor.see_request(now, event),
            DriverEvent::FromNode(node, FromNode::Status(status)) => {
                self.silences.hear(now, node);
                return self.monitor.see_status(now, node, &status);
            }
            DriverEvent::FromNode(node, FromNode::Crashed(why)) => {
                return Err(Violation::new(Check::Crash, node, why));
            }
            DriverEvent::FromNode(node, FromNode::Lost) => {
                require(self.allows_outages, Check::Crash, node, || {
                    "it stopped answering, and no fault explains that".into()
                })?;
                self.monitor.begin_outage(self.silences.last_heard(node), node);
            }
            DriverEvent::FromNode(node, FromNode::Connected) => {
                self.deployment.driver.tell(node, ToNode::Remember);
            }
            DriverEvent::Asked(change) => self.begin_by_hand(now, &change),
            DriverEvent::FromNode(..)
            | DriverEvent::Struck(_)
            | DriverEvent::TimeIsUp
            | DriverEvent::MediumLost => {}
        }
        Ok(())
    }

    /// Takes a cut or a kill from the page as one more fault, which ends like the others.
    fn begin_by_hand(&mut self, now: Time, change: &Change) {
        let new = |kind| Fault::new(kind, self.plan.pace.map_or(schedule::LONGEST, Pace::longest));
        let fault = match *change {
            Change::Link { ends, up: Some(false), .. } => {
                Fault { links: vec![ends.into()], ..new(FaultKind::Cut) }
            }
            Change::Node { node, up: false } => Fault { nodes: vec![node], ..new(FaultKind::Kill) },
            _ => return,
        };
        self.deployment.driver.change(Change::Fault(fault.clone()));
        self.by_hand.push((now, fault));
    }

    /// The checks that the passing of time alone can fail.
    fn check_time(&mut self, now: Time) -> Verdict {
        let driver = &self.deployment.driver;
        self.monitor.heal(now, |node, _| driver.is_present(node).then_some(now))?;
        self.monitor.check_open_requests(now, &driver.ledger)?;
        self.judge_requests(now - self.monitor.patience)
    }

    fn judge_requests(&mut self, until: Time) -> Verdict {
        let Monitor { scenario, recovery, .. } = &mut self.monitor;
        let timeout = scenario.node_settings.consumer.timeout;
        let name = |node| scenario.topology.node(node).name.clone();
        recovery.judge(until, |time| self.silences.remark(time - timeout, time, name))
    }

    async fn last_checks(&mut self) -> Verdict {
        self.judge_requests(Time::FOREVER)?;
        let pick = |answer| if let FromNode::Status(status) = answer { Some(status) } else { None };
        // A status that was already on its way is from before the drain.
        self.deployment.driver.synchronize().await;
        let statuses = self.deployment.driver.gather(ToNode::Status, pick).await;
        statuses.iter().try_for_each(|(&node, status)| self.monitor.check_drained(node, status))
    }

    /// Also leaves them in `records`. The node's neighbours add what they sent it, in case it is gone.
    async fn save_last_packets(
        &mut self,
        node: NodeId,
        records: &mut Vec<Record>,
    ) -> Result<String> {
        let pick =
            |answer| if let FromNode::Records(records) = answer { Some(records) } else { None };
        let recent = self.deployment.driver.gather(ToNode::Recent, pick).await;
        let topology = &self.monitor.scenario.topology;
        let (path, mut capture) = self.plan.create_capture(CAPTURE_FILE, topology, Some(node))?;
        records
            .extend(recent.into_values().flatten().filter(|record| capture.filter.allows(record)));
        records.sort_by_key(|record| record.time);
        records.iter().for_each(|record| capture.write(record));
        capture.flush().map(|()| path.display().to_string())
    }

    /// Leaves no link cut in a network that outlives the soak.
    async fn end_faults(&mut self) {
        let driver = &mut self.deployment.driver;
        for fault in driver.script.controller.faults().to_vec() {
            driver.change(Change::FaultEnded(fault));
        }
        driver.script.wind_down();
        driver.synchronize().await;
    }

    /// Those made by hand, and each outage as a kill that lasts as long.
    fn unplanned_faults(&self) -> impl Iterator<Item = (Time, Fault)> {
        let outages = self.monitor.faults.iter().filter(|it| it.is_outage).map(|outage| {
            let healed = self.monitor.recovery.disturbances[outage.disturbance].healed;
            let lasts = healed.map_or(Time::FOREVER, |healed| healed - outage.start);
            (outage.start, Fault { lasts, ..outage.fault.clone() })
        });
        self.by_hand.iter().cloned().chain(outages)
    }
}
