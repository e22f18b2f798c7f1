//! Begins and ends faults.

use std::collections::VecDeque;

use ndnemu_core::packet::NodeId;
use ndnemu_core::units::Time;

use super::Controller;
use crate::change::{Change, ProcessAction};
use crate::fault::{Fault, FaultKind};
use crate::node::Input;

/// What the faults that have not ended make of a node's process.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ProcessState {
    Running,
    Paused,
    Dead,
}

impl Controller {
    pub(crate) fn process_state(&self, node: NodeId) -> ProcessState {
        let mut faults = self.actual.faults.iter().filter(|fault| fault.victim() == Some(node));
        if faults.clone().any(|fault| fault.kind.ends_a_process()) {
            ProcessState::Dead
        } else if faults.next().is_some() {
            ProcessState::Paused
        } else {
            ProcessState::Running
        }
    }

    /// The faults that have begun and not ended.
    pub fn faults(&self) -> &[Fault] {
        &self.actual.faults
    }

    /// Static routing learns of a kill from the controller. Link-state nodes must find out.
    pub(super) fn is_known_to_be_dead(&self, node: NodeId) -> bool {
        let is_kill = |it: &Fault| it.kind == FaultKind::Kill && it.victim() == Some(node);
        self.hands_out_routes && self.actual.faults.iter().any(is_kill)
    }

    /// `change` is the beginning of `fault`, or its end.
    pub(super) fn follow_fault(
        &mut self,
        now: Time,
        fault: &Fault,
        change: Change,
        out: &mut VecDeque<(NodeId, Input)>,
    ) {
        if fault.cuts_links() {
            return self.change_network(now, change, out);
        }
        let Some(node) = fault.victim() else { return self.change_links(&change, out) };
        let (before, was_known) = (self.process_state(node), self.is_known_to_be_dead(node));
        self.actual.apply(&change);
        let action = match (before, self.process_state(node)) {
            (before, after) if before == after => None,
            (ProcessState::Dead, _) => Some(ProcessAction::Start),
            (_, ProcessState::Dead) if fault.kind == FaultKind::Kill => Some(ProcessAction::Kill),
            (_, ProcessState::Dead) => Some(ProcessAction::Terminate),
            (_, ProcessState::Paused) => Some(ProcessAction::Pause(fault.lasts)),
            (_, ProcessState::Running) => Some(ProcessAction::Resume),
        };
        out.extend(action.map(|action| (node, Change::Process { node, action }.into())));
        if self.is_known_to_be_dead(node) != was_known {
            self.switch_node(now, node, out);
        }
    }
}
