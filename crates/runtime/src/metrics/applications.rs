//! The applications' rows in the results, and the metrics that come from them.

use std::collections::BTreeMap;

use ndnemu_core::application::{AppCounters, AppResults};
use ndnemu_core::figures::Amount;
use ndnemu_core::units::{Time, ratio};
use serde::{Deserialize, Serialize};

use super::{Metrics, NodeSummary};
use crate::scenario::Scenario;

/// One application on one node.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct AppReport {
    /// The position of its table in the scenario, from 0.
    pub app: usize,
    pub node: String,
    pub kind: String,
    pub measured: bool,
    /// When it ran. Both are zero if it never started.
    pub start_s: f64,
    pub stop_s: f64,
    #[serde(flatten)]
    pub counters: AppCounters,
    pub mean_latency_ms: f64,
    pub goodput_bps: f64,
    #[serde(rename = "counters", skip_serializing_if = "BTreeMap::is_empty")]
    pub own_counters: BTreeMap<String, Amount>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub state: Option<String>,
    /// These are for a command. It has a status if it has exited, and otherwise the signal that ended it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exit_status: Option<i32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub signal: Option<i32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub log: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub series: Vec<AppPoint>,
}

/// The means over one interval of the run.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct AppPoint {
    /// Its end.
    pub time_s: f64,
    pub goodput_bps: f64,
    #[serde(flatten)]
    pub gauges: BTreeMap<String, f64>,
}

impl AppReport {
    pub fn has_asked(&self) -> bool {
        self.counters.interests > 0
    }

    /// `end` is that of the run.
    fn new(results: AppResults, end: Time) -> Self {
        let start = results.started.unwrap_or(end).min(end);
        let stop = results.stopped.unwrap_or(end).min(end);
        let goodput = results.goodput.means(start..stop, end).into_iter();
        let mut series: BTreeMap<_, _> = goodput
            .map(|(time, bytes)| {
                let (time_s, goodput_bps) = (time.as_secs_f64(), 8.0 * bytes);
                (time, AppPoint { time_s, goodput_bps, gauges: BTreeMap::new() })
            })
            .collect();
        if results.counters.interests == 0 && results.gauges.is_empty() {
            series.clear();
        }
        for gauge in results.gauges {
            for (time, mean) in gauge.timeline.means(gauge.first_set..stop, end) {
                series.entry(time).and_modify(|it| _ = it.gauges.insert(gauge.name.clone(), mean));
            }
        }
        let [start_s, stop_s] =
            [start, stop].map(|it| results.started.map_or(0.0, |_| it.as_secs_f64()));
        Self {
            start_s,
            stop_s,
            mean_latency_ms: ratio(results.latency_ms, results.counters.satisfied as f64),
            goodput_bps: ratio(8.0 * results.counters.bytes as f64, stop_s - start_s),
            counters: results.counters,
            own_counters: results.figures.counters,
            state: results.state,
            series: series.into_values().collect(),
            ..Self::default()
        }
    }
}

/// By table, and then by node. It takes the applications' results out of the summaries.
pub(super) fn rows(
    scenario: &Scenario,
    summaries: &mut [NodeSummary],
    end: Time,
) -> Vec<AppReport> {
    let mut rows = Vec::new();
    for (config, nodes) in &scenario.applications.emulated {
        for node in nodes {
            let own = &mut summaries[node.index()].applications;
            let Some(at) = own.iter().position(|it| it.0 == config.position) else { continue };
            rows.push(AppReport {
                app: config.position,
                node: scenario.topology.node(*node).name.clone(),
                kind: config.kind.name.clone(),
                measured: config.measured,
                ..AppReport::new(own.remove(at).1, end)
            });
        }
    }
    rows
}

/// Adds the goodput of the measured applications that ask, over a run of so many seconds, and its fairness.
pub(super) fn add_to(metrics: &mut Metrics, rows: &[AppReport], seconds: f64) {
    let flows = || rows.iter().filter(|row| row.measured && row.has_asked());
    let (count, sum) = (flows().count(), flows().map(|it| it.goodput_bps).sum::<f64>());
    let bytes: u64 = flows().map(|it| it.counters.bytes).sum();
    metrics.goodput_bps = (count > 0).then(|| ratio(8.0 * bytes as f64, seconds));
    let squares: f64 = flows().map(|it| it.goodput_bps.powi(2)).sum();
    metrics.fairness = (count > 1 && sum > 0.0).then(|| sum.powi(2) / (count as f64 * squares));
}
