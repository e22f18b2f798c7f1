//! Hierarchical names, as in NDN packet format 0.3.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use bytes::Bytes;
use easy_ext::ext;
use smallvec::SmallVec;
use xxhash_rust::const_xxh3;
use xxhash_rust::xxh3::xxh3_64;

use super::tlv;

/// The type of an ordinary component.
pub(super) const GENERIC: u16 = 8;
pub(super) const IMPLICIT_DIGEST: u16 = 1;
const SEQUENCE_NUMBER: u16 = 58;
/// Its type, its length and 32 bytes.
const DIGEST_COMPONENT_LEN: usize = 34;
/// The most bytes that a name holds without an allocation.
const INLINE: usize = 31;

/// A sequence of binary components, such as `/video/a%2Fb/seg=3`.
///
/// It parses from and prints as an NDN URI, and sorts in NDN's canonical order.
pub struct Name {
    /// Computed once and shared by the CS, the PIT and the strategies.
    hash: u64,
    storage: Storage,
}

/// Where a name's encoding is.
enum Storage {
    /// Every short name is so.
    Inline(Inline),
    /// A long name that has been decoded. It shares its packet's bytes.
    InPacket(Bytes),
    Owned(Arc<[u8]>),
}

/// Padded with zeros, and aligned so that it is copied and compared as four words.
#[derive(Clone, Copy, PartialEq)]
#[repr(align(8))]
struct Inline {
    bytes: [u8; INLINE],
    len: u8,
}

/// Why text or bytes are not a [`Name`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NameError {
    /// The URI does not start with `/`.
    #[error("a name must start with /")]
    NotAbsolute,
    /// A `%` is not followed by two hexadecimal digits.
    #[error("% must be followed by two hexadecimal digits")]
    BadEscape,
    /// A component is empty, `.` or `..`.
    #[error("a component cannot be empty, . or ..; an empty one is written ...")]
    EmptyComponent,
    /// A component's type or length is not valid.
    #[error("a component's type, length or number is not valid")]
    BadComponent,
    /// The encoded name is longer than 8,800 bytes.
    #[error("a name is limited to {} bytes", Name::MAX_LEN)]
    TooLong,
}

/// One component of a name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Component<'a> {
    /// Its TLV type.
    pub kind: u16,
    /// Its bytes.
    pub value: &'a [u8],
}

impl<'a> Component<'a> {
    pub(crate) fn generic(value: &'a [u8]) -> Self {
        Self { kind: GENERIC, value }
    }

    /// The SHA-256 digest of a Data, with which its full name ends.
    pub fn implicit_digest(value: &'a [u8]) -> Self {
        Self { kind: IMPLICIT_DIGEST, value }
    }

    /// Splits off the first component. `None` at the end, and for malformed bytes.
    #[inline]
    fn split(wire: &mut &'a [u8]) -> Option<Self> {
        // Nearly always the type and the length have one byte each.
        if let [kind @ 1..=252, length @ 0..=252, rest @ ..] = *wire {
            let value;
            (value, *wire) = rest.split_at_checked((*length).into())?;
            return Some(Self { kind: (*kind).into(), value });
        }
        let (component, rest) = Self::split_long(wire)?;
        *wire = rest;
        Some(component)
    }

    #[cold]
    fn split_long(mut wire: &'a [u8]) -> Option<(Self, &'a [u8])> {
        let (kind, value) = tlv::split_element(&mut wire)?;
        Some((Self { kind: u16::try_from(kind).ok().filter(|&kind| kind != 0)?, value }, wire))
    }
}

impl Name {
    /// Reads what [`wire`](Self::wire) gives.
    pub fn from_wire(wire: &[u8]) -> Result<Self, NameError> {
        let mut name = Self::ROOT;
        name.set(wire, || Storage::Owned(wire.into())).map(|()| name)
    }

    /// Turns the root into the name whose encoding is `wire`, which is a part of `packet`.
    #[inline]
    pub(super) fn set_within(&mut self, packet: &Bytes, wire: &[u8]) -> Result<(), NameError> {
        self.set(wire, || Storage::InPacket(packet.slice_ref(wire)))
    }

    /// For the root name, whose padding is in place. `if_long` gives the storage for a name that does not fit inline.
    #[inline(always)]
    fn set(&mut self, wire: &[u8], if_long: impl FnOnce() -> Storage) -> Result<(), NameError> {
        if wire.len() > Self::MAX_LEN {
            return Err(NameError::TooLong);
        }
        let mut rest = wire;
        while !rest.is_empty() {
            Component::split(&mut rest).ok_or(NameError::BadComponent)?;
        }
        self.hash = xxh3_64(wire);
        if wire.len() > INLINE {
            self.storage = if_long();
        } else if let Storage::Inline(Inline { bytes, len }) = &mut self.storage {
            bytes[..wire.len()].copy_from_slice(wire);
            *len = wire.len() as u8;
        }
        Ok(())
    }

    /// The name as bytes, for a message: the TLV-VALUE of NDN's Name element.
    #[inline]
    pub fn wire(&self) -> &[u8] {
        match &self.storage {
            Storage::Inline(Inline { bytes, len }) => &bytes[..usize::from(*len)],
            Storage::InPacket(bytes) => bytes,
            Storage::Owned(bytes) => bytes,
        }
    }

    /// A 64-bit hash that is the same in every process and release: XXH3 of the TLV encoding.
    #[inline]
    pub fn stable_hash(&self) -> u64 {
        self.hash
    }

    /// The bytes of each component, first to last.
    pub fn components(&self) -> impl Iterator<Item = &[u8]> {
        self.typed_components().map(|component| component.value)
    }

    /// Whether `prefix` is this name or an ancestor of it.
    #[inline]
    pub fn starts_with(&self, prefix: &Name) -> bool {
        self.wire().starts_with(prefix.wire())
    }

    /// The encoding of its first `length` components, if it has so many.
    #[inline]
    pub(crate) fn prefix(&self, length: usize) -> Option<&[u8]> {
        let (wire, mut rest) = (self.wire(), self.wire());
        for _ in 0..length {
            Component::split(&mut rest)?;
        }
        wire.get(..wire.len() - rest.len())
    }

    /// Whether its last bytes are those of an implicit SHA-256 digest component.
    #[inline]
    pub(crate) fn ends_in_digest(&self) -> bool {
        let last = self.wire().last_chunk::<DIGEST_COMPONENT_LEN>();
        last.is_some_and(|last| last.starts_with(&[IMPLICIT_DIGEST as u8, 32]))
    }

    /// The name before an implicit SHA-256 digest, and that digest, if it ends in one.
    pub(crate) fn split_digest(&self) -> Option<(Self, &[u8])> {
        let wire = Some(self.wire()).filter(|_| self.ends_in_digest())?;
        let (parent, last) = wire.split_last_chunk::<DIGEST_COMPONENT_LEN>()?;
        Some((Self::from_wire(parent).ok()?, &last[2..]))
    }

    /// Whether it ends in a segment number, and so names a part of an object.
    pub fn is_segment(&self) -> bool {
        self.typed_components().last().is_some_and(|component| component.kind == Self::SEGMENT)
    }

    /// The number of the segment that it names, from 0.
    pub fn segment_number(&self) -> Option<u64> {
        let last = self.typed_components().last().filter(|it| it.kind == Self::SEGMENT)?;
        tlv::integer(last.value)
    }

    /// The name of the object that it is a segment of. Any other name is its own object's.
    pub fn object(&self) -> Self {
        let parents = self.prefixes().take(self.components().count());
        let parent = parents.last().filter(|_| self.is_segment());
        parent.and_then(|wire| Self::from_wire(wire).ok()).unwrap_or_else(|| self.clone())
    }

    /// The name of a segment of the same [`object`](Self::object).
    pub fn with_segment(&self, number: u64) -> Result<Self, NameError> {
        self.object().segment(number)
    }

    /// This name with `seq=N` after it, as ndnSIM's consumers ask.
    pub fn with_sequence_number(&self, number: u64) -> Result<Self, NameError> {
        self.join(Component { kind: SEQUENCE_NUMBER, value: &tlv::integer_bytes(number) })
    }

    /// The N of a name that ends in `seq=N`.
    pub fn sequence_number(&self) -> Option<u64> {
        tlv::integer(self.typed_components().last().filter(|it| it.kind == SEQUENCE_NUMBER)?.value)
    }
}

/// What only the emulator may use.
#[doc(hidden)]
#[ext(NameExt)]
pub impl Name {
    const MAX_LEN: usize = super::MAX_PACKET;

    /// The most that [`Self::segment`] adds.
    const SEGMENT_LEN: usize = 10;

    /// The type of such a component, in NDN's naming conventions.
    const SEGMENT: u16 = 50;

    /// The name `/`, which has no components.
    const ROOT: Self = Self {
        hash: const_xxh3::xxh3_64(&[]),
        storage: Storage::Inline(Inline { bytes: [0; INLINE], len: 0 }),
    };

    fn typed_components(&self) -> impl Iterator<Item = Component<'_>> {
        let mut rest = self.wire();
        std::iter::from_fn(move || Component::split(&mut rest))
    }

    /// Whether it is confined to one machine.
    fn is_localhost(&self) -> bool {
        self.wire().starts_with(b"\x08\x09localhost")
    }

    /// Whether it is confined to one link.
    fn is_localhop(&self) -> bool {
        self.wire().starts_with(b"\x08\x08localhop")
    }

    /// The encodings of the root, each ancestor and the name itself, shortest first.
    #[inline]
    fn prefixes(&self) -> impl Iterator<Item = &[u8]> {
        let wire = self.wire();
        let (mut rest, mut started) = (wire, false);
        std::iter::from_fn(move || {
            if std::mem::replace(&mut started, true) {
                Component::split(&mut rest)?;
            }
            Some(&wire[..wire.len() - rest.len()])
        })
    }

    /// This name with one more component.
    #[inline]
    fn join(&self, component: Component<'_>) -> Result<Name, NameError> {
        let mut wire = SmallVec::<[u8; 64]>::from_slice(self.wire());
        tlv::put_element(&mut wire, component.kind.into(), component.value);
        Self::from_wire(&wire)
    }

    /// The name of one segment of the object with this name.
    fn segment(&self, number: u64) -> Result<Name, NameError> {
        self.join(Component { kind: Self::SEGMENT, value: &tlv::integer_bytes(number) })
    }

    /// The component before the item's, which is its class where a workload has classes.
    fn class(&self) -> Option<&[u8]> {
        let components =
            self.typed_components().filter(|component| component.kind != Self::SEGMENT);
        components.fold([None; 2], |last, component| [last[1], Some(component.value)])[0]
    }

    /// This name with one more ordinary component.
    #[inline]
    fn child(&self, value: &[u8]) -> Result<Name, NameError> {
        self.join(Component::generic(value))
    }
}

impl Clone for Name {
    /// A clone has its own bytes, as a table that keeps a name must not keep a whole packet alive.
    #[inline]
    fn clone(&self) -> Self {
        let storage = match self.storage {
            Storage::Inline(inline) => Storage::Inline(inline),
            Storage::InPacket(ref bytes) => Storage::Owned(bytes[..].into()),
            Storage::Owned(ref bytes) => Storage::Owned(Arc::clone(bytes)),
        };
        Self { hash: self.hash, storage }
    }
}

impl PartialEq for Name {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.hash == other.hash
            && match (&self.storage, &other.storage) {
                (Storage::Inline(own), Storage::Inline(other)) => own == other,
                _ => self.wire() == other.wire(),
            }
    }
}

impl Eq for Name {}

impl Hash for Name {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

impl Ord for Name {
    /// Types and lengths are big-endian and minimal, so byte order is the canonical order.
    fn cmp(&self, other: &Self) -> Ordering {
        self.wire().cmp(other.wire())
    }
}

impl PartialOrd for Name {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
