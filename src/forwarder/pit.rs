//! The Pending Interest Table.

use hashbrown::HashTable;
use slab::Slab;
use smallvec::SmallVec;
use xxhash_rust::xxh3::xxh3_64;

use super::{Face, Note};
use crate::packet::{Interest, NackReason, Name, NodeId};
use crate::support::SlotHeap;
use crate::units::Time;

/// Which stretch of its journey an Interest is on as it leaves a node.
///
/// An Interest may cross a node toward a waypoint and again toward the producer. These are
/// different legs, so the second crossing is neither a loop nor aggregated with the first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Leg(pub Option<NodeId>);

#[derive(Debug)]
pub(crate) struct Entry {
    pub name: Name,
    pub can_be_prefix: bool,
    pub must_be_fresh: bool,
    pub leg: Leg,
    pub in_records: SmallVec<[InRecord; 1]>,
    pub out_records: SmallVec<[OutRecord; 1]>,
    /// The in-record whose Interest was last forwarded. The others are aggregated.
    pub forwarded: usize,
    /// Set if this node's cache missed.
    pub note: Option<Note>,
    /// The earliest time at which NFD's rule forwards another Interest, and its present interval.
    pub suppressed: (Time, Time),
}

/// A downstream face that is waiting.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct InRecord {
    pub face: Face,
    /// As the Interest arrived; the answer must echo it.
    pub waypoint: Option<NodeId>,
    pub nonce: u64,
    pub expires: Time,
    pub measured: bool,
}

/// An upstream face that was asked.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct OutRecord {
    pub face: Face,
    pub nonce: u64,
    pub expires: Time,
    pub refused: Option<NackReason>,
}

impl OutRecord {
    pub(crate) fn is_pending(&self, now: Time) -> bool {
        self.refused.is_none() && now < self.expires
    }
}

impl Entry {
    /// The position of the in-record that `record` would renew.
    pub(crate) fn waiting(&self, record: &InRecord) -> Option<usize> {
        let same =
            |other: &InRecord| (other.face, other.waypoint) == (record.face, record.waypoint);
        self.in_records.iter().position(same)
    }
}

#[derive(Debug)]
pub(crate) struct Pit {
    capacity: usize,
    entries: Slab<Entry>,
    /// By name alone, so that a Data finds every variant in one probe.
    index: HashTable<u32>,
    expiries: SlotHeap<Time>,
    /// While no entry has CanBePrefix, a Data need not try each of its prefixes.
    prefix_entries: usize,
}

impl Pit {
    pub(crate) fn new(capacity: usize) -> Self {
        let (entries, index, expiries) = Default::default();
        Self { capacity, entries, index, expiries, prefix_entries: 0 }
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub(crate) fn find(&self, interest: &Interest, leg: Leg) -> Option<usize> {
        let same = |&slot: &u32| {
            let entry = &self.entries[slot as usize];
            (entry.leg, entry.can_be_prefix, entry.must_be_fresh)
                == (leg, interest.can_be_prefix, interest.must_be_fresh)
                && entry.name == interest.name
        };
        self.index.find(interest.name.stable_hash(), same).map(|&slot| slot as usize)
    }

    /// Adds an entry with no records, which [`Self::wait`] must follow. `None` if the table is full.
    #[inline]
    pub(crate) fn insert(&mut self, interest: &Interest, leg: Leg) -> Option<usize> {
        if self.entries.len() >= self.capacity {
            return None;
        }
        if self.entries.capacity() == 0 {
            // Most nodes of a large network never have more than one.
            self.entries.reserve_exact(1);
        }
        let slot = self.entries.insert(Entry {
            name: interest.name.clone(),
            can_be_prefix: interest.can_be_prefix,
            must_be_fresh: interest.must_be_fresh,
            leg,
            in_records: SmallVec::new(),
            out_records: SmallVec::new(),
            forwarded: 0,
            note: None,
            suppressed: (Time::ZERO, Time::ZERO),
        });
        let rehash = |&slot: &u32| self.entries[slot as usize].name.stable_hash();
        self.index.insert_unique(interest.name.stable_hash(), slot as u32, rehash);
        self.prefix_entries += usize::from(interest.can_be_prefix);
        Some(slot)
    }

    /// Adds or renews an in-record. Returns its position, and the record that it replaced.
    #[inline]
    pub(crate) fn wait(&mut self, slot: usize, record: InRecord) -> (usize, Option<InRecord>) {
        let entry = &mut self.entries[slot];
        let position = entry.waiting(&record);
        let old = position.map(|at| std::mem::replace(&mut entry.in_records[at], record));
        if old.is_none() {
            entry.in_records.push(record);
        }
        let last = entry.in_records.iter().map(|record| record.expires).max();
        self.expiries.set(slot, last.unwrap_or(record.expires));
        (position.unwrap_or(entry.in_records.len() - 1), old)
    }

    /// The entries that a Data of this name satisfies.
    #[inline]
    pub(crate) fn matching(&self, name: &Name, leg: Leg) -> SmallVec<[u32; 4]> {
        let mut slots = SmallVec::new();
        for &slot in self.index.iter_hash(name.stable_hash()) {
            let entry = &self.entries[slot as usize];
            slots.extend((entry.leg == leg && entry.name == *name).then_some(slot));
        }
        if self.prefix_entries > 0 {
            for prefix in name.prefixes().filter(|prefix| prefix.len() < name.wire().len()) {
                slots.extend(self.index.iter_hash(xxh3_64(prefix)).copied().filter(|&slot| {
                    let entry = &self.entries[slot as usize];
                    entry.leg == leg && entry.can_be_prefix && entry.name.wire() == prefix
                }));
            }
        }
        if slots.len() > 1 {
            // The order of probing depends on the processor, and the results must not.
            slots.sort_unstable();
            slots.dedup();
        }
        slots
    }

    #[inline]
    pub(crate) fn remove(&mut self, slot: usize) -> Entry {
        let entry = self.entries.remove(slot);
        if let Ok(found) =
            self.index.find_entry(entry.name.stable_hash(), |&it| it as usize == slot)
        {
            found.remove();
        }
        self.expiries.remove(slot);
        self.prefix_entries -= usize::from(entry.can_be_prefix);
        entry
    }

    /// The entry whose last in-record expires first, and when.
    #[inline]
    pub(crate) fn next_expiry(&self) -> Option<(usize, Time)> {
        self.expiries.first()
    }
}

impl std::ops::Index<usize> for Pit {
    type Output = Entry;

    fn index(&self, slot: usize) -> &Entry {
        &self.entries[slot]
    }
}

impl std::ops::IndexMut<usize> for Pit {
    fn index_mut(&mut self, slot: usize) -> &mut Entry {
        &mut self.entries[slot]
    }
}
