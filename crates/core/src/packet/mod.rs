//! Names, packets and their encoding.

mod decode;
mod encode;
mod face;
mod fragments;
mod header;
mod name;
mod protobuf;
#[cfg(test)]
mod tests;
pub mod tlv;
mod uri;

use bytes::Bytes;
pub use decode::{TlvParts, split_datagrams, tlv_parts};
pub use face::{Envelope, Face};
pub use fragments::{LinkReassembly, Reassembly};
pub use header::{Header, HeaderExt, NodeId, NodeIdExt};
pub use name::{Component, Name, NameError, NameExt};
use serde::{Deserialize, Serialize};

use crate::units::Time;

/// The types that `prost` generates from the schema. A test keeps them up to date, so that building
/// needs no generator.
#[allow(unreachable_pub)]
pub mod schema {
    include!("generated/ndnemu.v1.rs");
}

/// The largest encoded packet, as in NDN.
pub const MAX_PACKET: usize = 8800;
/// Enough for all the hop-by-hop fields that one kind of packet can have, at their longest, in a
/// network of up to two million nodes. A strategy's data comes on top.
const MAX_HEADER: usize = 160;
/// Enough for whatever numbers a neighbour may send.
const MAX_HEAD: usize = MAX_HEADER + 42 + 3 + Header::MAX_DATA;
/// A larger body crosses a link in fragments.
const MAX_BODY: usize = MAX_PACKET - MAX_HEADER;
/// The most that a Data's name and content may add up to, leaving room for the largest header.
pub const MAX_NAME_AND_CONTENT: usize = MAX_PACKET - MAX_HEADER - 32;
pub const DEFAULT_LIFETIME: Time = Time::from_secs(4);

/// A decoded packet.
///
/// A node changes it in place, even from an Interest into the Data that answers it. Moving a value
/// this large from stage to stage would cost more than the forwarding itself.
#[derive(Debug, Clone, PartialEq)]
pub struct Packet {
    pub header: Header,
    pub envelope: Option<Box<Envelope>>,
    name: Name,
    kind: Kind,
    /// The encoding of `name` and `kind`, which the next hop gets unchanged.
    body: Bytes,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Interest(Interest),
    Data {
        freshness: Time,
    },
    Nack(Interest, NackReason),
    Routing,
    /// A strategy's.
    Message,
    Fragment,
}

/// An Interest's fields, less its name.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Interest {
    pub nonce: u64,
    pub lifetime: Time,
    pub can_be_prefix: bool,
    pub must_be_fresh: bool,
    /// An NDN application sent it, so NFD's rules hold where the caching papers' differ.
    pub from_application: bool,
}

impl Interest {
    pub fn new(nonce: u64) -> Self {
        let (can_be_prefix, must_be_fresh, from_application) = Default::default();
        Self { nonce, lifetime: DEFAULT_LIFETIME, can_be_prefix, must_be_fresh, from_application }
    }
}

/// Ordered from the least severe to the most.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum NackReason {
    Congestion,
    Duplicate,
    NoRoute,
    /// An application gave none, or one that NDNLPv2 does not define.
    Unspecified,
}

/// A Data without a header, as a cache keeps it.
#[derive(Debug, Clone, PartialEq)]
pub struct Data {
    pub name: Name,
    pub freshness: Time,
    body: Bytes,
}

impl Default for Packet {
    /// A blank to decode into.
    #[inline]
    fn default() -> Self {
        let kind = Kind::Data { freshness: Time::ZERO };
        let (header, envelope, body) = Default::default();
        Self { header, envelope, name: Name::ROOT, kind, body }
    }
}

impl Packet {
    #[inline]
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// The name, which is fixed, and the header, which is not.
    #[inline]
    pub fn parts(&mut self) -> (&Name, &mut Header) {
        (&self.name, &mut self.header)
    }

    /// Turns an Interest into its Nack, which goes back along PIT entries or to `reply_to`.
    pub fn refuse(&mut self, interest: Interest, reason: NackReason) {
        let Header { waypoint, redirects, reply_to: destination, measured, .. } = self.header;
        self.header = Header { waypoint, redirects, destination, measured, ..Header::default() };
        self.become_nack(interest, reason);
    }

    #[inline]
    pub fn kind(&self) -> Kind {
        self.kind
    }

    #[inline]
    pub fn freshness(&self) -> Time {
        if let Kind::Data { freshness } = self.kind { freshness } else { Time::ZERO }
    }

    /// An Interest's nonce, or that of the Interest that a Nack refuses.
    pub fn nonce(&self) -> Option<u64> {
        match self.kind {
            Kind::Interest(interest) | Kind::Nack(interest, _) => Some(interest.nonce),
            _ => None,
        }
    }

    #[inline]
    pub fn body(&self) -> &Bytes {
        &self.body
    }

    /// A Data packet's body, sharing its bytes, or without them if it `is_hollow`.
    #[inline]
    pub fn to_data(&self, is_hollow: bool) -> Data {
        let body = if is_hollow { Bytes::new() } else { self.body.clone() };
        Data { name: self.name.clone(), freshness: self.freshness(), body }
    }

    /// The same in the place of another. Returns that one's name.
    #[inline(always)]
    pub fn overwrite(&self, data: &mut Data, is_hollow: bool) -> Name {
        if !is_hollow {
            data.body = self.body.clone();
        }
        data.freshness = self.freshness();
        std::mem::replace(&mut data.name, self.name.clone())
    }

    /// Replaces the body with a cached Data.
    pub fn load(&mut self, data: &Data) {
        self.name = data.name.clone();
        self.kind = Kind::Data { freshness: data.freshness };
        self.body = data.body.clone();
    }
}

/// An encoded packet. Its head and its body, one after the other, are the datagram.
///
/// Within one process it keeps the fields that it was encoded from, so the next hop need not parse it.
#[derive(Debug, Clone)]
pub struct Frame {
    pub packet: Packet,
    head_len: usize,
    head: [u8; MAX_HEAD],
}

impl Default for Frame {
    fn default() -> Self {
        Self { packet: Packet::default(), head_len: 0, head: [0; MAX_HEAD] }
    }
}

impl Frame {
    #[inline]
    pub fn parts(&self) -> [&[u8]; 2] {
        [&self.head[..self.head_len], &self.packet.body]
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.head_len + self.packet.body.len()
    }

    pub fn to_vec(&self) -> Vec<u8> {
        self.parts().concat()
    }
}
