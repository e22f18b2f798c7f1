//! ndnemu's own TOML topology format.

use ndnemu_core::error::Result;
use ndnemu_core::settings::{Section, Value};

use super::builder::Builder;
use super::{Link, LinkSpec, Position, Topology, read_point, read_state};

pub(super) const FORMAT: u64 = 1;
const NODE_KEYS: [&str; 10] = [
    "name",
    "cache",
    "consumer",
    "produces",
    "switch",
    "strategy",
    "policy",
    "position",
    "latitude",
    "longitude",
];

pub(super) fn read(root: &Value) -> Result<Topology> {
    root.check_format("topology", FORMAT)?;
    let file = root.section(&["format", "node", "link"])?;
    let nodes = file.get("node").ok_or_else(|| root.place.error("there is no [[node]] section"))?;
    let mut builder = Builder::new("toml");
    for node in nodes.items() {
        read_node(node.section(&NODE_KEYS)?, &mut builder)?;
    }
    let link_keys = [&["ends", "weight", "external", "state"][..], &LinkSpec::KEYS].concat();
    for value in file.get("link").map_or(&[][..], Value::items) {
        let section = value.section(&link_keys)?;
        let link = Link {
            ends: builder.keys.read_pair(section.need("ends")?)?,
            weight: section.read("weight", Value::non_negative)?,
            external: section.read("external", Value::flag)?.unwrap_or(false),
            starts_down: section.read("state", read_state)? == Some(false),
            is_radio: false,
            spec: LinkSpec::read(section)?,
        };
        builder.add_link(link, &value.place)?;
    }
    builder.finish(&root.place)
}

fn read_node(section: Section<'_>, builder: &mut Builder) -> Result<()> {
    let name = section.need("name")?;
    let node = builder.add_node(&name.label()?, None, name.place.clone())?;
    section.read("cache", |size| node.read_cache(size))?;
    node.consumer = section.read("consumer", Value::flag)?.unwrap_or(false);
    node.switch = section.read("switch", Value::flag)?.unwrap_or(false);
    if let Some(prefixes) = section.get("produces") {
        node.produces = prefixes.items().iter().map(Value::name).collect::<Result<_>>()?;
    }
    node.strategy = section.get("strategy").cloned().map(Box::new);
    node.policy = section.get("policy").cloned().map(Box::new);
    node.position = if section.get("latitude").or(section.get("longitude")).is_some() {
        Some(Position::Earth {
            longitude: section.need("longitude")?.within(-180.0..=180.0)?,
            latitude: section.need("latitude")?.within(-90.0..=90.0)?,
        })
    } else {
        section.read("position", read_point)?.map(Position::Plane)
    };
    Ok(())
}
