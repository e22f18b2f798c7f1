//! The Pending Interest Table.

use hashbrown::HashTable;
use smallvec::SmallVec;
use xxhash_rust::xxh3::xxh3_64;

use super::{Face, Note};
use crate::packet::{Envelope, Interest, NackReason, Name, NodeId, Packet};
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
    /// How long after the last Interest was forwarded NFD's rule holds back another.
    pub suppression: Time,
    /// Whether an NDN application waits, here or downstream.
    pub for_application: bool,
    /// Whether its name ends in an implicit digest.
    by_digest: bool,
    /// The Interests of some in-records, where an application is at either end or they may be
    /// forwarded later.
    pub kept: Vec<(InRecord, Packet)>,
}

/// A downstream face that is waiting.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct InRecord {
    pub face: Face,
    /// As the Interest arrived; the answer must echo it.
    pub waypoint: Option<NodeId>,
    pub nonce: u64,
    pub arrived: Time,
    pub expires: Time,
    pub measured: bool,
}

/// An upstream face that was asked.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct OutRecord {
    pub face: Face,
    pub nonce: u64,
    pub sent: Time,
    pub expires: Time,
    pub refused: Option<NackReason>,
}

impl OutRecord {
    pub(crate) fn is_pending(&self, now: Time) -> bool {
        self.refused.is_none() && now < self.expires
    }
}

impl InRecord {
    /// Whether the one would renew the other.
    #[inline]
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        (self.face, self.waypoint) == (other.face, other.waypoint)
    }
}

impl Entry {
    /// The position of the in-record that `record` would renew.
    pub(crate) fn waiting(&self, record: &InRecord) -> Option<usize> {
        self.in_records.iter().position(|other| other.is_like(record))
    }

    pub(super) fn is_pending(&self, now: Time) -> bool {
        self.out_records.iter().any(|record| record.is_pending(now))
    }

    /// Keeps an in-record's Interest, and takes its envelope. A retransmission is the same request.
    #[inline(never)]
    pub(super) fn keep(&mut self, record: InRecord, interest: &mut Packet) {
        let mut envelope = interest.envelope.take();
        let earlier = self.kept.extract_if(.., |it| it.0.is_like(&record)).next();
        if let (Some(new), Some(old)) = (&mut envelope, earlier.and_then(|it| it.1.envelope)) {
            (new.since, new.tries) = (old.since, old.tries + 1);
        }
        self.kept.reserve_exact(usize::from(self.kept.is_empty()));
        self.kept.push_mut((record, interest.clone())).1.envelope = envelope;
    }

    pub(super) fn interest_of(&self, record: &InRecord) -> Option<&Packet> {
        self.kept.iter().find(|it| it.0.is_like(record)).map(|it| &it.1)
    }

    pub(super) fn take_envelope(&mut self, record: &InRecord) -> Option<Box<Envelope>> {
        self.kept.iter_mut().find(|it| it.0.is_like(record))?.1.envelope.take()
    }

    /// Forgets the Interests that it has kept, and hands over the envelopes that no answer took.
    #[inline]
    pub(super) fn release(&mut self, unanswered: &mut Vec<Envelope>) {
        if !self.kept.is_empty() {
            unanswered.extend(self.kept.drain(..).filter_map(|it| Some(*it.1.envelope?)));
        }
    }
}

#[derive(Debug)]
pub(crate) struct Pit {
    capacity: usize,
    /// Entries are reused in place, so a pending name costs no allocation and no large move.
    entries: Vec<Entry>,
    free: Vec<u32>,
    /// By name alone, so that a Data finds every variant in one probe.
    index: HashTable<u32>,
    expiries: SlotHeap<Time>,
    /// While no entry has CanBePrefix, a Data need not try each of its prefixes.
    prefix_entries: u32,
    /// Nor need it be hashed while none ends in a digest.
    digest_entries: u32,
}

impl Pit {
    pub(crate) fn new(capacity: usize) -> Self {
        let (entries, free, index, expiries) = Default::default();
        Self { capacity, entries, free, index, expiries, prefix_entries: 0, digest_entries: 0 }
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.index.len()
    }

    /// In no particular order.
    pub(crate) fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.index.iter().map(|&slot| &self.entries[slot as usize])
    }

    /// In order.
    pub(super) fn slots(&self) -> Vec<usize> {
        let mut slots: Vec<_> = self.index.iter().map(|&slot| slot as usize).collect();
        slots.sort_unstable();
        slots
    }

    /// The most entries that it has had at once.
    pub(crate) fn peak(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub(crate) fn find(&self, name: &Name, interest: &Interest, leg: Leg) -> Option<usize> {
        let same = |&slot: &u32| {
            let entry = &self.entries[slot as usize];
            (entry.leg, entry.can_be_prefix, entry.must_be_fresh)
                == (leg, interest.can_be_prefix, interest.must_be_fresh)
                && entry.name == *name
        };
        self.index.find(name.stable_hash(), same).map(|&slot| slot as usize)
    }

    /// Adds an entry with its first in-record. `None` if the table is full.
    #[inline]
    pub(crate) fn insert(
        &mut self,
        name: &Name,
        interest: &Interest,
        leg: Leg,
        record: InRecord,
    ) -> Option<usize> {
        if self.len() >= self.capacity {
            return None;
        }
        let slot = self.free.pop().unwrap_or_else(|| self.grow());
        let rehash = |&slot: &u32| self.entries[slot as usize].name.stable_hash();
        self.index.insert_unique(name.stable_hash(), slot, rehash);
        self.expiries.set(slot as usize, record.expires);
        self.prefix_entries += u32::from(interest.can_be_prefix);
        let entry = &mut self.entries[slot as usize];
        entry.for_application = interest.from_application;
        entry.by_digest = interest.from_application && name.split_digest().is_some();
        self.digest_entries += u32::from(entry.by_digest);
        entry.name.clone_from(name);
        (entry.can_be_prefix, entry.must_be_fresh) =
            (interest.can_be_prefix, interest.must_be_fresh);
        (entry.leg, entry.forwarded, entry.note) = (leg, 0, None);
        entry.suppression = Time::ZERO;
        entry.in_records.clear();
        entry.in_records.push(record);
        entry.out_records.clear();
        Some(slot as usize)
    }

    #[cold]
    fn grow(&mut self) -> u32 {
        // Most nodes of a large network never need a second entry.
        self.entries.reserve_exact(usize::from(self.entries.is_empty()));
        self.entries.push(Entry {
            name: Name::ROOT,
            can_be_prefix: false,
            must_be_fresh: false,
            leg: Leg(None),
            in_records: SmallVec::new(),
            out_records: SmallVec::new(),
            forwarded: 0,
            note: None,
            suppression: Time::ZERO,
            for_application: false,
            by_digest: false,
            kept: Vec::new(),
        });
        self.entries.len() as u32 - 1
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

    /// One of the entries that a Data satisfies.
    #[inline]
    pub(super) fn first_satisfied(&self, data: &Packet, leg: Leg) -> Option<usize> {
        let by_name = self.first_match(data.name(), leg);
        if by_name.is_some() || self.digest_entries == 0 {
            return by_name;
        }
        self.first_match(&data.full_name()?, leg)
    }

    /// One of the entries that a Data of this name satisfies: the longest name, then the lowest
    /// slot. The order of probing depends on the processor, and the results must not.
    #[inline]
    pub(crate) fn first_match(&self, name: &Name, leg: Leg) -> Option<usize> {
        if self.index.is_empty() {
            return None;
        }
        let exact =
            self.lowest(name.stable_hash(), |entry| entry.leg == leg && entry.name == *name);
        if exact.is_some() || self.prefix_entries == 0 {
            return exact;
        }
        let by_prefix = name.prefixes().filter_map(|prefix| {
            self.lowest(xxh3_64(prefix), |it| {
                it.leg == leg && it.can_be_prefix && it.name.wire() == prefix
            })
        });
        by_prefix.last()
    }

    #[inline]
    fn lowest(&self, hash: u64, fits: impl Fn(&Entry) -> bool) -> Option<usize> {
        self.index
            .iter_hash(hash)
            .map(|&slot| slot as usize)
            .filter(|&slot| fits(&self.entries[slot]))
            .min()
    }

    /// Removes an entry, which stays readable until the next insertion.
    #[inline]
    pub(crate) fn remove(&mut self, slot: usize) -> &mut Entry {
        let entry = &mut self.entries[slot];
        if let Ok(found) =
            self.index.find_entry(entry.name.stable_hash(), |&it| it as usize == slot)
        {
            found.remove();
            self.free.push(slot as u32);
            self.expiries.remove(slot);
            self.prefix_entries -= u32::from(entry.can_be_prefix);
            self.digest_entries -= u32::from(entry.by_digest);
        }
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
