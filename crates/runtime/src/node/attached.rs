//! A node's dealings with the NDN programs that are attached to it by sockets.

use ndnemu_core::forwarder::{Registration, Rib};
use ndnemu_core::journal::Decision;
use ndnemu_core::packet::{Face, HeaderExt, Kind, Name, Packet};
use ndnemu_core::routing::Terms;
use ndnemu_core::units::Time;

use super::{Node, Workspace, is_emulated};
use crate::ndn::{Context, FaceSettings, Managed};
use crate::node::Host;

/// NFD's number for routes that an operator has set.
const STATIC_ORIGIN: u64 = 255;

impl Node {
    pub(crate) fn face_settings(&self) -> FaceSettings {
        self.config.settings.faces
    }

    /// Takes over what applications have registered with the node that this one replaces.
    pub(crate) fn succeed(&mut self, old: &mut Self, now: Time) -> Result<(), &'static str> {
        let entries = old.forwarder.rib().into_iter().flat_map(Rib::entries);
        let routes =
            entries.flat_map(|(prefix, routes)| routes.iter().map(move |it| (prefix, *it)));
        let mut has_attached = false;
        for (prefix, route) in routes.filter(|it| !is_emulated(it.1.face)) {
            has_attached |= self.forwarder.rib_mut().register(now, prefix, route);
        }
        if has_attached && old.link_state.is_some() && self.link_state.is_none() {
            return Err("its applications need routing = \"link-state\"");
        }
        Ok(())
    }

    /// What management commands may see and change.
    pub(crate) fn managed<'a>(
        &'a mut self,
        now: Time,
        workspace: &'a mut Workspace,
    ) -> Managed<'a> {
        let (strategies, link_state) =
            (&self.config.strategies.forwarding.catalogue, self.link_state.as_deref());
        Managed {
            now,
            forwarder: &mut self.forwarder,
            env: workspace.env(&self.links),
            links: &self.links,
            strategies,
            link_state,
        }
    }

    /// Adds a neighbour's routes, which stay for as long as its face.
    pub(crate) fn add_routes(&mut self, now: Time, face: Face, prefixes: &[Name], cost: u64) {
        let terms = Terms { cost, child_inherit: true, capture: false };
        let route = Registration { face, origin: STATIC_ORIGIN, terms, expires: Time::FOREVER };
        if !prefixes.iter().all(|prefix| self.forwarder.rib_mut().register(now, prefix, route)) {
            tracing::error!(
                node = &*self.config.name,
                "the RIB has no room for a neighbour's routes"
            );
        }
    }

    #[cold]
    pub(super) fn receive_from_attached(
        &mut self,
        face: Face,
        mut packet: Packet,
        host: &mut impl Host,
    ) {
        // It may have registered a prefix just before.
        self.apply_rib(host);
        let distance =
            packet.envelope.as_ref().and_then(|_| self.forwarder.distance(packet.name()));
        if let Some(envelope) = &mut packet.envelope {
            envelope.distance = distance.unwrap_or(0);
        }
        if self.is_up {
            self.forward(face, &mut packet, host);
            self.send_waiting(host);
        } else {
            host.workspace().outbox.unanswered.extend(packet.envelope.map(|it| *it));
        }
    }

    /// If the application's face refuses an Interest, returns the face on which the Nack leaves.
    #[cold]
    pub(super) fn send_to_attached(
        &mut self,
        face: Face,
        packet: &mut Packet,
        host: &mut impl Host,
    ) -> Option<Face> {
        let is_data = matches!(packet.kind(), Kind::Data { .. });
        let distance = if is_data { self.forwarder.distance_of_answer(packet) } else { 0 };
        let context = Context { now: host.now(), arrival: self.forwarder.arrival(), distance };
        let reason = host.send_to_attached(face.application()?, packet, context).err()?;
        let Kind::Interest(interest) = packet.kind() else {
            self.counters().dropped_overflow += 1;
            return None;
        };
        host.workspace().outbox.log_packet(packet, || Decision::Refused { reason });
        packet.header = Default::default();
        packet.header.set_measured(true);
        packet.become_nack(interest, reason);
        self.run_forwarder(face, packet, host)
    }
}
