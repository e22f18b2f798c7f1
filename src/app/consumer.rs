//! Turns requests into Interests, and retransmits until it has the Data or gives up.

use rand::RngExt;
use slab::Slab;

use crate::forwarder::Face;
use crate::packet::{Header, Interest, Kind, NodeId, Packet};
use crate::support::SlotHeap;
use crate::support::random::{self, Rng};
use crate::units::Time;
use crate::workload::Request;

#[derive(Debug, Clone, Copy)]
pub(crate) struct ConsumerSettings {
    /// Interests per request, the first included.
    pub tries: u32,
    /// How long to wait for each. A Nack does not shorten it, which gives routes time to change.
    pub timeout: Time,
    pub lifetime: Time,
    pub hop_limit: Option<u32>,
    /// A request beyond this many unanswered ones fails at once.
    pub outstanding: usize,
}

/// How a request ended.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Outcome {
    pub consumer: NodeId,
    pub class: u16,
    pub measured: bool,
    /// Hops from the consumer to the producer when the request was made.
    pub distance: u32,
    pub interests: u32,
    /// The time since the first Interest and the Data's header, or `None` if it failed.
    pub answer: Option<(Time, Header)>,
}

struct Pending {
    request: Request,
    must_be_fresh: bool,
    distance: u32,
    interests: u32,
    nonce: u64,
}

pub(crate) struct Consumer {
    settings: ConsumerSettings,
    /// This consumer's group's LVF weights, or zeros.
    weights: [f32; 3],
    pending: Slab<Pending>,
    timeouts: SlotHeap<Time>,
    rng: Rng,
}

/// What a consumer does next.
pub(crate) enum Action {
    Send(Face, Packet),
    Finish(Outcome),
}

impl Consumer {
    pub(crate) fn new(
        node: NodeId,
        settings: ConsumerSettings,
        weights: [f32; 3],
        seed: u64,
    ) -> Self {
        let rng = random::stream(seed, "nonce", node.index());
        Self {
            settings,
            weights,
            pending: Slab::with_capacity(1),
            timeouts: SlotHeap::default(),
            rng,
        }
    }

    #[inline]
    pub(crate) fn request(
        &mut self,
        request: Request,
        must_be_fresh: bool,
        distance: u32,
    ) -> Action {
        let now = request.time;
        let pending = Pending { request, must_be_fresh, distance, interests: 0, nonce: 0 };
        if self.pending.len() >= self.settings.outstanding {
            return Action::Finish(pending.outcome(None));
        }
        let slot = self.pending.insert(pending);
        self.express(now, slot)
    }

    #[inline]
    fn express(&mut self, now: Time, slot: usize) -> Action {
        let pending = &mut self.pending[slot];
        pending.interests += 1;
        pending.nonce = self.rng.random();
        self.timeouts.set(slot, now + self.settings.timeout);
        let interest = Interest {
            lifetime: self.settings.lifetime,
            must_be_fresh: pending.must_be_fresh,
            ..Interest::new(pending.nonce)
        };
        let header = Header {
            measured: pending.request.measured,
            hop_limit: self.settings.hop_limit,
            weights: self.weights,
            ..Header::default()
        };
        Action::Send(
            Face::Request(slot as u32),
            Packet::interest(header, pending.request.name.clone(), interest),
        )
    }

    /// Takes a packet from a request's face. One for a request that has ended is ignored.
    #[inline]
    pub(crate) fn handle_packet(
        &mut self,
        now: Time,
        slot: u32,
        packet: &Packet,
    ) -> Option<Outcome> {
        let slot = slot as usize;
        let pending = self.pending.get(slot).filter(|it| it.request.name == *packet.name())?;
        let answer = match packet.kind() {
            Kind::Data { .. } => Some((now - pending.request.time, packet.header)),
            Kind::Nack(refused, _) if refused.nonce == pending.nonce && self.is_last(pending) => {
                None
            }
            _ => return None,
        };
        Some(self.finish(slot, answer))
    }

    /// Deals with one request whose wait is over, if there is one.
    pub(crate) fn handle_timeout(&mut self, now: Time) -> Option<Action> {
        let (slot, _) = self.timeouts.first().filter(|first| first.1 <= now)?;
        Some(if self.is_last(&self.pending[slot]) {
            Action::Finish(self.finish(slot, None))
        } else {
            self.express(now, slot)
        })
    }

    #[inline]
    pub(crate) fn deadline(&self) -> Option<Time> {
        self.timeouts.first().map(|first| first.1)
    }

    /// Fails one unanswered request, if there is one.
    pub(crate) fn abandon(&mut self) -> Option<Outcome> {
        let (slot, _) = self.timeouts.first()?;
        Some(self.finish(slot, None))
    }

    fn is_last(&self, pending: &Pending) -> bool {
        pending.interests >= self.settings.tries
    }

    #[inline]
    fn finish(&mut self, slot: usize, answer: Option<(Time, Header)>) -> Outcome {
        self.timeouts.remove(slot);
        self.pending.remove(slot).outcome(answer)
    }
}

impl Pending {
    fn outcome(&self, answer: Option<(Time, Header)>) -> Outcome {
        let Self { distance, interests, .. } = *self;
        Outcome { distance, interests, answer, ..Outcome::failed(&self.request) }
    }
}

impl Outcome {
    /// The outcome of a request that was never sent.
    pub(crate) fn failed(request: &Request) -> Self {
        let Request { consumer, class, measured, .. } = *request;
        Self { consumer, class, measured, distance: 0, interests: 0, answer: None }
    }
}
