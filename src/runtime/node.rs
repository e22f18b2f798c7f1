//! A node: a forwarder, its applications and its links. The same in every mode, and free of I/O.

use std::sync::Arc;

use super::link::Link;
use crate::app::{Action, Consumer, Outcome};
use crate::forwarder::{Face, Forwarder, Outbox};
use crate::metrics::{Gauges, NodeSummary};
use crate::packet::{Frame, Kind, NackReason, NodeId, Packet};
use crate::routing::Routing;
use crate::scenario::strategies::Recipe;
use crate::scenario::{LinkParams, NodeSettings};
use crate::support::random::{self, Rng};
use crate::units::Time;
use crate::workload::Request;

/// What a node's task can be woken for. Each variant is a pointer at most, as channels copy it.
pub(crate) enum Input {
    Delivery(Box<Delivery>),
    Request(Box<Request>),
    Timeout,
    Command(Box<Command>),
}

/// A frame on a link.
pub(crate) struct Delivery {
    pub from: NodeId,
    pub to: NodeId,
    pub sent: Time,
    pub frame: Frame,
}

/// What a node needs only while it handles an input. The host lends it, so idle nodes stay small.
#[derive(Default)]
pub(crate) struct Workspace {
    pub outbox: Outbox,
    #[expect(clippy::vec_box, reason = "the boxes are what is reused")]
    spare: Vec<Box<Delivery>>,
}

impl Workspace {
    const MAX_SPARE: usize = 256;

    #[inline]
    fn delivery(&mut self, from: NodeId, to: NodeId, sent: Time) -> Box<Delivery> {
        let Some(mut delivery) = self.spare.pop() else {
            return Box::new(Delivery { from, to, sent, frame: Frame::default() });
        };
        (delivery.from, delivery.to, delivery.sent) = (from, to, sent);
        delivery
    }

    #[inline]
    pub(crate) fn recycle(&mut self, delivery: Box<Delivery>) {
        if self.spare.len() < Self::MAX_SPARE {
            self.spare.push(delivery);
        }
    }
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
    fn transmit(&mut self, arrival: Time, delivery: Box<Delivery>);

    fn finish(&mut self, outcome: &Outcome);

    fn workspace(&mut self) -> &mut Workspace;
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
            Input::Delivery(mut delivery) => {
                let mut packet = Packet::default();
                let decoded = packet.read_frame(&mut delivery.frame);
                let Delivery { from, sent, .. } = *delivery;
                host.workspace().recycle(delivery);
                match decoded {
                    Some(()) => self.receive(now, from, sent, &mut packet, host),
                    None => self.forwarder.counters.dropped_malformed += 1,
                }
            }
            Input::Request(request) => self.request(now, *request, host),
            Input::Timeout => {
                self.forwarder.handle_timeout(now);
                while let Some(action) =
                    self.consumer.as_mut().and_then(|it| it.handle_timeout(now))
                {
                    self.act(now, action, host);
                }
            }
            Input::Command(command) => self.obey(now, *command, host),
        }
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

    /// Takes a packet that a neighbour put on the link at `sent`.
    #[inline]
    pub(crate) fn receive(
        &mut self,
        now: Time,
        from: NodeId,
        sent: Time,
        packet: &mut Packet,
        host: &mut impl Host,
    ) {
        if self.links_settled.is_none_or(|settled| sent < settled)
            && let Some(link) = self.link(from)
            && link.up_since.is_none_or(|since| sent < since)
        {
            link.counters.lost += u64::from(packet.header.measured);
        } else if self.powered {
            self.forward(now, Face::Link(from), packet, host);
        }
    }

    #[inline(never)]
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
    fn act(&mut self, now: Time, mut action: Action, host: &mut impl Host) {
        match &mut action {
            Action::Send(face, packet) => self.forward(now, *face, packet, host),
            Action::Finish(outcome) => host.finish(outcome),
        }
    }

    #[inline]
    fn forward(&mut self, now: Time, face: Face, packet: &mut Packet, host: &mut impl Host) {
        let next = self.forwarder.handle_packet(now, face, packet, &mut host.workspace().outbox);
        self.dispatch(now, next, packet, host);
    }

    /// Hands `packet` to the face `next`, and then empties the outbox in the same way.
    fn dispatch(
        &mut self,
        now: Time,
        mut next: Option<Face>,
        packet: &mut Packet,
        host: &mut impl Host,
    ) {
        loop {
            match (next.take(), packet.kind()) {
                (Some(Face::Link(peer)), _) => self.transmit(now, peer, packet, host),
                (Some(Face::Request(slot)), _) => {
                    if let Some(outcome) =
                        self.consumer.as_mut().and_then(|it| it.handle_packet(now, slot, packet))
                    {
                        host.finish(&outcome);
                    }
                }
                (Some(Face::Producer), Kind::Interest(interest)) => {
                    if self.serving {
                        self.blueprint.settings.producer.answer(self.id(), packet, interest);
                    } else {
                        packet.refuse(interest, NackReason::NoRoute);
                    }
                    let outbox = &mut host.workspace().outbox;
                    next = self.forwarder.handle_packet(now, Face::Producer, packet, outbox);
                    continue;
                }
                (Some(Face::Producer) | None, _) => {}
            }
            let Some((face, queued)) = host.workspace().outbox.packets.pop_front() else { return };
            (next, *packet) = (Some(face), queued);
        }
    }

    #[inline]
    fn transmit(&mut self, now: Time, peer: NodeId, packet: &mut Packet, host: &mut impl Host) {
        let Ok(at) = self.links.binary_search_by_key(&peer, |link| link.peer) else { return };
        let mut delivery = host.workspace().delivery(self.id(), peer, now);
        let hold = self.blueprint.settings.hold;
        match self.links[at].send(now, packet, &mut delivery.frame, hold, &mut self.link_rng) {
            Some(arrival) => host.transmit(arrival, delivery),
            None => host.workspace().recycle(delivery),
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
                    host.workspace().outbox.packets.push_back((Face::Link(peer), packet));
                }
                self.dispatch(now, None, &mut Packet::default(), host);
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
