//! Runs a scenario: its nodes are tokio tasks that exchange encoded packets, in virtual or real time.
//!
//! [`scenario`] checks the user's settings, and [`script`] turns them into requests and changes in
//! order of time. [`node`] is the same in every mode. [`virtual_time`] and [`realtime`] are the two
//! clocks, which feed each node's task and carry its frames. [`metrics`] keeps the books.
#![allow(missing_docs, reason = "none of this is public API")]

pub mod change;
pub mod controller;
mod delay_queue;
pub mod fault;
pub mod ledger;
pub mod link;
pub mod metrics;
pub mod ndn;
pub mod node;
pub mod process;
pub mod radio;
pub mod realtime;
pub mod scenario;
pub mod script;
pub mod socket;
pub mod sys;
#[cfg(test)]
mod tests;
mod timetable;
pub mod virtual_time;
pub mod workload;

use ndnemu_core::error::{Error, Result};
use ndnemu_core::forwarder::Agent;
use ndnemu_core::registry::{Registry, RegistryExt};

use crate::metrics::Report;
use crate::scenario::{Scenario, Usage};
use crate::virtual_time::{Run, ShortCuts};

/// Told now and then how much of [`Scenario::extent`] is done. An error ends the run.
pub type Progress = Box<dyn FnMut(u64) -> Result<()> + Send>;

impl Scenario {
    /// Runs the scenario in virtual time. The same scenario always gives the same report.
    ///
    /// This blocks, and starts its own tokio runtime, so call it from outside async code.
    pub fn run(&self) -> Result<Report, Error> {
        virtual_time::run(self, Box::new(|_| Ok(())), None).map(|it| self.note_usage(it))
    }

    /// The same, with something to answer the hooks that ask.
    pub fn run_with_agent(&self, agent: Agent, progress: Progress) -> Result<Report> {
        let mut run = Run::start(ShortCuts::On, self, progress, None)?;
        run.set_agent(agent);
        run.finish().map(|it| self.note_usage(it))
    }

    /// For a run that stands alone. A comparison or a sweep makes these notes from all its runs.
    pub fn note_usage(&self, mut report: Report) -> Report {
        report.notes.extend(Usage::notes([Usage::of(self)]));
        report
    }
}

/// A registry with the built-in strategies and policies.
pub fn built_in_registry() -> Registry {
    let mut registry = Registry::empty();
    ndnemu_strategies::register(&mut registry);
    registry.mark_as_built_in();
    registry
}
