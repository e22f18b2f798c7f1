//! The workload's open requests, so that each is seen to end exactly once.

use std::collections::BTreeMap;

use ndnemu_core::application::{Ending, Outcome};
use ndnemu_core::packet::NodeId;
use ndnemu_core::units::Time;
use ndnemu_formats::request::Request;

/// What has become of a request.
pub enum RequestEvent {
    /// With the outcome of the whole object.
    Ended { request: Request, outcome: Outcome },
    /// One of an open request's segments has ended.
    Segment,
    /// An application's request, which is heard of only when it ends.
    OfApplication(Outcome),
    /// It was open at a node that has gone, or could not be handed over.
    WrittenOff,
    /// An outcome has come for one that was written off.
    TooLate,
    /// A node has reported an outcome for a request that was not open.
    Stray(NodeId, u64),
}

pub struct Ledger {
    /// By id, each with when it was made or its last segment ended.
    open: BTreeMap<u64, (Request, Time)>,
    last_id: u64,
    /// By node: its requests up to this id have been written off.
    written_off: Vec<u64>,
}

impl Ledger {
    pub(crate) fn new(nodes: usize) -> Self {
        Self { open: BTreeMap::new(), last_id: 0, written_off: vec![0; nodes] }
    }

    pub fn open_count(&self) -> usize {
        self.open.len()
    }

    pub(crate) fn open(&mut self, request: Request) {
        let time = request.time;
        self.last_id = request.id;
        self.open.insert(request.id, (request, time));
    }

    /// Returns the requests that were open at a node which has gone.
    pub(crate) fn write_off(&mut self, node: NodeId) -> Vec<Request> {
        self.written_off[node.index()] = self.last_id;
        self.open
            .extract_if(.., |_, open| open.0.consumer == node)
            .map(|(_, open)| open.0)
            .collect()
    }

    /// Matches an outcome that a node has reported with its request.
    pub(crate) fn end(&mut self, now: Time, node: NodeId, outcome: &Outcome) -> RequestEvent {
        if outcome.id >= Request::FIRST_OUTSIDE_ID {
            RequestEvent::OfApplication(outcome.clone())
        } else if outcome.ending == Ending::Segment
            && let Some((_, last_heard)) = self.open.get_mut(&outcome.id)
        {
            *last_heard = now;
            RequestEvent::Segment
        } else if let Some((request, _)) = self.open.remove(&outcome.id) {
            RequestEvent::Ended { request, outcome: outcome.of_object() }
        } else if outcome.id <= self.written_off[node.index()] {
            RequestEvent::TooLate
        } else {
            RequestEvent::Stray(node, outcome.id)
        }
    }

    /// The oldest request that has made no progress since `time`.
    pub fn stalled_since(&self, time: Time) -> Option<&Request> {
        let mut old = self.open.values().take_while(|open| open.0.time < time);
        old.find(|open| open.1 < time).map(|open| &open.0)
    }
}
