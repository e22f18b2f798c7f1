//! The real programs that `[[app]]` tables of the kind `command` start on nodes.
//!
//! Each runs under a keeper, which is `ndnemu keep`. A keeper ends its program when its own standard
//! input closes, and that happens however the launcher ends. So no program outlives its run.

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::packet::NodeId;
use ndnemu_core::units::{Time, TimeExt};
use ndnemu_formats::files;
use ndnemu_runtime::metrics::{AppReport, Report};
use ndnemu_runtime::realtime::{Clock, Interrupt};
use ndnemu_runtime::scenario::Scenario;
use ndnemu_runtime::scenario::applications::{COMMAND, CommandConfig};
use ndnemu_runtime::socket::Endpoint;
use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use serde::{Deserialize, Serialize};
use tokio::process::Command;
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

use super::daemon::watch_launcher;
use super::layout::file_stems;
use super::scratch::Scratch;
use crate::program::ProgramExt;

/// How long a program has to end after SIGTERM, before SIGKILL.
const GRACE: Duration = Duration::from_secs(2);

/// What a keeper prints when its program has ended.
#[derive(Serialize, Deserialize)]
pub(crate) enum Ended {
    Exited { status: Option<i32>, signal: Option<i32>, was_stopped: bool },
    NotStarted(String),
}

/// The programs of one run. Dropping this ends them.
pub(super) struct Commands {
    /// Where the sockets are by which they attach.
    folder: Scratch,
    /// Closing it stops them all.
    running: watch::Sender<()>,
    tasks: Vec<JoinHandle<(AppReport, Option<String>)>>,
}

impl Commands {
    /// `None` if the scenario has none.
    pub(super) fn prepare(scenario: &Scenario, is_allowed: bool) -> Result<Option<Self>> {
        if scenario.applications.commands.is_empty() {
            return Ok(None);
        } else if !is_allowed {
            scenario.applications.refuse_commands(
                "a scenario may start programs only with --allow-commands, in `run` or `serve`; in Python, with allow_commands=True",
            )?;
        }
        for (config, _) in &scenario.applications.commands {
            files::create_folder(&config.logs)?;
        }
        let folder = Scratch::new().map_err(Error::failure)?;
        Ok(Some(Self { folder, running: watch::Sender::new(()), tasks: Vec::new() }))
    }

    /// Where each node that runs a program must listen.
    pub(super) fn sockets(&self, scenario: &Scenario) -> Vec<(NodeId, Endpoint)> {
        let mut nodes: Vec<_> =
            scenario.applications.commands.iter().flat_map(|it| &it.1).collect();
        nodes.sort_unstable();
        nodes.dedup();
        nodes.into_iter().map(|&node| (node, Endpoint::Unix(self.socket(node)))).collect()
    }

    fn socket(&self, node: NodeId) -> PathBuf {
        self.folder.path().join(format!("{}.sock", node.index()))
    }

    /// Starts each program when it is due. The run is `now` old.
    pub(super) fn start(&mut self, scenario: &Scenario, now: Time) -> Result<()> {
        let stems = file_stems(scenario);
        for (config, nodes) in &scenario.applications.commands {
            for &node in nodes {
                let log =
                    config.logs.join(format!("{}-app{}.log", stems[node.index()], config.position));
                let keeper = self.keeper(scenario, config, node, &log);
                let keeper = keeper.map_err(|why| files::cannot("write", &log, &why))?;
                let row = AppReport {
                    app: config.position,
                    node: scenario.topology.node(node).name.clone(),
                    kind: COMMAND.into(),
                    measured: true,
                    log: Some(log.display().to_string()),
                    ..AppReport::default()
                };
                let run =
                    run(keeper, [config.start, config.stop], now, self.running.subscribe(), row);
                self.tasks.push(tokio::spawn(run));
            }
        }
        Ok(())
    }

    fn keeper(
        &self,
        scenario: &Scenario,
        config: &CommandConfig,
        node: NodeId,
        log: &Path,
    ) -> io::Result<Command> {
        if log.exists() {
            files::rotate(log)?;
        }
        let socket = std::path::absolute(self.socket(node))?;
        let mut keeper = scenario.program.bare_command()?;
        keeper
            .args(["keep", "--"])
            .args(&config.arguments)
            .current_dir(Path::new(".").join(&config.folder))
            .env("NDN_CLIENT_TRANSPORT", format!("unix://{}", socket.display()))
            .env("NDNEMU_NODE", &scenario.topology.node(node).name)
            // Ctrl-C is for the launcher, which still wants to know how the program ends.
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(File::create(log)?);
        Ok(keeper.into())
    }

    /// Stops the programs, and returns their rows and what must be said of them.
    pub(super) async fn finish(self) -> Vec<(AppReport, Option<String>)> {
        drop(self.running);
        let mut ended = Vec::new();
        for task in self.tasks {
            ended.extend(task.await);
        }
        ended
    }
}

/// Adds what [`Commands::finish`] has returned to a run's results.
pub(super) fn add_to(report: &mut Report, ended: Vec<(AppReport, Option<String>)>) {
    for (row, trouble) in ended {
        let (position, node, log) = (row.app, &row.node, row.log.as_deref().unwrap_or_default());
        report.notes.extend(
            trouble.map(|it| format!("the command of app.{position} on {node:?} {it}; see {log}")),
        );
        report.apps.push(row);
    }
    report.apps.sort_by_key(|row| row.app);
}

/// Runs one keeper from `start` to `stop`, or until `running` closes. The run is `age` old.
async fn run(
    mut keeper: Command,
    [start, stop]: [Time; 2],
    age: Time,
    mut running: watch::Receiver<()>,
    mut row: AppReport,
) -> (AppReport, Option<String>) {
    let clock = Clock::start();
    let now = || age + clock.now();
    let mut wait_until = async |time: Time| {
        timeout((time.min(Time::LIMIT) - now()).into(), running.changed()).await.is_err()
    };
    if !wait_until(start).await {
        return (row, Some("was never started, as the run ended first".into()));
    }
    row.start_s = now().as_secs_f64();
    let ended = async {
        let mut keeper = keeper.spawn()?;
        let input = keeper.stdin.take();
        tokio::select! {
            _ = keeper.wait() => {}
            _ = wait_until(stop) => {}
        }
        drop(input);
        Ok::<_, io::Error>(serde_json::from_slice(&keeper.wait_with_output().await?.stdout)?)
    };
    let trouble = match ended.await.unwrap_or_else(|why| Ended::NotStarted(why.to_string())) {
        Ended::NotStarted(why) => Some(format!("could not be run: {why}")),
        Ended::Exited { status, signal, was_stopped } => {
            (row.exit_status, row.signal) = (status, signal);
            let how = status.map(|it| format!("exited with status {it}"));
            let how = how.or(signal.map(|it| format!("was ended by signal {it}")));
            how.filter(|_| status != Some(0) && !was_stopped)
        }
    };
    row.stop_s = now().as_secs_f64();
    (row, trouble)
}

/// The keeper: runs a program with its output on standard error, until that ends or standard input closes.
pub(crate) async fn keep(program: &OsString, arguments: &[OsString]) -> Result<Ended> {
    let (mut interrupt, orphaned) = (Interrupt::listen()?, watch_launcher());
    let mut command = Command::new(program);
    // A group of its own, so that whatever it starts ends with it.
    command.args(arguments).process_group(0).stdin(Stdio::null()).stdout(io::stderr());
    let mut child = match command.spawn() {
        Ok(child) => child,
        Err(why) => return Ok(Ended::NotStarted(format!("{}: {why}", program.display()))),
    };
    let group = child.id().map(|id| Pid::from_raw(id as i32));
    let signal = |signal| group.is_some_and(|group| killpg(group, signal).is_ok());
    let was_stopped = tokio::select! {
        _ = child.wait() => false,
        _ = orphaned => true,
        () = interrupt.wait() => true,
    };
    signal(Some(Signal::SIGTERM));
    let all_gone = async {
        let _ = child.wait().await;
        while signal(None) {
            sleep(Duration::from_millis(10)).await;
        }
    };
    if timeout(GRACE, all_gone).await.is_err() {
        signal(Some(Signal::SIGKILL));
    }
    let status = child.wait().await.map_err(Error::failure)?;
    Ok(Ended::Exited { status: status.code(), signal: status.signal(), was_stopped })
}
