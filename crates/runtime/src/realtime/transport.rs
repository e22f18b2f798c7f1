//! How frames get from node to node in real time.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::task::{Context, Poll};

use ndnemu_core::forwarder::Counters;
use ndnemu_core::packet::NodeId;
use ndnemu_core::units::Time;

use crate::metrics::Status;
use crate::node::{Delivery, Workspace};

/// Frames on their way into a node or out of it.
pub type Frames = VecDeque<Box<Delivery>>;

/// One node's channels or socket.
pub trait Transport: Send {
    /// Ready when [`Self::receive`] has something.
    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<()>;

    /// Adds the frames that have arrived to `frames`.
    fn receive(
        &mut self,
        now: Time,
        frames: &mut Frames,
        workspace: &mut Workspace,
        counters: &mut Counters,
    );

    /// Sends the frames. Those that it leaves in the list are reused.
    fn send(&mut self, frames: &mut Frames, counters: &mut Counters);

    fn set_peer(&mut self, _peer: NodeId, _address: SocketAddr) {}

    /// Adds what only the transport knows.
    fn describe(&mut self, _: &mut Status) {}

    /// Adds the frames that have been dropped on their way in since the last call.
    fn count_overflows(&mut self, _: &mut Counters);
}
