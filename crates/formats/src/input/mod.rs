//! Users' files and settings: decoding, positions and the wording of complaints.

mod binary;
mod cells;
mod compressed;
mod number;
#[cfg(test)]
mod tests;
mod text;
mod toml_pieces;
mod toml_tree;
mod write;

pub use cells::Splitter;
pub(crate) use compressed::check_expansion;
use ndnemu_core::settings::{Kind, Place, Source, Value, excerpt, fold};
pub use number::Mark;
pub use text::{Lines, read_text};
pub use toml_tree::{parse_override, parse_setting, parse_toml, read_toml};
pub use write::{ValueExt, whole_number};

/// Finds the line of a byte offset.
pub struct LineIndex(Vec<u32>);

impl LineIndex {
    pub fn new(text: &str) -> Self {
        Self(text.match_indices('\n').map(|(at, _)| at as u32).collect())
    }

    pub fn line(&self, offset: usize) -> usize {
        self.0.partition_point(|&end| (end as usize) < offset) + 1
    }
}

/// Folds a column's name, so that `Delay (ms)` and `delay_ms` are the same.
pub fn fold_column(name: &str) -> String {
    let spaced = name.replace(['(', ')', '[', ']', '（', '）'], " ");
    fold(&spaced.split_whitespace().collect::<Vec<_>>().join(" "))
}
