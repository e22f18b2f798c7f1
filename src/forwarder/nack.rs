//! The Nack pipeline.

use super::pit::{InRecord, Leg};
use super::{Face, Forwarder, Outbox};
use crate::packet::{Header, Interest, NackReason, Packet};

/// Turns a packet into the Nack for the Interest that an in-record stands for.
pub(super) fn address(
    packet: &mut Packet,
    record: &InRecord,
    interest: Interest,
    reason: NackReason,
) {
    packet.header =
        Header { waypoint: record.waypoint, measured: record.measured, ..Header::default() };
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
        let leg = Leg(header.destination.or(header.waypoint));
        let refused = self.pit.find(packet.name(), &interest, leg).filter(|&slot| {
            let mut records = self.pit[slot].out_records.iter_mut();
            let sent = records.find(|it| (routed || it.face == face) && it.nonce == interest.nonce);
            sent.map(|record| record.refused = Some(reason)).is_some()
        });
        self.state.counters.dropped_nacks += u64::from(refused.is_none() && header.measured);
        let slot = refused
            .filter(|&slot| !self.pit[slot].out_records.iter().any(|it| it.is_pending(now)))?;
        let entry = self.finalize(slot, now);
        let least_severe = entry.out_records.iter().filter_map(|record| record.refused).min();
        for record in entry.in_records.iter().filter(|record| record.expires > now) {
            address(packet, record, interest, least_severe.unwrap_or(reason));
            out.send(record.face, packet.clone());
        }
        None
    }
}
