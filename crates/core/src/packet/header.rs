//! The fields that change from hop to hop.

use std::fmt;
use std::num::{NonZeroU32, NonZeroU64};

use easy_ext::ext;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::units::Time;

/// A node's number: its position in the topology, from 0.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(NonZeroU32);

impl NodeId {
    #[inline]
    pub(super) const fn at(index: usize) -> Self {
        Self(NonZeroU32::MIN.saturating_add(index as u32))
    }

    /// The position in the topology, from 0.
    #[inline]
    pub const fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

/// What only the emulator may use.
#[doc(hidden)]
#[ext(NodeIdExt)]
pub impl NodeId {
    #[inline]
    fn new(index: usize) -> Self {
        Self::at(index)
    }

    /// The first `count` nodes.
    fn range(count: usize) -> impl Iterator<Item = NodeId> + Clone {
        (0..count).map(Self::new)
    }
}

impl Serialize for NodeId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u32(self.index() as u32)
    }
}

impl<'de> Deserialize<'de> for NodeId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        u32::deserialize(deserializer).map(|index| Self::new(index as usize))
    }
}

impl fmt::Debug for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "#{}", self.index())
    }
}

/// Inline, so that a header is copied without an allocation. Bytes past `len` are zero.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct StrategyData {
    len: u8,
    bytes: [u8; Header::MAX_DATA],
}

impl Default for StrategyData {
    #[inline]
    fn default() -> Self {
        Self { len: 0, bytes: [0; Header::MAX_DATA] }
    }
}

impl StrategyData {
    /// `None` if it is too long.
    #[inline]
    pub(crate) fn new(data: &[u8]) -> Option<Self> {
        let mut bytes = [0; Header::MAX_DATA];
        bytes.get_mut(..data.len())?.copy_from_slice(data);
        Some(Self { len: data.len() as u8, bytes })
    }
}

impl fmt::Debug for StrategyData {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.bytes[..self.len.into()].fmt(f)
    }
}

/// A packet's hop-by-hop fields.
///
/// A strategy may write the public ones. The node that serves an Interest copies them into the
/// Data, so what is written on the way up can be read on the way down.
///
/// `waypoint`, `reply_to` and `copy_to` steer the packet, and each says where it may be set. A write
/// anywhere else could have no effect, and ends the run with an error that names the hook.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Header {
    /// The highest bid so far for the right to store the Data.
    pub max_gain: f64,
    /// The one cache that is responsible for the name.
    pub hash_target: Option<NodeId>,
    /// Free for a strategy's own use.
    pub tag: u64,
    /// A node that the Interest must visit before it heads for the producer.
    ///
    /// Set it in [`steer`](crate::forwarder::Placement::steer), or at any cache in
    /// [`on_interest`](crate::forwarder::Placement::on_interest) or [`on_miss`](crate::forwarder::Placement::on_miss).
    pub waypoint: Option<NodeId>,
    /// The node to which the answer is routed directly. Nodes in between keep no PIT entry, and
    /// see no [`Placement::on_data`](crate::forwarder::Placement::on_data).
    ///
    /// Set it in [`steer`](crate::forwarder::Placement::steer) at the consumer's node only, to that node.
    pub reply_to: Option<NodeId>,
    /// With `reply_to`: a second node that gets the Data, in
    /// [`Placement::on_copy`](crate::forwarder::Placement::on_copy).
    ///
    /// Set it on the Interest's way, or in [`on_hit`](crate::forwarder::Placement::on_hit).
    pub copy_to: Option<NodeId>,
    /// The summed size of the caches that the Interest has missed, if the strategy adds them up.
    pub path_capacity: u64,
    /// Known at the consumer's node only, and never sent.
    pub(crate) retransmission: bool,
    /// An application's Data that asks its own node not to store it. Never sent either.
    pub(crate) no_cache: bool,
    /// Whether the request counts in the metrics, as opposed to warming the caches.
    pub(crate) measured: bool,
    // The rest is documented in the schema.
    pub(crate) data: StrategyData,
    pub(crate) prefetch: bool,
    pub(crate) congestion_mark: u8,
    pub(crate) tree_root: Option<NodeId>,
    pub(crate) asked_by: Option<NodeId>,
    pub(crate) content_size: Option<u32>,
    pub(crate) object_size: Option<NonZeroU64>,
    pub(crate) freshness: Time,
    pub(crate) redirects: u8,
    pub(crate) redirected: bool,
    pub(crate) hop_count: u32,
    pub(crate) cache_count: u32,
    pub(crate) hop_limit: Option<u32>,
    pub(crate) destination: Option<NodeId>,
    pub(crate) served_by: Option<NodeId>,
    pub(crate) server_distance: u32,
    pub(crate) from_cache: bool,
    pub(crate) aggregated: bool,
    pub(crate) link_delay: Time,
    pub(crate) wait: Time,
    pub(crate) served_after: Time,
    pub(crate) age_when_served: Time,
    pub(crate) weights: [f32; 3],
}

impl Header {
    /// The most bytes that [`set_data`](Self::set_data) takes.
    pub const MAX_DATA: usize = 64;

    /// The strategy's own bytes. They start out empty.
    #[inline]
    pub fn data(&self) -> &[u8] {
        &self.data.bytes[..self.data.len.into()]
    }

    /// Replaces the strategy's own bytes, which travel with the packet and add to its size. A
    /// packet that they would take over 8,800 bytes goes without them.
    ///
    /// # Panics
    ///
    /// If there are more than [`MAX_DATA`](Self::MAX_DATA).
    #[track_caller]
    pub fn set_data(&mut self, data: &[u8]) {
        let Some(data) = StrategyData::new(data) else {
            panic!("header data is limited to {} bytes, but has {}", Self::MAX_DATA, data.len());
        };
        self.data = data;
    }

    /// Interest only: whether a cache made it by [`Context::prefetch`](crate::forwarder::Context::prefetch).
    pub fn is_prefetch(&self) -> bool {
        self.prefetch
    }

    /// Whether the consumer has sent an Interest for this request before, which went unanswered.
    /// Only the consumer's node knows; at any other this is false.
    pub fn is_retransmission(&self) -> bool {
        self.retransmission
    }

    /// The weights that the consumer's group gives to delay, popularity and lifetime, or zeros.
    pub fn weights(&self) -> [f32; 3] {
        self.weights
    }

    /// Data only: the hops from the node that answered to the name's producer.
    pub fn server_distance(&self) -> u32 {
        self.server_distance
    }

    /// Links crossed by an Interest since the consumer, or by a Data since the server.
    #[inline]
    pub fn hop_count(&self) -> u32 {
        self.hop_count
    }

    /// Caches passed before this node: by an Interest since the consumer, or by a Data since the
    /// server. The server does not count.
    #[inline]
    pub fn cache_count(&self) -> u32 {
        self.cache_count
    }

    /// Data only: the node that answered the Interest.
    pub fn served_by(&self) -> Option<NodeId> {
        self.served_by
    }

    /// Data only: whether a cache answered, not the producer.
    pub fn is_from_cache(&self) -> bool {
        self.from_cache
    }

    /// How long this packet has travelled, queueing and holding included.
    pub fn travel_time(&self) -> Time {
        self.link_delay + self.wait - self.served_after
    }

    /// Data only: the time since it left its producer.
    pub(crate) fn age(&self) -> Time {
        self.age_when_served + self.travel_time()
    }
}

/// What only the emulator may use. The schema documents each field.
#[doc(hidden)]
#[ext(HeaderExt)]
pub impl Header {
    fn measured(&self) -> bool {
        self.measured
    }

    fn aggregated(&self) -> bool {
        self.aggregated
    }

    fn link_delay(&self) -> Time {
        self.link_delay
    }

    fn wait(&self) -> Time {
        self.wait
    }

    fn hop_limit(&self) -> Option<u32> {
        self.hop_limit
    }

    fn destination(&self) -> Option<NodeId> {
        self.destination
    }

    fn redirects(&self) -> u8 {
        self.redirects
    }

    fn tree_root(&self) -> Option<NodeId> {
        self.tree_root
    }

    fn asked_by(&self) -> Option<NodeId> {
        self.asked_by
    }

    fn congestion_mark(&self) -> u8 {
        self.congestion_mark
    }

    fn content_size(&self) -> Option<u32> {
        self.content_size
    }

    fn freshness(&self) -> Time {
        self.freshness
    }

    fn set_measured(&mut self, measured: bool) {
        self.measured = measured;
    }

    fn set_hop_limit(&mut self, hop_limit: Option<u32>) {
        self.hop_limit = hop_limit;
    }

    fn set_congestion_mark(&mut self, congestion_mark: u8) {
        self.congestion_mark = congestion_mark;
    }

    fn set_destination(&mut self, destination: Option<NodeId>) {
        self.destination = destination;
    }

    fn set_no_cache(&mut self, no_cache: bool) {
        self.no_cache = no_cache;
    }

    fn set_retransmission(&mut self, retransmission: bool) {
        self.retransmission = retransmission;
    }

    fn set_weights(&mut self, weights: [f32; 3]) {
        self.weights = weights;
    }

    fn set_freshness(&mut self, freshness: Time) {
        self.freshness = freshness;
    }

    fn set_content_size(&mut self, content_size: Option<u32>) {
        self.content_size = content_size;
    }

    fn set_object_size(&mut self, object_size: Option<NonZeroU64>) {
        self.object_size = object_size;
    }

    /// Counts time that the packet spends in a queue or a node.
    fn add_wait(&mut self, wait: Time) {
        self.wait += wait;
    }

    /// Counts a link that the packet takes this long to cross.
    #[inline]
    fn cross(&mut self, flight: Time) {
        self.hop_count = self.hop_count.saturating_add(1);
        self.link_delay += flight;
    }

    /// Turns an Interest's header into that of the Data with which `server` answers it.
    #[inline]
    fn serve(&mut self, server: NodeId) {
        self.destination = self.reply_to.take();
        // A server short of the waypoint answers a request that the copy's target never saw.
        let copy_wanted = self.destination.is_some() && self.waypoint.is_none();
        self.copy_to = self.copy_to.filter(|&node| copy_wanted && node != server);
        self.served_by = Some(server);
        self.served_after = self.link_delay + self.wait;
        self.hop_count = 0;
        self.cache_count = 0;
        (self.hop_limit, self.freshness) = (None, Time::ZERO);
        (self.prefetch, self.tree_root, self.congestion_mark) = (false, None, 0);
    }
}
