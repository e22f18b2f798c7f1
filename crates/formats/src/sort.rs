//! An external merge sort, for more records than memory should hold.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use ndnemu_core::error::{Error, ErrorExt, Result};
use prost::Message;

/// The bytes of records and keys that are sorted at a time, into one run.
const RUN_BYTES: usize = 24 << 20;

fn failure(error: io::Error) -> Error {
    Error::failure(format_args!(
        "cannot sort in the temporary folder {}: {error}; TMPDIR chooses another",
        std::env::temp_dir().display()
    ))
}

/// A record that has yet to be written. Its offset keeps those of one key in order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Unwritten {
    key: i128,
    offset: usize,
    length: usize,
}

/// Takes records in any order. The sort is stable.
pub struct Sorter {
    run_bytes: usize,
    encoded: Vec<u8>,
    unwritten: Vec<Unwritten>,
    sorted: Sorted,
}

impl Sorter {
    pub fn new() -> Result<Self> {
        let file = Arc::new(tempfile::tempfile().map_err(failure)?);
        let sorted = Sorted { file, runs: Vec::new() };
        Ok(Self { run_bytes: RUN_BYTES, encoded: Vec::new(), unwritten: Vec::new(), sorted })
    }

    pub fn push(&mut self, key: i128, record: &impl Message) -> Result<()> {
        let offset = self.encoded.len();
        record.encode(&mut self.encoded).map_err(Error::failure)?;
        self.unwritten.push(Unwritten { key, offset, length: self.encoded.len() - offset });
        if self.encoded.len() + size_of_val(&self.unwritten[..]) >= self.run_bytes {
            self.write_run().map_err(failure)?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Sorted> {
        self.write_run().map_err(failure)?;
        Ok(self.sorted)
    }

    fn write_run(&mut self) -> io::Result<()> {
        self.unwritten.sort_unstable();
        let mut file = BufWriter::with_capacity(1 << 16, &*self.sorted.file);
        let start = file.stream_position()?;
        for Unwritten { key, offset, length } in self.unwritten.drain(..) {
            file.write_all(&key.to_le_bytes())?;
            file.write_all(&(length as u32).to_le_bytes())?;
            file.write_all(&self.encoded[offset..][..length])?;
        }
        self.encoded.clear();
        // Asking for the position flushes the buffer.
        self.sorted.runs.push(start..file.stream_position()?);
        Ok(())
    }
}

/// Sorted runs in a file without a name, which goes away however the process ends.
#[derive(Debug)]
pub struct Sorted {
    file: Arc<File>,
    runs: Vec<Range<u64>>,
}

impl Sorted {
    /// Starts a pass over the records. Several may be under way at once.
    pub fn merge(&self) -> Result<Merge> {
        let open = |bytes: &Range<u64>| {
            BufReader::new(Run { file: Arc::clone(&self.file), unread: bytes.clone() })
        };
        let runs = self.runs.iter().map(open).collect();
        let mut merge = Merge { runs, heads: BinaryHeap::new(), encoded: Vec::new() };
        (0..self.runs.len()).try_for_each(|run| merge.read_key(run)).map_err(failure)?;
        Ok(merge)
    }
}

struct Run {
    file: Arc<File>,
    unread: Range<u64>,
}

impl Read for Run {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = (self.unread.end - self.unread.start).min(buffer.len() as u64) as usize;
        let count = self.file.read_at(&mut buffer[..wanted], self.unread.start)?;
        self.unread.start += count as u64;
        Ok(count)
    }
}

/// The key of a run's next record. Of equal keys, the earlier run's comes first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Head {
    key: i128,
    run: usize,
}

pub struct Merge {
    runs: Vec<BufReader<Run>>,
    heads: BinaryHeap<Reverse<Head>>,
    encoded: Vec<u8>,
}

impl Merge {
    pub(crate) fn next_key(&self) -> Option<i128> {
        self.heads.peek().map(|head| head.0.key)
    }

    /// The next record, after its key.
    pub(crate) fn next<M: Message + Default>(&mut self) -> Result<Option<(i128, M)>> {
        let Some(Reverse(Head { key, run })) = self.heads.pop() else { return Ok(None) };
        self.read_record(run).map_err(failure)?;
        Ok(Some((key, M::decode(&self.encoded[..]).map_err(Error::failure)?)))
    }

    fn read_record(&mut self, run: usize) -> io::Result<()> {
        let mut length = [0; 4];
        self.runs[run].read_exact(&mut length)?;
        self.encoded.resize(u32::from_le_bytes(length) as usize, 0);
        self.runs[run].read_exact(&mut self.encoded)?;
        self.read_key(run)
    }

    fn read_key(&mut self, run: usize) -> io::Result<()> {
        if !self.runs[run].fill_buf()?.is_empty() {
            let mut key = [0; 16];
            self.runs[run].read_exact(&mut key)?;
            self.heads.push(Reverse(Head { key: i128::from_le_bytes(key), run }));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {

    use super::*;

    #[test]
    fn many_runs_merge_as_a_stable_sort_would() {
        let key = |row| i128::from(ndnemu_core::random::combine(1, row) % 50) - 25;
        let mut records: Vec<(i128, u64)> = (0..3000).map(|row| (key(row), row)).collect();
        let mut sorter = Sorter { run_bytes: 4000, ..Sorter::new().unwrap() };
        records.iter().for_each(|(key, row)| sorter.push(*key, row).unwrap());
        let sorted = sorter.finish().unwrap();
        assert!(sorted.runs.len() > 20);

        records.sort_by_key(|record| record.0);
        let mut passes = [sorted.merge().unwrap(), sorted.merge().unwrap()];
        for record in records.into_iter().map(Some).chain([None]) {
            passes.iter_mut().for_each(|pass| assert_eq!(pass.next().unwrap(), record));
        }
    }
}
