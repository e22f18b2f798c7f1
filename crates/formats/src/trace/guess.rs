//! Finds the column for a role that the scenario leaves open, by its heading and by its values.

use std::net::IpAddr;

use super::operations::Operation;
use super::roles::{ByRole, Role, URLS};
use super::row::{Cells, is_missing};
use super::{dates, shape};

/// Numbers from here on count from 1970, and not from the start of the trace.
const EARLIEST_EPOCH: f64 = 1e8;

/// A trace's folded header and its first rows. Either may be empty.
pub(super) struct Sample<'a> {
    pub header: &'a [String],
    pub rows: &'a [Cells<'a>],
    pub is_log: bool,
}

impl Sample<'_> {
    pub(super) fn values(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        self.rows.iter().map(move |row| row.get(column).map_or("", |cell| cell))
    }

    /// The columns that have one of these headings, in the order of the headings.
    pub(super) fn headed(&self, role: Role, headings: &str) -> Vec<usize> {
        let mut columns = Vec::new();
        for heading in headings.split(' ') {
            for fits in [Role::is_headed, Role::ends_path] {
                let all = 0..self.header.len();
                columns.extend(all.filter(|&column| fits(role, &self.header[column], heading)));
            }
        }
        columns
    }

    /// `found` has the columns of the roles before this one, and those that were chosen.
    pub(super) fn guess(&self, role: Role, found: &ByRole<Option<usize>>) -> Option<usize> {
        let is_free = |column: &usize| {
            role.is_basic() || Role::all().iter().all(|&other| found[other] != Some(*column))
        };
        let mut candidates = self.headed(role, role.headings());
        if role == Role::Name && self.is_log {
            candidates.splice(..0, self.headed(role, URLS));
        }
        candidates.retain(|column| {
            is_free(column) && !(role == Role::Time && self.has_durations(*column))
        });
        let first_that =
            |test: &dyn Fn(usize) -> bool| candidates.iter().copied().find(|&it| test(it));
        let filled = first_that(&|column| !self.is_empty(column));
        let first = candidates.first().copied();
        match role {
            Role::Name => {
                let is_telling = |column| !self.is_empty(column) && !self.numbers_the_rows(column);
                first_that(&is_telling).or(filled).or(first)
            }
            Role::Time => self.clock(&candidates).or(filled).or(first),
            // Where only some visitors log in, their addresses tell all of them apart.
            Role::Client => first_that(&|column| !self.values(column).any(is_missing)).or(filled),
            Role::Operation => {
                let width = self.rows.first().map_or(0, Vec::len);
                filled.or_else(|| (0..width).filter(is_free).find(|&it| self.has_operations(it)))
            }
            Role::Date => {
                first.filter(|_| found[Role::Time].is_some_and(|it| self.lacks_dates(it)))
            }
            Role::Host => first_that(&|column| {
                !self.is_empty(column)
                    && (found[Role::Client].is_some() || !self.has_clients(column))
            }),
            Role::Status => first_that(&|column| {
                let is_status = |cell: &str| matches!(cell.parse(), Ok(100..600_u16));
                self.rows.is_empty() || self.values(column).any(is_status)
            }),
            Role::Range => first_that(&|column| {
                self.values(column).all(|cell| is_missing(cell) || cell.contains('-'))
            }),
            _ => filled.or(first),
        }
    }

    fn is_empty(&self, column: usize) -> bool {
        !self.rows.is_empty() && self.values(column).all(is_missing)
    }

    /// An `id` that never repeats is that of the row, if another column may be that of the item.
    fn numbers_the_rows(&self, column: usize) -> bool {
        if self.header[column] != "id" {
            return false;
        }
        let mut values: Vec<&str> = self.values(column).collect();
        values.sort();
        values.windows(2).all(|pair| pair[0] != pair[1])
    }

    fn has_operations(&self, column: usize) -> bool {
        let is_word = |cell: &str| !cell.contains([' ', '/']) && Operation::of(cell).is_some();
        // A separator within an id shifts the cells of its row.
        let others = self.values(column).filter(|cell| !is_word(cell)).count();
        others <= self.rows.len() / 10 && self.has_reads(column)
    }

    pub(super) fn has_reads(&self, column: usize) -> bool {
        self.values(column).any(|cell| Operation::of(cell) == Some(Operation::Read))
    }

    /// The Common Log Format calls the client `host`, and so do tables that were made from it.
    fn has_clients(&self, column: usize) -> bool {
        self.header[column] == "host" && self.values(column).any(|it| it.parse::<IpAddr>().is_ok())
    }

    /// Under these headings, nginx and others write how long a response took.
    fn has_durations(&self, column: usize) -> bool {
        let heading = &self.header[column];
        (heading == "msec" || self.is_log && heading == "request_time")
            && self.times(column).is_some_and(|times| !times.is_dated)
    }

    /// Whether a column of times has only the time of day.
    fn lacks_dates(&self, column: usize) -> bool {
        self.values(column).find(|it| !it.is_empty()).map_or(self.is_log, dates::is_time_of_day)
    }

    /// The column that says when each request came, where another may say how long it took.
    fn clock(&self, candidates: &[usize]) -> Option<usize> {
        let times: Vec<Times> = candidates.iter().filter_map(|&it| self.times(it)).collect();
        let dated = times.iter().find(|it| it.is_dated);
        let agrees = |offsets: &Times| {
            dated.is_none_or(|dated| {
                dated.is_whole_days || (offsets.span - dated.span).abs() < 1.0 + dated.span / 100.0
            })
        };
        let is_clock = |it: &&Times| {
            it.is_dated || it.rises && agrees(it) && !(self.is_log && dated.is_some())
        };
        times.iter().find(is_clock).map(|it| it.column)
    }

    fn times(&self, column: usize) -> Option<Times> {
        let mut values: Vec<f64> = self.values(column).filter_map(shape::value).collect();
        let is_dated = *values.first()? >= EARLIEST_EPOCH;
        let stated_unit =
            Role::Time.time_unit(&self.header[column]).map(|nanos| nanos as f64 / 1e9);
        for value in &mut values {
            if is_dated {
                while *value > 1000.0 * EARLIEST_EPOCH {
                    *value /= 1000.0;
                }
            } else {
                *value *= stated_unit.unwrap_or(1.0);
            }
        }
        let span = values.last()? - values.first()?;
        let steps_back = values.windows(2).filter(|pair| pair[1] < pair[0]).count();
        Some(Times {
            column,
            is_dated,
            is_whole_days: values.iter().all(|seconds| seconds.round() % 86_400.0 == 0.0),
            rises: span > 0.0 && steps_back <= values.len() / 10,
            span,
        })
    }
}

/// What the first values of a column look like as times.
struct Times {
    column: usize,
    /// They are dates or epoch values.
    is_dated: bool,
    is_whole_days: bool,
    rises: bool,
    /// In seconds.
    span: f64,
}
