//! What a PIT entry records of the faces that wait for a Data, and of those that were asked for it.

use crate::packet::{Face, Header, Interest, NackReason, NodeId};
use crate::units::Time;

/// Which stretch of its journey an Interest is on as it leaves a node.
///
/// An Interest may cross a node toward a waypoint and again toward the producer. These are
/// different legs, so the second crossing is neither a loop nor aggregated with the first. One that
/// a router has redirected may head for the producer twice, so legs also differ in their redirects.
/// That number only rises, which keeps two redirected Interests from waiting on each other.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Leg {
    pub waypoint: Option<NodeId>,
    pub redirects: u8,
}

impl Leg {
    /// Straight to the producer.
    pub const DIRECT: Self = Self { waypoint: None, redirects: 0 };

    /// For the answers that are routed to `node`. A node is never its own waypoint, which leaves
    /// that leg free.
    pub(crate) fn routed_to(node: NodeId) -> Self {
        Self { waypoint: Some(node), redirects: 0 }
    }

    #[inline]
    pub(crate) fn of(header: &Header) -> Self {
        Self { waypoint: header.waypoint, redirects: header.redirects }
    }

    #[inline]
    pub(crate) fn write_to(self, header: &mut Header) {
        (header.waypoint, header.redirects) = (self.waypoint, self.redirects);
    }
}

/// A downstream face that is waiting.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct InRecord {
    pub face: Face,
    /// As the Interest arrived; the answer must echo it.
    pub leg: Leg,
    pub nonce: u64,
    pub arrived: Time,
    pub expires: Time,
    pub measured: bool,
    /// Whether a cache asks on its own account.
    pub prefetch: bool,
}

impl InRecord {
    #[inline]
    pub fn new(face: Face, header: &Header, interest: &Interest, now: Time) -> Self {
        Self {
            face,
            leg: Leg::of(header),
            nonce: interest.nonce,
            arrived: now,
            expires: now + interest.lifetime,
            measured: header.measured,
            prefetch: header.prefetch,
        }
    }

    /// Whether the one would renew the other, as a retransmission does.
    #[inline]
    pub(crate) fn has_face_and_leg_of(&self, other: &Self) -> bool {
        (self.face, self.leg) == (other.face, other.leg)
    }
}

/// An upstream face that was asked.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct OutRecord {
    pub face: Face,
    pub nonce: u64,
    pub sent: Time,
    pub expires: Time,
    pub refused: Option<NackReason>,
}

impl OutRecord {
    pub(crate) fn is_pending(&self, now: Time) -> bool {
        self.refused.is_none() && now < self.expires
    }
}
