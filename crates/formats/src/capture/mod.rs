//! Packet captures: pcapng files that Wireshark opens, with the nodes' decisions in between.

mod describe;
mod follow;
mod frames;
mod read;
mod write;

use std::net::Ipv4Addr;

pub use describe::{Names, describe, to_json};
pub use follow::Journey;
use ndnemu_core::journal::{Decision, JournalEntry};
use ndnemu_core::packet::{Kind, Name, NodeId, NodeIdExt, Packet};
use ndnemu_core::units::Time;
pub use read::Reader;
use serde::{Deserialize, Serialize};
pub use write::{Legend, Writer, merge};

use crate::topology::map::Map;

/// How a pcapng file starts.
pub const MAGIC: &[u8] = b"\n\r\r\n";
/// The Wireshark dissector.
pub const DISSECTOR: &str = include_str!("ndnemu.lua");
const FORMAT: u64 = 1;
const PORT: u16 = 7363;
/// What the receiver of a broadcast is called.
const BROADCAST: &str = "(broadcast)";
/// A block type for local use, which other programs skip without counting it as a frame.
const CUSTOM_BLOCK: u32 = 0x8000_4e45;

/// Something that a node did, and when: since 1970 in real time, or since the start in virtual.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub time: Time,
    pub node: NodeId,
    pub entry: JournalEntry,
}

/// The JSON in a [`CUSTOM_BLOCK`].
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum CustomBlock {
    /// The first block, which says that addresses stand for node numbers.
    Format(u64),
    /// For drawing the network.
    Map(Map),
    Event {
        time_ns: Time,
        node: NodeId,
        event: ndnemu_core::journal::Event,
    },
}

impl Record {
    pub fn packet(&self) -> Option<Packet> {
        match &self.entry {
            JournalEntry::Sent { datagram, .. } => Packet::from_bytes(datagram),
            JournalEntry::Event(_) => None,
        }
    }

    /// Whether it may belong to a request for `name`. With CanBePrefix, a longer Data does.
    pub fn concerns(&self, name: &Name) -> bool {
        match &self.entry {
            JournalEntry::Event(event) => event.name.starts_with(name),
            JournalEntry::Sent { .. } => {
                // A fragment has only the start of its packet's name.
                self.packet().is_some_and(|it| {
                    it.name().starts_with(name)
                        || (it.kind() == Kind::Fragment && name.starts_with(it.name()))
                })
            }
        }
    }

    pub fn receiver(&self) -> Option<NodeId> {
        if let JournalEntry::Sent { to, .. } = self.entry { Some(to) } else { None }
    }
}

/// Node 0 is 10.0.0.1.
fn address(node: NodeId) -> Ipv4Addr {
    Ipv4Addr::from((10 << 24) + (node.index() as u32 + 1) % (1 << 24))
}

fn node_at(address: Ipv4Addr) -> NodeId {
    NodeId::new((address.to_bits() % (1 << 24)).saturating_sub(1) as usize)
}

/// Which records to keep. An empty list allows all.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Filter {
    /// A packet counts at both ends of its link.
    pub nodes: Vec<NodeId>,
    pub prefixes: Vec<Name>,
}

impl Filter {
    pub fn allows(&self, record: &Record) -> bool {
        let at = |node| self.nodes.contains(&node);
        let under = |name: &Name| self.prefixes.iter().any(|prefix| name.starts_with(prefix));
        let by_name = || match &record.entry {
            JournalEntry::Sent { .. } => record.packet().is_some_and(|packet| under(packet.name())),
            JournalEntry::Event(event) => {
                under(&event.name)
                    || matches!(&event.decision, Decision::Stored { evicted: Some(it) } if under(it))
            }
        };
        (self.nodes.is_empty() || at(record.node) || record.receiver().is_some_and(at))
            && (self.prefixes.is_empty() || by_name())
    }
}
