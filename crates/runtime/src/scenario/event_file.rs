//! Reads `event_file`: a table with an event in each row, such as a constellation's contact plan.

use std::path::Path;

use ndnemu_core::error::Result;
use ndnemu_core::settings::{Kind, Place, Value, unknown};
use ndnemu_core::units::parse_number;
use ndnemu_formats::input::{Lines, Splitter, fold_column};

/// `from` and `to` are the ends of a link. The rest are the keys of an event.
const COLUMNS: [&str; 15] = [
    "at",
    "from",
    "to",
    "node",
    "producer",
    "state",
    "weight",
    "delay",
    "jitter",
    "loss",
    "bandwidth",
    "queue",
    "fault",
    "lasts",
    "share",
];
/// The columns whose heading may end in the unit of their cells, as `delay_ms` does.
const WITH_UNIT: [&str; 5] = ["at", "lasts", "delay", "jitter", "bandwidth"];
/// The events are kept in memory.
const MAX_EVENTS: usize = 2_000_000;

struct Column {
    key: &'static str,
    /// As it is written, since `Mbps` and `MBps` differ.
    unit: String,
}

/// Gives `add` each row as an event's table. Returns a note, if anything had to be assumed.
pub(super) fn read(
    path: &Path,
    mut add: impl FnMut(&Value) -> Result<()>,
) -> Result<Option<String>> {
    let mut lines = Lines::open(path, "event")?;
    let (mut table, mut count): (Option<(Splitter, Vec<Column>)>, _) = (None, 0);
    while let Some(line) = lines.next_line()?.map(String::from) {
        let place = lines.place();
        // A spreadsheet may name its separator first, and leave rows of nothing else.
        let is_blank = line.chars().all(|c| c.is_whitespace() || ",;|\"".contains(c));
        if is_blank || is_comment(&line) || line.starts_with("sep=") {
            continue;
        }
        let Some((splitter, columns)) = &mut table else {
            table = Some(read_headings(&line).map_err(|why| place.error(why))?);
            continue;
        };
        let cells = splitter.split(&line).map_err(|why| place.error(why))?;
        if cells.iter().skip(columns.len()).any(|cell| !cell.is_empty()) {
            return Err(place.error(format_args!(
                "this row has more cells than the {} headings",
                columns.len()
            )));
        } else if count == MAX_EVENTS {
            return Err(place.error(format_args!("a file is limited to {MAX_EVENTS} events")));
        }
        add(&event(columns.iter().zip(cells.iter().map(|cell| &**cell)), &place)?)?;
        count += 1;
    }
    if count == 0 {
        return Err(lines.file().error("there is no event in this file"));
    }
    Ok(lines.encoding_note())
}

/// A spreadsheet's errors begin as a comment does, and must be refused and not skipped.
fn is_comment(line: &str) -> bool {
    const ERRORS: [&str; 7] = ["#N/A", "#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!"];
    let line = line.trim_start();
    line.starts_with('#') && !ERRORS.iter().any(|error| line.starts_with(error))
}

fn read_headings(line: &str) -> Result<(Splitter, Vec<Column>), String> {
    let mut splitter = Splitter::guess(&[line]).unwrap_or_else(Splitter::spaces);
    let mut headings = splitter.split(line)?;
    while headings.pop_if(|heading| heading.is_empty()).is_some() {}
    let mut columns: Vec<Column> = Vec::new();
    for heading in headings {
        let mut words =
            heading.split(|c: char| !c.is_alphanumeric() && c != '/').filter(|it| !it.is_empty());
        let (name, unit) =
            (fold_column(words.next().unwrap_or_default()), words.collect::<String>());
        let name = if name == "time" { "at" } else { &name };
        let key = COLUMNS
            .into_iter()
            .find(|&it| it == name && (unit.is_empty() || WITH_UNIT.contains(&it)));
        let key = key.ok_or_else(|| unknown("column", &heading, COLUMNS))?;
        if columns.iter().any(|other| other.key == key) {
            return Err(format!("there are two columns for {key:?}"));
        }
        columns.push(Column { key, unit });
    }
    Ok((splitter, columns))
}

/// An empty cell leaves its key out.
fn event<'a>(cells: impl Iterator<Item = (&'a Column, &'a str)>, place: &Place) -> Result<Value> {
    let value = |key: &str, kind| Value { kind, key: key.into(), place: place.clone() };
    let (mut entries, mut ends) = (Vec::new(), Vec::new());
    for (Column { key, unit }, cell) in cells.filter(|it| !it.1.is_empty()) {
        let text =
            if parse_number(cell).is_ok() { format!("{cell}{unit}") } else { cell.to_owned() };
        match *key {
            // A one-way fault needs the ends in this order, whichever column comes first.
            "from" => ends.insert(0, value(key, Kind::Text(text))),
            "to" => ends.push(value(key, Kind::Text(text))),
            _ => entries.push(((*key).to_owned(), value(key, Kind::Text(text)))),
        }
    }
    match ends.len() {
        0 => {}
        1 => return Err(place.error("a link needs both from and to")),
        _ => entries.push(("link".into(), value("link", Kind::List(ends)))),
    }
    Ok(value("event", Kind::Table(entries)))
}
