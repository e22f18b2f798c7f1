//! Splits the lines of a table, whichever separator it has.

use std::borrow::Cow;

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

/// In order of preference: a file with semicolons may well have commas inside its numbers.
const SEPARATORS: [u8; 4] = [b'\t', b';', b',', b'|'];

pub(crate) struct Splitter {
    /// `None` splits at white space.
    separator: Option<(u8, Box<Reader>)>,
}

impl Splitter {
    pub(crate) fn spaces() -> Self {
        Self { separator: None }
    }

    /// The splitter for a separator that all these lines have outside quotes.
    pub(crate) fn guess(lines: &[&str]) -> Option<Self> {
        let has = |line: &&str, separator: u8| {
            line.split('"').step_by(2).any(|unquoted| unquoted.as_bytes().contains(&separator))
        };
        let separator =
            SEPARATORS.into_iter().find(|&it| lines.iter().all(|line| has(line, it)))?;
        let reader = ReaderBuilder::new().delimiter(separator).build();
        Some(Self { separator: Some((separator, Box::new(reader))) })
    }

    /// The cells of a line, trimmed and unquoted.
    pub(crate) fn split<'a>(&mut self, line: &'a str) -> Result<Vec<Cow<'a, str>>, &'static str> {
        let Some((separator, reader)) = &mut self.separator else {
            return Ok(line.split_whitespace().map(Cow::Borrowed).collect());
        };
        if !line.contains('"') {
            return Ok(line.split(char::from(*separator)).map(|cell| cell.trim().into()).collect());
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

    /// Where semicolons separate the cells, a comma in a number is its decimal mark.
    pub(crate) fn with_decimal_point<'a>(&self, cell: &'a str) -> Cow<'a, str> {
        match self.separator {
            Some((b';', _)) if cell.contains(',') => cell.replace(',', ".").into(),
            _ => cell.into(),
        }
    }
}
