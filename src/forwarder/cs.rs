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
    /// By slot.
    entries: Vec<Option<Entry>>,
    /// The gaps in `entries`.
    free: Vec<u32>,
    index: HashTable<u32>,
    /// Built when the first Interest with CanBePrefix arrives; most runs have none.
    ordered: Option<BTreeMap<Name, u32>>,
}

#[inline]
fn hash_at(entries: &[Option<Entry>], slot: u32) -> u64 {
    entries[slot as usize].as_ref().map_or(0, |entry| entry.data.name.stable_hash())
}

impl ContentStore {
    pub(crate) fn new(capacity: usize) -> Self {
        let (entries, free, index) = Default::default();
        Self { capacity, entries, free, index, ordered: None }
    }

    pub(crate) fn capacity(&self) -> usize {
        self.capacity
    }

    pub(crate) fn len(&self) -> usize {
        self.index.len()
    }

    pub(crate) fn is_full(&self) -> bool {
        self.len() >= self.capacity
    }

    /// Each item's slot, its Data, and when that goes stale.
    pub(crate) fn items(&self) -> impl Iterator<Item = (usize, &Data, Time)> {
        let slots = self.entries.iter().enumerate();
        slots.filter_map(|(slot, entry)| entry.as_ref().map(|it| (slot, &it.data, it.stale_at)))
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = (usize, &Name)> {
        self.items().map(|(slot, data, _)| (slot, &data.name))
    }

    #[inline]
    pub(crate) fn data(&self, slot: usize) -> Option<&Data> {
        self.entries.get(slot)?.as_ref().map(|entry| &entry.data)
    }

    /// Where the next item goes, unless the store is full.
    #[inline]
    pub(crate) fn free_slot(&self) -> usize {
        self.free.last().map_or(self.entries.len(), |&slot| slot as usize)
    }

    #[inline]
    pub(crate) fn slot_of(&self, name: &Name) -> Option<usize> {
        let same = |&slot: &u32| self.data(slot as usize).is_some_and(|it| it.name == *name);
        self.index.find(name.stable_hash(), same).map(|&slot| slot as usize)
    }

    /// The slot of the Data whose name and implicit digest make up `name`.
    #[inline]
    fn slot_by_digest(&self, name: &Name) -> Option<usize> {
        let (parent, digest) = name.split_digest()?;
        self.slot_of(&parent)
            .filter(|&slot| self.data(slot).is_some_and(|it| it.has_digest(digest)))
    }

    /// The slot of a Data that satisfies the Interest: of several, the first in canonical order.
    #[inline]
    pub(crate) fn lookup(&mut self, name: &Name, interest: &Interest, now: Time) -> Option<usize> {
        let entries = &self.entries;
        let usable = |&slot: &usize| {
            !interest.must_be_fresh || entries[slot].as_ref().is_some_and(|it| now < it.stale_at)
        };
        if !interest.can_be_prefix {
            return self.slot_of(name).or_else(|| self.slot_by_digest(name)).filter(usable);
        }
        let named =
            |(entry, slot): (&Option<Entry>, u32)| Some((entry.as_ref()?.data.name.clone(), slot));
        let names = || entries.iter().zip(0..).filter_map(named).collect();
        let after = self.ordered.get_or_insert_with(names).range::<Name, _>(name..);
        let under = after.take_while(|(cached, _)| cached.starts_with(name));
        under.map(|(_, &slot)| slot as usize).find(usable)
    }

    /// Puts a Data in `slot`, which is an occupied one or [`Self::free_slot`]. Returns what was there.
    #[inline]
    pub(crate) fn put(&mut self, slot: usize, data: Data, now: Time) -> Option<Data> {
        if slot == self.entries.len() {
            self.grow();
        }
        let old = self.take(slot);
        if old.is_none() {
            self.free.pop();
        }
        let hash = data.name.stable_hash();
        if let Some(ordered) = &mut self.ordered {
            ordered.insert(data.name.clone(), slot as u32);
        }
        self.entries[slot] = Some(Entry { stale_at: now + data.freshness, data });
        self.index.insert_unique(hash, slot as u32, |&slot| hash_at(&self.entries, slot));
        old
    }

    pub(crate) fn remove(&mut self, slot: usize) -> Option<Data> {
        self.take(slot).inspect(|_| self.free.push(slot as u32))
    }

    fn grow(&mut self) {
        // Doubling past the capacity would waste up to half of a full cache's table.
        let len = self.entries.len();
        if len == self.entries.capacity() {
            self.entries.reserve_exact(len.max(4).min(self.capacity - len));
        }
        self.entries.push(None);
        // A table more than half full keeps rehashing to clear what evictions leave behind.
        self.index.reserve(self.entries.len(), |&slot| hash_at(&self.entries, slot));
    }

    #[inline]
    fn take(&mut self, slot: usize) -> Option<Data> {
        let Entry { data, .. } = self.entries[slot].take()?;
        let indexed = self.index.find_entry(data.name.stable_hash(), |&it| it as usize == slot);
        indexed.map(|found| found.remove()).ok();
        if let Some(ordered) = &mut self.ordered {
            ordered.remove(&data.name);
        }
        Some(data)
    }
}
