//! A node's end of the radio: its frames to the medium and from it, and the broadcast face.

use ndnemu_core::forwarder::Links;
use ndnemu_core::journal::{JournalEntry, Loss};
use ndnemu_core::motion::{Motion, MotionExt, Reception, ReceptionExt};
use ndnemu_core::packet::schema::RadioFrame;
use ndnemu_core::packet::schema::packet::Body;
use ndnemu_core::packet::{Face, HeaderExt, Kind, NodeId, NodeIdExt, Packet};
use ndnemu_core::units::Time;
use rand::RngExt;

use super::{Delivery, Host, Node};
use crate::link::{Link, LinkCounters, LinkParams};
use crate::radio::MTU;

/// Any further broadcast leaves at once.
const MAX_DEFERRED: usize = 1024;

/// What a node must know of its radio. The medium has the rest.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct RadioConfig {
    pub medium: NodeId,
    pub range: f64,
    pub overhear: bool,
    /// Where the node starts.
    pub position: [f64; 2],
}

pub(super) struct Radio {
    config: RadioConfig,
    /// It encodes and counts the broadcasts.
    to_all: Link,
    deferred: Vec<Deferred>,
    cancelled: u64,
}

/// A broadcast that waits for as long as its forwarding strategy has said.
struct Deferred {
    since: Time,
    due: Time,
    packet: Packet,
}

impl Radio {
    pub(super) fn deadline(&self) -> Time {
        self.deferred.iter().map(|it| it.due).min().unwrap_or(Time::FOREVER)
    }

    pub(super) fn clear(&mut self) {
        self.deferred.clear();
    }

    /// The broadcasts that it has sent, and the number that it has not, as another node was first.
    pub(super) fn counters(&self) -> (LinkCounters, u64) {
        (self.to_all.counters(), self.cancelled)
    }
}

/// Whether hearing one packet makes it pointless to broadcast another.
fn makes_pointless(heard: &Packet, waiting: &Packet) -> bool {
    let is_same_name = heard.name() == waiting.name();
    match (heard.kind(), waiting.kind()) {
        (Kind::Interest(first), Kind::Interest(second)) => {
            is_same_name && first.nonce == second.nonce
        }
        (Kind::Data { .. }, Kind::Interest(interest)) => {
            is_same_name || (interest.can_be_prefix && heard.name().starts_with(waiting.name()))
        }
        (Kind::Data { .. }, Kind::Data { .. }) => is_same_name,
        _ => false,
    }
}

impl Node {
    /// Gives a new node a radio, if it has one.
    pub fn with_radio(mut self, config: Option<RadioConfig>) -> Self {
        if let Some(config) = config {
            let surroundings = self.links.surroundings();
            surroundings.motion = (Time::ZERO, Motion::at_rest(config.position));
            surroundings.radio_range = Some(config.range);
            let to_all = Link::new(config.medium, LinkParams::default().into(), Some(Time::ZERO));
            self.radio =
                Some(Box::new(Radio { config, to_all, deferred: Vec::new(), cancelled: 0 }));
            self.fit_link_state_to_radio();
        }
        self
    }

    /// Puts a frame that is ready for a neighbour, or for all, inside one for the medium.
    #[cold]
    pub(super) fn address_to_medium(&self, delivery: &mut Delivery, measured: bool) {
        let Some(medium) = self.radio.as_ref().map(|radio| radio.config.medium) else { return };
        let receiver = Some(std::mem::replace(&mut delivery.to, medium)).filter(|&to| to != medium);
        let frame = RadioFrame {
            receiver: receiver.map(|node| node.index() as u32),
            packet: delivery.frame.to_vec().into(),
            measured,
            ..RadioFrame::default()
        };
        if let Some(mut outer) = Packet::from_message(Body::RadioFrame(frame)) {
            delivery.frame.encode(&mut outer);
        }
    }

    /// An application's beacon is ready for the medium as it is.
    pub(super) fn send_beacon(&mut self, beacon: &mut Packet, host: &mut impl Host) {
        let Some(radio) = self.radio.as_ref().filter(|_| self.is_up) else { return };
        let (now, medium, workspace) = (host.now(), radio.config.medium, host.workspace());
        let mut delivery = workspace.delivery(self.config.id, medium, now);
        delivery.frame.encode(beacon);
        if let Some(journal) = &mut workspace.outbox.journal {
            journal.push(JournalEntry::Sent { to: medium, datagram: delivery.frame.to_vec() });
        }
        host.carry(now, delivery);
    }

    /// Sends a packet on the broadcast face, now or when its forwarding strategy says.
    #[cold]
    pub(super) fn broadcast(&mut self, packet: &mut Packet, host: &mut impl Host) {
        let (now, env) = (host.now(), &mut host.workspace().env(&self.links));
        let Some(delay) = self.forwarder.broadcast_delay(packet, env) else { return };
        if let Kind::Data { .. } = packet.kind() {
            // It takes the place of any Interest or Data that still waits for the name.
            self.cancel_broadcasts(packet, host);
        }
        match &mut self.radio {
            Some(radio) if delay > Time::ZERO && radio.deferred.len() < MAX_DEFERRED => {
                radio.deferred.push(Deferred {
                    since: now,
                    due: now + delay,
                    packet: std::mem::take(packet),
                });
            }
            _ => self.transmit_to_all(packet, host),
        }
    }

    pub(super) fn send_deferred_broadcasts(&mut self, host: &mut impl Host) {
        let (Some(radio), now) = (&mut self.radio, host.now()) else { return };
        let due: Vec<_> = radio.deferred.extract_if(.., |it| it.due <= now).collect();
        for Deferred { since, mut packet, .. } in due {
            packet.header.add_wait(now - since);
            self.transmit_to_all(&mut packet, host);
        }
    }

    /// Drops the deferred broadcasts that a packet has made pointless.
    fn cancel_broadcasts(&mut self, heard: &Packet, host: &mut impl Host) {
        let (Some(radio), now) = (&mut self.radio, host.now()) else { return };
        for Deferred { packet, .. } in
            radio.deferred.extract_if(.., |it| makes_pointless(heard, &it.packet))
        {
            radio.cancelled += u64::from(packet.header.measured());
            host.workspace().outbox.log_loss(&packet, Loss::Cancelled);
            self.forwarder.cancel_broadcast(now, &packet, &mut host.workspace().env(&self.links));
        }
    }

    fn transmit_to_all(&mut self, packet: &mut Packet, host: &mut impl Host) {
        let Some(radio) = &mut self.radio else { return };
        if !packet.fits_in(MTU) {
            radio.to_all.count(packet, 0);
            let fragments = packet.fragments(self.link_rng.random(), Some(MTU));
            return fragments.for_each(|mut fragment| self.transmit_to_all(&mut fragment, host));
        }
        let (now, medium, workspace) = (host.now(), radio.config.medium, host.workspace());
        let mut delivery = workspace.delivery(self.config.id, medium, now);
        let (settings, rng) = (&self.config.settings, &mut self.link_rng);
        // That link is always up, and neither delays nor loses.
        let _ = radio.to_all.transmit(now, packet, &mut delivery.frame, settings, self.clock, rng);
        if let Some(journal) = &mut workspace.outbox.journal {
            journal.push(JournalEntry::Sent { to: medium, datagram: delivery.frame.to_vec() });
        }
        self.address_to_medium(&mut delivery, packet.header.measured());
        host.carry(now, delivery);
    }

    /// Takes a frame that the radio has decoded: one for this node, for all, or for another.
    #[cold]
    pub(super) fn receive_from_medium(
        &mut self,
        from: NodeId,
        outer: &Packet,
        host: &mut impl Host,
    ) {
        let Some((frame, mut packet, reception)) = self.open(from, outer, host.now()) else {
            self.counters().dropped_malformed += 1;
            return;
        };
        let (sender, packet) = (reception.sender, &mut packet);
        packet.header.add_wait(Time::from_nanos(frame.wait_ns));
        self.links.set_reception(Some(reception));
        if frame.receiver == Some(self.id().index() as u32) {
            host.count_arrival(sender, packet, frame.packet.len());
            self.receive_packet(sender, packet, host);
        } else if self.is_up
            && (packet.kind() != Kind::Fragment || self.reassemble(sender, packet, host))
        {
            self.hear(packet, frame.receiver.is_none(), host);
            self.send_waiting(host);
        }
        self.links.set_reception(None);
    }

    /// `None` if it is malformed, or does not come from this node's medium.
    fn open(
        &self,
        from: NodeId,
        outer: &Packet,
        now: Time,
    ) -> Option<(RadioFrame, Packet, Reception)> {
        self.radio.as_ref().filter(|radio| radio.config.medium == from)?;
        let Body::RadioFrame(frame) = outer.message()? else { return None };
        let [x, y, along_x, along_y] = frame.motion[..] else { return None };
        let (sender, motion) =
            (NodeId::new(frame.sender as usize), Motion::new([x, y], [along_x, along_y]));
        let reception =
            Reception::new(sender, motion, frame.signal_dbm, self.links.motion(now)?.position);
        let packet = Packet::from_datagram(&frame.packet)?;
        Some((frame, packet, reception))
    }

    /// For a packet that is not addressed to this node.
    fn hear(&mut self, packet: &mut Packet, is_broadcast: bool, host: &mut impl Host) {
        let (now, may_overhear) =
            (host.now(), self.radio.as_ref().is_some_and(|it| it.config.overhear));
        if is_broadcast {
            self.cancel_broadcasts(packet, host);
            let env = &mut host.workspace().env(&self.links);
            if self.forwarder.accepts_broadcast(now, packet, may_overhear, env) {
                self.forward(Face::Broadcast, packet, host);
            }
        } else if let (Kind::Data { .. }, true) = (packet.kind(), may_overhear) {
            self.forwarder.overhear(now, packet, &mut host.workspace().env(&self.links));
        }
    }
}
