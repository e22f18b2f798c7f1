//! Clusters of nearby caches: dividing a network into them, and reaching their members.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ndnemu::{Context, Header, Message, Name, NodeId, Routing};

/// The most caches and nodes in a domain, which bounds what any one node has to know and compute.
pub(super) const DOMAIN_CACHES: usize = 64;
const DOMAIN_NODES: usize = 512;

/// The nodes that can reach each other, each in one cluster. Every cluster has a cache, if any has.
pub(super) struct Clusters {
    /// Each in order.
    pub members: Vec<Vec<NodeId>>,
    cluster_of: BTreeMap<NodeId, usize>,
}

fn caches(routing: &Routing, nodes: &[NodeId]) -> Vec<NodeId> {
    nodes.iter().copied().filter(|&node| routing.capacity(node) > 0).collect()
}

/// Cuts nodes in two across the line between two caches that are far apart, at the middle cache.
fn halve(routing: &Routing, mut nodes: Vec<NodeId>) -> [Vec<NodeId>; 2] {
    let mut caches = caches(routing, &nodes);
    // Hops count a little, for links without delay.
    let distance = |node, to| {
        let delay = routing.delay(node, to).map_or(0, |it| it.as_nanos());
        i128::from(delay) + i128::from(routing.hops(node, to).unwrap_or(0))
    };
    let farthest =
        |from| caches.iter().copied().max_by_key(|&it| distance(it, from)).unwrap_or(from);
    let east = farthest(caches[0]);
    let west = farthest(east);
    let position = |&node: &NodeId| distance(node, west) - distance(node, east);
    caches.sort_by_cached_key(position);
    // Equal positions stay together where they can, as a leaf has that of the node it hangs off.
    let mut cuts: Vec<usize> = (1..caches.len()).collect();
    cuts.sort_by_key(|&at| {
        (position(&caches[at - 1]) == position(&caches[at]), (2 * at).abs_diff(caches.len()))
    });
    let (western, limit) =
        (BTreeSet::from_iter(&caches[..cuts[0]]), position(&caches[cuts[0] - 1]));
    let is_eastern = |node: &mut NodeId| {
        if routing.capacity(*node) > 0 { !western.contains(node) } else { position(node) > limit }
    };
    let eastern = nodes.extract_if(.., is_eastern).collect();
    [nodes, eastern]
}

impl Clusters {
    /// Halves the cluster with most caches, among those that `is_too_large` given how many there are.
    pub(super) fn divide(
        routing: &Routing,
        node: NodeId,
        is_too_large: impl Fn(usize, usize, usize) -> bool,
    ) -> Self {
        let sized = |nodes: Vec<NodeId>| (caches(routing, &nodes).len(), nodes);
        let mut parts = vec![sized(routing.reachable(node).collect())];
        loop {
            let divisible = |&at: &usize| {
                parts[at].0 > 1 && is_too_large(parts.len(), parts[at].0, parts[at].1.len())
            };
            let Some(largest) = (0..parts.len()).filter(divisible).max_by_key(|&at| parts[at].0)
            else {
                break;
            };
            let (_, nodes) = parts.remove(largest);
            parts.extend(halve(routing, nodes).map(sized));
        }
        let members: Vec<_> = parts.into_iter().map(|part| part.1).collect();
        let numbered = members
            .iter()
            .enumerate()
            .flat_map(|(at, nodes)| nodes.iter().map(move |&node| (node, at)));
        Self { cluster_of: numbered.collect(), members }
    }

    pub(super) fn of(&self, node: NodeId) -> Option<usize> {
        self.cluster_of.get(&node).copied()
    }
}

/// Nodes that pool what they know. A network of up to 64 caches and 512 nodes is one.
pub(super) struct Domain {
    pub nodes: Vec<NodeId>,
    pub caches: Vec<NodeId>,
}

impl Domain {
    pub(super) fn around(routing: &Routing, node: NodeId) -> Arc<Self> {
        let component = routing.component(node);
        let clusters = routing.derived(component, || {
            Clusters::divide(routing, node, |_, caches, nodes| {
                caches > DOMAIN_CACHES || nodes > DOMAIN_NODES
            })
        });
        let cluster = clusters.of(node).unwrap_or(0);
        routing.derived((component, cluster), || {
            let nodes = clusters.members[cluster].clone();
            Self { caches: caches(routing, &nodes), nodes }
        })
    }
}

/// The links of the routes from a node to the rest of its domain, each from its nearer end.
struct Tree(BTreeSet<(NodeId, NodeId)>);

/// One node's part in messages to a whole domain. Such a message crosses each link of the routes
/// from its origin once, where a flood would cross every link of the network.
///
/// It has the neighbours to pass each origin's on to. Make a new one when routes change.
#[derive(Clone, Default)]
pub(super) struct Broadcasts(BTreeMap<NodeId, Vec<NodeId>>);

impl Broadcasts {
    pub(super) fn send(&mut self, node: &mut Context<'_>, payload: &[u8]) {
        self.pass_on(node, node.id(), payload);
    }

    /// Takes a broadcast and passes it on. Returns its origin, unless it came by another link than
    /// the route from there: nodes that disagree about routes must not send it in a circle.
    pub(super) fn relay(
        &mut self,
        node: &mut Context<'_>,
        origin: u32,
        message: &Message<'_>,
    ) -> Option<NodeId> {
        let origin = node.routing().node(origin as usize)?;
        (node.routing().next_hop(node.id(), origin)? == message.from).then(|| {
            self.pass_on(node, origin, message.payload);
            origin
        })
    }

    fn pass_on(&mut self, node: &mut Context<'_>, origin: NodeId, payload: &[u8]) {
        let (routing, id) = (node.routing(), node.id());
        let children = self.0.entry(origin).or_insert_with(|| {
            let tree = routing.derived(origin, || {
                let domain = Domain::around(routing, origin);
                let routes = domain.nodes.iter().flat_map(|&member| routing.path(member, origin));
                Tree(routes.filter_map(|far| Some((routing.next_hop(far, origin)?, far))).collect())
            });
            routing.neighbors(id).filter(|&far| tree.0.contains(&(id, far))).collect()
        });
        children.iter().for_each(|&child| node.send_to_neighbor(child, payload));
    }
}

/// The nearest of some nodes that should hold a name, if it is nearer than the producer.
///
/// A retransmission goes to the producer, since what failed may be the way to that very node.
pub(super) fn nearest(
    node: &Context<'_>,
    name: &Name,
    header: &Header,
    holders: impl Iterator<Item = NodeId>,
) -> Option<NodeId> {
    let (routing, route) = (node.routing(), node.route(name));
    if node.holds(name) || (header.is_retransmission() && route.is_some()) {
        return None;
    }
    let working = holders.filter(|&it| routing.capacity(it) > 0);
    let (delay, holder) =
        working.filter_map(|it| Some((routing.delay(node.id(), it)?, it))).min()?;
    route.is_none_or(|route| delay < route.delay).then_some(holder)
}
