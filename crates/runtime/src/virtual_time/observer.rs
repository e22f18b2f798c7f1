//! What a soak needs to know of a virtual run, besides what it can ask the nodes.

use ndnemu_core::application::Outcome;
use ndnemu_core::packet::NodeId;
use ndnemu_core::units::Time;

use crate::change::Change;
use crate::ledger::{Ledger, RequestEvent};
use crate::node::Input;

/// It keeps the books that a driver keeps in real time.
pub struct Observer {
    pub ledger: Ledger,
    /// Since the soak last took them, by the run's clock.
    pub events: Vec<(Time, RequestEvent)>,
    /// By node.
    is_killed: Vec<bool>,
}

impl Observer {
    pub(super) fn new(nodes: usize) -> Self {
        Self { ledger: Ledger::new(nodes), events: Vec::new(), is_killed: vec![false; nodes] }
    }

    /// Sees an input that the script has for a node.
    #[cold]
    pub(super) fn see_input(&mut self, now: Time, node: NodeId, input: &Input) {
        match input {
            Input::Request(request) => self.ledger.open((**request).clone()),
            Input::Change(change) => {
                let Change::Process { action, .. } = **change else { return };
                self.is_killed[node.index()] = action.ends_the_process();
            }
            _ => return,
        }
        if self.is_killed.get(node.index()) == Some(&true) {
            let lost = self.ledger.write_off(node);
            self.events.extend(lost.iter().map(|_| (now, RequestEvent::WrittenOff)));
        }
    }

    #[cold]
    pub(super) fn see_outcome(&mut self, now: Time, outcome: &Outcome) {
        self.events.push((now, self.ledger.end(now, outcome.consumer, outcome)));
    }
}
