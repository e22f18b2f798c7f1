//! How a trace is read and what is in it, apart from any network.

use std::path::Path;

use hdrhistogram::Histogram;
use ndnemu_core::error::Result;
use ndnemu_core::settings::Section;
use ndnemu_core::units::{Time, ratio};
use serde::Serialize;

use super::entry::Stamped;
use super::file::{Scan, TraceFile, Visitor};
use super::reuse::Reuse;
use super::roles::Role;
use super::sizes::SizeReader;
use super::table::Table;
use super::{Columns, Notation};

/// The keys of `[workload]` that bear on it.
pub const KEYS: [&str; 6] = ["columns", "header", "reads", "time_unit", "decimal", "date_order"];
/// The most items that are counted one by one.
const EXACT_ITEMS: usize = 800_000;
/// Below this many requests, an item's rank is mostly luck.
const LEAST_FITTED: u64 = 8;

#[derive(Debug, Serialize)]
pub struct Survey {
    pub format: u64,
    pub layout: &'static str,
    pub columns: Vec<String>,
    /// What 1 means in a column of times, and the step in which times advance.
    pub time_unit: Option<String>,
    pub tick: Option<String>,
    pub duration_s: Option<f64>,
    pub requests: u64,
    /// Above 1, what follows is estimated from one item in this many.
    pub sample: u64,
    pub distinct_items: u64,
    /// Of the items.
    pub one_hit_share: f64,
    pub alpha: Option<f64>,
    pub sizes: Option<SizeSummary>,
    /// A cache's size and its miss ratio.
    pub lru_by_entries: Vec<(u64, f64)>,
    pub lru_by_bytes: Vec<(u64, f64)>,
    pub notes: Vec<String>,
}

/// In bytes, over the requests. That of a range counts as the bytes in it.
#[derive(Debug, Serialize)]
pub struct SizeSummary {
    pub min: u64,
    pub median: u64,
    pub mean: f64,
    pub p99: u64,
    pub max: u64,
    pub requested: f64,
    /// Of the distinct items, each as it first came.
    pub distinct: f64,
}

struct SizeTally {
    histogram: Histogram<u64>,
    range: (u64, u64),
    sum: f64,
}

impl SizeTally {
    fn new() -> Option<Self> {
        Some(Self { histogram: Histogram::new(4).ok()?, range: (u64::MAX, 0), sum: 0.0 })
    }

    fn add(&mut self, size: u64) {
        // It grows to fit any size that the reader lets through.
        let _ = self.histogram.record(size);
        (self.range, self.sum) =
            ((self.range.0.min(size), self.range.1.max(size)), self.sum + size as f64);
    }

    fn summary(&self, reuse: &Reuse) -> SizeSummary {
        let ((min, max), all) = (self.range, &self.histogram);
        let [median, p99] = [0.5, 0.99]
            .map(|share| all.lowest_equivalent(all.value_at_quantile(share)).clamp(min, max));
        let distinct =
            reuse.items().map(|item| item.size as f64).sum::<f64>() * reuse.scale() as f64;
        SizeSummary {
            min,
            median,
            mean: ratio(self.sum, all.len() as f64),
            p99,
            max,
            requested: self.sum,
            distinct,
        }
    }
}

struct Surveyor {
    reuse: Reuse,
    sizes: Option<SizeTally>,
}

impl Surveyor {
    fn scan(file: &mut TraceFile, progress: &dyn Fn(u64, u64)) -> Result<Scan<Self>> {
        let has_sizes = file.cells.sizes.is_some();
        let new = || Self {
            reuse: Reuse::new(EXACT_ITEMS),
            sizes: SizeTally::new().filter(|_| has_sizes),
        };
        file.scan(new, progress)
    }
}

impl Visitor for Surveyor {
    fn visit(&mut self, Stamped { entry, .. }: &Stamped) -> Result<(), String> {
        let mut size = 0;
        if let Some(sizes) = &mut self.sizes {
            size = entry.size_or(None)?;
            sizes.add(entry.range.map_or(size, |range| range.end - range.start));
        }
        self.reuse.request(entry.item(), size);
        Ok(())
    }
}

/// `progress` gets the bytes read and the file's length.
pub fn survey(path: &Path, workload: Section<'_>, progress: impl Fn(u64, u64)) -> Result<Survey> {
    let (columns, notation) = (Columns::read(workload)?, Notation::read(workload)?);
    let mut file = TraceFile::open(path, &columns, notation)?;
    let has_unasked_sizes =
        columns.is_silent_on(Role::Size) && file.plan.layout.table.has(Role::Size);
    if has_unasked_sizes {
        file.cells.sizes = Some(SizeReader::unasked(&file.plan.layout, notation.mark));
    }
    let scan = match Surveyor::scan(&mut file, &progress) {
        Err(error) if has_unasked_sizes => {
            file.drop_sizes();
            let mut scan = Surveyor::scan(&mut file, &progress)?;
            scan.notes.insert(0, format!("{error}; so sizes are left out"));
            scan
        }
        scan => scan?,
    };
    let Scan { visitor: Surveyor { reuse, sizes }, census, notes } = scan;
    let (requests, resolution) = (census.requests, census.resolution);
    let (plan, clock) = (file.plan, file.cells.clock);
    let counts: Vec<u64> = reuse.items().map(|item| item.requests).collect();
    let span = resolution.span();
    let unit = clock.unit.map_or("dates".into(), |unit| Time::from_nanos(unit).to_string());
    Ok(Survey {
        format: 1,
        layout: plan.layout.name(),
        columns: plan.layout.own_table().map(Table::roles).unwrap_or_default(),
        time_unit: span.and(plan.layout.own_table()).map(|_| unit),
        tick: span.map(|_| Time::from_nanos(resolution.tick(clock.grain)).to_string()),
        duration_s: span.map(|nanos| nanos as f64 / 1e9),
        requests,
        sample: reuse.scale(),
        distinct_items: counts.len() as u64 * reuse.scale(),
        one_hit_share: ratio(
            counts.iter().filter(|&&count| count == 1).count() as f64,
            counts.len() as f64,
        ),
        alpha: fit_alpha(counts, reuse.scale()),
        lru_by_entries: reuse.miss_ratios(false, requests),
        lru_by_bytes: sizes.as_ref().map(|_| reuse.miss_ratios(true, requests)).unwrap_or_default(),
        sizes: sizes.map(|it| it.summary(&reuse)),
        notes: notes.into_iter().chain(plan.notes).collect(),
    })
}

/// The least-squares slope of log requests over log rank, at ranks that are evenly spaced in the logarithm.
fn fit_alpha(mut counts: Vec<u64>, sample: u64) -> Option<f64> {
    counts.retain(|&count| count >= LEAST_FITTED);
    counts.sort_unstable_by(|a, b| b.cmp(a));
    // Which of the very first items a sample has is luck too.
    let ranks = std::iter::successors(Some(if sample > 1 { 20 } else { 1 }), |rank: &usize| {
        Some(rank + 1 + rank / 5)
    });
    let points: Vec<_> = ranks
        .map_while(|rank| Some([rank as f64, *counts.get(rank - 1)? as f64].map(f64::ln)))
        .collect();
    let [x, y] = [0, 1]
        .map(|axis| points.iter().map(|point| point[axis]).sum::<f64>() / points.len() as f64);
    let (spread, joint) = points.iter().fold((0.0, 0.0), |sums, it| {
        (sums.0 + (it[0] - x).powi(2), sums.1 + (it[0] - x) * (y - it[1]))
    });
    (points.len() >= 5).then(|| (joint / spread).max(0.0))
}
