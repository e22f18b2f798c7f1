//! ndnSIM's annotated topology: a `router` section, then a `link` section.
//!
//! ndnSIM took the layout from the Abilene data set, whose file has degrees and kbit/s instead.

use ndnemu_core::error::Result;
use ndnemu_core::settings::{Place, excerpt};
use ndnemu_core::units::parse_number;

use super::File;
use super::attributes::{Attributes, Units, add_located_nodes, rate_unit};
use crate::topology::Topology;
use crate::topology::builder::{Builder, check_size};

/// A line's place and its words.
type Row<'a> = (Place, Vec<&'a str>);

pub(super) fn read(file: File<'_>) -> Result<Topology> {
    let (routers, links) = sections(file)?;
    let is_bare = |cell: &&str| parse_number(cell).is_ok();
    let has_bare_rate = |columns: &[String]| columns.first().is_some_and(|it| is_bare(&&**it));
    let has_bare_rates = links.iter().any(|(_, words)| has_bare_rate(&columns(words)));
    let stated_unit = heading_unit(file).filter(|_| has_bare_rates);
    let is_abilene = has_bare_rates
        && links.iter().all(|(_, words)| words.len() <= 4 && words[2..].iter().all(is_bare))
        && (stated_unit.is_some() || routers.iter().all(|(_, words)| has_degrees(words)));

    let mut builder = Builder::new(if is_abilene { "abilene" } else { "ndnsim" });
    let nodes = routers.into_iter().map(|(place, words)| {
        let mut attributes = Attributes::default();
        // Tabs part the data set's columns, so a city may be several words.
        let skipped = if is_abilene { words.len().max(4) - 2 } else { 2 };
        for (axis, value) in ["latitude", "longitude"].into_iter().zip(words.iter().skip(skipped)) {
            attributes.set(axis, value, &place);
        }
        (words[0], place, attributes)
    });
    add_located_nodes(nodes.collect(), (!is_abilene).then_some(false), &mut builder)?;

    // ns-3 takes bare numbers as seconds and bits per second.
    let rate = stated_unit.unwrap_or(if is_abilene { "kbps" } else { "bps" });
    let units = Units { time: Some("s"), rate: Some(rate), loss: "" };
    let mut previous: Vec<String> = Vec::new();
    for (place, words) in links {
        let mut columns = columns(&words);
        if has_bare_rate(&columns) {
            builder.tally(&format!("bandwidths without a unit read as {rate}"));
        }
        // ndnSIM makes all links with one helper, which keeps the last delay and queue it was given.
        if columns.len() < previous.len() {
            columns.resize(columns.len().max(2), String::new());
            columns.extend_from_slice(previous.get(columns.len()..).unwrap_or_default());
            builder.tally("links that inherit the delay or queue of the line before, as in ndnSIM");
        }
        previous = columns.iter().take(4).filter(|_| columns.len() > 2).cloned().collect();
        let attributes = read_link(&columns, &place, &mut builder)?;
        attributes.add_link([words[0], words[1]], units, &place, &mut builder)?;
    }
    builder.finish(&file.whole())
}

/// The routers' rows, and the links' rows, which have at least two words.
fn sections(file: File<'_>) -> Result<(Vec<Row<'_>>, Vec<Row<'_>>)> {
    let (mut routers, mut links): (Option<Vec<Row>>, Option<Vec<Row>>) = (None, None);
    for (place, line) in file.lines() {
        let words = super::words(line);
        match (&words[..], &mut routers, &mut links) {
            ([word], None, _) if word.eq_ignore_ascii_case("router") => routers = Some(Vec::new()),
            ([word], None, _) if word.eq_ignore_ascii_case("link") => {
                return Err(place.error("there is no router section before the links"));
            }
            ([word], ..) if word.eq_ignore_ascii_case("link") => {
                links.get_or_insert_default();
            }
            ([_, _, ..], _, Some(links)) => {
                check_size(0, links.len() + 1, &place)?;
                links.push((place, words));
            }
            (_, _, Some(_)) => return Err(place.error("a link needs two nodes")),
            (_, Some(routers), _) => {
                check_size(routers.len() + 1, 0, &place)?;
                routers.push((place, words));
            }
            // ndnSIM skips whatever comes before the router section.
            _ => {}
        }
    }
    routers.zip(links).ok_or_else(|| file.whole().error("there is no link section"))
}

/// The unit in a comment that heads the columns, as in `#x y capacity(kbps) OSPF`.
fn heading_unit(file: File<'_>) -> Option<&str> {
    let mut comments = file.text.lines().filter_map(|line| line.trim().strip_prefix('#'));
    comments.find_map(|comment| {
        let words = comment.split(|c: char| c.is_whitespace() || "()[]_".contains(c));
        let words: Vec<_> = words.filter(|word| !word.is_empty()).take(20).collect();
        words.windows(2).find_map(|pair| rate_unit(pair[0], pair[1]))
    })
}

/// Whether a router's row ends in a latitude and a longitude, and not a place in a drawing.
fn has_degrees(words: &[&str]) -> bool {
    let is_degrees = |word: &str, most: f64| {
        word.contains('.') && parse_number(word).is_ok_and(|number| number.abs() <= most)
    };
    matches!(words, [_, _, .., y, x] if is_degrees(y, 90.0) && is_degrees(x, 180.0))
}

/// What follows a link's ends, with each unit joined to its number.
fn columns(words: &[&str]) -> Vec<String> {
    let mut columns: Vec<String> = Vec::new();
    for word in &words[2..] {
        let is_unit = word.chars().all(|c| c.is_alphabetic() || c == '/');
        match columns.last_mut() {
            Some(number) if is_unit => number.push_str(word),
            _ => columns.push((*word).to_owned()),
        }
    }
    columns
}

/// The columns are bandwidth, metric, delay, queue and loss model.
fn read_link(columns: &[String], place: &Place, builder: &mut Builder) -> Result<Attributes> {
    if let Some(extra) = columns.get(5) {
        return Err(place.error(format_args!("unexpected column {}", excerpt(extra))));
    }
    let mut attributes = Attributes::default();
    for (name, value) in ["bandwidth", "metric", "delay"].into_iter().zip(columns) {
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
