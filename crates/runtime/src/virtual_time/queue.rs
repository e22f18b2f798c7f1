//! Virtual time's queue of the frames on links and the nodes' deadlines. Repeatability rests on its order.
//!
//! tokio's paused clock cannot serve: it rounds to 1 ms, and real links have delays of 12 µs.

use ndnemu_core::collections::{Deadlines, due_soon};
use ndnemu_core::packet::{NodeId, NodeIdExt};
use ndnemu_core::units::Time;

use crate::delay_queue::DelayQueue;
use crate::node::{Delivery, Input};
use crate::sys::preload;

/// Events come out by time. At one instant, frames come first, in the order in which they were
/// sent, and then deadlines, in the order of their nodes.
pub(super) struct EventQueue {
    frames: DelayQueue<Box<Delivery>>,
    /// By node. Nearly every input changes one, and nearly none falls due.
    deadlines: Vec<Time>,
    /// When to look at each node's deadline, which is never later than that. So a deadline that
    /// moves later, as when its Data has come, costs nothing until then.
    reminders: Deadlines,
}

impl EventQueue {
    pub(super) fn new(nodes: usize) -> Self {
        Self {
            frames: DelayQueue::default(),
            deadlines: vec![Time::FOREVER; nodes],
            reminders: Deadlines::default(),
        }
    }

    #[inline]
    pub(super) fn push(&mut self, arrival: Time, delivery: Box<Delivery>) {
        self.frames.push(arrival, delivery);
    }

    /// Replaces a node's deadline. With [`Time::FOREVER`] it has none.
    #[inline]
    pub(super) fn set_deadline(&mut self, node: NodeId, deadline: Time) {
        self.deadlines[node.index()] = deadline;
        if deadline < self.reminders.get(node.index()).unwrap_or(Time::FOREVER) {
            self.remind(node.index());
        }
    }

    /// Takes the next event, if it is due no later than `limit`.
    #[inline(always)]
    pub(super) fn pop(&mut self, limit: Time) -> Option<(Time, NodeId, Input)> {
        while let Some((node, time)) = self.reminders.first()
            && time < self.frames.deadline()
            && time <= limit
        {
            if self.deadlines[node] == time {
                // The reminder stays, and moves only once, when the node has its next deadline.
                self.deadlines[node] = Time::FOREVER;
                return Some((time, NodeId::new(node), Input::Timeout));
            }
            self.remind(node);
        }
        let (arrival, delivery) = self.frames.pop_due(limit)?;
        Some((arrival, delivery.to, Input::Frame(delivery)))
    }

    /// The nodes whose deadlines are likely to come next, the likeliest first.
    pub(super) fn due_soon(&self) -> impl Iterator<Item = usize> {
        due_soon(&self.reminders)
    }

    /// Has the processor start to load a node's deadline from memory.
    pub(super) fn preload_deadline(&self, node: usize) {
        preload(&self.deadlines[node], size_of::<Time>());
    }

    /// Moves a node's reminder to its deadline.
    #[cold]
    fn remind(&mut self, node: usize) {
        match self.deadlines[node] {
            Time::FOREVER => self.reminders.remove(node),
            deadline => self.reminders.set(node, deadline),
        }
    }
}

#[cfg(test)]
mod tests {
    use ndnemu_core::packet::Frame;
    use proptest::prelude::*;

    use super::*;

    /// In the order in which events must come out: the time, then a frame's number or a deadline's node.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
    enum Event {
        Frame { number: u64, node: usize },
        Deadline { node: usize },
    }

    #[derive(Debug, Clone, Copy)]
    enum Step {
        Send(usize, Time),
        SetDeadline(usize, Time),
        Pop(Time),
    }

    /// Few nodes and few instants, so that most events tie.
    fn any_step() -> impl Strategy<Value = Step> {
        let time = || (0..6u64).prop_map(Time::from_nanos);
        let or_never = || prop_oneof![3 => time(), 1 => Just(Time::FOREVER)];
        prop_oneof![
            (0..4usize, time()).prop_map(|(node, time)| Step::Send(node, time)),
            (0..4usize, or_never()).prop_map(|(node, time)| Step::SetDeadline(node, time)),
            or_never().prop_map(Step::Pop),
        ]
    }

    fn describe((time, node, input): (Time, NodeId, Input)) -> (Time, Event) {
        match input {
            Input::Frame(it) => {
                (time, Event::Frame { number: it.sent.as_nanos(), node: node.index() })
            }
            _ => (time, Event::Deadline { node: node.index() }),
        }
    }

    proptest! {
        #![proptest_config(crate::tests::seeded(500))]

        #[test]
        fn events_come_out_as_from_a_sorted_list(steps in prop::collection::vec(any_step(), 0..80)) {
            let (mut queue, mut model) = (EventQueue::new(4), Vec::new());
            let drain = [Step::Pop(Time::FOREVER); 81];
            for (step, number) in steps.into_iter().chain(drain).zip(0..) {
                match step {
                    Step::Send(node, time) => {
                        let (to, sent) = (NodeId::new(node), Time::from_nanos(number));
                        queue.push(time, Box::new(Delivery { from: to, to, sent, frame: Frame::default() }));
                        model.push((time, Event::Frame { number, node }));
                    }
                    Step::SetDeadline(node, time) => {
                        queue.set_deadline(NodeId::new(node), time);
                        model.retain(|it| it.1 != Event::Deadline { node });
                        model.extend((time != Time::FOREVER).then_some((time, Event::Deadline { node })));
                    }
                    Step::Pop(limit) => {
                        let expected = model.iter().copied().min().filter(|first| first.0 <= limit);
                        model.retain(|&it| Some(it) != expected);
                        prop_assert_eq!(queue.pop(limit).map(describe), expected);
                    }
                }
            }
        }
    }
}
