//! NetworkX's node-link JSON.

use std::collections::{BTreeMap, BTreeSet};

use ndnemu_core::error::Result;
use ndnemu_core::packet::{NodeId, NodeIdExt};
use ndnemu_core::settings::Place;
use serde::Deserialize;
use serde_json::Value as Json;
use serde_json::value::RawValue;

use super::File;
use super::attributes::Attributes;
use super::icarus::{apply_stack, keep_caches_to};
use crate::input::LineIndex;
use crate::topology::Topology;
use crate::topology::builder::{Builder, check_size};

/// Keeps each part as a slice of the text, which gives its line and costs little memory.
type Object<'a> = BTreeMap<String, &'a RawValue>;

struct Reader<'a> {
    file: File<'a>,
    lines: LineIndex,
}

impl<'a> Reader<'a> {
    fn place(&self, part: &str) -> Place {
        let offset = part.as_ptr().addr() - self.file.text.as_ptr().addr();
        self.file.source.line(self.lines.line(offset))
    }

    fn parse<T: Deserialize<'a>>(&self, part: &'a str, what: &str) -> Result<T> {
        serde_json::from_str(part).map_err(|error| {
            let before = self.lines.line(part.as_ptr().addr() - self.file.text.as_ptr().addr());
            let place = self.file.source.line(before + error.line().saturating_sub(1));
            let why = error.to_string();
            let why = why.split(" at line ").next().unwrap_or("");
            place.error(format_args!("{what} is not valid node-link JSON: {why}"))
        })
    }

    /// The role and the properties in a node's `stack`, if it has one as Icarus's graphs do.
    fn stack(&self, node: &'a RawValue) -> Result<Option<(String, Attributes)>> {
        let node: Object = self.parse(node.get(), "a node")?;
        let stack = node.get("stack").and_then(|it| serde_json::from_str(it.get()).ok());
        let Some((role, properties)) = stack else { return Ok(None) };
        Ok(Some((role, self.attributes(properties, "a stack")?)))
    }

    fn attributes(&self, part: &'a RawValue, what: &str) -> Result<Attributes> {
        let place = self.place(part.get());
        let mut attributes = Attributes::default();
        for (name, value) in self.parse::<serde_json::Map<_, _>>(part.get(), what)? {
            match value {
                Json::Null => {}
                Json::String(text) => attributes.set(&name, &text, &place),
                Json::Array(point) if name == "pos" && point.len() == 2 => {
                    attributes.set("x", &point[0].to_string(), &place);
                    attributes.set("y", &point[1].to_string(), &place);
                }
                Json::Array(items) if name == "produces" => {
                    let prefixes: Vec<_> = items.iter().filter_map(Json::as_str).collect();
                    attributes.set(&name, &prefixes.join(" "), &place);
                }
                other => attributes.set(&name, &other.to_string(), &place),
            }
        }
        Ok(attributes)
    }
}

pub(super) fn read(file: File<'_>) -> Result<Topology> {
    let reader = Reader { file, lines: LineIndex::new(file.text) };
    let root: Object = reader.parse(file.text, "the file")?;
    let part = |names: &[&str]| {
        root.iter().find(|(key, _)| names.contains(&key.trim().to_lowercase().as_str()))
    };
    let list = |names: &[&str]| -> Result<Vec<&RawValue>> {
        let missing = || file.whole().error(format_args!("there is no {:?} section", names[0]));
        reader.parse(part(names).ok_or_else(missing)?.1.get(), names[0])
    };
    let (nodes, links) = (list(&["nodes"])?, list(&["links", "edges"])?);
    check_size(nodes.len(), links.len(), &file.whole())?;
    let of_graph = part(&["graph"]).and_then(|graph| reader.attributes(graph.1, "graph").ok());
    let of_graph = of_graph.unwrap_or_default();

    let listed = part(&["graph"]).and_then(|graph| cache_candidates(graph.1));
    let (mut builder, mut candidates) = (Builder::new("node-link"), None::<BTreeSet<_>>);
    for (index, node) in nodes.into_iter().enumerate() {
        let attributes = reader.attributes(node, "a node")?;
        // D3's dialect has no ids, and its links count the nodes.
        let key = attributes.text(&["id"]).map_or_else(|| index.to_string(), str::to_owned);
        attributes.add_node(&key, reader.place(node.get()), &mut builder)?;
        if let Some((role, properties)) = reader.stack(node)? {
            apply_stack(NodeId::new(index), Some(&role), &properties, &mut builder)?;
            let may_cache = listed.as_ref().map_or(role == "router", |it| it.contains(&key));
            candidates.get_or_insert_default().extend(may_cache.then_some(index));
        }
    }
    for link in links {
        let (place, link) = (reader.place(link.get()), reader.attributes(link, "a link")?);
        let (Some(source), Some(target)) = (link.text(&["source"]), link.text(&["target"])) else {
            return Err(place.error("this link lacks a source or a target"));
        };
        link.add_link([source, target], of_graph.units(), &place, &mut builder)?;
    }
    let mut topology = builder.finish(&file.whole())?;
    if let Some(candidates) = candidates.filter(|it| !it.is_empty()) {
        keep_caches_to(&candidates, &mut topology);
    }
    Ok(topology)
}

/// The ids in the graph's `icr_candidates`, which is Icarus's list of the nodes that may cache.
fn cache_candidates(graph: &RawValue) -> Option<BTreeSet<String>> {
    let graph: Object = serde_json::from_str(graph.get()).ok()?;
    let ids: Vec<Json> = serde_json::from_str(graph.get("icr_candidates")?.get()).ok()?;
    Some(ids.iter().map(|id| id.as_str().map_or_else(|| id.to_string(), String::from)).collect())
}
