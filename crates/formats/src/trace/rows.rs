//! Passes over a trace's rows, and the count of the lines that are none.

use std::path::PathBuf;

use ndnemu_core::error::Result;
use ndnemu_core::settings::{Place, excerpt};

use super::layout::{Layout, Syntax};
use super::roles::Role;
use super::row::{Line, Row, Skip};
use crate::input::Lines;

/// A log may have this many broken lines, and more if they are under a tenth of it.
const FEW_BROKEN_LINES: u64 = 10;

/// How to read a file, once its layout is known.
#[derive(Debug)]
pub(super) struct Plan {
    pub path: PathBuf,
    pub layout: Layout,
    /// How many lines come before the first row.
    pub heading: usize,
    /// Whole lines are taken for ids, though they look as if they had several fields.
    pub has_doubtful_ids: bool,
    /// What had to be assumed.
    pub notes: Vec<String>,
}

impl Plan {
    /// A pass over the rows that are requests.
    pub(super) fn rows(&self) -> Result<Rows> {
        let is_binary = matches!(self.layout.syntax, Syntax::Oracle);
        let open = if is_binary { Lines::open_records } else { Lines::open };
        let mut lines = open(&self.path, "trace")?;
        for _ in 0..self.heading {
            lines.next_line()?;
        }
        let layout = self.layout.clone();
        Ok(Rows { lines, layout, with_stores: false, counts: Counts::default() })
    }
}

pub(super) struct Rows {
    lines: Lines,
    layout: Layout,
    /// Whether the rows that write an item are passed on too.
    pub with_stores: bool,
    counts: Counts,
}

#[derive(Default)]
struct Counts {
    requests: u64,
    short: u64,
    /// By [`Skip`].
    skipped: [u64; Skip::KINDS],
    first_broken: Option<Place>,
    unknown_operations: u64,
    first_unknown_operation: String,
    /// Whether the latest row could be a spreadsheet's sums.
    ends_in_total: bool,
}

impl Counts {
    fn count_request(&mut self, row: &Row<'_>) {
        self.requests += 1;
        self.short += u64::from(row.is_short);
        self.ends_in_total =
            ["total", "totals", "sum"].iter().any(|it| row.id.eq_ignore_ascii_case(it));
        if row.operation.is_none() {
            if self.unknown_operations == 0 {
                self.first_unknown_operation = excerpt(row.cell(Role::Operation).unwrap_or(""));
            }
            self.unknown_operations += 1;
        }
    }
}

impl Rows {
    /// What `read` makes of the next row. Its complaint gets the row's line.
    pub(super) fn next<T>(
        &mut self,
        read: impl FnOnce(Row<'_>) -> Result<T, String>,
    ) -> Result<Option<T>> {
        while let Some(line) = match self.layout.syntax {
            Syntax::Oracle => self.lines.next_record()?.map(|it| self.layout.parse_record(&it)),
            _ => self.lines.next_line()?.map(|line| self.layout.parse(line)),
        } {
            match line {
                Ok(Line::Row(row)) => {
                    if row.is_request() {
                        self.counts.count_request(&row);
                    } else {
                        self.counts.skipped[Skip::NoRead as usize] += 1;
                    }
                    if row.is_request() || self.with_stores {
                        return read(row).map(Some).map_err(|why| self.place().error(why));
                    }
                }
                Ok(Line::Nothing) => {}
                Ok(Line::Skipped(why)) => {
                    self.counts.skipped[why as usize] += 1;
                    if why == Skip::Broken {
                        self.counts.first_broken.get_or_insert(self.lines.place());
                    }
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

    pub(super) fn line(&self) -> usize {
        self.lines.number()
    }

    pub(super) fn file(&self) -> Place {
        self.lines.file()
    }

    pub(super) fn progress(&self) -> Option<(u64, u64)> {
        self.lines.progress()
    }

    /// After the last row: notes on what was passed over, or an error if that was too much.
    pub(super) fn finish(&self) -> Result<Vec<String>> {
        let (counts, file) = (&self.counts, self.file());
        let skipped = |why: Skip| counts.skipped[why as usize];
        let first_broken = counts.first_broken.as_ref().unwrap_or(&file);
        let broken = skipped(Skip::Broken);
        if broken > FEW_BROKEN_LINES.max((counts.requests + skipped(Skip::NoRead)) / 9) {
            return Err(first_broken.error(format_args!(
                "{broken} lines, of which this is the first, are not log lines like the others"
            )));
        }
        if counts.requests == 0 {
            let rest = if skipped(Skip::NoRead) > 0 {
                "as no row is a read, such as a GET (workload.reads lists the operations that are)"
            } else if counts.skipped.iter().any(|&count| count > 0) {
                "as every line was skipped"
            } else {
                "only a heading"
            };
            return Err(file.error(format_args!("the trace has no requests, {rest}")));
        }
        let no_reads = if self.layout.table.is_log {
            "log lines skipped that are not GET requests"
        } else {
            "rows skipped that are not reads (workload.columns.operation = false keeps them)"
        };
        let unknown = format!(
            "rows taken for reads whose operation is unknown, such as {} (workload.reads lists \
             those that are reads)",
            counts.first_unknown_operation
        );
        let tallies = [
            (&file, skipped(Skip::NoRead), no_reads),
            (&file, counts.unknown_operations, &unknown),
            (first_broken, broken, "cut-off or damaged log lines skipped, from this one on"),
            (&file, skipped(Skip::Comment), "comments skipped among the rows"),
            (&file, skipped(Skip::Message), "other lines skipped among the requests"),
            (&file, skipped(Skip::Star), "lines skipped that are a `*` among numbers"),
            (&file, skipped(Skip::EmptyRecord), "records skipped whose size is 0"),
            (&file, counts.short, "rows with fewer cells than the header, taken to lack the last"),
        ];
        let tallies = tallies.iter().filter(|tally| tally.1 > 0);
        let notes = tallies.map(|(place, count, what)| format!("{place}: {what}: {count}"));
        let cautions = [
            (
                counts.ends_in_total,
                "the last row counts as a request; remove it if it is a row of totals",
            ),
            (
                self.layout.ignores_hosts,
                "only later lines name a host, so it is left out of the ids",
            ),
        ];
        let cautions = cautions.iter().filter(|it| it.0).map(|(_, what)| format!("{file}: {what}"));
        Ok(notes.chain(cautions).chain(self.lines.encoding_note()).collect())
    }
}
