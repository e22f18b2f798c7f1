//! NDN packet format 0.3 and NDNLPv2, as far as an edge face needs them.

use sha2::{Digest, Sha256};

use crate::packet::tlv::{integer, integer_bytes, put_element, split_element};
use crate::packet::{Component, DEFAULT_LIFETIME, Interest, MAX_PACKET, NackReason, Name};
use crate::units::Time;

pub(super) const INTEREST: u64 = 0x05;
pub(super) const DATA: u64 = 0x06;
pub(super) const NAME: u64 = 0x07;
const NONCE: u64 = 0x0a;
const LIFETIME: u64 = 0x0c;
const MUST_BE_FRESH: u64 = 0x12;
const META_INFO: u64 = 0x14;
const CONTENT: u64 = 0x15;
const SIGNATURE_INFO: u64 = 0x16;
const SIGNATURE_VALUE: u64 = 0x17;
const FRESHNESS: u64 = 0x19;
const FINAL_BLOCK: u64 = 0x1a;
const SIGNATURE_TYPE: u64 = 0x1b;
const FORWARDING_HINT: u64 = 0x1e;
const CAN_BE_PREFIX: u64 = 0x21;
const HOP_LIMIT: u64 = 0x22;
const PARAMETERS: u64 = 0x24;
const LP_FRAGMENT: u64 = 0x50;
const LP_SEQUENCE: u64 = 0x51;
const LP_FRAGMENT_INDEX: u64 = 0x52;
const LP_FRAGMENT_COUNT: u64 = 0x53;
const LP_PIT_TOKEN: u64 = 0x62;
const LP_PACKET: u64 = 0x64;
const LP_NACK: u64 = 0x0320;
const LP_NACK_REASON: u64 = 0x0321;
const PARAMETERS_DIGEST: u16 = 2;
const REASONS: [(u64, NackReason); 3] =
    [(50, NackReason::Congestion), (100, NackReason::Duplicate), (150, NackReason::NoRoute)];

/// A longer lifetime is cut to this, so that no application can hold PIT entries for days.
const MAX_LIFETIME: Time = Time::from_secs(3600);

/// What is wrong with a packet.
pub(crate) type Malformed = &'static str;
const BAD_TLV: Malformed = "a TLV element is cut short or badly encoded";

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Incoming<'a> {
    Interest {
        interest: TlvInterest<'a>,
        token: &'a [u8],
    },
    Nack(TlvInterest<'a>, NackReason),
    Data(TlvData<'a>),
    /// A link packet with no fragment.
    Idle,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct TlvInterest<'a> {
    pub name: Name,
    /// Its nonce is 0 if the packet has none, and otherwise has bit 32 set.
    pub fields: Interest,
    pub hop_limit: Option<u8>,
    /// The elements from ApplicationParameters on, which a signature may cover.
    pub parameters: &'a [u8],
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct TlvData<'a> {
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

/// The elements that make up `value`.
pub(super) fn elements(mut value: &[u8]) -> Result<Vec<(u64, &[u8])>, Malformed> {
    let mut elements = Vec::new();
    while !value.is_empty() {
        elements.push(split_element(&mut value).ok_or(BAD_TLV)?);
    }
    Ok(elements)
}

fn only_element(mut wire: &[u8]) -> Result<(u64, &[u8]), Malformed> {
    split_element(&mut wire).filter(|_| wire.is_empty()).ok_or(BAD_TLV)
}

pub(crate) fn decode(wire: &[u8]) -> Result<Incoming<'_>, Malformed> {
    if wire.len() > MAX_PACKET {
        return Err("the packet is larger than 8,800 bytes");
    }
    let (mut fragment, mut token, mut nack) = (wire, &[][..], None);
    if let (LP_PACKET, fields) = only_element(wire)? {
        fragment = &[];
        for (kind, value) in elements(fields)? {
            match kind {
                LP_FRAGMENT => fragment = value,
                LP_PIT_TOKEN if (1..=32).contains(&value.len()) => token = value,
                LP_NACK => {
                    let code = elements(value)?
                        .into_iter()
                        .find(|it| it.0 == LP_NACK_REASON)
                        .and_then(|it| integer(it.1));
                    nack = Some(
                        REASONS
                            .iter()
                            .find(|it| Some(it.0) == code)
                            .map_or(NackReason::NoRoute, |it| it.1),
                    );
                }
                LP_FRAGMENT_COUNT if integer(value) != Some(1) => {
                    return Err("NDNLPv2 fragments are not supported");
                }
                LP_SEQUENCE | LP_FRAGMENT_INDEX | LP_FRAGMENT_COUNT => {}
                800..=959 if kind % 4 == 0 => {}
                _ => return Err("an NDNLPv2 field is unknown or invalid, and may not be ignored"),
            }
        }
        if fragment.is_empty() {
            return Ok(Incoming::Idle);
        }
    }
    match (only_element(fragment)?, nack) {
        ((INTEREST, fields), None) => {
            Ok(Incoming::Interest { interest: decode_interest(fields)?, token })
        }
        ((INTEREST, fields), Some(reason)) => Ok(Incoming::Nack(decode_interest(fields)?, reason)),
        ((DATA, fields), None) => decode_data(fields, fragment).map(Incoming::Data),
        _ => Err("the packet is not an Interest, a Data or a Nack"),
    }
}

fn split_name(fields: &mut &[u8]) -> Result<Name, Malformed> {
    let (_, name) = split_element(fields)
        .filter(|it| it.0 == NAME)
        .ok_or("the packet does not start with a Name")?;
    Name::from_wire(name).map_err(|_| "the Name is not valid, or is longer than 4,096 bytes")
}

fn decode_interest(mut rest: &[u8]) -> Result<TlvInterest<'_>, Malformed> {
    let name = Some(split_name(&mut rest)?)
        .filter(|name| *name != Name::ROOT)
        .ok_or("an Interest's Name is empty")?;
    let mut interest =
        TlvInterest { name, fields: Interest::new(0), hop_limit: None, parameters: &[] };
    while !rest.is_empty() {
        let here = rest;
        match split_element(&mut rest).ok_or(BAD_TLV)? {
            (CAN_BE_PREFIX, []) => interest.fields.can_be_prefix = true,
            (MUST_BE_FRESH, []) => interest.fields.must_be_fresh = true,
            (NONCE, nonce @ [_, _, _, _]) => {
                interest.fields.nonce = 1 << 32 | integer(nonce).ok_or(BAD_TLV)?
            }
            (LIFETIME, millis) => {
                let lifetime = Time::from_millis(integer(millis).ok_or(BAD_TLV)?);
                interest.fields.lifetime = lifetime.clamp(Time::from_nanos(1), MAX_LIFETIME);
            }
            (HOP_LIMIT, &[limit]) => interest.hop_limit = Some(limit),
            (PARAMETERS, _) => {
                elements(rest)?;
                (interest.parameters, rest) = (here, &[]);
            }
            (FORWARDING_HINT, _) => {}
            (kind, _) if kind == HOP_LIMIT || is_critical(kind) => {
                return Err("an Interest has an unknown or invalid element");
            }
            _ => {}
        }
    }
    let stated = interest
        .name
        .typed_components()
        .filter(|it| it.kind == PARAMETERS_DIGEST)
        .map(|it| it.value);
    let actual = (!interest.parameters.is_empty()).then(|| Sha256::digest(interest.parameters));
    if !stated.eq(actual.as_ref().map(|digest| &digest[..])) {
        return Err("an Interest's parameters do not match the digest in its Name");
    }
    Ok(interest)
}

fn decode_data<'a>(mut rest: &'a [u8], wire: &'a [u8]) -> Result<TlvData<'a>, Malformed> {
    let mut data =
        TlvData { name: split_name(&mut rest)?, freshness: Time::ZERO, content: &[], wire };
    for (kind, value) in elements(rest)? {
        match kind {
            META_INFO => {
                if let Some((_, millis)) = elements(value)?.into_iter().find(|it| it.0 == FRESHNESS)
                {
                    data.freshness = Time::from_millis(integer(millis).ok_or(BAD_TLV)?);
                }
            }
            CONTENT => data.content = value,
            SIGNATURE_INFO | SIGNATURE_VALUE => {}
            _ if is_critical(kind) => return Err("a Data has an unknown element"),
            _ => {}
        }
    }
    Ok(data)
}

pub(super) fn element(kind: u64, value: &[u8]) -> Vec<u8> {
    let mut wire = Vec::with_capacity(value.len() + 6);
    put_element(&mut wire, kind, value);
    wire
}

pub(super) fn number(kind: u64, number: u64) -> Vec<u8> {
    element(kind, &integer_bytes(number))
}

fn millis(time: Time) -> u64 {
    time.as_nanos() / 1_000_000
}

impl TlvInterest<'_> {
    pub(crate) fn encode(&self) -> Vec<u8> {
        let Interest { nonce, lifetime, can_be_prefix, must_be_fresh } = self.fields;
        let optional = [
            can_be_prefix.then(|| element(CAN_BE_PREFIX, &[])),
            must_be_fresh.then(|| element(MUST_BE_FRESH, &[])),
            (nonce != 0).then(|| element(NONCE, &(nonce as u32).to_be_bytes())),
            (lifetime != DEFAULT_LIFETIME).then(|| number(LIFETIME, millis(lifetime))),
            self.hop_limit.map(|limit| element(HOP_LIMIT, &[limit])),
        ];
        let mut fields = element(NAME, self.name.wire());
        fields.extend(optional.into_iter().flatten().flatten());
        fields.extend(self.parameters);
        element(INTEREST, &fields)
    }
}

/// A Data that is signed with DigestSha256.
pub(crate) fn encode_data(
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

/// A packet with the link fields that it needs, if any.
pub(crate) fn wrap(packet: &[u8], token: &[u8], nack: Option<NackReason>) -> Vec<u8> {
    let mut fields = if token.is_empty() { Vec::new() } else { element(LP_PIT_TOKEN, token) };
    if let Some((code, _)) = REASONS.iter().find(|it| Some(it.1) == nack) {
        fields.extend(element(LP_NACK, &number(LP_NACK_REASON, *code)));
    }
    if fields.is_empty() {
        packet.to_vec()
    } else {
        element(LP_PACKET, &[fields, element(LP_FRAGMENT, packet)].concat())
    }
}
