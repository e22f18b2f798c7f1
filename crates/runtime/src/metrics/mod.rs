//! From what nodes observe to the result document. `docs/results.md` defines each figure.

mod applications;
mod cautions;
mod digest;
mod lateness;
mod objects;
mod own;
mod radio;
mod ranks;
mod report;
mod requests;
mod series;
mod summary;
mod tally;

pub use applications::{AppPoint, AppReport};
pub use digest::digest;
pub use lateness::{Excess, Lateness};
use ndnemu_core::application::AppResults;
use ndnemu_core::forwarder::{Counters, StrategyResults};
use ndnemu_core::packet::{Name, NodeId};
use ndnemu_core::timeline::Timeline;
use ndnemu_core::units::{Time, TimeExt};
pub use own::{check_own_metric, is_own_sum};
pub use radio::RadioReport;
pub use report::{LinkReport, Metrics, NodeReport, QueuePoint, Report};
pub use requests::{REQUESTS_HEADER, RequestOutcome, RequestRow, requests_as_csv};
use serde::{Deserialize, Serialize};
pub use series::{NodePoint, Point};
pub use tally::Tally;

use crate::link::LinkCounters;
use crate::radio::RadioCounters;

/// Of a histogram of nanoseconds.
fn quantile_ms(times: Option<&hdrhistogram::Histogram<u64>>, share: f64) -> f64 {
    let nanos = times.map_or(0, |it| it.median_equivalent(it.value_at_quantile(share)));
    Time::from_nanos(nanos).as_millis_f64()
}

/// The same for each whole percent from 0 to 100, in one pass. There are none of no times.
fn percentiles_ms(times: &hdrhistogram::Histogram<u64>) -> Vec<f64> {
    let (mut percentiles, mut seen) = (Vec::new(), 0);
    for bin in times.iter_recorded() {
        seen += bin.count_at_value();
        let time = Time::from_nanos(times.median_equivalent(bin.value_iterated_to()));
        percentiles.resize(1 + (100 * seen / times.len()) as usize, time.as_millis_f64());
    }
    percentiles
}

/// The sizes of a node's tables.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Gauges {
    pub pit: u32,
    /// In the unit of the cache's size.
    pub cs: u64,
    /// Whether the strategy may store in this cache.
    pub in_use: bool,
}

/// What a node hands in when a run ends.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct NodeSummary {
    pub counters: Counters,
    pub strategy_results: StrategyResults,
    pub links: Vec<(NodeId, LinkCounters)>,
    /// In a run with a duration: the packets that have waited on each link that has a bandwidth.
    pub queues: Vec<(NodeId, Timeline)>,
    /// By their positions in the scenario.
    pub applications: Vec<(usize, AppResults)>,
    /// Of a node with a radio: what it has broadcast, and how many broadcasts it has cancelled.
    pub broadcasts: Option<Box<(LinkCounters, u64)>>,
    pub pit_entries: usize,
    pub pit_peak: usize,
    /// The hashes of the cached names, and the names themselves if the scenario asks.
    pub cached: Vec<u64>,
    pub cached_names: Option<Vec<Name>>,
    pub parts_in_use: Vec<u8>,
    /// In real time: how late its packets left, and why its capture is not whole.
    pub lateness: Excess,
    pub capture_error: Option<String>,
}

/// What all hand in when a run ends.
pub struct Summaries {
    /// One for each node, in order.
    pub nodes: Vec<NodeSummary>,
    /// The medium's, for each node that has a radio.
    pub radios: Vec<(NodeId, RadioCounters)>,
}

/// A running node at one moment.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Status {
    pub name: String,
    pub id: usize,
    pub pid: u32,
    pub address: Option<std::net::SocketAddr>,
    pub uptime_s: f64,
    /// What its own clock says, since 1970.
    pub clock: Time,
    pub cs_entries: usize,
    /// These two are in the unit of the cache's size.
    pub cs_used: usize,
    pub cs_limit: usize,
    pub pit_entries: usize,
    pub pit_limit: usize,
    /// The longest that any PIT entry has gone without a new Interest.
    pub pit_idle_s: f64,
    /// The longest that any has outlived its Interests.
    pub pit_overdue_s: f64,
    pub dead_nonces: usize,
    pub dead_nonce_limit: usize,
    pub fib_entries: usize,
    /// As its routing database has them. It counts itself as reachable.
    pub neighbors: usize,
    pub reachable: usize,
    /// Of its process. Zero where there is no `/proc`.
    pub resident_bytes: u64,
    pub open_files: usize,
    /// Whether it signs its datagrams, and takes only signed ones.
    pub authenticates: bool,
    pub counters: Counters,
    /// Over all its links.
    pub sent: LinkCounters,
}

impl Status {
    /// Every counter by name. Those of the links start with `link_`.
    pub fn counts(&self) -> Vec<(String, u64)> {
        let groups =
            [("", serde_json::json!(self.counters)), ("link_", serde_json::json!(self.sent))];
        let named = groups.iter().flat_map(|(prefix, group)| {
            let fields = group.as_object().into_iter().flatten();
            fields
                .filter_map(move |(name, value)| Some((format!("{prefix}{name}"), value.as_u64()?)))
        });
        named.collect()
    }
}
