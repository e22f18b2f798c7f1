//! Interests and Data in NDN packet format 0.3. What NFD refuses is refused here.

use ndnemu_core::packet::tlv::{
    self, CAN_BE_PREFIX, CONTENT, DELEGATION, FORWARDING_HINT, LIFETIME, MAX_LIFETIME,
    MUST_BE_FRESH, NAME, NONCE, PARAMETERS, PARAMETERS_DIGEST, integer, integer_bytes, put_element,
    split_element,
};
use ndnemu_core::packet::{Component, Interest, Name, NameExt, TlvParts};
use ndnemu_core::units::Time;
use sha2::{Digest, Sha256};

use super::Malformed;

pub(super) const INTEREST: u64 = 0x05;
pub(super) const DATA: u64 = 0x06;
const META_INFO: u64 = 0x14;
const SIGNATURE_INFO: u64 = 0x16;
const SIGNATURE_VALUE: u64 = 0x17;
const FRESHNESS: u64 = 0x19;
const FINAL_BLOCK: u64 = 0x1a;
const SIGNATURE_TYPE: u64 = 0x1b;
const HOP_LIMIT: u64 = 0x22;
const SIGNATURE_NONCE: u64 = 0x26;
const SIGNATURE_TIME: u64 = 0x28;
const INTEREST_SIGNATURE_INFO: u64 = 0x2c;
const INTEREST_SIGNATURE_VALUE: u64 = 0x2e;
pub const VERSION: u16 = 54;

const INTEREST_ORDER: [u64; 6] =
    [CAN_BE_PREFIX, MUST_BE_FRESH, FORWARDING_HINT, NONCE, LIFETIME, HOP_LIMIT];
const DATA_ORDER: [u64; 4] = [META_INFO, CONTENT, SIGNATURE_INFO, SIGNATURE_VALUE];

pub(super) const BAD_TLV: Malformed = "a TLV element is cut short or badly encoded";

#[derive(Debug, Clone, PartialEq)]
pub enum TlvPacket<'a> {
    Interest(TlvInterest<'a>),
    Data(TlvData<'a>),
}

#[derive(Debug, Clone, PartialEq)]
pub struct TlvInterest<'a> {
    pub name: Name,
    /// Its nonce is 0 if the packet has none.
    pub fields: Interest,
    pub hop_limit: Option<u8>,
    pub parts: TlvParts<'a>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct TlvData<'a> {
    pub name: Name,
    pub freshness: Time,
    pub content: &'a [u8],
    /// The whole packet.
    pub wire: &'a [u8],
}

/// An element that a reader which does not know it must not skip.
fn is_critical(kind: u64) -> bool {
    kind <= 31 || kind % 2 == 1
}

/// The elements that make up `value`, if it holds nothing else.
pub(super) fn elements(value: &[u8]) -> Result<impl Iterator<Item = (u64, &[u8])>, Malformed> {
    let mut rest = value;
    while !rest.is_empty() {
        split_element(&mut rest).filter(|element| element.0 != 0).ok_or(BAD_TLV)?;
    }
    Ok(tlv::elements(value))
}

pub(super) fn only_element(mut wire: &[u8]) -> Result<(u64, &[u8]), Malformed> {
    split_element(&mut wire).filter(|_| wire.is_empty()).ok_or(BAD_TLV)
}

pub fn decode(wire: &[u8]) -> Result<TlvPacket<'_>, Malformed> {
    match only_element(wire)? {
        (INTEREST, fields) => decode_interest(fields).map(TlvPacket::Interest),
        (DATA, fields) => decode_data(fields, wire).map(TlvPacket::Data),
        _ => Err("the packet is neither an Interest nor a Data"),
    }
}

pub(super) fn decode_name(value: &[u8]) -> Result<Name, Malformed> {
    let digests_fit =
        |name: &Name| name.typed_components().all(|it| it.kind > 2 || it.value.len() == 32);
    Name::from_wire(value).ok().filter(digests_fit).ok_or("a Name has an invalid component")
}

fn split_name<'a>(fields: &mut &'a [u8]) -> Result<&'a [u8], Malformed> {
    let first = split_element(fields).filter(|it| it.0 == NAME);
    first.map(|it| it.1).ok_or("the packet does not start with a Name")
}

/// Whether an element is a known one in its place, and moves `next` past it if so.
fn is_next(order: &[u64], next: &mut usize, kind: u64) -> Result<bool, Malformed> {
    match order.iter().position(|&known| known == kind) {
        Some(position) if position >= *next => {
            *next = position + 1;
            Ok(true)
        }
        _ if is_critical(kind) || kind == 0 => Err("an element is unknown or out of order"),
        _ => Ok(false),
    }
}

fn decode_interest(mut rest: &[u8]) -> Result<TlvInterest<'_>, Malformed> {
    let mut parts = TlvParts { name: split_name(&mut rest)?, elements: rest, parameters: &[] };
    let name = Some(decode_name(parts.name)?).filter(|name| *name != Name::ROOT);
    let name = name.ok_or("an Interest's Name is empty")?;
    let (mut fields, mut hop_limit, mut next) = (Interest::new(0), None, 0);
    fields.from_application = true;
    while !rest.is_empty() {
        let here = rest;
        match split_element(&mut rest).ok_or(BAD_TLV)? {
            (PARAMETERS, _) if parts.parameters.is_empty() => {
                let before = parts.elements.len() - here.len();
                (parts.elements, parts.parameters) = (&parts.elements[..before], here);
                next = INTEREST_ORDER.len();
            }
            (kind, _) if !is_next(&INTEREST_ORDER, &mut next, kind)? => {}
            (CAN_BE_PREFIX, []) => fields.can_be_prefix = true,
            (MUST_BE_FRESH, []) => fields.must_be_fresh = true,
            (FORWARDING_HINT, hint) => check_hint(hint)?,
            (NONCE, &[a, b, c, d]) => fields.nonce = tlv::nonce(u32::from_be_bytes([a, b, c, d])),
            (LIFETIME, millis) => {
                let lifetime = Time::from_millis(integer(millis).ok_or(BAD_TLV)?);
                fields.lifetime = lifetime.clamp(Time::from_nanos(1), MAX_LIFETIME);
            }
            (HOP_LIMIT, &[limit]) => hop_limit = Some(limit),
            _ => return Err("an element of an Interest has the wrong length"),
        }
    }
    // As in NFD, whether the digest is right is for the producer to check.
    let digests = name.typed_components().filter(|it| it.kind == PARAMETERS_DIGEST).count();
    if digests > 1 || (digests == 0 && !parts.parameters.is_empty()) {
        return Err("an Interest with parameters must have one digest of them in its Name");
    }
    Ok(TlvInterest { name, fields, hop_limit, parts })
}

fn check_hint(hint: &[u8]) -> Result<(), Malformed> {
    if elements(hint)?.any(|(kind, _)| is_critical(kind) && kind != NAME && kind != DELEGATION) {
        return Err("a ForwardingHint has an unknown element");
    }
    tlv::delegations(hint).try_for_each(|name| decode_name(name).map(drop))
}

fn decode_data<'a>(mut rest: &'a [u8], wire: &'a [u8]) -> Result<TlvData<'a>, Malformed> {
    let name = decode_name(split_name(&mut rest)?)?;
    let mut data = TlvData { name, freshness: Time::ZERO, content: &[], wire };
    let (mut next, mut has_type) = (0, false);
    for (kind, value) in elements(rest)? {
        match kind {
            _ if !is_next(&DATA_ORDER, &mut next, kind)? => {}
            META_INFO => {
                if let Some((_, millis)) = elements(value)?.find(|it| it.0 == FRESHNESS) {
                    data.freshness = Time::from_millis(integer(millis).ok_or(BAD_TLV)?);
                }
            }
            CONTENT => data.content = value,
            SIGNATURE_INFO => {
                let first = elements(value)?.find(|it| is_critical(it.0));
                has_type =
                    first.is_some_and(|it| it.0 == SIGNATURE_TYPE && integer(it.1).is_some());
            }
            _ => {}
        }
    }
    if has_type && next == DATA_ORDER.len() { Ok(data) } else { Err("a Data is not signed") }
}

pub(super) fn element(kind: u64, value: &[u8]) -> Vec<u8> {
    let mut wire = Vec::with_capacity(value.len() + 6);
    put_element(&mut wire, kind, value);
    wire
}

pub(super) fn number(kind: u64, number: u64) -> Vec<u8> {
    element(kind, &integer_bytes(number))
}

pub(super) fn millis(time: Time) -> u64 {
    time.as_nanos() / 1_000_000
}

/// The elements between an Interest's Name and its parameters, with those of `given` kept, and
/// with a Nonce in its place.
pub(super) fn with_nonce(given: &[u8], nonce: u64) -> Vec<u8> {
    let mut rest = given;
    while let mut after = rest
        && split_element(&mut after).is_some_and(|it| it.0 != LIFETIME && it.0 != HOP_LIMIT)
    {
        rest = after;
    }
    let nonce = element(NONCE, &(nonce as u32).to_be_bytes());
    [&given[..given.len() - rest.len()], &nonce, rest].concat()
}

/// An application's Interest as it was, but for the two fields that a forwarder may change.
pub fn forwarded(parts: TlvParts<'_>, nonce: u64, hop_limit: Option<u32>) -> Vec<u8> {
    let name = element(NAME, parts.name);
    let length = name.len() + parts.elements.len() + parts.parameters.len();
    let mut wire = Vec::with_capacity(length + 4);
    [INTEREST, length as u64].into_iter().for_each(|number| tlv::put_number(&mut wire, number));
    wire.extend_from_slice(&name);
    let (mut rest, mut hop_limit) = (parts.elements, hop_limit);
    while let here = rest
        && let Some((kind, value)) = split_element(&mut rest)
    {
        wire.extend_from_slice(&here[..here.len() - rest.len()]);
        let start = wire.len() - value.len();
        if (kind, value.len()) == (NONCE, 4) {
            wire[start..].copy_from_slice(&(nonce as u32).to_be_bytes());
        } else if let Some(limit) = hop_limit.take_if(|_| (kind, value.len()) == (HOP_LIMIT, 1)) {
            wire[start] = limit.min(255) as u8;
        }
    }
    wire.extend_from_slice(parts.parameters);
    wire
}

/// An Interest that no application has encoded.
pub fn encode_interest(
    name: &Name,
    fields: Interest,
    hop_limit: Option<u32>,
    parameters: &[u8],
) -> Vec<u8> {
    let hop_limit = hop_limit.map(|limit| element(HOP_LIMIT, &[limit.min(255) as u8]));
    let (name, fields) = (element(NAME, name.wire()), tlv::interest_elements(fields));
    element(INTEREST, &[&name, &fields, &hop_limit.unwrap_or_default(), parameters].concat())
}

/// An Interest that is signed with DigestSha256 at a time in milliseconds since 1970.
pub fn encode_signed_interest(name: &Name, time: u64) -> Option<Vec<u8>> {
    let info = [
        number(SIGNATURE_TYPE, 0),
        element(SIGNATURE_NONCE, &rand::random::<u64>().to_be_bytes()),
        number(SIGNATURE_TIME, time),
    ];
    let mut signed =
        [element(PARAMETERS, &[]), element(INTEREST_SIGNATURE_INFO, &info.concat())].concat();
    let signature = Sha256::digest([name.wire(), &signed].concat());
    signed.extend(element(INTEREST_SIGNATURE_VALUE, &signature));
    let name = name.join(Component { kind: PARAMETERS_DIGEST, value: &Sha256::digest(&signed) });
    let fields = Interest { must_be_fresh: true, ..Interest::new(tlv::nonce(rand::random())) };
    Some(encode_interest(&name.ok()?, fields, None, &signed))
}

/// A Data that is signed with DigestSha256.
pub fn encode_data(
    name: &Name,
    freshness: Time,
    last: Option<Component<'_>>,
    content: &[u8],
) -> Vec<u8> {
    let mut meta =
        if freshness > Time::ZERO { number(FRESHNESS, millis(freshness)) } else { Vec::new() };
    meta.extend(
        last.into_iter()
            .flat_map(|last| element(FINAL_BLOCK, &element(last.kind.into(), last.value))),
    );
    let mut fields = [
        element(NAME, name.wire()),
        element(META_INFO, &meta),
        element(CONTENT, content),
        element(SIGNATURE_INFO, &number(SIGNATURE_TYPE, 0)),
    ]
    .concat();
    fields.extend(element(SIGNATURE_VALUE, &Sha256::digest(&fields)));
    element(DATA, &fields)
}
