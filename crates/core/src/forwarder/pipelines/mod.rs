//! The forwarding pipelines, which follow NFD's and are named after them.
//!
//! An Interest takes [`incoming_interest`], and after a miss [`outgoing_interest`], which has
//! [`next_hops`] chosen. Its answer takes [`data`] or [`nack`]. [`store`] caches a Data,
//! and [`finalize`] ends a PIT entry. The other modules are for what strategies and the radio add to NDN.
//!
//! A pipeline changes its packet in place, and returns the face on which that leaves, if it does.
//! Any further packets go to the outbox.

mod admission;
mod broadcast;
mod data;
mod finalize;
mod incoming_interest;
mod message;
mod nack;
mod next_hops;
mod outgoing_interest;
mod prefetch;
mod routed_data;
mod steering;
mod store;
mod timers;

use super::hooks::forwarding::Paths;
use super::rules::Rules;
use super::tables::pit::Note;
use super::tables::records::{InRecord, Leg};
use super::{Env, Forwarder};
use crate::journal::Loss;
use crate::packet::{Face, Interest, Packet};

/// What the pipelines have found out about the Interest that they are working on.
struct InterestInfo {
    fields: Interest,
    rules: Rules,
    /// What the PIT will record of it, with the face to which its answer goes.
    in_record: InRecord,
    /// The entry of the FIB that it follows.
    fib_entry: Option<usize>,
    /// The node's own producer or one of its applications, if that has the best route.
    local_producer: Option<Face>,
    /// The position of its forwarding strategy in the Strategy Choice table, and that one's paths.
    choice: usize,
    paths: Paths,
    /// It is at its waypoint or has been redirected, and so may leave by the face on which it came.
    may_turn_back: bool,
    /// Its answer is routed past this node, which then keeps no PIT entry.
    is_stateless: bool,
    /// The leg on which it leaves this node, and the PIT entry that it finds there, if any.
    leg: Leg,
    pit_entry: Option<usize>,
    /// The placement strategy's, once this node's cache has missed.
    miss_note: Option<Note>,
}

impl InterestInfo {
    fn is_for_local_application(&self) -> bool {
        self.local_producer.is_some_and(|face| face != Face::Producer)
    }

    fn is_multicast(&self) -> bool {
        self.paths == Paths::Tree
    }

    /// Whether copies of it may meet, as it goes to many faces at once.
    fn is_multicast_or_flooded(&self) -> bool {
        matches!(self.paths, Paths::Tree | Paths::Flood)
    }
}

impl Forwarder {
    /// Consults the FIB and the Strategy Choice table, but not yet the PIT.
    #[inline(always)]
    fn look_up_route(
        &self,
        packet: &Packet,
        fields: Interest,
        in_record: InRecord,
    ) -> InterestInfo {
        let (fib, choices, rules) = (&self.state.fib, &self.strategies.choices, Rules::of(&fields));
        let fib_entry = rules.find_fib_entry(fib, packet);
        let best_face = fib.best(fib_entry).map(|route| route.face);
        let choice = choices.find(packet.name(), rules);
        InterestInfo {
            fields,
            rules,
            in_record,
            fib_entry,
            local_producer: best_face.filter(|face| face.neighbor().is_none()),
            choice,
            paths: choices.0[choice].paths,
            may_turn_back: false,
            is_stateless: false,
            leg: Leg::DIRECT,
            pit_entry: None,
            miss_note: None,
        }
    }

    /// Ends a packet's way here. So it leaves on no face.
    #[cold]
    fn drop_packet(&mut self, packet: &mut Packet, cause: Loss, env: &mut Env<'_>) -> Option<Face> {
        self.state.counters.count_drop(packet.header.measured, cause);
        env.out.discard(packet, cause);
        None
    }
}
