//! The Data pipeline: along PIT entries, or routed to a destination.

use super::pit::{Entry, InRecord, Leg};
use super::steering::{Stage, Steering};
use super::{Context, Decision, Face, FaceId, Forwarder, Loss, Outbox, Subject};
use crate::packet::{Header, HeaderExt, Kind, Name, NameExt, Packet};

impl Forwarder {
    #[inline(always)]
    pub(super) fn on_incoming_data(
        &mut self,
        face: Face,
        packet: &mut Packet,
        out: &mut Outbox,
    ) -> Option<Face> {
        let header = &packet.header;
        self.state.counters.data_received += u64::from(header.measured);
        if header.destination.is_some() || header.copy_to.is_some() {
            self.on_routed_data(packet, out)
        } else if face.application().is_some() {
            self.on_application_data(face, packet, out)
        } else {
            self.satisfy_inline(Leg::of(header), face, packet, out)
        }
    }

    /// Gives an application's Data the header that a producer would have copied from the Interest.
    #[inline(never)]
    fn on_application_data(
        &mut self,
        face: Face,
        packet: &mut Packet,
        out: &mut Outbox,
    ) -> Option<Face> {
        if !face.is_local() && packet.name().is_localhost() {
            self.state.counters.dropped_scope += 1;
            out.note_loss(packet, Loss::Scope);
            return None;
        }
        let entry = self.pit.first_satisfied(packet, Leg::DIRECT).map(|slot| &self.pit[slot]);
        let asked = entry.and_then(|entry| {
            let forwarded = entry.in_records.get(entry.forwarded);
            forwarded.and_then(|it| entry.interest_of(it)).or(entry.kept.first().map(|it| &it.1))
        });
        let Some(asked) = asked else { return self.on_unsolicited(face, packet, out) };
        let bytes = packet.content().len() as u64;
        let subject = Subject::of(packet.name(), &asked.header, asked.nonce());
        out.note(subject, || Decision::Produced { bytes: Some(bytes) });
        self.state.counters.count_produced(asked.header.measured, bytes);
        let Header { congestion_mark, no_cache, .. } = packet.header;
        packet.header = Header { reply_to: None, no_cache, ..asked.header };
        packet.header.serve(self.state.id);
        packet.header.congestion_mark = congestion_mark;
        self.satisfy(Leg::DIRECT, face, packet, out)
    }

    #[cold]
    fn on_unsolicited(&mut self, face: Face, packet: &Packet, out: &mut Outbox) -> Option<Face> {
        self.state.counters.dropped_unsolicited += u64::from(packet.header.measured);
        out.note_loss(packet, Loss::Unsolicited);
        let name = packet.name();
        let (choice, _) = self.strategy.choices.look_up(name, packet.tlv_data().is_some());
        let node = &mut Context::new(&mut self.state, out, Subject::of(name, &packet.header, None));
        self.strategy
            .forward(choice, node, "on_data", |it, node| it.on_data(node, name, FaceId(face)));
        None
    }

    /// Sends a Data to every face that waits for it, and offers it to a cache that missed.
    #[inline(never)]
    fn satisfy(
        &mut self,
        leg: Leg,
        from: Face,
        data: &mut Packet,
        out: &mut Outbox,
    ) -> Option<Face> {
        self.satisfy_inline(leg, from, data, out)
    }

    #[inline(always)]
    fn satisfy_inline(
        &mut self,
        leg: Leg,
        from: Face,
        packet: &mut Packet,
        out: &mut Outbox,
    ) -> Option<Face> {
        let Some(slot) = self.pit.first_satisfied(packet, leg) else {
            return self.on_unsolicited(from, packet, out);
        };
        self.offer_to_cache(slot, packet, out);
        let is_cache = from != Face::Producer && self.state.cs.capacity() > 0;
        packet.header.cache_count = packet.header.cache_count.saturating_add(is_cache.into());
        // Nearly every Data answers one Interest, and the forwarding strategy need not hear of it.
        let (entry, choices) = (&self.pit[slot], &self.strategy.choices);
        if let [record] = entry.in_records[..]
            && entry.kept.is_empty()
            && record.face != Face::Prefetch
            && self.state.now < record.expires
            && choices.look_up(&entry.name, entry.for_application).1.takes_the_first
            && self.pit.is_only_match(slot)
        {
            self.finalize(slot, self.state.now, Some(packet.freshness()));
            record.leg.write_to(&mut packet.header);
            packet.header.measured = record.measured;
            return Some(record.face);
        }
        self.satisfy_all(slot, leg, from, packet, out)
    }

    #[inline(never)]
    fn satisfy_all(
        &mut self,
        mut slot: usize,
        leg: Leg,
        from: Face,
        packet: &mut Packet,
        out: &mut Outbox,
    ) -> Option<Face> {
        let (now, was_aggregated) = (self.state.now, packet.header.aggregated);
        // The last face gets the packet itself, so that the usual single face costs no clone.
        let (mut last, earlier) = (None, out.packets.len());
        loop {
            let Entry { name, for_application, .. } = &self.pit[slot];
            let (choice, chosen) = self.strategy.choices.look_up(name, *for_application);
            if !chosen.takes_the_first {
                let subject = Subject::of(name, &packet.header, None);
                let (node, from) = (&mut Context::new(&mut self.state, out, subject), FaceId(from));
                self.strategy
                    .forward(choice, node, "on_data", |it, node| it.on_data(node, name, from));
            }

            self.store_prefetched(slot, packet, out);

            let entry = self.finalize(slot, now, Some(packet.freshness()));
            let is_plain = entry.kept.is_empty();
            for position in 0..entry.in_records.len() {
                let record = entry.in_records[position];
                let is_its_source = (record.face, record.leg) == (from, leg);
                let is_served = record.face == Face::Prefetch || (!is_plain && is_its_source);
                if record.expires <= now || is_served {
                    continue;
                }
                if let Some(face) = last.replace(record.face) {
                    out.send(face, packet.clone());
                }
                let header = &mut packet.header;
                record.leg.write_to(header);
                header.measured = record.measured;
                header.aggregated = was_aggregated || position != entry.forwarded;
                if !is_plain {
                    last = address(entry, &record, packet, earlier, out);
                }
            }
            entry.release(&mut out.unanswered);
            match self.pit.first_satisfied(packet, leg) {
                Some(next) => slot = next,
                None => return last,
            }
        }
    }

    #[inline(always)]
    fn offer_to_cache(&mut self, slot: usize, packet: &mut Packet, out: &mut Outbox) {
        let entry = &self.pit[slot];
        let Some(note) = entry.note.filter(|_| !packet.header.no_cache) else { return };
        let length = self.state.cs.length_of(packet);
        let (name, header) = packet.parts();
        let nonce = entry.in_records.get(entry.forwarded).map(|record| record.nonce);
        let subject = Subject { length, ..Subject::of(name, header, nonce) };
        let node = &mut Context::new(&mut self.state, out, subject);
        let wanted = self.strategy.place(node, "on_data", |it, node| {
            Steering::guard(Stage::Return, header, |header| it.on_data(node, name, header, note))
        });
        if !self.store(wanted, packet, nonce, out) {
            let max_gain = packet.header.max_gain;
            let subject = Subject::of(packet.name(), &packet.header, nonce);
            out.note(subject, || Decision::Passed { gain: note.gain, max_gain });
        }
    }

    /// Sends on a Data or a Nack that has left for [`Face::Routed`].
    #[cold]
    pub fn route_answer(&mut self, packet: &mut Packet, out: &mut Outbox) -> Option<Face> {
        let Kind::Nack(interest, reason) = packet.kind() else {
            return self.on_routed_data(packet, out);
        };
        self.process_nack(Face::Routed(self.state.id), packet, interest, reason, out)
    }

    /// Moves a Data toward its destination and its `copy_to`, as one packet while they agree.
    pub(super) fn on_routed_data(&mut self, packet: &mut Packet, out: &mut Outbox) -> Option<Face> {
        let id = self.state.id;
        if packet.header.copy_to.take_if(|node| *node == id).is_some() {
            self.on_copy(packet, out);
        }
        if packet.header.destination.take_if(|node| *node == id).is_some() {
            if packet.header.copy_to.is_none() {
                return self.satisfy(Leg::routed_to(id), Face::Routed(id), packet, out);
            }
            let mut delivered = packet.clone();
            delivered.header.copy_to = None;
            if let Some(face) =
                self.satisfy(Leg::routed_to(id), Face::Routed(id), &mut delivered, out)
            {
                out.send(face, delivered);
            }
        }
        let header = &packet.header;
        let [main, copy] = [header.destination, header.copy_to].map(|target| {
            let face = self.face_toward(target?, header.hop_count);
            if face.is_none() {
                self.state.counters.dropped_unroutable += u64::from(header.measured);
                out.note_loss(packet, Loss::Unroutable);
            }
            face
        });
        if main.is_none() {
            packet.header.destination = None;
            return copy;
        }
        if copy != main {
            if let Some(face) = copy {
                let mut branch = packet.clone();
                branch.header.destination = None;
                out.send(face, branch);
            }
            packet.header.copy_to = None;
        }
        main
    }

    /// Whether this node has a cache, and does not produce the name.
    pub(super) fn may_store(&self, name: &Name) -> bool {
        let produced_here =
            self.state.fib.lookup(name).first().is_some_and(|it| it.face == Face::Producer);
        self.state.cs.capacity() > 0 && !produced_here
    }

    fn on_copy(&mut self, packet: &Packet, out: &mut Outbox) {
        let (name, header) = (packet.name(), &packet.header);
        let may_store = self.may_store(name);
        let subject =
            Subject { length: self.state.cs.length_of(packet), ..Subject::of(name, header, None) };
        let node = &mut Context::new(&mut self.state, out, subject);
        if may_store
            && self.strategy.place(node, "on_copy", |it, node| it.on_copy(node, name, header))
        {
            self.store(true, packet, None, out);
        } else {
            out.note_loss(packet, Loss::Unsolicited);
            self.state.counters.dropped_unsolicited += u64::from(packet.header.measured);
        }
    }
}

/// Adds to a Data what an in-record's own Interest asks for. Returns the face, unless it has been
/// sent already. The packets in `out` from `earlier` on are copies of it.
#[inline(never)]
fn address(
    entry: &mut Entry,
    record: &InRecord,
    data: &mut Packet,
    earlier: usize,
    out: &mut Outbox,
) -> Option<Face> {
    data.envelope = entry.take_envelope(record);
    if let Some(envelope) = &mut data.envelope {
        envelope.is_repeat = out.packets.range(earlier..).any(|sent| sent.0 == record.face);
    }
    let Face::Routed(destination) = record.face else { return Some(record.face) };
    let mut routed = data.clone();
    let asked = entry.interest_of(record).map(|it| it.header).filter(|it| it.waypoint.is_none());
    let copy_to = asked.and_then(|asked| asked.copy_to);
    routed.header.copy_to = copy_to.filter(|&node| Some(node) != data.header.served_by);
    routed.header.destination = Some(destination);
    out.send(record.face, routed);
    None
}
