//! The incoming Interest pipeline: hop limit, scope, loop detection and the CS.

use super::dead_nonces::Key;
use super::pit::{InRecord, Leg};
use super::steering::{Stage, Steering};
use super::{Context, Decision, Face, Forwarder, Loss, Note, Outbox, Paths, Subject, nack};
use crate::packet::{HeaderExt, Interest, NackReason, NameExt, Packet};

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
    /// It is at its waypoint or has been redirected, and may turn back the way that it came.
    pub turning: bool,
    /// The node's producer or one of its applications, if that has the best route.
    pub end: Option<Face>,
}

impl Heading {
    #[inline]
    pub(super) fn ends_at_application(&self) -> bool {
        self.end.is_some_and(|end| end != Face::Producer)
    }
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
        let measured = packet.header.measured;
        self.state.counters.interests_received += u64::from(measured);
        if packet.header.hop_limit.is_some() || interest.from_application {
            self.admit(face, packet, interest, out)?;
        }
        let mut downstream = InRecord::new(face, &packet.header, &interest, self.state.now);
        let mut heading = self.find_heading(packet, &interest);
        self.steer(face, packet, interest.nonce, &mut heading, out);
        let mut stateless = packet.header.reply_to.is_some() && face.neighbor().is_some();
        // An application's Data has no header to find its way by, so it needs an entry.
        if stateless
            && heading.ends_at_application()
            && let Some(destination) = packet.header.reply_to
        {
            (downstream.face, stateless) = (Face::Routed(destination), false);
        }
        let (leg, pending, note) = (Leg::DIRECT, None, None);
        let passage = &mut Passage { interest, downstream, leg, stateless, pending, heading, note };
        (passage.leg, passage.pending) = self.find_entry(packet, passage);

        let may_have_come_before = passage.pending.is_some() || self.dead_nonces.len() > 0;
        if may_have_come_before && self.is_loop(packet, passage) {
            return self.refuse(packet, passage, NackReason::Duplicate, out);
        }
        let produced_here = passage.heading.end == Some(Face::Producer);
        if self.state.cs.capacity() > 0 && !produced_here && face != Face::Prefetch {
            let waypoint = packet.header.waypoint;
            // A redirected Interest may pass a cache again, and is still one request there.
            let is_back =
                packet.header.redirected && self.pit.has_missed(packet.name(), interest.nonce);
            if let Some(slot) = self.look_up(packet, passage, is_back, out) {
                out.note_packet(packet, || Decision::Hit);
                return self.on_cs_hit(packet, passage, slot, out);
            }
            if let Some(Note { gain, .. }) = passage.note {
                out.note_packet(packet, || Decision::Miss { gain });
            }
            passage.note.take_if(|_| is_back);
            packet.header.cache_count = packet.header.cache_count.saturating_add(1);
            if packet.header.waypoint != waypoint {
                self.redirect(face, packet, interest.nonce, waypoint, &mut passage.heading);
                (passage.leg, passage.pending) = self.find_entry(packet, passage);
            }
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

    /// The leg on which an Interest leaves this node, and the PIT entry that it finds there.
    #[inline(always)]
    fn find_entry(&self, packet: &Packet, passage: &Passage) -> (Leg, Option<usize>) {
        let leg = if passage.heading.ends_at_application() {
            Leg::DIRECT
        } else if packet.header.reply_to.is_some() && !passage.stateless {
            Leg::routed_to(self.state.id)
        } else {
            Leg::of(&packet.header)
        };
        let find = || self.pit.find(packet.name(), &passage.interest, leg);
        (leg, if passage.stateless { None } else { find() })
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
        is_back: bool,
        out: &mut Outbox,
    ) -> Option<usize> {
        let (name, header) = packet.parts();
        let subject = Subject::of(name, header, Some(passage.interest.nonce));
        let node = &mut Context::new(&mut self.state, out, subject);
        let wants_lookup = self.strategy.place(node, "on_interest", |it, node| {
            Steering::guard(Stage::Lookup, header, |header| it.on_interest(node, name, header))
        });
        if !wants_lookup {
            return None;
        }
        if !is_back {
            self.strategy.replace(node, "on_request", |it, node| it.on_request(node, name, header));
        }
        let hit = node.state.cs.lookup(name, &passage.interest, node.state.now);
        if hit.is_none() {
            node.state.counters.lookup_misses += u64::from(header.measured);
            let note = passage.note.insert(Note::default());
            self.strategy.place(node, "on_miss", |it, node| {
                Steering::guard(Stage::Lookup, header, |header| {
                    it.on_miss(node, name, header, note)
                });
            });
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
        if !packet.header.prefetch && self.state.cs.take_prefetch_mark(slot) {
            self.state.counters.prefetched_bytes_used += packet.content().len() as u64;
        }
        let (name, header) = packet.parts();
        self.state.counters.lookup_hits += u64::from(header.measured);
        header.reply_to = header.reply_to.filter(|_| passage.is_answered_directly());
        header.serve(self.state.id);
        header.from_cache = true;
        header.server_distance = distance;
        let subject = Subject::of(name, header, Some(passage.interest.nonce));
        let node = &mut Context::new(&mut self.state, out, subject);
        self.strategy.replace(node, "on_hit", |it, node| it.on_hit(node, slot));
        self.strategy.place(node, "on_hit", |it, node| {
            Steering::guard(Stage::Hit, header, |header| it.on_hit(node, name, header));
        });
        self.state.arrival = None;
        if passage.is_answered_directly() {
            return self.on_routed_data(packet, out);
        }
        passage.downstream.leg.write_to(header);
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
        out.note_packet(packet, || Decision::Refused { reason });
        if passage.stateless {
            packet.refuse(interest, reason);
            self.process_nack(downstream.face, packet, interest, reason, out)
        } else {
            nack::address(packet, downstream, interest, reason);
            Some(downstream.face)
        }
    }
}
