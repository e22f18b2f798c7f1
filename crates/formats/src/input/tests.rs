//! Compressed and binary files.

use std::io::Write;
use std::path::Path;

use ndnemu_core::error::Result;
use ruzstd::encoding::{CompressionLevel, compress_to_vec};

use super::*;

/// `printf 'a\nb\n' | xz`
const XZ: &str = "fd377a585a000004e6d6b4460200210116000000742fe5a3010003610a620a00448e2c\
    b5ada0cdac00011c046f2c9cc11fb6f37d010000000004595a";

fn with_file<T>(bytes: &[u8], read: impl Fn(&Path) -> Result<T>) -> Result<T, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    read(file.path()).map_err(|error| error.to_string())
}

fn text(bytes: &[u8]) -> Result<String, String> {
    with_file(bytes, |path| read_text(path, "trace"))
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    compress_to_vec(bytes, CompressionLevel::Fastest)
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn xz() -> Vec<u8> {
    let byte = |at| u8::from_str_radix(&XZ[at..at + 2], 16).unwrap();
    (0..XZ.len()).step_by(2).map(byte).collect()
}

#[test]
fn every_part_of_a_compressed_file_is_read() {
    let skippable = b"\x5e\x2a\x4d\x18\x03\0\0\0abc";
    let framed = [skippable, &zstd(b"a\nb\n")[..], skippable].concat();
    for part in [xz(), bzip2(b"a\nb\n"), framed] {
        assert_eq!(text(&part.repeat(2)).unwrap(), "a\nb\na\nb\n");
        assert!(text(&part[..part.len() - 2]).unwrap_err().contains("damaged or cut short"));
    }
}

#[test]
fn no_flipped_bit_changes_the_text_unnoticed() {
    let rows: String = (0..60).map(|row| format!("{row},{}\n", row * row % 17)).collect();
    for packed in [zstd(rows.as_bytes()), bzip2(rows.as_bytes()), xz()] {
        let right = text(&packed).unwrap();
        // With its mark damaged, a file is of no known format.
        for bit in 64..8 * packed.len() {
            let mut damaged = packed.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert!(text(&damaged).ok().is_none_or(|read| read == right), "bit {bit}");
        }
    }
}

#[test]
fn a_file_that_expands_without_end_is_refused() {
    let mebibyte = zstd(&[b'\n'; 1 << 20]);
    assert_eq!(with_file(&mebibyte.repeat(20), check_expansion), Ok(()));
    let message = with_file(&mebibyte.repeat(10_000), check_expansion).unwrap_err();
    assert!(message.contains("expands to over 128 MiB"), "{message}");
}

#[test]
fn a_binary_format_is_named_with_a_way_to_convert_it() {
    let tar = [&[b'x'; 100][..], &[0; 157], b"ustar"].concat();
    for (bytes, name, remedy) in [
        (&b"PAR1\x15\x04"[..], "Parquet", "duckdb"),
        (&zstd(&tar), "tar archive", "tar -xf"),
        (&bzip2(&zstd(b"a")), "compressed twice", "decompress"),
        (b"\x01\x02\0\0", "not a text file", "export it"),
    ] {
        let message = text(bytes).unwrap_err();
        assert!(message.contains(name) && message.contains(remedy), "{message}");
    }
    assert_eq!(text(b"PAR1\nORC\n").unwrap(), "PAR1\nORC\n");
}
