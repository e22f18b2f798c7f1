//! The random waypoint model: walk to a random point, pause, and repeat.

use ndnemu_core::motion::{Motion, distance};
use ndnemu_core::packet::{NodeId, NodeIdExt};
use ndnemu_core::random::{self, Between, Rng};
use ndnemu_core::units::Time;

use super::{Mobility, Update, heading};
use crate::topology::Topology;

pub struct RandomWaypoint {
    side: f64,
    speed: Between<f64>,
    pause: Between<Time>,
    step: Time,
    walkers: Vec<Walker>,
}

/// One leg of a node's walk. Times are in seconds.
struct Walker {
    moves: bool,
    from: [f64; 2],
    to: [f64; 2],
    leaves: f64,
    arrives: f64,
    rng: Rng,
    /// Where it is at the next step, and what was last said of it.
    upcoming: [f64; 2],
    told: Option<Motion>,
}

fn random_point(side: f64, rng: &mut Rng) -> [f64; 2] {
    [(); 2].map(|()| Between(0.0, side).sample(rng))
}

impl RandomWaypoint {
    pub(super) fn new(
        (side, speed, pause): (f64, Between<f64>, Between<Time>),
        step: Time,
        mobility: &Mobility,
        topology: &Topology,
        seed: u64,
    ) -> Self {
        let walker = |id| {
            let mut rng = random::stream(seed, "waypoint", NodeId::index(id));
            let at = topology.node(id).position.map(|position| position.xy());
            let at = at.unwrap_or_else(|| random_point(side, &mut rng));
            let moves = mobility.includes(id);
            Walker {
                moves,
                from: at,
                to: at,
                leaves: 0.0,
                arrives: 0.0,
                rng,
                upcoming: at,
                told: None,
            }
        };
        Self { side, speed, pause, step, walkers: topology.ids().map(walker).collect() }
    }

    /// Takes the step at `now`, and returns each node's position. Until the next, they go straight.
    pub(super) fn advance(&mut self, now: Time, updates: &mut Vec<Update>) -> Vec<[f64; 2]> {
        let mut positions = Vec::with_capacity(self.walkers.len());
        for node in NodeId::range(self.walkers.len()) {
            let next = self.position(node.index(), (now + self.step).as_secs_f64());
            let walker = &mut self.walkers[node.index()];
            let here = std::mem::replace(&mut walker.upcoming, next);
            let motion = heading(here, next, self.step.as_secs_f64());
            if walker.told.replace(motion) != Some(motion) {
                updates.push(Update::Motion(node, motion));
            }
            positions.push(here);
        }
        positions
    }

    fn position(&mut self, node: usize, now: f64) -> [f64; 2] {
        let walker = &mut self.walkers[node];
        while walker.moves && walker.arrives <= now {
            let first = walker.arrives == 0.0;
            let pause = if first { Time::ZERO } else { self.pause.sample(&mut walker.rng) };
            walker.from = walker.to;
            walker.to = random_point(self.side, &mut walker.rng);
            walker.leaves = walker.arrives + pause.as_secs_f64();
            // A speed of zero gives an endless leg. A leg is never so short that this loop spins.
            let duration = distance(walker.from, walker.to) / self.speed.sample(&mut walker.rng);
            walker.arrives = walker.leaves + duration.max(self.step.as_secs_f64() / 100.0);
        }
        let done = if now > walker.leaves && walker.moves {
            (now - walker.leaves) / (walker.arrives - walker.leaves)
        } else {
            0.0
        };
        [0, 1].map(|axis| walker.from[axis] + (walker.to[axis] - walker.from[axis]) * done)
    }
}
