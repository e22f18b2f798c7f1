//! Containers, random numbers and chores that know nothing of networks.

mod deadlines;
pub(crate) mod files;
mod heap;
pub(crate) mod http;
pub(crate) mod parallel;
pub(crate) mod process;
pub(crate) mod random;
mod slot_list;
pub(crate) mod socket;

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

pub(crate) use deadlines::Deadlines;
pub use heap::{Score, SlotHeap};
pub use slot_list::SlotList;

/// A map whose keys are hashes already, such as [`Name::stable_hash`](crate::Name::stable_hash).
///
/// Its order depends on the processor, so a repeatable strategy never acts on that.
pub type Prehashed<V> = HashMap<u64, V, BuildHasherDefault<Identity>>;

/// The hasher of a [`Prehashed`].
#[derive(Default)]
pub struct Identity(u64);

impl Hasher for Identity {
    fn write(&mut self, bytes: &[u8]) {
        self.0 = xxhash_rust::xxh3::xxh3_64_with_seed(bytes, self.0);
    }

    #[inline]
    fn write_u64(&mut self, hash: u64) {
        self.0 = hash;
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}

/// The element at `index`, growing the vector with `fill` until there is one.
#[inline]
pub fn grow_to<T: Clone>(items: &mut Vec<T>, index: usize, fill: T) -> &mut T {
    if index >= items.len() {
        items.resize(index + 1, fill);
    }
    &mut items[index]
}

/// `part / whole`, or zero when there is no whole.
pub(crate) fn ratio(part: f64, whole: f64) -> f64 {
    if whole == 0.0 { 0.0 } else { part / whole }
}

/// Property tests draw the same cases on every run.
#[cfg(test)]
pub(crate) fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}
