//! Which caches are to hold which names, and the messages that keep each node's copy of that.

use std::collections::BTreeMap;

use ndnemu::{Message, NodeId, Routing};

use crate::placement::clusters::Domain;

/// Each round repeats this share of the plan, so a node that has missed an update catches up.
const REPEATED: usize = 16;

/// By the hash of the name. Holders are in order.
#[derive(Clone, Default)]
pub(super) struct Plan(pub BTreeMap<u64, Vec<NodeId>>);

#[derive(Clone, prost::Message)]
pub(super) struct Update {
    #[prost(uint32, tag = 1)]
    pub coordinator: u32,
    #[prost(fixed64, repeated, tag = 2)]
    names: Vec<u64>,
    /// How many of `holders` belong to each name. A name with none has left the plan.
    #[prost(uint32, repeated, tag = 3)]
    counts: Vec<u32>,
    #[prost(uint32, repeated, tag = 4)]
    holders: Vec<u32>,
    /// If set, the first and the last hash of a range in which the plan has no other names.
    #[prost(fixed64, repeated, tag = 5)]
    complete: Vec<u64>,
}

impl Update {
    /// Adds a name, unless the message might get too long.
    fn add(&mut self, name: u64, holders: &[NodeId]) -> bool {
        let fits = 9 * (self.names.len() + 1) + 3 * (self.holders.len() + holders.len()) + 64
            <= Message::MAX_LEN;
        if fits {
            self.names.push(name);
            self.counts.push(holders.len() as u32);
            self.holders.extend(holders.iter().map(|holder| holder.index() as u32));
        }
        fits
    }
}

impl Plan {
    pub(super) fn holders(&self, name: u64) -> &[NodeId] {
        self.0.get(&name).map_or(&[], Vec::as_slice)
    }

    /// Calls `changed` with each name that the update touches, and its new holders.
    pub(super) fn apply(
        &mut self,
        update: &Update,
        domain: &Domain,
        routing: &Routing,
        mut changed: impl FnMut(u64, &[NodeId]),
    ) {
        if let [first, last] = update.complete[..]
            && first <= last
        {
            let gone = self
                .0
                .extract_if(first..=last, |name, _| update.names.binary_search(name).is_err());
            gone.for_each(|(name, _)| changed(name, &[]));
        }
        // Updates that were lost leave names behind, but no sender can make the plan grow for ever.
        let limit =
            domain.caches.iter().map(|&it| routing.capacity(it)).sum::<usize>().saturating_mul(4);
        let mut holders = update.holders.iter();
        for (&name, &count) in update.names.iter().zip(&update.counts) {
            let own =
                holders.by_ref().take(count as usize).filter_map(|&it| routing.node(it as usize));
            let own: Vec<_> = own.collect();
            changed(name, &own);
            if own.is_empty() || self.0.len() >= limit {
                self.0.remove(&name);
            } else {
                self.0.insert(name, own);
            }
        }
    }

    /// What turns this plan into `next`, and then repeats a part of that from the hash at `cursor` on.
    pub(super) fn updates_to(&self, next: &Self, cursor: &mut u64) -> Vec<Update> {
        let dropped = self.0.keys().filter(|name| !next.0.contains_key(name));
        let changed = next.0.iter().filter(|(name, holders)| self.0.get(name) != Some(holders));
        let mut updates: Vec<Update> = Vec::new();
        for &name in dropped.chain(changed.map(|entry| entry.0)) {
            while !updates.last_mut().is_some_and(|last| last.add(name, next.holders(name))) {
                updates.push(Update::default());
            }
        }
        let end = cursor.saturating_add(u64::MAX / REPEATED as u64);
        let mut repeat = Update { complete: vec![*cursor, end], ..Update::default() };
        for (&name, holders) in next.0.range(*cursor..=end) {
            while !repeat.add(name, holders) {
                repeat.complete[1] = name - 1;
                updates.push(std::mem::replace(
                    &mut repeat,
                    Update { complete: vec![name, end], ..Update::default() },
                ));
            }
        }
        updates.push(repeat);
        *cursor = end.wrapping_add(1);
        updates
    }
}
