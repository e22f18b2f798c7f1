//! The m-hop generalised dominating set of the CSEC paper (Algorithm 1), by plain hop distance.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::graph::{Graph, Search};
use crate::packet::NodeId;

/// What [`Routing::dominating_set`](crate::Routing::dominating_set) elects.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct DominatingSet {
    /// Sorted.
    pub members: Vec<NodeId>,
    /// The size of the component that they dominate.
    pub covered: usize,
    /// The mean number of hops from a node to the nearest member.
    pub mean_distance: f64,
}

impl DominatingSet {
    /// Whether `node` is a member.
    pub fn contains(&self, node: NodeId) -> bool {
        self.members.binary_search(&node).is_ok()
    }
}

/// Marks `start`, then again and again the covered node that covers most uncovered ones.
pub(super) fn elect(graph: &Graph, start: NodeId, radius: u32) -> DominatingSet {
    let mut search = Search::new(graph);
    let mut members = if radius == 0 {
        search.within(&[start], u32::MAX).iter().map(|found| found.0).collect()
    } else {
        mark_greedily(graph, &mut search, start, radius)
    };
    members.sort_unstable();
    let distances = search.within(&members, u32::MAX);
    let total: f64 = distances.iter().map(|found| f64::from(found.1)).sum();
    DominatingSet {
        covered: distances.len(),
        mean_distance: total / distances.len() as f64,
        members,
    }
}

fn mark_greedily(graph: &Graph, search: &mut Search, start: NodeId, radius: u32) -> Vec<NodeId> {
    let mut uncovered = search.within(&[start], u32::MAX).len();
    let mut covered = vec![false; graph.len()];
    let mut members = Vec::new();
    // Gains only fall, so an old one is an upper bound and only the top needs counting again.
    let mut candidates = BinaryHeap::from([(usize::MAX, Reverse(start))]);
    while let Some((_, Reverse(node))) = candidates.pop().filter(|_| uncovered > 0) {
        let ball = search.within(&[node], radius).iter().map(|found| found.0);
        let gained: Vec<NodeId> = ball.filter(|other| !covered[other.index()]).collect();
        if gained.is_empty() {
            continue;
        }
        if candidates.peek().is_some_and(|&rival| rival > (gained.len(), Reverse(node))) {
            candidates.push((gained.len(), Reverse(node)));
            continue;
        }
        members.push(node);
        uncovered -= gained.len();
        for other in gained {
            covered[other.index()] = true;
            candidates.push((usize::MAX, Reverse(other)));
        }
    }
    members
}
