//! The sizes of synthetic objects. Each follows from a hash of its object, so none is kept.

use ndnemu_core::random;
use statrs::function::erf::erfc_inv;

/// The largest object, in bytes.
pub const MAX_OBJECT: u64 = 1_000_000_000_000;

/// A draw above `max` counts as `max`.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Sizes {
    Uniform(u64, u64),
    LogNormal { median: f64, sigma: f64, max: u64 },
    Pareto { min: f64, shape: f64, max: u64 },
}

impl Sizes {
    pub fn most(self) -> u64 {
        let (Self::Uniform(_, max) | Self::LogNormal { max, .. } | Self::Pareto { max, .. }) = self;
        max
    }

    /// The size of the object with this hash.
    pub fn of(self, hash: u64) -> u64 {
        let share = random::unit(hash);
        let size = match self {
            Self::Uniform(low, high) => low as f64 + (share * (high - low + 1) as f64).floor(),
            Self::LogNormal { median, sigma, .. } => {
                median * (sigma * std::f64::consts::SQRT_2 * erfc_inv(2.0 * share)).exp()
            }
            Self::Pareto { min, shape, .. } => min * share.powf(-1.0 / shape),
        };
        (size.round() as u64).min(self.most())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_distribution_has_its_quartiles_and_its_cap() {
        for (sizes, quartiles) in [
            (Sizes::Uniform(1000, 5000), [2000.0, 3000.0, 4000.0]),
            (Sizes::LogNormal { median: 1e4, sigma: 1.0, max: 50_000 }, [5094.0, 1e4, 19_630.0]),
            (Sizes::Pareto { min: 1e3, shape: 1.0, max: 9000 }, [1333.0, 2000.0, 4000.0]),
        ] {
            let mut drawn: Vec<_> =
                (0..40_000).map(|item| sizes.of(random::combine(7, item))).collect();
            drawn.sort_unstable();
            for (at, expected) in [10_000, 20_000, 30_000].into_iter().zip(quartiles) {
                assert!(
                    (drawn[at] as f64 / expected - 1.0).abs() < 0.03,
                    "{sizes:?}: {}",
                    drawn[at]
                );
            }
            assert_eq!(drawn[39_999], sizes.most());
        }
    }
}
