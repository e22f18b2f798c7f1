//! NDNLPv2, the link protocol: the fields that go with a packet, and fragments.

use ndnemu_core::packet::tlv::{self, integer, put_element};
use ndnemu_core::packet::{MAX_PACKET, NackReason};

use super::Malformed;
use super::format::{self, BAD_TLV, TlvPacket, element, elements, number, only_element};

const PACKET: u64 = 100;
const FRAGMENT: u64 = 80;
const SEQUENCE: u64 = 81;
const FRAGMENT_INDEX: u64 = 82;
const FRAGMENT_COUNT: u64 = 83;
const PIT_TOKEN: u64 = 98;
const NACK: u64 = 800;
const NACK_REASON: u64 = 801;
const INCOMING_FACE: u64 = 812;
const NEXT_HOP_FACE: u64 = 816;
const CACHE_POLICY: u64 = 820;
const CACHE_POLICY_TYPE: u64 = 821;
const CONGESTION_MARK: u64 = 832;
const ACK: u64 = 836;
const NO_CACHE: u64 = 1;
const REASONS: [(u64, NackReason); 3] =
    [(50, NackReason::Congestion), (100, NackReason::Duplicate), (150, NackReason::NoRoute)];
/// The most that the wrapping of a fragment and its place in the sequence take.
const FRAGMENT_OVERHEAD: usize = 4 + 10 + 4 + 4 + 4;

/// What a link packet says about the network packet in it.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Fields {
    pub pit_token: Vec<u8>,
    pub nack: Option<NackReason>,
    pub incoming_face: Option<u64>,
    pub next_hop_face: Option<u64>,
    pub no_cache: bool,
    pub congestion_mark: u8,
}

#[derive(Debug, Clone, PartialEq)]
pub struct LpPacket<'a> {
    pub fields: Fields,
    /// Empty in an idle packet.
    pub fragment: &'a [u8],
    pub sequence: Option<u64>,
    /// Which fragment it is, and of how many.
    pub position: (u64, u64),
}

/// Takes a bare network packet too.
pub fn decode(wire: &[u8]) -> Result<LpPacket<'_>, Malformed> {
    let mut packet =
        LpPacket { fields: Fields::default(), fragment: wire, sequence: None, position: (0, 1) };
    let (PACKET, value) = only_element(wire)? else { return Ok(packet) };
    let (fields, mut previous) = (&mut packet.fields, 0);
    packet.fragment = &[];
    for (kind, value) in elements(value)? {
        // Header fields come in the order of their types, and the fragment last.
        let place = if kind == FRAGMENT { u64::MAX } else { kind };
        if std::mem::replace(&mut previous, place) >= place + u64::from(kind == ACK) {
            return Err("NDNLPv2 fields are repeated or out of order");
        }
        let whole = || integer(value).ok_or(BAD_TLV);
        match kind {
            FRAGMENT => packet.fragment = value,
            SEQUENCE if value.len() == 8 => packet.sequence = Some(whole()?),
            FRAGMENT_INDEX => packet.position.0 = whole()?,
            FRAGMENT_COUNT => packet.position.1 = whole()?,
            PIT_TOKEN if (1..=32).contains(&value.len()) => fields.pit_token = value.into(),
            NACK => {
                let code = tlv::find(value, NACK_REASON).and_then(integer);
                let known = REASONS.iter().find(|reason| Some(reason.0) == code);
                fields.nack = Some(known.map_or(NackReason::Unspecified, |reason| reason.1));
            }
            INCOMING_FACE => fields.incoming_face = Some(whole()?),
            NEXT_HOP_FACE => fields.next_hop_face = Some(whole()?),
            CACHE_POLICY
                if tlv::find(value, CACHE_POLICY_TYPE).and_then(integer) == Some(NO_CACHE) =>
            {
                fields.no_cache = true;
            }
            CONGESTION_MARK => fields.congestion_mark = whole()?.min(255) as u8,
            800..=959 if kind % 4 == 0 && kind != CACHE_POLICY => {}
            _ => return Err("an NDNLPv2 field is unknown or invalid, and may not be ignored"),
        }
    }
    Ok(packet)
}

/// A packet that is not in fragments, as a client of a stream socket gets them.
pub fn decode_whole(wire: &[u8]) -> Result<(Fields, TlvPacket<'_>), Malformed> {
    let packet = decode(wire)?;
    Ok((packet.fields, format::decode(packet.fragment)?))
}

impl Fields {
    fn encode(&self) -> Vec<u8> {
        let mut wire = Vec::new();
        if !self.pit_token.is_empty() {
            put_element(&mut wire, PIT_TOKEN, &self.pit_token);
        }
        if let Some(nack) = self.nack {
            let code = REASONS.iter().find(|reason| reason.1 == nack);
            put_element(&mut wire, NACK, &code.map_or(Vec::new(), |it| number(NACK_REASON, it.0)));
        }
        wire.extend(self.incoming_face.into_iter().flat_map(|it| number(INCOMING_FACE, it)));
        wire.extend(self.next_hop_face.into_iter().flat_map(|it| number(NEXT_HOP_FACE, it)));
        if self.no_cache {
            put_element(&mut wire, CACHE_POLICY, &number(CACHE_POLICY_TYPE, NO_CACHE));
        }
        if self.congestion_mark > 0 {
            wire.extend(number(CONGESTION_MARK, self.congestion_mark.into()));
        }
        wire
    }

    /// A packet with these fields. Without any it goes bare.
    pub fn wrap(&self, packet: &[u8]) -> Vec<u8> {
        let mut wire = self.encode();
        if wire.is_empty() {
            return packet.into();
        }
        put_element(&mut wire, FRAGMENT, packet);
        element(PACKET, &wire)
    }

    /// Appends a packet for a stream, whose readers take no fragments and no more than 8,800
    /// bytes. Fields that do not fit are left out, but a Nack cannot do without. False if it is not sent.
    pub(super) fn write_whole(&self, packet: &[u8], out: &mut Vec<u8>) -> bool {
        if *self != Self::default() {
            let only_nack = Self { nack: self.nack, ..Self::default() };
            let only_token = Self { pit_token: self.pit_token.clone(), ..only_nack.clone() };
            let mut attempts =
                [self, &only_token, &only_nack].into_iter().map(|it| it.wrap(packet));
            let fitting = attempts.find(|wire| wire.len() <= MAX_PACKET);
            return fitting.map(|wire| out.extend_from_slice(&wire)).is_some();
        }
        (packet.len() <= MAX_PACKET).then(|| out.extend_from_slice(packet)).is_some()
    }

    /// Appends a packet as datagrams of at most `mtu` bytes. `sequence` numbers the fragments.
    pub(super) fn write_in_fragments(
        &self,
        packet: &[u8],
        mtu: usize,
        sequence: &mut u64,
        out: &mut Vec<u8>,
    ) {
        let whole = self.wrap(packet);
        if whole.len() <= mtu {
            return out.extend_from_slice(&whole);
        }
        let (fields, room) = (self.encode(), mtu - FRAGMENT_OVERHEAD);
        let (first, rest) = packet.split_at((room - fields.len()).min(packet.len() - 1));
        let count = 1 + rest.len().div_ceil(room) as u64;
        for (piece, index) in [first].into_iter().chain(rest.chunks(room)).zip(0..) {
            *sequence = sequence.wrapping_add(1);
            let parts = [
                &element(SEQUENCE, &sequence.to_be_bytes())[..],
                &number(FRAGMENT_INDEX, index),
                &number(FRAGMENT_COUNT, count),
                if index == 0 { &fields } else { &[] },
                &element(FRAGMENT, piece),
            ];
            put_element(out, PACKET, &parts.concat());
        }
    }
}

/// The length of the TLV element that a stream goes on with, once that is known.
pub fn frame(stream: &[u8]) -> Result<Option<usize>, Malformed> {
    let (mut at, mut length) = (0, 0u64);
    for _ in 0..2 {
        let Some(&first) = stream.get(at) else { return Ok(None) };
        let width = if first < 253 { 0 } else { 2 << (first - 253) };
        let Some(digits) = stream.get(at + 1..at + 1 + width) else { return Ok(None) };
        (at, length) = (at + 1 + width, integer(digits).unwrap_or(first.into()));
    }
    let fits = length <= (MAX_PACKET - at) as u64;
    fits.then(|| Some(at + length as usize)).ok_or("a packet is larger than 8,800 bytes")
}
