//! A node: a forwarder, its applications and its links. The same in every mode, and free of I/O.

use std::sync::Arc;

use super::link::Link;
use crate::app::{Action, Consumer, Outcome};
use crate::forwarder::{Face, Forwarder, Outbox};
use crate::metrics::{Gauges, NodeSummary};
use crate::packet::{Body, Frame, Interest, NackReason, NodeId, Packet};
use crate::routing::Routing;
use crate::scenario::strategies::Recipe;
use crate::scenario::{LinkParams, NodeSettings};
use crate::support::random::{self, Rng};
use crate::units::Time;
use crate::workload::Request;

/// What a node's task can be woken for.
pub(crate) enum Input {
    Frame { from: NodeId, sent: Time, frame: Frame },
    Request(Request),
    Timeout,
    Command(Box<Command>),
}

/// A change that reaches a node from outside the network.
#[derive(Clone)]
pub(crate) enum Command {
    Link {
        peer: NodeId,
        params: LinkParams,
        up: bool,
    },
    /// A node that goes down loses its tables and its open requests.
    Power(bool),
    /// Starts or stops the producer application.
    Serve(bool),
    Routes(Arc<Routing>),
}

/// The mode that a node runs in.
pub(crate) trait Host {
    /// Delivers a frame to a neighbour at `arrival`.
    fn transmit(&mut self, to: NodeId, arrival: Time, frame: Frame);

    fn finish(&mut self, outcome: &Outcome);

    /// Room for the packets that are moving inside the node. It is empty between inputs.
    fn outbox(&mut self) -> &mut Outbox;
}

/// What makes one node differ from the others.
#[derive(Clone)]
pub(crate) struct Blueprint {
    pub id: NodeId,
    pub capacity: usize,
    pub recipe: Recipe,
    pub weights: [f32; 3],
    pub settings: Arc<NodeSettings>,
}

pub(crate) struct Node {
    blueprint: Blueprint,
    forwarder: Forwarder,
    /// Made at the first request.
    consumer: Option<Box<Consumer>>,
    /// Sorted by peer.
    links: Vec<Link>,
    /// When a link last changed. Frames sent since then cannot have been cut off.
    links_settled: Option<Time>,
    link_rng: Rng,
    powered: bool,
    serving: bool,
}

impl Node {
    pub(crate) fn new(
        blueprint: Blueprint,
        links: &[(NodeId, LinkParams)],
        routing: Arc<Routing>,
    ) -> Self {
        let Blueprint { id, capacity, ref recipe, ref settings, .. } = blueprint;
        let up = |&(peer, params): &_| Link::new(peer, params, Some(Time::ZERO));
        let mut links: Vec<_> = links.iter().map(up).collect();
        links.sort_by_key(|link| link.peer);
        Self {
            forwarder: Forwarder::new(
                id,
                capacity,
                routing,
                recipe.make(),
                settings.forwarder,
                settings.seed,
            ),
            consumer: None,
            links,
            links_settled: Some(Time::ZERO),
            link_rng: random::stream(settings.seed, "links", id.index()),
            powered: true,
            serving: true,
            blueprint,
        }
    }

    pub(crate) fn id(&self) -> NodeId {
        self.blueprint.id
    }

    #[inline]
    pub(crate) fn handle(&mut self, now: Time, input: Input, host: &mut impl Host) {
        match input {
            Input::Frame { from, sent, frame } => self.receive(now, from, sent, frame, host),
            Input::Request(request) => self.request(now, request, host),
            Input::Timeout => {
                self.forwarder.handle_timeout(now);
                while let Some(action) =
                    self.consumer.as_mut().and_then(|it| it.handle_timeout(now))
                {
                    self.act(now, action, host);
                    // An answer from this node's own cache must end the request before it is due again.
                    self.flush(now, host);
                }
            }
            Input::Command(command) => self.obey(now, *command, host),
        }
        self.flush(now, host);
    }

    /// When to call [`Self::handle`] with [`Input::Timeout`]; [`Time::FOREVER`] for never.
    #[inline]
    pub(crate) fn deadline(&self) -> Time {
        let consumer = self.consumer.as_ref().and_then(|consumer| consumer.deadline());
        consumer.unwrap_or(Time::FOREVER).min(self.forwarder.deadline().unwrap_or(Time::FOREVER))
    }

    #[inline]
    pub(crate) fn gauges(&self) -> Gauges {
        let (pit, cs) = (self.forwarder.pit().len() as u32, self.forwarder.cs().len() as u32);
        Gauges { pit, cs, in_use: self.forwarder.uses_cache() }
    }

    pub(crate) fn forwarder(&self) -> &Forwarder {
        &self.forwarder
    }

    pub(crate) fn summary(&self, with_names: bool) -> NodeSummary {
        let names = || self.forwarder.cs().names().map(|(_, name)| name);
        let counters = |link: &Link| {
            let mut counters = link.counters.clone();
            counters.dropped_link_down +=
                link.held.iter().filter(|it| it.1.header.measured).count() as u64;
            (link.peer, counters)
        };
        NodeSummary {
            counters: self.forwarder.counters.clone(),
            links: self.links.iter().map(counters).collect(),
            pit_entries: self.forwarder.pit().len(),
            cached: names().map(|name| name.stable_hash()).collect(),
            cached_names: with_names.then(|| {
                let mut names: Vec<_> = names().cloned().collect();
                names.sort_unstable();
                names
            }),
        }
    }

    fn link(&mut self, peer: NodeId) -> Option<&mut Link> {
        let at = self.links.binary_search_by_key(&peer, |link| link.peer).ok()?;
        Some(&mut self.links[at])
    }

    #[inline]
    fn receive(&mut self, now: Time, from: NodeId, sent: Time, frame: Frame, host: &mut impl Host) {
        let Some(packet) = frame.decode() else {
            self.forwarder.counters.dropped_malformed += 1;
            return;
        };
        if self.links_settled.is_none_or(|settled| sent < settled)
            && let Some(link) = self.link(from)
            && link.up_since.is_none_or(|since| sent < since)
        {
            link.counters.lost += u64::from(packet.header.measured);
        } else if self.powered {
            self.forwarder.handle_packet(now, Face::Link(from), packet, host.outbox());
        }
    }

    #[inline]
    fn request(&mut self, now: Time, request: Request, host: &mut impl Host) {
        if !self.powered {
            return host.finish(&Outcome::failed(&request));
        }
        let Blueprint { id, weights, ref settings, .. } = self.blueprint;
        let class = settings.producer.contents.get(usize::from(request.class));
        let must_be_fresh = class.is_some_and(|class| class.freshness.is_some());
        let distance =
            self.forwarder.fib().lookup(&request.name).first().map_or(0, |route| route.hops);
        let new = || Box::new(Consumer::new(id, settings.consumer, weights, settings.seed));
        let request = Request { time: now, ..request };
        let action =
            self.consumer.get_or_insert_with(new).request(request, must_be_fresh, distance);
        self.act(now, action, host);
    }

    #[inline]
    fn act(&mut self, now: Time, action: Action, host: &mut impl Host) {
        match action {
            Action::Send(face, packet) => {
                self.forwarder.handle_packet(now, face, packet, host.outbox())
            }
            Action::Finish(outcome) => host.finish(&outcome),
        }
    }

    /// Hands the forwarder's output to links and applications, until they have none for it.
    #[inline]
    fn flush(&mut self, now: Time, host: &mut impl Host) {
        while let Some((face, packet)) = host.outbox().packets.pop_front() {
            match (face, &packet.body) {
                (Face::Link(peer), _) => {
                    let hold = self.blueprint.settings.hold;
                    if let Ok(at) = self.links.binary_search_by_key(&peer, |link| link.peer)
                        && let Some((arrival, frame)) =
                            self.links[at].send(now, packet, hold, &mut self.link_rng)
                    {
                        host.transmit(peer, arrival, frame);
                    }
                }
                (Face::Request(slot), _) => {
                    if let Some(outcome) =
                        self.consumer.as_mut().and_then(|it| it.handle_packet(now, slot, &packet))
                    {
                        host.finish(&outcome);
                    }
                }
                (Face::Producer, Body::Interest(interest)) => {
                    let answer = if self.serving {
                        self.blueprint.settings.producer.answer(self.id(), packet.header, interest)
                    } else {
                        Packet::nack(
                            packet.header.refusal(),
                            Interest::clone(interest),
                            NackReason::NoRoute,
                        )
                    };
                    self.forwarder.handle_packet(now, Face::Producer, answer, host.outbox());
                }
                (Face::Producer, _) => {}
            }
        }
    }

    #[cold]
    fn obey(&mut self, now: Time, command: Command, host: &mut impl Host) {
        match command {
            Command::Link { peer, params, up } => {
                let at =
                    self.links.binary_search_by_key(&peer, |link| link.peer).unwrap_or_else(|at| {
                        self.links.insert(at, Link::new(peer, params, None));
                        at
                    });
                let link = &mut self.links[at];
                link.params = params;
                link.set_up(now, up);
                link.drop_held(now, self.blueprint.settings.hold);
                for (since, mut packet) in link.held.drain(..if up { link.held.len() } else { 0 }) {
                    packet.header.wait += now - since;
                    host.outbox().packets.push_back((Face::Link(peer), packet));
                }
                self.links_settled =
                    self.links.iter().all(|link| link.up_since.is_some()).then_some(now);
            }
            Command::Power(on) => {
                if std::mem::replace(&mut self.powered, on) && !on {
                    while let Some(outcome) = self.consumer.as_mut().and_then(|it| it.abandon()) {
                        host.finish(&outcome);
                    }
                    self.links.iter_mut().for_each(|link| link.drop_held(now, Time::ZERO));
                    self.forwarder.reset(now, self.blueprint.recipe.make());
                }
            }
            Command::Serve(on) => self.serving = on,
            Command::Routes(routing) => self.forwarder.set_routing(now, routing),
        }
    }
}
