//! A soak's report. Fields may be added, but never renamed or removed.

use ndnemu_core::units::Time;
use serde::{Serialize, Serializer};

use super::checks::{Check, Limits, Usage};
use super::faults::Kind;

pub(super) fn seconds<S: Serializer>(time: &Time, out: S) -> Result<S::Ok, S::Error> {
    out.serialize_f64(time.as_secs_f64())
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum State {
    /// In a file, this means that the soak is still going or was killed.
    Running,
    Passed,
    Failed,
    Interrupted,
}

#[derive(Debug, Serialize)]
pub(crate) struct SoakReport {
    pub format: u64,
    pub version: &'static str,
    pub verdict: State,
    pub seed: u64,
    pub strategy: String,
    pub duration_s: f64,
    pub elapsed_s: f64,
    pub limits: Limits,
    pub requests: Requests,
    pub violation: Option<ViolationReport>,
    pub nodes: Vec<NodeUsage>,
    pub faults: Vec<FaultReport>,
}

/// `issued` is always the sum of the next four.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub(crate) struct Requests {
    pub issued: u64,
    pub satisfied: u64,
    pub failed: u64,
    /// Their consumer was down, or went down before it had reported them.
    pub lost_with_node: u64,
    pub open: u64,
    pub cache_hits: u64,
    /// Those that were made with no fault near, and so held to the recovery check.
    pub checked_for_recovery: u64,
}

#[derive(Debug, Serialize)]
pub(crate) struct ViolationReport {
    pub check: Check,
    pub time_s: f64,
    pub node: String,
    pub detail: String,
    /// The node's last packets.
    pub capture: Option<String>,
}

#[derive(Debug, Serialize)]
pub(crate) struct NodeUsage {
    pub name: String,
    #[serde(flatten)]
    pub usage: Usage,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct FaultReport {
    pub kind: Kind,
    /// As scheduled; for an outage, when the node was last heard.
    pub start_s: f64,
    pub nodes: Vec<String>,
    /// A one-way link is closed from the first end to the second.
    pub links: Vec<[String; 2]>,
    pub loss: f64,
    pub duplication: f64,
    pub healed_s: Option<f64>,
    /// From then until the last request that failed or needed a second Interest.
    pub recovery_s: Option<f64>,
}
