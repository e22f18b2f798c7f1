//! One direction of a link, as its sender emulates it: queue, bandwidth, loss, delay and jitter.

use std::collections::VecDeque;

use rand::RngExt;

use crate::forwarder::Loss;
use crate::metrics::LinkCounters;
use crate::packet::{Frame, Kind, NodeId, Packet};
use crate::scenario::LinkParams;
use crate::support::random::Rng;
use crate::units::Time;

/// Room in a queue that only routing messages may use.
const ROUTING_RESERVE: usize = 4096;

pub(super) struct Link {
    pub peer: NodeId,
    pub params: LinkParams,
    /// `None` while it is down. A packet sent before this was on the link when it broke.
    pub up_since: Option<Time>,
    pub counters: LinkCounters,
    /// When each queued packet will have been sent.
    departures: VecDeque<Time>,
    /// Packets that wait for the link to return, and since when.
    pub held: VecDeque<(Time, Packet)>,
}

impl Link {
    pub(super) fn new(peer: NodeId, params: LinkParams, up_since: Option<Time>) -> Self {
        let (counters, departures, held) = Default::default();
        Self { peer, params, up_since, counters, departures, held }
    }

    pub(super) fn set_up(&mut self, now: Time, up: bool) {
        self.up_since = up.then(|| self.up_since.unwrap_or(now));
        if !up {
            self.departures.clear();
        }
    }

    /// Puts a packet on the link, encoded in `frame`. Returns when it arrives, or why it does not.
    #[inline]
    pub(super) fn send(
        &mut self,
        now: Time,
        packet: &mut Packet,
        frame: &mut Frame,
        hold: Time,
        rng: &mut Rng,
    ) -> Result<Time, Loss> {
        let measured = u64::from(packet.header.measured);
        if self.up_since.is_none() {
            return Err(self.hold(now, packet, hold));
        }
        let LinkParams { delay, jitter, loss, bandwidth, queue, .. } = self.params;
        if bandwidth.is_some() {
            while self.departures.pop_front_if(|departure| *departure <= now).is_some() {}
            // Were hellos dropped too, a busy link would be taken for a dead one.
            if self.departures.len()
                > queue + if packet.kind() == Kind::Routing { ROUTING_RESERVE } else { 0 }
            {
                self.counters.dropped_queue_full += measured;
                return Err(Loss::QueueFull);
            }
        }
        *match packet.kind() {
            Kind::Interest(_) => &mut self.counters.interests,
            Kind::Data { .. } => &mut self.counters.data,
            Kind::Nack(..) | Kind::Routing => &mut self.counters.nacks,
        } += measured;

        let flight = if jitter == Time::ZERO {
            delay
        } else {
            delay + Time::from_secs_f64(2.0 * jitter.as_secs_f64() * rng.random::<f64>()) - jitter
        };
        packet.header.hop_count = packet.header.hop_count.saturating_add(1);
        packet.header.link_delay += flight;
        packet.move_into(frame);
        let mut departure = now;
        if let Some(bandwidth) = bandwidth {
            let start = self.departures.back().copied().unwrap_or(now);
            departure = start + Time::from_secs_f64(8.0 * frame.len() as f64 / bandwidth);
            self.departures.push_back(departure);
            self.counters.busy_ns += measured * (departure - start).as_nanos();
            packet.header.wait += departure - now;
            frame.set_header(&packet.header);
        }
        self.counters.bytes += measured * frame.len() as u64;
        if loss > 0.0 && rng.random::<f64>() < loss {
            self.counters.lost += measured;
            return Err(Loss::Random);
        }
        Ok(departure + flight)
    }

    #[cold]
    fn hold(&mut self, now: Time, packet: &Packet, hold: Time) -> Loss {
        self.drop_held(now, hold);
        let measured = u64::from(packet.header.measured);
        if hold == Time::ZERO || packet.kind() == Kind::Routing {
            self.counters.dropped_link_down += measured;
            Loss::LinkDown
        } else if self.held.len() >= self.params.queue {
            self.counters.dropped_queue_full += measured;
            Loss::QueueFull
        } else {
            self.counters.held += measured;
            self.held.push_back((now, packet.clone()));
            Loss::Held
        }
    }

    /// Gives up on the packets that have been held for `hold`.
    pub(super) fn drop_held(&mut self, now: Time, hold: Time) {
        while let Some((_, packet)) = self.held.pop_front_if(|held| held.0 + hold <= now) {
            self.counters.dropped_link_down += u64::from(packet.header.measured);
        }
    }
}
