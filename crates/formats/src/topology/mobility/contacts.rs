//! Turns the nodes' positions into the links that come and go.

use ndnemu_core::packet::NodeId;
use ndnemu_core::units::Time;

use super::{Mobility, Pair, Reach, Update};
use crate::topology::{MAX_LINKS, Topology, pairs_within};

pub struct Contacts {
    reach: Reach,
    next: Time,
    /// By node: whether it can have such links, and whether it can have them with a node that stands still.
    takes_part: Vec<bool>,
    meets_all: Vec<bool>,
    /// Both are sorted. The wires stay, whatever the distance.
    links: Vec<Pair>,
    wires: Vec<Pair>,
}

impl Contacts {
    /// With a radio, its links follow from the positions. Without one, all those of a moving node do.
    pub(super) fn new(reach: Reach, mobility: &Mobility, topology: &Topology) -> Self {
        let by_node = |test: &dyn Fn(NodeId) -> bool| topology.ids().map(test).collect::<Vec<_>>();
        let of_kind = |is_radio| {
            let links = topology.links.iter().filter(|link| link.is_radio == is_radio);
            let mut pairs: Vec<_> = links.map(|link| link.pair()).collect();
            pairs.sort_unstable();
            pairs
        };
        let (takes_part, meets_all, links, wires) = if topology.medium().is_some() {
            let radios = by_node(&|node| topology.has_radio(node));
            (radios.clone(), radios, of_kind(true), of_kind(false))
        } else {
            let inside = by_node(&|node| !topology.node(node).added_origin);
            (
                inside,
                by_node(&|node| mobility.includes(node)),
                mobility.links_in(topology),
                Vec::new(),
            )
        };
        Self { reach, next: Time::ZERO, takes_part, meets_all, links, wires }
    }

    pub(super) fn next_time(&self) -> Time {
        self.next
    }

    /// Takes the step that is due. A node without a position meets no other.
    pub(super) fn look(
        &mut self,
        positions: impl Iterator<Item = Option<[f64; 2]>>,
        updates: &mut Vec<Update>,
    ) {
        self.next += self.reach.step;
        let placed =
            positions.zip(&self.takes_part).map(|(at, &takes_part)| at.filter(|_| takes_part));
        let mut links = pairs_within(placed, self.reach.range, MAX_LINKS);
        links.retain(|&(a, b)| {
            (self.meets_all[a.index()] || self.meets_all[b.index()])
                && self.wires.binary_search(&(a, b)).is_err()
        });
        let before = std::mem::replace(&mut self.links, links);
        for (these, those, up) in [(&before, &self.links, false), (&self.links, &before, true)] {
            let only_here = these.iter().filter(|link| those.binary_search(link).is_err());
            updates.extend(only_here.map(|&link| Update::Contact(link, up)));
        }
    }
}
