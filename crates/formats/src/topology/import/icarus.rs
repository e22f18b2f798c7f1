//! The roles that Icarus gives its nodes, as FNSS's stacks.

use std::collections::BTreeSet;

use ndnemu_core::error::Result;
use ndnemu_core::packet::NodeId;

use super::attributes::Attributes;
use crate::topology::builder::Builder;
use crate::topology::{MAX_CACHE, Topology};

/// Gives a node the role and the cache of its stack.
pub(super) fn apply_stack(
    id: NodeId,
    role: Option<&str>,
    properties: &Attributes,
    builder: &mut Builder,
) -> Result<()> {
    let size = properties.get(&["cache_size"]).map(|it| it.count(0..=MAX_CACHE));
    builder.node(id).cache = size.transpose()?.or(builder.node(id).cache);
    match role {
        Some("receiver") => builder.node(id).consumer = true,
        Some("source") if builder.node(id).produces.is_empty() => builder.make_producer(id, None),
        Some("source" | "router" | "cache") => {}
        _ => builder.tally("stacks ignored"),
    }
    if properties.get(&["contents"]).is_some() {
        builder.tally("sources whose contents are ignored, as the workload spreads its own");
    }
    Ok(())
}

/// Icarus sizes its caches later, and puts them only at its `candidates`.
pub(super) fn keep_caches_to(candidates: &BTreeSet<usize>, topology: &mut Topology) {
    if topology.nodes.iter().all(|node| node.cache.is_none()) {
        topology.has_cache_candidates = true;
        for (index, node) in topology.nodes.iter_mut().enumerate() {
            node.cache = (!candidates.contains(&index)).then_some(0);
        }
    }
}
