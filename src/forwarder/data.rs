//! The Data pipeline: along PIT entries, or routed to a destination.

use super::pit::Leg;
use super::{Context, Face, Forwarder, Item, Outbox};
use crate::packet::{Body, Data, Encoded, Header, Packet};

impl Forwarder {
    #[inline]
    pub(super) fn on_incoming_data(
        &mut self,
        face: Face,
        header: Header,
        data: Encoded<Data>,
        out: &mut Outbox,
    ) {
        self.counters.data_received += u64::from(header.measured);
        if header.destination.is_some() || header.copy_to.is_some() {
            self.on_routed_data(header, data, out);
        } else {
            self.satisfy(Leg(header.waypoint), !face.is_local(), header, data, out);
        }
    }

    /// Sends a Data to every face that waits for it, and offers it to a cache that missed.
    #[inline]
    fn satisfy(
        &mut self,
        leg: Leg,
        from_link: bool,
        mut header: Header,
        data: Encoded<Data>,
        out: &mut Outbox,
    ) {
        let slots = self.pit.matching(&data.name, leg);
        if slots.is_empty() {
            self.counters.dropped_unsolicited += u64::from(header.measured);
            return;
        }
        if let Some(note) = slots.iter().find_map(|&slot| self.pit[slot as usize].note) {
            let node = &mut Context { state: &mut self.state };
            let wanted = self.strategy.placement.on_data(node, &data.name, &mut header, note);
            self.store(wanted, &header, &data);
        }
        let is_cache = from_link && self.state.cs.capacity() > 0;
        header.cache_count = header.cache_count.saturating_add(is_cache.into());

        let now = self.state.now;
        // The last face gets the Data itself, so that the usual single face costs no clone.
        let mut last = None;
        for slot in slots {
            let entry = self.finalize(slot as usize, now);
            for (position, record) in entry.in_records.iter().enumerate() {
                if record.expires > now
                    && let Some((face, header)) = last.replace((
                        record.face,
                        Header {
                            waypoint: record.waypoint,
                            measured: record.measured,
                            aggregated: header.aggregated || position != entry.forwarded,
                            ..header
                        },
                    ))
                {
                    out.send(face, Packet { header, body: Body::Data(data.clone()) });
                }
            }
        }
        if let Some((face, header)) = last {
            out.send(face, Packet { header, body: Body::Data(data) });
        }
    }

    /// Moves a Data toward its destination and its `copy_to`, as one packet while they agree.
    pub(super) fn on_routed_data(
        &mut self,
        mut header: Header,
        data: Encoded<Data>,
        out: &mut Outbox,
    ) {
        let id = self.state.id;
        if header.copy_to.take_if(|node| *node == id).is_some() {
            let routes = self.state.fib.lookup(&data.name);
            let produced_here = routes.first().is_some_and(|route| route.face.is_local());
            let node = &mut Context { state: &mut self.state };
            let may_store = node.capacity() > 0 && !produced_here;
            if may_store && self.strategy.placement.on_copy(node, &data.name, &header) {
                self.store(true, &header, &data);
            } else {
                self.counters.dropped_unsolicited += u64::from(header.measured);
            }
        }
        if header.destination.take_if(|node| *node == id).is_some() {
            self.satisfy(
                Leg(Some(id)),
                true,
                Header { copy_to: None, ..header },
                data.clone(),
                out,
            );
        }
        let [main, copy] = [header.destination, header.copy_to].map(|target| {
            let face = self.face_toward(target?, header.hop_count);
            self.counters.dropped_unroutable += u64::from(face.is_none() && header.measured);
            face
        });
        if let Some(face) = copy.filter(|_| copy != main) {
            let header = Header { destination: None, ..header };
            out.send(face, Packet { header, body: Body::Data(data.clone()) });
        }
        if let Some(face) = main {
            header.copy_to = header.copy_to.filter(|_| copy == main);
            out.send(face, Packet { header, body: Body::Data(data) });
        }
    }

    /// Stores a Data if it is `wanted`. A stale copy is renewed either way, or it would hold its
    /// slot for ever while serving no one.
    #[inline]
    fn store(&mut self, wanted: bool, header: &Header, data: &Encoded<Data>) {
        let item = Item { name: &data.name, header, freshness: data.freshness };
        let now = self.state.now;
        let node = &mut Context { state: &mut self.state };
        if let Some(slot) = node.state.cs.slot_of(&data.name) {
            node.state.cs.put(slot, data.clone(), now);
            self.strategy.replacement().on_refresh(node, slot, &item);
        } else if wanted {
            let policy = self.strategy.replacement();
            let len = node.state.cs.len();
            let slot = if node.is_full() {
                let Some(victim) = policy.evict(node, &item).filter(|&slot| slot < len) else {
                    return;
                };
                self.counters.evictions += u64::from(header.measured);
                victim
            } else {
                len
            };
            node.state.cs.put(slot, data.clone(), now);
            policy.on_insert(node, slot, &item);
        } else {
            return;
        }
        self.counters.insertions += u64::from(header.measured);
    }
}
