//! The roles that Icarus gives its nodes, as FNSS's stacks.

use super::attributes::Attributes;
use crate::error::Result;
use crate::packet::NodeId;
use crate::topology::MAX_CACHE;
use crate::topology::builder::Builder;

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
    Ok(())
}
