//! Reads the cells of each row, which gives an entry that no longer depends on the file.

use std::net::SocketAddr;

use ndnemu_core::error::Result;
use ndnemu_core::settings::excerpt;
use xxhash_rust::xxh3::xxh3_64;

use super::lifetimes::LifetimeReader;
use super::roles::Role;
use super::row::Row;
use super::rows::Rows;
use super::sizes::{Extent, SizeReader};
use super::timestamp::Clock;
use crate::input::Mark;
use crate::request::ByteRange;

/// The most requests that one row may stand for.
const MAX_COUNT: f64 = 1e6;

/// It is a protobuf message so that it can be sorted on disk.
#[derive(prost::Message)]
pub(super) struct Entry {
    #[prost(uint64, tag = 1)]
    pub line: u64,
    #[prost(string, tag = 2)]
    pub id: String,
    #[prost(string, optional, tag = 3)]
    pub consumer: Option<String>,
    /// A hash of the client's name or address.
    #[prost(fixed64, optional, tag = 4)]
    pub client: Option<u64>,
    #[prost(string, optional, tag = 5)]
    pub producer: Option<String>,
    /// The requests that it stands for. A write stands for none.
    #[prost(uint32, tag = 6)]
    pub count: u32,
    /// The whole item's bytes.
    #[prost(uint64, optional, tag = 7)]
    pub size: Option<u64>,
    /// The bytes that the row shows, for use if no row has the item's size.
    #[prost(uint64, optional, tag = 8)]
    pub stand_in: Option<u64>,
    #[prost(message, optional, tag = 9)]
    pub range: Option<ByteRange>,
    /// In nanoseconds.
    #[prost(uint64, optional, tag = 10)]
    pub ttl: Option<u64>,
}

impl Entry {
    pub(super) fn item(&self) -> u64 {
        xxh3_64(self.id.as_bytes())
    }

    /// The item's bytes, in a trace that gives sizes. `drawn` is what `workload.size` gives.
    pub(super) fn size_or(&self, drawn: Option<u64>) -> Result<u64, &'static str> {
        let missing = "this row has no size; fill it in, or set workload.size for such rows";
        self.size.or(drawn).ok_or(missing)
    }
}

/// An entry and its time in nanoseconds, if the trace has times.
#[derive(Default)]
pub(super) struct Stamped {
    pub stamp: Option<i128>,
    pub entry: Entry,
}

/// How the cells of one trace are read.
#[derive(Debug, Clone)]
pub(super) struct CellReaders {
    pub clock: Clock,
    /// Whether the clients are the far ends of connections.
    pub has_ports: bool,
    pub sizes: Option<SizeReader>,
    pub lifetimes: Option<LifetimeReader>,
}

impl CellReaders {
    /// `None` for a row that turns out to be no request.
    fn read(&mut self, row: Row<'_>) -> Result<Option<Stamped>, String> {
        let extent = match &mut self.sizes {
            Some(sizes) => sizes.read(&row)?,
            None => Some(Extent::default()),
        };
        let Some(Extent { size, stand_in, range }) = extent else { return Ok(None) };
        let stamp = row.time.as_ref().map(|time| self.clock.read(time)).transpose()?;
        let client = row.cell(Role::Client).filter(|it| !it.is_empty());
        let client = if self.has_ports { client.map(without_port) } else { client };
        let entry = Entry {
            line: 0,
            consumer: row.cell(Role::Consumer).map(String::from),
            client: client.map(|it| xxh3_64(it.as_bytes())),
            producer: row.cell(Role::Producer).map(String::from),
            count: if row.is_request() { row.value(Role::Count).map_or(Ok(1), count)? } else { 0 },
            size,
            stand_in,
            range,
            ttl: self.lifetimes.as_ref().map(|it| it.read(&row)).transpose()?.flatten(),
            id: row.id,
        };
        Ok(Some(Stamped { stamp, entry }))
    }
}

/// An address may have a port, which changes with each connection.
fn without_port(address: &str) -> &str {
    let has_port = address.parse::<SocketAddr>().is_ok();
    address.rsplit_once(':').filter(|_| has_port).map_or(address, |split| split.0)
}

fn count(cell: &str) -> Result<u32, String> {
    let whole = |mark: Mark| mark.strict(cell)?.parse().ok().filter(|it: &f64| it.fract() == 0.0);
    let number = whole(Mark::Point).or_else(|| whole(Mark::Comma));
    let number = number.filter(|it| (0.0..=MAX_COUNT).contains(it));
    number.map(|it| it as u32).ok_or_else(|| {
        format!("the count {} is not a whole number from 0 to {MAX_COUNT}", excerpt(cell))
    })
}

/// One pass over a file's entries, in the order in which they are written.
pub(super) struct EntryReader {
    pub rows: Rows,
    cells: CellReaders,
}

impl EntryReader {
    pub(super) fn new(mut rows: Rows, cells: CellReaders) -> Self {
        rows.with_stores = cells.sizes.is_some() || cells.lifetimes.is_some();
        Self { rows, cells }
    }

    pub(super) fn next(&mut self) -> Result<Option<Stamped>> {
        while let Some(read) = self.rows.next(|row| {
            // A write is not replayed, so a fault in its row does no harm.
            if row.is_request() {
                self.cells.read(row)
            } else {
                Ok(self.cells.read(row).ok().flatten())
            }
        })? {
            if let Some(mut stamped) = read {
                stamped.entry.line = self.rows.line() as u64;
                return Ok(Some(stamped));
            }
        }
        Ok(None)
    }

    /// After the last entry: notes on what was passed over or assumed.
    pub(super) fn finish(&self) -> Result<Vec<String>> {
        let mut notes = self.rows.finish()?;
        let on_sizes = self.cells.sizes.iter().flat_map(SizeReader::notes);
        notes.extend(on_sizes.map(|note| format!("{}: {note}", self.rows.file())));
        Ok(notes)
    }
}
