//! What a node that is only a task does when its process would be killed, started or paused.

use std::collections::VecDeque;

use ndnemu_core::journal::Loss;
use ndnemu_core::motion::MotionExt;
use ndnemu_core::packet::Packet;
use ndnemu_core::units::Time;

use super::{Host, Input, Node};
use crate::change::{Change, ProcessAction};

/// The frames that wait for a paused node, as in a socket's buffer. Any more are dropped.
const MAX_WAITING_FRAMES: usize = 4096;

/// What has come for a node since it was paused.
#[derive(Default)]
pub(super) struct Paused {
    /// Each with when it came.
    inputs: VecDeque<(Time, Input)>,
    frames: usize,
}

impl Node {
    pub(super) fn act_out(&mut self, action: ProcessAction, host: &mut impl Host) {
        match action {
            ProcessAction::Kill | ProcessAction::Terminate if !self.is_killed => {
                self.is_killed = true;
                self.kill_applications(host);
                self.follow_power(host);
                // Its waiting requests fail, and it must not miss a change.
                self.resume(host);
            }
            ProcessAction::Start if self.is_killed => {
                self.is_killed = false;
                self.follow_power(host);
                self.revive_applications(host);
            }
            ProcessAction::Pause(_) => _ = self.paused.get_or_insert_default(),
            ProcessAction::Resume => self.resume(host),
            ProcessAction::Kill | ProcessAction::Terminate | ProcessAction::Start => {}
        }
    }

    /// Keeps an input until the node goes on, unless it does not come through the node's sockets.
    #[cold]
    pub(super) fn handle_while_paused(&mut self, input: Input, host: &mut impl Host) {
        let Some(paused) = &mut self.paused else { return };
        match input {
            Input::Change(change) if matches!(*change, Change::Process { .. }) => {
                self.apply(*change, host);
            }
            Input::Visit(visitor) => visitor.0(self),
            Input::End => {
                self.resume(host);
                self.end(host);
            }
            Input::Timeout => {}
            Input::Frame(_) if paused.frames == MAX_WAITING_FRAMES => {
                self.counters().dropped_overflow += 1;
            }
            input => {
                paused.frames += usize::from(matches!(input, Input::Frame(_)));
                paused.inputs.push_back((host.now(), input));
            }
        }
    }

    fn resume(&mut self, host: &mut impl Host) {
        let Some(paused) = self.paused.take() else { return };
        for (came, mut input) in paused.inputs {
            bring_up_to_date(&mut input, came, host.now());
            self.handle(input, host);
        }
        self.time_out(host);
    }

    /// A node that is merely down has no links, so its neighbours' captures say what became of a packet.
    #[cold]
    pub(super) fn lose_if_killed(&self, packet: &Packet, host: &mut impl Host) {
        if self.is_killed {
            host.workspace().outbox.log_loss(packet, Loss::NodeKilled);
        }
    }

    /// A paused node misses its deadlines.
    #[inline]
    pub(super) fn unless_paused(&self, deadline: Time) -> Time {
        if self.paused.is_some() { Time::FOREVER } else { deadline }
    }
}

/// For an input that says something of the time at which it came.
fn bring_up_to_date(input: &mut Input, came: Time, now: Time) {
    match input {
        // A frame is in its place among the changes to its link, which all take effect only now.
        Input::Frame(delivery) => delivery.sent = now,
        Input::Change(change) => match &mut **change {
            Change::Clock { now: clock, .. } => *clock += now - came,
            Change::Move { motion, .. } => *motion = motion.after(now - came),
            _ => {}
        },
        _ => {}
    }
}
