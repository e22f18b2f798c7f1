//! `--mode live`: every node is a task on a pool of threads, and links are bounded channels.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use ndnemu_core::error::Result;
use ndnemu_core::forwarder::Counters;
use ndnemu_core::units::Time;
use tokio::sync::mpsc::{self, Receiver, Sender};

use super::Clock;
use super::alarm::Alarms;
use super::audience::SharedWriter;
use super::driver::Driver;
use super::protocol::News;
use super::station::{Handle, Station, Transport, Wire};
use crate::host::{Delivery, Input};
use crate::node::Node;
use crate::scenario::Scenario;
use crate::script::Script;

/// How many frames may wait for a node's task.
const BACKLOG: usize = 8192;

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
    async fn ready(&mut self) {
        self.frames.recv_many(&mut self.arrived, 64).await;
    }

    fn receive(&mut self, now: Time, node: &mut Node, wire: &mut Wire) {
        self.arrived
            .drain(..)
            .for_each(|delivery| node.handle(now, Input::Delivery(delivery), wire));
    }

    fn send(&mut self, frames: &mut Vec<Box<Delivery>>, _: &mut Counters) {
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
    let (inlets, receivers): (Vec<_>, Vec<_>) =
        scenario.topology.ids().map(|_| mpsc::channel(BACKLOG)).unzip();
    let inlets: Arc<[Inlet]> =
        inlets.into_iter().map(|frames| Inlet { frames, overflows: 0.into() }).collect();
    let (reply, news) = mpsc::unbounded_channel();
    let nodes: Vec<_> = script.controller.nodes(scenario).collect();
    let (clock, alarms) = (Clock::start(), Alarms::start()?);
    let spawn = |(node, frames): (Node, _)| {
        let (id, reply) = (node.id(), reply.clone());
        let channels =
            Channels { own: id.index(), inlets: Arc::clone(&inlets), frames, arrived: Vec::new() };
        let (mut station, handle) =
            Station::new(node, channels, clock, alarms.alarm(), capture.cloned());
        station.await_begin();
        let task = tokio::spawn(station.run());
        let _ = reply.send((id, News::Connected));
        // A bug in a user's strategy ends the task, and the driver must hear of it.
        tokio::spawn(async move {
            if !matches!(task.await, Ok(Ok(()))) {
                let _ = reply.send((id, News::Lost));
            }
        });
        handle
    };
    let handles: Vec<Handle> = nodes.into_iter().zip(receivers).map(spawn).collect();
    let orders = handles.iter().map(|handle| handle.orders.clone()).collect();
    Ok((Driver::new(script, orders, reply, news, alarms.alarm()), handles))
}
