//! The pipeline of strategies' messages: to a neighbour, routed, or flooded.

use super::agenda::Reach;
use super::strategy::Role;
use super::{Context, Face, Forwarder, Loss, Message, Outbox};
use crate::collections::Prehashed;
use crate::packet::schema::StrategyMessage;
use crate::packet::schema::packet::Body;
use crate::packet::{NodeId, Packet};
use crate::random;
use crate::routing::RoutingExt;

/// A node remembers between this many floods and twice as many.
const REMEMBERED: usize = 4096;

/// The floods that a node has seen, with the most hops that any copy had left.
#[derive(Default)]
pub(super) struct Floods {
    recent: Prehashed<u32>,
    older: Prehashed<u32>,
    started: u64,
}

impl Floods {
    /// Notes a copy. Returns the hops that the best copy before it had left.
    fn see(&mut self, flood: u64, hops_left: u32) -> Option<u32> {
        if self.recent.len() >= REMEMBERED {
            self.older = std::mem::take(&mut self.recent);
        }
        let before = self.recent.get(&flood).or(self.older.get(&flood)).copied();
        self.recent.insert(flood, before.map_or(hops_left, |before| before.max(hops_left)));
        before
    }
}

impl Forwarder {
    pub(super) fn send_message(
        &mut self,
        role: Role,
        reach: Reach,
        payload: Vec<u8>,
        out: &mut Outbox,
    ) {
        let origin = self.state.id.index() as u32;
        let mut flood = 0;
        if let Reach::Within(_) = reach {
            // With the time in it, the number is new after a restart too.
            let floods = &mut self.state.agenda.get_or_insert_default().floods;
            floods.started += 1;
            flood = [self.state.now.as_nanos(), floods.started]
                .into_iter()
                .fold(origin.into(), random::combine);
            floods.see(flood, u32::MAX);
        }
        let protocol = self.strategy.protocol(role);
        let message = StrategyMessage { origin, protocol, flood, payload: payload.into() };
        let Some(mut packet) = Packet::from_message(Body::StrategyMessage(message)) else { return };
        packet.header.measured = out.measuring;
        match reach {
            Reach::Neighbor(neighbor) => out.send(Face::Link(neighbor), packet),
            Reach::Within(hops) => self.spread(&mut packet, hops, None, out),
            Reach::Node(node) => {
                packet.header.destination = Some(node);
                if let Some(face) = self.on_incoming_message(&mut packet, out) {
                    out.send(face, packet);
                }
            }
        }
    }

    #[inline(never)]
    pub(super) fn on_incoming_message(
        &mut self,
        packet: &mut Packet,
        out: &mut Outbox,
    ) -> Option<Face> {
        if out.strategies_end.is_some_and(|end| end < self.state.now) {
            return None;
        }
        packet.header.measured = out.measuring;
        let header = packet.header;
        if let Some(destination) = header.destination.filter(|&node| node != self.state.id) {
            let face = self.face_toward(destination, header.hop_count);
            if face.is_none() {
                self.state.counters.dropped_unroutable += u64::from(header.measured);
                out.note_loss(packet, Loss::Unroutable);
            }
            return face;
        }
        let message = match packet.message() {
            Some(Body::StrategyMessage(it)) if it.payload.len() <= Message::MAX_LEN => it,
            _ => {
                self.state.counters.dropped_malformed += 1;
                return None;
            }
        };
        if let Some(limit) = header.hop_limit {
            // The copy that comes first may have come by more hops than one that comes later.
            let left = limit.saturating_sub(1);
            let before = self.state.agenda.get_or_insert_default().floods.see(message.flood, left);
            let reaches_all =
                before.is_some_and(|it| it as usize >= self.state.routing.node_count());
            if before < Some(left) && !reaches_all {
                self.spread(packet, left, self.state.arrival.and_then(Face::neighbor), out);
            }
            if before.is_some() {
                return None;
            }
        }
        // Under link-state routing, a node may not have heard of the sender yet.
        let Some(from) = self.state.routing.node(message.origin as usize) else {
            self.state.counters.dropped_unroutable += u64::from(header.measured);
            return None;
        };
        let protocol = message.protocol;
        let message = &Message { from, hops: header.hop_count, payload: &message.payload };
        let (node, strategy) = (&mut Context::idle(&mut self.state, out), &mut self.strategy);
        if protocol == strategy.protocol(Role::Placement) {
            strategy.place(node, "on_message", |it, node| it.on_message(node, message));
        } else if let Some(part) =
            strategy.parts().find(|&it| protocol == strategy.protocol(Role::Policy(it)))
        {
            strategy.replace_in(part, node, "on_message", |it, node| it.on_message(node, message));
        } else if let Some(at) = strategy.choices.position(protocol) {
            strategy.forward(at, node, "on_message", |it, node| it.on_message(node, message));
        }
        None
    }

    /// Puts a copy on each working link but one, if it may cross any more.
    fn spread(&self, packet: &mut Packet, hops: u32, except: Option<NodeId>, out: &mut Outbox) {
        packet.header.hop_limit = Some(hops);
        let links = self.state.links.iter().filter(|link| hops > 0 && link.up_since.is_some());
        for link in links.filter(|link| Some(link.peer) != except) {
            out.send(Face::Link(link.peer), packet.clone());
        }
    }
}
