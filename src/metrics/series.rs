//! Hit ratio and table sizes over the run, warm-up included.

use serde::{Deserialize, Serialize};

use super::Levels;
use crate::support::ratio;
use crate::units::Time;
use crate::workload::{Request, Workload};

const POINTS: u64 = 100;
const MAX_POINTS: usize = 400;

/// One stretch of consecutive requests.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Point {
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
}

impl Series {
    pub(super) fn new(workload: &Workload) -> Self {
        // A warm-up that ends when the caches are full may be far shorter than its limit.
        let expected = if workload.until_full {
            workload.requests.min(workload.total())
        } else {
            workload.total()
        };
        let expected = if workload.is_endless() { 0 } else { expected };
        Self {
            width: expected.div_ceil(POINTS).max(1),
            open: Stretch::default(),
            points: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn issue(&mut self, request: &Request, levels: &Levels) {
        if self.open.issued >= self.width || self.open.measured != request.measured {
            self.points.extend(self.point(levels));
            if self.points.len() >= MAX_POINTS {
                self.coarsen();
            }
            self.open = Stretch { measured: request.measured, ..Stretch::default() };
        }
        self.open.last = request.time;
        self.open.issued += 1;
        self.open.pit_entries += levels.pit;
    }

    /// Merges the points in pairs, so that a run of unknown length takes bounded memory.
    #[cold]
    fn coarsen(&mut self) {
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
    pub(super) fn finish(&mut self, hit: bool) {
        self.open.ended += 1;
        self.open.hits += u64::from(hit);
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
