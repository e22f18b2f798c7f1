//! The cheapest next hop, as in NFD.

use ndnemu::{Context, Forwarding, Name, NextHops, Paths, Registry};

#[derive(Clone)]
struct BestRoute;

pub(super) fn register(registry: &mut Registry) {
    registry.forwarding("best-route", "Sends along the cheapest route", |_| Ok(BestRoute));
}

impl Forwarding for BestRoute {
    fn needs_pit_hooks(&self) -> bool {
        false
    }

    fn paths(&self) -> Paths {
        Paths::Best
    }

    fn forward(&mut self, _: &mut Context<'_>, _: &Name, next_hops: &mut NextHops) {
        let mut best = 0;
        // NFD tries the next producer when an application retransmits. The caching papers do not.
        if next_hops.is_from_application() {
            best = (0..next_hops.len()).min_by_key(|&at| next_hops[at].last_sent()).unwrap_or(0);
        }
        next_hops.send(best);
    }
}
