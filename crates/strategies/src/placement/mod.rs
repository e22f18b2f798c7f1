//! The built-in placement strategies. `docs/strategies.md` gives each rule and its source.

mod cl4m;
mod clusters;
mod cooperative;
mod counting;
mod csec;
mod demand;
mod edge;
mod gdsc;
mod hash_routing;
mod hr_cluster;
mod hr_edge;
mod lcd;
mod lce;
mod magic;
mod marginal;
mod mfup;
pub(crate) mod name_hash;
mod no_cache;
mod nrr;
mod probcache;
mod rac;
mod rdm;

use ndnemu::Registry;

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
    hr_cluster::register(registry);
    hr_edge::register(registry);
    nrr::register(registry);
    marginal::register(registry);
    cooperative::register(registry);
}
