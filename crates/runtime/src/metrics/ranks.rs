//! Requests and hits by the popularity of their items.

use std::cmp::Reverse;

use ndnemu_core::application::Outcome;
use ndnemu_core::collections::{Prehashed, grow_to};
use serde::{Deserialize, Serialize};

use crate::scenario::Scenario;
use crate::workload::Source;

/// An item that is first asked for after so many others is left out, so that memory stays bounded.
pub(super) const MAX_RANKED_ITEMS: usize = 1_000_000;

/// The measured requests for the items from one rank to another. Each band is twice as wide as the one before.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct RankBand {
    pub first: u64,
    pub last: u64,
    pub requests: u64,
    pub cache_hits: u64,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    requests: u64,
    hits: u64,
}

impl Counts {
    fn add(&mut self, other: Self) {
        (self.requests, self.hits) = (self.requests + other.requests, self.hits + other.hits);
    }
}

pub(super) enum Ranks {
    /// Each request knows its place in its class's law. The counts are by band.
    Drawn(Vec<Counts>),
    /// Items are ranked at the end, by their requests. The counts are by the hash of the name.
    Observed(Prehashed<Counts>),
    Unknown,
}

impl Ranks {
    pub(super) fn of(scenario: &Scenario) -> Self {
        match &scenario.workload.source {
            Source::Synthetic(it) if it.has_ranks() && scenario.applications.is_empty() => {
                Self::Drawn(Vec::new())
            }
            _ if scenario.output.ranks => Self::Observed(Prehashed::default()),
            _ => Self::Unknown,
        }
    }

    #[inline]
    pub(super) fn add(&mut self, outcome: &Outcome, is_hit: bool) {
        let one = Counts { requests: 1, hits: is_hit.into() };
        match (self, outcome.rank, &outcome.name) {
            (Self::Drawn(bands), Some(rank), _) => add_to_band(bands, rank.get(), one),
            (Self::Observed(items), _, Some(name)) => {
                let item = name.object().stable_hash();
                if items.len() < MAX_RANKED_ITEMS || items.contains_key(&item) {
                    items.entry(item).or_default().add(one);
                }
            }
            _ => {}
        }
    }

    pub(super) fn is_full(&self) -> bool {
        matches!(self, Self::Observed(items) if items.len() == MAX_RANKED_ITEMS)
    }

    /// Those that have any requests.
    pub(super) fn bands(&self) -> Vec<RankBand> {
        let mut bands = Vec::new();
        match self {
            Self::Drawn(drawn) => bands.clone_from(drawn),
            Self::Observed(items) => {
                let mut items = Vec::from_iter(items);
                items.sort_unstable_by_key(|(item, counts)| (Reverse(counts.requests), **item));
                (1..).zip(items).for_each(|(rank, item)| add_to_band(&mut bands, rank, *item.1));
            }
            Self::Unknown => {}
        }
        let bands = (0..).zip(bands).filter(|(_, counts)| counts.requests > 0);
        let band = |(power, Counts { requests, hits }): (u32, _)| RankBand {
            first: 1 << power,
            last: (2 << power) - 1,
            requests,
            cache_hits: hits,
        };
        bands.map(band).collect()
    }
}

fn add_to_band(bands: &mut Vec<Counts>, rank: u64, counts: Counts) {
    grow_to(bands, rank.ilog2() as usize, Counts::default()).add(counts);
}
