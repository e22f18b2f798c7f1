//! The incoming Interest pipeline, from the face to the Content Store, and the pipeline of a hit.

use super::InterestInfo;
use super::steering::{Stage, Steering};
use crate::forwarder::rules::Rules;
use crate::forwarder::tables::dead_nonces::Key;
use crate::forwarder::tables::records::{InRecord, Leg};
use crate::forwarder::{Context, Env, Forwarder, Note, Subject};
use crate::journal::{Decision, Loss};
use crate::packet::{Face, HeaderExt, Interest, NackReason, Packet};

impl Forwarder {
    #[inline(always)]
    pub(crate) fn on_incoming_interest(
        &mut self,
        face: Face,
        packet: &mut Packet,
        fields: Interest,
        env: &mut Env<'_>,
    ) -> Option<Face> {
        self.state.counters.interests_received += u64::from(packet.header.measured);

        // 1. Lower the hop limit. As in NFD, an application's face lowers it too, though that face
        // adds nothing to the hop count.
        if let Some(limit) = packet.header.hop_limit
            && (face.is_hop() || face.application().is_some())
        {
            let Some(left) = limit.checked_sub(1) else {
                return self.drop_packet(packet, Loss::HopLimit, env);
            };
            packet.header.hop_limit = Some(left);
        }

        // 2. Check the scope: a /localhost name must come from this machine.
        if !Rules::of(&fields).may_arrive(packet.name(), face) {
            return self.drop_packet(packet, Loss::Scope, env);
        }

        // 3. Look up the FIB, and let the placement strategy steer. NFD turns to the FIB only after
        // a miss, but here the route decides which PIT entry is the Interest's.
        let in_record = InRecord::new(face, &packet.header, &fields, self.state.now);
        let interest = &mut self.look_up_route(packet, fields, in_record);
        self.steer(face, packet, interest, env);
        interest.follow_reply_to(packet.header.reply_to);

        // 4. Find the PIT entry, and detect a loop by the nonce.
        self.find_pit_entry(packet, interest);
        let may_have_come_before = interest.pit_entry.is_some() || !self.dead_nonces.is_empty();
        if may_have_come_before && self.is_loop(packet, interest) {
            return self.on_interest_loop(packet, interest, env);
        }

        // 5. Look up the Content Store. A node never caches its own content, and a prefetch has
        // looked already.
        let is_produced_here = interest.local_producer == Some(Face::Producer);
        if self.state.cs.capacity() > 0 && !is_produced_here && face != Face::Prefetch {
            let waypoint = packet.header.waypoint;
            if let Some(slot) = self.look_up_content_store(packet, interest, env) {
                return self.on_content_store_hit(packet, interest, slot, env);
            }
            // The Interest has passed this cache, even if the strategy skipped the lookup.
            packet.header.cache_count = packet.header.cache_count.saturating_add(1);
            // A hook may have redirected it to another cache, which starts a new leg.
            if packet.header.waypoint != waypoint {
                self.redirect(face, packet, waypoint, interest);
                self.find_pit_entry(packet, interest);
            }
        }

        // 6. Forward it, or let it wait. A strategy that guards the PIT is asked first.
        if self.state.has_pit_hooks() {
            return self.admit(face, packet, interest, env);
        }
        self.on_content_store_miss(packet, interest, env)
    }

    /// Sets the leg on which the Interest leaves this node, and the entry that it finds there.
    #[inline]
    pub(super) fn find_pit_entry(&self, packet: &Packet, interest: &mut InterestInfo) {
        interest.leg = if interest.is_for_local_application() {
            // An application's Data says nothing of legs.
            Leg::DIRECT
        } else if packet.header.reply_to.is_some() && !interest.is_stateless {
            Leg::routed_to(self.state.id)
        } else {
            Leg::of(&packet.header)
        };
        if !interest.is_stateless {
            interest.pit_entry = self.pit.find(packet.name(), &interest.fields, interest.leg);
        }
    }

    pub(super) fn is_loop(&self, packet: &Packet, interest: &InterestInfo) -> bool {
        let entry = interest.pit_entry.map(|slot| &self.pit[slot]);
        let records = entry.map(|it| (&it.in_records[..], &it.out_records[..])).unwrap_or_default();
        let key = Key::new(packet.name(), interest.leg, interest.fields.nonce);
        let rules = interest.rules.for_loops(interest.is_stateless);
        rules.is_loop(&interest.in_record, records, self.dead_nonces.get(key, self.state.now))
    }

    #[cold]
    pub(super) fn on_interest_loop(
        &mut self,
        packet: &mut Packet,
        interest: &InterestInfo,
        env: &mut Env<'_>,
    ) -> Option<Face> {
        if interest.is_multicast_or_flooded() {
            // A Nack would end the wait for the other producers.
            self.drop_packet(packet, Loss::Duplicate, env)
        } else {
            self.refuse(packet, interest, NackReason::Duplicate, env)
        }
    }

    /// Returns the slot that hits. The placement strategy may skip the lookup, and hears of a miss.
    fn look_up_content_store(
        &mut self,
        packet: &mut Packet,
        interest: &mut InterestInfo,
        env: &mut Env<'_>,
    ) -> Option<usize> {
        let ((name, header), nonce) = (packet.parts(), interest.fields.nonce);
        // A redirected Interest may pass a cache again, and is still one request there.
        let has_missed_before = header.redirected && self.pit.has_missed(name, nonce);
        let node = &mut Context::new(&mut self.state, env, Subject::of(name, header, Some(nonce)));
        let wants_lookup = self.strategies.call_placement(node, "on_interest", |it, node| {
            Steering::guard(Stage::Lookup, header, |header| it.on_interest(node, name, header))
        });
        if !wants_lookup {
            return None;
        }
        if !has_missed_before {
            let part = node.state.cs.part_of(name);
            self.strategies.call_policy(part, node, "on_request", |it, node| {
                it.on_request(node, name, header)
            });
        }
        if let Some(slot) = node.state.cs.lookup(name, &interest.fields, node.state.now) {
            return Some(slot);
        }

        node.state.counters.lookup_misses += u64::from(header.measured);
        let mut note = Note::default();
        self.strategies.call_placement(node, "on_miss", |it, node| {
            Steering::guard(Stage::Lookup, header, |header| {
                it.on_miss(node, name, header, &mut note)
            });
        });
        node.log(|| Decision::Miss { gain: note.gain });
        if !has_missed_before {
            interest.miss_note = Some(note);
        }
        None
    }

    /// Turns the Interest into the Data in `slot`.
    fn on_content_store_hit(
        &mut self,
        packet: &mut Packet,
        interest: &InterestInfo,
        slot: usize,
        env: &mut Env<'_>,
    ) -> Option<Face> {
        env.out.log_packet(packet, || Decision::Hit);
        let best = self.state.fib.best(interest.fib_entry);
        let distance = best.map_or_else(|| self.former_distance(packet.name()), |it| it.hops);

        // 1. Load the Data.
        self.state.cs.load(slot, packet);
        self.state.counters.lookup_hits += u64::from(packet.header.measured);
        if !packet.header.prefetch && self.state.cs.take_prefetch_mark(slot) {
            self.state.counters.prefetched_bytes_used += u64::from(packet.content_len());
        }

        // 2. Make its header from the Interest's.
        let is_routed = interest.is_stateless || matches!(interest.in_record.face, Face::Routed(_));
        let (name, header) = packet.parts();
        header.reply_to = header.reply_to.filter(|_| is_routed);
        header.serve(self.state.id);
        (header.from_cache, header.server_distance) = (true, distance);
        if self.state.settings.sends_age {
            header.age_when_served = self.state.cs.age(slot, self.state.now);
        }

        // 3. Tell the replacement policy and the placement strategy.
        let part = self.state.cs.part_of(name);
        let subject = Subject::of(name, header, Some(interest.fields.nonce));
        let node = &mut Context::new(&mut self.state, env, subject);
        self.strategies.call_policy(part, node, "on_hit", |it, node| it.on_hit(node, slot));
        self.strategies.call_placement(node, "on_hit", |it, node| {
            Steering::guard(Stage::Hit, header, |header| it.on_hit(node, name, header));
        });

        // 4. Send it to the consumer: along the route there, or back the way that the Interest came.
        self.state.arrival = None;
        if is_routed {
            return self.on_routed_data(packet, env);
        }
        interest.in_record.leg.write_to(header);
        Some(interest.in_record.face)
    }
}
