//! The NDN URI scheme, with the typed components of the NDN naming conventions (revision 3).

use std::borrow::Cow;
use std::fmt::{self, Write};
use std::str::FromStr;

use super::name::{Component, GENERIC, IMPLICIT_DIGEST, Name, NameError};
use super::tlv;
use crate::packet::NameExt;
use crate::text::split_at_byte;

const DIGESTS: [(u16, &str); 2] = [(IMPLICIT_DIGEST, "sha256digest"), (2, "params-sha256")];
const NUMBERS: [(u16, &str); 5] = [(50, "seg"), (52, "off"), (54, "v"), (56, "t"), (58, "seq")];

impl FromStr for Name {
    type Err = NameError;

    fn from_str(uri: &str) -> Result<Self, NameError> {
        let path = match uri.strip_prefix("ndn:") {
            // An authority is allowed after the scheme, and ignored.
            Some(rest) => match rest.strip_prefix("//") {
                Some(rest) => rest.find('/').map_or("/", |at| &rest[at..]),
                None => rest,
            },
            None => uri,
        };
        let path = path.strip_prefix('/').ok_or(NameError::NotAbsolute)?;
        let (mut wire, mut rest) = (Vec::with_capacity(path.len() + 8), path);
        while !rest.is_empty() {
            let text;
            (text, rest) = split_at_byte(rest, b'/').unwrap_or((rest, ""));
            let (kind, value) = parse_component(text)?;
            tlv::put_element(&mut wire, kind.into(), &value);
        }
        Name::from_wire(&wire)
    }
}

fn parse_component(text: &str) -> Result<(u16, Cow<'_, [u8]>), NameError> {
    if !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        return Ok((GENERIC, text.as_bytes().into()));
    }
    let Some((label, value)) = text.split_once('=') else {
        return Ok((GENERIC, unescape(text)?));
    };
    let find = |table: &[(u16, &str)]| table.iter().find(|row| row.1 == label).map(|row| row.0);
    if let Some(kind) = find(&DIGESTS) {
        let digest: Option<Vec<u8>> = value.as_bytes().chunks(2).map(hex_byte).collect();
        let digest = digest.filter(|digest| digest.len() == 32);
        Ok((kind, digest.ok_or(NameError::BadComponent)?.into()))
    } else if let Some(kind) = find(&NUMBERS) {
        let number = value.parse().map_err(|_| NameError::BadComponent)?;
        Ok((kind, tlv::integer_bytes(number).into()))
    } else if !label.is_empty() && label.bytes().all(|byte| byte.is_ascii_digit()) {
        Ok((label.parse().map_err(|_| NameError::BadComponent)?, unescape(value)?))
    } else {
        Ok((GENERIC, unescape(text)?))
    }
}

fn hex_byte(pair: &[u8]) -> Option<u8> {
    let digit = |at: usize| char::from(*pair.get(at)?).to_digit(16);
    Some((digit(0)? << 4 | digit(1)?) as u8)
}

fn unescape(text: &str) -> Result<Cow<'_, [u8]>, NameError> {
    if !text.contains('%') && !text.starts_with('.') && !text.is_empty() {
        return Ok(text.as_bytes().into());
    }
    let mut value = Vec::with_capacity(text.len());
    let mut rest = text.as_bytes();
    while let Some((&byte, after)) = rest.split_first() {
        if byte == b'%' {
            value.push(hex_byte(after).ok_or(NameError::BadEscape)?);
            rest = &after[2..];
        } else {
            value.push(byte);
            rest = after;
        }
    }
    if value.iter().all(|&byte| byte == b'.') {
        value.truncate(value.len().checked_sub(3).ok_or(NameError::EmptyComponent)?);
    }
    Ok(value.into())
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.wire().is_empty() {
            return f.write_char('/');
        }
        self.typed_components().try_for_each(|component| write!(f, "/{component}"))
    }
}

impl fmt::Display for Component<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let find = |table: &[(u16, &'static str)]| {
            table.iter().find(|row| row.0 == self.kind).map(|row| row.1)
        };
        if let Some(label) = find(&DIGESTS).filter(|_| self.value.len() == 32) {
            write!(f, "{label}=")?;
            return self.value.iter().try_for_each(|byte| write!(f, "{byte:02x}"));
        }
        if let Some(label) = find(&NUMBERS)
            && let Some(number) = tlv::integer(self.value)
            && tlv::integer_bytes(number) == self.value
        {
            return write!(f, "{label}={number}");
        }
        if self.kind != GENERIC {
            write!(f, "{}=", self.kind)?;
        }
        if self.value.iter().all(|&byte| byte == b'.') {
            f.write_str("...")?;
        }
        match str::from_utf8(self.value) {
            Ok(text) if text.bytes().all(is_unreserved) => f.write_str(text),
            _ => self.value.iter().try_for_each(|&byte| match byte {
                _ if is_unreserved(byte) => f.write_char(byte.into()),
                _ => write!(f, "%{byte:02X}"),
            }),
        }
    }
}

/// Whether a URI has a byte as it is.
fn is_unreserved(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'.' | b'_' | b'~')
}

impl serde::Serialize for Name {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> serde::Deserialize<'de> for Name {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}
