//! One node's radio: its queue, and the back-off of 802.11's distributed coordination function.

use std::collections::VecDeque;

use ndnemu_core::counters;
use ndnemu_core::packet::schema::RadioFrame;
use ndnemu_core::packet::{Frame, NodeId, NodeIdExt, Packet};
use ndnemu_core::random::Rng;
use ndnemu_core::units::Time;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::Phy;

/// The bounds of the contention window, in slots.
const MIN_WINDOW: u64 = 15;
const MAX_WINDOW: u64 = 1023;
const MAX_ATTEMPTS: u32 = 7;

counters! {
    /// What a radio has done in the measured period.
    RadioCounters {
        /// Each attempt counts, and no ACK does.
        frames_sent,
        retries,
        /// Frames for this node or for all that were strong enough, but met another or the node's own.
        collisions,
        beacons_received,
        dropped_queue_full,
        dropped_retry_limit,
        /// The measured packets that have found the queue full, and those that never arrived.
        packets_dropped,
        packets_lost,
        /// The time in each activity.
        sending_ns,
        receiving_ns,
        sensing_ns,
        idle_ns,
    }
}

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

#[derive(Clone, Copy, PartialEq)]
enum Activity {
    Off,
    Idle,
    /// It hears enough to keep quiet, but is locked onto no frame.
    Sensing,
    Receiving,
    Sending,
}

/// The frame that a station is receiving.
pub(super) struct Lock {
    pub signal: usize,
    /// The frame is lost if all signals together exceed this, its own included.
    pub most_power: f64,
    pub is_damaged: bool,
}

pub(super) struct Station {
    pub node: NodeId,
    pub is_on: bool,
    pub counters: RadioCounters,
    activity: Activity,
    /// Since when it has had that activity, and until when the counters have its time.
    active_since: Time,
    counted_until: Time,

    /// The signals that reach it: their number, their power, and that of those which it has noticed.
    pub signals: u32,
    pub power: f64,
    pub sensed_power: f64,
    pub lock: Option<Lock>,
    pub is_sending: bool,
    pub last_sent_until: Time,

    pub queue: VecDeque<Queued>,
    /// Tells the present attempt from earlier ones, whose timeouts may still come.
    pub attempt: u64,
    pub awaits_ack: bool,
    /// The network allocation vector: until when another's exchange has reserved the medium.
    pub reserved_until: Time,
    /// After a frame that it could not decode.
    pub eifs_until: Time,
    window: u64,
    /// What is left of its back-off, and from when that may count down at the earliest.
    slots: u64,
    countdown_from: Time,
    rng: Rng,
}

impl Station {
    pub(super) fn new(node: NodeId, rng: Rng) -> Self {
        Self {
            node,
            is_on: true,
            counters: RadioCounters::default(),
            activity: Activity::Idle,
            active_since: Time::ZERO,
            counted_until: Time::ZERO,
            signals: 0,
            power: 0.0,
            sensed_power: 0.0,
            lock: None,
            is_sending: false,
            last_sent_until: Time::ZERO,
            queue: VecDeque::new(),
            attempt: 0,
            awaits_ack: false,
            reserved_until: Time::ZERO,
            eifs_until: Time::ZERO,
            window: MIN_WINDOW,
            slots: 0,
            countdown_from: Time::ZERO,
            rng,
        }
    }

    /// Turns it on or off. Returns the packets that are lost by that.
    pub(super) fn switch(&mut self, on: bool) -> VecDeque<Queued> {
        self.is_on = on;
        if on {
            return VecDeque::new();
        }
        (self.lock, self.awaits_ack, self.window, self.slots) = (None, false, MIN_WINDOW, 0);
        self.attempt += 1;
        std::mem::take(&mut self.queue)
    }

    /// A packet that finds no back-off pending goes after DIFS if the medium is idle, and else draws one.
    pub(super) fn push(&mut self, now: Time, queued: Queued, phy: &Phy) {
        if self.queue.is_empty() {
            self.count_down(now, phy);
            let is_idle = self.activity == Activity::Idle && self.reserved_until <= now;
            if self.slots == 0 && is_idle {
                self.countdown_from = now + phy.difs;
            } else if self.slots == 0 {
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
        let done = self.queue.pop_front_if(|first| has_succeeded || first.attempts >= MAX_ATTEMPTS);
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

    /// For an idle station: when its first slot begins.
    fn countdown_start(&self, phy: &Phy) -> Time {
        let after_difs = self.active_since.max(self.reserved_until) + phy.difs;
        after_difs.max(self.eifs_until).max(self.countdown_from)
    }

    /// Takes off the whole slots that have passed.
    fn count_down(&mut self, now: Time, phy: &Phy) {
        if self.slots > 0 && self.activity == Activity::Idle {
            let (start, slot) = (self.countdown_start(phy), phy.slot.as_nanos());
            let passed = ((now - start).as_nanos() / slot).min(self.slots);
            self.slots -= passed;
            self.countdown_from = start + Time::from_nanos(passed * slot);
        }
    }

    /// When it will send, if it has a packet and the medium stays idle.
    #[inline]
    pub(super) fn access_time(&self, phy: &Phy) -> Option<Time> {
        let contends =
            self.activity == Activity::Idle && !self.awaits_ack && !self.queue.is_empty();
        contends
            .then(|| self.countdown_start(phy) + Time::from_nanos(self.slots * phy.slot.as_nanos()))
    }

    #[inline]
    pub(super) fn update_activity(&mut self, now: Time, phy: &Phy, is_measuring: bool) {
        let activity = if !self.is_on {
            Activity::Off
        } else if self.is_sending {
            Activity::Sending
        } else if self.lock.is_some() {
            Activity::Receiving
        } else if self.sensed_power >= phy.sensitivity {
            Activity::Sensing
        } else {
            Activity::Idle
        };
        if activity != self.activity {
            self.count_down(now, phy);
            self.count_time(now, is_measuring);
            (self.activity, self.active_since) = (activity, now);
        }
    }

    /// Adds the time since the last call to that of its activity.
    pub(super) fn count_time(&mut self, now: Time, is_measuring: bool) {
        if is_measuring {
            self.counters.add_time(self.activity, now - self.counted_until);
        }
        self.counted_until = now;
    }

    pub(super) fn counters_at(&self, now: Time, is_measuring: bool) -> RadioCounters {
        let mut counters = self.counters.clone();
        if is_measuring {
            counters.add_time(self.activity, now - self.counted_until);
        }
        counters
    }
}

impl RadioCounters {
    fn add_time(&mut self, activity: Activity, time: Time) {
        match activity {
            Activity::Off => {}
            Activity::Idle => self.idle_ns += time.as_nanos(),
            Activity::Sensing => self.sensing_ns += time.as_nanos(),
            Activity::Receiving => self.receiving_ns += time.as_nanos(),
            Activity::Sending => self.sending_ns += time.as_nanos(),
        }
    }
}
