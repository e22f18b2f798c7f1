//! A record of a node's decisions, for captures. Its JSON is part of the capture format.

use serde::{Deserialize, Serialize};

use super::Outbox;
use crate::packet::{NackReason, Name, NodeId, Packet};

/// One thing that a node did.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Trace {
    /// It put a packet on the link to a neighbour.
    Sent {
        to: NodeId,
        datagram: Vec<u8>,
    },
    Event(Event),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Event {
    pub name: Name,
    /// Of the Interest that this concerns, if the node knows.
    pub nonce: Option<u64>,
    #[serde(flatten)]
    pub decision: Decision,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "kebab-case")]
pub(crate) enum Decision {
    /// A consumer expressed an Interest for its request.
    Requested {
        request: u64,
    },
    Hit,
    /// With the gain that the strategy noted, which is its bid.
    Miss {
        gain: f64,
    },
    Aggregated,
    Refused {
        reason: NackReason,
    },
    Produced,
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
    Expired,
    /// A cache asked for the name on its own account.
    Prefetched,
    /// The item was removed, with no other taking its slot at once.
    Evicted,
    /// What a strategy or policy had to say.
    Remark {
        text: String,
    },
    Counted {
        counter: String,
        amount: u64,
    },
    Satisfied {
        request: u64,
    },
    Failed {
        request: u64,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Loss {
    HopLimit,
    /// A `/localhost` name came from elsewhere.
    Scope,
    /// A multicast Interest came a second time.
    Duplicate,
    Unsolicited,
    Unroutable,
    Random,
    QueueFull,
    /// More packets waited for the node than it has room for.
    NodeBusy,
    LinkDown,
    /// The link broke while the packet was on it.
    LinkBroke,
    /// Not lost yet: it waits for the link to return.
    Held,
}

impl Outbox {
    #[inline(always)]
    pub(crate) fn note(
        &mut self,
        name: &Name,
        nonce: Option<u64>,
        decision: impl FnOnce() -> Decision,
    ) {
        #[cold]
        fn push(journal: &mut Vec<Trace>, name: &Name, nonce: Option<u64>, decision: Decision) {
            journal.push(Trace::Event(Event { name: name.clone(), nonce, decision }));
        }
        if let Some(journal) = &mut self.journal {
            push(journal, name, nonce, decision());
        }
    }

    #[cold]
    pub(crate) fn note_loss(&mut self, packet: &Packet, cause: Loss) {
        self.note(packet.name(), packet.nonce(), || Decision::Lost { cause });
    }
}
