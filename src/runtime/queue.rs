//! Virtual time's queue of packets in flight and of deadlines, by time and then by sequence number.
//!
//! tokio's paused clock cannot serve: it rounds to 1 ms, and real links have delays of 12 µs.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

use super::host::{Delivery, Input};
use crate::packet::NodeId;
use crate::units::Time;

#[derive(Clone, Copy)]
struct Timer {
    /// When the node wants to be woken.
    deadline: Time,
    /// The earliest entry that it has in `timeouts`.
    armed: Time,
}

/// Ordered so that the earliest is the greatest, for a max-heap.
pub(super) struct Arrival {
    pub time: Time,
    pub sequence: u64,
    pub delivery: Box<Delivery>,
}

impl Ord for Arrival {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        let key = |it: &Self| u128::from(it.time.as_nanos()) << 64 | u128::from(it.sequence);
        key(other).cmp(&key(self))
    }
}

impl PartialOrd for Arrival {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Arrival {
    fn eq(&self, other: &Self) -> bool {
        self.sequence == other.sequence
    }
}

impl Eq for Arrival {}

pub(super) struct Queue {
    sequence: u64,
    arrivals: BinaryHeap<Arrival>,
    /// Apart from `arrivals`, because nearly all are overtaken and would only deepen that heap.
    timeouts: BinaryHeap<Reverse<(Time, NodeId)>>,
    timers: Vec<Timer>,
}

impl Queue {
    pub(super) fn new(nodes: usize) -> Self {
        let (arrivals, timeouts) = Default::default();
        let timers = vec![Timer { deadline: Time::FOREVER, armed: Time::FOREVER }; nodes];
        Self { sequence: 0, arrivals, timeouts, timers }
    }

    #[inline]
    pub(super) fn push(&mut self, time: Time, delivery: Box<Delivery>) {
        self.sequence += 1;
        self.arrivals.push(Arrival { time, sequence: self.sequence, delivery });
    }

    /// A deadline that moves later costs nothing until the old one falls due.
    #[inline]
    pub(super) fn set_deadline(&mut self, node: NodeId, deadline: Time) {
        let timer = &mut self.timers[node.index()];
        timer.deadline = deadline;
        if deadline < timer.armed {
            timer.armed = deadline;
            self.timeouts.push(Reverse((deadline, node)));
        }
    }

    /// The next entry, if it is due no later than `limit`. At one instant, packets come first.
    #[inline]
    pub(super) fn pop(&mut self, limit: Time) -> Option<(Time, NodeId, Input)> {
        let arrival = self.arrivals.peek().map_or(Time::FOREVER, |next| next.time);
        while let Some(&Reverse((time, node))) = self.timeouts.peek()
            && time < arrival
            && time <= limit
        {
            self.timeouts.pop();
            let timer = &mut self.timers[node.index()];
            if timer.armed == time {
                timer.armed = Time::FOREVER;
                match timer.deadline {
                    deadline if deadline <= time => return Some((time, node, Input::Timeout)),
                    deadline => self.set_deadline(node, deadline),
                }
            }
        }
        if arrival > limit {
            return None;
        }
        let Arrival { time, delivery, .. } = self.arrivals.pop()?;
        Some((time, delivery.to, Input::Delivery(delivery)))
    }
}
