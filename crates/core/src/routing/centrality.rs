//! Betweenness centrality, unweighted, counting each pair of nodes once.

use super::graph::{Graph, Search};
use crate::packet::{NodeId, NodeIdExt};

/// A search from each node of a larger core takes over half a minute.
pub const MAX_EXACT: usize = 20_000;
pub const SAMPLED_SOURCES: usize = 2_000;

pub(super) fn betweenness(graph: &Graph) -> Vec<f64> {
    from_sources(graph, |_| true).unwrap_or_default()
}

/// Brandes and Pich's estimate, from the sources with the least keys. `None` for a small core.
pub(super) fn estimate(
    graph: &Graph,
    exact: usize,
    sample: usize,
    key: impl Fn(usize) -> u64,
) -> Option<Vec<f64>> {
    from_sources(graph, |sources| {
        let is_large = sources.len() > exact;
        sources.sort_by_key(|&node| key(node));
        sources.truncate(sample);
        is_large
    })
}

/// Brandes's algorithm on the graph's 2-core.
///
/// The trees that hang off the core are folded into their roots first. That is exact, and makes a
/// tree cost linear time where Brandes alone is quadratic. `choose` may drop sources, or give up.
fn from_sources(graph: &Graph, choose: impl FnOnce(&mut Vec<usize>) -> bool) -> Option<Vec<f64>> {
    let mut scores = vec![0.0; graph.len()];
    // The nodes that each node stands for: itself and all that were folded into it.
    let mut sizes = vec![1.0; graph.len()];
    let in_core = fold_trees(graph, &mut sizes, &mut scores);

    let mut search = Search::new(graph);
    let mut counted = vec![false; graph.len()];
    for start in NodeId::range(graph.len()) {
        if !counted[start.index()] {
            let component = search.within(&[start], u32::MAX);
            for node in component.iter().map(|found| found.0.index()) {
                counted[node] = true;
                scores[node] += (sizes[node] - 1.0) * (component.len() as f64 - sizes[node]);
            }
        }
    }

    let core: Vec<Vec<u32>> = NodeId::range(graph.len())
        .map(|node| {
            let neighbors = graph.arcs(node).iter().map(|arc| arc.to.index());
            let inside = neighbors.filter(|&other| in_core[other] && in_core[node.index()]);
            inside.map(|other| other as u32).collect()
        })
        .collect();
    let mut visits = vec![Visit::UNSEEN; graph.len()];
    let mut sources: Vec<_> = (0..graph.len()).filter(|&node| !core[node].is_empty()).collect();
    let all = sources.len() as f64;
    choose(&mut sources).then_some(())?;
    for &source in &sources {
        let weight = sizes[source] * (all / sources.len() as f64);
        accumulate(&core, (source, weight), &sizes, &mut visits, &mut scores);
    }
    Some(scores)
}

/// Removes leaves until none is left, and says which nodes remain.
fn fold_trees(graph: &Graph, sizes: &mut [f64], scores: &mut [f64]) -> Vec<bool> {
    let mut degrees: Vec<_> = NodeId::range(graph.len()).map(|n| graph.arcs(n).len()).collect();
    let mut remains = vec![true; graph.len()];
    let mut leaves: Vec<_> = (0..graph.len()).filter(|&node| degrees[node] == 1).collect();
    while let Some(leaf) = leaves.pop() {
        let mut neighbors = graph.arcs(NodeId::new(leaf)).iter().map(|arc| arc.to.index());
        let Some(parent) = neighbors.find(|&node| remains[node]) else { continue };
        remains[leaf] = false;
        // Paths between this branch and the parent's earlier branches.
        scores[parent] += (sizes[parent] - 1.0) * sizes[leaf];
        sizes[parent] += sizes[leaf];
        degrees[parent] -= 1;
        if degrees[parent] == 1 {
            leaves.push(parent);
        }
    }
    remains
}

#[derive(Clone, Copy)]
struct Visit {
    hops: u32,
    paths: f64,
    dependency: f64,
}

impl Visit {
    const UNSEEN: Self = Self { hops: u32::MAX, paths: 0.0, dependency: 0.0 };
}

fn accumulate(
    core: &[Vec<u32>],
    (source, weight): (usize, f64),
    sizes: &[f64],
    visits: &mut [Visit],
    scores: &mut [f64],
) {
    visits[source] = Visit { hops: 0, paths: 1.0, dependency: 0.0 };
    let mut order = vec![source];
    let mut next = 0;
    while let Some(&node) = order.get(next) {
        let Visit { hops, paths, .. } = visits[node];
        for &other in &core[node] {
            let visit = &mut visits[other as usize];
            if visit.hops == u32::MAX {
                visit.hops = hops + 1;
                order.push(other as usize);
            }
            if visit.hops == hops + 1 {
                visit.paths += paths;
            }
        }
        next += 1;
    }
    for &node in order[1..].iter().rev() {
        let Visit { hops, paths, dependency } = visits[node];
        let per_path = (sizes[node] + dependency) / paths;
        for &other in &core[node] {
            let visit = &mut visits[other as usize];
            if visit.hops == hops - 1 {
                visit.dependency += visit.paths * per_path;
            }
        }
        scores[node] += weight * dependency / 2.0;
    }
    order.into_iter().for_each(|node| visits[node] = Visit::UNSEEN);
}

/// Each pair of unlinked neighbours shares one unit among the ego and their common neighbours.
pub(super) fn ego_betweenness(graph: &Graph, ego: NodeId) -> f64 {
    let alters: Vec<NodeId> = graph.arcs(ego).iter().map(|arc| arc.to).collect();
    let among_alters = |alter: &NodeId| {
        graph.arcs(*alter).iter().filter_map(|arc| alters.binary_search(&arc.to).ok()).collect()
    };
    let links: Vec<Vec<usize>> = alters.iter().map(among_alters).collect();
    let mut total = 0.0;
    for a in 0..alters.len() {
        for b in (a + 1..alters.len()).filter(|b| links[a].binary_search(b).is_err()) {
            let common = links[a].iter().filter(|via| links[b].binary_search(via).is_ok());
            total += 1.0 / (1.0 + common.count() as f64);
        }
    }
    total
}
