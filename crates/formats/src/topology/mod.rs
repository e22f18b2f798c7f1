//! Networks as graphs: built in, generated, or read from a file.

mod builder;
mod builtin;
pub mod export;
mod generate;
mod geometry;
pub mod import;
pub mod map;
pub mod mobility;
mod native;

use std::borrow::Cow;
use std::collections::HashMap;
use std::path::Path;
use std::sync::OnceLock;

pub use builtin::BUILT_IN;
pub use generate::GENERATORS;
pub use geometry::{Field, Position, pairs_within};
use ndnemu_core::error::Result;
use ndnemu_core::packet::{Name, NodeId, NodeIdExt};
use ndnemu_core::routing::components;
use ndnemu_core::settings::{Kind, Place, Section, Value, unknown};
use ndnemu_core::units::{MAX_CACHE_BYTES, Time, Unit};
use unicode_normalization::UnicodeNormalization;

use crate::input::read_text;

pub const MAX_NODES: usize = 1_000_000;
pub const MAX_LINKS: usize = 5_000_000;
pub const MAX_CACHE: usize = 1_000_000_000;
const MAX_NODE_NAME: usize = 255;

/// An undirected graph without parallel links or self-loops.
#[derive(Debug, Clone, Default)]
pub struct Topology {
    /// The format that it was read from, or the generator's name.
    pub format: &'static str,
    pub nodes: Vec<Node>,
    pub links: Vec<Link>,
    /// What was merged, defaulted or dropped on the way.
    pub notes: Vec<String>,
    /// Set if the links follow from the nodes' positions.
    pub field: Option<Field>,
    /// The nodes to which a scenario has given a radio, sorted.
    pub radios: Vec<NodeId>,
    /// Set if a generator drew each link's delay and weight from this range.
    pub link_cost: Option<ndnemu_core::random::Between<Time>>,
    /// Whether it came with prefixes, before a scenario assigned any.
    pub declares_prefixes: bool,
    /// Whether its file names producers but no prefixes, so that a trace cannot know them.
    pub has_made_up_prefixes: bool,
    /// Whether its file says which nodes may cache, and not how much. The others have a size of 0.
    pub has_cache_candidates: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Node {
    pub name: String,
    pub place: Place,
    pub position: Option<Position>,
    pub cache: Option<usize>,
    pub cache_unit: Unit,
    pub consumer: bool,
    pub produces: Vec<Name>,
    /// It only forwards, unless a scenario gives it a role by name.
    pub switch: bool,
    /// Whether `[origins]` attached it. It then produces, and has a further role only by name.
    pub added_origin: bool,
    /// Whether a trace of movement moves it.
    pub is_vehicle: bool,
    /// Checked by the scenario, which knows the registry.
    pub strategy: Option<Box<Value>>,
    pub policy: Option<Box<Value>>,
}

/// A number of bytes that a cache may have.
pub fn read_cache_bytes(value: &Value) -> Result<usize> {
    Ok(value.bytes(0..=MAX_CACHE_BYTES as u64)? as usize)
}

impl Node {
    /// Reads a node's own `cache`: a number of entries, a size with a unit, or `{ bytes = … }`.
    pub fn read_cache(&mut self, value: &Value) -> Result<()> {
        let (size, unit) = match value.kind {
            Kind::Table(_) => {
                (read_cache_bytes(value.section(&["bytes"])?.need("bytes")?)?, Unit::Bytes)
            }
            _ if value.ends_in_unit() => (read_cache_bytes(value)?, Unit::Bytes),
            _ => (value.count(0..=MAX_CACHE)?, Unit::Entries),
        };
        (self.cache, self.cache_unit) = (Some(size), unit);
        Ok(())
    }

    /// Whether it is neither a switch nor an origin, which get a role only by name.
    pub fn is_host(&self) -> bool {
        !self.switch && !self.added_origin
    }

    pub fn new(name: String, place: Place) -> Self {
        let (position, cache, consumer, produces, strategy, policy) = Default::default();
        Self {
            name,
            place,
            position,
            cache,
            cache_unit: Unit::Entries,
            consumer,
            produces,
            strategy,
            policy,
            switch: false,
            added_origin: false,
            is_vehicle: false,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Link {
    pub ends: [NodeId; 2],
    pub weight: Option<f64>,
    /// Leaves the operator's network. Link load is averaged separately over these.
    pub external: bool,
    /// It is cut until an event mends it.
    pub starts_down: bool,
    /// It stands for two radios that are in range of each other.
    pub is_radio: bool,
    pub spec: LinkSpec,
}

/// What is known of a link's behaviour. The scenario's `[links]` fills the gaps.
#[derive(Debug, Clone, Copy, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct LinkSpec {
    pub delay: Option<Time>,
    pub jitter: Option<Time>,
    pub loss: Option<f64>,
    /// Bits per second.
    pub bandwidth: Option<f64>,
    /// Packets.
    pub queue: Option<usize>,
}

impl LinkSpec {
    pub const KEYS: [&str; 5] = ["delay", "jitter", "loss", "bandwidth", "queue"];

    pub fn read(section: Section<'_>) -> Result<Self> {
        Ok(Self {
            delay: section.read("delay", Value::duration)?,
            jitter: section.read("jitter", Value::duration)?,
            loss: section.read("loss", Value::share)?,
            bandwidth: section.read("bandwidth", Value::bandwidth)?,
            queue: section.read("queue", Self::read_queue)?,
        })
    }

    pub fn read_queue(value: &Value) -> Result<usize> {
        value.count(0..=1_000_000)
    }

    pub fn or(self, fallback: Self) -> Self {
        Self {
            delay: self.delay.or(fallback.delay),
            jitter: self.jitter.or(fallback.jitter),
            loss: self.loss.or(fallback.loss),
            bandwidth: self.bandwidth.or(fallback.bandwidth),
            queue: self.queue.or(fallback.queue),
        }
    }
}

impl Link {
    pub fn between(a: NodeId, b: NodeId) -> Self {
        let (weight, external, starts_down, is_radio, spec) = Default::default();
        Self { ends: [a, b], weight, external, starts_down, is_radio, spec }
    }

    /// The ends, lower first.
    pub fn pair(&self) -> (NodeId, NodeId) {
        pair(self.ends[0], self.ends[1])
    }
}

/// Reads a `position` in the plane.
pub fn read_point(value: &Value) -> Result<[f64; 2]> {
    let [x, y] = value.tuple("[x, y]")?;
    Ok([x.within(-1e12..=1e12)?, y.within(-1e12..=1e12)?])
}

/// Reads a `state`, and says whether it is up.
pub fn read_state(value: &Value) -> Result<bool> {
    value.choice("state", &[("down", false), ("up", true)])
}

/// Two nodes in an order that does not depend on how they were given.
pub fn pair(a: NodeId, b: NodeId) -> (NodeId, NodeId) {
    (a.min(b), a.max(b))
}

impl Topology {
    /// Reads the value of a `topology` key: a path, a built-in name, a generator or a graph.
    pub fn load(value: &Value, seed: u64) -> Result<Self> {
        match &value.kind {
            Kind::Table(_) if value.get("node").is_some() => native::read(value),
            Kind::Table(_) => generate::generate(value, seed),
            Kind::Text(name) => Self::open(&value.path()?).or_else(|error| {
                let path = value.path()?;
                if path.exists() { Err(error) } else { builtin::load(name, &path, &value.place) }
            }),
            _ => Err(value.expected("a file, a built-in name or a table")),
        }
    }

    /// Reads a file, whose content tells its format.
    pub fn open(path: &Path) -> Result<Self> {
        import::parse(&read_text(path, "topology")?, path)
    }

    pub fn ids(&self) -> impl Iterator<Item = NodeId> + Clone + use<> {
        NodeId::range(self.nodes.len())
    }

    /// The number under which the radio's medium is addressed, if there is one: that after the last node's.
    pub fn medium(&self) -> Option<NodeId> {
        (!self.radios.is_empty()).then(|| NodeId::new(self.nodes.len()))
    }

    pub fn has_radio(&self, node: NodeId) -> bool {
        self.radios.binary_search(&node).is_ok()
    }

    /// The nodes to which a rule or a default may give a role.
    pub fn hosts(&self) -> Vec<NodeId> {
        self.ids().filter(|&id| self.node(id).is_host()).collect()
    }

    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }

    pub fn degrees(&self) -> Vec<usize> {
        self.degrees_over(|_| true)
    }

    /// The degrees as they were before `[origins]` attached anything.
    pub fn internal_degrees(&self) -> Vec<usize> {
        self.degrees_over(|link| link.ends.iter().all(|&end| !self.node(end).added_origin))
    }

    fn degrees_over(&self, counts: impl Fn(&Link) -> bool) -> Vec<usize> {
        let mut degrees = vec![0; self.nodes.len()];
        let links = self.links.iter().filter(|link| counts(link));
        links.flat_map(|link| link.ends).for_each(|end| degrees[end.index()] += 1);
        degrees
    }

    /// For each node, the first node of its connected component.
    pub fn components(&self) -> Vec<NodeId> {
        components(self.nodes.len(), self.links.iter().map(Link::pair))
    }

    /// The size of each component, at the index of its first node. Other entries are 0.
    pub fn component_sizes(&self) -> Vec<usize> {
        let mut sizes = vec![0; self.nodes.len()];
        self.components().iter().for_each(|first| sizes[first.index()] += 1);
        sizes
    }

    /// Drops the nodes for which `keep` is false, and their links. Returns their names.
    pub fn retain(&mut self, keep: impl Fn(NodeId) -> bool) -> Vec<String> {
        let mut dropped = Vec::new();
        let mut renumbered = Vec::with_capacity(self.nodes.len());
        for (id, node) in self.ids().zip(std::mem::take(&mut self.nodes)) {
            renumbered.push(keep(id).then(|| NodeId::new(self.nodes.len())));
            if keep(id) { self.nodes.push(node) } else { dropped.push(node.name) }
        }
        self.links.retain_mut(|link| {
            let [Some(a), Some(b)] = link.ends.map(|end| renumbered[end.index()]) else {
                return false;
            };
            link.ends = [a, b];
            true
        });
        dropped
    }
}

/// Finds nodes by name, in any case unless two differ only by that.
#[derive(Debug, Clone, Default)]
pub struct Directory {
    /// By [`composed`] name.
    ids: HashMap<String, NodeId>,
    /// By name in lower case, made when a name is first missed. `None` marks a shared one.
    lower_case: OnceLock<HashMap<String, Option<NodeId>>>,
    /// Nodes of the file that the run leaves out.
    pub dropped: Vec<String>,
}

/// A name in Unicode's normalisation form C. `é` may be one character or two, and looks the same.
fn composed(name: &str) -> Cow<'_, str> {
    if name.is_ascii() { name.into() } else { name.nfc().collect::<String>().into() }
}

impl Directory {
    pub fn new<'a>(names: impl Iterator<Item = &'a str>) -> Self {
        let ids =
            names.enumerate().map(|(index, name)| (composed(name).into(), NodeId::new(index)));
        Self { ids: ids.collect(), ..Self::default() }
    }

    /// False if the name is taken.
    pub fn insert(&mut self, name: &str, id: NodeId) -> bool {
        self.replace(name, id).is_none()
    }

    /// Returns the node that had the name.
    fn replace(&mut self, name: &str, id: NodeId) -> Option<NodeId> {
        self.lower_case.take();
        self.ids.insert(composed(name).into(), id)
    }

    fn get(&self, name: &str) -> Option<NodeId> {
        self.ids.get(&*composed(name)).copied()
    }

    fn find_in_any_case(&self, name: &str) -> Option<NodeId> {
        let lower_case = self.lower_case.get_or_init(|| {
            let mut ids = HashMap::new();
            for (name, &id) in &self.ids {
                ids.entry(name.to_lowercase()).and_modify(|id| *id = None).or_insert(Some(id));
            }
            ids
        });
        let is_dropped = self.dropped.iter().any(|dropped| dropped == name);
        lower_case.get(&composed(name).to_lowercase()).filter(|_| !is_dropped).copied().flatten()
    }

    pub fn find(&self, name: &str) -> Result<NodeId, String> {
        self.get(name).or_else(|| self.find_in_any_case(name)).ok_or_else(|| {
            if self.dropped.iter().any(|dropped| dropped == name) {
                return format!("node {name:?} cannot reach the component that the run uses");
            }
            let mut known: Vec<_> = self.ids.iter().collect();
            known.sort_by_key(|entry| entry.1);
            unknown("node", name, known.into_iter().map(|entry| entry.0.as_str()))
        })
    }

    pub fn read(&self, value: &Value) -> Result<NodeId> {
        self.find(&value.label()?).map_err(|why| value.error(why))
    }

    pub fn read_pair(&self, value: &Value) -> Result<[NodeId; 2]> {
        let [a, b] = value.tuple("a list of two nodes")?;
        Ok([self.read(a)?, self.read(b)?])
    }
}
