//! Which cells of a line play which role. Every layout comes down to such a table.

use std::borrow::Cow;

use ndnemu_core::error::Result;
use ndnemu_core::settings::excerpt;

use super::columns::Columns;
use super::guess::Sample;
use super::operations::{Operation, Reads, RequestLine};
use super::roles::{ByRole, Role, URLS};
use super::row::{Cells, Line, Row, Skip, Stamp};
use crate::input::fold_column;

/// The time in Wikimedia's traces. A scenario that chooses their id column must choose this too.
const WIKIMEDIA_TIME: &str = "relative_unix";
/// A note names so many of the columns that were ignored.
const NAMED_IN_NOTE: usize = 12;

#[derive(Debug, Clone)]
pub(super) struct Table {
    /// Folded, and empty if there is none.
    header: Vec<String>,
    pub positions: ByRole<Option<usize>>,
    /// All the columns of the id, if the user has chosen several.
    id_parts: Vec<usize>,
    /// The id column has the method too.
    has_request_lines: bool,
    reads: Reads,
    /// A server wrote it, so a line that lacks a cell is skipped and is no error.
    pub is_log: bool,
}

impl Table {
    pub(super) fn new(sample: &Sample<'_>, chosen: &Columns) -> Result<Self> {
        let mut id_parts = chosen.locate(Role::Name, sample.header)?;
        let positions = Self::find_positions(sample, chosen, &id_parts)?;
        if id_parts.len() == 1 {
            id_parts.clear();
        }
        let has_request_lines = positions[Role::Name].is_some_and(|column| {
            let count = sample.values(column).filter(|it| RequestLine::is_one(it)).count();
            2 * count > sample.rows.len() && id_parts.is_empty()
        });
        let has_known_reads = |column: usize| {
            let headed = sample.headed(Role::Operation, Role::Operation.headings());
            let is_named = headed.contains(&column) || !chosen.is_silent_on(Role::Operation);
            let is_known = |cell: &str| Operation::of(cell).is_some();
            is_named && (sample.has_reads(column) || sample.values(column).all(is_known))
        };
        let reads = match (&chosen.reads, positions[Role::Operation]) {
            (Some(listed), _) => Reads::Listed(listed.clone()),
            (None, Some(column)) if !has_known_reads(column) => Reads::KnownOrUnknown,
            (None, _) => Reads::Known,
        };
        let (header, is_log) = (sample.header.to_vec(), sample.is_log);
        Ok(Self { header, positions, id_parts, has_request_lines, reads, is_log })
    }

    fn find_positions(
        sample: &Sample<'_>,
        chosen: &Columns,
        id_parts: &[usize],
    ) -> Result<ByRole<Option<usize>>> {
        let mut found = ByRole::<Option<usize>>::default();
        for role in Role::all() {
            let column = chosen.locate(role, sample.header)?.first().copied();
            let is_taken = Role::all().iter().any(|&other| found[other] == column);
            if let Some(choice) = chosen.position(role).filter(|_| is_taken && !role.is_basic()) {
                return Err(choice.error("this column has another role already"));
            }
            found[role] = column;
        }
        for role in Role::all() {
            if found[role].is_some() || chosen.declines(role) {
                continue;
            }
            // Whoever chooses the column of the id or of the size gets that column alone.
            let is_wanted = match role {
                Role::Host | Role::Query => {
                    let urls = sample.headed(Role::Name, URLS);
                    !chosen.chooses_id() && found[Role::Name].is_some_and(|it| urls.contains(&it))
                }
                Role::KeySize | Role::ResponseSize => {
                    found[Role::Size].is_some() && chosen.position(Role::Size).is_none()
                }
                Role::HeaderSize => found[Role::ResponseSize].is_some(),
                Role::Ttl => false,
                _ => true,
            };
            if is_wanted || chosen.asks_for(role).is_some() {
                let guess = sample.guess(role, &found);
                found[role] = guess.filter(|it| role.is_basic() || !id_parts.contains(it));
            }
        }
        if found[Role::Time].is_none() && !chosen.declines(Role::Time) && !chosen.chooses_id() {
            found[Role::Time] = sample.headed(Role::Time, WIKIMEDIA_TIME).first().copied();
        }
        Ok(found)
    }

    pub(super) fn has(&self, role: Role) -> bool {
        self.positions[role].is_some()
    }

    pub(super) fn has_operations(&self) -> bool {
        self.has(Role::Operation) || self.has_request_lines
    }

    pub(super) fn header(&self) -> &[String] {
        &self.header
    }

    pub(super) fn heading(&self, role: Role) -> Option<&str> {
        self.header.get(self.positions[role]?).map(String::as_str)
    }

    /// The nanoseconds in the unit that ends a role's heading.
    pub(super) fn time_unit(&self, role: Role) -> Option<u64> {
        role.time_unit(self.heading(role)?)
    }

    /// Whether the ids stand under the heading `name`.
    pub(super) fn calls_ids_names(&self) -> bool {
        self.heading(Role::Name) == Some("name") && self.id_parts.is_empty()
    }

    pub(super) fn calls_times_dates(&self) -> bool {
        self.heading(Role::Time).is_some_and(|name| name.contains("date") || name == "day")
    }

    fn columns_of(&self, role: Role) -> &[usize] {
        match role {
            Role::Name if !self.id_parts.is_empty() => &self.id_parts,
            _ => self.positions[role].as_slice(),
        }
    }

    /// Each role that a column has, with its number and its heading.
    pub(super) fn roles(&self) -> Vec<String> {
        let describe = |role: Role, column: usize| {
            let heading = self.header.get(column).map(|it| format!(" {}", excerpt(it)));
            format!("{} = {}{}", role.key(), column + 1, heading.unwrap_or_default())
        };
        let of_role = |role| self.columns_of(role).iter().map(move |&it| describe(role, it));
        Role::all().into_iter().flat_map(of_role).collect()
    }

    /// Says which columns make the ids, if the guess from the headings may be wrong.
    pub(super) fn columns_note(&self) -> Option<String> {
        let is_used = |column| Role::all().iter().any(|&it| self.columns_of(it).contains(&column));
        let ignored = (0..self.header.len()).filter(|&column| !is_used(column));
        let ignored = ignored.map(|column| &self.header[column]).filter(|name| !name.is_empty());
        let mut ignored: Vec<String> = ignored.map(|name| excerpt(name)).collect();
        if ignored.is_empty() && !self.has(Role::Host) && !self.has(Role::Query) {
            return None;
        }
        if let more @ 1.. = ignored.len().saturating_sub(NAMED_IN_NOTE) {
            ignored.splice(NAMED_IN_NOTE.., [format!("and {more} more")]);
        }
        let parts =
            [Role::Host, Role::Name, Role::Query].map(|role| self.columns_of(role)).concat();
        let parts = parts.iter().map(|&column| Some(excerpt(self.header.get(column)?)));
        let parts = parts.collect::<Option<Vec<_>>>()?;
        let plural = if parts.len() > 1 { "s" } else { "" };
        let mut note = format!("ids are from the column{plural} {}", parts.join(" and "));
        if !ignored.is_empty() {
            note += &format!("; ignored: {}", ignored.join(", "));
        }
        Some(note)
    }

    /// Whether these cells are the header again, as in files that were joined.
    pub(super) fn is_header(&self, cells: &Cells<'_>) -> bool {
        let repeats = |(cell, name): (&Cow<str>, &String)| fold_column(cell) == *name;
        // Folding is slow, and nearly every row differs in its first letter or digit.
        let first = |text: &str| {
            text.bytes().find(u8::is_ascii_alphanumeric).map(|it| it.to_ascii_lowercase())
        };
        cells.len() > 1
            && self.header.first().is_some_and(|name| first(&cells[0]) == first(name))
            && cells.iter().zip(&self.header).all(repeats)
    }

    /// `nanos` is the time, if the layout has read it already.
    pub(super) fn row<'a>(
        &'a self,
        cells: Cells<'a>,
        nanos: Option<i128>,
    ) -> Result<Line<'a>, String> {
        let is_short = self.header.iter().skip(cells.len()).any(|name| !name.is_empty());
        let mut row = Row::new(cells, &self.positions, is_short);
        let name = row.cell(Role::Name).unwrap_or("");
        let request = self.has_request_lines.then(|| RequestLine::parse(name));
        if self.is_log && request.as_ref().map_or(name, |it| it.url).is_empty() {
            return Ok(Line::Skipped(Skip::NoRead));
        }
        if let Some(text) = request.map(|it| it.method).or(row.cell(Role::Operation)) {
            row.operation = self.reads.classify(text);
        }
        // A server logs the size of its answer to a PUT, and not that of the item.
        let is_store = row.operation == Some(Operation::Store) && !self.has(Role::Status);
        if !row.is_request() && !is_store {
            return Ok(Line::Skipped(Skip::NoRead));
        }
        match self.complete(&mut row, nanos) {
            Ok(()) => Ok(Line::Row(row)),
            Err(_) if is_store => Ok(Line::Skipped(Skip::NoRead)),
            Err(_) if self.is_log => Ok(Line::Skipped(Skip::Broken)),
            Err(role) => Err(format!("this row has no {}", role.key())),
        }
    }

    /// Gives a row its id and its time, or says which cell it lacks.
    fn complete(&self, row: &mut Row<'_>, nanos: Option<i128>) -> Result<(), Role> {
        row.id = self.id(row).ok_or(Role::Name)?;
        let is_lacking = |&role: &Role| row.cell(role) == Some("");
        let needed = [Role::Time, Role::Date, Role::Consumer, Role::Producer];
        if let Some(role) = needed.into_iter().find(is_lacking) {
            return Err(role);
        }
        row.time = row.cloned(Role::Time).map(|time| match (nanos, row.cell(Role::Date)) {
            (Some(nanos), _) => Stamp::Nanos(nanos),
            (None, Some(date)) => Stamp::Cell(format!("{date} {time}").into()),
            (None, None) => Stamp::Cell(time),
        });
        Ok(())
    }

    fn id(&self, row: &Row<'_>) -> Option<String> {
        if !self.id_parts.is_empty() {
            let parts = self.id_parts.iter().map(|&column| row.column(column));
            // Escaped, so that no two lists of parts make one id.
            let escaped = parts.clone().map(|it| it.replace('\\', "\\\\").replace(',', "\\,"));
            let has_any = parts.into_iter().any(|part| !part.is_empty());
            return has_any.then(|| escaped.collect::<Vec<_>>().join(","));
        }
        let name = row.cell(Role::Name)?;
        let name = if self.has_request_lines { RequestLine::parse(name).url } else { name };
        if name.is_empty() {
            return None;
        }
        let is_path = name.starts_with('/');
        let mut id = match row.value(Role::Host) {
            Some(host) if is_path => site(host) + name,
            Some(host) if !name.contains("://") => format!("{}/{name}", site(host)),
            _ => name.into(),
        };
        if let Some(query) = row.value(Role::Query).filter(|_| is_path && !name.contains('?')) {
            id.extend(["?", query.trim_start_matches('?')]);
        }
        Some(id)
    }
}

/// A host's name is the same in any case, and with or without a usual port.
fn site(host: &str) -> String {
    let bare = host.strip_suffix(":80").or_else(|| host.strip_suffix(":443"));
    bare.unwrap_or(host).to_ascii_lowercase()
}
