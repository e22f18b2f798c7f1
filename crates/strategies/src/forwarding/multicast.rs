//! Every producer of the name, once.

use ndnemu::{Context, Forwarding, Name, NextHops, Paths, Registry};

#[derive(Clone)]
struct Multicast;

pub(super) fn register(registry: &mut Registry) {
    registry.forwarding("multicast", "Sends to every producer of the name", |_| Ok(Multicast));
}

impl Forwarding for Multicast {
    fn needs_pit_hooks(&self) -> bool {
        false
    }

    fn paths(&self) -> Paths {
        Paths::Tree
    }

    fn forward(&mut self, _: &mut Context<'_>, _: &Name, next_hops: &mut NextHops) {
        (0..next_hops.len()).for_each(|at| next_hops.send(at));
    }
}
