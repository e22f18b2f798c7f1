//! What the medium has for its host: frames for the nodes, and records for a capture.

use ndnemu_core::journal::{Decision, Event, JournalEntry, Loss};
use ndnemu_core::motion::Motion;
use ndnemu_core::packet::schema::RadioFrame;
use ndnemu_core::packet::schema::packet::Body;
use ndnemu_core::packet::{Frame, NodeId, Packet};
use ndnemu_core::units::Time;
use ndnemu_formats::capture::Record;

use super::phy::to_decibels;
use super::sender::Queued;
use crate::node::Delivery;
use crate::realtime::transport::Frames;

pub struct MediumOutput {
    /// The medium's own.
    id: NodeId,
    /// They arrive at once.
    pub(crate) frames: Frames,
    /// Kept while a capture wants to know. Each is of the node to which it has happened.
    pub(crate) journal: Option<Vec<Record>>,
}

impl MediumOutput {
    pub(super) fn new(id: NodeId) -> Self {
        Self { id, frames: Frames::new(), journal: None }
    }

    pub(crate) fn id(&self) -> NodeId {
        self.id
    }

    /// Hands a packet to a node whose radio has decoded it. `power` is in milliwatts.
    pub(super) fn deliver(
        &mut self,
        now: Time,
        [sender, node]: [NodeId; 2],
        queued: &Queued,
        motion: Motion,
        power: f64,
    ) {
        let received = RadioFrame {
            sender: sender.index() as u32,
            wait_ns: (now - queued.since).as_nanos(),
            signal_dbm: to_decibels(power),
            motion: [motion.position, motion.velocity].concat(),
            ..queued.frame.clone()
        };
        let Some(mut packet) = Packet::from_message(Body::RadioFrame(received)) else { return };
        let mut delivery =
            Box::new(Delivery { from: self.id, to: node, sent: now, frame: Frame::default() });
        delivery.frame.encode(&mut packet);
        self.frames.push_back(delivery);
    }

    /// A beacon has no name, and its records have the root.
    #[inline]
    pub(super) fn log(&mut self, time: Time, node: NodeId, queued: &Queued, decision: Decision) {
        if let Some(journal) = &mut self.journal {
            let packet = queued.packet().unwrap_or_default();
            let (name, nonce, unmeasured) =
                (packet.name().clone(), packet.nonce(), !queued.frame.measured);
            let entry = JournalEntry::Event(Event { name, nonce, unmeasured, decision });
            journal.push(Record { time, node, entry });
        }
    }

    /// A sender has lost a packet. The beacons that it loses are only counted.
    pub(super) fn log_loss(&mut self, time: Time, node: NodeId, queued: &Queued, cause: Loss) {
        if !queued.is_beacon() {
            self.log(time, node, queued, Decision::Lost { cause });
        }
    }
}
