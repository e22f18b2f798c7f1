//! One direction of a link, as its sender emulates it: queue, bandwidth, loss, delay and jitter.

use std::collections::VecDeque;
use std::sync::Arc;

use ndnemu_core::counters;
use ndnemu_core::forwarder::{LinkStatus, LinkStatusExt};
use ndnemu_core::journal::Loss;
use ndnemu_core::packet::{Frame, HeaderExt, Kind, NodeId, Packet};
use ndnemu_core::random::Rng;
use ndnemu_core::timeline::Timeline;
use ndnemu_core::units::Time;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::LinkParams;
use super::meter::Meter;
use super::queue::Queue;
use crate::node::RunClock;
use crate::scenario::NodeSettings;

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

pub struct Link {
    pub peer: NodeId,
    /// Links that are alike share these.
    params: Arc<LinkParams>,
    /// `None` while it is down. A packet sent before this was on the link when it broke.
    up_since: Option<Time>,
    // The counters that every link needs. The others are in the backlog.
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
    queue: Queue,
    /// Packets that wait for the link to return, and since when.
    held: VecDeque<(Time, Packet)>,
}

impl Link {
    pub fn new(peer: NodeId, params: Arc<LinkParams>, up_since: Option<Time>) -> Self {
        let (interests, data, bytes, meter, backlog) = Default::default();
        Self { peer, params, up_since, interests, data, bytes, meter, backlog }
    }

    pub fn params(&self) -> &LinkParams {
        &self.params
    }

    pub fn is_up(&self) -> bool {
        self.up_since.is_some()
    }

    /// Whether it has been up ever since a frame was put on it.
    pub(super) fn has_been_up_since(&self, sent: Time) -> bool {
        self.up_since.is_some_and(|since| since <= sent)
    }

    fn backlog(&mut self) -> &mut Backlog {
        self.backlog.get_or_insert_default()
    }

    pub fn counters(&self) -> LinkCounters {
        let others = self.backlog.as_ref().map(|it| it.counters.clone()).unwrap_or_default();
        LinkCounters { interests: self.interests, data: self.data, bytes: self.bytes, ..others }
    }

    /// The same when a run ends, which drops what is still held.
    pub(crate) fn final_counters(&self) -> LinkCounters {
        let (mut counters, held) = (self.counters(), self.backlog.iter().flat_map(|it| &it.held));
        counters.dropped_link_down += held.filter(|it| it.1.header.measured()).count() as u64;
        counters
    }

    #[cold]
    pub(crate) fn count_loss(&mut self, packet: &Packet) {
        self.backlog().counters.lost += u64::from(packet.header.measured());
    }

    pub fn status(&self, now: Time) -> LinkStatus {
        let queued = |Backlog { queue, held, .. }: &Backlog| queue.len_at(now) + held.len();
        let mut status = LinkStatus::blank(self.peer);
        status.is_up = self.up_since.is_some();
        status.is_radio = self.params.is_radio();
        status.delay = self.params.expected_delay();
        status.bandwidth = self.params.bandwidth;
        status.queued = self.backlog.as_deref().map_or(0, queued);
        status.queue_limit = self.params.queue;
        status.load = self.meter.rate(now);
        status
    }

    pub(super) fn set(&mut self, now: Time, params: LinkParams, up: bool) {
        self.params = params.into();
        self.up_since = up.then(|| self.up_since.unwrap_or(now));
        self.backlog.iter_mut().filter(|_| !up).for_each(|it| it.queue.clear());
    }

    /// Encodes a packet into a frame, and puts that on the link. Returns when it arrives, or why it
    /// does not. While the link is down, the packet may wait for up to `links.hold`.
    #[inline(always)]
    pub(crate) fn transmit(
        &mut self,
        now: Time,
        packet: &mut Packet,
        frame: &mut Frame,
        settings: &NodeSettings,
        clock: RunClock,
        rng: &mut Rng,
    ) -> Result<Time, Loss> {
        if self.up_since.is_none() {
            return Err(self.hold(now, packet, settings.hold));
        }
        let arrival = if let Some(bandwidth) = self.params.bandwidth {
            let wait = self.join_queue(now, packet, bandwidth, settings, clock)?;
            let flight = self.encode(packet, frame, rng);
            self.leave_queue(now, wait, packet, frame, bandwidth) + flight
        } else {
            now + self.encode(packet, frame, rng)
        };
        let bytes = frame.size_on_link(&packet.header) as u64;
        self.meter.add(now, bytes);
        self.count(packet, bytes);
        if self.params.loss > 0.0 && rng.random::<f64>() < self.params.loss {
            self.count_loss(packet);
            return Err(Loss::Random);
        }
        Ok(arrival)
    }

    /// Adds this link to a packet's header, and encodes the packet. Returns its time in flight.
    #[inline]
    fn encode(&self, packet: &mut Packet, frame: &mut Frame, rng: &mut Rng) -> Time {
        let LinkParams { delay, jitter, .. } = *self.params;
        let flight = if jitter == Time::ZERO {
            delay
        } else {
            delay + Time::from_secs_f64(2.0 * jitter.as_secs_f64() * rng.random::<f64>()) - jitter
        };
        packet.header.cross(flight);
        frame.encode(packet);
        flight
    }

    /// Returns how long a packet must wait for its turn, unless the queue is full.
    #[inline]
    fn join_queue(
        &mut self,
        now: Time,
        packet: &mut Packet,
        bandwidth: f64,
        settings: &NodeSettings,
        clock: RunClock,
    ) -> Result<Time, Loss> {
        let (limit, Backlog { counters, queue, .. }) = (self.params.queue, self.backlog());
        let wait = queue.wait_for(now, packet.kind(), limit).inspect_err(|_| {
            counters.dropped_queue_full += u64::from(packet.header.measured());
        })?;
        if let Some(duration) = settings.duration
            && let Some(now) = clock.read(now)
        {
            queue.record(now, wait, duration);
        }
        if settings.marks_congestion {
            queue.mark(now, wait, bandwidth, packet);
        }
        Ok(wait)
    }

    /// Returns when the frame's last bit will have left. Its header then says how long that took.
    #[inline]
    fn leave_queue(
        &mut self,
        now: Time,
        wait: Time,
        packet: &mut Packet,
        frame: &mut Frame,
        bandwidth: f64,
    ) -> Time {
        let Backlog { counters, queue, .. } = self.backlog();
        let bits = 8.0 * frame.size_on_link(&packet.header) as f64;
        let start = now + wait;
        let departure = start + Time::from_secs_f64(bits / bandwidth);
        queue.push(departure);
        counters.busy_ns += u64::from(packet.header.measured()) * (departure - start).as_nanos();
        frame.add_wait(&mut packet.header, departure - now);
        departure
    }

    pub(crate) fn queue_timeline(&self) -> Option<Timeline> {
        self.backlog.as_ref()?.queue.waiting.clone()
    }

    /// Counts a packet by its kind. A packet in fragments counts once, and they do not.
    #[inline]
    pub fn count(&mut self, packet: &Packet, bytes: u64) {
        if packet.header.measured() {
            self.bytes += bytes;
            match packet.kind() {
                Kind::Interest(_) => self.interests += 1,
                Kind::Data { .. } => self.data += 1,
                Kind::Nack(..) => self.backlog().counters.nacks += 1,
                Kind::Message => self.backlog().counters.strategy_bytes += bytes,
                Kind::Routing | Kind::Fragment | Kind::RadioFrame => {}
            }
        }
    }

    #[cold]
    fn hold(&mut self, now: Time, packet: &Packet, hold: Time) -> Loss {
        self.drop_held(now, hold);
        let (measured, queue) = (u64::from(packet.header.measured()), self.params.queue);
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
    pub(crate) fn drop_held(&mut self, now: Time, hold: Time) {
        let Some(Backlog { counters, held, .. }) = self.backlog.as_deref_mut() else { return };
        while let Some((_, packet)) = held.pop_front_if(|held| held.0 + hold <= now) {
            counters.dropped_link_down += u64::from(packet.header.measured());
        }
    }

    /// The packets that have waited for it to return, if it has.
    pub fn release(&mut self) -> impl Iterator<Item = (Time, Packet)> {
        self.backlog.iter_mut().filter(|_| self.up_since.is_some()).flat_map(|it| it.held.drain(..))
    }
}
