//! The sending half of a radio: its queue, and the back-off of 802.11's distributed coordination function.

use ndnemu_core::collections::SmallQueue;
use ndnemu_core::packet::schema::RadioFrame;
use ndnemu_core::packet::{Frame, NodeId, NodeIdExt, Packet};
use ndnemu_core::random::Rng;
use ndnemu_core::units::Time;
use rand::RngExt;

use super::{Phy, RadioCounters};

/// The bounds of the contention window, in slots.
const MIN_WINDOW: u64 = 15;
const MAX_WINDOW: u64 = 1023;
const MAX_ATTEMPTS: u32 = 7;

/// A packet or a beacon in a queue.
pub(super) struct Queued {
    pub frame: RadioFrame,
    pub since: Time,
    /// What it takes of the air.
    pub bytes: usize,
    pub attempts: u32,
    /// Whether its receiver has it. If the ACK is lost, it is sent again all the same.
    pub has_arrived: bool,
}

impl Queued {
    pub(super) fn new(now: Time, frame: RadioFrame) -> Self {
        let bytes = Frame::size_on_link_of(&frame.packet) + frame.beacon_bytes as usize;
        Self { frame, since: now, bytes, attempts: 0, has_arrived: false }
    }

    pub(super) fn receiver(&self) -> Option<NodeId> {
        self.frame.receiver.map(|index| NodeId::new(index as usize))
    }

    pub(super) fn is_beacon(&self) -> bool {
        self.frame.packet.is_empty()
    }

    pub(super) fn is_measured_packet(&self) -> bool {
        self.frame.measured && !self.is_beacon()
    }

    /// A beacon has none.
    pub(super) fn packet(&self) -> Option<Packet> {
        Packet::from_datagram(&self.frame.packet)
    }
}

pub(super) struct Sender {
    /// Those of what it sends. The station has the others.
    pub counters: RadioCounters,
    pub queue: SmallQueue<Queued>,
    /// Tells the present attempt from earlier ones, whose timeouts may still come.
    pub attempt: u64,
    pub awaits_ack: bool,
    /// The network allocation vector: until when another's exchange has reserved the medium.
    pub reserved_until: Time,
    window: u64,
    /// What is left of its back-off, and from when that may count down at the earliest.
    slots: u64,
    countdown_from: Time,
    rng: Rng,
}

impl Sender {
    pub(super) fn new(rng: Rng) -> Self {
        Self {
            counters: RadioCounters::default(),
            queue: SmallQueue::default(),
            attempt: 0,
            awaits_ack: false,
            reserved_until: Time::ZERO,
            window: MIN_WINDOW,
            slots: 0,
            countdown_from: Time::ZERO,
            rng,
        }
    }

    /// Whether it has a packet, or is still in the back-off that follows one.
    pub(super) fn is_contending(&self) -> bool {
        self.slots > 0 || !self.queue.is_empty()
    }

    /// Gives up all that it was doing. Returns the packets that are lost by that.
    pub(super) fn reset(&mut self) -> Vec<Queued> {
        (self.awaits_ack, self.window, self.slots) = (false, MIN_WINDOW, 0);
        self.attempt += 1;
        self.queue.take_all().collect()
    }

    /// A packet that finds no back-off pending goes after DIFS if the medium is idle, and else draws one.
    pub(super) fn push(&mut self, now: Time, queued: Queued, hears_nothing: bool, phy: &Phy) {
        if !self.is_contending() {
            if hears_nothing && self.reserved_until <= now {
                self.countdown_from = now + phy.difs;
            } else {
                self.draw_back_off(now, phy);
            }
        }
        self.queue.push_back(queued);
    }

    /// Ends the attempt to send the first packet. Returns that, unless it is to be sent again.
    pub(super) fn end_attempt(
        &mut self,
        now: Time,
        has_succeeded: bool,
        phy: &Phy,
    ) -> Option<Queued> {
        let is_last = self.queue.front().is_some_and(|first| first.attempts >= MAX_ATTEMPTS);
        let done = if has_succeeded || is_last { self.queue.pop_front() } else { None };
        self.window =
            if done.is_some() { MIN_WINDOW } else { (2 * self.window + 1).min(MAX_WINDOW) };
        (self.awaits_ack, self.attempt) = (false, self.attempt + 1);
        self.draw_back_off(now, phy);
        done
    }

    fn draw_back_off(&mut self, now: Time, phy: &Phy) {
        (self.slots, self.countdown_from) =
            (self.rng.random_range(0..=self.window), now + phy.difs);
    }

    /// When its first slot begins. `clear_from` is when the medium will have been idle for long enough.
    fn countdown_start(&self, clear_from: Time, phy: &Phy) -> Time {
        clear_from.max(self.reserved_until + phy.difs).max(self.countdown_from)
    }

    /// Takes off the whole slots that have passed.
    pub(super) fn count_down(&mut self, now: Time, clear_from: Time, phy: &Phy) {
        if self.slots > 0 {
            let (start, slot) = (self.countdown_start(clear_from, phy), phy.slot.as_nanos());
            let passed = ((now - start).as_nanos() / slot).min(self.slots);
            self.slots -= passed;
            self.countdown_from = start + Time::from_nanos(passed * slot);
        }
    }

    /// When it will send, if it has a packet and the medium stays idle.
    pub(super) fn access_time(&self, clear_from: Time, phy: &Phy) -> Option<Time> {
        let back_off = Time::from_nanos(self.slots * phy.slot.as_nanos());
        let is_ready = !self.awaits_ack && !self.queue.is_empty();
        is_ready.then(|| self.countdown_start(clear_from, phy) + back_off)
    }
}
