//! ndnSIM's annotated topology, within what its reader and its global routing accept.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fmt::{self, Write};

use ndnemu_core::units::{TimeExt, format_bandwidth};

use super::names::plain_names;
use crate::topology::{Link, Position, Topology};

/// A link inherits whatever column it leaves out from the line before, so each is always written.
const BANDWIDTH: f64 = 1e9;
const QUEUE: usize = 100;
/// Metrics have 16 bits, of which the top two values are reserved. A path whose sum reaches those
/// counts as no path.
const MAX_PATH_METRIC: f64 = 65_533.0;

fn weight(link: &Link) -> f64 {
    link.weight.unwrap_or(1.0)
}

/// No link and no shortest path weighs more than this.
fn longest_path(topology: &Topology, weights: &[f64]) -> f64 {
    let mut arcs = vec![Vec::new(); topology.nodes.len()];
    for (link, &weight) in topology.links.iter().zip(weights) {
        let [a, b] = link.ends.map(|end| end.index());
        arcs[a].push((b, weight));
        arcs[b].push((a, weight));
    }
    // The bits of floats that are not negative sort as the floats do.
    let roots = topology.components().into_iter().map(|root| Reverse((0u64, root.index())));
    let (mut queue, mut reached) = (BinaryHeap::from_iter(roots), vec![false; arcs.len()]);
    let mut farthest = 0.0;
    while let Some(Reverse((bits, node))) = queue.pop() {
        if !std::mem::replace(&mut reached[node], true) {
            farthest = f64::from_bits(bits);
            queue.extend(
                arcs[node].iter().map(|arc| Reverse(((farthest + arc.1).to_bits(), arc.0))),
            );
        }
    }
    // Any two nodes are joined by way of their component's root.
    weights.iter().copied().fold((2.0 * farthest).min(weights.iter().sum()), f64::max)
}

/// The weights in proportion, as whole numbers that fit. Also whether that took any rounding.
fn metrics(topology: &Topology) -> (Vec<f64>, bool) {
    let weights: Vec<f64> = topology.links.iter().map(weight).collect();
    let is_exact = |scale: f64| {
        weights.iter().map(|it| it * scale).all(|it| (it - it.round()).abs() <= 1e-12 * it)
    };
    let most = (MAX_PATH_METRIC / longest_path(topology, &weights)).min(1e12);
    let powers = (-12..=12).map(|power| 10f64.powi(power)).filter(|&scale| scale <= most);
    let exact = powers
        .filter(|&scale| is_exact(scale))
        .min_by_key(|scale| scale.log10().abs().round() as u8);
    // The margin is for links that round up.
    let scale = exact.unwrap_or(most * 0.9);
    let metric = |&weight: &f64| if weight > 0.0 { (weight * scale).round().max(1.0) } else { 0.0 };
    (weights.iter().map(metric).collect(), exact.is_none())
}

pub(super) fn losses(topology: &Topology) -> Vec<(bool, &'static str)> {
    let links = |test: fn(&Link) -> bool| topology.links.iter().any(test);
    let (metrics, are_rounded) = metrics(topology);
    let are_scaled = topology.links.iter().zip(metrics).any(|(link, it)| weight(link) != it);
    vec![
        (topology.nodes.iter().any(|node| node.switch), "switches made routers"),
        (links(|link| link.spec.jitter.is_some()), "jitter dropped"),
        (are_scaled && !are_rounded, "weights scaled to fit 16-bit metrics"),
        (are_scaled && are_rounded, "weights scaled and rounded to fit 16-bit metrics"),
        (links(|link| link.spec.bandwidth.is_none()), "missing bandwidths set to 1Gbps"),
        (links(|link| link.spec.delay.is_none()), "missing delays set to 1ms"),
        (links(|link| link.spec.queue.is_none()), "missing queues set to 100 packets"),
        (links(|link| link.spec.queue == Some(0)), "queues of 0 set to 1, or ns-3 would drop all"),
    ]
}

pub(super) fn write(topology: &Topology, out: &mut String) -> fmt::Result {
    let names = plain_names(topology.nodes.iter().map(|node| &*node.name));
    writeln!(out, "router\n\n# node comment yPos xPos")?;
    for (node, name) in topology.nodes.iter().zip(&names) {
        match node.position.map(Position::xy) {
            Some([x, y]) => writeln!(out, "{name} NA {y} {x}")?,
            None => writeln!(out, "{name} NA")?,
        }
    }
    writeln!(out, "\nlink\n\n# srcNode dstNode bandwidth metric delay queue loss")?;
    for (Link { ends, spec, .. }, metric) in topology.links.iter().zip(metrics(topology).0) {
        let [a, b] = ends.map(|end| &names[end.index()]);
        let bandwidth = format_bandwidth(spec.bandwidth.unwrap_or(BANDWIDTH));
        let delay = spec.delay.map_or(1.0, |delay| delay.as_millis_f64());
        let queue = spec.queue.unwrap_or(QUEUE).max(1);
        write!(out, "{a} {b} {bandwidth} {metric} {delay}ms {queue}")?;
        if let Some(loss) = spec.loss {
            write!(out, " ns3::RateErrorModel,ErrorUnit=ERROR_UNIT_PACKET,ErrorRate={loss}")?;
        }
        writeln!(out)?;
    }
    Ok(())
}
