//! The Interest pipeline: hop limit, loop detection, CS, PIT, FIB.

use super::dead_nonces::Key;
use super::pit::{Entry, InRecord, Leg, OutRecord};
use super::{Context, Face, Forwarder, Note, Outbox, Reforward, Route};
use crate::packet::{Body, Encoded, Header, Interest, NackReason, Name, Packet};
use crate::units::Time;

const FIRST_SUPPRESSION: Time = Time::from_millis(10);
const LONGEST_SUPPRESSION: Time = Time::from_millis(250);

/// An Interest on its way through the pipeline.
struct Passage {
    header: Header,
    interest: Encoded<Interest>,
    downstream: InRecord,
    leg: Leg,
    /// Where it would be forwarded.
    upstream: Option<Face>,
    note: Option<Note>,
}

impl Passage {
    /// Whether its answer is routed past this node, which then keeps no PIT entry.
    fn is_stateless(&self) -> bool {
        self.header.reply_to.is_some() && !self.downstream.face.is_local()
    }
}

impl Forwarder {
    #[inline]
    pub(super) fn on_incoming_interest(
        &mut self,
        face: Face,
        mut header: Header,
        interest: Encoded<Interest>,
        out: &mut Outbox,
    ) {
        let (now, measured) = (self.state.now, header.measured);
        self.counters.interests_received += u64::from(measured);
        if let (Face::Link(_), Some(limit)) = (face, header.hop_limit) {
            if limit == 0 {
                self.counters.dropped_hop_limit += u64::from(measured);
                return;
            }
            header.hop_limit = Some(limit - 1);
        }
        let (waypoint, nonce, expires) = (header.waypoint, interest.nonce, now + interest.lifetime);
        let downstream = InRecord { face, waypoint, nonce, expires, measured };
        let (best, upstream) = self.choose_upstream(face, &interest.name, &mut header);
        let awaits_routed_answer = face.is_local() && header.reply_to.is_some();
        // A node is never its own waypoint, which leaves that leg free for routed answers.
        let leg = Leg(if awaits_routed_answer { Some(self.state.id) } else { header.waypoint });
        let mut passage = Passage { header, interest, downstream, leg, upstream, note: None };

        let pending =
            if passage.is_stateless() { None } else { self.pit.find(&passage.interest, leg) };
        if self.is_loop(&passage, pending) {
            return self.refuse(&passage, NackReason::Duplicate, out);
        }
        let produced_here = best.is_some_and(|route| route.face.is_local());
        if self.state.cs.capacity() > 0 && !produced_here {
            if let Some(slot) = self.look_up(&mut passage) {
                return self.on_cs_hit(passage, slot, best, out);
            }
            passage.header.cache_count = passage.header.cache_count.saturating_add(1);
        }
        self.on_cs_miss(passage, pending, out);
    }

    /// Lets the strategy steer. Returns the best route to the producer and the face to use.
    #[inline]
    fn choose_upstream(
        &mut self,
        arrival: Face,
        name: &Name,
        header: &mut Header,
    ) -> (Option<Route>, Option<Face>) {
        let id = self.state.id;
        // At its waypoint an Interest may turn back the way that it came.
        let turning = header.waypoint.take_if(|waypoint| *waypoint == id).is_some();
        let routes = self.state.fib.lookup(name);
        let best = routes.first().copied();
        let onward = routes.iter().map(|route| route.face).find(|&face| turning || face != arrival);
        if best.is_some_and(|route| route.face.is_local()) {
            return (best, onward);
        }
        if turning || arrival.is_local() {
            self.strategy.placement.steer(&mut Context { state: &mut self.state }, name, header);
            header.waypoint.take_if(|waypoint| *waypoint == id);
        }
        match header.waypoint {
            Some(waypoint) => (best, self.state.routing.next_hop(id, waypoint).map(Face::Link)),
            None => (best, onward),
        }
    }

    #[inline]
    fn is_loop(&mut self, passage: &Passage, pending: Option<usize>) -> bool {
        let InRecord { face, nonce, .. } = passage.downstream;
        let records = pending.map_or(&[][..], |slot| &self.pit[slot].in_records);
        let key = Key::new(&passage.interest.name, passage.leg, nonce);
        let waiting = records.iter().find(|record| record.nonce == nonce).map(|record| record.face);
        waiting.or_else(|| self.dead_nonces.get(key, self.state.now)).is_some_and(|it| it != face)
    }

    /// Tries the CS if the strategy wants that, and runs the hooks of a miss.
    #[inline]
    fn look_up(&mut self, passage: &mut Passage) -> Option<usize> {
        let Passage { header, interest, note, .. } = passage;
        let node = &mut Context { state: &mut self.state };
        if !self.strategy.placement.on_interest(node, &interest.name, header) {
            return None;
        }
        self.strategy.replacement().on_request(node, &interest.name, header);
        let hit = node.state.cs.lookup(interest, node.state.now);
        if hit.is_none() {
            self.counters.lookup_misses += u64::from(header.measured);
            let note = note.insert(Note::default());
            self.strategy.placement.on_miss(node, &interest.name, header, note);
        }
        hit
    }

    fn on_cs_hit(&mut self, passage: Passage, slot: usize, best: Option<Route>, out: &mut Outbox) {
        let stateless = passage.is_stateless();
        let Passage { mut header, downstream, .. } = passage;
        self.counters.lookup_hits += u64::from(header.measured);
        let data = self.state.cs.data(slot).clone();
        header.reply_to = header.reply_to.filter(|_| stateless);
        header.serve(self.state.id);
        header.from_cache = true;
        header.server_distance = best.map_or(0, |route| route.hops);
        let node = &mut Context { state: &mut self.state };
        self.strategy.replacement().on_hit(node, slot);
        self.strategy.placement.on_hit(node, &data.name, &mut header);
        if stateless {
            self.on_routed_data(header, data, out);
        } else {
            header.waypoint = downstream.waypoint;
            out.send(downstream.face, Packet { header, body: Body::Data(data) });
        }
    }

    #[inline]
    fn on_cs_miss(&mut self, passage: Passage, pending: Option<usize>, out: &mut Outbox) {
        let measured = u64::from(passage.header.measured);
        if let Some(slot) = pending
            && !self.may_forward_again(&self.pit[slot], &passage.downstream)
        {
            self.counters.interests_aggregated += measured;
            self.wait(slot, passage.downstream);
            return;
        }
        let Some(upstream) = passage.upstream else {
            return self.refuse(&passage, NackReason::NoRoute, out);
        };
        if passage.header.hop_limit == Some(0) && !upstream.is_local() {
            self.counters.dropped_hop_limit += measured;
            return;
        }
        let InRecord { face, nonce, expires, .. } = passage.downstream;
        if passage.is_stateless() {
            let key = Key::new(&passage.interest.name, passage.leg, nonce);
            self.dead_nonces.insert(key, face, self.state.now);
        } else {
            let Some(slot) = pending.or_else(|| self.pit.insert(&passage.interest, passage.leg))
            else {
                return self.refuse(&passage, NackReason::Congestion, out);
            };
            let forwarded = self.wait(slot, passage.downstream);
            let entry = &mut self.pit[slot];
            (entry.forwarded, entry.note) = (forwarded, passage.note);
            entry.out_records.retain(|record| record.face != upstream);
            entry.out_records.push(OutRecord { face: upstream, nonce, expires, refused: None });
            let interval = entry.suppressed.1 + entry.suppressed.1;
            let interval = interval.clamp(FIRST_SUPPRESSION, LONGEST_SUPPRESSION);
            entry.suppressed = (self.state.now + interval, interval);
        }
        out.send(
            upstream,
            Packet { header: passage.header, body: Body::Interest(passage.interest) },
        );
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
    #[inline]
    fn wait(&mut self, slot: usize, record: InRecord) -> usize {
        let (position, replaced) = self.pit.wait(slot, record);
        if let Some(old) = replaced {
            let key = Key::new(&self.pit[slot].name, self.pit[slot].leg, old.nonce);
            self.dead_nonces.insert(key, old.face, self.state.now);
        }
        position
    }

    #[cold]
    fn refuse(&mut self, passage: &Passage, reason: NackReason, out: &mut Outbox) {
        *match reason {
            NackReason::Congestion => &mut self.counters.nacks_congestion,
            NackReason::Duplicate => &mut self.counters.nacks_duplicate,
            NackReason::NoRoute => &mut self.counters.nacks_no_route,
        } += u64::from(passage.header.measured);
        let interest = Interest::clone(&passage.interest);
        if passage.is_stateless() {
            let nack = crate::packet::Nack { interest, reason };
            self.process_nack(passage.downstream.face, passage.header.refusal(), nack, out);
        } else {
            out.send(
                passage.downstream.face,
                super::nack::for_record(&passage.downstream, interest, reason),
            );
        }
    }
}
