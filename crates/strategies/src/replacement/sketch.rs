//! TinyLFU's count-min sketch: small counters, which are all halved from time to time.

use ndnemu::kit::combine;

const HASHES: u64 = 4;
/// Four bits' worth.
const MAX_COUNT: u8 = 15;
/// Counters, and requests between two halvings, for each cached item.
const COUNTERS: usize = 16;
const SAMPLE: usize = 10;

/// It grows with the items, as a cache of bytes cannot know how many it will hold.
#[derive(Clone, Default)]
pub(super) struct Sketch {
    counters: Vec<u8>,
    items: usize,
    requests: usize,
}

impl Sketch {
    pub(super) fn fit(&mut self, items: usize) {
        self.items = self.items.max(items).max(1);
        if self.counters.is_empty() {
            self.counters = vec![0; 16 * COUNTERS];
        }
        // One more bit of each hash then picks between two copies of its counter.
        while self.counters.len() < COUNTERS * self.items {
            self.counters.extend_from_within(..);
        }
    }

    fn places(&self, name: u64) -> impl Iterator<Item = usize> + use<> {
        let mask = self.counters.len() - 1;
        (0..HASHES).map(move |row| combine(name, row) as usize & mask)
    }

    pub(super) fn estimate(&self, name: u64) -> u8 {
        self.places(name).map(|at| self.counters[at]).min().unwrap_or(0)
    }

    /// Raises only the least of the name's counters, as the others have counted more than it.
    pub(super) fn add(&mut self, name: u64) {
        self.fit(0);
        let count = (self.estimate(name) + 1).min(MAX_COUNT);
        self.places(name).for_each(|at| self.counters[at] = self.counters[at].max(count));
        self.requests += 1;
        if self.requests >= SAMPLE * self.items {
            self.requests /= 2;
            self.counters.iter_mut().for_each(|counter| *counter /= 2);
        }
    }
}
