//! Equal-cost multipath, by a hash of the name.
//!
//! A name keeps its path, so the caches on it keep hitting and its Interests are aggregated.

use ndnemu::kit::combine;
use ndnemu::{Context, Forwarding, Name, NextHops, Registry};

#[derive(Clone)]
struct Ecmp;

pub(super) fn register(registry: &mut Registry) {
    registry.forwarding("ecmp", "Spreads names over the routes of least cost", |_| Ok(Ecmp));
}

impl Forwarding for Ecmp {
    fn needs_pit_hooks(&self) -> bool {
        false
    }

    fn forward(&mut self, node: &mut Context<'_>, name: &Name, next_hops: &mut NextHops) {
        // With the same hash at every node, the later ones would each use only some of their hops.
        let key = combine(name.stable_hash(), node.routing().stable_hash(node.id()));
        let least = next_hops[0].route().weight;
        let equals = (0..next_hops.len()).filter(|&at| next_hops[at].route().weight <= least);
        // A retransmission tries another, and a hop that goes away moves only its own names.
        let turn =
            |&at: &usize| (next_hops[at].last_sent(), combine(key, next_hops[at].face().number()));
        let chosen = equals.min_by_key(turn).unwrap_or(0);
        next_hops.send(chosen);
    }
}
