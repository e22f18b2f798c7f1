//! Cached items in an indexed heap, so that no packet scans the cache.

use super::{Score, SlotHeap, grow_to};
use crate::forwarder::{Context, Item};
use crate::packet::Name;

/// What weighs an item's count.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Distance {
    /// Nothing: each weighs 1.
    Ignored,
    /// The hops to its producer.
    Hops,
    /// The delay to its producer, in nanoseconds.
    Delay,
    /// The link weights to its producer.
    Weight,
    /// The hops that its Data came from the node that served it. Before that, those to its producer.
    Server,
}

impl Distance {
    /// `None` if there is no route.
    #[inline]
    pub(super) fn to(self, node: &Context<'_>, name: &Name) -> Option<f64> {
        Some(match self {
            Self::Ignored => 1.0,
            Self::Hops | Self::Server => node.route(name)?.hops.into(),
            // Whole numbers, so that equal gains at two nodes compare as equal.
            Self::Delay => node.route(name)?.delay.as_nanos() as f64,
            Self::Weight => node.route(name)?.weight,
        })
    }
}

/// Cached items by count × distance; among equals, the least recently hit or stored first.
#[derive(Debug, Clone)]
pub struct Ranking {
    pub(super) distance: Distance,
    per_byte: bool,
    items: Vec<Ranked>,
    heap: SlotHeap<(Score, u64)>,
    clock: u64,
}

#[derive(Debug, Clone, Copy, Default)]
struct Ranked {
    count: u64,
    distance: f64,
    size: f64,
    used: u64,
}

impl Ranking {
    /// With no items.
    pub fn new(distance: Distance) -> Self {
        Self { distance, per_byte: false, items: Vec::new(), heap: SlotHeap::default(), clock: 0 }
    }

    /// Divides each value by the room that its item takes.
    #[must_use]
    pub fn per_byte(self) -> Self {
        Self { per_byte: true, ..self }
    }

    /// Adds the item that has been stored in `slot`.
    pub fn insert(&mut self, node: &Context<'_>, slot: usize, item: &Item<'_>, count: u64) {
        let distance = match self.distance {
            Distance::Server => item.header.hop_count().into(),
            other => other.to(node, item.name).unwrap_or(0.0),
        };
        let size = if self.per_byte { item.size as f64 } else { 1.0 };
        *grow_to(&mut self.items, slot, Ranked::default()) =
            Ranked { count, distance, size, used: 0 };
        self.touch(slot, count);
    }

    /// The count of the item in `slot`.
    #[inline]
    pub fn count(&self, slot: usize) -> u64 {
        self.items[slot].count
    }

    /// Sets an item's count and marks it as just used.
    #[inline]
    pub fn touch(&mut self, slot: usize, count: u64) {
        self.clock += 1;
        self.items[slot].used = self.clock;
        self.set_count(slot, count);
    }

    #[inline]
    pub(super) fn set_count(&mut self, slot: usize, count: u64) {
        let item = &mut self.items[slot];
        item.count = count;
        self.heap.set(slot, (Score(count as f64 * item.distance / item.size), item.used));
    }

    /// The slot and the value of the least valuable item.
    #[inline]
    pub fn least(&self) -> Option<(usize, f64)> {
        self.heap.first().map(|(slot, (Score(value), _))| (slot, value))
    }

    /// What this much room is worth at the least valuable item's rate. Exact if that is its size.
    #[inline]
    pub(super) fn least_worth(&self, size: usize) -> Option<f64> {
        let item = self.items[self.least()?.0];
        Some(item.count as f64 * item.distance * (size as f64 / item.size))
    }

    /// Forgets the item in `slot`.
    pub fn remove(&mut self, slot: usize) {
        self.heap.remove(slot);
    }

    /// Call it when routes change. An item whose producer is cut off keeps its last distance, as
    /// the copy is worth no less.
    pub fn update_distances(&mut self, node: &Context<'_>) {
        for (slot, name) in node.cached() {
            if let Some(distance) = self.distance.to(node, name)
                && self.distance != Distance::Server
            {
                self.items[slot].distance = distance;
                self.set_count(slot, self.count(slot));
            }
        }
    }
}
