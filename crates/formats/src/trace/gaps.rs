//! Finds a size or a lifetime for each row that lacks one, among the other rows of its item.
//!
//! A miss comes before the write that shows what was missing, so the next value counts, or else the
//! last. There may be more items than memory should hold, so the rows are brought together by a sort.

use ndnemu_core::error::Result;

use super::entry::Entry;
use crate::sort::{Merge, Sorted, Sorter};

/// What is known of an item at one row.
#[derive(Clone, Copy, prost::Message)]
pub(super) struct Known {
    #[prost(uint64, optional, tag = 1)]
    pub size: Option<u64>,
    #[prost(uint64, optional, tag = 2)]
    pub ttl: Option<u64>,
    /// Where its range ends. The item is at least as large.
    #[prost(uint64, optional, tag = 3)]
    reach: Option<u64>,
    #[prost(bool, tag = 4)]
    has_gap: bool,
}

impl Known {
    fn or(self, other: Self) -> Self {
        let reach = self.reach.max(other.reach);
        Self { size: self.size.or(other.size), ttl: self.ttl.or(other.ttl), reach, has_gap: false }
    }
}

/// Sorts by item, and each item's rows from the last to the first.
fn key(item: u64, position: u64) -> i128 {
    i128::from(item) << 64 | i128::from(!position)
}

fn item_of(key: i128) -> u64 {
    (key >> 64) as u64
}

fn position_of(key: i128) -> u64 {
    !(key as u64)
}

/// Takes all of a trace's entries, in order.
pub(super) struct GapFiller {
    by_item: Sorter,
    position: u64,
}

impl GapFiller {
    pub(super) fn new() -> Result<Self> {
        Ok(Self { by_item: Sorter::new()?, position: 0 })
    }

    pub(super) fn push(&mut self, entry: &Entry, has_gap: bool) -> Result<()> {
        let reach = entry.range.map(|range| range.end).filter(|end| (1..u64::MAX).contains(end));
        let known = Known { size: entry.size, ttl: entry.ttl, reach, has_gap };
        self.position += 1;
        self.by_item.push(key(entry.item(), self.position), &known)
    }

    /// A [`Known`] for each entry that has a gap, in their order.
    pub(super) fn finish(self) -> Result<Sorted> {
        let by_item = self.by_item.finish()?;
        let (mut scout, mut rows) = (by_item.merge()?, by_item.merge()?);
        let mut by_position = Sorter::new()?;
        while let Some(item) = rows.next_key().map(item_of) {
            let mut last = Known::default();
            while let Some((_, known)) = next_of(&mut scout, item)? {
                last = last.or(known);
            }
            let mut next = Known { size: last.size.or(last.reach), ..last };
            while let Some((key, known)) = next_of(&mut rows, item)? {
                next = known.or(next);
                if known.has_gap {
                    by_position.push(position_of(key).into(), &next)?;
                }
            }
        }
        by_position.finish()
    }
}

fn next_of(rows: &mut Merge, item: u64) -> Result<Option<(i128, Known)>> {
    if rows.next_key().map(item_of) == Some(item) { rows.next() } else { Ok(None) }
}
