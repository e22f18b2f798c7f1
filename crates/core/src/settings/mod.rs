//! Settings as a tree of values, each of which remembers where the user wrote it.
//!
//! A strategy's parameters are such values, so that a complaint about one names its file and line.
//! The `formats` crate fills the tree from TOML.

mod typed;
mod value;

use std::fmt::{self, Display};
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use typed::Section;
pub use value::{Kind, Value};

use crate::error::Error;

/// The label of built-in defaults. A message should point at the user's file instead if it can.
pub const DEFAULTS: &str = "defaults";
/// The label of the scenario that runs when the user gives none.
pub const BUILT_IN: &str = "built-in scenario";

/// Where some input came from.
#[derive(Debug, PartialEq)]
pub struct Source {
    label: String,
    /// What its relative paths start from.
    folder: PathBuf,
    /// The file that its one value stands for, whatever that says.
    stand_in: Option<PathBuf>,
}

impl Source {
    pub fn file(path: &Path) -> Arc<Self> {
        let folder = path.parent().unwrap_or(Path::new("")).to_owned();
        Arc::new(Self { label: path.display().to_string(), folder, stand_in: None })
    }

    /// Input that is not a file, such as a flag. Its paths start from the working directory.
    pub fn named(label: impl Display) -> Arc<Self> {
        Arc::new(Self { label: label.to_string(), folder: PathBuf::new(), stand_in: None })
    }

    /// A line of this source, counted from 1. Line 0 is the source as a whole.
    pub fn line(self: &Arc<Self>, line: usize) -> Place {
        Place { source: Arc::clone(self), line }
    }
}

/// A position in the input, for messages.
#[derive(Debug, Clone, PartialEq)]
pub struct Place {
    source: Arc<Source>,
    line: usize,
}

impl Place {
    /// What relative paths in this input start from.
    pub fn folder(&self) -> &Path {
        &self.source.folder
    }

    fn is_default(&self) -> bool {
        self.source.label == DEFAULTS
    }

    pub fn is_built_in(&self) -> bool {
        self.source.label == BUILT_IN
    }

    /// Whether it is in one of the user's files or flags.
    pub fn is_users(&self) -> bool {
        !self.is_default() && !self.is_built_in()
    }

    pub fn error(&self, message: impl Display) -> Error {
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
pub fn text_argument(flag: &str, key: &str, text: &str) -> Value {
    Value { kind: Kind::Text(text.into()), key: key.into(), place: Source::named(flag).line(0) }
}

/// Folds the case and separators in which people's spellings of one word differ.
pub fn fold(key: &str) -> String {
    key.trim().to_lowercase().replace([' ', '-'], "_")
}

/// Cuts text from a user's file to a length that suits a message.
pub fn excerpt(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// Says that `given` is no known `what`, and names the nearest valid one.
pub fn unknown<'a>(what: &str, given: &str, valid: impl IntoIterator<Item = &'a str>) -> String {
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
