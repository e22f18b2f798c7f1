//! Kills, starts and pauses nodes, and knows which of them are away for that reason.

use ndnemu_core::error::Result;
use ndnemu_core::packet::NodeId;

use super::Driver;
use crate::change::{Change, ProcessAction};
use crate::controller::ProcessState;
use crate::realtime::protocol::ToNode;

/// What has started the nodes' processes, and may signal them.
pub trait Launcher: Send {
    fn apply(&mut self, node: NodeId, action: ProcessAction) -> Result<()>;
}

impl Driver {
    /// Without a launcher, the node does it to itself.
    pub fn act_on_process(&mut self, node: NodeId, action: ProcessAction) -> Result<()> {
        let member = &mut self.members[node.index()];
        member.is_due_to_go |= action.ends_the_process() && member.connected;
        match &mut self.launcher {
            Some(launcher) => return launcher.apply(node, action),
            None => self.tell(node, ToNode::Change(Change::Process { node, action })),
        }
        Ok(())
    }

    /// Whether a node is connected, and not about to be lost.
    pub fn is_present(&self, node: NodeId) -> bool {
        let member = &self.members[node.index()];
        member.connected && !member.is_due_to_go
    }

    /// Whether the run itself has given a node a reason to lose its connection.
    pub(super) fn has_struck(&self, node: NodeId) -> bool {
        self.members[node.index()].is_due_to_go
            || self.script.controller.process_state(node) != ProcessState::Running
    }

    /// A paused node could not hand in its counters.
    pub(super) fn resume_all(&mut self) -> Result<()> {
        for node in self.script.controller.routing.nodes() {
            if self.script.controller.process_state(node) == ProcessState::Paused {
                self.act_on_process(node, ProcessAction::Resume)?;
            }
        }
        Ok(())
    }
}
