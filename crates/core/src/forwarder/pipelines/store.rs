//! Puts a Data in the Content Store, and has the replacement policy make room for it.

use crate::forwarder::{Context, Env, Forwarder, Item, NodeStrategies, Subject};
use crate::journal::Decision;
use crate::packet::{Face, Name, Packet};

/// The replacement policy has turned an item away.
struct Rejected;

impl Forwarder {
    /// Whether this node has a cache, and does not produce the name.
    pub(super) fn may_store(&self, name: &Name) -> bool {
        let best = self.state.fib.lookup(name).first();
        self.state.cs.capacity() > 0 && best.is_none_or(|route| route.face != Face::Producer)
    }

    /// Stores a Data, in the place of any copy that is there. Returns whether it did.
    #[inline(always)]
    pub(super) fn store(&mut self, data: &Packet, nonce: Option<u64>, env: &mut Env<'_>) -> bool {
        let (name, header, cs) = (data.name(), &data.header, &self.state.cs);
        let mut old_copy = cs.slot_of(name);
        // Starting a write again would keep a popular item from ever being ready.
        if old_copy.is_some_and(|slot| cs.is_writing(slot, self.state.now)) {
            return false;
        }
        let (part, size) = (cs.part_of(name), cs.size_for(Some(data.content_len())));
        let item = &Item { name, header, freshness: data.freshness(), size };
        let subject = Subject::of_data(name, header, data.content_len(), nonce);
        let (node, strategies) =
            (&mut Context::new(&mut self.state, env, subject), &mut self.strategies);

        // 1. Remove the old copy. A policy accounts for an item by the size that it was stored with,
        // so one of another size is evicted. Otherwise the new one simply takes its slot.
        if old_copy.take_if(|slot| node.size_of(*slot) != Some(size)).is_some() {
            strategies.call_placement(node, "evict", |_, node| node.evict(name));
        } else if let Some(slot) = old_copy {
            node.state.cs.remove(slot);
        }

        // 2. Make room.
        let capacity = node.state.cs.space(part).capacity;
        if size > capacity {
            // Names that were given no room at all are not meant to be stored.
            node.state.counters.too_large += u64::from(header.measured && capacity > 0);
            return false;
        }
        let Ok(last_victim) = strategies.make_room(node, part, item) else { return false };

        // 3. Insert it, and tell the policy.
        let slot = node.state.cs.insert(data, part, node.state.now);
        node.log(|| Decision::Stored { evicted: last_victim.clone() });
        node.state.counters.insertions += u64::from(header.measured);
        if old_copy.is_some() {
            strategies
                .call_policy(part, node, "on_refresh", |it, node| it.on_refresh(node, slot, item));
        } else {
            strategies
                .call_policy(part, node, "on_insert", |it, node| it.on_insert(node, slot, item));
        }
        if let Some(victim) = &last_victim {
            strategies.report_victim(node, victim);
        }
        true
    }
}

impl NodeStrategies {
    /// Evicts until `item` fits. Returns the last victim, if the strategy has yet to hear of it:
    /// that waits until `item` has its slot, so that no hook can take the room again.
    #[inline(always)]
    fn make_room(
        &mut self,
        node: &mut Context<'_>,
        part: u8,
        item: &Item<'_>,
    ) -> Result<Option<Name>, Rejected> {
        while !node.state.cs.fits(part, item.size) {
            let slot = self.call_policy(part, node, "evict", |it, node| it.evict(node, item));
            let cs = &mut node.state.cs;
            let slot = slot.filter(|&slot| cs.entry(slot).is_some_and(|entry| entry.part == part));
            let victim = slot.map(|slot| cs.remove(slot));
            if cs.fits(part, item.size) {
                return Ok(victim);
            }
            let victim = victim.ok_or(Rejected)?;
            node.out.log(Subject::named(&victim, node.subject.measured), || Decision::Evicted);
            self.report_victim(node, &victim);
        }
        Ok(None)
    }

    fn report_victim(&mut self, node: &mut Context<'_>, victim: &Name) {
        node.state.counters.evictions += u64::from(node.subject.measured);
        self.call_placement(node, "on_evict", |it, node| it.on_evict(node, victim));
    }
}
