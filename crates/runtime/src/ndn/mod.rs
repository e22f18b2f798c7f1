//! Faces for real NDN applications and forwarders. They speak NDN's own TLV format, and the network
//! behind them stays protobuf.
//!
//! Each is a face of the node's one forwarder, so no forwarding rule lives here: only encodings,
//! queues, sockets and NFD's management protocol.

mod face;
mod faces;
pub mod format;
pub mod listen;
pub mod lp;
mod management;
mod neighbor;
mod parameters;
mod queue;
pub mod registration;
#[cfg(test)]
mod tests;
mod transport;
mod websocket;

use std::ops::RangeInclusive;

pub use faces::{Event, Faces, Input};
pub(crate) use management::Managed;
use ndnemu_core::packet::{Face, MAX_PACKET};
use ndnemu_core::units::Time;
pub use neighbor::Neighbor;
pub use parameters::Parameters;

/// The least leaves room for a fragment's own fields.
pub(crate) const MTUS: RangeInclusive<u64> = 128..=MAX_PACKET as u64;

/// Has a face read a stream that comes in these pieces.
pub fn read_stream<'a>(pieces: impl Iterator<Item = &'a [u8]>) {
    let mut face = face::LinkService::new(None);
    for piece in pieces {
        face.unread.extend(piece);
        while let Some(received) = face.receive(Time::ZERO) {
            // A node closes such a face.
            if matches!(received, face::Received::Broken(_)) {
                return;
            }
        }
    }
}

/// What is wrong with a packet.
pub type Malformed = &'static str;

#[derive(Debug, Clone, Copy)]
pub struct FaceSettings {
    /// Whether faces that are not local may register prefixes and manage the node.
    pub anyone_manages: bool,
    /// Of a UDP face.
    pub mtu: usize,
}

impl Default for FaceSettings {
    fn default() -> Self {
        Self { anyone_manages: false, mtu: MAX_PACKET }
    }
}

/// What the node knows about a packet that it gives to a face.
#[derive(Debug, Clone, Copy)]
pub struct Context {
    pub now: Time,
    /// Where it came from; `None` for the cache.
    pub arrival: Option<Face>,
    /// Of a Data: the hops to its producer.
    pub distance: u32,
}
