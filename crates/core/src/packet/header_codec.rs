//! Encodes and decodes the hop-by-hop fields, which every crossing of a link does once.

use std::num::NonZeroU64;

use super::header::StrategyData;
use super::keys::header::*;
use super::protobuf::{Key, Reader, Writer};
use super::{DATA_KEY_AND_LENGTH, Header, MAX_HEAD, MAX_HEADER, MAX_PACKET, NodeId};
use crate::units::Time;

/// The encoded hop-by-hop fields. It has room for any, so it can be used again and again.
#[derive(Debug, Clone)]
pub(super) struct Head {
    bytes: [u8; MAX_HEAD],
    len: usize,
    /// Where the field of the wait ends, if [`Header::encode`] has written one.
    wait_end: usize,
}

impl Default for Head {
    fn default() -> Self {
        Self { bytes: [0; MAX_HEAD], len: 0, wait_end: 0 }
    }
}

impl Head {
    #[inline]
    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes[..self.len]
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// Becomes the fields that stand before a datagram's body and after it. `None` if they do not fit.
    pub(super) fn set(&mut self, before: &[u8], after: &[u8]) -> Option<()> {
        let bytes = self.bytes.get_mut(..before.len() + after.len())?;
        bytes[..before.len()].copy_from_slice(before);
        bytes[before.len()..].copy_from_slice(after);
        (self.len, self.wait_end) = (bytes.len(), 0);
        Some(())
    }
}

impl Header {
    /// For a packet whose body has `body_len` bytes.
    pub(super) fn encode(&self, head: &mut Head, body_len: usize) {
        let mut out = Writer::new(&mut head.bytes);
        out.varint(HOP_COUNT, self.hop_count.into());
        out.fixed64(MAX_GAIN, self.max_gain.to_bits());
        write_node(&mut out, HASH_TARGET, self.hash_target);
        out.varint(CACHE_COUNT, self.cache_count.into());
        out.varint(MEASURED, self.measured.into());
        out.fixed64(LINK_DELAY, self.link_delay.as_nanos());
        write_node(&mut out, SERVED_BY, self.served_by);
        out.varint(FROM_CACHE, self.from_cache.into());
        out.varint(SERVER_DISTANCE, self.server_distance.into());
        out.fixed64(SERVED_AFTER, self.served_after.as_nanos());
        write_node(&mut out, WAYPOINT, self.waypoint);
        out.optional(HOP_LIMIT, self.hop_limit.map(u64::from));
        write_node(&mut out, REPLY_TO, self.reply_to);
        write_node(&mut out, DESTINATION, self.destination);
        write_node(&mut out, COPY_TO, self.copy_to);
        out.varint(AGGREGATED, self.aggregated.into());
        out.fixed64(WAIT, self.wait.as_nanos());
        head.wait_end = out.len();
        out.varint(PATH_CAPACITY, self.path_capacity);
        out.varint(TAG, self.tag);
        out.float(DELAY_WEIGHT, self.weights[0]);
        out.float(POPULARITY_WEIGHT, self.weights[1]);
        out.float(LIFETIME_WEIGHT, self.weights[2]);
        // A packet that it would make too large goes without it.
        if !self.data().is_empty()
            && MAX_HEADER + DATA_KEY_AND_LENGTH + self.data().len() + body_len <= MAX_PACKET
        {
            out.bytes(STRATEGY_DATA, self.data());
        }
        out.varint(PREFETCH, self.prefetch.into());
        out.optional(CONTENT_SIZE, self.content_size.map(u64::from));
        write_node(&mut out, TREE_ROOT, self.tree_root);
        out.varint(CONGESTION_MARK, self.congestion_mark.into());
        out.optional(OBJECT_SIZE, self.object_size.map(u64::from));
        out.varint(REDIRECTS, self.redirects.into());
        out.varint(REDIRECTED, self.redirected.into());
        out.varint(FRESHNESS, self.freshness.as_nanos());
        out.varint(AGE_WHEN_SERVED, self.age_when_served.as_nanos());
        write_node(&mut out, ASKED_BY, self.asked_by);
        head.len = out.len();
    }

    /// Adds to the time that the packet has waited, here and in the head that was encoded from this.
    #[inline]
    pub(super) fn add_wait_to(&mut self, head: &mut Head, body_len: usize, wait: Time) {
        let has_field = self.wait != Time::ZERO;
        self.wait += wait;
        // The field has a fixed width, so it can be overwritten.
        match head.bytes[..head.wait_end].last_chunk_mut() {
            Some(value) if has_field => *value = self.wait.as_nanos().to_le_bytes(),
            _ => self.encode(head, body_len),
        }
    }

    /// Sets the fields that `bytes` has. `None` if they are malformed.
    #[inline]
    pub(super) fn merge(&mut self, bytes: &[u8]) -> Option<()> {
        let mut fields = Reader(bytes);
        while !fields.is_empty() {
            match fields.key()? {
                HOP_COUNT => self.hop_count = fields.varint()? as u32,
                MAX_GAIN => self.max_gain = f64::from_bits(fields.fixed64()?),
                HASH_TARGET => self.hash_target = Some(node(fields.varint()?)?),
                CACHE_COUNT => self.cache_count = fields.varint()? as u32,
                MEASURED => self.measured = fields.flag()?,
                LINK_DELAY => self.link_delay = Time::from_nanos(fields.fixed64()?),
                SERVED_BY => self.served_by = Some(node(fields.varint()?)?),
                FROM_CACHE => self.from_cache = fields.flag()?,
                SERVER_DISTANCE => self.server_distance = fields.varint()? as u32,
                SERVED_AFTER => self.served_after = Time::from_nanos(fields.fixed64()?),
                WAYPOINT => self.waypoint = Some(node(fields.varint()?)?),
                HOP_LIMIT => self.hop_limit = Some(fields.varint()? as u32),
                REPLY_TO => self.reply_to = Some(node(fields.varint()?)?),
                DESTINATION => self.destination = Some(node(fields.varint()?)?),
                COPY_TO => self.copy_to = Some(node(fields.varint()?)?),
                AGGREGATED => self.aggregated = fields.flag()?,
                WAIT => self.wait = Time::from_nanos(fields.fixed64()?),
                PATH_CAPACITY => self.path_capacity = fields.varint()?,
                TAG => self.tag = fields.varint()?,
                DELAY_WEIGHT => self.weights[0] = fields.float()?,
                POPULARITY_WEIGHT => self.weights[1] = fields.float()?,
                LIFETIME_WEIGHT => self.weights[2] = fields.float()?,
                STRATEGY_DATA => self.data = StrategyData::new(fields.bytes()?)?,
                PREFETCH => self.prefetch = fields.flag()?,
                CONTENT_SIZE => self.content_size = Some(fields.varint()? as u32),
                TREE_ROOT => self.tree_root = Some(node(fields.varint()?)?),
                CONGESTION_MARK => self.congestion_mark = (fields.varint()? as u32).min(255) as u8,
                OBJECT_SIZE => self.object_size = NonZeroU64::new(fields.varint()?),
                REDIRECTS => self.redirects = (fields.varint()? as u32).min(255) as u8,
                REDIRECTED => self.redirected = fields.flag()?,
                FRESHNESS => self.freshness = Time::from_nanos(fields.varint()?),
                AGE_WHEN_SERVED => self.age_when_served = Time::from_nanos(fields.varint()?),
                ASKED_BY => self.asked_by = Some(node(fields.varint()?)?),
                key => fields.skip_unknown(key, LAST)?,
            }
        }
        Some(())
    }
}

#[inline]
fn write_node(out: &mut Writer<'_>, key: Key, node: Option<NodeId>) {
    if let Some(node) = node {
        out.optional(key, Some(node.index() as u64));
    }
}

fn node(number: u64) -> Option<NodeId> {
    (number < u32::MAX.into()).then(|| NodeId::at(number as usize))
}
