//! Answers every Interest under a node's prefixes.

use crate::packet::{Interest, MAX_NAME_AND_CONTENT, NackReason, Name, NodeId, Packet};
use crate::support::random::{self, Between};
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
        if packet.name().wire().len() + content.payload > MAX_NAME_AND_CONTENT {
            return packet.refuse(interest, NackReason::NoRoute);
        }
        let hash = packet.name().stable_hash();
        let freshness = content.freshness.map_or(Time::ZERO, |range| range.at(random::unit(hash)));
        packet.become_data(freshness, content.payload, |payload| fill(hash, payload));
        packet.header.serve(node);
    }

    /// Whether a Data has the bytes that a producer gives for its name.
    pub(crate) fn is_intact(&self, data: &Packet) -> bool {
        let mut expected = vec![0; self.content(data.name()).payload];
        fill(data.name().stable_hash(), &mut expected);
        data.content() == expected
    }

    fn content(&self, name: &Name) -> &Content {
        let named = self.contents.iter().skip(1).find(|content| {
            let before_last = name.components().zip(name.components().skip(1)).last();
            before_last.map(|pair| pair.0) == content.class.as_ref().map(|class| class.as_bytes())
        });
        named.unwrap_or(&self.contents[0])
    }
}

/// Writes bytes that depend on the name and on their position, so a mix-up can be detected.
#[inline]
fn fill(hash: u64, payload: &mut [u8]) {
    let (words, tail) = payload.as_chunks_mut();
    let mut word = hash;
    for bytes in words {
        *bytes = word.to_le_bytes();
        word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    }
    tail.copy_from_slice(&word.to_le_bytes()[..tail.len()]);
}
