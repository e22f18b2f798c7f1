//! Starts and ends faults, and keeps track of those that have not healed.

use ndnemu_core::error::Result;
use ndnemu_core::units::Time;
use ndnemu_runtime::change::Change;

use super::Soak;
use super::faults::{Fault, Kind};

impl Soak<'_> {
    /// Takes a cut or a kill from the page as one more fault, which ends like the others.
    pub(super) fn begin_by_hand(&mut self, now: Time, change: Change) -> Result<()> {
        let new = |kind| Fault::new(kind, now, super::faults::longest(self.plan.interval));
        let link = |ends| self.scenario.topology.links.iter().position(|link| link.pair() == ends);
        match change {
            Change::Link { ends, up: Some(false), .. } => {
                self.begin(Fault { links: link(ends).into_iter().collect(), ..new(Kind::Cut) })
            }
            Change::Node { node, up: false } if !self.absent[node.index()] => {
                self.begin(Fault { nodes: vec![node], ..new(Kind::Kill) })
            }
            _ => Ok(()),
        }
    }

    pub(super) fn begin(&mut self, fault: Fault) -> Result<()> {
        for node in fault.victims() {
            self.absent[node.index()] |= fault.kind != Kind::Pause;
        }
        for change in fault.beginning(&self.scenario.topology) {
            self.deployment.apply(change)?;
        }
        self.tell_controller(&fault, false);
        self.record(fault);
        Ok(())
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
        self.tell_controller(&fault, true);
        let mut changes = fault.ending(&self.scenario.topology).into_iter();
        changes.try_for_each(|change| self.deployment.apply(change))
    }

    /// Ends the faults whose time is over. One has healed once its node, too, answers again.
    pub(super) fn tend_faults(&mut self, now: Time) -> Result<()> {
        for index in self.active.clone() {
            let (fault, _) = &self.faults[index];
            if now >= fault.start + fault.lasts {
                let waits = fault.victims().iter().any(|node| self.absent[node.index()]);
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
