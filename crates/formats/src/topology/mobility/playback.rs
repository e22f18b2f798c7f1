//! Plays a trace's commands.

use ndnemu_core::collections::{Deadlines, earliest};
use ndnemu_core::error::Result;
use ndnemu_core::motion::{Motion, MotionExt, distance};
use ndnemu_core::packet::{NodeId, NodeIdExt};
use ndnemu_core::units::Time;

use super::trace::{Command, MovementTrace};
use super::{Update, heading};
use crate::sort::Merge;
use crate::topology::Topology;

pub struct Playback {
    commands: Merge,
    /// By node. `None` for one that has no position.
    legs: Vec<Option<Leg>>,
    /// When each node that is under way gets to its destination.
    arrivals: Deadlines,
    has_begun: bool,
}

#[derive(Clone, Copy)]
struct Leg {
    since: Time,
    motion: Motion,
    destination: [f64; 2],
    is_present: bool,
}

impl Leg {
    fn at(&self, now: Time) -> Motion {
        self.motion.after(now - self.since)
    }
}

impl Playback {
    pub(super) fn new(trace: &MovementTrace, topology: &Topology) -> Result<Self> {
        let leg = |node| {
            let start = topology.node(node).position?.xy();
            let is_present = trace.stays.get(&node).is_none_or(|stay| stay.start == Time::ZERO);
            Some(Leg {
                since: Time::ZERO,
                motion: Motion::at_rest(start),
                destination: start,
                is_present,
            })
        };
        let (legs, arrivals) = (topology.ids().map(leg).collect(), Deadlines::default());
        Ok(Self { commands: trace.commands.merge()?, legs, arrivals, has_begun: false })
    }

    fn next_command(&self) -> Time {
        self.commands.next_key().map_or(Time::FOREVER, |nanos| Time::from_nanos(nanos as u64))
    }

    pub(super) fn next_time(&self) -> Time {
        self.next_command().min(earliest(&self.arrivals))
    }

    /// By node. A vehicle that is not there has none.
    pub(super) fn motions(&self, now: Time) -> impl Iterator<Item = Option<Motion>> {
        self.legs.iter().map(move |leg| leg.filter(|it| it.is_present).map(|it| it.at(now)))
    }

    /// Does what is due at `now`. The first call also says how all nodes start.
    pub(super) fn advance(&mut self, now: Time, updates: &mut Vec<Update>) -> Result<()> {
        let mut changed = Vec::new();
        if !std::mem::replace(&mut self.has_begun, true) {
            changed.extend(0..self.legs.len());
            let absent =
                (0..self.legs.len()).filter(|&at| self.legs[at].is_some_and(|it| !it.is_present));
            updates.extend(absent.map(|at| Update::Presence(NodeId::new(at), false)));
        }
        while earliest(&self.arrivals) <= now
            && let Some(node) = self.arrivals.pop()
            && let Some(leg) = &mut self.legs[node]
        {
            leg.motion = Motion::at_rest(leg.destination);
            changed.push(node);
        }
        while self.next_command() <= now
            && let Some((_, command)) = self.commands.next::<Command>()?
        {
            changed.push(command.node as usize);
            updates.extend(self.obey(now, &command));
        }
        changed.sort_unstable();
        changed.dedup();
        let motion =
            |node: usize| Some(Update::Motion(NodeId::new(node), self.legs[node]?.at(now)));
        updates.extend(changed.into_iter().filter_map(motion));
        Ok(())
    }

    /// Returns the change in the node's presence, if there is one.
    fn obey(&mut self, now: Time, command: &Command) -> Option<Update> {
        let node = command.node as usize;
        let leg = self.legs[node].as_mut()?;
        if command.x.or(command.y).is_some() {
            let here = leg.at(now).position;
            let target = [command.x.unwrap_or(here[0]), command.y.unwrap_or(here[1])];
            let seconds = command.speed.map_or(0.0, |speed| distance(here, target) / speed);
            self.arrivals.remove(node);
            (leg.since, leg.destination) = (now, target);
            leg.motion = match Time::from_secs_f64(seconds) {
                _ if command.speed == Some(0.0) => Motion::at_rest(here),
                Time::ZERO => Motion::at_rest(target),
                lasts => {
                    self.arrivals.set(node, now + lasts);
                    heading(here, target, seconds)
                }
            };
        }
        let is_present = command.is_present.filter(|&it| it != leg.is_present)?;
        leg.is_present = is_present;
        Some(Update::Presence(NodeId::new(node), is_present))
    }
}
