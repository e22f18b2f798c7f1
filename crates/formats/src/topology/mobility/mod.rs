//! Nodes that move: where they are, and the links that come and go as they do.

mod contacts;
mod fcd;
mod ns2;
mod playback;
mod reattach;
#[cfg(test)]
mod tests;
mod trace;
mod waypoint;

use std::sync::Arc;

use contacts::Contacts;
use ndnemu_core::error::Result;
use ndnemu_core::motion::{Motion, MotionExt};
use ndnemu_core::packet::NodeId;
use ndnemu_core::random::Between;
use ndnemu_core::units::Time;
use playback::Playback;
use reattach::Reattach;
pub use trace::MovementTrace;
use waypoint::RandomWaypoint;

use super::Topology;

type Pair = (NodeId, NodeId);

#[derive(Debug, Clone)]
pub struct Mobility {
    /// The nodes that move, sorted.
    pub nodes: Vec<NodeId>,
    pub model: Model,
}

impl Mobility {
    pub fn moves(&self) -> bool {
        !self.nodes.is_empty()
            && !matches!(self.model, Model::RandomWaypoint { speed: Between(_, 0.0), .. })
    }

    fn includes(&self, node: NodeId) -> bool {
        self.nodes.binary_search(&node).is_ok()
    }

    /// The topology's links that a moving node has, sorted. An origin stands for another network,
    /// so it keeps its link.
    fn links_in(&self, topology: &Topology) -> Vec<Pair> {
        let is_inside = |node: NodeId| !topology.node(node).added_origin;
        let mut links: Vec<Pair> = topology.links.iter().map(|link| link.pair()).collect();
        links.retain(|&(a, b)| {
            (self.includes(a) || self.includes(b)) && is_inside(a) && is_inside(b)
        });
        links.sort_unstable();
        links
    }
}

#[derive(Debug, Clone)]
pub enum Model {
    /// Walk to a random point of a square with this side, pause, and repeat.
    RandomWaypoint { side: f64, speed: Between<f64>, pause: Between<Time>, reach: Reach },
    /// Move as a file says.
    Trace { trace: Arc<MovementTrace>, reach: Reach },
    /// Stay, drop all links for `gap`, then attach to as many fixed nodes, drawn at random.
    Reattach { stay: Between<Time>, gap: Between<Time> },
}

/// Nodes have a link while they are within `range` metres, which is looked at every `step`.
#[derive(Debug, Clone, Copy)]
pub struct Reach {
    pub range: f64,
    pub step: Time,
}

/// One thing that movement changes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Update {
    /// The node is here now, and goes on like this.
    Motion(NodeId, Motion),
    /// A vehicle enters or leaves.
    Presence(NodeId, bool),
    /// Two nodes come into range of each other, or leave it.
    Contact(Pair, bool),
}

/// A run of a mobility model.
pub enum Movement {
    RandomWaypoint(RandomWaypoint, Contacts),
    Trace(Playback, Contacts),
    Reattach(Reattach),
}

impl Movement {
    pub fn new(mobility: &Mobility, topology: &Topology, seed: u64) -> Result<Self> {
        let contacts = |reach| Contacts::new(reach, mobility, topology);
        Ok(match mobility.model {
            Model::RandomWaypoint { side, speed, pause, reach } => {
                let model =
                    RandomWaypoint::new((side, speed, pause), reach.step, mobility, topology, seed);
                Self::RandomWaypoint(model, contacts(reach))
            }
            Model::Trace { ref trace, reach } => {
                Self::Trace(Playback::new(trace, topology)?, contacts(reach))
            }
            Model::Reattach { stay, gap } => {
                Self::Reattach(Reattach::new(stay, gap, mobility, topology, seed))
            }
        })
    }

    /// [`Time::FOREVER`] for never.
    pub fn next_time(&self) -> Time {
        match self {
            Self::RandomWaypoint(_, contacts) => contacts.next_time(),
            Self::Trace(playback, contacts) => playback.next_time().min(contacts.next_time()),
            Self::Reattach(model) => model.next_time(),
        }
    }

    /// Moves on to [`Self::next_time`].
    pub fn advance(&mut self) -> Result<Vec<Update>> {
        let (now, mut updates) = (self.next_time(), Vec::new());
        match self {
            Self::RandomWaypoint(model, contacts) => {
                let positions = model.advance(now, &mut updates);
                contacts.look(positions.into_iter().map(Some), &mut updates);
            }
            Self::Trace(playback, contacts) => {
                playback.advance(now, &mut updates)?;
                if contacts.next_time() == now {
                    let position = |motion: Option<Motion>| Some(motion?.position);
                    contacts.look(playback.motions(now).map(position), &mut updates);
                }
            }
            Self::Reattach(model) => model.advance(&mut updates),
        }
        Ok(updates)
    }
}

/// The motion that leads from one point to another in a time.
fn heading(from: [f64; 2], to: [f64; 2], seconds: f64) -> Motion {
    Motion::new(from, [0, 1].map(|axis| (to[axis] - from[axis]) / seconds))
}
