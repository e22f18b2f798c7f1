//! A quantity over the time of a run, in bounded memory.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::units::Time;

/// A run of known length has so many intervals.
const INTERVALS: u64 = 100;
/// In any other they start at this length, and are merged in pairs when there are twice as many.
const FIRST_INTERVAL: Time = Time::from_millis(100);

/// The sum of what has been added in each of some equal intervals, from time 0.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Timeline {
    interval_ns: u64,
    /// Nothing counts from then on.
    end: Time,
    sums: Vec<f64>,
}

impl Timeline {
    /// For a run of this duration, which may be [`Time::FOREVER`].
    pub fn new(duration: Time) -> Self {
        let interval_ns = match duration {
            Time::FOREVER => FIRST_INTERVAL.as_nanos(),
            _ => duration.as_nanos().div_ceil(INTERVALS),
        };
        Self { interval_ns, end: duration, sums: Vec::new() }
    }

    /// Adds an amount at one instant. What comes at the very end, or in real time just after it,
    /// belongs to the last interval.
    pub fn add(&mut self, time: Time, amount: f64) {
        let at = self.reach(time.min(self.end - Time::from_nanos(1)));
        self.sums[at] += amount;
    }

    /// Adds a level that holds for a span, as its product with the seconds.
    pub fn add_level(&mut self, span: Range<Time>, level: f64) {
        let span = span.start..span.end.min(self.end);
        if !span.is_empty() {
            let last = self.reach(span.end - Time::from_nanos(1));
            for at in (span.start.as_nanos() / self.interval_ns) as usize..=last {
                self.sums[at] += level * self.overlap(at, &span).as_secs_f64();
            }
        }
    }

    /// For each interval that overlaps `span`: its end, and its sum per second of that overlap.
    /// All timelines of a run that ended at `end` give the same intervals.
    pub fn means(mut self, span: Range<Time>, end: Time) -> Vec<(Time, f64)> {
        let span = span.start..span.end.min(end).min(self.end);
        if span.is_empty() {
            return Vec::new();
        }
        self.reach(end.min(self.end) - Time::from_nanos(1));
        let overlapping = (0..self.sums.len()).filter(|&at| self.overlap(at, &span) > Time::ZERO);
        let mean = |at: usize| {
            (self.interval(at).end.min(end), self.sums[at] / self.overlap(at, &span).as_secs_f64())
        };
        overlapping.map(mean).collect()
    }

    fn interval(&self, at: usize) -> Range<Time> {
        let start = |at: usize| Time::from_nanos(self.interval_ns.saturating_mul(at as u64));
        start(at)..start(at + 1)
    }

    fn overlap(&self, at: usize, span: &Range<Time>) -> Time {
        let interval = self.interval(at);
        interval.end.min(span.end) - interval.start.max(span.start)
    }

    /// Makes room up to an instant, and returns the position of its interval.
    fn reach(&mut self, time: Time) -> usize {
        while time.as_nanos() / self.interval_ns >= 2 * INTERVALS {
            self.sums = self.sums.chunks(2).map(|pair| pair.iter().sum()).collect();
            self.interval_ns *= 2;
        }
        let at = (time.as_nanos() / self.interval_ns) as usize;
        crate::collections::grow_to(&mut self.sums, at, 0.0);
        at
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const fn ms(millis: u64) -> Time {
        Time::from_millis(millis)
    }

    #[test]
    fn a_level_is_averaged_over_the_part_of_each_interval_that_the_span_covers() {
        let mut timeline = Timeline::new(ms(100_000));
        timeline.add_level(ms(500)..ms(1500), 4.0);
        timeline.add_level(ms(1500)..ms(2250), 2.0);
        let means = timeline.means(ms(500)..ms(2250), ms(100_000));
        assert_eq!(means, [(ms(1000), 4.0), (ms(2000), 3.0), (ms(3000), 2.0)]);
    }

    #[test]
    fn a_run_without_end_keeps_few_intervals_and_loses_nothing() {
        let mut timeline = Timeline::new(Time::FOREVER);
        (0..86_400).for_each(|second| timeline.add(Time::from_secs(second), 3.0));
        assert!(timeline.sums.len() <= 200);
        assert_eq!(timeline.sums.iter().sum::<f64>(), 3.0 * 86_400.0);
    }
}
