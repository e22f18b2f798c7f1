//! The Content Store. Which item to give up is the replacement policy's business.

use std::collections::BTreeMap;

use hashbrown::HashTable;

use crate::packet::{Data, Interest, Name};
use crate::units::Time;

#[derive(Debug)]
struct Entry {
    data: Data,
    stale_at: Time,
}

#[derive(Debug)]
pub(crate) struct ContentStore {
    capacity: usize,
    /// By slot. An item leaves only to make room for another, so there are no gaps.
    entries: Vec<Entry>,
    index: HashTable<u32>,
    /// Built when the first Interest with CanBePrefix arrives; most runs have none.
    ordered: Option<BTreeMap<Name, u32>>,
}

impl ContentStore {
    pub(crate) fn new(capacity: usize) -> Self {
        Self { capacity, entries: Vec::new(), index: HashTable::new(), ordered: None }
    }

    pub(crate) fn capacity(&self) -> usize {
        self.capacity
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn is_full(&self) -> bool {
        self.entries.len() >= self.capacity
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = (usize, &Name)> {
        self.entries.iter().map(|entry| &entry.data.name).enumerate()
    }

    pub(crate) fn stale_at(&self, slot: usize) -> Time {
        self.entries[slot].stale_at
    }

    pub(crate) fn data(&self, slot: usize) -> &Data {
        &self.entries[slot].data
    }

    #[inline]
    pub(crate) fn slot_of(&self, name: &Name) -> Option<usize> {
        let same = |&slot: &u32| self.entries[slot as usize].data.name == *name;
        self.index.find(name.stable_hash(), same).map(|&slot| slot as usize)
    }

    /// The slot of the Data whose name and implicit digest make up `name`.
    #[inline]
    fn slot_by_digest(&self, name: &Name) -> Option<usize> {
        let (parent, digest) = name.split_digest()?;
        self.slot_of(&parent).filter(|&slot| self.data(slot).has_digest(digest))
    }

    /// The slot of a Data that satisfies the Interest: of several, the first in canonical order.
    #[inline]
    pub(crate) fn lookup(&mut self, name: &Name, interest: &Interest, now: Time) -> Option<usize> {
        let entries = &self.entries;
        let usable = |&slot: &usize| !interest.must_be_fresh || now < entries[slot].stale_at;
        if !interest.can_be_prefix {
            return self.slot_of(name).or_else(|| self.slot_by_digest(name)).filter(usable);
        }
        let names = || entries.iter().map(|entry| entry.data.name.clone()).zip(0..).collect();
        let after = self.ordered.get_or_insert_with(names).range::<Name, _>(name..);
        let under = after.take_while(|(cached, _)| cached.starts_with(name));
        under.map(|(_, &slot)| slot as usize).find(usable)
    }

    /// Puts a Data in `slot`, which is an occupied one or the next free one.
    #[inline]
    pub(crate) fn put(&mut self, slot: usize, data: Data, now: Time) {
        let hash = data.name.stable_hash();
        if let Some(ordered) = &mut self.ordered {
            self.entries.get(slot).map(|old| ordered.remove(&old.data.name));
            ordered.insert(data.name.clone(), slot as u32);
        }
        let entry = Entry { stale_at: now + data.freshness, data };
        if let Some(old) = self.entries.get_mut(slot) {
            let indexed =
                self.index.find_entry(old.data.name.stable_hash(), |&it| it as usize == slot);
            indexed.map(|found| found.remove()).ok();
            *old = entry;
        } else {
            // Doubling past the capacity would waste up to half of a full cache's table.
            if slot == self.entries.capacity() {
                self.entries.reserve_exact(slot.max(4).min(self.capacity - slot));
            }
            self.entries.push(entry);
            // A table more than half full keeps rehashing to clear what evictions leave behind.
            self.index.reserve(self.entries.len(), |&slot| {
                self.entries[slot as usize].data.name.stable_hash()
            });
        }
        let rehash = |&slot: &u32| self.entries[slot as usize].data.name.stable_hash();
        self.index.insert_unique(hash, slot as u32, rehash);
    }
}
