//! One pass over a trace's requests: in order of time, complete, and one at a time.

use ndnemu_core::error::Result;

use super::entry::{Entry, Stamped};
use super::feed::Feed;
use super::gaps::Known;
use crate::sort::Merge;

/// What each request needs to have.
#[derive(Clone, Copy)]
pub(super) struct Needs {
    pub size: bool,
    pub ttl: bool,
}

impl Needs {
    pub(super) fn finds_gap(self, entry: &Entry) -> bool {
        entry.count > 0 && (self.size && entry.size.is_none() || self.ttl && entry.ttl.is_none())
    }
}

/// How many rows had each kind of gap.
#[derive(Default)]
struct Tally {
    sized_by_others: u64,
    sized_by_stand_in: u64,
    without_size: u64,
    past_the_end: u64,
    ttl_by_others: u64,
    without_ttl: u64,
}

pub(super) struct Entries {
    pub feed: Feed,
    needs: Needs,
    /// What the other rows say for each row with a gap, once that has been worked out.
    fills: Option<Merge>,
    /// Whether a row had a gap before that.
    pub lacks_fills: bool,
    current: Stamped,
    /// The requests that `current` still stands for.
    left: u32,
    tally: Tally,
}

impl Entries {
    pub(super) fn new(feed: Feed, needs: Needs, fills: Option<Merge>) -> Self {
        let (current, tally) = Default::default();
        Self { feed, needs, fills, lacks_fills: false, current, left: 0, tally }
    }

    pub(super) fn advance(&mut self) -> Result<bool> {
        while self.left == 0 {
            let Some(next) = self.feed.next()? else { return Ok(false) };
            (self.left, self.current) = (next.entry.count, next);
            if self.needs.finds_gap(&self.current.entry) {
                self.fill()?;
            }
            self.fit_range();
        }
        self.left -= 1;
        Ok(true)
    }

    /// The request that [`Self::advance`] has come to.
    pub(super) fn current(&self) -> &Stamped {
        &self.current
    }

    fn fill(&mut self) -> Result<()> {
        let Some(fills) = &mut self.fills else {
            self.lacks_fills = true;
            return Ok(());
        };
        let known: Known = fills.next()?.unwrap_or_default().1;
        let (entry, tally) = (&mut self.current.entry, &mut self.tally);
        if self.needs.size && entry.size.is_none() {
            entry.size = known.size.or(entry.stand_in);
            *match (known.size, entry.stand_in) {
                (Some(_), _) => &mut tally.sized_by_others,
                (None, Some(_)) => &mut tally.sized_by_stand_in,
                (None, None) => &mut tally.without_size,
            } += 1;
        }
        if self.needs.ttl && entry.ttl.is_none() {
            entry.ttl = known.ttl;
            tally.ttl_by_others += u64::from(known.ttl.is_some());
            tally.without_ttl += u64::from(known.ttl.is_none());
        }
        Ok(())
    }

    fn fit_range(&mut self) {
        let entry = &mut self.current.entry;
        if let (Some(range), Some(size), 1..) = (&mut entry.range, entry.size, entry.count) {
            self.tally.past_the_end += u64::from(range.start >= size.max(1));
            *range = range.within(size);
        }
    }

    /// After the last request.
    pub(super) fn notes(&self) -> Vec<String> {
        let tally = &self.tally;
        let counts = [
            (
                tally.sized_by_others,
                "rows that lack their item's size, as a miss or a part does, and take it from its other rows",
            ),
            (
                tally.sized_by_stand_in,
                "rows of items whose size no row gives, which count as the bytes that they show",
            ),
            (tally.without_size, "rows without a size, which get one from workload.size"),
            (
                tally.past_the_end,
                "ranges that start past their item's end, and fetch its last segment",
            ),
            (
                tally.ttl_by_others,
                "rows with no lifetime, or 0, which take it from their item's other rows",
            ),
            (
                tally.without_ttl,
                "rows of items with no lifetime, or 0, which never expire unless workload.freshness is set",
            ),
        ];
        counts
            .iter()
            .filter(|it| it.0 > 0)
            .map(|(count, what)| format!("{what}: {count}"))
            .collect()
    }
}
