//! Makes packets' bodies. A node encodes one only where a packet starts, and others pass it on.

use bytes::Bytes;

use super::keys::{body, data, interest};
use super::protobuf::{Key, Writer, delimited_len, varint_len};
use super::schema::nack::Reason;
use super::{DEFAULT_LIFETIME, Header, Interest, Kind, NackReason, Name, Packet, TlvParts, schema};
use crate::units::Time;

impl Packet {
    pub fn interest(header: Header, name: Name, interest: Interest) -> Self {
        let mut packet = Self { header, ..Self::default() };
        packet.become_interest(&name, interest);
        packet
    }

    /// Only the header stays.
    #[inline]
    pub fn become_interest(&mut self, name: &Name, interest: Interest) {
        self.body = encode_interest(name, &interest, 0, |_| {}).into();
        (self.envelope, self.kind, self.content_len) = (None, Kind::Interest(interest), 0);
        self.name = name.clone();
    }

    /// An NDN application's Interest.
    pub fn tlv_interest(name: Name, interest: Interest, parts: TlvParts<'_>) -> Self {
        let TlvParts { elements, parameters, .. } = parts;
        let more = delimited_len(parameters.len()) + delimited_len(elements.len());
        let body = encode_interest(&name, &interest, more, |out| {
            out.bytes(interest::PARAMETERS, parameters);
            out.bytes(interest::TLV_ELEMENTS, elements);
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
        let mut body = encode_body(body::DATA, &self.name, rest, |out| {
            out.varint(data::FRESHNESS, freshness.as_nanos());
            out.open(data::CONTENT, size);
        });
        let start = body.len() - size;
        fill(&mut body[start..]);
        (self.kind, self.content_len) = (Kind::Data { freshness }, size as u32);
        self.body = body.into();
    }

    /// Becomes the Data that the emulator's own producers give for its name.
    #[inline]
    pub fn become_synthetic_data(&mut self, freshness: Time, size: usize) {
        let hash = self.name.stable_hash();
        self.become_data(freshness, size, |content| fill(hash, content));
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
        let body = encode_body(body::DATA, &name, rest, |out| {
            out.varint(data::FRESHNESS, freshness.as_nanos());
            out.bytes(data::CONTENT, tlv);
            out.varint(data::CONTENT_IS_TLV, 1);
        });
        let (kind, content_len) = (Kind::Data { freshness }, tlv.len() as u32);
        Self { name, kind, content_len, body: body.into(), ..Self::default() }
    }

    /// Becomes a Nack for an Interest of the same name.
    pub fn become_nack(&mut self, interest: Interest, reason: NackReason) {
        (self.kind, self.content_len) = (Kind::Nack(interest, reason), 0);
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
fn encode_interest(
    name: &Name,
    interest: &Interest,
    more: usize,
    write: impl FnOnce(&mut Writer),
) -> Vec<u8> {
    let lifetime = lifetime_on_wire(interest);
    let flags = usize::from(interest.can_be_prefix) + usize::from(interest.must_be_fresh);
    let rest = 9 * usize::from(interest.nonce != 0) + varint_len(lifetime) + 2 * flags;
    encode_body(body::INTEREST, name, rest + more, |out| {
        out.fixed64(interest::NONCE, interest.nonce);
        out.varint(interest::LIFETIME, lifetime);
        out.varint(interest::CAN_BE_PREFIX, interest.can_be_prefix.into());
        out.varint(interest::MUST_BE_FRESH, interest.must_be_fresh.into());
        write(out);
    })
}

/// Encodes a body field that starts with `name` and has `rest` more bytes.
#[inline]
fn encode_body(key: Key, name: &Name, rest: usize, write: impl FnOnce(&mut Writer)) -> Vec<u8> {
    let length = delimited_len(name.wire().len()) + rest;
    let mut body = vec![0; delimited_len(length)];
    let mut out = Writer::new(&mut body);
    out.open(key, length);
    // An Interest and a Data give their name the same key.
    out.bytes(data::NAME, name.wire());
    write(&mut out);
    body
}
