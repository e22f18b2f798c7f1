//! `ndnemu testbed up`, `config` and `run`.

use crate::testbed::layout::{MEDIUM, process_names};
use std::ffi::OsString;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::Stdio;

use clap::Args;
use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::registry::{Program, Registry, RegistryExt};
use ndnemu_formats::files;
use ndnemu_runtime::realtime::Interrupt;
use ndnemu_runtime::script::Script;
use ndnemu_runtime::socket::{Endpoint, host_and_port};

use crate::cli::output::{self, Bar};
use crate::cli::realtime::{AttachArgs, UiArgs, block_on, find_node, show};
use crate::cli::{ReportArgs, ScenarioArgs, run};
use crate::program::ProgramExt;
use crate::testbed::deployment::{Deployment, Options};
use crate::testbed::layout::{Layout, Site};
use crate::testbed::manifest::Manifest;
use crate::testbed::supervisor;
use crate::ui::Controls;

const SHOWN_OBSTACLES: usize = 5;

/// Start one process per node, and return once all are ready
#[derive(Args)]
pub(super) struct Up {
    #[command(flatten)]
    scenario: ScenarioArgs,
    #[command(flatten)]
    attach: AttachArgs,
    /// Also run the scenario's workload
    #[arg(long)]
    workload: bool,
    /// Serve node N's Prometheus metrics on this loopback port plus N
    #[arg(long, value_name = "PORT")]
    metrics_port: Option<u16>,
    #[command(flatten)]
    ui: UiArgs,
    /// Be the process that stays
    #[arg(long, hide = true)]
    supervise: bool,
}

/// Write one file per node, to run by hand with `ndnemu node` on one machine or several
#[derive(Args)]
pub(super) struct Configure {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// A new or empty folder for the files
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The machine that runs a node, as a name or an address [default: 127.0.0.1]
    #[arg(long, value_name = "NODE=HOST")]
    host: Vec<String>,
    /// Node N uses this port plus N: UDP for packets, and TCP for control
    #[arg(long, default_value_t = 7363)]
    port: u16,
    #[command(flatten)]
    attach: AttachArgs,
}

/// Run a scenario's workload and events on the nodes of --dir, which start afresh with its settings
#[derive(Args)]
pub(super) struct Run {
    #[command(flatten)]
    scenario: ScenarioArgs,
    #[command(flatten)]
    ui: UiArgs,
    #[command(flatten)]
    report: ReportArgs,
}

impl Up {
    pub(super) fn execute(
        &self,
        folder: &Path,
        registry: &Registry,
        arguments: &[OsString],
    ) -> Result<()> {
        let (scenario, attach) = self.attach.check(self.scenario.draft()?, registry)?;
        if !self.supervise {
            detach(folder, registry.program(), arguments)?
                .into_iter()
                .for_each(|address| output::message("page", address));
            return output::print(format_args!(
                "{} nodes are up; their files and logs are in {}",
                scenario.topology.nodes.len(),
                folder.display()
            ));
        }
        let _ = nix::unistd::setsid();
        let page = self.ui.open(&scenario)?;
        let mut script = Script::new(&scenario, Box::new(|_| Ok(())))?;
        script.stand(self.workload);
        let options = Options {
            attach,
            metrics_port: self.metrics_port,
            keep: Some((folder.into(), false)),
            ..Options::default()
        };
        let ready = |deployment: &Deployment| {
            let address = page.as_ref().map(|page| page.address()).unwrap_or_default();
            if let Some(page) = page {
                page.watch_scenario(&scenario, deployment, Controls::Supervisor(folder.into()))?;
            }
            output::print(address)
        };
        block_on(false, supervisor::run(&scenario, script, options, folder, ready))
    }
}

/// Runs this same command again as the supervisor, which prints a line once the nodes are ready.
/// Returns the address of its page, which that line holds.
fn detach(folder: &Path, program: &Program, arguments: &[OsString]) -> Result<Option<String>> {
    if block_on(false, async { Ok(supervisor::is_up(folder).await) })? {
        return Err(Error::input(
            "this testbed is up already; take it down, or choose another --name",
        ));
    }
    let _ = std::fs::remove_dir_all(folder);
    files::create_folder(folder)?;
    let log = folder.join("testbed.log");
    let started = (|| {
        let mut command = program.bare_command()?;
        command.args(arguments).arg("--supervise");
        let mut child = command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(std::fs::File::create(&log)?)
            .spawn()?;
        match child.stdout.take().and_then(|out| BufReader::new(out).lines().next()) {
            Some(line) => line.map(Ok),
            None => child.wait().map(Err),
        }
    })();
    let status = match started.map_err(Error::failure)? {
        Ok(line) => return Ok(Some(line).filter(|address| !address.is_empty())),
        Err(status) => status,
    };
    let message = format!(
        "the testbed did not come up:\n{}",
        std::fs::read_to_string(&log).unwrap_or_default().trim_end()
    );
    let _ = std::fs::remove_dir_all(folder);
    Err(if status.code() == Some(2) { Error::input(message) } else { Error::failure(message) })
}

impl Configure {
    pub(super) fn execute(&self, registry: &Registry) -> Result<()> {
        let (scenario, attach) = self.attach.check(self.scenario.draft()?, registry)?;
        let count = process_names(&scenario).count();
        let mut hosts = vec!["127.0.0.1".to_owned(); count];
        for choice in &self.host {
            let (node, host) = choice
                .rsplit_once('=')
                .ok_or_else(|| Error::input(format_args!("--host {choice}: expected NODE=HOST")))?;
            let is_ipv6 = host.parse::<std::net::Ipv6Addr>().is_ok();
            let medium = scenario.topology.medium().filter(|_| node == MEDIUM);
            hosts[find_node(&scenario, "--host", node).or_else(|why| medium.ok_or(why))?.index()] =
                if is_ipv6 { format!("[{host}]") } else { host.into() };
        }
        let addresses = hosts
            .iter()
            .zip(usize::from(self.port)..)
            .map(|(host, port)| host_and_port(&format!("{host}:{port}")));
        let addresses = addresses.collect::<Result<Vec<_>, _>>().map_err(Error::input)?;
        let mut layout = Layout::new(&scenario, |node| {
            let address = &addresses[node.index()];
            let attach = attach.iter().filter(|it| it.0 == node).map(|it| it.1.clone()).collect();
            Site {
                attach,
                ..Site::new(address.clone(), Some(address.clone()), Endpoint::Tcp(address.clone()))
            }
        })?;
        (layout.secret_file, layout.authenticate) = (true, true);
        if std::fs::read_dir(&self.out).is_ok_and(|mut entries| entries.next().is_some()) {
            return Err(Error::input(format_args!("{} is not empty", self.out.display())));
        }
        files::create_folder(&self.out)?;
        layout.write(&self.out)?;
        let obstacles = layout.obstacles();
        obstacles
            .iter()
            .take(SHOWN_OBSTACLES)
            .for_each(|obstacle| output::message("warning", obstacle));
        if obstacles.len() > SHOWN_OBSTACLES {
            output::message(
                "warning",
                format_args!("and {} more links", obstacles.len() - SHOWN_OBSTACLES),
            );
        }
        let folder = self.out.display();
        output::print(format_args!(
            "wrote {count} node files to {folder}; start each with `ndnemu node FILE`, and play the workload and \
             events with `ndnemu testbed --dir {folder} run SCENARIO`"
        ))
    }
}

impl Run {
    pub(super) fn execute(
        &self,
        manifest: &Manifest,
        registry: &Registry,
        json: bool,
    ) -> Result<()> {
        let scenario = self.scenario.draft()?.check(registry)?;
        output::notes(&scenario.notes);
        let (page, bar) = (self.ui.open(&scenario)?, Bar::of(&scenario));
        let report = block_on(false, async {
            let script = Script::new(&scenario, bar.progress())?;
            let mut deployment = Deployment::remote_afresh(&scenario, script, manifest).await?;
            let mut interrupt = Interrupt::listen()?;
            show(page, &scenario, &deployment)?;
            deployment.driver.run(&scenario, &mut interrupt).await?;
            deployment.finish(&scenario).await
        })?;
        drop(bar);
        run::conclude(&scenario, &report, &self.report, json)
    }
}
