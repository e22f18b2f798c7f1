//! The Content Store. Which item to give up is the replacement policy's business.

use std::collections::BTreeMap;
use std::num::NonZeroU64;

use hashbrown::HashTable;

use super::parts::{Division, Parts, Space};
use crate::packet::{Data, Interest, Name, Packet};
use crate::units::{Time, Unit};

#[derive(Debug)]
pub struct Entry {
    pub data: Data,
    stored: Time,
    /// Of its content, and zero if the store does not mind lengths.
    length: u16,
    /// As the header had it. A prefetch that hits does not know it.
    object_size: Option<NonZeroU64>,
    /// Whether a measured prefetch brought it, and no request has hit it yet.
    is_unused_prefetch: bool,
    /// Of its encoding.
    body_len: u16,
    pub part: u8,
    /// Where the index had it when it was stored. That moves only when the index is rebuilt.
    bucket: u16,
}

impl Entry {
    pub fn stale_at(&self) -> Time {
        self.stored + self.data.freshness
    }

    pub fn content_len(&self) -> usize {
        self.data.content().len().max(self.length.into())
    }
}

#[derive(Debug)]
pub struct ContentStore {
    whole: Space,
    parts: Option<Box<Parts>>,
    unit: Unit,
    /// Whether it keeps only each item's name, freshness and size.
    is_hollow: bool,
    /// Whether items differ in size, or their size counts.
    minds_lengths: bool,
    /// The size of the last item stored, which is the best guess at the next one's.
    last_size: u32,
    /// How long after it is stored an item can be served.
    write_delay: Time,
    /// By slot.
    entries: Vec<Option<Entry>>,
    /// The gaps in `entries`.
    free: Vec<u32>,
    index: HashTable<u32>,
    /// The hash of the last name that a lookup did not find, until anything is stored. Its Data is
    /// often the next to come.
    absent: Option<NonZeroU64>,
    /// Built when the first Interest with CanBePrefix arrives; most runs have none.
    #[expect(clippy::box_collection, reason = "a store without it is smaller")]
    ordered: Option<Box<BTreeMap<Name, u32>>>,
}

#[inline]
fn hash_at(entries: &[Option<Entry>], slot: u32) -> u64 {
    entries[slot as usize].as_ref().map_or(0, |entry| entry.data.name.stable_hash())
}

impl ContentStore {
    pub fn new(capacity: usize) -> Self {
        Self::shaped(capacity, Unit::Entries, &Division::default(), Time::ZERO)
    }

    pub fn shaped(capacity: usize, unit: Unit, division: &Division, write_delay: Time) -> Self {
        let (entries, free, index, ordered) = Default::default();
        let parts = (!division.is_empty()).then(|| Box::new(Parts::new(capacity, division)));
        let whole = Space { capacity, used: 0 };
        Self {
            whole,
            parts,
            unit,
            absent: None,
            is_hollow: false,
            minds_lengths: unit == Unit::Bytes,
            last_size: 1,
            write_delay,
            entries,
            free,
            index,
            ordered,
        }
    }

    /// Until an item is stored, this is the guess at the size of one whose Interest does not say.
    pub fn expecting(self, size: usize) -> Self {
        Self { last_size: size as u32, ..self }
    }

    pub fn forget_contents(&mut self, has_sizes: bool) {
        (self.is_hollow, self.minds_lengths) = (true, self.minds_lengths || has_sizes);
    }

    pub fn clear(&mut self) {
        (self.entries, self.free, self.index, self.ordered) = Default::default();
        let parts = self.parts.iter_mut().flat_map(|parts| &mut parts.spaces);
        parts.chain([&mut self.whole]).for_each(|space| space.used = 0);
    }

    /// In entries or in bytes, as are [`Self::used`] and every size here.
    #[inline]
    pub fn capacity(&self) -> usize {
        self.whole.capacity
    }

    #[inline]
    pub fn used(&self) -> usize {
        self.whole.used
    }

    pub(super) fn unit(&self) -> Unit {
        self.unit
    }

    pub fn len(&self) -> usize {
        self.index.len()
    }

    /// The parts that hold anything, if the cache is divided.
    pub fn parts_in_use(&self) -> Vec<u8> {
        let spaces = self.parts.iter().flat_map(|parts| &parts.spaces);
        spaces.zip(0..).filter(|(space, _)| space.used > 0).map(|(_, part)| part).collect()
    }

    #[inline]
    pub(super) fn part_of(&self, name: &Name) -> u8 {
        self.parts.as_ref().map_or(0, |parts| parts.of(name))
    }

    #[inline]
    pub(super) fn space(&self, part: u8) -> Space {
        self.parts.as_ref().map_or(self.whole, |parts| parts.spaces[usize::from(part)])
    }

    #[inline]
    pub(super) fn fits(&self, part: u8, size: usize) -> bool {
        let Space { capacity, used } = self.space(part);
        used + size <= capacity
    }

    /// The length of a Data's content, if that matters here.
    #[inline]
    pub(super) fn length_of(&self, data: &Packet) -> Option<u32> {
        self.minds_lengths.then(|| data.content().len() as u32)
    }

    /// The room that content of this length takes. Empty content takes some, or there could be no end of it.
    #[inline]
    pub(super) fn size_for(&self, length: Option<u32>) -> usize {
        match self.unit {
            Unit::Entries => 1,
            Unit::Bytes => length.unwrap_or(self.last_size).max(1) as usize,
        }
    }

    #[inline]
    pub(super) fn size_of(&self, entry: &Entry) -> usize {
        self.size_for(Some(entry.length.into()))
    }

    /// Each item, with its slot.
    pub fn entries(&self) -> impl Iterator<Item = (usize, &Entry)> {
        self.entries.iter().enumerate().filter_map(|(slot, entry)| Some((slot, entry.as_ref()?)))
    }

    pub fn names(&self) -> impl Iterator<Item = (usize, &Name)> {
        self.entries().map(|(slot, entry)| (slot, &entry.data.name))
    }

    #[inline]
    pub fn entry(&self, slot: usize) -> Option<&Entry> {
        self.entries.get(slot)?.as_ref()
    }

    /// Turns a packet into the Data in a slot.
    #[inline]
    pub(super) fn load(&self, slot: usize, packet: &mut Packet) -> Option<()> {
        let entry = self.entry(slot)?;
        if self.is_hollow {
            packet.load_hollow(&entry.data, entry.body_len.into())
        } else {
            packet.load(&entry.data)
        }
        packet.header.object_size = entry.object_size.or(packet.header.object_size);
        Some(())
    }

    pub(super) fn mark_as_prefetched(&mut self, name: &Name) {
        if let Some(entry) = self.slot_of(name).and_then(|slot| self.entries[slot].as_mut()) {
            entry.is_unused_prefetch = true;
        }
    }

    /// Whether the item in a slot had the mark of [`Self::mark_as_prefetched`].
    #[inline]
    pub(super) fn take_prefetch_mark(&mut self, slot: usize) -> bool {
        let entry = self.entries.get_mut(slot).and_then(Option::as_mut);
        entry.is_some_and(|entry| std::mem::take(&mut entry.is_unused_prefetch))
    }

    #[inline(always)]
    pub fn slot_of(&self, name: &Name) -> Option<usize> {
        let hash = name.stable_hash();
        if self.absent.is_some_and(|absent| absent.get() == hash) {
            return None;
        }
        self.search(name)
    }

    #[inline(never)]
    fn search(&self, name: &Name) -> Option<usize> {
        let is_it = |&slot: &u32| self.entry(slot as usize).is_some_and(|it| it.data.name == *name);
        self.index.find(name.stable_hash(), is_it).map(|&slot| slot as usize)
    }

    /// The slot of the Data whose name and implicit digest make up `name`.
    #[inline]
    fn slot_by_digest(&self, name: &Name) -> Option<usize> {
        let (parent, digest) = name.split_digest()?;
        self.slot_of(&parent)
            .filter(|&slot| self.entry(slot).is_some_and(|it| it.data.has_digest(digest)))
    }

    /// Whether the item in a slot is still being written.
    #[inline]
    pub(super) fn is_writing(&self, slot: usize, now: Time) -> bool {
        self.entry(slot).is_some_and(|entry| now < entry.stored + self.write_delay)
    }

    /// The slot of a Data that satisfies the Interest: of several, the first in canonical order.
    #[inline(always)]
    pub fn lookup(&mut self, name: &Name, interest: &Interest, now: Time) -> Option<usize> {
        if interest.can_be_prefix {
            return self.lookup_by_prefix(name, interest, now);
        }
        if !interest.from_application && self.index.find(name.stable_hash(), |_| true).is_none() {
            self.absent = NonZeroU64::new(name.stable_hash());
            return None;
        }
        self.lookup_exactly(name, interest, now)
    }

    #[inline(never)]
    fn lookup_exactly(&self, name: &Name, interest: &Interest, now: Time) -> Option<usize> {
        let by_digest = || interest.from_application.then(|| self.slot_by_digest(name))?;
        let slot = self.slot_of(name).or_else(by_digest)?;
        self.is_usable(slot, interest, now).then_some(slot)
    }

    #[inline]
    fn is_usable(&self, slot: usize, interest: &Interest, now: Time) -> bool {
        let is_fresh = || self.entry(slot).is_some_and(|it| now < it.stale_at());
        !self.is_writing(slot, now) && (!interest.must_be_fresh || is_fresh())
    }

    #[inline(never)]
    fn lookup_by_prefix(&mut self, name: &Name, interest: &Interest, now: Time) -> Option<usize> {
        if self.ordered.is_none() {
            let ordered = self.names().map(|(slot, name)| (name.clone(), slot as u32));
            self.ordered = Some(Box::new(ordered.collect()));
        }
        let after = self.ordered.as_ref()?.range::<Name, _>(name..);
        let under = after.take_while(|(cached, _)| cached.starts_with(name));
        self.slot_by_digest(name)
            .into_iter()
            .chain(under.map(|(_, &slot)| slot as usize))
            .find(|&slot| self.is_usable(slot, interest, now))
    }

    /// Stores a Data for which there is room once the item in the slot `over` has gone. Returns its
    /// slot and that item's name. `length` is from [`Self::length_of`].
    #[inline(always)]
    pub fn insert(
        &mut self,
        over: Option<usize>,
        packet: &Packet,
        part: u8,
        length: Option<u32>,
        now: Time,
    ) -> (usize, Option<Name>) {
        over.and_then(|slot| self.unlist(slot));
        let slot = over.unwrap_or_else(|| self.free.pop().unwrap_or_else(|| self.grow()) as usize);
        let (name, size) = (packet.name(), self.size_for(length));
        self.absent = None;
        if let Some(ordered) = &mut self.ordered {
            ordered.insert(name.clone(), slot as u32);
        }
        let rehash = |&slot: &u32| hash_at(&self.entries, slot);
        let bucket =
            self.index.insert_unique(name.stable_hash(), slot as u32, rehash).bucket_index() as u16;
        let (length, body_len) = (length.unwrap_or(0) as u16, packet.body().len() as u16);
        let (object_size, is_unused_prefetch) = (packet.header.object_size, false);
        let replaced = if let Some(entry) = &mut self.entries[slot] {
            (entry.stored, entry.length, entry.body_len) = (now, length, body_len);
            (entry.part, entry.bucket) = (part, bucket);
            (entry.object_size, entry.is_unused_prefetch) = (object_size, is_unused_prefetch);
            Some(packet.overwrite(&mut entry.data, self.is_hollow))
        } else {
            let data = packet.to_data(self.is_hollow);
            self.entries[slot] = Some(Entry {
                data,
                stored: now,
                length,
                object_size,
                is_unused_prefetch,
                body_len,
                part,
                bucket,
            });
            None
        };
        (self.whole.used, self.last_size) = (self.whole.used + size, size as u32);
        if let Some(parts) = &mut self.parts {
            parts.spaces[usize::from(part)].used += size;
        }
        (slot, replaced)
    }

    pub fn remove(&mut self, slot: usize) -> Option<Entry> {
        self.unlist(slot)?;
        self.free.push(slot as u32);
        self.entries[slot].take()
    }

    /// Takes the item in a slot out of the indexes and the accounts. `None` if there is none.
    #[inline(always)]
    fn unlist(&mut self, slot: usize) -> Option<()> {
        let entry = self.entries.get(slot)?.as_ref()?;
        let (bucket, is_it) = (entry.bucket.into(), |&it: &u32| it as usize == slot);
        let bucket = Some(bucket).filter(|&it| self.index.get_bucket(it).is_some_and(is_it));
        let bucket = bucket
            .or_else(|| self.index.find_bucket_index(entry.data.name.stable_hash(), is_it))?;
        self.index.get_bucket_entry(bucket).map(|found| found.remove()).ok();
        if let Some(ordered) = &mut self.ordered {
            ordered.remove(&entry.data.name);
        }
        let size = self.size_of(entry);
        self.whole.used -= size;
        if let Some(parts) = &mut self.parts {
            parts.spaces[usize::from(entry.part)].used -= size;
        }
        Some(())
    }

    /// Adds an empty slot.
    #[inline(never)]
    fn grow(&mut self) -> u32 {
        // Doubling past the capacity would waste up to half of a full cache's table.
        let len = self.entries.len();
        if len == self.entries.capacity() {
            self.entries.reserve_exact(len.max(1).min(self.whole.capacity - len));
        }
        self.entries.push(None);
        // A table more than half full keeps rehashing to clear what evictions leave behind.
        self.index.reserve(self.entries.len(), |&slot| hash_at(&self.entries, slot));
        len as u32
    }
}
