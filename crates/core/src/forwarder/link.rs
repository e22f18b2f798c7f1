//! One direction of a link, as its sender emulates it: queue, bandwidth, loss, delay and jitter.

use std::collections::VecDeque;
use std::sync::Arc;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::Loss;
use crate::counters;
use crate::packet::{Frame, HeaderExt, Kind, NodeId, Packet};
use crate::random::Rng;
use crate::units::Time;

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct LinkParams {
    pub weight: f64,
    pub delay: Time,
    /// Each packet's delay varies by up to this much either way.
    pub jitter: Time,
    pub loss: f64,
    /// The share of packets that arrive twice. Only a soak sets it.
    pub duplication: f32,
    /// Bits per second. Without one the link has no queue and never drops.
    pub bandwidth: Option<f64>,
    /// Packets that may wait, behind the one being sent or for the link to return.
    pub queue: usize,
}

impl LinkParams {
    fn plain_delay(&self, is_up: bool) -> u32 {
        let Self { delay, jitter, loss, duplication, bandwidth, .. } = *self;
        let is_impaired = !is_up
            || jitter != Time::ZERO
            || loss > 0.0
            || duplication > 0.0
            || bandwidth.is_some();
        if is_impaired { IMPAIRED } else { delay.as_nanos().try_into().unwrap_or(IMPAIRED) }
    }
}

counters! {
    /// What one end of a link has done with the packets of measured requests.
    LinkCounters {
        interests,
        data,
        nacks,
        bytes,
        /// The part of `bytes` that strategies' messages took.
        strategy_bytes,
        /// The time spent sending, on a link that has a bandwidth.
        busy_ns,
        /// Sent, and counted above, but lost at random or because the link broke under them.
        lost,
        dropped_queue_full,
        dropped_link_down,
        /// Packets that waited for the link to return, whatever became of them.
        held,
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
    /// One way, without queueing.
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

/// The bytes sent in the present period and the one before. A period is 2^30 ns, about a second.
#[derive(Default)]
struct Meter {
    period: u64,
    bytes: [u64; 2],
}

impl Meter {
    const BITS: u32 = 30;

    #[inline]
    fn at(&self, period: u64) -> [u64; 2] {
        match period.saturating_sub(self.period) {
            0 => self.bytes,
            1 => [0, self.bytes[0]],
            _ => [0; 2],
        }
    }

    #[inline]
    fn add(&mut self, now: Time, bytes: u64) {
        let period = now.as_nanos() >> Self::BITS;
        if period != self.period {
            (self.bytes, self.period) = (self.at(period), period);
        }
        self.bytes[0] += bytes;
    }

    fn rate(&self, now: Time) -> f64 {
        let length = 1u64 << Self::BITS;
        let [present, before] = self.at(now.as_nanos() >> Self::BITS).map(|bytes| bytes as f64);
        let passed = (now.as_nanos() % length) as f64 / length as f64;
        (present + before * (1.0 - passed)) / Time::from_nanos(length).as_secs_f64()
    }
}

/// Room in a queue that only routing messages may use.
const ROUTING_RESERVE: usize = 4096;
const IMPAIRED: u32 = u32::MAX;

pub struct Link {
    pub peer: NodeId,
    /// Links that are alike share these.
    params: Arc<LinkParams>,
    /// Its delay in nanoseconds if it is up and does nothing else to a packet, or [`IMPAIRED`]. That
    /// saves most crossings a look at `params`.
    plain_delay: u32,
    /// `None` while it is down. A packet sent before this was on the link when it broke.
    pub up_since: Option<Time>,
    interests: u64,
    data: u64,
    bytes: u64,
    meter: Meter,
    backlog: Option<Box<Backlog>>,
}

/// What a link that only delays its packets never needs.
#[derive(Default)]
struct Backlog {
    /// All the other counters.
    counters: LinkCounters,
    /// When each queued packet will have been sent.
    departures: VecDeque<Time>,
    /// Packets that wait for the link to return, and since when.
    held: VecDeque<(Time, Packet)>,
}

impl Link {
    pub fn new(peer: NodeId, params: Arc<LinkParams>, up_since: Option<Time>) -> Self {
        let (interests, data, bytes, meter, backlog) = Default::default();
        let plain_delay = params.plain_delay(up_since.is_some());
        Self { peer, params, plain_delay, up_since, interests, data, bytes, meter, backlog }
    }

    pub fn params(&self) -> &LinkParams {
        &self.params
    }

    #[inline(always)]
    pub fn duplicates(&self) -> bool {
        self.plain_delay == IMPAIRED && self.params.duplication > 0.0
    }

    fn backlog(&mut self) -> &mut Backlog {
        self.backlog.get_or_insert_default()
    }

    pub fn counters(&self) -> LinkCounters {
        let others = self.backlog.as_ref().map(|it| it.counters.clone()).unwrap_or_default();
        LinkCounters { interests: self.interests, data: self.data, bytes: self.bytes, ..others }
    }

    /// The same when a run ends, which drops what is still held.
    pub fn final_counters(&self) -> LinkCounters {
        let (mut counters, held) = (self.counters(), self.backlog.iter().flat_map(|it| &it.held));
        counters.dropped_link_down += held.filter(|it| it.1.header.measured).count() as u64;
        counters
    }

    #[cold]
    pub fn count_loss(&mut self, packet: &Packet) {
        self.backlog().counters.lost += u64::from(packet.header.measured);
    }

    pub fn status(&self, now: Time) -> LinkStatus {
        let queued = |Backlog { departures, held, .. }: &Backlog| {
            departures.len() - departures.partition_point(|it| *it <= now) + held.len()
        };
        LinkStatus {
            neighbor: self.peer,
            is_up: self.up_since.is_some(),
            delay: self.params.delay,
            bandwidth: self.params.bandwidth,
            queued: self.backlog.as_deref().map_or(0, queued),
            queue_limit: self.params.queue,
            load: self.meter.rate(now),
        }
    }

    pub fn set(&mut self, now: Time, params: LinkParams, up: bool) {
        (self.params, self.plain_delay) = (params.into(), params.plain_delay(up));
        self.up_since = up.then(|| self.up_since.unwrap_or(now));
        self.backlog.iter_mut().filter(|_| !up).for_each(|it| it.departures.clear());
    }

    /// Encodes a frame's packet and puts it on the link. Returns when it arrives, or why it does not.
    #[inline(always)]
    pub fn send(
        &mut self,
        now: Time,
        frame: &mut Frame,
        hold: Time,
        rng: &mut Rng,
    ) -> Result<Time, Loss> {
        if self.plain_delay == IMPAIRED {
            return self.send_impaired(now, frame, hold, rng);
        }
        let delay = Time::from_nanos(self.plain_delay.into());
        frame.packet.header.cross(delay);
        frame.encode();
        self.count_frame(now, frame);
        Ok(now + delay)
    }

    #[inline(never)]
    fn send_impaired(
        &mut self,
        now: Time,
        frame: &mut Frame,
        hold: Time,
        rng: &mut Rng,
    ) -> Result<Time, Loss> {
        let measured = u64::from(frame.packet.header.measured);
        if self.up_since.is_none() {
            return Err(self.hold(now, &frame.packet, hold));
        }
        let LinkParams { delay, jitter, loss, bandwidth, queue, .. } = *self.params;
        if bandwidth.is_some() {
            let Backlog { counters, departures, .. } = self.backlog();
            while departures.pop_front_if(|departure| *departure <= now).is_some() {}
            // Were hellos dropped too, a busy link would be taken for a dead one.
            let reserve = if frame.packet.kind() == Kind::Routing { ROUTING_RESERVE } else { 0 };
            if departures.len() > queue + reserve {
                counters.dropped_queue_full += measured;
                return Err(Loss::QueueFull);
            }
        }
        let flight = if jitter == Time::ZERO {
            delay
        } else {
            delay + Time::from_secs_f64(2.0 * jitter.as_secs_f64() * rng.random::<f64>()) - jitter
        };
        frame.packet.header.cross(flight);
        frame.encode();
        let mut departure = now;
        if let Some(bandwidth) = bandwidth {
            let Backlog { counters, departures, .. } = self.backlog();
            let start = departures.back().copied().unwrap_or(now);
            departure = start + Time::from_secs_f64(8.0 * frame.len() as f64 / bandwidth);
            departures.push_back(departure);
            counters.busy_ns += measured * (departure - start).as_nanos();
            frame.packet.header.wait += departure - now;
            frame.encode();
        }
        self.count_frame(now, frame);
        if loss > 0.0 && rng.random::<f64>() < loss {
            self.count_loss(&frame.packet);
            return Err(Loss::Random);
        }
        Ok(departure + flight)
    }

    #[inline(always)]
    fn count_frame(&mut self, now: Time, frame: &Frame) {
        self.meter.add(now, frame.len() as u64);
        self.count(&frame.packet, frame.len() as u64);
    }

    /// Counts a packet by its kind. A packet in fragments counts once, and they do not.
    #[inline(always)]
    pub fn count(&mut self, packet: &Packet, bytes: u64) {
        if packet.header.measured {
            self.bytes += bytes;
            match packet.kind() {
                Kind::Interest(_) => self.interests += 1,
                Kind::Data { .. } => self.data += 1,
                Kind::Nack(..) => self.backlog().counters.nacks += 1,
                Kind::Message => self.backlog().counters.strategy_bytes += bytes,
                Kind::Routing | Kind::Fragment => {}
            }
        }
    }

    #[cold]
    fn hold(&mut self, now: Time, packet: &Packet, hold: Time) -> Loss {
        self.drop_held(now, hold);
        let (measured, queue) = (u64::from(packet.header.measured), self.params.queue);
        let Backlog { counters, held, .. } = self.backlog();
        if hold == Time::ZERO || packet.kind() == Kind::Routing {
            counters.dropped_link_down += measured;
            Loss::LinkDown
        } else if held.len() >= queue {
            counters.dropped_queue_full += measured;
            Loss::QueueFull
        } else {
            counters.held += measured;
            held.push_back((now, packet.clone()));
            Loss::Held
        }
    }

    /// Gives up on the packets that have been held for `hold`.
    pub fn drop_held(&mut self, now: Time, hold: Time) {
        let Some(Backlog { counters, held, .. }) = self.backlog.as_deref_mut() else { return };
        while let Some((_, packet)) = held.pop_front_if(|held| held.0 + hold <= now) {
            counters.dropped_link_down += u64::from(packet.header.measured);
        }
    }

    /// The packets that have waited for it to return, if it has.
    pub fn release(&mut self) -> impl Iterator<Item = (Time, Packet)> {
        self.backlog.iter_mut().filter(|_| self.up_since.is_some()).flat_map(|it| it.held.drain(..))
    }
}
