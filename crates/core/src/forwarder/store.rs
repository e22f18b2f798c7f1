//! Puts a Data in the cache, evicting until it fits.

use super::{Context, Decision, Forwarder, Item, Outbox, Strategy, Subject};
use crate::packet::{Name, Packet};

impl Forwarder {
    /// Stores a Data if it is `wanted`. A stale copy is renewed either way, or it would hold its
    /// slot for ever while serving no one. Returns whether it stored.
    #[inline(always)]
    pub(super) fn store(
        &mut self,
        wanted: bool,
        packet: &Packet,
        nonce: Option<u64>,
        out: &mut Outbox,
    ) -> bool {
        let (name, header, cs) = (packet.name(), &packet.header, &self.state.cs);
        let mut cached = cs.slot_of(name);
        // Starting a write again would keep a popular item from ever being ready.
        if cached.map_or(!wanted, |slot| cs.is_writing(slot, self.state.now)) {
            return false;
        }
        let (length, part) = (cs.length_of(packet), cs.part_of(name));
        let item = &Item { name, header, freshness: packet.freshness(), size: cs.size_for(length) };
        let subject = Subject { length, ..Subject::of(name, header, nonce) };
        let (node, strategy) =
            (&mut Context::new(&mut self.state, out, subject), &mut self.strategy);
        if cached.take_if(|slot| node.size_of(*slot) != Some(item.size)).is_some() {
            // A policy accounts for an item by the size that it was stored with.
            strategy.place(node, "evict", |_, node| node.evict(name));
        }
        let space = node.state.cs.space(part);
        let over = if cached.is_some() || space.used + item.size <= space.capacity {
            cached
        } else if item.size > space.capacity {
            // Names that were given no room at all are not meant to be stored.
            node.state.counters.too_large += u64::from(header.measured && space.capacity > 0);
            return false;
        } else {
            let Some(victim) = strategy.make_room(node, part, item) else { return false };
            victim
        };
        let (slot, replaced) = node.state.cs.insert(over, packet, part, length, node.state.now);
        let victim = replaced.as_ref().filter(|_| cached.is_none());
        node.note(|| Decision::Stored { evicted: victim.cloned() });
        node.state.counters.insertions += u64::from(header.measured);
        if cached.is_some() {
            strategy
                .replace_in(part, node, "on_refresh", |it, node| it.on_refresh(node, slot, item));
        } else {
            strategy.replace_in(part, node, "on_insert", |it, node| it.on_insert(node, slot, item));
        }
        if let Some(victim) = victim {
            strategy.count_victim(node, victim);
        }
        true
    }
}

impl Strategy {
    /// Evicts until one more victim makes enough room, and returns that one's slot if it is needed.
    /// `None` if the policy turns the item away.
    #[inline(always)]
    fn make_room(
        &mut self,
        node: &mut Context<'_>,
        part: u8,
        item: &Item<'_>,
    ) -> Option<Option<usize>> {
        loop {
            let slot = self.replace_in(part, node, "evict", |it, node| it.evict(node, item));
            let cs = &node.state.cs;
            let victim = slot.and_then(|slot| cs.entry(slot)).filter(|entry| entry.part == part);
            let space = cs.space(part);
            if space.used + item.size <= space.capacity + victim.map_or(0, |it| cs.size_of(it)) {
                return Some(victim.and(slot));
            }
            let slot = victim.and(slot)?;
            self.see_off(node, slot);
            if node.state.cs.fits(part, item.size) {
                return Some(None);
            }
        }
    }

    /// Deals with a victim that does not make enough room by itself.
    #[inline(never)]
    fn see_off(&mut self, node: &mut Context<'_>, slot: usize) {
        if let Some(victim) = node.state.cs.remove(slot) {
            let subject = Subject::named(&victim.data.name, node.subject.measured);
            node.out.note(subject, || Decision::Evicted);
            self.count_victim(node, &victim.data.name);
        }
    }

    #[inline(always)]
    fn count_victim(&mut self, node: &mut Context<'_>, victim: &Name) {
        node.state.counters.evictions += u64::from(node.subject.measured);
        self.place(node, "on_evict", |it, node| it.on_evict(node, victim));
    }
}
