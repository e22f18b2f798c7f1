//! An NDN forwarder that follows NFD's pipelines. It has no I/O and no clock.
//!
//! Its node passes in a packet and the time at [`Forwarder::handle_packet`], sends what comes out,
//! and calls [`Forwarder::handle_timeout`] at [`Forwarder::deadline`]. `pipelines` has the steps
//! that a packet takes, [`tables`] what they read and write, and `hooks` the strategies that they ask.

mod counters;
mod env;
mod hooks;
mod pipelines;
mod reconfigure;
mod rules;
mod settings;
pub mod tables;

use std::sync::Arc;

pub use counters::Counters;
pub use env::{Env, LinkStatus, LinkStatusExt, Links, Outbox, Phase, Subject};
pub use hooks::agent::{Agent, Question};
pub use hooks::caching::{Item, ItemExt, Placement, Replacement};
pub use hooks::context::{Abort, Context, ContextExt, Message, abort};
pub use hooks::forwarding::{Admission, FaceId, Forwarding, NextHop, NextHops, Paths, PitEntry};
pub use hooks::state::{Remark, StrategyResults};
use hooks::state::{Role, State};
pub use hooks::strategy::{AnyForwarding, AnyPlacement, AnyReplacement, NodeStrategies};
pub use hooks::strategy_choice::Choice;
pub use settings::{Reforward, Settings};
use tables::cs::ContentStore;
use tables::dead_nonces::DeadNonces;
use tables::fib::Fib;
pub use tables::pit::Note;
use tables::pit::Pit;
pub use tables::rib::{Registration, Rib};
pub use tables::routes::{Route, RouteExt};

use crate::packet::{Face, Kind, Name, NodeId, Packet};
use crate::routing::Routing;
use crate::units::Time;

/// Whose hook has panicked.
pub enum HookOwner {
    Placement,
    /// That of this part of the cache.
    Policy(u8),
    Forwarding(String),
}

/// One node's tables and strategies.
pub struct Forwarder {
    state: State,
    pit: Pit,
    dead_nonces: DeadNonces,
    /// Made when an application first registers a prefix.
    rib: Option<Box<Rib>>,
    strategies: NodeStrategies,
    /// What the placement strategy last said.
    uses_cache: bool,
    /// The last routes to prefixes that are now cut off. Only the metrics use them.
    lost_routes: Option<Box<Fib>>,
    /// Whether any of this node's Interests may have left the best route to the producer.
    takes_detours: bool,
    /// False after [`Self::rule_out_loops`].
    satisfied_interests_may_loop: bool,
}

impl Forwarder {
    /// It has no routes until [`Self::start`].
    pub fn new(
        id: NodeId,
        cs: ContentStore,
        routing: Arc<Routing>,
        strategies: NodeStrategies,
        settings: &Arc<Settings>,
        seed: u64,
    ) -> Self {
        Self {
            state: State::new(id, cs, routing, Arc::clone(settings), seed),
            pit: Pit::new(settings.pit_size),
            dead_nonces: DeadNonces::new(settings.dead_nonces),
            rib: None,
            strategies,
            uses_cache: false,
            lost_routes: None,
            takes_detours: false,
            satisfied_interests_may_loop: true,
        }
    }

    /// Makes the routes, and runs the first hooks.
    pub fn start(&mut self, now: Time, env: &mut Env<'_>) {
        self.set_routing(now, Arc::clone(&self.state.routing), env);
    }

    /// Keeps the nonces of satisfied Interests out of the Dead Nonce List from now on. That is right
    /// only where each Interest takes one path, along routes that never change.
    pub fn rule_out_loops(&mut self) {
        self.satisfied_interests_may_loop = false;
    }

    /// Keeps no cached item's bytes from now on. That is right only where all content is the
    /// emulator's own, which can be made again from its name.
    pub fn forget_contents(&mut self) {
        self.state.cs.forget_contents();
    }

    /// Empties the tables as a crash does, until the next [`Self::start`]. The counters stay, and
    /// so do the RIB and the strategy choices, which are its configuration.
    pub fn reset(&mut self, mut strategies: NodeStrategies, out: &mut Outbox) {
        self.state.cs.clear();
        for slot in self.pit.slots() {
            self.pit[slot].give_up_kept(&mut out.unanswered);
        }
        self.pit = Pit::new(self.state.settings.pit_size);
        self.dead_nonces = DeadNonces::new(self.state.settings.dead_nonces);
        strategies.choices = Default::default();
        for choice in self.choices() {
            strategies.choices.set(Arc::clone(choice));
        }
        self.strategies = strategies;
        self.state.pending_counts = None;
        if let Some(hooks) = &mut self.state.hooks {
            let held = std::iter::from_fn(|| hooks.held.pop_due(Time::FOREVER));
            out.unanswered.extend(held.filter_map(|it| Some(*it.packet.envelope?)));
            hooks.clear();
        }
    }

    /// Runs a packet through its pipeline, which may turn it into its own answer.
    ///
    /// Returns the face on which to send it, if any. Further packets go to the outbox.
    pub fn handle_packet(
        &mut self,
        now: Time,
        face: Face,
        packet: &mut Packet,
        env: &mut Env<'_>,
    ) -> Option<Face> {
        // The mode may deliver a packet before a timeout that is due already, so run that first.
        if self.deadline() <= now {
            self.handle_timeout(now, env);
        }
        (self.state.now, self.state.arrival) = (now, Some(face));
        match packet.kind() {
            Kind::Interest(interest) => self.on_incoming_interest(face, packet, interest, env),
            Kind::Data { .. } => self.on_incoming_data(face, packet, env),
            Kind::Nack(interest, reason) => {
                self.state.counters.nacks_received += u64::from(packet.header.measured);
                self.on_incoming_nack(face, packet, interest, reason, env)
            }
            Kind::Message => self.on_incoming_message(packet, env),
            // These end at the link.
            Kind::Routing | Kind::Fragment | Kind::RadioFrame => None,
        }
    }

    /// Expires PIT entries, and does what strategies have asked for. Any packets go to the outbox.
    #[cold]
    pub fn handle_timeout(&mut self, now: Time, env: &mut Env<'_>) {
        self.expire_pit_entries(now, env);
        self.run_due_hook_work(now, env);
    }

    /// When to call [`Self::handle_timeout`]; [`Time::FOREVER`] for never.
    #[inline]
    pub fn deadline(&self) -> Time {
        let expiry = self.pit.deadline();
        self.state.hooks.as_ref().map_or(expiry, |hooks| expiry.min(hooks.deadline()))
    }

    /// The hops to the producer of a name, if there is a route.
    #[inline]
    pub fn distance(&self, name: &Name) -> Option<u32> {
        self.state.fib.lookup(name).first().map(|route| route.hops)
    }

    /// The hops to the producer before it was cut off, so that a hit still counts those that it saves.
    #[cold]
    fn former_distance(&self, name: &Name) -> u32 {
        let routes = self.lost_routes.as_ref().map_or(&[][..], |lost| lost.lookup(name));
        routes.first().map_or(0, |route| route.hops)
    }

    /// For a node whose Interests another node's forwarding strategy may take off the best route.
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
    pub fn failed_hook(&mut self) -> Option<(&'static str, HookOwner)> {
        let (role, hook) = self.state.hooks.as_mut()?.failed.take()?;
        let owner = match role {
            Role::Policy(part) if !self.strategies.has_own_policy => HookOwner::Policy(part),
            Role::Placement | Role::Policy(_) => HookOwner::Placement,
            Role::Forwarding(id) => {
                let at = self.strategies.choices.position(id)?;
                HookOwner::Forwarding(self.strategies.choices.0[at].choice.name.clone())
            }
        };
        Some((hook, owner))
    }

    /// The face of the packet that was handled last. `None` if the cache has answered it.
    pub fn arrival(&self) -> Option<Face> {
        self.state.arrival
    }

    /// For a Data that the cache answered with earlier, and that leaves only now.
    pub fn clear_arrival(&mut self) {
        self.state.arrival = None;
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

    pub fn strategy_results(&self) -> StrategyResults {
        self.state.hooks.as_ref().map(|hooks| hooks.results.clone()).unwrap_or_default()
    }

    /// Its strategies and policies, for whoever knows their types.
    pub fn instances(&self) -> impl Iterator<Item = &dyn std::any::Any> {
        self.strategies.instances()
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

    pub fn routing(&self) -> &Arc<Routing> {
        &self.state.routing
    }

    pub fn dead_nonce_count(&self) -> usize {
        self.dead_nonces.len()
    }

    /// The entries of each table whose limit is not a setting. `None` where a strategy cannot tell.
    pub fn table_sizes(&self) -> [(&'static str, Option<usize>); 7] {
        let [placement, policy, forwarding] = self.strategies.table_sizes();
        let of_hooks = self.state.hooks.as_ref().map_or(0, |hooks| {
            hooks.timers.len() + hooks.deferred.len() + hooks.held.len() + hooks.floods.len()
        });
        let fibs = self.state.fib.size() + self.lost_routes.as_ref().map_or(0, |it| it.size());
        let pending =
            self.state.pending_counts.as_ref().map_or(0, |it| it.from.len() + it.to.len());
        let records = self.pit.entries().map(|it| it.in_records.len() + it.out_records.len());
        [
            ("strategy", placement),
            ("policy", policy),
            ("forwarding strategy", forwarding),
            ("timers and messages", Some(of_hooks)),
            ("PIT records", Some(records.sum::<usize>() + pending)),
            ("FIB", Some(fibs)),
            ("RIB", Some(self.rib.as_ref().map_or(0, |rib| rib.entries().len()))),
        ]
    }

    /// The longest that a PIT entry has outlived its Interests. Those of the workload live for
    /// `lifetime`, whatever they say, and an application's for as long as they say.
    pub fn pit_overdue(&self, now: Time, lifetime: Time) -> Time {
        let end_of = |entry: &tables::pit::Entry| {
            let limit = if entry.rules.choose_their_lifetime() { Time::FOREVER } else { lifetime };
            entry.in_records.iter().map(|it| it.expires.min(it.arrived + limit)).max()
        };
        self.pit.entries().filter_map(end_of).min().map_or(Time::ZERO, |end| now - end)
    }

    /// The FIB that these routes would give the node.
    pub fn fib_from(&self, routing: &Routing) -> Fib {
        Fib::new(routing, self.state.id, self.rib.as_deref())
    }

    pub fn uses_cache(&self) -> bool {
        self.uses_cache
    }
}

/// Lends a test the context of a node that has no links, no routes and no cache.
#[cfg(test)]
pub(crate) fn with_bare_context(test: impl FnOnce(&mut Context<'_>)) {
    use crate::packet::NodeIdExt;
    use crate::routing::RoutingExt;

    let (routing, settings) = (Arc::new(Routing::new(Vec::new(), &[])), Arc::default());
    let mut state = State::new(NodeId::new(0), ContentStore::new(0), routing, settings, 1);
    let mut env = Env { links: &(), phase: &Phase::default(), out: &mut Outbox::default() };
    test(&mut Context::idle(&mut state, &mut env));
}
