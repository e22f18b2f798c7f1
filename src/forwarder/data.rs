//! The Data pipeline: along PIT entries, or routed to a destination.

use super::pit::Leg;
use super::{Context, Decision, Face, Forwarder, Loss, Outbox, Subject};
use crate::packet::{Name, Packet};

impl Forwarder {
    #[inline]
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
        } else {
            self.satisfy(Leg(header.waypoint), !face.is_local(), packet, out)
        }
    }

    /// Sends a Data to every face that waits for it, and offers it to a cache that missed.
    #[inline]
    fn satisfy(
        &mut self,
        leg: Leg,
        from_link: bool,
        packet: &mut Packet,
        out: &mut Outbox,
    ) -> Option<Face> {
        let (now, was_aggregated) = (self.state.now, packet.header.aggregated);
        let Some(mut slot) = self.pit.first_match(packet.name(), leg) else {
            self.state.counters.dropped_unsolicited += u64::from(packet.header.measured);
            out.note_loss(packet, Loss::Unsolicited);
            return None;
        };
        if let Some(note) = self.pit[slot].note {
            let length = self.state.cs.length_of(packet);
            let (name, header) = packet.parts();
            let entry = &self.pit[slot];
            let nonce = Some(entry.in_records[entry.forwarded].nonce);
            let subject = Subject { length, ..Subject::of(name, header, nonce) };
            let node = &mut Context::new(&mut self.state, out, subject);
            let wanted = self
                .strategy
                .place(node, "on_data", |it, node| it.on_data(node, name, header, note));
            if !self.store(wanted, packet, nonce, out) {
                let max_gain = packet.header.max_gain;
                out.note(packet.name(), nonce, || Decision::Passed { gain: note.gain, max_gain });
            }
        }
        let is_cache = from_link && self.state.cs.capacity() > 0;
        packet.header.cache_count = packet.header.cache_count.saturating_add(is_cache.into());

        // The last face gets the packet itself, so that the usual single face costs no clone.
        let mut last = None;
        loop {
            let entry = self.finalize(slot, now);
            for (position, record) in entry.in_records.iter().enumerate() {
                if record.expires > now {
                    if let Some(face) = last.replace(record.face) {
                        out.send(face, packet.clone());
                    }
                    let header = &mut packet.header;
                    (header.waypoint, header.measured) = (record.waypoint, record.measured);
                    header.aggregated = was_aggregated || position != entry.forwarded;
                }
            }
            match self.pit.first_match(packet.name(), leg) {
                Some(next) => slot = next,
                None => return last,
            }
        }
    }

    /// Moves a Data toward its destination and its `copy_to`, as one packet while they agree.
    pub(super) fn on_routed_data(&mut self, packet: &mut Packet, out: &mut Outbox) -> Option<Face> {
        let id = self.state.id;
        if packet.header.copy_to.take_if(|node| *node == id).is_some() {
            self.on_copy(packet, out);
        }
        if packet.header.destination.take_if(|node| *node == id).is_some() {
            if packet.header.copy_to.is_none() {
                return self.satisfy(Leg(Some(id)), true, packet, out);
            }
            let mut delivered = packet.clone();
            delivered.header.copy_to = None;
            if let Some(face) = self.satisfy(Leg(Some(id)), true, &mut delivered, out) {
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
            self.state.fib.lookup(name).first().is_some_and(|it| it.face.is_local());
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
