//! Maps a trace's entries onto a network: who asks, for which name, and when.

use ndnemu_core::collections::Prehashed;
use ndnemu_core::packet::{MAX_NAME_AND_CONTENT, Name, NameExt, NodeId};
use ndnemu_core::random;
use ndnemu_core::settings::{excerpt, unknown};
use ndnemu_core::units::{SECOND, Time, TimeExt};
use xxhash_rust::xxh3::xxh3_64;

use super::Options;
use super::entry::{Entry, Stamped};
use super::file::{TraceFile, Visitor};
use crate::request::Request;

const OPAQUE_HINT: &str = "set workload.ids = \"opaque\" if the ids are not NDN names";
/// Times in seconds from here on are dates, and count from the first row.
const EARLIEST_DATE: i128 = 100_000_000 * SECOND as i128;

#[derive(Debug)]
pub(super) struct Mapping {
    pub options: Options,
    /// By the hash of the prefix.
    producers: Prehashed<Vec<NodeId>>,
    /// Whether an id that can be an NDN name is meant as one, even if no node produces it.
    expects_names: bool,
    has_own_sizes: bool,
}

/// How far one pass has come.
#[derive(Default)]
pub(super) struct Cursor {
    count: u64,
    /// What the first row has shown.
    ids_are_names: Option<bool>,
    /// The time that becomes zero, and the latest so far, in nanoseconds.
    origin: Option<i128>,
    latest: Option<i128>,
}

impl Cursor {
    /// When a row is due. One that is a little late joins the row before it.
    pub(super) fn due(&self, stamp: i128) -> i128 {
        self.latest.map_or(stamp, |latest| latest.max(stamp))
    }
}

impl Mapping {
    pub(super) fn new(options: Options, file: &TraceFile) -> Self {
        let mut producers: Prehashed<Vec<_>> = Prehashed::default();
        for (prefix, node) in &options.prefixes {
            producers.entry(xxh3_64(prefix.wire())).or_default().push(*node);
        }
        let expects_names = file.plan.layout.table.calls_ids_names() && options.prefixes_given;
        Self { options, producers, expects_names, has_own_sizes: file.cells.sizes.is_some() }
    }

    /// `offset` is how far into its tick the request falls, in nanoseconds.
    pub(super) fn request(
        &self,
        Stamped { stamp, entry }: &Stamped,
        offset: i128,
        cursor: &mut Cursor,
    ) -> Result<Request, String> {
        let are_names = *cursor.ids_are_names.get_or_insert_with(|| self.is_name(&entry.id));
        let consumer = self.consumer(entry, cursor.count)?;
        let name = if are_names { ndn_name(&entry.id) } else { self.opaque_name(entry) }?;
        if !self.is_served(&name, |producer| self.are_connected(consumer, producer)) {
            return Err(self.why_not_served(&name, &entry.id));
        }
        let drawn = self.drawn_size(&name);
        let size = if self.has_own_sizes { Some(entry.size_or(drawn)?) } else { drawn };
        self.check_fit(&name, size)?;
        let time = match *stamp {
            None => Time::from_secs_f64(cursor.count as f64 / self.options.rate),
            Some(stamp) => self.time(stamp, offset, cursor),
        };
        if time > Time::LIMIT {
            let problem =
                "the run would last over 100 years; see workload.time_unit and workload.speed";
            return Err(problem.into());
        }
        cursor.count += 1;
        let freshness = match (entry.ttl, stamp) {
            (None, _) => Time::ZERO,
            (Some(ttl), None) => Time::from_nanos(ttl),
            (Some(ttl), Some(_)) => self.scaled(ttl).clamp(Time::from_nanos(1), Time::LIMIT),
        };
        let range = entry.range.zip(size).map(|(range, size)| range.within(size));
        Ok(Request { size, range, freshness, ..Request::new(time, consumer, name) })
    }

    /// How long so many of the trace's nanoseconds last in a run.
    pub(super) fn scaled(&self, nanos: u64) -> Time {
        let speed = self.options.speed;
        Time::from_nanos(if speed == 1.0 { nanos } else { (nanos as f64 / speed) as u64 })
    }

    fn time(&self, stamp: i128, offset: i128, cursor: &mut Cursor) -> Time {
        let is_offset = (0..EARLIEST_DATE).contains(&stamp);
        let origin = *cursor.origin.get_or_insert(if is_offset { 0 } else { stamp });
        let due = cursor.due(stamp);
        cursor.latest = Some(due);
        self.scaled(u64::try_from(due + offset - origin).unwrap_or(u64::MAX))
    }

    fn is_name(&self, id: &str) -> bool {
        let is_meant = |name: Name| self.expects_names || self.is_served(&name, |_| true);
        self.options.ids_are_names.unwrap_or_else(|| id.parse().is_ok_and(is_meant))
    }

    fn drawn_size(&self, name: &Name) -> Option<u64> {
        let Options { sizes, network_seed: seed, .. } = self.options;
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
        name.prefixes().any(|prefix| {
            let producers = self.producers.get(&xxh3_64(prefix));
            producers.is_some_and(|nodes| nodes.iter().any(|&node| by(node)))
        })
    }

    fn consumer(&self, entry: &Entry, index: u64) -> Result<NodeId, String> {
        let Options { nodes, consumers, seed, .. } = &self.options;
        if let Some(name) = &entry.consumer {
            let node = nodes.find(name)?;
            return match consumers.binary_search(&node) {
                Ok(_) => Ok(node),
                Err(_) => {
                    Err(format!("node {name:?} is not a consumer; add it to roles.consumers"))
                }
            };
        }
        // One client always uses one consumer.
        let who = entry.client.unwrap_or(index);
        Ok(*random::pick(random::combine(random::key(*seed, "client"), who), consumers))
    }

    /// The id as one component, so that no two ids share a name, under a producer's prefix.
    fn opaque_name(&self, entry: &Entry) -> Result<Name, String> {
        let Options { nodes, prefixes, network_seed: seed, .. } = &self.options;
        let (prefix, _) = match &entry.producer {
            None => random::pick(random::key(*seed, &entry.id), prefixes),
            Some(name) => {
                let node = nodes.find(name)?;
                let found = prefixes.iter().find(|prefix| prefix.1 == node);
                found
                    .ok_or(format!("node {name:?} is not a producer; add it to roles.producers"))?
            }
        };
        prefix.child(entry.id.as_bytes()).map_err(|why| why.to_string())
    }

    /// Whether one node can ever reach another.
    fn are_connected(&self, one: NodeId, other: NodeId) -> bool {
        self.options.components.as_ref().is_none_or(|it| it[one.index()] == it[other.index()])
    }

    fn why_not_served(&self, name: &Name, id: &str) -> String {
        if self.is_served(name, |_| true) {
            return format!("this row's consumer cannot reach the producer of {name}");
        }
        let known: Vec<_> = self.options.prefixes.iter().map(|it| it.0.to_string()).collect();
        let prefix = id.rsplit_once('/').map_or(id, |split| split.0);
        let nearest = unknown("prefix", prefix, known.iter().map(String::as_str));
        format!("no node produces {}: {nearest} ({OPAQUE_HINT})", excerpt(id))
    }
}

fn ndn_name(id: &str) -> Result<Name, String> {
    id.parse().map_err(|why| format!("{}: {why}; {OPAQUE_HINT}", excerpt(id)))
}

/// Maps every request once, so that a bad row stops a run before it starts.
pub(super) struct Check<'a> {
    mapping: &'a Mapping,
    cursor: Cursor,
    /// When the first request and the last are due.
    pub span: (Time, Time),
}

impl<'a> Check<'a> {
    pub(super) fn new(mapping: &'a Mapping) -> Self {
        Self { mapping, cursor: Cursor::default(), span: Default::default() }
    }

    pub(super) fn has_opaque_ids(&self) -> bool {
        self.cursor.ids_are_names == Some(false)
    }
}

impl Visitor for Check<'_> {
    fn visit(&mut self, request: &Stamped) -> Result<(), String> {
        let time = self.mapping.request(request, 0, &mut self.cursor)?.time;
        self.span = (if self.cursor.count == 1 { time } else { self.span.0 }, time);
        Ok(())
    }
}
