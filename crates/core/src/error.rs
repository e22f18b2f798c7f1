//! The one error type, which tells bad input from a run that failed.

use std::fmt::Display;

use easy_ext::ext;

/// Why a scenario could not be loaded or run.
///
/// Its text names the file and line where there is one.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    message: String,
    bad_input: bool,
}

/// With [`Error`] unless another is named.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// An error in what the user gave. The command line exits with status 2.
    pub fn input(message: impl Display) -> Self {
        Self { message: message.to_string(), bad_input: true }
    }

    /// Whether the input was at fault, as opposed to the run.
    pub fn is_bad_input(&self) -> bool {
        self.bad_input
    }
}

/// What only the emulator may use.
#[doc(hidden)]
#[ext(ErrorExt)]
pub impl Error {
    /// A run that failed on good input. The command line exits with status 1.
    fn failure(message: impl Display) -> Self {
        Self { message: message.to_string(), bad_input: false }
    }
}
