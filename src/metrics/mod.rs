//! From what nodes observe to the result document. `docs/results.md` defines each figure.

mod report;
mod series;
mod summary;
mod tally;

use serde::{Deserialize, Serialize};

pub use report::Report;
pub(crate) use report::{LinkReport, Metrics, NodeReport};
pub(crate) use series::Point;
pub(crate) use tally::Tally;

use crate::forwarder::{Counters, counters};
use crate::packet::{Name, NodeId};

/// The sizes of a node's tables.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Gauges {
    pub pit: u32,
    pub cs: u32,
    /// Whether the strategy may store in this cache.
    pub in_use: bool,
}

counters! {
    /// What one end of a link has done with the packets of measured requests.
    LinkCounters {
        interests,
        data,
        nacks,
        bytes,
        /// Sent, and counted above, but lost at random or because the link broke under them.
        lost,
        dropped_queue_full,
        dropped_link_down,
        /// Packets that waited for the link to return, whatever became of them.
        held,
    }
}

/// What a node hands in when a run ends.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct NodeSummary {
    pub counters: Counters,
    pub links: Vec<(NodeId, LinkCounters)>,
    pub pit_entries: usize,
    /// The hashes of the cached names, and the names themselves if the scenario asks.
    pub cached: Vec<u64>,
    pub cached_names: Option<Vec<Name>>,
}
