//! The trait that a forwarding strategy implements, and what its hooks are given.

use smallvec::SmallVec;

use super::context::{Context, Message};
use crate::forwarder::tables::routes::Route;
use crate::packet::{Face, Name, NodeId};
use crate::units::Time;

/// Chooses the next hops of the Interests that the cache has not answered.
///
/// A node has one instance for each prefix that the strategy is chosen for, and a name goes to
/// that of its longest prefix.
#[allow(unused_variables)]
pub trait Forwarding: Send {
    /// Which next hops [`forward`](Self::forward) is offered. Asked once.
    fn paths(&self) -> Paths {
        Paths::LoopFree
    }

    /// Nothing calls this. It is here for strategies that an earlier release let define it.
    #[doc(hidden)]
    fn takes_the_first(&self) -> bool {
        false
    }

    /// Picks among the next hops, of which there is at least one. If it picks none, the Interest
    /// waits for an earlier one's answer, or else gets a NoRoute Nack.
    ///
    /// This also runs for a retransmission, unless that is suppressed.
    fn forward(&mut self, node: &mut Context<'_>, name: &Name, next_hops: &mut NextHops);

    /// A Data has come from a face. `name` is that of the Interest which it satisfies, or its own
    /// if none waits any more, as when another next hop was faster.
    fn on_data(&mut self, node: &mut Context<'_>, name: &Name, from: FaceId) {}

    /// A face has refused an Interest.
    fn on_nack(&mut self, node: &mut Context<'_>, name: &Name, from: FaceId) {}

    /// A message has come from another node's instance for the same prefix.
    fn on_message(&mut self, node: &mut Context<'_>, message: &Message<'_>) {}

    /// The timer that this instance set with this `token` is due.
    fn on_timer(&mut self, node: &mut Context<'_>, token: u64) {}

    /// The node has a new routing database. Also runs once before the first packet.
    fn on_routes(&mut self, node: &mut Context<'_>) {}
}

/// The next hops that a [`Forwarding`] strategy chooses among.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Paths {
    /// The best route to each producer of the name.
    Best,
    /// Every neighbour that leads to a producer and cannot lead back, whatever the nodes choose.
    LoopFree,
    /// The branches of a tree that reaches each producer once. No placement strategy steers such an
    /// Interest. It is never refused with a Nack, and waits for a route if there is none.
    Tree,
}

/// A link, an application or a producer that Interests can be sent to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FaceId(pub(crate) Face);

impl FaceId {
    /// The node at the other end, if it is a link.
    pub fn neighbor(self) -> Option<NodeId> {
        self.0.neighbor()
    }

    /// A number that tells it from the node's other faces.
    pub fn number(self) -> u64 {
        match self.0 {
            Face::Link(neighbor) => neighbor.index() as u64,
            face => u64::MAX - u64::from(face.application().unwrap_or(0)),
        }
    }
}

/// What the strategy wants done with a next hop.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Action {
    Skip,
    Send,
    Probe,
}

/// One way on for an Interest.
#[derive(Debug, Clone, Copy)]
pub struct NextHop {
    pub(crate) route: Route,
    pub(crate) last_sent: Time,
    pub(crate) action: Action,
}

impl NextHop {
    /// The face on which the Interest would leave.
    #[inline]
    pub fn face(&self) -> FaceId {
        FaceId(self.route.face)
    }

    /// The best route that starts there.
    #[inline]
    pub fn route(&self) -> Route {
        self.route
    }

    /// When an Interest for the same name was last sent there, if that one has not expired.
    #[inline]
    pub fn last_sent(&self) -> Option<Time> {
        (self.last_sent != Time::FOREVER).then_some(self.last_sent)
    }
}

/// The next hops that an Interest may take, best first, as a slice. The face on which it came and
/// those that its scope forbids are left out.
#[derive(Debug)]
pub struct NextHops {
    pub(crate) hops: SmallVec<[NextHop; 2]>,
    pub(crate) destination: u64,
    pub(crate) from_application: bool,
    pub(crate) expects_answer: bool,
}

impl NextHops {
    /// Sends the Interest to the next hop at this position.
    #[inline]
    #[track_caller]
    pub fn send(&mut self, position: usize) {
        self.hops[position].action = Action::Send;
    }

    /// Sends a copy with a new nonce, which is not taken for a loop where it meets the original.
    #[track_caller]
    pub fn probe(&mut self, position: usize) {
        self.hops[position].action = Action::Probe;
    }

    /// A hash of where they lead: the FIB's prefix, or the waypoint. Keep measurements by it.
    pub fn destination(&self) -> u64 {
        self.destination
    }

    /// Whether an NDN application sent the Interest, and not one of the emulator's consumers.
    #[inline]
    pub fn is_from_application(&self) -> bool {
        self.from_application
    }

    /// False if the Data is routed to the consumer, and so need not come back this way.
    pub fn expects_answer(&self) -> bool {
        self.expects_answer
    }
}

impl NextHops {
    /// Adds the routes that do not start at the face `except`.
    #[inline(always)]
    pub(crate) fn offer(&mut self, routes: &[Route], except: Option<Face>) {
        for &route in routes.iter().filter(|route| Some(route.face) != except) {
            self.hops.push(NextHop { route, last_sent: Time::FOREVER, action: Action::Skip });
        }
    }

    /// Those that the strategy has picked.
    pub(crate) fn chosen(&self) -> impl Iterator<Item = &NextHop> {
        self.hops.iter().filter(|hop| hop.action != Action::Skip)
    }
}

impl std::ops::Deref for NextHops {
    type Target = [NextHop];

    #[inline]
    fn deref(&self) -> &[NextHop] {
        &self.hops
    }
}
