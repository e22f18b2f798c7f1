//! The Content Store (CS): a node's cache. Which item to give up is the replacement policy's business.

use std::collections::BTreeMap;
use std::num::NonZeroU64;

use bytes::Bytes;
use hashbrown::HashTable;
use slab::Slab;

use super::parts::{Division, Parts, Space};
use crate::packet::{Interest, Name, Packet, implicit_digest};
use crate::units::{Time, Unit};

/// A cached Data, without a header.
#[derive(Debug)]
pub struct Entry {
    pub name: Name,
    pub content_len: u32,
    /// `None` if the store has been told to [`ContentStore::forget_contents`].
    body: Option<Bytes>,
    freshness: Time,
    stored: Time,
    /// When it was stored.
    age: Time,
    /// As the header had it. A prefetch that hits does not know it.
    object_size: Option<NonZeroU64>,
    /// Whether a measured prefetch brought it, and no request has hit it yet.
    is_unused_prefetch: bool,
    pub(crate) part: u8,
}

impl Entry {
    pub fn stale_at(&self) -> Time {
        self.stored + self.freshness
    }
}

/// The slots in the order of the names.
#[derive(Debug)]
struct OrderedIndex {
    slots: BTreeMap<Name, usize>,
    /// How many more insertions it is kept for, unless it is used again. A transfer asks by prefix only
    /// once, and keeping the index up to date for ever would cost more than to build it anew.
    insertions_left: usize,
}

/// An item is known by its slot. The next item takes the slot that was emptied last, so slots stay
/// below the capacity, as policies are promised.
#[derive(Debug)]
pub struct ContentStore {
    entries: Slab<Entry>,
    /// The slots by the hash of the name.
    index: HashTable<u32>,
    /// Built when an Interest with CanBePrefix arrives. Most runs have none.
    ordered: Option<Box<OrderedIndex>>,
    whole: Space,
    parts: Option<Box<Parts>>,
    unit: Unit,
    keeps_contents: bool,
    /// The bytes of the last item stored, which is the best guess at the next one's.
    last_len: u32,
    /// How long after it is stored an item can be served.
    write_delay: Time,
}

impl ContentStore {
    /// One of so many entries, which is not divided and takes no time.
    pub fn new(capacity: usize) -> Self {
        Self::shaped(capacity, Unit::Entries, &Division::default(), Time::ZERO)
    }

    pub fn shaped(capacity: usize, unit: Unit, division: &Division, write_delay: Time) -> Self {
        Self {
            entries: Slab::new(),
            index: HashTable::new(),
            ordered: None,
            whole: Space { capacity, used: 0 },
            parts: (!division.is_empty()).then(|| Box::new(Parts::new(capacity, division))),
            unit,
            keeps_contents: true,
            last_len: 1,
            write_delay,
        }
    }

    /// Until an item is stored, this is the guess at the bytes of one whose Interest does not say.
    pub fn expecting(self, bytes: usize) -> Self {
        Self { last_len: bytes as u32, ..self }
    }

    /// Keeps no item's bytes from now on, and makes them again from its name at each hit. That is
    /// right only where all content is the emulator's own.
    pub(crate) fn forget_contents(&mut self) {
        self.keeps_contents = false;
    }

    pub(crate) fn clear(&mut self) {
        (self.entries, self.index, self.ordered) = Default::default();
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

    pub(crate) fn unit(&self) -> Unit {
        self.unit
    }

    /// The parts that hold anything, if the cache is divided.
    pub fn parts_in_use(&self) -> Vec<u8> {
        let spaces = self.parts.iter().flat_map(|parts| &parts.spaces);
        spaces.zip(0..).filter(|(space, _)| space.used > 0).map(|(_, part)| part).collect()
    }

    #[inline]
    pub(crate) fn part_of(&self, name: &Name) -> u8 {
        self.parts.as_ref().map_or(0, |parts| parts.of(name))
    }

    #[inline]
    pub(crate) fn space(&self, part: u8) -> Space {
        self.parts.as_ref().map_or(self.whole, |parts| parts.spaces[usize::from(part)])
    }

    #[inline]
    pub(crate) fn fits(&self, part: u8, size: usize) -> bool {
        let Space { capacity, used } = self.space(part);
        used + size <= capacity
    }

    /// The room that content of this length takes. Empty content takes some, or there could be no end of it.
    #[inline]
    pub(crate) fn size_for(&self, content_len: Option<u32>) -> usize {
        match self.unit {
            Unit::Entries => 1,
            Unit::Bytes => content_len.unwrap_or(self.last_len).max(1) as usize,
        }
    }

    #[inline]
    pub(crate) fn size_of(&self, entry: &Entry) -> usize {
        self.size_for(Some(entry.content_len))
    }

    /// Each item, with its slot.
    pub fn entries(&self) -> impl ExactSizeIterator<Item = (usize, &Entry)> {
        self.entries.iter()
    }

    #[inline]
    pub fn entry(&self, slot: usize) -> Option<&Entry> {
        self.entries.get(slot)
    }

    /// Turns a packet into the Data in a slot.
    pub(crate) fn load(&self, slot: usize, packet: &mut Packet) {
        let entry = &self.entries[slot];
        packet.load(&entry.name, entry.freshness, entry.content_len, entry.body.as_ref());
        packet.header.object_size = entry.object_size.or(packet.header.object_size);
    }

    /// The time since the item in a slot left its producer.
    pub(crate) fn age(&self, slot: usize, now: Time) -> Time {
        self.entries[slot].age + (now - self.entries[slot].stored)
    }

    pub(crate) fn mark_as_prefetched(&mut self, name: &Name) {
        if let Some(slot) = self.slot_of(name) {
            self.entries[slot].is_unused_prefetch = true;
        }
    }

    /// Whether the item in a slot had the mark of [`Self::mark_as_prefetched`].
    pub(crate) fn take_prefetch_mark(&mut self, slot: usize) -> bool {
        std::mem::take(&mut self.entries[slot].is_unused_prefetch)
    }

    /// The slot of the item with exactly this name, usable or not.
    #[inline]
    pub(crate) fn slot_of(&self, name: &Name) -> Option<usize> {
        let has_name = |&slot: &u32| self.entries[slot as usize].name == *name;
        self.index.find(name.stable_hash(), has_name).map(|&slot| slot as usize)
    }

    /// The slot of the Data whose name and implicit digest make up `name`.
    #[cold]
    fn slot_by_digest(&self, name: &Name) -> Option<usize> {
        let (parent, digest) = name.split_digest()?;
        let slot = self.slot_of(&parent)?;
        (implicit_digest(self.entries[slot].body.as_ref()?)? == digest).then_some(slot)
    }

    /// Whether the item in a slot is still being written.
    pub(crate) fn is_writing(&self, slot: usize, now: Time) -> bool {
        now < self.entries[slot].stored + self.write_delay
    }

    /// The slot of a Data that satisfies the Interest: of several, the first in canonical order.
    #[inline]
    pub fn lookup(&mut self, name: &Name, interest: &Interest, now: Time) -> Option<usize> {
        if interest.can_be_prefix {
            return self.lookup_by_prefix(name, interest, now);
        }
        let by_digest = || name.ends_in_digest().then(|| self.slot_by_digest(name))?;
        let slot = self.slot_of(name).or_else(by_digest)?;
        self.is_usable(slot, interest, now).then_some(slot)
    }

    fn is_usable(&self, slot: usize, interest: &Interest, now: Time) -> bool {
        let is_fresh = now < self.entries[slot].stale_at();
        !self.is_writing(slot, now) && (is_fresh || !interest.must_be_fresh)
    }

    #[cold]
    fn lookup_by_prefix(&mut self, name: &Name, interest: &Interest, now: Time) -> Option<usize> {
        let build = || {
            let slots = self.entries.iter().map(|(slot, entry)| (entry.name.clone(), slot));
            Box::new(OrderedIndex { slots: slots.collect(), insertions_left: 0 })
        };
        self.ordered.get_or_insert_with(build).insertions_left = self.entries.len() + 1;
        let after = self.ordered.as_ref()?.slots.range::<Name, _>(name..);
        let under = after.take_while(|(cached, _)| cached.starts_with(name));
        let mut slots = self.slot_by_digest(name).into_iter().chain(under.map(|(_, &slot)| slot));
        slots.find(|&slot| self.is_usable(slot, interest, now))
    }

    /// Stores a Data that is not here yet, and for which there is room. Returns its slot.
    #[inline(always)]
    pub fn insert(&mut self, data: &Packet, part: u8, now: Time) -> usize {
        if self.entries.len() == self.entries.capacity() {
            self.grow();
        }
        let (name, content_len) = (data.name(), data.content_len());
        let slot = self.entries.insert(Entry {
            name: name.clone(),
            content_len,
            body: self.keeps_contents.then(|| data.body().clone()),
            freshness: data.freshness(),
            stored: now,
            age: data.header.age(),
            object_size: data.header.object_size,
            is_unused_prefetch: false,
            part,
        });
        let rehash = |&slot: &u32| self.entries[slot as usize].name.stable_hash();
        self.index.insert_unique(name.stable_hash(), slot as u32, rehash);
        self.ordered.take_if(|ordered| ordered.insertions_left == 0);
        if let Some(ordered) = &mut self.ordered {
            ordered.slots.insert(name.clone(), slot);
            ordered.insertions_left -= 1;
        }
        let size = self.size_for(Some(content_len));
        self.whole.used += size;
        if let Some(parts) = &mut self.parts {
            parts.spaces[usize::from(part)].used += size;
        }
        self.last_len = content_len;
        slot
    }

    /// Empties a slot that has an item, and returns that item's name.
    #[inline(always)]
    pub fn remove(&mut self, slot: usize) -> Name {
        let entry = self.entries.remove(slot);
        if let Ok(found) =
            self.index.find_entry(entry.name.stable_hash(), |&it| it as usize == slot)
        {
            found.remove();
        }
        if let Some(ordered) = &mut self.ordered {
            ordered.slots.remove(&entry.name);
        }
        let size = self.size_of(&entry);
        self.whole.used -= size;
        if let Some(parts) = &mut self.parts {
            parts.spaces[usize::from(entry.part)].used -= size;
        }
        entry.name
    }

    #[cold]
    fn grow(&mut self) {
        // Doubling past the capacity would waste up to half of a full cache's table.
        let len = self.entries.len();
        self.entries.reserve_exact(len.max(1).min(self.whole.capacity - len));
        // An index more than half full keeps rehashing to clear what evictions leave behind.
        let rehash = |&slot: &u32| self.entries[slot as usize].name.stable_hash();
        self.index.reserve(2 * self.entries.capacity() - len, rehash);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::packet::Header;

    #[test]
    fn a_prefix_finds_the_first_name_under_it_however_long_ago_one_was_last_asked_for() {
        let by_prefix = Interest { can_be_prefix: true, ..Interest::new(1) };
        for every in [1, 2, 7, 30] {
            let (mut cs, mut has_dropped_index) = (ContentStore::new(5), false);
            for number in 100..200 {
                if cs.used() == cs.capacity() {
                    cs.remove(number % 5);
                }
                let name: Name = format!("/a/{number}").parse().unwrap();
                cs.insert(&Packet::named(Header::default(), &name), 0, Time::ZERO);
                has_dropped_index |= number > 150 && cs.ordered.is_none();
                if number % every == 0 {
                    let first = cs.entries().min_by_key(|it| &it.1.name).map(|it| it.0);
                    assert_eq!(cs.lookup(&"/a".parse().unwrap(), &by_prefix, Time::ZERO), first);
                }
            }
            assert_eq!(has_dropped_index, every > 6, "{every}");
        }
    }
}
