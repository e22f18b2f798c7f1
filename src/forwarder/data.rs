//! The Data pipeline: along PIT entries, or routed to a destination.

use super::pit::Leg;
use super::{Context, Decision, Face, Forwarder, Item, Loss, Outbox};
use crate::packet::Packet;

impl Forwarder {
    #[inline]
    pub(super) fn on_incoming_data(
        &mut self,
        face: Face,
        packet: &mut Packet,
        out: &mut Outbox,
    ) -> Option<Face> {
        let header = &packet.header;
        self.counters.data_received += u64::from(header.measured);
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
            self.counters.dropped_unsolicited += u64::from(packet.header.measured);
            out.note_loss(packet, Loss::Unsolicited);
            return None;
        };
        if let Some(note) = self.pit[slot].note {
            let (name, header) = packet.parts();
            let node = &mut Context { state: &mut self.state };
            let wanted = self.strategy.placement.on_data(node, name, header, note);
            let entry = &self.pit[slot];
            let nonce = Some(entry.in_records[entry.forwarded].nonce);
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
                self.counters.dropped_unroutable += u64::from(header.measured);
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

    fn on_copy(&mut self, packet: &Packet, out: &mut Outbox) {
        let routes = self.state.fib.lookup(packet.name());
        let produced_here = routes.first().is_some_and(|route| route.face.is_local());
        let node = &mut Context { state: &mut self.state };
        let may_store = node.capacity() > 0 && !produced_here;
        if may_store && self.strategy.placement.on_copy(node, packet.name(), &packet.header) {
            self.store(true, packet, None, out);
        } else {
            out.note_loss(packet, Loss::Unsolicited);
            self.counters.dropped_unsolicited += u64::from(packet.header.measured);
        }
    }

    /// Stores a Data if it is `wanted`. A stale copy is renewed either way, or it would hold its
    /// slot for ever while serving no one. Returns whether it stored.
    #[inline]
    fn store(
        &mut self,
        wanted: bool,
        packet: &Packet,
        nonce: Option<u64>,
        out: &mut Outbox,
    ) -> bool {
        let item =
            Item { name: packet.name(), header: &packet.header, freshness: packet.freshness() };
        let (now, measured) = (self.state.now, u64::from(packet.header.measured));
        let node = &mut Context { state: &mut self.state };
        let cached = node.state.cs.slot_of(packet.name());
        if cached.is_none() && !wanted {
            return false;
        }
        let policy = self.strategy.replacement();
        let len = node.state.cs.len();
        let slot = match cached {
            Some(slot) => slot,
            None if node.is_full() => match policy.evict(node, &item) {
                Some(victim) if victim < len => victim,
                _ => return false,
            },
            None => len,
        };
        out.note(packet.name(), nonce, || {
            let evicted =
                (cached.is_none() && slot < len).then(|| node.state.cs.data(slot).name.clone());
            Decision::Stored { evicted }
        });
        node.state.cs.put(slot, packet.to_data(), now);
        if cached.is_some() {
            policy.on_refresh(node, slot, &item);
        } else {
            policy.on_insert(node, slot, &item);
            self.counters.evictions += measured * u64::from(slot < len);
        }
        self.counters.insertions += measured;
        true
    }
}
