//! What a node's task does with each control message.

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::units::Time;

use super::protocol::{FromNode, FromNodeSender, ToNode};
use super::task::RealTime;
use crate::delay_queue::DelayQueue;
use crate::metrics::{Excess, NodeSummary, Status};
use crate::node::{Input, Node};
use crate::workload::Catalogue;

impl RealTime {
    /// Returns the input that the message is for the node itself, if it is one.
    pub(super) fn answer(
        &mut self,
        node: &mut Node,
        message: ToNode,
        reply: &FromNodeSender,
    ) -> Option<Input> {
        let (id, now, workspace) = (node.id(), self.output.now, &mut self.output.workspace);
        let tell = |answer| drop(reply.send((id, answer)));
        match message {
            ToNode::Request(request) => {
                node.apply_rib(&mut self.output);
                return Some(Input::Request(Box::new(request)));
            }
            ToNode::Change(change) => return Some(change.into()),
            ToNode::Routes(routing) => return Some(Input::Routes(routing)),
            ToNode::End => return Some(Input::End),
            ToNode::Configure(text) => {
                let configured = self.configure(node, &text);
                tell(FromNode::Configured(configured.clone().map_err(|why| why.to_string())));
                return configured.ok().map(|()| Input::Start);
            }

            ToNode::Catalogue(it) => node.set_catalogue(Catalogue::lazy(move || Ok(*it))),
            ToNode::Measure(on) => {
                (workspace.phase.measuring, workspace.phase.measures_all_prefetches) = (on, false);
            }
            ToNode::MeasurePrefetches => workspace.phase.measures_all_prefetches = true,
            ToNode::Begin => self.waits_for_driver = false,
            ToNode::Peer(peer, address) => self.transport.set_peer(peer, address),

            ToNode::Status => {
                self.transport.count_overflows(node.counters());
                let mut status = Status { clock: self.clock.date(), ..node.status(now) };
                self.transport.describe(&mut status);
                tell(FromNode::Status(Box::new(status)));
            }
            ToNode::Summary { names } => {
                tell(FromNode::Summary(Box::new(self.summary(node, names))))
            }
            ToNode::Dump(table) => {
                self.transport.count_overflows(node.counters());
                tell(FromNode::Rows(node.dump(table, now)));
            }
            ToNode::Recent => {
                tell(FromNode::Records(self.subscribers.recent.iter().flatten().cloned().collect()))
            }

            ToNode::Subscribe => {
                self.subscribers.launchers.push(reply.clone());
                self.subscribers.reported = None;
                node.prefixes_for_controller(true).map(FromNode::Change).into_iter().for_each(tell);
            }
            ToNode::Publish(board) => self.subscribers.viewers.push((reply.clone(), board)),
            ToNode::Watch(filter) => {
                workspace.outbox.journal.get_or_insert_default();
                self.subscribers.watchers.push((filter, reply.clone()));
            }
            ToNode::Remember => {
                workspace.outbox.journal.get_or_insert_default();
                self.subscribers.recent.get_or_insert_default();
            }
            // The inbox closes at this one.
            ToNode::Stop => {}
        }
        None
    }

    fn summary(&mut self, node: &mut Node, with_names: bool) -> NodeSummary {
        self.transport.count_overflows(node.counters());
        // What has ended must be counted before the summary closes the books.
        self.subscribers.next_report = Time::ZERO;
        self.subscribers.report(self.output.now, node, &mut self.output.outcomes);
        let capture_error = self.subscribers.flush_capture().err().map(|why| why.to_string());
        NodeSummary { lateness: self.lateness, capture_error, ..node.summary(with_names) }
    }

    /// Puts the node that the text of a node file describes in the place of the present one.
    fn configure(&mut self, node: &mut Node, text: &str) -> Result<()> {
        let maker = self.maker.as_ref().ok_or_else(|| Error::failure("it is not a process"))?;
        let mut new = maker(text)?;
        new.succeed(node, self.output.now).map_err(Error::input)?;
        // The old node takes the transport's drops so far with it.
        self.transport.count_overflows(node.counters());
        (*node, self.lateness, self.output.delayed) =
            (new, Excess::default(), DelayQueue::default());
        Ok(())
    }
}
