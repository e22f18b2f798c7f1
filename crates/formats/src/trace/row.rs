//! One line of a trace, cut into cells but not yet read.

use std::borrow::Cow;

use super::operations::Operation;
use super::roles::{ByRole, Role};

pub(super) type Cells<'a> = Vec<Cow<'a, str>>;

/// Whether a cell has what logs, spreadsheets and exports put where they have no value.
pub(super) fn is_missing(cell: &str) -> bool {
    const MISSING: [&str; 10] = ["", "-", "–", "—", "n/a", "#n/a", "na", "nan", "null", "none"];
    MISSING.iter().any(|it| cell.eq_ignore_ascii_case(it))
}

pub(super) struct Row<'a> {
    cells: Cells<'a>,
    positions: &'a ByRole<Option<usize>>,
    pub id: String,
    pub time: Option<Stamp<'a>>,
    /// `None` if it is unknown, and passes for a read.
    pub operation: Option<Operation>,
    /// It has fewer cells than the header.
    pub is_short: bool,
}

impl<'a> Row<'a> {
    pub(super) fn new(
        cells: Cells<'a>,
        positions: &'a ByRole<Option<usize>>,
        is_short: bool,
    ) -> Self {
        let operation = Some(Operation::Read);
        Self { cells, positions, id: String::new(), time: None, operation, is_short }
    }

    pub(super) fn is_request(&self) -> bool {
        matches!(self.operation, Some(Operation::Read) | None)
    }

    pub(super) fn column(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| cell)
    }

    /// `None` if no column has this role.
    pub(super) fn cell(&self, role: Role) -> Option<&str> {
        self.positions[role].map(|column| self.column(column))
    }

    /// The cell, if there is one and it has a value. Some traces write `-1` for none.
    pub(super) fn value(&self, role: Role) -> Option<&str> {
        self.cell(role).filter(|cell| !is_missing(cell) && !matches!(*cell, "-1" | "-1.0" | "−1"))
    }

    /// Like [`Self::cell`], but it borrows the line and not the row.
    pub(super) fn cloned(&self, role: Role) -> Option<Cow<'a, str>> {
        self.cells.get(self.positions[role]?).cloned()
    }
}

pub(super) enum Stamp<'a> {
    /// A log's format fixes what its times mean.
    Nanos(i128),
    /// A table's cell means what its whole column shows.
    Cell(Cow<'a, str>),
}

/// What a line of a trace turns out to be.
pub(super) enum Line<'a> {
    /// A read, or a write of a whole item.
    Row(Row<'a>),
    /// An empty row, the header again, or a directive.
    Nothing,
    Skipped(Skip),
}

/// Why a line is no request. Each kind is counted, for a note.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Skip {
    NoRead,
    /// Not a whole log line.
    Broken,
    Comment,
    /// A line of a program's output that is about something else.
    Message,
    /// The `*` of the LIRS traces.
    Star,
    EmptyRecord,
}

impl Skip {
    pub(super) const KINDS: usize = Self::EmptyRecord as usize + 1;
}
