//! What a soak test holds a network to.

use std::collections::VecDeque;

use ndnemu_core::application::Outcome;
use ndnemu_core::packet::NodeId;
use ndnemu_core::units::Time;
use ndnemu_formats::request::Request;
use ndnemu_runtime::metrics::Status;
use ndnemu_runtime::workload::ConsumerSettings;
use serde::Serialize;

use crate::testbed::control::SILENCE;

/// Room for connections that come and go, such as health checks and scrapes.
const SPARE_FILES: usize = 16;
/// Fewer troubled requests than this prove nothing.
const LEAST_TROUBLED: u64 = 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Check {
    Payload,
    Accounting,
    Bounds,
    PitDrain,
    Memory,
    Files,
    Recovery,
    Crash,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Violation {
    pub check: Check,
    pub node: NodeId,
    pub detail: String,
}

pub(super) type Verdict = Result<(), Violation>;

pub(super) fn require(
    holds: bool,
    check: Check,
    node: NodeId,
    detail: impl FnOnce() -> String,
) -> Verdict {
    if holds { Ok(()) } else { Err(Violation { check, node, detail: detail() }) }
}

#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct Limits {
    #[serde(rename = "warmup_s", serialize_with = "super::report::seconds")]
    pub warmup: Time,
    /// How long after a fault has ended requests may still be troubled.
    #[serde(rename = "recovery_s", serialize_with = "super::report::seconds")]
    pub recovery: Time,
    /// The share of a consumer's requests that may need a second Interest outside those times.
    pub tolerance: f64,
    /// How much a process may grow beyond a quarter over its warm-up peak.
    pub memory_slack_bytes: u64,
}

/// The largest that a node's process has been.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub(crate) struct Usage {
    pub warmup_resident_bytes: u64,
    pub peak_resident_bytes: u64,
    pub warmup_open_files: usize,
    pub peak_open_files: usize,
    pub peak_pit_entries: usize,
}

/// A time during which the network was not whole.
#[derive(Debug, Clone, Copy)]
pub(super) struct Disturbance {
    pub start: Time,
    pub healed: Option<Time>,
    /// How long after it healed the last troubled request was made.
    pub recovered_after: Time,
}

pub(super) struct Judge {
    limits: Limits,
    consumer: ConsumerSettings,
    pub usage: Vec<Usage>,
    pub disturbances: Vec<Disturbance>,
    /// Requests wait here until any outage that could excuse them would have been noticed.
    unjudged: VecDeque<(Time, NodeId, bool)>,
    /// Each consumer's requests and troubled requests in the present calm, and which calm that is.
    calm: Vec<(usize, u64, u64)>,
    /// How many requests have been held to the recovery check.
    pub judged: u64,
}

impl Judge {
    pub(super) fn new(nodes: usize, limits: Limits, consumer: ConsumerSettings) -> Self {
        let (disturbances, unjudged) = Default::default();
        Self {
            limits,
            consumer,
            usage: vec![Usage::default(); nodes],
            disturbances,
            unjudged,
            calm: vec![(0, 0, 0); nodes],
            judged: 0,
        }
    }

    /// The longest that a request can stay open without that being a fault of its own.
    pub(super) fn patience(&self) -> Time {
        let tries = Time::from_nanos(
            self.consumer.timeout.as_nanos().saturating_mul(self.consumer.tries.into()),
        );
        tries + SILENCE.into() + Time::from_secs(2)
    }

    pub(super) fn ended(&mut self, request: &Request, outcome: &Outcome) -> Verdict {
        self.unjudged.push_back((
            request.time,
            request.consumer,
            outcome.answer.is_none() || outcome.interests > 1,
        ));
        let Some(answer) = outcome.answer else { return Ok(()) };
        let server =
            answer.served_by.filter(|it| it.index() < self.usage.len()).unwrap_or(request.consumer);
        require(answer.intact, Check::Payload, server, || {
            format!("it served wrong bytes for {}", request.name)
        })
    }

    pub(super) fn status(&mut self, now: Time, node: NodeId, status: &Status) -> Verdict {
        for (table, entries, limit) in [
            ("CS", status.cs_entries.max(status.cs_used), status.cs_limit),
            ("PIT", status.pit_entries, status.pit_limit),
            ("dead nonce list", status.dead_nonces, status.dead_nonce_limit),
        ] {
            require(entries <= limit, Check::Bounds, node, || {
                format!("its {table} has {entries} entries, over {limit}")
            })?;
        }
        // A paused node may answer before it has caught up with its timers.
        let (idle, lifetime) = (status.pit_idle_s, self.consumer.lifetime);
        require(
            idle <= (lifetime + Time::from_secs(4)).as_secs_f64(),
            Check::PitDrain,
            node,
            || {
                format!(
                    "a PIT entry has had no Interest for {idle:.1}s, though Interests live {lifetime}"
                )
            },
        )?;

        let usage = &mut self.usage[node.index()];
        let (resident, files) = (status.resident_bytes, status.open_files);
        usage.peak_pit_entries = usage.peak_pit_entries.max(status.pit_entries);
        (usage.peak_resident_bytes, usage.peak_open_files) =
            (usage.peak_resident_bytes.max(resident), usage.peak_open_files.max(files));
        if now <= self.limits.warmup || usage.warmup_resident_bytes == 0 {
            (usage.warmup_resident_bytes, usage.warmup_open_files) =
                (usage.peak_resident_bytes, usage.peak_open_files);
        }
        let Usage { warmup_resident_bytes: base, warmup_open_files: base_files, .. } = *usage;
        require(
            resident <= base + base / 4 + self.limits.memory_slack_bytes,
            Check::Memory,
            node,
            || {
                format!(
                    "its memory has grown from {} KiB in warm-up to {} KiB",
                    base >> 10,
                    resident >> 10
                )
            },
        )?;
        require(files <= base_files + SPARE_FILES, Check::Files, node, || {
            format!("its open files have grown from {base_files} in warm-up to {files}")
        })
    }

    /// Holds the requests made before `until` to the recovery check. `remark` adds to a violation
    /// what else is known of the time of its last request.
    pub(super) fn judge_requests(
        &mut self,
        until: Time,
        remark: impl Fn(Time) -> String,
    ) -> Verdict {
        let Limits { recovery, tolerance, .. } = self.limits;
        while let Some((time, node, troubled)) =
            self.unjudged.pop_front_if(|request| request.0 < until)
        {
            let mut excused = false;
            // Disturbances that overlap are close together in the list.
            for it in self
                .disturbances
                .iter_mut()
                .rev()
                .take(64)
                .filter(|it| it.start <= time + self.consumer.timeout)
            {
                let since = it.healed.map_or(Time::ZERO, |healed| time - healed);
                excused = since <= recovery;
                if excused {
                    it.recovered_after =
                        it.recovered_after.max(if troubled { since } else { Time::ZERO });
                    break;
                }
            }
            if excused {
                continue;
            }
            let period = self
                .disturbances
                .iter()
                .rposition(|it| it.start <= time)
                .map_or(0, |last| last + 1);
            let calm = &mut self.calm[node.index()];
            let (_, requests, troubles) = if calm.0 == period { *calm } else { (period, 0, 0) };
            let (requests, troubles) = (requests + 1, troubles + u64::from(troubled));
            (*calm, self.judged) = ((period, requests, troubles), self.judged + 1);
            require(
                troubles < LEAST_TROUBLED || troubles as f64 <= tolerance * requests as f64,
                Check::Recovery,
                node,
                || {
                    format!(
                        "by {:.1}s, {troubles} of its {requests} requests had failed or needed a second Interest, \
                     though no fault was within {recovery}{}",
                        time.as_secs_f64(),
                        remark(time)
                    )
                },
            )?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use ndnemu_core::packet::{Name, NameExt, NodeIdExt};

    use super::*;

    fn judge() -> Judge {
        let (second, warmup, recovery) =
            (Time::from_secs(1), Time::from_secs(10), Time::from_secs(5));
        let consumer = ConsumerSettings {
            control: None,
            tries: 4,
            timeout: second,
            lifetime: second,
            hop_limit: None,
            outstanding: 9,
            segment: 8192,
            window: 8,
            sends_object_size: false,
        };
        Judge::new(
            1,
            Limits { warmup, recovery, tolerance: 0.02, memory_slack_bytes: 100 },
            consumer,
        )
    }

    #[test]
    fn failures_are_excused_only_until_the_recovery_time_is_over() {
        for (last_failure, expected) in [(26_900, None), (27_200, Some(Check::Recovery))] {
            let mut judge = judge();
            let (start, healed) = (Time::from_secs(20), Some(Time::from_secs(22)));
            judge.disturbances.push(Disturbance { start, healed, recovered_after: Time::ZERO });
            for millis in (19_500..=last_failure).step_by(10) {
                let request = Request::new(Time::from_millis(millis), NodeId::new(0), Name::ROOT);
                judge.ended(&request, &ndnemu_runtime::workload::unsent(&request, 1)).unwrap();
            }
            let violation = judge.judge_requests(Time::FOREVER, |time| format!("; {time}")).err();
            assert!(violation.iter().all(|it| it.detail.ends_with("within 5s; 27.1s")));
            assert_eq!(violation.map(|it| it.check), expected);
            assert!(judge.disturbances[0].recovered_after >= Time::from_millis(4_900));
        }
    }

    #[test]
    fn tables_memory_and_files_each_have_their_limit() {
        let warm = Status { resident_bytes: 1000, open_files: 10, ..Status::default() };
        for (later, expected) in [
            (Status { resident_bytes: 1350, open_files: 26, ..warm.clone() }, None),
            (Status { resident_bytes: 1351, ..warm.clone() }, Some(Check::Memory)),
            (Status { open_files: 27, ..warm.clone() }, Some(Check::Files)),
            (Status { cs_entries: 1, ..warm.clone() }, Some(Check::Bounds)),
            (Status { pit_idle_s: 5.1, ..warm.clone() }, Some(Check::PitDrain)),
        ] {
            let mut judge = judge();
            judge.status(Time::from_secs(10), NodeId::new(0), &warm).unwrap();
            assert_eq!(
                judge.status(Time::from_secs(11), NodeId::new(0), &later).err().map(|it| it.check),
                expected
            );
        }
    }
}
