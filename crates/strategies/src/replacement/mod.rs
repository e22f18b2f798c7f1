//! The built-in replacement policies.

mod arc;
mod clock;
mod fifo;
mod gdsf;
mod ghosts;
mod lfu;
mod lru;
mod lvf;
mod perfect_lfu;
mod random;
mod s3_fifo;
mod sieve;
mod sketch;
mod slru;
mod w_tinylfu;

use ndnemu::Registry;

pub(crate) fn register(registry: &mut Registry) {
    lru::register(registry);
    fifo::register(registry);
    random::register(registry);
    lfu::register(registry);
    perfect_lfu::register(registry);
    slru::register(registry);
    lvf::register(registry);
    clock::register(registry);
    sieve::register(registry);
    arc::register(registry);
    s3_fifo::register(registry);
    gdsf::register(registry);
    w_tinylfu::register(registry);
}
