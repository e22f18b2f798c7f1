//! Nodes that drop their links, and after a gap attach somewhere else.

use std::collections::BTreeMap;

use ndnemu_core::packet::NodeId;
use ndnemu_core::random::{self, Between, Rng};
use ndnemu_core::units::Time;
use rand::seq::IndexedRandom;

use super::{Mobility, Pair, Update};
use crate::topology::{Topology, pair};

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
    pub(super) fn new(
        stay: Between<Time>,
        gap: Between<Time>,
        mobility: &Mobility,
        topology: &Topology,
        seed: u64,
    ) -> Self {
        let (mut rng, mut roamers) = (random::stream(seed, "mobility", 0), BTreeMap::new());
        for &node in &mobility.nodes {
            roamers.insert(node, Roamer { links: Vec::new(), wanted: 0, attached: true });
        }
        let links = mobility.links_in(topology).into_iter();
        for (end, link) in links.flat_map(|link| [(link.0, link), (link.1, link)]) {
            if let Some(roamer) = roamers.get_mut(&end) {
                roamer.links.push(link);
                roamer.wanted += 1;
            }
        }
        let schedule = |(node, roamer)| ((stay.sample(&mut rng), node), roamer);
        let due = roamers.into_iter().map(schedule).collect();
        let is_fixed =
            |&node: &NodeId| !mobility.includes(node) && !topology.node(node).added_origin;
        Self { stay, gap, due, fixed: topology.ids().filter(is_fixed).collect(), rng }
    }

    pub(super) fn next_time(&self) -> Time {
        self.due.first_key_value().map_or(Time::FOREVER, |(key, _)| key.0)
    }

    pub(super) fn advance(&mut self, updates: &mut Vec<Update>) {
        let Some(((now, node), mut roamer)) = self.due.pop_first() else { return };
        roamer.attached = !roamer.attached;
        if roamer.attached {
            let hosts = self.fixed.sample(&mut self.rng, roamer.wanted.max(1));
            roamer.links = hosts.map(|&host| pair(node, host)).collect();
        }
        updates.extend(roamer.links.iter().map(|&link| Update::Contact(link, roamer.attached)));
        let lasts = if roamer.attached { self.stay } else { self.gap };
        self.due.insert((now + lasts.sample(&mut self.rng), node), roamer);
    }
}
