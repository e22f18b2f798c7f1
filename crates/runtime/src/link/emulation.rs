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

use super::meter::Meter;
use super::{LinkParams, Marking};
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

/// Room in a queue that only routing messages may use.
const ROUTING_RESERVE: usize = 4096;
/// With `links.marking`, a queue that stays above so many bytes for so long has a packet marked, as in NFD.
const MARKING_THRESHOLD: f64 = 65_536.0;
const MARKING_INTERVAL: Time = Time::from_millis(100);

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
    /// When each queued packet will have been sent.
    departures: VecDeque<Time>,
    marking: Marking,
    /// In a run with a duration: the packets that wait to be sent.
    waiting: Option<Timeline>,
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
        let queued = |Backlog { departures, held, .. }: &Backlog| {
            departures.len() - departures.partition_point(|it| *it <= now) + held.len()
        };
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
        self.backlog.iter_mut().filter(|_| !up).for_each(|it| it.departures.clear());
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
        let LinkParams { delay, jitter, loss, bandwidth, .. } = *self.params;
        if self.up_since.is_none() {
            return Err(self.hold(now, packet, settings.hold));
        } else if let Some(bandwidth) = bandwidth {
            self.check_queue(now, packet)?;
            self.watch_queue(now, packet, bandwidth, settings, clock);
        }
        let flight = if jitter == Time::ZERO {
            delay
        } else {
            delay + Time::from_secs_f64(2.0 * jitter.as_secs_f64() * rng.random::<f64>()) - jitter
        };
        packet.header.cross(flight);
        frame.encode(packet);
        let departure = bandwidth.map_or(now, |rate| self.enqueue(now, packet, frame, rate));
        let bytes = frame.size_on_link(&packet.header) as u64;
        self.meter.add(now, bytes);
        self.count(packet, bytes);
        if loss > 0.0 && rng.random::<f64>() < loss {
            self.count_loss(packet);
            return Err(Loss::Random);
        }
        Ok(departure + flight)
    }

    /// Drops a packet at the tail of a full queue.
    fn check_queue(&mut self, now: Time, packet: &Packet) -> Result<(), Loss> {
        // Were hellos dropped too, a busy link would be taken for a dead one.
        let reserve = if packet.kind() == Kind::Routing { ROUTING_RESERVE } else { 0 };
        let limit = self.params.queue + reserve;
        let Backlog { counters, departures, .. } = self.backlog();
        while departures.pop_front_if(|departure| *departure <= now).is_some() {}
        if departures.len() > limit {
            counters.dropped_queue_full += u64::from(packet.header.measured());
            return Err(Loss::QueueFull);
        }
        Ok(())
    }

    /// Records the wait of a packet that joins the queue, and marks it if the queue has been long.
    fn watch_queue(
        &mut self,
        now: Time,
        packet: &mut Packet,
        bandwidth: f64,
        settings: &NodeSettings,
        clock: RunClock,
    ) {
        let Backlog { departures, marking, waiting, .. } = self.backlog();
        let wait = departures.back().map_or(Time::ZERO, |&last| last - now);
        if let (Some(duration), Some(now)) = (settings.duration, clock.read(now)) {
            waiting.get_or_insert_with(|| Timeline::new(duration)).add_level(now..now + wait, 1.0);
        }
        // A mark on anything else would reach no consumer.
        if settings.marks_congestion && matches!(packet.kind(), Kind::Data { .. } | Kind::Fragment)
        {
            let is_long = wait.as_secs_f64() * bandwidth / 8.0 > MARKING_THRESHOLD;
            if marking.marks(now, is_long, MARKING_INTERVAL) {
                packet.header.set_congestion_mark(packet.header.congestion_mark().max(1));
            }
        }
    }

    pub(crate) fn queue_timeline(&self) -> Option<Timeline> {
        self.backlog.as_ref()?.waiting.clone()
    }

    /// Returns when the frame's last bit will have left. Its header then says how long that took.
    fn enqueue(
        &mut self,
        now: Time,
        packet: &mut Packet,
        frame: &mut Frame,
        bandwidth: f64,
    ) -> Time {
        let Backlog { counters, departures, .. } = self.backlog();
        let start = departures.back().copied().unwrap_or(now);
        let bits = 8.0 * frame.size_on_link(&packet.header) as f64;
        let departure = start + Time::from_secs_f64(bits / bandwidth);
        departures.push_back(departure);
        counters.busy_ns += u64::from(packet.header.measured()) * (departure - start).as_nanos();
        packet.header.add_wait(departure - now);
        frame.encode_header(&packet.header);
        departure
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
