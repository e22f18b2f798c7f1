//! One link per line: two nodes, and then a weight, a delay, a bandwidth or named columns.

use super::File;
use super::attributes::{Attributes, Units};
use crate::error::Result;
use crate::input::{Place, Splitter, excerpt, fold_column};
use crate::topology::Topology;
use crate::topology::builder::Builder;
use crate::units::{parse_bandwidth, parse_duration, parse_number};

/// What a header may call the two ends.
const ENDS: [[&str; 2]; 9] = [
    ["source", "target"],
    ["source", "destination"],
    ["src", "dst"],
    ["src", "dest"],
    ["from", "to"],
    ["node1", "node2"],
    ["node_1", "node_2"],
    ["node_a", "node_b"],
    ["end1", "end2"],
];

struct Header {
    /// Its position among the lines that count.
    index: usize,
    names: Vec<String>,
    ends: [usize; 2],
}

pub(super) fn read(file: File<'_>) -> Result<Topology> {
    // KONECT's edge lists have comments that start with %.
    let lines = || file.lines().filter(|(_, line)| !line.starts_with('%'));
    let start: Vec<&str> = lines().map(|(_, line)| line).take(super::SNIFFED_LINES).collect();
    let (mut splitter, header) = match find_header(&start) {
        Some((splitter, header)) => (splitter, Some(header)),
        None => {
            let plain = start.iter().map(|line| line.split('{').next().unwrap_or(""));
            (Splitter::guess(&plain.collect::<Vec<_>>()).unwrap_or_else(Splitter::spaces), None)
        }
    };
    let mut builder = Builder::new("edge-list");
    for (place, line) in lines().skip(header.as_ref().map_or(0, |header| header.index + 1)) {
        let (line, dictionary) =
            line.split_once('{').filter(|_| header.is_none()).unwrap_or((line, ""));
        let line = line.split(" #").next().unwrap_or(line);
        let mut cells = splitter.split(line).map_err(|why| place.error(why))?;
        while cells.last().is_some_and(|cell| cell.is_empty()) {
            cells.pop();
        }
        let [a, b] = header.as_ref().map_or([0, 1], |header| header.ends);
        let ends = match [a, b].map(|end| cells.get(end).filter(|cell| !cell.is_empty())) {
            _ if cells.is_empty() => continue,
            [Some(a), Some(b)] => [&**a, &**b],
            _ => return Err(not_a_link(line, &place)),
        };
        let mut attributes = Attributes::default();
        match &header {
            Some(header) if cells.len() > header.names.len() => {
                return Err(place.error("this row has more columns than the header"));
            }
            Some(header) => {
                for (name, cell) in header.names.iter().zip(&cells) {
                    attributes.set(name, &splitter.with_decimal_point(cell), &place);
                }
            }
            None => {
                for cell in &cells[2..] {
                    let cell = splitter.with_decimal_point(cell);
                    let name = name_by_unit(&cell).ok_or_else(|| not_a_link(line, &place))?;
                    if attributes.get(&[name]).is_some() {
                        return Err(place.error(format_args!(
                            "two columns could be the {name}; add a header such as \
                             \"source target weight delay_ms\""
                        )));
                    }
                    attributes.set(name, &cell, &place);
                }
            }
        }
        // NetworkX writes the attributes as a Python dictionary.
        for (name, value) in dictionary.split([',', '}']).filter_map(|it| it.split_once(':')) {
            let [name, value] = [name, value].map(|text| text.trim().trim_matches(['\'', '"']));
            attributes.set(name, value, &place);
        }
        ends.iter().try_for_each(|end| builder.find_or_add(end, &place).map(drop))?;
        attributes.add_link(ends, Units::UNSTATED, &place, &mut builder)?;
    }
    builder.finish(&file.whole())
}

fn find_header(start: &[&str]) -> Option<(Splitter, Header)> {
    start.iter().enumerate().find_map(|(index, line)| {
        let mut splitter = Splitter::guess(&[line]).unwrap_or_else(Splitter::spaces);
        let names: Vec<String> =
            splitter.split(line).ok()?.iter().map(|n| fold_column(n)).collect();
        let column = |name: &str| names.iter().position(|found| found == name);
        let ends = ENDS.iter().find_map(|[a, b]| Some([column(a)?, column(b)?]))?;
        Some((splitter, Header { index, names, ends }))
    })
}

fn name_by_unit(cell: &str) -> Option<&'static str> {
    if parse_number(cell).is_ok() || cell.chars().all(|c| c.is_ascii_digit() || c == ',') {
        Some("weight")
    } else if parse_duration(cell).is_ok() {
        Some("delay")
    } else {
        parse_bandwidth(cell).is_ok().then_some("bandwidth")
    }
}

fn not_a_link(line: &str, place: &Place) -> crate::error::Error {
    place.error(format_args!(
        "this is in no known topology format; as an edge list, {} is not two nodes and \
         an optional weight, delay or bandwidth",
        excerpt(line)
    ))
}
