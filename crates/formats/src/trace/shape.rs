//! What a trace's first lines look like, for when no known heading says what they are.

use std::borrow::Cow;

use super::dates::{self, Order};
use super::roles::Role;
use crate::input::{Mark, Splitter, fold_column};

/// How plainly some lines are rows of several cells, and not ids with separators in them.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Shape {
    Words,
    /// All have one separator, or a number among their words in one place.
    Cells,
    /// A column is all numbers.
    Numbers,
    /// A column could be the time, which would make each line an id of its own.
    Timed,
}

impl Shape {
    pub(super) fn of(lines: &[&str]) -> Self {
        // A title may stand above the rows, so the last line is the surest one.
        let Some(last) = lines.last() else { return Self::Words };
        let separator = Splitter::guess(&lines[lines.len() / 2..]);
        let is_separated = separator.is_some();
        let mut splitter = separator.unwrap_or_else(Splitter::spaces);
        let width = splitter.split(last).map_or(0, |cells| cells.len());
        let rows: Vec<_> = lines.iter().map(|it| splitter.split(it).unwrap_or_default()).collect();
        let column = |index: usize| {
            let cell = |row: &Vec<Cow<str>>| value(row.get(index).filter(|_| row.len() > 1)?);
            let values: Vec<f64> =
                rows.iter().map(cell).skip_while(Option::is_none).collect::<Option<_>>()?;
            (2 * values.len() > rows.len()).then_some((index, values))
        };
        let numeric: Vec<_> = (0..width).filter_map(column).collect();
        // `Part 1`, `Part 2` and so on are ids.
        let is_time = |(index, values): &(usize, Vec<f64>)| {
            let rises = values.first() < values.last() && (is_separated || numeric.len() > 1);
            *index == 0 && width > 2 || values.is_sorted() && (*index == 0 || rises)
        };
        match numeric.len() {
            count if count >= 3 || numeric.iter().any(is_time) => Self::Timed,
            count if count > 0 && (is_separated || count == width) => Self::Numbers,
            count if count > 0 || is_separated => Self::Cells,
            _ => Self::Words,
        }
    }
}

/// A cell as a number, or a date as nanoseconds.
pub(super) fn value(cell: &str) -> Option<f64> {
    let date = || Order::ALL.iter().find_map(|it| dates::parse(cell, it.1));
    Mark::Point.plain(cell).and_then(|it| it.parse().ok()).or_else(|| Some(date()?.nanos as f64))
}

/// How many lines at the top lack what all the others have, as a title or unknown headings do.
pub(super) fn headings_above(lines: &[&str]) -> usize {
    let marks: [fn(&str) -> bool; 4] = [
        |line| value(line.trim().trim_matches('"')).is_some(),
        |line| line.split([',', ';', '\t', '|', ' ']).any(|cell| value(cell).is_some()),
        |line| line.contains(|c: char| c.is_ascii_digit()),
        |line| line.contains('/'),
    ];
    let count = |has_mark: &fn(&str) -> bool| {
        let count = lines.iter().take_while(|line| !has_mark(line)).count();
        let (above, rows) = lines.split_at(count);
        // One row shows little, and ids such as `ab12` may be all digits by chance.
        let is_known = matches!(above, [only] if Role::of(&fold_column(only)).is_some());
        let is_wordy = |line: &&str| !line.trim().chars().all(|c| c.is_ascii_hexdigit());
        let is_clear = rows.len() > count || is_known;
        (is_clear
            && (1..=2).contains(&count)
            && above.iter().all(is_wordy)
            && rows.iter().all(|it| has_mark(it)))
        .then_some(count)
    };
    marks.iter().find_map(count).unwrap_or(0)
}

/// Whether the first line is words that do not come again, which could head the others.
pub(super) fn may_be_header(lines: &[&str]) -> bool {
    let [first, rest @ ..] = lines else { return false };
    let is_wordy = first.len() > 2 && !first.contains(|c: char| c.is_ascii_digit() || c == '/');
    is_wordy && !rest.contains(first)
}

/// Whether a line is plainly several cells, and not one id with spaces in it.
pub(super) fn is_spaced_row(line: &str) -> bool {
    let mut words = line.split_whitespace();
    words.clone().count() > 1
        && words
            .all(|word| Mark::Point.plain(word).is_some() || Role::of(&fold_column(word)).is_some())
}

/// Whether most lines have something that could part fields. The punctuation of a URL does not count.
pub(super) fn has_fields(lines: &[&str]) -> bool {
    let has_several = |line: &&&str| {
        let is_url = line.starts_with('/') || line.contains("://");
        let is_repeated = |mark: char| line.matches(mark).count() >= 2;
        line.trim().contains(char::is_whitespace)
            || !is_url && (line.contains([',', ';', '|']) || ":#^~=&".chars().any(is_repeated))
    };
    2 * lines.iter().filter(has_several).count() > lines.len()
}

/// Makes one heading again of `op [put, get]`, whose separator nobody meant as one.
pub(super) fn join_brackets<'a>(cells: &[Cow<'a, str>]) -> Vec<Cow<'a, str>> {
    let mut joined: Vec<Cow<str>> = Vec::new();
    let mut depth = 0;
    for cell in cells {
        match joined.last_mut() {
            Some(open) if depth > 0 => open.to_mut().extend([" ", cell]),
            _ => joined.push(cell.clone()),
        }
        depth += cell.matches(['(', '[', '{']).count();
        depth = depth.saturating_sub(cell.matches([')', ']', '}']).count());
    }
    joined
}
