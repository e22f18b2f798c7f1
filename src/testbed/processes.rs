//! The node processes of a testbed on this machine.

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::packet::{NodeId, NodeIdExt};
use ndnemu_core::registry::Program;
use ndnemu_runtime::change::ProcessAction;
use ndnemu_runtime::realtime::driver::Launcher;
use ndnemu_runtime::scenario::Scenario;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::layout::{file_stems, process_names};
use crate::program::ProgramExt;

const STOP_LIMIT: Duration = Duration::from_secs(5);

pub(crate) struct Processes {
    /// Each node's name and file, and then the medium's.
    nodes: Vec<(String, PathBuf)>,
    children: Vec<Option<Child>>,
    program: Arc<Program>,
}

impl Processes {
    /// Starts a process for each node's file in `folder`.
    pub(super) fn launch(scenario: &Scenario, folder: &Path) -> Result<Self> {
        // Each node takes a pipe and a socket here.
        let _ = getrlimit(Resource::RLIMIT_NOFILE)
            .and_then(|(_, hard)| setrlimit(Resource::RLIMIT_NOFILE, hard.min(10_240), hard));
        let files = file_stems(scenario).into_iter().map(|stem| folder.join(stem + ".toml"));
        let nodes: Vec<_> = process_names(scenario).map(String::from).zip(files).collect();
        let (children, program) =
            (nodes.iter().map(|_| None).collect(), Arc::clone(&scenario.program));
        let mut processes = Self { children, nodes, program };
        NodeId::range(processes.nodes.len()).try_for_each(|node| processes.start(node))?;
        Ok(processes)
    }

    /// Starts a node, unless it is running. It runs this same program, so it has the same strategies.
    fn start(&mut self, node: NodeId) -> Result<()> {
        if self.is_running(node) {
            return Ok(());
        }
        let (name, file) = &self.nodes[node.index()];
        let spawned = self.program.command().and_then(|mut command| {
            // In its own group, so that Ctrl-C reaches only the launcher, which still needs its counters.
            command
                .args(["node", "--supervised"])
                .arg(file)
                .process_group(0)
                .stdin(Stdio::piped())
                .stdout(Stdio::null())
                .spawn()
        });
        let child = spawned
            .map_err(|error| Error::failure(format_args!("cannot start node {name:?}: {error}")))?;
        self.children[node.index()] = Some(child);
        Ok(())
    }

    fn is_running(&mut self, node: NodeId) -> bool {
        self.children[node.index()]
            .as_mut()
            .is_some_and(|child| matches!(child.try_wait(), Ok(None)))
    }

    fn signal(&mut self, node: NodeId, signal: Signal) {
        // Until it has been waited for, its id cannot have passed to another process.
        if self.is_running(node)
            && let Some(child) = &self.children[node.index()]
        {
            let _ = kill(Pid::from_raw(child.id() as i32), signal);
        }
    }

    /// Ends a node with a signal, and waits until it has gone.
    fn stop(&mut self, node: NodeId, signal: Signal) {
        self.signal(node, signal);
        // One that is paused could not act on it.
        self.signal(node, Signal::SIGCONT);
        self.reap(node, Instant::now() + STOP_LIMIT);
    }

    fn reap(&mut self, node: NodeId, deadline: Instant) {
        while self.is_running(node) && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(1));
        }
        if let Some(mut child) = self.children[node.index()].take() {
            let _ = (child.kill(), child.wait());
        }
    }

    /// An error if a node has exited by itself.
    pub(super) fn check(&mut self) -> Result<()> {
        for (child, (name, _)) in self.children.iter_mut().zip(&self.nodes) {
            if let Some(status) = child.as_mut().and_then(|child| child.try_wait().ok()?) {
                let message = format!("node {name:?} stopped as it started ({status})");
                return Err(if status.code() == Some(2) {
                    Error::input(message)
                } else {
                    Error::failure(message)
                });
            }
        }
        Ok(())
    }
}

impl Launcher for Processes {
    fn apply(&mut self, node: NodeId, action: ProcessAction) -> Result<()> {
        match action {
            ProcessAction::Kill => self.stop(node, Signal::SIGKILL),
            ProcessAction::Terminate => self.stop(node, Signal::SIGTERM),
            ProcessAction::Pause(_) => self.signal(node, Signal::SIGSTOP),
            ProcessAction::Resume => self.signal(node, Signal::SIGCONT),
            ProcessAction::Start => self.start(node)?,
        }
        Ok(())
    }
}

impl Drop for Processes {
    fn drop(&mut self) {
        let nodes = NodeId::range(self.children.len());
        for node in nodes.clone() {
            self.signal(node, Signal::SIGTERM);
            self.signal(node, Signal::SIGCONT);
        }
        let deadline = Instant::now() + STOP_LIMIT;
        nodes.for_each(|node| self.reap(node, deadline));
    }
}
