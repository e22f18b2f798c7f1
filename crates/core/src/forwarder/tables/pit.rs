//! The Pending Interest Table (PIT): the Interests that a node has taken on and not yet answered.

use hashbrown::HashTable;
use slab::Slab;
use smallvec::SmallVec;
use thin_vec::ThinVec;

use super::records::{InRecord, Leg, OutRecord};
use crate::collections::{Deadlines, earliest};
use crate::forwarder::rules::Rules;
use crate::packet::{Envelope, Interest, Name, NameExt, Packet};
use crate::units::Time;

/// What a strategy keeps in a PIT entry between an Interest and its Data. It starts as zeros.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Note {
    /// For example this node's bid. Captures show it as that.
    pub gain: f64,
    /// Anything else.
    pub tag: u64,
}

/// The fields of an Interest that say which Data may answer it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Selectors {
    pub can_be_prefix: bool,
    pub must_be_fresh: bool,
}

/// All that there are.
const SELECTORS: [Selectors; 4] = [
    Selectors { can_be_prefix: false, must_be_fresh: false },
    Selectors { can_be_prefix: false, must_be_fresh: true },
    Selectors { can_be_prefix: true, must_be_fresh: false },
    Selectors { can_be_prefix: true, must_be_fresh: true },
];

impl Selectors {
    fn of(interest: &Interest) -> Self {
        Self { can_be_prefix: interest.can_be_prefix, must_be_fresh: interest.must_be_fresh }
    }

    /// The position in [`SELECTORS`].
    fn index(self) -> usize {
        2 * usize::from(self.can_be_prefix) + usize::from(self.must_be_fresh)
    }
}

/// The Interests that have one name, the same selectors and the same leg.
#[derive(Debug)]
pub struct Entry {
    pub name: Name,
    pub(crate) selectors: Selectors,
    pub leg: Leg,
    pub in_records: SmallVec<[InRecord; 1]>,
    pub out_records: SmallVec<[OutRecord; 1]>,
    /// The in-record whose Interest was last forwarded. The others are aggregated.
    pub(crate) forwarded_in_record: usize,
    /// The placement strategy's, if this node's cache missed. Only then is the Data offered to it.
    pub(crate) miss_note: Option<Note>,
    /// How long after the last Interest was forwarded NFD's rule holds back another.
    pub(crate) suppression: Time,
    /// NFD's, once any NDN application waits, here or downstream.
    pub(crate) rules: Rules,
    /// The whole Interests of some in-records: where an application is at either end, or where they
    /// may be forwarded later.
    pub(crate) kept_interests: ThinVec<(InRecord, Packet)>,
}

impl Entry {
    /// The position of the in-record that `record` would renew.
    pub(crate) fn in_record_renewed_by(&self, record: &InRecord) -> Option<usize> {
        self.in_records.iter().position(|other| other.has_face_and_leg_of(record))
    }

    /// Whether any upstream face may still answer.
    pub(crate) fn is_pending(&self, now: Time) -> bool {
        self.out_records.iter().any(|record| record.is_pending(now))
    }

    /// Adds an out-record, in the place of any for the same face.
    #[inline]
    pub(crate) fn set_out_record(&mut self, record: OutRecord) {
        if self.out_records.is_empty() {
            self.out_records = SmallVec::from_buf([record]);
        } else {
            self.replace_out_record(record);
        }
    }

    #[cold]
    fn replace_out_record(&mut self, record: OutRecord) {
        self.out_records.retain(|old| old.face != record.face);
        self.out_records.push(record);
    }

    /// Keeps an in-record's Interest, and takes its envelope. A retransmission is the same request.
    pub(crate) fn keep(&mut self, record: InRecord, interest: &mut Packet) {
        let mut envelope = interest.envelope.take();
        let earlier = self
            .kept_interests
            .extract_if(.., |(other, _)| other.has_face_and_leg_of(&record))
            .next();
        if let (Some(new), Some(old)) = (&mut envelope, earlier.and_then(|it| it.1.envelope)) {
            (new.since, new.tries) = (old.since, old.tries + 1);
        }
        let mut copy = interest.clone();
        copy.envelope = envelope;
        // A packet is large, and most entries keep only one.
        self.kept_interests.reserve_exact(usize::from(self.kept_interests.is_empty()));
        self.kept_interests.push((record, copy));
    }

    /// The Interest that was kept for an in-record, if any.
    pub(crate) fn interest_of(&self, record: &InRecord) -> Option<&Packet> {
        self.kept_interests.iter().find(|it| it.0.has_face_and_leg_of(record)).map(|it| &it.1)
    }

    pub(crate) fn take_envelope(&mut self, record: &InRecord) -> Option<Box<Envelope>> {
        self.kept_interests
            .iter_mut()
            .find(|it| it.0.has_face_and_leg_of(record))?
            .1
            .envelope
            .take()
    }

    /// Forgets the Interests that it has kept, and hands over the envelopes that no answer took.
    #[inline]
    pub(crate) fn give_up_kept(&mut self, unanswered: &mut Vec<Envelope>) {
        if !self.kept_interests.is_empty() {
            unanswered.extend(self.kept_interests.drain(..).filter_map(|it| Some(*it.1.envelope?)));
        }
    }
}

/// An entry is known by its slot. Where several match, the lowest slot wins, so that nothing
/// depends on the order of a hash table.
#[derive(Debug)]
pub struct Pit {
    entries: Slab<Entry>,
    /// The slots by the hash of the name alone, which a packet has at hand.
    index: HashTable<u32>,
    /// When each entry's last in-record expires.
    expiries: Deadlines,
    capacity: u32,
    peak: u32,
    /// How many entries have each of [`SELECTORS`], so that a Data looks only for those that exist.
    selector_counts: [u32; 4],
    /// While no entry's name ends in a digest, a Data's need not be computed.
    digest_entries: u32,
}

impl Pit {
    pub fn new(capacity: usize) -> Self {
        Self {
            entries: Slab::new(),
            index: HashTable::new(),
            expiries: Deadlines::default(),
            capacity: capacity.try_into().unwrap_or(u32::MAX),
            peak: 0,
            selector_counts: [0; 4],
            digest_entries: 0,
        }
    }

    #[inline]
    pub fn size(&self) -> usize {
        self.entries.len()
    }

    /// The most entries that it has had at once.
    pub fn peak(&self) -> usize {
        self.peak as usize
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().map(|(_, entry)| entry)
    }

    /// In order.
    pub(crate) fn slots(&self) -> Vec<usize> {
        self.entries.iter().map(|(slot, _)| slot).collect()
    }

    /// The entry that an Interest belongs to.
    #[inline]
    pub fn find(&self, name: &Name, interest: &Interest, leg: Leg) -> Option<usize> {
        self.find_exactly(name, Selectors::of(interest), leg)
    }

    #[inline]
    fn find_exactly(&self, name: &Name, selectors: Selectors, leg: Leg) -> Option<usize> {
        if self.selector_counts[selectors.index()] == 0 {
            return None;
        }
        self.search_index(name, selectors, leg)
    }

    /// With one copy of this, the table's search and the comparison are compiled as one.
    #[inline(never)]
    fn search_index(&self, name: &Name, selectors: Selectors, leg: Leg) -> Option<usize> {
        let found = self.index.find(name.stable_hash(), |&slot| {
            let entry = &self.entries[slot as usize];
            entry.name == *name && entry.selectors == selectors && entry.leg == leg
        });
        found.map(|&slot| slot as usize)
    }

    /// Whether the Interest with this nonce has missed the cache on any leg, and still waits.
    #[cold]
    pub(crate) fn has_missed(&self, name: &Name, nonce: u64) -> bool {
        let mut entries =
            self.index.iter_hash(name.stable_hash()).map(|&slot| &self.entries[slot as usize]);
        entries.any(|entry| {
            entry.name == *name
                && entry.miss_note.is_some()
                && entry.in_records.iter().any(|it| it.nonce == nonce)
        })
    }

    /// One of the entries that a Data satisfies: the longest name, and then the lowest slot.
    #[inline(always)]
    pub fn find_satisfied(&self, data: &Packet, leg: Leg) -> Option<usize> {
        let has_only_plain_entries =
            self.selector_counts[0] as usize == self.entries.len() && self.digest_entries == 0;
        if has_only_plain_entries {
            self.find_exactly(data.name(), SELECTORS[0], leg)
        } else {
            self.find_among_all(data, leg)
        }
    }

    fn find_by_name(&self, name: &Name, leg: Leg) -> Option<usize> {
        SELECTORS.into_iter().filter_map(|it| self.find_exactly(name, it, leg)).min()
    }

    #[cold]
    fn find_among_all(&self, data: &Packet, leg: Leg) -> Option<usize> {
        let name = data.name();
        self.find_by_name(name, leg).or_else(|| self.find_by_prefix(name, leg)).or_else(|| {
            let full_name = (self.digest_entries > 0).then(|| data.full_name())??;
            self.find_by_name(&full_name, leg)
        })
    }

    fn find_by_prefix(&self, name: &Name, leg: Leg) -> Option<usize> {
        let in_use = SELECTORS
            .into_iter()
            .filter(|it| it.can_be_prefix && self.selector_counts[it.index()] > 0);
        in_use.clone().next()?;
        let prefixes = name.prefixes().filter_map(|prefix| Name::from_wire(prefix).ok());
        let found = prefixes.filter_map(|it| {
            in_use.clone().filter_map(|selectors| self.find_exactly(&it, selectors, leg)).min()
        });
        found.last()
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
        if self.entries.len() >= self.capacity as usize {
            return None;
        } else if self.entries.capacity() == 0 {
            // Most nodes of a large network never need a second entry.
            self.entries.reserve_exact(1);
        }
        let slot = self.entries.insert(Entry {
            name: name.clone(),
            selectors: Selectors::of(interest),
            leg,
            in_records: SmallVec::from_buf([record]),
            out_records: SmallVec::new(),
            forwarded_in_record: 0,
            miss_note: None,
            suppression: Time::ZERO,
            rules: Rules::of(interest),
            kept_interests: ThinVec::new(),
        });
        let rehash = |&slot: &u32| self.entries[slot as usize].name.stable_hash();
        self.index.insert_unique(name.stable_hash(), slot as u32, rehash);
        self.expiries.set(slot, record.expires);
        self.peak = self.peak.max(self.entries.len() as u32);
        self.selector_counts[Selectors::of(interest).index()] += 1;
        self.digest_entries += u32::from(name.ends_in_digest());
        Some(slot)
    }

    /// Adds or renews an in-record. Returns its position, and the record that it replaced.
    pub(crate) fn set_in_record(
        &mut self,
        slot: usize,
        record: InRecord,
    ) -> (usize, Option<InRecord>) {
        let entry = &mut self.entries[slot];
        let position = entry.in_record_renewed_by(&record);
        let old = position.map(|at| std::mem::replace(&mut entry.in_records[at], record));
        if old.is_none() {
            entry.in_records.push(record);
        }
        let last = entry.in_records.iter().map(|record| record.expires).max();
        self.expiries.set(slot, last.unwrap_or(record.expires));
        (position.unwrap_or(entry.in_records.len() - 1), old)
    }

    #[inline(always)]
    pub fn remove(&mut self, slot: usize) {
        let entry = &self.entries[slot];
        if let Ok(found) =
            self.index.find_entry(entry.name.stable_hash(), |&it| it as usize == slot)
        {
            found.remove();
        }
        self.selector_counts[entry.selectors.index()] -= 1;
        self.digest_entries -= u32::from(entry.name.ends_in_digest());
        self.expiries.remove(slot);
        self.entries.remove(slot);
    }

    /// When the first entry expires, or [`Time::FOREVER`].
    #[inline]
    pub(crate) fn deadline(&self) -> Time {
        earliest(&self.expiries)
    }

    /// The first of the entries that have expired by `now`, and when it did.
    pub(crate) fn first_expired(&self, now: Time) -> Option<(usize, Time)> {
        self.expiries.first().filter(|&(_, expired)| expired <= now)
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
