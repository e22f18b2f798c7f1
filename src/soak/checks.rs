//! What a soak holds a network to, and what it says when that fails.

use ndnemu_core::packet::{Name, NodeId};
use ndnemu_core::units::Time;
use ndnemu_runtime::node::Crash;
use serde::Serialize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Check {
    Payload,
    Accounting,
    Bounds,
    PitDrain,
    Memory,
    Files,
    Tables,
    Routes,
    Recovery,
    Crash,
}

impl Check {
    pub(super) const ALL: [Self; 10] = [
        Self::Payload,
        Self::Accounting,
        Self::Bounds,
        Self::PitDrain,
        Self::Memory,
        Self::Files,
        Self::Tables,
        Self::Routes,
        Self::Recovery,
        Self::Crash,
    ];

    pub(crate) fn word(self) -> String {
        serde_json::json!(self).as_str().unwrap_or_default().to_owned()
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Violation {
    pub check: Check,
    pub node: NodeId,
    pub detail: String,
    /// A request that shows it, if one does: its name, and when it was made.
    pub request: Option<Box<(Name, Time)>>,
    /// The [`Crash::site`] of a crash in virtual time.
    pub site: Option<Box<str>>,
}

impl Violation {
    pub(super) fn new(check: Check, node: NodeId, detail: String) -> Self {
        Self { check, node, detail, request: None, site: None }
    }

    pub(super) fn of_crash(crash: &Crash) -> Self {
        Self {
            site: Some(crash.site().into()),
            ..Self::new(Check::Crash, crash.node, crash.cause())
        }
    }

    pub(super) fn shown_by(self, name: &Name, made: Time) -> Self {
        Self { request: Some(Box::new((name.clone(), made))), ..self }
    }
}

pub(super) type Verdict = Result<(), Violation>;

pub(super) fn require(
    holds: bool,
    check: Check,
    node: NodeId,
    detail: impl FnOnce() -> String,
) -> Verdict {
    if holds { Ok(()) } else { Err(Violation::new(check, node, detail())) }
}

#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct Limits {
    #[serde(rename = "warmup_s", serialize_with = "super::report::seconds")]
    pub warmup: Time,
    /// How long after a fault has ended requests may still be troubled, and routes wrong.
    #[serde(rename = "recovery_s", serialize_with = "super::report::seconds")]
    pub recovery: Time,
    /// The share of a consumer's requests that may need a second Interest outside those times.
    pub tolerance: f64,
    /// How much a process may grow beyond a quarter over its warm-up peak.
    pub memory_slack_bytes: u64,
    /// The same for each of a node's tables, in entries.
    pub table_slack: usize,
}
