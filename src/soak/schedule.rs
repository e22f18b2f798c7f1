//! The schedule of faults, which depends only on the seed, the topology and the timing.

use std::ops::Range;

use ndnemu_core::packet::{NodeId, NodeIdExt};
use ndnemu_core::random::{self, Between, Rng};
use ndnemu_core::units::Time;
use ndnemu_formats::topology::Topology;
use ndnemu_runtime::fault::{Fault, FaultKind};
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

/// Longer than link-state routing takes to notice, and shorter than the control connection does.
pub(super) const LONGEST: Time = Time::from_millis(3500);

/// How the faults follow each other.
#[derive(Clone, Copy)]
pub(crate) struct Pace {
    /// From the start of one group of faults to that of the next.
    pub interval: Time,
    /// The most faults in a group. The others begin while its first lasts.
    pub overlap: u32,
}

impl Pace {
    pub(super) fn longest(self) -> Time {
        LONGEST.min(Time::from_nanos(self.interval.as_nanos() / 4))
    }

    /// The longest that a group takes.
    pub(super) fn span(self) -> Time {
        if self.overlap > 1 { self.longest() + self.longest() } else { self.longest() }
    }
}

/// The faults of a period, each with its start. The last, too, leaves time to see the network recover.
pub(super) fn draw(
    topology: &Topology,
    seed: u64,
    period: Range<Time>,
    pace: Pace,
) -> Vec<(Time, Fault)> {
    let (mut deck, mut groups) = (Deck::new(topology, seed), random::stream(seed, "overlap", 0));
    let (mut faults, mut start) = (Vec::new(), period.start);
    while start + pace.interval <= period.end {
        let first = deck.draw(pace.longest());
        let within = Between(Time::ZERO, first.lasts.max(third(pace.longest())));
        faults.push((start, first));
        for _ in 1..groups.random_range(1..=pace.overlap) {
            let delay = whole_millis(within.sample(&mut groups));
            faults.push((start + delay, deck.draw(pace.longest())));
        }
        start += pace.interval;
    }
    // A network of vehicles may have no link to begin with, and one node cannot be parted.
    faults.retain(|(_, fault)| match fault.kind {
        FaultKind::Partition => topology.nodes.len() > 1,
        _ => !fault.nodes.is_empty() || !fault.links.is_empty(),
    });
    faults.sort_by_key(|fault| fault.0);
    faults
}

fn third(time: Time) -> Time {
    Time::from_nanos(time.as_nanos() / 3)
}

/// People will read these times in a scenario.
fn whole_millis(time: Time) -> Time {
    Time::from_millis(time.as_nanos().div_ceil(1_000_000))
}

struct Deck<'a> {
    topology: &'a Topology,
    rng: Rng,
    /// Every kind comes once before any comes again.
    kinds: Vec<FaultKind>,
    /// A third of the nodes are never restarted, so that a slow leak has time to show.
    mortal: Vec<NodeId>,
}

impl<'a> Deck<'a> {
    fn new(topology: &'a Topology, seed: u64) -> Self {
        let mut rng = random::stream(seed, "faults", 0);
        let mut mortal: Vec<_> = topology.ids().collect();
        mortal.shuffle(&mut rng);
        mortal.truncate(mortal.len() - mortal.len() / 3);
        Self { topology, rng, kinds: Vec::new(), mortal }
    }

    fn next_kind(&mut self) -> FaultKind {
        loop {
            if let Some(kind) = self.kinds.pop() {
                return kind;
            }
            self.kinds = FaultKind::ALL.map(|kind| kind.1).into();
            self.kinds.shuffle(&mut self.rng);
        }
    }

    fn draw(&mut self, longest: Time) -> Fault {
        let kind = self.next_kind();
        let lasts = whole_millis(Between(third(longest), longest).sample(&mut self.rng));
        let mut fault =
            Fault::new(kind, if kind == FaultKind::Restart { Time::ZERO } else { lasts });
        let links: Vec<_> = self.topology.links.iter().map(|link| link.ends).collect();
        let rng = &mut self.rng;
        match kind {
            FaultKind::Kill | FaultKind::Restart => fault.nodes.extend(self.mortal.choose(rng)),
            FaultKind::Pause => fault.nodes.extend(Vec::from_iter(self.topology.ids()).choose(rng)),
            FaultKind::Cut => fault.links.extend(links.choose(rng)),
            FaultKind::OneWay => {
                fault.links.extend(links.choose(rng));
                if rng.random() {
                    fault.links.iter_mut().for_each(|ends| ends.reverse());
                }
            }
            FaultKind::Reordering => fault.links.extend(links.sample(rng, 3)),
            FaultKind::Loss | FaultKind::Duplication => {
                fault.links.extend(links.sample(rng, 3));
                fault.share = (Between(0.05, 0.4).sample(rng) * 100.0).round() / 100.0;
            }
            FaultKind::Partition => fault.nodes = self.region(&links),
        }
        fault
    }

    /// A connected group of up to half the nodes.
    fn region(&mut self, links: &[[NodeId; 2]]) -> Vec<NodeId> {
        let count = self.topology.nodes.len();
        let size = self.rng.random_range(1..=(count / 2).max(1) as u32) as usize;
        let mut region = vec![NodeId::new(self.rng.random_range(0..count as u32) as usize)];
        while region.len() < size {
            let leaves = |[a, b]: &&[NodeId; 2]| region.contains(a) != region.contains(b);
            let border: Vec<_> = links.iter().filter(leaves).collect();
            let Some(ends) = border.choose(&mut self.rng) else { break };
            region.extend(ends.iter().find(|end| !region.contains(end)));
        }
        region
    }
}

#[cfg(test)]
mod tests {
    use ndnemu_core::routing::components;
    use ndnemu_formats::input::parse_override;

    use super::*;

    const INTERVAL: Time = Time::from_secs(15);

    fn abilene() -> Topology {
        Topology::load(&parse_override("topology=abilene").unwrap().entries()[0].1, 0).unwrap()
    }

    fn schedule(seed: u64, overlap: u32) -> Vec<(Time, Fault)> {
        let period = Time::ZERO..Time::from_secs(90 * 15);
        draw(&abilene(), seed, period, Pace { interval: INTERVAL, overlap })
    }

    #[test]
    fn a_seed_replays_its_schedule_and_a_partition_parts_the_network() {
        let (topology, faults) = (abilene(), schedule(1, 1));
        assert_eq!(faults, schedule(1, 1));
        assert_ne!(faults, schedule(2, 1));
        for (_, kind) in FaultKind::ALL {
            assert_eq!(faults.iter().filter(|fault| fault.1.kind == kind).count(), 10);
        }
        for (_, fault) in faults.iter().filter(|fault| fault.1.kind == FaultKind::Partition) {
            let pairs = topology.links.iter().map(|link| link.pair());
            let parts = components(11, pairs.filter(|&(a, b)| !fault.touches(a, b)));
            let inside = |node: &NodeId| parts[node.index()] == parts[fault.nodes[0].index()];
            assert_eq!(topology.ids().filter(inside).count(), fault.nodes.len());
        }
    }

    #[test]
    fn faults_that_overlap_still_leave_a_calm_in_each_interval() {
        let faults = schedule(1, 3);
        let overlaps = faults.windows(2).filter(|two| two[1].0 < two[0].0 + two[0].1.lasts);
        assert!(overlaps.count() > 45);
        for (start, fault) in faults {
            let since_first = Time::from_nanos(start.as_nanos() % INTERVAL.as_nanos());
            assert!(since_first + fault.lasts <= Pace { interval: INTERVAL, overlap: 3 }.span());
        }
    }
}
