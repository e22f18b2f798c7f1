//! Connects a node's link-state routing protocol to its links and its forwarder.

use std::sync::Arc;

use ndnemu_core::forwarder::Rib;
use ndnemu_core::packet::schema::packet::Body;
use ndnemu_core::packet::{NodeId, Packet, schema};
use ndnemu_core::routing::link_state::LinkState;

use super::{Host, Node, NodeConfig};
use crate::link::LinkTable;

/// The protocol of a node that has just come up. `None` under static routing.
pub(super) fn start(node: &NodeConfig, links: &LinkTable) -> Option<Box<LinkState>> {
    let mut protocol =
        LinkState::new(node.settings.link_state?, node.id, &node.name, node.capacity);
    for link in links.iter() {
        protocol.set_link(link.peer, link.params().weight, link.params().expected_delay());
    }
    protocol.set_prefixes(&node.prefixes, &[]);
    Some(Box::new(protocol))
}

impl Node {
    /// For a protocol that has just started.
    pub(super) fn fit_link_state_to_radio(&mut self) {
        if let (Some(protocol), Some(_)) = (&mut self.link_state, &self.radio) {
            protocol.jitter_hellos(self.config.settings.seed);
        }
    }

    /// Tells the protocol which prefixes the producer and the applications offer now.
    pub(super) fn advertise(&mut self) {
        if let Some(protocol) = &mut self.link_state {
            let own = if self.is_serving { &self.config.prefixes[..] } else { &[] };
            protocol
                .set_prefixes(own, &self.forwarder.rib().map(Rib::advertised).unwrap_or_default());
        }
    }

    #[cold]
    pub(super) fn receive_routing(&mut self, from: NodeId, packet: &Packet, host: &mut impl Host) {
        let Some(Body::Routing(schema::Routing { message: Some(message) })) = packet.message()
        else {
            self.counters().dropped_malformed += 1;
            return;
        };
        if let Some(protocol) = self.link_state.as_mut().filter(|_| self.is_up) {
            protocol.handle_message(host.now(), from, message);
            self.run_link_state(host);
        }
    }

    /// Lets the protocol do what is due, and sends its messages.
    pub(super) fn run_link_state(&mut self, host: &mut impl Host) {
        let Some(protocol) = self.link_state.as_mut().filter(|_| self.is_up) else { return };
        if let Some(routing) = protocol.handle_timeout(host.now()) {
            self.forwarder.set_routing(
                host.now(),
                Arc::new(routing),
                &mut host.workspace().env(&self.links),
            );
        }
        for (peer, message) in std::mem::take(&mut protocol.outbox) {
            let body = Body::Routing(schema::Routing { message: Some(message) });
            if let Some(mut packet) = Packet::from_message(body) {
                self.transmit(peer, &mut packet, host);
            }
        }
        // New routes may have sent multicast Interests on.
        self.send_waiting(host);
    }
}
