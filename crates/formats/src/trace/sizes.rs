//! Reads what a row says of its item's size, and keeps what has to be said about that.

use ndnemu_core::error::Result;
use ndnemu_core::settings::excerpt;
use ndnemu_core::units::byte_unit;

use super::columns::Columns;
use super::layout::Layout;
use super::ranges::StatedRange;
use super::roles::{OBJECT_SIZES, Role};
use super::row::Row;
use crate::input::Mark;
use crate::request::{ByteRange, MAX_OBJECT};

/// A heading that ends in one of these is not in bytes, or does not say how many.
const OTHER_UNITS: [&str; 8] = ["bit", "sector", "block", "page", "packet", "_k", "_m", "_g"];
const PARTIAL_CONTENT: u16 = 206;
const NOT_MODIFIED: u16 = 304;

/// The fields of an [`Entry`](super::entry::Entry) that are about bytes.
#[derive(Default)]
pub(super) struct Extent {
    pub size: Option<u64>,
    pub stand_in: Option<u64>,
    pub range: Option<ByteRange>,
}

#[derive(Debug, Clone)]
pub(super) struct SizeReader {
    /// That of a bare number in the column of sizes, as the heading writes it.
    unit: String,
    /// The column has the whole object's size, whatever was sent.
    has_object_sizes: bool,
    has_dashes_for_no_content: bool,
    /// Whether a response without content stays a request, as it does in a run without sizes.
    keeps_empty_responses: bool,
    stated_mark: Option<Mark>,
    usual_mark: Option<Mark>,
    /// What was assumed of the first cell with a doubtful mark, and of the first with such a unit.
    assumed: [Option<String>; 2],
    without_content: u64,
    unplaced_parts: u64,
}

impl SizeReader {
    /// `None` unless the scenario asks for sizes.
    pub(super) fn if_asked(
        columns: &Columns,
        layout: &Layout,
        mark: Option<Mark>,
    ) -> Result<Option<Self>> {
        match columns.asks_for(Role::Size) {
            Some(choice) if !layout.table.has(Role::Size) => Err(choice.error(
                "the trace has no column of sizes; head one size or bytes, or choose it by heading or number",
            )),
            Some(_) => Ok(Some(Self { keeps_empty_responses: false, ..Self::unasked(layout, mark) })),
            None => Ok(None),
        }
    }

    /// For a look at sizes that a run would not use.
    pub(super) fn unasked(layout: &Layout, stated_mark: Option<Mark>) -> Self {
        let heading = layout.table.heading(Role::Size).unwrap_or("");
        let word = heading.rsplit('_').next().unwrap_or("");
        let word = word.rsplit_once("size").map_or(word, |split| split.1);
        let is_other = OTHER_UNITS.iter().any(|it| heading.trim_end_matches('s').ends_with(it));
        let unit = match byte_unit(word) {
            _ if is_other => heading,
            Some(_) => word,
            None => "",
        };
        Self {
            unit: unit.into(),
            has_object_sizes: Role::Size.is_among(heading, OBJECT_SIZES),
            has_dashes_for_no_content: layout.has_dashes_for_no_content(),
            keeps_empty_responses: true,
            stated_mark: stated_mark.or(layout.fixed_mark()),
            usual_mark: layout.usual_mark(),
            assumed: [None, None],
            without_content: 0,
            unplaced_parts: 0,
        }
    }

    /// `None` for a response without content. Its empty copy would answer for the real one.
    pub(super) fn read(&mut self, row: &Row<'_>) -> Result<Option<Extent>, String> {
        let status =
            row.cell(Role::Status).and_then(|it| it.trim_end_matches(".0").parse::<u16>().ok());
        let given = self.bytes(row, Role::Size)?;
        let header = self.bytes(row, Role::HeaderSize)?.unwrap_or(0);
        let sent = self.bytes(row, Role::ResponseSize)?.map(|all| all.saturating_sub(header));
        let is_dash = self.has_dashes_for_no_content && row.cell(Role::Size) == Some("-");
        if is_dash && sent.is_none() || status == Some(NOT_MODIFIED) && !self.has_object_sizes {
            self.without_content += 1;
            let nothing =
                Extent { size: None, stand_in: Some(0), range: Some(ByteRange::default()) };
            return Ok(self.keeps_empty_responses.then_some(nothing));
        }
        // A server that answers with another status has ignored the range.
        let stated = match status {
            None | Some(PARTIAL_CONTENT) => StatedRange::of(row, |cell| self.parse(cell, false))?,
            Some(_) => None,
        };
        let is_of_part = !self.has_object_sizes
            && match status {
                None => stated.as_ref().is_some_and(|it| it.length() == given),
                Some(status) => status == PARTIAL_CONTENT,
            };
        // An error page or a redirection is not the item either.
        let is_of_item = self.has_object_sizes
            || !is_of_part && status.is_none_or(|it| (200..300).contains(&it));
        let size = given.filter(|&bytes| bytes > 0 && is_of_item);
        let size = stated.as_ref().and_then(|it| it.total).or(size);

        let part = if is_of_part { given.or(sent) } else { sent };
        let range = match (stated, part) {
            (Some(stated), _) => {
                let length = stated.length().or(part.filter(|_| is_of_part || size.is_none()));
                let end = length.map_or(u64::MAX, |it| MAX_OBJECT.min(stated.first + it));
                Some(ByteRange { start: stated.first, end })
            }
            (None, Some(end)) if status == Some(PARTIAL_CONTENT) => {
                self.unplaced_parts += 1;
                Some(ByteRange { start: 0, end })
            }
            (None, _) => None,
        };
        let key = self.bytes(row, Role::KeySize)?.unwrap_or(0);
        let with_key = |bytes: u64| MAX_OBJECT.min(bytes + key);
        Ok(Some(Extent { size: size.map(with_key), stand_in: given.or(sent).map(with_key), range }))
    }

    fn bytes(&mut self, row: &Row<'_>, role: Role) -> Result<Option<u64>, String> {
        row.value(role).map(|cell| self.parse(cell.trim(), role == Role::Size)).transpose()
    }

    fn parse(&mut self, text: &str, has_headings_unit: bool) -> Result<u64, String> {
        let bare_unit = if has_headings_unit { self.unit.as_str() } else { "" };
        if let ("", Ok(bytes @ ..=MAX_OBJECT)) = (bare_unit, text.parse()) {
            return Ok(bytes);
        }
        let digits = text.trim_end_matches(char::is_alphabetic);
        let word = Some(&text[digits.len()..]).filter(|word| !word.is_empty()).unwrap_or(bare_unit);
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
        let mark = mark.ok_or_else(|| refuse(Mark::AMBIGUOUS))?;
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
        let cautions = [
            (is_doubtful && self.stated_mark.is_none(), "workload.decimal changes that"),
            (unit > 1 && unit.is_multiple_of(1000), "write KiB, MiB or GiB for powers of 1,024"),
        ];
        for (assumed, (_, remedy)) in self.assumed.iter_mut().zip(cautions).filter(|it| it.1.0) {
            assumed.get_or_insert_with(|| {
                format!("the size {} is read as {bytes} bytes ({remedy})", excerpt(text))
            });
        }
        Ok(bytes as u64)
    }

    pub(super) fn notes(&self) -> Vec<String> {
        let without_content = if self.keeps_empty_responses {
            "log lines without content, such as 304s, which count as 0 bytes here and are skipped \
             with workload.columns.size = true"
        } else {
            "log lines skipped that carry no content, such as 304s"
        };
        let unplaced = "partial responses (206) with no range, taken to be the start of their item";
        let counts = [(self.without_content, without_content), (self.unplaced_parts, unplaced)];
        let counts =
            counts.iter().filter(|it| it.0 > 0).map(|(count, what)| format!("{what}: {count}"));
        self.assumed.iter().flatten().cloned().chain(counts).collect()
    }
}
