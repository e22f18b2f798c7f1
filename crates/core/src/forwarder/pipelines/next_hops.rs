//! Gathers the next hops that an Interest may take, and has its forwarding strategy choose.

use smallvec::SmallVec;

use super::InterestInfo;
use crate::forwarder::tables::records::Leg;
use crate::forwarder::tables::routes::Sources;
use crate::forwarder::{Context, Env, Forwarder, NextHops, Paths, Route, Subject};
use crate::packet::{Face, NodeId, Packet};
use crate::random;
use crate::units::Time;

impl InterestInfo {
    /// An empty list, with what a strategy may ask about the Interest.
    pub(super) fn empty_next_hops(&self, packet: &Packet) -> NextHops {
        NextHops {
            hops: SmallVec::new(),
            destination: 0,
            from_application: self.fields.from_application,
            expects_answer: !self.is_stateless && packet.header.reply_to.is_none(),
        }
    }

    /// The face on which it came, unless it may leave by that too.
    fn excluded_face(&self) -> Option<Face> {
        Some(self.in_record.face).filter(|_| !self.may_turn_back)
    }

    /// The node that it must visit next. One that has met its producer goes no further.
    fn waypoint(&self, packet: &Packet) -> Option<NodeId> {
        packet.header.waypoint.filter(|_| self.local_producer.is_none())
    }
}

impl Forwarder {
    /// Fills `next_hops`. An Interest that `is_suppressed` is offered only those that have not had it.
    #[inline(always)]
    pub(super) fn choose_next_hops(
        &mut self,
        packet: &mut Packet,
        interest: &InterestInfo,
        is_suppressed: bool,
        next_hops: &mut NextHops,
        env: &mut Env<'_>,
    ) {
        // 1. Take the best routes: to its waypoint, or else those of its FIB entry.
        let tree_root = packet.header.tree_root.take();
        if let Some(waypoint) = interest.waypoint(packet) {
            let sources = Sources { node: self.state.id, routing: &self.state.routing, rib: None };
            next_hops.destination = random::combine(0, waypoint.index() as u64);
            next_hops.offer(sources.toward(waypoint).as_slice(), None);
        } else if let Some(at) = interest.fib_entry {
            let entry = self.state.fib.entry(at);
            next_hops.destination = entry.prefix.stable_hash();
            next_hops.offer(&entry.routes, interest.excluded_face());
        }

        // 2. A multipath, multicast or flooding strategy gets the next hops of its kind in their place.
        match interest.paths {
            Paths::Best => {}
            Paths::Flood => self.offer_all_faces(packet, interest, next_hops, env),
            _ => self.offer_other_paths(packet, interest, tree_root, next_hops),
        }

        // 3. An application may have chosen the face itself, with NDNLPv2's NextHopFaceId.
        if let Some(face) = packet.envelope.as_ref().and_then(|envelope| envelope.next_hop) {
            next_hops.hops.clear();
            next_hops.offer(&[self.route_by(face)], None);
            return next_hops.send(0);
        }

        // 4. Leave out the faces that its scope forbids.
        if interest.rules.must_stay_local(packet.name(), interest.in_record.face) {
            next_hops.hops.retain(|hop| hop.route.face.is_local());
        }
        // A steered Interest that has met its producer has left its leg, and cannot take it up again.
        if interest.local_producer.is_some_and(|face| interest.rules.ends_steering_at(face))
            && (Leg::of(&packet.header) != Leg::DIRECT || packet.header.reply_to.is_some())
        {
            next_hops.hops.retain(|hop| hop.route.face.neighbor().is_none());
        }

        // 5. Say which faces have had an earlier Interest for the name.
        if let Some(slot) = interest.pit_entry {
            let (now, sent) = (self.state.now, &self.pit[slot].out_records);
            for hop in &mut next_hops.hops {
                let record = sent.iter().find(|it| it.face == hop.route.face && now < it.expires);
                hop.last_sent = record.map_or(Time::FOREVER, |record| record.sent);
            }
            next_hops.hops.retain(|hop| !is_suppressed || hop.last_sent().is_none());
        }

        // 6. Let the strategy pick.
        if !next_hops.is_empty() {
            let name = packet.name();
            let subject = Subject::of(name, &packet.header, Some(interest.fields.nonce));
            let node = &mut Context::new(&mut self.state, env, subject);
            self.strategies.call_forwarding(interest.choice, node, "forward", |it, node| {
                it.forward(node, name, next_hops)
            });
        }
    }

    /// Stands in for a route where a face is chosen without one.
    fn route_by(&self, face: Face) -> Route {
        Route { producer: self.state.id, hops: 0, delay: Time::ZERO, weight: 0.0, face }
    }

    /// Replaces the best routes with the radio and the wires, unless a producer is on this node.
    #[cold]
    fn offer_all_faces(
        &self,
        packet: &mut Packet,
        interest: &InterestInfo,
        next_hops: &mut NextHops,
        env: &Env<'_>,
    ) {
        next_hops.hops.retain(|hop| !hop.route.face.is_hop());
        if !next_hops.is_empty() {
            return;
        }
        packet.header.asked_by.get_or_insert(self.state.id);
        if env.links.radio_range().is_some() {
            next_hops.offer(&[self.route_by(Face::Broadcast)], None);
        }
        let links = (0..).map_while(|position| env.links.status(position, self.state.now));
        for wire in links.filter(|link| link.is_up && !link.is_radio) {
            next_hops.offer(&[self.route_by(Face::Link(wire.neighbor))], interest.excluded_face());
        }
    }

    /// Replaces the best routes with those that the strategy asks for, where there are any.
    fn offer_other_paths(
        &mut self,
        packet: &mut Packet,
        interest: &InterestInfo,
        tree_root: Option<NodeId>,
        next_hops: &mut NextHops,
    ) {
        let (state, excluded) = (&mut self.state, interest.excluded_face());
        let sources = Sources { node: state.id, routing: &state.routing, rib: self.rib.as_deref() };
        let prefix = interest.fib_entry.map(|at| state.fib.entry(at).prefix.clone());
        // The best routes lead to all the neighbours that offer such a prefix already.
        let prefix = prefix.filter(|it| !interest.rules.reaches_only_neighbors(it));
        let routes = match (interest.paths, interest.waypoint(packet), prefix) {
            (Paths::Tree, None, Some(prefix)) => {
                let root = tree_root.unwrap_or(state.id);
                packet.header.tree_root = Some(root);
                next_hops.hops.clear();
                return next_hops.offer(&sources.branches(&prefix, root), excluded);
            }
            (Paths::LoopFree, Some(waypoint), _) => {
                let find = || sources.loop_free_toward(&[(waypoint, 0)]);
                state.fib.loop_free(next_hops.destination, find)
            }
            (Paths::LoopFree, None, Some(prefix)) => {
                state.fib.loop_free(next_hops.destination, || sources.loop_free(&prefix))
            }
            _ => return,
        };
        // One that comes from a next hop has passed over the nearest producer, such as its sender.
        let goes_uphill = routes.iter().any(|it| it.hops > 0 && Some(it.face) == excluded);
        if !goes_uphill && routes.iter().any(|route| Some(route.face) != excluded) {
            next_hops.hops.clear();
            next_hops.offer(routes, excluded);
        }
    }
}
