//! Flooding with deferred broadcasts, which needs no routes.
//!
//! The node that is farthest from the sender tends to pass a packet on first, and the others then
//! keep quiet (Wang, Afanasyev, Kuntz, Vuyyuru, Wakikawa and Zhang, 2012). Data waits less than
//! Interests do, so an answer stops the flood around it (Amadeo, Molinaro and Ruggeri, 2013).

use ndnemu::{Context, Forwarding, Name, NextHops, Paths, Registry, Time};

#[derive(Clone)]
struct Flood {
    defer: Time,
}

pub(super) fn register(registry: &mut Registry) {
    let summary = "Sends to all neighbours, and keeps quiet if another radio does so first";
    registry
        .forwarding("flood", summary, |params| Ok(Flood { defer: params.time("defer")? }))
        .param(
            "defer",
            "5ms",
            "A Data waits for up to this long, and an Interest for this long more",
        );
}

impl Forwarding for Flood {
    fn needs_pit_hooks(&self) -> bool {
        false
    }

    fn paths(&self) -> Paths {
        Paths::Flood
    }

    fn forward(&mut self, _: &mut Context<'_>, _: &Name, next_hops: &mut NextHops) {
        (0..next_hops.len()).for_each(|at| next_hops.send(at));
    }

    fn broadcast_delay(&mut self, node: &mut Context<'_>, _: &Name, is_data: bool) -> Time {
        // No neighbour has a packet that comes from this node or over a wire.
        let Some((reception, range)) = node.reception().zip(node.radio_range()) else {
            return Time::ZERO;
        };
        let nearness = (1.0 - reception.distance / range).max(0.0);
        let periods = f64::from(!is_data) + f64::midpoint(nearness, node.random());
        Time::from_secs_f64(periods * self.defer.as_secs_f64())
    }
}
