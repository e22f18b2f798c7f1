//! Those who follow a running node: its launcher, the live page, and captures.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use ndnemu_core::application::Outcome;
use ndnemu_core::error::Result;
use ndnemu_core::packet::NodeId;
use ndnemu_core::units::Time;
use ndnemu_formats::capture::{Filter, Record, Writer};

use super::board::{Board, Pulse};
use super::protocol::{FromNode, FromNodeSender};
use crate::metrics::Gauges;
use crate::node::{Node, Workspace};

/// Outcomes are gathered for this long, so that reporting them costs little.
const REPORT_INTERVAL: Time = Time::from_millis(20);
const PULSE_INTERVAL: Time = Time::from_millis(250);
const REMEMBERED: usize = 512;

pub type SharedWriter = Arc<Mutex<Writer>>;

#[derive(Default)]
pub(super) struct Subscribers {
    pub launchers: Vec<FromNodeSender>,
    /// What the launchers were last told, and when they may be told more.
    pub reported: Option<Gauges>,
    pub next_report: Time,
    /// Each with the board to write on, if that is in this process.
    pub viewers: Vec<(FromNodeSender, Option<Board>)>,
    pulse: Pulse,
    next_pulse: Time,
    /// How many of the outcomes that wait for the next report the pulse has.
    counted: usize,
    pub capture: Option<SharedWriter>,
    pub watchers: Vec<(Filter, FromNodeSender)>,
    pub recent: Option<VecDeque<Record>>,
}

impl Subscribers {
    pub(super) fn new(capture: Option<SharedWriter>) -> Self {
        Self { capture, ..Self::default() }
    }

    pub(super) fn flush_capture(&self) -> Result<()> {
        self.capture
            .iter()
            .try_for_each(|it| it.lock().unwrap_or_else(PoisonError::into_inner).flush())
    }

    /// Passes the journal on to whoever wants it. `time` is since 1970.
    pub(super) fn record(&mut self, time: Time, id: NodeId, workspace: &mut Workspace) {
        if workspace.outbox.journal.as_ref().is_none_or(Vec::is_empty) {
            return;
        }
        self.pass_on(id, workspace.records(time, id));
        if !self.wants_records() {
            workspace.outbox.journal = None;
        }
    }

    pub(super) fn wants_records(&self) -> bool {
        self.capture.is_some() || self.recent.is_some() || !self.watchers.is_empty()
    }

    /// `id` is that of the task whose subscribers these are.
    pub(super) fn pass_on(&mut self, id: NodeId, records: impl Iterator<Item = Record>) {
        let mut capture =
            self.capture.as_ref().map(|it| it.lock().unwrap_or_else(PoisonError::into_inner));
        let mut seen = vec![Vec::new(); self.watchers.len()];
        for record in records {
            capture.iter_mut().for_each(|capture| capture.write(&record));
            let wanting = seen.iter_mut().zip(&self.watchers).filter(|it| it.1.0.allows(&record));
            wanting.for_each(|(records, _)| records.push(record.clone()));
            if let Some(recent) = &mut self.recent {
                recent.drain(..usize::from(recent.len() == REMEMBERED));
                recent.push_back(record);
            }
        }
        for (records, (_, reply)) in
            seen.into_iter().zip(&self.watchers).filter(|it| !it.0.is_empty())
        {
            let _ = reply.send((id, FromNode::Records(records)));
        }
        self.watchers.retain(|watcher| !watcher.1.is_closed());
    }

    /// Tells the launchers and the viewers what is new, if it is time. Returns when it next wants to.
    pub(super) fn report(&mut self, now: Time, node: &Node, outcomes: &mut Vec<Outcome>) -> Time {
        let next_pulse = self.beat(now, node, outcomes);
        let (id, gauges) = (node.id(), node.gauges());
        let mut next_report = Time::FOREVER;
        if self.launchers.is_empty() {
            outcomes.clear();
        } else if outcomes.is_empty() && self.reported == Some(gauges) {
        } else if now < self.next_report {
            next_report = self.next_report;
        } else {
            let progress = || FromNode::Progress { outcomes: outcomes.clone(), gauges };
            self.tell_launchers(id, progress);
            outcomes.clear();
            (self.reported, self.next_report) = (Some(gauges), now + REPORT_INTERVAL);
        }
        self.counted = outcomes.len();
        next_report.min(next_pulse)
    }

    pub(super) fn tell_launchers(&mut self, id: NodeId, message: impl Fn() -> FromNode) {
        self.launchers.retain(|launcher| launcher.send((id, message())).is_ok());
    }

    fn beat(&mut self, now: Time, node: &Node, outcomes: &[Outcome]) -> Time {
        if self.viewers.is_empty() {
            return Time::FOREVER;
        }
        outcomes.iter().skip(self.counted).for_each(|outcome| self.pulse.count(outcome));
        if self.next_pulse <= now {
            let mut pulse = std::mem::take(&mut self.pulse);
            (pulse.vitals, self.next_pulse) = (node.vitals(now), now + PULSE_INTERVAL);
            self.viewers.retain(|(reply, board)| {
                match board {
                    Some(board) => board.post(node.id(), pulse.clone()),
                    None => drop(reply.send((node.id(), FromNode::Pulse(Box::new(pulse.clone()))))),
                }
                !reply.is_closed()
            });
        }
        self.next_pulse
    }
}
