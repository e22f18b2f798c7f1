//! Where a packet enters or leaves a forwarder.

use super::Name;
use bytes::Bytes;

use super::NodeId;
use crate::units::Time;

/// Only links and broadcasts are hops.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Face {
    Link(NodeId),
    /// All the nodes that hear this one's radio.
    Broadcast,
    /// One request of the node's consumer. Each has its own face, so that two requests for a name
    /// are aggregated and not mistaken for a retransmission.
    Request(u32),
    /// An NDN application on this machine.
    Local(u32),
    /// An NDN application or forwarder elsewhere.
    Remote(u32),
    Producer,
    /// The node's own cache, when its strategy prefetches.
    Prefetch,
    /// The route to a node that wants its answer directly.
    Routed(NodeId),
}

impl Face {
    /// The link to the node at this position in the topology.
    pub const fn link(neighbor: usize) -> Self {
        Self::Link(NodeId::at(neighbor))
    }

    #[inline]
    pub fn neighbor(self) -> Option<NodeId> {
        match self {
            Self::Link(neighbor) => Some(neighbor),
            _ => None,
        }
    }

    /// Whether it leads to other nodes.
    #[inline]
    pub fn is_hop(self) -> bool {
        matches!(self, Self::Link(_) | Self::Broadcast)
    }

    /// The number of a face that speaks NDN's own format.
    #[inline]
    pub fn application(self) -> Option<u32> {
        match self {
            Self::Local(id) | Self::Remote(id) => Some(id),
            _ => None,
        }
    }

    /// NFD's face scope, which hop limits and `/localhost` go by.
    #[inline]
    pub fn is_local(self) -> bool {
        !matches!(self, Self::Link(_) | Self::Broadcast | Self::Remote(_) | Self::Routed(_))
    }
}

/// What an application's face knows about an Interest. It never crosses a link: the PIT keeps it,
/// and puts it on the answer.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Envelope {
    /// For its row in the results.
    pub name: Option<Name>,
    pub pit_token: Vec<u8>,
    /// The Interest's encoded body, for a Nack.
    pub interest: Bytes,
    /// The face that the application has chosen in place of the FIB.
    pub next_hop: Option<Face>,
    /// When the application first asked, and how often it has.
    pub since: Time,
    pub tries: u32,
    pub distance: u32,
    /// The face has had this Data already, for another of its Interests.
    pub is_repeat: bool,
}
