//! Reads a packet's body in place: its name and fields are found in the bytes, with no allocation.

use bytes::Bytes;
use prost::Message;
use sha2::{Digest, Sha256};

use super::keys::{body, data, fragment, interest, nack};
use super::protobuf::{Key, Reader};
use super::schema::nack::Reason;
use super::{
    Component, DEFAULT_LIFETIME, Interest, Kind, NackReason, Name, NameExt, Packet, schema, tlv,
};
use crate::units::Time;

impl Packet {
    /// Sets the name and the kind from the body. `None` if that is malformed.
    #[inline(always)]
    pub(super) fn parse_body(&mut self) -> Option<()> {
        let (key, message) = open(&self.body)?;
        let name = match key {
            body::INTEREST => {
                let mut interest = InterestFields::default();
                interest.merge(message)?;
                self.kind = Kind::Interest(interest.fields);
                interest.tlv.name
            }
            body::DATA => {
                let DataFields { name, freshness, content, .. } = DataFields::read(message)?;
                (self.kind, self.content_len) = (Kind::Data { freshness }, content.len() as u32);
                name
            }
            body::NACK => {
                let (interest, reason) = read_nack(message)?;
                self.kind = Kind::Nack(interest.fields, reason);
                interest.tlv.name
            }
            body::ROUTING | body::MESSAGE => {
                self.kind = if key == body::ROUTING { Kind::Routing } else { Kind::Message };
                &[]
            }
            body::RADIO_FRAME => {
                self.kind = Kind::RadioFrame;
                &[]
            }
            body::FRAGMENT => {
                self.kind = Kind::Fragment;
                read_prefix(message).unwrap_or_default()
            }
            _ => return None,
        };
        self.name.set_within(&self.body, name).ok()
    }

    /// The packet with this encoded body, of any size. `None` if it is malformed.
    pub(super) fn from_body(body: Bytes) -> Option<Self> {
        let mut packet = Self { body, ..Self::default() };
        packet.parse_body().map(|()| packet)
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
        DataFields::of(&self.body).map_or(&[], |data| data.content)
    }

    /// The TLV packet of a Data that came from an NDN application.
    pub fn tlv_data(&self) -> Option<&[u8]> {
        tlv_data(&self.body)
    }

    /// The name of an application's Data, with its implicit digest.
    pub(crate) fn full_name(&self) -> Option<Name> {
        self.name.join(Component::implicit_digest(&implicit_digest(&self.body)?)).ok()
    }

    /// The names in the ForwardingHint of an application's Interest.
    pub(crate) fn forwarding_hint(&self) -> Vec<Name> {
        let mut elements = tlv::elements(tlv_parts(&self.body).elements);
        let hint = elements.find(|it| it.0 == tlv::FORWARDING_HINT).map_or(&[][..], |it| it.1);
        tlv::delegations(hint).filter_map(|name| Name::from_wire(name).ok()).collect()
    }
}

/// The key and the message of a body, which is one field.
#[inline]
fn open(body: &[u8]) -> Option<(Key, &[u8])> {
    let mut reader = Reader(body);
    let field = (reader.key()?, reader.bytes()?);
    reader.is_empty().then_some(field)
}

fn tlv_data(body: &[u8]) -> Option<&[u8]> {
    DataFields::of(body).filter(|data| data.content_is_tlv).map(|data| data.content)
}

/// The SHA-256 digest of the Data with this body, if it came from an NDN application.
pub(crate) fn implicit_digest(body: &[u8]) -> Option<[u8; 32]> {
    Some(Sha256::digest(tlv_data(body)?).into())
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

/// Of an Interest's encoded body. Any other body has none.
pub fn tlv_parts(body: &[u8]) -> TlvParts<'_> {
    let mut interest = InterestFields::default();
    if let Some((body::INTEREST, message)) = open(body) {
        interest.merge(message);
    }
    interest.tlv
}

struct InterestFields<'a> {
    fields: Interest,
    tlv: TlvParts<'a>,
}

impl Default for InterestFields<'_> {
    fn default() -> Self {
        Self { fields: Interest::new(0), tlv: TlvParts::default() }
    }
}

impl<'a> InterestFields<'a> {
    #[inline(always)]
    fn merge(&mut self, message: &'a [u8]) -> Option<()> {
        let (mut reader, Self { fields, tlv }) = (Reader(message), self);
        while !reader.is_empty() {
            match reader.key()? {
                interest::NAME => tlv.name = reader.bytes()?,
                interest::NONCE => fields.nonce = reader.fixed64()?,
                interest::LIFETIME => {
                    fields.lifetime = match reader.varint()? {
                        0 => DEFAULT_LIFETIME,
                        nanos => Time::from_nanos(nanos),
                    }
                }
                interest::CAN_BE_PREFIX => fields.can_be_prefix = reader.flag()?,
                interest::MUST_BE_FRESH => fields.must_be_fresh = reader.flag()?,
                interest::PARAMETERS => tlv.parameters = reader.bytes()?,
                interest::TLV_ELEMENTS => {
                    (tlv.elements, fields.from_application) = (reader.bytes()?, true);
                }
                key => reader.skip_unknown(key, interest::LAST)?,
            }
        }
        Some(())
    }
}

#[derive(Default)]
struct DataFields<'a> {
    name: &'a [u8],
    freshness: Time,
    content: &'a [u8],
    content_is_tlv: bool,
}

impl<'a> DataFields<'a> {
    /// `None` if the body is not a Data's.
    fn of(body: &'a [u8]) -> Option<Self> {
        let (body::DATA, message) = open(body)? else { return None };
        Self::read(message)
    }

    #[inline(always)]
    fn read(message: &'a [u8]) -> Option<Self> {
        let (mut reader, mut fields) = (Reader(message), Self::default());
        while !reader.is_empty() {
            match reader.key()? {
                data::NAME => fields.name = reader.bytes()?,
                data::FRESHNESS => fields.freshness = Time::from_nanos(reader.varint()?),
                data::CONTENT => fields.content = reader.bytes()?,
                data::CONTENT_IS_TLV => fields.content_is_tlv = reader.flag()?,
                key => reader.skip_unknown(key, data::LAST)?,
            }
        }
        Some(fields)
    }
}

#[cold]
fn read_nack(message: &[u8]) -> Option<(InterestFields<'_>, NackReason)> {
    let (mut reader, mut interest, mut reason) = (Reader(message), None, 0);
    while !reader.is_empty() {
        match reader.key()? {
            nack::INTEREST => {
                InterestFields::merge(interest.get_or_insert_default(), reader.bytes()?)?
            }
            nack::REASON => reason = reader.varint()? as i32,
            key => reader.skip_unknown(key, nack::LAST)?,
        }
    }
    let reason = match Reason::try_from(reason) {
        Ok(Reason::Congestion) => NackReason::Congestion,
        Ok(Reason::Duplicate) => NackReason::Duplicate,
        Ok(Reason::NoRoute) => NackReason::NoRoute,
        Ok(Reason::Unspecified) | Err(_) => NackReason::Unspecified,
    };
    Some((interest?, reason))
}

/// The start of its packet's name, with which a fragment begins.
fn read_prefix(message: &[u8]) -> Option<&[u8]> {
    let mut reader = Reader(message);
    reader.key().filter(|&key| key == fragment::PREFIX)?;
    reader.bytes()
}
