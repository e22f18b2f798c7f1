//! The built-in forwarding strategies. `docs/forwarding.md` gives each rule.

mod asf;
mod best_route;
mod ecmp;
mod flood;
mod multicast;

use ndnemu::Registry;

pub(crate) fn register(registry: &mut Registry) {
    best_route::register(registry);
    multicast::register(registry);
    ecmp::register(registry);
    asf::register(registry);
    flood::register(registry);
}
