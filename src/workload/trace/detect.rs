//! Works out from a trace's first lines how its rows are laid out.

use std::borrow::Cow;
use std::path::Path;

use super::columns::{Columns, NAME, ROLES, role_of};
use super::layout::{Layout, is_blank, is_comment};
use super::rows::Plan;
use super::shape::{self, Shape};
use super::table::Table;
use super::{logs, oracle};
use crate::error::Result;
use crate::input::{Lines, Place, Splitter, excerpt, fold_column, unknown};

/// How many lines that are not blank may stand above the header.
const MAX_HEADING: usize = 20;
/// The choice of `columns.name` that takes each whole line for an id.
const WHOLE_LINE: &str = "line";
const CHOOSE_COLUMNS: &str = "choose columns by number, as in workload.columns = { time = 1, name \
    = 2 }, or set workload.columns.name = \"line\" if each whole line is one id";

/// A line that is not blank.
struct Sample {
    /// How many lines come before it.
    index: usize,
    place: Place,
    text: String,
}

struct Detector<'a> {
    start: &'a [Sample],
    columns: &'a Columns,
    notes: Vec<String>,
}

pub(super) fn detect(path: &Path, columns: &Columns) -> Result<Plan> {
    if oracle::is_format_of(path) {
        let layout = Layout::Oracle { with_times: columns.wants_times() };
        return Ok(Plan { path: path.to_owned(), layout, heading: 0, notes: Vec::new() });
    }
    let mut lines = Lines::open(path, "trace")?;
    let (mut start, mut index) = (Vec::new(), 0);
    while let Some(line) = lines.next_line()?.filter(|_| start.len() <= MAX_HEADING) {
        let text = line.to_owned();
        if !is_blank(&text) {
            start.push(Sample { index, place: lines.place(), text });
        }
        index += 1;
    }
    if start.is_empty() {
        return Err(lines.file().error("the trace file is empty"));
    }
    let mut detector = Detector { start: &start, columns, notes: Vec::new() };
    let (layout, heading) = detector.layout()?;
    let columns_note = layout.table().and_then(Table::columns_note);
    detector.notes.extend(columns_note.map(|note| format!("{}: {note}", lines.file())));
    Ok(Plan { path: path.to_owned(), layout, heading, notes: detector.notes })
}

fn texts(samples: &[Sample]) -> Vec<&str> {
    samples.iter().map(|it| it.text.as_str()).filter(|text| !is_comment(text)).collect()
}

impl Detector<'_> {
    /// The layout, and how many lines come before the first row.
    fn layout(&mut self) -> Result<(Layout, usize)> {
        let (start, columns) = (self.start, self.columns);
        let mut below_title = true;
        for (index, sample) in start.iter().enumerate() {
            // Twitter's is a table too, and stays one for whoever has chosen its columns.
            let mut formats =
                logs::SERVERS.into_iter().chain((!columns.chooses_id()).then_some(logs::TWITTER));
            if let Some(format) = formats.find(|it| it.1(&sample.text).is_some()) {
                let with_sizes = columns.size().is_some_and(|it| it.1);
                return Ok((
                    Layout::Log { format, with_sizes, with_times: columns.wants_times() },
                    0,
                ));
            }
            let line = sample.text.trim_start_matches(['#', ' ']);
            let next = start.get(index + 1).map_or("", |next| &next.text);
            let mut splitter = splitter_for(&[line], next);
            let cells = match &mut splitter {
                Some(splitter) => splitter.split(line).unwrap_or_default(),
                None => vec![line.trim_matches('"').into()],
            };
            let names = folded(&cells);
            // In a list of words, a later one that happens to be "name" or "key" is an id.
            let may_head = below_title || Splitter::guess(&[line, next]).is_some();
            // Below a row of the same shape, one such word is an id too.
            let headings = names.iter().filter(|name| role_of(name).is_some()).count();
            let above = index.checked_sub(1).map(|above| &start[above].text);
            let cells_above = above.filter(|it| !it.starts_with('#')).zip(splitter.as_mut());
            let filled = |cells: Vec<Cow<str>>| cells.iter().filter(|it| !it.is_empty()).count();
            let is_row = headings == 1
                && columns.id_heading().is_none()
                && cells_above.and_then(|(line, it)| it.split(line).ok()).map(filled)
                    == Some(names.len());
            below_title &= sample.text.starts_with('#') || line.trim().contains([' ', '\t']);
            let is_header = match columns.header {
                Some(true) if columns.has_id_number() => true,
                Some(false) => false,
                _ => may_head && !is_row && columns.is_header(&names),
            };
            if is_header {
                let rows = texts(&start[index + 1..]);
                return Ok((self.below_header(sample, &cells, splitter, &rows)?, sample.index + 1));
            }
        }
        self.without_known_header()
    }

    /// The header says where the cells are only if it has as many as the rows.
    fn below_header(
        &mut self,
        header: &Sample,
        cells: &[Cow<str>],
        splitter: Option<Splitter>,
        rows: &[&str],
    ) -> Result<Layout> {
        let by_number = self.columns.has_id_number();
        let mismatch = |what: &str| {
            header.place.error(format_args!(
                "the header {} has {what} columns than the rows; correct it, or {CHOOSE_COLUMNS}",
                excerpt(&header.text)
            ))
        };
        let Some(mut splitter) = splitter else {
            let shape = Shape::of(rows);
            return match splitter_for(rows, rows.first().unwrap_or(&"")) {
                Some(splitter) if by_number && shape > Shape::Words => {
                    self.table(splitter, &[], rows)
                }
                _ if shape >= Shape::Numbers => Err(mismatch("fewer")),
                _ => Ok(self.ids(folded(cells) == ["name"], shape > Shape::Words, &header.place)),
            };
        };
        let (mut widest, mut fullest) = (0, 0);
        for row in rows.iter().filter_map(|row| splitter.split(row).ok()) {
            (widest, fullest) = (row.len().max(widest), filled_width(&row).max(fullest));
        }
        let joined = shape::join_brackets(cells);
        let cells = if joined.len() == widest { &joined } else { cells };
        let is_wider = widest > 0 && filled_width(cells) > widest;
        if by_number && (is_wider || fullest > cells.len()) {
            self.note(&header.place, "the header does not fit the rows, and is ignored");
            return self.table(splitter, &[], rows);
        }
        if is_wider { Err(mismatch("more")) } else { self.table(splitter, cells, rows) }
    }

    fn without_known_header(&mut self) -> Result<(Layout, usize)> {
        let columns = self.columns;
        let comments = self.start.iter().take_while(|it| is_comment(&it.text)).count();
        let start = &self.start[comments..];
        let Some(first) = start.first() else {
            return Err(self.start[0].place.error("the trace has only comments"));
        };
        let all = texts(start);
        let whole_line = columns.id_heading().is_some_and(|it| it.is_word(WHOLE_LINE));
        if let Some(choice) = columns.id_heading().filter(|_| !whole_line) {
            let mut splitter = splitter_for(&all, &first.text);
            let cells = splitter.as_mut().and_then(|it| it.split(&first.text).ok());
            let cells = cells.iter().flatten().map(|it| &**it);
            return Err(choice.error(unknown("column", choice.text()?, cells)));
        }
        let headings = match columns.header {
            Some(stated) => stated.into(),
            None => shape::headings_above(&all),
        };
        let (rows, heading) = match headings {
            0 => (&all[..], first.index),
            _ => (&all[headings..], start[headings - 1].index + 1),
        };
        let layout = if whole_line {
            Layout::Ids { headed_name: false }
        } else if columns.has_id_number() {
            let splitter = splitter_for(rows, rows.first().unwrap_or(&""));
            self.table(splitter.unwrap_or_else(Splitter::spaces), &[], rows)?
        } else {
            self.one_column(&start[headings.saturating_sub(1)], headings > 0, rows)?
        };
        if columns.header.is_none() {
            let line = excerpt(&first.text);
            if headings > 0 {
                let note = format!("{line} is taken for a header (workload.header changes that)");
                self.note(&first.place, &note);
            } else if shape::may_be_header(&all) {
                let note = format!("{line} is taken for a request (workload.header changes that)");
                self.note(&first.place, &note);
            }
        }
        Ok((layout, heading))
    }

    /// With no column named or chosen, each line must be one id. `top` is the header or else the
    /// first row.
    fn one_column(&mut self, top: &Sample, is_header: bool, rows: &[&str]) -> Result<Layout> {
        let (shape, line) = (Shape::of(rows), excerpt(&top.text));
        let is_cut = splitter_for(rows, rows.first().unwrap_or(&"")).is_some();
        let insists = self.columns.header == Some(false);
        let role = role_of(&fold_column(top.text.trim_matches('"'))).filter(|&role| role != NAME);
        let problem = if let Some(role) = role.filter(|_| is_header) {
            format!(
                "the header {line} names a {} column and no id column; add one headed name, url \
                 or id (or set workload.header = false if this line is an id)",
                ROLES[role]
            )
        } else if insists && shape == Shape::Timed {
            format!("{line} has several columns, and no header names them; {CHOOSE_COLUMNS}")
        } else if !insists && is_cut {
            format!(
                "no header names the id column in {line}; call it name, url or id, or \
                 {CHOOSE_COLUMNS}"
            )
        } else if !insists && (shape == Shape::Timed || shape::is_spaced_row(&top.text)) {
            format!(
                "the header or the rows differ in their number of cells; separate the columns \
                 with commas or tabs, or {CHOOSE_COLUMNS}"
            )
        } else {
            return Ok(self.ids(false, shape > Shape::Words, &top.place));
        };
        Err(top.place.error(problem))
    }

    fn ids(&mut self, headed_name: bool, has_separators: bool, place: &Place) -> Layout {
        if has_separators {
            self.note(place, "each whole line is one id (workload.columns.name chooses a cell)");
        }
        Layout::Ids { headed_name }
    }

    fn table(&self, splitter: Splitter, header: &[Cow<str>], rows: &[&str]) -> Result<Layout> {
        let table = Table::new(splitter, folded(header), self.columns)?;
        Ok(Layout::Table(table.fit_to(rows.first().unwrap_or(&""))))
    }

    fn note(&mut self, place: &Place, note: &str) {
        self.notes.push(format!("{place}: {note}"));
    }
}

fn folded(cells: &[Cow<str>]) -> Vec<String> {
    cells.iter().map(|cell| fold_column(cell)).collect()
}

/// The number of cells, without the empty ones at the end.
fn filled_width(cells: &[Cow<str>]) -> usize {
    cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
}

/// Spaces separate cells only if `sample` has as many as each line, and more than one.
fn splitter_for(lines: &[&str], sample: &str) -> Option<Splitter> {
    let words = sample.split_whitespace().count();
    let spaced = words > 1 && lines.iter().all(|line| line.split_whitespace().count() == words);
    let spaced = spaced && Splitter::guess(&[sample]).is_none();
    Splitter::guess(lines).filter(|_| !lines.is_empty()).or_else(|| spaced.then(Splitter::spaces))
}
