//! Which nodes, producers and links work, and the routes that follow from that.

use std::collections::BTreeMap;
use std::sync::Arc;

use ndnemu_core::packet::{Name, NodeId};
use ndnemu_core::random::{self, Between};
use ndnemu_core::routing::{Advert, Edge, Routing, RoutingExt, Terms};
use ndnemu_core::units::Time;
use ndnemu_formats::topology::{Link, pair};

use crate::change::Change;
use crate::fault::Fault;
use crate::link::LinkParams;
use crate::scenario::Scenario;

type Pair = (NodeId, NodeId);

#[derive(Debug, Clone, Copy)]
pub(super) struct LinkState {
    pub params: LinkParams,
    external: bool,
    cut: bool,
    in_range: bool,
}

/// What a link is like that was not in the topology.
#[derive(Clone, Copy)]
struct NewLinks {
    defaults: LinkParams,
    cost: Option<Between<Time>>,
    key: u64,
}

impl NewLinks {
    /// The cost follows from the ends, so it does not depend on when they first meet.
    fn between(self, (a, b): Pair) -> LinkState {
        let mut link = Link::between(a, b);
        if let Some(cost) = self.cost {
            let draw =
                [a, b].iter().fold(self.key, |key, end| random::combine(key, end.index() as u64));
            link.set_cost(cost.at(random::unit(draw)));
        }
        LinkState { params: self.defaults.of(&link), external: false, cut: false, in_range: false }
    }
}

/// Which nodes, producers and links work.
#[derive(Clone)]
pub(super) struct Network {
    pub powered: Vec<bool>,
    pub serving: Vec<bool>,
    /// What applications have registered.
    registered: BTreeMap<NodeId, Vec<(Name, Terms)>>,
    pub links: BTreeMap<Pair, LinkState>,
    /// Those that have begun and not ended.
    pub faults: Vec<Fault>,
    new_links: NewLinks,
    /// How many internal and external links are in range.
    pub in_range: [u64; 2],
}

impl Network {
    /// As its topology has it.
    pub(super) fn new(scenario: &Scenario) -> Self {
        let topology = &scenario.topology;
        let links = topology.links.iter().map(|link| {
            let (params, external, cut) =
                (scenario.link_params(link), link.external, link.starts_down);
            (link.pair(), LinkState { params, external, cut, in_range: true })
        });
        let count = |external| topology.links.iter().filter(|it| it.external == external).count();
        let key = random::key(scenario.network_seed, "new links");
        let new_links = match scenario.radio_link() {
            Some(defaults) => NewLinks { defaults, cost: None, key },
            None => NewLinks { defaults: scenario.link_defaults, cost: topology.link_cost, key },
        };
        Self {
            powered: vec![true; topology.nodes.len()],
            serving: vec![true; topology.nodes.len()],
            registered: BTreeMap::new(),
            links: links.collect(),
            faults: Vec::new(),
            new_links,
            in_range: [false, true].map(|external| count(external) as u64),
        }
    }

    pub(super) fn is_up(&self, (a, b): Pair, link: &LinkState) -> bool {
        let is_cut = link.cut || self.faults.iter().any(|it| it.cuts_links() && it.touches(a, b));
        !is_cut && link.in_range && self.powered[a.index()] && self.powered[b.index()]
    }

    /// One direction of a link that exists, as it is now.
    pub(super) fn link_from(&self, from: NodeId, to: NodeId) -> Change {
        let link = &self.links[&pair(from, to)];
        let params = self.faults.iter().fold(link.params, |link, it| it.impair(from, to, link));
        Change::LinkIs { from, to, params, up: self.is_up((from, to), link) }
    }

    /// Applies a change, and returns the links that it may have touched.
    pub(super) fn apply(&mut self, change: &Change) -> Vec<Pair> {
        match *change {
            Change::Link { ends, up, spec, weight } => {
                let link = self.links.entry(ends).or_insert_with(|| self.new_links.between(ends));
                (link.params, link.cut) = (link.params.with(spec), up.map_or(link.cut, |up| !up));
                link.params.weight = weight.unwrap_or(link.params.weight);
                vec![ends]
            }
            Change::Contact { ends, up } => {
                let link = self.links.entry(ends).or_insert_with(|| self.new_links.between(ends));
                let count = &mut self.in_range[usize::from(link.external)];
                *count = *count + u64::from(up) - u64::from(link.in_range);
                link.in_range = up;
                vec![ends]
            }
            Change::Node { node, up } => {
                self.powered[node.index()] = up;
                self.links.keys().filter(|ends| ends.0 == node || ends.1 == node).copied().collect()
            }
            Change::Producer { node, up } => {
                self.serving[node.index()] = up;
                Vec::new()
            }
            Change::Prefixes { node, ref prefixes, .. } => {
                self.registered.insert(node, prefixes.clone());
                Vec::new()
            }
            Change::Fault(ref fault) => {
                self.faults.push(fault.clone());
                self.links_of(fault)
            }
            Change::FaultEnded(ref fault) => {
                if let Some(at) = self.faults.iter().position(|it| it == fault) {
                    self.faults.remove(at);
                }
                self.links_of(fault)
            }
            _ => Vec::new(),
        }
    }

    fn links_of(&self, fault: &Fault) -> Vec<Pair> {
        self.links.keys().filter(|&&(a, b)| fault.touches(a, b)).copied().collect()
    }

    pub(super) fn routing(&self, adverts: &[Advert]) -> Arc<Routing> {
        let mut adverts = adverts.to_vec();
        for (index, advert) in adverts.iter_mut().enumerate() {
            advert.capacity *= usize::from(self.powered[index]);
            advert.prefixes.retain(|_| self.serving[index]);
        }
        for (node, registered) in &self.registered {
            let advert = &mut adverts[node.index()];
            advert.prefixes.extend(registered.iter().map(|it| it.0.clone()));
            advert.terms = registered.iter().map(|it| it.1).collect();
        }
        let working = self.links.iter().filter(|(ends, link)| self.is_up(**ends, link));
        let edges = working.map(|(&ends, link)| Edge {
            ends,
            weight: link.params.weight,
            delay: link.params.expected_delay(),
        });
        Arc::new(Routing::new(adverts, &edges.collect::<Vec<_>>()))
    }
}
