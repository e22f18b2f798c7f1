//! `ndnemu.v1.Packet` on the wire. Field numbers follow `proto/ndnemu/v1/packet.proto`.

use bytes::Bytes;
use prost::Message;
use smallvec::SmallVec;

use super::protobuf::Field::{self, Fixed32, Fixed64, Varint};
use super::protobuf::{Writer, delimited_len, split_field, varint_len};
use super::schema::nack::Reason;
use super::{
    Body, DEFAULT_LIFETIME, Data, Encoded, Header, Interest, MAX_PACKET, Nack, NackReason, Name,
    NodeId, Packet, schema,
};
use crate::units::Time;

/// Enough for every hop-by-hop field at its longest.
pub(super) const MAX_HEADER: usize = 176;
const INLINE_HEADER: usize = 48;

/// An encoded packet. Its two parts, one after the other, are the datagram.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Frame {
    pub head: SmallVec<[u8; INLINE_HEADER]>,
    pub body: Bytes,
}

impl From<Bytes> for Frame {
    fn from(datagram: Bytes) -> Self {
        Self { head: SmallVec::new(), body: datagram }
    }
}

impl Frame {
    pub(crate) fn len(&self) -> usize {
        self.head.len() + self.body.len()
    }

    #[inline]
    pub(crate) fn set_header(&mut self, header: &Header) {
        self.head = encode_header(header);
    }

    pub(crate) fn to_vec(&self) -> Vec<u8> {
        [&self.head[..], &self.body[..]].concat()
    }

    /// The packet, or `None` if the frame is malformed or oversized.
    #[inline]
    pub(crate) fn decode(self) -> Option<Packet> {
        if self.len() > MAX_PACKET {
            return None;
        }
        let mut header = Header::default();
        let mut rest = &self.head[..];
        while !rest.is_empty() {
            let (number, field) = split_field(&mut rest)?;
            read_header_field(&mut header, number, field)?;
        }
        let mut found = None;
        let mut rest = &self.body[..];
        while !rest.is_empty() {
            let start = self.body.len() - rest.len();
            match split_field(&mut rest)? {
                (1..=3, Field::Bytes(_)) if found.is_some() => return self.decode_split_body(),
                (number @ 1..=3, Field::Bytes(fields)) => {
                    found = Some((number, fields, start..self.body.len() - rest.len()));
                }
                (number, field) => read_header_field(&mut header, number, field)?,
            }
        }
        let (number, fields, span) = found?;
        let cut = |all: Bytes| if span.len() == all.len() { all } else { all.slice(span) };
        let body = match number {
            1 => Body::Interest(Encoded { fields: read_interest(fields)?, wire: cut(self.body) }),
            2 => Body::Data(Encoded { fields: read_data(fields)?.0, wire: cut(self.body) }),
            _ => Body::Nack(read_nack(fields)?),
        };
        Some(Packet { header, body })
    }

    /// Protobuf lets a writer split a message into pieces. `prost` joins them.
    #[cold]
    fn decode_split_body(&self) -> Option<Packet> {
        let joined = schema::Packet::decode(&self.to_vec()[..]).ok()?.encode_to_vec();
        Frame::from(Bytes::from(joined)).decode()
    }
}

impl Packet {
    #[inline]
    pub(crate) fn encode(self) -> Frame {
        let body = match self.body {
            Body::Interest(interest) => interest.wire,
            Body::Data(data) => data.wire,
            Body::Nack(nack) => encode_nack(&nack),
        };
        Frame { head: encode_header(&self.header), body }
    }
}

#[inline]
fn encode_header(header: &Header) -> SmallVec<[u8; INLINE_HEADER]> {
    let node = |node: Option<NodeId>| node.map(|node| node.index() as u64);
    let mut buffer = [0; MAX_HEADER];
    let mut out = Writer::new(&mut buffer);
    out.varint(5, header.hop_count.into());
    out.fixed64(6, header.max_gain.to_bits());
    out.optional(7, node(header.hash_target));
    out.varint(8, header.cache_count.into());
    out.varint(9, header.measured.into());
    out.varint(10, header.link_delay.as_nanos());
    out.optional(11, node(header.served_by));
    out.varint(12, header.from_cache.into());
    out.varint(13, header.server_distance.into());
    out.varint(14, header.served_after.as_nanos());
    out.optional(15, node(header.waypoint));
    out.optional(16, header.hop_limit.map(u64::from));
    out.optional(17, node(header.reply_to));
    out.optional(18, node(header.destination));
    out.optional(19, node(header.copy_to));
    out.varint(20, header.aggregated.into());
    out.varint(21, header.wait.as_nanos());
    out.varint(22, header.path_capacity);
    out.varint(23, header.tag);
    out.fixed32(24, header.weights[0].to_bits());
    out.fixed32(25, header.weights[1].to_bits());
    out.fixed32(26, header.weights[2].to_bits());
    let len = out.len();
    match buffer.first_chunk() {
        // A copy of fixed size needs no call to memcpy.
        Some(inline) if len <= INLINE_HEADER => SmallVec::from_buf_and_len(*inline, len),
        _ => SmallVec::from_slice(&buffer[..len]),
    }
}

#[inline(always)]
fn read_header_field(header: &mut Header, number: u32, field: Field<'_>) -> Option<()> {
    let node = |index: u64| (index < u32::MAX.into()).then(|| Some(NodeId::new(index as usize)));
    match (number, field) {
        (5, Varint(n)) => header.hop_count = n as u32,
        (6, Fixed64(bits)) => header.max_gain = f64::from_bits(bits),
        (7, Varint(n)) => header.hash_target = node(n)?,
        (8, Varint(n)) => header.cache_count = n as u32,
        (9, Varint(n)) => header.measured = n != 0,
        (10, Varint(n)) => header.link_delay = Time::from_nanos(n),
        (11, Varint(n)) => header.served_by = node(n)?,
        (12, Varint(n)) => header.from_cache = n != 0,
        (13, Varint(n)) => header.server_distance = n as u32,
        (14, Varint(n)) => header.served_after = Time::from_nanos(n),
        (15, Varint(n)) => header.waypoint = node(n)?,
        (16, Varint(n)) => header.hop_limit = Some(n as u32),
        (17, Varint(n)) => header.reply_to = node(n)?,
        (18, Varint(n)) => header.destination = node(n)?,
        (19, Varint(n)) => header.copy_to = node(n)?,
        (20, Varint(n)) => header.aggregated = n != 0,
        (21, Varint(n)) => header.wait = Time::from_nanos(n),
        (22, Varint(n)) => header.path_capacity = n,
        (23, Varint(n)) => header.tag = n,
        (24..=26, Fixed32(bits)) => header.weights[number as usize - 24] = f32::from_bits(bits),
        (1..=3 | 5..=26, _) => return None,
        // A field from a later release.
        _ => {}
    }
    Some(())
}

fn lifetime_from_wire(nanos: u64) -> Time {
    if nanos == 0 { DEFAULT_LIFETIME } else { Time::from_nanos(nanos) }
}

#[inline]
fn read_interest(mut fields: &[u8]) -> Option<Interest> {
    let (mut name, mut nonce, mut lifetime) = (&[][..], 0, 0);
    let (mut can_be_prefix, mut must_be_fresh) = (false, false);
    while !fields.is_empty() {
        match split_field(&mut fields)? {
            (1, Field::Bytes(bytes)) => name = bytes,
            (2, Fixed64(n)) => nonce = n,
            (3, Varint(n)) => lifetime = n,
            (4, Varint(n)) => can_be_prefix = n != 0,
            (5, Varint(n)) => must_be_fresh = n != 0,
            (1..=5, _) => return None,
            _ => {}
        }
    }
    let (name, lifetime) = (Name::from_wire(name).ok()?, lifetime_from_wire(lifetime));
    Some(Interest { name, nonce, lifetime, can_be_prefix, must_be_fresh })
}

/// A Data's fields and its content.
#[inline]
fn read_data(mut fields: &[u8]) -> Option<(Data, &[u8])> {
    let (mut name, mut freshness, mut content) = (&[][..], Time::ZERO, &[][..]);
    while !fields.is_empty() {
        match split_field(&mut fields)? {
            (1, Field::Bytes(bytes)) => name = bytes,
            (2, Varint(n)) => freshness = Time::from_nanos(n),
            (3, Field::Bytes(bytes)) => content = bytes,
            (1..=3, _) => return None,
            _ => {}
        }
    }
    Some((Data { name: Name::from_wire(name).ok()?, freshness }, content))
}

fn read_nack(fields: &[u8]) -> Option<Nack> {
    let nack = schema::Nack::decode(fields).ok()?;
    let reason = match nack.reason() {
        Reason::Congestion => NackReason::Congestion,
        Reason::Duplicate => NackReason::Duplicate,
        Reason::NoRoute | Reason::Unspecified => NackReason::NoRoute,
    };
    Some(Nack { interest: read_interest(&nack.interest?.encode_to_vec())?, reason })
}

fn encode_nack(nack: &Nack) -> Bytes {
    let reason = match nack.reason {
        NackReason::Congestion => Reason::Congestion,
        NackReason::Duplicate => Reason::Duplicate,
        NackReason::NoRoute => Reason::NoRoute,
    };
    let interest = schema::Interest {
        name: Bytes::copy_from_slice(nack.interest.name.wire()),
        nonce: nack.interest.nonce,
        lifetime_ns: nack.interest.lifetime_on_wire(),
        can_be_prefix: nack.interest.can_be_prefix,
        must_be_fresh: nack.interest.must_be_fresh,
    };
    let nack = schema::Nack { interest: Some(interest), reason: reason.into() };
    let mut wire = Vec::new();
    schema::packet::Body::Nack(nack).encode(&mut wire);
    wire.into()
}

/// Encodes body field `number`, which starts with `name` and has `rest` more bytes.
fn encode_body(number: u64, name: &Name, rest: usize, write: impl FnOnce(&mut Writer)) -> Vec<u8> {
    let length = delimited_len(name.wire().len()) + rest;
    let mut wire = vec![0; delimited_len(length)];
    let mut out = Writer::new(&mut wire);
    out.open(number, length);
    out.open(1, name.wire().len());
    out.put(name.wire());
    write(&mut out);
    wire
}

impl Interest {
    fn lifetime_on_wire(&self) -> u64 {
        if self.lifetime == DEFAULT_LIFETIME { 0 } else { self.lifetime.as_nanos().max(1) }
    }

    pub(crate) fn encode(self) -> Encoded<Interest> {
        let lifetime = self.lifetime_on_wire();
        let flags = usize::from(self.can_be_prefix) + usize::from(self.must_be_fresh);
        let rest = 9 * usize::from(self.nonce != 0) + varint_len(lifetime) + 2 * flags;
        let wire = encode_body(1, &self.name, rest, |out| {
            out.fixed64(2, self.nonce);
            out.varint(3, lifetime);
            out.varint(4, self.can_be_prefix.into());
            out.varint(5, self.must_be_fresh.into());
        });
        Encoded { fields: self, wire: wire.into() }
    }
}

impl Data {
    /// Encodes a Data whose `size` bytes of content `fill` writes in place.
    pub(crate) fn encode(self, size: usize, fill: impl FnOnce(&mut [u8])) -> Encoded<Data> {
        let freshness = self.freshness.as_nanos();
        let rest = varint_len(freshness) + delimited_len(size);
        let mut wire = encode_body(2, &self.name, rest, |out| {
            out.varint(2, freshness);
            out.open(3, size);
        });
        let start = wire.len() - size;
        fill(&mut wire[start..]);
        Encoded { fields: self, wire: wire.into() }
    }
}

impl Encoded<Data> {
    pub(crate) fn content(&self) -> &[u8] {
        match split_field(&mut &self.wire[..]) {
            Some((_, Field::Bytes(fields))) => read_data(fields).map_or(&[], |data| data.1),
            _ => &[],
        }
    }
}
