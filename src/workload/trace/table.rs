//! A trace whose lines have several cells.

use std::borrow::Cow;

use super::columns::{Columns, NAME, ROLES, SIZE, TIME};
use super::dates;
use super::row::{Line, Row, Size, Stamp};
use crate::error::Result;
use crate::input::{Mark, Splitter, excerpt, fold_column};
use crate::units::time_unit;

#[derive(Debug, Clone)]
pub(super) struct Table {
    splitter: Splitter,
    /// The position of each of the `ROLES`.
    columns: [Option<usize>; 6],
    /// The position of the dates, for a time column that has only the time of day.
    dates: Option<usize>,
    /// Folded, and empty if there is none.
    header: Vec<String>,
    /// The nanoseconds in the unit that ends the time's heading.
    pub time_unit: Option<u64>,
}

impl Table {
    pub(super) fn new(splitter: Splitter, header: Vec<String>, chosen: &Columns) -> Result<Self> {
        let mut columns = [None; 6];
        for (role, column) in columns.iter_mut().enumerate() {
            *column = chosen.locate(role, &header)?;
        }
        // A heading such as `length` may have been chosen for another role.
        let is_taken = columns[..SIZE].contains(&columns[SIZE]);
        if let Some((choice, _)) = chosen.size().filter(|_| is_taken && columns[SIZE].is_some()) {
            return Err(choice.error("this column has another role already"));
        }
        columns[SIZE] = columns[SIZE].filter(|_| !is_taken);
        let heading = columns[TIME].and_then(|index| header.get(index));
        let time_unit = heading.and_then(|name| time_unit(name.rsplit_once('_')?.1));
        let dates = header.iter().position(|name| name == "date" || name == "day");
        Ok(Self { splitter, columns, dates, header, time_unit })
    }

    /// Leaves the dates' own column alone unless this row's time needs it.
    pub(super) fn fit_to(mut self, first_row: &str) -> Self {
        let cells = self.splitter.split(first_row).unwrap_or_default();
        let time = self.columns[TIME].and_then(|index| cells.get(index));
        self.dates = self.dates.filter(|_| time.is_some_and(|it| dates::is_time_of_day(it)));
        self
    }

    pub(super) fn has_sizes(&self) -> bool {
        self.columns[SIZE].is_some()
    }

    /// Each role that a column has, with its number and its heading.
    pub(super) fn roles(&self) -> Vec<String> {
        let describe = |role: usize| {
            let heading =
                self.heading(role).map_or(String::new(), |it| format!(" {}", excerpt(it)));
            Some(format!("{} = {}{heading}", ROLES[role], self.columns[role]? + 1))
        };
        (0..ROLES.len()).filter_map(describe).collect()
    }

    pub(super) fn heading(&self, role: usize) -> Option<&str> {
        self.header.get(self.columns[role]?).map(String::as_str)
    }

    pub(super) fn calls_ids_names(&self) -> bool {
        self.heading(NAME) == Some("name")
    }

    pub(super) fn calls_times_dates(&self) -> bool {
        self.heading(TIME).is_some_and(|name| name.contains("date") || name == "day")
    }

    pub(super) fn usual_mark(&self) -> Option<Mark> {
        self.splitter.usual_mark()
    }

    /// Says which columns were read, if any was not: the guess from the headings may be wrong.
    pub(super) fn columns_note(&self) -> Option<String> {
        let is_ignored = |&(index, name): &(usize, &String)| {
            !name.is_empty() && !self.columns.contains(&Some(index)) && self.dates != Some(index)
        };
        let ignored = self.header.iter().enumerate().filter(is_ignored).map(|it| excerpt(it.1));
        let ignored = Some(ignored.collect::<Vec<_>>().join(", ")).filter(|it| !it.is_empty())?;
        let ids = excerpt(self.heading(NAME)?);
        Some(format!("ids are from the column {ids}; ignored: {ignored}"))
    }

    pub(super) fn parse<'a>(&mut self, line: &'a str) -> Result<Line<'a>, String> {
        let cells = self.splitter.split(line)?;
        if !self.header.is_empty() {
            if cells.iter().skip(self.header.len()).any(|cell| !cell.is_empty()) {
                return Err("this row has more cells than the header has columns; quote a cell \
                            that contains the separator"
                    .into());
            }
            // Files that were joined repeat their header.
            let repeats = |(cell, name): (&Cow<str>, &String)| fold_column(cell) == *name;
            let may_repeat = cells.len() > 1 && cells[0].len() >= self.header[0].len();
            if may_repeat && cells.iter().zip(&self.header).all(repeats) {
                return Ok(Line::Nothing);
            }
        }
        let cell = |role: usize| {
            let Some(index) = self.columns[role] else { return Ok(None) };
            let cell = cells.get(index).filter(|cell| !cell.is_empty()).cloned();
            cell.map(Some).ok_or_else(|| format!("this row has no {}", ROLES[role]))
        };
        let time = match (cell(TIME)?, self.dates.map(|index| cells.get(index))) {
            (Some(time), Some(Some(date))) if !date.is_empty() => {
                Some(format!("{date} {time}").into())
            }
            (_, Some(_)) => return Err("this row has no date".into()),
            (time, None) => time,
        };
        Ok(Line::Request(Row {
            id: cell(NAME)?.ok_or("no column is chosen for the name")?,
            time: time.map(Stamp::Cell),
            consumer: cell(2)?,
            client: cell(3)?,
            producer: cell(4)?,
            size: self.columns[SIZE]
                .map(|index| Size::Cell(cells.get(index).cloned().unwrap_or_default())),
            is_short: self.header.iter().skip(cells.len()).any(|name| !name.is_empty()),
        }))
    }
}
