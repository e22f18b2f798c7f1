//! Answers every Interest under a node's prefixes.

use crate::packet::{Interest, MAX_NAME_AND_CONTENT, NackReason, Name, NodeId, Packet};
use crate::random::{self, Between};
use crate::units::Time;

/// What the Data of one class look like.
#[derive(Debug, Clone)]
pub(crate) struct Content {
    /// The component before an item's number, if the workload has classes.
    pub class: Option<String>,
    pub payload: usize,
    /// Each name has its own lifetime in this range.
    pub freshness: Option<Between<Time>>,
}

/// The producers of a network differ only in their prefixes, which the FIB knows.
#[derive(Debug, Clone)]
pub(crate) struct Producer {
    /// By class; never empty. The first also covers names of no class.
    pub contents: Vec<Content>,
}

impl Producer {
    /// Turns an Interest into its Data, or into a Nack if that would not fit in a packet.
    #[inline]
    pub(crate) fn answer(&self, node: NodeId, packet: &mut Packet, interest: Interest) {
        let content = self.content(packet.name());
        let size = packet.header.content_size.map_or(content.payload, |size| size as usize);
        if packet.name().wire().len().saturating_add(size) > MAX_NAME_AND_CONTENT {
            return packet.refuse(interest, NackReason::NoRoute);
        }
        let hash = packet.name().stable_hash();
        let freshness = content.freshness.map_or(Time::ZERO, |range| range.at(random::unit(hash)));
        packet.become_synthetic_data(freshness, size);
        packet.header.serve(node);
    }

    /// Whether a Data has the bytes that a producer gives for its name. In a trace an object's size
    /// can change, so a cached copy need not have the size that was asked for.
    pub(crate) fn is_intact(&self, data: &Packet) -> bool {
        let is_whole = data.header.content_size.is_some()
            || data.content().len() == self.content(data.name()).payload;
        is_whole && data.has_synthetic_content()
    }

    #[inline]
    fn content(&self, name: &Name) -> &Content {
        let is_named =
            |content: &&Content| name.class() == content.class.as_deref().map(str::as_bytes);
        self.contents.iter().skip(1).find(is_named).unwrap_or(&self.contents[0])
    }
}
