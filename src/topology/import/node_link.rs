//! NetworkX's node-link JSON.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value as Json;
use serde_json::value::RawValue;

use super::File;
use super::attributes::Attributes;
use super::icarus::apply_stack;
use crate::error::Result;
use crate::input::{LineIndex, Place};
use crate::packet::NodeId;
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

    let mut builder = Builder::new("node-link");
    for (index, node) in nodes.into_iter().enumerate() {
        let attributes = reader.attributes(node, "a node")?;
        // D3's dialect has no ids, and its links count the nodes.
        let key = attributes.text(&["id"]).map_or_else(|| index.to_string(), str::to_owned);
        attributes.add_node(&key, reader.place(node.get()), &mut builder)?;
        if let Some((role, properties)) = reader.stack(node)? {
            apply_stack(NodeId::new(index), Some(&role), &properties, &mut builder)?;
        }
    }
    for link in links {
        let (place, link) = (reader.place(link.get()), reader.attributes(link, "a link")?);
        let (Some(source), Some(target)) = (link.text(&["source"]), link.text(&["target"])) else {
            return Err(place.error("this link lacks a source or a target"));
        };
        link.add_link([source, target], of_graph.units(), &place, &mut builder)?;
    }
    builder.finish(&file.whole())
}
