//! A record of a node's decisions, for captures. Its JSON is part of the capture format.

use serde::{Deserialize, Serialize};

use crate::figures::Amount;
use crate::packet::{NackReason, Name, NodeId};
use crate::units::Time;

/// One thing that a node did.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum JournalEntry {
    /// It put a packet on the link to a neighbour.
    Sent {
        to: NodeId,
        datagram: Vec<u8>,
    },
    Event(Event),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Event {
    pub name: Name,
    /// Of the Interest that this concerns, if the node knows.
    pub nonce: Option<u64>,
    /// It counts in no metric, as during warm-up.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub unmeasured: bool,
    #[serde(flatten)]
    pub decision: Decision,
}

/// The captures of earlier releases lack the optional fields.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "kebab-case")]
pub enum Decision {
    /// A consumer expressed an Interest for its request.
    Requested {
        request: u64,
        /// Of the whole object, if the workload has sizes.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        object_bytes: Option<u64>,
        /// If only a part of it is wanted: its first byte, and the one after its last.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        range: Option<[u64; 2]>,
    },
    Hit,
    /// With the gain that the strategy chose, which is its bid.
    Miss {
        gain: f64,
    },
    Aggregated,
    /// The forwarding strategy holds the Interest back for this long.
    Delayed {
        delay_ns: Time,
    },
    Refused {
        reason: NackReason,
    },
    Produced {
        /// Of content.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        bytes: Option<u64>,
    },
    Stored {
        evicted: Option<Name>,
    },
    /// A cache that had missed let the Data go by.
    Passed {
        gain: f64,
        max_gain: f64,
    },
    Lost {
        cause: Loss,
    },
    /// This node's radio has not received a frame that was meant for it, or for all.
    NotReceived {
        from: NodeId,
        cause: RadioLoss,
    },
    /// This node's radio has received a packet. A broadcast reaches many, so its record cannot say.
    Received {
        from: NodeId,
    },
    Expired,
    /// A cache asked for the name on its own account.
    Prefetched,
    /// The Data that a prefetch went for has come, and a request may have waited for it too.
    PrefetchAnswered {
        bytes: u64,
        awaited: bool,
    },
    /// A packet that was held goes on, as its link has returned.
    Released,
    /// The node has lost its tables.
    WentDown,
    /// The item was removed, with no other taking its slot at once.
    Evicted,
    /// What a strategy or policy had to say.
    Remark {
        text: String,
    },
    Counted {
        counter: String,
        amount: Amount,
    },
    Satisfied {
        request: u64,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        asked: Option<Asked>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        answer: Option<Answered>,
    },
    Failed {
        request: u64,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        asked: Option<Asked>,
    },
}

/// What a request that has ended was for.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Asked {
    /// Of content, and zero if the workload has no sizes.
    pub bytes: u64,
    /// The hops from the consumer to the producer.
    pub distance: u32,
}

/// The header of the Data that a consumer got. One from its own node crossed no link, so no frame shows it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Answered {
    pub served_by: Option<NodeId>,
    pub from_cache: bool,
    pub aggregated: bool,
    pub server_distance: u32,
    pub link_delay_ns: Time,
    pub wait_ns: Time,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Loss {
    HopLimit,
    /// A `/localhost` name came from elsewhere.
    Scope,
    /// A multicast or broadcast Interest came a second time.
    Duplicate,
    Unsolicited,
    Unroutable,
    /// The forwarding strategy has dropped the Interest, or would have held it beyond its lifetime.
    Strategy,
    /// The producer does not answer the Interests of this class.
    Unanswered,
    Random,
    QueueFull,
    /// More packets waited for the node than it has room for.
    NodeBusy,
    /// A fault has killed the node, which its neighbours do not know.
    NodeKilled,
    LinkDown,
    /// The link broke while the packet was on it.
    LinkBroke,
    /// Not lost yet: it waits for the link to return.
    Held,
    RadioQueueFull,
    /// The radio has given up, and none of its attempts has arrived.
    RetryLimit,
    /// It was to be broadcast, but another node has sent it or its answer first.
    Cancelled,
}

/// Why a frame on the air has not reached a node.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum RadioLoss {
    /// Another signal has drowned it.
    Collision,
    /// The node was receiving another frame already.
    Receiving,
    /// The node was sending.
    Sending,
    /// The signal was too weak to decode, even in silence.
    OutOfRange,
    /// The node was down.
    Off,
}
