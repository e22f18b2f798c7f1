//! The routing database, as a hook sees it.

use std::sync::OnceLock;

use ndnemu::NodeId;
use pyo3::prelude::*;

use crate::call::Call;
use crate::packet::Name;

/// The network's links, cache sizes and prefixes. Like `node`, it is good for one hook.
#[pyclass(frozen, module = "ndnemu")]
pub(crate) struct Routing(pub Call);

fn numbers(nodes: impl IntoIterator<Item = NodeId>) -> Vec<usize> {
    nodes.into_iter().map(NodeId::index).collect()
}

impl Routing {
    fn at<R>(&self, node: usize, ask: impl FnOnce(&ndnemu::Routing, NodeId) -> R) -> PyResult<R> {
        let id = self.0.id(node)?;
        self.0.node(|node| ask(node.routing(), id))
    }
}

#[pymethods]
impl Routing {
    /// Every node, reachable or not.
    fn nodes(&self) -> PyResult<Vec<usize>> {
        self.0.node(|node| numbers(node.routing().nodes()))
    }

    /// The nodes that produce any prefix.
    fn producers(&self) -> PyResult<Vec<usize>> {
        self.0.node(|node| numbers(node.routing().producers().iter().copied()))
    }

    /// A hash of a node's name. Unlike its number, it stays when the topology's order changes.
    fn stable_hash(&self, node: usize) -> PyResult<u64> {
        self.at(node, ndnemu::Routing::stable_hash)
    }

    /// The prefixes that a node produces.
    fn prefixes(&self, node: usize) -> PyResult<Vec<Name>> {
        self.at(node, |it, node| it.prefixes(node).iter().cloned().map(Name).collect())
    }

    /// The nodes to which a node has a working link.
    fn neighbors(&self, node: usize) -> PyResult<Vec<usize>> {
        self.at(node, |it, node| numbers(it.neighbors(node)))
    }

    /// The size of a node's cache: 0 if it has none or is down.
    fn capacity(&self, node: usize) -> PyResult<usize> {
        self.at(node, ndnemu::Routing::capacity)
    }

    /// The neighbour through which one node reaches another.
    fn next_hop(&self, start: usize, end: usize) -> PyResult<Option<usize>> {
        let end = self.0.id(end)?;
        self.at(start, |it, start| it.next_hop(start, end).map(NodeId::index))
    }

    /// The length of the route between two nodes, if there is one.
    fn hops(&self, start: usize, end: usize) -> PyResult<Option<u32>> {
        let end = self.0.id(end)?;
        self.at(start, |it, start| it.hops(start, end))
    }

    /// The sum of the delays along that route, one way.
    fn delay(&self, start: usize, end: usize) -> PyResult<Option<f64>> {
        let end = self.0.id(end)?;
        self.at(start, |it, start| it.delay(start, end).map(ndnemu::Time::as_secs_f64))
    }

    /// The nodes of that route, both ends included.
    fn path(&self, start: usize, end: usize) -> PyResult<Vec<usize>> {
        let end = self.0.id(end)?;
        self.at(start, |it, start| numbers(it.path(start, end)))
    }

    /// The number of shortest paths between other nodes that pass a node.
    fn betweenness(&self, node: usize) -> PyResult<f64> {
        self.at(node, ndnemu::Routing::betweenness)
    }

    /// The same within the graph of the node and its neighbours.
    fn ego_betweenness(&self, node: usize) -> PyResult<f64> {
        self.at(node, ndnemu::Routing::ego_betweenness)
    }

    /// The first node of the connected component that a node is in.
    fn component(&self, node: usize) -> PyResult<usize> {
        self.at(node, |it, node| it.component(node).index())
    }

    /// The nodes that a node can reach, itself included.
    fn reachable(&self, node: usize) -> PyResult<Vec<usize>> {
        self.at(node, |it, node| numbers(it.reachable(node)))
    }

    /// The longest hop distance within a node's component.
    fn diameter(&self, node: usize) -> PyResult<u32> {
        self.at(node, ndnemu::Routing::diameter)
    }

    /// Nodes such that all that `start` can reach are within `radius` hops of one of them.
    fn dominating_set(&self, start: usize, radius: u32) -> PyResult<Vec<usize>> {
        self.at(start, |it, start| numbers(it.dominating_set(start, radius).members))
    }

    /// What `derive()` returns, computed once per routing change. The nodes of one process share it,
    /// so it must follow from the database and the key alone, and must not be changed.
    fn derived(&self, key: &str, derive: &Bound<'_, PyAny>) -> PyResult<Py<PyAny>> {
        let cell = self.0.node(|node| node.routing().derived(key, OnceLock::<Py<PyAny>>::new))?;
        if let Some(known) = cell.get() {
            return Ok(known.clone_ref(derive.py()));
        }
        let value = derive.call0()?.unbind();
        Ok(cell.get_or_init(|| value).clone_ref(derive.py()))
    }
}
