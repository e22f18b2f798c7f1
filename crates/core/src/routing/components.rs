//! The connected components of a graph.

use crate::packet::{NodeId, NodeIdExt};

/// For each of `count` nodes, the first node of its component, by union-find.
pub fn components(count: usize, links: impl Iterator<Item = (NodeId, NodeId)>) -> Vec<NodeId> {
    fn root(parents: &mut [NodeId], mut node: NodeId) -> NodeId {
        while parents[node.index()] != node {
            parents[node.index()] = parents[parents[node.index()].index()];
            node = parents[node.index()];
        }
        node
    }
    let mut parents: Vec<NodeId> = NodeId::range(count).collect();
    for (a, b) in links {
        let (a, b) = (root(&mut parents, a), root(&mut parents, b));
        parents[a.max(b).index()] = a.min(b);
    }
    NodeId::range(count).map(|node| root(&mut parents, node)).collect()
}
