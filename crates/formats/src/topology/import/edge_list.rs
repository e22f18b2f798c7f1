//! One link per line: two nodes, and then a weight, a delay, a bandwidth or named columns.

use std::borrow::Cow;

use ndnemu_core::error::Result;
use ndnemu_core::settings::{Place, excerpt};
use ndnemu_core::units::{parse_bandwidth, parse_duration, parse_number};

use super::File;
use super::attributes::{Attributes, Units, describes_links};
use crate::input::{Mark, Splitter, fold_column};
use crate::topology::Topology;
use crate::topology::builder::Builder;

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

const MAX_NOTED_COLUMNS: usize = 100;

struct Header {
    /// How many of the lines that count come before the first link.
    skip: usize,
    names: Vec<String>,
    ends: [usize; 2],
}

pub(super) fn read(file: File<'_>) -> Result<Topology> {
    // KONECT's edge lists have comments that start with %.
    let lines = || file.lines().filter(|(_, line)| !line.starts_with('%'));
    let start: Vec<&str> = lines().map(|(_, line)| line).take(super::SNIFFED_LINES).collect();
    let mut builder = Builder::new("edge-list");
    let (mut splitter, header, skip) = layout(file, &start, &mut builder);
    let skip =
        skip + usize::from(header.is_none() && skip == 0 && has_counts(lines(), &mut builder));
    let ends = header.as_ref().map_or([0, 1], |header| header.ends);
    let decimals = Decimals::of(lines().skip(skip).map(|it| it.1), ends, &mut splitter);
    for (place, line) in lines().skip(skip) {
        let (line, dictionary) =
            line.split_once('{').filter(|_| header.is_none()).unwrap_or((line, ""));
        // In a table, `Router #2` is a name.
        let line = line.split(if header.is_some() { " # " } else { " #" }).next().unwrap_or(line);
        let mut cells = splitter.split(line).map_err(|why| place.error(why))?;
        while cells.last().is_some_and(|cell| cell.is_empty()) {
            cells.pop();
        }
        if header.is_none() && is_half_a_header(&cells) {
            return Err(place.error("this header needs both a source and a target column"));
        }
        let ends = match ends.map(|end| cells.get(end).filter(|cell| !cell.is_empty())) {
            _ if cells.is_empty() => continue,
            [Some(a), Some(b)] => [&**a, &**b],
            _ => return Err(not_a_link(line, &place)),
        };
        let mut attributes = Attributes::default();
        match &header {
            Some(header) if cells.len() > header.names.len() => {
                return Err(place.error("this row has more columns than the header"));
            }
            // Files that were joined repeat their header.
            Some(header) if cells == header.names => continue,
            Some(header) => {
                for (name, cell) in
                    header.names.iter().zip(&cells).filter(|it| describes_links(it.0))
                {
                    attributes.set(name, &decimals.plain(cell, &place)?, &place);
                }
            }
            None => {
                for cell in &cells[2..] {
                    let cell = decimals.plain(cell, &place)?;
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

/// Whether the first line is the numbers of nodes and links. It is told from a link only by having
/// fewer cells than the rows.
fn has_counts<'a>(
    mut lines: impl Iterator<Item = (Place, &'a str)>,
    builder: &mut Builder,
) -> bool {
    let first = lines.next().map(|(_, line)| super::words(line)).unwrap_or_default();
    let [Ok(nodes), Ok(links)] = first.iter().map(|it| it.parse::<usize>()).collect::<Vec<_>>()[..]
    else {
        return false;
    };
    let (mut rows, mut are_wider) = (0, true);
    for words in lines.map(|(_, line)| super::words(line)) {
        if !words.iter().take(2).all(|end| end.parse().is_ok_and(|end: usize| end <= nodes)) {
            return false;
        }
        (rows, are_wider) = (rows + 1, are_wider && words.len() > 2);
    }
    if rows == links && rows > 0 {
        builder.tally(if are_wider {
            "first lines skipped that count the nodes and links"
        } else {
            "first lines read as a link that may count the nodes and links (if so, start it with #)"
        });
    }
    rows == links && rows > 0 && are_wider
}

/// What the numbers of a file show of its decimal mark.
struct Decimals {
    shown: Option<Mark>,
    usual: Option<Mark>,
}

impl Decimals {
    fn of<'a>(
        lines: impl Iterator<Item = &'a str>,
        ends: [usize; 2],
        splitter: &mut Splitter,
    ) -> Self {
        let mut shown = Vec::new();
        for cells in lines.filter_map(|line| splitter.split(line).ok()) {
            for (_, cell) in cells.iter().enumerate().filter(|it| !ends.contains(&it.0)) {
                let only = |mark: &Mark| {
                    mark.strict(cell).is_some() && mark.other().strict(cell).is_none()
                };
                let mark = [Mark::Point, Mark::Comma].into_iter().find(only);
                shown.extend(mark.filter(|mark| !shown.contains(mark)));
            }
        }
        Self {
            shown: shown.first().copied().filter(|_| shown.len() == 1),
            usual: splitter.usual_mark(),
        }
    }

    /// The cell with a decimal point and no grouping.
    fn plain<'a>(&self, cell: &'a str, place: &Place) -> Result<Cow<'a, str>> {
        let digits = cell.trim_end_matches(|c: char| c.is_alphabetic() || " /%".contains(c));
        let mark = self.shown.or(self.usual).unwrap_or(Mark::Point);
        let as_decimal = if digits.contains(',') { Mark::Comma } else { Mark::Point };
        if Mark::matters(digits) && self.shown.is_none() && mark != as_decimal {
            let [decimal, whole] =
                [as_decimal, mark].map(|it| it.plain(digits).unwrap_or_default());
            return Err(place.error(format_args!(
                "{digits:?} is ambiguous: its mark may group thousands; write {decimal}0 or {whole}"
            )));
        }
        Ok(match mark.plain(digits) {
            Some(plain) if plain != digits => format!("{plain}{}", &cell[digits.len()..]).into(),
            _ => cell.into(),
        })
    }
}

/// How cells are separated, the header, and how many lines come before the first link.
fn layout(
    file: File<'_>,
    start: &[&str],
    builder: &mut Builder,
) -> (Splitter, Option<Header>, usize) {
    if let Some((splitter, header)) = find_header(start).or_else(|| commented_header(file, start)) {
        for (column, name) in header.names.iter().enumerate().take(MAX_NOTED_COLUMNS) {
            if !name.is_empty() && !header.ends.contains(&column) && !describes_links(name) {
                builder.tally(&format!("columns ignored with the heading {}", excerpt(name)));
            }
        }
        let skip = header.skip;
        return (splitter, Some(header), skip);
    }
    // A decimal comma after the two ends, as in `a b 1,5`, separates nothing.
    let plain = start.iter().map(|line| {
        let line = line.split('{').next().unwrap_or("");
        let words: Vec<_> = line.split(' ').collect();
        let is_decimal = |word: &&str| {
            word.starts_with(|c: char| c.is_ascii_digit()) && word.matches(',').count() == 1
        };
        let only_decimal = words.len() > 2 && words[2..].iter().all(is_decimal);
        if only_decimal && Splitter::guess(&[&words[..2].concat()]).is_none() { "" } else { line }
    });
    let plain: Vec<_> = plain.collect();
    let guess = |lines| Splitter::guess(lines).unwrap_or_else(Splitter::spaces);
    // Words above numbered nodes are a title, or headings of the user's own.
    let mut below = guess(plain.get(1..).unwrap_or_default());
    let mut is_numbered = |line: &&str| {
        let cells = below.split(line).unwrap_or_default();
        cells.len() > 1 && cells[..2].iter().all(|cell| cell.parse::<u64>().is_ok())
    };
    let is_wordy = |line: &str| !line.contains(|c: char| c.is_ascii_digit());
    if start.len() > 2 && is_wordy(start[0]) && start[1..].iter().all(&mut is_numbered) {
        builder.tally("lines of words skipped above the numbered links");
        return (below, None, 1);
    }
    (guess(&plain), None, 0)
}

fn find_header(start: &[&str]) -> Option<(Splitter, Header)> {
    start.iter().enumerate().find_map(|(index, line)| {
        let mut splitter = Splitter::guess(&[line]).unwrap_or_else(Splitter::spaces);
        let names: Vec<String> = splitter.split(line).ok()?.into_iter().map(Into::into).collect();
        let column = |name: &str| names.iter().position(|found| fold_column(found) == name);
        let ends = ENDS.iter().find_map(|[a, b]| Some([column(a)?, column(b)?]))?;
        Some((splitter, Header { skip: index + 1, names, ends }))
    })
}

/// The last comment above the links, if it has a heading for each of their cells.
fn commented_header(file: File<'_>, start: &[&str]) -> Option<(Splitter, Header)> {
    let lines = file.text.lines().map(str::trim).filter(|line| !line.is_empty());
    let comment = lines.map_while(|line| line.strip_prefix(['#', '%'])).last()?;
    let (mut splitter, header) = find_header(&[comment.trim()])?;
    let fits =
        header.ends == [0, 1] && splitter.split(start.first()?).ok()?.len() == header.names.len();
    fits.then_some((splitter, Header { skip: 0, ..header }))
}

/// Such as `target,delay`, which would otherwise be read as a link between two nodes.
fn is_half_a_header(cells: &[impl AsRef<str>]) -> bool {
    let names: Vec<String> = cells.iter().map(|cell| fold_column(cell.as_ref())).collect();
    let is_attribute =
        |name: &String| ["delay", "weight", "bandwidth"].iter().any(|it| name.starts_with(it));
    names.iter().any(|name| ENDS.as_flattened().contains(&name.as_str()))
        && names.iter().any(is_attribute)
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

fn not_a_link(line: &str, place: &Place) -> ndnemu_core::error::Error {
    place.error(format_args!(
        "this is in no known topology format; as an edge list, {} is not two nodes and \
         an optional weight, delay or bandwidth",
        excerpt(line)
    ))
}
