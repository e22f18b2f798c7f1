//! A node's dealings with the NDN applications that are attached to it.

use ndnemu_core::forwarder::{Face, Outbox, Registration, Rib};
use ndnemu_core::journal::Decision;
use ndnemu_core::packet::{HeaderExt, Kind, Name, Packet};
use ndnemu_core::routing::Terms;
use ndnemu_core::units::Time;

use super::Node;
use crate::host::Host;
use crate::ndn::{Context, FaceSettings, Managed};

/// NFD's number for routes that an operator has set.
const STATIC_ORIGIN: u64 = 255;

impl Node {
    pub fn face_settings(&self) -> FaceSettings {
        self.blueprint.settings.faces
    }

    /// Takes over what applications have registered with the node that this one replaces.
    pub fn succeed(&mut self, old: &mut Self, now: Time) -> Result<(), &'static str> {
        let routes = old.forwarder.rib().into_iter().flat_map(|rib| rib.entries());
        for (prefix, routes) in routes {
            routes
                .iter()
                .for_each(|&route| _ = self.forwarder.rib_mut().register(now, prefix, route));
        }
        let has_lost_routing = old.link_state.is_some() && self.link_state.is_none();
        if has_lost_routing && old.forwarder.rib().is_some_and(|rib| !rib.entries().is_empty()) {
            return Err("its applications need routing = \"link-state\"");
        }
        Ok(())
    }

    /// What management commands may see and change.
    pub fn managed<'a>(&'a mut self, now: Time, out: &'a mut Outbox) -> Managed<'a> {
        let (strategies, link_state) =
            (&self.blueprint.recipe.forwarding.catalogue, self.link_state.as_deref());
        Managed { now, forwarder: &mut self.forwarder, out, strategies, link_state }
    }

    /// When to call [`Self::apply_rib`] at the latest.
    pub fn rib_deadline(&self) -> Time {
        self.forwarder.rib().map_or(Time::FOREVER, Rib::deadline)
    }

    /// Puts what applications have registered in the FIB, and tells the other nodes.
    pub fn apply_rib(&mut self, now: Time, host: &mut impl Host) {
        if self.forwarder.apply_rib(now, &mut host.workspace().outbox) {
            self.advertise();
            self.run_link_state(now, host);
        }
    }

    /// Adds a neighbour's routes, which stay for as long as its face.
    pub fn add_routes(&mut self, now: Time, face: Face, prefixes: &[Name], cost: u64) {
        let terms = Terms { cost, child_inherit: true, capture: false };
        let route = Registration { face, origin: STATIC_ORIGIN, terms, expires: Time::FOREVER };
        if !prefixes.iter().all(|prefix| self.forwarder.rib_mut().register(now, prefix, route)) {
            tracing::error!(
                node = &*self.blueprint.name,
                "the RIB has no room for a neighbour's routes"
            );
        }
    }

    pub fn close_face(&mut self, now: Time, face: Face, host: &mut impl Host) {
        self.forwarder.close_face(now, face, &mut host.workspace().outbox);
    }

    /// Takes a packet from an application.
    pub fn admit_from(&mut self, now: Time, face: Face, packet: &mut Packet, host: &mut impl Host) {
        self.apply_rib(now, host);
        if let Some(distance) = packet.envelope.is_some().then(|| self.distance(packet.name())) {
            packet.envelope.iter_mut().for_each(|envelope| envelope.distance = distance);
        }
        if self.powered {
            self.forward(now, face, packet, host);
        } else {
            host.workspace().outbox.unanswered.extend(packet.envelope.take().map(|it| *it));
        }
    }

    /// Hands a packet to an application. If that refuses it, returns where the Nack goes.
    #[inline(never)]
    pub(super) fn deliver(
        &mut self,
        now: Time,
        face: Face,
        packet: &mut Packet,
        host: &mut impl Host,
    ) -> Option<Face> {
        let is_data = matches!(packet.kind(), Kind::Data { .. });
        let distance = if is_data { self.forwarder.distance_of_answer(packet) } else { 0 };
        let context = Context { now, arrival: self.forwarder.arrival(), distance };
        let reason = host.deliver(face.application()?, packet, context).err()?;
        let Kind::Interest(interest) = packet.kind() else {
            self.counters().dropped_overflow += 1;
            return None;
        };
        let outbox = &mut host.workspace().outbox;
        outbox.note_packet(packet, || Decision::Refused { reason });
        packet.header = Default::default();
        packet.header.set_measured(true);
        packet.become_nack(interest, reason);
        self.forwarder.handle_packet(now, face, packet, outbox)
    }
}
