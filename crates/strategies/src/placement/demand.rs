//! Estimates each name's request rate, and finds out for itself how fast to forget.
//!
//! Every name is counted under several half-lives at once. Each half-life earns what a cache would
//! have saved by holding the names that it ranked highest, and the one that has earned most gives
//! the estimates. Half-lives are in requests, so nothing depends on the request rate.

use ndnemu::Time;
use ndnemu::kit::Prehashed;

/// In rounds, shortest first. The last hardly forgets.
const HALF_LIVES: [f32; 8] = [1.0, 2.5, 6.0, 15.0, 40.0, 100.0, 300.0, 2000.0];
/// The half-life of the earnings, in rounds.
const EARNINGS_HALF_LIFE: f32 = 100.0;
/// The longest half-life that earns this share of the most is chosen, as it moves fewest copies.
const NEARLY: f32 = 0.99;
/// Requests per round, and names remembered, for each item that there is room for.
const ROUND: usize = 4;
const NAMES: usize = 32;
const LEAST_ROOM: usize = 16;
/// The items over which the mean size is taken.
const SIZES: f64 = 256.0;

type Counts = [f32; HALF_LIVES.len()];

#[derive(Clone)]
pub(super) struct Entry<T> {
    pub name: u64,
    /// What a hit on it saves, for each unit of its size.
    pub worth: f32,
    pub own: T,
    counts: Counts,
    /// Whether it was among the `room` best names when the round began.
    is_best: [bool; HALF_LIVES.len()],
}

impl<T> Entry<T> {
    /// Takes away a share of its requests, which will no longer come.
    pub(super) fn discount(&mut self, share: f32) {
        let kept = if (0.0..=1.0).contains(&share) { 1.0 - share } else { 0.0 };
        self.counts = self.counts.map(|count| count * kept);
    }
}

#[derive(Clone)]
pub(super) struct Demand<T> {
    /// In items.
    room: usize,
    /// The mean size of the latest items, and how many that is of.
    sizes: (f64, f64),
    entries: Vec<Entry<T>>,
    index: Prehashed<u32>,
    /// The requests of this round, and when it began.
    requests: usize,
    began: Option<Time>,
    /// The earlier rounds' seconds, decayed like the counts.
    seconds: Counts,
    /// The value that it took to be among the `room` best names, when the round began.
    thresholds: Counts,
    earnings: Counts,
    chosen: usize,
}

impl<T: Default> Demand<T> {
    /// For a cache of this capacity, and items of about this size.
    pub(super) fn new(capacity: usize, size: usize) -> Self {
        let (entries, index, seconds, thresholds, earnings) = Default::default();
        let chosen = HALF_LIVES.len() - 1;
        let mut demand = Self {
            room: 0,
            sizes: (0.0, 0.0),
            entries,
            index,
            requests: 0,
            began: None,
            seconds,
            thresholds,
            earnings,
            chosen,
        };
        demand.fit(capacity, size);
        demand
    }

    /// Takes the size of one more item into the estimate of how many there is room for.
    pub(super) fn fit(&mut self, capacity: usize, size: usize) {
        let (mean, count) = &mut self.sizes;
        *count = (*count + 1.0).min(SIZES);
        *mean += (size as f64 - *mean) / *count;
        self.room = (capacity as f64 / *mean) as u32 as usize;
    }

    pub(super) fn room(&self) -> usize {
        self.room
    }

    pub(super) fn entries(&self) -> &[Entry<T>] {
        &self.entries
    }

    pub(super) fn entries_mut(&mut self) -> &mut [Entry<T>] {
        &mut self.entries
    }

    pub(super) fn get(&self, name: u64) -> Option<&Entry<T>> {
        self.index.get(&name).map(|&at| &self.entries[at as usize])
    }

    /// A name's entry, which starts with no requests.
    pub(super) fn entry(&mut self, name: u64) -> &mut Entry<T> {
        let at = *self.index.entry(name).or_insert(self.entries.len() as u32) as usize;
        if at == self.entries.len() {
            self.entries.push(Entry {
                name,
                worth: 0.0,
                own: T::default(),
                counts: Counts::default(),
                is_best: Default::default(),
            });
        }
        &mut self.entries[at]
    }

    /// Counts a request.
    pub(super) fn observe(&mut self, now: Time, name: u64) -> &mut Entry<T> {
        self.began.get_or_insert(now);
        self.requests += 1;
        let Entry { counts, worth, is_best, .. } = *self.entry(name);
        for (earnings, is_best) in self.earnings.iter_mut().zip(is_best) {
            *earnings += if is_best { worth } else { 0.0 };
        }
        let entry = self.entry(name);
        entry.counts = counts.map(|count| count + 1.0);
        entry
    }

    /// An entry's decayed requests times its worth.
    pub(super) fn value(&self, entry: &Entry<T>) -> f32 {
        self.count(entry) * entry.worth
    }

    pub(super) fn count(&self, entry: &Entry<T>) -> f32 {
        entry.counts[self.chosen]
    }

    /// The time that the counts cover, which turns them into rates that other nodes can compare.
    pub(super) fn seconds(&self, now: Time) -> f32 {
        let present = (now - self.began.unwrap_or(now)).as_secs_f64() as f32;
        (self.seconds[self.chosen] + present).max(1e-9)
    }

    /// The chosen half-life, in requests.
    pub(super) fn half_life(&self) -> f32 {
        HALF_LIVES[self.chosen] * self.round() as f32
    }

    pub(super) fn round(&self) -> usize {
        ROUND * self.room.max(LEAST_ROOM)
    }

    /// Ends the round if it is complete, and returns whether it was. All values have then changed.
    /// No name that is `in_use` is forgotten.
    ///
    /// This takes time in proportion to the round's length, so a request costs O(1) on average.
    pub(super) fn end_round(&mut self, now: Time, in_use: impl Fn(&Entry<T>) -> bool) -> bool {
        if self.requests < self.round() {
            return false;
        }
        let decay = HALF_LIVES.map(|rounds| (-1.0 / rounds).exp2());
        let lasted = (now - self.began.replace(now).unwrap_or(now)).as_secs_f64() as f32;
        self.requests = 0;
        for entry in &mut self.entries {
            // Counts that have all but gone would become denormal numbers, which are slow.
            entry.counts = std::array::from_fn(|at| entry.counts[at] * decay[at])
                .map(|it| if it < 1e-9 { 0.0 } else { it });
        }
        let mut values = Vec::with_capacity(self.entries.len());
        for (at, decay) in decay.into_iter().enumerate() {
            self.seconds[at] = (self.seconds[at] + lasted) * decay;
            self.earnings[at] *= (-1.0 / EARNINGS_HALF_LIFE).exp2();
            values.clear();
            values.extend(self.entries.iter().map(|entry| entry.counts[at] * entry.worth));
            let threshold = nth_highest(&mut values, self.room);
            // Equals must not let one half-life hold more names than another.
            let mut ties =
                self.room.saturating_sub(values.iter().filter(|&&it| it > threshold).count());
            for entry in &mut self.entries {
                let value = entry.counts[at] * entry.worth;
                let is_tie = value == threshold && ties > 0;
                ties -= usize::from(is_tie);
                entry.is_best[at] = value > threshold || is_tie;
            }
            self.thresholds[at] = threshold;
        }
        let enough = NEARLY * self.earnings.into_iter().fold(0.0, f32::max);
        self.chosen =
            self.earnings.iter().rposition(|&earned| earned >= enough).unwrap_or(self.chosen);
        self.forget(in_use);
        true
    }

    /// Keeps the names that are nearest to the best under any half-life.
    fn forget(&mut self, in_use: impl Fn(&Entry<T>) -> bool) {
        let (limit, thresholds) = (NAMES * self.room.max(LEAST_ROOM), self.thresholds);
        if self.entries.len() <= limit {
            return;
        }
        let promise = |entry: &Entry<T>| {
            let shares = entry
                .counts
                .iter()
                .zip(thresholds)
                .map(|(count, it)| count * entry.worth / it.max(1e-30));
            shares.fold(0.0, f32::max)
        };
        let mut promises: Vec<f32> = self.entries.iter().map(promise).collect();
        let least = nth_highest(&mut promises, limit);
        self.entries.retain(|entry| promise(entry) > least || in_use(entry));
        self.index.clear();
        self.index.extend(self.entries.iter().map(|entry| entry.name).zip(0..));
    }
}

/// Counting from 1. Zero if there are fewer.
pub(super) fn nth_highest(values: &mut [f32], n: usize) -> f32 {
    values
        .len()
        .checked_sub(n.max(1))
        .map_or(0.0, |at| *values.select_nth_unstable_by(at, f32::total_cmp).1)
}
