//! For forwarding strategies that guard the PIT: they admit each Interest, and hear how each entry ends.
//!
//! A node whose strategies do not need this skips all of it.

use super::InterestInfo;
use crate::collections::SHORTEST_TIMER;
use crate::forwarder::hooks::held::Held;
use crate::forwarder::tables::records::InRecord;
use crate::forwarder::{Admission, Context, Env, FaceId, Forwarder, PitEntry, Subject};
use crate::journal::{Decision, Loss};
use crate::packet::{Face, HeaderExt, Kind, NackReason, Packet};
use crate::units::Time;

impl Forwarder {
    /// Asks the forwarding strategy what becomes of an Interest that the cache has not answered.
    #[cold]
    pub(super) fn admit(
        &mut self,
        arrival: Face,
        packet: &mut Packet,
        interest: &mut InterestInfo,
        env: &mut Env<'_>,
    ) -> Option<Face> {
        let mut admission = Admission::Accept;
        if self.strategies.choices.0[interest.choice].needs_pit_hooks {
            let name = packet.name();
            let subject = Subject::of(name, &packet.header, Some(interest.fields.nonce));
            let node = &mut Context::new(&mut self.state, env, subject);
            admission = self.strategies.call_forwarding(
                interest.choice,
                node,
                "on_interest",
                |it, node| it.on_interest(node, name, FaceId::of(arrival)),
            );
        }
        match admission {
            Admission::Accept => self.accept(packet, interest, env),
            Admission::Drop => self.drop_packet(packet, Loss::Strategy, env),
            Admission::Nack(reason) => {
                self.state.counters.nacks_by_strategy += u64::from(packet.header.measured);
                self.answer_with_nack(packet, interest, reason, env)
            }
            Admission::Hold(delay) => self.hold(arrival, packet, interest, delay, env),
        }
    }

    /// Runs the pipeline of a miss, and counts the records that it adds to the PIT.
    fn accept(
        &mut self,
        packet: &mut Packet,
        interest: &mut InterestInfo,
        env: &mut Env<'_>,
    ) -> Option<Face> {
        let before = interest.pit_entry.map(|slot| PitEntry::of(&self.pit[slot]));
        let face = self.on_content_store_miss(packet, interest, env);
        // A refused Interest has changed no entry.
        if let (Kind::Interest(_), Some(pending)) = (packet.kind(), &mut self.state.pending_counts)
        {
            let slot = self.pit.find(packet.name(), &interest.fields, interest.leg);
            before.iter().for_each(|entry| pending.remove(entry));
            if let Some(slot) = slot.filter(|_| !interest.is_stateless) {
                pending.add(&PitEntry::of(&self.pit[slot]));
            }
        }
        face
    }

    fn hold(
        &mut self,
        arrival: Face,
        packet: &mut Packet,
        interest: &InterestInfo,
        delay: Time,
        env: &mut Env<'_>,
    ) -> Option<Face> {
        let InterestInfo { in_record, may_turn_back, is_stateless, miss_note, .. } = *interest;
        let release = self.state.now + delay.max(SHORTEST_TIMER);
        if release >= in_record.expires {
            return self.drop_packet(packet, Loss::Strategy, env);
        } else if self.state.hooks_mut().held.len() >= self.state.settings.pit_size {
            return self.refuse(packet, interest, NackReason::Congestion, env);
        }
        self.state.counters.interests_held += u64::from(packet.header.measured);
        env.out.log_packet(packet, || Decision::Delayed { delay_ns: release - self.state.now });
        let packet = std::mem::take(packet);
        let held = Held { packet, arrival, in_record, may_turn_back, is_stateless, miss_note };
        self.state.hooks_mut().held.insert(release, held);
        None
    }

    /// Accepts an Interest that was held. The routes and the PIT may have changed since.
    pub(super) fn release(&mut self, held: Held, env: &mut Env<'_>) {
        let Held { mut packet, arrival, in_record, may_turn_back, is_stateless, miss_note } = held;
        let Kind::Interest(fields) = packet.kind() else { return };
        self.state.arrival = Some(arrival);
        packet.header.add_wait(self.state.now - in_record.arrived);
        let in_record = InRecord { arrived: self.state.now, ..in_record };
        let found = self.look_up_route(&packet, fields, in_record);
        let interest = &mut InterestInfo { may_turn_back, is_stateless, miss_note, ..found };
        self.find_pit_entry(&packet, interest);
        let face = if self.is_loop(&packet, interest) {
            self.on_interest_loop(&mut packet, interest, env)
        } else {
            self.accept(&mut packet, interest, env)
        };
        if let Some(face) = face {
            env.out.push(face, packet);
        }
    }

    /// Tells the forwarding strategy that the entry in `slot` is about to go.
    #[cold]
    pub(super) fn report_entry_end(&mut self, slot: usize, is_satisfied: bool, env: &mut Env<'_>) {
        let entry = &self.pit[slot];
        let has_expired =
            !is_satisfied && entry.in_records.iter().all(|it| it.expires <= self.state.now);
        let (name, ended) = (&entry.name, &PitEntry { has_expired, ..PitEntry::of(entry) });
        self.state.pending_counts.iter_mut().for_each(|pending| pending.remove(ended));
        let (strategies, measured) =
            (&mut self.strategies, entry.in_records.iter().any(|it| it.measured));
        let choice = strategies.choices.find(name, entry.rules);
        if !strategies.choices.0[choice].needs_pit_hooks {
            return;
        }
        let node = &mut Context::new(&mut self.state, env, Subject::named(name, measured));
        if is_satisfied {
            strategies.call_forwarding(choice, node, "on_satisfied", |it, node| {
                it.on_satisfied(node, name, ended)
            });
        } else {
            strategies.call_forwarding(choice, node, "on_unsatisfied", |it, node| {
                it.on_unsatisfied(node, name, ended)
            });
        }
    }

    /// After a change to many entries at once.
    pub(crate) fn recount_pending(&mut self) {
        if let Some(pending) = &mut self.state.pending_counts {
            **pending = Default::default();
            self.pit.entries().for_each(|entry| pending.add(&PitEntry::of(entry)));
        }
    }
}
