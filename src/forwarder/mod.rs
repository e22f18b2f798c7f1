//! An NDN forwarder that follows NFD's pipelines. It has no I/O and no clock.
//!
//! The caller passes in packets and the time, sends what comes out, and calls
//! [`Forwarder::handle_timeout`] at [`Forwarder::deadline`].

mod agenda;
mod context;
mod counters;
pub(crate) mod cs;
mod data;
mod dead_nonces;
pub(crate) mod fib;
mod hooks;
mod interest;
mod journal;
mod link;
mod message;
mod nack;
pub(crate) mod parts;
pub(crate) mod pit;
mod store;
mod strategy;
#[cfg(test)]
pub(crate) mod tests;

use std::collections::VecDeque;
use std::sync::Arc;

use agenda::Agenda;
pub(crate) use agenda::Ledger;
pub use context::Context;
use context::Subject;
pub(crate) use counters::Counters;
use counters::counters;
use cs::ContentStore;
use dead_nonces::{DeadNonces, Key};
use fib::Fib;
pub use fib::Route;
pub use hooks::{Item, Message, Note, Placement, Replacement};
pub(crate) use journal::{Decision, Event, Loss, Trace};
pub use link::LinkStatus;
pub(crate) use link::{Link, LinkCounters, LinkParams};
use pit::{Entry, InRecord, Leg, Pit};
use strategy::Role;
pub(crate) use strategy::Strategy;

use crate::packet::{Interest, Kind, Name, NodeId, Packet};
use crate::routing::Routing;
use crate::support::random::{self, Rng};
use crate::units::Time;

/// Prefixes come and go with applications, so the lost ones that a node remembers are bounded.
const MAX_LOST_PREFIXES: usize = 65_536;

/// Where a packet comes from or goes to. Only links are hops.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Face {
    Link(NodeId),
    /// One request of the node's consumer. Each has its own face, so that two requests for a name
    /// are aggregated and not mistaken for a retransmission.
    Request(u32),
    /// An NDN application that is attached to the node, as a consumer.
    Client(u32),
    Producer,
    /// The node's own cache, when its strategy prefetches.
    Prefetch,
}

impl Face {
    pub(crate) fn neighbor(self) -> Option<NodeId> {
        match self {
            Self::Link(neighbor) => Some(neighbor),
            _ => None,
        }
    }

    fn is_local(self) -> bool {
        self.neighbor().is_none()
    }
}

/// When an Interest for a pending name is forwarded again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reforward {
    /// If its face is waiting already, as the caching papers assume.
    Repeat,
    /// From any face, 10 ms after the last send, doubling to 250 ms.
    Nfd,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Settings {
    pub pit_size: usize,
    pub dead_nonces: usize,
    pub reforward: Reforward,
    /// Keep the last route to a producer that is cut off, so that links can hold packets for it.
    pub keep_stale_routes: bool,
}

/// The packets that a forwarder wants sent besides the one that it was given. The caller owns it,
/// so idle nodes need none.
#[derive(Debug, Default)]
pub(crate) struct Outbox {
    pub packets: VecDeque<(Face, Packet)>,
    /// What was done and why, while a capture wants to know.
    pub journal: Option<Vec<Trace>>,
    /// Whether the measured period is on. It decides for what no request has caused.
    pub measuring: bool,
    /// When timers and messages stop, so that the network drains.
    pub strategies_end: Option<Time>,
}

impl Outbox {
    #[inline]
    fn send(&mut self, face: Face, packet: Packet) {
        self.packets.push_back((face, packet));
    }
}

/// The part of a forwarder that hooks may see.
struct State {
    id: NodeId,
    now: Time,
    previous_hop: Option<NodeId>,
    routing: Arc<Routing>,
    fib: Fib,
    cs: ContentStore,
    /// Sorted by peer.
    links: Vec<Link>,
    rng: Rng,
    counters: Counters,
    agenda: Option<Box<Agenda>>,
    /// The hook that has panicked.
    culprit: Option<Box<(Role, &'static str)>>,
}

pub(crate) struct Forwarder {
    state: State,
    pit: Pit,
    dead_nonces: DeadNonces,
    strategy: Strategy,
    settings: Settings,
    uses_cache: bool,
    /// The last routes to prefixes that are now cut off. Only the metrics use them.
    lost_routes: Option<Box<Fib>>,
    /// Whether the strategy has sent any of this node's Interests off the route to the producer.
    has_steered: bool,
}

impl Forwarder {
    /// It has no routes until [`Self::start`].
    pub(crate) fn new(
        id: NodeId,
        cs: ContentStore,
        routing: Arc<Routing>,
        strategy: Strategy,
        settings: Settings,
        seed: u64,
    ) -> Self {
        let state = State {
            id,
            now: Time::ZERO,
            previous_hop: None,
            routing,
            fib: Fib::default(),
            cs,
            links: Vec::new(),
            rng: random::stream(seed, "strategy", id.index()),
            counters: Counters::default(),
            agenda: None,
            culprit: None,
        };
        Self {
            state,
            pit: Pit::new(settings.pit_size),
            dead_nonces: DeadNonces::new(settings.dead_nonces),
            strategy,
            settings,
            uses_cache: false,
            lost_routes: None,
            has_steered: false,
        }
    }

    /// Makes the routes, and runs the first hooks.
    pub(crate) fn start(&mut self, now: Time, out: &mut Outbox) {
        self.set_routing(now, Arc::clone(&self.state.routing), out);
    }

    /// Empties every table, as a crash does, until the next [`Self::start`]. The counters stay.
    pub(crate) fn reset(&mut self, strategy: Strategy) {
        self.state.cs.clear();
        self.pit = Pit::new(self.settings.pit_size);
        self.dead_nonces = DeadNonces::new(self.settings.dead_nonces);
        self.strategy = strategy;
        self.state.agenda.iter_mut().for_each(|agenda| agenda.clear());
    }

    /// Takes a routing database while the node is down, so that no hook runs.
    pub(crate) fn keep_routing(&mut self, routing: Arc<Routing>) {
        self.state.routing = routing;
    }

    pub(crate) fn set_routing(&mut self, now: Time, routing: Arc<Routing>, out: &mut Outbox) {
        let mut fib = Fib::from_routing(&routing, self.state.id);
        if self.settings.keep_stale_routes {
            let advertised = |prefix: &Name, route: &Route| {
                routing.producers().contains(&route.producer)
                    && routing.prefixes(route.producer).contains(prefix)
            };
            fib.inherit(&self.state.fib, advertised);
        }
        let earlier = self.lost_routes.take().filter(|it| it.len() < MAX_LOST_PREFIXES);
        let mut lost = Fib::default();
        for old in [Some(&self.state.fib), earlier.as_deref()].into_iter().flatten() {
            lost.inherit(old, |prefix, _| !fib.contains(prefix));
        }
        self.lost_routes = (lost.len() > 0).then(|| Box::new(lost));
        (self.state.now, self.state.previous_hop) = (now, None);
        (self.state.fib, self.state.routing) = (fib, routing);
        let node = &mut Context::idle(&mut self.state, out);
        self.strategy.place(node, "on_routes", |it, node| it.on_routes(node));
        for part in self.strategy.parts() {
            self.strategy.replace_in(part, node, "on_routes", |it, node| it.on_routes(node));
        }
        self.uses_cache = self.strategy.place(node, "uses_cache", |it, _| it.uses_cache());
    }

    /// Runs a packet through its pipeline, which may turn it into its own answer.
    ///
    /// Returns the face on which to send it, if any. Further packets go to `out`.
    #[inline]
    pub(crate) fn handle_packet(
        &mut self,
        now: Time,
        face: Face,
        packet: &mut Packet,
        out: &mut Outbox,
    ) -> Option<Face> {
        // A packet may be handled before a timer that was due earlier.
        if self.deadline() <= now {
            self.handle_timeout(now, out);
        }
        (self.state.now, self.state.previous_hop) = (now, face.neighbor());
        match packet.kind() {
            Kind::Interest(interest) => self.on_incoming_interest(face, packet, interest, out),
            Kind::Routing => None,
            Kind::Message => self.on_incoming_message(packet, out),
            Kind::Data { .. } => self.on_incoming_data(face, packet, out),
            Kind::Nack(interest, reason) => {
                self.state.counters.nacks_received += u64::from(packet.header.measured);
                self.process_nack(face, packet, interest, reason, out)
            }
        }
    }

    #[inline(never)]
    pub(crate) fn handle_timeout(&mut self, now: Time, out: &mut Outbox) {
        while let Some((slot, expired)) = self.pit.next_expiry().filter(|next| next.1 <= now) {
            let entry = self.finalize(slot, expired);
            entry
                .in_records
                .iter()
                .for_each(|it| out.note(&entry.name, Some(it.nonce), || Decision::Expired));
            let measured = entry.in_records.iter().any(|it| it.measured);
            self.state.counters.pit_expired += u64::from(measured);
        }
        self.attend_to_agenda(now, out);
    }

    /// [`Time::FOREVER`] for none.
    #[inline]
    pub(crate) fn deadline(&self) -> Time {
        let expiry = self.pit.next_expiry().map_or(Time::FOREVER, |next| next.1);
        self.state.agenda.as_ref().map_or(expiry, |agenda| expiry.min(agenda.deadline()))
    }

    /// Removes a PIT entry and remembers its nonces.
    #[inline]
    fn finalize(&mut self, slot: usize, now: Time) -> &Entry {
        let entry = self.pit.remove(slot);
        for record in &entry.in_records {
            self.dead_nonces.insert(
                Key::new(&entry.name, entry.leg, record.nonce),
                record.face,
                now,
            );
        }
        entry
    }

    /// The face toward the destination of a routed packet that has crossed `hop_count` links.
    fn face_toward(&self, destination: NodeId, hop_count: u32) -> Option<Face> {
        let State { id, routing, .. } = &self.state;
        // Only nodes that disagree about routes can make a path this long.
        let looping = hop_count as usize > 2 * routing.node_count();
        routing.next_hop(*id, destination).filter(|_| !looping).map(Face::Link)
    }

    /// The hops to the producer of a name, if there is a route.
    #[inline]
    pub(crate) fn distance(&self, name: &Name) -> Option<u32> {
        self.state.fib.lookup(name).first().map(|route| route.hops)
    }

    /// The same before the producer was cut off. A copy saves that way even while it is closed.
    #[cold]
    fn former_distance(&self, name: &Name) -> u32 {
        let routes = self.lost_routes.as_ref().map_or(&[][..], |lost| lost.lookup(name));
        routes.first().map_or(0, |route| route.hops)
    }

    /// The hops to the producer, for a request of this node that `data` answers.
    ///
    /// Routes may have changed since it was made. The way that the Data came and the rest of the
    /// way from its server are one route, as the packets found it, unless they were steered off it.
    #[inline]
    pub(crate) fn distance_of_answer(&self, data: &Packet) -> u32 {
        if self.has_steered {
            self.distance(data.name()).unwrap_or_else(|| self.former_distance(data.name()))
        } else {
            data.header.hop_count.saturating_add(data.header.server_distance)
        }
    }

    /// After a panic: the hook that it came from, and the part of the cache if it was a policy's.
    pub(crate) fn culprit(&mut self) -> Option<(&'static str, Option<u8>)> {
        let (role, hook) = *self.state.culprit.take()?;
        let part = if let Role::Policy(part) = role { Some(part) } else { None };
        Some((hook, part.filter(|_| !self.strategy.has_own_policy())))
    }

    pub(crate) fn counters(&self) -> &Counters {
        &self.state.counters
    }

    #[inline]
    pub(crate) fn counters_mut(&mut self) -> &mut Counters {
        &mut self.state.counters
    }

    pub(crate) fn ledger(&self) -> Ledger {
        self.state.agenda.as_ref().map(|agenda| agenda.ledger.clone()).unwrap_or_default()
    }

    /// Sorted by peer.
    #[inline]
    pub(crate) fn links(&self) -> &[Link] {
        &self.state.links
    }

    #[inline]
    pub(crate) fn links_mut(&mut self) -> &mut Vec<Link> {
        &mut self.state.links
    }

    pub(crate) fn cs_mut(&mut self) -> &mut ContentStore {
        &mut self.state.cs
    }

    pub(crate) fn cs(&self) -> &ContentStore {
        &self.state.cs
    }

    pub(crate) fn pit(&self) -> &Pit {
        &self.pit
    }

    pub(crate) fn fib(&self) -> &Fib {
        &self.state.fib
    }

    pub(crate) fn routing(&self) -> &Routing {
        &self.state.routing
    }

    pub(crate) fn dead_nonce_count(&self) -> usize {
        self.dead_nonces.len()
    }

    /// Adds a PIT entry that never ends, to prove that a soak test notices one.
    pub(crate) fn leak_pit_entry(&mut self, now: Time) {
        let (face, expires) = (Face::Producer, Time::LIMIT);
        let record =
            InRecord { face, waypoint: None, nonce: 0, arrived: now, expires, measured: false };
        self.pit.insert(&Name::ROOT, &Interest::new(0), Leg(None), record);
    }

    pub(crate) fn uses_cache(&self) -> bool {
        self.uses_cache
    }
}
