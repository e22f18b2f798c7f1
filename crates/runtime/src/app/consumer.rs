//! Turns requests into Interests, and retransmits until it has the Data or gives up.

use std::num::NonZeroU64;

use ndnemu_core::collections::{Deadlines, earliest};
use ndnemu_core::packet::{Header, HeaderExt, Interest, Kind, Name, NodeId, Packet};
use ndnemu_core::random::{self, Rng};
use ndnemu_core::units::Time;
use ndnemu_formats::request::{ByteRange, Request};
use rand::RngExt;
use slab::Slab;

use super::transfer::Transfer;
use super::{Answer, Ending, Outcome};

#[derive(Debug, Clone, Copy)]
pub struct ConsumerSettings {
    /// Interests per request, the first included.
    pub tries: u32,
    /// How long to wait for each. A Nack does not shorten it, which gives routes time to change.
    pub timeout: Time,
    pub lifetime: Time,
    pub hop_limit: Option<u32>,
    /// An object beyond this many unanswered requests fails at once.
    pub outstanding: usize,
    /// The bytes in a segment, and how many of one object's may be unanswered.
    pub segment: u32,
    pub window: u32,
    /// Whether a segment's Interest says how large its object is.
    pub sends_object_size: bool,
}

struct Pending {
    request: Request,
    must_be_fresh: bool,
    distance: u32,
    interests: u32,
    nonce: u64,
    /// The object that it is a segment of.
    transfer: Option<u32>,
}

pub struct Consumer {
    settings: ConsumerSettings,
    /// This consumer's group's LVF weights, or zeros.
    weights: [f32; 3],
    pending: Slab<Pending>,
    /// When each request's next Interest is due. A segment that has yet to send its first is due at once.
    timeouts: Deadlines,
    transfers: Slab<Transfer>,
    /// Whether an Interest may still be out for a request that has failed.
    has_given_up: bool,
    rng: Rng,
}

/// What a consumer does next.
pub enum Action {
    /// The Interest that [`Consumer::write_interest`] gives for this slot.
    Send(u32),
    GiveUp(Name, Outcome),
}

impl Consumer {
    pub fn new(node: NodeId, settings: ConsumerSettings, weights: [f32; 3], seed: u64) -> Self {
        let (timeouts, transfers) = Default::default();
        let rng = random::stream(seed, "nonce", node.index());
        Self {
            settings,
            weights,
            pending: Slab::with_capacity(1),
            timeouts,
            transfers,
            has_given_up: false,
            rng,
        }
    }

    #[inline]
    pub fn request(&mut self, request: Request, must_be_fresh: bool, distance: u32) -> Action {
        let now = request.time;
        if self.pending.len() >= self.settings.outstanding {
            let outcome = Outcome::unsent(&request, self.settings.segment);
            return Action::GiveUp(request.name, outcome);
        }
        let slot = if request.size > Some(self.settings.segment.into()) {
            let transfer =
                self.transfers.insert(Transfer::new(request, must_be_fresh, self.settings.segment));
            let first = self.open_segment(now, transfer, distance);
            self.fill_window(now, transfer, distance);
            first
        } else {
            self.pending.insert(Pending {
                request,
                must_be_fresh,
                distance,
                interests: 0,
                nonce: 0,
                transfer: None,
            })
        };
        self.express(now, slot)
    }

    fn open_segment(&mut self, now: Time, at: usize, distance: u32) -> usize {
        let transfer = &mut self.transfers[at];
        let (request, must_be_fresh) = (transfer.ask(now), transfer.must_be_fresh);
        self.pending.insert(Pending {
            request,
            must_be_fresh,
            distance,
            interests: 0,
            nonce: 0,
            transfer: Some(at as u32),
        })
    }

    /// The segments are sent from [`Self::handle_timeout`]. Sending each from the answer to the one
    /// before would recurse without end where the node's own cache answers.
    fn fill_window(&mut self, now: Time, at: usize, distance: u32) {
        while self.transfers[at].wants_more() && self.transfers[at].open < self.settings.window {
            let slot = self.open_segment(now, at, distance);
            self.timeouts.set(slot, now);
        }
    }

    #[inline]
    fn express(&mut self, now: Time, slot: usize) -> Action {
        let pending = &mut self.pending[slot];
        pending.interests += 1;
        pending.nonce = self.rng.random();
        self.timeouts.set(slot, now + self.settings.timeout);
        Action::Send(slot as u32)
    }

    /// Returns the id of the Interest's request.
    #[inline]
    pub(crate) fn write_interest(&self, slot: u32, packet: &mut Packet) -> u64 {
        let pending = &self.pending[slot as usize];
        let interest = Interest {
            lifetime: self.settings.lifetime,
            must_be_fresh: pending.must_be_fresh,
            ..Interest::new(pending.nonce)
        };
        packet.become_interest(&pending.request.name, interest);
        let object_size = self.object_size(slot).and_then(NonZeroU64::new);
        let states_object_size = pending.transfer.is_some() && self.settings.sends_object_size;
        let header = &mut packet.header;
        *header = Header::default();
        header.set_measured(pending.request.measured);
        header.set_hop_limit(self.settings.hop_limit);
        header.set_weights(self.weights);
        header.set_retransmission(pending.interests > 1);
        header.set_content_size(pending.request.size.map(|size| size as u32));
        header.set_freshness(pending.request.freshness);
        header.set_object_size(object_size.filter(|_| states_object_size));
        pending.request.id
    }

    /// The bytes of the whole object that the request in a slot is for, if the workload has sizes.
    #[inline]
    pub fn object_size(&self, slot: u32) -> Option<u64> {
        let pending = &self.pending[slot as usize];
        pending.transfer.map_or(pending.request.size, |at| self.transfers[at as usize].size())
    }

    /// The part of that object which is wanted, if not all is.
    pub fn range(&self, slot: u32) -> Option<ByteRange> {
        let pending = &self.pending[slot as usize];
        pending.transfer.map_or(pending.request.range, |at| self.transfers[at as usize].range())
    }

    /// Takes a packet from a request's face. One for a request that has ended is ignored.
    /// `is_intact` is told whether the request has a size.
    #[inline]
    pub fn handle_packet(
        &mut self,
        now: Time,
        slot: u32,
        packet: &Packet,
        is_intact: impl FnOnce(bool) -> bool,
    ) -> Option<Outcome> {
        let slot = slot as usize;
        let pending = self
            .pending
            .get(slot)
            .filter(|it| it.interests > 0 && it.request.name == *packet.name())?;
        let answer = match packet.kind() {
            Kind::Data { .. } => {
                let mut answer = Answer::new(now - pending.request.time, packet);
                // A trip longer than this request has existed began with a failed one's Interest.
                answer.aggregated |=
                    self.has_given_up && answer.link_delay + answer.wait > answer.latency;
                Some(Answer { intact: is_intact(pending.request.size.is_some()), ..answer })
            }
            Kind::Nack(refused, _) if refused.nonce == pending.nonce && self.is_last(pending) => {
                None
            }
            _ => return None,
        };
        Some(self.finish(now, slot, answer))
    }

    /// Deals with one request whose wait is over, if there is one.
    pub(crate) fn handle_timeout(
        &mut self,
        now: Time,
        distance: impl FnOnce(&Name) -> Option<u32>,
    ) -> Option<Action> {
        let (slot, _) = self.timeouts.first().filter(|first| first.1 <= now)?;
        Some(if self.is_last(&self.pending[slot]) {
            self.give_up(now, slot)
        } else {
            let pending = &mut self.pending[slot];
            pending.distance = distance(&pending.request.name).unwrap_or(pending.distance);
            self.express(now, slot)
        })
    }

    #[inline]
    pub fn deadline(&self) -> Time {
        earliest(&self.timeouts)
    }

    /// Fails one unanswered request, if there is one.
    pub(crate) fn abandon(&mut self, now: Time) -> Option<Action> {
        self.timeouts.first().map(|(slot, _)| self.give_up(now, slot))
    }

    fn give_up(&mut self, now: Time, slot: usize) -> Action {
        self.has_given_up = true;
        Action::GiveUp(self.pending[slot].request.name.clone(), self.finish(now, slot, None))
    }

    fn is_last(&self, pending: &Pending) -> bool {
        pending.interests >= self.settings.tries
    }

    #[inline]
    fn finish(&mut self, now: Time, slot: usize, answer: Option<Answer>) -> Outcome {
        self.timeouts.remove(slot);
        let Pending { request, distance, interests, transfer, .. } = self.pending.remove(slot);
        let mut outcome = Outcome { distance, interests, answer, ..Outcome::failed(&request) };
        if let Some(at) = transfer {
            self.end_segment(now, at as usize, &mut outcome);
        }
        outcome
    }

    fn end_segment(&mut self, now: Time, at: usize, outcome: &mut Outcome) {
        outcome.ending = self.transfers[at].end(now, &mut outcome.answer);
        if outcome.ending == Ending::Segment {
            self.fill_window(now, at, 0);
        } else {
            self.transfers.remove(at);
        }
    }
}
