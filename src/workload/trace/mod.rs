//! Replays a file of requests. It is read again for each use, and never kept.

mod columns;
mod dates;
mod detect;
mod late_start;
mod layout;
mod logs;
mod notation;
mod oracle;
mod replay;
mod reuse;
mod row;
mod rows;
mod shape;
mod sizes;
pub(crate) mod survey;
mod table;
#[cfg(test)]
mod tests;
mod ticks;
mod timestamp;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64;

pub(crate) use columns::Columns;
pub(crate) use notation::Notation;
use replay::Replay;
use row::Row;
use rows::Plan;
use sizes::SizeReader;
use timestamp::Clock;

use super::{Request, Sizes};
use crate::collections::Prehashed;
use crate::error::Result;
use crate::input::{excerpt, unknown};
use crate::packet::{MAX_NAME_AND_CONTENT, Name, NodeId};
use crate::random;
use crate::topology::Directory;
use crate::units::Time;

/// The keys of `[workload]` that are about a trace's times.
pub(crate) const TIME_KEYS: [&str; 6] =
    ["speed", "tick", "time_unit", "decimal", "date_order", "skip_idle"];

/// How to read a trace, and the network onto which its rows are mapped.
#[derive(Debug)]
pub(crate) struct Options {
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
    pub seed: u64,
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
pub(crate) struct Trace {
    options: Options,
    plan: Plan,
    clock: Clock,
    sizes: Option<SizeReader>,
    /// In nanoseconds, and zero if no rows are spread.
    tick: u64,
    producers: HashMap<Box<[u8]>, Vec<NodeId>>,
    pub length: u64,
    pub has_times: bool,
    /// When its first and its last row are due, by the trace's own clock.
    span: (Time, Time),
    /// How much earlier than that they are issued.
    skipped: Time,
    pub notes: Vec<String>,
}

impl Trace {
    /// Checks every row, so that a bad one stops a run before it starts.
    pub(crate) fn open(options: Options) -> Result<Self> {
        let mut producers: HashMap<_, Vec<_>> = HashMap::new();
        for (prefix, node) in &options.prefixes {
            producers.entry(prefix.wire().into()).or_default().push(*node);
        }
        let plan = detect::detect(&options.path, &options.columns)?;
        let (clock, assumed) = options.notation.settle(&plan)?;
        let sizes = SizeReader::if_asked(&options.columns, &plan.layout, options.notation.mark)?;
        let (tick, length, has_times, span, skipped, notes) = Default::default();
        let mut trace = Self {
            options,
            plan,
            clock,
            sizes,
            tick,
            producers,
            length,
            has_times,
            span,
            skipped,
            notes,
        };
        let mut pass = Replay::open(&trace, 0)?;
        while let Some(request) = pass.next(&trace)? {
            let first = if pass.count == 1 { request.time } else { trace.span.0 };
            trace.span = (first, request.time);
        }
        (trace.length, trace.has_times) = (pass.count, pass.origin.is_some());

        let mut on_cells = Vec::from_iter(assumed);
        if let (count @ 1.., lag) = pass.reordered {
            let lag = Time::from_nanos(lag.try_into().unwrap_or(u64::MAX));
            on_cells.push(format!(
                "rows out of time order, by up to {lag}, issued where they stand: {count}"
            ));
        }
        let repeats = pass.resolution.repeats;
        if repeats > 0 {
            trace.tick =
                trace.options.tick.map_or(pass.resolution.tick(clock.grain), Time::as_nanos);
            on_cells.extend(trace.options.tick.is_none().then(|| {
                format!(
                    "rows that repeat a time, spread evenly over its tick of {} (workload.tick = \
                     0 sends them at once): {repeats}",
                    Time::from_nanos(trace.tick)
                )
            }));
        }
        on_cells.extend(pass.sizes.iter().flat_map(SizeReader::notes));
        if trace.plan.layout.has_sizes() && trace.options.columns.size().is_none() {
            on_cells.push("its sizes go unused (workload.columns.size = true uses them)".into());
        }
        trace.notes = pass.rows.finish()?;
        trace.notes.extend(on_cells.iter().map(|note| format!("{}: {note}", pass.rows.file())));
        trace.notes.append(&mut trace.plan.notes);
        Ok(trace)
    }

    pub(super) fn stream(
        this: &Arc<Self>,
    ) -> Result<impl Iterator<Item = Result<Request>> + use<>> {
        let (this, mut pass) = (Arc::clone(this), Replay::open(this, this.tick)?);
        let skipped = this.skipped;
        let shift = move |request: Request| Request { time: request.time - skipped, ..request };
        Ok(std::iter::from_fn(move || pass.next(&this).transpose()).map(move |it| it.map(shift)))
    }

    pub(crate) fn has_sizes(&self) -> bool {
        self.sizes.is_some() || self.options.sizes.is_some()
    }

    /// The first size of each item by its name's hash, or 1. This alone takes memory for each of them.
    pub(super) fn sizes_by_name(&self) -> Result<Prehashed<u64>> {
        let (mut pass, mut sizes) = (Replay::open(self, 0)?, Prehashed::default());
        while let Some(request) = pass.next(self)? {
            sizes.entry(request.name.stable_hash()).or_insert(request.size.unwrap_or(1));
        }
        Ok(sizes)
    }

    /// The number of distinct names, or their bytes.
    pub(crate) fn extent(&self) -> Result<f64> {
        Ok(self.sizes_by_name()?.into_values().map(u128::from).sum::<u128>() as f64)
    }

    fn drawn_size(&self, name: &Name) -> Option<u64> {
        let Options { sizes, seed, .. } = self.options;
        sizes.map(|sizes| sizes.of(random::combine(random::key(seed, "size"), name.stable_hash())))
    }

    fn check_fit(&self, name: &Name, size: Option<u64>) -> Result<(), String> {
        let segment = u64::from(self.options.segment);
        let length = name.wire().len() + if size > Some(segment) { Name::SEGMENT_LEN } else { 0 };
        let content = size.map_or(self.options.payload, |size| size.min(segment) as usize);
        if length > Name::MAX_LEN || length + content > MAX_NAME_AND_CONTENT {
            return Err("this name and the payload do not fit in one packet".into());
        }
        Ok(())
    }

    fn is_served(&self, name: &Name, by: impl Fn(NodeId) -> bool) -> bool {
        let producers = name.prefixes().filter_map(|prefix| self.producers.get(prefix));
        producers.flatten().any(|&node| by(node))
    }

    fn consumer(&self, row: &Row<'_>, index: u64) -> Result<NodeId, String> {
        let Options { nodes, consumers, seed, .. } = &self.options;
        if let Some(name) = &row.consumer {
            let node = nodes.find(name)?;
            return match consumers.binary_search(&node) {
                Ok(_) => Ok(node),
                Err(_) => {
                    Err(format!("node {name:?} is not a consumer; add it to roles.consumers"))
                }
            };
        }
        // One client always uses one consumer.
        let who = row.client.as_ref().map_or(index, |client| xxh3_64(client.as_bytes()));
        Ok(*random::pick(random::combine(random::key(*seed, "client"), who), consumers))
    }

    /// The id as one component, so that no two ids share a name, under a producer's prefix.
    fn opaque_name(&self, row: &Row<'_>) -> Result<Name, String> {
        let Options { nodes, prefixes, seed, .. } = &self.options;
        let (prefix, _) = match &row.producer {
            None => random::pick(random::key(*seed, &row.id), prefixes),
            Some(name) => {
                let node = nodes.find(name)?;
                let found = prefixes.iter().find(|prefix| prefix.1 == node);
                found
                    .ok_or(format!("node {name:?} is not a producer; add it to roles.producers"))?
            }
        };
        prefix.child(row.id.as_bytes()).map_err(|why| why.to_string())
    }

    fn ndn_name(&self, id: &str) -> Result<Name, String> {
        const HINT: &str = "set workload.ids = \"opaque\" if the ids are not NDN names";
        let name: Name = id.parse().map_err(|why| format!("{}: {why}; {HINT}", excerpt(id)))?;
        if self.is_served(&name, |_| true) {
            return Ok(name);
        }
        let known: Vec<_> = self.options.prefixes.iter().map(|it| it.0.to_string()).collect();
        let prefix = id.rsplit_once('/').map_or(id, |split| split.0);
        let nearest = unknown("prefix", prefix, known.iter().map(String::as_str));
        Err(format!("no node produces {}: {nearest} ({HINT})", excerpt(id)))
    }

    fn map_row(&self, row: &Row<'_>, is_name: bool, index: u64) -> Result<(NodeId, Name), String> {
        let consumer = self.consumer(row, index)?;
        let name = if is_name { self.ndn_name(&row.id) } else { self.opaque_name(row) }?;
        if let Some(components) = &self.options.components
            && !self
                .is_served(&name, |node| components[node.index()] == components[consumer.index()])
        {
            return Err(format!("this row's consumer cannot reach the producer of {name}"));
        }
        Ok((consumer, name))
    }
}
