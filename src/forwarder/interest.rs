//! The Interest pipeline: hop limit, loop detection, CS, PIT, FIB.

use super::dead_nonces::Key;
use super::pit::{Entry, InRecord, Leg, OutRecord};
use super::{Context, Decision, Face, Forwarder, Loss, Note, Outbox, Reforward, Subject, nack};
use crate::packet::{Interest, NackReason, Packet};
use crate::units::Time;

const FIRST_SUPPRESSION: Time = Time::from_millis(10);
const LONGEST_SUPPRESSION: Time = Time::from_millis(250);

/// What the pipeline has learned about an Interest.
struct Passage {
    interest: Interest,
    downstream: InRecord,
    leg: Leg,
    /// Its answer is routed past this node, which then keeps no PIT entry.
    stateless: bool,
    /// Its entry in the PIT, if it has one already.
    pending: Option<usize>,
    heading: Heading,
    note: Option<Note>,
}

struct Heading {
    /// Where it would be forwarded.
    upstream: Option<Face>,
    produced_here: bool,
    hops_to_producer: u32,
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
        let header = &mut packet.header;
        let (measured, waypoint) = (header.measured, header.waypoint);
        self.state.counters.interests_received += u64::from(measured);
        if let (Face::Link(_), Some(limit)) = (face, &mut header.hop_limit) {
            if *limit == 0 {
                self.state.counters.dropped_hop_limit += u64::from(measured);
                out.note_loss(packet, Loss::HopLimit);
                return None;
            }
            *limit -= 1;
        }
        let heading = self.choose_heading(face, packet, interest.nonce, out);
        let routed_answer = packet.header.reply_to.is_some();
        let stateless = routed_answer && !face.is_local();
        // A node is never its own waypoint, which leaves that leg free for routed answers.
        let leg = Leg(if routed_answer && !stateless {
            Some(self.state.id)
        } else {
            packet.header.waypoint
        });
        let expires = self.state.now + interest.lifetime;
        let passage = &mut Passage {
            interest,
            downstream: InRecord {
                face,
                waypoint,
                nonce: interest.nonce,
                arrived: self.state.now,
                expires,
                measured,
            },
            leg,
            stateless,
            pending: if stateless { None } else { self.pit.find(packet.name(), &interest, leg) },
            heading,
            note: None,
        };

        if self.is_loop(packet, passage) {
            return self.refuse(packet, passage, NackReason::Duplicate, out);
        }
        if self.state.cs.capacity() > 0 && !passage.heading.produced_here && face != Face::Prefetch
        {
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

    /// Consults the FIB, and lets the strategy steer.
    #[inline]
    fn choose_heading(
        &mut self,
        arrival: Face,
        packet: &mut Packet,
        nonce: u64,
        out: &mut Outbox,
    ) -> Heading {
        let (id, (name, header)) = (self.state.id, packet.parts());
        // At its waypoint an Interest may turn back the way that it came.
        let turning = header.waypoint.take_if(|waypoint| *waypoint == id).is_some();
        let routes = self.state.fib.lookup(name);
        let mut heading = Heading {
            upstream: routes
                .iter()
                .map(|route| route.face)
                .find(|&face| turning || face != arrival),
            produced_here: routes.first().is_some_and(|route| route.face.is_local()),
            hops_to_producer: routes
                .first()
                .map_or_else(|| self.former_distance(name), |it| it.hops),
        };
        if heading.produced_here {
            return heading;
        }
        if turning || arrival.is_local() {
            let subject = Subject::of(name, header, Some(nonce));
            let node = &mut Context::new(&mut self.state, out, subject);
            self.strategy.place(node, "steer", |it, node| it.steer(node, name, header));
            header.waypoint.take_if(|waypoint| *waypoint == id);
            if header.waypoint.is_some() {
                self.has_steered = true;
                self.state.counters.interests_steered += u64::from(header.measured);
            }
        }
        if let Some(waypoint) = header.waypoint {
            heading.upstream = self.state.routing.next_hop(id, waypoint).map(Face::Link);
        }
        heading
    }

    #[inline]
    fn is_loop(&self, packet: &Packet, passage: &Passage) -> bool {
        let InRecord { face, nonce, .. } = passage.downstream;
        let records = passage.pending.map_or(&[][..], |slot| &self.pit[slot].in_records);
        let waiting = records.iter().find(|record| record.nonce == nonce).map(|record| record.face);
        let dead =
            || self.dead_nonces.get(Key::new(packet.name(), passage.leg, nonce), self.state.now);
        waiting.or_else(dead).is_some_and(|seen_on| seen_on != face)
    }

    /// Tries the CS if the strategy wants that, and runs the hooks of a miss.
    #[inline]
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

    fn on_cs_hit(
        &mut self,
        packet: &mut Packet,
        passage: &Passage,
        slot: usize,
        out: &mut Outbox,
    ) -> Option<Face> {
        self.state.cs.load(slot, packet)?;
        let (name, header) = packet.parts();
        self.state.counters.lookup_hits += u64::from(header.measured);
        header.reply_to = header.reply_to.filter(|_| passage.stateless);
        header.serve(self.state.id);
        header.from_cache = true;
        header.server_distance = passage.heading.hops_to_producer;
        let subject = Subject::of(name, header, Some(passage.interest.nonce));
        let node = &mut Context::new(&mut self.state, out, subject);
        self.strategy.replace(node, "on_hit", |it, node| it.on_hit(node, slot));
        self.strategy.place(node, "on_hit", |it, node| it.on_hit(node, name, header));
        if passage.stateless {
            return self.on_routed_data(packet, out);
        }
        header.waypoint = passage.downstream.waypoint;
        Some(passage.downstream.face)
    }

    #[inline]
    fn on_cs_miss(
        &mut self,
        packet: &mut Packet,
        passage: &Passage,
        out: &mut Outbox,
    ) -> Option<Face> {
        let Passage { ref interest, downstream, leg, pending, .. } = *passage;
        if let Some(slot) = pending
            && !self.may_forward_again(&self.pit[slot], &downstream)
        {
            self.state.counters.interests_aggregated += u64::from(downstream.measured);
            out.note(packet.name(), Some(downstream.nonce), || Decision::Aggregated);
            self.wait(slot, downstream);
            return None;
        }
        let Some(upstream) = passage.heading.upstream else {
            return self.refuse(packet, passage, NackReason::NoRoute, out);
        };
        if packet.header.hop_limit == Some(0) && !upstream.is_local() {
            self.state.counters.dropped_hop_limit += u64::from(downstream.measured);
            out.note_loss(packet, Loss::HopLimit);
            return None;
        }
        let InRecord { face, nonce, expires, .. } = downstream;
        if passage.stateless {
            self.dead_nonces.insert(Key::new(packet.name(), leg, nonce), face, self.state.now);
            return Some(upstream);
        }
        let sent = OutRecord { face: upstream, nonce, expires, refused: None };
        let entry = match pending {
            Some(slot) => {
                let forwarded = self.wait(slot, downstream);
                let entry = &mut self.pit[slot];
                entry.forwarded = forwarded;
                entry.out_records.retain(|record| record.face != upstream);
                entry
            }
            None => match self.pit.insert(packet.name(), interest, leg, downstream) {
                Some(entry) => entry,
                None => return self.refuse(packet, passage, NackReason::Congestion, out),
            },
        };
        entry.out_records.push(sent);
        entry.note = passage.note;
        let interval =
            (entry.suppressed.1 + entry.suppressed.1).clamp(FIRST_SUPPRESSION, LONGEST_SUPPRESSION);
        entry.suppressed = (self.state.now + interval, interval);
        Some(upstream)
    }

    fn may_forward_again(&self, entry: &Entry, downstream: &InRecord) -> bool {
        let now = self.state.now;
        // New in-records can keep an entry alive after its upstream has forgotten it.
        !entry.out_records.iter().any(|record| record.is_pending(now))
            || match self.settings.reforward {
                Reforward::Repeat => entry.waiting(downstream).is_some(),
                Reforward::Nfd => now >= entry.suppressed.0,
            }
    }

    /// Records a waiting face, and returns its position in the entry.
    fn wait(&mut self, slot: usize, record: InRecord) -> usize {
        let (position, replaced) = self.pit.wait(slot, record);
        if let Some(old) = replaced {
            let key = Key::new(&self.pit[slot].name, self.pit[slot].leg, old.nonce);
            self.dead_nonces.insert(key, old.face, self.state.now);
        }
        position
    }

    #[cold]
    fn refuse(
        &mut self,
        packet: &mut Packet,
        passage: &Passage,
        reason: NackReason,
        out: &mut Outbox,
    ) -> Option<Face> {
        let Passage { interest, ref downstream, .. } = *passage;
        *match reason {
            NackReason::Congestion => &mut self.state.counters.nacks_congestion,
            NackReason::Duplicate => &mut self.state.counters.nacks_duplicate,
            NackReason::NoRoute => &mut self.state.counters.nacks_no_route,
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
