//! The routing database: what a link-state protocol would tell every node.

mod centrality;
mod components;
mod dominating;
mod graph;
pub mod link_state;
mod paths;
mod prefixes;
#[cfg(test)]
pub mod tests;

use std::any::{Any, TypeId};
use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

pub use centrality::{MAX_EXACT, SAMPLED_SOURCES};
pub use components::components;
pub use dominating::DominatingSet;
use easy_ext::ext;
pub use graph::Edge;
use graph::Graph;
pub(crate) use paths::Step;
use paths::Tree;
use prefixes::Offers;
pub use prefixes::Terms;

use crate::packet::{Name, NodeId, NodeIdExt};
use crate::units::Time;

/// The most pairs of a node and a destination for which routes are kept.
pub const MAX_ROUTES: usize = 50_000_000;

/// What a node advertises about itself.
#[derive(Debug, Clone, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Advert {
    /// A hash of its name, so that tie-breaks and hash routing survive renumbering.
    pub key: u64,
    pub capacity: usize,
    pub prefixes: Vec<Name>,
    /// Of the last prefixes, which applications have registered.
    #[serde(default)]
    pub terms: Box<[Terms]>,
}

impl Advert {
    pub fn new(name: &str, capacity: usize, prefixes: Vec<Name>) -> Self {
        let key = xxhash_rust::xxh3::xxh3_64(name.as_bytes());
        Self { key, capacity, prefixes, terms: Box::default() }
    }
}

type Memo = HashMap<(TypeId, u128), Arc<dyn Any + Send + Sync>>;

/// The network's links, cache sizes and prefixes, and what follows from them.
///
/// Routes minimise link weight, then hops, and are the same in both directions. They are computed
/// per destination on first use. When the network changes, nodes get a new `Routing`.
pub struct Routing {
    graph: Graph,
    adverts: Vec<Advert>,
    producers: Vec<NodeId>,
    offers: OnceLock<Offers>,
    trees: Vec<OnceLock<Tree>>,
    betweenness: OnceLock<Vec<f64>>,
    /// `None` where the exact figure is cheap enough.
    estimates: OnceLock<Option<Vec<f64>>>,
    components: OnceLock<Vec<NodeId>>,
    memo: Mutex<Memo>,
}

impl Routing {
    /// Every node, in the order of the topology, reachable or not.
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        NodeId::range(self.adverts.len())
    }

    /// The node with this [`index`](NodeId::index), as a message would name it.
    pub fn node(&self, index: usize) -> Option<NodeId> {
        (index < self.adverts.len()).then(|| NodeId::new(index))
    }

    /// A hash of a node's name. Unlike its index, it stays when the topology's order changes.
    pub fn stable_hash(&self, node: NodeId) -> u64 {
        self.adverts.get(node.index()).map_or(0, |advert| advert.key)
    }

    /// The prefixes that a node produces.
    pub fn prefixes(&self, node: NodeId) -> &[Name] {
        self.adverts.get(node.index()).map_or(&[], |advert| &advert.prefixes)
    }

    /// The nodes to which `node` has a working link.
    pub fn neighbors(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        self.graph.arcs(node).iter().map(|arc| arc.to)
    }

    /// The size of a node's cache: 0 if it has none or is down. It is in entries, or in bytes if
    /// the scenario gives sizes so.
    pub fn capacity(&self, node: NodeId) -> usize {
        self.adverts.get(node.index()).map_or(0, |advert| advert.capacity)
    }

    /// The neighbour through which `from` reaches `to`. `None` if they are the same or cut off.
    pub fn next_hop(&self, from: NodeId, to: NodeId) -> Option<NodeId> {
        self.step(from, to).filter(|_| from != to).map(|step| step.next)
    }

    /// The length in hops of the route between two nodes, if there is one.
    pub fn hops(&self, from: NodeId, to: NodeId) -> Option<u32> {
        self.step(from, to).map(|step| step.hops)
    }

    /// The sum of the links' delays along that route, one way.
    pub fn delay(&self, from: NodeId, to: NodeId) -> Option<Time> {
        self.step(from, to).map(|step| step.delay)
    }

    /// The number of shortest paths between other nodes that pass `node`, ignoring weights.
    /// Where a pair has several, each counts as its share.
    pub fn betweenness(&self, node: NodeId) -> f64 {
        let all = self.betweenness.get_or_init(|| centrality::betweenness(&self.graph));
        all.get(node.index()).copied().unwrap_or(0.0)
    }

    /// The same, unless over 20,000 nodes lie on cycles or between them. It is then estimated from
    /// 2,000 of them, which takes linear time, and the result has a note.
    pub fn estimated_betweenness(&self, node: NodeId) -> f64 {
        let key = |node: usize| self.adverts[node].key;
        match self
            .estimates
            .get_or_init(|| centrality::estimate(&self.graph, MAX_EXACT, SAMPLED_SOURCES, key))
        {
            Some(all) => all.get(node.index()).copied().unwrap_or(0.0),
            None => self.betweenness(node),
        }
    }

    /// Betweenness within the graph of `node` and its neighbours.
    pub fn ego_betweenness(&self, node: NodeId) -> f64 {
        centrality::ego_betweenness(&self.graph, node)
    }

    /// The nodes that produce any prefix, in order, reachable or not.
    pub fn producers(&self) -> &[NodeId] {
        &self.producers
    }

    pub(crate) fn step(&self, from: NodeId, to: NodeId) -> Option<Step> {
        let tree = self.trees.get(to.index())?.get_or_init(|| paths::tree(&self.graph, to));
        *tree.get(from.index())?
    }

    /// The nodes of the route, both ends included. Empty if there is none.
    pub fn path(&self, from: NodeId, to: NodeId) -> impl Iterator<Item = NodeId> {
        let start = self.step(from, to).map(|_| from);
        std::iter::successors(start, move |&node| self.next_hop(node, to))
    }

    /// The first node of the connected component that `node` is in.
    pub fn component(&self, node: NodeId) -> NodeId {
        let pairs = self.nodes().flat_map(|a| self.neighbors(a).map(move |b| (a, b)));
        let all = || components(self.node_count(), pairs);
        self.components.get_or_init(all).get(node.index()).copied().unwrap_or(node)
    }

    /// The nodes that `node` can reach, itself included.
    pub fn reachable(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let component = self.component(node);
        self.nodes().filter(move |&other| self.component(other) == component)
    }

    /// The longest plain hop distance between two nodes of `node`'s component.
    pub fn diameter(&self, node: NodeId) -> u32 {
        let mut search = graph::Search::new(&self.graph);
        let mut eccentricity = |node| search.within(&[node], u32::MAX).last().map_or(0, |it| it.1);
        self.reachable(node).map(&mut eccentricity).max().unwrap_or(0)
    }

    /// Nodes such that all that `start` can reach are within `radius` plain hops of one of them.
    /// They are chosen greedily, from `start` outward, as in the CSEC paper.
    pub fn dominating_set(&self, start: NodeId, radius: u32) -> DominatingSet {
        dominating::elect(&self.graph, start, radius)
    }

    /// A value that follows from this database alone, computed once per routing change.
    ///
    /// It is known by its type and by `key`, which must cover all else that `derive` depends on.
    /// Nodes in one process share it, so it must not be a way to pass anything between them.
    pub fn derived<T: Any + Send + Sync>(
        &self,
        key: impl Hash,
        derive: impl FnOnce() -> T,
    ) -> Arc<T> {
        let memo = || self.memo.lock().unwrap_or_else(PoisonError::into_inner);
        let mut hasher = xxhash_rust::xxh3::Xxh3Default::new();
        key.hash(&mut hasher);
        let key = (TypeId::of::<T>(), hasher.digest128());
        let known = memo().get(&key).cloned();
        known.and_then(|known| known.downcast().ok()).unwrap_or_else(|| {
            let value = Arc::new(derive());
            memo().insert(key, value.clone());
            value
        })
    }
}

/// What only the emulator may use.
#[doc(hidden)]
#[ext(RoutingExt)]
pub impl Routing {
    fn offers(&self) -> &Offers {
        self.offers.get_or_init(|| {
            let mut offers = Offers::new();
            for &node in &self.producers {
                let advert = &self.adverts[node.index()];
                let own = advert.prefixes.len().saturating_sub(advert.terms.len());
                let terms = std::iter::repeat_n(None, own).chain(advert.terms.iter().map(Some));
                for (prefix, terms) in advert.prefixes.iter().zip(terms) {
                    offers.entry(prefix.clone()).or_default().push((node, terms.copied()));
                }
            }
            offers
        })
    }

    fn new(adverts: Vec<Advert>, edges: &[Edge]) -> Self {
        let produces = |node: &NodeId| !adverts[node.index()].prefixes.is_empty();
        Self {
            graph: Graph::new(&adverts, edges),
            producers: NodeId::range(adverts.len()).filter(produces).collect(),
            trees: adverts.iter().map(|_| OnceLock::new()).collect(),
            adverts,
            offers: OnceLock::new(),
            betweenness: OnceLock::new(),
            estimates: OnceLock::new(),
            components: OnceLock::new(),
            memo: Mutex::default(),
        }
    }

    fn has_sampled(&self) -> bool {
        self.estimates.get().is_some_and(Option::is_some)
    }

    /// What [`Self::new`] would need to make this again.
    fn parts(&self) -> (&[Advert], Vec<Edge>) {
        let edges = self.nodes().flat_map(|from| {
            let onward = self.graph.arcs(from).iter().filter(move |arc| from < arc.to);
            onward.map(move |arc| Edge {
                ends: (from, arc.to),
                weight: arc.weight as f64 / 1e6,
                delay: arc.delay,
            })
        });
        (&self.adverts, edges.collect())
    }

    fn node_count(&self) -> usize {
        self.adverts.len()
    }
}
