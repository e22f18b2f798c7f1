//! The queue of a link that has a bandwidth. It keeps no packets, only when each will have left.

use std::collections::VecDeque;

use ndnemu_core::journal::Loss;
use ndnemu_core::packet::{HeaderExt, Kind, Packet};
use ndnemu_core::timeline::Timeline;
use ndnemu_core::units::Time;

use super::Marking;

/// Room in a queue that only routing messages may use.
const ROUTING_RESERVE: usize = 4096;
/// With `links.marking`, a queue that stays above so many bytes for so long has a packet marked, as in NFD.
const MARKING_THRESHOLD: f64 = 65_536.0;
const MARKING_INTERVAL: Time = Time::from_millis(100);

#[derive(Default)]
pub(super) struct Queue {
    /// When each packet's last bit will have been sent.
    departures: VecDeque<Time>,
    marking: Marking,
    /// In a run with a duration: the packets that wait to be sent.
    pub waiting: Option<Timeline>,
}

impl Queue {
    /// The packets that wait or are being sent.
    pub(super) fn len_at(&self, now: Time) -> usize {
        self.departures.len() - self.departures.partition_point(|departure| *departure <= now)
    }

    pub(super) fn clear(&mut self) {
        self.departures.clear();
    }

    /// How long a packet that comes now must wait for its turn. It is dropped if `limit` wait already.
    #[inline]
    pub(super) fn wait_for(&mut self, now: Time, kind: Kind, limit: usize) -> Result<Time, Loss> {
        let Some(&last) = self.departures.back().filter(|&&last| now < last) else {
            self.departures.clear();
            return Ok(Time::ZERO);
        };
        while self.departures.pop_front_if(|departure| *departure <= now).is_some() {}
        // Were hellos dropped too, a busy link would be taken for a dead one.
        let reserve = if kind == Kind::Routing { ROUTING_RESERVE } else { 0 };
        if self.departures.len() > limit + reserve { Err(Loss::QueueFull) } else { Ok(last - now) }
    }

    /// Adds a packet's wait to the timeline of a run of this duration. `now` is by the run's clock.
    pub(super) fn record(&mut self, now: Time, wait: Time, duration: Time) {
        self.waiting.get_or_insert_with(|| Timeline::new(duration)).add_level(now..now + wait, 1.0);
    }

    /// Gives a packet that must wait so long a congestion mark, if the queue has been long.
    pub(super) fn mark(&mut self, now: Time, wait: Time, bandwidth: f64, packet: &mut Packet) {
        // A mark on anything else would reach no consumer.
        if matches!(packet.kind(), Kind::Data { .. } | Kind::Fragment) {
            let is_long = wait.as_secs_f64() * bandwidth / 8.0 > MARKING_THRESHOLD;
            if self.marking.marks(now, is_long, MARKING_INTERVAL) {
                packet.header.set_congestion_mark(packet.header.congestion_mark().max(1));
            }
        }
    }

    #[inline]
    pub(super) fn push(&mut self, departure: Time) {
        self.departures.push_back(departure);
    }
}
