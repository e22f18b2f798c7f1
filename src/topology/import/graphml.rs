//! GraphML, as the Topology Zoo, NetworkX and FNSS write it.

use std::collections::HashMap;

use roxmltree::{Document, Node, ParsingOptions};

use super::attributes::Attributes;
use super::{File, MAX_NESTING};
use crate::error::Result;
use crate::input::{LineIndex, Place};
use crate::topology::Topology;
use crate::topology::builder::Builder;

pub(super) fn read(file: File<'_>) -> Result<Topology> {
    file.check_counts("<node ", "<edge ")?;
    let lines = LineIndex::new(file.text);
    if let Some(offset) = too_deep(file.text) {
        let place = file.source.line(lines.line(offset));
        return Err(place.error(format_args!("XML is limited to {MAX_NESTING} levels")));
    }
    if let Some(offset) = file.text.find("<!ENTITY") {
        return Err(file.source.line(lines.line(offset)).error("XML entities are not supported"));
    }
    // XML allows nothing before its declaration, but people leave blank lines there.
    let text = file.text.trim_start();
    let skipped = file.text.len() - text.len();
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document = Document::parse_with_options(text, options).map_err(|error| {
        let line = lines.line(skipped) - 1 + error.pos().row as usize;
        file.source.line(line).error(format_args!("not valid XML: {error}"))
    })?;
    let place = |element: Node| file.source.line(lines.line(skipped + element.range().start));

    let root = document.root_element();
    if root.tag_name().name() != "graphml" {
        let found = root.tag_name().name();
        return Err(place(root).error(format_args!("this XML is <{found}>, not <graphml>")));
    }
    let mut graphs = root.descendants().filter(|element| element.has_tag_name("graph"));
    let graph = graphs.next().ok_or_else(|| place(root).error("there is no <graph> section"))?;
    if let Some(other) = graphs.next() {
        return Err(place(other).error("a second or nested <graph> is not supported"));
    }
    if let Some(hyperedge) = children(graph, "hyperedge").next() {
        return Err(place(hyperedge).error("<hyperedge> is not supported"));
    }

    let keys = children(root, "key").filter_map(|key| Some((key.attribute("id")?, key))).collect();
    let reader = Reader { keys, root, place: &place };
    let mut builder = Builder::new("graphml");
    let defaults = reader.defaults("node");
    for node in children(graph, "node") {
        let id = reader.need(node, "id")?;
        reader.attributes(node, &defaults).add_node(id, place(node), &mut builder)?;
    }
    let of_graph = reader.attributes(graph, &reader.defaults("graph"));
    let defaults = reader.defaults("edge");
    for edge in children(graph, "edge") {
        let ends = [reader.need(edge, "source")?, reader.need(edge, "target")?];
        let attributes = reader.attributes(edge, &defaults);
        attributes.add_link(ends, of_graph.units(), &place(edge), &mut builder)?;
    }
    builder.finish(&file.whole())
}

fn children<'a, 'i>(parent: Node<'a, 'i>, name: &'a str) -> impl Iterator<Item = Node<'a, 'i>> {
    parent.children().filter(move |child| child.has_tag_name(name))
}

struct Reader<'a, 'i> {
    /// Ids such as `d29` differ from file to file; a key's `attr.name` does not.
    keys: HashMap<&'a str, Node<'a, 'i>>,
    root: Node<'a, 'i>,
    place: &'a dyn Fn(Node) -> Place,
}

impl<'a, 'i> Reader<'a, 'i> {
    fn need(&self, element: Node<'a, 'i>, name: &str) -> Result<&'a str> {
        element.attribute(name).map(str::trim).ok_or_else(|| {
            let tag = element.tag_name().name();
            (self.place)(element).error(format_args!("<{tag}> lacks the attribute {name:?}"))
        })
    }

    fn defaults(&self, domain: &str) -> Attributes {
        let mut defaults = Attributes::default();
        for key in children(self.root, "key") {
            if let (Some(name), Some(default)) =
                (key.attribute("attr.name"), children(key, "default").next())
                && key.attribute("for").is_none_or(|of| of == domain || of == "all")
            {
                defaults.set(name, default.text().unwrap_or(""), &(self.place)(default));
            }
        }
        defaults
    }

    fn attributes(&self, element: Node<'a, 'i>, defaults: &Attributes) -> Attributes {
        let mut attributes = defaults.clone();
        for data in children(element, "data") {
            let id = data.attribute("key").unwrap_or("");
            let name = self.keys.get(id).and_then(|key| key.attribute("attr.name")).unwrap_or(id);
            attributes.set(name, data.text().unwrap_or(""), &(self.place)(data));
            // yEd keeps the label in its own drawing elements.
            if let Some(label) = data.descendants().find(|inner| inner.has_tag_name("NodeLabel")) {
                attributes.set("name", label.text().unwrap_or(""), &(self.place)(label));
            }
        }
        attributes
    }
}

/// The offset at which elements nest too deep. The parser recurses, so it must not get there.
fn too_deep(text: &str) -> Option<usize> {
    let (mut depth, mut at) = (0usize, 0);
    while let Some(start) = text[at..].find('<').map(|found| at + found) {
        let tag = &text[start..];
        let skipped = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];
        if let Some((open, close)) = skipped.iter().find(|(open, _)| tag.starts_with(open)) {
            at = start + open.len() + tag[open.len()..].find(close)?;
            continue;
        }
        let mut quote = None;
        let end = tag.find(|c| {
            quote = match quote {
                None if c == '"' || c == '\'' => Some(c),
                Some(open) if open == c => None,
                unchanged => unchanged,
            };
            c == '>' && quote.is_none()
        })?;
        if tag.starts_with("</") {
            depth = depth.saturating_sub(1);
        } else if !tag.starts_with("<!") && !tag[..end].ends_with('/') {
            depth += 1;
        }
        if depth > MAX_NESTING {
            return Some(start);
        }
        at = start + end;
    }
    None
}
