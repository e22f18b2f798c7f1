//! Reads and writes single protobuf fields without allocating.
//!
//! Every hop decodes and encodes a header, so this path avoids `prost`'s owned messages. Property
//! tests hold it to the code that `prost` generates from the schema.

const VARINT: u8 = 0;
const FIXED64: u8 = 1;
const DELIMITED: u8 = 2;
const FIXED32: u8 = 5;

/// The key of a field whose number is below 2048, and its length in bytes.
#[inline(always)]
const fn key(field: u16, wire_type: u8) -> ([u8; 2], usize) {
    let low = (field << 3) as u8 | wire_type;
    if field < 16 { ([low, 0], 1) } else { ([low | 0x80, (field >> 4) as u8], 2) }
}

/// Reads a message by asking for its fields in order, which is how writers nearly always put them.
///
/// Each method returns a field's value if that field comes next. A caller goes round its fields
/// until [`Self::is_done`], so any other order works too, only more slowly.
pub(super) struct Reader<'a> {
    rest: &'a [u8],
    /// How much was left when the present round began.
    round: usize,
    malformed: bool,
}

impl<'a> Reader<'a> {
    #[inline(always)]
    pub(super) fn new(message: &'a [u8]) -> Self {
        Self { rest: message, round: usize::MAX, malformed: false }
    }

    #[inline(always)]
    pub(super) fn left(&self) -> usize {
        self.rest.len()
    }

    /// Starts a round. If the last one read nothing, this skips a field from a later release;
    /// one that `is_known` must have had the wrong type.
    #[inline(always)]
    pub(super) fn is_done(&mut self, is_known: fn(u64) -> bool) -> bool {
        if self.rest.len() == self.round {
            let rest = skip_field(self.rest, is_known);
            self.rest = self.check(rest).unwrap_or_default();
        }
        self.round = self.rest.len();
        self.rest.is_empty()
    }

    /// `None` if any part of the message was malformed.
    #[inline(always)]
    pub(super) fn finish(self) -> Option<()> {
        (!self.malformed).then_some(())
    }

    #[inline(always)]
    pub(super) fn check<T>(&mut self, value: Option<T>) -> Option<T> {
        if value.is_none() {
            (self.rest, self.malformed) = (&[], true);
        }
        value
    }

    #[inline(always)]
    fn enter(&mut self, field: u16, wire_type: u8) -> Option<()> {
        let (key, length) = key(field, wire_type);
        let (start, rest) = self.rest.split_at_checked(length)?;
        self.rest = (start[0] == key[0] && (length == 1 || start[1] == key[1])).then_some(rest)?;
        Some(())
    }

    #[inline(always)]
    fn take_varint(&mut self) -> Option<u64> {
        let split = split_varint(self.rest);
        let (number, rest) = self.check(split)?;
        self.rest = rest;
        Some(number)
    }

    #[inline(always)]
    fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (bytes, rest) = self.check(self.rest.split_first_chunk())?;
        self.rest = rest;
        Some(*bytes)
    }

    #[inline(always)]
    pub(super) fn varint(&mut self, field: u16) -> Option<u64> {
        self.enter(field, VARINT)?;
        self.take_varint()
    }

    #[inline(always)]
    pub(super) fn fixed64(&mut self, field: u16) -> Option<u64> {
        self.enter(field, FIXED64)?;
        self.take().map(u64::from_le_bytes)
    }

    #[inline(always)]
    pub(super) fn fixed32(&mut self, field: u16) -> Option<u32> {
        self.enter(field, FIXED32)?;
        self.take().map(u32::from_le_bytes)
    }

    #[inline(always)]
    pub(super) fn bytes(&mut self, field: u16) -> Option<&'a [u8]> {
        self.enter(field, DELIMITED)?;
        let length = usize::try_from(self.take_varint()?).unwrap_or(usize::MAX);
        let (bytes, rest) = self.check(self.rest.split_at_checked(length))?;
        self.rest = rest;
        Some(bytes)
    }
}

#[inline(always)]
fn split_varint(bytes: &[u8]) -> Option<(u64, &[u8])> {
    match bytes {
        [low @ ..0x80, rest @ ..] => Some(((*low).into(), rest)),
        [low, high @ ..0x80, rest @ ..] => {
            Some((u64::from(low & 0x7f) | u64::from(*high) << 7, rest))
        }
        _ => split_long_varint(bytes),
    }
}

#[inline(never)]
fn split_long_varint(mut bytes: &[u8]) -> Option<(u64, &[u8])> {
    let number = prost::encoding::decode_varint(&mut bytes).ok()?;
    Some((number, bytes))
}

/// What follows the first field, unless that is malformed or known.
#[cold]
fn skip_field(message: &[u8], is_known: fn(u64) -> bool) -> Option<&[u8]> {
    let (key, rest) = split_varint(message).filter(|(key, _)| *key >= 8 && !is_known(key >> 3))?;
    match key as u8 & 7 {
        VARINT => Some(split_varint(rest)?.1),
        FIXED64 => rest.get(8..),
        DELIMITED => {
            split_varint(rest).and_then(|(length, rest)| rest.get(length.try_into().ok()?..))
        }
        FIXED32 => rest.get(4..),
        _ => None,
    }
}

/// Writes fields into a buffer that the caller has made large enough.
///
/// As in proto3, a zero is left out unless the field is optional.
pub(super) struct Writer<'a> {
    buffer: &'a mut [u8],
    len: usize,
}

impl<'a> Writer<'a> {
    #[inline(always)]
    pub(super) fn new(buffer: &'a mut [u8]) -> Self {
        Self { buffer, len: 0 }
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub(super) fn put(&mut self, bytes: &[u8]) {
        self.buffer[self.len..][..bytes.len()].copy_from_slice(bytes);
        self.len += bytes.len();
    }

    #[inline(always)]
    fn put_array<const N: usize>(&mut self, bytes: [u8; N]) {
        let room = self.buffer[self.len..].first_chunk_mut();
        *room.expect("the caller has made room") = bytes;
        self.len += N;
    }

    #[inline(always)]
    fn put_byte(&mut self, byte: u8) {
        self.buffer[self.len] = byte;
        self.len += 1;
    }

    #[inline(always)]
    fn put_key(&mut self, field: u16, wire_type: u8) {
        let (key, length) = key(field, wire_type);
        self.put_byte(key[0]);
        if length > 1 {
            self.put_byte(key[1]);
        }
    }

    #[inline(always)]
    fn put_varint(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.put_byte(number as u8 | 0x80);
            number >>= 7;
        }
        self.put_byte(number as u8);
    }

    #[inline(always)]
    pub(super) fn optional(&mut self, field: u16, number: Option<u64>) {
        if let Some(number) = number {
            self.put_key(field, VARINT);
            self.put_varint(number);
        }
    }

    #[inline(always)]
    pub(super) fn varint(&mut self, field: u16, number: u64) {
        self.optional(field, (number != 0).then_some(number));
    }

    #[inline(always)]
    pub(super) fn fixed64(&mut self, field: u16, bits: u64) {
        if bits != 0 {
            self.put_key(field, FIXED64);
            self.put_array(bits.to_le_bytes());
        }
    }

    #[inline(always)]
    pub(super) fn fixed32(&mut self, field: u16, bits: u32) {
        if bits != 0 {
            self.put_key(field, FIXED32);
            self.put_array(bits.to_le_bytes());
        }
    }

    /// Opens a length-delimited field, whose `length` bytes must follow.
    #[inline(always)]
    pub(super) fn open(&mut self, field: u16, length: usize) {
        self.put_key(field, DELIMITED);
        self.put_varint(length as u64);
    }
}

/// The size of a varint field whose number is below 16.
#[inline]
pub(super) fn varint_len(number: u64) -> usize {
    if number == 0 { 0 } else { 1 + prost::encoding::encoded_len_varint(number) }
}

/// The size of a length-delimited field whose number is below 16.
#[inline]
pub(super) fn delimited_len(length: usize) -> usize {
    1 + prost::encoding::encoded_len_varint(length as u64) + length
}
