//! The Pending Interest Table.

use smallvec::SmallVec;
use xxhash_rust::xxh3::xxh3_64;

use super::{Face, Note};
use crate::collections::Deadlines;
use crate::packet::{Envelope, Header, Interest, NackReason, Name, NameExt, NodeId, Packet};
use crate::units::Time;

/// Which stretch of its journey an Interest is on as it leaves a node.
///
/// An Interest may cross a node toward a waypoint and again toward the producer. These are
/// different legs, so the second crossing is neither a loop nor aggregated with the first. One that
/// a router has redirected may head for the producer twice, so legs also differ in their redirects.
/// That number only rises, which keeps two redirected Interests from waiting on each other.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Leg {
    pub waypoint: Option<NodeId>,
    pub redirects: u8,
}

impl Leg {
    /// Straight to the producer.
    pub const DIRECT: Self = Self { waypoint: None, redirects: 0 };

    /// For the answers that are routed to `node`. A node is never its own waypoint, which leaves
    /// that leg free.
    pub(super) fn routed_to(node: NodeId) -> Self {
        Self { waypoint: Some(node), redirects: 0 }
    }

    #[inline]
    pub(super) fn of(header: &Header) -> Self {
        Self { waypoint: header.waypoint, redirects: header.redirects }
    }

    #[inline]
    pub(super) fn write_to(self, header: &mut Header) {
        (header.waypoint, header.redirects) = (self.waypoint, self.redirects);
    }
}

#[derive(Debug)]
pub struct Entry {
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
    is_live: bool,
    /// The next in its bucket, or among the free ones.
    next: u32,
}

/// A downstream face that is waiting.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct InRecord {
    pub face: Face,
    /// As the Interest arrived; the answer must echo it.
    pub leg: Leg,
    pub nonce: u64,
    pub arrived: Time,
    pub expires: Time,
    pub measured: bool,
    /// Whether a cache asks on its own account.
    pub prefetch: bool,
}

/// An upstream face that was asked.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct OutRecord {
    pub face: Face,
    pub nonce: u64,
    pub sent: Time,
    pub expires: Time,
    pub refused: Option<NackReason>,
}

impl OutRecord {
    pub fn is_pending(&self, now: Time) -> bool {
        self.refused.is_none() && now < self.expires
    }
}

impl InRecord {
    #[inline]
    pub fn new(face: Face, header: &Header, interest: &Interest, now: Time) -> Self {
        Self {
            face,
            leg: Leg::of(header),
            nonce: interest.nonce,
            arrived: now,
            expires: now + interest.lifetime,
            measured: header.measured,
            prefetch: header.prefetch,
        }
    }

    /// Whether the one would renew the other.
    #[inline]
    pub fn is_like(&self, other: &Self) -> bool {
        (self.face, self.leg) == (other.face, other.leg)
    }
}

impl Entry {
    /// The position of the in-record that `record` would renew.
    pub fn waiting(&self, record: &InRecord) -> Option<usize> {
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

const NONE: u32 = u32::MAX;

/// A hash table that is chained through its entries. Most hold one or two, and then this costs a
/// few instructions and no memory of its own.
#[derive(Debug)]
pub struct Pit {
    capacity: u32,
    len: u32,
    /// Entries are reused in place, so a pending name costs no allocation and no large move.
    entries: Vec<Entry>,
    free: u32,
    /// By name alone, so that a Data finds every variant in one chain. A power of two of them.
    buckets: SmallVec<[u32; 4]>,
    expiries: Deadlines,
    /// While no entry has CanBePrefix, a Data need not try each of its prefixes.
    prefix_entries: u32,
    /// Nor need it be hashed while none ends in a digest.
    digest_entries: u32,
}

#[inline(always)]
fn bucket(buckets: &mut [u32], hash: u64) -> &mut u32 {
    &mut buckets[hash as usize & (buckets.len() - 1)]
}

impl Pit {
    pub fn new(capacity: usize) -> Self {
        let (len, entries, expiries, prefix_entries, digest_entries) = Default::default();
        let (capacity, buckets) = (capacity.try_into().unwrap_or(NONE), [NONE; 4].into());
        Self {
            capacity,
            len,
            entries,
            free: NONE,
            buckets,
            expiries,
            prefix_entries,
            digest_entries,
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len as usize
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| entry.is_live)
    }

    /// In order.
    pub(super) fn slots(&self) -> Vec<usize> {
        (0..self.entries.len()).filter(|&slot| self.entries[slot].is_live).collect()
    }

    /// The most entries that it has had at once.
    pub fn peak(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub(super) fn address(&self) -> usize {
        self.entries.as_ptr().addr()
    }

    #[inline(always)]
    pub fn find(&self, name: &Name, interest: &Interest, leg: Leg) -> Option<usize> {
        if self.len == 0 {
            return None;
        }
        self.lowest(name.stable_hash(), |entry| {
            entry.name == *name
                && (entry.leg, entry.can_be_prefix, entry.must_be_fresh)
                    == (leg, interest.can_be_prefix, interest.must_be_fresh)
        })
    }

    /// Whether the Interest with this nonce has missed the cache on any leg, and still waits.
    pub(super) fn has_missed(&self, name: &Name, nonce: u64) -> bool {
        let is_its_own = |entry: &Entry| {
            entry.name == *name
                && entry.note.is_some()
                && entry.in_records.iter().any(|record| record.nonce == nonce)
        };
        self.len > 0 && self.lowest(name.stable_hash(), is_its_own).is_some()
    }

    /// Adds an entry with its first in-record. `None` if the table is full.
    #[inline(always)]
    pub fn insert(
        &mut self,
        name: &Name,
        interest: &Interest,
        leg: Leg,
        record: InRecord,
    ) -> Option<usize> {
        if self.len >= self.capacity {
            return None;
        } else if self.free == NONE {
            self.grow();
        }
        let slot = self.free as usize;
        self.expiries.insert(slot, record.expires);
        let (entry, bucket) =
            (&mut self.entries[slot], bucket(&mut self.buckets, name.stable_hash()));
        (self.free, entry.next, *bucket) = (entry.next, *bucket, self.free);
        (self.len, entry.is_live) = (self.len + 1, true);
        self.prefix_entries += u32::from(interest.can_be_prefix);
        entry.for_application = interest.from_application;
        entry.by_digest = interest.from_application && name.split_digest().is_some();
        self.digest_entries += u32::from(entry.by_digest);
        entry.name.clone_from(name);
        (entry.can_be_prefix, entry.must_be_fresh) =
            (interest.can_be_prefix, interest.must_be_fresh);
        (entry.leg, entry.forwarded, entry.note) = (leg, 0, None);
        entry.suppression = Time::ZERO;
        entry.in_records = SmallVec::from_buf([record]);
        entry.out_records.clear();
        Some(slot)
    }

    /// Adds a free entry, when there is none.
    #[cold]
    fn grow(&mut self) {
        if 2 * self.entries.len() >= self.buckets.len() {
            self.buckets = smallvec::smallvec![NONE; 2 * self.buckets.len()];
            for (entry, slot) in self.entries.iter_mut().zip(0..) {
                entry.next =
                    std::mem::replace(bucket(&mut self.buckets, entry.name.stable_hash()), slot);
            }
        }
        self.free = self.entries.len() as u32;
        // Most nodes of a large network never need a second entry.
        self.entries.reserve_exact(usize::from(self.entries.is_empty()));
        self.entries.push(Entry {
            name: Name::ROOT,
            can_be_prefix: false,
            must_be_fresh: false,
            leg: Leg::DIRECT,
            in_records: SmallVec::new(),
            out_records: SmallVec::new(),
            forwarded: 0,
            note: None,
            suppression: Time::ZERO,
            for_application: false,
            by_digest: false,
            kept: Vec::new(),
            is_live: false,
            next: NONE,
        });
    }

    /// Adds or renews an in-record. Returns its position, and the record that it replaced.
    #[inline]
    pub fn wait(&mut self, slot: usize, record: InRecord) -> (usize, Option<InRecord>) {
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
    #[inline(always)]
    pub(super) fn first_satisfied(&self, data: &Packet, leg: Leg) -> Option<usize> {
        let by_name = self.first_match(data.name(), leg);
        if by_name.is_some() || self.digest_entries == 0 {
            return by_name;
        }
        self.first_by_digest(data, leg)
    }

    /// True only if a Data that satisfies this entry can satisfy no other.
    #[inline(always)]
    pub(super) fn is_only_match(&self, slot: usize) -> bool {
        self.len == 1 || {
            let (hash, is_other) =
                (self[slot].name.stable_hash(), |it: &Entry| !std::ptr::eq(it, &self[slot]));
            self.prefix_entries | self.digest_entries == 0
                && self.lowest(hash, |it| it.name.stable_hash() == hash && is_other(it)).is_none()
        }
    }

    #[cold]
    fn first_by_digest(&self, data: &Packet, leg: Leg) -> Option<usize> {
        self.first_match(&data.full_name()?, leg)
    }

    /// One of the entries that a Data of this name satisfies: the longest name, then the lowest slot.
    #[inline(always)]
    pub fn first_match(&self, name: &Name, leg: Leg) -> Option<usize> {
        if self.len == 0 {
            return None;
        }
        let exact =
            self.lowest(name.stable_hash(), |entry| entry.leg == leg && entry.name == *name);
        if exact.is_some() || self.prefix_entries == 0 {
            return exact;
        }
        self.first_by_prefix(name, leg)
    }

    #[inline(never)]
    fn first_by_prefix(&self, name: &Name, leg: Leg) -> Option<usize> {
        let by_prefix = name.prefixes().filter_map(|prefix| {
            self.lowest(xxh3_64(prefix), |it| {
                it.leg == leg && it.can_be_prefix && it.name.wire() == prefix
            })
        });
        by_prefix.last()
    }

    #[inline(always)]
    fn lowest(&self, hash: u64, fits: impl Fn(&Entry) -> bool) -> Option<usize> {
        let buckets = &self.buckets[..];
        let (mut slot, mut lowest) = (buckets[hash as usize & (buckets.len() - 1)], NONE);
        while let Some(entry) = self.entries.get(slot as usize) {
            if fits(entry) {
                lowest = lowest.min(slot);
            }
            slot = entry.next;
        }
        (lowest != NONE).then_some(lowest as usize)
    }

    /// Removes an entry, which stays readable until the next insertion.
    #[inline(always)]
    pub fn remove(&mut self, slot: usize) -> &mut Entry {
        let Entry { ref name, next, is_live, .. } = self.entries[slot];
        if is_live {
            let bucket = bucket(&mut self.buckets, name.stable_hash());
            let mut at = *bucket as usize;
            if at == slot {
                *bucket = next;
            } else {
                while self.entries[at].next as usize != slot {
                    at = self.entries[at].next as usize;
                }
                self.entries[at].next = next;
            }
            let entry = &mut self.entries[slot];
            (entry.is_live, entry.next, self.free) = (false, self.free, slot as u32);
            self.len -= 1;
            self.expiries.remove(slot);
            self.prefix_entries -= u32::from(entry.can_be_prefix);
            self.digest_entries -= u32::from(entry.by_digest);
        }
        &mut self.entries[slot]
    }

    #[inline(always)]
    pub fn deadline(&self) -> Time {
        self.expiries.earliest()
    }

    /// The entry whose last in-record expires first, and when.
    #[inline]
    pub fn next_expiry(&self) -> Option<(usize, Time)> {
        self.expiries.first()
    }
}

impl std::ops::Index<usize> for Pit {
    type Output = Entry;

    #[inline(always)]
    fn index(&self, slot: usize) -> &Entry {
        &self.entries[slot]
    }
}

impl std::ops::IndexMut<usize> for Pit {
    #[inline(always)]
    fn index_mut(&mut self, slot: usize) -> &mut Entry {
        &mut self.entries[slot]
    }
}
