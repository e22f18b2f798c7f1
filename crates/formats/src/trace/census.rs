//! What the first pass over a trace counts, to find whatever would make its replay misleading.

use ndnemu_core::collections::Prehashed;
use ndnemu_core::units::{SECOND, Time};

use super::entry::Stamped;
use super::reuse::is_sampled;
use super::ticks::Resolution;

/// The items that are watched for a change of size.
const WATCHED: usize = 50_000;
/// The most items that are counted one by one. An estimate from half as many is within about 1%.
const COUNTED: usize = 28_000;
/// Fewer requests than this may all differ by chance.
const TELLING_REQUESTS: u64 = 8;
/// Almost nothing repeats if there are as many items as this share of the requests.
const NEARLY_ALL: f64 = 0.9;

#[derive(Default)]
pub(super) struct Census {
    pub requests: u64,
    pub resolution: Resolution,
    /// The rows that are earlier than one before them, and by how many nanoseconds at most.
    late_rows: u64,
    pub longest_lag: i128,
    /// Those of them that are earlier by over a second.
    strays: u64,
    pub first_stray_line: u64,
    sizes: Prehashed<u64>,
    size_changes: u64,
    /// One item in two to the power of `shift`.
    sample: Prehashed<()>,
    shift: u32,
}

impl Census {
    pub(super) fn count(&mut self, request: &Stamped) {
        self.requests += 1;
        if let Some(stamp) = request.stamp {
            let lag = self.resolution.see(stamp);
            self.late_rows += u64::from(lag > 0);
            self.longest_lag = self.longest_lag.max(lag);
            if lag > SECOND.into() {
                if self.strays == 0 {
                    self.first_stray_line = request.entry.line;
                }
                self.strays += 1;
            }
        }
        let item = request.entry.item();
        self.sample(item);
        if let Some(size) = request.entry.size {
            if let Some(known) = self.sizes.get_mut(&item) {
                self.size_changes += u64::from(std::mem::replace(known, size) != size);
            } else if self.sizes.len() < WATCHED {
                self.sizes.insert(item, size);
            }
        }
    }

    fn sample(&mut self, item: u64) {
        if is_sampled(item, self.shift) {
            self.sample.insert(item, ());
        }
        if self.sample.len() > COUNTED {
            self.shift += 1;
            self.sample.retain(|&item, ()| is_sampled(item, self.shift));
        }
    }

    /// Slow responses put few of a log's lines out of order. Joining two logs puts half of them.
    pub(super) fn has_many_strays(&self) -> bool {
        3 * self.strays > self.requests
    }

    fn items(&self) -> u64 {
        ((self.sample.len() as u64) << self.shift).min(self.requests)
    }

    pub(super) fn hardly_repeats(&self) -> bool {
        self.requests >= TELLING_REQUESTS
            && self.items() as f64 >= NEARLY_ALL * self.requests as f64
    }

    pub(super) fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        if self.late_rows > 0 {
            let lag = Time::from_nanos(self.longest_lag.try_into().unwrap_or(u64::MAX));
            notes.push(format!(
                "rows out of time order, by up to {lag}, issued where they stand: {}",
                self.late_rows
            ));
        }
        if self.size_changes > 0 {
            notes.push(format!(
                "rows that change an item's size, though a cached copy still answers them: at least {}",
                self.size_changes
            ));
        }
        if self.hardly_repeats() {
            notes.push(format!(
                "almost nothing repeats, so a cache can do little: {} requests are for {}{} items; if \
                 the ids are from the wrong column, set workload.columns.name",
                self.requests,
                if self.shift > 0 { "about " } else { "" },
                self.items()
            ));
        }
        notes
    }
}
