//! The built-in replacement policies. They use only what the crate exports.

mod fifo;
mod lfu;
mod lru;
mod lvf;
mod perfect_lfu;
mod random;
mod slru;

use crate::Registry;

pub(crate) fn register(registry: &mut Registry) {
    lru::register(registry);
    fifo::register(registry);
    random::register(registry);
    lfu::register(registry);
    perfect_lfu::register(registry);
    slru::register(registry);
    lvf::register(registry);
}
