//! The W3C extended log format, as IIS and CloudFront write it.
//!
//! A `#Fields:` directive names the columns, and a later one may change them.

use super::row::Cells;
use crate::input::{Splitter, fold_column};

/// The fields that a directive names.
#[derive(Debug, Clone)]
pub(super) struct Fields {
    /// Folded.
    pub names: Vec<String>,
    /// That of a spreadsheet that has saved the log.
    splitter: Option<Splitter>,
}

pub(super) fn is_directive(line: &str) -> bool {
    line.trim_start_matches('"').starts_with('#')
}

impl Fields {
    pub(super) fn of_directive(line: &str) -> Option<Self> {
        const DIRECTIVE: &str = "#fields:";
        let (start, list) = line.trim_start_matches('"').split_at_checked(DIRECTIVE.len())?;
        if !start.eq_ignore_ascii_case(DIRECTIVE) {
            return None;
        }
        let list = list.replace('"', "");
        let names = list.split([' ', '\t', ',', ';']).filter(|name| !name.is_empty());
        let splitter = Splitter::guess(&[list.trim_end_matches([',', ';', '\t'])]);
        Some(Self { names: names.map(fold_column).collect(), splitter })
    }

    /// `None` unless the line has a cell for each field.
    pub(super) fn cut<'a>(&mut self, line: &'a str) -> Option<Cells<'a>> {
        let mut cells = match &mut self.splitter {
            Some(splitter) => splitter.split(line).ok()?,
            // CloudFront has spaces between the names and tabs between the cells.
            None if line.trim_end().contains('\t') => line.split('\t').map(Into::into).collect(),
            None => words(line)?,
        };
        while cells.len() > self.names.len() {
            cells.pop_if(|cell| cell.is_empty())?;
        }
        Some(cells).filter(|cells| cells.len() == self.names.len())
    }
}

/// Cuts at spaces, except within quotes.
fn words(line: &str) -> Option<Cells<'_>> {
    let (mut cells, mut rest) = (Cells::new(), line.trim());
    while !rest.is_empty() {
        let (cell, after) = match rest.strip_prefix('"') {
            Some(quoted) => {
                quoted.split_once("\" ").or_else(|| Some((quoted.strip_suffix('"')?, "")))?
            }
            None => rest.split_once(' ').unwrap_or((rest, "")),
        };
        cells.push(cell.into());
        rest = after.trim_start();
    }
    Some(cells)
}
