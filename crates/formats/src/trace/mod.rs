//! Replays a file of requests. It is read again for each use, and never kept in memory.
//!
//! [`detect`] finds the [`layout`], which cuts each line into cells, and a [`table`] gives those their
//! [`roles`]. Each row is then read into an [`entry`]. The [`file`](mod@file) sorts the entries and fills their
//! [`gaps`] if it has to, and the [`mapping`] makes a network's requests of them.

mod census;
mod columns;
mod dates;
mod detect;
mod entries;
mod entry;
mod feed;
mod file;
mod formats;
mod gaps;
mod guess;
mod json;
mod late_start;
mod layout;
mod lifetimes;
mod mapping;
mod notation;
mod operations;
mod oracle;
mod ranges;
mod replay;
mod reuse;
mod roles;
mod row;
mod rows;
mod shape;
mod sizes;
pub mod survey;
mod table;
#[cfg(test)]
mod tests;
mod ticks;
mod timestamp;
mod w3c;

use std::path::PathBuf;
use std::sync::Arc;

pub use columns::Columns;
use file::{Scan, TraceFile};
use mapping::{Check, Mapping};
use ndnemu_core::collections::Prehashed;
use ndnemu_core::error::Result;
use ndnemu_core::packet::{Name, NodeId};
use ndnemu_core::units::Time;
pub use notation::Notation;
use replay::Replay;
use roles::Role;

use crate::request::{Request, Sizes};
use crate::topology::Directory;

/// The keys of `[workload]` that are about a trace's times.
pub const TIME_KEYS: [&str; 6] =
    ["speed", "tick", "time_unit", "decimal", "date_order", "skip_idle"];

/// How to read a trace, and the network onto which its rows are mapped.
#[derive(Debug)]
pub struct Options {
    pub path: PathBuf,
    pub columns: Columns,
    pub notation: Notation,
    /// The time over which rows that share a stamp are spread. `None` finds the stamps' resolution.
    pub tick: Option<Time>,
    /// Whether ids are NDN names or opaque. `None` lets the first row decide.
    pub ids_are_names: Option<bool>,
    /// Requests per second, if the trace has no times.
    pub rate: f64,
    pub speed: f64,
    pub payload: usize,
    pub segment: u32,
    /// For the items whose size the trace does not give.
    pub sizes: Option<Sizes>,
    /// The first spreads clients over the consumers, and the second items over the producers.
    pub seed: u64,
    pub network_seed: u64,
    pub nodes: Directory,
    /// Sorted.
    pub consumers: Vec<NodeId>,
    pub prefixes: Vec<(Name, NodeId)>,
    /// Whether the user chose the prefixes, and so may be expected to use them.
    pub prefixes_given: bool,
    /// Each node's component, unless links can appear during the run.
    pub components: Option<Vec<NodeId>>,
}

#[derive(Debug)]
pub struct Trace {
    file: TraceFile,
    mapping: Mapping,
    /// In nanoseconds, and zero if no rows are spread.
    tick: u64,
    pub length: u64,
    pub has_times: bool,
    /// Whether the seed decides which producer has each item, as neither a name nor a column does.
    pub draws_producers: bool,
    /// When its first and its last row are due, by the trace's own clock.
    span: (Time, Time),
    /// How much earlier than that they are issued.
    skipped: Time,
    pub notes: Vec<String>,
}

impl Trace {
    /// Checks every row, so that a bad one stops a run before it starts.
    pub fn open(options: Options) -> Result<Self> {
        let mut file = TraceFile::open(&options.path, &options.columns, options.notation)?;
        let mapping = Mapping::new(options, &file);
        let Scan { visitor, census, mut notes } = file.scan(|| Check::new(&mapping), &|_, _| {})?;
        let (span, options) = (visitor.span, &mapping.options);

        let draws_producers =
            visitor.has_opaque_ids() && !file.plan.layout.table.has(Role::Producer);

        let mut tick = 0;
        if let repeats @ 1.. = census.resolution.repeats {
            let found = census.resolution.tick(file.cells.clock.grain);
            tick = options.tick.map_or(found, Time::as_nanos);
            notes.extend(options.tick.is_none().then(|| {
                file.note(&format!(
                    "rows that repeat a time, spread evenly over its tick of {} (workload.tick = \
                     0 sends them at once): {repeats}",
                    Time::from_nanos(tick)
                ))
            }));
        }
        if file.plan.layout.table.has(Role::Size) && options.columns.is_silent_on(Role::Size) {
            notes.push(file.note("its sizes go unused (workload.columns.size = true uses them)"));
        }
        notes.append(&mut file.plan.notes);
        let (length, has_times) = (census.requests, census.resolution.span().is_some());
        Ok(Self {
            file,
            mapping,
            tick,
            length,
            has_times,
            draws_producers,
            span,
            skipped: Time::ZERO,
            notes,
        })
    }

    pub fn stream(this: &Arc<Self>) -> Result<impl Iterator<Item = Result<Request>> + use<>> {
        let (this, mut pass) = (Arc::clone(this), Replay::open(this, this.tick)?);
        let skipped = this.skipped;
        let shift = move |request: Request| Request { time: request.time - skipped, ..request };
        Ok(std::iter::from_fn(move || pass.next(&this).transpose()).map(move |it| it.map(shift)))
    }

    pub fn has_sizes(&self) -> bool {
        self.file.cells.sizes.is_some() || self.mapping.options.sizes.is_some()
    }

    pub fn has_lifetimes(&self) -> bool {
        self.file.cells.lifetimes.is_some()
    }

    /// From its first row to its last, by its own clock.
    pub fn duration(&self) -> Time {
        let speed = if self.has_times { self.mapping.options.speed } else { 1.0 };
        Time::from_secs_f64((self.span.1 - self.span.0).as_secs_f64() * speed)
    }

    /// How long a stretch of the trace's own time lasts in a run.
    pub fn scaled(&self, stretch: Time) -> Time {
        if self.has_times { self.mapping.scaled(stretch.as_nanos()) } else { stretch }
    }

    /// The first size of each item by its name's hash, or 1. This alone takes memory for each of them.
    pub fn sizes_by_name(&self) -> Result<Prehashed<u64>> {
        let (mut pass, mut sizes) = (Replay::open(self, 0)?, Prehashed::default());
        while let Some(request) = pass.next(self)? {
            sizes.entry(request.name.stable_hash()).or_insert(request.size.unwrap_or(1));
        }
        Ok(sizes)
    }

    /// The number of distinct names, or their bytes.
    pub fn extent(&self) -> Result<f64> {
        Ok(self.sizes_by_name()?.into_values().map(u128::from).sum::<u128>() as f64)
    }
}
