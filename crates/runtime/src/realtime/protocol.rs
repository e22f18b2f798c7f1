//! What is said to a running node, and what it says back. Between processes each is a line of JSON.

use std::net::SocketAddr;
use std::sync::Arc;

use ndnemu_core::application::Outcome;
use ndnemu_core::packet::NodeId;
use ndnemu_core::routing::Routing;
use ndnemu_formats::capture::{Filter, Record};
use ndnemu_formats::request::Request;
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc::UnboundedSender;

use super::board::{Board, Pulse};
use crate::change::Change;
use crate::metrics::{Gauges, NodeSummary, Status};
use crate::node::Table;
use crate::radio::RadioCounters;
use crate::workload::Catalogue;

#[derive(Clone, Serialize, Deserialize)]
pub enum ToNode {
    /// Asks for [`FromNode::Progress`] from now on.
    Subscribe,
    /// Asks for a pulse four times a second: on the board, or from another process as [`FromNode::Pulse`].
    Publish(#[serde(skip)] Option<Board>),
    /// Makes a node start afresh from the text of a node file. It keeps its sockets.
    Configure(String),
    /// For a producer: the sizes of the workload's items.
    Catalogue(Box<Catalogue>),
    /// The measured period begins or ends.
    Measure(bool),
    /// There is no warm-up, so prefetches count from now until the measured period ends.
    MeasurePrefetches,
    /// Every node has its neighbours' addresses, so what a strategy sends will arrive.
    Begin,
    Request(Request),
    Change(Change),
    Routes(#[serde(with = "snapshot")] Arc<Routing>),
    /// A neighbour is at this address.
    Peer(NodeId, SocketAddr),
    Status,
    /// The run is over. A [`Self::Summary`] follows.
    End,
    Summary {
        names: bool,
    },
    Dump(Table),
    /// Asks for [`FromNode::Records`] of all that passes the filter from now on.
    Watch(Filter),
    /// Starts keeping the last records, for [`ToNode::Recent`].
    Remember,
    Recent,
    Stop,
}

#[derive(Serialize, Deserialize)]
pub enum FromNode {
    Progress {
        outcomes: Vec<Outcome>,
        gauges: Gauges,
    },
    /// For the controller.
    Change(Change),
    Pulse(Box<Pulse>),
    Configured(Result<(), String>),
    Status(Box<Status>),
    Summary(Box<NodeSummary>),
    /// The medium's summary: each radio's counters, and why its capture is not whole.
    Radios(Vec<(NodeId, RadioCounters)>, Option<String>),
    Rows(Vec<serde_json::Value>),
    Records(Vec<Record>),
    /// Its last word, after a panic.
    Crashed(String),
    /// These two come from the connection to a node, not from the node.
    Connected,
    Lost,
}

/// Where a node's answers go. The requests that may be open bound how much can pile up.
pub type FromNodeSender = UnboundedSender<(NodeId, FromNode)>;
pub type ToNodeSender = UnboundedSender<(ToNode, FromNodeSender)>;

/// A routing database crosses to another process as its adverts and edges.
mod snapshot {
    use ndnemu_core::routing::{Advert, Edge, RoutingExt};
    use serde::de::Error;
    use serde::{Deserializer, Serializer};

    use super::*;

    pub(super) fn serialize<S: Serializer>(routing: &Routing, out: S) -> Result<S::Ok, S::Error> {
        routing.parts().serialize(out)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(
        input: D,
    ) -> Result<Arc<Routing>, D::Error> {
        let (adverts, edges) = <(Vec<Advert>, Vec<Edge>)>::deserialize(input)?;
        if edges.iter().any(|edge| edge.ends.0.max(edge.ends.1).index() >= adverts.len()) {
            return Err(D::Error::custom("an edge ends at no node"));
        }
        Ok(Arc::new(Routing::new(adverts, &edges)))
    }
}
