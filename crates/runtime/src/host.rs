//! What passes between a node and the mode that it runs in.

use std::sync::Arc;

use ndnemu_core::forwarder::{LinkParams, Outbox};
use ndnemu_core::packet::{Frame, NackReason, NodeId, NodeIdExt, Packet};
use ndnemu_core::routing::{Routing, RoutingExt};
use ndnemu_core::units::Time;
use ndnemu_formats::capture::Record;
use ndnemu_formats::request::Request;
use serde::{Deserialize, Serialize};

use crate::app::Outcome;
use crate::ndn::Context;
use crate::scenario::forwarding::Switch;

/// The mode that a node runs in.
pub trait Host {
    /// Whether consumers check each payload. In one process on one thread, nothing can damage it.
    const CHECKS_PAYLOADS: bool = false;

    /// Delivers a frame to a neighbour at `arrival`.
    fn transmit(&mut self, arrival: Time, delivery: Box<Delivery>);

    fn finish(&mut self, outcome: &Outcome);

    fn workspace(&mut self) -> &mut Workspace;

    /// Sends a packet to an attached application. An Interest may be refused.
    fn deliver(&mut self, _face: u32, _packet: &Packet, _: Context) -> Result<(), NackReason> {
        Err(NackReason::NoRoute)
    }

    /// A packet of this many bytes has come over a link.
    #[inline(always)]
    fn count_arrival(&mut self, _from: NodeId, _packet: &Packet, _bytes: usize) {}
}

/// What a node's task can be woken for. Each variant is a pointer at most, as it is copied on its way.
pub enum Input {
    Delivery(Box<Delivery>),
    Request(Box<Request>),
    Timeout,
    Command(Box<Command>),
}

/// A frame on a link.
#[derive(Clone)]
pub struct Delivery {
    pub from: NodeId,
    pub to: NodeId,
    pub sent: Time,
    pub frame: Frame,
}

/// A change that reaches a node from outside the network.
#[derive(Clone, Serialize, Deserialize)]
pub enum Command {
    Link {
        peer: NodeId,
        params: LinkParams,
        up: bool,
    },
    /// A node that goes down loses its tables and its open requests.
    Power(bool),
    /// Starts or stops the producer application.
    Serve(bool),
    Routes(#[serde(with = "snapshot")] Arc<Routing>),
    Forwarding(Switch),
    Sabotage(Sabotage),
}

/// A bug put in on purpose, to show that a soak test's checks can fail.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
pub enum Sabotage {
    /// A producer sends wrong bytes
    CorruptPayload,
    /// A PIT entry never ends
    LeakPitEntry,
    /// A node keeps memory for each packet
    LeakMemory,
}

/// A routing database crosses to another process as its adverts and edges.
mod snapshot {
    use ndnemu_core::routing::{Advert, Edge};
    use serde::de::Error;
    use serde::{Deserializer, Serializer};

    use super::*;

    pub(super) fn serialize<S: Serializer>(routing: &Routing, out: S) -> Result<S::Ok, S::Error> {
        routing.parts().serialize(out)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(
        input: D,
    ) -> Result<Arc<Routing>, D::Error> {
        let (adverts, edges) = <(Vec<Advert>, Vec<Edge>)>::deserialize(input)?;
        if edges.iter().any(|edge| edge.ends.0.max(edge.ends.1).index() >= adverts.len()) {
            return Err(D::Error::custom("an edge ends at no node"));
        }
        Ok(Arc::new(Routing::new(adverts, &edges)))
    }
}

/// What a node needs only while it handles an input. The host lends it, so idle nodes stay small.
pub struct Workspace {
    pub outbox: Outbox,
    #[expect(clippy::vec_box, reason = "the boxes are what is reused")]
    spare: Vec<Box<Delivery>>,
}

impl Workspace {
    const MAX_SPARE: usize = 256;

    pub fn new(journal: bool) -> Self {
        Self {
            outbox: Outbox { journal: journal.then(Vec::new), ..Outbox::default() },
            spare: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn delivery(&mut self) -> Box<Delivery> {
        let (from, to, sent) = (NodeId::new(0), NodeId::new(0), Time::ZERO);
        self.spare
            .pop()
            .unwrap_or_else(|| Box::new(Delivery { from, to, sent, frame: Frame::default() }))
    }

    #[inline]
    pub fn recycle(&mut self, delivery: Box<Delivery>) {
        if self.spare.len() < Self::MAX_SPARE {
            self.spare.push(delivery);
        }
    }

    /// Empties the journal.
    pub fn records(&mut self, time: Time, node: NodeId) -> impl Iterator<Item = Record> {
        let traces = self.outbox.journal.iter_mut().flat_map(|journal| journal.drain(..));
        traces.map(move |trace| Record { time, node, trace })
    }
}
