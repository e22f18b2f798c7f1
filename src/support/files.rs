//! Writes files whole or not at all.

use std::fs;
use std::io;
use std::path::Path;

use crate::error::{Error, Result};

/// Replaces a file in one step, so that a kill or a full disk leaves the old one.
pub(crate) fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    // Renaming would replace a device or a link, such as /dev/stdout, and not write through it.
    if fs::symlink_metadata(path).is_ok_and(|found| !found.is_file()) {
        return fs::write(path, contents).map_err(|error| cannot("write", path, &error));
    }
    let mut name = path.file_name().unwrap_or_default().to_owned();
    name.push(format!(".{}.tmp", std::process::id()));
    let draft = path.with_file_name(name);
    fs::write(&draft, contents).and_then(|()| fs::rename(&draft, path)).map_err(|error| {
        let _ = fs::remove_file(&draft);
        cannot("write", path, &error)
    })
}

/// A path that is wrong is the user's to mend; anything else is a failed run.
pub(crate) fn cannot(verb: &str, path: &Path, error: &io::Error) -> Error {
    use io::ErrorKind::{AlreadyExists, IsADirectory, NotADirectory, NotFound};
    let message = format!("cannot {verb} {}: {error}", path.display());
    match error.kind() {
        NotFound | IsADirectory | NotADirectory | AlreadyExists => Error::input(message),
        _ => Error::failure(message),
    }
}
