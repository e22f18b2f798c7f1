//! Encodes `ndnemu.v1.Packet`. Field numbers follow `proto/ndnemu/v1/packet.proto`.

use bytes::Bytes;

use super::protobuf::{Writer, delimited_len, varint_len};
use super::schema::nack::Reason;
use super::{
    DEFAULT_LIFETIME, Data, Frame, Header, Interest, Kind, MAX_HEADER, MAX_PACKET, NackReason,
    Name, NodeId, Packet, TlvParts, schema,
};
use crate::units::Time;

impl Frame {
    /// Brings the head up to date with the packet's header.
    #[inline(always)]
    pub fn encode(&mut self) {
        let header = &self.packet.header;
        let mut out = Writer::new(&mut self.head);
        out.varint(5, header.hop_count.into());
        out.fixed64(6, header.max_gain.to_bits());
        out.optional(7, node(header.hash_target));
        out.varint(8, header.cache_count.into());
        out.varint(9, header.measured.into());
        out.fixed64(10, header.link_delay.as_nanos());
        out.optional(11, node(header.served_by));
        out.varint(12, header.from_cache.into());
        out.varint(13, header.server_distance.into());
        out.fixed64(14, header.served_after.as_nanos());
        out.optional(15, node(header.waypoint));
        self.head_len = out.len();
        let Header { reply_to, destination, copy_to, hop_limit, content_size, .. } = header;
        let words = header.wait.as_nanos()
            | header.freshness.as_nanos()
            | header.path_capacity
            | header.tag;
        let weights = &header.weights;
        if words != 0
            || weights[0].to_bits() | weights[1].to_bits() | weights[2].to_bits() != 0
            || header.aggregated
                | header.prefetch
                | !header.data.is_empty()
                | reply_to.is_some()
                | destination.is_some()
                | copy_to.is_some()
                | hop_limit.is_some()
                | content_size.is_some()
                | header.tree_root.is_some()
                | (header.congestion_mark != 0)
                | header.object_size.is_some()
                | (header.redirects != 0)
                | header.redirected
        {
            self.add_rare_fields();
        }
    }

    /// Apart, so that the packets that have none of these need few registers.
    #[inline(never)]
    fn add_rare_fields(&mut self) {
        let Packet { header, body, .. } = &mut self.packet;
        if MAX_HEADER + 3 + header.data().len() + body.len() > MAX_PACKET {
            header.set_data(&[]);
        }
        let mut out = Writer::new(&mut self.head[self.head_len..]);
        out.optional(16, header.hop_limit.map(u64::from));
        out.optional(17, node(header.reply_to));
        out.optional(18, node(header.destination));
        out.optional(19, node(header.copy_to));
        out.varint(20, header.aggregated.into());
        out.fixed64(21, header.wait.as_nanos());
        out.varint(22, header.path_capacity);
        out.varint(23, header.tag);
        out.fixed32(24, header.weights[0].to_bits());
        out.fixed32(25, header.weights[1].to_bits());
        out.fixed32(26, header.weights[2].to_bits());
        let data = header.data();
        if !data.is_empty() {
            out.open(28, data.len());
            out.put(data);
        }
        out.varint(29, header.prefetch.into());
        out.optional(30, header.content_size.map(u64::from));
        out.optional(31, node(header.tree_root));
        out.varint(32, header.congestion_mark.into());
        out.optional(34, header.object_size.map(u64::from));
        out.varint(35, header.redirects.into());
        out.varint(36, header.redirected.into());
        out.varint(37, header.freshness.as_nanos());
        self.head_len += out.len();
    }
}

#[inline(always)]
fn node(node: Option<NodeId>) -> Option<u64> {
    node.map(|node| node.index() as u64)
}

impl Packet {
    pub fn to_datagram(&self) -> Vec<u8> {
        let mut frame = Frame { packet: self.clone(), ..Frame::default() };
        frame.encode();
        frame.to_vec()
    }

    pub fn interest(header: Header, name: Name, interest: Interest) -> Self {
        let mut packet = Self { header, ..Self::default() };
        packet.become_interest(&name, interest);
        packet
    }

    /// Only the header stays.
    #[inline]
    pub fn become_interest(&mut self, name: &Name, interest: Interest) {
        self.body = encode_interest(name, &interest, 0, |_| {}).into();
        (self.envelope, self.kind) = (None, Kind::Interest(interest));
        self.name.clone_from(name);
    }

    /// An NDN application's Interest.
    pub fn tlv_interest(name: Name, interest: Interest, parts: TlvParts<'_>) -> Self {
        let TlvParts { elements, parameters, .. } = parts;
        let more = delimited_len(parameters.len()) + delimited_len(elements.len());
        let body = encode_interest(&name, &interest, more, |out| {
            for (field, bytes) in [(6, parameters), (7, elements)] {
                out.open(field, bytes.len());
                out.put(bytes);
            }
        });
        let kind = Kind::Interest(Interest { from_application: true, ..interest });
        Self { name, kind, body: body.into(), ..Self::default() }
    }

    /// The same Interest with a nonce that is made from these random bits.
    pub fn with_nonce(&self, random: u64) -> Self {
        let name = self.name.clone();
        match self.kind {
            Kind::Interest(interest) if interest.from_application => {
                let interest = Interest { nonce: super::tlv::nonce(random as u32), ..interest };
                let renewed = Self::tlv_interest(name, interest, super::tlv_parts(&self.body));
                Self { header: self.header, ..renewed }
            }
            Kind::Interest(it) => {
                Self::interest(self.header, name, Interest { nonce: random, ..it })
            }
            _ => self.clone(),
        }
    }

    /// Becomes a Data of the same name, whose `size` bytes of content `fill` writes in place.
    #[inline]
    pub fn become_data(&mut self, freshness: Time, size: usize, fill: impl FnOnce(&mut [u8])) {
        let rest = varint_len(freshness.as_nanos()) + delimited_len(size);
        let mut body = encode_body(2, &self.name, rest, |out| {
            out.varint(2, freshness.as_nanos());
            out.open(3, size);
        });
        let start = body.len() - size;
        fill(&mut body[start..]);
        (self.kind, self.body) = (Kind::Data { freshness }, body.into());
    }

    /// Becomes the Data that the emulator's own producers give for its name.
    #[inline]
    pub fn become_synthetic_data(&mut self, freshness: Time, size: usize) {
        let hash = self.name.stable_hash();
        self.become_data(freshness, size, |content| fill(hash, content));
    }

    /// Becomes a synthetic Data of which only the name, the freshness and the body's length were kept.
    pub fn load_hollow(&mut self, data: &Data, body_len: usize) {
        let others = delimited_len(data.name.wire().len()) + varint_len(data.freshness.as_nanos());
        let fits = |&size: &usize| delimited_len(others + delimited_len(size)) <= body_len;
        self.name.clone_from(&data.name);
        self.become_synthetic_data(
            data.freshness,
            (0..body_len.saturating_sub(others + 3)).rfind(fits).unwrap_or(0),
        );
    }

    /// Whether its content is what [`Self::become_synthetic_data`] makes.
    pub fn has_synthetic_content(&self) -> bool {
        let mut expected = vec![0; self.content().len()];
        fill(self.name.stable_hash(), &mut expected);
        self.content() == expected
    }

    /// A Data that carries an NDN application's whole packet.
    pub fn from_tlv_data(name: Name, freshness: Time, tlv: &[u8]) -> Self {
        let rest = varint_len(freshness.as_nanos()) + delimited_len(tlv.len()) + 2;
        let body = encode_body(2, &name, rest, |out| {
            out.varint(2, freshness.as_nanos());
            out.open(3, tlv.len());
            out.put(tlv);
            out.varint(4, 1);
        });
        Self { name, kind: Kind::Data { freshness }, body: body.into(), ..Self::default() }
    }

    /// Becomes a Nack for an Interest of the same name.
    pub fn become_nack(&mut self, interest: Interest, reason: NackReason) {
        self.kind = Kind::Nack(interest, reason);
        let reason = match reason {
            NackReason::Congestion => Reason::Congestion,
            NackReason::Duplicate => Reason::Duplicate,
            NackReason::NoRoute => Reason::NoRoute,
            NackReason::Unspecified => Reason::Unspecified,
        };
        let interest = schema::Interest {
            name: Bytes::copy_from_slice(self.name.wire()),
            nonce: interest.nonce,
            lifetime_ns: lifetime_on_wire(&interest),
            can_be_prefix: interest.can_be_prefix,
            must_be_fresh: interest.must_be_fresh,
            ..schema::Interest::default()
        };
        let nack = schema::Nack { interest: Some(interest), reason: reason.into() };
        let mut body = Vec::new();
        schema::packet::Body::Nack(nack).encode(&mut body);
        self.body = body.into();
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

fn lifetime_on_wire(interest: &Interest) -> u64 {
    if interest.lifetime == DEFAULT_LIFETIME { 0 } else { interest.lifetime.as_nanos().max(1) }
}

/// `write` adds `more` bytes after the usual fields.
#[inline(always)]
fn encode_interest(
    name: &Name,
    interest: &Interest,
    more: usize,
    write: impl FnOnce(&mut Writer),
) -> Vec<u8> {
    let lifetime = lifetime_on_wire(interest);
    let flags = usize::from(interest.can_be_prefix) + usize::from(interest.must_be_fresh);
    let rest = 9 * usize::from(interest.nonce != 0) + varint_len(lifetime) + 2 * flags;
    encode_body(1, name, rest + more, |out| {
        out.fixed64(2, interest.nonce);
        out.varint(3, lifetime);
        out.varint(4, interest.can_be_prefix.into());
        out.varint(5, interest.must_be_fresh.into());
        write(out);
    })
}

/// Encodes a body field that starts with `name` and has `rest` more bytes.
#[inline]
fn encode_body(field: u16, name: &Name, rest: usize, write: impl FnOnce(&mut Writer)) -> Vec<u8> {
    let length = delimited_len(name.wire().len()) + rest;
    let mut body = vec![0; delimited_len(length)];
    let mut out = Writer::new(&mut body);
    out.open(field, length);
    out.open(1, name.wire().len());
    out.put(name.wire());
    write(&mut out);
    body
}
