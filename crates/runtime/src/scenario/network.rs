//! From a scenario's `topology` to the graph that runs: its component, roles and overrides.

use std::collections::HashSet;
use std::sync::Arc;

use ndnemu_core::error::Result;
use ndnemu_core::packet::{Name, NameExt, NodeId, NodeIdExt};
use ndnemu_core::routing::{MAX_ROUTES, link_state};
use ndnemu_core::settings::{Section, Value};
use ndnemu_formats::topology::mobility::MovementTrace;
use ndnemu_formats::topology::{Directory, Link, LinkSpec, Node, Topology};

use super::{mobility, radio, roles};
use crate::radio::RadioSettings;

/// The most FIB entries in a network.
const MAX_FIB_ENTRIES: usize = 10_000_000;

/// The graph that runs, with what has shaped it.
pub(super) struct Loaded {
    pub topology: Topology,
    pub directory: Directory,
    pub radio: Option<RadioSettings>,
    pub movement: Option<Arc<MovementTrace>>,
}

/// Only for a workload do nodes get roles that no one has given them.
pub(super) fn load(root: Section<'_>, seed: u64, has_workload: bool) -> Result<Loaded> {
    // A trace of movement can stand in for the topology.
    let source = root.get("topology");
    let mut topology = source.map_or(Ok(Topology::default()), |it| Topology::load(it, seed))?;
    let dropped =
        if may_be_joined(root, &topology) { Vec::new() } else { keep_component(&mut topology) };
    if !topology.notes.is_empty() {
        let label = source.and_then(|it| it.text().ok()).unwrap_or("topology");
        topology.notes = vec![format!("{label}: {}", topology.notes.join("; "))];
    }
    let movement = mobility::read_trace(root, &mut topology)?;
    topology.notes.extend(movement.iter().flat_map(|trace| trace.notes.clone()));
    let mut directory = Directory::new(topology.nodes.iter().map(|node| node.name.as_str()));
    directory.dropped = dropped;
    if let Some(origins) = root.get("origins") {
        add_origins(origins.section(&["at", "delay"])?, &mut topology, &mut directory, seed)?;
    }
    roles::assign(root, &mut topology, &directory, seed, has_workload)?;
    if let Some(nodes) = root.get("nodes") {
        for (name, value) in nodes.table()? {
            let id = directory.find(name).map_err(|why| value.place.error(why))?;
            let section = value.section(&["cache", "strategy", "policy", "timing", "pit_size"])?;
            let node = &mut topology.nodes[id.index()];
            node.strategy = section.get("strategy").cloned().map(Box::new).or(node.strategy.take());
            node.policy = section.get("policy").cloned().map(Box::new).or(node.policy.take());
        }
    }
    let radio = radio::install(root, &mut topology, &directory, movement.as_deref(), seed)?;
    Ok(Loaded { topology, directory, radio, movement })
}

/// Whether nodes that the topology leaves apart may yet matter to each other: as they move, or by radio.
fn may_be_joined(root: Section<'_>, topology: &Topology) -> bool {
    let has = |key| root.0.find(key).is_some_and(|it| it.place.is_users());
    let is_as_generated =
        topology.field.is_some() && !["app", "radio.range", "radio.loss"].into_iter().any(has);
    root.get("mobility").is_some() || (root.get("radio").is_some() && !is_as_generated)
}

/// Hangs a new producer off each chosen node by an external link, for content from other networks.
fn add_origins(
    section: Section<'_>,
    topology: &mut Topology,
    directory: &mut Directory,
    seed: u64,
) -> Result<()> {
    let at = section.need("at")?;
    let spec = LinkSpec { delay: section.read("delay", Value::duration)?, ..LinkSpec::default() };
    for gateway in roles::Selector::new(topology, directory, seed).select(at)? {
        let (id, name) =
            (NodeId::new(topology.nodes.len()), format!("{}-origin", topology.node(gateway).name));
        if !directory.insert(&name, id) {
            return Err(at.error(format_args!("there is already a node {name:?}")));
        }
        let produces = Name::ROOT.child(name.as_bytes()).into_iter().collect();
        topology.nodes.push(Node {
            produces,
            added_origin: true,
            ..Node::new(name, at.place.clone())
        });
        topology.links.push(Link { external: true, spec, ..Link::between(gateway, id) });
    }
    Ok(())
}

/// Keeps the components in which the file puts consumers or producers, or else the largest.
/// Returns the names of the nodes that it drops.
fn keep_component(topology: &mut Topology) -> Vec<String> {
    let (components, sizes) = (topology.components(), topology.component_sizes());
    let has_role =
        |id: &NodeId| topology.node(*id).consumer || !topology.node(*id).produces.is_empty();
    let mut kept: HashSet<_> =
        topology.ids().filter(has_role).map(|id| components[id.index()]).collect();
    let which = if kept.is_empty() { "the largest component" } else { "the part that has roles" };
    if kept.is_empty() {
        kept.extend(topology.ids().max_by_key(|&id| (sizes[id.index()], std::cmp::Reverse(id))));
    }
    let total = topology.nodes.len();
    let dropped = topology.retain(|id| kept.contains(&components[id.index()]));
    if !dropped.is_empty() {
        topology.notes.push(format!("using {which}: {} of {total} nodes", topology.nodes.len()));
    }
    dropped
}

/// Refuses a network whose routes would not fit in memory.
pub(super) fn check_route_count(
    root: Section<'_>,
    topology: &Topology,
    routes_to_any_node: bool,
) -> Result<()> {
    let nodes = topology.nodes.len();
    let prefixes: usize = topology.nodes.iter().map(|node| node.produces.len()).sum();
    if prefixes.saturating_mul(nodes) > MAX_FIB_ENTRIES {
        return Err(root.need("topology").or(root.need("mobility"))?.error(format_args!(
            "{prefixes} prefixes on {nodes} nodes exceed the limit of {MAX_FIB_ENTRIES} FIB \
             entries; use fewer producers"
        )));
    }
    let ends = topology.nodes.iter().filter(|node| node.consumer || node.cache > Some(0)).count();
    if routes_to_any_node && ends.saturating_mul(nodes) > MAX_ROUTES {
        return Err(root.need("strategy")?.error(format_args!(
            "hash routing to {ends} caches and consumers on {nodes} nodes exceeds the limit of \
             {MAX_ROUTES} routes"
        )));
    }
    Ok(())
}

/// Each node keeps its own database, and its advertisement must fit in one packet.
pub(super) fn check_link_state(root: Section<'_>, topology: &Topology) -> Result<()> {
    let routing = root.need("routing")?;
    if topology.nodes.len() > link_state::MAX_NODES {
        return Err(routing.error(format_args!(
            "link-state routing is limited to {} nodes",
            link_state::MAX_NODES
        )));
    }
    let mut nodes = topology.nodes.iter().zip(topology.degrees());
    match nodes.find(|(node, degree)| !link_state::fits(&node.produces, *degree)) {
        Some((node, _)) => Err(routing.error(format_args!(
            "node {:?} has too many links or prefixes to advertise",
            node.name
        ))),
        None => Ok(()),
    }
}
