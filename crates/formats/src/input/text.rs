//! Turns a file, as people save it, into text. Every kind of input is read through here.

use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Seek};
use std::path::Path;
use std::sync::Arc;

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use ndnemu_core::error::{Error, Result};

use super::compressed::{Content, Reader};
use super::{Place, Source, binary};

/// The largest file that is read whole, after decompression.
const MAX_FILE: usize = 128 << 20;
/// The longest line of a file that is streamed.
const MAX_LINE: usize = 64 << 10;

/// Reads a whole text file, with `\n` at its line ends. `what` names it in messages.
pub fn read_text(path: &Path, what: &str) -> Result<String> {
    let mut lines = Lines::open(path, what)?;
    let whole = lines.file();
    let too_large = || whole.error(format_args!("a {what} is limited to {} MiB", MAX_FILE >> 20));
    // A first pass that keeps nothing refuses a compressed bomb without using the memory.
    if path.is_file() {
        let mut measured = Lines::open(path, what)?.reader.take(MAX_FILE as u64 + 1);
        if io::copy(&mut measured, &mut io::sink()).is_ok_and(|size| size > MAX_FILE as u64) {
            return Err(too_large());
        }
    }
    lines.limit = MAX_FILE;
    let mut text = String::new();
    while let Some(line) = lines.next_line()? {
        text.push_str(line);
        text.push('\n');
        if text.len() > MAX_FILE + 1 {
            return Err(too_large());
        }
    }
    if text.trim().is_empty() {
        return Err(whole.error(format_args!("the {what} file is empty")));
    }
    if let Some(note) = lines.encoding_note() {
        tracing::warn!("{note}");
    }
    Ok(text)
}

/// The lines of a file that may be compressed, and in UTF-8, UTF-16 or Windows-1252.
pub struct Lines {
    reader: Reader,
    /// The same open file, which knows how far `reader` has come.
    file: File,
    source: Arc<Source>,
    limit: usize,
    number: usize,
    bytes: Vec<u8>,
    recoded: String,
    /// The last line ended in CR, so an LF that follows belongs to it.
    after_return: bool,
    first_legacy_line: Option<usize>,
}

impl Lines {
    pub fn open(path: &Path, what: &str) -> Result<Self> {
        Self::open_with(path, what, |Content { start, reader }| match binary::complaint(&start) {
            Some(complaint) => Err(complaint),
            None => Ok(recode(&start, reader)),
        })
    }

    /// For a file of binary records, each of which counts as a line.
    pub(crate) fn open_records(path: &Path, what: &str) -> Result<Self> {
        Self::open_with(path, what, |content| Ok(content.reader))
    }

    fn open_with(
        path: &Path,
        what: &str,
        decode: fn(Content) -> Result<Reader, String>,
    ) -> Result<Self> {
        let source = Source::file(path);
        let opened = File::open(path).and_then(|file| Ok((Content::of(&file)?, file)));
        let (content, file) = opened.map_err(|error| match error.kind() {
            ErrorKind::NotFound => source.line(0).error(format_args!("no such {what} file")),
            ErrorKind::IsADirectory => {
                source.line(0).error(format_args!("this is a folder, not a {what} file"))
            }
            _ if error.raw_os_error().is_none() => {
                source.line(0).error(format_args!("the file is damaged or cut short: {error}"))
            }
            _ => source.line(0).error(format_args!("cannot read the {what} file: {error}")),
        })?;
        Ok(Self {
            reader: decode(content).map_err(|why| source.line(0).error(why))?,
            file,
            source,
            limit: MAX_LINE,
            number: 0,
            bytes: Vec::new(),
            recoded: String::new(),
            after_return: false,
            first_legacy_line: None,
        })
    }

    pub fn file(&self) -> Place {
        self.source.line(0)
    }

    /// The line last read.
    pub fn place(&self) -> Place {
        self.source.line(self.number)
    }

    /// The number of the line last read, from 1.
    pub fn number(&self) -> usize {
        self.number
    }

    /// Says so if a code page had to be assumed.
    pub fn encoding_note(&self) -> Option<String> {
        let place = self.source.line(self.first_legacy_line?);
        Some(format!("{place}: not UTF-8, so read as Windows-1252; save it as UTF-8 if it is not"))
    }

    /// The bytes of the file that have been read, and all of them.
    pub fn progress(&self) -> Option<(u64, u64)> {
        Some(((&self.file).stream_position().ok()?, self.file.metadata().ok()?.len()))
    }

    pub(crate) fn next_record<const N: usize>(&mut self) -> Result<Option<[u8; N]>> {
        self.number += 1;
        let mut record = [0; N];
        let read = match self.reader.fill_buf() {
            Ok([]) => return Ok(None),
            Ok(_) => self.reader.read_exact(&mut record),
            Err(error) => Err(error),
        };
        read.map(|()| Some(record)).map_err(|error| self.damaged(&error))
    }

    pub fn next_line(&mut self) -> Result<Option<&str>> {
        self.number += 1;
        if !self.read_line_bytes()? {
            return Ok(None);
        }
        if memchr::memchr(0, &self.bytes).is_some() {
            return Err(self.place().error("this is not a text file: it has a NUL byte; if it is of a binary format, export it as text"));
        }
        if let Ok(line) = std::str::from_utf8(&self.bytes) {
            // Files joined with `cat` have byte-order marks inside, and DOS ends one with Ctrl-Z.
            return Ok(Some(line.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}')));
        }
        self.first_legacy_line.get_or_insert(self.number);
        self.recoded = WINDOWS_1252.decode_without_bom_handling(&self.bytes).0.into_owned();
        Ok(Some(&self.recoded))
    }

    /// Reads up to the next LF, CRLF or CR. False at the end of the file.
    fn read_line_bytes(&mut self) -> Result<bool> {
        self.bytes.clear();
        loop {
            let chunk = match self.reader.fill_buf() {
                Ok([]) => return Ok(!self.bytes.is_empty()),
                Ok(chunk) => chunk,
                Err(error) => return Err(self.damaged(&error)),
            };
            if std::mem::take(&mut self.after_return) && chunk[0] == b'\n' {
                self.reader.consume(1);
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', chunk);
            self.bytes.extend_from_slice(&chunk[..end.unwrap_or(chunk.len())]);
            self.after_return = end.is_some_and(|end| chunk[end] == b'\r');
            let used = end.map_or(chunk.len(), |end| end + 1);
            self.reader.consume(used);
            if self.bytes.len() > self.limit {
                let limit = self.limit >> 10;
                return Err(self.place().error(format_args!("a line is limited to {limit} KiB")));
            }
            if end.is_some() {
                return Ok(true);
            }
        }
    }

    fn damaged(&self, error: &io::Error) -> Error {
        if error.kind() == ErrorKind::FileTooLarge {
            return self.file().error(error);
        }
        self.place().error(format_args!("the file is damaged or cut short here: {error}"))
    }
}

fn recode(start: &[u8], reader: Reader) -> Reader {
    let encoding = match start[..] {
        [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => UTF_16LE,
        [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => UTF_16BE,
        _ => return reader,
    };
    let recoded = DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(reader);
    Box::new(BufReader::new(recoded))
}
