//! Nodes that move, seen as links that come and go.

use std::collections::BTreeMap;

use ndnemu_core::packet::NodeId;
use ndnemu_core::random::{self, Between, Rng};
use ndnemu_core::units::Time;
use rand::seq::IndexedRandom;

use super::geometry::{distance, pairs_within};
use super::{MAX_LINKS, Radio, Topology, pair};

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
}

#[derive(Debug, Clone, Copy)]
pub enum Model {
    /// Walk to a random point, pause, and repeat. Links are looked at every `step`.
    RandomWaypoint { radio: Radio, speed: Between<f64>, pause: Between<Time>, step: Time },
    /// Stay, drop all links for `gap`, then attach to as many fixed nodes, drawn at random.
    Reattach { stay: Between<Time>, gap: Between<Time> },
}

/// A run of a mobility model.
pub enum Movement {
    Walk(Walk),
    Reattach(Reattach),
}

impl Movement {
    pub fn new(mobility: &Mobility, topology: &Topology, seed: u64) -> Self {
        let moves = |node: NodeId| mobility.nodes.binary_search(&node).is_ok();
        let mut links: Vec<Pair> = topology.links.iter().map(|link| link.pair()).collect();
        // An origin stands for another network. It keeps its link, and makes no other.
        let is_inside = |node: NodeId| !topology.node(node).added_origin;
        links.retain(|&(a, b)| (moves(a) || moves(b)) && is_inside(a) && is_inside(b));
        links.sort_unstable();
        let mut rng = random::stream(seed, "mobility", 0);
        match mobility.model {
            Model::RandomWaypoint { radio, speed, pause, step } => {
                let walker = |id| {
                    let mut rng = random::stream(seed, "waypoint", NodeId::index(id));
                    let at = topology.node(id).position.map(|position| position.xy());
                    let at = at.unwrap_or_else(|| random_point(radio, &mut rng));
                    Walker {
                        moves: moves(id),
                        has_radio: is_inside(id),
                        from: at,
                        to: at,
                        leaves: 0.0,
                        arrives: 0.0,
                        rng,
                    }
                };
                let walkers = topology.ids().map(walker).collect();
                Self::Walk(Walk { radio, speed, pause, step, next: Time::ZERO, walkers, links })
            }
            Model::Reattach { stay, gap } => {
                let mut roamers = BTreeMap::new();
                for &node in &mobility.nodes {
                    roamers.insert(node, Roamer { links: Vec::new(), wanted: 0, attached: true });
                }
                for (end, link) in links.iter().flat_map(|&link| [(link.0, link), (link.1, link)]) {
                    if let Some(roamer) = roamers.get_mut(&end) {
                        roamer.links.push(link);
                        roamer.wanted += 1;
                    }
                }
                let schedule = |(node, roamer)| ((stay.sample(&mut rng), node), roamer);
                let due = roamers.into_iter().map(schedule).collect();
                let fixed = topology.ids().filter(|&it| !moves(it) && is_inside(it)).collect();
                Self::Reattach(Reattach { stay, gap, due, fixed, rng })
            }
        }
    }

    pub fn next_time(&self) -> Option<Time> {
        match self {
            Self::Walk(walk) => Some(walk.next),
            Self::Reattach(model) => model.due.first_key_value().map(|(key, _)| key.0),
        }
    }

    /// Moves on to [`Self::next_time`]. Returns each link that changed, and whether it is now up.
    pub fn advance(&mut self) -> Vec<(Pair, bool)> {
        match self {
            Self::Walk(walk) => walk.advance(),
            Self::Reattach(model) => model.advance(),
        }
    }
}

pub struct Walk {
    radio: Radio,
    speed: Between<f64>,
    pause: Between<Time>,
    step: Time,
    next: Time,
    walkers: Vec<Walker>,
    /// The links with a moving end, sorted.
    links: Vec<Pair>,
}

/// One leg of a node's walk. Times are in seconds.
struct Walker {
    moves: bool,
    has_radio: bool,
    from: [f64; 2],
    to: [f64; 2],
    leaves: f64,
    arrives: f64,
    rng: Rng,
}

fn random_point(radio: Radio, rng: &mut Rng) -> [f64; 2] {
    [(); 2].map(|()| Between(0.0, radio.side).sample(rng))
}

impl Walk {
    fn advance(&mut self) -> Vec<(Pair, bool)> {
        let now = self.next.as_secs_f64();
        self.next += self.step;
        let points: Vec<_> = (0..self.walkers.len()).map(|node| self.position(node, now)).collect();
        let mut links = pairs_within(&points, self.radio.range, MAX_LINKS);
        links.retain(|(a, b)| {
            let ends = [a, b].map(|end| &self.walkers[end.index()]);
            ends.iter().any(|it| it.moves) && ends.iter().all(|it| it.has_radio)
        });
        let before = std::mem::replace(&mut self.links, links);
        let only_in = |these: &[Pair], those: &[Pair], up: bool| -> Vec<_> {
            let missing = these.iter().filter(|link| those.binary_search(link).is_err());
            missing.map(|&link| (link, up)).collect()
        };
        [only_in(&before, &self.links, false), only_in(&self.links, &before, true)].concat()
    }

    fn position(&mut self, node: usize, now: f64) -> [f64; 2] {
        let walker = &mut self.walkers[node];
        while walker.moves && walker.arrives <= now {
            let first = walker.arrives == 0.0;
            let pause = if first { Time::ZERO } else { self.pause.sample(&mut walker.rng) };
            walker.from = walker.to;
            walker.to = random_point(self.radio, &mut walker.rng);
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

pub struct Reattach {
    stay: Between<Time>,
    gap: Between<Time>,
    due: BTreeMap<(Time, NodeId), Roamer>,
    fixed: Vec<NodeId>,
    rng: Rng,
}

struct Roamer {
    links: Vec<Pair>,
    wanted: usize,
    attached: bool,
}

impl Reattach {
    fn advance(&mut self) -> Vec<(Pair, bool)> {
        let Some(((now, node), mut roamer)) = self.due.pop_first() else { return Vec::new() };
        roamer.attached = !roamer.attached;
        if roamer.attached {
            let hosts = self.fixed.sample(&mut self.rng, roamer.wanted.max(1));
            roamer.links = hosts.map(|&host| pair(node, host)).collect();
        }
        let changes = roamer.links.iter().map(|&link| (link, roamer.attached)).collect();
        let lasts = if roamer.attached { self.stay } else { self.gap };
        self.due.insert((now + lasts.sample(&mut self.rng), node), roamer);
        changes
    }
}
