//! The pipeline of strategies' messages: to a neighbour, routed, or flooded.

use crate::forwarder::hooks::state::{Recipients, Role};
use crate::forwarder::{Context, Env, Forwarder, Message};
use crate::journal::Loss;
use crate::packet::schema::StrategyMessage;
use crate::packet::schema::packet::Body;
use crate::packet::{Face, NodeId, Packet};
use crate::routing::RoutingExt;

impl Forwarder {
    pub(super) fn send_message(
        &mut self,
        role: Role,
        to: Recipients,
        payload: Vec<u8>,
        env: &mut Env<'_>,
    ) {
        let origin = self.state.id.index() as u32;
        let (id, now) = (self.state.id, self.state.now);
        let is_flood = matches!(to, Recipients::WithinHops(_));
        let flood = if is_flood { self.state.hooks_mut().floods.start(id, now) } else { 0 };
        let protocol = self.strategies.protocol(role);
        let message = StrategyMessage { origin, protocol, flood, payload: payload.into() };
        let Some(mut packet) = Packet::from_message(Body::StrategyMessage(message)) else { return };
        packet.header.measured = env.phase.measuring;
        match to {
            Recipients::Neighbor(neighbor) => env.out.push(Face::Link(neighbor), packet),
            Recipients::WithinHops(hops) => self.flood(&mut packet, hops, None, env),
            Recipients::Node(node) => {
                packet.header.destination = Some(node);
                if let Some(face) = self.on_incoming_message(&mut packet, env) {
                    env.out.push(face, packet);
                }
            }
        }
    }

    #[cold]
    pub(crate) fn on_incoming_message(
        &mut self,
        packet: &mut Packet,
        env: &mut Env<'_>,
    ) -> Option<Face> {
        if env.phase.have_strategies_ended(self.state.now) {
            return None;
        }
        packet.header.measured = env.phase.measuring;
        let header = packet.header;

        // 1. Pass on a message that is routed to another node.
        if let Some(destination) = header.destination.filter(|&node| node != self.state.id) {
            let face = self.face_toward(destination, header.hop_count);
            return face.or_else(|| self.drop_packet(packet, Loss::Unroutable, env));
        }
        let message = match packet.message() {
            Some(Body::StrategyMessage(it)) if it.payload.len() <= Message::MAX_LEN => it,
            _ => {
                self.state.counters.dropped_malformed += 1;
                return None;
            }
        };

        // 2. Pass on a flood, and hear it only once.
        if let Some(limit) = header.hop_limit {
            // The copy that comes first may have come by more hops than one that comes later.
            let left = limit.saturating_sub(1);
            let before = self.state.hooks_mut().floods.see(message.flood, left);
            let reaches_all =
                before.is_some_and(|it| it as usize >= self.state.routing.node_count());
            if before < Some(left) && !reaches_all {
                self.flood(packet, left, self.state.arrival.and_then(Face::neighbor), env);
            }
            if before.is_some() {
                return None;
            }
        }

        // 3. Give it to the strategy that it is for. Under link-state routing, a node may not have heard of the sender yet.
        let Some(from) = self.state.routing.node(message.origin as usize) else {
            self.state.counters.dropped_unroutable += u64::from(header.measured);
            return None;
        };
        let protocol = message.protocol;
        let message = &Message { from, hops: header.hop_count, payload: &message.payload };
        let (node, strategies) = (&mut Context::idle(&mut self.state, env), &mut self.strategies);
        if protocol == strategies.protocol(Role::Placement) {
            strategies.call_placement(node, "on_message", |it, node| it.on_message(node, message));
        } else if let Some(part) =
            strategies.parts().find(|&it| protocol == strategies.protocol(Role::Policy(it)))
        {
            strategies
                .call_policy(part, node, "on_message", |it, node| it.on_message(node, message));
        } else if let Some(at) = strategies.choices.position(protocol) {
            strategies
                .call_forwarding(at, node, "on_message", |it, node| it.on_message(node, message));
        }
        None
    }

    /// Puts a copy on each working link but one, if it may cross any more.
    fn flood(&self, packet: &mut Packet, hops: u32, except: Option<NodeId>, env: &mut Env<'_>) {
        packet.header.hop_limit = Some(hops);
        let links = (0..).map_while(|position| env.links.status(position, self.state.now));
        for link in links.filter(|link| hops > 0 && link.is_up && Some(link.neighbor) != except) {
            env.out.push(Face::Link(link.neighbor), packet.clone());
        }
    }
}
