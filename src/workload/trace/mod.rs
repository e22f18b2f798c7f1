//! Replays a file of requests. It is read twice, to check it and to run it, and never kept.

mod layout;
mod logs;
#[cfg(test)]
mod tests;
mod timestamp;

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64;

pub(crate) use layout::Columns;
use layout::{Layout, Row};

use super::Request;
use crate::error::Result;
use crate::input::{Lines, excerpt, unknown};
use crate::packet::{MAX_NAME_AND_CONTENT, Name, NodeId};
use crate::support::random;
use crate::topology::Directory;
use crate::units::Time;

/// A table may step back this far in time, as one merged from several clocks does.
const TOLERATED_DISORDER: i128 = 1_000_000_000;
/// Times in seconds from here on are dates, and count from the first row.
const EARLIEST_DATE: i128 = 100_000_000 * 1_000_000_000;

/// How to read a trace, and the network onto which its rows are mapped.
#[derive(Debug)]
pub(crate) struct Options {
    pub path: PathBuf,
    pub columns: Columns,
    /// Whether ids are NDN names or opaque. `None` lets the first row decide.
    pub ids_are_names: Option<bool>,
    /// Requests per second, if the trace has no times.
    pub rate: f64,
    pub speed: f64,
    pub payload: usize,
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
    producers: HashMap<Box<[u8]>, Vec<NodeId>>,
    pub length: u64,
    pub has_times: bool,
    pub notes: Vec<String>,
}

impl Trace {
    /// Checks every row, so that a bad one stops a run before it starts.
    pub(crate) fn open(options: Options) -> Result<Self> {
        let mut producers: HashMap<_, Vec<_>> = HashMap::new();
        for (prefix, node) in &options.prefixes {
            producers.entry(prefix.wire().into()).or_default().push(*node);
        }
        let mut trace = Self { options, producers, length: 0, has_times: false, notes: Vec::new() };
        let mut reader = Reader::open(&trace)?;
        while reader.next(&trace)?.is_some() {}
        if reader.count == 0 {
            return Err(reader.lines.file().error("the trace has no requests, only a heading"));
        }
        let file = reader.lines.file();
        let tallies = [
            (reader.skipped, "log lines skipped that are not GET requests"),
            (reader.reordered, "rows out of time order issued with the row before"),
        ];
        let tallies = tallies.iter().filter(|tally| tally.0 > 0);
        trace.notes = tallies.map(|(count, what)| format!("{file}: {what}: {count}")).collect();
        trace.notes.extend(reader.layout.columns_note().map(|note| format!("{file}: {note}")));
        trace.notes.extend(reader.lines.encoding_note());
        (trace.length, trace.has_times) = (reader.count, reader.origin.is_some());
        Ok(trace)
    }

    pub(super) fn stream(
        this: &Arc<Self>,
    ) -> Result<impl Iterator<Item = Result<Request>> + use<>> {
        let (this, mut reader) = (Arc::clone(this), Reader::open(this)?);
        Ok(std::iter::from_fn(move || reader.next(&this).transpose()))
    }

    /// The number of distinct names. This alone takes memory for each of them.
    pub(crate) fn count_names(this: &Arc<Self>) -> Result<u64> {
        let hashes = Self::stream(this)?.map(|request| Ok(request?.name.stable_hash()));
        Ok(hashes.collect::<Result<HashSet<u64>>>()?.len() as u64)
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
}

/// One pass over the file.
struct Reader {
    lines: Lines,
    layout: Layout,
    ids_are_names: Option<bool>,
    count: u64,
    skipped: u64,
    reordered: u64,
    /// The time that becomes zero, and the latest so far, in nanoseconds.
    origin: Option<i128>,
    latest: i128,
}

impl Reader {
    fn open(trace: &Trace) -> Result<Self> {
        let Options { path, columns, ids_are_names, .. } = &trace.options;
        let (layout, heading) = Layout::detect(Lines::open(path, "trace")?, columns)?;
        let mut lines = Lines::open(path, "trace")?;
        for _ in 0..heading {
            lines.next_line()?;
        }
        let (ids_are_names, latest) = (*ids_are_names, i128::MIN);
        Ok(Self {
            lines,
            layout,
            ids_are_names,
            count: 0,
            skipped: 0,
            reordered: 0,
            origin: None,
            latest,
        })
    }

    fn next(&mut self, trace: &Trace) -> Result<Option<Request>> {
        while let Some(line) = self.lines.next_line()? {
            let request = match self.layout.parse(line) {
                Ok(None) => continue,
                Ok(Some(row)) if row.skip => {
                    self.skipped += 1;
                    continue;
                }
                Ok(Some(row)) => {
                    let are_names = *self.ids_are_names.get_or_insert_with(|| {
                        let expected =
                            self.layout.calls_ids_names() && trace.options.prefixes_given;
                        let served = |name: Name| trace.is_served(&name, |_| true);
                        row.id.parse().is_ok_and(|name| expected || served(name))
                    });
                    map_row(trace, &row, are_names, self.count).map(|mapped| (row.time, mapped))
                }
                Err(why) => Err(why),
            };
            let request = request.and_then(|(time, (consumer, name))| {
                let time = self.time(time, &trace.options)?;
                Ok(Request::new(time, consumer, name))
            });
            self.count += 1;
            return request.map(Some).map_err(|why| self.lines.place().error(why));
        }
        Ok(None)
    }

    fn time(&mut self, stamp: Option<i128>, options: &Options) -> Result<Time, String> {
        let time = match stamp {
            None => Time::from_secs_f64(self.count as f64 / options.rate),
            Some(stamp) => {
                let is_offset = (0..EARLIEST_DATE).contains(&stamp);
                let origin = *self.origin.get_or_insert(if is_offset { 0 } else { stamp });
                // Servers write a log line when the response ends, so logs are never in order.
                if stamp + TOLERATED_DISORDER < self.latest && !self.layout.is_log() {
                    return Err(
                        "this row is earlier than the one before; sort the trace by time".into()
                    );
                }
                self.reordered += u64::from(stamp < self.latest);
                self.latest = self.latest.max(stamp);
                let nanos = u64::try_from(self.latest - origin).unwrap_or(u64::MAX);
                let exact = options.speed == 1.0;
                Time::from_nanos(if exact { nanos } else { (nanos as f64 / options.speed) as u64 })
            }
        };
        if time > Time::LIMIT { Err("the run would last over 100 years".into()) } else { Ok(time) }
    }
}

fn map_row(
    trace: &Trace,
    row: &Row<'_>,
    is_name: bool,
    index: u64,
) -> Result<(NodeId, Name), String> {
    let consumer = trace.consumer(row, index)?;
    let name = if is_name { trace.ndn_name(&row.id) } else { trace.opaque_name(row) }?;
    if name.wire().len() + trace.options.payload > MAX_NAME_AND_CONTENT {
        return Err("this name and the payload do not fit in one packet".into());
    }
    if let Some(components) = &trace.options.components
        && !trace.is_served(&name, |node| components[node.index()] == components[consumer.index()])
    {
        return Err(format!("this row's consumer cannot reach the producer of {name}"));
    }
    Ok((consumer, name))
}
