//! What a node lends its forwarder for one call: a view of its links, and a place for the output.
//!
//! The forwarder owns none of this, so that an idle node needs no memory for it.

use crate::motion::{Motion, Reception};
use std::collections::VecDeque;
use std::num::NonZeroU64;

use super::Agent;
use crate::application::Outcome;
use crate::journal::{Decision, Event, JournalEntry, Loss};
use crate::packet::{Envelope, Face, Header, Name, NodeId, Packet};
use crate::units::Time;

pub struct Env<'a> {
    pub links: &'a dyn Links,
    pub phase: &'a Phase,
    pub out: &'a mut Outbox,
}

/// A node's links. What they do to a packet is not the forwarder's business.
pub trait Links {
    /// The link at this position, in the order of the neighbours. `None` after the last.
    fn status(&self, position: usize, now: Time) -> Option<LinkStatus>;

    /// `None` unless the node has a radio, or nodes move.
    fn motion(&self, _now: Time) -> Option<Motion> {
        None
    }

    /// `None` unless the node has a radio.
    fn radio_range(&self) -> Option<f64> {
        None
    }

    /// `None` unless the present packet has come over the radio.
    fn reception(&self) -> Option<Reception> {
        None
    }
}

/// A node without links.
impl Links for () {
    fn status(&self, _: usize, _: Time) -> Option<LinkStatus> {
        None
    }
}

/// One of a node's links, in the direction away from it.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct LinkStatus {
    /// The node at the other end.
    pub neighbor: NodeId,
    /// Whether it works now. Routing may not know yet.
    pub is_up: bool,
    /// Whether it goes over the radio. Its queue is then the radio's, and is not shown here.
    pub is_radio: bool,
    /// One way, without queueing. Over the radio it is an estimate.
    pub delay: Time,
    /// In bits per second. Without one the link has no queue.
    pub bandwidth: Option<f64>,
    /// The packets that wait or are being sent.
    pub queued: usize,
    /// The most that may wait.
    pub queue_limit: usize,
    /// The bytes per second that the node has sent on it, over about the last second.
    pub load: f64,
}

/// What only the emulator may use.
#[doc(hidden)]
#[easy_ext::ext(LinkStatusExt)]
pub impl LinkStatus {
    /// A link to `neighbor` that is down, and whose figures are all zero.
    fn blank(neighbor: NodeId) -> LinkStatus {
        let (is_up, is_radio, delay, bandwidth, queued, queue_limit, load) = Default::default();
        Self { neighbor, is_up, is_radio, delay, bandwidth, queued, queue_limit, load }
    }
}

/// How far the run has come.
#[derive(Debug, Clone, Copy, Default)]
pub struct Phase {
    /// Whether the measured period is on. It decides for what no request has caused.
    pub measuring: bool,
    /// Without a warm-up, a prefetch counts even before the first request.
    pub measures_all_prefetches: bool,
    /// When timers and messages stop, so that the network drains.
    pub strategies_end: Option<Time>,
}

impl Phase {
    pub(super) fn have_strategies_ended(&self, now: Time) -> bool {
        self.strategies_end.is_some_and(|end| end < now)
    }
}

#[derive(Default)]
pub struct Outbox {
    /// The packets to send besides the one that the forwarder was given.
    pub packets: VecDeque<(Face, Packet)>,
    /// Of applications' Interests that will get no answer.
    pub unanswered: Vec<Envelope>,
    /// Of the requests that applications have ended.
    pub outcomes: Vec<Outcome>,
    /// Whether each of those is to have its name, which only the rows and the ranks need.
    pub names_outcomes: bool,
    /// What was done and why, while a capture wants to know.
    pub journal: Option<Vec<JournalEntry>>,
    pub agent: Option<Agent>,
}

impl Outbox {
    pub fn push(&mut self, face: Face, packet: Packet) {
        self.packets.push_back((face, packet));
    }

    /// Logs the end of a packet. If it is an application's Interest, that will get no answer.
    pub fn discard(&mut self, packet: &mut Packet, cause: Loss) {
        self.log_loss(packet, cause);
        self.unanswered.extend(packet.envelope.take().map(|envelope| *envelope));
    }

    /// Adds to the journal. The decision is worked out only if there is one.
    #[inline]
    pub fn log(&mut self, subject: Subject<'_>, decision: impl FnOnce() -> Decision) {
        if let Some(journal) = &mut self.journal {
            journal.push(subject.entry(decision()));
        }
    }

    #[inline]
    pub fn log_packet(&mut self, packet: &Packet, decision: impl FnOnce() -> Decision) {
        if self.journal.is_some() {
            self.log(Subject::of(packet.name(), &packet.header, packet.nonce()), decision);
        }
    }

    #[cold]
    pub fn log_loss(&mut self, packet: &Packet, cause: Loss) {
        self.log_packet(packet, || Decision::Lost { cause });
    }
}

/// The request on whose account a hook runs, or a decision is made.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub name: &'a Name,
    pub nonce: Option<u64>,
    pub measured: bool,
    /// Of the content, if it is known.
    pub length: Option<u32>,
    /// Of the object that it is a segment of, in bytes.
    pub object_size: Option<NonZeroU64>,
}

impl<'a> Subject<'a> {
    pub(crate) fn of(name: &'a Name, header: &Header, nonce: Option<u64>) -> Self {
        let (length, object_size) = (header.content_size, header.object_size);
        Self { name, nonce, measured: header.measured, length, object_size }
    }

    /// For a Data, whose length is known whatever its header says.
    pub(crate) fn of_data(
        name: &'a Name,
        header: &Header,
        length: u32,
        nonce: Option<u64>,
    ) -> Self {
        Self { length: Some(length), ..Self::of(name, header, nonce) }
    }

    /// For what concerns a name and no packet.
    pub fn named(name: &'a Name, measured: bool) -> Self {
        Self { name, nonce: None, measured, length: None, object_size: None }
    }

    #[cold]
    fn entry(self, decision: Decision) -> JournalEntry {
        let Self { name, nonce, measured, .. } = self;
        JournalEntry::Event(Event { name: name.clone(), nonce, unmeasured: !measured, decision })
    }
}
