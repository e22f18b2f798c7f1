//! Runs commands, takes their cost, and prints rows.

use std::fmt::Display;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;

pub(crate) struct Lab {
    folder: tempfile::TempDir,
    /// The command that is measured.
    pub program: PathBuf,
}

pub(crate) struct Cost {
    pub cpu_s: f64,
    pub wall_s: f64,
    pub peak_bytes: f64,
    pub output: String,
}

impl Cost {
    /// A figure from the output of `ndnemu run`.
    pub(crate) fn metric(&self, name: &str) -> f64 {
        let line = self.output.lines().find(|line| line.split_whitespace().next() == Some(name));
        line.unwrap().split_whitespace().last().unwrap().parse().unwrap()
    }
}

/// A size from `/proc/PID/status`, in bytes.
pub(crate) fn memory(pid: u32, key: &str) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    let kib = status.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?;
    Some(kib.parse::<f64>().ok()? * 1024.0)
}

/// The processor time of all the threads of a process that runs.
pub(crate) fn cpu_seconds(pid: u32) -> f64 {
    let of_thread = |thread: std::fs::DirEntry| {
        let stat = std::fs::read_to_string(thread.path().join("schedstat")).ok()?;
        stat.split(' ').next()?.parse::<f64>().ok()
    };
    let threads = std::fs::read_dir(format!("/proc/{pid}/task")).unwrap().flatten();
    threads.filter_map(of_thread).sum::<f64>() / 1e9
}

/// A process that is killed when this is dropped.
pub(crate) struct Running(pub Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

pub(crate) fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

impl Lab {
    pub(crate) fn new() -> Self {
        println!("| Work | Measured | Baseline |\n| --- | --- | --- |");
        let program = std::env::var_os("NDNEMU").unwrap_or(env!("CARGO_BIN_EXE_ndnemu").into());
        Self { folder: tempfile::tempdir().unwrap(), program: program.into() }
    }

    pub(crate) fn row(&mut self, work: &str, measured: String, baseline: impl Display) {
        println!("| {work} | {measured} | {baseline} |");
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    pub(crate) fn ndnemu(&self, arguments: &str) -> Command {
        let mut command = Command::new(&self.program);
        command
            .args(arguments.split_whitespace())
            .current_dir(self.folder.path())
            .env("XDG_RUNTIME_DIR", self.folder.path());
        command
    }

    pub(crate) fn cost(&self, arguments: &str) -> Cost {
        self.cost_of(&mut self.ndnemu(arguments))
    }

    pub(crate) fn cost_of(&self, command: &mut Command) -> Cost {
        let used = || {
            let usage = getrusage(UsageWho::RUSAGE_CHILDREN).unwrap();
            (usage.user_time() + usage.system_time()).num_microseconds() as f64 / 1e6
        };
        let (before, began, out) =
            (used(), Instant::now(), std::fs::File::create(self.path("stdout")).unwrap());
        let mut child = command.stdout(out).stderr(Stdio::null()).spawn().unwrap();
        let mut peak_bytes = 0.0;
        let status = loop {
            peak_bytes = memory(child.id(), "VmHWM:").unwrap_or(peak_bytes);
            match child.try_wait().unwrap() {
                Some(status) => break status,
                None => std::thread::sleep(Duration::from_millis(10)),
            }
        };
        assert!(status.success(), "{command:?}: {status}");
        let (wall_s, output) =
            (began.elapsed().as_secs_f64(), std::fs::read_to_string(self.path("stdout")).unwrap());
        Cost { cpu_s: used() - before, wall_s, peak_bytes, output }
    }
}
