//! Bugs that a soak plants in a node on purpose, to show that its checks can fail.
//!
//! They work on the frames that the node sends and receives, so the node itself knows nothing of them.

use std::fmt;
use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll};

use clap::ValueEnum;
use ndnemu_core::forwarder::Counters;
use ndnemu_core::packet::schema::packet::Body;
use ndnemu_core::packet::schema::{self, routing::Message};
use ndnemu_core::packet::{
    Frame, Header, Interest, Kind, Name, NameExt, NodeId, NodeIdExt, Packet,
};
use ndnemu_core::units::{Time, TimeExt};
use ndnemu_runtime::metrics::Status;
use ndnemu_runtime::node::{Delivery, Workspace};
use ndnemu_runtime::realtime::transport::{Frames, Transport};
use ndnemu_runtime::scenario::Scenario;
use ndnemu_runtime::virtual_time::Tamperer;
use serde::{Deserialize, Serialize};

use super::report::Mode;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
pub(crate) enum Bug {
    /// A producer sends wrong bytes
    CorruptPayload,
    /// A PIT entry never ends
    LeakPitEntry,
    /// A node keeps memory for each packet; not in virtual time
    LeakMemory,
    /// A node ignores link-state advertisements; only in virtual time
    StaleRoutes,
}

impl fmt::Display for Bug {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_possible_value().map_or(Ok(()), |it| f.write_str(it.get_name()))
    }
}

impl Bug {
    /// Why no check would catch it, so that a soak would pass as if the checks were broken.
    pub(crate) fn why_unseen(self, mode: Mode, scenario: &Scenario) -> Option<&'static str> {
        let is_static = scenario.node_settings.link_state.is_none();
        let victim = victim(scenario);
        let mut links = scenario.topology.links.iter().filter(|link| link.ends.contains(&victim));
        Some(match self {
            Self::LeakMemory if mode == Mode::Virtual => {
                "a node has no memory of its own in virtual time"
            }
            Self::LeakMemory => return None,
            Self::StaleRoutes if mode == Mode::Udp => "routes are checked only with --mode virtual",
            Self::StaleRoutes if is_static => "it needs routing = \"link-state\"",
            Self::CorruptPayload if scenario.workload.is_none() => {
                "only a workload checks payloads"
            }
            _ if links.all(|link| link.is_radio) => {
                "it works on wires, and the first producer has none"
            }
            _ => return None,
        })
    }
}

/// The node that gets the bug.
pub(super) fn victim(scenario: &Scenario) -> NodeId {
    let producer =
        scenario.topology.ids().find(|&id| !scenario.topology.node(id).produces.is_empty());
    producer.unwrap_or(NodeId::new(0))
}

/// What a bug does to one node's frames.
#[derive(Default)]
struct Saboteur {
    has_leaked_entry: bool,
    leaked: Vec<Vec<u8>>,
}

impl Saboteur {
    fn on_receive(&mut self, bug: Bug, frames: &mut Frames) {
        match (bug, frames.front()) {
            (Bug::LeakMemory, _) => self.leaked.push(vec![1; 16 << 10]),
            (Bug::LeakPitEntry, Some(real)) if !self.has_leaked_entry => {
                self.has_leaked_entry = true;
                let frame = endless_interest(real.from);
                frames.push_back(Box::new(Delivery { frame, ..**real }));
            }
            (Bug::StaleRoutes, _) => frames.retain(|it| !is_advertisement(&it.frame)),
            _ => {}
        }
    }

    fn on_send(bug: Bug, frames: &mut Frames) {
        match bug {
            Bug::CorruptPayload => frames.iter_mut().for_each(|it| corrupt(&mut it.frame)),
            // The neighbour would refuse the endless Interest, and so end it.
            Bug::LeakPitEntry => {
                frames.retain(|it| decode(&it.frame).is_none_or(|it| *it.name() != endless_name()));
            }
            Bug::LeakMemory | Bug::StaleRoutes => {}
        }
    }
}

/// Plants a bug in virtual time.
pub(super) fn tamperer(bug: Bug, victim: NodeId) -> Tamperer {
    let mut saboteur = Saboteur::default();
    Box::new(move |delivery| {
        let (from, to) = (delivery.from, delivery.to);
        let mut frames = Frames::from([delivery]);
        if from == victim {
            Saboteur::on_send(bug, &mut frames);
        } else if to == victim {
            saboteur.on_receive(bug, &mut frames);
        }
        frames
    })
}

/// Empty until a soak says otherwise.
pub(crate) type PlantedBug = Arc<OnceLock<Bug>>;

/// A process's transport, which does as the one inside it until a bug is planted.
pub(crate) struct Sabotaged<T> {
    inner: T,
    bug: PlantedBug,
    saboteur: Saboteur,
}

impl<T> Sabotaged<T> {
    pub(crate) fn new(inner: T, bug: PlantedBug) -> Self {
        Self { inner, bug, saboteur: Saboteur::default() }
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
        if let Some(&bug) = self.bug.get() {
            self.saboteur.on_receive(bug, frames);
        }
    }

    fn send(&mut self, frames: &mut Frames, counters: &mut Counters) {
        if let Some(&bug) = self.bug.get() {
            Saboteur::on_send(bug, frames);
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

fn is_advertisement(frame: &Frame) -> bool {
    let message = decode(frame).filter(|it| it.kind() == Kind::Routing).and_then(|it| it.message());
    matches!(
        message,
        Some(Body::Routing(schema::Routing { message: Some(Message::Advertisement(_)) }))
    )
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
