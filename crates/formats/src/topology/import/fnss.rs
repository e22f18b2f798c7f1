//! FNSS's XML, with the stacks that Icarus gives its nodes.

use ndnemu_core::error::Result;
use ndnemu_core::packet::{NodeId, NodeIdExt};
use ndnemu_core::settings::Value;
use roxmltree::Node;

use super::attributes::{Attributes, add_located_nodes};
use super::icarus::apply_stack;
use super::xml::{Xml, child, children};
use crate::topology::Topology;
use crate::topology::builder::Builder;

/// The kinds of topology whose `longitude` and `latitude` FNSS draws in a plane.
const PLANE_KINDS: [&str; 3] = ["inet", "brite", "waxman"];

pub(super) fn read(xml: &Xml<'_>, root: Node<'_, '_>) -> Result<Topology> {
    let properties = |element: Node| {
        let mut attributes = Attributes::default();
        for property in children(element, "property") {
            let (name, text) = (xml.need(property, "name")?, property.text().unwrap_or(""));
            attributes.set(name, if text == "None" { "" } else { text }, &xml.place(property));
        }
        Ok(attributes)
    };
    let of_graph = properties(root)?;
    let kind = of_graph.text(&["type"]).unwrap_or("");
    let on_earth = PLANE_KINDS.iter().any(|it| kind.starts_with(it)).then_some(false);
    let mut builder = Builder::new("fnss");
    let nodes = children(root, "node")
        .map(|node| Ok((xml.need(node, "id")?, xml.place(node), properties(node)?)));
    add_located_nodes(nodes.collect::<Result<_>>()?, on_earth, &mut builder)?;

    for (index, node) in children(root, "node").enumerate() {
        let (id, Some(stack)) = (NodeId::new(index), child(node, "stack")) else { continue };
        apply_stack(id, stack.attribute("name"), &properties(stack)?, &mut builder)?;
    }

    let in_metres = of_graph.get(&["distance_unit"]).map(|unit| unit.is_word("m"));
    let in_packets = of_graph.get(&["buffer_unit"]).is_some_and(|unit| unit.is_word("packets"));
    for link in children(root, "link") {
        let (place, mut attributes) = (xml.place(link), properties(link)?);
        let length = attributes.get(&["length"]).map(Value::non_negative).transpose()?;
        if let Some((length, in_metres)) = length.zip(in_metres) {
            let kilometres = if in_metres { length / 1000.0 } else { length };
            attributes.set("dist", &kilometres.to_string(), &place);
        }
        match attributes.text(&["buffer"]).map(str::to_owned) {
            Some(packets) if in_packets => attributes.set("queue", &packets, &place),
            Some(_) => builder.tally("buffers ignored that are not in packets"),
            None => {}
        }
        let ends = [xml.need_text(link, "from")?, xml.need_text(link, "to")?];
        attributes.add_link(ends, of_graph.units(), &place, &mut builder)?;
    }
    builder.finish(&xml.file.whole())
}
