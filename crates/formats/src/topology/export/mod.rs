//! Writes a topology for other tools.

mod mini_ndn;
mod names;
mod ndnsim;
#[cfg(test)]
mod tests;

use std::fmt::{self, Write};

pub use names::plain_names;
use ndnemu_core::packet::NodeId;
use ndnemu_core::units::{TimeExt, Unit, format_bandwidth};

use super::{Link, Node, Position, Topology, native};
use crate::input::ValueExt;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Toml,
    Graphml,
    Dot,
    MiniNdn,
    Ndnsim,
}

impl Format {
    pub fn from_extension(extension: &str) -> Option<Self> {
        match extension.to_lowercase().as_str() {
            "toml" => Some(Self::Toml),
            "graphml" => Some(Self::Graphml),
            "dot" | "gv" => Some(Self::Dot),
            "conf" => Some(Self::MiniNdn),
            "txt" => Some(Self::Ndnsim),
            _ => None,
        }
    }

    pub fn write(self, topology: &Topology) -> String {
        let mut out = String::new();
        // Writing to a string cannot fail.
        let _ = match self {
            Self::Toml => toml(topology, &mut out),
            Self::Graphml => graphml(topology, &mut out),
            Self::Dot => dot(topology, &mut out),
            Self::MiniNdn => mini_ndn::write(topology, &mut out),
            Self::Ndnsim => ndnsim::write(topology, &mut out),
        };
        out
    }

    /// What this format cannot hold of the topology, or has to make up.
    pub fn losses(self, topology: &Topology) -> Vec<&'static str> {
        let nodes = |test: fn(&Node) -> bool| topology.nodes.iter().any(test);
        let links = |test: fn(&Link) -> bool| topology.links.iter().any(test);
        let own = match self {
            Self::MiniNdn => mini_ndn::losses(topology),
            Self::Ndnsim => ndnsim::losses(topology),
            _ => Vec::new(),
        };
        let bare = matches!(self, Self::MiniNdn | Self::Ndnsim);
        let has_role = |n: &Node| n.consumer || n.cache.is_some() || !n.produces.is_empty();
        let has_strategy = |n: &Node| n.strategy.is_some() || n.policy.is_some();
        [
            (self != Self::Toml && nodes(has_strategy), "per-node strategies and policies dropped"),
            (bare && nodes(has_role), "roles and cache sizes dropped"),
            (
                self != Self::Toml && links(|link| link.starts_down),
                "links that start down made ordinary",
            ),
            (bare && links(|link| link.external), "external marks dropped"),
            (
                bare && nodes(|n| !n.name.chars().all(names::is_plain)),
                "names reduced to A-Z, 0-9, - and _",
            ),
        ]
        .into_iter()
        .chain(own)
        .filter_map(|(lost, what)| lost.then_some(what))
        .collect()
    }
}

fn toml(topology: &Topology, out: &mut String) -> fmt::Result {
    let quote = |text: &str| toml::Value::from(text);
    writeln!(out, "format = {}", native::FORMAT)?;
    for node in &topology.nodes {
        writeln!(out, "\n[[node]]\nname = {}", quote(&node.name))?;
        match node.position {
            Some(Position::Plane([x, y])) => writeln!(out, "position = [{x:?}, {y:?}]")?,
            Some(Position::Earth { longitude, latitude }) => {
                writeln!(out, "longitude = {longitude:?}\nlatitude = {latitude:?}")?;
            }
            None => {}
        }
        match (node.cache, node.cache_unit) {
            (Some(size), Unit::Entries) => writeln!(out, "cache = {size}")?,
            (Some(size), Unit::Bytes) => writeln!(out, "cache.bytes = {size}")?,
            (None, _) => {}
        }
        for (key, _) in
            [("consumer", node.consumer), ("switch", node.switch)].iter().filter(|it| it.1)
        {
            writeln!(out, "{key} = true")?;
        }
        if !node.produces.is_empty() {
            let prefixes: Vec<_> = node.produces.iter().map(ToString::to_string).collect();
            writeln!(out, "produces = {}", toml::Value::from(prefixes))?;
        }
        for (key, value) in [("strategy", &node.strategy), ("policy", &node.policy)] {
            value.iter().try_for_each(|value| writeln!(out, "{key} = {}", value.to_toml()))?;
        }
    }
    for link in &topology.links {
        let [a, b] = link.ends.map(|end| quote(&topology.node(end).name));
        writeln!(out, "\n[[link]]\nends = [{a}, {b}]")?;
        for (key, time) in [("delay", link.spec.delay), ("jitter", link.spec.jitter)] {
            time.iter().try_for_each(|time| writeln!(out, "{key} = \"{time}\""))?;
        }
        link.spec
            .bandwidth
            .iter()
            .try_for_each(|&r| writeln!(out, "bandwidth = \"{}\"", format_bandwidth(r)))?;
        for (key, number) in [("loss", link.spec.loss), ("weight", link.weight)] {
            number.iter().try_for_each(|number| writeln!(out, "{key} = {number}"))?;
        }
        link.spec.queue.iter().try_for_each(|queue| writeln!(out, "queue = {queue}"))?;
        if link.external {
            writeln!(out, "external = true")?;
        }
        if link.starts_down {
            writeln!(out, "state = \"down\"")?;
        }
    }
    Ok(())
}

/// A name, a GraphML type and a value, for the formats that take any attribute.
type Attribute = (&'static str, &'static str, Option<String>);

fn node_attributes(node: &Node) -> [Attribute; 10] {
    let cache = |unit| node.cache.filter(|_| node.cache_unit == unit).map(|size| size.to_string());
    let (plane, earth) = match node.position {
        Some(Position::Plane(point)) => (Some(point), None),
        other => (None, other.map(Position::xy)),
    };
    let axis = |point: Option<[f64; 2]>, axis: usize| point.map(|point| point[axis].to_string());
    let prefixes: Vec<_> = node.produces.iter().map(ToString::to_string).collect();
    [
        ("label", "string", Some(node.name.clone())),
        ("x", "double", axis(plane, 0)),
        ("y", "double", axis(plane, 1)),
        ("Longitude", "double", axis(earth, 0)),
        ("Latitude", "double", axis(earth, 1)),
        ("cache", "long", cache(Unit::Entries)),
        ("cache_bytes", "long", cache(Unit::Bytes)),
        ("consumer", "boolean", node.consumer.then(|| "true".into())),
        ("switch", "boolean", node.switch.then(|| "true".into())),
        ("produces", "string", (!prefixes.is_empty()).then(|| prefixes.join(" "))),
    ]
}

fn link_attributes(link: &Link) -> [Attribute; 7] {
    let number = |number: Option<f64>| number.map(|number| number.to_string());
    [
        ("delay_ms", "double", number(link.spec.delay.map(|time| time.as_millis_f64()))),
        ("jitter_ms", "double", number(link.spec.jitter.map(|time| time.as_millis_f64()))),
        ("bandwidth_bps", "double", number(link.spec.bandwidth)),
        ("loss", "double", number(link.spec.loss)),
        ("queue", "long", link.spec.queue.map(|queue| queue.to_string())),
        // Not "weight", to which Graphviz gives another meaning.
        ("cost", "double", number(link.weight)),
        ("external", "boolean", link.external.then(|| "true".into())),
    ]
}

fn graphml(topology: &Topology, out: &mut String) -> fmt::Result {
    let key = |name: &'static str| if name == "cost" { "weight" } else { name };
    let write_data = |out: &mut String, attributes: &[Attribute]| {
        attributes.iter().try_for_each(|(name, _, value)| {
            let Some(value) = value else { return Ok(()) };
            let text = value.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
            writeln!(out, "      <data key=\"{}\">{text}</data>", key(name))
        })
    };
    writeln!(out, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>")?;
    writeln!(out, "<graphml xmlns=\"http://graphml.graphdrawing.org/xmlns\">")?;
    let of_nodes = topology.nodes.iter().take(1).flat_map(node_attributes).map(|it| ("node", it));
    let of_links = topology.links.iter().take(1).flat_map(link_attributes).map(|it| ("edge", it));
    for (domain, (name, kind, _)) in of_nodes.chain(of_links) {
        let name = key(name);
        writeln!(
            out,
            r#"  <key id="{name}" for="{domain}" attr.name="{name}" attr.type="{kind}"/>"#
        )?;
    }
    writeln!(out, "  <graph edgedefault=\"undirected\">")?;
    for (index, node) in topology.nodes.iter().enumerate() {
        writeln!(out, "    <node id=\"{index}\">")?;
        write_data(out, &node_attributes(node))?;
        writeln!(out, "    </node>")?;
    }
    for link in &topology.links {
        let [a, b] = link.ends.map(NodeId::index);
        writeln!(out, "    <edge source=\"{a}\" target=\"{b}\">")?;
        write_data(out, &link_attributes(link))?;
        writeln!(out, "    </edge>")?;
    }
    writeln!(out, "  </graph>\n</graphml>")
}

fn dot(topology: &Topology, out: &mut String) -> fmt::Result {
    let list = |attributes: &[Attribute]| {
        let quoted = attributes.iter().filter_map(|(name, _, value)| {
            let text = value.as_ref()?.replace('\\', "\\\\").replace('"', "\\\"");
            Some(format!("{name}=\"{}\"", text.replace('&', "&amp;")))
        });
        quoted.collect::<Vec<_>>().join(", ")
    };
    writeln!(out, "graph topology {{")?;
    for (index, node) in topology.nodes.iter().enumerate() {
        writeln!(out, "  {index} [{}];", list(&node_attributes(node)))?;
    }
    for link in &topology.links {
        let [a, b] = link.ends.map(NodeId::index);
        writeln!(out, "  {a} -- {b} [{}];", list(&link_attributes(link)))?;
    }
    writeln!(out, "}}")
}
