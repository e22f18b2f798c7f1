//! What changes a node from outside the network: faults, new routes and new strategies.

use std::sync::Arc;

use ndnemu_core::forwarder::Subject;
use ndnemu_core::journal::Decision;
use ndnemu_core::packet::{Face, HeaderExt, Name, NameExt, NodeId};
use ndnemu_core::routing::{Routing, RoutingExt};
use ndnemu_core::units::Time;

use super::{Host, Node, link_state};
use crate::change::{Change, Switch};
use crate::link::LinkParams;
use crate::scenario::catalogue::ForwardingCatalogueExt;

impl Node {
    #[cold]
    pub(super) fn apply(&mut self, change: Change, host: &mut impl Host) {
        match change {
            Change::LinkIs { to, params, up, .. } => self.set_link(to, params, up, host),
            Change::Move { motion, .. } => {
                return self.links.surroundings().motion = (host.now(), motion);
            }
            Change::Node { up, .. } => {
                self.is_powered = up;
                self.follow_power(host);
            }
            Change::Process { action, .. } => {
                self.act_out(action, host);
                if self.paused.is_some() {
                    return;
                }
            }
            Change::Producer { up, .. } => {
                self.is_serving = up;
                self.renew_producer();
                self.advertise();
            }
            Change::Forwarding(switch) => self.switch_forwarding(switch, host),
            Change::Clock { now, may_detour } => {
                self.set_clock(now, host);
                if may_detour {
                    self.forwarder.expect_detours();
                }
            }
            Change::Application { position, up: true, .. } => {
                self.start_application(position, host)
            }
            Change::Application { position, up: false, .. } => {
                self.stop_application(position, host)
            }
            // These are for the controller and the workload.
            Change::Link { .. }
            | Change::Contact { .. }
            | Change::Prefixes { .. }
            | Change::Fault(_)
            | Change::FaultEnded(_)
            | Change::Crowd => {}
        }
        self.run_link_state(host);
        self.send_waiting(host);
    }

    #[cold]
    pub(super) fn take_routes(&mut self, routing: Arc<Routing>, host: &mut impl Host) {
        if self.id().index() >= routing.node_count() {
            return;
        } else if !self.is_up {
            return self.forwarder.keep_routing(routing);
        }
        self.forwarder.set_routing(host.now(), routing, &mut host.workspace().env(&self.links));
        self.send_waiting(host);
    }

    fn switch_forwarding(&mut self, switch: Switch, host: &mut impl Host) {
        let catalogue = &self.config.strategies.forwarding.catalogue;
        match catalogue.choose(switch.prefix, &switch.settings) {
            Ok(choice) => {
                self.forwarder.set_choice(
                    host.now(),
                    choice.into(),
                    &mut host.workspace().env(&self.links),
                );
            }
            Err(error) => tracing::error!(node = &*self.config.name, "{error}"),
        }
    }

    /// A link that has returned sends the packets that have waited for it.
    fn set_link(&mut self, peer: NodeId, params: LinkParams, up: bool, host: &mut impl Host) {
        let (now, outbox) = (host.now(), &mut host.workspace().outbox);
        let link = self.links.set(now, peer, params, up);
        link.drop_held(now, self.config.settings.hold);
        for (since, mut packet) in link.release() {
            packet.header.add_wait(now - since);
            outbox.log_packet(&packet, || Decision::Released);
            outbox.push(Face::Link(peer), packet);
        }
        if let Some(protocol) = &mut self.link_state {
            protocol.set_link(peer, params.weight, params.expected_delay());
        }
        self.send_waiting(host);
    }

    /// Takes the node down or brings it up, if it is not as it should be.
    pub(super) fn follow_power(&mut self, host: &mut impl Host) {
        match (self.is_up, self.is_powered && !self.is_killed) {
            (true, false) => self.go_down(host),
            (false, true) => {
                self.is_up = true;
                self.start(host);
            }
            _ => {}
        }
    }

    /// Loses all that a crash would.
    fn go_down(&mut self, host: &mut impl Host) {
        self.is_up = false;
        let (now, workspace) = (host.now(), host.workspace());
        workspace
            .outbox
            .log(Subject::named(&Name::ROOT, workspace.phase.measuring), || Decision::WentDown);
        self.abandon_requests(host);
        self.links.iter_mut().for_each(|link| link.drop_held(now, Time::ZERO));
        self.processing.iter_mut().for_each(|queue| queue.clear());
        self.radio.iter_mut().for_each(|radio| radio.clear());
        self.forwarder.reset(self.config.strategies.make(), &mut host.workspace().outbox);
        self.link_state = link_state::start(&self.config, &self.links);
        self.fit_link_state_to_radio();
        self.advertise();
    }
}
