//! The incoming and outgoing Nack pipelines.

use super::InterestInfo;
use crate::forwarder::tables::records::{InRecord, Leg};
use crate::forwarder::{Context, Env, FaceId, Forwarder, Paths, Subject};
use crate::journal::{Decision, Loss};
use crate::packet::{Face, Header, Interest, NackReason, Packet};

impl Forwarder {
    #[cold]
    pub(crate) fn on_incoming_nack(
        &mut self,
        face: Face,
        packet: &mut Packet,
        interest: Interest,
        reason: NackReason,
        env: &mut Env<'_>,
    ) -> Option<Face> {
        let (now, header) = (self.state.now, &packet.header);

        // 1. Pass on a Nack that is routed to another node.
        if let Some(destination) = header.destination.filter(|&node| node != self.state.id) {
            let face = self.face_toward(destination, header.hop_count);
            if face.is_none() {
                self.state.counters.count_drop(header.measured, Loss::Unroutable);
            }
            return face;
        }

        // 2. Mark the out-record that it refuses.
        let Some(slot) = self.mark_refused(face, packet, &interest, reason) else {
            self.state.counters.dropped_nacks += u64::from(header.measured);
            return None;
        };

        // 3. Tell the forwarding strategy.
        let entry = &mut self.pit[slot];
        let (name, choice) = (&entry.name, self.strategies.choices.find(&entry.name, entry.rules));
        let node = &mut Context::new(&mut self.state, env, Subject::of(name, header, None));
        self.strategies.call_forwarding(choice, node, "on_nack", |it, node| {
            it.on_nack(node, name, FaceId(face))
        });
        if entry.is_pending(now) {
            return None;
        }

        // 4. Every upstream has refused, so send the least severe reason downstream. A multicast
        // Interest gets no Nack.
        if self.strategies.choices.0[choice].paths != Paths::Tree {
            let least_severe = entry.out_records.iter().filter_map(|record| record.refused).min();
            for record in entry.in_records.clone().iter().filter(|it| it.expires > now) {
                become_nack_for(packet, record, interest, least_severe.unwrap_or(reason));
                packet.envelope = entry.take_envelope(record);
                env.out.push(record.face, packet.clone());
            }
        }
        self.finalize(slot, now, None, env);
        None
    }

    /// Returns the PIT entry, if the Nack has the nonce that was last sent to its face.
    fn mark_refused(
        &mut self,
        face: Face,
        nack: &Packet,
        interest: &Interest,
        reason: NackReason,
    ) -> Option<usize> {
        // A routed Nack may arrive on any face.
        let is_routed = nack.header.destination.is_some();
        let leg = nack.header.destination.map_or(Leg::of(&nack.header), Leg::routed_to);
        // TLV has room for only the low half of a nonce.
        let known_bits = if face.application().is_some() { u32::MAX.into() } else { u64::MAX };
        let slot = self.pit.find(nack.name(), interest, leg)?;
        let sent = self.pit[slot].out_records.iter_mut().find(|record| {
            (is_routed || record.face == face) && (record.nonce ^ interest.nonce) & known_bits == 0
        })?;
        sent.refused = Some(reason);
        Some(slot)
    }

    /// Turns an Interest that this node cannot take into its Nack.
    #[cold]
    pub(super) fn refuse(
        &mut self,
        packet: &mut Packet,
        interest: &InterestInfo,
        reason: NackReason,
        env: &mut Env<'_>,
    ) -> Option<Face> {
        self.state.counters.count_refusal(interest.in_record.measured, reason);
        self.answer_with_nack(packet, interest, reason, env)
    }

    pub(super) fn answer_with_nack(
        &mut self,
        packet: &mut Packet,
        interest: &InterestInfo,
        reason: NackReason,
        env: &mut Env<'_>,
    ) -> Option<Face> {
        let InterestInfo { fields, ref in_record, .. } = *interest;
        env.out.log_packet(packet, || Decision::Refused { reason });
        if interest.is_stateless {
            // The nodes before this one keep no entry either, so it is routed to the consumer.
            packet.refuse(fields, reason);
            return self.on_incoming_nack(in_record.face, packet, fields, reason, env);
        }
        become_nack_for(packet, in_record, fields, reason);
        Some(in_record.face)
    }
}

/// Turns a packet into the Nack for the Interest that an in-record stands for.
fn become_nack_for(packet: &mut Packet, record: &InRecord, interest: Interest, reason: NackReason) {
    let InRecord { face, leg, measured, nonce, .. } = *record;
    let destination = if let Face::Routed(node) = face { Some(node) } else { None };
    packet.header = Header { destination, measured, ..Header::default() };
    leg.write_to(&mut packet.header);
    packet.become_nack(Interest { nonce, ..interest }, reason);
}
