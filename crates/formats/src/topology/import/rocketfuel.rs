//! Rocketfuel's router maps (`.cch`) and its inferred latencies and weights (`.intra`).

use std::path::Path;

use ndnemu_core::error::Result;
use ndnemu_core::settings::{Source, excerpt};

use super::File;
use super::attributes::{Attributes, Units};
use crate::input::read_text;
use crate::topology::builder::Builder;
use crate::topology::{Link, Topology, pair};

const UNITS: Units = Units { time: Some("ms"), ..Units::UNSTATED };

/// A map may start with any number of routers of other networks, which list no links.
pub(super) fn is_map(file: File<'_>) -> bool {
    file.lines().take(super::SNIFFED_LINES).any(|(_, line)| {
        line.split_once('=').is_some_and(|(before, _)| {
            line.contains("->") || before.trim().parse::<i64>().is_ok_and(|id| id < 0)
        })
    })
}

/// Reads `uid @place + bb (3) &1 -> <uid> <uid> {-uid} =name r0`, and `-uid =name r1`.
///
/// Negative ids are routers of other networks, and links to them are external.
pub(super) fn read_map(file: File<'_>) -> Result<Topology> {
    let mut builder = Builder::new("rocketfuel-cch");
    let mut links = Vec::new();
    for (place, line) in file.lines() {
        let id = line.split_whitespace().next().filter(|id| id.parse::<i64>().is_ok());
        let Some(id) =
            id.filter(|id| line.contains('=') && (line.contains("->") || id.starts_with('-')))
        else {
            let line = excerpt(line);
            return Err(place.error(format_args!("expected ID ... -> <ID> ... =NAME, not {line}")));
        };
        builder.add_node(id, None, place.clone())?;
        let neighbors = line.split_once("->").and_then(|(_, rest)| rest.split('=').next());
        let ids = neighbors.unwrap_or("").split(|c: char| c.is_whitespace() || "<>{}".contains(c));
        links.extend(ids.filter(|id| !id.is_empty()).map(|other| (place.clone(), id, other)));
    }
    for (place, id, other) in links {
        if other.starts_with('-') {
            builder.find_or_add(other, &place)?;
        }
        let external = id.starts_with('-') || other.starts_with('-');
        if external {
            builder.tally("links to other networks kept as external");
        }
        let link = Link::between(builder.find(id, &place)?, builder.find(other, &place)?);
        builder.add_link(Link { external, ..link }, &place)?;
    }
    builder.finish(&file.whole())
}

/// These are edge lists, known by router names such as `Sydney,+Australia4208`.
pub(super) fn is_intra(file: File<'_>, path: &Path) -> bool {
    let has_router_name = |line: &str| {
        let mut words = line.split_whitespace();
        words.clone().count() == 3
            && words.any(|word| word.contains(",+") && word.ends_with(|c: char| c.is_ascii_digit()))
    };
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("intra"))
        || file.lines().take(super::SNIFFED_LINES).any(|(_, line)| has_router_name(line))
}

/// What a file's column holds, and the same for the file that belongs beside it.
fn columns(path: &Path) -> (&'static str, &'static str, String) {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    if name.contains("weights") {
        ("weight", "delay", name.replace("weights", "latencies"))
    } else if name.contains("latencies") {
        ("delay", "weight", name.replace("latencies", "weights"))
    } else {
        ("delay", "weight", "weights.intra".to_owned())
    }
}

/// The other file that reading a topology may open.
pub fn companion(path: &Path) -> std::path::PathBuf {
    path.with_file_name(columns(path).2)
}

/// Reads `latencies.intra` with the `weights.intra` beside it, whichever of the two is given.
pub(super) fn read_intra(file: File<'_>, path: &Path) -> Result<Topology> {
    let (column, other_column, other_name) = columns(path);
    let mut builder = read_column(file, column)?;
    let other_path = companion(path);
    if !other_path.exists() {
        builder.tally(&format!("files missing beside it, {other_name}"));
        return builder.finish(&file.whole());
    }
    let text = read_text(&other_path, "topology")?;
    let other_file = File { text: &text, source: &Source::file(&other_path) };
    let other = read_column(other_file, other_column)?.finish(&other_file.whole())?;
    for link in &other.links {
        let [a, b] = link.ends.map(|end| builder.keys.find(&other.node(end).name).ok());
        match a.zip(b).and_then(|(a, b)| builder.link(pair(a, b))) {
            Some(ours) => {
                ours.weight = ours.weight.or(link.weight);
                ours.spec = ours.spec.or(link.spec);
            }
            None => builder.tally(&format!("links ignored that only {other_name} has")),
        }
    }
    builder.finish(&file.whole())
}

fn read_column(file: File<'_>, column: &str) -> Result<Builder> {
    let mut builder = Builder::new("rocketfuel-intra");
    for (place, line) in file.lines() {
        let [a, b, value] = line.split_whitespace().collect::<Vec<_>>()[..] else {
            let line = excerpt(line);
            return Err(
                place.error(format_args!("expected two routers and a {column}, not {line}"))
            );
        };
        builder.find_or_add(a, &place)?;
        builder.find_or_add(b, &place)?;
        let mut attributes = Attributes::default();
        attributes.set(column, value, &place);
        attributes.add_link([a, b], UNITS, &place, &mut builder)?;
    }
    Ok(builder)
}
