//! One node's radio: what it hears, and what it is doing.

use ndnemu_core::counters;
use ndnemu_core::packet::NodeId;
use ndnemu_core::random::Rng;
use ndnemu_core::units::Time;
use serde::{Deserialize, Serialize};

use super::Phy;
use super::sender::{Queued, Sender};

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

/// The [`RadioCounters`] that change as other stations' frames come and go.
#[derive(Clone, Copy, Default)]
pub(super) struct Heard {
    pub collisions: u64,
    pub beacons_received: u64,
    receiving_ns: u64,
    sensing_ns: u64,
    idle_ns: u64,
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

/// Each frame changes all the stations that it reaches. So a station has only what that takes, in two
/// cache lines, and those of a large network still fit in the processor's cache.
#[repr(align(64))]
pub(super) struct Station {
    pub node: NodeId,
    pub is_on: bool,
    activity: Activity,
    active_since: Time,
    pub heard: Heard,

    /// The signals that reach it: their number, their power, and that of those which it has noticed.
    pub signals: u32,
    pub power: f64,
    pub sensed_power: f64,
    pub lock: Option<Lock>,
    /// After a frame that it could not decode.
    pub eifs_until: Time,

    pub is_sending: bool,
    pub last_sent_until: Time,
    pub sender: Box<Sender>,
    /// While this is false, the sender has nothing to do, and need not hear of the medium.
    may_contend: bool,
}

const _: () = assert!(size_of::<Station>() <= 128);

impl Station {
    pub(super) fn new(node: NodeId, rng: Rng) -> Self {
        Self {
            node,
            is_on: true,
            activity: Activity::Idle,
            active_since: Time::ZERO,
            heard: Heard::default(),
            signals: 0,
            power: 0.0,
            sensed_power: 0.0,
            lock: None,
            eifs_until: Time::ZERO,
            is_sending: false,
            last_sent_until: Time::ZERO,
            sender: Box::new(Sender::new(rng)),
            may_contend: false,
        }
    }

    /// Turns it on or off. Returns the packets that are lost by that.
    pub(super) fn switch(&mut self, on: bool) -> Vec<Queued> {
        self.is_on = on;
        if on {
            return Vec::new();
        }
        self.lock = None;
        self.sender.reset()
    }

    /// Queues a packet.
    pub(super) fn push(&mut self, now: Time, queued: Queued, phy: &Phy) {
        if self.sender.queue.is_empty() {
            self.count_down(now, phy);
        }
        self.sender.push(now, queued, self.activity == Activity::Idle, phy);
        self.may_contend = true;
    }

    /// If its sender may count down its back-off: from when on, by what the station has heard.
    fn clear_from(&self, phy: &Phy) -> Option<Time> {
        let counts = self.may_contend && self.activity == Activity::Idle;
        counts.then(|| (self.active_since + phy.difs).max(self.eifs_until))
    }

    fn count_down(&mut self, now: Time, phy: &Phy) {
        if let Some(clear_from) = self.clear_from(phy) {
            self.sender.count_down(now, clear_from, phy);
            self.may_contend = self.sender.is_contending();
        }
    }

    /// When it will send, if it has a packet and the medium stays idle.
    #[inline]
    pub(super) fn access_time(&self, phy: &Phy) -> Option<Time> {
        self.sender.access_time(self.clear_from(phy)?, phy)
    }

    /// `measured_from` is when the measured period began, if that is on.
    #[inline]
    pub(super) fn update_activity(&mut self, now: Time, phy: &Phy, measured_from: Option<Time>) {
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
            self.count_time(now, measured_from);
            (self.activity, self.active_since) = (activity, now);
        }
    }

    /// How much of its present activity falls in the measured period.
    fn measured_ns(&self, now: Time, measured_from: Option<Time>) -> u64 {
        measured_from.map_or(0, |from| (now - self.active_since.max(from)).as_nanos())
    }

    /// For when its activity or the measured period ends.
    pub(super) fn count_time(&mut self, now: Time, measured_from: Option<Time>) {
        let time = self.measured_ns(now, measured_from);
        match self.activity {
            Activity::Off => {}
            Activity::Idle => self.heard.idle_ns += time,
            Activity::Sensing => self.heard.sensing_ns += time,
            Activity::Receiving => self.heard.receiving_ns += time,
            Activity::Sending => self.sender.counters.sending_ns += time,
        }
    }

    pub(super) fn counters_at(&self, now: Time, measured_from: Option<Time>) -> RadioCounters {
        let present = |activity| {
            if activity == self.activity { self.measured_ns(now, measured_from) } else { 0 }
        };
        let (heard, sent) = (self.heard, &self.sender.counters);
        RadioCounters {
            collisions: heard.collisions,
            beacons_received: heard.beacons_received,
            sending_ns: sent.sending_ns + present(Activity::Sending),
            receiving_ns: heard.receiving_ns + present(Activity::Receiving),
            sensing_ns: heard.sensing_ns + present(Activity::Sensing),
            idle_ns: heard.idle_ns + present(Activity::Idle),
            ..*sent
        }
    }
}
