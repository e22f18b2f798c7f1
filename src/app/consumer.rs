//! Turns requests into Interests, and retransmits until it has the Data or gives up.

use rand::RngExt;
use serde::{Deserialize, Serialize};
use slab::Slab;

use crate::forwarder::Face;
use crate::packet::{Header, Interest, Kind, Name, NodeId, Packet};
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
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Outcome {
    pub id: u64,
    pub consumer: NodeId,
    pub class: u16,
    pub measured: bool,
    /// Hops from the consumer to the producer: when it was answered, or else at the last Interest
    /// that had a route. Zero if none had.
    pub distance: u32,
    pub interests: u32,
    /// `None` if it failed.
    pub answer: Option<Answer>,
}

/// What a consumer learns from a Data.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Answer {
    /// Since the first Interest.
    pub latency: Time,
    pub served_by: Option<NodeId>,
    pub from_cache: bool,
    pub aggregated: bool,
    pub server_distance: u32,
    pub link_delay: Time,
    pub wait: Time,
    pub size: usize,
    /// False if the consumer checks payloads and this one was wrong.
    pub intact: bool,
}

impl Answer {
    #[inline]
    pub(crate) fn new(latency: Time, data: &Packet) -> Self {
        let Header { served_by, from_cache, aggregated, server_distance, link_delay, wait, .. } =
            data.header;
        Self {
            latency,
            served_by,
            from_cache,
            aggregated,
            server_distance,
            link_delay,
            wait,
            size: 0,
            intact: true,
        }
    }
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
    /// Whether an Interest may still be out for a request that has failed.
    has_given_up: bool,
    rng: Rng,
}

/// What a consumer does next.
pub(crate) enum Action {
    /// An Interest of the request with this id.
    Send(u64, Face, Packet),
    GiveUp(Name, Outcome),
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
            has_given_up: false,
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
            return Action::GiveUp(pending.request.name.clone(), Outcome::failed(&pending.request));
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
            retransmission: pending.interests > 1,
            ..Header::default()
        };
        Action::Send(
            pending.request.id,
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
            Kind::Data { .. } => {
                let mut answer = Answer::new(now - pending.request.time, packet);
                // A trip longer than this request has existed began with a failed one's Interest.
                answer.aggregated |=
                    self.has_given_up && answer.link_delay + answer.wait > answer.latency;
                Some(answer)
            }
            Kind::Nack(refused, _) if refused.nonce == pending.nonce && self.is_last(pending) => {
                None
            }
            _ => return None,
        };
        Some(self.finish(slot, answer))
    }

    /// Deals with one request whose wait is over, if there is one.
    pub(crate) fn handle_timeout(
        &mut self,
        now: Time,
        distance: impl FnOnce(&Name) -> Option<u32>,
    ) -> Option<Action> {
        let (slot, _) = self.timeouts.first().filter(|first| first.1 <= now)?;
        Some(if self.is_last(&self.pending[slot]) {
            self.give_up(slot)
        } else {
            let pending = &mut self.pending[slot];
            pending.distance = distance(&pending.request.name).unwrap_or(pending.distance);
            self.express(now, slot)
        })
    }

    #[inline]
    pub(crate) fn deadline(&self) -> Option<Time> {
        self.timeouts.first().map(|first| first.1)
    }

    /// Fails one unanswered request, if there is one.
    pub(crate) fn abandon(&mut self) -> Option<Action> {
        self.timeouts.first().map(|(slot, _)| self.give_up(slot))
    }

    fn give_up(&mut self, slot: usize) -> Action {
        self.has_given_up = true;
        Action::GiveUp(self.pending[slot].request.name.clone(), self.finish(slot, None))
    }

    fn is_last(&self, pending: &Pending) -> bool {
        pending.interests >= self.settings.tries
    }

    #[inline]
    fn finish(&mut self, slot: usize, answer: Option<Answer>) -> Outcome {
        self.timeouts.remove(slot);
        self.pending.remove(slot).outcome(answer)
    }
}

impl Pending {
    fn outcome(&self, answer: Option<Answer>) -> Outcome {
        let Self { distance, interests, .. } = *self;
        Outcome { distance, interests, answer, ..Outcome::failed(&self.request) }
    }
}

impl Outcome {
    /// The outcome of a request that was never sent.
    pub(crate) fn failed(request: &Request) -> Self {
        let Request { id, consumer, class, measured, .. } = *request;
        Self { id, consumer, class, measured, distance: 0, interests: 0, answer: None }
    }
}
