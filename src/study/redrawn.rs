//! Tells the reader of a sweep when its seeds change the network, and not only the requests.

use std::collections::BTreeSet;

use ndnemu_formats::topology::{Link, Node};
use ndnemu_runtime::scenario::Scenario;
use ndnemu_runtime::workload::Source;

/// The two are one point of a study, under two seeds.
pub(super) fn note(first: &Scenario, second: &Scenario) -> Option<String> {
    if first.network_seed == second.network_seed {
        return None;
    }
    let (a, b) = (&first.topology, &second.topology);
    let any_node = |differs: fn(&Node, &Node) -> bool| {
        a.nodes.iter().zip(&b.nodes).any(|(a, b)| differs(a, b))
    };
    let link = |link: &Link| (link.ends, link.weight, link.spec);
    let prefixes = BTreeSet::from_iter(a.nodes.iter().flat_map(|node| &node.produces));
    let spreads_items = match &first.workload.source {
        Source::Synthetic(_) => true,
        Source::Trace(trace) => trace.draws_producers,
        Source::None => false,
    };
    let parts = [
        (!a.links.iter().map(link).eq(b.links.iter().map(link)), "the links"),
        (any_node(|a, b| a.produces != b.produces), "the producers"),
        (any_node(|a, b| a.consumer != b.consumer), "the consumers"),
        (any_node(|a, b| a.cache != b.cache), "the caches"),
        (spreads_items && prefixes.len() > 1, "which producer has each item"),
    ];
    let parts = Vec::from_iter(parts.iter().filter(|part| part.0).map(|part| part.1));
    (!parts.is_empty()).then(|| {
        format!(
            "each seed also draws {} anew, so the intervals cover all such networks and can be many \
             times wider than on one; set network_seed = 1 to keep one network",
            parts.join(" and ")
        )
    })
}
