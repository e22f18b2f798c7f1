//! A node: a forwarder with its links and applications. It is free of I/O, and the same in every mode.
//!
//! Its task (`task.rs`) gives each input to [`Node::handle`]. A packet then takes these steps:
//!
//! 1. `receive_frame` decodes the bytes that a neighbour has sent, and `receive_packet` joins any
//!    fragments (`frames.rs`).
//! 2. `forward` gives the packet to the forwarder, which says on which face it leaves. A node with a
//!    service rate or a delay queues the packet first (`processing.rs`).
//! 3. `send` hands it to that face: an application in this task (`applications.rs`), a program that
//!    is attached by a socket (`attached.rs`), a link, or all that hear its radio (`radio.rs`).
//! 4. `transmit` encodes it and puts it on the link (`frames.rs`).
//!
//! Then `send_waiting` forwards what applications have queued, and sends what is in the outbox.

mod applications;
mod attached;
mod changes;
mod clock;
mod frames;
mod host;
mod inspect;
mod link_state;
mod prefixes;
mod process;
mod processing;
mod radio;
mod task;
mod workload;

use std::sync::Arc;

pub(crate) use applications::FIRST_EMULATED_FACE;
use applications::{Applications, is_emulated};
pub(crate) use clock::RunClock;
pub use host::{Delivery, Host, Input, Visitor, Workspace};
pub use inspect::{LinkVitals, Table, Vitals, name_nodes};
use ndnemu_core::forwarder::tables::cs::ContentStore;
use ndnemu_core::forwarder::{Counters, Forwarder};
use ndnemu_core::packet::{Face, LinkReassembly, Name, NodeId, Packet};
use ndnemu_core::random::{self, Rng};
use ndnemu_core::routing::Routing;
use ndnemu_core::routing::link_state::LinkState;
use ndnemu_core::units::Time;
use process::Paused;
use processing::ProcessingQueue;
use radio::Radio;
pub use radio::RadioConfig;
pub(crate) use task::Mode;
pub use task::{Crash, Raised};
use thin_vec::ThinVec;

use crate::link::{LinkParams, LinkTable};
use crate::scenario::strategies::StrategyConfig;
use crate::scenario::{NodeSettings, Timing};
use crate::sys::preload;
use crate::workload::LazyCatalogue;

/// What makes one node differ from the others.
#[derive(Clone)]
pub struct NodeConfig {
    pub id: NodeId,
    pub name: Box<str>,
    pub prefixes: ThinVec<Name>,
    pub capacity: usize,
    pub strategies: Arc<StrategyConfig>,
    /// What its consumer's group gives to delay, popularity and lifetime.
    pub lvf_weights: [f32; 3],
    pub timing: Option<Arc<Timing>>,
    pub settings: Arc<NodeSettings>,
}

pub struct Node {
    config: NodeConfig,
    forwarder: Forwarder,
    links: LinkTable,
    /// For the links' loss and jitter.
    link_rng: Rng,
    /// Made at the first fragment.
    reassembly: Option<Box<LinkReassembly>>,
    applications: Applications,
    clock: RunClock,
    /// Only a node with a service rate or a delay has one.
    processing: Option<Box<ProcessingQueue>>,
    radio: Option<Box<Radio>>,
    /// `None` under static routing.
    link_state: Option<Box<LinkState>>,
    paused: Option<Box<Paused>>,
    /// It is up while events leave it powered and no fault has killed it.
    is_up: bool,
    is_powered: bool,
    is_killed: bool,
    /// Whether its producer answers.
    is_serving: bool,
}

// Its task then has at most 1 KiB, and the allocator's next size is a quarter larger. That is why a
// node boxes the parts that most do without, and has thin vectors.
const _: () = assert!(size_of::<Node>() <= 768);

impl Node {
    /// Under link-state routing, `routing` is ignored and the node starts out knowing only itself.
    pub fn new(
        config: NodeConfig,
        links: &[(NodeId, Arc<LinkParams>)],
        routing: Arc<Routing>,
    ) -> Self {
        let NodeConfig { id, capacity, ref strategies, ref settings, ref timing, .. } = config;
        let write_delay = timing.as_ref().map_or(Time::ZERO, |it| it.cache_write);
        let payload = settings.producer.contents.first().map_or(1, |content| content.payload);
        let cs =
            ContentStore::shaped(capacity, settings.cache_unit, &strategies.division, write_delay)
                .expecting(payload);
        let links = LinkTable::new(links);
        let link_state = link_state::start(&config, &links);
        let routing = link_state.as_ref().map_or(routing, |it| Arc::new(it.routing()));
        Self {
            forwarder: Forwarder::new(
                id,
                cs,
                routing,
                strategies.make(),
                &settings.forwarder,
                settings.seed,
            ),
            links,
            link_rng: random::stream(settings.seed, "links", id.index()),
            reassembly: None,
            applications: Applications::default(),
            clock: RunClock::NOT_BEGUN,
            processing: timing.as_deref().map(|&timing| Box::new(ProcessingQueue::new(timing))),
            radio: None,
            link_state,
            paused: None,
            is_up: true,
            is_powered: true,
            is_killed: false,
            is_serving: true,
            config,
        }
    }

    /// Does all that follows from one input, at the host's present time.
    fn handle(&mut self, input: Input, host: &mut impl Host) {
        match input {
            _ if self.paused.is_some() => self.handle_while_paused(input, host),
            Input::Start => self.start(host),
            Input::Frame(delivery) => self.receive_frame(delivery, host),
            Input::Request(request) => self.request(*request, host),
            Input::FromAttached(sent) => self.receive_from_attached(sent.0, sent.1, host),
            Input::Timeout => self.time_out(host),
            Input::Change(change) => self.apply(*change, host),
            Input::Routes(routing) => self.take_routes(routing, host),
            Input::Visit(visitor) => visitor.0(self),
            Input::End => self.end(host),
        }
    }

    fn start(&mut self, host: &mut impl Host) {
        self.forwarder.start(host.now(), &mut host.workspace().env(&self.links));
        self.start_first_applications(host);
    }

    /// A node that is down has lost its strategies' state, so it has none to hand in.
    #[cold]
    fn end(&mut self, host: &mut impl Host) {
        if self.is_up {
            self.forwarder.end(host.now(), &mut host.workspace().env(&self.links));
        }
    }

    /// Gives a packet to the forwarder, and sends it on.
    #[inline(always)]
    fn forward(&mut self, from: Face, packet: &mut Packet, host: &mut impl Host) {
        if !self.is_up {
            return self.lose_if_killed(packet, host);
        } else if self.processing.is_some() {
            return self.queue_for_processing(from, packet, host);
        }
        if let Some(face) = self.run_forwarder(from, packet, host) {
            self.send(face, packet, host);
        }
    }

    /// Returns the face on which the packet leaves. It may have become its own answer.
    #[inline]
    fn run_forwarder(
        &mut self,
        from: Face,
        packet: &mut Packet,
        host: &mut impl Host,
    ) -> Option<Face> {
        self.forwarder.handle_packet(
            host.now(),
            from,
            packet,
            &mut host.workspace().env(&self.links),
        )
    }

    /// Hands a packet to a face. If that face turns it into a Nack, or stands for a route, the packet
    /// goes on to the face that results.
    #[inline(always)]
    fn send(&mut self, face: Face, packet: &mut Packet, host: &mut impl Host) {
        let mut next = Some(face);
        while let Some(face) = next {
            next = match face {
                Face::Link(peer) => return self.transmit(peer, packet, host),
                Face::Broadcast => return self.broadcast(packet, host),
                Face::Request(_) | Face::Producer => return self.deliver(face, packet, host),
                Face::Local(_) if is_emulated(face) => return self.deliver(face, packet, host),
                Face::Local(_) | Face::Remote(_) => self.send_to_attached(face, packet, host),
                Face::Routed(_) => {
                    self.forwarder.route_answer(packet, &mut host.workspace().env(&self.links))
                }
                // Only a Nack gets here. The forwarder has stored a Data itself.
                Face::Prefetch => None,
            };
        }
    }

    /// Sends what applications have sent, and the packets that the forwarder has made besides the one
    /// that it was given, until neither has any more.
    fn send_waiting(&mut self, host: &mut impl Host) {
        loop {
            if self.applications_have_output() {
                self.take_from_applications(host);
            } else if let Some((face, mut packet)) = host.workspace().outbox.packets.pop_front() {
                self.send(face, &mut packet, host);
            } else {
                return;
            }
        }
    }

    /// When it wants an [`Input::Timeout`]; [`Time::FOREVER`] for never.
    #[inline]
    pub(crate) fn deadline(&self) -> Time {
        let mut deadline = self.forwarder.deadline().min(self.applications_deadline());
        if let Some(queue) = &self.processing {
            deadline = deadline.min(queue.deadline());
        }
        if let Some(radio) = &self.radio {
            deadline = deadline.min(radio.deadline());
        }
        if let Some(protocol) = self.link_state.as_ref().filter(|_| self.is_up) {
            deadline = deadline.min(protocol.deadline());
        }
        self.unless_paused(deadline)
    }

    #[cold]
    fn time_out(&mut self, host: &mut impl Host) {
        // In a large network these are out of the CPU's cache, and can load side by side.
        self.preload_applications();
        self.radio.iter().for_each(|radio| preload(&**radio, size_of::<Radio>()));

        self.forwarder.handle_timeout(host.now(), &mut host.workspace().env(&self.links));
        self.send_waiting(host);
        self.resume_processing(host);
        self.send_deferred_broadcasts(host);
        self.time_out_applications(host);
        self.run_link_state(host);
    }

    pub fn id(&self) -> NodeId {
        self.config.id
    }

    pub(crate) fn counters(&mut self) -> &mut Counters {
        self.forwarder.counters_mut()
    }

    /// For virtual time's short cuts.
    pub(crate) fn forwarder_mut(&mut self) -> &mut Forwarder {
        &mut self.forwarder
    }

    /// For a node in a process of its own, whose file does not have the items' sizes.
    pub(crate) fn set_catalogue(&mut self, catalogue: LazyCatalogue) {
        Arc::make_mut(&mut self.config.settings).producer.catalogue = Some(catalogue);
        self.renew_producer();
    }

    /// Under link-state routing it cannot, as it has no routes until the neighbours answer.
    pub(crate) fn may_prefetch_at_start(&self) -> bool {
        self.config.strategies.may_prefetch() && self.link_state.is_none()
    }
}
