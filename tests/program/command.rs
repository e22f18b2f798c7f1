//! `ndnemu` with the strategies of the kit's tests and of the audit.

#[expect(dead_code, reason = "its keys are for the audit's generator")]
#[path = "../suite/audit/chatter.rs"]
mod chatter;
#[path = "../suite/audit/gatekeeper.rs"]
mod gatekeeper;
mod probe;
#[path = "../suite/audit/wanderer.rs"]
mod wanderer;

fn main() -> std::process::ExitCode {
    let mut registry = probe::registry();
    wanderer::register(&mut registry);
    chatter::register(&mut registry);
    gatekeeper::register(&mut registry);
    ndnemu::main(&registry)
}
