//! Counts and LRU stack distances in one pass and in bounded memory.
//!
//! Past a limit, only the items whose hash is in a range are followed, and stand for the others
//! (SHARDS: Waldspurger et al., FAST 2015).

use ndnemu_core::collections::Prehashed;

/// Entries and bytes.
type Room = [u64; 2];

pub(super) struct Followed {
    pub requests: u64,
    pub size: u64,
    /// Of its last request, among those that are followed.
    position: usize,
}

pub(super) struct Reuse {
    limit: usize,
    /// One item in two to this power is followed.
    shift: u32,
    items: Prehashed<Followed>,
    /// A Fenwick tree of the room that the items take, by position from 1.
    tree: Vec<Room>,
    last: usize,
    total: Room,
    /// For each unit and each of the sizes: the requests that a cache of that size is the first to hit.
    first_hits: [[f64; SIZES]; 2],
    cold: f64,
}

/// Cache sizes go 1, 2, 5, 10 and so on.
const SIZES: usize = 57;

fn cache_size(step: usize) -> u64 {
    [1, 2, 5][step % 3] * 10u64.pow(step as u32 / 3)
}

/// Whether an item is among one in two to the power of `shift`. A map takes its hashes' lowest and
/// highest bits, so the sample is by those in the middle.
pub(super) fn is_sampled(hash: u64, shift: u32) -> bool {
    (hash >> 24).trailing_zeros() >= shift
}

impl Reuse {
    pub(super) fn new(limit: usize) -> Self {
        let (shift, items, last, total, cold) = Default::default();
        Self {
            limit,
            shift,
            items,
            tree: vec![[0; 2]; 1024],
            last,
            total,
            first_hits: [[0.0; SIZES]; 2],
            cold,
        }
    }

    /// How many items each that is followed stands for.
    pub(super) fn scale(&self) -> u64 {
        1 << self.shift
    }

    pub(super) fn items(&self) -> impl Iterator<Item = &Followed> {
        self.items.values()
    }

    /// Sums wrap, so that taking away is adding the negative.
    fn add(&mut self, mut position: usize, room: Room) {
        let add = |sums: &mut Room| *sums = [0, 1].map(|unit| sums[unit].wrapping_add(room[unit]));
        add(&mut self.total);
        while let Some(sums) = self.tree.get_mut(position) {
            add(sums);
            position += position & position.wrapping_neg();
        }
    }

    /// The room of the items that were requested at this position or later.
    fn since(&self, position: usize) -> Room {
        let (mut room, mut at) = (self.total, position - 1);
        while at > 0 {
            room = [0, 1].map(|unit| room[unit].wrapping_sub(self.tree[at][unit]));
            at &= at - 1;
        }
        room
    }

    pub(super) fn request(&mut self, hash: u64, size: u64) {
        if self.last + 1 == self.tree.len() || self.items.len() > self.limit {
            self.compact();
        }
        if !is_sampled(hash, self.shift) {
            return;
        }
        self.last += 1;
        let item = self.items.entry(hash).or_insert(Followed { requests: 0, size, position: 0 });
        item.requests += 1;
        let (size, previous) = (item.size, std::mem::replace(&mut item.position, self.last));
        if previous == 0 {
            self.cold += self.scale() as f64;
        } else {
            for (unit, room) in self.since(previous).into_iter().enumerate() {
                let room = room.saturating_mul(self.scale());
                let least = 3 * room.max(1).ilog10() as usize;
                let step =
                    (least..SIZES).find(|&step| cache_size(step) >= room).unwrap_or(SIZES - 1);
                self.first_hits[unit][step] += self.scale() as f64;
            }
            self.add(previous, [1, size].map(u64::wrapping_neg));
        }
        self.add(self.last, [1, size]);
    }

    /// Closes the gaps between the positions, after halving the sample if it has grown too large.
    fn compact(&mut self) {
        if self.items.len() > self.limit {
            self.shift += 1;
            self.items.retain(|&hash, _| is_sampled(hash, self.shift));
        }
        let mut items: Vec<_> = self.items.values_mut().collect();
        items.sort_unstable_by_key(|item| item.position);
        let sizes: Vec<_> = items
            .into_iter()
            .zip(1..)
            .map(|(item, position)| {
                item.position = position;
                item.size
            })
            .collect();
        (self.tree, self.total, self.last) =
            (vec![[0; 2]; 1024 + 2 * sizes.len()], [0; 2], sizes.len());
        sizes.into_iter().zip(1..).for_each(|(size, position)| self.add(position, [1, size]));
    }

    /// An LRU cache's size and its share of misses, up to a size that holds every item. Sizes that
    /// would hold too few of the followed items to tell are left out.
    pub(super) fn miss_ratios(&self, in_bytes: bool, requests: u64) -> Vec<(u64, f64)> {
        let unit = usize::from(in_bytes);
        let mean = self.total[unit] / self.total[0].max(1);
        let least = mean.saturating_mul(if self.shift == 0 { 1 } else { 100 * self.scale() });
        let all = self.total[unit].saturating_mul(self.scale());
        let useful = (0..SIZES)
            .filter(|&step| cache_size(step) >= least && (step == 0 || cache_size(step - 1) < all));
        let misses =
            |step: usize| self.cold + self.first_hits[unit][step + 1..].iter().sum::<f64>();
        useful.map(|step| (cache_size(step), (misses(step) / requests as f64).min(1.0))).collect()
    }
}

#[cfg(test)]
mod tests {
    use ndnemu_core::random::{combine, unit};

    use super::*;

    fn requests(count: u64, items: f64) -> impl Iterator<Item = u64> {
        (0..count).map(move |at| combine(1, (unit(combine(2, at)).powi(3) * items) as u64))
    }

    fn curve(limit: usize, count: u64, items: f64, in_bytes: bool) -> Vec<(u64, f64)> {
        let mut reuse = Reuse::new(limit);
        requests(count, items).for_each(|hash| reuse.request(hash, 100 + hash % 50));
        assert!(reuse.items.len() <= limit + 1);
        reuse.miss_ratios(in_bytes, count)
    }

    #[test]
    fn the_curve_is_that_of_an_lru_list() {
        for in_bytes in [false, true] {
            let curve = curve(1000, 5000, 300.0, in_bytes);
            assert!(curve.len() > 6, "{curve:?}");
            for (capacity, ratio) in curve {
                let (mut list, mut misses) = (Vec::new(), 0.0);
                for hash in requests(5000, 300.0) {
                    misses += f64::from(!list.contains(&hash));
                    list.retain(|&it| it != hash);
                    list.push(hash);
                    while list
                        .iter()
                        .map(|it| if in_bytes { 100 + it % 50 } else { 1 })
                        .sum::<u64>()
                        > capacity
                    {
                        list.remove(0);
                    }
                }
                assert_eq!(ratio, misses / 5000.0, "{capacity}");
            }
        }
    }

    #[test]
    fn a_sample_gives_nearly_the_same_curve() {
        let (exact, sampled) =
            (curve(100_000, 200_000, 50_000.0, false), curve(5000, 200_000, 50_000.0, false));
        assert!(sampled.len() > 3 && sampled.len() < exact.len());
        for (size, ratio) in sampled {
            let truth = exact.iter().find(|it| it.0 == size).unwrap_or(&exact[exact.len() - 1]).1;
            assert!((ratio - truth).abs() < 0.04, "{size}: {ratio}, not {truth}");
        }
    }
}
