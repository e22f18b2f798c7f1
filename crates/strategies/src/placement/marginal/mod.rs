//! `marginal`: a copy is worth the trips that it saves to the next copy upstream.
//!
//! A cache learns where that is from each Data that passes. For the items that it holds no Data
//! passes, so once a round it sends a probe along their routes.

mod messages;

use messages::{Envelope, Takeover};
use ndnemu::kit::{Score, SlotHeap, grow_to};
use ndnemu::{
    Context, Header, Item, Message, Name, NodeId, Note, Placement, Registry, Replacement,
};
use prost::Message as _;

use super::demand::Demand;

/// A copy moves down only for this share of the value of the room that it frees, or noise would
/// move it back and forth.
const LEAST_GAIN: f32 = 0.25;

#[derive(Clone, Default)]
struct Marginal {
    /// Made at the first request, as most nodes of a large network see none.
    demand: Option<Box<Demand<Own>>>,
    /// The hash of the name in each slot.
    names: Vec<u64>,
    values: SlotHeap<Score>,
    /// What the best name that is not cached would have saved per second, when the round began.
    runner_up: Option<f32>,
}

/// What a cache keeps beside a name's counts.
#[derive(Clone, Copy, Default)]
struct Own {
    slot: Option<u32>,
    /// Its decayed requests, and those of them that went on upstream.
    requests: f32,
    misses: f32,
}

/// How a name stands at a cache, in units that other caches can compare.
struct Standing {
    /// Requests per second, and the milliseconds that each saves for a unit of room.
    rate: f32,
    worth: f32,
    /// What the cache's weakest item saves per second, or zero while there is room.
    weakest: f32,
}

impl Standing {
    /// What storing the name would save, less what its victim saves.
    fn margin(&self) -> f32 {
        self.rate * self.worth - self.weakest
    }

    fn write(&self, header: &mut Header) {
        header.set_data([self.rate, self.worth, self.weakest].map(f32::to_le_bytes).as_flattened());
    }

    fn read(header: &Header) -> Option<Self> {
        let [rate, worth, weakest] =
            <[[u8; 4]; 3]>::try_from(header.data().as_chunks().0).ok()?.map(f32::from_le_bytes);
        [rate, worth, weakest].iter().all(|it| (0.0..f32::INFINITY).contains(it)).then_some(Self {
            rate,
            worth,
            weakest,
        })
    }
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
    fn demand(&mut self, node: &Context<'_>) -> &mut Demand<Own> {
        self.demand.get_or_insert_with(|| Box::new(Demand::new(node.capacity(), node.item_size())))
    }

    fn slot_of(&self, name: u64) -> Option<usize> {
        self.demand.as_ref()?.get(name)?.own.slot.map(|slot| slot as usize)
    }

    fn revalue(&mut self, slot: usize) {
        let value =
            |demand: &Demand<_>| demand.get(self.names[slot]).map(|entry| demand.value(entry));
        let value = self.demand.as_deref().and_then(value).unwrap_or(0.0);
        self.values.set(slot, Score(value.into()));
    }

    fn standing(&mut self, node: &Context<'_>, name: &Name) -> Standing {
        let weakest = self.values.first().filter(|_| node.is_full()).map_or(0.0, |first| first.1.0);
        let demand = self.demand(node);
        let (seconds, entry) = (demand.seconds(node.now()), demand.get(name.stable_hash()));
        Standing {
            rate: entry.map_or(0.0, |it| demand.count(it)) / seconds,
            worth: entry.map_or(0.0, |it| it.worth),
            weakest: weakest as f32 / seconds,
        }
    }

    /// Takes an item over from the cache that has served it, if the two gain by that together.
    ///
    /// A copy just below another saves little, so bids alone never move one down. But the upper
    /// cache may then have so few requests left for it that it can put its room to better use.
    fn takes_over(
        &mut self,
        node: &mut Context<'_>,
        name: &Name,
        header: &mut Header,
        own: &Standing,
    ) -> bool {
        let (Some(upper), Some(server)) = (Standing::read(header), header.served_by()) else {
            return false;
        };
        // The upper cache has not counted the requests that this one served while it had a copy.
        let Own { requests, misses, .. } = self.demand(node).entry(name.stable_hash()).own;
        let taken = own.rate * misses / requests.max(f32::MIN_POSITIVE);
        let freed = upper.weakest - (upper.rate - taken).max(0.0) * upper.worth;
        let would_stay = own.margin() + own.rate * upper.worth > 0.0;
        let takes = freed > 0.0 && would_stay && own.margin() + freed > LEAST_GAIN * upper.weakest;
        if takes {
            self.demand(node).entry(name.stable_hash()).worth += upper.worth;
            let takeover = Takeover { name: name.stable_hash(), share: taken / upper.rate };
            node.send(
                server,
                &Envelope { takeover: Some(takeover), ..Envelope::default() }.encode_to_vec(),
            );
            node.count("takeovers", 1);
            header.set_data(&[]);
        }
        takes
    }
}

impl Placement for Marginal {
    fn on_interest(&mut self, node: &mut Context<'_>, name: &Name, _: &mut Header) -> bool {
        let (now, demand) = (node.now(), self.demand(node));
        if demand.end_round(now, |entry| entry.own.slot.is_some()) {
            let decay = (-(demand.round() as f32) / demand.half_life()).exp2();
            for Own { requests, misses, .. } in
                demand.entries_mut().iter_mut().map(|it| &mut it.own)
            {
                // As in `Demand`, what has all but gone becomes zero.
                [*requests, *misses] =
                    [*requests, *misses].map(|it| if it < 1e-9 { 0.0 } else { it * decay });
            }
            let others = demand.entries().iter().filter(|entry| entry.own.slot.is_none());
            let best = others.map(|entry| demand.value(entry)).fold(0.0, f32::max);
            self.runner_up = Some(best / demand.seconds(now));
            node.cached().for_each(|(slot, _)| self.revalue(slot));
            self.probe(node);
        }
        let entry = self.demand(node).observe(now, name.stable_hash());
        entry.own.requests += 1.0;
        entry.own.misses += f32::from(entry.own.slot.is_none());
        if entry.worth == 0.0 {
            let saved = node.route(name).and_then(|it| distance(node, name, it.producer));
            entry.worth = saved.unwrap_or(0.0) / node.item_size() as f32;
        }
        if let Some(slot) = entry.own.slot {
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
        note.gain = self.standing(node, name).margin().into();
        header.max_gain = header.max_gain.max(note.gain);
    }

    fn on_hit(&mut self, node: &mut Context<'_>, name: &Name, header: &mut Header) {
        if header.max_gain <= 0.0 && node.is_full() {
            // Freed room is worth no more than what would fill it, which in a small cache may be
            // far less than its weakest item.
            let own = self.standing(node, name);
            Standing { weakest: own.weakest.min(self.runner_up.unwrap_or(0.0)), ..own }
                .write(header);
        }
    }

    fn on_data(
        &mut self,
        node: &mut Context<'_>,
        name: &Name,
        header: &mut Header,
        note: Note,
    ) -> bool {
        if let Some(saved) = header.served_by().and_then(|server| distance(node, name, server)) {
            self.demand(node).entry(name.stable_hash()).worth = saved / node.item_size() as f32;
        }
        // The bid assumed the server of the last time, and this one may be nearer.
        let own = self.standing(node, name);
        (note.gain > 0.0 && note.gain == header.max_gain && own.margin() > 0.0)
            || self.takes_over(node, name, header, &own)
    }

    fn on_message(&mut self, node: &mut Context<'_>, message: &Message<'_>) {
        if let Ok(envelope) = Envelope::decode(message.payload) {
            self.open(node, message.from, envelope);
        }
    }

    fn replacement(&mut self) -> Option<&mut dyn Replacement> {
        Some(self)
    }

    fn table_size(&self) -> Option<usize> {
        Some(self.demand.as_ref().map_or(0, |demand| demand.entries().len()))
    }
}

impl Replacement for Marginal {
    fn on_insert(&mut self, node: &mut Context<'_>, slot: usize, item: &Item<'_>) {
        let name = item.name.stable_hash();
        self.demand(node).fit(node.capacity(), item.size);
        self.demand(node).entry(name).own.slot = Some(slot as u32);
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
        self.demand(node).entry(name).own.slot = None;
        self.values.remove(slot);
    }
}
