//! Reads a trace's sizes, and keeps what has to be said about them.

use super::columns::{Columns, SIZE};
use super::layout::Layout;
use super::row::Size;
use super::table::Table;
use crate::collections::Prehashed;
use crate::error::Result;
use crate::input::{Mark, excerpt};
use crate::units::byte_unit;
use crate::workload::MAX_OBJECT;

/// The items that are watched for a change of size.
const WATCHED: usize = 50_000;
/// What spreadsheets and exports put where they have no number.
const MISSING: [&str; 10] = ["", "-", "–", "—", "n/a", "#n/a", "na", "nan", "null", "none"];

/// A heading that ends in one of these is not in bytes, or does not say how many.
const OTHER_UNITS: [&str; 8] = ["bit", "sector", "block", "page", "packet", "_k", "_m", "_g"];

#[derive(Debug, Clone)]
pub(super) struct SizeReader {
    /// That of a bare number, as the heading writes it.
    unit: String,
    stated_mark: Option<Mark>,
    usual_mark: Option<Mark>,
    /// What was assumed of the first cell with a doubtful mark, and of the first with such a unit.
    assumed: [Option<String>; 2],
    missing: u64,
    without_content: u64,
    watched: Prehashed<u64>,
    changes: u64,
}

impl SizeReader {
    /// `None` unless the scenario asks for sizes.
    pub(super) fn if_asked(
        columns: &Columns,
        layout: &Layout,
        mark: Option<Mark>,
    ) -> Result<Option<Self>> {
        match columns.size() {
            Some((choice, true)) if !layout.has_sizes() => {
                Err(choice.error("the trace has no column of sizes; head one size or bytes, or choose it by heading or number"))
            }
            Some((_, true)) => Ok(Some(Self::new(layout, mark))),
            _ => Ok(None),
        }
    }

    pub(super) fn new(layout: &Layout, stated_mark: Option<Mark>) -> Self {
        let heading = layout.table().and_then(|table| table.heading(SIZE)).unwrap_or("");
        let word = heading.rsplit('_').next().unwrap_or("");
        let word = word.rsplit_once("size").map_or(word, |split| split.1);
        let is_other = OTHER_UNITS.iter().any(|it| heading.trim_end_matches('s').ends_with(it));
        let unit = if is_other {
            heading
        } else {
            Some(word).filter(|it| byte_unit(it).is_some()).unwrap_or("")
        }
        .into();
        let (assumed, missing, without_content, watched, changes) = Default::default();
        let usual_mark = layout.table().and_then(Table::usual_mark);
        Self { unit, stated_mark, usual_mark, assumed, missing, without_content, watched, changes }
    }

    /// The bytes of the item with this hash. `stand_in` is for a row that gives none.
    pub(super) fn read(
        &mut self,
        size: &Size<'_>,
        item: u64,
        stand_in: Option<u64>,
    ) -> Result<u64, String> {
        let bytes = match size {
            Size::Bytes(bytes) => *bytes,
            Size::NoContent => {
                self.without_content += 1;
                return Ok(0);
            }
            Size::Cell(text) if !MISSING.iter().any(|it| text.trim().eq_ignore_ascii_case(it)) => {
                self.parse(text.trim())?
            }
            _ => {
                self.missing += 1;
                return stand_in.ok_or(
                    "this row has no size; fill it in, or set workload.size for such rows".into(),
                );
            }
        };
        if let Some(known) = self.watched.get_mut(&item) {
            self.changes += u64::from(std::mem::replace(known, bytes) != bytes);
        } else if self.watched.len() < WATCHED {
            self.watched.insert(item, bytes);
        }
        Ok(bytes)
    }

    fn parse(&mut self, text: &str) -> Result<u64, String> {
        let digits = text.trim_end_matches(char::is_alphabetic);
        let word =
            Some(&text[digits.len()..]).filter(|word| !word.is_empty()).unwrap_or(&self.unit);
        let (digits, refuse) =
            (digits.trim(), |why: &str| format!("the size {} {why}", excerpt(text)));
        // `Kb` and `Mb` are as often bits.
        let is_bits = text.ends_with('b') && text.contains(|c: char| c.is_ascii_uppercase());
        let unit = byte_unit(word).filter(|_| !is_bits).ok_or_else(|| {
            refuse(&format!(
                "is not a number of B, kB, MB, GB, KiB, MiB or GiB, but of {}",
                excerpt(word)
            ))
        })?;
        let is_doubtful = Mark::matters(digits);
        // Where the separator says nothing, only a comma among whole bytes is clear.
        let mark = self
            .stated_mark
            .or(self.usual_mark)
            .or((!is_doubtful || unit == 1 && digits.contains(',')).then_some(Mark::Point));
        let mark = mark.ok_or_else(|| refuse("is ambiguous; set workload.decimal = \"point\" or \"comma\" to the file's decimal mark"))?;
        let number: f64 = mark
            .plain(digits)
            .and_then(|it| it.parse().ok())
            .ok_or_else(|| refuse("is not a number"))?;
        if unit == 1 && number.fract() != 0.0 {
            return Err(refuse(
                "is not a whole number of bytes; put its unit in the heading, or set workload.decimal if the mark groups thousands",
            ));
        }
        let bytes = (number * unit as f64).round();
        if !(0.0..=MAX_OBJECT as f64).contains(&bytes) {
            return Err(refuse("is not between 0 and 1 TB"));
        }
        let doubts = [
            (is_doubtful && self.stated_mark.is_none(), "workload.decimal changes that"),
            (unit > 1 && unit.is_multiple_of(1000), "write KiB, MiB or GiB for powers of 1,024"),
        ];
        for (assumed, (_, remedy)) in self.assumed.iter_mut().zip(doubts).filter(|it| it.1.0) {
            assumed.get_or_insert_with(|| {
                format!("the size {} is read as {bytes} bytes ({remedy})", excerpt(text))
            });
        }
        Ok(bytes as u64)
    }

    pub(super) fn notes(&self) -> Vec<String> {
        let counts = [
            (self.missing, "rows without a size, which get one from workload.size:"),
            (
                self.without_content,
                "log lines without content, such as 304s, which count as 0 bytes here and are skipped with workload.columns.size = true:",
            ),
            (
                self.changes,
                "rows that change an item's size, though a cached copy still answers them: at least",
            ),
        ];
        let counts =
            counts.iter().filter(|it| it.0 > 0).map(|(count, what)| format!("{what} {count}"));
        self.assumed.iter().flatten().cloned().chain(counts).collect()
    }
}
