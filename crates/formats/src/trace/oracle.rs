//! libCacheSim's `oracleGeneral` format: records of a time in seconds (4 bytes), an id (8), a size
//! (4) and the position of the id's next request (8), all little-endian.

use std::path::Path;

use ndnemu_core::units::SECOND;

use super::formats::Cut;
use crate::input::Lines;

pub(super) type Record = [u8; 24];

pub(super) const HEADINGS: &str = "time id size";
/// The records that are looked at to tell the format, which has no header.
const SAMPLE: usize = 16;

fn field(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

/// No text, in any encoding, has such a last field.
fn is_plausible(record: &Record) -> bool {
    matches!(field(&record[16..]) as i64, -2 | -1 | 1..=0xff_ffff_ffff | i64::MAX)
}

pub(super) fn is_format_of(path: &Path) -> bool {
    let Ok(mut file) = Lines::open_records(path, "trace") else { return false };
    let records: Vec<Record> =
        std::iter::from_fn(|| file.next_record().ok()?).take(SAMPLE).collect();
    !records.is_empty() && records.iter().all(is_plausible)
}

/// `None` for a record of size 0, which libCacheSim skips too.
pub(super) fn cut(record: &Record) -> Result<Option<Cut<'static>>, &'static str> {
    if !is_plausible(record) {
        return Err("this record is not like the oracleGeneral records before it");
    }
    let [seconds, id, size] = [&record[..4], &record[4..12], &record[12..16]].map(field);
    let cells = [seconds, id, size].map(|it| itoa::Buffer::new().format(it).to_owned().into());
    Ok((size > 0).then(|| Cut { cells: cells.into(), nanos: Some((seconds * SECOND).into()) }))
}
