//! NDN's type-length-value encoding (packet format 0.3).

use super::{DEFAULT_LIFETIME, Interest};
use crate::units::Time;

pub const NAME: u64 = 0x07;
pub const NONCE: u64 = 0x0a;
pub const LIFETIME: u64 = 0x0c;
pub const MUST_BE_FRESH: u64 = 0x12;
pub const CONTENT: u64 = 0x15;
pub const CAN_BE_PREFIX: u64 = 0x21;
pub const PARAMETERS: u64 = 0x24;
pub const FORWARDING_HINT: u64 = 0x1e;
/// What a ForwardingHint held before it held names.
pub const DELEGATION: u64 = 0x1f;
/// The type of the name component that has the digest of an Interest's parameters.
pub const PARAMETERS_DIGEST: u16 = 2;

/// The PIT waits no longer than this, so that no application can hold entries for days.
pub const MAX_LIFETIME: Time = Time::from_secs(3600);

/// A TLV nonce as the network has it, where 0 stands for none.
pub fn nonce(bits: u32) -> u64 {
    1 << 32 | u64::from(bits)
}

/// The elements that make up `value`, as far as they are well formed.
pub fn elements(mut value: &[u8]) -> impl Iterator<Item = (u64, &[u8])> {
    std::iter::from_fn(move || split_element(&mut value))
}

/// The value of the first element of a type.
pub fn find(value: &[u8], kind: u64) -> Option<&[u8]> {
    elements(value).find(|element| element.0 == kind).map(|element| element.1)
}

/// The values of the names in a ForwardingHint.
pub fn delegations(hint: &[u8]) -> impl Iterator<Item = &[u8]> {
    elements(hint).filter_map(|(kind, value)| match kind {
        NAME => Some(value),
        DELEGATION => find(value, NAME),
        _ => None,
    })
}

/// Splits off a VAR-NUMBER. Only the shortest form is valid, so equal values have equal bytes.
#[inline]
pub(crate) fn split_number(bytes: &mut &[u8]) -> Option<u64> {
    let (&first, rest) = bytes.split_first()?;
    let (width, least) = match first {
        0..=252 => {
            *bytes = rest;
            return Some(first.into());
        }
        253 => (2, 253),
        254 => (4, 1 << 16),
        255 => (8, 1 << 32),
    };
    let (digits, rest) = rest.split_at_checked(width)?;
    *bytes = rest;
    integer(digits).filter(|&number| number >= least)
}

/// Splits off one element, as its type and value.
#[inline]
pub fn split_element<'a>(bytes: &mut &'a [u8]) -> Option<(u64, &'a [u8])> {
    let kind = split_number(bytes)?;
    let length = usize::try_from(split_number(bytes)?).ok()?;
    let (value, rest) = bytes.split_at_checked(length)?;
    *bytes = rest;
    Some((kind, value))
}

/// Reads a NonNegativeInteger, which has 1, 2, 4 or 8 bytes.
pub fn integer(value: &[u8]) -> Option<u64> {
    matches!(value.len(), 1 | 2 | 4 | 8)
        .then(|| value.iter().fold(0, |number, &byte| number << 8 | u64::from(byte)))
}

/// The shortest NonNegativeInteger for a number.
pub fn integer_bytes(number: u64) -> Vec<u8> {
    let width = match number {
        0..=0xff => 1,
        0x100..=0xffff => 2,
        0x1_0000..=0xffff_ffff => 4,
        _ => 8,
    };
    number.to_be_bytes()[8 - width..].to_vec()
}

#[inline]
pub fn put_number(out: &mut impl Extend<u8>, number: u64) {
    match number {
        0..=252 => out.extend([number as u8]),
        _ => put_long_number(out, number),
    }
}

fn put_long_number(out: &mut impl Extend<u8>, number: u64) {
    let (marker, width) = match number {
        0..=0xffff => (253, 2),
        0x1_0000..=0xffff_ffff => (254, 4),
        _ => (255, 8),
    };
    out.extend([marker]);
    out.extend(number.to_be_bytes().into_iter().skip(8 - width));
}

#[inline]
pub fn put_element(out: &mut impl Extend<u8>, kind: u64, value: &[u8]) {
    put_number(out, kind);
    put_number(out, value.len() as u64);
    out.extend(value.iter().copied());
}

/// The elements that say an Interest's fields. They follow its Name.
pub fn interest_elements(fields: Interest) -> Vec<u8> {
    let mut out = Vec::with_capacity(24);
    if fields.can_be_prefix {
        put_element(&mut out, CAN_BE_PREFIX, &[]);
    }
    if fields.must_be_fresh {
        put_element(&mut out, MUST_BE_FRESH, &[]);
    }
    if fields.nonce != 0 {
        put_element(&mut out, NONCE, &(fields.nonce as u32).to_be_bytes());
    }
    if fields.lifetime != DEFAULT_LIFETIME {
        put_element(&mut out, LIFETIME, &integer_bytes(fields.lifetime.as_nanos() / 1_000_000));
    }
    out
}
