//! The built-in applications, which follow ndnSIM's. `docs/emulated-applications.md` gives each rule.

mod beacon;
mod cbr;
mod pace;
mod producer;
mod retransmission;
mod window;
mod zipf;

use ndnemu::Registry;

pub(crate) fn register(registry: &mut Registry) {
    producer::register(registry);
    cbr::register(registry);
    zipf::register(registry);
    window::register(registry);
    beacon::register(registry);
}
