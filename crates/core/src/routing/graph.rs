//! Adjacency lists and breadth-first search.

use super::Advert;
use crate::packet::NodeId;
use crate::random;
use crate::units::Time;

/// A working link, as routing sees it.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Edge {
    pub ends: (NodeId, NodeId),
    pub weight: f64,
    pub delay: Time,
}

/// One direction of an edge.
#[derive(Debug, Clone, Copy)]
pub(super) struct Arc {
    pub to: NodeId,
    /// In millionths. Integer sums are equal in both directions; float sums need not be.
    pub weight: u64,
    /// A random length that decides between otherwise equal paths, alike from either end.
    pub tie_break: u64,
    pub delay: Time,
}

pub(super) struct Graph {
    /// Node `n`'s arcs are `arcs[starts[n]..starts[n + 1]]`, sorted by neighbour.
    starts: Vec<usize>,
    arcs: Vec<Arc>,
}

impl Graph {
    pub(super) fn new(adverts: &[Advert], edges: &[Edge]) -> Self {
        let mut arcs = Vec::with_capacity(2 * edges.len());
        for &Edge { ends: (a, b), weight, delay } in edges {
            let keys = [a, b].map(|end| adverts[end.index()].key);
            // 43 bits, so that the sum over the longest possible path fits.
            let tie_break = random::combine(keys[0].min(keys[1]), keys[0].max(keys[1])) >> 21;
            let arc = |to| Arc { to, weight: (weight * 1e6).round() as u64, tie_break, delay };
            arcs.extend([(a, arc(b)), (b, arc(a))]);
        }
        arcs.sort_unstable_by_key(|(from, arc)| (*from, arc.to));
        let start = |node| arcs.partition_point(|(from, _)| from.index() < node);
        let starts = (0..=adverts.len()).map(start).collect();
        Self { starts, arcs: arcs.into_iter().map(|(_, arc)| arc).collect() }
    }

    pub(super) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub(super) fn arcs(&self, node: NodeId) -> &[Arc] {
        match self.starts.get(node.index()..node.index() + 2) {
            Some(&[start, end]) => &self.arcs[start..end],
            _ => &[],
        }
    }
}

/// Repeated searches, each of which costs only as much as it visits.
pub(super) struct Search<'a> {
    graph: &'a Graph,
    seen: Vec<bool>,
    found: Vec<(NodeId, u32)>,
}

impl<'a> Search<'a> {
    pub(super) fn new(graph: &'a Graph) -> Self {
        Self { graph, seen: vec![false; graph.len()], found: Vec::new() }
    }

    /// The nodes within `radius` hops of a source, nearest first, with their distances.
    pub(super) fn within(&mut self, sources: &[NodeId], radius: u32) -> &[(NodeId, u32)] {
        self.found.drain(..).for_each(|(node, _)| self.seen[node.index()] = false);
        for &source in sources {
            self.seen[source.index()] = true;
            self.found.push((source, 0));
        }
        let mut next = 0;
        while let Some(&(node, hops)) = self.found.get(next).filter(|found| found.1 < radius) {
            for arc in self.graph.arcs(node) {
                if !std::mem::replace(&mut self.seen[arc.to.index()], true) {
                    self.found.push((arc.to, hops + 1));
                }
            }
            next += 1;
        }
        &self.found
    }
}
