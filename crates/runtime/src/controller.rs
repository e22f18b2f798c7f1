//! Applies events and mobility to the links, and hands out new routes a set delay later.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use ndnemu_core::packet::{Name, NodeId};
use ndnemu_core::random::{self, Between};
use ndnemu_core::routing::{Advert, Edge, Routing, RoutingExt, Terms};
use ndnemu_core::units::Time;
use ndnemu_formats::topology::mobility::Movement;
use ndnemu_formats::topology::{Link, pair};

use crate::change::{Change, Impairment, Switch};
use crate::link::LinkParams;
use crate::node::{Input, Node, NodeConfig};
use crate::scenario::Scenario;

type Pair = (NodeId, NodeId);

#[derive(Debug, Clone, Copy)]
struct LinkState {
    params: LinkParams,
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
struct Network {
    powered: Vec<bool>,
    serving: Vec<bool>,
    /// What applications have registered.
    registered: BTreeMap<NodeId, Vec<(Name, Terms)>>,
    links: BTreeMap<Pair, LinkState>,
    new_links: NewLinks,
    /// How many internal and external links are in range.
    in_range: [u64; 2],
}

impl Network {
    fn is_up(&self, (a, b): Pair, link: &LinkState) -> bool {
        !link.cut && link.in_range && self.powered[a.index()] && self.powered[b.index()]
    }

    /// One direction of a link that exists, as it is now.
    fn link_from(&self, from: NodeId, to: NodeId) -> Change {
        let link = &self.links[&pair(from, to)];
        Change::LinkIs { from, to, params: link.params, up: self.is_up((from, to), link) }
    }

    /// Applies a change, and returns the links that it may have touched.
    fn apply(&mut self, change: &Change) -> Vec<Pair> {
        match *change {
            Change::Link { ends, up, spec } => {
                let link = self.links.entry(ends).or_insert_with(|| self.new_links.between(ends));
                (link.params, link.cut) = (link.params.with(spec), up.map_or(link.cut, |up| !up));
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
            _ => Vec::new(),
        }
    }

    fn routing(&self, adverts: &[Advert]) -> Arc<Routing> {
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
            delay: link.params.delay,
        });
        Arc::new(Routing::new(adverts, &edges.collect::<Vec<_>>()))
    }
}

pub struct Controller {
    adverts: Vec<Advert>,
    actual: Network,
    /// The network as it was `delay` ago, once that can differ.
    known: Option<Network>,
    /// Whether an earlier routing database has estimated betweenness.
    has_sampled: bool,
    delay: Time,
    events: VecDeque<(Time, Change)>,
    /// What a node that restarts must be told again.
    switches: Vec<Switch>,
    impairments: Vec<(NodeId, NodeId, Impairment)>,
    /// The applications that have started, by node and position, and whether each still runs.
    applications: BTreeMap<(NodeId, usize), bool>,
    /// Once the run's clock has started: what [`Change::Clock`] says of detours.
    may_detour: Option<bool>,
    movement: Option<Movement>,
    /// Changes that have happened, and when routing will learn of each.
    unlearned: VecDeque<(Time, Change)>,
    /// Whether routing has learned of a change that the nodes have no routes for yet.
    has_learned: bool,
    /// Under link-state routing the nodes work out their own.
    hands_out_routes: bool,
    pub routing: Arc<Routing>,
}

impl Controller {
    pub fn new(scenario: &Scenario) -> Self {
        let Scenario { topology, dynamics, link_defaults: defaults, .. } = scenario;
        let advert = |node: &ndnemu_formats::topology::Node| {
            Advert::new(&node.name, node.cache.unwrap_or(0), node.produces.clone())
        };
        let adverts: Vec<_> = topology.nodes.iter().map(advert).collect();
        let links = topology.links.iter().map(|link| {
            let (params, external) = (defaults.of(link), link.external);
            (link.pair(), LinkState { params, external, cut: false, in_range: true })
        });
        let count = |external| topology.links.iter().filter(|it| it.external == external).count();
        let key = random::key(scenario.network_seed, "new links");
        let all = vec![true; adverts.len()];
        let mut network = Network {
            powered: all.clone(),
            serving: all,
            registered: BTreeMap::new(),
            links: links.collect(),
            new_links: NewLinks { defaults: *defaults, cost: topology.link_cost, key },
            in_range: [false, true].map(|external| count(external) as u64),
        };
        let mut movement =
            dynamics.mobility.as_ref().map(|it| Movement::new(it, topology, scenario.seed));
        // The nodes' first positions decide the first links, with no delay.
        if let Some(movement) = movement.as_mut().filter(|it| it.next_time() == Some(Time::ZERO)) {
            for (ends, up) in movement.advance() {
                network.apply(&Change::Contact { ends, up });
            }
        }
        let mut events = dynamics.events.clone();
        events.sort_by_key(|event| event.0);
        Self {
            routing: network.routing(&adverts),
            adverts,
            known: None,
            has_sampled: false,
            actual: network,
            delay: dynamics.controller_delay,
            events: events.into(),
            switches: Vec::new(),
            impairments: Vec::new(),
            applications: BTreeMap::new(),
            may_detour: None,
            has_learned: false,
            movement,
            hands_out_routes: scenario.node_settings.link_state.is_none(),
            unlearned: VecDeque::new(),
        }
    }

    /// Each node's working links.
    pub fn links(&self) -> Vec<Vec<(NodeId, LinkParams)>> {
        let mut links = vec![Vec::new(); self.adverts.len()];
        for (&(a, b), link) in
            self.actual.links.iter().filter(|(ends, link)| self.actual.is_up(**ends, link))
        {
            links[a.index()].push((b, link.params));
            links[b.index()].push((a, link.params));
        }
        links
    }

    /// How many internal and external links there are now, working or not.
    pub(crate) fn link_counts(&self) -> [u64; 2] {
        self.actual.in_range
    }

    /// The scenario's nodes as they are at the start.
    pub fn nodes<'a>(&self, scenario: &'a Scenario) -> impl Iterator<Item = Node> + use<'a> {
        let (mut ends, mut shared) = (Vec::new(), Arc::<LinkParams>::default());
        for (&(a, b), link) in self.actual.links.iter().filter(|it| self.actual.is_up(*it.0, it.1))
        {
            if *shared != link.params {
                shared = link.params.into();
            }
            ends.extend([(a, (b, Arc::clone(&shared))), (b, (a, Arc::clone(&shared)))]);
        }
        ends.sort_unstable_by_key(|end| end.0);
        let (mut ends, routing) = (ends.into_iter().peekable(), Arc::clone(&self.routing));
        let mut links = Vec::new();
        scenario.topology.ids().map(move |id| {
            links.clear();
            links.extend(std::iter::from_fn(|| ends.next_if(|end| end.0 == id)).map(|end| end.1));
            let config = NodeConfig {
                id,
                name: scenario.topology.node(id).name.as_str().into(),
                prefixes: scenario.topology.node(id).produces.clone(),
                capacity: routing.capacity(id),
                strategies: scenario.strategies.of(id).clone(),
                lvf_weights: scenario.weights[id.index()],
                timing: scenario.timings.of(id),
                settings: scenario.settings_of(id),
            };
            Node::new(config, &links, Arc::clone(&routing))
                .with_applications(scenario.applications.at(id))
        })
    }

    /// Whether a strategy has been given an estimate of betweenness.
    pub(crate) fn has_sampled(&self) -> bool {
        self.has_sampled || self.routing.has_sampled()
    }

    /// The nodes to which one has a link, working or not.
    pub fn peers(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let ends = self.actual.links.keys().flat_map(|&(a, b)| [(a, b), (b, a)]);
        ends.filter(move |ends| ends.0 == node).map(|ends| ends.1)
    }

    /// What a node that has just restarted must be told.
    pub(crate) fn catch_up(&self, now: Time, node: NodeId) -> Vec<Input> {
        let links = self.peers(node).map(|peer| self.actual.link_from(node, peer));
        let impairments = self.impairments.iter().filter(|it| it.0 == node);
        let impairments =
            impairments.map(|&(from, to, impairment)| Change::Impair { from, to, impairment });
        let routes = self.hands_out_routes.then(|| Input::Routes(Arc::clone(&self.routing)));
        let own = self.switches.iter().filter_map(|switch| switch.at(node)).chain([
            Change::Producer { node, up: self.actual.serving[node.index()] },
            Change::Node { node, up: self.actual.powered[node.index()] },
        ]);
        let clock = self.may_detour.map(|may_detour| Change::Clock { now, may_detour });
        let applications = self.applications.range((node, 0)..=(node, usize::MAX));
        let applications =
            applications.map(|(&(node, position), &up)| Change::Application { node, position, up });
        let own = own.chain(clock).chain(applications);
        links
            .chain(impairments)
            .map(Input::from)
            .chain(routes)
            .chain(own.map(Input::from))
            .collect()
    }

    /// Adds an event, after any others of its time.
    pub(crate) fn schedule(&mut self, at: Time, change: Change) {
        self.events.insert(self.events.partition_point(|event| event.0 <= at), (at, change));
    }

    /// The scenario's events that have not happened yet.
    pub(crate) fn events_left(&self) -> usize {
        self.events.len()
    }

    /// When [`Self::advance`] next has work; [`Time::FOREVER`] for never.
    pub(crate) fn next_time(&self) -> Time {
        let queued = [&self.events, &self.unlearned].map(|queue| queue.front().map(|next| next.0));
        let moves = self.movement.as_ref().and_then(Movement::next_time);
        queued.into_iter().chain([moves]).flatten().min().unwrap_or(Time::FOREVER)
    }

    /// Does all that is due by `now`, and adds what the nodes must be told to `out`.
    pub fn advance(&mut self, now: Time, out: &mut VecDeque<(NodeId, Input)>) {
        while let Some((_, change)) = self.events.pop_front_if(|event| event.0 <= now) {
            self.apply(now, change, out);
        }
        while let Some(movement) = &mut self.movement
            && movement.next_time().is_some_and(|time| time <= now)
        {
            for (ends, up) in movement.advance() {
                self.apply(now, Change::Contact { ends, up }, out);
            }
        }
        while let Some((_, change)) = self.unlearned.pop_front_if(|change| change.0 <= now) {
            self.known.iter_mut().for_each(|known| _ = known.apply(&change));
            self.has_learned = true;
        }
        self.hand_out_routes(out);
    }

    /// Adds every node's new routes to `out`, if there are any.
    pub(crate) fn hand_out_routes(&mut self, out: &mut VecDeque<(NodeId, Input)>) {
        if let Some(known) = self.known.as_ref().filter(|_| std::mem::take(&mut self.has_learned)) {
            self.has_sampled = self.has_sampled();
            self.routing = known.routing(&self.adverts);
            out.extend(
                self.routing.nodes().map(|node| (node, Input::Routes(Arc::clone(&self.routing)))),
            );
        }
    }

    /// Makes a change now, and adds what the nodes must be told of it to `out`.
    pub fn apply(&mut self, now: Time, change: Change, out: &mut VecDeque<(NodeId, Input)>) {
        match change {
            Change::Forwarding(switch) => {
                out.extend(self.routing.nodes().filter_map(|it| Some((it, switch.at(it)?.into()))));
                self.switches.push(switch);
            }
            Change::Impair { from, to, impairment } => {
                self.impairments.push((from, to, impairment));
                out.push_back((from, change.into()));
            }
            Change::Node { node, .. } | Change::Producer { node, .. } => {
                out.push_back((node, change.clone().into()));
                self.change_network(now, change, out);
            }
            Change::Link { .. } | Change::Contact { .. } => self.change_network(now, change, out),
            Change::Clock { may_detour, .. } => {
                self.may_detour = Some(may_detour);
                out.extend(self.routing.nodes().map(|node| (node, change.clone().into())));
            }
            Change::Application { node, position, up } => {
                self.applications.insert((node, position), up);
                out.push_back((node, change.into()));
            }
            Change::Prefixes { node, at_once: true, .. } => self.learn_prefixes_now(node, &change),
            Change::Prefixes { .. } => self.change_network(now, change, out),
            Change::LinkIs { .. } | Change::Process { .. } | Change::Crowd => {}
        }
    }

    fn learn_prefixes_now(&mut self, node: NodeId, change: &Change) {
        self.known.get_or_insert_with(|| self.actual.clone()).apply(change);
        self.actual.apply(change);
        // An earlier list must not come after this one.
        self.unlearned
            .retain(|it| !matches!(it.1, Change::Prefixes { node: of, .. } if of == node));
        self.has_learned = true;
    }

    /// For a change that routing will learn of.
    fn change_network(&mut self, now: Time, change: Change, out: &mut VecDeque<(NodeId, Input)>) {
        self.known.get_or_insert_with(|| self.actual.clone());
        for (a, b) in self.actual.apply(&change) {
            self.impairments.retain(|&(from, to, _)| pair(from, to) != (a, b));
            out.extend(
                [(a, b), (b, a)].map(|(from, to)| (from, self.actual.link_from(from, to).into())),
            );
        }
        self.unlearned.extend(self.hands_out_routes.then_some((now + self.delay, change)));
    }
}
