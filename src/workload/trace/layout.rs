//! Works out from a trace's first lines how its rows are laid out.

use std::borrow::Cow;

use super::{logs, timestamp};
use crate::error::Result;
use crate::input::{Kind, Lines, Place, Splitter, Value, excerpt, fold_column, unknown};
use crate::units::parse_number;

/// How many lines that are not blank may stand above the header.
const MAX_HEADING: usize = 20;
const ROLES: [&str; 5] = ["name", "time", "consumer", "client", "producer"];
/// What headers call each of the `ROLES`, best first.
const HEADINGS: [&[&str]; 5] = [
    &[
        "name",
        "content_name",
        "url",
        "uri",
        "content",
        "content_id",
        "object",
        "object_id",
        "obj_id",
        "item",
        "item_id",
        "video",
        "video_id",
        "file",
        "file_id",
        "key",
        "path",
        "id",
    ],
    &[
        "time",
        "timestamp",
        "time_stamp",
        "datetime",
        "date_time",
        "request_time",
        "ts",
        "t",
        "date",
    ],
    &["consumer", "node", "receiver"],
    &["client", "client_ip", "client_id", "user", "user_id", "ip"],
    &["producer", "publisher"],
];

/// The user's choice of a column for each of the `ROLES`: a heading, a number from 1, or `false`.
#[derive(Debug, Clone, Default)]
pub(crate) struct Columns {
    chosen: [Option<Value>; 5],
    pub header: Option<bool>,
}

impl Columns {
    pub(crate) fn read(value: &Value) -> Result<Self> {
        let section = value.section(&ROLES)?;
        Ok(Self { chosen: ROLES.map(|role| section.get(role).cloned()), header: None })
    }

    /// Where the column for a role is, given the header's cells. Also what follows its heading.
    fn locate<'a>(&self, role: usize, names: &'a [String]) -> Result<Option<(usize, &'a str)>> {
        let find = |heading: &str| {
            names.iter().enumerate().find_map(|(index, name)| {
                let unit = name.strip_prefix(heading)?;
                let is_unit = role == 1 && timestamp::unit(unit).is_some();
                (unit.is_empty() || is_unit).then_some((index, unit))
            })
        };
        let Some(choice) = &self.chosen[role] else {
            return Ok(HEADINGS[role].iter().find_map(|heading| find(heading)));
        };
        let index = match &choice.kind {
            Kind::Flag(false) => return Ok(None),
            Kind::Text(heading) => {
                let missing = || unknown("column", heading, names.iter().map(String::as_str));
                find(&fold_column(heading)).ok_or_else(|| choice.error(missing()))?.0
            }
            _ => choice.count(1..=10_000)? - 1,
        };
        let unit = names.get(index).and_then(|name| name.rfind('_').map(|at| &name[at..]));
        Ok(Some((index, unit.unwrap_or(""))))
    }

    /// Whether a row with these cells is the header.
    fn is_header(&self, names: &[String]) -> bool {
        match self.chosen[0].as_ref().map(|choice| &choice.kind) {
            Some(Kind::Text(heading)) => names.contains(&fold_column(heading)),
            Some(_) => names.iter().any(|name| is_heading(name)),
            None => names.iter().any(|name| HEADINGS[0].contains(&name.as_str())),
        }
    }
}

/// One request, as the file gives it.
#[derive(Default)]
pub(super) struct Row<'a> {
    pub id: Cow<'a, str>,
    /// Nanoseconds.
    pub time: Option<i128>,
    pub consumer: Option<Cow<'a, str>>,
    pub client: Option<Cow<'a, str>>,
    pub producer: Option<Cow<'a, str>>,
    /// A log line that is no request for content.
    pub skip: bool,
}

pub(super) enum Layout {
    /// One id per line.
    Ids {
        headed_name: bool,
    },
    Table(Table),
    Log {
        parse: logs::Parser,
        with_times: bool,
    },
}

pub(super) struct Table {
    splitter: Splitter,
    /// The position of each of the `ROLES`.
    columns: [Option<usize>; 5],
    header: Vec<String>,
    clock: timestamp::Clock,
}

impl Layout {
    /// The layout, and how many lines come before the first row.
    pub(super) fn detect(mut lines: Lines, columns: &Columns) -> Result<(Self, usize)> {
        let mut start: Vec<(usize, Place, String)> = Vec::new();
        let mut number = 0;
        while let Some(line) = lines.next_line()?.filter(|_| start.len() <= MAX_HEADING) {
            let line = line.to_owned();
            if !is_blank(&line) {
                start.push((number, lines.place(), line));
            }
            number += 1;
        }
        if start.is_empty() {
            return Err(lines.file().error("the trace file is empty"));
        }
        let with_times = columns.chosen[1].as_ref().is_none_or(|time| time.flag() != Ok(false));
        let mut below_title = true;
        for (index, (number, _, line)) in start.iter().enumerate() {
            if let Some(parse) = logs::PARSERS.into_iter().find(|parse| parse(line).is_some()) {
                return Ok((Self::Log { parse, with_times }, *number));
            }
            let line = line.trim_start_matches(['#', ' ']);
            let next = start.get(index + 1).map_or("", |next| &next.2);
            let mut splitter = splitter_for(&[line], next);
            let names: Vec<String> = match &mut splitter {
                Some(splitter) => splitter.split(line).unwrap_or_default(),
                None => vec![line.trim_matches('"').into()],
            }
            .iter()
            .map(|name| fold_column(name))
            .collect();
            // In a list of words, a later one that happens to be "name" or "key" is an id.
            let may_head = below_title || Splitter::guess(&[line, next]).is_some();
            // Below a row of the same shape, one such word is an id too.
            let headings = names.iter().filter(|name| is_heading(name)).count();
            let above = index.checked_sub(1).map(|above| &start[above].2);
            let cells_above = above.filter(|it| !it.starts_with('#')).zip(splitter.as_mut());
            let filled = |cells: Vec<Cow<str>>| cells.iter().filter(|it| !it.is_empty()).count();
            let is_row = headings == 1
                && columns.chosen[0].as_ref().is_none_or(|it| it.text().is_err())
                && cells_above.and_then(|(line, it)| it.split(line).ok()).map(filled)
                    == Some(names.len());
            below_title &= start[index].2.starts_with('#') || line.trim().contains([' ', '\t']);
            let is_header = match columns.header {
                Some(true) if columns.chosen[0].as_ref().is_some_and(|it| it.text().is_err()) => {
                    true
                }
                Some(false) => false,
                _ => may_head && !is_row && columns.is_header(&names),
            };
            if is_header {
                let layout = match splitter {
                    Some(splitter) => Self::Table(Table::new(splitter, names, columns)?),
                    None => Self::Ids { headed_name: names[0] == "name" },
                };
                return Ok((layout, number + 1));
            }
        }
        Self::without_header(&start, columns)
    }

    fn without_header(
        start: &[(usize, Place, String)],
        columns: &Columns,
    ) -> Result<(Self, usize)> {
        let comments = start.iter().take_while(|(_, _, line)| line.starts_with("# ")).count();
        let Some((number, place, first)) = start.get(comments) else {
            return Err(start[0].1.error("the trace has only comments"));
        };
        let rows: Vec<&str> = start[comments..].iter().map(|(_, _, line)| line.as_str()).collect();
        let mut splitter = splitter_for(&rows, first);
        match (&columns.chosen[0], splitter.take()) {
            (Some(choice), mut splitter) if choice.text().is_ok() => {
                let cells =
                    splitter.as_mut().and_then(|it| it.split(first).ok()).unwrap_or_default();
                Err(choice.error(unknown("column", choice.text()?, cells.iter().map(|it| &**it))))
            }
            (Some(_), splitter) => {
                let table =
                    Table::new(splitter.unwrap_or_else(Splitter::spaces), Vec::new(), columns)?;
                Ok((Self::Table(table), *number))
            }
            (None, Some(_)) if columns.header != Some(false) => Err(place.error(format_args!(
                "no header names the id column in {}; call it name, url or id, or choose it with \
                 workload.columns.name (or set workload.header = false if each line is one id)",
                excerpt(first)
            ))),
            (None, None) if columns.header != Some(false) && is_spaced_row(first) => Err(place
                .error(
                    "the rows differ in their number of cells; separate cells with commas or tabs \
                     (or set workload.header = false if each line is one id)",
                )),
            (None, _) => Ok((Self::Ids { headed_name: false }, *number)),
        }
    }

    pub(super) fn is_log(&self) -> bool {
        matches!(self, Self::Log { .. })
    }

    /// Says which columns were read, if any was not: the guess from the headings may be wrong.
    pub(super) fn columns_note(&self) -> Option<String> {
        let Self::Table(Table { columns, header, .. }) = self else { return None };
        let is_ignored =
            |&(index, name): &(usize, &String)| !name.is_empty() && !columns.contains(&Some(index));
        let ignored = header.iter().enumerate().filter(is_ignored).map(|it| excerpt(it.1));
        let ignored = Some(ignored.collect::<Vec<_>>().join(", ")).filter(|it| !it.is_empty())?;
        let ids = excerpt(header.get(columns[0]?)?);
        Some(format!("ids are from the column {ids}; ignored: {ignored}"))
    }

    /// Whether the ids stand under the heading `name`.
    pub(super) fn calls_ids_names(&self) -> bool {
        match self {
            Self::Ids { headed_name } => *headed_name,
            Self::Table(Table { columns, header, .. }) => {
                columns[0].and_then(|index| header.get(index)).is_some_and(|name| name == "name")
            }
            Self::Log { .. } => false,
        }
    }

    /// The request on a line, or `None` for an empty row.
    pub(super) fn parse<'a>(&mut self, line: &'a str) -> Result<Option<Row<'a>>, String> {
        match self {
            Self::Ids { .. } => {
                let id = line.trim();
                let id = id.strip_prefix('"').and_then(|id| id.strip_suffix('"')).unwrap_or(id);
                Ok((!id.is_empty()).then(|| Row { id: id.into(), ..Row::default() }))
            }
            _ if is_blank(line) => Ok(None),
            Self::Table(table) => table.parse(line),
            Self::Log { parse, with_times } => match parse(line) {
                Some(row) => Ok(Some(Row { time: row.time.filter(|_| *with_times), ..row })),
                None => Err(format!("{} is not a log line like those before", excerpt(line))),
            },
        }
    }
}

fn is_heading(name: &str) -> bool {
    HEADINGS.iter().any(|headings| headings.contains(&name))
}

/// Whether a line is plainly several cells, and not one id with spaces in it.
fn is_spaced_row(line: &str) -> bool {
    let mut words = line.split_whitespace();
    words.clone().count() > 1
        && words.all(|word| parse_number(word).is_ok() || is_heading(&fold_column(word)))
}

fn is_blank(line: &str) -> bool {
    line.chars().all(|c| c.is_whitespace() || matches!(c, ',' | ';' | '"'))
}

/// Spaces separate cells only if `sample` has as many as each line, and more than one.
fn splitter_for(lines: &[&str], sample: &str) -> Option<Splitter> {
    let words = sample.split_whitespace().count();
    let spaced = words > 1 && lines.iter().all(|line| line.split_whitespace().count() == words);
    let spaced = spaced && Splitter::guess(&[sample]).is_none();
    Splitter::guess(lines).or_else(|| spaced.then(Splitter::spaces))
}

impl Table {
    fn new(splitter: Splitter, header: Vec<String>, chosen: &Columns) -> Result<Self> {
        let mut columns = [None; 5];
        let mut clock = timestamp::Clock::default();
        for (role, column) in columns.iter_mut().enumerate() {
            if let Some((index, unit)) = chosen.locate(role, &header)? {
                *column = Some(index);
                clock.unit = clock.unit.or(timestamp::unit(unit).filter(|_| role == 1));
            }
        }
        Ok(Self { splitter, columns, header, clock })
    }

    fn parse<'a>(&mut self, line: &'a str) -> Result<Option<Row<'a>>, String> {
        let cells = self.splitter.split(line)?;
        if !self.header.is_empty() {
            if cells.iter().skip(self.header.len()).any(|cell| !cell.is_empty()) {
                return Err("this row has more cells than the header; quote a cell that contains \
                            the separator"
                    .into());
            }
            // Files that were joined repeat their header.
            let repeats = |(cell, name): (&Cow<str>, &String)| fold_column(cell) == *name;
            let may_repeat = cells.len() > 1 && cells[0].len() >= self.header[0].len();
            if may_repeat && cells.iter().zip(&self.header).all(repeats) {
                return Ok(None);
            }
        }
        let cell = |role: usize| {
            let Some(index) = self.columns[role] else { return Ok(None) };
            let cell = cells.get(index).filter(|cell| !cell.is_empty()).cloned();
            cell.map(Some).ok_or_else(|| format!("this row has no {}", ROLES[role]))
        };
        let time = cell(1)?.map(|time| self.clock.parse(&self.splitter.with_decimal_point(&time)));
        Ok(Some(Row {
            id: cell(0)?.ok_or("no column is chosen for the name")?,
            time: time.transpose()?,
            consumer: cell(2)?,
            client: cell(3)?,
            producer: cell(4)?,
            skip: false,
        }))
    }
}
