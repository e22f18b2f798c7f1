//! What a process uses. Memory comes from Linux's `/proc`, which names a process by id or as `self`.

use std::fs;

fn status_bytes(process: &str, key: &str) -> Option<u64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix(key))?;
    line.trim().strip_suffix("kB")?.trim().parse::<u64>().ok().map(|kib| kib * 1024)
}

pub fn resident_bytes(process: &str) -> Option<u64> {
    status_bytes(process, "VmRSS:")
}

/// The processor time that this thread has used.
pub fn thread_time() -> std::time::Duration {
    nix::time::ClockId::CLOCK_THREAD_CPUTIME_ID.now().map(Into::into).unwrap_or_default()
}
