//! Virtual time's queue of packets in flight and of deadlines, by time and then by sequence number.
//!
//! tokio's paused clock cannot serve: it rounds to 1 ms, and real links have delays of 12 µs.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use slab::Slab;

use super::node::Input;
use crate::packet::NodeId;
use crate::units::Time;

#[derive(Clone, Copy)]
struct Timer {
    /// When the node wants to be woken.
    deadline: Time,
    /// The earliest entry that it has in `timeouts`.
    armed: Time,
}

pub(super) struct Queue {
    sequence: u64,
    /// Time, sequence number and the slot in `inputs`, which keeps the heap's entries small.
    arrivals: BinaryHeap<Reverse<(Time, u64, u32)>>,
    inputs: Slab<(NodeId, Input)>,
    /// Apart from `arrivals`, because nearly all are overtaken and would only deepen that heap.
    timeouts: BinaryHeap<Reverse<(Time, NodeId)>>,
    timers: Vec<Timer>,
}

impl Queue {
    pub(super) fn new(nodes: usize) -> Self {
        let (arrivals, inputs, timeouts) = Default::default();
        let timers = vec![Timer { deadline: Time::FOREVER, armed: Time::FOREVER }; nodes];
        Self { sequence: 0, arrivals, inputs, timeouts, timers }
    }

    #[inline]
    pub(super) fn push(&mut self, time: Time, node: NodeId, input: Input) {
        self.sequence += 1;
        let slot = self.inputs.insert((node, input));
        self.arrivals.push(Reverse((time, self.sequence, slot as u32)));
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
        let arrival = self.arrivals.peek().map_or(Time::FOREVER, |next| next.0.0);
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
        let Reverse((time, _, slot)) = self.arrivals.pop()?;
        let (node, input) = self.inputs.remove(slot as usize);
        Some((time, node, input))
    }
}
