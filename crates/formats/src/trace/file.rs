//! A trace file, apart from any network, and what it takes to get its requests in order and complete.

use std::path::Path;

use ndnemu_core::error::{Error, Result};
use ndnemu_core::settings::Source;

use super::census::Census;
use super::columns::Columns;
use super::detect;
use super::entries::{Entries, Needs};
use super::entry::{CellReaders, Entry, EntryReader, Stamped};
use super::feed::{Feed, Origin};
use super::gaps::GapFiller;
use super::lifetimes::LifetimeReader;
use super::notation::Notation;
use super::roles::Role;
use super::rows::Plan;
use super::sizes::SizeReader;
use crate::sort::{Sorted, Sorter};

const PROGRESS_STEP: u64 = 1 << 14;

/// Gets the bytes of the file that have been read, and all of them.
pub(super) type Progress<'a> = &'a dyn Fn(u64, u64);

/// Is shown each request of a trace, in order.
pub(super) trait Visitor {
    /// Its complaint gets the request's line.
    fn visit(&mut self, request: &Stamped) -> Result<(), String>;
}

#[derive(Debug)]
pub(super) struct TraceFile {
    pub plan: Plan,
    pub cells: CellReaders,
    /// What was assumed of the times.
    assumed: Option<String>,
    sorted: Option<SortedCopy>,
    /// What [`GapFiller`] has found.
    fills: Option<Sorted>,
}

#[derive(Debug)]
struct SortedCopy {
    entries: Sorted,
    /// On the file, as it was read for the sort.
    notes: Vec<String>,
}

/// What a whole pass has found.
pub(super) struct Scan<V> {
    pub visitor: V,
    pub census: Census,
    pub notes: Vec<String>,
}

/// How a pass ends.
enum Ending {
    Complete,
    Unsorted,
    LacksFills,
}

impl TraceFile {
    pub(super) fn open(path: &Path, columns: &Columns, notation: Notation) -> Result<Self> {
        let plan = detect::detect(path, columns)?;
        let (clock, assumed) = notation.settle(&plan)?;
        let sizes = SizeReader::if_asked(columns, &plan.layout, notation.mark)?;
        let lifetimes = LifetimeReader::if_asked(columns, &plan.layout, notation.mark)?;
        let has_ports =
            plan.layout.table.heading(Role::Client).is_some_and(|it| it.ends_with("addr"));
        let cells = CellReaders { clock, has_ports, sizes, lifetimes };
        Ok(Self { plan, cells, assumed, sorted: None, fills: None })
    }

    /// Another pass, after [`Self::scan`].
    pub(super) fn entries(&self) -> Result<Entries> {
        let fills = self.fills.as_ref().map(Sorted::merge).transpose()?;
        Ok(Entries::new(self.feed()?, self.needs(), fills))
    }

    pub(super) fn error(&self, entry: &Entry, problem: impl std::fmt::Display) -> Error {
        Source::file(&self.plan.path).line(entry.line as usize).error(problem)
    }

    /// A note that names the file.
    pub(super) fn note(&self, text: &str) -> String {
        format!("{}: {text}", self.plan.path.display())
    }

    /// Checks every row. Most traces need only this one pass. One that turns out to be unsorted or
    /// to have gaps is mended, and then shown from its start to a new visitor.
    pub(super) fn scan<V: Visitor>(
        &mut self,
        new_visitor: impl Fn() -> V,
        progress: Progress<'_>,
    ) -> Result<Scan<V>> {
        loop {
            let (mut visitor, mut census) = (new_visitor(), Census::default());
            let mut entries = self.entries()?;
            match self.pass(&mut entries, &mut census, &mut visitor, progress)? {
                Ending::Complete => {
                    let notes = self.finish(&entries, &census)?;
                    return Ok(Scan { visitor, census, notes });
                }
                Ending::Unsorted => {
                    drop((visitor, entries));
                    self.sort(census.first_stray_line, progress)?;
                }
                Ending::LacksFills => {
                    drop((visitor, entries));
                    self.fill_gaps(progress)?;
                }
            }
        }
    }

    fn pass(
        &self,
        entries: &mut Entries,
        census: &mut Census,
        visitor: &mut dyn Visitor,
        progress: Progress<'_>,
    ) -> Result<Ending> {
        let tolerated = i128::from(self.plan.layout.tolerated_disorder());
        while entries.advance()? {
            if entries.lacks_fills {
                return Ok(Ending::LacksFills);
            }
            let request = entries.current();
            census.count(request);
            if census.longest_lag > tolerated && self.cells.clock.lacks_dates {
                let problem = "this row is earlier than the one before, and has no date to show \
                    whether a new day has begun; add a date column, or sort the trace by time";
                return Err(self.error(&request.entry, problem));
            } else if census.longest_lag > tolerated {
                return Ok(Ending::Unsorted);
            }
            visitor.visit(request).map_err(|why| self.error(&request.entry, why))?;
            report(census.requests, &entries.feed, progress);
        }
        Ok(if census.has_many_strays() { Ending::Unsorted } else { Ending::Complete })
    }

    fn finish(&self, entries: &Entries, census: &Census) -> Result<Vec<String>> {
        let mut notes = match entries.feed.reader() {
            Some(reader) => reader.finish()?,
            None => self.sorted.iter().flat_map(|it| it.notes.clone()).collect(),
        };
        let refuse = |problem: &str| Err(Error::input(self.note(problem)));
        if census.requests == 0 {
            return refuse("the trace has no requests, as no row is a read of content");
        } else if self.plan.has_doubtful_ids && census.hardly_repeats() {
            return refuse(&format!(
                "nearly all lines differ, and they seem to have several fields; {}",
                detect::CHOOSE_COLUMNS
            ));
        }
        let own = self.assumed.iter().cloned().chain(census.notes()).chain(entries.notes());
        notes.extend(own.map(|text| self.note(&text)));
        Ok(notes)
    }

    /// Goes on as if the trace had no sizes.
    pub(super) fn drop_sizes(&mut self) {
        (self.cells.sizes, self.sorted, self.fills) = (None, None, None);
    }

    fn needs(&self) -> Needs {
        Needs { size: self.cells.sizes.is_some(), ttl: self.cells.lifetimes.is_some() }
    }

    fn reader(&self) -> Result<Box<EntryReader>> {
        Ok(Box::new(EntryReader::new(self.plan.rows()?, self.cells.clone())))
    }

    /// A pass over the entries as they are, with their gaps.
    pub(super) fn feed(&self) -> Result<Feed> {
        Ok(Feed::new(match &self.sorted {
            Some(sorted) => Origin::Sorted(sorted.entries.merge()?),
            None => Origin::File(self.reader()?),
        }))
    }

    /// `line` is that of the first row that is out of order.
    fn sort(&mut self, line: u64, progress: Progress<'_>) -> Result<()> {
        self.fills = None;
        let (mut feed, mut sorter) = (self.feed()?, Sorter::new()?);
        drain(&mut feed, progress, &mut |it| sorter.push(it.stamp.unwrap_or(0), &it.entry))?;
        let mut notes = feed.reader().map_or(Ok(Vec::new()), EntryReader::finish)?;
        notes.push(self.note(&format!(
            "the rows are replayed sorted by time, as line {line} is earlier than one before it"
        )));
        self.sorted = Some(SortedCopy { entries: sorter.finish()?, notes });
        Ok(())
    }

    fn fill_gaps(&mut self, progress: Progress<'_>) -> Result<()> {
        let (needs, mut filler) = (self.needs(), GapFiller::new()?);
        let push = &mut |it: &Stamped| filler.push(&it.entry, needs.finds_gap(&it.entry));
        drain(&mut self.feed()?, progress, push)?;
        self.fills = Some(filler.finish()?);
        Ok(())
    }
}

fn drain(
    feed: &mut Feed,
    progress: Progress<'_>,
    take: &mut dyn FnMut(&Stamped) -> Result<()>,
) -> Result<()> {
    let mut count = 0;
    while let Some(stamped) = feed.next()? {
        take(&stamped)?;
        count += 1;
        report(count, feed, progress);
    }
    Ok(())
}

fn report(count: u64, feed: &Feed, progress: Progress<'_>) {
    if count.is_multiple_of(PROGRESS_STEP)
        && let Some((done, all)) = feed.progress()
    {
        progress(done, all);
    }
}
