//! What is said to a running node, and what it says back. Between processes each is a line of JSON.

use std::net::SocketAddr;

use ndnemu_core::packet::NodeId;
use ndnemu_core::units::Time;
use ndnemu_formats::capture::{Filter, Record};
use ndnemu_formats::request::Request;
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc::UnboundedSender;

use super::board::{Board, Pulse};
use crate::app::Outcome;
use crate::host::Command;
use crate::metrics::{Gauges, NodeSummary, Status};
use crate::node::Table;
use crate::workload::Catalogue;

#[derive(Clone, Serialize, Deserialize)]
pub enum Message {
    /// Must come first on a TCP connection.
    Secret(String),
    /// Asks for [`News::Progress`] from now on.
    Subscribe,
    /// Asks for a pulse four times a second: on the board, or from another process as [`News::Pulse`].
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
    Command(Command),
    /// A neighbour is at this address.
    Peer(NodeId, SocketAddr),
    Status,
    Summary {
        names: bool,
    },
    Dump(Table),
    /// Asks for [`News::Records`] of all that passes the filter from now on.
    Watch(Filter),
    /// Starts keeping the last records, for [`Message::Recent`].
    Remember,
    Recent,
    /// Faults that a process in a container brings on itself, since no one else may signal it.
    Freeze(Time),
    Crash,
    Stop,
}

#[derive(Serialize, Deserialize)]
pub enum News {
    Progress {
        outcomes: Vec<Outcome>,
        gauges: Gauges,
    },
    Pulse(Box<Pulse>),
    Configured(Result<(), String>),
    Status(Box<Status>),
    Summary(Box<NodeSummary>),
    Rows(Vec<serde_json::Value>),
    Records(Vec<Record>),
    /// Its last word, after a panic.
    Crashed(String),
    /// These two come from the connection to a node, not from the node.
    Connected,
    Lost,
}

/// Where a node's news goes. The requests that may be open bound how much can pile up.
pub type Reply = UnboundedSender<(NodeId, News)>;
pub type Orders = UnboundedSender<(Message, Reply)>;
