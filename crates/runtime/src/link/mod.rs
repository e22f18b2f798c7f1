//! A node's links. Each node emulates the direction away from it, in every mode.

mod emulation;
mod marking;
mod meter;
mod params;
mod queue;

use ndnemu_core::motion::{Motion, MotionExt, Reception};
use std::sync::Arc;

pub use emulation::{Link, LinkCounters};
pub(crate) use marking::Marking;
use ndnemu_core::forwarder::{LinkStatus, Links};
use ndnemu_core::packet::NodeId;
use ndnemu_core::units::Time;
pub use params::LinkParams;
use thin_vec::ThinVec;

/// Among so few links, trying each is faster than a binary search.
const FEW: usize = 8;

pub(crate) struct LinkTable {
    /// Sorted by peer.
    links: ThinVec<Link>,
    /// When a link last changed, if all are up, and else [`Time::FOREVER`]. No frame that was sent
    /// since can have been cut off.
    all_up_since: Time,
    /// Only a node that has a radio, or is told where it is, has these.
    surroundings: Option<Box<Surroundings>>,
}

/// What a node's strategies may know of its place in the plane.
#[derive(Default)]
pub(crate) struct Surroundings {
    /// As it was at that time.
    pub motion: (Time, Motion),
    pub radio_range: Option<f64>,
    /// Of the packet that the node is working on.
    pub reception: Option<Reception>,
}

impl LinkTable {
    /// With all of them up.
    pub(crate) fn new(peers: &[(NodeId, Arc<LinkParams>)]) -> Self {
        let up = |(peer, params): &_| Link::new(*peer, Arc::clone(params), Some(Time::ZERO));
        let mut links = ThinVec::with_capacity(peers.len());
        links.extend(peers.iter().map(up));
        links.sort_unstable_by_key(|link| link.peer);
        Self { links, all_up_since: Time::ZERO, surroundings: None }
    }

    pub(crate) fn surroundings(&mut self) -> &mut Surroundings {
        self.surroundings.get_or_insert_default()
    }

    pub(crate) fn set_reception(&mut self, reception: Option<Reception>) {
        self.surroundings.iter_mut().for_each(|it| it.reception = reception);
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Link> {
        self.links.iter()
    }

    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Link> {
        self.links.iter_mut()
    }

    fn position(&self, peer: NodeId) -> Result<usize, usize> {
        self.links.binary_search_by_key(&peer, |link| link.peer)
    }

    pub(crate) fn to(&mut self, peer: NodeId) -> Option<&mut Link> {
        if self.links.len() <= FEW {
            return self.links.iter_mut().find(|link| link.peer == peer);
        }
        self.position(peer).ok().map(|at| &mut self.links[at])
    }

    /// The link from `peer`, if it has been down at any time since a frame was put on it.
    pub(crate) fn broken_since(&mut self, peer: NodeId, sent: Time) -> Option<&mut Link> {
        if self.all_up_since <= sent {
            return None;
        }
        self.to(peer).filter(|link| !link.has_been_up_since(sent))
    }

    /// Changes the link to `peer`, or makes one.
    pub(crate) fn set(
        &mut self,
        now: Time,
        peer: NodeId,
        params: LinkParams,
        up: bool,
    ) -> &mut Link {
        let at = self.position(peer).unwrap_or_else(|at| {
            self.links.insert(at, Link::new(peer, params.into(), None));
            at
        });
        self.links[at].set(now, params, up);
        self.all_up_since = if self.links.iter().all(Link::is_up) { now } else { Time::FOREVER };
        &mut self.links[at]
    }
}

impl Links for LinkTable {
    fn status(&self, position: usize, now: Time) -> Option<LinkStatus> {
        self.links.get(position).map(|link| link.status(now))
    }

    fn motion(&self, now: Time) -> Option<Motion> {
        let (since, motion) = self.surroundings.as_ref()?.motion;
        Some(motion.after(now - since))
    }

    fn radio_range(&self) -> Option<f64> {
        self.surroundings.as_ref()?.radio_range
    }

    fn reception(&self) -> Option<Reception> {
        self.surroundings.as_ref()?.reception
    }
}
