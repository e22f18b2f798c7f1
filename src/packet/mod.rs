//! Names, packets and their encoding.

mod codec;
mod header;
mod name;
mod protobuf;
#[cfg(test)]
mod tests;
pub(crate) mod tlv;
mod uri;

use bytes::Bytes;

pub(crate) use codec::Frame;
pub use header::{Header, NodeId};
pub use name::{Name, NameError};

use crate::units::Time;

/// The types that `prost` generates from `proto/`.
#[allow(unreachable_pub)]
pub(crate) mod schema {
    include!(concat!(env!("OUT_DIR"), "/ndnemu.v1.rs"));
}

/// The largest encoded packet, as in NDN.
pub(crate) const MAX_PACKET: usize = 8800;
/// The most that a Data's name and content may add up to, leaving room for the largest header.
pub(crate) const MAX_NAME_AND_CONTENT: usize = MAX_PACKET - codec::MAX_HEADER - 32;
pub(crate) const DEFAULT_LIFETIME: Time = Time::from_secs(4);

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Packet {
    pub header: Header,
    pub body: Body,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Body {
    Interest(Encoded<Interest>),
    Data(Encoded<Data>),
    Nack(Nack),
}

/// A body with the bytes that it came in, which the next hop gets unchanged.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Encoded<T> {
    fields: T,
    wire: Bytes,
}

impl<T> std::ops::Deref for Encoded<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.fields
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Interest {
    pub name: Name,
    pub nonce: u64,
    pub lifetime: Time,
    pub can_be_prefix: bool,
    pub must_be_fresh: bool,
}

impl Interest {
    pub(crate) fn new(name: Name, nonce: u64) -> Self {
        Self { name, nonce, lifetime: DEFAULT_LIFETIME, can_be_prefix: false, must_be_fresh: false }
    }
}

/// A Data's fields, less the content, which stays in the encoding.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Data {
    pub name: Name,
    pub freshness: Time,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Nack {
    pub interest: Interest,
    pub reason: NackReason,
}

/// Ordered from the least severe to the most.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum NackReason {
    Congestion,
    Duplicate,
    NoRoute,
}

impl Body {
    pub(crate) fn name(&self) -> &Name {
        match self {
            Body::Interest(interest) => &interest.name,
            Body::Data(data) => &data.name,
            Body::Nack(nack) => &nack.interest.name,
        }
    }
}

impl Packet {
    pub(crate) fn nack(header: Header, interest: Interest, reason: NackReason) -> Self {
        Self { header, body: Body::Nack(Nack { interest, reason }) }
    }
}
