//! The linear programme of placing items along routes, solved through its dual.
//!
//! Put a price on each cache's room, and the items no longer compete: each picks the caches that
//! pay for it, which on a tree is a small dynamic programme. For any prices, what the items gain
//! plus what the room is worth is an upper bound. The prices are adjusted until a placement that
//! fits, the mean of those picked, comes close to it.

/// The search stops at the first gap, and gives no bound if it cannot reach the second.
const GOOD_GAP: f64 = 0.005;
const WIDEST_GAP: f64 = 0.02;
/// Steps of the dynamic programme in all: a second or two.
const BUDGET: usize = 600_000_000;
const FIRST_STAGE: usize = 32;
const LAST_STAGE: usize = 4096;

/// A cache on the routes to one producer.
#[derive(Debug, Clone)]
pub(super) struct Stop {
    /// Its position in [`Programme::sizes`].
    pub cache: usize,
    /// The next cache toward the producer, which comes earlier in the list.
    pub parent: Option<usize>,
    /// The share of an item's requests for which this is the first cache.
    pub entering: f64,
    /// What a request saves if it is served here. It is no less than at the parent.
    pub saving: f64,
}

/// Items of one producer that are equally popular.
#[derive(Debug, Clone, Copy)]
pub(super) struct Group {
    /// Each item's share of all requests.
    pub share: f64,
    pub items: f64,
    /// Further items that may or may not exist. They count for the bound, but in no placement.
    pub unsure: f64,
}

#[derive(Debug, Clone)]
pub(super) struct Tree {
    pub stops: Vec<Stop>,
    /// The most popular first.
    pub groups: Vec<Group>,
}

#[derive(Debug, Clone)]
pub(super) struct Programme {
    pub sizes: Vec<f64>,
    pub trees: Vec<Tree>,
}

/// The dynamic programme on one tree.
struct Picker<'a> {
    stops: &'a [Stop],
    /// A stop's row has a cell for each place where its nearest copy may be: the producer, each
    /// cache from there down, and itself.
    rows: Vec<std::ops::Range<usize>>,
    /// What the requests that enter at the stop save, and the most that all from there down can.
    own: Vec<f64>,
    best: Vec<f64>,
    nearest: Vec<usize>,
}

impl<'a> Picker<'a> {
    fn new(stops: &'a [Stop]) -> Self {
        let (mut rows, mut savings) = (Vec::<std::ops::Range<usize>>::new(), Vec::new());
        for stop in stops {
            let start = savings.len();
            match stop.parent {
                Some(parent) => savings.extend_from_within(rows[parent].clone()),
                None => savings.push(0.0),
            }
            savings.push(stop.saving);
            rows.push(start..savings.len());
        }
        for (row, stop) in rows.iter().zip(stops) {
            savings[row.clone()].iter_mut().for_each(|saving| *saving *= stop.entering);
        }
        Self { stops, rows, best: savings.clone(), own: savings, nearest: vec![0; stops.len()] }
    }

    /// The most that an item can gain at these prices. Calls `hold` with each stop that it picks.
    fn pick(&mut self, share: f64, prices: &[f64], mut hold: impl FnMut(usize)) -> f64 {
        self.best.copy_from_slice(&self.own);
        let mut gain = 0.0;
        for (stop, row) in self.stops.iter().zip(&self.rows).rev() {
            let (above, here) = self.best.split_at_mut(row.start);
            here[row.len() - 1] -= prices[stop.cache] / share;
            let held = here[row.len() - 1];
            match stop.parent {
                Some(parent) => {
                    let cells = above[self.rows[parent].clone()].iter_mut().zip(&*here);
                    cells.for_each(|(sum, passed)| *sum += passed.max(held));
                }
                None => gain += here[0].max(held),
            }
        }
        for (at, (stop, row)) in self.stops.iter().zip(&self.rows).enumerate() {
            self.nearest[at] = stop.parent.map_or(0, |parent| self.nearest[parent]);
            if self.best[row.end - 1] > self.best[row.start + self.nearest[at]] {
                self.nearest[at] = row.len() - 1;
                hold(at);
            }
        }
        gain * share
    }
}

impl Tree {
    /// What one request saves on average, if each stop holds this much of its item.
    fn saving(&self, held: &[f64]) -> f64 {
        let from = |first: usize| {
            let route = std::iter::successors(Some(first), |&at| self.stops[at].parent);
            let mut unserved = 1.0f64;
            let saved = route.map(|at| {
                let served = unserved.min(held[at]);
                unserved -= served;
                served * self.stops[at].saving
            });
            self.stops[first].entering * saved.sum::<f64>()
        };
        (0..self.stops.len()).filter(|&at| self.stops[at].entering > 0.0).map(from).sum()
    }

    /// The cells of its dynamic programme, and a few for the work at each stop.
    fn steps(&self) -> usize {
        let mut depths = Vec::with_capacity(self.stops.len());
        self.stops
            .iter()
            .for_each(|stop| depths.push(stop.parent.map_or(6, |parent| depths[parent] + 1)));
        depths.iter().sum::<usize>().saturating_mul(self.groups.len())
    }
}

impl Programme {
    /// The most that a request can save on average, or up to 2% more. `None` if the programme is
    /// too large to get that close.
    pub(super) fn bound(&self) -> Option<f64> {
        let steps = self.trees.iter().map(Tree::steps).fold(1, usize::saturating_add);
        let mut rounds_left = Some(BUDGET / steps).filter(|&rounds| rounds >= 15 * FIRST_STAGE)?;
        let mut pickers: Vec<_> = self.trees.iter().map(|tree| Picker::new(&tree.stops)).collect();
        let (mut prices, mut upper, mut lower) = (self.first_prices(), f64::INFINITY, 0.0f64);
        let (mut rounds, mut stride) = (FIRST_STAGE, 0.7);
        while rounds <= rounds_left.min(LAST_STAGE) && upper > lower * (1.0 + GOOD_GAP) {
            // By tree, and then by group and stop.
            let mut held: Vec<_> =
                self.trees.iter().map(|it| vec![0.0; it.groups.len() * it.stops.len()]).collect();
            for _ in 0..rounds {
                let (bound, used) =
                    self.pick_all(&mut pickers, &prices, &mut held, 1.0 / rounds as f64);
                upper = upper.min(bound);
                for ((price, used), size) in prices.iter_mut().zip(used).zip(&self.sizes) {
                    *price = (*price * (stride * (used / size - 1.0).min(3.0)).exp()).max(1e-200);
                }
            }
            lower = lower.max(self.saving_within_sizes(&held));
            (rounds_left, rounds, stride) = (rounds_left - rounds, 2 * rounds, stride / 2.0);
        }
        (upper <= lower * (1.0 + WIDEST_GAP) + 1e-12).then_some(upper)
    }

    /// What the most popular item would gain at each cache alone, over the cache's size.
    fn first_prices(&self) -> Vec<f64> {
        let mut prices = vec![0.0f64; self.sizes.len()];
        for Tree { stops, groups } in &self.trees {
            let mut passing: Vec<_> = stops.iter().map(|stop| stop.entering).collect();
            for (at, stop) in stops.iter().enumerate().rev() {
                let gain = groups.first().map_or(0.0, |it| it.share) * passing[at] * stop.saving;
                prices[stop.cache] = prices[stop.cache].max(gain / self.sizes[stop.cache]);
                stop.parent.into_iter().for_each(|parent| passing[parent] += passing[at]);
            }
        }
        prices
    }

    /// The bound at these prices, and the room that the items take at each cache. Their picks are
    /// added to `held` with this `weight`.
    fn pick_all(
        &self,
        pickers: &mut [Picker<'_>],
        prices: &[f64],
        held: &mut [Vec<f64>],
        weight: f64,
    ) -> (f64, Vec<f64>) {
        let mut bound: f64 = prices.iter().zip(&self.sizes).map(|(price, size)| price * size).sum();
        let mut used = vec![0.0; self.sizes.len()];
        for ((tree, picker), held) in self.trees.iter().zip(pickers).zip(held) {
            for (group, held) in tree.groups.iter().zip(held.chunks_mut(tree.stops.len().max(1))) {
                let items = group.items + group.unsure;
                let gain = picker.pick(group.share, prices, |at| {
                    used[tree.stops[at].cache] += items;
                    held[at] += weight;
                });
                bound += items * gain;
                // If no cache pays for this item, none does for a less popular one.
                if gain <= 0.0 {
                    break;
                }
            }
        }
        (bound, used)
    }

    /// What a placement saves once each cache's part of it is scaled to fit.
    fn saving_within_sizes(&self, held: &[Vec<f64>]) -> f64 {
        let groups = || {
            let trees = self.trees.iter().zip(held);
            trees.flat_map(|(tree, held)| {
                tree.groups
                    .iter()
                    .zip(held.chunks(tree.stops.len().max(1)))
                    .map(move |it| (tree, it.0, it.1))
            })
        };
        let mut used = vec![0.0; self.sizes.len()];
        for (tree, group, held) in groups() {
            tree.stops
                .iter()
                .zip(held)
                .for_each(|(stop, held)| used[stop.cache] += held * (group.items + group.unsure));
        }
        let savings = groups().filter(|it| it.1.items > 0.0).map(|(tree, group, held)| {
            let scale = |stop: &Stop| {
                (1.0 + group.unsure / group.items) * self.sizes[stop.cache]
                    / used[stop.cache].max(1e-9)
            };
            let fitted: Vec<_> =
                tree.stops.iter().zip(held).map(|(stop, held)| held * scale(stop)).collect();
            group.items * group.share * tree.saving(&fitted)
        });
        savings.sum()
    }
}
