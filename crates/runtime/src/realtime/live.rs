//! `--mode live`: every node is a task on a pool of threads, and links are bounded channels.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll};

use ndnemu_core::error::Result;
use ndnemu_core::forwarder::Counters;
use ndnemu_core::packet::NodeId;
use ndnemu_core::units::Time;
use tokio::sync::mpsc::{self, Receiver, Sender};

use super::Clock;
use super::alarm::Alarms;
use super::driver::Driver;
use super::medium::MediumTask;
use super::protocol::FromNode;
use super::subscribers::SharedWriter;
use super::task::{Handle, RealTime};
use super::transport::{Frames, Transport};
use crate::node::{Delivery, Node, Workspace};
use crate::scenario::Scenario;
use crate::script::Script;

/// How many frames may wait for a node's task.
const BACKLOG: usize = 8192;
/// The most that it takes before its other inputs get a turn.
const BATCH: usize = 64;

struct Inlet {
    frames: Sender<Box<Delivery>>,
    /// Counted by senders and collected by the owner, as with a socket's receive buffer.
    overflows: AtomicU64,
}

struct Channels {
    own: usize,
    inlets: Arc<[Inlet]>,
    frames: Receiver<Box<Delivery>>,
    #[expect(clippy::vec_box, reason = "the boxes move on")]
    arrived: Vec<Box<Delivery>>,
}

impl Transport for Channels {
    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<()> {
        self.frames.poll_recv_many(context, &mut self.arrived, BATCH).map(drop)
    }

    fn receive(&mut self, _: Time, frames: &mut Frames, _: &mut Workspace, _: &mut Counters) {
        frames.extend(self.arrived.drain(..));
    }

    fn send(&mut self, frames: &mut Frames, _: &mut Counters) {
        for delivery in frames.drain(..) {
            if let Some(inlet) = self.inlets.get(delivery.to.index())
                && inlet.frames.try_send(delivery).is_err()
            {
                inlet.overflows.fetch_add(1, Ordering::Relaxed);
            }
        }
    }

    fn count_overflows(&mut self, counters: &mut Counters) {
        counters.dropped_overflow += self.inlets[self.own].overflows.swap(0, Ordering::Relaxed);
    }
}

/// Spawns the scenario's nodes on the current runtime.
pub fn start(
    scenario: &Scenario,
    script: Script,
    capture: Option<&SharedWriter>,
) -> Result<(Driver, Vec<Handle>)> {
    let tasks = scenario.topology.ids().chain(scenario.topology.medium());
    let (inlets, mut receivers): (Vec<_>, Vec<_>) = tasks.map(|_| mpsc::channel(BACKLOG)).unzip();
    let inlets: Arc<[Inlet]> =
        inlets.into_iter().map(|frames| Inlet { frames, overflows: 0.into() }).collect();
    let (reply, answers) = mpsc::unbounded_channel();
    let nodes: Vec<_> = script.controller.nodes(scenario).collect();
    let (clock, alarms) = (Clock::start(), Alarms::start()?);
    let channels = |id: NodeId, frames| {
        Box::new(Channels {
            own: id.index(),
            inlets: Arc::clone(&inlets),
            frames,
            arrived: Vec::new(),
        })
    };
    let medium = script.controller.medium(scenario).and_then(|medium| {
        let (id, reply) = (medium.output.id(), reply.clone());
        let transport = channels(id, receivers.pop()?);
        let (task, control) =
            MediumTask::new(medium, transport, clock, alarms.alarm(), capture.cloned());
        let _ = reply.send((id, FromNode::Connected));
        tokio::spawn(task.run());
        Some(control)
    });
    let spawn = |(node, frames): (Node, _)| {
        let (id, reply) = (node.id(), reply.clone());
        let (mut mode, handle) =
            RealTime::new(channels(id, frames), clock, alarms.alarm(), capture.cloned());
        mode.waits_for_driver = true;
        let task = mode.spawn(node);
        let _ = reply.send((id, FromNode::Connected));
        // A bug in a user's strategy ends the task, and the driver must hear of it.
        tokio::spawn(async move {
            if !matches!(task.await, Ok(Ok(()))) {
                let _ = reply.send((id, FromNode::Lost));
            }
        });
        handle
    };
    let handles: Vec<Handle> = nodes.into_iter().zip(receivers).map(spawn).collect();
    let senders = handles.iter().map(|handle| handle.control.clone()).chain(medium).collect();
    Ok((Driver::new(script, senders, reply, answers, alarms.alarm()), handles))
}
