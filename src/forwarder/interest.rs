//! The incoming Interest pipeline: hop limit, scope, loop detection and the CS.

use super::dead_nonces::Key;
use super::pit::{InRecord, Leg};
use super::{Context, Decision, Face, Forwarder, Loss, Note, Outbox, Paths, Subject, nack};
use crate::packet::{Interest, NackReason, Packet};

/// What the pipeline has learned about an Interest.
pub(super) struct Passage {
    pub interest: Interest,
    pub downstream: InRecord,
    pub leg: Leg,
    /// Its answer is routed past this node, which then keeps no PIT entry.
    pub stateless: bool,
    /// Its entry in the PIT, if it has one already.
    pub pending: Option<usize>,
    pub heading: Heading,
    pub note: Option<Note>,
}

pub(super) struct Heading {
    /// Its entries in the FIB and among the strategy choices.
    pub routes: Option<u32>,
    pub choice: usize,
    pub paths: Paths,
    /// The best route's face, if the forwarding strategy would take that whatever else it is offered.
    pub foregone: Option<Face>,
    /// It is at its waypoint, and may turn back the way that it came.
    pub turning: bool,
    /// The node's producer or one of its applications, if that has the best route.
    pub end: Option<Face>,
}

impl Passage {
    fn is_answered_directly(&self) -> bool {
        self.stateless || matches!(self.downstream.face, Face::Routed(_))
    }
}

impl Forwarder {
    #[inline(always)]
    pub(super) fn on_incoming_interest(
        &mut self,
        face: Face,
        packet: &mut Packet,
        interest: Interest,
        out: &mut Outbox,
    ) -> Option<Face> {
        let (measured, waypoint) = (packet.header.measured, packet.header.waypoint);
        self.state.counters.interests_received += u64::from(measured);
        if packet.header.hop_limit.is_some() || interest.from_application {
            self.admit(face, packet, interest, out)?;
        }
        let mut heading = self.find_heading(packet, &interest);
        self.steer(face, packet, interest.nonce, &mut heading, out);
        let (now, header) = (self.state.now, &packet.header);
        let (nonce, expires) = (interest.nonce, now + interest.lifetime);
        let mut downstream = InRecord { face, waypoint, nonce, arrived: now, expires, measured };
        let mut stateless = header.reply_to.is_some() && face.neighbor().is_some();
        let leg = if heading.end.is_some_and(|end| end != Face::Producer) {
            // An application's Data has no header to find its way by, so it needs an entry.
            if let Some(destination) = header.reply_to.filter(|_| stateless) {
                (downstream.face, stateless) = (Face::Routed(destination), false);
            }
            Leg(None)
        } else if header.reply_to.is_some() && !stateless {
            // A node is never its own waypoint, which leaves that leg free for routed answers.
            Leg(Some(self.state.id))
        } else {
            Leg(header.waypoint)
        };
        let pending = if stateless { None } else { self.pit.find(packet.name(), &interest, leg) };
        let passage =
            &mut Passage { interest, downstream, leg, stateless, pending, heading, note: None };

        if (pending.is_some() || self.dead_nonces.len() > 0) && self.is_loop(packet, passage) {
            return self.refuse(packet, passage, NackReason::Duplicate, out);
        }
        let produced_here = passage.heading.end == Some(Face::Producer);
        if self.state.cs.capacity() > 0 && !produced_here && face != Face::Prefetch {
            if let Some(slot) = self.look_up(packet, passage, out) {
                out.note(packet.name(), Some(interest.nonce), || Decision::Hit);
                return self.on_cs_hit(packet, passage, slot, out);
            }
            if let Some(Note { gain, .. }) = passage.note {
                out.note(packet.name(), Some(interest.nonce), || Decision::Miss { gain });
            }
            packet.header.cache_count = packet.header.cache_count.saturating_add(1);
        }
        self.on_cs_miss(packet, passage, out)
    }

    /// Spends a hop, and checks the scope. `None` if the Interest goes no further.
    #[inline(never)]
    fn admit(
        &mut self,
        face: Face,
        packet: &mut Packet,
        interest: Interest,
        out: &mut Outbox,
    ) -> Option<()> {
        let (counters, measured) = (&mut self.state.counters, packet.header.measured);
        // The emulator's consumers count links only. NFD counts an application's face too.
        let is_hop = face.neighbor().is_some() || face.application().is_some();
        let (counter, cause) = if is_hop && packet.header.hop_limit == Some(0) {
            (&mut counters.dropped_hop_limit, Loss::HopLimit)
        } else if interest.from_application && !face.is_local() && packet.name().is_localhost() {
            (&mut counters.dropped_scope, Loss::Scope)
        } else {
            packet.header.hop_limit.iter_mut().for_each(|limit| *limit -= u32::from(is_hop));
            return Some(());
        };
        *counter += u64::from(measured);
        out.drop_interest(packet, cause);
        None
    }

    /// Consults the FIB and the strategy choices.
    #[inline(always)]
    pub(super) fn find_heading(&self, packet: &Packet, interest: &Interest) -> Heading {
        let (name, fib) = (packet.name(), &self.state.fib);
        let routes =
            if interest.from_application { self.find_by_hint(packet) } else { fib.find(name) };
        let best = fib.best(routes);
        let (choice, chosen) = self.strategy.choices.look_up(name, interest.from_application);
        Heading {
            routes,
            choice,
            paths: chosen.paths,
            foregone: best.map(|route| route.face).filter(|_| chosen.takes_the_first),
            turning: false,
            end: best.map(|route| route.face).filter(|face| face.neighbor().is_none()),
        }
    }

    /// The FIB entry of the first name in the ForwardingHint that has one. The node's own prefixes
    /// are its region, where the hint has done its work.
    #[inline(never)]
    fn find_by_hint(&self, packet: &Packet) -> Option<u32> {
        let (fib, hint) = (&self.state.fib, packet.forwarding_hint());
        let mut entries = hint.iter().filter_map(|name| fib.find(name));
        let is_region = |at| fib.entry(at).routes.iter().any(|it| it.face == Face::Producer);
        if hint.is_empty() || entries.clone().any(is_region) {
            fib.find(packet.name())
        } else {
            entries.next()
        }
    }

    /// Lets the placement strategy choose a waypoint, at the first node and at each waypoint.
    #[inline(always)]
    fn steer(
        &mut self,
        arrival: Face,
        packet: &mut Packet,
        nonce: u64,
        heading: &mut Heading,
        out: &mut Outbox,
    ) {
        let (id, (name, header)) = (self.state.id, packet.parts());
        heading.turning = header.waypoint.take_if(|waypoint| *waypoint == id).is_some();
        if (heading.turning || arrival.neighbor().is_none())
            && heading.end.is_none()
            && heading.paths != Paths::Tree
        {
            let subject = Subject::of(name, header, Some(nonce));
            let node = &mut Context::new(&mut self.state, out, subject);
            self.strategy.place(node, "steer", |it, node| it.steer(node, name, header));
            header.waypoint.take_if(|waypoint| *waypoint == id);
            if header.waypoint.is_some() {
                self.takes_detours = true;
                self.state.counters.interests_steered += u64::from(header.measured);
            }
        }
    }

    #[inline(never)]
    fn is_loop(&self, packet: &Packet, passage: &Passage) -> bool {
        let InRecord { face, nonce, .. } = passage.downstream;
        let entry = passage.pending.map(|slot| &self.pit[slot]);
        let waiting = entry.and_then(|it| it.in_records.iter().find(|it| it.nonce == nonce));
        let waiting = waiting.map(|record| record.face);
        let dead =
            || self.dead_nonces.get(Key::new(packet.name(), passage.leg, nonce), self.state.now);
        if passage.interest.from_application && !passage.stateless {
            // NFD forgives a repeat only while it is pending.
            let sent = entry.is_some_and(|it| it.out_records.iter().any(|it| it.nonce == nonce));
            return dead().is_some() || waiting.map_or(sent, |seen_on| seen_on != face);
        }
        waiting.or_else(dead).is_some_and(|seen_on| seen_on != face)
    }

    /// Tries the CS if the strategy wants that, and runs the hooks of a miss.
    #[inline(always)]
    fn look_up(
        &mut self,
        packet: &mut Packet,
        passage: &mut Passage,
        out: &mut Outbox,
    ) -> Option<usize> {
        let (name, header) = packet.parts();
        let subject = Subject::of(name, header, Some(passage.interest.nonce));
        let node = &mut Context::new(&mut self.state, out, subject);
        if !self.strategy.place(node, "on_interest", |it, node| it.on_interest(node, name, header))
        {
            return None;
        }
        self.strategy.replace(node, "on_request", |it, node| it.on_request(node, name, header));
        let hit = node.state.cs.lookup(name, &passage.interest, node.state.now);
        if hit.is_none() {
            node.state.counters.lookup_misses += u64::from(header.measured);
            let note = passage.note.insert(Note::default());
            self.strategy.place(node, "on_miss", |it, node| it.on_miss(node, name, header, note));
        }
        hit
    }

    #[inline(never)]
    fn on_cs_hit(
        &mut self,
        packet: &mut Packet,
        passage: &Passage,
        slot: usize,
        out: &mut Outbox,
    ) -> Option<Face> {
        let best = self.state.fib.best(passage.heading.routes);
        let distance = best.map_or_else(|| self.former_distance(packet.name()), |it| it.hops);
        self.state.cs.load(slot, packet)?;
        let (name, header) = packet.parts();
        self.state.counters.lookup_hits += u64::from(header.measured);
        header.reply_to = header.reply_to.filter(|_| passage.is_answered_directly());
        header.serve(self.state.id);
        header.from_cache = true;
        header.server_distance = distance;
        let subject = Subject::of(name, header, Some(passage.interest.nonce));
        let node = &mut Context::new(&mut self.state, out, subject);
        self.strategy.replace(node, "on_hit", |it, node| it.on_hit(node, slot));
        self.strategy.place(node, "on_hit", |it, node| it.on_hit(node, name, header));
        self.state.arrival = None;
        if passage.is_answered_directly() {
            return self.on_routed_data(packet, out);
        }
        header.waypoint = passage.downstream.waypoint;
        Some(passage.downstream.face)
    }

    #[cold]
    pub(super) fn refuse(
        &mut self,
        packet: &mut Packet,
        passage: &Passage,
        reason: NackReason,
        out: &mut Outbox,
    ) -> Option<Face> {
        let Passage { interest, ref downstream, .. } = *passage;
        if reason == NackReason::Duplicate && passage.heading.paths == Paths::Tree {
            self.state.counters.dropped_duplicate += u64::from(downstream.measured);
            out.drop_interest(packet, Loss::Duplicate);
            return None;
        }
        *match reason {
            NackReason::Congestion => &mut self.state.counters.nacks_congestion,
            NackReason::Duplicate => &mut self.state.counters.nacks_duplicate,
            NackReason::NoRoute | NackReason::Unspecified => {
                &mut self.state.counters.nacks_no_route
            }
        } += u64::from(downstream.measured);
        out.note(packet.name(), Some(interest.nonce), || Decision::Refused { reason });
        if passage.stateless {
            packet.refuse(interest, reason);
            self.process_nack(downstream.face, packet, interest, reason, out)
        } else {
            nack::address(packet, downstream, interest, reason);
            Some(downstream.face)
        }
    }
}
