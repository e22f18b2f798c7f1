//! Runs nodes as tokio tasks that exchange encoded packets.

pub(crate) mod controller;
pub(crate) mod host;
pub(crate) mod node;
mod queue;
pub(crate) mod realtime;
pub(crate) mod script;
pub(crate) mod sys;
pub(crate) mod virtual_time;

use crate::error::{Error, Result};
use crate::metrics::Report;
use crate::scenario::{Scenario, Usage};

/// Told how many requests have been made, now and then. An error ends the run.
pub(crate) type Progress = Box<dyn FnMut(u64) -> Result<()> + Send>;

impl Scenario {
    /// Runs the scenario in virtual time. The same scenario always gives the same report.
    ///
    /// This blocks, and starts its own tokio runtime, so call it from outside async code.
    pub fn run(&self) -> Result<Report, Error> {
        virtual_time::run(self, Box::new(|_| Ok(())), None).map(|it| self.note_usage(it))
    }

    /// For a run that stands alone. A comparison or a sweep makes these notes from all its runs.
    pub(crate) fn note_usage(&self, mut report: Report) -> Report {
        report.notes.extend(Usage::notes([Usage::of(self)]));
        report
    }
}
