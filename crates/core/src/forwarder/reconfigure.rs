//! What changes a forwarder's routes and strategies while it runs, and what ends those.

use std::sync::Arc;

use super::hooks::state::Role;
use super::tables::fib::Fib;
use super::tables::records::InRecord;
use super::{Choice, Context, Env, Forwarder, Paths, Rib, Route};
use crate::packet::{Face, Name, NameExt};
use crate::routing::{Routing, RoutingExt};
use crate::units::Time;

/// Prefixes come and go with applications, so the lost ones that a node remembers are bounded.
const MAX_LOST_PREFIXES: usize = 65_536;

impl Forwarder {
    /// Takes a routing database while the node is down, so that no hook runs.
    pub fn keep_routing(&mut self, routing: Arc<Routing>) {
        self.state.routing = routing;
    }

    pub fn set_routing(&mut self, now: Time, routing: Arc<Routing>, env: &mut Env<'_>) {
        self.state.routing = routing;
        self.make_fib(now);
        let node = &mut Context::idle(&mut self.state, env);
        self.strategies.call_placement(node, "on_routes", |it, node| it.on_routes(node));
        for part in self.strategies.parts() {
            self.strategies.call_policy(part, node, "on_routes", |it, node| it.on_routes(node));
        }
        self.uses_cache =
            self.strategies.call_placement(node, "uses_cache", |it, _| it.uses_cache());
        (0..self.strategies.choices.0.len()).for_each(|at| self.start_choice(at, env));
        self.extend_multicast_trees(env);
    }

    fn make_fib(&mut self, now: Time) {
        let routing = &self.state.routing;
        let mut fib = self.fib_from(routing);
        if self.state.settings.keep_stale_routes {
            let advertised = |prefix: &Name, route: &Route| {
                let mut offers = routing.offers().get(prefix).into_iter().flatten();
                route.hops > 0 && offers.any(|offer| offer.0 == route.producer)
            };
            fib.inherit(&self.state.fib, advertised);
        }
        let earlier = self.lost_routes.take().filter(|it| it.size() < MAX_LOST_PREFIXES);
        let mut lost = Fib::default();
        for old in [Some(&self.state.fib), earlier.as_deref()].into_iter().flatten() {
            lost.inherit(old, |prefix, _| !fib.contains(prefix));
        }
        self.lost_routes = (lost.size() > 0).then(|| Box::new(lost));
        (self.state.now, self.state.arrival, self.state.fib) = (now, None, fib);
    }

    pub fn rib(&self) -> Option<&Rib> {
        self.rib.as_deref()
    }

    /// Changes take effect at the next [`Self::apply_rib`].
    pub fn rib_mut(&mut self) -> &mut Rib {
        self.rib.get_or_insert_default()
    }

    /// Brings the FIB up to date with the RIB. Returns whether that had changed.
    pub fn apply_rib(&mut self, now: Time, env: &mut Env<'_>) -> bool {
        let has_changed = self.rib.as_mut().is_some_and(|rib| rib.take_changes(now));
        if has_changed {
            self.make_fib(now);
            self.extend_multicast_trees(env);
        }
        has_changed
    }

    /// Forgets an application's routes, and what it has asked and been asked.
    pub fn close_face(&mut self, now: Time, face: Face, env: &mut Env<'_>) {
        self.rib.iter_mut().for_each(|rib| rib.remove(now, |_, route| route.face == face));
        for slot in self.pit.slots() {
            let entry = &mut self.pit[slot];
            entry.out_records.retain(|record| record.face != face);
            // The record stays, expired, so that the entry's others keep their positions.
            for record in entry.in_records.iter_mut().filter(|record| record.face == face) {
                *record = InRecord { expires: now, ..*record };
            }
            let gone = entry.kept_interests.extract_if(.., |kept| kept.0.face == face);
            env.out.unanswered.extend(gone.filter_map(|kept| Some(*kept.1.envelope?)));
        }
        self.recount_pending();
    }

    /// Shortest prefix first.
    pub fn choices(&self) -> impl Iterator<Item = &Arc<Choice>> {
        self.strategies.choices.0.iter().map(|chosen| &chosen.choice)
    }

    /// Gives a prefix a forwarding strategy, with a new instance.
    pub fn set_choice(&mut self, now: Time, choice: Arc<Choice>, env: &mut Env<'_>) {
        (self.state.now, self.state.arrival) = (now, None);
        let at = self.strategies.choices.set(choice);
        let role = Role::Forwarding(self.strategies.choices.0[at].id);
        self.state
            .hooks
            .iter_mut()
            .for_each(|hooks| hooks.timers.cancel_if(|timer| timer.0 == role));
        self.start_choice(at, env);
    }

    /// Leaves a prefix to the strategy of a shorter one. The root always has its own.
    pub fn unset_choice(&mut self, prefix: &Name) {
        self.strategies.choices.0.retain(|it| it.choice.prefix != *prefix || *prefix == Name::ROOT);
    }

    /// Runs each `on_end`, and keeps what it returns.
    pub fn end(&mut self, now: Time, env: &mut Env<'_>) {
        (self.state.now, self.state.arrival) = (now, None);
        let (node, strategies) = (&mut Context::idle(&mut self.state, env), &mut self.strategies);
        // The measured period is over, but what is counted now is meant for the results.
        node.subject.measured = true;
        let mut states = Vec::new();
        let state = strategies.call_placement(node, "on_end", |it, node| it.on_end(node));
        states.extend(state.map(|it| ("strategy".to_owned(), it)));
        for part in strategies.parts() {
            let state = strategies.call_policy(part, node, "on_end", |it, node| it.on_end(node));
            let owner =
                || if part == 0 { "policy".into() } else { format!("policy of part {}", part - 1) };
            states.extend(state.map(|it| (owner(), it)));
        }
        for at in 0..strategies.choices.0.len() {
            let state = strategies.call_forwarding(at, node, "on_end", |it, node| it.on_end(node));
            let prefix = &strategies.choices.0[at].choice.prefix;
            let owner =
                || if at == 0 { "forwarding".into() } else { format!("forwarding of {prefix}") };
            states.extend(state.map(|it| (owner(), it)));
        }
        if !states.is_empty() {
            self.state.hooks_mut().results.state = states.into_iter().collect();
        }
    }

    fn start_choice(&mut self, at: usize, env: &mut Env<'_>) {
        let chosen = &self.strategies.choices.0[at];
        self.takes_detours |= chosen.paths != Paths::Best && !chosen.choice.is_for_applications;
        if chosen.needs_pit_hooks && self.state.pending_counts.is_none() {
            self.state.pending_counts = Some(Box::default());
            self.recount_pending();
        }
        let node = &mut Context::idle(&mut self.state, env);
        self.strategies.call_forwarding(at, node, "on_routes", |it, node| it.on_routes(node));
    }
}
