//! GraphML, as the Topology Zoo, NetworkX and FNSS write it.

use std::collections::HashMap;

use ndnemu_core::error::Result;
use roxmltree::Node;

use super::attributes::Attributes;
use super::xml::{Xml, children};
use crate::topology::Topology;
use crate::topology::builder::Builder;

pub(super) fn read(xml: &Xml<'_>, root: Node<'_, '_>) -> Result<Topology> {
    let place = |element: Node| xml.place(element);
    let mut graphs = root.descendants().filter(|element| element.has_tag_name("graph"));
    let graph = graphs.next().ok_or_else(|| place(root).error("there is no <graph> section"))?;
    if let Some(other) = graphs.next() {
        return Err(place(other).error("a second or nested <graph> is not supported"));
    }
    if let Some(hyperedge) = children(graph, "hyperedge").next() {
        return Err(place(hyperedge).error("<hyperedge> is not supported"));
    }

    let keys = children(root, "key").filter_map(|key| Some((key.attribute("id")?, key))).collect();
    let reader = Reader { keys, root, xml };
    let mut builder = Builder::new("graphml");
    let defaults = reader.defaults("node");
    for node in children(graph, "node") {
        let id = xml.need(node, "id")?;
        reader.attributes(node, &defaults).add_node(id, place(node), &mut builder)?;
    }
    let of_graph = reader.attributes(graph, &reader.defaults("graph"));
    let defaults = reader.defaults("edge");
    for edge in children(graph, "edge") {
        let ends = [xml.need(edge, "source")?, xml.need(edge, "target")?];
        let attributes = reader.attributes(edge, &defaults);
        attributes.add_link(ends, of_graph.units(), &place(edge), &mut builder)?;
    }
    builder.finish(&xml.file.whole())
}

struct Reader<'a, 'i> {
    /// Ids such as `d29` differ from file to file; a key's `attr.name` does not.
    keys: HashMap<&'a str, Node<'a, 'i>>,
    root: Node<'a, 'i>,
    xml: &'a Xml<'a>,
}

impl<'a, 'i> Reader<'a, 'i> {
    fn defaults(&self, domain: &str) -> Attributes {
        let mut defaults = Attributes::default();
        for key in children(self.root, "key") {
            if let (Some(name), Some(default)) =
                (key.attribute("attr.name"), children(key, "default").next())
                && key.attribute("for").is_none_or(|of| of == domain || of == "all")
            {
                defaults.set(name, default.text().unwrap_or(""), &self.xml.place(default));
            }
        }
        defaults
    }

    fn attributes(&self, element: Node<'a, 'i>, defaults: &Attributes) -> Attributes {
        let mut attributes = defaults.clone();
        for data in children(element, "data") {
            let id = data.attribute("key").unwrap_or("");
            let name = self.keys.get(id).and_then(|key| key.attribute("attr.name")).unwrap_or(id);
            attributes.set(name, data.text().unwrap_or(""), &self.xml.place(data));
            // yEd keeps the label in its own drawing elements.
            if let Some(label) = data.descendants().find(|inner| inner.has_tag_name("NodeLabel")) {
                attributes.set("name", label.text().unwrap_or(""), &self.xml.place(label));
            }
        }
        attributes
    }
}
