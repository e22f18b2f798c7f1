//! The built-in replacement policies.

mod fifo;
mod lfu;
pub(crate) mod lru;
mod lvf;
mod perfect_lfu;
pub(crate) mod popularity;
mod random;
mod slru;
#[cfg(test)]
mod tests;

use crate::registry::Registry;

pub(crate) fn register(registry: &mut Registry) {
    lru::register(registry);
    fifo::register(registry);
    random::register(registry);
    lfu::register(registry);
    perfect_lfu::register(registry);
    slru::register(registry);
    lvf::register(registry);
}
