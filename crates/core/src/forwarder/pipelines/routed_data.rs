//! Answers that go along the route to a node, and not along PIT entries.
//!
//! A placement strategy asks for that with the header's `reply_to`, and for a copy with `copy_to`.

use crate::forwarder::tables::records::Leg;
use crate::forwarder::{Context, Env, Forwarder, Subject};
use crate::journal::Loss;
use crate::packet::{Face, Kind, NodeId, Packet};
use crate::routing::RoutingExt;

impl Forwarder {
    /// Sends on a Data or a Nack that a pipeline has given to [`Face::Routed`].
    pub fn route_answer(&mut self, packet: &mut Packet, env: &mut Env<'_>) -> Option<Face> {
        let Kind::Nack(interest, reason) = packet.kind() else {
            return self.on_routed_data(packet, env);
        };
        self.on_incoming_nack(Face::Routed(self.state.id), packet, interest, reason, env)
    }

    /// Moves a Data toward its destination and its `copy_to`, as one packet while their routes agree.
    pub(super) fn on_routed_data(
        &mut self,
        packet: &mut Packet,
        env: &mut Env<'_>,
    ) -> Option<Face> {
        let id = self.state.id;

        // 1. If this node is the one for the copy, offer it to the cache.
        if packet.header.copy_to.take_if(|node| *node == id).is_some() {
            self.on_copy(packet, env);
        }

        // 2. If it is the destination, satisfy the consumer's entry. A copy may still have a way to go.
        if packet.header.destination.take_if(|node| *node == id).is_some() {
            let (leg, from) = (Leg::routed_to(id), Face::Routed(id));
            if packet.header.copy_to.is_none() {
                return self.satisfy_pending(leg, from, packet, env);
            }
            let mut delivered = packet.clone();
            delivered.header.copy_to = None;
            if let Some(face) = self.satisfy_pending(leg, from, &mut delivered, env) {
                env.out.push(face, delivered);
            }
        }

        // 3. Find the next hop toward each target that is left, and split the packet if they differ.
        let [main, copy] = [packet.header.destination, packet.header.copy_to].map(|target| {
            let face = self.face_toward(target?, packet.header.hop_count);
            face.or_else(|| self.drop_packet(packet, Loss::Unroutable, env))
        });
        if main.is_none() {
            packet.header.destination = None;
            return copy;
        }
        if copy != main {
            if let Some(face) = copy {
                let mut branch = packet.clone();
                branch.header.destination = None;
                env.out.push(face, branch);
            }
            packet.header.copy_to = None;
        }
        main
    }

    fn on_copy(&mut self, packet: &mut Packet, env: &mut Env<'_>) {
        let (name, header) = (packet.name(), &packet.header);
        let may_store = self.may_store(name);
        let node = &mut Context::new(
            &mut self.state,
            env,
            Subject::of_data(name, header, packet.content_len(), None),
        );
        if may_store
            && self
                .strategies
                .call_placement(node, "on_copy", |it, node| it.on_copy(node, name, header))
        {
            self.store(packet, None, env);
        } else {
            self.drop_packet(packet, Loss::Unsolicited, env);
        }
    }

    /// The face toward the destination of a routed packet that has crossed `hop_count` links.
    pub(super) fn face_toward(&self, destination: NodeId, hop_count: u32) -> Option<Face> {
        let routing = &self.state.routing;
        // Only nodes that disagree about routes can make a path this long.
        let is_looping = hop_count as usize > 2 * routing.node_count();
        routing.next_hop(self.state.id, destination).filter(|_| !is_looping).map(Face::Link)
    }
}
