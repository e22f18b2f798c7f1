//! The incoming and outgoing Data pipelines, which take a Data back along PIT entries.

use super::steering::{Stage, Steering};
use crate::forwarder::rules::Rules;
use crate::forwarder::tables::pit::Entry;
use crate::forwarder::tables::records::{InRecord, Leg};
use crate::forwarder::{Context, Env, FaceId, Forwarder, Outbox, Subject};
use crate::journal::{Decision, Loss};
use crate::packet::{Face, Header, HeaderExt, NodeId, Packet};

impl Forwarder {
    pub(crate) fn on_incoming_data(
        &mut self,
        face: Face,
        packet: &mut Packet,
        env: &mut Env<'_>,
    ) -> Option<Face> {
        self.state.counters.data_received += u64::from(packet.header.measured);
        if packet.header.destination.is_some() || packet.header.copy_to.is_some() {
            self.on_routed_data(packet, env)
        } else if face.application().is_some() {
            self.on_application_data(face, packet, env)
        } else {
            self.satisfy_pending(Leg::of(&packet.header), face, packet, env)
        }
    }

    /// Gives an application's Data the header that a producer would have copied from the Interest.
    #[cold]
    fn on_application_data(
        &mut self,
        face: Face,
        packet: &mut Packet,
        env: &mut Env<'_>,
    ) -> Option<Face> {
        if !Rules::Nfd.may_arrive(packet.name(), face) {
            return self.drop_packet(packet, Loss::Scope, env);
        }
        let entry = self.pit.find_satisfied(packet, Leg::DIRECT).map(|slot| &self.pit[slot]);
        let kept = entry.and_then(|entry| {
            let (forwarded, mut kept) =
                (entry.in_records.get(entry.forwarded_in_record), entry.kept_interests.iter());
            kept.find(|it| forwarded.is_some_and(|record| it.0.has_face_and_leg_of(record)))
                .or(entry.kept_interests.first())
        });
        let Some((in_record, asked)) = kept else {
            return self.on_unsolicited_data(face, packet, env);
        };
        let bytes = packet.content_len().into();
        let subject = Subject::of(packet.name(), &asked.header, asked.nonce());
        env.out.log(subject, || Decision::Produced { bytes: Some(bytes) });
        self.state.counters.count_produced(asked.header.measured, bytes);
        let Header { congestion_mark, no_cache, .. } = packet.header;
        packet.header = Header { reply_to: None, no_cache, ..asked.header };
        packet.header.add_wait(self.state.now - in_record.arrived);
        packet.header.serve(self.state.id);
        packet.header.congestion_mark = congestion_mark;
        self.satisfy_pending(Leg::DIRECT, face, packet, env)
    }

    /// Takes a Data that has come from a face, for the Interests that left on `leg`.
    #[inline(always)]
    pub(super) fn satisfy_pending(
        &mut self,
        leg: Leg,
        from: Face,
        packet: &mut Packet,
        env: &mut Env<'_>,
    ) -> Option<Face> {
        // 1. Match it with the PIT.
        let Some(mut slot) = self.pit.find_satisfied(packet, leg) else {
            return self.on_unsolicited_data(from, packet, env);
        };

        // 2. Offer it to the Content Store, if that missed.
        self.offer_to_content_store(slot, packet, env);
        // The Data has passed this cache, unless the node's own producer has served it.
        if from != Face::Producer && self.state.cs.capacity() > 0 {
            packet.header.cache_count = packet.header.cache_count.saturating_add(1);
        }

        // With CanBePrefix or MustBeFresh, one Data can satisfy several entries.
        let mut outgoing = OutgoingData::new(self.state.id, packet, env.out);
        loop {
            // 3. Tell the entry's forwarding strategy which face has answered.
            let Entry { name, rules, .. } = &self.pit[slot];
            let choice = self.strategies.choices.find(name, *rules);
            let node =
                &mut Context::new(&mut self.state, env, Subject::of(name, &packet.header, None));
            self.strategies.call_forwarding(choice, node, "on_data", |it, node| {
                it.on_data(node, name, FaceId(from))
            });

            // 4. Store it if this node has prefetched it, and send it to each other face that waits.
            if self.pit[slot].in_records.iter().any(|record| record.face == Face::Prefetch) {
                self.store_prefetched(slot, packet, env);
            }
            for position in 0..self.pit[slot].in_records.len() {
                let entry = &mut self.pit[slot];
                let record = entry.in_records[position];
                // An application or a multicast member that answers does not get the Data back.
                // Only an entry that keeps its Interests can have such a face among its in-records.
                let is_data_source = !entry.kept_interests.is_empty()
                    && (record.face, record.leg) == (from, leg)
                    && from != Face::Broadcast;
                if self.state.now < record.expires
                    && record.face != Face::Prefetch
                    && !is_data_source
                {
                    outgoing.send(packet, entry, position, env.out);
                }
            }

            // 5. Remove the entry.
            self.finalize(slot, self.state.now, Some(packet.freshness()), env);
            match self.pit.find_satisfied(packet, leg) {
                // It was served for one Interest, so the others count as aggregated.
                Some(next) => (slot, outgoing.was_aggregated) = (next, true),
                None => return outgoing.last_face,
            }
        }
    }

    /// Asks the placement strategy whether to store a Data for which the entry in `slot` has missed.
    #[inline(always)]
    fn offer_to_content_store(&mut self, slot: usize, packet: &mut Packet, env: &mut Env<'_>) {
        let entry = &self.pit[slot];
        let Some(note) = entry.miss_note.filter(|_| !packet.header.no_cache) else { return };
        let nonce = entry.in_records.get(entry.forwarded_in_record).map(|record| record.nonce);
        let (length, (name, header)) = (packet.content_len(), packet.parts());
        let node =
            &mut Context::new(&mut self.state, env, Subject::of_data(name, header, length, nonce));
        let is_wanted = self.strategies.call_placement(node, "on_data", |it, node| {
            Steering::guard(Stage::Return, header, |header| it.on_data(node, name, header, note))
        });
        // A stale copy is renewed either way, or it would hold its slot for ever and serve no one.
        let is_stored =
            (is_wanted || self.state.cs.slot_of(name).is_some()) && self.store(packet, nonce, env);
        if !is_stored {
            let subject = Subject::of(packet.name(), &packet.header, nonce);
            env.out.log(subject, || Decision::Passed {
                gain: note.gain,
                max_gain: packet.header.max_gain,
            });
        }
    }

    /// The forwarding strategy still hears of it, as it may answer a probe that another face has beaten.
    #[cold]
    fn on_unsolicited_data(
        &mut self,
        face: Face,
        packet: &mut Packet,
        env: &mut Env<'_>,
    ) -> Option<Face> {
        self.drop_packet(packet, Loss::Unsolicited, env);
        let name = packet.name();
        let choice = self.strategies.choices.find(name, Rules::of_data(packet));
        let node = &mut Context::new(&mut self.state, env, Subject::of(name, &packet.header, None));
        self.strategies.call_forwarding(choice, node, "on_data", |it, node| {
            it.on_data(node, name, FaceId(face))
        });
        None
    }
}

/// The outgoing Data pipeline, for all the faces that wait for one Data.
///
/// The last face gets the packet itself, so that the usual single face costs no clone.
struct OutgoingData {
    /// The face for which the packet's header is now set.
    last_face: Option<Face>,
    /// Whether the request had waited on another's PIT entry upstream.
    was_aggregated: bool,
    /// Where the copies for earlier faces begin in the outbox.
    first_copy: usize,
}

impl OutgoingData {
    fn new(node: NodeId, data: &Packet, out: &Outbox) -> Self {
        Self {
            last_face: None,
            // A broadcast Data also reaches consumers whose Interests its server never saw.
            was_aggregated: data.header.asked_by.map_or(data.header.aggregated, |it| it != node),
            first_copy: out.packets.len(),
        }
    }

    /// Sends the Data to the face of the in-record at a position in `entry`.
    fn send(&mut self, data: &mut Packet, entry: &mut Entry, position: usize, out: &mut Outbox) {
        let record = entry.in_records[position];
        if let Some(earlier) = self.last_face.replace(record.face) {
            out.push(earlier, data.clone());
        }
        record.leg.write_to(&mut data.header);
        data.header.measured = record.measured;
        data.header.aggregated = self.was_aggregated || position != entry.forwarded_in_record;
        if !entry.kept_interests.is_empty() {
            self.answer_kept_interest(data, entry, &record, out);
        }
    }

    /// Adds to the Data what the in-record's own Interest asks for.
    #[cold]
    fn answer_kept_interest(
        &mut self,
        data: &mut Packet,
        entry: &mut Entry,
        record: &InRecord,
        out: &mut Outbox,
    ) {
        data.envelope = entry.take_envelope(record);
        if let Some(envelope) = &mut data.envelope {
            envelope.is_repeat =
                out.packets.range(self.first_copy..).any(|sent| sent.0 == record.face);
        }
        // A routed answer is a copy, so that no later face gets its destination.
        if let Face::Routed(destination) = record.face {
            let asked =
                entry.interest_of(record).map(|it| it.header).filter(|it| it.waypoint.is_none());
            let copy_to = asked.and_then(|asked| asked.copy_to);
            let mut routed = data.clone();
            routed.header.copy_to = copy_to.filter(|&node| Some(node) != data.header.served_by);
            routed.header.destination = Some(destination);
            out.push(record.face, routed);
            self.last_face = None;
        }
    }
}
