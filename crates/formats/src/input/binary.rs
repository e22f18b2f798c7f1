//! Names the binary formats that people bring in place of text, and says how to convert them.

struct Format {
    /// The bytes that mark it, and where they stand.
    mark: &'static [u8],
    offset: usize,
    name: &'static str,
    remedy: &'static str,
}

const fn format(mark: &'static [u8], name: &'static str, remedy: &'static str) -> Format {
    Format { mark, offset: 0, name, remedy }
}

const TSHARK: &str = "export the fields that you need with `tshark -r FILE -T fields -E header=y`";
const TWICE: &str = "decompress it once";

const FORMATS: [Format; 24] = [
    format(
        b"PAR1",
        "a Parquet file",
        "convert it with `duckdb -c \"COPY (FROM read_parquet('FILE')) TO 'out.csv'\"`",
    ),
    format(
        b"ARROW1",
        "an Arrow or Feather file",
        "convert it with pandas: `read_feather(FILE).to_csv('out.csv')`",
    ),
    format(b"ORC", "an ORC file", "convert it with pandas: `read_orc(FILE).to_csv('out.csv')`"),
    format(b"Obj\x01", "an Avro file", "convert it with `avro-tools tojson`"),
    format(b"SQLite format 3", "an SQLite database", "export a table with `sqlite3 -header -csv`"),
    format(
        b"\x89HDF",
        "an HDF5 file",
        "convert it with pandas: `read_hdf(FILE).to_csv('out.csv')`",
    ),
    format(b"\x93NUMPY", "a NumPy array", "write it out with `numpy.savetxt`"),
    format(b"\x80\x04\x95", "a Python pickle", "load it in Python and write it out as text"),
    format(b"\x80\x05\x95", "a Python pickle", "load it in Python and write it out as text"),
    format(
        b"PK\x03\x04",
        "a zip archive or an Excel or OpenDocument workbook",
        "unpack it with `unzip`, or save the sheet as CSV",
    ),
    format(b"\xd0\xcf\x11\xe0", "an Excel workbook", "save the sheet as CSV"),
    Format { offset: 257, ..format(b"ustar", "a tar archive", "unpack it with `tar -xf`") },
    format(b"7z\xbc\xaf", "a 7-Zip archive", "unpack it with `7z x`"),
    format(b"Rar!", "a RAR archive", "unpack it with `unrar x`"),
    format(b"\x04\x22\x4d\x18", "compressed with LZ4", "decompress it with `lz4 -d`"),
    format(b"LZIP", "compressed with lzip", "decompress it with `lzip -d`"),
    format(b"\x5d\0\0", "compressed with LZMA", "decompress it with `xz -d`"),
    format(b"\x1f\x9d", "compressed with Unix compress", "decompress it with `gzip -d`"),
    format(b"\x1f\x8b\x08", "compressed twice", TWICE),
    format(b"\x28\xb5\x2f\xfd", "compressed twice", TWICE),
    format(b"\xfd7zXZ", "compressed twice", TWICE),
    format(b"\xd4\xc3\xb2\xa1", "a pcap capture", TSHARK),
    format(b"\x4d\x3c\xb2\xa1", "a pcap capture", TSHARK),
    format(b"\x0a\x0d\x0d\x0a", "a pcapng capture", TSHARK),
];

/// What is wrong with a file that starts with these bytes, if it is of a known binary format.
pub(super) fn complaint(start: &[u8]) -> Option<String> {
    // Some marks are letters, with which a text may start too.
    let is_control = |byte: &u8| matches!(byte, 0..=8 | 0x0e..=0x19 | 0x1c..=0x1f);
    if !start.iter().any(is_control) {
        return None;
    }
    let has_mark =
        |format: &&Format| start.get(format.offset..).is_some_and(|it| it.starts_with(format.mark));
    let Format { name, remedy, .. } = FORMATS.iter().find(has_mark)?;
    Some(format!("this is {name}, which cannot be read as it is; {remedy}"))
}
