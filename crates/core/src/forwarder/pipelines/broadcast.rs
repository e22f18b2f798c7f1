//! What sets the radio apart from a link: a node hears each broadcast from many neighbours, and
//! hears packets that are not meant for it.

use crate::forwarder::rules::Rules;
use crate::forwarder::tables::dead_nonces::Key;
use crate::forwarder::tables::records::Leg;
use crate::forwarder::{Context, Env, Forwarder, Subject};
use crate::journal::Loss;
use crate::packet::{Face, Kind, Packet};
use crate::units::Time;

impl Forwarder {
    /// Whether a packet that has come on the broadcast face is for the pipelines: an Interest that the
    /// node has not heard before, or a Data that it waits for. It drops any other, or overhears it.
    pub fn accepts_broadcast(
        &mut self,
        now: Time,
        packet: &mut Packet,
        may_overhear: bool,
        env: &mut Env<'_>,
    ) -> bool {
        let cause = match packet.kind() {
            Kind::Interest(it) if self.remember_broadcast(now, packet, it.nonce) => return true,
            Kind::Interest(_) => Loss::Duplicate,
            Kind::Data { .. } => {
                if self.pit.find_satisfied(packet, Leg::of(&packet.header)).is_some() {
                    return true;
                } else if may_overhear && self.overhear(now, packet, env) {
                    return false;
                }
                Loss::Unsolicited
            }
            _ => return false,
        };
        self.drop_packet(packet, cause, env);
        false
    }

    /// Returns whether the Interest is new. All neighbours share the face, so the PIT would take
    /// each further copy for a retransmission.
    fn remember_broadcast(&mut self, now: Time, interest: &Packet, nonce: u64) -> bool {
        let key = Key::of_broadcast(interest.name(), nonce);
        let is_new = self.dead_nonces.get(key, now).is_none();
        self.dead_nonces.insert(key, Face::Broadcast, now);
        is_new
    }

    /// Offers the placement strategy a Data that was meant for another node. Returns whether it is stored.
    pub fn overhear(&mut self, now: Time, data: &Packet, env: &mut Env<'_>) -> bool {
        let (name, header) = (data.name(), &data.header);
        if !self.may_store(name) || self.state.cs.slot_of(name).is_some() {
            return false;
        }
        (self.state.now, self.state.arrival) = (now, Some(Face::Broadcast));
        let subject = Subject::of_data(name, header, data.content_len(), None);
        let node = &mut Context::new(&mut self.state, env, subject);
        let is_wanted = self
            .strategies
            .call_placement(node, "on_overhear", |it, node| it.on_overhear(node, name, header));
        is_wanted && self.store(data, None, env)
    }

    /// How long a packet waits before it leaves by the broadcast face. `None` for a Nack, which does
    /// not leave: it would turn away Interests that another node can answer.
    pub fn broadcast_delay(&mut self, packet: &Packet, env: &mut Env<'_>) -> Option<Time> {
        let (rules, is_data) = match packet.kind() {
            Kind::Interest(interest) => {
                self.remember_broadcast(self.state.now, packet, interest.nonce);
                (Rules::of(&interest), false)
            }
            Kind::Data { .. } => (Rules::of_data(packet), true),
            _ => return None,
        };
        let name = packet.name();
        let choice = self.strategies.choices.find(name, rules);
        let subject = Subject::of(name, &packet.header, packet.nonce());
        let node = &mut Context::new(&mut self.state, env, subject);
        Some(self.strategies.call_forwarding(choice, node, "broadcast_delay", |it, node| {
            it.broadcast_delay(node, name, is_data)
        }))
    }

    /// Ends the PIT entry of an Interest that the node was only going to pass on, and now will not.
    /// So its Data comes back only through the nodes that have passed it on.
    pub fn cancel_broadcast(&mut self, now: Time, interest: &Packet, env: &mut Env<'_>) {
        let Kind::Interest(fields) = interest.kind() else { return };
        let slot = self.pit.find(interest.name(), &fields, Leg::of(&interest.header));
        let is_only_for_this = |&slot: &usize| {
            let entry = &self.pit[slot];
            let waiting = entry.in_records.iter().map(|it| (it.face, it.nonce));
            let asked = entry.out_records.iter().map(|it| (it.face, it.nonce));
            waiting.chain(asked).all(|record| record == (Face::Broadcast, fields.nonce))
        };
        if let Some(slot) = slot.filter(is_only_for_this) {
            self.state.now = now;
            self.finalize(slot, now, None, env);
        }
    }
}
