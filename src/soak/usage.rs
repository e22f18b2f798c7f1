//! The checks on what one node uses: `bounds`, `pit-drain`, `memory`, `files` and `tables`.

use std::collections::BTreeMap;

use ndnemu_core::packet::NodeId;
use ndnemu_core::units::Time;
use ndnemu_runtime::metrics::Status;
use serde::Serialize;

use super::checks::{Check, Limits, Verdict, require};

/// Room for connections that come and go, such as health checks and scrapes.
const SPARE_FILES: usize = 16;
/// A node that has been paused may answer before it has caught up with its timers.
pub(super) const PIT_GRACE: Time = Time::from_secs(4);

/// The largest that a node has been. What could not be measured is zero.
#[derive(Debug, Clone, Default, Serialize)]
pub(crate) struct Usage {
    pub warmup_resident_bytes: u64,
    pub peak_resident_bytes: u64,
    pub warmup_open_files: usize,
    pub peak_open_files: usize,
    pub peak_pit_entries: usize,
    /// In virtual time. A table whose owner cannot tell its size has `None`.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub tables: BTreeMap<&'static str, Option<TableUsage>>,
}

#[derive(Debug, Clone, Copy, Default, Serialize)]
pub(crate) struct TableUsage {
    pub warmup_entries: usize,
    pub peak_entries: usize,
    /// The peak in the first half of the soak.
    pub first_half_entries: usize,
}

impl TableUsage {
    /// Whether it grows much as a leak does, which doubles from the first half to the second.
    pub(super) fn seems_to_leak(&self) -> bool {
        self.peak_entries > self.first_half_entries + self.first_half_entries / 2 + 1000
    }
}

impl Usage {
    pub(super) fn check_status(
        &mut self,
        now: Time,
        node: NodeId,
        status: &Status,
        limits: &Limits,
    ) -> Verdict {
        for (table, entries, limit) in [
            ("CS", status.cs_entries.max(status.cs_used), status.cs_limit),
            ("PIT", status.pit_entries, status.pit_limit),
            ("dead nonce list", status.dead_nonces, status.dead_nonce_limit),
        ] {
            require(entries <= limit, Check::Bounds, node, || {
                format!("its {table} has {entries} entries, over {limit}")
            })?;
        }
        let overdue = status.pit_overdue_s;
        require(overdue <= PIT_GRACE.as_secs_f64(), Check::PitDrain, node, || {
            format!("a PIT entry has outlived its Interests by {overdue:.1}s")
        })?;

        let (resident, files) = (status.resident_bytes, status.open_files);
        self.peak_pit_entries = self.peak_pit_entries.max(status.pit_entries);
        self.peak_resident_bytes = self.peak_resident_bytes.max(resident);
        self.peak_open_files = self.peak_open_files.max(files);
        if now <= limits.warmup || self.warmup_resident_bytes == 0 {
            self.warmup_resident_bytes = self.peak_resident_bytes;
            self.warmup_open_files = self.peak_open_files;
        }
        let Self { warmup_resident_bytes: base, warmup_open_files: base_files, .. } = *self;
        let is_within = resident <= base + base / 4 + limits.memory_slack_bytes;
        require(is_within, Check::Memory, node, || {
            let (base, resident) = (base >> 10, resident >> 10);
            format!("its memory has grown from {base} KiB in warm-up to {resident} KiB")
        })?;
        require(files <= base_files + SPARE_FILES, Check::Files, node, || {
            format!("its open files have grown from {base_files} in warm-up to {files}")
        })
    }

    pub(super) fn check_tables(
        &mut self,
        (now, duration): (Time, Time),
        node: NodeId,
        sizes: &[(&'static str, Option<usize>)],
        limits: &Limits,
    ) -> Verdict {
        for &(table, size) in sizes {
            let seen = self.tables.entry(table).or_default();
            let Some(size) = size else { continue };
            let seen = seen.get_or_insert_default();
            seen.peak_entries = seen.peak_entries.max(size);
            if now <= limits.warmup {
                seen.warmup_entries = seen.peak_entries;
            }
            if now + now <= duration {
                seen.first_half_entries = seen.peak_entries;
            }
            let base = seen.warmup_entries;
            require(size <= base + base / 4 + limits.table_slack, Check::Tables, node, || {
                format!(
                    "the tables of its {table} have grown from {base} entries in warm-up to {size}"
                )
            })?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use ndnemu_core::packet::NodeIdExt;

    use super::*;

    const LIMITS: Limits = Limits {
        warmup: Time::from_secs(10),
        recovery: Time::ZERO,
        tolerance: 0.0,
        memory_slack_bytes: 100,
        table_slack: 7,
    };
    const LATER: Time = Time::from_secs(11);

    #[test]
    fn tables_memory_and_files_each_have_their_limit() {
        let warm = Status { resident_bytes: 1000, open_files: 10, ..Status::default() };
        for (later, expected) in [
            (Status { resident_bytes: 1350, open_files: 26, ..warm.clone() }, None),
            (Status { resident_bytes: 1351, ..warm.clone() }, Some(Check::Memory)),
            (Status { open_files: 27, ..warm.clone() }, Some(Check::Files)),
            (Status { cs_entries: 1, ..warm.clone() }, Some(Check::Bounds)),
            (Status { pit_overdue_s: 4.1, ..warm.clone() }, Some(Check::PitDrain)),
        ] {
            let (mut usage, node) = (Usage::default(), NodeId::new(0));
            usage.check_status(LIMITS.warmup, node, &warm, &LIMITS).unwrap();
            let verdict = usage.check_status(LATER, node, &later, &LIMITS);
            assert_eq!(verdict.err().map(|it| it.check), expected);
        }
    }

    #[test]
    fn a_table_may_grow_by_a_quarter_and_the_slack() {
        let (mut usage, node) = (Usage::default(), NodeId::new(0));
        let mut check =
            |now, size| usage.check_tables((now, LATER), node, &[("policy", size)], &LIMITS);
        assert_eq!((check(LIMITS.warmup, Some(100)), check(LATER, None)), (Ok(()), Ok(())));
        assert_eq!(check(LATER, Some(132)), Ok(()));
        assert_eq!(check(LATER, Some(133)).unwrap_err().check, Check::Tables);
    }
}
