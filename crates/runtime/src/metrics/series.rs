//! Hit ratio and table sizes over the run, warm-up included.

use ndnemu_core::packet::NodeId;
use ndnemu_core::units::{Time, ratio};
use ndnemu_formats::request::Request;
use serde::{Deserialize, Serialize};

use super::Gauges;
use crate::workload::Workload;

const POINTS: u64 = 100;
const MAX_POINTS: usize = 400;

/// The gauges of the whole network.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Levels {
    pub pit: i64,
    pub cs: i64,
    pub capacity: i64,
    /// Of the caches that hold anything.
    pub used_capacity: i64,
    pub unfilled: i64,
}

/// One stretch of consecutive requests.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Point {
    /// When its last request was made, and how many had been made by then.
    pub time_s: f64,
    pub requests: u64,
    pub measured: bool,
    /// Over the requests that ended during it.
    pub hit_ratio: f64,
    /// In the whole network, as the mean that its requests found.
    pub pit_entries: f64,
    pub cache_fill: f64,
}

/// One node during the stretch of the same position.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct NodePoint {
    pub time_s: f64,
    /// At its end.
    pub pit_entries: u32,
    pub cache_fill: f32,
    pub pit_peak: u32,
    /// The requests that the node served.
    pub cache_hits: u64,
    pub origin_hits: u64,
}

impl NodePoint {
    /// The stretch made of this one and the next.
    fn then(self, next: Self) -> Self {
        Self {
            pit_peak: self.pit_peak.max(next.pit_peak),
            cache_hits: self.cache_hits + next.cache_hits,
            origin_hits: self.origin_hits + next.origin_hits,
            ..next
        }
    }
}

#[derive(Default)]
struct Stretch {
    last: Time,
    measured: bool,
    issued: u64,
    ended: u64,
    hits: u64,
    pit_entries: i64,
}

pub(super) struct Series {
    width: u64,
    open: Stretch,
    points: Vec<Point>,
    /// Each node's open stretch and earlier ones. Empty unless the scenario asks for them.
    nodes: Vec<(NodePoint, Vec<NodePoint>)>,
}

impl Series {
    /// `workload` is given if it decides how long the run is.
    pub(super) fn new(workload: Option<&Workload>, nodes: usize) -> Self {
        let expected = match workload.filter(|workload| !workload.is_endless()) {
            // A warm-up that ends when the caches are full may be far shorter than its limit.
            Some(workload) if workload.until_full => workload.requests.min(workload.total()),
            Some(workload) => workload.total(),
            None => 0,
        };
        Self {
            width: expected.div_ceil(POINTS).max(1),
            open: Stretch::default(),
            points: Vec::new(),
            nodes: vec![Default::default(); nodes],
        }
    }

    #[inline]
    pub(super) fn issue(&mut self, request: &Request, levels: &Levels) {
        if self.open.issued >= self.width || self.open.measured != request.measured {
            self.close(levels);
            let (last, measured) = (self.open.last, request.measured);
            self.open = Stretch { last, measured, ..Stretch::default() };
        }
        self.open.last = self.open.last.max(request.time);
        self.open.issued += 1;
        self.open.pit_entries += levels.pit;
    }

    #[cold]
    fn close(&mut self, levels: &Levels) {
        let Some(point) = self.point(levels) else { return };
        self.points.push(point);
        for (open, points) in &mut self.nodes {
            points.push(NodePoint { time_s: point.time_s, ..*open });
            *open =
                NodePoint { pit_peak: open.pit_entries, cache_hits: 0, origin_hits: 0, ..*open };
        }
        if self.points.len() >= MAX_POINTS {
            self.coarsen();
        }
    }

    /// Merges the points in pairs, so that a run of unknown length takes bounded memory.
    fn coarsen(&mut self) {
        for (_, points) in &mut self.nodes {
            *points = points
                .chunks(2)
                .filter_map(|pair| pair.iter().copied().reduce(NodePoint::then))
                .collect();
        }
        let merged = self.points.chunks(2).map(|pair| {
            let mean = |of: fn(&Point) -> f64| pair.iter().map(of).sum::<f64>() / pair.len() as f64;
            Point {
                hit_ratio: mean(|it| it.hit_ratio),
                pit_entries: mean(|it| it.pit_entries),
                ..pair[pair.len() - 1]
            }
        });
        self.points = merged.collect();
        self.width *= 2;
    }

    #[inline]
    pub(super) fn finish(&mut self, server: Option<NodeId>, hit: bool) {
        self.open.ended += 1;
        self.open.hits += u64::from(hit);
        if let Some((open, _)) = server.and_then(|id| self.nodes.get_mut(id.index())) {
            *(if hit { &mut open.cache_hits } else { &mut open.origin_hits }) += 1;
        }
    }

    #[inline]
    pub(super) fn is_by_node(&self) -> bool {
        !self.nodes.is_empty()
    }

    #[inline]
    pub(super) fn observe(&mut self, node: NodeId, gauges: Gauges, capacity: u64) {
        if let Some((open, _)) = self.nodes.get_mut(node.index()) {
            (open.pit_entries, open.pit_peak) = (gauges.pit, open.pit_peak.max(gauges.pit));
            open.cache_fill = ratio(gauges.cs as f64, capacity as f64) as f32;
        }
    }

    pub(super) fn of_node(&self, node: NodeId) -> Vec<NodePoint> {
        let Some((open, points)) = self.nodes.get(node.index()) else { return Vec::new() };
        let last = (self.open.issued > 0)
            .then_some(NodePoint { time_s: self.open.last.as_secs_f64(), ..*open });
        points.iter().copied().chain(last).collect()
    }

    pub(super) fn points(&self, levels: &Levels) -> Vec<Point> {
        self.points.iter().copied().chain(self.point(levels)).collect()
    }

    fn point(&self, levels: &Levels) -> Option<Point> {
        let open = &self.open;
        (open.issued > 0).then(|| Point {
            time_s: open.last.as_secs_f64(),
            requests: self.points.last().map_or(0, |last| last.requests) + open.issued,
            measured: open.measured,
            hit_ratio: ratio(open.hits as f64, open.ended as f64),
            pit_entries: open.pit_entries as f64 / open.issued as f64,
            cache_fill: ratio(levels.cs as f64, levels.capacity as f64),
        })
    }
}
