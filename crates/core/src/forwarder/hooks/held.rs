//! The Interests that forwarding strategies hold back.

use std::collections::BTreeMap;

use crate::forwarder::tables::pit::Note;
use crate::forwarder::tables::records::InRecord;
use crate::packet::{Face, Packet};
use crate::units::Time;

/// An Interest that has missed the cache, with what the pipeline had found out and cannot find again.
pub(crate) struct Held {
    pub packet: Packet,
    pub arrival: Face,
    pub in_record: InRecord,
    pub may_turn_back: bool,
    pub is_stateless: bool,
    pub miss_note: Option<Note>,
}

/// They come out by time, and those of one instant in the order in which they were held.
#[derive(Default)]
pub(crate) struct HeldInterests {
    by_release: BTreeMap<(Time, u64), Held>,
    count: u64,
}

impl HeldInterests {
    pub(crate) fn len(&self) -> usize {
        self.by_release.len()
    }

    pub(crate) fn insert(&mut self, release: Time, interest: Held) {
        self.count += 1;
        self.by_release.insert((release, self.count), interest);
    }

    pub(crate) fn deadline(&self) -> Time {
        self.by_release.first_key_value().map_or(Time::FOREVER, |(key, _)| key.0)
    }

    pub(crate) fn pop_due(&mut self, now: Time) -> Option<Held> {
        Some(self.by_release.first_entry().filter(|first| first.key().0 <= now)?.remove())
    }
}
