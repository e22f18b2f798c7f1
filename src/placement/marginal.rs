//! `marginal`: a copy is worth the trips that it saves to the next copy upstream.
//!
//! A cache learns where that is from each Data that passes. For the items that it holds no Data
//! passes, so once a round it sends a probe along their routes.

use std::collections::BTreeMap;

use prost::Message as _;

use super::demand::Demand;
use crate::kit::{Score, SlotHeap, grow_to};
use crate::{Context, Header, Item, Message, Name, NodeId, Note, Placement, Registry, Replacement};

/// As many as fit in one message.
const MAX_PROBED: usize = 600;
/// A cache probes after this many rounds of its [`Demand`].
const PROBE_ROUNDS: u32 = 1;

/// Asks which node on the way to each name's producer is the first that has it. That node answers
/// with a probe that has only names.
#[derive(prost::Message)]
struct Probe {
    #[prost(uint32, tag = 1)]
    asker: u32,
    #[prost(fixed64, repeated, tag = 2)]
    names: Vec<u64>,
    #[prost(uint32, repeated, tag = 3)]
    producers: Vec<u32>,
    #[prost(uint32, tag = 4)]
    hops: u32,
}

#[derive(Clone, Default)]
struct Marginal {
    /// Made at the first request, as most nodes of a large network see none. An entry has its slot.
    demand: Option<Box<Demand<Option<u32>>>>,
    /// The hash of the name in each slot.
    names: Vec<u64>,
    values: SlotHeap<Score>,
    rounds: u32,
}

pub(super) fn register(registry: &mut Registry) {
    let summary = "Stores where a copy saves most, given the next copy upstream";
    registry.placement("marginal", summary, |_| Ok(Marginal::default()));
}

/// The delay to a node on the way to a producer, in milliseconds. A hop is worth a little even if
/// it takes no time.
fn distance(node: &Context<'_>, name: &Name, to: NodeId) -> Option<f32> {
    let (route, routing) = (node.route(name)?, node.routing());
    let rest = (routing.delay(to, route.producer)?, routing.hops(to, route.producer)?);
    let hops = route.hops.saturating_sub(rest.1).max(1);
    Some(((route.delay - rest.0).as_secs_f64() * 1e3 + f64::from(hops) * 1e-6) as f32)
}

impl Marginal {
    fn demand(&mut self, node: &Context<'_>) -> &mut Demand<Option<u32>> {
        self.demand.get_or_insert_with(|| Box::new(Demand::new(node.capacity())))
    }

    fn slot_of(&self, name: u64) -> Option<usize> {
        self.demand.as_ref()?.get(name)?.own.map(|slot| slot as usize)
    }

    fn value(&self, name: u64) -> f64 {
        let value = |demand: &Demand<_>| demand.get(name).map(|entry| demand.value(entry));
        self.demand.as_deref().and_then(value).map_or(0.0, f64::from)
    }

    fn revalue(&mut self, slot: usize) {
        self.values.set(slot, Score(self.value(self.names[slot])));
    }

    /// What storing a name here would save, less what its victim saves.
    fn margin(&self, node: &Context<'_>, name: &Name) -> f64 {
        let weakest = self.values.first().filter(|_| node.is_full()).map_or(0.0, |first| first.1.0);
        self.value(name.stable_hash()) - weakest
    }

    /// Answers for the names that this node has, and sends the others on toward their producers.
    fn pass_on(&self, node: &mut Context<'_>, asker: NodeId, probe: &Probe) {
        let (id, mut onward, mut found) = (node.id(), BTreeMap::new(), Probe::default());
        for (&name, &producer) in probe.names.iter().zip(&probe.producers) {
            let Some(goal) =
                node.routing().producers().iter().find(|it| it.index() == producer as usize)
            else {
                continue;
            };
            if id != asker && (id == *goal || self.slot_of(name).is_some()) {
                found.names.push(name);
            } else if let Some(next) = node.routing().next_hop(id, *goal) {
                let part: &mut Probe = onward.entry(next).or_default();
                part.names.push(name);
                part.producers.push(producer);
            }
        }
        for (next, part) in onward {
            node.send_to_neighbor(
                next,
                &Probe { asker: probe.asker, hops: probe.hops + 1, ..part }.encode_to_vec(),
            );
        }
        if !found.names.is_empty() {
            node.send(asker, &found.encode_to_vec());
        }
    }

    fn probe(&self, node: &mut Context<'_>) {
        let routed = |(_, name): (_, &Name)| {
            Some((name.stable_hash(), node.route(name)?.producer.index() as u32))
        };
        let held: Vec<_> = node.cached().filter_map(routed).collect();
        for part in held.chunks(MAX_PROBED) {
            let (names, producers) = part.iter().copied().unzip();
            self.pass_on(
                node,
                node.id(),
                &Probe { asker: node.id().index() as u32, names, producers, hops: 0 },
            );
        }
    }
}

impl Placement for Marginal {
    fn on_interest(&mut self, node: &mut Context<'_>, name: &Name, _: &mut Header) -> bool {
        let (now, demand) = (node.now(), self.demand(node));
        if demand.end_round(now, |entry| entry.own.is_some()) {
            node.cached().for_each(|(slot, _)| self.revalue(slot));
            self.rounds = (self.rounds + 1) % PROBE_ROUNDS;
            if self.rounds == 0 {
                self.probe(node);
            }
        }
        let entry = self.demand(node).observe(now, name.stable_hash());
        if entry.worth == 0.0 {
            entry.worth =
                node.route(name).and_then(|it| distance(node, name, it.producer)).unwrap_or(0.0);
        }
        if let Some(slot) = entry.own {
            self.revalue(slot as usize);
        }
        true
    }

    fn on_miss(
        &mut self,
        node: &mut Context<'_>,
        name: &Name,
        header: &mut Header,
        note: &mut Note,
    ) {
        note.gain = self.margin(node, name) / self.demand(node).seconds(node.now());
        header.max_gain = header.max_gain.max(note.gain);
    }

    fn on_data(
        &mut self,
        node: &mut Context<'_>,
        name: &Name,
        header: &mut Header,
        note: Note,
    ) -> bool {
        if let Some(worth) = header.served_by().and_then(|server| distance(node, name, server)) {
            self.demand(node).entry(name.stable_hash()).worth = worth;
        }
        // The bid assumed the server of the last time, and this one may be nearer.
        note.gain > 0.0 && note.gain == header.max_gain && self.margin(node, name) > 0.0
    }

    fn on_message(&mut self, node: &mut Context<'_>, message: &Message<'_>) {
        let Ok(probe) = Probe::decode(message.payload) else { return };
        if probe.producers.is_empty() {
            for name in probe.names {
                if let Some(slot) = self.slot_of(name)
                    && let Some(worth) =
                        node.name_in(slot).and_then(|it| distance(node, it, message.from))
                {
                    self.demand(node).entry(name).worth = worth;
                    self.revalue(slot);
                }
            }
        } else if let Some(asker) = node.routing().node(probe.asker as usize)
            // Only nodes that disagree about routes can make a path this long.
            && node.routing().node(probe.hops as usize).is_some()
            && probe.names.len() <= MAX_PROBED
        {
            self.pass_on(node, asker, &probe);
        }
    }

    fn replacement(&mut self) -> Option<&mut dyn Replacement> {
        Some(self)
    }
}

impl Replacement for Marginal {
    fn on_insert(&mut self, node: &mut Context<'_>, slot: usize, item: &Item<'_>) {
        let name = item.name.stable_hash();
        self.demand(node).entry(name).own = Some(slot as u32);
        *grow_to(&mut self.names, slot, 0) = name;
        self.revalue(slot);
    }

    fn evict(&mut self, node: &mut Context<'_>, _: &Item<'_>) -> Option<usize> {
        let (slot, _) = self.values.first()?;
        self.on_remove(node, slot);
        Some(slot)
    }

    fn on_remove(&mut self, node: &mut Context<'_>, slot: usize) {
        let name = self.names[slot];
        self.demand(node).entry(name).own = None;
        self.values.remove(slot);
    }
}
