//! The schedule of faults, which depends only on the seed, the topology and the timing.

use ndnemu_core::packet::{NodeId, NodeIdExt};
use ndnemu_core::random::{self, Between, Rng};
use ndnemu_core::units::Time;
use ndnemu_formats::topology::Topology;
use ndnemu_runtime::change::{Change, Impairment, ProcessAction};
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use serde::Serialize;

/// Longer than link-state routing takes to notice, and shorter than the control connection does.
const LONGEST: Time = Time::from_millis(3500);

/// Enough to reorder the packets of any load that is worth a soak.
const JITTER: Time = Time::from_millis(20);

/// What the report calls a fault. What it does is a list of [`Change`]s.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Kind {
    /// SIGKILL, and a new process when the fault ends.
    Kill,
    /// SIGTERM, and a new process at once.
    Restart,
    Pause,
    Cut,
    Partition,
    Loss,
    Reordering,
    Duplication,
    /// A link loses all packets in one direction.
    OneWay,
    /// A node went silent, and the soak had not caused it.
    Outage,
}

const SCHEDULED: [Kind; 9] = [
    Kind::Kill,
    Kind::Restart,
    Kind::Pause,
    Kind::Cut,
    Kind::Partition,
    Kind::Loss,
    Kind::Reordering,
    Kind::Duplication,
    Kind::OneWay,
];

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Fault {
    pub kind: Kind,
    pub start: Time,
    pub lasts: Time,
    /// The node that it strikes, or one side of a partition.
    pub nodes: Vec<NodeId>,
    /// As positions in the topology.
    pub links: Vec<usize>,
    /// The share of packets that are lost, or that arrive twice.
    pub share: f64,
    /// Whether a one-way link is closed from its second end to its first.
    pub is_reversed: bool,
}

impl Fault {
    pub(super) fn new(kind: Kind, start: Time, lasts: Time) -> Self {
        Self {
            kind,
            start,
            lasts,
            nodes: Vec::new(),
            links: Vec::new(),
            share: 0.0,
            is_reversed: false,
        }
    }

    /// The ends of each of its links. A one-way link is closed from the first to the second.
    pub(super) fn ends(&self, topology: &Topology) -> Vec<[NodeId; 2]> {
        let ends = self.links.iter().map(|&link| topology.links[link].ends);
        ends.map(|[a, b]| if self.is_reversed { [b, a] } else { [a, b] }).collect()
    }

    /// The nodes whose processes it strikes.
    pub(super) fn victims(&self) -> &[NodeId] {
        if self.kind == Kind::Partition { &[] } else { &self.nodes }
    }

    /// The changes that start it.
    pub(super) fn beginning(&self, topology: &Topology) -> Vec<Change> {
        let on_links = self.ends(topology).into_iter().flat_map(|[a, b]| {
            let impair = |from, to, impairment| Change::Impair { from, to, impairment };
            let both_ways = |impairment| vec![impair(a, b, impairment), impair(b, a, impairment)];
            match self.kind {
                Kind::Loss => both_ways(Impairment::Loss(self.share)),
                Kind::Duplication => both_ways(Impairment::Duplication(self.share as f32)),
                Kind::Reordering => both_ways(Impairment::MoreJitter(JITTER)),
                Kind::OneWay => vec![impair(a, b, Impairment::Loss(1.0))],
                _ => vec![Change::link_state(a, b, false)],
            }
        });
        let action = match self.kind {
            Kind::Kill => ProcessAction::Kill,
            Kind::Restart => ProcessAction::Terminate,
            _ => ProcessAction::Pause(self.lasts),
        };
        on_links
            .chain(self.victims().iter().map(|&node| Change::Process { node, action }))
            .collect()
    }

    /// The changes that end it. Any change to a link also ends its impairments.
    pub(super) fn ending(&self, topology: &Topology) -> Vec<Change> {
        let on_links = self.ends(topology).into_iter().map(|[a, b]| Change::link_state(a, b, true));
        let action =
            if self.kind == Kind::Pause { ProcessAction::Resume } else { ProcessAction::Start };
        on_links
            .chain(self.victims().iter().map(|&node| Change::Process { node, action }))
            .collect()
    }
}

pub(super) struct Schedule<'a> {
    topology: &'a Topology,
    rng: Rng,
    next: Time,
    interval: Time,
    /// Every kind comes once before any comes again.
    deck: Vec<Kind>,
    /// A third of the nodes are never restarted, so that a slow leak has time to show.
    mortal: Vec<NodeId>,
}

pub(super) fn longest(interval: Time) -> Time {
    LONGEST.min(Time::from_nanos(interval.as_nanos() / 4))
}

impl<'a> Schedule<'a> {
    pub(super) fn new(topology: &'a Topology, seed: u64, first: Time, interval: Time) -> Self {
        let mut rng = random::stream(seed, "faults", 0);
        let mut mortal: Vec<_> = topology.ids().collect();
        mortal.shuffle(&mut rng);
        mortal.truncate(mortal.len() - mortal.len() / 3);
        Self { topology, rng, next: first, interval, deck: Vec::new(), mortal }
    }

    /// A connected group of up to half the nodes.
    fn region(&mut self) -> Vec<NodeId> {
        let count = self.topology.nodes.len();
        let size = self.rng.random_range(1..=(count / 2).max(1) as u32) as usize;
        let mut region = vec![NodeId::new(self.rng.random_range(0..count as u32) as usize)];
        while region.len() < size {
            let border = self.border(&region);
            let Some(&link) = border.choose(&mut self.rng) else { break };
            region.extend(
                self.topology.links[link].ends.into_iter().find(|end| !region.contains(end)),
            );
        }
        region
    }

    fn border(&self, region: &[NodeId]) -> Vec<usize> {
        let crosses = |&link: &usize| {
            self.topology.links[link].ends.iter().filter(|end| region.contains(end)).count() == 1
        };
        (0..self.topology.links.len()).filter(crosses).collect()
    }
}

impl Iterator for Schedule<'_> {
    type Item = Fault;

    fn next(&mut self) -> Option<Fault> {
        if self.deck.is_empty() {
            self.deck = SCHEDULED.to_vec();
            self.deck.shuffle(&mut self.rng);
        }
        let (kind, longest) = (self.deck.pop()?, longest(self.interval));
        let lasts =
            Between(Time::from_nanos(longest.as_nanos() / 3), longest).sample(&mut self.rng);
        let mut fault = Fault::new(kind, self.next, lasts);
        self.next += self.interval;
        let links: Vec<usize> = (0..self.topology.links.len()).collect();
        match kind {
            Kind::Kill | Kind::Restart => fault.nodes.extend(self.mortal.choose(&mut self.rng)),
            Kind::Pause => {
                fault.nodes.extend(self.topology.ids().collect::<Vec<_>>().choose(&mut self.rng))
            }
            Kind::Cut => fault.links.extend(links.choose(&mut self.rng)),
            Kind::OneWay => {
                fault.links.extend(links.choose(&mut self.rng));
                fault.is_reversed = self.rng.random();
            }
            Kind::Reordering => fault.links.extend(links.sample(&mut self.rng, 3)),
            Kind::Loss | Kind::Duplication => {
                fault.links.extend(links.sample(&mut self.rng, 3));
                fault.share = (Between(0.05, 0.4).sample(&mut self.rng) * 100.0).round() / 100.0;
            }
            Kind::Partition => {
                fault.nodes = self.region();
                fault.links = self.border(&fault.nodes);
            }
            Kind::Outage => {}
        }
        if kind == Kind::Restart {
            fault.lasts = Time::ZERO;
        }
        Some(fault)
    }
}

#[cfg(test)]
mod tests {
    use ndnemu_core::routing::components;
    use ndnemu_formats::input::parse_override;

    use super::*;

    #[test]
    fn a_seed_replays_its_schedule_and_a_partition_parts_the_network() {
        let topology =
            Topology::load(&parse_override("topology=abilene").unwrap().entries()[0].1, 0).unwrap();
        let schedule = |seed| {
            Schedule::new(&topology, seed, Time::ZERO, Time::from_secs(15))
                .take(90)
                .collect::<Vec<_>>()
        };
        assert_eq!(schedule(1), schedule(1));
        assert_ne!(schedule(1), schedule(2));
        for kind in SCHEDULED {
            assert_eq!(schedule(1).iter().filter(|fault| fault.kind == kind).count(), 10);
        }
        for fault in schedule(1).iter().filter(|fault| fault.kind == Kind::Partition) {
            let left =
                topology.links.iter().enumerate().filter(|(at, _)| !fault.links.contains(at));
            let parts = components(11, left.map(|(_, link)| link.pair()));
            let inside = |node: &NodeId| parts[node.index()] == parts[fault.nodes[0].index()];
            assert_eq!(topology.ids().filter(inside).count(), fault.nodes.len());
        }
    }
}
