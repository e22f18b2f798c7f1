//! The `routes` check: soon after any change, every node's routes are those of the true network.

use std::collections::BTreeMap;
use std::sync::Arc;

use ndnemu_core::forwarder::Forwarder;
use ndnemu_core::packet::NodeId;
use ndnemu_core::routing::{Routing, RoutingExt};
use ndnemu_core::units::Time;
use ndnemu_formats::topology::Topology;

use super::checks::{Check, Verdict, require};

/// What is known of one node's routes.
#[derive(Clone, Default)]
pub(super) struct RouteCheck {
    /// Its routing database and the true one, when they were last compared.
    compared: Option<[Arc<Routing>; 2]>,
    /// How they differed, and since when they have while nothing changed.
    wrong: Option<(String, Time)>,
}

impl RouteCheck {
    /// A database never changes, so only a new one needs comparing.
    pub(super) fn needs_comparing(&self, own: &Arc<Routing>, truth: &Arc<Routing>) -> bool {
        self.compared.as_ref().is_none_or(|[a, b]| !Arc::ptr_eq(a, own) || !Arc::ptr_eq(b, truth))
    }

    pub(super) fn record(
        &mut self,
        now: Time,
        pair: [Arc<Routing>; 2],
        difference: Option<String>,
    ) {
        let since = self.wrong.as_ref().map_or(now, |wrong| wrong.1);
        (self.compared, self.wrong) = (Some(pair), difference.map(|it| (it, since)));
    }

    /// Routes may be wrong for a while with no fault, as when a lossy link has lost some hellos.
    pub(super) fn check(&self, now: Time, node: NodeId, calm_since: Time, limit: Time) -> Verdict {
        let Some((difference, since)) = &self.wrong else { return Ok(()) };
        let wrong_for = now - calm_since.max(*since);
        require(wrong_for <= limit, Check::Routes, node, || {
            format!("{difference}, and has for {:.1}s with no fault", wrong_for.as_secs_f64())
        })
    }
}

/// The first way in which a node's routes differ from the true ones, in the part of the network that it is in.
pub(super) fn difference(
    forwarder: &Forwarder,
    truth: &Routing,
    topology: &Topology,
) -> Option<String> {
    let (id, own) = (forwarder.id(), forwarder.routing());
    let name = |node: NodeId| &topology.node(node).name;
    let links_of = |routing: &Routing| {
        let edges = routing.parts().1.into_iter();
        let within = edges.filter(|edge| routing.component(edge.ends.0) == routing.component(id));
        BTreeMap::from_iter(within.map(|edge| (edge.ends, (edge.weight, edge.delay))))
    };
    let (own_links, true_links) = (links_of(own), links_of(truth));
    for ends @ &(a, b) in own_links.keys().chain(true_links.keys()) {
        let mistake = match (own_links.get(ends), true_links.get(ends)) {
            (None, _) => "lacks",
            (_, None) => "has, though it is down,",
            (own, truth) if own != truth => "has an old weight or delay for",
            _ => continue,
        };
        let (a, b) = (name(a), name(b));
        return Some(format!("its routing database {mistake} the link between {a:?} and {b:?}"));
    }
    let offer =
        |routing: &'_ Routing, node| (routing.capacity(node), routing.prefixes(node).to_vec());
    if let Some(node) = truth.reachable(id).find(|&it| offer(own, it) != offer(truth, it)) {
        let node = name(node);
        return Some(format!(
            "its routing database is wrong about the prefixes or the cache of {node:?}"
        ));
    }
    // With `links.hold`, a FIB also keeps the routes to producers that are cut off.
    let right = forwarder.fib_from(truth);
    let (prefix, _) =
        right.entries().find(|&(prefix, routes)| forwarder.fib().lookup(prefix) != routes)?;
    Some(format!("its FIB has a wrong route for {prefix}"))
}
