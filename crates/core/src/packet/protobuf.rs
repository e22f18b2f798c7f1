//! Reads and writes single protobuf fields without allocating.
//!
//! Every hop decodes a packet and encodes a header, and `prost` would allocate an owned message for
//! each. Property tests hold this code to what `prost` generates from the schema.

use prost::encoding::{decode_varint, encoded_len_varint};

/// What precedes a field's value: its number, and in the low three bits its wire type.
pub(super) type Key = u32;

const VARINT: Key = 0;
const FIXED64: Key = 1;
const DELIMITED: Key = 2;
const FIXED32: Key = 5;

pub(super) const fn varint(number: u32) -> Key {
    number << 3 | VARINT
}

pub(super) const fn fixed64(number: u32) -> Key {
    number << 3 | FIXED64
}

pub(super) const fn delimited(number: u32) -> Key {
    number << 3 | DELIMITED
}

pub(super) const fn fixed32(number: u32) -> Key {
    number << 3 | FIXED32
}

/// The rest of a message. Each method takes one thing from its front, or finds it malformed.
pub(super) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub(super) fn key(&mut self) -> Option<Key> {
        self.varint()?.try_into().ok()
    }

    #[inline(always)]
    pub(super) fn varint(&mut self) -> Option<u64> {
        let number;
        (number, self.0) = match self.0 {
            [byte @ ..0x80, rest @ ..] => ((*byte).into(), rest),
            [low, high @ ..0x80, rest @ ..] => {
                (u64::from(low & 0x7f) | u64::from(*high) << 7, rest)
            }
            longer => split_long_varint(longer)?,
        };
        Some(number)
    }

    pub(super) fn flag(&mut self) -> Option<bool> {
        Some(self.varint()? != 0)
    }

    pub(super) fn fixed64(&mut self) -> Option<u64> {
        self.array().map(u64::from_le_bytes)
    }

    #[inline]
    pub(super) fn float(&mut self) -> Option<f32> {
        self.array().map(f32::from_le_bytes)
    }

    #[inline]
    pub(super) fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = self.varint()?.try_into().ok()?;
        self.0.split_off(..length)
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        let bytes;
        (bytes, self.0) = self.0.split_first_chunk()?;
        Some(*bytes)
    }

    /// Passes over the value that follows `key`.
    pub(super) fn skip(&mut self, key: Key) -> Option<()> {
        match key & 7 {
            VARINT => self.varint().map(drop),
            FIXED64 => self.array::<8>().map(drop),
            DELIMITED => self.bytes().map(drop),
            FIXED32 => self.array::<4>().map(drop),
            _ => None,
        }
    }

    /// Passes over a field that a later release has added. If its number is not above
    /// `last_known`, the caller has failed to match its key, so it has the wrong type.
    #[inline]
    pub(super) fn skip_unknown(&mut self, key: Key, last_known: Key) -> Option<()> {
        // A copy, so that the caller's reader can stay in registers.
        let mut rest = Reader(self.0);
        rest.skip(key).filter(|()| key >> 3 > last_known >> 3)?;
        self.0 = rest.0;
        Some(())
    }
}

/// A varint, and what follows it.
fn split_long_varint(mut bytes: &[u8]) -> Option<(u64, &[u8])> {
    Some((decode_varint(&mut bytes).ok()?, bytes))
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

    fn put(&mut self, bytes: &[u8]) {
        self.buffer[self.len..][..bytes.len()].copy_from_slice(bytes);
        self.len += bytes.len();
    }

    #[inline]
    fn put_varint(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.put_byte(number as u8 | 0x80);
            number >>= 7;
        }
        self.put_byte(number as u8);
    }

    fn put_byte(&mut self, byte: u8) {
        self.buffer[self.len] = byte;
        self.len += 1;
    }

    #[inline]
    pub(super) fn optional(&mut self, key: Key, number: Option<u64>) {
        if let Some(number) = number {
            self.put_varint(key.into());
            self.put_varint(number);
        }
    }

    #[inline]
    pub(super) fn varint(&mut self, key: Key, number: u64) {
        if number != 0 {
            self.optional(key, Some(number));
        }
    }

    #[inline]
    pub(super) fn fixed64(&mut self, key: Key, bits: u64) {
        if bits != 0 {
            self.put_varint(key.into());
            self.put(&bits.to_le_bytes());
        }
    }

    #[inline]
    pub(super) fn float(&mut self, key: Key, number: f32) {
        if number.to_bits() != 0 {
            self.put_varint(key.into());
            self.put(&number.to_le_bytes());
        }
    }

    /// Writes a length-delimited field, even if it is empty.
    #[inline]
    pub(super) fn bytes(&mut self, key: Key, bytes: &[u8]) {
        self.open(key, bytes.len());
        self.put(bytes);
    }

    /// Starts a length-delimited field, whose `length` bytes must follow.
    #[inline]
    pub(super) fn open(&mut self, key: Key, length: usize) {
        self.put_varint(key.into());
        self.put_varint(length as u64);
    }
}

/// The size of a varint field whose number is below 16.
pub(super) fn varint_len(number: u64) -> usize {
    if number == 0 { 0 } else { 1 + encoded_len_varint(number) }
}

/// The size of a length-delimited field whose number is below 16.
pub(super) fn delimited_len(length: usize) -> usize {
    1 + encoded_len_varint(length as u64) + length
}

pub(super) fn key_len(key: Key) -> usize {
    encoded_len_varint(key.into())
}
