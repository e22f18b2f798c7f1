//! What Linux's `/proc` says about a process, which is named by its id or as `self`.

use std::fs;

fn status_bytes(process: &str, key: &str) -> Option<u64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix(key))?;
    line.trim().strip_suffix("kB")?.trim().parse::<u64>().ok().map(|kib| kib * 1024)
}

pub(crate) fn resident_bytes(process: &str) -> Option<u64> {
    status_bytes(process, "VmRSS:")
}
