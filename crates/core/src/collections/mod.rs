//! Containers that the standard library lacks.

mod heap;
mod slot_list;
mod small_queue;
mod timers;

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

pub use heap::{Deadlines, Score, SlotHeap, due_soon, earliest};
pub use slot_list::SlotList;
pub use small_queue::SmallQueue;
pub(crate) use timers::{SHORTEST_TIMER, Timers};

/// A map whose keys are hashes already, such as [`Name::stable_hash`](crate::packet::Name::stable_hash).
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
