//! The outgoing Interest pipeline: the PIT, and the forwarding strategy's choice of next hops.

use smallvec::SmallVec;

use super::dead_nonces::Key;
use super::forwarding::{NextHop, NextHops, Verdict};
use super::interest::Passage;
use super::pit::{InRecord, Leg, OutRecord};
use super::routes::Sources;
use super::{Context, Decision, Face, Forwarder, Loss, Outbox, Paths, Reforward, Route, Subject};
use crate::packet::{Kind, NackReason, NameExt, Packet};
use crate::random;
use crate::units::Time;

const FIRST_SUPPRESSION: Time = Time::from_millis(10);
const LONGEST_SUPPRESSION: Time = Time::from_millis(250);

impl NextHops {
    #[inline(always)]
    fn offer(&mut self, routes: &[Route], except: Option<Face>) {
        for &route in routes.iter().filter(|route| Some(route.face) != except) {
            self.hops.push(NextHop { route, last_sent: Time::FOREVER, verdict: Verdict::Pass });
        }
    }

    #[inline(always)]
    fn chosen(&self) -> impl Iterator<Item = &NextHop> {
        self.hops.iter().filter(|hop| hop.verdict != Verdict::Pass)
    }
}

impl Forwarder {
    #[inline(always)]
    pub(super) fn on_cs_miss(
        &mut self,
        packet: &mut Packet,
        passage: &Passage,
        out: &mut Outbox,
    ) -> Option<Face> {
        let Passage { ref interest, downstream, leg, pending, stateless, .. } = *passage;
        let header = &packet.header;
        // Nearly every Interest is new, and has nothing to it that could make a choice.
        if let Some(face @ (Face::Link(_) | Face::Producer)) = passage.heading.foregone
            && face != downstream.face
            && !(pending.is_some() | stateless | interest.from_application)
            && !(header.waypoint.is_some()
                | header.hop_limit.is_some()
                | header.tree_root.is_some())
            && let Some(slot) = self.pit.insert(packet.name(), interest, leg, downstream)
        {
            let InRecord { nonce, arrived: sent, expires, .. } = downstream;
            let entry = &mut self.pit[slot];
            (entry.note, entry.suppression) = (passage.note, FIRST_SUPPRESSION);
            entry.out_records =
                SmallVec::from_buf([OutRecord { face, nonce, sent, expires, refused: None }]);
            return Some(face);
        }
        self.choose_and_send(packet, passage, out)
    }

    #[inline(never)]
    fn choose_and_send(
        &mut self,
        packet: &mut Packet,
        passage: &Passage,
        out: &mut Outbox,
    ) -> Option<Face> {
        let is_tree = passage.heading.paths == Paths::Tree;
        let is_due = passage.pending.is_none_or(|slot| self.may_forward_again(slot, passage));
        let mut next_hops = NextHops {
            hops: SmallVec::new(),
            destination: 0,
            from_application: passage.interest.from_application,
            expects_answer: !passage.stateless && packet.header.reply_to.is_none(),
        };
        // A tree from another sender has branches that the first Interest did not take.
        if is_due || is_tree {
            self.choose(packet, passage, is_due, &mut next_hops, out);
        }
        if packet.header.hop_limit == Some(0) {
            self.stay_local(packet, &mut next_hops, out)?;
        }
        if next_hops.chosen().next().is_none() {
            return self.hold_back(packet, passage, is_due, out);
        }
        if passage.stateless {
            let InRecord { face, nonce, .. } = passage.downstream;
            let key = Key::new(packet.name(), passage.leg, nonce);
            self.dead_nonces.insert(key, face, self.state.now);
            return self.send_interest(packet, passage, None, &next_hops, out);
        }
        let keeps = is_tree || next_hops.chosen().any(|it| it.route.face.application().is_some());
        let Some((slot, position)) = self.record(packet, passage, keeps) else {
            return self.refuse(packet, passage, NackReason::Congestion, out);
        };
        let entry = &mut self.pit[slot];
        (entry.forwarded, entry.note) = (position, passage.note);
        entry.suppression =
            (entry.suppression + entry.suppression).clamp(FIRST_SUPPRESSION, LONGEST_SUPPRESSION);
        self.send_interest(packet, passage, Some(slot), &next_hops, out)
    }

    #[inline(never)]
    fn may_forward_again(&self, slot: usize, passage: &Passage) -> bool {
        let (now, entry) = (self.state.now, &self.pit[slot]);
        // New in-records can keep an entry alive after its upstream has forgotten it.
        if !entry.is_pending(now) {
            true
        } else if passage.interest.from_application
            || self.state.settings.reforward == Reforward::Nfd
        {
            entry.out_records.iter().all(|record| now >= record.sent + entry.suppression)
        } else {
            entry.waiting(&passage.downstream).is_some()
        }
    }

    /// Gathers the next hops, and has the strategy choose. Unless it `is_due` to be sent again, an
    /// Interest is offered only those that have not had it.
    #[inline(always)]
    fn choose(
        &mut self,
        packet: &mut Packet,
        passage: &Passage,
        is_due: bool,
        next_hops: &mut NextHops,
        out: &mut Outbox,
    ) {
        let heading = &passage.heading;
        let arrival = Some(passage.downstream.face).filter(|_| !heading.turning);
        let waypoint = packet.header.waypoint.filter(|_| heading.end.is_none());
        let root = packet.header.tree_root.take();
        if let Some(waypoint) = waypoint {
            next_hops.destination = random::combine(0, waypoint.index() as u64);
            next_hops.offer(self.sources().toward(waypoint).as_slice(), None);
        } else if let Some(at) = heading.routes {
            let entry = self.state.fib.entry(at);
            next_hops.destination = entry.prefix.stable_hash();
            next_hops.offer(&entry.routes, arrival);
        }
        if heading.paths != Paths::Best {
            packet.header.tree_root = root;
            self.widen(packet, passage, arrival, next_hops);
        }
        if (passage.interest.from_application || heading.ends_at_application())
            && self.restrict(packet, passage, next_hops)
        {
            return;
        }
        if let Some(slot) = passage.pending {
            let (now, sent) = (self.state.now, &self.pit[slot].out_records);
            for hop in &mut next_hops.hops {
                let record = sent.iter().find(|it| it.face == hop.route.face && now < it.expires);
                hop.last_sent = record.map_or(Time::FOREVER, |record| record.sent);
            }
            next_hops.hops.retain(|hop| is_due || hop.last_sent == Time::FOREVER);
        }
        if !next_hops.is_empty() {
            let (name, nonce) = (packet.name(), Some(passage.interest.nonce));
            let subject = Subject::of(name, &packet.header, nonce);
            let node = &mut Context::new(&mut self.state, out, subject);
            self.strategy.forward(heading.choice, node, "forward", |it, node| {
                it.forward(node, name, next_hops)
            });
        }
    }

    #[inline(always)]
    fn sources(&self) -> Sources<'_> {
        Sources { node: self.state.id, routing: &self.state.routing, rib: self.rib.as_deref() }
    }

    /// Replaces the best routes with those that the strategy asks for, where there are any.
    #[inline(never)]
    fn widen(
        &mut self,
        packet: &mut Packet,
        passage: &Passage,
        arrival: Option<Face>,
        next_hops: &mut NextHops,
    ) {
        let (heading, state) = (&passage.heading, &mut self.state);
        let sources = Sources { node: state.id, routing: &state.routing, rib: self.rib.as_deref() };
        let waypoint = packet.header.waypoint.filter(|_| heading.end.is_none());
        let root = packet.header.tree_root.take().unwrap_or(state.id);
        let prefix = heading.routes.map(|at| state.fib.entry(at).prefix.clone());
        // Only neighbours offer a /localhop prefix, and the best routes have them all.
        let prefix = prefix.filter(|it| !(next_hops.from_application && it.is_localhop()));
        let routes = match (heading.paths, waypoint, prefix) {
            (Paths::Tree, None, Some(prefix)) => {
                packet.header.tree_root = Some(root);
                next_hops.hops.clear();
                return next_hops.offer(&sources.branches(&prefix, root), arrival);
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
        let goes_uphill = routes.iter().any(|it| it.hops > 0 && Some(it.face) == arrival);
        if !goes_uphill && routes.iter().any(|route| Some(route.face) != arrival) {
            next_hops.hops.clear();
            next_hops.offer(routes, arrival);
        }
    }

    /// Applies the rules that concern applications. True if that leaves the strategy no choice.
    #[inline(never)]
    fn restrict(&self, packet: &Packet, passage: &Passage, next_hops: &mut NextHops) -> bool {
        let (name, header, arrival) = (packet.name(), &packet.header, passage.downstream.face);
        if let Some(face) = packet.envelope.as_ref().and_then(|envelope| envelope.next_hop) {
            let (producer, hops, delay, weight) = (self.state.id, 0, Time::ZERO, 0.0);
            next_hops.hops.clear();
            next_hops.offer(&[Route { producer, hops, delay, weight, face }], None);
            next_hops.send(0);
            return true;
        }
        let stays = next_hops.from_application
            && (name.is_localhost() || (name.is_localhop() && !arrival.is_local()));
        // A steered Interest that has met its producer has left its leg, and cannot take it up again.
        let is_steered = Leg::of(header) != Leg::DIRECT || header.reply_to.is_some();
        let ends = passage.heading.end.is_some() && is_steered;
        next_hops.hops.retain(|NextHop { route: Route { face, .. }, .. }| {
            (face.is_local() || !stays) && (face.neighbor().is_none() || !ends)
        });
        false
    }

    /// Keeps an Interest whose hop limit is spent on this machine. `None` if that ends it.
    #[cold]
    fn stay_local(
        &mut self,
        packet: &mut Packet,
        next_hops: &mut NextHops,
        out: &mut Outbox,
    ) -> Option<()> {
        let had_any = next_hops.chosen().next().is_some();
        next_hops.hops.retain(|hop| hop.route.face.is_local());
        if had_any && next_hops.chosen().next().is_none() {
            self.state.counters.dropped_hop_limit += u64::from(packet.header.measured);
            out.drop_interest(packet, Loss::HopLimit);
            return None;
        }
        Some(())
    }

    /// Deals with an Interest that is not forwarded: it waits, or it is refused.
    #[inline(never)]
    fn hold_back(
        &mut self,
        packet: &mut Packet,
        passage: &Passage,
        is_due: bool,
        out: &mut Outbox,
    ) -> Option<Face> {
        let is_tree = passage.heading.paths == Paths::Tree && !passage.stateless;
        let is_pending = passage.pending.is_some_and(|it| self.pit[it].is_pending(self.state.now));
        let waits = !is_due || is_tree || (is_pending && passage.interest.from_application);
        if !waits {
            return self.refuse(packet, passage, NackReason::NoRoute, out);
        }
        let keeps = is_tree || matches!(passage.downstream.face, Face::Routed(_));
        if self.record(packet, passage, keeps).is_none() {
            return self.refuse(packet, passage, NackReason::Congestion, out);
        }
        if is_pending {
            self.state.counters.interests_aggregated += u64::from(passage.downstream.measured);
            out.note_packet(packet, || Decision::Aggregated);
        }
        None
    }

    /// Adds or renews the in-record. Returns the entry's slot and the record's position in it, or
    /// `None` if the PIT is full.
    #[inline(always)]
    fn record(
        &mut self,
        packet: &mut Packet,
        passage: &Passage,
        keeps: bool,
    ) -> Option<(usize, usize)> {
        let Passage { ref interest, downstream, leg, .. } = *passage;
        let (slot, position) = match passage.pending {
            Some(slot) => (slot, self.wait(slot, passage)),
            None => (self.pit.insert(packet.name(), interest, leg, downstream)?, 0),
        };
        if keeps || interest.from_application {
            self.pit[slot].keep(downstream, packet);
        }
        Some((slot, position))
    }

    #[inline(never)]
    fn wait(&mut self, slot: usize, passage: &Passage) -> usize {
        let (position, replaced) = self.pit.wait(slot, passage.downstream);
        let entry = &mut self.pit[slot];
        entry.for_application |= passage.interest.from_application;
        if let Some(old) = replaced.filter(|_| !entry.for_application) {
            let key = Key::new(&entry.name, entry.leg, old.nonce);
            self.dead_nonces.insert(key, old.face, self.state.now);
        }
        position
    }

    /// The last face gets the packet itself, so that the usual single face costs no clone.
    #[inline(always)]
    fn send_interest(
        &mut self,
        packet: &Packet,
        passage: &Passage,
        slot: Option<usize>,
        next_hops: &NextHops,
        out: &mut Outbox,
    ) -> Option<Face> {
        let mut last = None;
        for hop in next_hops.chosen() {
            let (face, mut nonce) = (hop.route.face, passage.interest.nonce);
            if hop.verdict == Verdict::Probe {
                nonce = self.probe(face, packet, out);
            } else if let Some(earlier) = last.replace(face) {
                out.send(earlier, packet.clone());
            }
            if let Some(slot) = slot {
                let (sent, expires) = (self.state.now, passage.downstream.expires);
                let records = &mut self.pit[slot].out_records;
                if !records.is_empty() {
                    records.retain(|record| record.face != face);
                }
                records.push(OutRecord { face, nonce, sent, expires, refused: None });
            }
        }
        last
    }

    /// Returns its nonce.
    #[cold]
    fn probe(&mut self, face: Face, packet: &Packet, out: &mut Outbox) -> u64 {
        let probe = packet.with_nonce(rand::RngExt::random(&mut self.state.rng));
        let nonce = probe.nonce().unwrap_or_default();
        self.state.counters.probes += u64::from(packet.header.measured);
        out.send(face, probe);
        nonce
    }

    /// Sends the multicast Interests that are pending to the branches that new routes have added.
    pub(super) fn extend_trees(&mut self, out: &mut Outbox) {
        if self.strategy.choices.0.iter().all(|chosen| chosen.paths != Paths::Tree) {
            return;
        }
        for slot in self.pit.slots() {
            for at in 0..self.pit[slot].kept.len() {
                let (downstream, packet) = &self.pit[slot].kept[at];
                let Kind::Interest(interest) = packet.kind() else { continue };
                let heading = self.find_heading(packet, &interest);
                if heading.paths != Paths::Tree || downstream.expires <= self.state.now {
                    continue;
                }
                let (downstream, leg, mut packet) =
                    (*downstream, self.pit[slot].leg, packet.clone());
                packet.envelope = None;
                packet.header.wait += self.state.now - downstream.arrived;
                let (stateless, pending, note) = (false, Some(slot), None);
                let passage =
                    &Passage { interest, downstream, leg, stateless, pending, heading, note };
                let next_hops = &mut NextHops {
                    hops: SmallVec::new(),
                    destination: 0,
                    from_application: interest.from_application,
                    expects_answer: true,
                };
                self.choose(&mut packet, passage, false, next_hops, out);
                next_hops
                    .hops
                    .retain(|it| packet.header.hop_limit != Some(0) || it.route.face.is_local());
                if let Some(face) = self.send_interest(&packet, passage, pending, next_hops, out) {
                    out.send(face, packet);
                }
            }
        }
    }
}
