//! A fault: something that goes wrong with a network for a time, and then heals.
//!
//! A scenario's events list them, and a soak draws them. Faults lie over the network's own state, so
//! they may overlap each other and any event, and each takes back only what it has done.

use ndnemu_core::packet::NodeId;
use ndnemu_core::units::Time;
use ndnemu_formats::topology::pair;
use serde::{Deserialize, Serialize};

use crate::link::LinkParams;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum FaultKind {
    /// SIGKILL, and a new process when the fault ends.
    Kill,
    /// SIGTERM, and a new process at once.
    Restart,
    /// SIGSTOP, and SIGCONT when the fault ends.
    Pause,
    Cut,
    /// All links between some nodes and the others are cut.
    Partition,
    Loss,
    Reordering,
    Duplication,
    /// A link loses all packets in one direction.
    OneWay,
}

impl FaultKind {
    /// With the words that scenarios and reports have for them.
    pub const ALL: [(&str, Self); 9] = [
        ("kill", Self::Kill),
        ("restart", Self::Restart),
        ("pause", Self::Pause),
        ("cut", Self::Cut),
        ("partition", Self::Partition),
        ("loss", Self::Loss),
        ("reordering", Self::Reordering),
        ("duplication", Self::Duplication),
        ("one-way", Self::OneWay),
    ];

    pub fn word(self) -> &'static str {
        Self::ALL[self as usize].0
    }

    pub fn strikes_a_process(self) -> bool {
        matches!(self, Self::Kill | Self::Restart | Self::Pause)
    }

    /// Whether the node comes back with empty tables and counters.
    pub fn ends_a_process(self) -> bool {
        matches!(self, Self::Kill | Self::Restart)
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Fault {
    pub kind: FaultKind,
    /// It may be [`Time::FOREVER`].
    pub lasts: Time,
    /// The node that it strikes, or one side of a partition.
    pub nodes: Vec<NodeId>,
    /// A one-way link is closed from its first end to its second.
    pub links: Vec<[NodeId; 2]>,
    /// The share of packets that are lost, or that arrive twice.
    pub share: f64,
    /// What reordering adds to the links' jitter.
    pub jitter: Time,
}

impl Fault {
    /// Enough to reorder the packets of any load that is worth a soak.
    pub(crate) const DEFAULT_JITTER: Time = Time::from_millis(20);

    /// One that has yet to be given its nodes or links.
    pub fn new(kind: FaultKind, lasts: Time) -> Self {
        let (nodes, links, share) = Default::default();
        Self { kind, lasts, nodes, links, share, jitter: Self::DEFAULT_JITTER }
    }

    /// The node whose process it strikes.
    pub fn victim(&self) -> Option<NodeId> {
        self.nodes.first().copied().filter(|_| self.kind.strikes_a_process())
    }

    /// Whether it acts on the link between two nodes, in either direction.
    pub fn touches(&self, a: NodeId, b: NodeId) -> bool {
        if self.kind == FaultKind::Partition {
            self.nodes.contains(&a) != self.nodes.contains(&b)
        } else {
            self.links.iter().any(|&[from, to]| pair(from, to) == pair(a, b))
        }
    }

    /// Whether its links are down. Otherwise they seem up, and routing is not told.
    pub(crate) fn cuts_links(&self) -> bool {
        matches!(self.kind, FaultKind::Cut | FaultKind::Partition)
    }

    /// What it makes of one direction of a link.
    pub(crate) fn impair(&self, from: NodeId, to: NodeId, link: LinkParams) -> LinkParams {
        let either = |share: f64| share + self.share - share * self.share;
        match self.kind {
            _ if !self.touches(from, to) => link,
            FaultKind::Loss => LinkParams { loss: either(link.loss), ..link },
            FaultKind::Duplication => {
                LinkParams { duplication: either(link.duplication.into()) as f32, ..link }
            }
            FaultKind::Reordering => LinkParams { jitter: link.jitter + self.jitter, ..link },
            FaultKind::OneWay if self.links.contains(&[from, to]) => {
                LinkParams { loss: 1.0, ..link }
            }
            _ => link,
        }
    }
}
