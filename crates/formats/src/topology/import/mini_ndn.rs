//! Mini-NDN's `.conf`: `a:b delay=10ms bw=100 loss=1`, with bandwidth in Mbit/s and loss in percent.

use std::collections::HashSet;

use ndnemu_core::error::Result;
use ndnemu_core::settings::{Place, excerpt};
use ndnemu_core::units::TimeExt;

use super::File;
use super::attributes::{Attributes, Units};
use crate::topology::Topology;
use crate::topology::builder::Builder;

/// `tc`, which gets these values, takes a bare time as microseconds.
const UNITS: Units = Units { time: Some("us"), rate: Some("Mbps"), loss: "%" };
/// What NLSR is told that a link without a delay costs.
const DEFAULT_COST: f64 = 10.0;
const LINK_KEYS: [&str; 5] = ["delay", "jitter", "bw", "loss", "max_queue_size"];

pub(super) fn read(file: File<'_>) -> Result<Topology> {
    let mut builder = Builder::new("mini-ndn");
    let mut section = String::new();
    let (mut has_nodes, mut has_links) = (false, false);
    let mut links = Vec::new();
    for (place, line) in file.lines().filter(|(_, line)| !line.starts_with(';')) {
        let line = line.split(" #").next().unwrap_or(line).trim();
        if let Some(name) = line.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
            section = name.trim().to_lowercase();
            match section.as_str() {
                "nodes" | "switches" => has_nodes = true,
                "links" => has_links = true,
                "faces" | "overlay" => builder.tally("[faces] and [overlay] sections ignored"),
                _ => return Err(place.error(format_args!("[{section}] is not supported"))),
            }
            continue;
        }
        match section.as_str() {
            "nodes" => read_node(line, place, &mut builder)?,
            "switches" => {
                read_node(line, place, &mut builder)?;
                builder.last_node().switch = true;
            }
            "links" => links.push((place, line)),
            _ => {}
        }
    }
    if let Some(missing) = [(has_nodes, "nodes"), (has_links, "links")].iter().find(|it| !it.0) {
        return Err(file.whole().error(format_args!("there is no [{}] section", missing.1)));
    }
    for (place, line) in links {
        let Some((a, rest)) = line.split_once(':') else {
            let line = excerpt(line);
            return Err(place.error(format_args!("expected a link such as a:b, not {line}")));
        };
        let rest = rest.trim_start();
        let (b, options) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
        let mut attributes = Attributes::default();
        for (key, value) in read_options(options, &place)? {
            if LINK_KEYS.contains(&key.as_str()) {
                attributes.set(&key, &value, &place);
            } else {
                builder.tally(&format!("link options {} ignored", excerpt(&key)));
            }
        }
        attributes.add_link([a.trim(), b], UNITS, &place, &mut builder)?;
    }
    let mut topology = builder.finish(&file.whole())?;
    let distinct: HashSet<_> = topology.nodes.iter().map(|it| it.name.to_lowercase()).collect();
    if distinct.len() < topology.nodes.len() {
        topology.notes.push("names that differ only in case kept apart, unlike in Mini-NDN".into());
    }
    // Mini-NDN's routing helper and NLSR both take a link's delay in milliseconds as its cost.
    if topology.links.iter().any(|link| link.spec.delay.is_some()) {
        for link in &mut topology.links {
            link.weight = Some(link.spec.delay.map_or(DEFAULT_COST, |it| it.as_millis_f64()));
        }
        if topology.links.iter().any(|link| link.spec.delay.is_none()) {
            topology.notes.push(format!("links without a delay weigh {DEFAULT_COST}, as in NLSR"));
        }
    }
    Ok(topology)
}

fn read_node(line: &str, place: Place, builder: &mut Builder) -> Result<()> {
    // The colon is a custom only: Mini-NDN parts a name from its options at a space.
    let spaced = line.split_once(" _").filter(|(name, _)| !name.contains(':'));
    let (name, options) = spaced.or(line.split_once(':')).unwrap_or((line, ""));
    if name.trim().contains(char::is_whitespace) {
        let line = excerpt(line);
        return Err(place.error(format_args!("expected a node such as a: _, not {line}")));
    }
    let mut given = Attributes::default();
    for (key, value) in read_options(options.trim().trim_start_matches('_'), &place)? {
        given.set(&key, &value, &place);
    }
    // Geohyperbolic coordinates have two angles, of which the last is the one around the axis.
    if let Some(angles) = given.text(&["angle"]).map(str::to_owned) {
        given.set("angle", angles.rsplit(',').next().unwrap_or(""), &place);
    }
    let number = |key| given.get(&[key]).map(|value| value.number()).transpose();
    let mut attributes = Attributes::default();
    if let Some(position) = given.text(&["position"]) {
        for (axis, value) in ["x", "y"].into_iter().zip(position.split(',')) {
            attributes.set(axis, value, &place);
        }
    } else if let (Some(radius), Some(angle)) = (number("radius")?, number("angle")?) {
        attributes.set("x", &(radius * angle.cos()).to_string(), &place);
        attributes.set("y", &(radius * angle.sin()).to_string(), &place);
    }
    attributes.add_node(name.trim(), place, builder)
}

/// Splits `delay=10ms bw = 5`. A word without `=` continues the value before it, as in `10 ms`.
fn read_options(text: &str, place: &Place) -> Result<Vec<(String, String)>> {
    let joined = text.split('=').map(str::trim).collect::<Vec<_>>().join("=");
    let mut options: Vec<(String, String)> = Vec::new();
    for word in joined.split_whitespace() {
        match (word.split_once('='), options.last_mut()) {
            (Some((key, value)), _) => options.push((key.to_lowercase(), value.to_owned())),
            (None, Some((_, value))) => *value = format!("{value} {word}"),
            (None, None) => {
                let word = excerpt(word);
                return Err(place.error(format_args!("expected KEY=VALUE, not {word}")));
            }
        }
    }
    Ok(options)
}
