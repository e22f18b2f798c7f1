//! Works out from a trace's first lines how its rows are laid out.

mod known;

use std::borrow::Cow;
use std::path::Path;

use ndnemu_core::error::Result;
use ndnemu_core::settings::{Place, excerpt, unknown};

use super::columns::Columns;
use super::formats::Kind;
use super::layout::{Layout, Syntax, is_blank, is_comment, is_star};
use super::oracle;
use super::roles::Role;
use super::rows::Plan;
use super::shape::{self, Shape};
use super::table::Table;
use crate::input::{Lines, Splitter, check_expansion, fold_column};

/// How many lines that are not blank may stand above the header.
const MAX_HEADING: usize = 20;
/// The lines whose values help to give the columns their roles, and the most bytes of them.
const SAMPLED_LINES: usize = 1000;
const SAMPLED_BYTES: usize = 2 << 20;
pub(super) const CHOOSE_COLUMNS: &str = "choose columns by number, as in workload.columns = { time = \
    1, name = 2 }, or set workload.columns.name = \"line\" if each whole line is one id";
const WHOLE_LINES: &str = "each whole line is one id (workload.columns.name chooses a cell)";

/// A line that is not blank.
struct Sample {
    /// How many lines come before it.
    index: usize,
    place: Place,
    text: String,
}

struct Detector<'a> {
    sampled: &'a [Sample],
    /// The first of them, among which the header must be.
    start: &'a [Sample],
    columns: &'a Columns,
    has_doubtful_ids: bool,
    notes: Vec<String>,
}

pub(super) fn detect(path: &Path, columns: &Columns) -> Result<Plan> {
    check_expansion(path)?;
    let plan = |layout| Plan {
        path: path.into(),
        layout,
        heading: 0,
        has_doubtful_ids: false,
        notes: Vec::new(),
    };
    if oracle::is_format_of(path) {
        return Layout::headed(Syntax::Oracle, oracle::HEADINGS, &[], columns).map(plan);
    }
    let mut lines = Lines::open(path, "trace")?;
    let sampled = sample(&mut lines)?;
    let start = &sampled[..sampled.len().min(MAX_HEADING + 1)];
    let mut detector =
        Detector { sampled: &sampled, start, columns, has_doubtful_ids: false, notes: Vec::new() };
    let (layout, heading) = detector.layout()?;
    let Detector { has_doubtful_ids, mut notes, .. } = detector;
    let columns_note = layout.own_table().and_then(Table::columns_note);
    notes.extend(columns_note.map(|note| format!("{}: {note}", lines.file())));
    Ok(Plan { heading, has_doubtful_ids, notes, ..plan(layout) })
}

fn sample(lines: &mut Lines) -> Result<Vec<Sample>> {
    let (mut sampled, mut bytes) = (Vec::new(), 0);
    while sampled.len() < SAMPLED_LINES && bytes < SAMPLED_BYTES {
        let Some(line) = lines.next_line()? else { break };
        if !is_blank(line) {
            let text = line.to_owned();
            bytes += text.len();
            sampled.push(Sample { index: lines.number() - 1, place: lines.place(), text });
        }
    }
    if sampled.is_empty() {
        Err(lines.file().error("the trace file is empty"))
    } else {
        Ok(sampled)
    }
}

fn texts(samples: &[Sample]) -> Vec<&str> {
    samples.iter().map(|it| it.text.as_str()).filter(|text| !is_comment(text)).collect()
}

impl<'a> Detector<'a> {
    /// The layout, and how many lines come before the first row.
    fn layout(&mut self) -> Result<(Layout, usize)> {
        if let Some(layout) = self.self_describing()? {
            return Ok((layout, 0));
        }
        let (start, columns) = (self.start, self.columns);
        let mut below_title = true;
        for (index, sample) in start.iter().enumerate() {
            if let Some(format) = self.format_of(sample) {
                return Ok((self.known(format)?, 0));
            }
            let line = sample.text.trim_start_matches(['#', ' ']);
            let next = start.get(index + 1).map_or("", |next| &next.text);
            let mut splitter = splitter_for(&[line], next).or_else(|| colons(&[line, next]));
            let cells = match &mut splitter {
                Some(splitter) => splitter.split(line).unwrap_or_default(),
                None => vec![line.trim_matches('"').into()],
            };
            let names = folded(&cells);
            // In a list of words, a later one that happens to be "name" or "key" is an id.
            let may_head = below_title || Splitter::guess(&[line, next]).is_some();
            // Below a row of the same shape, one such word is an id too.
            let headings = names.iter().filter(|name| Role::of(name).is_some()).count();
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
        // A program may print many other lines before its first request.
        let mut later = self.sampled.iter().filter_map(|sample| self.format_of(sample));
        match later.find(|format| format.kind == Kind::Output) {
            Some(format) => Ok((self.known(format)?, 0)),
            None => self.without_known_header(),
        }
    }

    /// The sampled lines, but for the first `skipped` of the file.
    fn lines_from(&self, skipped: usize) -> Vec<&'a str> {
        texts(&self.sampled[self.sampled.partition_point(|it| it.index < skipped)..])
    }

    /// The header says where the cells are only if it has as many as the rows.
    fn below_header(
        &mut self,
        header: &Sample,
        cells: &[Cow<str>],
        splitter: Option<Splitter>,
        rows: &[&str],
    ) -> Result<Layout> {
        let (by_number, heading) = (self.columns.has_id_number(), header.index + 1);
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
                    self.table(splitter, &[], heading)
                }
                _ if shape >= Shape::Numbers => Err(mismatch("fewer")),
                _ => {
                    if shape > Shape::Words {
                        self.note(&header.place, WHOLE_LINES);
                    }
                    let name = if folded(cells) == ["name"] { "name" } else { "id" };
                    Layout::headed(Syntax::Ids, name, &self.lines_from(heading), self.columns)
                }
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
            return self.table(splitter, &[], heading);
        }
        if is_wider { Err(mismatch("more")) } else { self.table(splitter, cells, heading) }
    }

    fn without_known_header(&mut self) -> Result<(Layout, usize)> {
        let columns = self.columns;
        let comments = self.start.iter().take_while(|it| is_comment(&it.text)).count();
        let start = &self.start[comments..];
        let Some(first) = start.first() else {
            return Err(self.start[0].place.error("the trace has only comments"));
        };
        let (all, whole_line) = (texts(start), columns.takes_whole_lines());
        if let Some(choice) = columns.id_heading().filter(|_| !whole_line) {
            let mut splitter = splitter_for(&all, &first.text);
            let cells = splitter.as_mut().and_then(|it| it.split(&first.text).ok());
            let cells = cells.iter().flatten().map(|it| &**it);
            return Err(choice.error(unknown("column", choice.text()?, cells)));
        }
        let headings = match columns.header {
            Some(stated) => stated.into(),
            None if is_star(&first.text) => 0,
            None => shape::headings_above(
                &all.iter().copied().filter(|it| !is_star(it)).collect::<Vec<_>>(),
            ),
        };
        let (rows, heading) = match headings {
            0 => (&all[..], first.index),
            _ => (&all[headings..], start[headings - 1].index + 1),
        };
        let layout = if whole_line {
            Layout::headed(Syntax::Ids, "id", &[], columns)?
        } else if columns.has_id_number() {
            let splitter = splitter_for(rows, rows.first().unwrap_or(&"")).or_else(|| colons(rows));
            self.table(splitter.unwrap_or_else(Splitter::spaces), &[], heading)?
        } else {
            let top = &start[headings.saturating_sub(1)];
            self.check_one_column(top, headings > 0, rows)?;
            let lines = self.lines_from(heading);
            let layout = Layout::headed(Syntax::Ids, "id", &lines, columns)?;
            if !layout.table.has_operations() {
                self.has_doubtful_ids = shape::has_fields(&lines);
                if self.has_doubtful_ids || Shape::of(rows) > Shape::Words {
                    self.note(&top.place, WHOLE_LINES);
                }
            }
            layout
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
    fn check_one_column(&self, top: &Sample, is_header: bool, rows: &[&str]) -> Result<()> {
        let (shape, line) = (Shape::of(rows), excerpt(&top.text));
        let is_cut = splitter_for(rows, rows.first().unwrap_or(&"")).is_some();
        let insists = self.columns.header == Some(false);
        let role =
            Role::of(&fold_column(top.text.trim_matches('"'))).filter(|&role| role != Role::Name);
        let problem = if let Some(role) = role.filter(|_| is_header) {
            format!(
                "the header {line} names a {} column and no id column; add one headed name, url \
                 or id (or set workload.header = false if this line is an id)",
                role.key()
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
            return Ok(());
        };
        Err(top.place.error(problem))
    }

    /// `heading` is how many lines come before the first row.
    fn table(&self, splitter: Splitter, header: &[Cow<str>], heading: usize) -> Result<Layout> {
        let lines = self.lines_from(heading);
        Layout::new(Syntax::Separated(splitter), &folded(header), &lines, self.columns)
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

/// The `::` of rating files. It is in some ids too, so it needs a header or a choice of columns.
fn colons(lines: &[&str]) -> Option<Splitter> {
    let has_only_colons =
        lines.iter().all(|it| it.contains("::")) && Splitter::guess(lines).is_none();
    has_only_colons.then(|| Splitter::at_text("::"))
}
