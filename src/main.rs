//! The `ndnemu` command, with the built-in strategies.

fn main() -> std::process::ExitCode {
    ndnemu::main(&ndnemu::Registry::default())
}
