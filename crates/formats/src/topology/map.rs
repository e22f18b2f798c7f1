//! A network as it is drawn.

use ndnemu_core::packet::Name;
use serde::{Deserialize, Serialize};

use super::Topology;

/// Laying out more takes too long, and a page could not show them.
pub const MAX_DRAWN: usize = 2_000;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Map {
    pub nodes: Vec<MapNode>,
    pub links: Vec<[usize; 2]>,
    /// The positions in `links` of those that leave the operator's network.
    pub external: Vec<usize>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct MapNode {
    pub name: String,
    pub position: Option<[f64; 2]>,
    /// The first that it produces.
    pub prefix: Option<Name>,
    /// Its size, in entries or in bytes.
    pub cache: usize,
}

impl Topology {
    /// `None` if it is too large to draw.
    pub fn map(&self) -> Option<Map> {
        let nodes = self.nodes.iter().map(|node| MapNode {
            name: node.name.clone(),
            position: node.position.map(|position| position.xy()),
            prefix: node.produces.first().cloned(),
            cache: node.cache.unwrap_or(0),
        });
        let links = self.links.iter().map(|link| link.ends.map(|end| end.index()));
        let external = (0..self.links.len()).filter(|&at| self.links[at].external);
        (self.nodes.len() <= MAX_DRAWN).then(|| Map {
            nodes: nodes.collect(),
            links: links.collect(),
            external: external.collect(),
        })
    }
}

impl Map {
    /// With no positions and no links.
    pub fn of_names(names: impl IntoIterator<Item = String>) -> Self {
        let nodes = names.into_iter().map(|name| MapNode { name, ..MapNode::default() });
        Self { nodes: nodes.collect(), ..Self::default() }
    }

    /// The nodes' own positions, with any that has none among its neighbours. If most have none,
    /// Fruchterman and Reingold's forces place them all.
    pub fn lay_out(&self) -> Vec<[f64; 2]> {
        let count = self.nodes.len();
        let links: Vec<_> =
            self.links.iter().copied().filter(|it| it[0].max(it[1]) < count).collect();
        let spiral =
            |at: usize| [f64::cos, f64::sin].map(|part| (at as f64).sqrt() * part(at as f64 * 2.4));
        let mut points: Vec<[f64; 2]> = (0..count).map(spiral).collect();
        let given: Vec<_> = self.nodes.iter().map(|node| node.position).collect();
        if 2 * given.iter().flatten().count() <= count {
            relax(&mut points, &links);
            return points;
        }
        let sizes = [0, 1].map(|axis| span(given.iter().flatten().map(|point| point[axis])));
        let both_ways = || links.iter().flat_map(|&[a, b]| [(a, b), (b, a)]);
        for (at, point) in points.iter_mut().enumerate() {
            let neighbor = both_ways().filter(|link| link.0 == at).find_map(|link| given[link.1]);
            let near = neighbor.unwrap_or(sizes.map(|(low, high)| (low + high) / 2.0));
            let offset = 0.035 * (sizes[0].1 - sizes[0].0) / point[0].hypot(point[1]).max(1.0);
            *point = given[at].unwrap_or([0, 1].map(|axis| near[axis] + point[axis] * offset));
        }
        points
    }
}

fn relax(points: &mut [[f64; 2]], links: &[[usize; 2]]) {
    let count = points.len();
    for round in 0..150 {
        let mut forces = vec![[0.0; 2]; count];
        let pairs = (0..count).flat_map(|a| (0..a).map(move |b| ([a, b], false)));
        pairs.chain(links.iter().map(|&link| (link, true))).for_each(|([a, b], linked)| {
            let apart = [0, 1].map(|axis| points[a][axis] - points[b][axis]);
            let square = (apart[0] * apart[0] + apart[1] * apart[1]).max(1e-6);
            let push = if linked { -square.sqrt() } else { 1.0 / square };
            for axis in [0, 1] {
                forces[a][axis] += apart[axis] * push;
                forces[b][axis] -= apart[axis] * push;
            }
        });
        let stride = (count as f64).sqrt() * 0.2 * (1.0 - f64::from(round) / 150.0);
        for (point, force) in points.iter_mut().zip(forces) {
            let scale = (stride / force[0].hypot(force[1]).max(1e-9)).min(1.0);
            *point = [0, 1].map(|axis| point[axis] + force[axis] * scale);
        }
    }
}

/// The least and the greatest.
pub fn span(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
        (low.min(value), high.max(value))
    })
}
