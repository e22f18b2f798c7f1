//! What passes between a node and the mode that it runs in.

use std::sync::Arc;

use ndnemu_core::application::Outcome;
use ndnemu_core::forwarder::{Env, Links, Outbox, Phase};
use ndnemu_core::packet::{Face, Frame, NackReason, NodeId, Packet};
use ndnemu_core::routing::Routing;
use ndnemu_core::units::Time;
use ndnemu_formats::capture::Record;
use ndnemu_formats::request::Request;

use super::Node;
use crate::change::Change;
use crate::ndn;

/// What a node's task is woken for. The large ones are boxed, as an input is copied on its way.
pub enum Input {
    /// Comes before any other.
    Start,
    /// A neighbour has sent a frame.
    Frame(Box<Delivery>),
    /// The workload has a request for the node's consumer.
    Request(Box<Request>),
    /// An attached NDN application has sent a packet.
    FromAttached(Box<(Face, Packet)>),
    /// The node's deadline has come.
    Timeout,
    Change(Box<Change>),
    /// The controller has new routes.
    Routes(Arc<Routing>),
    /// Someone wants to look at the node, between two steps of a virtual run.
    Visit(Arc<Visitor>),
    /// The run is over, and the results are about to be gathered.
    End,
}

/// What looks at a node. It is a type of its own so that a pointer to it is one word.
pub struct Visitor(pub Box<dyn Fn(&Node) + Send + Sync>);

impl From<Change> for Input {
    fn from(change: Change) -> Self {
        Self::Change(Box::new(change))
    }
}

/// A frame on a link.
#[derive(Clone)]
pub struct Delivery {
    pub from: NodeId,
    pub to: NodeId,
    pub sent: Time,
    pub frame: Frame,
}

/// Gives a node the time, and takes its output, while it handles an input.
pub trait Host {
    fn now(&self) -> Time;

    /// Whether consumers check each payload.
    fn checks_payloads(&self) -> bool;

    fn workspace(&mut self) -> &mut Workspace;

    /// Has a frame reach its receiver at `arrival`.
    fn carry(&mut self, arrival: Time, delivery: Box<Delivery>);

    /// One of the node's requests has ended.
    fn report(&mut self, outcome: &Outcome);

    /// Tells the controller of a change that the node has made.
    fn announce(&mut self, change: Change);

    /// Sends a packet to an attached application. An Interest may be refused.
    fn send_to_attached(
        &mut self,
        _face: u32,
        _: &Packet,
        _: ndn::Context,
    ) -> Result<(), NackReason> {
        Err(NackReason::NoRoute)
    }

    /// A packet of this many bytes has come over a link.
    fn count_arrival(&mut self, _from: NodeId, _: &Packet, _bytes: usize) {}
}

/// What a node needs only while it handles an input. The host lends it, so idle nodes stay small.
pub struct Workspace {
    pub outbox: Outbox,
    pub phase: Phase,
    /// Frames that have been received, and can be used to send.
    #[expect(clippy::vec_box, reason = "the boxes are what is reused")]
    spare: Vec<Box<Delivery>>,
}

impl Workspace {
    const MAX_SPARE: usize = 256;

    pub(crate) fn new(has_journal: bool, names_outcomes: bool) -> Self {
        let outbox =
            Outbox { journal: has_journal.then(Vec::new), names_outcomes, ..Outbox::default() };
        Self { outbox, phase: Phase::default(), spare: Vec::new() }
    }

    /// What the forwarder of a node with these links is lent.
    pub(crate) fn env<'a>(&'a mut self, links: &'a dyn Links) -> Env<'a> {
        Env { links, phase: &self.phase, out: &mut self.outbox }
    }

    /// A delivery whose frame is still to be filled.
    #[inline]
    pub fn delivery(&mut self, from: NodeId, to: NodeId, sent: Time) -> Box<Delivery> {
        let Some(mut delivery) = self.spare.pop() else {
            return Box::new(Delivery { from, to, sent, frame: Frame::default() });
        };
        (delivery.from, delivery.to, delivery.sent) = (from, to, sent);
        delivery
    }

    #[inline]
    pub(crate) fn recycle(&mut self, delivery: Box<Delivery>) {
        if self.spare.len() < Self::MAX_SPARE {
            self.spare.push(delivery);
        }
    }

    /// Empties the journal.
    pub(crate) fn records(&mut self, time: Time, node: NodeId) -> impl Iterator<Item = Record> {
        let entries = self.outbox.journal.iter_mut().flat_map(|journal| journal.drain(..));
        entries.map(move |entry| Record { time, node, entry })
    }
}
