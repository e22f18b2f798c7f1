//! A node: a forwarder, its applications and its links. The same in every mode, and free of I/O.

mod applications;
mod control;
mod inspect;
mod links;
mod processor;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

pub use inspect::{LinkVitals, Table, Vitals};
use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::forwarder::cs::ContentStore;
use ndnemu_core::forwarder::{
    Abort, Counters, Culprit, Face, Forwarder, Link, LinkParams, Subject,
};
use ndnemu_core::journal::Decision;
use ndnemu_core::packet::{
    HeaderExt, Interest, Kind, LinkReassembly, NackReason, Name, NodeId, Packet,
};
use ndnemu_core::random::{self, Rng};
use ndnemu_core::routing::Routing;
use ndnemu_core::routing::link_state::LinkState;
use ndnemu_core::units::Time;
use ndnemu_formats::request::Request;
use processor::Processor;

use crate::app::{Action, Consumer, Outcome, Refusal};
use crate::host::{Host, Input};
use crate::scenario::strategies::Recipe;
use crate::scenario::{NodeSettings, Timing};
use crate::workload::LazyCatalogue;

/// What a hook in another language unwinds with: its exception, as text.
pub struct Raised(pub String);

/// What makes one node differ from the others.
#[derive(Clone)]
pub struct Blueprint {
    pub id: NodeId,
    pub name: Box<str>,
    pub prefixes: Vec<Name>,
    pub capacity: usize,
    pub recipe: Recipe,
    pub weights: [f32; 3],
    pub timing: Option<Arc<Timing>>,
    pub settings: Arc<NodeSettings>,
}

pub struct Node {
    blueprint: Blueprint,
    forwarder: Forwarder,
    /// Made at the first request.
    consumer: Option<Box<Consumer>>,
    /// Only a node that takes time has one.
    processor: Option<Box<Processor>>,
    /// When a link last changed, if all are up. Frames sent since cannot have been cut off.
    links_settled: Option<Time>,
    /// By the low bits of a neighbour's number: where its link was last found.
    link_guesses: [u8; 32],
    link_rng: Rng,
    link_state: Option<Box<LinkState>>,
    /// Made at the first fragment.
    reassembly: Option<Box<LinkReassembly>>,
    powered: bool,
    serving: bool,
    corrupts_payloads: bool,
}

impl Node {
    /// Under link-state routing, `routing` is ignored and the node starts out knowing only itself.
    pub fn new(
        blueprint: Blueprint,
        links: &[(NodeId, Arc<LinkParams>)],
        routing: Arc<Routing>,
    ) -> Self {
        let Blueprint { id, capacity, ref recipe, ref settings, ref timing, .. } = blueprint;
        let write_delay = timing.as_ref().map_or(Time::ZERO, |it| it.cache_write);
        let payload = settings.producer.contents.first().map_or(1, |content| content.payload);
        let cs = ContentStore::shaped(capacity, settings.cache_unit, &recipe.division, write_delay)
            .expecting(payload);
        let up = |(peer, params): &_| Link::new(*peer, Arc::clone(params), Some(Time::ZERO));
        let mut links: Vec<_> = links.iter().map(up).collect();
        links.sort_by_key(|link| link.peer);
        let link_state = control::start_link_state(&blueprint, &links);
        let routing = link_state.as_ref().map_or(routing, |it| Arc::new(it.routing()));
        let mut forwarder =
            Forwarder::new(id, cs, routing, recipe.make(), &settings.forwarder, settings.seed);
        *forwarder.links_mut() = links;
        Self {
            forwarder,
            consumer: None,
            processor: timing.as_deref().map(|&timing| Box::new(Processor::new(timing))),
            links_settled: Some(Time::ZERO),
            link_guesses: [0; 32],
            link_rng: random::stream(settings.seed, "links", id.index()),
            link_state,
            reassembly: None,
            powered: true,
            serving: true,
            corrupts_payloads: false,
            blueprint,
        }
    }

    /// For a network in which all content is the emulator's own, and so can be made again from its name.
    pub fn forget_contents(&mut self, has_sizes: bool) {
        self.forwarder.cs_mut().forget_contents(has_sizes);
    }

    /// For a network whose routes never change.
    pub fn rule_out_loops(&mut self) {
        self.forwarder.rule_out_loops();
    }

    /// For a node in a process of its own, whose file does not have the items' sizes.
    pub fn set_catalogue(&mut self, catalogue: LazyCatalogue) {
        Arc::make_mut(&mut self.blueprint.settings).producer.catalogue = Some(catalogue);
    }

    pub fn may_prefetch_at_start(&self) -> bool {
        self.blueprint.recipe.may_prefetch() && self.link_state.is_none()
    }

    /// Must come before any input.
    pub fn start(&mut self, now: Time, host: &mut impl Host) {
        self.forwarder.start(now, &mut host.workspace().outbox);
    }

    /// Does some work on the node, and turns a panic into an error that says whose it was.
    #[inline(always)]
    pub fn guard(&mut self, now: Time, work: impl FnOnce(&mut Self)) -> Result<()> {
        catch_unwind(AssertUnwindSafe(|| work(self))).map_err(|panic| self.explain(now, &*panic))
    }

    #[cold]
    pub fn explain(&mut self, now: Time, panic: &(dyn std::any::Any + Send)) -> Error {
        let (verb, text) = if let Some(Raised(text)) = panic.downcast_ref() {
            ("raised an exception", text.as_str())
        } else if let Some(Abort(text)) = panic.downcast_ref() {
            ("made a mistake", text.as_str())
        } else {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            ("panicked", text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message"))
        };
        let Blueprint { name, recipe, .. } = &self.blueprint;
        let place = match self.forwarder.culprit() {
            Some((hook, Culprit::Forwarding(name))) => {
                format!("forwarding strategy {name:?} {verb} in {hook}: ")
            }
            Some((hook, Culprit::Policy(part))) => {
                format!("policy {:?} {verb} in {hook}: ", recipe.policy_of(part).name)
            }
            Some((hook, Culprit::Placement)) => {
                format!("strategy {:?} {verb} in {hook}: ", recipe.placement.name)
            }
            None => String::new(),
        };
        Error::failure(format_args!("node {name:?} crashed at {now}: {place}{text}"))
    }

    #[inline]
    pub fn id(&self) -> NodeId {
        self.blueprint.id
    }

    pub fn counters(&mut self) -> &mut Counters {
        self.forwarder.counters_mut()
    }

    #[inline]
    pub fn addresses(&self) -> [usize; 4] {
        self.forwarder.addresses()
    }

    #[inline(always)]
    pub fn handle(&mut self, now: Time, input: Input, host: &mut impl Host) {
        match input {
            Input::Delivery(delivery) => self.take_delivery(now, delivery, host),
            Input::Request(request) => self.request(now, *request, host),
            Input::Timeout => self.time_out(now, host),
            Input::Command(command) => self.obey(now, *command, host),
        }
    }

    /// When to call [`Self::handle`] with [`Input::Timeout`]; [`Time::FOREVER`] for never.
    #[inline(always)]
    pub fn deadline(&self) -> Time {
        let mut deadline = self.forwarder.deadline();
        if let Some(consumer) = &self.consumer {
            deadline = deadline.min(consumer.deadline());
        }
        if let Some(protocol) = self.link_state.as_ref().filter(|_| self.powered) {
            deadline = deadline.min(protocol.deadline());
        }
        self.processor.as_ref().and_then(|it| it.deadline()).map_or(deadline, |it| it.min(deadline))
    }

    #[inline(never)]
    fn time_out(&mut self, now: Time, host: &mut impl Host) {
        self.forwarder.handle_timeout(now, &mut host.workspace().outbox);
        if !host.workspace().outbox.packets.is_empty() {
            self.dispatch(now, None, &mut Packet::default(), host);
        }
        self.resume(now, host);
        while let Some(consumer) = &mut self.consumer
            && let Some(action) = consumer.handle_timeout(now, |it| self.forwarder.distance(it))
        {
            self.act(now, action, host);
        }
        self.run_link_state(now, host);
    }

    /// The number of hops to the producer of a name.
    #[inline]
    pub fn distance(&self, name: &Name) -> u32 {
        self.forwarder.distance(name).unwrap_or(0)
    }

    #[inline(never)]
    fn request(&mut self, now: Time, request: Request, host: &mut impl Host) {
        let Blueprint { id, weights, ref settings, .. } = self.blueprint;
        if !self.powered {
            let outcome = Outcome::unsent(&request, settings.consumer.segment);
            return finish(&request.name, &outcome, host);
        }
        let class = settings.producer.contents.get(usize::from(request.class));
        let must_be_fresh =
            request.freshness > Time::ZERO || class.is_some_and(|class| class.freshness.is_some());
        let new = || Box::new(Consumer::new(id, settings.consumer, weights, settings.seed));
        let request = Request { time: now, ..request };
        if request.may_detour {
            self.forwarder.expect_detours();
        }
        let distance = self.distance(&request.name);
        let action =
            self.consumer.get_or_insert_with(new).request(request, must_be_fresh, distance);
        self.act(now, action, host);
    }

    #[inline]
    fn act(&mut self, now: Time, action: Action, host: &mut impl Host) {
        match action {
            Action::Send(slot) => {
                let Some(consumer) = &self.consumer else { return };
                let mut delivery = host.workspace().delivery();
                let (packet, outbox) = (&mut delivery.frame.packet, &mut host.workspace().outbox);
                let request = consumer.write_interest(slot, packet);
                outbox.note_packet(packet, || Decision::Requested {
                    request,
                    object_bytes: consumer.object_size(slot),
                    range: consumer.range(slot).map(|range| [range.start, range.end]),
                });
                let next = self.accept(now, Face::Request(slot), packet, host);
                self.pass_on(now, next, delivery, host);
            }
            Action::GiveUp(name, outcome) => finish(&name, &outcome, host),
        }
    }

    /// Gives a packet to the forwarder, and carries out all that follows from it.
    #[inline]
    pub fn forward(&mut self, now: Time, face: Face, packet: &mut Packet, host: &mut impl Host) {
        let next = self.accept(now, face, packet, host);
        self.dispatch(now, next, packet, host);
    }

    /// Gives a packet to the forwarder, and returns the face on which it leaves.
    #[inline(always)]
    fn accept(
        &mut self,
        now: Time,
        face: Face,
        packet: &mut Packet,
        host: &mut impl Host,
    ) -> Option<Face> {
        if self.processor.is_some() {
            self.admit(now, face, packet, host);
        } else if self.powered {
            return self.forwarder.handle_packet(now, face, packet, &mut host.workspace().outbox);
        }
        None
    }

    /// Hands `packet` to the face `next`, and then empties the outbox in the same way.
    #[inline(never)]
    fn dispatch(
        &mut self,
        now: Time,
        mut next: Option<Face>,
        packet: &mut Packet,
        host: &mut impl Host,
    ) {
        loop {
            if let Some(peer) = self.settle(now, next, packet, host) {
                self.transmit(now, peer, packet, host);
            }
            let Some((face, queued)) = host.workspace().outbox.packets.pop_front() else { return };
            (next, *packet) = (Some(face), queued);
        }
    }

    /// Takes a packet through the node's own faces. Returns the neighbour that it goes on to, if any.
    #[inline(never)]
    fn settle(
        &mut self,
        now: Time,
        mut next: Option<Face>,
        packet: &mut Packet,
        host: &mut impl Host,
    ) -> Option<NodeId> {
        loop {
            next = match next? {
                Face::Link(peer) => return Some(peer),
                Face::Request(slot) => {
                    self.consume(now, slot, packet, host);
                    None
                }
                face @ (Face::Local(_) | Face::Remote(_)) => self.deliver(now, face, packet, host),
                Face::Routed(_) => {
                    self.forwarder.route_answer(packet, &mut host.workspace().outbox)
                }
                Face::Producer => {
                    let Kind::Interest(interest) = packet.kind() else { return None };
                    self.produce(now, packet, interest, host)
                }
                // Only a Nack gets here. The forwarder has stored a Data itself.
                Face::Prefetch => None,
            };
        }
    }

    #[inline(never)]
    fn produce(
        &mut self,
        now: Time,
        packet: &mut Packet,
        interest: Interest,
        host: &mut impl Host,
    ) -> Option<Face> {
        let outbox = &mut host.workspace().outbox;
        // An application may choose this face for any name.
        let is_ours =
            self.blueprint.prefixes.iter().any(|prefix| packet.name().starts_with(prefix));
        let NodeSettings { producer, forwarder, .. } = &*self.blueprint.settings;
        let answer =
            (self.serving && is_ours).then(|| producer.answer(self.id(), packet, forwarder));
        let (counters, measured) = (self.forwarder.counters_mut(), packet.header.measured());
        if let Some(Ok(bytes)) = answer {
            counters.count_produced(measured, bytes);
            let subject = Subject::named(packet.name(), measured);
            let subject = Subject { nonce: Some(interest.nonce), ..subject };
            outbox.note(subject, || Decision::Produced { bytes: Some(bytes) });
            if self.corrupts_payloads {
                packet.become_data(packet.freshness(), packet.content().len().max(1), |_| {});
            }
        } else {
            counters.unknown_names +=
                u64::from(measured && answer == Some(Err(Refusal::UnknownName)));
            let reason = NackReason::NoRoute;
            outbox.note_packet(packet, || Decision::Refused { reason });
            packet.refuse(interest, reason);
        }
        self.forwarder.handle_packet(now, Face::Producer, packet, outbox)
    }

    #[inline(never)]
    fn consume<H: Host>(&mut self, now: Time, slot: u32, packet: &Packet, host: &mut H) {
        let is_intact = |has_size| {
            !H::CHECKS_PAYLOADS || self.blueprint.settings.producer.is_intact(packet, has_size)
        };
        let Some(mut outcome) =
            self.consumer.as_mut().and_then(|it| it.handle_packet(now, slot, packet, is_intact))
        else {
            return;
        };
        if let Some(answer) = &mut outcome.answer {
            outcome.distance = self.forwarder.distance_of_answer(packet);
            answer.size = if H::CHECKS_PAYLOADS { packet.content().len() } else { 0 };
        }
        finish(packet.name(), &outcome, host);
    }
}

/// Reports that a request has ended.
#[inline]
fn finish(name: &Name, outcome: &Outcome, host: &mut impl Host) {
    host.workspace().outbox.note(Subject::named(name, outcome.measured), || outcome.to_decision());
    host.finish(outcome);
}
