//! The counters and samples that hooks keep by name.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

/// Each name of samples becomes seven metrics, and may take some kilobytes at each node.
const MAX_SAMPLE_NAMES: usize = 64;
/// A sample keeps this many bits of its mantissa. That is exact to 0.1%, and for whole numbers up to 2,048.
const KEPT_BITS: u32 = 10;

/// The value of a counter. It stays a whole number until a fraction is added.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Amount {
    Whole(u64),
    Fraction(f64),
}

impl Amount {
    pub fn as_f64(self) -> f64 {
        match self {
            Self::Whole(number) => number as f64,
            Self::Fraction(number) => number,
        }
    }

    pub fn plus(self, other: Self) -> Self {
        match (self, other) {
            (Self::Whole(a), Self::Whole(b)) => Self::Whole(a.saturating_add(b)),
            // JSON has no infinity.
            (a, b) => Self::Fraction((a.as_f64() + b.as_f64()).clamp(f64::MIN, f64::MAX)),
        }
    }
}

impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Whole(number) => number.fmt(f),
            Self::Fraction(number) => number.fmt(f),
        }
    }
}

/// A histogram. It is not `hdrhistogram`, as a sample may be negative or a fraction of any size.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Samples {
    count: u64,
    sum: f64,
    /// By the leading bits of the number, with its sign. So the keys are in the order of the numbers.
    bins: BTreeMap<i32, u64>,
}

impl Samples {
    const DROPPED_BITS: u32 = f64::MANTISSA_DIGITS - 1 - KEPT_BITS;
    /// What [`Self::statistics`] gives.
    pub const STATISTICS: [&str; 7] = ["count", "mean", "min", "p50", "p95", "p99", "max"];

    fn record(&mut self, value: f64) {
        let bin = (value.abs().to_bits() >> Self::DROPPED_BITS) as i32;
        *self.bins.entry(if value < 0.0 { -bin } else { bin }).or_default() += 1;
        self.add_to_totals(1, value);
    }

    fn merge(&mut self, other: &Self) {
        other.bins.iter().for_each(|(bin, count)| *self.bins.entry(*bin).or_default() += count);
        self.add_to_totals(other.count, other.sum);
    }

    fn add_to_totals(&mut self, count: u64, sum: f64) {
        (self.count, self.sum) = (self.count + count, (self.sum + sum).clamp(f64::MIN, f64::MAX));
    }

    /// The least sample that this share of them does not exceed.
    fn percentile(&self, share: f64) -> f64 {
        let (rank, mut seen) = ((share * self.count as f64).ceil() as u64, 0);
        let found = self.bins.iter().find(|(_, count)| {
            seen += **count;
            seen >= rank
        });
        let bin = found.map_or(0, |(bin, _)| *bin);
        f64::from_bits(u64::from(bin.unsigned_abs()) << Self::DROPPED_BITS).copysign(bin.into())
    }

    pub fn statistics(&self) -> impl Iterator<Item = (&'static str, f64)> {
        let percentiles = [0.0, 0.5, 0.95, 0.99, 1.0].map(|share| self.percentile(share));
        let values =
            [self.count as f64, self.sum / self.count as f64].into_iter().chain(percentiles);
        Self::STATISTICS.into_iter().zip(values)
    }
}

/// Those of one node's strategies, or of one application.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Figures {
    pub counters: BTreeMap<String, Amount>,
    pub samples: BTreeMap<String, Samples>,
}

impl Figures {
    pub(crate) fn count(&mut self, counter: &str, amount: Amount) {
        match self.counters.get_mut(counter) {
            Some(sum) => *sum = sum.plus(amount),
            None => drop(self.counters.insert(counter.into(), amount)),
        }
    }

    pub(crate) fn sample(&mut self, name: &str, value: f64) -> Result<(), String> {
        if let Some(samples) = self.samples.get_mut(name) {
            samples.record(value);
        } else if self.samples.len() == MAX_SAMPLE_NAMES {
            return Err(format!("samples are limited to {MAX_SAMPLE_NAMES} names"));
        } else {
            self.samples.entry(name.into()).or_default().record(value);
        }
        Ok(())
    }

    pub fn merge(&mut self, other: &Self) {
        other.counters.iter().for_each(|(counter, amount)| self.count(counter, *amount));
        for (name, samples) in &other.samples {
            self.samples.entry(name.clone()).or_default().merge(samples);
        }
    }
}

/// Refuses NaN and infinity, one of which would spoil a whole metric.
pub fn check_finite(name: &str, value: f64) -> Result<f64, String> {
    if value.is_finite() { Ok(value) } else { Err(format!("{name:?} cannot be given {value}")) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merged_samples_of_both_signs_give_their_mean_and_percentiles() {
        let [mut odd, mut even] = [Samples::default(), Samples::default()];
        for number in -49..=50 {
            if number % 2 == 0 { &mut even } else { &mut odd }.record(number.into());
        }
        odd.merge(&even);
        let values: Vec<_> = odd.statistics().map(|it| it.1).collect();
        assert_eq!(values, [100.0, 0.5, -49.0, 0.0, 45.0, 49.0, 50.0]);
    }

    #[test]
    fn a_sample_of_any_size_is_exact_to_a_thousandth() {
        for value in [1e-200, 0.1, -1234.567, 3e200] {
            let mut samples = Samples::default();
            samples.record(value);
            assert!((samples.percentile(0.5) / value - 1.0).abs() < 1e-3, "{value}");
        }
    }
}
