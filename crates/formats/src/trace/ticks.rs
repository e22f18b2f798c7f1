//! Spreads the rows that share a time over the tick that their stamp stands for.
//!
//! Sent at one instant, a repeat would join the pending Interest and never hit a cache.

use ndnemu_core::error::Result;
use ndnemu_core::units::{DAY, HOUR, MINUTE, SECOND};

use super::entries::Feed;
use super::entry::Stamped;

/// So many steps do not all come to whole minutes by chance.
const TELLING_STEPS: u64 = 10;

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

/// Counts each tick's rows with a second pass that runs ahead, so that none has to be kept.
pub(super) struct Spreader {
    scout: Feed,
    tick: i128,
    /// The requests of the row at which the scout stopped, which starts the next tick.
    ahead: i128,
    width: i128,
    rows: i128,
    placed: i128,
}

impl Spreader {
    pub(super) fn new(scout: Feed, tick: u64) -> Self {
        Self { scout, tick: tick.into(), ahead: 0, width: 0, rows: 0, placed: 0 }
    }

    /// How far into its tick the next row falls. `start` is the latest time so far, so a late row
    /// belongs to the tick among whose rows it stands.
    pub(super) fn offset(&mut self, start: i128) -> Result<i128> {
        if self.placed == self.rows {
            self.count_rows(start)?;
        }
        self.placed += 1;
        Ok(self.width * (self.placed - 1) / self.rows)
    }

    fn count_rows(&mut self, start: i128) -> Result<()> {
        let mut rows = std::mem::take(&mut self.ahead);
        self.width = self.tick;
        while let Some(Stamped { stamp, entry }) = self.scout.next()? {
            if let Some(next) = stamp.filter(|&time| time > start && entry.count > 0) {
                (self.ahead, self.width) = (entry.count.into(), self.tick.min(next - start));
                break;
            }
            rows += i128::from(entry.count);
        }
        (self.rows, self.placed) = (rows.max(1), 0);
        Ok(())
    }
}
