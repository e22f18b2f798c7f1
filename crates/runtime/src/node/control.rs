//! What changes a node: commands from outside, and link-state routing.

use std::sync::Arc;

use ndnemu_core::forwarder::{Face, Link, LinkParams, Rib, Subject};
use ndnemu_core::journal::Decision;
use ndnemu_core::packet::schema::packet::Body;
use ndnemu_core::packet::{HeaderExt, Name, NameExt, NodeId, Packet, schema};
use ndnemu_core::routing::RoutingExt;
use ndnemu_core::routing::link_state::LinkState;
use ndnemu_core::units::Time;

use super::{Blueprint, Node};
use crate::host::{Command, Host, Sabotage};
use crate::scenario::catalogue::ForwardingCatalogueExt;

pub(super) fn start_link_state(node: &Blueprint, links: &[Link]) -> Option<Box<LinkState>> {
    let mut protocol =
        LinkState::new(node.settings.link_state?, node.id, &node.name, node.capacity);
    links
        .iter()
        .for_each(|link| protocol.set_link(link.peer, link.params().weight, link.params().delay));
    protocol.set_prefixes(&node.prefixes, &[]);
    Some(Box::new(protocol))
}

impl Node {
    #[cold]
    pub(super) fn obey(&mut self, now: Time, command: Command, host: &mut impl Host) {
        match command {
            Command::Link { peer, params, up } => self.set_link(now, peer, params, up, host),
            Command::Power(false) if self.powered => self.power_off(now, host),
            Command::Power(true) if !self.powered => {
                self.powered = true;
                self.start(now, host);
            }
            Command::Power(_) => {}
            Command::Serve(on) => {
                self.serving = on;
                self.advertise();
            }
            Command::Routes(routing) if self.id().index() < routing.node_count() => {
                if self.powered {
                    self.forwarder.set_routing(now, routing, &mut host.workspace().outbox);
                } else {
                    self.forwarder.keep_routing(routing);
                }
            }
            Command::Forwarding(switch) => {
                let catalogue = &self.blueprint.recipe.forwarding.catalogue;
                match catalogue.choose(switch.prefix, &switch.settings) {
                    Ok(it) => {
                        self.forwarder.set_choice(now, it.into(), &mut host.workspace().outbox)
                    }
                    Err(error) => tracing::error!(node = &*self.blueprint.name, "{error}"),
                }
            }
            Command::Sabotage(Sabotage::CorruptPayload) => self.corrupts_payloads = true,
            Command::Sabotage(Sabotage::LeakPitEntry) => self.forwarder.leak_pit_entry(now),
            Command::Routes(_) | Command::Sabotage(Sabotage::LeakMemory) => {}
        }
        self.run_link_state(now, host);
        self.dispatch(now, None, &mut Packet::default(), host);
    }

    fn set_link(
        &mut self,
        now: Time,
        peer: NodeId,
        params: LinkParams,
        up: bool,
        host: &mut impl Host,
    ) {
        let at = self.link_index(peer).unwrap_or_else(|at| {
            self.forwarder.links_mut().insert(at, Link::new(peer, params.into(), None));
            at
        });
        let link = &mut self.forwarder.links_mut()[at];
        link.set(now, params, up);
        link.drop_held(now, self.blueprint.settings.hold);
        for (since, mut packet) in link.release() {
            packet.header.add_wait(now - since);
            host.workspace().outbox.note_packet(&packet, || Decision::Released);
            host.workspace().outbox.packets.push_back((Face::Link(peer), packet));
        }
        self.links_settled =
            self.forwarder.links().iter().all(|link| link.up_since.is_some()).then_some(now);
        if let Some(protocol) = &mut self.link_state {
            protocol.set_link(peer, params.weight, params.delay);
        }
        self.dispatch(now, None, &mut Packet::default(), host);
    }

    fn power_off(&mut self, now: Time, host: &mut impl Host) {
        self.powered = false;
        let outbox = &mut host.workspace().outbox;
        outbox.note(Subject::named(&Name::ROOT, outbox.measuring), || Decision::WentDown);
        while let Some(action) = self.consumer.as_mut().and_then(|consumer| consumer.abandon(now)) {
            self.act(now, action, host);
        }
        self.forwarder.links_mut().iter_mut().for_each(|link| link.drop_held(now, Time::ZERO));
        self.processor.iter_mut().for_each(|processor| processor.clear());
        self.forwarder.reset(self.blueprint.recipe.make(), &mut host.workspace().outbox);
        self.link_state = start_link_state(&self.blueprint, self.forwarder.links());
        self.advertise();
    }

    pub(super) fn advertise(&mut self) {
        if let Some(protocol) = &mut self.link_state {
            let own = if self.serving { &self.blueprint.prefixes[..] } else { &[] };
            protocol
                .set_prefixes(own, &self.forwarder.rib().map(Rib::advertised).unwrap_or_default());
        }
    }

    #[cold]
    pub(super) fn receive_routing(
        &mut self,
        now: Time,
        from: NodeId,
        packet: &Packet,
        host: &mut impl Host,
    ) {
        let Some(Body::Routing(schema::Routing { message: Some(message) })) = packet.message()
        else {
            self.counters().dropped_malformed += 1;
            return;
        };
        if let Some(protocol) = self.link_state.as_mut().filter(|_| self.powered) {
            protocol.handle_message(now, from, message);
            self.run_link_state(now, host);
        }
    }

    /// Lets the protocol do what is due, and sends its messages.
    pub(super) fn run_link_state(&mut self, now: Time, host: &mut impl Host) {
        let Some(protocol) = self.link_state.as_mut().filter(|_| self.powered) else { return };
        if let Some(routing) = protocol.handle_timeout(now) {
            self.forwarder.set_routing(now, Arc::new(routing), &mut host.workspace().outbox);
        }
        for (peer, message) in std::mem::take(&mut protocol.outbox) {
            let body = Body::Routing(schema::Routing { message: Some(message) });
            if let Some(mut packet) = Packet::from_message(body) {
                self.transmit(now, peer, &mut packet, host);
            }
        }
        // New routes may have sent multicast Interests on.
        self.dispatch(now, None, &mut Packet::default(), host);
    }
}
