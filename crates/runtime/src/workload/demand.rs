//! Demand that changes over time or from place to place.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::f64::consts::TAU;

use ndnemu_core::collections::Score;
use ndnemu_core::packet::NodeId;
use ndnemu_core::random::{self, Between, Rng};
use ndnemu_core::units::Time;
use rand::RngExt;
use rand_distr::Exp1;

/// A rate that rises and falls as a cosine around its mean. Times are in seconds.
#[derive(Debug, Clone, Copy)]
pub struct Cycle {
    pub period: f64,
    pub amplitude: f64,
    pub peak: f64,
}

impl Cycle {
    /// The time by which as many requests have come as would have by `steady` at the mean rate.
    pub(super) fn warp(self, steady: Time) -> Time {
        let (omega, goal) = (TAU / self.period, steady.as_secs_f64());
        let swing = self.amplitude / omega;
        let offset = (omega * self.peak).sin();
        let (mut low, mut high) = ((goal - 2.0 * swing).max(0.0), goal + 2.0 * swing);
        for _ in 0..64 {
            let middle = f64::midpoint(low, high);
            let reached = middle + swing * ((omega * (middle - self.peak)).sin() + offset);
            *(if reached < goal { &mut low } else { &mut high }) = middle;
            if high - low < 1e-9 {
                break;
            }
        }
        Time::from_secs_f64(high)
    }

    /// The rate at a time, as a share of the peak's.
    pub(super) fn level(self, time: Time) -> f64 {
        let phase = TAU * (time.as_secs_f64() - self.peak) / self.period;
        (1.0 + self.amplitude * phase.cos()) / (1.0 + self.amplitude)
    }
}

/// Consumers with their own order of popularity.
#[derive(Debug, Clone, Copy)]
pub struct Region {
    pub key: u64,
    /// Ranks are shuffled within the bands from 1 to this, from there to its square, and so on.
    pub spread: u64,
}

impl Region {
    /// The rank in the whole catalogue of the item that has `rank` here. It is a permutation.
    pub(super) fn global_rank(self, rank: u64, contents: u64) -> u64 {
        if self.spread == 1 {
            return rank;
        }
        let before =
            if rank <= self.spread { 0 } else { self.spread.pow((rank - 1).ilog(self.spread)) };
        let width = before.max(1).saturating_mul(self.spread).min(contents) - before;
        // A Feistel network permutes the next power of four, and is applied until it lands in the band.
        let half = width.next_power_of_two().ilog2().div_ceil(2);
        let (mask, mut position) = ((1 << half) - 1, rank - before - 1);
        loop {
            let (mut left, mut right) = (position >> half, position & mask);
            for round in 0..6 {
                (left, right) = (
                    right,
                    left ^ random::combine(random::combine(self.key ^ before, round), right) & mask,
                );
            }
            position = left << half | right;
            if position < width {
                return before + position + 1;
            }
        }
    }
}

/// More requests, for new items, for a while.
#[derive(Debug, Clone)]
pub struct Crowd {
    pub start: Time,
    pub duration: Time,
    pub rate: f64,
    pub items: u64,
    pub consumers: Vec<NodeId>,
    pub class: usize,
}

/// How an item's requests are spread over its life.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Profile {
    /// They fade, with the lifetime as their mean age.
    Exponential,
    Flat,
}

/// The shot-noise model: items are born at random, and each brings its own burst of requests.
#[derive(Debug, Clone, Copy)]
pub struct ShotNoise {
    pub lifetime: Between<Time>,
    /// The mean number of requests for an item, and the shape of their Pareto law.
    pub requests: f64,
    pub shape: f64,
    pub profile: Profile,
}

impl ShotNoise {
    /// The seconds after which an item has had all but a thousandth of its requests.
    pub(crate) fn horizon(self) -> f64 {
        self.lifetime.1.as_secs_f64() * if self.profile == Profile::Flat { 1.0 } else { 7.0 }
    }
}

/// An item that has a request to come. Times are in seconds.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Alive {
    next: Score,
    item: u64,
    born: Score,
    lifetime: Score,
    volume: Score,
    /// The share of its expected requests that lie before `next`.
    spent: Score,
}

/// The requests of a [`ShotNoise`], each as its time and item.
pub(super) struct Shots {
    noise: ShotNoise,
    /// Per second.
    births: f64,
    /// A cycle thins the requests out, so each item gets this many times its share.
    surplus: f64,
    next_birth: f64,
    items: u64,
    alive: BinaryHeap<Reverse<Alive>>,
    rng: Rng,
}

impl Shots {
    /// Births begin before the run does, so that it starts in the steady state.
    pub(super) fn new(noise: ShotNoise, rate: f64, surplus: f64, rng: Rng) -> Self {
        Self {
            noise,
            births: rate / noise.requests,
            surplus,
            next_birth: -noise.horizon(),
            items: 0,
            alive: BinaryHeap::new(),
            rng,
        }
    }

    fn give_birth(&mut self) {
        let ShotNoise { lifetime, requests, shape, profile } = self.noise;
        self.next_birth += self.rng.sample::<f64, _>(Exp1) / self.births;
        self.items += 1;
        let (born, lifetime) = (self.next_birth, lifetime.sample(&mut self.rng).as_secs_f64());
        let volume = self.surplus * requests * (shape - 1.0) / shape
            * random::unit(self.rng.random()).powf(-1.0 / shape);
        let age = (-born).max(0.0) / lifetime;
        let spent = if profile == Profile::Flat { age } else { -(-age).exp_m1() };
        let [next, born, lifetime, volume, spent] = [0.0, born, lifetime, volume, spent].map(Score);
        self.schedule(Alive { next, item: self.items, born, lifetime, volume, spent });
    }

    fn schedule(&mut self, mut item: Alive) {
        item.spent.0 += self.rng.sample::<f64, _>(Exp1) / item.volume.0;
        if item.spent.0 < 1.0 {
            let age = if self.noise.profile == Profile::Flat {
                item.spent.0
            } else {
                -(-item.spent.0).ln_1p()
            };
            item.next = Score(item.born.0 + age * item.lifetime.0);
            self.alive.push(Reverse(item));
        }
    }
}

impl Iterator for Shots {
    type Item = (Time, u64);

    fn next(&mut self) -> Option<(Time, u64)> {
        while self.alive.peek().is_none_or(|first| self.next_birth < first.0.next.0) {
            self.give_birth();
        }
        let Reverse(item) = self.alive.pop()?;
        let request = (Time::from_secs_f64(item.next.0), item.item);
        self.schedule(item);
        Some(request)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_region_permutes_the_ranks_within_their_bands() {
        for (spread, contents) in [(1, 9), (2, 37), (10, 1234), (30, 7), (1_000_000_000_000, 500)] {
            let ranks = |key| {
                (1..=contents)
                    .map(|rank| Region { key, spread }.global_rank(rank, contents))
                    .collect::<Vec<_>>()
            };
            let mut sorted = ranks(1);
            assert!(sorted.iter().zip(1..).all(|(&global, local): (_, u64)| global.max(local)
                <= spread.saturating_mul(global.min(local))));
            assert_eq!(ranks(1) == ranks(2), spread == 1);
            sorted.sort_unstable();
            assert!(sorted.into_iter().eq(1..=contents));
        }
    }

    #[test]
    fn shot_noise_keeps_its_rate_from_the_start_and_its_items_fade() {
        for (profile, mean_gap) in [(Profile::Exponential, 10.0), (Profile::Flat, 10.0 / 3.0)] {
            let noise = ShotNoise {
                lifetime: Between(Time::from_secs(10), Time::from_secs(10)),
                requests: 5.0,
                shape: 5.0,
                profile,
            };
            let requests: Vec<_> = Shots::new(noise, 1000.0, 1.0, random::stream(1, "test", 0))
                .take(200_000)
                .collect();
            assert!(requests.is_sorted_by_key(|it| it.0));
            for (count, seconds) in [(5000, 5.0), (199_999, 200.0)] {
                assert!(
                    (requests[count].0.as_secs_f64() / seconds - 1.0).abs() < 0.06,
                    "{profile:?} {count}"
                );
            }
            // The mean time between two requests for one item follows from the profile.
            let mut by_item = std::collections::BTreeMap::<u64, Vec<f64>>::new();
            let born_early = requests.iter().filter(|it| (16_000..26_000).contains(&it.1));
            born_early.for_each(|(time, item)| {
                by_item.entry(*item).or_default().push(time.as_secs_f64())
            });
            let gaps: Vec<f64> = by_item
                .values()
                .flat_map(|times| {
                    (0..times.len()).flat_map(move |a| (0..a).map(move |b| times[a] - times[b]))
                })
                .collect();
            let mean = gaps.iter().sum::<f64>() / gaps.len() as f64;
            assert!((mean / mean_gap - 1.0).abs() < 0.05, "{profile:?}: {mean}");
        }
    }
}
