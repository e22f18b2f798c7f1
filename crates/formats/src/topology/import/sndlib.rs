//! SNDlib's networks, in its native format and in XML.

use ndnemu_core::error::Result;
use ndnemu_core::settings::{Place, excerpt};
use ndnemu_core::units::parse_number;
use roxmltree::Node;

use super::File;
use super::attributes::{Attributes, Units, add_located_nodes};
use super::xml::{Xml, child, child_text, children};
use crate::topology::Topology;
use crate::topology::builder::{Builder, check_size};

#[derive(Default)]
struct Network<'a> {
    nodes: Vec<(&'a str, Place, Attributes)>,
    links: Vec<Link<'a>>,
    /// Whether the coordinates are longitudes and latitudes. Only XML says.
    on_earth: Option<bool>,
}

struct Link<'a> {
    place: Place,
    ends: [&'a str; 2],
    /// What is installed. The modules are what a planner could buy.
    capacity: Option<&'a str>,
    routing_cost: Option<&'a str>,
}

impl<'a> Network<'a> {
    fn add_node(&mut self, name: &'a str, point: [&str; 2], place: Place) {
        let mut attributes = Attributes::default();
        attributes.set("longitude", point[0], &place);
        attributes.set("latitude", point[1], &place);
        self.nodes.push((name, place, attributes));
    }

    fn build(self, file: File<'_>) -> Result<Topology> {
        if self.links.is_empty() {
            return Err(file
                .whole()
                .error("this SNDlib file has no links; is it a demand matrix?"));
        }
        let mut builder = Builder::new("sndlib");
        add_located_nodes(self.nodes, self.on_earth, &mut builder)?;
        let stated = |cell: Option<&'a str>| cell.filter(|it| parse_number(it) != Ok(0.0));
        let has_costs = self.links.iter().all(|link| stated(link.routing_cost).is_some());
        for Link { place, ends, capacity, routing_cost } in self.links {
            let mut attributes = Attributes::default();
            match stated(capacity) {
                Some(capacity) => attributes.set("capacity", capacity, &place),
                None => builder.tally("links with no installed capacity, given no bandwidth"),
            }
            if let Some(cost) = stated(routing_cost) {
                builder.tally(if has_costs {
                    attributes.set("weight", cost, &place);
                    "routing costs made weights"
                } else {
                    "routing costs ignored, as other links have none"
                });
            }
            attributes.add_link(ends, Units::UNSTATED, &place, &mut builder)?;
        }
        builder.finish(&file.whole())
    }
}

/// Sections such as `NODES (` ... `)`, with an entry on each line.
pub(super) fn read_native(file: File<'_>) -> Result<Topology> {
    let mut network = Network::default();
    let (mut section, mut depth) = (String::new(), 0usize);
    for (place, line) in file.lines().filter(|(_, line)| !line.starts_with('?')) {
        let line = line.split('#').next().unwrap_or(line);
        let words = line.split(|c: char| c.is_whitespace() || c == '(' || c == ')');
        let words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
        let expected = |what| place.error(format_args!("expected {what}, not {}", excerpt(line)));
        match (depth, section.as_str(), &words[..]) {
            (0, _, [name]) => section = name.to_lowercase(),
            (_, _, []) => {}
            (0, ..) => return Err(expected("a section such as NODES (")),
            (_, "nodes", [name]) => network.add_node(name, ["", ""], place.clone()),
            (_, "nodes", [name, x, y]) => network.add_node(name, [x, y], place.clone()),
            (_, "nodes", _) => return Err(expected("NAME ( LONGITUDE LATITUDE )")),
            (_, "links", [_, a, b, numbers @ ..]) => network.links.push(Link {
                place: place.clone(),
                ends: [a, b],
                capacity: numbers.first().copied(),
                routing_cost: numbers.get(2).copied(),
            }),
            (_, "links", _) => return Err(expected("NAME ( SOURCE TARGET ) ...")),
            _ => {}
        }
        check_size(network.nodes.len(), network.links.len(), &place)?;
        depth = (depth + line.matches('(').count()).saturating_sub(line.matches(')').count());
    }
    if depth > 0 {
        return Err(file.whole().error("the file ends before a closing )"));
    }
    network.build(file)
}

pub(super) fn read_xml(xml: &Xml<'_>, root: Node<'_, '_>) -> Result<Topology> {
    let structure = xml.need_child(root, "networkStructure")?;
    let nodes = xml.need_child(structure, "nodes")?;
    let on_earth = nodes.attribute("coordinatesType").map(|kind| kind == "geographical");
    let mut network = Network { on_earth, ..Network::default() };
    for node in children(nodes, "node") {
        let axis = |name| child(node, "coordinates").and_then(|it| child_text(it, name));
        let point = ["x", "y"].map(|name| axis(name).unwrap_or(""));
        network.add_node(xml.need(node, "id")?, point, xml.place(node));
    }
    for link in children(structure, "links").flat_map(|links| children(links, "link")) {
        network.links.push(Link {
            place: xml.place(link),
            ends: [xml.need_text(link, "source")?, xml.need_text(link, "target")?],
            capacity: child(link, "preInstalledModule").and_then(|it| child_text(it, "capacity")),
            routing_cost: child_text(link, "routingCost"),
        });
    }
    network.build(xml.file)
}
