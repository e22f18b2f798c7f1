//! Places copies one at a time, each where it saves most given those before it.

use std::collections::BinaryHeap;

use ndnemu::NodeId;
use ndnemu::kit::Score;

use super::plan::Plan;

/// A copy that exists counts for this much more than a new one, which first costs a miss.
const LOYALTY: f32 = 1.1;

/// Vectors are by site: a node at which requests are made.
#[derive(Clone)]
pub(super) struct Candidate {
    pub name: u64,
    pub producer: NodeId,
    pub size: usize,
    /// For each unit of its size.
    pub requests: Vec<f32>,
    /// The delay to the nearest copy so far, or to the producer.
    pub delays: Vec<f32>,
    pub held_at: Vec<NodeId>,
    /// False while the producer is cut off, as no new copy can then be made.
    pub can_be_fetched: bool,
}

#[derive(Clone)]
pub(super) struct Cache {
    pub node: NodeId,
    pub room: usize,
    pub delays: Vec<f32>,
}

#[derive(Clone)]
pub(super) struct Greedy {
    candidates: Vec<Candidate>,
    /// Those that still have room.
    caches: Vec<Cache>,
    /// Savings only fall, so an old one is an upper bound and only the top needs working out again.
    savings: BinaryHeap<(Score, usize)>,
    plan: Plan,
}

impl Greedy {
    pub(super) fn new(candidates: Vec<Candidate>, caches: Vec<Cache>) -> Self {
        let most = |it: &Candidate| {
            LOYALTY * it.requests.iter().zip(&it.delays).map(|(n, delay)| n * delay).sum::<f32>()
        };
        let savings = candidates.iter().map(|it| Score(most(it).into())).zip(0..).collect();
        Self { candidates, caches, savings, plan: Plan::default() }
    }

    /// The cache at which one more copy saves most, and how much.
    fn best_place(&self, candidate: &Candidate) -> Option<(Score, usize)> {
        let savings = self.caches.iter().enumerate().filter_map(|(at, cache)| {
            let is_held = candidate.held_at.contains(&cache.node);
            let fits = cache.node != candidate.producer && cache.room >= candidate.size;
            if !(fits && (is_held || candidate.can_be_fetched)) {
                return None;
            }
            let sites = candidate.requests.iter().zip(&candidate.delays).zip(&cache.delays);
            let saving: f32 =
                sites.map(|((requests, now), then)| requests * (now - then).max(0.0)).sum();
            Some((Score((if is_held { LOYALTY * saving } else { saving }).into()), at))
        });
        savings.max().filter(|best| best.0.0 > 0.0)
    }

    /// Goes on for about `effort` multiplications. Returns the plan once it is complete.
    pub(super) fn work(&mut self, mut effort: usize) -> Option<Plan> {
        while let Some((_, index)) = self.savings.pop().filter(|_| !self.caches.is_empty()) {
            if let Some((saving, at)) = self.best_place(&self.candidates[index]) {
                if self.savings.peek().is_none_or(|rival| rival.0 <= saving) {
                    self.place(index, at);
                }
                self.savings.push((saving, index));
            }
            effort = effort
                .checked_sub(1 + self.caches.len() * self.candidates[index].requests.len())?;
        }
        Some(std::mem::take(&mut self.plan))
    }

    fn place(&mut self, index: usize, at: usize) {
        let (candidate, cache) = (&mut self.candidates[index], &mut self.caches[at]);
        candidate
            .delays
            .iter_mut()
            .zip(&cache.delays)
            .for_each(|(now, then)| *now = now.min(*then));
        let holders = self.plan.0.entry(candidate.name).or_default();
        holders.insert(holders.partition_point(|&it| it < cache.node), cache.node);
        cache.room -= candidate.size;
        if cache.room == 0 {
            self.caches.remove(at);
        }
    }
}
