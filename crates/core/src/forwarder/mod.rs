//! An NDN forwarder that follows NFD's pipelines. It has no I/O and no clock.
//!
//! The caller passes in packets and the time, sends what comes out, and calls
//! [`Forwarder::handle_timeout`] at [`Forwarder::deadline`].

mod agenda;
mod choices;
mod context;
mod counters;
pub mod cs;
mod data;
mod dead_nonces;
pub mod fib;
mod forwarding;
mod hooks;
mod interest;
mod link;
mod message;
mod nack;
mod outgoing;
pub mod parts;
pub mod pit;
mod prefetch;
mod rib;
mod routes;
mod steering;
mod store;
mod strategy;
mod tables;

use std::collections::VecDeque;
use std::sync::Arc;

use agenda::Agenda;
pub use agenda::Ledger;
pub use choices::Choice;
pub use context::{Context, Subject, check_object_size};
pub use counters::Counters;
use cs::ContentStore;
use dead_nonces::{DeadNonces, Key};
use fib::Fib;
pub use fib::{Route, RouteExt};
pub use forwarding::{FaceId, Forwarding, NextHop, NextHops, Paths};
pub use hooks::{Item, Message, Note, Placement, Replacement};
pub use link::{Link, LinkCounters, LinkParams, LinkStatus};
use pit::{Entry, InRecord, Leg, Pit};
pub use rib::{Registration, Rib};
use strategy::Role;
pub use strategy::{Abort, Strategy, abort};

use crate::journal::{Decision, Event, Loss, Trace};
pub use crate::packet::Face;
use crate::packet::{Envelope, Header, Interest, Kind, Name, NameExt, NodeId, Packet};
use crate::random::{self, Rng};
use crate::routing::{Routing, RoutingExt};
use crate::units::{Time, TimeExt};

/// When one of the emulator's Interests for a pending name is forwarded again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reforward {
    /// If its face is waiting already, as the caching papers assume.
    Repeat,
    /// From any face, 10 ms after the last send, doubling to 250 ms.
    Nfd,
}

#[derive(Debug)]
pub struct Settings {
    pub pit_size: usize,
    pub dead_nonces: usize,
    pub reforward: Reforward,
    /// Keep the last route to a producer that is cut off, so that links can hold packets for it.
    pub keep_stale_routes: bool,
    /// The bytes in a segment, and whether a segment's packets say how many its object has.
    pub segment: u32,
    pub sends_object_size: bool,
    pub prefetch_lifetime: Time,
    /// The classes whose items have a lifetime. `None` stands for all names.
    pub expiring_classes: Vec<Option<String>>,
}

impl Settings {
    fn goes_stale(&self, name: &Name) -> bool {
        let mut classes = self.expiring_classes.iter().map(Option::as_ref);
        classes.any(|class| class.is_none_or(|class| name.class() == Some(class.as_bytes())))
    }
}

/// The packets that a forwarder wants sent besides the one that it was given. The caller owns it,
/// so idle nodes need none.
#[derive(Debug, Default)]
pub struct Outbox {
    pub packets: VecDeque<(Face, Packet)>,
    /// Of applications' Interests that will get no answer.
    pub unanswered: Vec<Envelope>,
    /// What was done and why, while a capture wants to know.
    pub journal: Option<Vec<Trace>>,
    /// Whether the measured period is on. It decides for what no request has caused.
    pub measuring: bool,
    /// Without a warm-up, a prefetch counts even before the first request.
    pub measures_all_prefetches: bool,
    /// When timers and messages stop, so that the network drains.
    pub strategies_end: Option<Time>,
}

impl Outbox {
    #[inline]
    fn send(&mut self, face: Face, packet: Packet) {
        self.packets.push_back((face, packet));
    }

    #[cold]
    pub fn drop_interest(&mut self, packet: &mut Packet, cause: Loss) {
        self.note_loss(packet, cause);
        self.unanswered.extend(packet.envelope.take().map(|envelope| *envelope));
    }
}

/// Whose hook has panicked.
pub enum Culprit {
    Placement,
    /// That of this part of the cache.
    Policy(u8),
    Forwarding(String),
}

/// The part of a forwarder that hooks may see.
struct State {
    id: NodeId,
    now: Time,
    /// Where the present packet came from, unless it is the node's own work.
    arrival: Option<Face>,
    settings: Arc<Settings>,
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

pub struct Forwarder {
    state: State,
    pit: Pit,
    dead_nonces: DeadNonces,
    rib: Option<Box<Rib>>,
    strategy: Strategy,
    uses_cache: bool,
    /// The last routes to prefixes that are now cut off. Only the metrics use them.
    lost_routes: Option<Box<Fib>>,
    /// Whether any of this node's Interests may have left the best route to the producer.
    takes_detours: bool,
    /// Whether an Interest can come back to this node once it has been satisfied.
    may_loop: bool,
}

impl Forwarder {
    /// It has no routes until [`Self::start`].
    pub fn new(
        id: NodeId,
        cs: ContentStore,
        routing: Arc<Routing>,
        strategy: Strategy,
        settings: &Arc<Settings>,
        seed: u64,
    ) -> Self {
        let state = State {
            id,
            now: Time::ZERO,
            arrival: None,
            settings: Arc::clone(settings),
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
            uses_cache: false,
            lost_routes: None,
            rib: None,
            takes_detours: false,
            may_loop: true,
        }
    }

    /// Makes the routes, and runs the first hooks.
    pub fn start(&mut self, now: Time, out: &mut Outbox) {
        self.set_routing(now, Arc::clone(&self.state.routing), out);
    }

    /// For a network whose routes never change. It saves remembering most nonces.
    pub fn rule_out_loops(&mut self) {
        self.may_loop = false;
    }

    /// Empties the tables as a crash does, until the next [`Self::start`]. The counters stay, and
    /// so do the RIB and the strategy choices, which are its configuration.
    pub fn reset(&mut self, mut strategy: Strategy, out: &mut Outbox) {
        self.state.cs.clear();
        self.pit.slots().into_iter().for_each(|slot| self.pit[slot].release(&mut out.unanswered));
        self.pit = Pit::new(self.state.settings.pit_size);
        self.dead_nonces = DeadNonces::new(self.state.settings.dead_nonces);
        strategy.choices = Default::default();
        for choice in self.choices() {
            strategy.choices.set(Arc::clone(choice));
        }
        self.strategy = strategy;
        self.state.agenda.iter_mut().for_each(|agenda| agenda.clear());
    }

    /// Runs a packet through its pipeline, which may turn it into its own answer.
    ///
    /// Returns the face on which to send it, if any. Further packets go to `out`.
    #[inline(never)]
    pub fn handle_packet(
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
        (self.state.now, self.state.arrival) = (now, Some(face));
        match packet.kind() {
            Kind::Interest(interest) => self.on_incoming_interest(face, packet, interest, out),
            Kind::Routing | Kind::Fragment => None,
            Kind::Message => self.on_incoming_message(packet, out),
            Kind::Data { .. } => self.on_incoming_data(face, packet, out),
            Kind::Nack(interest, reason) => {
                self.state.counters.nacks_received += u64::from(packet.header.measured);
                self.process_nack(face, packet, interest, reason, out)
            }
        }
    }

    #[inline(never)]
    pub fn handle_timeout(&mut self, now: Time, out: &mut Outbox) {
        while let Some((slot, expired)) = self.pit.next_expiry().filter(|next| next.1 <= now) {
            let entry = self.finalize(slot, expired, None);
            entry.release(&mut out.unanswered);
            for record in &entry.in_records {
                let subject = Subject::named(&entry.name, record.measured);
                out.note(Subject { nonce: Some(record.nonce), ..subject }, || Decision::Expired);
            }
            let measured = entry.in_records.iter().any(|it| it.measured);
            self.state.counters.pit_expired += u64::from(measured);
        }
        self.attend_to_agenda(now, out);
    }

    /// [`Time::FOREVER`] for none.
    #[inline]
    pub fn deadline(&self) -> Time {
        let expiry = self.pit.deadline();
        self.state.agenda.as_ref().map_or(expiry, |agenda| expiry.min(agenda.deadline()))
    }

    /// Removes a PIT entry and remembers its nonces. `answer` is the freshness of its Data, if any.
    #[inline(always)]
    fn finalize(&mut self, slot: usize, now: Time, answer: Option<Time>) -> &mut Entry {
        let entry = self.pit.remove(slot);
        let mut bury = |nonce, face| {
            self.dead_nonces.insert(Key::new(&entry.name, entry.leg, nonce), face, now);
        };
        if entry.for_application {
            // NFD's rule: one that comes back does no harm while the cache can answer it.
            let goes_stale = |freshness| entry.must_be_fresh && freshness < dead_nonces::LIFETIME;
            if answer.is_none_or(goes_stale) {
                entry.out_records.iter().for_each(|record| bury(record.nonce, record.face));
            }
        } else if self.may_loop || answer.is_none() {
            entry.in_records.iter().for_each(|record| bury(record.nonce, record.face));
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
    pub fn distance(&self, name: &Name) -> Option<u32> {
        self.state.fib.lookup(name).first().map(|route| route.hops)
    }

    /// The same before the producer was cut off. A copy saves that way even while it is closed.
    #[cold]
    fn former_distance(&self, name: &Name) -> u32 {
        let routes = self.lost_routes.as_ref().map_or(&[][..], |lost| lost.lookup(name));
        routes.first().map_or(0, |route| route.hops)
    }

    pub fn expect_detours(&mut self) {
        self.takes_detours = true;
    }

    /// The hops to the producer, for a request of this node that `data` answers.
    ///
    /// Routes may have changed since it was made. The way that the Data came and the rest of the
    /// way from its server are one route, as the packets found it, unless they took a detour.
    #[inline]
    pub fn distance_of_answer(&self, data: &Packet) -> u32 {
        if self.takes_detours || data.header.redirected {
            self.distance(data.name()).unwrap_or_else(|| self.former_distance(data.name()))
        } else {
            data.header.hop_count.saturating_add(data.header.server_distance)
        }
    }

    /// After a panic: the hook that it came from, and whose that is.
    pub fn culprit(&mut self) -> Option<(&'static str, Culprit)> {
        let (role, hook) = *self.state.culprit.take()?;
        let culprit = match role {
            Role::Policy(part) if !self.strategy.has_own_policy => Culprit::Policy(part),
            Role::Placement | Role::Policy(_) => Culprit::Placement,
            Role::Forwarding(id) => {
                let at = self.strategy.choices.position(id)?;
                Culprit::Forwarding(self.strategy.choices.0[at].choice.name.clone())
            }
        };
        Some((hook, culprit))
    }

    /// Where its tables are, so that the processor can load them all at once.
    #[inline]
    pub fn addresses(&self) -> [usize; 4] {
        let [placement, policy] = self.strategy.addresses();
        [placement, self.pit.address(), self.state.links.as_ptr().addr(), policy]
    }

    /// The face of the packet that was handled last. `None` if the cache has answered it.
    pub fn arrival(&self) -> Option<Face> {
        self.state.arrival
    }

    pub fn id(&self) -> NodeId {
        self.state.id
    }

    pub fn counters(&self) -> &Counters {
        &self.state.counters
    }

    #[inline]
    pub fn counters_mut(&mut self) -> &mut Counters {
        &mut self.state.counters
    }

    pub fn ledger(&self) -> Ledger {
        self.state.agenda.as_ref().map(|agenda| agenda.ledger.clone()).unwrap_or_default()
    }

    /// Sorted by peer.
    #[inline]
    pub fn links(&self) -> &[Link] {
        &self.state.links
    }

    #[inline]
    pub fn links_mut(&mut self) -> &mut Vec<Link> {
        &mut self.state.links
    }

    pub fn cs_mut(&mut self) -> &mut ContentStore {
        &mut self.state.cs
    }

    pub fn cs(&self) -> &ContentStore {
        &self.state.cs
    }

    pub fn pit(&self) -> &Pit {
        &self.pit
    }

    pub fn fib(&self) -> &Fib {
        &self.state.fib
    }

    pub fn routing(&self) -> &Routing {
        &self.state.routing
    }

    pub fn dead_nonce_count(&self) -> usize {
        self.dead_nonces.len()
    }

    /// Adds a PIT entry that never ends, to prove that a soak test notices one.
    pub fn leak_pit_entry(&mut self, now: Time) {
        let interest = Interest::new(0);
        let record = InRecord::new(Face::Producer, &Header::default(), &interest, now);
        let endless = InRecord { expires: Time::LIMIT, ..record };
        self.pit.insert(&Name::ROOT, &interest, Leg::DIRECT, endless);
    }

    pub fn uses_cache(&self) -> bool {
        self.uses_cache
    }
}

impl Outbox {
    #[inline(always)]
    pub fn note(&mut self, subject: Subject<'_>, decision: impl FnOnce() -> Decision) {
        #[cold]
        fn push(journal: &mut Vec<Trace>, subject: Subject<'_>, decision: Decision) {
            let Subject { name, nonce, measured, .. } = subject;
            let event = Event { name: name.clone(), nonce, unmeasured: !measured, decision };
            journal.push(Trace::Event(event));
        }
        if let Some(journal) = &mut self.journal {
            push(journal, subject, decision());
        }
    }

    #[inline(always)]
    pub fn note_packet(&mut self, packet: &Packet, decision: impl FnOnce() -> Decision) {
        if self.journal.is_some() {
            self.note(Subject::of(packet.name(), &packet.header, packet.nonce()), decision);
        }
    }

    #[cold]
    pub fn note_loss(&mut self, packet: &Packet, cause: Loss) {
        self.note_packet(packet, || Decision::Lost { cause });
    }
}
