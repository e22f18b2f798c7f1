//! Spreads the rows that share a time over the tick that their stamp stands for.
//!
//! Sent at one instant, a repeat would join the pending Interest and never hit a cache.

use ndnemu_core::error::Result;
use ndnemu_core::units::{DAY, HOUR, MINUTE, SECOND};

use super::entries::Entries;
use super::entry::Stamped;
use super::feed::Feed;
use super::file::TraceFile;

/// So many steps do not all come to whole minutes by chance.
const TELLING_STEPS: u64 = 10;
/// The most rows of one tick that wait in memory while they are counted.
pub(super) const MOST_KEPT: usize = 1024;

/// Finds the resolution of a trace's times. Their digits do not show it: `12.000` may be rounded.
#[derive(Default)]
pub(super) struct Resolution {
    /// The earliest time and the latest.
    span: Option<(i128, i128)>,
    /// The greatest common divisor of the times' distances from each other.
    divisor: i128,
    steps: u64,
    /// Rows that are no later than the one before.
    pub repeats: u64,
}

impl Resolution {
    /// Returns how much earlier the stamp is than the latest before it, or 0.
    pub(super) fn see(&mut self, stamp: i128) -> i128 {
        let Some((first, latest)) = &mut self.span else {
            self.span = Some((stamp, stamp));
            return 0;
        };
        *(if stamp > *latest { &mut self.steps } else { &mut self.repeats }) += 1;
        *latest = stamp.max(*latest);
        let mut rest = (stamp - *first).abs();
        *first = stamp.min(*first);
        while rest != 0 {
            (self.divisor, rest) = (rest, self.divisor % rest);
        }
        *latest - stamp
    }

    /// From the earliest time to the latest, in nanoseconds.
    pub(super) fn span(&self) -> Option<i128> {
        self.span.map(|(first, latest)| latest - first)
    }

    /// In nanoseconds: the largest round unit, up to the `grain` in which times are written, of
    /// which all are multiples.
    pub(super) fn tick(&self, grain: u64) -> u64 {
        if self.steps >= TELLING_STEPS && self.divisor % i128::from(MINUTE) == 0 {
            return u64::try_from(self.divisor).unwrap_or(DAY).min(DAY.max(grain));
        }
        let first = self.span.map_or(0, |span| span.0);
        let fits = |&unit: &u64| {
            unit <= grain && [first, self.divisor].iter().all(|it| it % i128::from(unit) == 0)
        };
        let fractions = (0..9).map(|places| SECOND / 10u64.pow(places));
        [grain, HOUR, MINUTE].into_iter().chain(fractions).find(fits).unwrap_or(1)
    }
}

/// Places each request of a tick, for which it must first count them.
pub(super) struct Spreader {
    tick: i128,
    /// For the ticks that have too many rows to keep. It is opened at the first of them.
    scout: Option<Feed>,
    /// The present tick: its nanoseconds, its requests, and how many of them have been placed.
    width: i128,
    requests: i128,
    placed: i128,
}

impl Spreader {
    pub(super) fn new(tick: u64) -> Self {
        Self { tick: tick.into(), scout: None, width: 0, requests: 0, placed: 0 }
    }

    /// How far into its tick the current request falls. `start` is the latest time so far, so a late
    /// row belongs to the tick among whose rows it stands.
    pub(super) fn offset(
        &mut self,
        start: i128,
        entries: &mut Entries,
        file: &TraceFile,
    ) -> Result<i128> {
        if self.placed == self.requests {
            (self.width, self.requests, self.placed) =
                (self.tick, entries.current().entry.count.into(), 0);
            self.count_rest_of_tick(start, &mut entries.feed, file)?;
        }
        self.placed += 1;
        Ok(if self.placed == 1 { 0 } else { self.width * (self.placed - 1) / self.requests })
    }

    /// Looks ahead in the pass itself, and in a long tick goes on with a second pass.
    fn count_rest_of_tick(&mut self, start: i128, feed: &mut Feed, file: &TraceFile) -> Result<()> {
        for distance in 0..MOST_KEPT {
            if !self.count(start, feed.peek(distance)?) {
                return Ok(());
            }
        }
        let mut scout = self.scout.take().map_or_else(|| file.feed(), Ok)?;
        while scout.taken() < feed.taken() + MOST_KEPT as u64 && scout.next()?.is_some() {}
        while self.count(start, scout.peek(0)?) {
            scout.next()?;
        }
        self.scout = Some(scout);
        Ok(())
    }

    /// Adds a row to the present tick. False if that has ended before it.
    fn count(&mut self, start: i128, row: Option<&Stamped>) -> bool {
        let Some(Stamped { stamp, entry }) = row else { return false };
        if let Some(next) = stamp.filter(|&time| time > start && entry.count > 0) {
            self.width = self.tick.min(next - start);
            return false;
        }
        self.requests += i128::from(entry.count);
        true
    }
}
