//! Virtual time's queue of packets in flight and of deadlines, by time and then by sequence number.
//!
//! tokio's paused clock cannot serve: it rounds to 1 ms, and real links have delays of 12 µs.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

use ndnemu_core::packet::NodeId;
use ndnemu_core::units::Time;

use crate::host::{Delivery, Input};

#[derive(Clone, Copy)]
struct Timer {
    /// When the node wants to be woken.
    deadline: Time,
    /// The earliest entry that it has in `timeouts`, or was to have when it joined `unarmed`.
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
    /// The packet sent last, which is most often the next to arrive and then never sees the heap.
    latest: Option<Arrival>,
    arrivals: BinaryHeap<Arrival>,
    /// Apart from `arrivals`, because nearly all are overtaken and would only deepen that heap.
    timeouts: BinaryHeap<Reverse<(Time, NodeId)>>,
    timers: Vec<Timer>,
    /// Nodes whose deadlines wait outside `timeouts` until the first could be due. By then most have none.
    unarmed: Vec<NodeId>,
    /// No deadline in either is earlier.
    soonest: Time,
}

impl Queue {
    pub(super) fn new(nodes: usize) -> Self {
        let (sequence, latest, arrivals, timeouts, unarmed) = Default::default();
        let timers = vec![Timer { deadline: Time::FOREVER, armed: Time::FOREVER }; nodes];
        Self { sequence, latest, arrivals, timeouts, timers, unarmed, soonest: Time::FOREVER }
    }

    #[inline(always)]
    pub(super) fn push(&mut self, time: Time, delivery: Box<Delivery>) {
        self.sequence += 1;
        if let Some(earlier) =
            self.latest.replace(Arrival { time, sequence: self.sequence, delivery })
        {
            self.arrivals.push(earlier);
        }
    }

    /// A deadline that moves later costs nothing until the old one falls due.
    #[inline(always)]
    pub(super) fn set_deadline(&mut self, node: NodeId, deadline: Time) {
        let timer = &mut self.timers[node.index()];
        timer.deadline = deadline;
        if deadline < timer.armed {
            (timer.armed, self.soonest) = (deadline, self.soonest.min(deadline));
            self.unarmed.push(node);
        }
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, node: NodeId) {
        super::sys::prefetch(self.timers.as_ptr().wrapping_add(node.index()).addr(), 0);
    }

    /// The next entry, if it is due no later than `limit`. At one instant, packets come first.
    #[inline(always)]
    pub(super) fn pop(&mut self, limit: Time) -> Option<(Time, NodeId, Input)> {
        let queued = self.arrivals.peek().map_or(Time::FOREVER, |next| next.time);
        let arrival = self.latest.as_ref().map_or(queued, |latest| latest.time.min(queued));
        if self.soonest < arrival
            && self.soonest <= limit
            && let Some((time, node)) = self.pop_timeout(arrival, limit)
        {
            return Some((time, node, Input::Timeout));
        } else if arrival > limit {
            return None;
        }
        let next = if arrival < queued || self.arrivals.is_empty() {
            self.latest.take()
        } else {
            self.pop_queued()
        };
        next.map(|Arrival { time, delivery, .. }| (time, delivery.to, Input::Delivery(delivery)))
    }

    #[inline(never)]
    fn pop_queued(&mut self) -> Option<Arrival> {
        let Some(latest) = self.latest.take() else { return self.arrivals.pop() };
        self.arrivals.peek_mut().map(|mut first| std::mem::replace(&mut *first, latest))
    }

    #[inline(never)]
    fn pop_timeout(&mut self, arrival: Time, limit: Time) -> Option<(Time, NodeId)> {
        for node in self.unarmed.drain(..) {
            let timer = &mut self.timers[node.index()];
            timer.armed = timer.deadline;
            self.timeouts
                .extend((timer.armed != Time::FOREVER).then_some(Reverse((timer.armed, node))));
        }
        loop {
            self.soonest = self.timeouts.peek().map_or(Time::FOREVER, |first| first.0.0);
            if self.soonest >= arrival || self.soonest > limit {
                return None;
            }
            let Reverse((time, node)) = self.timeouts.pop()?;
            let timer = &mut self.timers[node.index()];
            if timer.armed == time && timer.deadline <= time {
                timer.armed = Time::FOREVER;
                return Some((time, node));
            } else if timer.armed == time {
                timer.armed = timer.deadline;
                self.timeouts
                    .extend((timer.armed != Time::FOREVER).then_some(Reverse((timer.armed, node))));
            }
        }
    }
}
