//! Topologies made from a few numbers. Nodes are named `n0`, `n1` and so on.

use std::collections::BTreeSet;

use ndnemu_core::error::Result;
use ndnemu_core::packet::{Name, NameExt, NodeId, NodeIdExt};
use ndnemu_core::random::{self, Between, Rng};
use ndnemu_core::settings::{Section, Value};
use ndnemu_core::units::{Time, TimeExt};
use rand::RngExt;

use super::builder::{Builder, check_size};
use super::geometry::pairs_within;
use super::{Field, Link, MAX_LINKS, MAX_NODES, Position, Topology, components, pair};

/// Random graphs are drawn again until they qualify, for about this many nodes and links in all.
const DRAW_BUDGET: usize = 5_000_000;

pub struct Generator {
    pub name: &'static str,
    pub keys: &'static [&'static str],
    pub summary: &'static str,
    draw: fn(Section<'_>, &mut Rng) -> Result<Sketch>,
}

pub const GENERATORS: [Generator; 8] = [
    Generator {
        name: "line",
        keys: &["nodes"],
        summary: "A chain from a consumer to a producer",
        draw: line,
    },
    Generator { name: "ring", keys: &["nodes"], summary: "A cycle", draw: ring },
    Generator { name: "grid", keys: &["rows", "columns"], summary: "A lattice", draw: grid },
    Generator {
        name: "tree",
        keys: &["depth", "children"],
        summary: "A full k-ary tree; the root produces and the leaves consume",
        draw: full_tree,
    },
    Generator {
        name: "random-tree",
        keys: &["depth", "children"],
        summary: "MAGIC's tree: each node has from 0 to `children` children",
        draw: random_tree,
    },
    Generator {
        name: "geometric",
        keys: &["nodes", "side", "range"],
        summary: "Nodes scattered on a square, linked within field range; connected",
        draw: geometric,
    },
    Generator {
        name: "small-world",
        keys: &["nodes", "neighbors", "rewire"],
        summary: "Watts and Strogatz's rewired ring; connected",
        draw: small_world,
    },
    Generator {
        name: "threshold",
        keys: &["nodes", "threshold", "cost"],
        summary: "LVF's random graph of 10% publishers, 60% routers and 30% users; connected",
        draw: threshold,
    },
];

#[derive(Default)]
struct Sketch {
    nodes: usize,
    links: Vec<Link>,
    positions: Vec<[f64; 2]>,
    consumers: Vec<usize>,
    producers: Vec<usize>,
    field: Option<Field>,
    link_cost: Option<Between<Time>>,
    too_shallow: bool,
}

impl Sketch {
    fn new(nodes: usize, pairs: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let link = |(a, b)| Link::between(NodeId::new(a), NodeId::new(b));
        Self { nodes, links: pairs.into_iter().map(link).collect(), ..Self::default() }
    }

    fn qualifies(&self) -> bool {
        let first = components(self.nodes, self.links.iter().map(Link::pair));
        !self.too_shallow && first.iter().all(|first| first.index() == 0)
    }
}

pub(super) fn generate(value: &Value, seed: u64) -> Result<Topology> {
    let choices: Vec<_> = GENERATORS.iter().map(|generator| (generator.name, generator)).collect();
    let shared_keys = ["generator", "seed"];
    let any_key = GENERATORS.iter().flat_map(|generator| generator.keys).chain(&shared_keys);
    let name = value.section(&any_key.copied().collect::<Vec<_>>())?.need("generator")?;
    let generator = name.choice("generator", &choices)?;
    let section = value.section(&[&shared_keys, generator.keys].concat())?;
    let seed = section.read("seed", |seed| seed.whole(0..=u64::MAX))?.unwrap_or(seed);
    let mut rng = random::stream(seed, "topology", 0);
    let mut spent = 0;
    while spent < DRAW_BUDGET {
        let sketch = (generator.draw)(section, &mut rng)?;
        if sketch.qualifies() {
            return build(sketch, generator.name, value);
        }
        spent += sketch.nodes + sketch.links.len() + 100;
    }
    Err(value.error("these settings almost never give a connected graph of this size; add links"))
}

fn build(sketch: Sketch, format: &'static str, value: &Value) -> Result<Topology> {
    let mut builder = Builder::new(format);
    for index in 0..sketch.nodes {
        let node = builder.add_node(&format!("n{index}"), None, value.place.clone())?;
        node.position = sketch.positions.get(index).copied().map(Position::Plane);
    }
    for index in sketch.consumers {
        builder.node(NodeId::new(index)).consumer = true;
    }
    for index in sketch.producers {
        let node = builder.node(NodeId::new(index));
        node.produces.extend(Name::ROOT.child(node.name.as_bytes()));
    }
    for link in sketch.links {
        builder.add_link(link, &value.place)?;
    }
    let Sketch { field, link_cost, .. } = sketch;
    Ok(Topology { notes: Vec::new(), field, link_cost, ..builder.finish(&value.place)? })
}

fn node_count(section: Section<'_>, least: usize) -> Result<usize> {
    section.need("nodes")?.count(least..=MAX_NODES)
}

fn line(section: Section<'_>, _: &mut Rng) -> Result<Sketch> {
    let nodes = node_count(section, 1)?;
    let chain = Sketch::new(nodes, (1..nodes).map(|node| (node - 1, node)));
    Ok(Sketch { consumers: vec![0], producers: vec![nodes - 1], ..chain })
}

fn ring(section: Section<'_>, _: &mut Rng) -> Result<Sketch> {
    let nodes = node_count(section, 3)?;
    Ok(Sketch::new(nodes, (0..nodes).map(|node| (node, (node + 1) % nodes))))
}

fn grid(section: Section<'_>, _: &mut Rng) -> Result<Sketch> {
    let rows = section.need("rows")?.count(1..=MAX_NODES)?;
    let columns = section.need("columns")?.count(1..=MAX_NODES)?;
    let nodes = rows.saturating_mul(columns);
    check_size(nodes, 0, &section.0.place)?;
    let across = (0..nodes).filter(|node| node % columns > 0).map(|node| (node - 1, node));
    let down = (columns..nodes).map(|node| (node - columns, node));
    let positions = (0..nodes).map(|node| [(node % columns) as f64, (node / columns) as f64]);
    Ok(Sketch { positions: positions.collect(), ..Sketch::new(nodes, across.chain(down)) })
}

fn full_tree(section: Section<'_>, _: &mut Rng) -> Result<Sketch> {
    let children = section.read("children", |k| k.count(1..=MAX_NODES))?.unwrap_or(2);
    tree(section, || children)
}

fn random_tree(section: Section<'_>, rng: &mut Rng) -> Result<Sketch> {
    let most = section.read("children", |k| k.count(1..=MAX_NODES))?.unwrap_or(5);
    tree(section, || rng.random_range(0..=most as u32) as usize)
}

fn tree(section: Section<'_>, mut children: impl FnMut() -> usize) -> Result<Sketch> {
    let depth = section.need("depth")?.count(1..=MAX_NODES)?;
    let (mut pairs, mut leaves) = (Vec::new(), Vec::new());
    let mut level = 0..1;
    for _ in 0..depth {
        let mut next = level.end;
        for parent in level.clone() {
            let count = children();
            check_size(next + count, 0, &section.0.place)?;
            pairs.extend((next..next + count).map(|child| (parent, child)));
            leaves.extend((count == 0).then_some(parent));
            next += count;
        }
        level = level.end..next;
        if level.is_empty() {
            break;
        }
    }
    leaves.extend(level.clone());
    let tree = Sketch::new(level.end, pairs);
    Ok(Sketch { consumers: leaves, producers: vec![0], too_shallow: level.is_empty(), ..tree })
}

fn geometric(section: Section<'_>, rng: &mut Rng) -> Result<Sketch> {
    let nodes = node_count(section, 1)?;
    let side = section.read("side", Value::positive)?.unwrap_or(1000.0);
    let range = section.need("range")?.positive()?;
    let mut coordinate = || Between(0.0, side).sample(rng);
    let positions: Vec<_> = (0..nodes).map(|_| [coordinate(), coordinate()]).collect();
    let pairs = pairs_within(positions.iter().copied().map(Some), range, MAX_LINKS);
    check_size(nodes, pairs.len(), &section.0.place)?;
    let links = pairs.into_iter().map(|(a, b)| Link::between(a, b)).collect();
    Ok(Sketch { nodes, links, positions, field: Some(Field { side, range }), ..Sketch::default() })
}

fn small_world(section: Section<'_>, rng: &mut Rng) -> Result<Sketch> {
    let nodes = node_count(section, 3)?;
    let reach = section.read("neighbors", |neighbors| match neighbors.count(2..=nodes - 1)? {
        even if even % 2 == 0 => Ok(even / 2),
        _ => Err(neighbors.expected("even")),
    })?;
    let reach = reach.unwrap_or(2.min((nodes - 1) / 2));
    let rewire = section.read("rewire", Value::share)?.unwrap_or(0.1);
    check_size(nodes, nodes.saturating_mul(reach), &section.0.place)?;
    let lattice = (1..=reach).flat_map(|step| (0..nodes).map(move |a| (a, (a + step) % nodes)));
    let lattice = lattice.map(|(a, b)| (NodeId::new(a), NodeId::new(b)));
    let mut pairs: BTreeSet<_> = lattice.clone().map(|(a, b)| pair(a, b)).collect();
    for (a, b) in lattice {
        if !rng.random_bool(rewire) {
            continue;
        }
        // A node that is linked to nearly all others may find no new neighbour, and keeps its own.
        let mut others = (0..64).map(|_| NodeId::new(rng.random_range(0..nodes as u32) as usize));
        if others.any(|other| other != a && pairs.insert(pair(a, other))) {
            pairs.remove(&pair(a, b));
        }
    }
    Ok(Sketch::new(nodes, pairs.into_iter().map(|(a, b)| (a.index(), b.index()))))
}

impl Link {
    /// Makes `cost` both its delay and its weight.
    pub fn set_cost(&mut self, cost: Time) {
        (self.spec.delay, self.weight) = (Some(cost), Some(cost.as_millis_f64()));
    }
}

fn threshold(section: Section<'_>, rng: &mut Rng) -> Result<Sketch> {
    // Every pair of nodes takes a draw.
    let nodes = section.need("nodes")?.count(2..=10_000)?;
    let threshold = section.need("threshold")?.share()?;
    let cost = section.read("cost", |cost| cost.between(Value::duration))?;
    let cost = cost.unwrap_or(Between(Time::from_millis(1), Time::from_millis(10)));
    let expected = (nodes * (nodes - 1) / 2) as f64 * (1.0 - threshold);
    check_size(nodes, expected as usize, &section.0.place)?;
    let all = (0..nodes).flat_map(|a| (a + 1..nodes).map(move |b| (a, b)));
    let mut sketch = Sketch::new(nodes, all.filter(|_| rng.random::<f64>() > threshold));
    sketch.links.iter_mut().for_each(|link| link.set_cost(cost.sample(rng)));
    sketch.link_cost = Some(cost);
    let share = |share: f64| ((nodes as f64 * share).round() as usize).max(1);
    sketch.producers = (0..share(0.1)).collect();
    sketch.consumers = (nodes - share(0.3)..nodes).collect();
    Ok(sketch)
}
