//! The trait that a forwarding strategy implements, and what its hooks are given.

use smallvec::SmallVec;

use super::context::{Context, Message};
use crate::forwarder::tables::pit::Entry;
use crate::forwarder::tables::routes::Route;
use crate::packet::{Face, NackReason, Name, NodeId};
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

    /// Whether [`on_interest`](Self::on_interest), [`on_satisfied`](Self::on_satisfied) and
    /// [`on_unsatisfied`](Self::on_unsatisfied) are called, and the node counts what is
    /// [pending](Context::pending_from) on each face. Asked once. Saying no saves some time.
    fn needs_pit_hooks(&self) -> bool {
        true
    }

    /// The cache has not answered an Interest, which has no room in the PIT yet. Says what becomes of it.
    ///
    /// This runs at every node, the producer's too, and also for an Interest that will wait on another.
    fn on_interest(&mut self, node: &mut Context<'_>, name: &Name, from: FaceId) -> Admission {
        Admission::Accept
    }

    /// Picks among the next hops, of which there is at least one. If it picks none, the Interest
    /// waits for an earlier one's answer, or else gets a NoRoute Nack.
    ///
    /// This also runs for a retransmission, unless that is suppressed.
    fn forward(&mut self, node: &mut Context<'_>, name: &Name, next_hops: &mut NextHops);

    /// An Interest or a Data is about to leave by the broadcast face. Says how long it waits first.
    ///
    /// If the node hears another send the same packet in that time, or the Data for the Interest,
    /// it is not sent.
    fn broadcast_delay(&mut self, node: &mut Context<'_>, name: &Name, is_data: bool) -> Time {
        Time::ZERO
    }

    /// A Data has come from a face. `name` is that of the Interest which it satisfies, or its own
    /// if none waits any more, as when another next hop was faster.
    fn on_data(&mut self, node: &mut Context<'_>, name: &Name, from: FaceId) {}

    /// A face has refused an Interest.
    fn on_nack(&mut self, node: &mut Context<'_>, name: &Name, from: FaceId) {}

    /// A Data has satisfied a PIT entry, which is gone now.
    fn on_satisfied(&mut self, node: &mut Context<'_>, name: &Name, entry: &PitEntry) {}

    /// A PIT entry has gone without a Data: it has expired, or every upstream face has refused it.
    fn on_unsatisfied(&mut self, node: &mut Context<'_>, name: &Name, entry: &PitEntry) {}

    /// A message has come from another node's instance for the same prefix.
    fn on_message(&mut self, node: &mut Context<'_>, message: &Message<'_>) {}

    /// The timer that this instance set with this `token` is due.
    fn on_timer(&mut self, node: &mut Context<'_>, token: u64) {}

    /// The node has a new routing database. Also runs once before the first packet.
    fn on_routes(&mut self, node: &mut Context<'_>) {}

    /// Runs once, when the run ends. The text that it returns is this node's `state` in the results.
    fn on_end(&mut self, node: &mut Context<'_>) -> Option<String> {
        None
    }

    /// As [`Placement::table_size`](super::caching::Placement::table_size).
    fn table_size(&self) -> Option<usize> {
        (!std::mem::needs_drop::<Self>()).then_some(0)
    }
}

/// What [`Forwarding::on_interest`] wants done with an Interest.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Admission {
    /// It goes on: into the PIT, and to [`Forwarding::forward`] unless it waits on another.
    Accept,
    /// It ends here, and no one is told.
    Drop,
    /// Its sender gets a Nack.
    Nack(NackReason),
    /// It is accepted after this long, unless its lifetime is over by then. The cache is not tried
    /// again. A node holds at most as many as its PIT has room for, and refuses the rest.
    Hold(Time),
}

/// The faces of a PIT entry that has ended.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct PitEntry {
    /// Those that waited. The workload's consumer is there once for each of its requests.
    pub downstream: Vec<FaceId>,
    /// Those to which it was forwarded.
    pub upstream: Vec<FaceId>,
    /// Whether its time ran out, as opposed to a Data or Nacks ending it.
    pub has_expired: bool,
}

impl PitEntry {
    pub(crate) fn of(entry: &Entry) -> Self {
        Self {
            downstream: entry.in_records.iter().map(|it| FaceId::of(it.face)).collect(),
            upstream: entry.out_records.iter().map(|it| FaceId::of(it.face)).collect(),
            has_expired: false,
        }
    }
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
    /// No routes: the broadcast face, even if the Interest came by it, and each other wire that
    /// works. At a producer's node, only that producer. No placement strategy steers such an Interest.
    Flood,
}

/// A link, an application or a producer with which a node exchanges packets.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FaceId(pub(crate) Face);

impl FaceId {
    /// Each request of the workload's consumer has its own face, and strategies see them as one.
    pub(crate) fn of(face: Face) -> Self {
        Self(if let Face::Request(_) = face { Face::Request(0) } else { face })
    }

    /// The node at the other end, if it is a link.
    pub fn neighbor(self) -> Option<NodeId> {
        self.0.neighbor()
    }

    /// Whether it is the face of all the nodes that hear this one's radio.
    pub fn is_broadcast(self) -> bool {
        self.0 == Face::Broadcast
    }

    /// A number that tells it from the node's other faces.
    pub fn number(self) -> u64 {
        match self.0 {
            Face::Link(neighbor) => neighbor.index() as u64,
            Face::Routed(node) => (1 << 32) + node.index() as u64,
            Face::Request(_) => 2 << 32,
            Face::Prefetch => 3 << 32,
            Face::Broadcast => 4 << 32,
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

    /// The best route that starts there. Under [`Paths::Flood`] there is none, and this leads to the node itself.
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
