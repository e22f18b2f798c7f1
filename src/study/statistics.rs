//! Means with 95% confidence intervals.

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, StudentsT};

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub(super) struct Estimate {
    pub n: usize,
    pub mean: f64,
    /// The interval's half-width, by Student's t. One sample has none.
    pub ci95: Option<f64>,
}

impl Estimate {
    /// One value, with no interval.
    pub(crate) fn exact(mean: f64) -> Self {
        Estimate { n: 1, mean, ci95: None }
    }

    pub(super) fn of(samples: impl IntoIterator<Item = Option<f64>>) -> Option<Self> {
        let samples: Vec<f64> = samples.into_iter().flatten().collect();
        let n = samples.len() as f64;
        // Taken from the first sample, so that equal samples have exactly no spread.
        let first = *samples.first()?;
        let mean = first + samples.iter().map(|sample| sample - first).sum::<f64>() / n;
        let variance =
            samples.iter().map(|sample| (sample - mean).powi(2)).sum::<f64>() / (n - 1.0);
        let ci95 = StudentsT::new(0.0, 1.0, n - 1.0)
            .ok()
            .map(|t| t.inverse_cdf(0.975) * (variance / n).sqrt());
        Some(Self { n: samples.len(), mean, ci95 })
    }

    /// Of the differences between samples that share a seed. Pairing cancels what the seed does
    /// to both, which can be far more than the difference itself.
    pub(super) fn of_difference(samples: &[Option<f64>], baseline: &[Option<f64>]) -> Option<Self> {
        Self::of(samples.iter().zip(baseline).map(|(sample, base)| Some((*sample)? - (*base)?)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_interval_uses_students_t() {
        // The standard error is 1/√2, and tables give t = 2.7764 for 4 degrees of freedom.
        let estimate = Estimate::of([1.0, 2.0, 3.0, 4.0, 5.0].map(Some)).unwrap();
        assert_eq!((estimate.n, estimate.mean), (5, 3.0));
        assert!((estimate.ci95.unwrap() - 2.7764 / 2f64.sqrt()).abs() < 1e-4);
        assert_eq!(Estimate::of([Some(1.0), None]), Some(Estimate { n: 1, mean: 1.0, ci95: None }));
        assert_eq!(Estimate::of([None]), None);
    }

    #[test]
    fn pairing_cancels_the_seeds_effect() {
        let difference =
            Estimate::of_difference(&[11.0, 51.0, 91.0].map(Some), &[10.0, 50.0, 90.0].map(Some));
        assert_eq!(difference, Some(Estimate { n: 3, mean: 1.0, ci95: Some(0.0) }));
    }

    #[test]
    fn equal_samples_have_no_spread() {
        let estimate = Estimate::of([Some(0.1); 3]).unwrap();
        assert_eq!((estimate.mean, estimate.ci95), (0.1, Some(0.0)));
    }
}
