//! Gives each node its cache size.

use rand::RngExt;

use super::roles::{self, Selector};
use crate::error::Result;
use crate::input::Section;
use crate::packet::NodeId;
use crate::routing::{Advert, Edge, Routing};
use crate::support::random;
use crate::topology::{Directory, MAX_CACHE, Topology};
use crate::units::Time;
use crate::workload::Workload;

pub(super) const KEYS: [&str; 4] = ["policy", "size", "budget", "spread"];

#[derive(Clone, Copy)]
enum Spread {
    Even,
    Degree,
    Betweenness,
}

pub(super) fn assign(
    root: Section<'_>,
    topology: &mut Topology,
    directory: &Directory,
    workload: &Workload,
    seed: u64,
) -> Result<()> {
    let cache = Section(root.need("cache")?);
    let roles = root.read("roles", |roles| roles.section(&roles::KEYS))?;
    let selector = Selector::new(topology, directory, seed);
    let chosen = roles
        .and_then(|roles| roles.get("caches"))
        .map(|it| selector.select_for_role(it))
        .transpose()?;
    let size = cache.read("size", |size| size.between(|size| size.count(0..=MAX_CACHE)))?;
    let spreads =
        [("even", Spread::Even), ("degree", Spread::Degree), ("betweenness", Spread::Betweenness)];
    let spread = cache.need("spread")?.choice("spread", &spreads)?;

    let mut sizes = vec![0; topology.nodes.len()];
    if let Some(budget) = cache.get("budget") {
        let has_own = |id: &NodeId| topology.node(*id).cache > Some(0);
        let own =
            Some(topology.ids().filter(has_own).collect::<Vec<_>>()).filter(|own| !own.is_empty());
        let nodes = chosen.or(own).unwrap_or_else(|| topology.hosts());
        let total = (budget.non_negative()? * workload.catalogue()? as f64).round();
        if total > MAX_CACHE as f64 {
            return Err(budget.error(format_args!("the caches are limited to {MAX_CACHE} entries")));
        }
        let shares = apportion(total as usize, &weigh(spread, &nodes, topology));
        nodes.iter().zip(shares).for_each(|(node, share)| sizes[node.index()] = share);
    } else {
        let may_cache =
            |id: &NodeId| !topology.node(*id).switch || topology.node(*id).cache.is_some();
        for id in chosen.unwrap_or_else(|| topology.ids().filter(may_cache).collect()) {
            let drawn = size.map(|size| {
                random::stream(seed, "cache size", id.index())
                    .random_range(size.0 as u64..=size.1 as u64)
            });
            sizes[id.index()] =
                topology.node(id).cache.or(drawn.map(|size| size as usize)).unwrap_or(0);
        }
    }
    for (name, node) in root.get("nodes").map_or(&[][..], |nodes| nodes.entries()) {
        if let (Ok(id), Some(size)) = (directory.find(name), node.get("cache")) {
            sizes[id.index()] = size.count(0..=MAX_CACHE)?;
        }
    }
    for (node, size) in topology.nodes.iter_mut().zip(sizes) {
        node.cache = (size > 0).then_some(size);
    }
    Ok(())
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
