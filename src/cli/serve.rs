//! `ndnemu serve`, `put` and `get`.

use std::path::PathBuf;

use clap::Args;
use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::packet::Name;
use ndnemu_core::registry::Registry;
use ndnemu_runtime::realtime::Interrupt;
use ndnemu_runtime::script::Script;
use ndnemu_runtime::socket::Endpoint;

use super::output::{self, Bar};
use super::realtime::{AttachArgs, CaptureArgs, CommandArgs, UiArgs, block_on, show};
use super::{ScenarioArgs, run};
use crate::testbed::deployment::{Deployment, Options};
use crate::transfer;

/// Run a network in real time for NDN applications until Ctrl-C, and then print its metrics
#[derive(Args)]
pub(super) struct Serve {
    #[command(flatten)]
    scenario: ScenarioArgs,
    #[command(flatten)]
    attach: AttachArgs,
    /// Whether the nodes are tasks or processes
    #[arg(long, value_parser = ["live", "udp"], default_value = "live")]
    mode: String,
    /// Also run the scenario's own workload
    #[arg(long)]
    workload: bool,
    #[command(flatten)]
    capture: CaptureArgs,
    #[command(flatten)]
    commands: CommandArgs,
    #[command(flatten)]
    ui: UiArgs,
    /// Print the whole result as JSON
    #[arg(long)]
    json: bool,
}

impl Serve {
    pub(super) fn execute(self, registry: &Registry) -> Result<()> {
        let (scenario, attach) = self.attach.check(self.scenario.draft()?, registry)?;
        let page = self.ui.open(&scenario)?;
        let mut script = Script::new(&scenario, Box::new(|_| Ok(())))?;
        script.stand(self.workload);
        let options = Options {
            attach,
            capture: self.capture.writer(&scenario)?,
            allow_commands: self.commands.allow_commands,
            ..Options::default()
        };
        let is_live = self.mode == "live";
        let report = block_on(is_live, async {
            let mut interrupt = Interrupt::listen()?;
            let mut deployment = Deployment::start(is_live, &scenario, script, options).await?;
            for (node, endpoint) in &deployment.attached {
                output::message(
                    "attached",
                    format_args!("{} at {endpoint}", scenario.topology.node(*node).name),
                );
            }
            show(page, &scenario, &deployment)?;
            output::message("ready", "Ctrl-C ends it");
            deployment.driver.run(&scenario, &mut interrupt).await?;
            deployment.driver.script.wind_down();
            deployment.finish(&scenario).await
        })?;
        run::print(&scenario, &report, self.json)
    }
}

/// Publish a file in segments through a node, until Ctrl-C
#[derive(Args)]
pub(super) struct Put {
    /// The name to publish it under
    name: Name,
    /// The file to read
    file: PathBuf,
    /// Where the node lets applications attach: unix:PATH or tcp:[HOST:]PORT
    #[arg(long, value_name = "ADDRESS")]
    via: Endpoint,
}

impl Put {
    pub(super) fn execute(self) -> Result<()> {
        let ready = |it: &transfer::Manifest| {
            output::message(
                "ready",
                format_args!(
                    "{} has {} bytes in {} segments, SHA-256 {}",
                    self.name,
                    it.size,
                    it.segments(),
                    it.sha256
                ),
            );
        };
        block_on(false, async {
            let mut interrupt = Interrupt::listen()?;
            tokio::select! {
                Err(error) = transfer::put(&self.via, &self.name, &self.file, ready) => Err(error),
                () = interrupt.wait() => Ok(()),
            }
        })
    }
}

/// Fetch a file that `put` publishes, and check its digest
#[derive(Args)]
pub(super) struct Get {
    /// The name that it is published under
    name: Name,
    /// The file to write
    file: PathBuf,
    /// Where the node lets applications attach: unix:PATH or tcp:[HOST:]PORT
    #[arg(long, value_name = "ADDRESS")]
    via: Endpoint,
    /// Overwrite the file if it exists
    #[arg(long)]
    force: bool,
}

impl Get {
    pub(super) fn execute(self) -> Result<()> {
        output::refuse_to_overwrite(&self.file, self.force)?;
        if self.file.exists() && !self.file.is_file() {
            return Err(Error::input(format_args!(
                "{} is not an ordinary file",
                self.file.display()
            )));
        }
        let (bar, began) = (Bar::new(0, "bytes"), std::time::Instant::now());
        let manifest = block_on(false, async {
            let mut interrupt = Interrupt::listen()?;
            tokio::select! {
                fetched = transfer::get(&self.via, &self.name, &self.file, |done, total| bar.show(done, total)) => fetched,
                () = interrupt.wait() => Err(Error::failure("interrupted; nothing was written")),
            }
        })?;
        drop(bar);
        let seconds = began.elapsed().as_secs_f64();
        output::print(format_args!(
            "{} bytes in {seconds:.1} s, SHA-256 {} verified",
            manifest.size, manifest.sha256
        ))
    }
}
