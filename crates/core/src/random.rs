//! Independent random streams derived from one seed.

use rand::{RngExt, SeedableRng};

use crate::units::Time;

/// A named algorithm, unlike `StdRng`, so that a seed means the same in every release.
pub type Rng = rand_xoshiro::Xoshiro256PlusPlus;

/// The stream for one purpose. Drawing from it never disturbs another.
pub fn stream(seed: u64, purpose: &str, index: usize) -> Rng {
    Rng::seed_from_u64(combine(key(seed, purpose), index as u64))
}

/// A key for [`combine`], for choices that must be looked up at random and not drawn in order.
pub fn key(seed: u64, purpose: &str) -> u64 {
    xxhash_rust::xxh3::xxh3_64_with_seed(purpose.as_bytes(), seed)
}

/// Hashes two words, with the finaliser of SplitMix64. It is the same in every release.
#[inline]
pub fn combine(a: u64, b: u64) -> u64 {
    let mut x = a ^ b.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

/// Maps a hash to the open interval (0, 1).
#[inline]
pub fn unit(hash: u64) -> f64 {
    ((hash >> 12) as f64 + 0.5) / (1u64 << 52) as f64
}

/// Maps a hash to one of `items`, which must not be empty.
#[inline]
pub fn pick<T>(hash: u64, items: &[T]) -> &T {
    &items[((u128::from(hash) * items.len() as u128) >> 64) as usize]
}

/// A uniform distribution between two bounds, which may be equal.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Between<T>(pub T, pub T);

impl Between<f64> {
    pub fn sample(self, rng: &mut Rng) -> f64 {
        self.0 + (self.1 - self.0) * rng.random::<f64>()
    }
}

impl Between<Time> {
    pub fn sample(self, rng: &mut Rng) -> Time {
        self.at(rng.random())
    }

    /// The value that lies `share` of the way from the lower bound to the upper.
    pub fn at(self, share: f64) -> Time {
        self.0 + Time::from_secs_f64((self.1 - self.0).as_secs_f64() * share)
    }
}

/// Property tests draw the same cases on every run.
#[cfg(test)]
pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}
