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
mod typed;
mod value;

use std::fmt::{self, Display};
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use cells::Splitter;
pub(crate) use compressed::check_expansion;
pub(crate) use number::Mark;
pub(crate) use text::{Lines, read_text};
pub(crate) use toml_tree::{parse_override, parse_setting, parse_toml, read_toml};
pub(crate) use typed::Section;
pub(crate) use value::{Kind, Value};

use crate::error::Error;

/// The label of built-in defaults. A message should point at the user's file instead if it can.
pub(crate) const DEFAULTS: &str = "defaults";
/// The label of the scenario that runs when the user gives none.
pub(crate) const BUILT_IN: &str = "built-in scenario";

/// Where some input came from.
#[derive(Debug, PartialEq)]
pub(crate) struct Source {
    label: String,
    /// What its relative paths start from.
    folder: PathBuf,
    /// The file that its one value stands for, whatever that says.
    stand_in: Option<PathBuf>,
}

impl Source {
    pub(crate) fn file(path: &Path) -> Arc<Self> {
        let folder = path.parent().unwrap_or(Path::new("")).to_owned();
        Arc::new(Self { label: path.display().to_string(), folder, stand_in: None })
    }

    /// Input that is not a file, such as a flag. Its paths start from the working directory.
    pub(crate) fn named(label: impl Display) -> Arc<Self> {
        Arc::new(Self { label: label.to_string(), folder: PathBuf::new(), stand_in: None })
    }

    /// A line of this source, counted from 1. Line 0 is the source as a whole.
    pub(crate) fn line(self: &Arc<Self>, line: usize) -> Place {
        Place { source: Arc::clone(self), line }
    }
}

/// A position in the input, for messages.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Place {
    source: Arc<Source>,
    line: usize,
}

impl Place {
    /// What relative paths in this input start from.
    pub(crate) fn folder(&self) -> &Path {
        &self.source.folder
    }

    fn is_default(&self) -> bool {
        self.source.label == DEFAULTS
    }

    pub(crate) fn is_built_in(&self) -> bool {
        self.source.label == BUILT_IN
    }

    /// Whether it is in one of the user's files or flags.
    pub(crate) fn is_users(&self) -> bool {
        !self.is_default() && !self.is_built_in()
    }

    pub(crate) fn error(&self, message: impl Display) -> Error {
        Error::input(format_args!("{self}: {message}"))
    }
}

impl Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            0 => f.write_str(&self.source.label),
            line => write!(f, "{}:{line}", self.source.label),
        }
    }
}

/// A flag's value as a setting, taken as text whatever it looks like.
pub(crate) fn text_argument(flag: &str, key: &str, text: &str) -> Value {
    Value { kind: Kind::Text(text.into()), key: key.into(), place: Source::named(flag).line(0) }
}

/// Finds the line of a byte offset.
pub(crate) struct LineIndex(Vec<u32>);

impl LineIndex {
    pub(crate) fn new(text: &str) -> Self {
        Self(text.match_indices('\n').map(|(at, _)| at as u32).collect())
    }

    pub(crate) fn line(&self, offset: usize) -> usize {
        self.0.partition_point(|&end| (end as usize) < offset) + 1
    }
}

/// Folds the case and separators in which people's spellings of one word differ.
pub(crate) fn fold(key: &str) -> String {
    key.trim().to_lowercase().replace([' ', '-'], "_")
}

/// Folds a column's name, so that `Delay (ms)` and `delay_ms` are the same.
pub(crate) fn fold_column(name: &str) -> String {
    let spaced = name.replace(['(', ')', '[', ']', '（', '）'], " ");
    fold(&spaced.split_whitespace().collect::<Vec<_>>().join(" "))
}

/// Cuts text from a user's file to a length that suits a message.
pub(crate) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// Says that `given` is no known `what`, and names the nearest valid one.
pub(crate) fn unknown<'a>(
    what: &str,
    given: &str,
    valid: impl IntoIterator<Item = &'a str>,
) -> String {
    let valid: Vec<&str> = valid.into_iter().collect();
    let folded: String = fold(given).chars().take(64).collect();
    let distance = |name: &&&str| strsim::osa_distance(&folded, &fold(name));
    let given = excerpt(given);
    match valid.iter().min_by_key(distance) {
        None => format!("unknown {what} {given}; there are none"),
        Some(nearest) if valid.len() > 24 || distance(&nearest) <= 2 => {
            format!("unknown {what} {given}; did you mean {nearest:?}?")
        }
        Some(nearest) => {
            let all = valid.join(", ");
            format!("unknown {what} {given}; did you mean {nearest:?}? The choices are: {all}")
        }
    }
}
