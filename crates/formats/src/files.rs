//! Writes files: whole or not at all, or as logs that rotate.

use std::path::{Path, PathBuf};
use std::{fs, io};

use ndnemu_core::error::{Error, ErrorExt, Result};

/// Replaces a file in one step, so that a kill or a full disk leaves the old one.
pub fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    // Renaming would replace a device or a link, such as /dev/stdout, and not write through it.
    if fs::symlink_metadata(path).is_ok_and(|found| !found.is_file()) {
        return fs::write(path, contents).map_err(|error| cannot("write", path, &error));
    }
    let mut name = path.file_name().unwrap_or_default().to_owned();
    // Machines that share a folder may write the same file at once.
    name.push(format!(".{:08x}.tmp", rand::random::<u32>()));
    let draft = path.with_file_name(name);
    fs::write(&draft, contents).and_then(|()| fs::rename(&draft, path)).map_err(|error| {
        let _ = fs::remove_file(&draft);
        cannot("write", path, &error)
    })
}

/// Passes on a path if writing there loses nothing but an earlier file that starts with `mark`.
pub fn replaceable(path: PathBuf, mark: &[u8], what: &str) -> Result<PathBuf, String> {
    let mut start = vec![0; mark.len()];
    let has_content = fs::metadata(&path).is_ok_and(|found| found.is_file() && found.len() > 0);
    let mut read = || io::Read::read_exact(&mut fs::File::open(&path)?, &mut start);
    if has_content && (read().is_err() || start != mark) {
        return Err(format!("this file exists and is not {what}; remove it or choose another"));
    }
    Ok(path)
}

/// A user's text as a cell of a CSV file, which no spreadsheet takes for a formula.
pub fn inert_cell(text: &str) -> String {
    let looks_active =
        text.trim_start().starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err();
    if looks_active { format!("'{text}") } else { text.to_owned() }
}

/// A hash of a file's bytes.
pub fn fingerprint(path: &Path) -> Result<String> {
    let mut hasher = xxhash_rust::xxh3::Xxh3::new();
    let copied = fs::File::open(path).and_then(|mut file| io::copy(&mut file, &mut hasher));
    copied
        .map(|_| format!("{:032x}", hasher.digest128()))
        .map_err(|error| cannot("read", path, &error))
}

/// A path that is wrong is the user's to mend; anything else is a failed run.
pub fn cannot(verb: &str, path: &Path, error: &io::Error) -> Error {
    use io::ErrorKind::{AlreadyExists, IsADirectory, NotADirectory, NotFound};
    let message = format!("cannot {verb} {}: {error}", path.display());
    match error.kind() {
        NotFound | IsADirectory | NotADirectory | AlreadyExists => Error::input(message),
        _ => Error::failure(message),
    }
}

/// How many earlier files a rotation keeps.
const ROTATED: usize = 3;

/// Moves `name.ext` to `name.1.ext`, that to `name.2.ext`, and so on. The oldest goes.
pub fn rotate(path: &Path) -> io::Result<()> {
    let numbered = |number: usize| match (number, path.extension()) {
        (0, _) => path.to_owned(),
        (_, None) => path.with_extension(number.to_string()),
        (_, Some(extension)) => path.with_extension(format!("{number}.{}", extension.display())),
    };
    (0..ROTATED)
        .rev()
        .filter(|&it| numbered(it).exists())
        .try_for_each(|it| fs::rename(numbered(it), numbered(it + 1)))
}

/// A log that is appended to, and rotated when it reaches a size.
pub struct RotatingLog {
    path: PathBuf,
    limit: u64,
    file: fs::File,
}

impl RotatingLog {
    pub fn open(path: &Path, limit: u64) -> Result<Self> {
        let file = append_to(path).map_err(|error| cannot("write", path, &error))?;
        Ok(Self { path: path.into(), limit, file })
    }
}

fn append_to(path: &Path) -> io::Result<fs::File> {
    fs::File::options().create(true).append(true).open(path)
}

impl io::Write for RotatingLog {
    /// Callers write whole lines, so none is split between two files.
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if self.file.metadata()?.len() >= self.limit {
            rotate(&self.path)?;
            self.file = append_to(&self.path)?;
        }
        self.file.write_all(line).map(|()| line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

pub fn create_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).map_err(|error| cannot("create", path, &error))
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_log_keeps_its_last_four_files() {
        let folder = tempfile::tempdir().unwrap();
        let mut log = RotatingLog::open(&folder.path().join("a.log"), 4).unwrap();
        (0..11).for_each(|line| log.write_all(format!("{}\n", line % 10).as_bytes()).unwrap());
        let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();
        assert_eq!(
            ["a.3.log", "a.2.log", "a.1.log", "a.log"].map(read),
            ["4\n5\n", "6\n7\n", "8\n9\n", "0\n"]
        );
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 4);
    }
}
