//! Who offers each prefix, and the next hops toward them that cannot loop.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Routing, Step};
use crate::packet::{Name, NodeId};

/// How an application has registered a prefix, with NFD's route flags.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Terms {
    pub cost: u64,
    /// Longer prefixes get this route too.
    pub child_inherit: bool,
    /// This prefix gets no routes of shorter ones.
    pub capture: bool,
}

/// By prefix: the nodes, each with its application's terms or `None` for its own producer.
pub(super) type Offers = BTreeMap<Name, Vec<(NodeId, Option<Terms>)>>;

/// A node's best route to any of some producers.
#[derive(Clone, Copy)]
struct Rank {
    /// In millionths, with the producer's cost.
    weight: u128,
    producer: NodeId,
    step: Step,
    /// The most hops that any route of that weight has.
    depth: u32,
}

impl Routing {
    /// The route over the link between two nodes, if there is one.
    pub(crate) fn direct_step(&self, from: NodeId, to: NodeId) -> Option<Step> {
        let arc = self.graph.arcs(from).iter().find(|arc| arc.to == to)?;
        Some(Step { next: to, hops: 1, delay: arc.delay, weight: arc.weight as f64 / 1e6 })
    }

    /// The neighbours through which `node` may reach any of some producers, each with a cost.
    /// Returns for each the producer that it leads to, and the whole route with that cost.
    ///
    /// Nodes are ordered by the hops and then the weight of their own best routes, and a next hop
    /// comes earlier in that order. So no mixture of choices can loop, every route of least weight
    /// is open, and every link is open in one direction. Ordering by weight alone would close the
    /// dear side of a diamond.
    pub(crate) fn loop_free(
        &self,
        node: NodeId,
        producers: &[(NodeId, u64)],
    ) -> Vec<(NodeId, Step)> {
        let ranks: Arc<Vec<Option<Rank>>> = self.derived(producers, || self.ranks(producers));
        let rank = |node: NodeId| ranks.get(node.index()).copied().flatten();
        let Some(own) = rank(node).filter(|own| own.step.hops > 0) else { return Vec::new() };
        let onward = self.graph.arcs(node).iter().filter_map(|arc| {
            let it = rank(arc.to)?;
            let weight = (it.weight + u128::from(arc.weight)) as f64 / 1e6;
            let (hops, delay) = (it.step.hops + 1, it.step.delay + arc.delay);
            ((it.depth, it.weight, arc.to) < (own.depth, own.weight, node))
                .then_some((it.producer, Step { next: arc.to, hops, delay, weight }))
        });
        let mut onward: Vec<_> = onward.collect();
        onward.sort_by_key(|(_, step)| step.next != own.step.next);
        onward
    }

    fn ranks(&self, producers: &[(NodeId, u64)]) -> Vec<Option<Rank>> {
        let best = |node| {
            let routes = producers.iter().filter_map(|&(producer, cost)| {
                let step = self.step(node, producer)?;
                let weight = (step.weight * 1e6).round() as u128 + 1_000_000 * u128::from(cost);
                Some(Rank { weight, producer, step, depth: step.hops })
            });
            routes.min_by_key(|it| (it.weight, it.step.hops, it.producer))
        };
        let mut ranks: Vec<_> = self.nodes().map(best).collect();
        let key = |rank: Rank| (rank.weight, rank.step.hops);
        let mut order: Vec<_> =
            self.nodes().filter_map(|node| Some((key(ranks[node.index()]?), node))).collect();
        order.sort();
        for (own, node) in order.into_iter().filter(|(own, _)| own.1 > 0) {
            let on_best_routes = self.graph.arcs(node).iter().filter_map(|arc| {
                ranks[arc.to.index()]
                    .filter(|&it| key(it) < own && it.weight + u128::from(arc.weight) == own.0)
            });
            let depth = on_best_routes.map(|it| it.depth + 1).max().unwrap_or(own.1);
            ranks[node.index()].iter_mut().for_each(|rank| rank.depth = depth);
        }
        ranks
    }
}
