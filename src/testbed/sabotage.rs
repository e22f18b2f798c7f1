//! Bugs that a soak plants in a node's process on purpose, to show that its checks can fail.
//!
//! They work on the frames at the node's socket, so the node itself knows nothing of them.

use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll};

use ndnemu_core::forwarder::Counters;
use ndnemu_core::packet::{Frame, Header, Interest, Kind, Name, NameExt, NodeId, Packet};
use ndnemu_core::units::{Time, TimeExt};
use ndnemu_runtime::metrics::Status;
use ndnemu_runtime::node::{Delivery, Workspace};
use ndnemu_runtime::realtime::transport::{Frames, Transport};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
pub(crate) enum Bug {
    /// A producer sends wrong bytes
    CorruptPayload,
    /// A PIT entry never ends
    LeakPitEntry,
    /// A node keeps memory for each packet
    LeakMemory,
}

/// Empty until a soak says otherwise.
pub(super) type PlantedBug = Arc<OnceLock<Bug>>;

/// A transport that does as the one inside it, until a bug is planted.
pub(super) struct Sabotaged<T> {
    inner: T,
    bug: PlantedBug,
    has_leaked_entry: bool,
    leaked: Vec<Vec<u8>>,
}

impl<T> Sabotaged<T> {
    pub(super) fn new(inner: T, bug: PlantedBug) -> Self {
        Self { inner, bug, has_leaked_entry: false, leaked: Vec::new() }
    }
}

impl<T: Transport> Transport for Sabotaged<T> {
    fn receive(
        &mut self,
        now: Time,
        frames: &mut Frames,
        workspace: &mut Workspace,
        counters: &mut Counters,
    ) {
        self.inner.receive(now, frames, workspace, counters);
        match (self.bug.get(), frames.front()) {
            (Some(Bug::LeakMemory), _) => self.leaked.push(vec![1; 16 << 10]),
            (Some(Bug::LeakPitEntry), Some(real)) if !self.has_leaked_entry => {
                self.has_leaked_entry = true;
                let frame = endless_interest(real.from);
                frames.push_back(Box::new(Delivery { frame, ..**real }));
            }
            _ => {}
        }
    }

    fn send(&mut self, frames: &mut Frames, counters: &mut Counters) {
        match self.bug.get() {
            Some(Bug::CorruptPayload) => frames.iter_mut().for_each(|it| corrupt(&mut it.frame)),
            // The neighbour would refuse the endless Interest, and so end it.
            Some(Bug::LeakPitEntry) => {
                frames.retain(|it| decode(&it.frame).is_none_or(|it| *it.name() != endless_name()));
            }
            Some(Bug::LeakMemory) | None => {}
        }
        self.inner.send(frames, counters);
    }

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<()> {
        self.inner.poll_ready(context)
    }

    fn set_peer(&mut self, peer: NodeId, address: SocketAddr) {
        self.inner.set_peer(peer, address);
    }

    fn describe(&mut self, status: &mut Status) {
        self.inner.describe(status);
    }

    fn count_overflows(&mut self, counters: &mut Counters) {
        self.inner.count_overflows(counters);
    }
}

fn decode(frame: &Frame) -> Option<Packet> {
    Packet::from_datagram(&frame.to_vec())
}

/// Replaces a Data's content with zeros.
fn corrupt(frame: &mut Frame) {
    if let Some(mut data) = decode(frame).filter(|it| matches!(it.kind(), Kind::Data { .. })) {
        data.become_data(data.freshness(), data.content().len().max(1), |_| {});
        frame.encode(&mut data);
    }
}

fn endless_name() -> Name {
    Name::ROOT.child(b"sabotage").unwrap_or(Name::ROOT)
}

/// An Interest that any node will forward, since its waypoint is the neighbour that it came from.
fn endless_interest(from: NodeId) -> Frame {
    let (mut header, mut frame) = (Header::default(), Frame::default());
    header.waypoint = Some(from);
    let interest = Interest { lifetime: Time::LIMIT, ..Interest::new(1) };
    frame.encode(&mut Packet::interest(header, endless_name(), interest));
    frame
}
