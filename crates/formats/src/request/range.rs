//! A part of an object.

use serde::{Deserialize, Serialize};

/// The bytes from `start` up to but not including `end`.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, prost::Message)]
pub struct ByteRange {
    #[prost(uint64, tag = 1)]
    pub start: u64,
    #[prost(uint64, tag = 2)]
    pub end: u64,
}

impl ByteRange {
    /// As much as lies in an object of this size, or else its last byte.
    pub fn within(self, size: u64) -> Self {
        Self { start: self.start.min(size.saturating_sub(1)), end: self.end.min(size) }
    }
}
