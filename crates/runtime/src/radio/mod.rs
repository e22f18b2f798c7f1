//! The radio's medium: one 802.11 channel that many nodes share. `docs/radio.md` gives the rules.
//!
//! It is one more task beside the nodes, and like them it is free of I/O. A node hands it a frame,
//! and it hands that on to each node that receives it. `station` has what one radio hears, `sender`
//! its queue and back-off, `air` what signals do to each other, `phy` their times and strengths, and
//! `grid` who is near whom.

mod air;
mod grid;
mod output;
mod phy;
mod sender;
mod settings;
mod station;
#[cfg(test)]
mod tests;

use air::{Signal, Step};
use grid::Grid;
use ndnemu_core::collections::{Deadlines, earliest, grow_to};
use ndnemu_core::journal::Loss;
use ndnemu_core::motion::{Motion, MotionExt};
use ndnemu_core::packet::schema::packet::Body;
use ndnemu_core::packet::{NodeId, Packet};
use ndnemu_core::random;
use ndnemu_core::units::Time;
pub use output::MediumOutput;
pub use phy::{MTU, Phy};
use sender::{Queued, Sender};
pub use settings::{Powers, RadioSettings};
use slab::Slab;
pub use station::RadioCounters;
use station::Station;

use crate::change::Change;
use crate::delay_queue::DelayQueue;
use crate::node::{Delivery, Input};
use crate::sys::preload;

pub struct Medium {
    phy: Phy,
    queue_limit: usize,
    /// Whether a unicast frame is also handed to the nodes that it is not meant for.
    overhears: bool,
    stations: Vec<Station>,
    /// By node: its position in `stations`, if it has a radio.
    numbers: Vec<Option<u32>>,
    grid: Grid,
    /// The frames that are on the air.
    signals: Slab<Signal>,
    steps: DelayQueue<Step>,
    /// When each station's back-off will have ended, unless the medium gets busy first.
    accesses: Deadlines,
    /// When the measured period began, while that is on.
    measured_from: Option<Time>,
    pub output: MediumOutput,
}

impl Medium {
    /// `id` is the number under which nodes address it.
    pub fn new(
        id: NodeId,
        settings: &RadioSettings,
        seed: u64,
        positions: &[(NodeId, [f64; 2])],
    ) -> Self {
        let station = |&(node, _): &(NodeId, _)| {
            Station::new(node, random::stream(seed, "back-off", node.index()))
        };
        let mut numbers = Vec::new();
        for (&(node, _), number) in positions.iter().zip(0..) {
            *grow_to(&mut numbers, node.index(), None) = Some(number);
        }
        let motions = positions.iter().map(|it| Motion::at_rest(it.1));
        Self {
            phy: settings.phy,
            queue_limit: settings.queue,
            overhears: settings.overhear,
            stations: positions.iter().map(station).collect(),
            numbers,
            grid: Grid::new(settings.phy.reach(), motions),
            signals: Slab::new(),
            steps: DelayQueue::default(),
            accesses: Deadlines::default(),
            measured_from: None,
            output: MediumOutput::new(id),
        }
    }

    /// When it wants an [`Input::Timeout`]; [`Time::FOREVER`] for never.
    pub(crate) fn deadline(&self) -> Time {
        self.steps.deadline().min(earliest(&self.accesses))
    }

    /// Does all that is due by `now`, and then takes an input. A frame can be used again afterwards.
    pub(crate) fn handle(&mut self, now: Time, input: &mut Input) {
        self.advance(now);
        match input {
            Input::Frame(delivery) => self.enqueue(now, delivery),
            Input::Change(change) => self.apply(now, change),
            _ => {}
        }
    }

    /// Each step happens at its own time, so a task that wakes late still keeps the channel's rules.
    fn advance(&mut self, now: Time) {
        while let next = self.deadline()
            && next <= now
        {
            if let Some((_, step)) = self.steps.pop_due(next) {
                self.take_step(next, step);
            } else if let Some(station) = self.accesses.pop() {
                self.send_first_in_queue(next, station);
            }
        }
    }

    /// Starts or ends the measured period, to which the counters belong.
    pub(crate) fn set_measuring(&mut self, now: Time, is_measuring: bool) {
        if is_measuring != self.is_measuring() {
            self.advance(now);
            self.stations.iter_mut().for_each(|it| it.count_time(now, self.measured_from));
            self.measured_from = is_measuring.then_some(now);
        }
    }

    fn is_measuring(&self) -> bool {
        self.measured_from.is_some()
    }

    /// The position of a node's station.
    fn station_of(&self, node: NodeId) -> Option<usize> {
        Some((*self.numbers.get(node.index())?)? as usize)
    }

    /// What each radio has done until `now`.
    pub(crate) fn summary(&self, now: Time) -> Vec<(NodeId, RadioCounters)> {
        self.stations.iter().map(|it| (it.node, it.counters_at(now, self.measured_from))).collect()
    }

    fn enqueue(&mut self, now: Time, delivery: &mut Delivery) {
        let Some(at) = self.station_of(delivery.from) else { return };
        // In a large network these are out of the CPU's cache, and can load while the frame is decoded.
        preload(&*self.stations[at].sender, size_of::<Sender>());
        self.grid.preload(at);

        let packet = &mut Packet::default();
        let body = delivery.frame.decode(packet).and_then(|()| packet.message());
        let Some(Body::RadioFrame(frame)) = body else { return };
        let (queued, is_measuring) = (Queued::new(now, frame), self.is_measuring());
        let station = &mut self.stations[at];
        if !station.is_on {
            station.sender.counters.packets_lost += u64::from(queued.is_measured_packet());
            self.output.log_loss(now, station.node, &queued, Loss::LinkBroke);
        } else if station.sender.queue.len() >= self.queue_limit {
            station.sender.counters.dropped_queue_full += u64::from(is_measuring);
            station.sender.counters.packets_dropped += u64::from(queued.is_measured_packet());
            self.output.log_loss(now, station.node, &queued, Loss::RadioQueueFull);
        } else {
            station.push(now, queued, &self.phy);
            self.review(now, at);
        }
    }

    fn apply(&mut self, now: Time, change: &Change) {
        match *change {
            Change::Move { node, motion } => {
                self.station_of(node).into_iter().for_each(|at| self.grid.set(now, at, motion));
            }
            Change::Node { node, up } => {
                let Some(at) = self.station_of(node) else { return };
                let station = &mut self.stations[at];
                for queued in station.switch(up).iter().filter(|it| !it.has_arrived) {
                    station.sender.counters.packets_lost += u64::from(queued.is_measured_packet());
                    self.output.log_loss(now, node, queued, Loss::LinkBroke);
                }
                self.grid.set_present(now, at, up);
                self.review(now, at);
            }
            _ => {}
        }
    }

    /// After anything that may change what a station does: freezes its back-off, or lets that go on.
    #[inline]
    fn review(&mut self, now: Time, at: usize) {
        let station = &mut self.stations[at];
        station.update_activity(now, &self.phy, self.measured_from);
        match station.access_time(&self.phy) {
            Some(time) => self.accesses.set(at, time.max(now)),
            None => self.accesses.remove(at),
        }
    }
}
