//! The live counters of a network, which its nodes' tasks write and the page reads.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use dashmap::DashMap;
use ndnemu_core::application::Outcome;
use ndnemu_core::packet::{NodeId, NodeIdExt};
use ndnemu_core::units::TimeExt;
use serde::{Deserialize, Serialize};

use crate::node::Vitals;

/// Of the requests that have ended, those of warm-up included.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Totals {
    pub satisfied: u64,
    pub failed: u64,
    pub cache_hits: u64,
    pub latency_ms: f64,
}

impl Totals {
    pub fn count(&mut self, outcome: &Outcome) {
        self.failed += u64::from(outcome.answer.is_none());
        if let Some(answer) = outcome.answer {
            self.satisfied += 1;
            self.cache_hits += u64::from(answer.is_cache_hit());
            self.latency_ms += answer.latency.as_millis_f64();
        }
    }

    pub fn add(&mut self, other: Self) {
        self.satisfied += other.satisfied;
        self.failed += other.failed;
        self.cache_hits += other.cache_hits;
        self.latency_ms += other.latency_ms;
    }
}

/// A node as it is now, and what has become of its requests since its last pulse.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Pulse {
    pub vitals: Vitals,
    totals: Totals,
    /// By the index of the node whose cache they hit.
    hits: BTreeMap<usize, u64>,
}

impl Pulse {
    pub(super) fn count(&mut self, outcome: &Outcome) {
        self.totals.count(outcome);
        if let Some(cache) =
            outcome.answer.filter(|it| it.is_cache_hit()).and_then(|it| it.served_by)
        {
            *self.hits.entry(cache.index()).or_default() += 1;
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Row {
    /// `None` before its first pulse, and once it is known to be gone.
    pub heard: Option<Instant>,
    pub vitals: Vitals,
    /// As a consumer, since the page last took them.
    pub totals: Totals,
    /// The requests that its cache has served.
    pub hits: u64,
}

/// Its keys are fixed, so no node can make it grow.
#[derive(Clone)]
pub struct Board(pub Arc<DashMap<NodeId, Row>>);

impl Board {
    pub fn new(nodes: usize) -> Self {
        Self(Arc::new(NodeId::range(nodes).map(|node| (node, Row::default())).collect()))
    }

    pub fn post(&self, node: NodeId, pulse: Pulse) {
        if let Some(mut row) = self.0.get_mut(&node) {
            (row.heard, row.vitals) = (Some(Instant::now()), pulse.vitals);
            row.totals.add(pulse.totals);
        }
        for (cache, hits) in pulse.hits {
            self.0.get_mut(&NodeId::new(cache)).into_iter().for_each(|mut row| row.hits += hits);
        }
    }
}
