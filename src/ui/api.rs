//! What the live view and the replay share of the page's routes: reading a path, and writing JSON.

use ndnemu_core::error::{Error, Result};
use ndnemu_core::units::{Time, TimeExt};
use ndnemu_formats::capture::{Journey, Names, Record, describe};
use ndnemu_formats::topology::map::{MAX_DRAWN, Map};
use serde_json::{Value as Json, json};

/// A number in a path.
pub(super) fn number(text: &str) -> Result<usize> {
    text.parse().map_err(|_| Error::input(format_args!("{text:?} is not a number")))
}

pub(crate) fn too_large() -> Error {
    Error::input(format_args!("the page draws up to {MAX_DRAWN} nodes"))
}

/// The map with its nodes placed.
pub(super) fn drawing(title: &str, map: &Map) -> Json {
    let nodes = map.nodes.iter().zip(map.lay_out());
    let nodes: Vec<_> = nodes
        .map(|(node, [x, y])| json!({"name": node.name, "prefix": node.prefix, "x": x, "y": y}))
        .collect();
    let links: Vec<_> =
        map.links.iter().filter(|link| link[0].max(link[1]) < nodes.len()).collect();
    json!({"title": title, "nodes": nodes, "links": links})
}

/// A record, dated from `start`.
pub(super) fn step(record: &Record, start: Time, names: &Names) -> Json {
    let [place, name, what] = describe(record, names);
    let ms = (record.time - start).as_millis_f64();
    json!({"ms": ms, "node": record.node, "to": record.receiver(), "kind": record.kind(), "place": place, "name": name, "what": what})
}

pub(super) fn journey(journey: &Journey, names: &Names) -> Json {
    let start = journey.records.first().map_or(Time::ZERO, |first| first.time);
    let steps: Vec<_> = journey.records.iter().map(|record| step(record, start, names)).collect();
    json!({"steps": steps, "path": journey.path(), "ending": journey.ending(names)})
}
