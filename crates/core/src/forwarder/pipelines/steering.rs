//! Lets a placement strategy take an Interest off its route, and refuses the writes that could not.

use super::InterestInfo;
use crate::forwarder::tables::dead_nonces::Key;
use crate::forwarder::{Context, Env, Forwarder, Subject, abort};
use crate::packet::{Face, Header, NodeId, Packet};

/// More than any search among neighbours needs. It ends an Interest that strategies toss about.
const MAX_REDIRECTS: u8 = 32;

/// The header's fields that decide where a packet goes, as they were before a hook ran.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Steering {
    waypoint: Option<NodeId>,
    reply_to: Option<NodeId>,
    copy_to: Option<NodeId>,
}

/// What the header that a hook is given belongs to.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    /// An Interest in `steer` at this node.
    Steer(NodeId),
    /// An Interest at a cache.
    Lookup,
    /// A Data that leaves the cache which had it.
    Hit,
    /// A Data that follows PIT entries.
    Return,
}

impl Steering {
    fn of(header: &Header) -> Self {
        Self { waypoint: header.waypoint, reply_to: header.reply_to, copy_to: header.copy_to }
    }

    fn restore(self, header: &mut Header) {
        (header.waypoint, header.reply_to, header.copy_to) =
            (self.waypoint, self.reply_to, self.copy_to);
    }

    /// Runs a hook, and ends the run if that has steered where it cannot.
    pub(super) fn guard<R>(
        stage: Stage,
        header: &mut Header,
        hook: impl FnOnce(&mut Header) -> R,
    ) -> R {
        let before = Self::of(header);
        let result = hook(header);
        if Self::of(header) != before {
            before.check_changes(stage, header);
        }
        result
    }

    fn check_changes(self, stage: Stage, header: &Header) {
        let (is_interest, answer_is_routed) = match stage {
            Stage::Steer(_) | Stage::Lookup => (true, header.reply_to.is_some()),
            Stage::Hit => (false, header.destination.is_some()),
            Stage::Return => (false, false),
        };
        let may_reply_to = |node| stage == Stage::Steer(node) && header.hop_count == 0;
        if header.waypoint != self.waypoint && !is_interest {
            abort(
                "header.waypoint has no effect on a Data; set it in steer, on_interest or on_miss",
            );
        } else if header.reply_to != self.reply_to && !header.reply_to.is_some_and(may_reply_to) {
            abort(
                "header.reply_to can be set only in steer at the consumer's node, and only to that \
                 node, since no other waits for the answer",
            );
        } else if header.copy_to != self.copy_to && header.copy_to.is_some() && !answer_is_routed {
            abort(
                "header.copy_to has no effect unless steer has set header.reply_to, and none after \
                 the Data has left its server",
            );
        }
    }
}

impl Forwarder {
    /// Lets the placement strategy choose a waypoint, at the first node and at each waypoint.
    #[inline(always)]
    pub(super) fn steer(
        &mut self,
        arrival: Face,
        packet: &mut Packet,
        interest: &mut InterestInfo,
        env: &mut Env<'_>,
    ) {
        let (id, (name, header)) = (self.state.id, packet.parts());
        interest.may_turn_back = header.waypoint.take_if(|waypoint| *waypoint == id).is_some();
        if (arrival.is_hop() && !interest.may_turn_back) || interest.local_producer.is_some() {
            return;
        }
        let before = Steering::of(header);
        let node = &mut Context::new(
            &mut self.state,
            env,
            Subject::of(name, header, Some(interest.fields.nonce)),
        );
        self.strategies.call_placement(node, "steer", |it, node| {
            Steering::guard(Stage::Steer(id), header, |header| it.steer(node, name, header));
        });
        header.waypoint.take_if(|waypoint| *waypoint == id);
        if !interest.can_be_steered() {
            let is_in_vain = Steering::of(header) != before;
            self.state.counters.redirects_ignored += u64::from(is_in_vain && header.measured);
            before.restore(header);
        } else if header.redirects > 0 {
            // Once redirected, an Interest may have been on any leg before.
            self.redirect(arrival, packet, None, interest);
        } else if header.waypoint.is_some() {
            self.takes_detours = true;
            self.state.counters.interests_steered += u64::from(header.measured);
        }
    }

    /// Starts a new leg if a hook has changed the waypoint from `before`.
    ///
    /// An Interest that missed at its waypoint may pass the same cache again, whose strategy would
    /// send it back for ever. So a node sends it to each waypoint once, and then lets it go on.
    #[cold]
    pub(super) fn redirect(
        &mut self,
        arrival: Face,
        packet: &mut Packet,
        before: Option<NodeId>,
        interest: &mut InterestInfo,
    ) {
        let (id, now, (name, header)) = (self.state.id, self.state.now, packet.parts());
        header.waypoint.take_if(|waypoint| *waypoint == id);
        if header.waypoint == before {
            return;
        }
        let key = Key::of_redirect(name, header.waypoint, interest.fields.nonce);
        let is_repeat = self.dead_nonces.get(key, now).is_some();
        if is_repeat || header.redirects >= MAX_REDIRECTS || !interest.can_be_steered() {
            header.waypoint = before;
            self.state.counters.redirects_ignored += u64::from(header.measured);
            return;
        }
        self.dead_nonces.insert(key, arrival, now);
        header.redirects += 1;
        (header.redirected, interest.may_turn_back) = (true, true);
        self.state.counters.interests_steered += u64::from(header.measured);
    }
}

impl InterestInfo {
    /// Not at its producer, nor if it is multicast to all its producers or flooded.
    fn can_be_steered(&self) -> bool {
        self.local_producer.is_none() && !self.is_multicast_or_flooded()
    }

    /// An Interest whose answer is routed to its consumer needs a PIT entry only at that node.
    pub(super) fn follow_reply_to(&mut self, reply_to: Option<NodeId>) {
        let Some(consumer) = reply_to.filter(|_| self.in_record.face.neighbor().is_some()) else {
            return;
        };
        if self.is_for_local_application() {
            // An application's Data has no header to find its way by, so it needs an entry too.
            self.in_record.face = Face::Routed(consumer);
        } else {
            self.is_stateless = true;
        }
    }
}
