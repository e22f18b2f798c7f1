//! Gives each node its cache size.

use std::collections::BTreeSet;

use ndnemu_core::error::Result;
use ndnemu_core::packet::NodeId;
use ndnemu_core::random::{self, Between};
use ndnemu_core::routing::{Advert, Edge, Routing, RoutingExt};
use ndnemu_core::settings::{Section, Value};
use ndnemu_core::units::{MAX_CACHE_BYTES, Time, Unit};
use ndnemu_formats::topology::{Directory, MAX_CACHE, Topology, read_cache_bytes};
use rand::RngExt;

use super::roles::{self, Selector};
use crate::workload::Workload;

pub(super) const KEYS: [&str; 6] = ["policy", "size", "bytes", "budget", "spread", "part"];
/// Sums over the whole network must fit in 63 bits.
const MAX_NETWORK_BYTES: f64 = 1e18;

#[derive(Clone, Copy)]
enum Spread {
    Even,
    Degree,
    Betweenness,
}

/// A budget is a size with a unit, or a share of the catalogue: of its bytes if items have sizes.
fn read_budget(budget: &Value, workload: &Workload) -> Result<(usize, Unit)> {
    if budget.ends_in_unit() {
        return Ok((read_cache_bytes(budget)?, Unit::Bytes));
    }
    if workload.is_none() {
        return Err(budget.error("without a workload there is no catalogue to take a share of; give cache.size or a size such as \"10GB\""));
    }
    let catalogue = workload.extent()?.ok_or_else(|| {
        budget.error("shot noise has no fixed catalogue to take a share of; give cache.size or a size such as \"10GB\"")
    })?;
    let (unit, limit) = if workload.has_sizes() {
        (Unit::Bytes, MAX_CACHE_BYTES)
    } else {
        (Unit::Entries, MAX_CACHE)
    };
    if unit == Unit::Bytes && budget.non_negative()? > 10.0 {
        return Err(budget.error(
            "a bare number is a share of the catalogue; for bytes, add a unit, as in \"5MB\"",
        ));
    }
    match (budget.non_negative()? * catalogue).round() {
        total if total > limit as f64 => {
            Err(budget.error(format_args!("the caches are limited to {limit} {unit}")))
        }
        total => Ok((total as usize, unit)),
    }
}

fn read_size(size: &Value) -> Result<usize> {
    if size.ends_in_unit() {
        Err(size.error("this counts entries; for bytes, set cache.bytes"))
    } else {
        size.count(0..=MAX_CACHE)
    }
}

pub(super) struct Assigned {
    /// That of all the sizes.
    pub unit: Unit,
    /// Whether any node has taken its size from `cache.size` or `cache.bytes`.
    pub uses_size: bool,
}

pub(super) fn assign(
    root: Section<'_>,
    topology: &mut Topology,
    directory: &Directory,
    workload: &Workload,
    seed: u64,
) -> Result<Assigned> {
    let cache = Section(root.need("cache")?);
    let roles = root.read("roles", |roles| roles.section(&roles::KEYS))?;
    let selector = Selector::new(topology, directory, seed);
    let chosen = roles
        .and_then(|roles| roles.get("caches"))
        .map(|it| selector.select_for_role(it))
        .transpose()?;
    let entries = cache.read("size", |size| size.between(read_size))?;
    let bytes = cache.read("bytes", |size| size.between(read_cache_bytes))?;
    let spreads =
        [("even", Spread::Even), ("degree", Spread::Degree), ("betweenness", Spread::Betweenness)];
    let spread = cache.need("spread")?.choice("spread", &spreads)?;
    let own: Vec<_> = topology.ids().filter(|&id| topology.node(id).cache > Some(0)).collect();

    let mut sizes = vec![(0, Unit::Entries); topology.nodes.len()];
    let mut takers = BTreeSet::new();
    if let Some(budget) = cache.get("budget") {
        let (total, unit) = read_budget(budget, workload)?;
        if let (Some(bytes), Unit::Entries) = (cache.get("bytes"), unit) {
            return Err(bytes.error(
                "cache.budget replaces this, and is in entries; give it as a size such as \"10GB\"",
            ));
        }
        let mut candidates = topology.hosts();
        candidates
            .retain(|&id| !topology.has_cache_candidates || topology.node(id).cache.is_none());
        let nodes = chosen.or(Some(own).filter(|own| !own.is_empty())).unwrap_or(candidates);
        let shares = apportion(total, &weigh(spread, &nodes, topology));
        nodes.iter().zip(shares).for_each(|(node, share)| sizes[node.index()] = (share, unit));
    } else {
        let (size, unit) =
            if bytes.is_some() { (bytes, Unit::Bytes) } else { (entries, Unit::Entries) };
        let may_cache =
            |id: &NodeId| topology.node(*id).is_host() || topology.node(*id).cache.is_some();
        // Bytes take the place of the topology's entries, and so go to the nodes that had those.
        let replaced =
            bytes.is_some() && own.iter().any(|&id| topology.node(id).cache_unit == Unit::Entries);
        let nodes = chosen
            .or(replaced.then_some(own))
            .unwrap_or_else(|| topology.ids().filter(may_cache).collect());
        if replaced {
            topology.notes.push(
                "cache.bytes replaces the topology's cache sizes, which are in entries".into(),
            );
        }
        for id in nodes {
            let draw = |Between(low, high)| {
                random::stream(seed, "cache size", id.index())
                    .random_range(low as u64..=high as u64)
            };
            let node = topology.node(id);
            let kept = node
                .cache
                .filter(|&size| size == 0 || bytes.is_none() || node.cache_unit == Unit::Bytes);
            takers.extend(kept.is_none().then_some(id));
            sizes[id.index()] =
                kept.map_or((size.map_or(0, draw) as usize, unit), |size| (size, node.cache_unit));
        }
    }
    for (node, (size, unit)) in topology.nodes.iter_mut().zip(sizes) {
        (node.cache, node.cache_unit) = (Some(size), unit);
    }
    for (name, node) in root.get("nodes").map_or(&[][..], |nodes| nodes.entries()) {
        if let (Ok(id), Some(size)) = (directory.find(name), node.get("cache")) {
            topology.nodes[id.index()].read_cache(size)?;
            takers.remove(&id);
        }
    }
    topology.nodes.iter_mut().for_each(|node| node.cache = node.cache.filter(|&size| size > 0));
    Ok(Assigned { unit: common_unit(topology, cache)?, uses_size: !takers.is_empty() })
}

/// Hash routing, ProbCache and the metrics all add caches' sizes up.
fn common_unit(topology: &Topology, cache: Section<'_>) -> Result<Unit> {
    let caches = || topology.nodes.iter().filter(|node| node.cache.is_some());
    let Some(first) = caches().next() else { return Ok(Unit::Entries) };
    if let Some(other) = caches().find(|node| node.cache_unit != first.cache_unit) {
        return Err(other.place.error(format_args!(
            "the cache of {:?} is in {} and that of {:?} in {}; a network's caches need one unit, so give \
             all of them in bytes (cache.bytes) or all in entries (cache.size)",
            other.name, other.cache_unit, first.name, first.cache_unit
        )));
    }
    if caches().filter_map(|node| node.cache).map(|size| size as f64).sum::<f64>()
        > MAX_NETWORK_BYTES
    {
        return Err(cache.0.error("the caches are limited to 10^18 bytes in all"));
    }
    Ok(first.cache_unit)
}

fn weigh(spread: Spread, nodes: &[NodeId], topology: &Topology) -> Vec<f64> {
    let weights: Vec<f64> = match spread {
        Spread::Even => Vec::new(),
        Spread::Degree => {
            let degrees = topology.degrees();
            nodes.iter().map(|node| degrees[node.index()] as f64).collect()
        }
        Spread::Betweenness => {
            let edge = |ends| Edge { ends, weight: 1.0, delay: Time::ZERO };
            let edges: Vec<_> = topology.links.iter().map(|link| edge(link.pair())).collect();
            let routing = Routing::new(vec![Advert::default(); topology.nodes.len()], &edges);
            nodes.iter().map(|&node| routing.betweenness(node)).collect()
        }
    };
    if weights.iter().any(|&weight| weight > 0.0) { weights } else { vec![1.0; nodes.len()] }
}

/// Splits `total` in proportion to `weights` by largest remainders, so that the parts add up.
fn apportion(total: usize, weights: &[f64]) -> Vec<usize> {
    let sum: f64 = weights.iter().sum();
    let exact: Vec<f64> = weights.iter().map(|weight| weight / sum * total as f64).collect();
    let mut parts: Vec<usize> = exact.iter().map(|&share| share as usize).collect();
    let mut order: Vec<usize> = (0..parts.len()).collect();
    order.sort_by(|&a, &b| exact[b].fract().total_cmp(&exact[a].fract()));
    let left = total.saturating_sub(parts.iter().sum());
    order.into_iter().take(left).for_each(|index| parts[index] += 1);
    parts
}
