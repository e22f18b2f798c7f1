//! Dijkstra's algorithm, toward one destination.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::graph::Graph;
use crate::packet::NodeId;
use crate::units::Time;

/// A node's route to the destination.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Step {
    /// The destination's own next hop is itself.
    pub next: NodeId,
    pub hops: u32,
    pub delay: Time,
    pub weight: f64,
}

pub(super) type Tree = Box<[Option<Step>]>;

/// Weight, hops and tie-break, compared in that order.
type Cost = (u128, u32, u64);

pub(super) fn tree(graph: &Graph, destination: NodeId) -> Tree {
    let mut steps: Tree = vec![None; graph.len()].into();
    let mut best: Vec<Cost> = vec![(u128::MAX, 0, 0); graph.len()];
    let mut frontier = BinaryHeap::from([Reverse(((0, 0, 0), destination))]);
    best[destination.index()] = (0, 0, 0);
    steps[destination.index()] =
        Some(Step { next: destination, hops: 0, delay: Time::ZERO, weight: 0.0 });
    while let Some(Reverse((cost, node))) = frontier.pop() {
        let Some(step) = steps[node.index()].filter(|_| cost == best[node.index()]) else {
            continue;
        };
        for arc in graph.arcs(node) {
            let via = (cost.0 + u128::from(arc.weight), cost.1 + 1, cost.2 + arc.tie_break);
            if via < best[arc.to.index()] {
                best[arc.to.index()] = via;
                let (delay, weight) = (step.delay + arc.delay, via.0 as f64 / 1e6);
                steps[arc.to.index()] = Some(Step { next: node, hops: via.1, delay, weight });
                frontier.push(Reverse((via, arc.to)));
            }
        }
    }
    steps
}
