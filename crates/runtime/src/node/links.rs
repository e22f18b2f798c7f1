//! Packets that come over a node's links, and leave by them.

use ndnemu_core::forwarder::Face;
use ndnemu_core::journal::{Loss, Trace};
use ndnemu_core::packet::{HeaderExt, Kind, NodeId, Packet};
use ndnemu_core::units::Time;

use super::Node;
use crate::host::{Delivery, Host};

impl Node {
    #[inline(never)]
    pub(super) fn link_index(&self, peer: NodeId) -> Result<usize, usize> {
        self.forwarder.links().binary_search_by_key(&peer, |link| link.peer)
    }

    /// The same, with a guess before the search.
    #[inline(always)]
    fn find_link(&mut self, peer: NodeId) -> Option<usize> {
        let guess = peer.index() % self.link_guesses.len();
        let at = usize::from(self.link_guesses[guess]);
        if self.forwarder.links().get(at).is_some_and(|link| link.peer == peer) {
            return Some(at);
        }
        self.link_index(peer).ok().inspect(|&at| self.link_guesses[guess] = at as u8)
    }

    /// A packet that goes on leaves in the frame that it came in, so a crossing copies nothing.
    #[inline(always)]
    pub(super) fn take_delivery(
        &mut self,
        now: Time,
        mut delivery: Box<Delivery>,
        host: &mut impl Host,
    ) {
        let Delivery { from, sent, ref mut frame, .. } = *delivery;
        let (bytes, mut next) = (frame.len(), None);
        if frame.receive().is_some() {
            host.count_arrival(from, &frame.packet, bytes);
            next = self.arrive(now, from, sent, &mut frame.packet, host);
        } else {
            self.counters().dropped_malformed += 1;
        }
        self.pass_on(now, next, delivery, host);
    }

    /// Hands a frame's packet to the face `next`, and then empties the outbox.
    #[inline(always)]
    pub(super) fn pass_on(
        &mut self,
        now: Time,
        next: Option<Face>,
        mut delivery: Box<Delivery>,
        host: &mut impl Host,
    ) {
        let packet = &mut delivery.frame.packet;
        match next.and_then(Face::neighbor).or_else(|| self.settle(now, next, packet, host)) {
            Some(peer) => self.send(now, peer, delivery, host),
            None => host.workspace().recycle(delivery),
        }
        if !host.workspace().outbox.packets.is_empty() {
            self.dispatch(now, None, &mut Packet::default(), host);
        }
    }

    /// Takes a packet that a neighbour put on the link at `sent`.
    pub fn receive(
        &mut self,
        now: Time,
        from: NodeId,
        sent: Time,
        packet: &mut Packet,
        host: &mut impl Host,
    ) {
        let next = self.arrive(now, from, sent, packet, host);
        self.dispatch(now, next, packet, host);
    }

    /// Returns the face on which it leaves.
    #[inline(always)]
    fn arrive(
        &mut self,
        now: Time,
        from: NodeId,
        sent: Time,
        packet: &mut Packet,
        host: &mut impl Host,
    ) -> Option<Face> {
        if self.links_settled.is_none_or(|settled| sent < settled)
            && let Ok(at) = self.link_index(from)
            && let link = &mut self.forwarder.links_mut()[at]
            && link.up_since.is_none_or(|since| sent < since)
        {
            link.count_loss(packet);
            host.workspace().outbox.note_loss(packet, Loss::LinkBroke);
        } else if let Kind::Routing | Kind::Fragment = packet.kind() {
            self.receive_for_link(now, from, packet, host);
        } else {
            return self.accept(now, Face::Link(from), packet, host);
        }
        None
    }

    /// Takes a packet that is not the forwarder's business.
    #[cold]
    fn receive_for_link(&mut self, now: Time, from: NodeId, packet: &Packet, host: &mut impl Host) {
        if packet.kind() == Kind::Routing {
            self.receive_routing(now, from, packet, host);
        } else if let Some(mut whole) =
            self.reassembly.get_or_insert_default().add(now, from, packet)
        {
            host.count_arrival(from, &whole, 0);
            self.receive(now, from, now, &mut whole, host);
        }
    }

    /// The packet is spent.
    #[inline(never)]
    pub(super) fn transmit(
        &mut self,
        now: Time,
        peer: NodeId,
        packet: &mut Packet,
        host: &mut impl Host,
    ) {
        let mut delivery = host.workspace().delivery();
        std::mem::swap(&mut delivery.frame.packet, packet);
        self.send(now, peer, delivery, host);
    }

    #[inline(always)]
    fn send(&mut self, now: Time, peer: NodeId, mut delivery: Box<Delivery>, host: &mut impl Host) {
        (delivery.from, delivery.to, delivery.sent) = (self.id(), peer, now);
        let Some(at) = self.find_link(peer) else {
            self.counters().dropped_unroutable +=
                u64::from(delivery.frame.packet.header.measured());
            return host.workspace().outbox.note_loss(&delivery.frame.packet, Loss::Unroutable);
        };
        if !delivery.frame.packet.fits_in_a_datagram() {
            return self.send_in_fragments(now, at, &delivery.frame.packet, host);
        }
        let (hold, link) = (self.blueprint.settings.hold, &mut self.forwarder.links_mut()[at]);
        match link.send(now, &mut delivery.frame, hold, &mut self.link_rng) {
            Ok(arrival) if !link.duplicates() && host.workspace().outbox.journal.is_none() => {
                host.transmit(arrival, delivery);
            }
            sent => self.record_and_send(at, sent, delivery, host),
        }
    }

    #[inline(never)]
    fn record_and_send(
        &mut self,
        at: usize,
        sent: Result<Time, Loss>,
        delivery: Box<Delivery>,
        host: &mut impl Host,
    ) {
        let workspace = host.workspace();
        if let (Some(journal), Ok(_) | Err(Loss::Random)) = (&mut workspace.outbox.journal, sent) {
            journal.push(Trace::Sent { to: delivery.to, datagram: delivery.frame.to_vec() });
        }
        match sent {
            Ok(arrival) => {
                let duplication = self.forwarder.links()[at].params().duplication;
                if duplication > 0.0
                    && rand::RngExt::random::<f32>(&mut self.link_rng) < duplication
                {
                    host.transmit(arrival, delivery.clone());
                }
                host.transmit(arrival, delivery);
            }
            Err(cause) => {
                workspace.outbox.note_loss(&delivery.frame.packet, cause);
                workspace.recycle(delivery);
            }
        }
    }

    #[cold]
    fn send_in_fragments(&mut self, now: Time, at: usize, packet: &Packet, host: &mut impl Host) {
        let link = &mut self.forwarder.links_mut()[at];
        if link.up_since.is_some() {
            link.count(packet, 0);
        }
        let peer = link.peer;
        for mut fragment in packet.fragments(rand::RngExt::random(&mut self.link_rng)) {
            self.transmit(now, peer, &mut fragment, host);
        }
    }
}
