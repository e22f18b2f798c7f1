//! Soak tests: steady load, seeded faults, and checks all along.
//!
//! A soak is an ordinary scenario (`case`) whose events include the faults that `schedule` has drawn.
//! `real_time` or `virtual_time` runs it and tells a `monitor` what happens, which holds that to the
//! checks. In virtual time, `search` tries many seeds, and `shrink` makes a failure as small as it can.

mod case;
mod checks;
mod history;
mod monitor;
mod output;
mod page;
pub(crate) mod real_time;
mod recovery;
pub(crate) mod report;
mod routes;
pub(crate) mod sabotage;
mod schedule;
pub(crate) mod search;
mod shrink;
mod silences;
mod usage;
mod virtual_time;

use std::path::PathBuf;

use case::Case;
pub(crate) use checks::Limits;
use ndnemu_core::error::{Error, Result};
use ndnemu_core::units::Time;
use ndnemu_runtime::scenario::Scenario;
pub(crate) use output::{PAGE_FILE, REPORT_FILE, shell_word};
use sabotage::Bug;
pub(crate) use schedule::Pace;

/// They are all kept in memory, as the events of a scenario.
const MAX_FAULTS: u64 = 500_000;

pub(crate) struct Plan {
    pub duration: Time,
    /// `None` for a replay, which has only the faults that its scenario lists.
    pub pace: Option<Pace>,
    pub limits: Limits,
    pub folder: PathBuf,
    pub sabotage: Option<Bug>,
    /// The files of `--plugin`, which any command for the soak's scenarios needs too.
    pub plugins: Vec<PathBuf>,
}

impl Plan {
    fn check(&self, scenario: &Scenario) -> Result<()> {
        scenario.applications.refuse_commands("a soak cannot kill and restart a real program")?;
        let Some(pace) = self.pace else { return Ok(()) };
        let needed = pace.span() + self.limits.recovery + scenario.node_settings.consumer.timeout;
        if pace.interval <= needed {
            return Err(Error::input(format_args!(
                "--interval must be above {needed} (the faults, --recovery and consumer.timeout), or recovery is never checked"
            )));
        } else if self.duration.as_nanos() / pace.interval.as_nanos() * u64::from(pace.overlap)
            > MAX_FAULTS
        {
            return Err(Error::input(format_args!(
                "a soak is limited to {MAX_FAULTS} faults; shorten --duration, or lengthen --interval"
            )));
        }
        Ok(())
    }

    /// The scenario with the faults that a seed gives it.
    fn case(&self, scenario: &Scenario, seed: u64) -> Result<Case> {
        let mut case = Case::new(scenario, seed, self)?;
        if let Some(pace) = self.pace {
            let period = self.limits.warmup..self.duration;
            for (at, fault) in schedule::draw(&scenario.topology, seed, period, pace) {
                case.add_fault(at, &fault);
            }
        }
        Ok(case)
    }
}
