//! Decodes `ndnemu.v1.Packet`. Field numbers follow `proto/ndnemu/v1/packet.proto`.

use std::num::NonZeroU64;
use std::ops::Range;

use bytes::Bytes;
use prost::Message;
use sha2::{Digest, Sha256};

use super::header::{NodeIdExt, StrategyData};
use super::protobuf::Reader;
use super::schema::nack::Reason;
use super::{
    Component, DEFAULT_LIFETIME, Data, Frame, Header, Interest, Kind, MAX_PACKET, NackReason, Name,
    NodeId, Packet, schema, tlv,
};
use crate::packet::NameExt;
use crate::units::Time;

fn is_packet_field(number: u64) -> bool {
    number <= 37
}

impl Frame {
    /// Makes its packet the one that decoding its bytes gives. `None` if they are malformed.
    #[inline(always)]
    pub fn receive(&mut self) -> Option<()> {
        let Packet { header, envelope, kind, .. } = &mut self.packet;
        (header.retransmission, header.no_cache) = (false, false);
        let is_as_sent = envelope.is_none()
            && match kind {
                Kind::Interest(interest) => interest.lifetime != Time::ZERO,
                kind => matches!(kind, Kind::Data { .. }),
            };
        if !is_as_sent {
            return self.decode();
        }
        debug_assert!(self.is_as_decoded(), "{self:?}");
        Some(())
    }

    fn is_as_decoded(&self) -> bool {
        let Header { max_gain, weights, .. } = self.packet.header;
        let has_nan = max_gain.is_nan() || weights.iter().any(|weight| weight.is_nan());
        has_nan
            || Packet::from_parts(self.parts()[0], self.packet.body.clone()).as_ref()
                == Some(&self.packet)
    }

    #[inline(never)]
    fn decode(&mut self) -> Option<()> {
        let body = std::mem::take(&mut self.packet.body);
        Packet::from_parts(self.parts()[0], body).map(|packet| self.packet = packet)
    }
}

impl Packet {
    fn from_parts(head: &[u8], body: Bytes) -> Option<Self> {
        let (mut packet, mut head) = (Self::from_body(body)?, Reader::new(head));
        while !head.is_done(is_packet_field) {
            read_header(&mut head, &mut packet.header);
        }
        head.finish().map(|()| packet)
    }

    #[inline(always)]
    fn take_body(&mut self, body: &mut Bytes) -> Option<()> {
        let mut reader = Reader::new(body);
        let (field, message) = next_body(&mut reader).filter(|_| reader.left() == 0)?;
        self.read_body(field, message)?;
        std::mem::swap(&mut self.body, body);
        Some(())
    }

    /// The packet with this encoded body, of any size. `None` if it is malformed.
    pub(super) fn from_body(mut body: Bytes) -> Option<Self> {
        let mut packet = Self::default();
        packet.take_body(&mut body).map(|()| packet)
    }

    /// Decodes a datagram into a blank packet. `None` if it is malformed or oversized.
    ///
    /// The body is copied, so that a cached Data does not keep a receive buffer alive.
    pub fn read_datagram(&mut self, datagram: &[u8]) -> Option<()> {
        self.read_of_any_size(Some(datagram).filter(|it| it.len() <= MAX_PACKET)?)
    }

    /// Also decodes a packet whose fragments have been joined.
    pub fn read_of_any_size(&mut self, datagram: &[u8]) -> Option<()> {
        let mut reader = Reader::new(datagram);
        let mut found: Option<(u16, &[u8], Range<usize>)> = None;
        while !reader.is_done(is_packet_field) {
            read_header(&mut reader, &mut self.header);
            let start = datagram.len() - reader.left();
            if let Some((field, message)) = next_body(&mut reader)
                && found.replace((field, message, start..datagram.len() - reader.left())).is_some()
            {
                // Protobuf lets a writer split a message into pieces. `prost` joins them.
                return self
                    .read_of_any_size(&schema::Packet::decode(datagram).ok()?.encode_to_vec());
            }
        }
        reader.finish()?;
        let (field, message, span) = found?;
        self.read_body(field, message)?;
        self.body = Bytes::copy_from_slice(&datagram[span]);
        Some(())
    }

    pub fn from_datagram(datagram: &[u8]) -> Option<Self> {
        let mut packet = Self::default();
        packet.read_datagram(datagram).map(|()| packet)
    }

    #[inline(always)]
    fn read_body(&mut self, field: u16, message: &[u8]) -> Option<()> {
        let name;
        (name, self.kind) = match field {
            1 => read_interest(message).map(|(name, interest)| (name, Kind::Interest(interest)))?,
            2 => read_data(message).map(|(name, freshness, _)| (name, Kind::Data { freshness }))?,
            3 => return self.read_nack(message),
            4 => (&[][..], Kind::Routing),
            27 => (&[][..], Kind::Message),
            _ => (Reader::new(message).bytes(1).unwrap_or_default(), Kind::Fragment),
        };
        self.name.set_wire(name).ok()
    }

    #[cold]
    fn read_nack(&mut self, message: &[u8]) -> Option<()> {
        let nack = schema::Nack::decode(message).ok()?;
        let reason = match nack.reason() {
            Reason::Congestion => NackReason::Congestion,
            Reason::Duplicate => NackReason::Duplicate,
            Reason::NoRoute => NackReason::NoRoute,
            Reason::Unspecified => NackReason::Unspecified,
        };
        let encoded = nack.interest?.encode_to_vec();
        let (name, interest) = read_interest(&encoded)?;
        self.kind = Kind::Nack(interest, reason);
        self.name.set_wire(name).ok()
    }

    /// The whole body, with the fields that forwarding never looks at.
    pub fn message(&self) -> Option<schema::packet::Body> {
        schema::Packet::decode(self.body.clone()).ok()?.body
    }

    /// The packet with this body. `None` if that is malformed.
    pub fn from_message(body: schema::packet::Body) -> Option<Self> {
        let mut encoded = Vec::with_capacity(body.encoded_len());
        body.encode(&mut encoded);
        Self::from_body(encoded.into())
    }

    /// A Data's content. Other packets have none.
    pub fn content(&self) -> &[u8] {
        content(&self.body)
    }

    /// The TLV packet of a Data that came from an NDN application.
    pub fn tlv_data(&self) -> Option<&[u8]> {
        let mut reader = Reader::new(Reader::new(&self.body).bytes(2)?);
        let mut is_tlv = false;
        while !reader.is_done(|number| number <= 4) {
            let _ = (reader.bytes(1), reader.varint(2), reader.bytes(3));
            set(&mut is_tlv, reader.varint(4).map(|n| n != 0));
        }
        is_tlv.then(|| self.content())
    }

    /// The name of an application's Data, with its implicit digest.
    #[cold]
    pub fn full_name(&self) -> Option<Name> {
        self.name.join(Component::implicit_digest(&Sha256::digest(self.tlv_data()?))).ok()
    }

    /// The names in the ForwardingHint of an application's Interest.
    pub fn forwarding_hint(&self) -> Vec<Name> {
        let mut elements = tlv::elements(tlv_parts(&self.body).elements);
        let hint = elements.find(|it| it.0 == tlv::FORWARDING_HINT).map_or(&[][..], |it| it.1);
        tlv::delegations(hint).filter_map(|name| Name::from_wire(name).ok()).collect()
    }
}

impl Data {
    pub fn content(&self) -> &[u8] {
        content(&self.body)
    }

    /// Whether it came from an NDN application as a packet with this SHA-256 digest.
    #[cold]
    pub fn has_digest(&self, digest: &[u8]) -> bool {
        Sha256::digest(self.content())[..] == *digest
    }
}

/// An application's Interest, as the three parts of its TLV packet.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct TlvParts<'a> {
    /// The value of its Name.
    pub name: &'a [u8],
    pub elements: &'a [u8],
    /// The elements from ApplicationParameters on, which a signature may cover.
    pub parameters: &'a [u8],
}

/// Of an Interest's encoded body.
pub fn tlv_parts(body: &[u8]) -> TlvParts<'_> {
    let mut reader = Reader::new(Reader::new(body).bytes(1).unwrap_or_default());
    let mut parts = TlvParts::default();
    while !reader.is_done(|number| matches!(number, 1 | 6 | 7)) {
        set(&mut parts.name, reader.bytes(1));
        set(&mut parts.parameters, reader.bytes(6));
        set(&mut parts.elements, reader.bytes(7));
    }
    parts
}

fn content(body: &[u8]) -> &[u8] {
    Reader::new(body).bytes(2).and_then(read_data).map_or(&[], |data| data.2)
}

/// The datagrams that segmentation offload has sent as one, which is how tcpdump sees them.
///
/// A node writes a packet's body last, so another starts wherever a field follows a body.
pub fn split_datagrams(joined: &[u8]) -> Vec<&[u8]> {
    let (mut reader, mut ends) = (Reader::new(joined), vec![0]);
    while !reader.is_done(is_packet_field) {
        read_header(&mut reader, &mut Header::default());
        ends.extend(next_body(&mut reader).map(|_| joined.len() - reader.left()));
    }
    if ends.len() > 2 && ends.last() == Some(&joined.len()) {
        ends.windows(2).map(|pair| &joined[pair[0]..pair[1]]).collect()
    } else {
        vec![joined]
    }
}

#[inline(always)]
fn next_body<'a>(reader: &mut Reader<'a>) -> Option<(u16, &'a [u8])> {
    // Written out, as a loop over the numbers is not unrolled and then costs 2% of a run.
    if let Some(interest) = reader.bytes(1) {
        Some((1, interest))
    } else if let Some(data) = reader.bytes(2) {
        Some((2, data))
    } else {
        [3, 4, 27, 33].into_iter().find_map(|field| Some((field, reader.bytes(field)?)))
    }
}

/// Overwrites `target` if the field was there.
#[inline(always)]
fn set<T>(target: &mut T, value: Option<T>) {
    if let Some(value) = value {
        *target = value;
    }
}

/// One round of the hop-by-hop fields.
#[inline(always)]
fn read_header(reader: &mut Reader<'_>, header: &mut Header) {
    #[inline(always)]
    fn node(reader: &mut Reader<'_>, field: u16) -> Option<Option<NodeId>> {
        let index = reader.varint(field)?;
        reader.check((index < u32::MAX.into()).then(|| Some(NodeId::new(index as usize))))
    }
    set(&mut header.hop_count, reader.varint(5).map(|n| n as u32));
    set(&mut header.max_gain, reader.fixed64(6).map(f64::from_bits));
    set(&mut header.hash_target, node(reader, 7));
    set(&mut header.cache_count, reader.varint(8).map(|n| n as u32));
    set(&mut header.measured, reader.varint(9).map(|n| n != 0));
    set(&mut header.link_delay, reader.fixed64(10).map(Time::from_nanos));
    if reader.left() == 0 {
        return;
    }
    set(&mut header.served_by, node(reader, 11));
    set(&mut header.from_cache, reader.varint(12).map(|n| n != 0));
    set(&mut header.server_distance, reader.varint(13).map(|n| n as u32));
    set(&mut header.served_after, reader.fixed64(14).map(Time::from_nanos));
    set(&mut header.waypoint, node(reader, 15));
    if reader.left() == 0 {
        return;
    }
    set(&mut header.hop_limit, reader.varint(16).map(|n| Some(n as u32)));
    set(&mut header.reply_to, node(reader, 17));
    set(&mut header.destination, node(reader, 18));
    set(&mut header.copy_to, node(reader, 19));
    set(&mut header.aggregated, reader.varint(20).map(|n| n != 0));
    set(&mut header.wait, reader.fixed64(21).map(Time::from_nanos));
    set(&mut header.path_capacity, reader.varint(22));
    set(&mut header.tag, reader.varint(23));
    set(&mut header.weights[0], reader.fixed32(24).map(f32::from_bits));
    set(&mut header.weights[1], reader.fixed32(25).map(f32::from_bits));
    set(&mut header.weights[2], reader.fixed32(26).map(f32::from_bits));
    if let Some(data) = reader.bytes(28) {
        set(&mut header.data, reader.check(StrategyData::new(data)));
    }
    set(&mut header.prefetch, reader.varint(29).map(|n| n != 0));
    set(&mut header.content_size, reader.varint(30).map(|n| Some(n as u32)));
    set(&mut header.tree_root, node(reader, 31));
    set(&mut header.congestion_mark, reader.varint(32).map(|n| n.min(255) as u8));
    set(&mut header.object_size, reader.varint(34).map(NonZeroU64::new));
    set(&mut header.redirects, reader.varint(35).map(|n| (n as u32).min(255) as u8));
    set(&mut header.redirected, reader.varint(36).map(|n| n != 0));
    set(&mut header.freshness, reader.varint(37).map(Time::from_nanos));
}

#[inline(always)]
fn read_interest(message: &[u8]) -> Option<(&[u8], Interest)> {
    let (mut name, mut interest) = (&[][..], Interest::new(0));
    let lifetime = |nanos| if nanos == 0 { DEFAULT_LIFETIME } else { Time::from_nanos(nanos) };
    let mut reader = Reader::new(message);
    while !reader.is_done(|number| number <= 7) {
        set(&mut name, reader.bytes(1));
        set(&mut interest.nonce, reader.fixed64(2));
        if reader.left() == 0 {
            break;
        }
        set(&mut interest.lifetime, reader.varint(3).map(lifetime));
        set(&mut interest.can_be_prefix, reader.varint(4).map(|n| n != 0));
        set(&mut interest.must_be_fresh, reader.varint(5).map(|n| n != 0));
        reader.bytes(6);
        interest.from_application |= reader.bytes(7).is_some();
    }
    reader.finish().map(|()| (name, interest))
}

/// A Data's name, freshness and content.
#[inline(always)]
fn read_data(message: &[u8]) -> Option<(&[u8], Time, &[u8])> {
    let (mut name, mut freshness, mut content) = (&[][..], Time::ZERO, &[][..]);
    let mut reader = Reader::new(message);
    while !reader.is_done(|number| number <= 3) {
        set(&mut name, reader.bytes(1));
        set(&mut freshness, reader.varint(2).map(Time::from_nanos));
        set(&mut content, reader.bytes(3));
    }
    reader.finish().map(|()| (name, freshness, content))
}
