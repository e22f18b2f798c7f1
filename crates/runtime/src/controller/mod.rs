//! Applies events and mobility to the links, and hands out new routes a set delay later.

mod faults;
mod movement;
mod network;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

pub(crate) use faults::ProcessState;
use movement::Positions;
use ndnemu_core::error::Error;
use ndnemu_core::packet::NodeId;
use ndnemu_core::routing::{Advert, Routing, RoutingExt};
use ndnemu_core::units::Time;
use network::Network;

use crate::change::{Change, Switch};
use crate::link::LinkParams;
use crate::node::{Input, Node, NodeConfig, RadioConfig};
use crate::radio::Medium;
use crate::scenario::Scenario;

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
    /// The applications that have started, by node and position, and whether each still runs.
    applications: BTreeMap<(NodeId, usize), bool>,
    /// Once the run's clock has started: what [`Change::Clock`] says of detours.
    may_detour: Option<bool>,
    positions: Positions,
    /// The nodes that an event has taken down. A vehicle's entry does not bring them up.
    failed: BTreeSet<NodeId>,
    /// Where the nodes start and which are not there yet, until they have been told.
    first_changes: Vec<Change>,
    /// The radio's medium, and the nodes that it serves.
    medium: Option<(NodeId, Vec<NodeId>)>,
    /// Changes that have happened, and when routing will learn of each.
    unlearned: VecDeque<(Time, Change)>,
    /// Whether routing has learned of a change that the nodes have no routes for yet.
    has_learned: bool,
    /// Under link-state routing the nodes work out their own.
    hands_out_routes: bool,
    pub routing: Arc<Routing>,
    /// When the last pause of each paused node ends.
    paused_until: BTreeMap<NodeId, Time>,
    /// For a soak: the changes that have been made since it last looked, but for the nodes' moves.
    pub log: Option<Vec<(Time, Change)>>,
}

/// The network as it is, and not as routing last heard.
pub struct TrueNetwork {
    pub routing: Arc<Routing>,
    /// By node.
    pub is_up: Vec<bool>,
}

impl Controller {
    pub fn new(scenario: &Scenario) -> Self {
        let Scenario { topology, dynamics, .. } = scenario;
        let advert = |node: &ndnemu_formats::topology::Node| {
            Advert::new(&node.name, node.cache.unwrap_or(0), node.produces.clone())
        };
        let adverts: Vec<_> = topology.nodes.iter().map(advert).collect();
        let (mut network, mut positions) = (Network::new(scenario), Positions::new(scenario));
        // The nodes' first positions decide the first links, with no delay.
        let mut first =
            if positions.next_time() == Time::ZERO { positions.advance() } else { Vec::new() };
        first.iter().for_each(|change| _ = network.apply(change));
        first.retain(|change| !matches!(change, Change::Contact { .. }));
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
            applications: BTreeMap::new(),
            may_detour: None,
            has_learned: false,
            positions,
            failed: BTreeSet::new(),
            first_changes: first,
            medium: topology.medium().map(|medium| (medium, topology.radios.clone())),
            hands_out_routes: scenario.node_settings.link_state.is_none(),
            unlearned: VecDeque::new(),
            paused_until: BTreeMap::new(),
            log: None,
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
        let radios = scenario.topology.radios.iter();
        let radios: BTreeMap<_, _> =
            radios.filter_map(|&id| Some((id, self.radio_of(scenario, id)?))).collect();
        let mut links = Vec::new();
        scenario.topology.ids().map(move |id| {
            links.clear();
            links.extend(std::iter::from_fn(|| ends.next_if(|end| end.0 == id)).map(|end| end.1));
            let config = NodeConfig {
                id,
                name: scenario.topology.node(id).name.as_str().into(),
                prefixes: scenario.topology.node(id).produces[..].into(),
                capacity: scenario.topology.node(id).cache.unwrap_or(0),
                strategies: scenario.strategies.of(id).clone(),
                lvf_weights: scenario.weights[id.index()],
                timing: scenario.timings.of(id),
                settings: scenario.settings_of(id),
            };
            Node::new(config, &links, Arc::clone(&routing))
                .with_applications(scenario.applications.at(id))
                .with_radio(radios.get(&id).copied())
        })
    }

    /// A node's radio as it is at the start, if it has one.
    pub fn radio_of(&self, scenario: &Scenario, node: NodeId) -> Option<RadioConfig> {
        let radio = scenario.radio.filter(|_| scenario.topology.has_radio(node))?;
        Some(RadioConfig {
            medium: self.medium_id()?,
            range: radio.phy.range(),
            overhear: radio.overhear,
            position: self.positions.motion(Time::ZERO, node)?.position,
        })
    }

    /// The radio's medium as it is at the start, if there is one.
    pub(crate) fn medium(&self, scenario: &Scenario) -> Option<Medium> {
        let placed = |&node: &NodeId| Some((node, self.radio_of(scenario, node)?.position));
        let positions: Vec<_> = scenario.topology.radios.iter().filter_map(placed).collect();
        Some(Medium::new(self.medium_id()?, &scenario.radio?, scenario.seed, &positions))
    }

    pub(crate) fn medium_id(&self) -> Option<NodeId> {
        self.medium.as_ref().map(|medium| medium.0)
    }

    /// The medium, if the node has a radio.
    fn medium_of(&self, node: NodeId) -> Option<NodeId> {
        self.medium.as_ref().filter(|it| it.1.binary_search(&node).is_ok()).map(|medium| medium.0)
    }

    /// Whether a vehicle has yet to enter, or has left.
    #[inline]
    pub(crate) fn is_absent(&self, node: NodeId) -> bool {
        self.positions.is_absent(node)
    }

    /// Why the movement has stopped early, if it has.
    pub(crate) fn error(&self) -> Option<&Error> {
        self.positions.error.as_ref()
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

    /// Those with which a node, or the medium, exchanges datagrams.
    pub(crate) fn correspondents(&self, node: NodeId) -> Vec<NodeId> {
        match &self.medium {
            Some((medium, radios)) if *medium == node => radios.clone(),
            _ => self.peers(node).chain(self.medium_of(node)).collect(),
        }
    }

    /// What a node that has just restarted must be told.
    pub(crate) fn catch_up(&self, now: Time, node: NodeId) -> Vec<Input> {
        let links = self.peers(node).map(|peer| self.actual.link_from(node, peer));
        let routes = self.hands_out_routes.then(|| Input::Routes(Arc::clone(&self.routing)));
        let own = self.switches.iter().filter_map(|switch| switch.at(node)).chain([
            Change::Producer { node, up: self.actual.serving[node.index()] },
            Change::Node { node, up: self.actual.powered[node.index()] },
        ]);
        let clock = self.may_detour.map(|may_detour| Change::Clock { now, may_detour });
        let applications = self.applications.range((node, 0)..=(node, usize::MAX));
        let applications =
            applications.map(|(&(node, position), &up)| Change::Application { node, position, up });
        let motion = self.positions.motion(now, node).map(|motion| Change::Move { node, motion });
        let own = own.chain(motion).chain(clock).chain(applications);
        links.map(Input::from).chain(routes).chain(own.map(Input::from)).collect()
    }

    /// Adds an event, after any others of its time.
    pub(crate) fn schedule(&mut self, at: Time, change: Change) {
        self.events.insert(self.events.partition_point(|event| event.0 <= at), (at, change));
    }

    /// The scenario's events that have not happened yet.
    pub(crate) fn events_left(&self) -> usize {
        self.events.iter().filter(|event| !matches!(event.1, Change::FaultEnded(_))).count()
    }

    pub fn true_network(&self) -> TrueNetwork {
        let mut network = self.actual.clone();
        if !self.hands_out_routes {
            // No hello crosses such a link.
            network.links.retain(|_, link| link.params.loss < 1.0);
        }
        TrueNetwork { routing: network.routing(&self.adverts), is_up: network.powered }
    }

    /// When [`Self::advance`] next has work; [`Time::FOREVER`] for never.
    pub(crate) fn next_time(&self) -> Time {
        let queued = [&self.events, &self.unlearned].map(|queue| queue.front().map(|next| next.0));
        let moves =
            if self.first_changes.is_empty() { self.positions.next_time() } else { Time::ZERO };
        queued.into_iter().flatten().fold(moves, Time::min)
    }

    /// Does all that is due by `now`, and adds what the nodes must be told to `out`.
    pub fn advance(&mut self, now: Time, out: &mut VecDeque<(NodeId, Input)>) {
        for change in std::mem::take(&mut self.first_changes) {
            self.tell_node_and_medium(&change, out);
        }
        while let Some((_, change)) = self.events.pop_front_if(|event| event.0 <= now) {
            self.apply(now, change, out);
        }
        while self.positions.next_time() <= now {
            for change in self.positions.advance() {
                match change {
                    Change::Node { node, .. } => {
                        self.log_change(now, &change);
                        self.switch_node(now, node, out);
                    }
                    _ => self.apply(now, change, out),
                }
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
        self.log_change(now, &change);
        match change {
            Change::Forwarding(switch) => {
                out.extend(self.routing.nodes().filter_map(|it| Some((it, switch.at(it)?.into()))));
                self.switches.push(switch);
            }
            Change::Fault(ref fault) => {
                if fault.lasts != Time::FOREVER {
                    self.schedule(now + fault.lasts, Change::FaultEnded(fault.clone()));
                }
                self.follow_fault(now, fault, change.clone(), out);
            }
            Change::FaultEnded(ref fault) => self.follow_fault(now, fault, change.clone(), out),
            Change::Move { .. } => self.tell_node_and_medium(&change, out),
            Change::Node { node, up } => {
                _ = if up { self.failed.remove(&node) } else { self.failed.insert(node) };
                self.switch_node(now, node, out);
            }
            Change::Producer { node, .. } => {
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
            Change::Prefixes { .. } if !self.hands_out_routes => _ = self.actual.apply(&change),
            Change::Prefixes { node, at_once: true, .. } => self.learn_prefixes_now(node, &change),
            Change::Prefixes { .. } => self.change_network(now, change, out),
            Change::LinkIs { .. } | Change::Process { .. } | Change::Crowd => {}
        }
    }

    fn log_change(&mut self, now: Time, change: &Change) {
        if let Some(log) = self.log.as_mut().filter(|_| !matches!(change, Change::Move { .. })) {
            log.push((now, change.clone()));
        }
    }

    /// A node is up only if the events, its movement and the faults all say so.
    fn switch_node(&mut self, now: Time, node: NodeId, out: &mut VecDeque<(NodeId, Input)>) {
        let up = !self.failed.contains(&node)
            && !self.is_absent(node)
            && !self.is_known_to_be_dead(node);
        let change = Change::Node { node, up };
        self.tell_node_and_medium(&change, out);
        self.change_network(now, change, out);
    }

    /// For a change in where a node is, or in whether it is up.
    fn tell_node_and_medium(&self, change: &Change, out: &mut VecDeque<(NodeId, Input)>) {
        if let Change::Move { node, .. } | Change::Node { node, .. } = *change {
            let told = [node].into_iter().chain(self.medium_of(node));
            out.extend(told.map(|it| (it, change.clone().into())));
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
        self.change_links(&change, out);
        self.unlearned.extend(self.hands_out_routes.then_some((now + self.delay, change)));
    }

    /// Tells the ends of each link that a change touches what the link is like now.
    fn change_links(&mut self, change: &Change, out: &mut VecDeque<(NodeId, Input)>) {
        for (a, b) in self.actual.apply(change) {
            out.extend(
                [(a, b), (b, a)].map(|(from, to)| (from, self.actual.link_from(from, to).into())),
            );
        }
    }
}
