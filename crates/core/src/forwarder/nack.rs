//! The Nack pipeline.

use super::pit::{InRecord, Leg};
use super::{Context, Face, FaceId, Forwarder, Outbox, Paths, Subject};
use crate::packet::{Header, Interest, NackReason, Packet};

/// Turns a packet into the Nack for the Interest that an in-record stands for.
pub(super) fn address(
    packet: &mut Packet,
    record: &InRecord,
    interest: Interest,
    reason: NackReason,
) {
    let InRecord { face, leg, measured, .. } = *record;
    let destination = if let Face::Routed(node) = face { Some(node) } else { None };
    packet.header = Header { destination, measured, ..Header::default() };
    leg.write_to(&mut packet.header);
    packet.become_nack(Interest { nonce: record.nonce, ..interest }, reason);
}

impl Forwarder {
    #[cold]
    pub(super) fn process_nack(
        &mut self,
        face: Face,
        packet: &mut Packet,
        interest: Interest,
        reason: NackReason,
        out: &mut Outbox,
    ) -> Option<Face> {
        let (now, header) = (self.state.now, &packet.header);
        if let Some(destination) = header.destination.filter(|&node| node != self.state.id) {
            let face = self.face_toward(destination, header.hop_count);
            self.state.counters.dropped_unroutable += u64::from(face.is_none() && header.measured);
            return face;
        }
        // A routed Nack may arrive on any face.
        let routed = header.destination.is_some();
        let leg = header.destination.map_or(Leg::of(header), Leg::routed_to);
        let refused = self.pit.find(packet.name(), &interest, leg).filter(|&slot| {
            let mut records = self.pit[slot].out_records.iter_mut();
            // TLV has room for only the low half of a nonce.
            let bits = if face.application().is_some() { u32::MAX.into() } else { u64::MAX };
            let sent = records
                .find(|it| (routed || it.face == face) && (it.nonce ^ interest.nonce) & bits == 0);
            sent.map(|record| record.refused = Some(reason)).is_some()
        });
        self.state.counters.dropped_nacks += u64::from(refused.is_none() && header.measured);
        let entry = &self.pit[refused?];
        let name = &entry.name;
        let (choice, chosen) = self.strategy.choices.look_up(name, entry.for_application);
        let is_silent = chosen.paths == Paths::Tree;
        let node = &mut Context::new(&mut self.state, out, Subject::of(name, header, None));
        self.strategy
            .forward(choice, node, "on_nack", |it, node| it.on_nack(node, name, FaceId(face)));
        let slot = refused.filter(|_| !entry.is_pending(now))?;
        let entry = self.finalize(slot, now, None);
        let least_severe = entry.out_records.iter().filter_map(|record| record.refused).min();
        for record in entry.in_records.clone().iter().filter(|it| it.expires > now && !is_silent) {
            address(packet, record, interest, least_severe.unwrap_or(reason));
            packet.envelope = entry.take_envelope(record);
            out.send(record.face, packet.clone());
        }
        entry.release(&mut out.unanswered);
        None
    }
}
