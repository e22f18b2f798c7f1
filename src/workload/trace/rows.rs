//! Passes over a trace's rows, and the count of the lines that are none.

use std::path::PathBuf;

use super::layout::Layout;
use super::oracle;
use super::row::{Line, Row};
use crate::error::Result;
use crate::input::{Lines, Place};

/// A log may have this many broken lines, and more if they are under a tenth of it.
const FEW_BROKEN_LINES: u64 = 10;

/// How to read a file, once its layout is known.
#[derive(Debug)]
pub(super) struct Plan {
    pub path: PathBuf,
    pub layout: Layout,
    /// How many lines come before the first row.
    pub heading: usize,
    /// What had to be assumed.
    pub notes: Vec<String>,
}

impl Plan {
    pub(super) fn rows(&self) -> Result<Rows> {
        let open = if matches!(self.layout, Layout::Oracle { .. }) {
            Lines::open_records
        } else {
            Lines::open
        };
        let mut lines = open(&self.path, "trace")?;
        for _ in 0..self.heading {
            lines.next_line()?;
        }
        Ok(Rows { lines, layout: self.layout.clone(), counts: Counts::default() })
    }
}

pub(super) struct Rows {
    lines: Lines,
    layout: Layout,
    counts: Counts,
}

#[derive(Default)]
struct Counts {
    requests: u64,
    short: u64,
    comments: u64,
    other_methods: u64,
    no_content: u64,
    broken: u64,
    first_broken: Option<Place>,
    /// Whether the latest row could be a spreadsheet's sums.
    ends_in_total: bool,
}

impl Rows {
    /// What `read` makes of the next row. Its complaint gets the row's line.
    pub(super) fn next<T>(
        &mut self,
        read: impl FnOnce(Row<'_>) -> Result<T, String>,
    ) -> Result<Option<T>> {
        while let Some(line) = match &mut self.layout {
            Layout::Oracle { with_times } => {
                self.lines.next_record()?.map(|it| oracle::parse(&it, *with_times))
            }
            layout => self.lines.next_line()?.map(|line| layout.parse(line)),
        } {
            match line {
                Ok(Line::Request(row)) => {
                    self.counts.requests += 1;
                    self.counts.short += u64::from(row.is_short);
                    let is_total =
                        ["total", "totals", "sum"].iter().any(|it| row.id.eq_ignore_ascii_case(it));
                    self.counts.ends_in_total = is_total;
                    return read(row).map(Some).map_err(|why| self.place().error(why));
                }
                Ok(Line::Nothing) => {}
                Ok(Line::Comment) => self.counts.comments += 1,
                Ok(Line::OtherMethod) => self.counts.other_methods += 1,
                Ok(Line::NoContent) => self.counts.no_content += 1,
                Ok(Line::Broken) => {
                    self.counts.broken += 1;
                    self.counts.first_broken.get_or_insert(self.lines.place());
                }
                Err(why) => return Err(self.place().error(why)),
            }
        }
        Ok(None)
    }

    /// The row last read.
    pub(super) fn place(&self) -> Place {
        self.lines.place()
    }

    pub(super) fn file(&self) -> Place {
        self.lines.file()
    }

    pub(super) fn progress(&self) -> Option<(u64, u64)> {
        self.lines.progress()
    }

    /// After the last row: notes on what was passed over, or an error if that was too much.
    pub(super) fn finish(&self) -> Result<Vec<String>> {
        let Counts { requests, short, comments, other_methods, no_content, broken, .. } =
            self.counts;
        let file = self.file();
        let first_broken = self.counts.first_broken.as_ref().unwrap_or(&file);
        if broken > FEW_BROKEN_LINES.max((requests + other_methods + no_content) / 9) {
            return Err(first_broken.error(format_args!(
                "{broken} lines, of which this is the first, are not log lines like the others"
            )));
        }
        if requests == 0 {
            let rest = if self.layout.is_log() {
                "as no line is a GET of content"
            } else {
                "only a heading"
            };
            return Err(file.error(format_args!("the trace has no requests, {rest}")));
        }
        let tallies = [
            (&file, other_methods, "log lines skipped that are not GET requests"),
            (&file, no_content, "log lines skipped that carry no content, such as 304s"),
            (first_broken, broken, "cut-off or damaged log lines skipped, from this one on"),
            (&file, comments, "comments skipped among the rows"),
            (&file, short, "rows with fewer cells than the header, taken to lack the last"),
        ];
        let tallies = tallies.iter().filter(|tally| tally.1 > 0);
        let notes = tallies.map(|(place, count, what)| format!("{place}: {what}: {count}"));
        let total = self.counts.ends_in_total.then(|| {
            format!("{file}: the last row counts as a request; remove it if it is a row of totals")
        });
        Ok(notes.chain(total).chain(self.lines.encoding_note()).collect())
    }
}
