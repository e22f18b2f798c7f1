//! The ways in which a trace's lines may be cut into cells.

use ndnemu_core::error::Result;
use ndnemu_core::units::{MINUTE, SECOND};

use super::columns::Columns;
use super::formats::{Cut, Format, Kind};
use super::guess::Sample;
use super::roles::Role;
use super::row::{Cells, Line, Skip};
use super::table::Table;
use super::{json, oracle, w3c};
use crate::input::{Mark, Splitter};

#[derive(Debug, Clone)]
pub(super) enum Syntax {
    /// One id per line.
    Ids,
    Separated(Splitter),
    Known(&'static Format),
    W3c(w3c::Fields),
    Json(json::Fields),
    /// Binary records, not lines.
    Oracle,
}

impl Syntax {
    /// The cells of a line that is neither blank nor a comment. `None` if it does not fit.
    fn cut<'a>(&mut self, line: &'a str) -> Result<Option<Cut<'a>>, &'static str> {
        let cells: Option<Cells> = match self {
            Self::Ids => Some(vec![unquoted(line).into()]),
            Self::Separated(splitter) => Some(splitter.split(line)?),
            Self::Known(format) => return Ok((format.cut)(line)),
            Self::W3c(_) if w3c::is_directive(line) => None,
            Self::W3c(fields) => fields.cut(line),
            Self::Json(fields) => fields.cut(line),
            Self::Oracle => None,
        };
        Ok(cells.map(|cells| Cut { cells, nanos: None }))
    }

    fn is_log(&self) -> bool {
        matches!(self, Self::Known(_) | Self::W3c(_) | Self::Json(_))
    }

    fn has_columns(&self) -> bool {
        match self {
            Self::Ids | Self::Oracle => false,
            Self::Known(format) => format.kind == Kind::Table,
            Self::Separated(_) | Self::W3c(_) | Self::Json(_) => true,
        }
    }
}

#[derive(Debug, Clone)]
pub(super) struct Layout {
    pub syntax: Syntax,
    pub table: Table,
    /// Kept for a log whose fields change.
    columns: Columns,
    /// The other lines are numbers, so a `*` is no id.
    skips_stars: bool,
    /// A later `#Fields` directive has a host, and the first has none.
    pub ignores_hosts: bool,
}

impl Layout {
    /// `header` is folded. `lines` are the first rows, or none if the headings cannot mislead.
    pub(super) fn new(
        mut syntax: Syntax,
        header: &[String],
        lines: &[&str],
        columns: &Columns,
    ) -> Result<Self> {
        let columns =
            if syntax.has_columns() { columns.clone() } else { columns.without_positions() };
        let mut rows = Vec::new();
        for line in lines {
            if let Syntax::W3c(first) = &syntax
                && w3c::Fields::of_directive(line).is_some_and(|it| it.names != first.names)
            {
                break;
            }
            rows.extend(syntax.cut(line).ok().flatten().map(|cut| cut.cells));
        }
        let table = Table::new(&Sample { header, rows: &rows, is_log: syntax.is_log() }, &columns)?;
        let is_number = |line: &str| line.trim().parse::<i64>().is_ok();
        let skips_stars = lines.iter().any(|it| is_number(it))
            && lines.iter().all(|it| is_number(it) || is_star(it));
        Ok(Self { syntax, table, columns, skips_stars, ignores_hosts: false })
    }

    /// For a layout whose headings are not in the file.
    pub(super) fn headed(
        syntax: Syntax,
        headings: &str,
        lines: &[&str],
        columns: &Columns,
    ) -> Result<Self> {
        let header: Vec<String> = headings.split(' ').map(String::from).collect();
        Self::new(syntax, &header, lines, columns)
    }

    pub(super) fn name(&self) -> &'static str {
        match self.syntax {
            Syntax::Ids => "one id per line",
            Syntax::Separated(_) => "table",
            Syntax::Known(format) => format.name,
            Syntax::W3c(_) => "W3C extended log",
            Syntax::Json(_) => "JSON Lines",
            Syntax::Oracle => "oracleGeneral",
        }
    }

    /// The table, if the file or the scenario says what its columns are, and not the format.
    pub(super) fn own_table(&self) -> Option<&Table> {
        let is_own = matches!(self.syntax, Syntax::Separated(_) | Syntax::W3c(_) | Syntax::Json(_));
        is_own.then_some(&self.table)
    }

    /// The decimal mark, if the format fixes it.
    pub(super) fn fixed_mark(&self) -> Option<Mark> {
        matches!(self.syntax, Syntax::Json(_)).then_some(Mark::Point)
    }

    pub(super) fn usual_mark(&self) -> Option<Mark> {
        if let Syntax::Separated(splitter) = &self.syntax { splitter.usual_mark() } else { None }
    }

    /// How many nanoseconds a row may be late before the trace counts as unsorted.
    pub(super) fn tolerated_disorder(&self) -> u64 {
        match self.syntax {
            // A server writes a line when the response ends, so its log is never quite in order.
            Syntax::Known(format) if format.kind == Kind::ServerLog => MINUTE,
            _ => SECOND,
        }
    }

    /// Whether a `-` for the size says that nothing was sent, and not that the size is unknown.
    pub(super) fn has_dashes_for_no_content(&self) -> bool {
        match self.syntax {
            Syntax::Known(format) => format.kind == Kind::ServerLog,
            Syntax::W3c(_) => true,
            _ => false,
        }
    }

    pub(super) fn parse_record(&self, record: &oracle::Record) -> Result<Line<'_>, String> {
        match oracle::cut(record)? {
            Some(Cut { cells, nanos }) => self.table.row(cells, nanos),
            None => Ok(Line::Skipped(Skip::EmptyRecord)),
        }
    }

    pub(super) fn parse<'a>(&'a mut self, line: &'a str) -> Result<Line<'a>, String> {
        let is_empty = match self.syntax {
            Syntax::Ids => unquoted(line).is_empty(),
            Syntax::Json(_) => is_blank(json::object(line)),
            _ => is_blank(line),
        };
        if is_empty {
            return Ok(Line::Nothing);
        } else if is_comment(line) {
            return Ok(Line::Skipped(Skip::Comment));
        } else if self.skips_stars && is_star(line) {
            return Ok(Line::Skipped(Skip::Star));
        }
        let Some(Cut { cells, nanos }) = self.syntax.cut(line)? else { return self.misfit(line) };
        if matches!(self.syntax, Syntax::Separated(_)) && !self.table.header().is_empty() {
            if cells.iter().skip(self.table.header().len()).any(|cell| !cell.is_empty()) {
                return Err("this row has more cells than the header has columns; quote a cell \
                            that contains the separator"
                    .into());
            }
            if self.table.is_header(&cells) {
                return Ok(Line::Nothing);
            }
        }
        self.table.row(cells, nanos)
    }

    fn misfit(&mut self, line: &str) -> Result<Line<'static>, String> {
        match &self.syntax {
            Syntax::Known(format) => Ok(Line::Skipped(format.misfit(line))),
            Syntax::W3c(current) if w3c::is_directive(line) => {
                let changed =
                    w3c::Fields::of_directive(line).filter(|it| it.names != current.names);
                changed.map(|fields| self.change_fields(fields)).transpose()?;
                Ok(Line::Nothing)
            }
            _ => Ok(Line::Skipped(Skip::Broken)),
        }
    }

    /// An item must keep its id across the change, and the rows their times.
    fn change_fields(&mut self, fields: w3c::Fields) -> Result<(), String> {
        let sample = Sample { header: &fields.names, rows: &[], is_log: true };
        let mut table = Table::new(&sample, &self.columns).map_err(|error| error.to_string())?;
        for role in [Role::Name, Role::Time, Role::Date, Role::Host] {
            match (self.table.has(role), table.has(role)) {
                (true, false) if role == Role::Name => {
                    return Err("these fields have no URL".into());
                }
                (true, false) => {
                    let key = role.key();
                    return Err(format!(
                        "these fields have no {key}, unlike those before; split the log here, or \
                         set workload.columns.{key} = false"
                    ));
                }
                (false, true) => {
                    table.positions[role] = None;
                    self.ignores_hosts |= role == Role::Host;
                }
                _ => {}
            }
        }
        (self.syntax, self.table) = (Syntax::W3c(fields), table);
        Ok(())
    }
}

fn unquoted(line: &str) -> &str {
    let line = line.trim();
    line.strip_prefix('"').and_then(|it| it.strip_suffix('"')).unwrap_or(line)
}

/// Without the space it may be an id, such as a hashtag.
pub(super) fn is_comment(line: &str) -> bool {
    line.starts_with("# ")
}

pub(super) fn is_star(line: &str) -> bool {
    line.trim() == "*"
}

pub(super) fn is_blank(line: &str) -> bool {
    line.chars().all(|c| c.is_whitespace() || matches!(c, ',' | ';' | '"'))
}
