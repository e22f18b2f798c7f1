//! The pipeline of a Content Store miss, and the outgoing Interest pipeline that it ends in.

use rand::RngExt;

use super::InterestInfo;
use crate::forwarder::hooks::forwarding::Action;
use crate::forwarder::tables::dead_nonces::Key;
use crate::forwarder::tables::records::{InRecord, OutRecord};
use crate::forwarder::{Env, Forwarder, NextHops, Paths, Reforward};
use crate::journal::{Decision, Loss};
use crate::packet::{Face, Kind, NackReason, Packet};
use crate::units::Time;

/// NFD's exponential suppression of retransmissions starts with the one and doubles up to the other.
const FIRST_SUPPRESSION: Time = Time::from_millis(10);
const LONGEST_SUPPRESSION: Time = Time::from_millis(250);

impl Forwarder {
    #[inline(always)]
    pub(super) fn on_content_store_miss(
        &mut self,
        packet: &mut Packet,
        interest: &InterestInfo,
        env: &mut Env<'_>,
    ) -> Option<Face> {
        // 1. Decide whether an earlier Interest for the name suppresses this one.
        let is_suppressed = interest.pit_entry.is_some_and(|slot| self.suppresses(slot, interest));

        // 2. Have the forwarding strategy choose. A multicast Interest from another sender may have
        // branches that the earlier one did not take.
        let next_hops = &mut interest.empty_next_hops(packet);
        if !is_suppressed || interest.is_multicast() {
            self.choose_next_hops(packet, interest, is_suppressed, next_hops, env);
        }

        // 3. With its hop limit spent, it can go only to faces on this machine.
        if packet.header.hop_limit == Some(0) && next_hops.chosen().next().is_some() {
            next_hops.hops.retain(|hop| hop.route.face.is_local());
            if next_hops.chosen().next().is_none() {
                return self.drop_packet(packet, Loss::HopLimit, env);
            }
        }
        if next_hops.chosen().next().is_none() {
            return self.aggregate_or_refuse(packet, interest, is_suppressed, env);
        }

        // 4. Record it in the PIT. Without an entry, only its nonce can show that it has looped.
        if interest.is_stateless {
            let InRecord { face, nonce, .. } = interest.in_record;
            let key = Key::new(packet.name(), interest.leg, nonce);
            self.dead_nonces.insert(key, face, self.state.now);
            return self.on_outgoing_interest(packet, interest, None, next_hops, env);
        }
        // An application's Data will need its header from the Interest.
        let asks_application = next_hops.chosen().any(|it| it.route.face.application().is_some());
        let Some((slot, position)) = self.insert_in_record(packet, interest, asks_application)
        else {
            return self.refuse(packet, interest, NackReason::Congestion, env);
        };
        let entry = &mut self.pit[slot];
        (entry.forwarded_in_record, entry.miss_note) = (position, interest.miss_note);
        entry.suppression =
            (entry.suppression + entry.suppression).clamp(FIRST_SUPPRESSION, LONGEST_SUPPRESSION);

        // 5. Send it.
        self.on_outgoing_interest(packet, interest, Some(slot), next_hops, env)
    }

    /// Whether the PIT entry in `slot` keeps a new Interest from being forwarded.
    #[cold]
    fn suppresses(&self, slot: usize, interest: &InterestInfo) -> bool {
        let (now, entry) = (self.state.now, &self.pit[slot]);
        // New in-records can keep an entry alive after its upstream has forgotten it.
        entry.is_pending(now)
            && match interest.rules.reforward(self.state.settings.reforward) {
                Reforward::Nfd => {
                    entry.out_records.iter().any(|it| now < it.sent + entry.suppression)
                }
                Reforward::Repeat => entry.in_record_renewed_by(&interest.in_record).is_none(),
            }
    }

    /// Deals with an Interest that is not forwarded: it waits in the PIT, or it gets a Nack.
    #[cold]
    fn aggregate_or_refuse(
        &mut self,
        packet: &mut Packet,
        interest: &InterestInfo,
        is_suppressed: bool,
        env: &mut Env<'_>,
    ) -> Option<Face> {
        let is_pending =
            interest.pit_entry.is_some_and(|it| self.pit[it].is_pending(self.state.now));
        // A multicast Interest waits for a route, if it has an entry to wait in.
        let waits = is_suppressed
            || (interest.is_multicast() && !interest.is_stateless)
            || (is_pending && interest.rules.waits_without_next_hop());
        if !waits {
            return self.refuse(packet, interest, NackReason::NoRoute, env);
        }
        // A routed answer will need the Interest's `copy_to`.
        let has_routed_answer = matches!(interest.in_record.face, Face::Routed(_));
        if self.insert_in_record(packet, interest, has_routed_answer).is_none() {
            return self.refuse(packet, interest, NackReason::Congestion, env);
        }
        if is_pending {
            self.state.counters.interests_aggregated += u64::from(interest.in_record.measured);
            env.out.log_packet(packet, || Decision::Aggregated);
        }
        None
    }

    /// Adds or renews the in-record, in a new entry if need be. Returns the entry's slot and the
    /// record's position in it, or `None` if the PIT is full.
    #[inline(always)]
    fn insert_in_record(
        &mut self,
        packet: &mut Packet,
        interest: &InterestInfo,
        needs_packet_later: bool,
    ) -> Option<(usize, usize)> {
        let InterestInfo { ref fields, in_record, leg, .. } = *interest;
        let (slot, position) = match interest.pit_entry {
            Some(slot) => (slot, self.join_entry(slot, interest)),
            None => (self.pit.insert(packet.name(), fields, leg, in_record)?, 0),
        };
        // A multicast Interest is sent again when new routes add branches.
        if needs_packet_later || interest.is_multicast() || interest.rules.keeps_interest() {
            self.pit[slot].keep(in_record, packet);
        }
        Some((slot, position))
    }

    /// Returns the position of the Interest's in-record.
    #[cold]
    fn join_entry(&mut self, slot: usize, interest: &InterestInfo) -> usize {
        let (position, replaced) = self.pit.set_in_record(slot, interest.in_record);
        let entry = &mut self.pit[slot];
        entry.rules = entry.rules.max(interest.rules);
        if let Some(old) = replaced.filter(|_| entry.rules.replaced_nonce_dies()) {
            let key = Key::new(&entry.name, entry.leg, old.nonce);
            self.dead_nonces.insert(key, old.face, self.state.now);
        }
        position
    }

    /// Adds an out-record for each chosen next hop, if the Interest has a PIT entry.
    ///
    /// Returns the last face, which gets the packet itself, so that the usual single face costs no
    /// clone. The copies for the other faces go to the outbox.
    #[inline(always)]
    fn on_outgoing_interest(
        &mut self,
        packet: &Packet,
        interest: &InterestInfo,
        pit_entry: Option<usize>,
        next_hops: &NextHops,
        env: &mut Env<'_>,
    ) -> Option<Face> {
        let mut last = None;
        for hop in next_hops.chosen() {
            let (face, mut nonce) = (hop.route.face, interest.fields.nonce);
            if hop.action == Action::Probe {
                nonce = self.send_probe(face, packet, env);
            } else if let Some(earlier) = last.replace(face) {
                env.out.push(earlier, packet.clone());
            }
            if let Some(slot) = pit_entry {
                let (sent, expires) = (self.state.now, interest.in_record.expires);
                self.pit[slot].set_out_record(OutRecord {
                    face,
                    nonce,
                    sent,
                    expires,
                    refused: None,
                });
            }
        }
        last
    }

    /// Sends a copy with a new nonce, and returns that nonce.
    #[cold]
    fn send_probe(&mut self, face: Face, packet: &Packet, env: &mut Env<'_>) -> u64 {
        let probe = packet.with_nonce(self.state.rng.random());
        let nonce = probe.nonce().unwrap_or_default();
        self.state.counters.probes += u64::from(packet.header.measured);
        env.out.push(face, probe);
        nonce
    }

    /// Sends the multicast Interests that are pending to the branches that new routes have added.
    pub(crate) fn extend_multicast_trees(&mut self, env: &mut Env<'_>) {
        if self.strategies.choices.0.iter().any(|chosen| chosen.paths == Paths::Tree) {
            for slot in self.pit.slots() {
                (0..self.pit[slot].kept_interests.len())
                    .for_each(|at| self.extend_tree(slot, at, env));
            }
            self.recount_pending();
        }
    }

    /// For the Interest at one position among those that the entry in `slot` has kept.
    fn extend_tree(&mut self, slot: usize, position: usize, env: &mut Env<'_>) {
        let (in_record, kept) = &self.pit[slot].kept_interests[position];
        let Kind::Interest(fields) = kept.kind() else { return };
        let mut interest = self.look_up_route(kept, fields, *in_record);
        if !interest.is_multicast() || in_record.expires <= self.state.now {
            return;
        }
        (interest.leg, interest.pit_entry) = (self.pit[slot].leg, Some(slot));
        let mut packet = kept.clone();
        packet.envelope = None;
        packet.header.wait += self.state.now - in_record.arrived;

        let mut next_hops = NextHops { expects_answer: true, ..interest.empty_next_hops(&packet) };
        // As if suppressed, it is offered only the branches that have not had it.
        self.choose_next_hops(&mut packet, &interest, true, &mut next_hops, env);
        if packet.header.hop_limit == Some(0) {
            next_hops.hops.retain(|hop| hop.route.face.is_local());
        }
        if let Some(face) =
            self.on_outgoing_interest(&packet, &interest, Some(slot), &next_hops, env)
        {
            env.out.push(face, packet);
        }
    }
}
