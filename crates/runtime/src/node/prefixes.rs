//! Brings the prefixes that applications register into this node's FIB, and to the other nodes.

use ndnemu_core::forwarder::Rib;
use ndnemu_core::packet::Face;
use ndnemu_core::units::Time;

use super::{Host, Node};
use crate::change::Change;

impl Node {
    /// When to call [`Self::apply_rib`] at the latest.
    pub(crate) fn rib_deadline(&self) -> Time {
        self.forwarder.rib().map_or(Time::FOREVER, Rib::deadline)
    }

    /// Puts what applications have registered in the FIB, and tells the other nodes.
    pub(crate) fn apply_rib(&mut self, host: &mut impl Host) {
        self.spread_prefixes(false, host);
    }

    /// The same, where `at_once` spares static routing the controller's delay.
    pub(super) fn spread_prefixes(&mut self, at_once: bool, host: &mut impl Host) {
        if self.forwarder.apply_rib(host.now(), &mut host.workspace().env(&self.links)) {
            self.prefixes_for_controller(at_once).into_iter().for_each(|it| host.announce(it));
            self.advertise();
            self.run_link_state(host);
        }
    }

    /// What the controller must know, if any application has ever registered. Static routes are made
    /// from it. Link-state routes are only checked against it, for the scenario's own applications.
    pub(crate) fn prefixes_for_controller(&self, at_once: bool) -> Option<Change> {
        let rib = self
            .forwarder
            .rib()
            .filter(|_| self.link_state.is_none() || self.has_emulated_applications())?;
        Some(Change::Prefixes { node: self.id(), prefixes: rib.advertised(), at_once })
    }

    pub(crate) fn close_face(&mut self, face: Face, host: &mut impl Host) {
        self.forwarder.close_face(host.now(), face, &mut host.workspace().env(&self.links));
    }
}
