//! The Nack pipeline.

use super::pit::{InRecord, Leg};
use super::{Face, Forwarder, Outbox};
use crate::packet::{Body, Header, Interest, Nack, NackReason, Packet};

/// The Nack for the Interest that an in-record stands for.
pub(super) fn for_record(record: &InRecord, interest: Interest, reason: NackReason) -> Packet {
    let header =
        Header { waypoint: record.waypoint, measured: record.measured, ..Header::default() };
    Packet::nack(header, Interest { nonce: record.nonce, ..interest }, reason)
}

impl Forwarder {
    pub(super) fn on_incoming_nack(
        &mut self,
        face: Face,
        header: Header,
        nack: Nack,
        out: &mut Outbox,
    ) {
        self.counters.nacks_received += u64::from(header.measured);
        self.process_nack(face, header, nack, out);
    }

    pub(super) fn process_nack(
        &mut self,
        face: Face,
        header: Header,
        nack: Nack,
        out: &mut Outbox,
    ) {
        let (now, measured) = (self.state.now, u64::from(header.measured));
        if let Some(destination) = header.destination.filter(|&node| node != self.state.id) {
            match self.face_toward(destination, header.hop_count) {
                Some(face) => out.send(face, Packet { header, body: Body::Nack(nack) }),
                None => self.counters.dropped_unroutable += measured,
            }
            return;
        }
        // A routed Nack may arrive on any face.
        let routed = header.destination.is_some();
        let leg = Leg(header.destination.or(header.waypoint));
        let refused = self.pit.find(&nack.interest, leg).filter(|&slot| {
            let mut records = self.pit[slot].out_records.iter_mut();
            let sent =
                records.find(|it| (routed || it.face == face) && it.nonce == nack.interest.nonce);
            sent.map(|record| record.refused = Some(nack.reason)).is_some()
        });
        let Some(slot) = refused else {
            self.counters.dropped_nacks += measured;
            return;
        };
        if self.pit[slot].out_records.iter().any(|record| record.is_pending(now)) {
            return;
        }
        let entry = self.finalize(slot, now);
        let reasons = entry.out_records.iter().filter_map(|record| record.refused);
        let reason = reasons.min().unwrap_or(nack.reason);
        for record in entry.in_records.iter().filter(|record| record.expires > now) {
            out.send(record.face, for_record(record, nack.interest.clone(), reason));
        }
    }
}
