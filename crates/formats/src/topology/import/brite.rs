//! The output of the BRITE generator, with delays in ms and bandwidths in Mbit/s.

use ndnemu_core::error::Result;
use ndnemu_core::settings::{Place, excerpt};

use super::File;
use super::attributes::{Attributes, Units};
use crate::topology::Topology;
use crate::topology::builder::Builder;

const UNITS: Units = Units { time: Some("ms"), rate: Some("Mbps"), loss: "" };

/// A `Nodes: ( 100 )` or `Edges: ( 200 )` section.
struct Section {
    place: Place,
    promised: Option<usize>,
    found: usize,
}

pub(super) fn read(file: File<'_>) -> Result<Topology> {
    let mut builder = Builder::new("brite");
    let (mut nodes, mut edges): (Option<Section>, Option<Section>) = (None, None);
    for (place, line) in file.lines() {
        if let Some((title, count)) = line.split_once(':') {
            let promised = count.trim_matches(|c: char| !c.is_ascii_digit()).parse().ok();
            let section = Some(Section { place, promised, found: 0 });
            match title.trim().to_lowercase().as_str() {
                "nodes" => nodes = section,
                "edges" => edges = section,
                _ => {}
            }
            continue;
        }
        let mut attributes = Attributes::default();
        match (&line.split_whitespace().collect::<Vec<_>>()[..], &mut nodes, &mut edges) {
            (_, None, None) => {}
            (&[id, x, y, ..], Some(nodes), None) => {
                attributes.set("x", x, &place);
                attributes.set("y", y, &place);
                attributes.add_node(id, place, &mut builder)?;
                nodes.found += 1;
            }
            (&[_, from, to, _, delay, bandwidth, ..], Some(_), Some(edges)) => {
                // BRITE writes -1 where its model has no value.
                for (name, value) in [("delay", delay), ("bandwidth", bandwidth)] {
                    attributes.set(name, if value.starts_with('-') { "" } else { value }, &place);
                }
                attributes.add_link([from, to], UNITS, &place, &mut builder)?;
                edges.found += 1;
            }
            (_, None, _) => break,
            _ => return Err(place.error(format_args!("too few columns in {}", excerpt(line)))),
        }
    }
    for (title, section) in [("Nodes", nodes), ("Edges", edges)] {
        let missing = || file.whole().error(format_args!("there is no {title} section"));
        let Section { place, promised, found } = section.ok_or_else(missing)?;
        if let Some(promised) = promised.filter(|&promised| promised != found) {
            return Err(
                place.error(format_args!("{title} promises {promised} rows but has {found}"))
            );
        }
    }
    builder.finish(&file.whole())
}
