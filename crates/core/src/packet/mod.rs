//! Names, packets and their encoding.
//!
//! A link carries a [`Frame`], which is only bytes. The node that receives it decodes a [`Packet`],
//! works on that in place, and encodes it into a frame again for the next link.

mod decode;
mod encode;
mod face;
mod fragments;
mod frame;
#[warn(missing_docs)]
mod header;
mod header_codec;
mod keys;
#[warn(missing_docs)]
mod name;
mod protobuf;
#[cfg(test)]
mod tests;
pub mod tlv;
mod uri;

use bytes::Bytes;
pub(crate) use decode::implicit_digest;
pub use decode::{TlvParts, tlv_parts};
pub use face::{Envelope, Face};
pub use fragments::{LinkReassembly, Reassembly};
pub use frame::{Frame, MAC_LEN, MAC_START, split_datagrams, split_mac};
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
/// Enough for every hop-by-hop field with whatever number a neighbour may send.
const MAX_HEAD: usize = MAX_HEADER + 61 + DATA_KEY_AND_LENGTH + Header::MAX_DATA;
/// What the field of a strategy's data takes besides that data.
const DATA_KEY_AND_LENGTH: usize = 3;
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
    content_len: u32,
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
    /// A packet on its way to the radio's medium, or from it.
    RadioFrame,
}

/// An Interest's fields, less its name.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Interest {
    pub nonce: u64,
    pub lifetime: Time,
    pub can_be_prefix: bool,
    pub must_be_fresh: bool,
    /// An NDN application sent it, and not one of the emulator's consumers.
    pub from_application: bool,
}

impl Interest {
    pub fn new(nonce: u64) -> Self {
        let (can_be_prefix, must_be_fresh, from_application) = Default::default();
        Self { nonce, lifetime: DEFAULT_LIFETIME, can_be_prefix, must_be_fresh, from_application }
    }
}

/// Why the network has refused an Interest. They are ordered from the least severe to the most.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum NackReason {
    /// A table or a queue is full.
    Congestion,
    /// The Interest has come back to a node that it had passed.
    Duplicate,
    /// No route leads to its name.
    NoRoute,
    /// An application gave none, or one that NDNLPv2 does not define.
    Unspecified,
}

impl Default for Packet {
    /// A blank to decode into.
    #[inline]
    fn default() -> Self {
        Self {
            header: Header::default(),
            envelope: None,
            name: Name::ROOT,
            kind: Kind::Data { freshness: Time::ZERO },
            content_len: 0,
            body: Bytes::new(),
        }
    }
}

impl Packet {
    /// A blank with a header and a name, which is to become a Data or a Nack.
    #[inline]
    pub fn named(header: Header, name: &Name) -> Self {
        Self { header, name: name.clone(), ..Self::default() }
    }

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

    /// The bytes of a Data's content. Other packets have none.
    #[inline]
    pub fn content_len(&self) -> u32 {
        self.content_len
    }

    /// Becomes a Data that a cache has kept. Without its body, it is one that
    /// [`Self::become_synthetic_data`] can make again.
    pub(crate) fn load(
        &mut self,
        name: &Name,
        freshness: Time,
        content_len: u32,
        body: Option<&Bytes>,
    ) {
        self.name = name.clone();
        let Some(body) = body else {
            return self.become_synthetic_data(freshness, content_len as usize);
        };
        (self.kind, self.content_len) = (Kind::Data { freshness }, content_len);
        self.body = body.clone();
    }
}
