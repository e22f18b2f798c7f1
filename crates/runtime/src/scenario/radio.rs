//! Reads `[radio]`, and gives the topology its radios and the links between them.

use std::collections::HashSet;

use ndnemu_core::error::Result;
use ndnemu_core::settings::{Section, Value};
use ndnemu_core::units::Time;
use ndnemu_formats::topology::mobility::MovementTrace;
use ndnemu_formats::topology::{Directory, Link, MAX_LINKS, Topology, pairs_within};

use super::applications::Applications;
use super::mobility::refuse_latitudes;
use super::roles::Selector;
use crate::radio::RadioSettings;

pub(super) fn install(
    root: Section<'_>,
    topology: &mut Topology,
    directory: &Directory,
    trace: Option<&MovementTrace>,
    seed: u64,
) -> Result<Option<RadioSettings>> {
    let Some(table) = root.get("radio") else { return Ok(None) };
    let section = table.section(&[&["nodes"][..], &RadioSettings::KEYS].concat())?;
    let settings = RadioSettings::read(section, topology.field.map(|field| field.range))?;
    refuse_latitudes(table, topology)?;
    let chosen = section.read("nodes", |it| Selector::new(topology, directory, seed).select(it))?;
    let mut radios = chosen.unwrap_or_else(|| topology.ids().collect());
    // An origin stands for another network, and is nowhere.
    radios.retain(|&node| !topology.node(node).added_origin);
    if radios.is_empty() {
        return Err(table.error("no node has a radio"));
    }
    topology.radios = radios;
    // That model draws the positions that are missing.
    if root.0.find("mobility.model").is_none()
        && let Some(&node) =
            topology.radios.iter().find(|&&it| topology.node(it).position.is_none())
    {
        return Err(table.error(format_args!(
            "node {:?} has no position; give it position = [x, y] in metres, or leave it out of radio.nodes",
            topology.node(node).name
        )));
    }
    add_links(table, topology, trace, settings.phy.range())?;
    Ok(Some(settings))
}

/// Links the radios that are in range of each other at the start, unless a wire does.
fn add_links(
    table: &Value,
    topology: &mut Topology,
    trace: Option<&MovementTrace>,
    range: f64,
) -> Result<()> {
    let mut links = std::mem::take(&mut topology.links);
    // The links that a generator has made from positions stand for a radio already.
    if topology.field.is_some() {
        links.retain(|link| !link.ends.iter().all(|&end| topology.has_radio(end)));
    }
    let is_there =
        |node| trace.and_then(|it| it.stays.get(&node)).is_none_or(|stay| stay.start == Time::ZERO);
    let points = topology.ids().map(|node| {
        topology
            .node(node)
            .position
            .filter(|_| topology.has_radio(node) && is_there(node))
            .map(|it| it.xy())
    });
    let (in_range, wires) = (
        pairs_within(points, range, MAX_LINKS),
        HashSet::<_>::from_iter(links.iter().map(Link::pair)),
    );
    if in_range.len() > MAX_LINKS {
        return Err(
            table.error(format_args!("over {MAX_LINKS} pairs of nodes are in range of each other"))
        );
    }
    let unwired = in_range.into_iter().filter(|ends| !wires.contains(ends));
    links.extend(unwired.map(|(a, b)| Link { is_radio: true, ..Link::between(a, b) }));
    topology.links = links;
    Ok(())
}

/// Refuses a beacon that no radio could send or receive.
pub(super) fn check_beacons(
    root: Section<'_>,
    applications: &Applications,
    topology: &Topology,
) -> Result<()> {
    for (config, nodes) in applications.emulated.iter().filter(|it| it.0.kind.name == "beacon") {
        let (table, to) =
            (&super::applications::tables(root.0)[config.position], config.kind.params.node("to")?);
        if let Some(node) = nodes.iter().copied().chain(to).find(|&it| !topology.has_radio(it)) {
            let name = &topology.node(node).name;
            return Err(table.error(format_args!(
                "a beacon needs a radio, and node {name:?} has none; see [radio]"
            )));
        } else if let Some(own) =
            table.get("to").filter(|_| to.is_some_and(|it| nodes.contains(&it)))
        {
            return Err(own.error("a radio cannot hear itself; leave this node out of nodes"));
        }
    }
    Ok(())
}
