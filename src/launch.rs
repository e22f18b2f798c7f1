//! Runs a scenario to its end, in any mode.

use clap::ValueEnum;
use ndnemu_core::error::Result;
use ndnemu_runtime::metrics::Report;
use ndnemu_runtime::realtime::{Interrupt, block_on};
use ndnemu_runtime::scenario::Scenario;
use ndnemu_runtime::script::Script;
use ndnemu_runtime::{Progress, virtual_time};

use crate::testbed::deployment::{Deployment, Options};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum Mode {
    /// Tasks on one thread in virtual time: fast, and the same seed gives the same bytes
    Virtual,
    /// Tasks on all cores, on the wall clock
    Live,
    /// One process per node, over UDP on loopback
    Udp,
}

/// `listen` and `ready` are for real time, before the nodes start and after.
pub(crate) fn run(
    scenario: &Scenario,
    mode: Mode,
    options: Options,
    progress: Progress,
    listen: impl FnOnce() -> Result<Interrupt>,
    ready: impl FnOnce(&Deployment) -> Result<()>,
) -> Result<Report> {
    if mode == Mode::Virtual {
        return virtual_time::run(scenario, progress, options.capture)
            .map(|it| scenario.note_usage(it));
    }
    block_on(mode == Mode::Live, async {
        let (script, mut interrupt) = (Script::new(scenario, progress)?, listen()?);
        let mut deployment =
            Deployment::start(mode == Mode::Live, scenario, script, options).await?;
        ready(&deployment)?;
        deployment.driver.run(scenario, &mut interrupt).await?;
        deployment.finish(scenario).await.map(|it| scenario.note_usage(it))
    })
}
