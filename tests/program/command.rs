//! `ndnemu` with the strategies of the kit's tests.

mod probe;

fn main() -> std::process::ExitCode {
    ndnemu::main(&probe::registry())
}
