//! The built-in placement strategies. `docs/strategies.md` gives each rule and its source.

mod cl4m;
mod csec;
mod edge;
mod gdsc;
mod hash_routing;
mod lcd;
pub(crate) mod lce;
mod magic;
mod mfup;
pub(crate) mod name_hash;
mod no_cache;
mod probcache;
mod rac;
mod rdm;

use crate::registry::Registry;

pub(crate) fn register(registry: &mut Registry) {
    no_cache::register(registry);
    lce::register(registry);
    lcd::register(registry);
    edge::register(registry);
    rac::register(registry);
    rdm::register(registry);
    cl4m::register(registry);
    probcache::register(registry);
    mfup::register(registry);
    magic::register(registry);
    csec::register(registry);
    gdsc::register(registry);
    hash_routing::register(registry);
}
