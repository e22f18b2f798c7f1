//! Starts and ends faults: by signal on local processes, and by order on remote ones.

use ndnemu_core::error::Result;
use ndnemu_core::units::Time;
use ndnemu_formats::topology::{LinkSpec, pair};
use ndnemu_runtime::realtime::protocol::Message;
use ndnemu_runtime::scenario::Change;
use nix::sys::signal::Signal;

use super::Soak;
use super::faults::{Fault, Kind};

/// Enough to reorder the packets of any load that is worth a soak.
const JITTER: Time = Time::from_millis(20);

impl Soak<'_> {
    /// Takes a cut or a kill from the page as one more fault, which ends like the others.
    pub(super) fn begin_by_hand(&mut self, now: Time, change: Change) {
        let new = |kind| Fault::new(kind, now, super::faults::longest(self.plan.interval));
        let link = |ends| self.scenario.topology.links.iter().position(|link| link.pair() == ends);
        match change {
            Change::Link { ends, up: Some(false), .. } => {
                self.begin(Fault { links: link(ends).into_iter().collect(), ..new(Kind::Cut) });
            }
            Change::Node { node, up: false } if !self.absent[node.index()] => {
                self.begin(Fault { nodes: vec![node], ..new(Kind::Kill) });
            }
            _ => {}
        }
    }

    pub(super) fn begin(&mut self, fault: Fault) {
        self.set_links(&fault, false);
        let (driver, processes) = (&self.deployment.driver, &mut self.deployment.processes);
        for &node in fault.nodes.iter().filter(|_| fault.kind != Kind::Partition) {
            self.absent[node.index()] |= fault.kind != Kind::Pause;
            match (fault.kind, &mut *processes) {
                (Kind::Kill, Some(processes)) => processes.stop(node, Signal::SIGKILL),
                (Kind::Restart, Some(processes)) => processes.stop(node, Signal::SIGTERM),
                (_, Some(processes)) => processes.signal(node, Signal::SIGSTOP),
                // The orchestrator starts these again.
                (Kind::Kill, None) => driver.tell(node, Message::Crash),
                (Kind::Restart, None) => driver.tell(node, Message::Stop),
                (_, None) => driver.tell(node, Message::Freeze(fault.lasts)),
            }
        }
        self.tell_controller(&fault, false);
        self.record(fault);
    }

    fn set_links(&mut self, fault: &Fault, mend: bool) {
        let driver = &mut self.deployment.driver;
        for [a, b] in fault.ends(&self.scenario.topology) {
            if mend || matches!(fault.kind, Kind::Cut | Kind::Partition) {
                // Any change also gives both ends the link's own parameters again.
                driver.change(Change::Link {
                    ends: pair(a, b),
                    up: Some(mend),
                    spec: LinkSpec::default(),
                });
                continue;
            }
            for (from, to) in [(a, b), (b, a)] {
                driver.impair(from, to, |params| match fault.kind {
                    Kind::Loss => params.loss = fault.share,
                    Kind::Duplication => params.duplication = fault.share as f32,
                    Kind::Reordering => params.jitter += JITTER,
                    _ if from == a => params.loss = 1.0,
                    _ => {}
                });
            }
        }
    }

    /// Static routes change only if the controller is told of a kill. Link-state nodes find out.
    fn tell_controller(&mut self, fault: &Fault, up: bool) {
        if fault.kind == Kind::Kill && self.scenario.node_settings.link_state.is_none() {
            fault
                .nodes
                .iter()
                .for_each(|&node| self.deployment.driver.change(Change::Node { node, up }));
        }
    }

    fn undo(&mut self, index: usize) -> Result<()> {
        let (fault, undone) = &mut self.faults[index];
        if std::mem::replace(undone, true) {
            return Ok(());
        }
        let fault = fault.clone();
        self.set_links(&fault, true);
        self.tell_controller(&fault, true);
        match (fault.kind, &mut self.deployment.processes) {
            (Kind::Pause, Some(processes)) => processes.signal(fault.nodes[0], Signal::SIGCONT),
            (Kind::Kill | Kind::Restart | Kind::Outage, Some(processes)) => {
                processes.start(fault.nodes[0])?
            }
            _ => {}
        }
        Ok(())
    }

    /// Ends the faults whose time is over. One has healed once its node, too, answers again.
    pub(super) fn tend_faults(&mut self, now: Time) -> Result<()> {
        for index in self.active.clone() {
            let (fault, _) = &self.faults[index];
            if now >= fault.start + fault.lasts {
                let waits = fault.kind != Kind::Partition
                    && fault.nodes.iter().any(|node| self.absent[node.index()]);
                self.undo(index)?;
                if !waits {
                    self.judge.disturbances[index].healed = Some(now);
                    self.active.retain(|&other| other != index);
                }
            }
        }
        Ok(())
    }

    /// Leaves no link cut in a network that outlives the soak.
    pub(super) async fn undo_all(&mut self) {
        if self.deployment.processes.is_none() {
            self.active.clone().into_iter().for_each(|index| drop(self.undo(index)));
            self.deployment.driver.script.wind_down();
            self.deployment.driver.synchronize().await;
        }
    }
}
