//! The two ends of a link crossing: from a neighbour's bytes to a packet, and from a packet to bytes.

use ndnemu_core::journal::{JournalEntry, Loss};
use ndnemu_core::packet::{Face, HeaderExt, Kind, NodeId, Packet};
use rand::RngExt;

use super::{Delivery, Host, Node};
use crate::radio::MTU;

impl Node {
    pub(super) fn receive_frame(&mut self, mut delivery: Box<Delivery>, host: &mut impl Host) {
        let (from, sent, size) = (delivery.from, delivery.sent, delivery.frame.size());
        let packet = &mut Packet::default();
        let decoded = delivery.frame.decode(packet);
        host.workspace().recycle(delivery);
        if decoded.is_none() {
            self.counters().dropped_malformed += 1;
            return;
        }
        if packet.kind() == Kind::RadioFrame {
            return self.receive_from_medium(from, packet, host);
        }
        host.count_arrival(from, packet, size);
        if let Some(link) = self.links.broken_since(from, sent) {
            link.count_loss(packet);
            return host.workspace().outbox.log_loss(packet, Loss::LinkBroke);
        }
        self.receive_packet(from, packet, host);
    }

    /// Takes a packet that a neighbour has sent to this node.
    #[inline(always)]
    pub(super) fn receive_packet(
        &mut self,
        from: NodeId,
        packet: &mut Packet,
        host: &mut impl Host,
    ) {
        if packet.kind() == Kind::Fragment {
            if !self.reassemble(from, packet, host) {
                return;
            }
            // The packet counts once, and its fragments have counted the bytes.
            host.count_arrival(from, packet, 0);
        }
        match packet.kind() {
            Kind::Routing => self.receive_routing(from, packet, host),
            _ => self.forward(Face::Link(from), packet, host),
        }
        if self.applications_have_output() || !host.workspace().outbox.packets.is_empty() {
            self.send_waiting(host);
        }
    }

    /// Returns whether a fragment was its packet's last, and has become that packet.
    #[cold]
    pub(super) fn reassemble(
        &mut self,
        from: NodeId,
        fragment: &mut Packet,
        host: &impl Host,
    ) -> bool {
        let whole = self.reassembly.get_or_insert_default().add(host.now(), from, fragment);
        whole.map(|whole| *fragment = whole).is_some()
    }

    /// Puts a packet on the link to a neighbour. The frame takes the packet's body.
    #[inline(always)]
    pub(super) fn transmit(&mut self, peer: NodeId, packet: &mut Packet, host: &mut impl Host) {
        let (now, workspace) = (host.now(), host.workspace());
        let Some(link) = self.links.to(peer) else {
            self.counters().count_drop(packet.header.measured(), Loss::Unroutable);
            return workspace.outbox.log_loss(packet, Loss::Unroutable);
        };
        let is_radio = link.params().is_radio();
        if !packet.fits_in_a_datagram() || (is_radio && !packet.fits_in(MTU)) {
            // The packet counts once, and its fragments will count the bytes.
            if link.is_up() {
                link.count(packet, 0);
            }
            return self.transmit_in_fragments(peer, packet, is_radio.then_some(MTU), host);
        }
        let mut delivery = workspace.delivery(self.config.id, peer, now);
        let (settings, rng) = (&self.config.settings, &mut self.link_rng);
        let arrival = link.transmit(now, packet, &mut delivery.frame, settings, self.clock, rng);

        // A frame that is lost on the way has still been sent.
        if let (Some(journal), Ok(_) | Err(Loss::Random)) = (&mut workspace.outbox.journal, arrival)
        {
            journal.push(JournalEntry::Sent { to: peer, datagram: delivery.frame.to_vec() });
        }
        match arrival {
            Ok(arrival) => {
                let duplication = link.params().duplication;
                let is_duplicated = duplication > 0.0 && rng.random::<f32>() < duplication;
                if is_radio {
                    self.address_to_medium(&mut delivery, packet.header.measured());
                }
                if is_duplicated {
                    host.carry(arrival, delivery.clone());
                }
                host.carry(arrival, delivery);
            }
            Err(cause) => {
                workspace.outbox.log_loss(packet, cause);
                workspace.recycle(delivery);
            }
        }
    }

    #[cold]
    fn transmit_in_fragments(
        &mut self,
        peer: NodeId,
        packet: &Packet,
        mtu: Option<usize>,
        host: &mut impl Host,
    ) {
        for mut fragment in packet.fragments(self.link_rng.random(), mtu) {
            self.transmit(peer, &mut fragment, host);
        }
    }
}
