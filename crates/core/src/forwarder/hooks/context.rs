//! What a hook may see and do.

use crate::motion::{Motion, Reception};
use std::any::Any;
use std::fmt::Display;

use rand::RngExt;

use super::forwarding::FaceId;
use super::pending::PendingCounts;
use super::state::{Deferred, Recipients, Role, State};
use crate::collections::SHORTEST_TIMER;
use crate::figures::{Amount, check_finite};
use crate::forwarder::env::{Env, LinkStatus, Links, Outbox, Subject};
use crate::forwarder::tables::cs::Entry;
use crate::forwarder::tables::routes::Route;
use crate::journal::Decision;
use crate::packet::{Face, Name, NameExt, NodeId};
use crate::routing::Routing;
use crate::units::{Time, Unit};

/// The node on which a hook runs.
pub struct Context<'a> {
    pub(crate) state: &'a mut State,
    pub(crate) out: &'a mut Outbox,
    links: &'a dyn Links,
    pub(crate) subject: Subject<'a>,
    /// Whose hook it is.
    pub(crate) role: Role,
    /// Whether the hook has evicted items that the strategy and the policy have not heard of.
    pub(crate) has_evicted: bool,
}

impl<'a> Context<'a> {
    pub(crate) fn new(state: &'a mut State, env: &'a mut Env<'_>, subject: Subject<'a>) -> Self {
        Self {
            state,
            out: env.out,
            links: env.links,
            subject,
            role: Role::Placement,
            has_evicted: false,
        }
    }

    /// For a hook that no request has caused.
    pub(crate) fn idle(state: &'a mut State, env: &'a mut Env<'_>) -> Self {
        static NO_NAME: Name = Name::ROOT;
        let subject = Subject::named(&NO_NAME, env.phase.measuring);
        Self::new(state, env, subject)
    }

    pub(crate) fn log(&mut self, decision: impl FnOnce() -> Decision) {
        self.out.log(self.subject, decision);
    }

    /// The part of the cache whose policy is running, or else that of the present name.
    #[inline]
    fn part(&self) -> u8 {
        match self.role {
            Role::Policy(part) => part,
            _ => self.state.cs.part_of(self.subject.name),
        }
    }

    /// A policy sees only its own part of the cache.
    fn sees(&self, entry: &Entry) -> bool {
        !matches!(self.role, Role::Policy(part) if part != entry.part)
    }

    fn pending_counts(&self) -> Result<&PendingCounts, String> {
        let why = "a node counts pending Interests only under a forwarding strategy of your own";
        self.state.pending_counts.as_deref().ok_or_else(|| why.into())
    }

    fn add_amount(&mut self, counter: &str, amount: Amount) {
        self.log(|| Decision::Counted { counter: counter.into(), amount });
        if self.subject.measured {
            self.state.hooks_mut().results.figures.count(counter, amount);
        }
    }

    fn entry(&self, slot: usize) -> Option<&Entry> {
        self.state.cs.entry(slot).filter(|entry| self.sees(entry))
    }
}

/// # What a router knows
impl Context<'_> {
    /// This node.
    #[inline]
    pub fn id(&self) -> NodeId {
        self.state.id
    }

    /// The time since the run began. Where each node is a process, each has its own start.
    #[inline]
    pub fn now(&self) -> Time {
        self.state.now
    }

    /// The neighbour from which the present packet came, or `None` for an application or a timer.
    pub fn previous_hop(&self) -> Option<NodeId> {
        match self.state.arrival? {
            Face::Broadcast => self.reception().map(|it| it.sender),
            face => face.neighbor(),
        }
    }

    /// The face on which the present packet came, or `None` for a timer.
    pub fn arrival_face(&self) -> Option<FaceId> {
        self.state.arrival.map(FaceId::of)
    }

    /// How many Interests from a face wait in the PIT.
    ///
    /// A node counts them only for a forwarding strategy that
    /// [`needs_pit_hooks`](crate::forwarder::Forwarding::needs_pit_hooks), which no built-in one does.
    /// At any other node, this ends the run with an error.
    pub fn pending_from(&self, face: FaceId) -> usize {
        let counts = self.pending_counts().unwrap_or_else(|why| abort(why));
        counts.from.get(&face).copied().unwrap_or(0)
    }

    /// How many PIT entries have been forwarded to a face. See [`pending_from`](Self::pending_from).
    pub fn pending_to(&self, face: FaceId) -> usize {
        let counts = self.pending_counts().unwrap_or_else(|why| abort(why));
        counts.to.get(&face).copied().unwrap_or(0)
    }

    /// The FIB's best route toward the producer of `name`.
    #[inline]
    pub fn route(&self, name: &Name) -> Option<Route> {
        self.state.fib.lookup(name).first().copied()
    }

    /// The routing database.
    pub fn routing(&self) -> &Routing {
        &self.state.routing
    }

    /// This node's links as they are now, in the order of the neighbours.
    pub fn links(&self) -> impl Iterator<Item = LinkStatus> {
        (0..).map_while(|position| self.links.status(position, self.state.now))
    }

    /// A uniform number in [0, 1) from this node's own stream, which the scenario's seed fixes.
    pub fn random(&mut self) -> f64 {
        self.state.rng.random()
    }
}

/// # Movement and the radio
impl Context<'_> {
    /// Where this node is now, and how it moves. `None` unless it has a radio, or nodes move in a plane.
    pub fn motion(&self) -> Option<Motion> {
        self.links.motion(self.state.now)
    }

    /// How far this node's radio reaches, in metres. `None` if it has none.
    pub fn radio_range(&self) -> Option<f64> {
        self.links.radio_range()
    }

    /// Who sent the present packet, from where, and how strong it was. `None` unless it has come
    /// over the radio. An answer from this node's cache or producer still has that of its Interest.
    pub fn reception(&self) -> Option<Reception> {
        self.links.reception()
    }
}

/// # The cache
///
/// A cache is measured in entries, or in bytes if the scenario gives its size so. All sizes here are
/// in that unit, so code that divides by an item's size or adds sizes up works for both.
impl Context<'_> {
    /// The size of this node's cache. For the policy of one part, the size of that part.
    pub fn capacity(&self) -> usize {
        match self.role {
            Role::Policy(part) => self.state.cs.space(part).capacity,
            _ => self.state.cs.capacity(),
        }
    }

    /// The room that the present request's item takes. If its Interest does not say, it is that of
    /// the last item stored.
    #[inline]
    pub fn item_size(&self) -> usize {
        self.state.cs.size_for(self.subject.length)
    }

    /// The room that all the segments of the present request's object take. For an item that is no
    /// segment, this is [`item_size`](Self::item_size). It needs what
    /// [`last_segment`](Self::last_segment) needs.
    pub fn object_size(&self) -> usize {
        match (self.state.cs.unit(), self.last_segment().zip(self.subject.object_size)) {
            (Unit::Entries, Some((last, _))) => last as usize + 1,
            (Unit::Bytes, Some((_, bytes))) => bytes.get() as usize,
            (_, None) => self.item_size(),
        }
    }

    /// The number of the last segment of the present request's object, like NDN's FinalBlockId.
    ///
    /// `None` if the item is no segment, and for a prefetch's Interest, which cannot know. Packets
    /// carry this only for a strategy that has declared
    /// [`needs_object_size`](crate::registry::Registration::needs_object_size). In any other, asking about a
    /// segment ends the run with an error.
    pub fn last_segment(&self) -> Option<u64> {
        self.check_object_size().unwrap_or_else(|why| abort(why));
        let segment = u64::from(self.state.settings.segment);
        self.subject.object_size.map(|size| (size.get() - 1) / segment)
    }

    /// Whether storing the present request's item would evict another.
    #[inline]
    pub fn is_full(&self) -> bool {
        !self.state.cs.fits(self.part(), self.item_size())
    }

    /// The slot and name of each cached item.
    pub fn cached(&self) -> impl Iterator<Item = (usize, &Name)> {
        let entries = self.state.cs.entries().filter(|(_, entry)| self.sees(entry));
        entries.map(|(slot, entry)| (slot, &entry.name))
    }

    /// Whether the cache has exactly this name, fresh or stale. This is no lookup, and no hit.
    pub fn holds(&self, name: &Name) -> bool {
        self.slot_of(name).is_some()
    }

    /// The slot in which the cache has this name.
    pub fn slot_of(&self, name: &Name) -> Option<usize> {
        self.state.cs.slot_of(name).filter(|&slot| self.entry(slot).is_some())
    }

    /// The name of the item in a slot.
    pub fn name_in(&self, slot: usize) -> Option<&Name> {
        self.entry(slot).map(|entry| &entry.name)
    }

    /// The room that the item in a slot takes.
    pub fn size_of(&self, slot: usize) -> Option<usize> {
        self.entry(slot).map(|entry| self.state.cs.size_of(entry))
    }

    /// Removes an item at once, and returns whether it was there.
    ///
    /// [`Replacement::on_remove`](crate::forwarder::Replacement::on_remove) and
    /// [`Placement::on_evict`](crate::forwarder::Placement::on_evict) follow when this hook returns.
    pub fn evict(&mut self, name: &Name) -> bool {
        let Some(slot) = self.slot_of(name) else { return false };
        let part = self.state.cs.part_of(name);
        self.state.cs.remove(slot);
        self.state.counters.evictions += u64::from(self.subject.measured);
        self.out.log(Subject::named(name, self.subject.measured), || Decision::Evicted);
        self.state.hooks_mut().evicted.push_back((slot, part, name.clone()));
        self.has_evicted = true;
        true
    }

    /// Sends an Interest for `name`, once, and stores its Data here.
    ///
    /// Nothing is sent if this node has no cache, holds a fresh copy or produces it. The Interest is
    /// steered, and other caches' hooks see it like any other, so a strategy that prefetches in
    /// them should look at [`Header::is_prefetch`](crate::packet::Header::is_prefetch). Its packets count
    /// in the hops, the link load and the origins' load, but it is no request. Where items have
    /// sizes, the producer gives each its own, and refuses an item or a segment that does not exist.
    pub fn prefetch(&mut self, name: &Name) {
        self.defer(Deferred::Prefetch { name: name.clone(), measured: self.subject.measured });
    }
}

/// # Messages and timers
///
/// A message is a packet: it takes time and bandwidth, and it can be lost or overtaken. It reaches
/// `on_message` at nodes that run the same strategy, or the same policy if a policy sent it. Each
/// method that sends one panics if the payload is longer than [`Message::MAX_LEN`].
impl Context<'_> {
    /// Sends a message to any node, along the route to it. The nodes in between do not see it.
    #[track_caller]
    pub fn send(&mut self, to: NodeId, payload: &[u8]) {
        self.post(Recipients::Node(to), payload);
    }

    /// Sends a message over the link to a neighbour, even if the route to it goes another way.
    #[track_caller]
    pub fn send_to_neighbor(&mut self, neighbor: NodeId, payload: &[u8]) {
        self.post(Recipients::Neighbor(neighbor), payload);
    }

    /// Sends a message to every other node within `hops` links. Each gets it once.
    #[track_caller]
    pub fn flood(&mut self, hops: u32, payload: &[u8]) {
        self.post(Recipients::WithinHops(hops), payload);
    }

    /// Has `on_timer` called with `token`, once, after a delay of at least a microsecond.
    ///
    /// Setting a token again moves its timer, and [`Time::FOREVER`] cancels it. No timer keeps a
    /// run from ending.
    pub fn set_timer(&mut self, after: Time, token: u64) {
        let (due, role) = (self.state.now + after.max(SHORTEST_TIMER), self.role);
        self.state.hooks_mut().timers.set((role, token), due);
    }

    #[track_caller]
    fn post(&mut self, to: Recipients, payload: &[u8]) {
        let (length, limit) = (payload.len(), Message::MAX_LEN);
        assert!(length <= limit, "a message is limited to {limit} bytes, but has {length}");
        self.defer(Deferred::Message { role: self.role, to, payload: payload.to_vec() });
    }

    fn defer(&mut self, packet: Deferred) {
        let now = self.state.now;
        self.state.hooks_mut().deferred.push_back((now, packet));
    }
}

/// # Your own figures
///
/// Counters and samples become metrics of the run. As with every metric, warm-up does not count.
/// Counters and remarks also appear in the node's results, and among a request's steps in a capture.
impl Context<'_> {
    /// Adds to a counter of the strategy's own, which is the metric `counter.NAME`.
    pub fn count(&mut self, counter: &str, amount: u64) {
        self.add_amount(counter, Amount::Whole(amount));
    }

    /// The same for an amount that may be a fraction, or negative.
    pub fn add(&mut self, counter: &str, amount: f64) {
        self.try_add(counter, amount).unwrap_or_else(|why| abort(why));
    }

    /// Records one value of a quantity. Those of all nodes give the metrics `sample.NAME.mean`,
    /// `.count`, `.min`, `.p50`, `.p95`, `.p99` and `.max`. A node may have 64 such names.
    pub fn sample(&mut self, name: &str, value: f64) {
        self.try_sample(name, value).unwrap_or_else(|why| abort(why));
    }

    /// Says why the strategy did something. Results keep each node's first ten after warm-up, and
    /// a capture keeps all. The text is formatted only if it is kept, so pass `format_args!(…)`.
    pub fn remark(&mut self, text: impl Display) {
        self.log(|| Decision::Remark { text: text.to_string() });
        if self.subject.measured {
            let now = self.state.now;
            self.state.hooks_mut().results.remark(now, text);
        }
    }
}

/// # Learning
impl Context<'_> {
    /// Asks the agent that drives the run for an action. No time passes until it has answered.
    ///
    /// `reward` is what its earlier actions have earned since the last question. Without an agent,
    /// or with one that takes other types, this ends the run with an error.
    pub fn ask<A: 'static>(&mut self, observation: impl Any + Send, reward: f64) -> A {
        self.try_ask(observation, reward).unwrap_or_else(|why| abort(why))
    }
}

/// The errors with which some methods end the run, so that an interpreter can raise them instead.
#[doc(hidden)]
#[easy_ext::ext(ContextExt)]
pub impl Context<'_> {
    fn check_object_size(&self) -> Result<(), String> {
        let why = "packets do not say how large a segment's object is unless the strategy \
                   declares needs_object_size, or consumer.send_object_size is true";
        let is_unknown = !self.state.settings.sends_object_size && self.subject.name.is_segment();
        if is_unknown { Err(why.into()) } else { Ok(()) }
    }

    fn check_pending(&self) -> Result<(), String> {
        self.pending_counts().map(drop)
    }

    fn try_add(&mut self, counter: &str, amount: f64) -> Result<(), String> {
        check_finite(counter, amount).map(|it| self.add_amount(counter, Amount::Fraction(it)))
    }

    fn try_sample(&mut self, name: &str, value: f64) -> Result<(), String> {
        check_finite(name, value)?;
        if self.subject.measured {
            self.state.hooks_mut().results.figures.sample(name, value)?;
        }
        Ok(())
    }

    fn try_ask<A: 'static>(
        &mut self,
        observation: impl Any + Send,
        reward: f64,
    ) -> Result<A, String> {
        self.out.ask((self.state.id, self.state.now), observation, reward)
    }
}

/// What another node has sent with [`Context::send`], [`Context::send_to_neighbor`] or
/// [`Context::flood`].
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Message<'a> {
    /// The sender.
    pub from: NodeId,
    /// The links that it has crossed.
    pub hops: u32,
    /// What the sender wrote.
    pub payload: &'a [u8],
}

impl Message<'_> {
    /// The most bytes in a payload.
    pub const MAX_LEN: usize = 8192;
}

/// Why a node cannot go on, such as a hook's mistake.
pub struct Abort(pub String);

/// Ends the run as a panic in a hook does, but prints nothing.
#[cold]
pub fn abort(why: impl ToString) -> ! {
    std::panic::resume_unwind(Box::new(Abort(why.to_string())))
}
