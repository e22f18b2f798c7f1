//! Splits the lines of a table, whichever separator it has.

use std::borrow::Cow;

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};
use ndnemu_core::text::split_at_byte;

use super::Mark;

/// In order of preference: a file with semicolons may well have commas inside its numbers.
const SEPARATORS: [u8; 4] = [b'\t', b';', b',', b'|'];

#[derive(Debug)]
pub struct Splitter {
    /// `None` splits at `text`, or else at white space.
    separator: Option<(u8, Box<Reader>)>,
    text: Option<&'static str>,
}

// A clone of `csv_core`'s reader lacks part of its tables.
impl Clone for Splitter {
    fn clone(&self) -> Self {
        self.separator
            .as_ref()
            .map_or(Self { separator: None, text: self.text }, |it| Self::at(it.0))
    }
}

impl Splitter {
    fn at(separator: u8) -> Self {
        let reader = ReaderBuilder::new().delimiter(separator).build();
        Self { separator: Some((separator, Box::new(reader))), text: None }
    }

    pub fn spaces() -> Self {
        Self { separator: None, text: None }
    }

    /// For a separator of several characters, within which nothing is quoted.
    pub(crate) fn at_text(text: &'static str) -> Self {
        Self { separator: None, text: Some(text) }
    }

    /// The splitter for a separator that all these lines have outside quotes.
    pub fn guess(lines: &[&str]) -> Option<Self> {
        let has = |line: &&str, separator: u8| {
            line.split('"').step_by(2).any(|unquoted| unquoted.as_bytes().contains(&separator))
        };
        SEPARATORS.into_iter().find(|&it| lines.iter().all(|line| has(line, it))).map(Self::at)
    }

    /// The cells of a line, trimmed and unquoted.
    pub fn split<'a>(&mut self, line: &'a str) -> Result<Vec<Cow<'a, str>>, &'static str> {
        let Some((separator, reader)) = &mut self.separator else {
            return Ok(match self.text {
                Some(text) => line.split(text).map(|cell| cell.trim().into()).collect(),
                None => line.split_whitespace().map(Cow::Borrowed).collect(),
            });
        };
        if memchr::memchr(b'"', line.as_bytes()).is_none() {
            return Ok(split_unquoted(line, *separator));
        }
        reader.reset();
        let terminated = format!("{line}\n");
        let (mut rest, mut cell) = (terminated.as_str(), vec![0; terminated.len()]);
        let mut cells = Vec::new();
        loop {
            // People put a space after the separator, and then the quote would not count.
            let input = rest.trim_start_matches(' ');
            let (result, read, written) = reader.read_field(input.as_bytes(), &mut cell);
            let ReadFieldResult::Field { record_end } = result else {
                return Err("a quoted cell must end on its own line");
            };
            cells.push(String::from_utf8_lossy(&cell[..written]).trim().to_owned().into());
            if record_end {
                return Ok(cells);
            }
            rest = &input[read..];
        }
    }

    /// The decimal mark of the countries whose spreadsheets use this separator.
    pub(crate) fn usual_mark(&self) -> Option<Mark> {
        match self.separator {
            Some((b';', _)) => Some(Mark::Comma),
            Some((b',', _)) => Some(Mark::Point),
            _ => None,
        }
    }
}

fn split_unquoted(line: &str, separator: u8) -> Vec<Cow<'_, str>> {
    let (mut cells, mut rest) = (Vec::with_capacity(8), line);
    while let Some((cell, after)) = split_at_byte(rest, separator) {
        cells.push(cell.trim().into());
        rest = after;
    }
    cells.push(rest.trim().into());
    cells
}
