//! Opens a file that may be compressed, which its first bytes show.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read, Seek};
use std::path::Path;

use ndnemu_core::error::Result;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::Source;

/// Enough for the mark of a tar archive, which lies furthest in.
const PEEKED: u64 = 512;
/// A compressed file may expand to this much, and to `MAX_RATIO` times its size beyond that.
const FREE_EXPANSION: u64 = 128 << 20;
/// Logs shrink to about a twentieth.
const MAX_RATIO: u64 = 200;
/// Twice the dictionary of `xz -9`.
const MAX_XZ_MEMORY_KIB: u32 = 128 << 10;

pub(super) type Reader = Box<dyn BufRead + Send>;

/// What a file holds, once it is decompressed.
pub(super) struct Content {
    /// Its first bytes, which `reader` still starts with.
    pub start: Vec<u8>,
    pub reader: Reader,
}

impl Content {
    pub(super) fn of(file: &File) -> io::Result<Self> {
        let raw = Self::peek(Box::new(file.try_clone()?))?;
        let decoder: Box<dyn Read + Send> = match raw.start[..] {
            [0x1f, 0x8b, 8, ..] => Box::new(flate2::bufread::MultiGzDecoder::new(raw.reader)),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Box::new(ZstdFrames { input: raw.reader, frame: None })
            }
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => {
                Box::new(lzma_rust2::XzReader::new_mem_limit(raw.reader, true, MAX_XZ_MEMORY_KIB))
            }
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, 0x59, ..]
            | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, 0x72, 0x45, ..] => {
                Box::new(bzip2::bufread::MultiBzDecoder::new(raw.reader))
            }
            _ => return Ok(raw),
        };
        Self::peek(Box::new(Bounded { decoder, file: file.try_clone()?, expanded: 0 }))
    }

    fn peek(mut reader: Box<dyn Read + Send>) -> io::Result<Self> {
        let mut start = Vec::new();
        reader.by_ref().take(PEEKED).read_to_end(&mut start)?;
        let reader = Box::new(BufReader::new(Cursor::new(start.clone()).chain(reader)));
        Ok(Self { start, reader })
    }
}

/// Refuses a file that expands without end from its start, sooner than reading its lines would.
/// Any other fault is left to whoever reads them, and can name the line.
pub(crate) fn check_expansion(path: &Path) -> Result<()> {
    const STEP: u64 = 4 << 20;
    let expand = || {
        let mut file = File::open(path)?;
        let mut reader = Content::of(&file)?.reader;
        let mut expanded = 0;
        while io::copy(&mut reader.by_ref().take(STEP), &mut io::sink())? == STEP {
            expanded += STEP;
            if expanded / MAX_RATIO < file.stream_position()? {
                break;
            }
        }
        io::Result::Ok(())
    };
    match expand() {
        Err(error) if error.kind() == ErrorKind::FileTooLarge => {
            Err(Source::file(path).line(0).error(error))
        }
        _ => Ok(()),
    }
}

/// Stops a decoder whose output is out of all proportion to its input.
struct Bounded {
    decoder: Box<dyn Read + Send>,
    /// Knows how far the decoder has read.
    file: File,
    expanded: u64,
}

impl Read for Bounded {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.decoder.read(buffer)?;
        self.expanded += count as u64;
        if let Some(excess) = self.expanded.checked_sub(FREE_EXPANSION)
            && excess / MAX_RATIO > self.file.stream_position().unwrap_or(0)
        {
            let problem = format!(
                "the file expands to over {} MiB and over {MAX_RATIO} times its size; if it is \
                 meant to, decompress it first",
                FREE_EXPANSION >> 20
            );
            return Err(io::Error::new(ErrorKind::FileTooLarge, problem));
        }
        Ok(count)
    }
}

/// All the frames of a zstd file (RFC 8878). `ruzstd` alone stops after the first, takes a
/// skippable one for an error, and leaves the checksum to its caller.
struct ZstdFrames {
    input: Reader,
    frame: Option<Box<FrameDecoder>>,
}

impl ZstdFrames {
    /// Starts a frame, or passes over a skippable one.
    fn open_frame(&mut self) -> io::Result<()> {
        let mut frame = Box::new(FrameDecoder::new());
        match frame.init(&mut self.input) {
            Ok(()) => self.frame = Some(frame),
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => {
                let mut skipped = self.input.by_ref().take(length.into());
                if io::copy(&mut skipped, &mut io::sink())? < length.into() {
                    return Err(ErrorKind::UnexpectedEof.into());
                }
            }
            Err(error) => return Err(io::Error::other(error)),
        }
        Ok(())
    }
}

impl Read for ZstdFrames {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match &mut self.frame {
                None if self.input.fill_buf()?.is_empty() => return Ok(0),
                None => self.open_frame()?,
                Some(frame) if frame.can_collect() > 0 => return frame.read(buffer),
                Some(frame) if !frame.is_finished() => {
                    let one_block = BlockDecodingStrategy::UptoBlocks(1);
                    frame.decode_blocks(&mut self.input, one_block).map_err(io::Error::other)?;
                }
                Some(frame) => {
                    let stored = frame.get_checksum_from_data();
                    if stored.is_some() && stored != frame.get_calculated_checksum() {
                        return Err(io::Error::other("the zstd checksum does not match"));
                    }
                    self.frame = None;
                }
            }
        }
    }
}
