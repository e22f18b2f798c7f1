//! ControlParameters, and the ControlResponse that carries them back.

use std::collections::BTreeMap;

use ndnemu_core::packet::tlv::{self, NAME, integer};
use ndnemu_core::packet::{Name, NameExt};

use crate::ndn::format::{decode_name, element, elements, number, only_element};

const CONTROL_RESPONSE: u64 = 101;
pub(super) const STATUS_CODE: u64 = 102;
pub(super) const STATUS_TEXT: u64 = 103;
const CONTROL_PARAMETERS: u64 = 104;
pub(super) const FACE_ID: u64 = 105;
pub(super) const COST: u64 = 106;
pub(super) const STRATEGY: u64 = 107;
pub(super) const FLAGS: u64 = 108;
pub(super) const EXPIRATION: u64 = 109;
pub(super) const ORIGIN: u64 = 111;
pub(super) const MASK: u64 = 112;
pub(super) const URI: u64 = 114;
pub(super) const LOCAL_URI: u64 = 129;
pub(super) const CAPACITY: u64 = 131;
const COUNT: u64 = 132;
pub(super) const PERSISTENCY: u64 = 133;
pub(super) const MARKING_INTERVAL: u64 = 135;
pub(super) const CONGESTION_THRESHOLD: u64 = 136;
pub(super) const MTU: u64 = 137;

const ORDER: [u64; 16] = [
    NAME,
    FACE_ID,
    URI,
    LOCAL_URI,
    ORIGIN,
    COST,
    CAPACITY,
    COUNT,
    FLAGS,
    MASK,
    STRATEGY,
    EXPIRATION,
    PERSISTENCY,
    MARKING_INTERVAL,
    CONGESTION_THRESHOLD,
    MTU,
];

/// The values of the known fields, by type.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Parameters(BTreeMap<u64, Vec<u8>>);

impl Parameters {
    pub fn decode(wire: &[u8]) -> Option<Self> {
        let (CONTROL_PARAMETERS, value) = only_element(wire).ok()? else { return None };
        let mut fields = BTreeMap::new();
        for (kind, value) in elements(value).ok()?.filter(|it| ORDER.contains(&it.0)) {
            match kind {
                NAME => drop(decode_name(value).ok()?),
                STRATEGY => drop(decode_name(tlv::find(value, NAME)?).ok()?),
                URI | LOCAL_URI => {}
                _ => drop(integer(value)?),
            }
            fields.entry(kind).or_insert_with(|| value.to_vec());
        }
        Some(Self(fields))
    }

    pub fn encode(&self) -> Vec<u8> {
        let fields = ORDER.iter().filter_map(|&kind| Some(element(kind, self.0.get(&kind)?)));
        element(CONTROL_PARAMETERS, &fields.collect::<Vec<_>>().concat())
    }

    /// Whether it has all of the first fields, and no others but the second.
    pub(super) fn has_only(&self, required: &[u64], optional: &[u64]) -> bool {
        required.iter().all(|kind| self.0.contains_key(kind))
            && self.0.keys().all(|kind| required.contains(kind) || optional.contains(kind))
    }

    pub(super) fn name(&self) -> Name {
        self.0.get(&NAME).and_then(|it| Name::from_wire(it).ok()).unwrap_or(Name::ROOT)
    }

    pub(super) fn strategy(&self) -> Option<Name> {
        Name::from_wire(tlv::find(self.0.get(&STRATEGY)?, NAME)?).ok()
    }

    pub(super) fn number(&self, kind: u64) -> Option<u64> {
        integer(self.0.get(&kind)?)
    }

    pub(super) fn text(&self, kind: u64) -> Option<&str> {
        std::str::from_utf8(self.0.get(&kind)?).ok()
    }

    pub(super) fn with(mut self, kind: u64, value: impl AsRef<[u8]>) -> Self {
        self.0.insert(kind, value.as_ref().into());
        self
    }

    pub(super) fn with_number(self, kind: u64, number: u64) -> Self {
        self.with(kind, tlv::integer_bytes(number))
    }

    /// With the field's default, unless it is there.
    pub(super) fn or_number(self, kind: u64, default: u64) -> Self {
        let number = self.number(kind).unwrap_or(default);
        self.with_number(kind, number)
    }
}

pub(super) struct Response {
    pub code: u64,
    pub text: String,
    /// Even a refusal has these, since python-ndn fails on a reply without.
    pub body: Parameters,
}

impl Response {
    pub(super) fn ok(body: Parameters) -> Self {
        Self { code: 200, text: "OK".into(), body }
    }

    pub(super) fn refusal(code: u64, text: impl ToString) -> Self {
        Self { code, text: text.to_string(), body: Parameters::default() }
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let status = [number(STATUS_CODE, self.code), element(STATUS_TEXT, self.text.as_bytes())];
        element(CONTROL_RESPONSE, &[status.concat(), self.body.encode()].concat())
    }
}
