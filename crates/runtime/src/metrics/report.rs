//! The result document. Fields may be added, but never renamed or removed.

use std::collections::BTreeMap;

use ndnemu_core::figures::Amount;
use ndnemu_core::forwarder::{Counters, Remark};
use ndnemu_core::packet::Name;
use ndnemu_core::units::Unit;
use serde::{Deserialize, Serialize};

use super::objects::Objects;
use super::own::OwnMetrics;
use super::ranks::RankBand;
use super::{AppReport, Lateness, LinkCounters, NodePoint, Point, RadioReport, RequestRow};

pub(super) const FORMAT: u64 = 1;

/// The results of a run.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Report {
    pub format: u64,
    pub version: String,
    pub mode: String,
    /// The run was stopped before its last request ended.
    pub partial: bool,
    pub strategy: String,
    pub policy: String,
    pub seed: u64,
    pub settings: serde_json::Value,
    pub notes: Vec<String>,
    /// That of every cache's capacity.
    pub cache_unit: Unit,
    pub metrics: Metrics,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub own_metrics: OwnMetrics,
    /// The metrics that are 0 above only because programs expect a number there.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub undefined_metrics: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lateness: Option<Lateness>,
    /// The nodes' counters, summed.
    pub counters: Counters,
    /// The same of those that strategies and policies keep.
    pub strategy_counters: BTreeMap<String, Amount>,
    pub classes: Vec<ClassReport>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub apps: Vec<AppReport>,
    pub nodes: Vec<NodeReport>,
    pub links: Vec<LinkReport>,
    pub series: Vec<Point>,
    /// Of the satisfied requests, for each whole percent from 0 to 100.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub latency_percentiles_ms: Vec<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ranks: Vec<RankBand>,
    /// What the strategies' `on_end` have returned: by node, and then by whose hook it was.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub state: BTreeMap<String, BTreeMap<String, String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub requests: Option<Vec<RequestRow>>,
}

impl Report {
    /// One of the network-wide metrics by its name in the JSON, such as `"hit_ratio"`.
    ///
    /// `None` also for one that has no value in this run, as a latency where no request was satisfied.
    pub fn metric(&self, name: &str) -> Option<f64> {
        let found = self.metrics.named().into_iter().find(|metric| metric.0 == name);
        found.map(|metric| metric.1).or_else(|| self.own_metric(name)).filter(|it| !it.is_nan())
    }

    /// The metric of a counter, a sample, a class or an application.
    pub fn own_metric(&self, name: &str) -> Option<f64> {
        // Results that an earlier release stored have only the counters.
        let counter = || Some(self.strategy_counters.get(name.strip_prefix("counter.")?)?.as_f64());
        self.own_metrics.get(name).copied().or_else(counter)
    }

    /// The sum over all nodes of a counter that a strategy or an application keeps, as a whole number.
    pub fn counter(&self, name: &str) -> u64 {
        let all = self.apps.iter().map(|app| &app.own_counters).chain([&self.strategy_counters]);
        match all
            .filter_map(|counters| counters.get(name).copied())
            .fold(Amount::Whole(0), Amount::plus)
        {
            Amount::Whole(sum) => sum,
            Amount::Fraction(sum) => sum.round() as u64,
        }
    }

    /// The document that `ndnemu run --json` prints.
    pub fn to_json(&self) -> String {
        // Nothing in a report can fail to serialise.
        serde_json::to_string_pretty(self).unwrap_or_default()
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Metrics {
    pub requests: u64,
    pub satisfied: u64,
    pub failed: u64,
    pub cache_hits: u64,
    pub origin_hits: u64,
    pub aggregated: u64,
    pub retransmissions: u64,
    pub interest_hops: u64,
    pub data_hops: u64,
    pub nack_hops: u64,
    pub strategy_bytes: u64,
    pub packets_lost: u64,
    pub packets_dropped: u64,
    pub hit_ratio: f64,
    pub lookup_hit_ratio: f64,
    pub hop_reduction: f64,
    /// Results that an earlier release stored lack the optional ones.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub net_hop_reduction: Option<f64>,
    pub stretch: f64,
    pub round_trip_hops: f64,
    pub caching_operations: f64,
    pub diversity: f64,
    pub mean_latency_ms: f64,
    pub p50_latency_ms: f64,
    pub p95_latency_ms: f64,
    pub p99_latency_ms: f64,
    pub max_latency_ms: f64,
    pub time_to_hit_ms: f64,
    pub in_network_delay_ms: f64,
    pub internal_link_load: f64,
    pub external_link_load: f64,
    pub publisher_load: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub produced: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin_bytes: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prefetched_bytes: Option<u64>,
    /// Only if there were any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prefetch_used_share: Option<f64>,
    pub cache_capacity: u64,
    pub used_capacity: f64,
    pub cache_utility: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lookup_cache_utility: Option<f64>,
    pub warmup_requests: u64,
    pub duration_s: f64,
    /// These are for a workload with sizes, in which all the others count segments.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub objects: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub objects_failed: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub object_hit_ratio: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mean_completion_ms: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p95_completion_ms: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub requested_bytes: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub byte_hit_ratio: Option<f64>,
    /// These are of the measured applications that ask: all they got, and Jain's index of their shares.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub goodput_bps: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fairness: Option<f64>,
    /// These are for a scenario with a radio. All but the first are sums over the nodes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub satisfied_ratio: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub airtime_s: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub collisions: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub radio_retries: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub beacons_received: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub energy_j: Option<f64>,
    /// These need a run of `lce` to compare with.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub arth_gain: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub artt_gain_ms: Option<f64>,
}

impl Metrics {
    /// The name of every metric that a result can have.
    pub fn names() -> impl Iterator<Item = String> {
        let some = Some(0.0);
        let all = Self {
            net_hop_reduction: some,
            produced: Some(0),
            origin_bytes: Some(0),
            prefetched_bytes: Some(0),
            prefetch_used_share: some,
            lookup_cache_utility: some,
            goodput_bps: some,
            fairness: some,
            satisfied_ratio: some,
            airtime_s: some,
            collisions: Some(0),
            radio_retries: Some(0),
            beacons_received: Some(0),
            energy_j: some,
            arth_gain: some,
            artt_gain_ms: some,
            ..Self::default()
        };
        Objects::new().add_to(all).named().into_iter().map(|metric| metric.0)
    }

    /// The metrics that are means or percentiles over nothing.
    pub fn undefined(&self) -> Vec<&'static str> {
        let of_satisfied = [
            "mean_latency_ms",
            "p50_latency_ms",
            "p95_latency_ms",
            "p99_latency_ms",
            "max_latency_ms",
            "net_hop_reduction",
        ];
        let groups: [(bool, &[&str]); 3] = [
            (self.satisfied == 0, &of_satisfied),
            (self.satisfied == self.aggregated, &["time_to_hit_ms", "in_network_delay_ms"]),
            (
                self.objects.is_some() && self.objects == self.objects_failed,
                &["mean_completion_ms", "p95_completion_ms"],
            ),
        ];
        groups.into_iter().filter(|group| group.0).flat_map(|group| group.1).copied().collect()
    }

    /// Each metric that it has, with NaN for those that are [undefined](Self::undefined).
    pub fn named(&self) -> Vec<(String, f64)> {
        let serde_json::Value::Object(fields) = serde_json::json!(self) else { return Vec::new() };
        let undefined = self.undefined();
        let value = |(name, value): (String, serde_json::Value)| {
            let value = if undefined.contains(&&*name) { f64::NAN } else { value.as_f64()? };
            Some((name, value))
        };
        fields.into_iter().filter_map(value).collect()
    }

    /// Fills in the CSEC paper's equation 26, given the metrics of `lce` on the same requests.
    pub fn compare_with_lce(&mut self, lce: &Self) {
        let is_defined = self.used_capacity > 0.0 && self.satisfied > 0 && lce.satisfied > 0;
        let gain = |saved: f64| is_defined.then(|| saved / self.used_capacity);
        (self.arth_gain, self.artt_gain_ms) = (
            gain(lce.round_trip_hops - self.round_trip_hops),
            gain(lce.mean_latency_ms - self.mean_latency_ms),
        );
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ClassReport {
    pub name: String,
    pub requests: u64,
    pub satisfied: u64,
    pub cache_hits: u64,
    pub hit_ratio: f64,
    pub mean_latency_ms: f64,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct NodeReport {
    pub name: String,
    pub consumer: bool,
    pub producer: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub position: Option<[f64; 2]>,
    /// As a consumer.
    pub requests: u64,
    pub satisfied: u64,
    pub failed: u64,
    pub mean_latency_ms: f64,
    /// As a server.
    pub cache_hits: u64,
    pub origin_hits: u64,
    pub lookup_hit_ratio: f64,
    pub cache_capacity: usize,
    pub cached: usize,
    pub pit_peak: usize,
    pub pit_entries: usize,
    #[serde(flatten)]
    pub counters: Counters,
    #[serde(flatten)]
    pub radio: Option<Box<RadioReport>>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub strategy_counters: BTreeMap<String, Amount>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub remarks: Vec<Remark>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cache_contents: Option<Vec<Name>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub series: Vec<NodePoint>,
}

/// Both directions of a link together.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct LinkReport {
    pub ends: [String; 2],
    pub external: bool,
    /// Bytes per second.
    pub load: f64,
    /// The share of the time that its busier direction was sending, if it has a bandwidth.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub utilization: Option<f64>,
    #[serde(flatten)]
    pub counters: LinkCounters,
    /// In a run with a duration, if it has a bandwidth and has carried anything.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub queue: Vec<QueuePoint>,
}

/// A link's two queues over one interval of the run.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct QueuePoint {
    /// Its end.
    pub time_s: f64,
    /// The mean number that waited to be sent, at each of the link's `ends`.
    pub packets: [f64; 2],
}
