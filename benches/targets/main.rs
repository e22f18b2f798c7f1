//! Measures the whole program beside its baselines, and prints a table. Linux only.
//!
//!     cargo bench --features internals --bench targets [-- GROUP...]
//!
//! `NDNEMU` names another command to measure, and `NDNEMU_BEFORE` an earlier one to set beside it.

mod build;
mod measure;
mod nfd;
mod radio;
mod timing;
mod udp;
mod virtual_time;

use measure::Lab;

type Group = fn(&mut Lab);

fn main() {
    let groups: [(&str, Group); 11] = [
        ("modes", timing::modes),
        ("timing", timing::all),
        ("virtual", virtual_time::speed),
        ("costs", virtual_time::costs),
        ("radio", radio::all),
        ("udp", udp::all),
        ("nfd", nfd::all),
        ("soak", virtual_time::soak),
        ("scale", virtual_time::scale),
        ("growth", virtual_time::growth),
        ("build", build::all),
    ];
    let chosen: Vec<String> = std::env::args().skip(1).filter(|it| !it.starts_with('-')).collect();
    let mut lab = Lab::new();
    for (name, group) in groups {
        if (chosen.is_empty() && name != "build") || chosen.iter().any(|it| it == name) {
            group(&mut lab);
        }
    }
}
