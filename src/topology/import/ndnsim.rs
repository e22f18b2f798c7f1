//! ndnSIM's annotated topology: a `router` section, then a `link` section.

use super::File;
use super::attributes::{Attributes, Units};
use crate::error::Result;
use crate::input::{Place, excerpt};
use crate::topology::Topology;
use crate::topology::builder::Builder;

/// ns-3 takes bare numbers as seconds and bits per second.
const UNITS: Units = Units { time: Some("s"), rate: Some("bps"), loss: "" };

pub(super) fn read(file: File<'_>) -> Result<Topology> {
    let mut builder = Builder::new("ndnsim");
    let (mut in_routers, mut in_links) = (false, false);
    for (place, line) in file.lines() {
        let words: Vec<&str> =
            line.split_whitespace().take_while(|w| !w.starts_with('#')).collect();
        match words[..] {
            [word] if !in_routers && word.eq_ignore_ascii_case("router") => in_routers = true,
            [word] if word.eq_ignore_ascii_case("link") => {
                if !in_routers {
                    return Err(place.error("there is no router section before the links"));
                }
                in_links = true;
            }
            [a, b, ref columns @ ..] if in_links => {
                read_link(columns, &place, &mut builder)?.add_link(
                    [a, b],
                    UNITS,
                    &place,
                    &mut builder,
                )?;
            }
            _ if in_links => return Err(place.error("a link needs two nodes")),
            [name, ref columns @ ..] if in_routers => {
                let mut attributes = Attributes::default();
                for (axis, value) in ["y", "x"].into_iter().zip(columns.iter().skip(1)) {
                    attributes.set(axis, value, &place);
                }
                attributes.add_node(name, place, &mut builder)?;
            }
            // ndnSIM skips whatever comes before the router section.
            _ => {}
        }
    }
    if !in_links {
        return Err(file.whole().error("there is no link section"));
    }
    builder.finish(&file.whole())
}

/// The columns are bandwidth, metric, delay, queue and loss model.
fn read_link(words: &[&str], place: &Place, builder: &mut Builder) -> Result<Attributes> {
    let mut columns: Vec<String> = Vec::new();
    for word in words {
        let is_unit = word.chars().all(|c| c.is_alphabetic() || c == '/');
        match columns.last_mut() {
            Some(number) if is_unit => number.push_str(word),
            _ => columns.push((*word).to_owned()),
        }
    }
    if let Some(extra) = columns.get(5) {
        return Err(place.error(format_args!("unexpected column {}", excerpt(extra))));
    }
    let mut attributes = Attributes::default();
    for (name, value) in ["bandwidth", "metric", "delay"].into_iter().zip(&columns) {
        attributes.set(name, value, place);
    }
    if let Some(queue) = columns.get(3) {
        let mut size = Some(queue.as_str());
        if let Some(class) = class(queue) {
            size =
                ["MaxPackets", "QueueLimit", "MaxSize"].iter().find_map(|key| option(queue, key));
            if !class.starts_with("droptailqueue") {
                builder.tally("RED and other queues made drop-tail");
            }
        }
        attributes.set("queue", size.unwrap_or("").trim_end_matches('p'), place);
    }
    if let Some(model) = columns.get(4) {
        let per_packet = option(model, "ErrorUnit")
            .is_some_and(|unit| unit.eq_ignore_ascii_case("ERROR_UNIT_PACKET"));
        match class(model).as_deref() {
            None => attributes.set("loss", model, place),
            Some("rateerrormodel") if per_packet => {
                attributes.set("loss", option(model, "ErrorRate").unwrap_or("0"), place);
            }
            Some(_) => {
                return Err(place.error(format_args!(
                    "the loss model {} is not supported; only ns3::RateErrorModel with \
                     ErrorUnit=ERROR_UNIT_PACKET is",
                    excerpt(model)
                )));
            }
        }
    }
    Ok(attributes)
}

/// The class of `ns3::Class,Key=Value,...`, in lower case.
fn class(column: &str) -> Option<String> {
    Some(column.split(',').next()?.to_lowercase().strip_prefix("ns3::")?.to_owned())
}

fn option<'a>(column: &'a str, key: &str) -> Option<&'a str> {
    let mut options = column.split(',').filter_map(|option| option.split_once('='));
    options.find(|option| option.0.eq_ignore_ascii_case(key)).map(|option| option.1)
}
