//! What a driver does with the nodes' messages, and how it asks all of them a question.

use std::collections::BTreeMap;
use std::ops::Deref;

use ndnemu_core::application::Outcome;
use ndnemu_core::packet::NodeId;
use ndnemu_formats::request::Request;
use tokio::time::timeout;

use super::{ANSWER_LIMIT, Driver, DriverEvent};
use crate::change::Change;
use crate::ledger::RequestEvent;
use crate::node::Table;
use crate::realtime::protocol::{FromNode, ToNode};

impl Driver {
    pub(super) fn hear(&mut self, node: NodeId, message: FromNode) {
        if Some(node) == self.script.controller.medium_id() {
            return self.hear_medium(node, message);
        }
        let (now, member) = (self.now(), &mut self.members[node.index()]);
        match &message {
            FromNode::Progress { outcomes, gauges } => {
                self.script.tally.observe(node, *gauges);
                outcomes.iter().for_each(|outcome| self.end(node, outcome));
            }
            // A node speaks only for itself.
            FromNode::Change(change @ Change::Prefixes { node: of, .. }) if *of == node => {
                self.script.change(now, change.clone());
            }
            FromNode::Connected => self.welcome(node),
            FromNode::Lost => {
                (member.connected, member.returning, member.address) = (false, true, None);
                self.script.tally.observe(node, Default::default());
                self.ledger.write_off(node).iter().for_each(|request| self.write_off(request));
                if self.has_struck(node) {
                    self.members[node.index()].is_due_to_go = false;
                    return self.events.push_back(DriverEvent::Struck(node));
                }
            }
            FromNode::Status(status) if member.address != status.address => {
                member.address = status.address;
                self.introduce_to_all(node);
                self.let_begin(node);
            }
            _ => {}
        }
        self.events.push_back(DriverEvent::FromNode(node, message));
    }

    /// Tells a node that has connected, for the first time or again, all that it must know.
    fn welcome(&mut self, node: NodeId) {
        let (now, member) = (self.now(), &mut self.members[node.index()]);
        member.connected = true;
        let missed =
            if member.returning { self.script.controller.catch_up(now, node) } else { Vec::new() };
        missed.into_iter().for_each(|input| self.pass_on(node, input));
        if let Some(Ok(it)) = self.members[node.index()].catalogue.as_deref().map(Deref::deref) {
            self.tell(node, ToNode::Catalogue(Box::new(it.clone())));
        }
        self.tell(node, ToNode::Measure(self.measuring));
        if self.may_prefetch && !self.has_warmup && !self.script.tally.has_measured() {
            self.tell(node, ToNode::MeasurePrefetches);
        }
        self.tell(node, ToNode::Subscribe);
        self.tell(node, ToNode::Status);
    }

    fn end(&mut self, node: NodeId, outcome: &Outcome) {
        let now = self.now();
        // The time that an application takes to answer is no lateness.
        if outcome.id < Request::FIRST_OUTSIDE_ID
            && outcome.measured
            && outcome.interests == 1
            && let Some(answer) = outcome.answer.filter(|answer| !answer.aggregated)
        {
            self.excess.record(answer.latency - answer.link_delay - answer.wait);
        }
        let event = self.ledger.end(now, node, outcome);
        if !matches!(event, RequestEvent::TooLate | RequestEvent::Stray(..)) {
            self.script.tally.finish(now, outcome);
        }
        self.events.push_back(DriverEvent::Request(event));
    }

    /// Hands out what is due, and waits until every node has taken all that it has been sent.
    pub async fn synchronize(&mut self) {
        self.play();
        self.gather(ToNode::Dump(Table::Counters), |message| {
            matches!(message, FromNode::Rows(_)).then_some(())
        })
        .await;
    }

    /// Asks every connected node, and waits a while for the answers. The script stands still.
    pub async fn gather<T>(
        &mut self,
        question: ToNode,
        pick: impl Fn(FromNode) -> Option<T>,
    ) -> BTreeMap<NodeId, T> {
        self.connected().for_each(|node| self.tell(node, question.clone()));
        let mut answers = BTreeMap::new();
        while answers.len() < self.connected().count() {
            let Ok(Some((node, message))) = timeout(ANSWER_LIMIT, self.from_nodes.recv()).await
            else {
                break;
            };
            let is_answer = node.index() < self.node_count()
                && !matches!(
                    message,
                    FromNode::Progress { .. }
                        | FromNode::Change(_)
                        | FromNode::Crashed(_)
                        | FromNode::Connected
                        | FromNode::Lost
                );
            self.hear(node, message);
            if is_answer && let Some(DriverEvent::FromNode(_, message)) = self.events.pop_back() {
                answers.extend(pick(message).map(|answer| (node, answer)));
            }
        }
        answers
    }
}
