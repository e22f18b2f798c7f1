//! Reads and writes single protobuf fields without allocating.
//!
//! Every hop decodes and encodes a header, so this path avoids `prost`'s owned messages. Property
//! tests hold it to the code that `prost` generates from the schema.

/// A field's payload, by wire type.
#[derive(Clone, Copy)]
pub(super) enum Field<'a> {
    Varint(u64),
    Fixed64(u64),
    Bytes(&'a [u8]),
    Fixed32(u32),
}

#[inline(always)]
fn split_varint(bytes: &mut &[u8]) -> Option<u64> {
    let (&first, rest) = bytes.split_first()?;
    if first < 0x80 {
        *bytes = rest;
        return Some(first.into());
    }
    let mut number = u64::from(first & 0x7f);
    for (at, &byte) in rest.iter().take(9).enumerate() {
        number |= u64::from(byte & 0x7f) << (7 * at + 7);
        if byte < 0x80 {
            *bytes = &rest[at + 1..];
            return (at < 8 || byte < 2).then_some(number);
        }
    }
    None
}

/// Splits off the next field, with its number. `None` if it is malformed.
#[inline(always)]
pub(super) fn split_field<'a>(bytes: &mut &'a [u8]) -> Option<(u32, Field<'a>)> {
    let key = u32::try_from(split_varint(bytes)?).ok().filter(|&key| key >= 8)?;
    let field = match key & 7 {
        0 => Field::Varint(split_varint(bytes)?),
        1 => Field::Fixed64(u64::from_le_bytes(bytes.split_off(..8)?.try_into().ok()?)),
        2 => {
            let length = usize::try_from(split_varint(bytes)?).ok()?;
            Field::Bytes(bytes.split_off(..length)?)
        }
        5 => Field::Fixed32(u32::from_le_bytes(bytes.split_off(..4)?.try_into().ok()?)),
        _ => return None,
    };
    Some((key >> 3, field))
}

/// Writes fields into a buffer that the caller has made large enough.
///
/// As in proto3, a zero is left out unless the field is optional.
pub(super) struct Writer<'a> {
    buffer: &'a mut [u8],
    len: usize,
}

impl<'a> Writer<'a> {
    pub(super) fn new(buffer: &'a mut [u8]) -> Self {
        Self { buffer, len: 0 }
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    fn put_varint(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.put(&[number as u8 | 0x80]);
            number >>= 7;
        }
        self.put(&[number as u8]);
    }

    #[inline(always)]
    pub(super) fn put(&mut self, bytes: &[u8]) {
        self.buffer[self.len..self.len + bytes.len()].copy_from_slice(bytes);
        self.len += bytes.len();
    }

    #[inline(always)]
    pub(super) fn optional(&mut self, field: u64, number: Option<u64>) {
        if let Some(number) = number {
            self.put_varint(field << 3);
            self.put_varint(number);
        }
    }

    #[inline(always)]
    pub(super) fn varint(&mut self, field: u64, number: u64) {
        self.optional(field, (number != 0).then_some(number));
    }

    #[inline(always)]
    pub(super) fn fixed64(&mut self, field: u64, bits: u64) {
        if bits != 0 {
            self.put_varint(field << 3 | 1);
            self.put(&bits.to_le_bytes());
        }
    }

    #[inline(always)]
    pub(super) fn fixed32(&mut self, field: u64, bits: u32) {
        if bits != 0 {
            self.put_varint(field << 3 | 5);
            self.put(&bits.to_le_bytes());
        }
    }

    /// Opens a length-delimited field, whose `length` bytes must follow.
    #[inline(always)]
    pub(super) fn open(&mut self, field: u64, length: usize) {
        self.put_varint(field << 3 | 2);
        self.put_varint(length as u64);
    }
}

/// The size of a varint field whose number is below 16.
pub(super) fn varint_len(number: u64) -> usize {
    if number == 0 { 0 } else { 1 + prost::encoding::encoded_len_varint(number) }
}

/// The size of a length-delimited field whose number is below 16.
pub(super) fn delimited_len(length: usize) -> usize {
    1 + prost::length_delimiter_len(length) + length
}
