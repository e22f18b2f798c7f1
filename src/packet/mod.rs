//! Names, packets and their encoding.

mod decode;
mod encode;
mod header;
mod name;
mod protobuf;
#[cfg(test)]
mod tests;
pub(crate) mod tlv;
mod uri;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

pub(crate) use decode::split_datagrams;
pub use header::{Header, NodeId};
pub(crate) use name::Component;
pub use name::{Name, NameError};

use crate::units::Time;

/// The types that `prost` generates from `proto/`.
#[allow(unreachable_pub)]
pub(crate) mod schema {
    include!(concat!(env!("OUT_DIR"), "/ndnemu.v1.rs"));
}

/// The largest encoded packet, as in NDN.
pub(crate) const MAX_PACKET: usize = 8800;
/// Enough for every hop-by-hop field at its longest, but for a strategy's data.
const MAX_HEADER: usize = 160;
const MAX_HEAD: usize = MAX_HEADER + 3 + Header::MAX_DATA;
/// The most that a Data's name and content may add up to, leaving room for the largest header.
pub(crate) const MAX_NAME_AND_CONTENT: usize = MAX_PACKET - MAX_HEADER - 32;
pub(crate) const DEFAULT_LIFETIME: Time = Time::from_secs(4);

/// A decoded packet.
///
/// A node changes it in place, even from an Interest into the Data that answers it. Moving a value
/// this large from stage to stage would cost more than the forwarding itself.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Packet {
    pub header: Header,
    name: Name,
    kind: Kind,
    /// The encoding of `name` and `kind`, which the next hop gets unchanged.
    body: Bytes,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Interest(Interest),
    Data {
        freshness: Time,
    },
    Nack(Interest, NackReason),
    Routing,
    /// A strategy's.
    Message,
}

/// An Interest's fields, less its name.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Interest {
    pub nonce: u64,
    pub lifetime: Time,
    pub can_be_prefix: bool,
    pub must_be_fresh: bool,
}

impl Interest {
    pub(crate) fn new(nonce: u64) -> Self {
        Self { nonce, lifetime: DEFAULT_LIFETIME, can_be_prefix: false, must_be_fresh: false }
    }
}

/// Ordered from the least severe to the most.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum NackReason {
    Congestion,
    Duplicate,
    NoRoute,
}

/// A Data without a header, as a cache keeps it.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Data {
    pub name: Name,
    pub freshness: Time,
    body: Bytes,
}

impl Default for Packet {
    /// A blank to decode into.
    #[inline]
    fn default() -> Self {
        let kind = Kind::Data { freshness: Time::ZERO };
        Self { header: Header::default(), name: Name::ROOT, kind, body: Bytes::new() }
    }
}

impl Packet {
    #[inline]
    pub(crate) fn name(&self) -> &Name {
        &self.name
    }

    /// The name, which is fixed, and the header, which is not.
    #[inline]
    pub(crate) fn parts(&mut self) -> (&Name, &mut Header) {
        (&self.name, &mut self.header)
    }

    /// Turns an Interest into its Nack, which goes back along PIT entries or to `reply_to`.
    pub(crate) fn refuse(&mut self, interest: Interest, reason: NackReason) {
        let Header { waypoint, reply_to: destination, measured, .. } = self.header;
        self.header = Header { waypoint, destination, measured, ..Header::default() };
        self.become_nack(interest, reason);
    }

    #[inline]
    pub(crate) fn kind(&self) -> Kind {
        self.kind
    }

    #[inline]
    pub(crate) fn freshness(&self) -> Time {
        if let Kind::Data { freshness } = self.kind { freshness } else { Time::ZERO }
    }

    /// An Interest's nonce, or that of the Interest that a Nack refuses.
    pub(crate) fn nonce(&self) -> Option<u64> {
        match self.kind {
            Kind::Interest(interest) | Kind::Nack(interest, _) => Some(interest.nonce),
            Kind::Data { .. } | Kind::Routing | Kind::Message => None,
        }
    }

    /// A Data packet's body, sharing its bytes, or without them if it `is_hollow`.
    #[inline]
    pub(crate) fn to_data(&self, is_hollow: bool) -> Data {
        let body = if is_hollow { Bytes::new() } else { self.body.clone() };
        Data { name: self.name.clone(), freshness: self.freshness(), body }
    }

    /// Replaces the body with a synthetic Data of which only the name, freshness and size were kept.
    pub(crate) fn load_hollow(&mut self, data: &Data, size: usize) {
        self.name.clone_from(&data.name);
        self.become_synthetic_data(data.freshness, size);
    }

    /// Replaces the body with a cached Data.
    pub(crate) fn load(&mut self, data: &Data) {
        if data.name.wire().len() < self.name.wire().len() {
            // Asked for by its implicit digest, it must match PIT entries of that full name.
            return self.become_tlv_data(data.freshness, data.content());
        }
        self.name = data.name.clone();
        self.kind = Kind::Data { freshness: data.freshness };
        self.body = data.body.clone();
    }
}

/// An encoded packet. Its head and its body, one after the other, are the datagram.
#[derive(Debug, Clone)]
pub(crate) struct Frame {
    head: [u8; MAX_HEAD],
    head_len: usize,
    pub body: Bytes,
}

impl Default for Frame {
    fn default() -> Self {
        Self { head: [0; MAX_HEAD], head_len: 0, body: Bytes::new() }
    }
}

impl Frame {
    #[inline]
    pub(crate) fn head(&self) -> &[u8] {
        &self.head[..self.head_len]
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.head_len + self.body.len()
    }

    pub(crate) fn to_vec(&self) -> Vec<u8> {
        [self.head(), &self.body].concat()
    }
}
