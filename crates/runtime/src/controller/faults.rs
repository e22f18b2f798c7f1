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
        let is_fatal = |it: &Fault| it.victim() == Some(node) && it.kind.ends_a_process();
        if self.actual.faults.iter().any(is_fatal) {
            ProcessState::Dead
        } else if self.paused_until.contains_key(&node) {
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
        let was_dead = self.process_state(node) == ProcessState::Dead;
        let was_known = self.is_known_to_be_dead(node);
        self.actual.apply(&change);
        let action = match (was_dead, self.process_state(node) == ProcessState::Dead) {
            (true, true) => None,
            (true, false) => Some(ProcessAction::Start),
            (false, true) => Some(self.end_process(node, fault.kind)),
            (false, false) if matches!(change, Change::Fault(_)) => {
                self.extend_pause(now, node, now + fault.lasts)
            }
            (false, false) => self.end_pause(now, node),
        };
        out.extend(action.map(|action| (node, Change::Process { node, action }.into())));
        if self.is_known_to_be_dead(node) != was_known {
            self.switch_node(now, node, out);
        }
    }

    /// A pause ends with the process that it has stopped.
    fn end_process(&mut self, node: NodeId, by: FaultKind) -> ProcessAction {
        self.paused_until.remove(&node);
        if by == FaultKind::Kill { ProcessAction::Kill } else { ProcessAction::Terminate }
    }

    /// `None` if the node stands still for that long anyway.
    fn extend_pause(&mut self, now: Time, node: NodeId, until: Time) -> Option<ProcessAction> {
        let from = self.paused_until.get(&node).copied().filter(|&earlier| now <= earlier);
        if from.is_some_and(|from| until <= from) {
            return None;
        }
        self.paused_until.insert(node, until);
        Some(ProcessAction::Pause(until - from.unwrap_or(now)))
    }

    /// `None` if another pause goes on.
    fn end_pause(&mut self, now: Time, node: NodeId) -> Option<ProcessAction> {
        self.paused_until.get(&node).filter(|&&until| until <= now)?;
        self.paused_until.remove(&node).map(|_| ProcessAction::Resume)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scenario::Scenario;

    /// What is done to the process, and at which second. A fault is its start, kind and length.
    fn actions(faults: &[(u64, &str, u64)]) -> Vec<(u64, ProcessAction)> {
        let event = |(at, kind, lasts): &(u64, &str, u64)| {
            format!("[[event]]\nat = '{at}s'\nnode = 'n1'\nfault = '{kind}'\nlasts = '{lasts}s'\n")
        };
        let events: String = faults.iter().map(event).collect();
        let text =
            format!("topology = {{ generator = 'line', nodes = 3 }}\nworkload.rate = 1\n{events}");
        let scenario = Scenario::parse(&text, &[], &crate::built_in_registry()).unwrap();
        let (mut controller, mut actions) = (Controller::new(&scenario), Vec::new());
        for second in 0..20 {
            let mut out = VecDeque::new();
            controller.advance(Time::from_secs(second), &mut out);
            for (_, input) in out {
                if let Input::Change(change) = input
                    && let Change::Process { action, .. } = *change
                {
                    actions.push((second, action));
                }
            }
        }
        actions
    }

    fn pause(seconds: u64) -> ProcessAction {
        ProcessAction::Pause(Time::from_secs(seconds))
    }

    #[test]
    fn a_process_that_sleeps_through_overlapping_pauses_wakes_when_the_last_ends() {
        assert_eq!(
            actions(&[(1, "pause", 4), (2, "pause", 1), (3, "pause", 5)]),
            [(1, pause(4)), (3, pause(3)), (8, ProcessAction::Resume)]
        );
    }

    #[test]
    fn a_kill_ends_a_pause_and_the_new_process_can_be_paused_again() {
        use ProcessAction::{Kill, Resume, Start};
        assert_eq!(
            actions(&[(1, "pause", 12), (2, "kill", 2), (3, "pause", 9), (5, "pause", 1)]),
            [(1, pause(12)), (2, Kill), (4, Start), (5, pause(1)), (6, Resume)]
        );
    }
}
