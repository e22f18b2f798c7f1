//! Where the nodes are, and the changes that their movement makes.

use std::collections::{BTreeMap, BTreeSet};

use ndnemu_core::error::Error;
use ndnemu_core::motion::{Motion, MotionExt};
use ndnemu_core::packet::NodeId;
use ndnemu_core::units::Time;
use ndnemu_formats::topology::mobility::{Movement, Update};

use crate::change::Change;
use crate::scenario::Scenario;

#[derive(Default)]
pub(super) struct Positions {
    movement: Option<Movement>,
    /// Of the nodes that have a radio or are part of the movement, each as it was at that time.
    motions: BTreeMap<NodeId, (Time, Motion)>,
    /// The vehicles that have yet to enter, or have left.
    absent: BTreeSet<NodeId>,
    /// Why the movement has stopped: its trace could not be read back.
    pub error: Option<Error>,
}

impl Positions {
    pub(super) fn new(scenario: &Scenario) -> Self {
        let topology = &scenario.topology;
        let placed =
            topology.radios.iter().filter_map(|&it| Some((it, topology.node(it).position?.xy())));
        let motions =
            placed.map(|(node, point)| (node, (Time::ZERO, Motion::at_rest(point)))).collect();
        let mobility = scenario.dynamics.mobility.as_ref();
        match mobility.map(|it| Movement::new(it, topology, scenario.seed)).transpose() {
            Ok(movement) => Self { movement, motions, ..Self::default() },
            Err(error) => Self { motions, error: Some(error), ..Self::default() },
        }
    }

    /// [`Time::FOREVER`] for never.
    pub(super) fn next_time(&self) -> Time {
        self.movement.as_ref().map_or(Time::FOREVER, Movement::next_time)
    }

    /// Moves on to [`Self::next_time`].
    pub(super) fn advance(&mut self) -> Vec<Change> {
        let now = self.next_time();
        let updates = self.movement.as_mut().map_or(Ok(Vec::new()), Movement::advance);
        let updates = updates.unwrap_or_else(|error| {
            (self.movement, self.error) = (None, Some(error));
            Vec::new()
        });
        let change = |update| match update {
            Update::Motion(node, motion) => {
                self.motions.insert(node, (now, motion));
                Change::Move { node, motion }
            }
            Update::Presence(node, up) => {
                _ = if up { self.absent.remove(&node) } else { self.absent.insert(node) };
                Change::Node { node, up }
            }
            Update::Contact(ends, up) => Change::Contact { ends, up },
        };
        updates.into_iter().map(change).collect()
    }

    pub(super) fn motion(&self, now: Time, node: NodeId) -> Option<Motion> {
        self.motions.get(&node).map(|&(since, motion)| motion.after(now - since))
    }

    #[inline]
    pub(super) fn is_absent(&self, node: NodeId) -> bool {
        !self.absent.is_empty() && self.absent.contains(&node)
    }
}
