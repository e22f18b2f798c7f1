//! The ways in which a trace's rows may be laid out.

use super::logs;
use super::row::{Line, Row, Size};
use super::table::Table;

#[derive(Debug, Clone)]
pub(super) enum Layout {
    /// One id per line.
    Ids {
        headed_name: bool,
    },
    Table(Table),
    Log {
        format: logs::Format,
        with_sizes: bool,
        with_times: bool,
    },
    /// Binary records, not lines.
    Oracle {
        with_times: bool,
    },
}

impl Layout {
    pub(super) fn is_log(&self) -> bool {
        matches!(self, Self::Log { .. })
    }

    pub(super) fn has_sizes(&self) -> bool {
        self.table().map_or(!matches!(self, Self::Ids { .. }), Table::has_sizes)
    }

    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::Ids { .. } => "one id per line",
            Self::Table(_) => "table",
            Self::Log { format, .. } => format.0,
            Self::Oracle { .. } => "oracleGeneral",
        }
    }

    pub(super) fn table(&self) -> Option<&Table> {
        if let Self::Table(table) = self { Some(table) } else { None }
    }

    /// Whether the ids stand under the heading `name`.
    pub(super) fn calls_ids_names(&self) -> bool {
        matches!(self, Self::Ids { headed_name: true })
            || self.table().is_some_and(Table::calls_ids_names)
    }

    pub(super) fn parse<'a>(&mut self, line: &'a str) -> Result<Line<'a>, String> {
        Ok(match self {
            _ if is_comment(line) => Line::Comment,
            Self::Ids { .. } => {
                let id = line.trim();
                match id.strip_prefix('"').and_then(|id| id.strip_suffix('"')).unwrap_or(id) {
                    "" => Line::Nothing,
                    id => Line::Request(Row { id: id.into(), ..Row::default() }),
                }
            }
            _ if is_blank(line) => Line::Nothing,
            Self::Table(table) => table.parse(line)?,
            Self::Oracle { .. } => Line::Broken,
            Self::Log { format: (_, parse), with_times, with_sizes } => match parse(line) {
                Some(Line::Request(Row { size: Some(Size::NoContent), .. })) if *with_sizes => {
                    Line::NoContent
                }
                Some(Line::Request(row)) if !*with_times => {
                    Line::Request(Row { time: None, ..row })
                }
                Some(line) => line,
                None if line.starts_with('#') => Line::Comment,
                None => Line::Broken,
            },
        })
    }
}

/// Without the space it may be an id, such as a hashtag.
pub(super) fn is_comment(line: &str) -> bool {
    line.starts_with("# ")
}

pub(super) fn is_blank(line: &str) -> bool {
    line.chars().all(|c| c.is_whitespace() || matches!(c, ',' | ';' | '"'))
}
