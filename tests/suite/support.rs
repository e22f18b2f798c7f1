//! Sketches of small networks, and ways to run them.

use std::path::PathBuf;
use std::process::{Child, Command};
use std::time::Duration;

use ndnemu::{Registry, Report, Scenario, testing};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;
use tempfile::TempDir;

pub(crate) const STRATEGIES: [&str; 24] = [
    "no-cache",
    "lce",
    "lcd",
    "edge",
    "rac",
    "rdm",
    "cl4m",
    "probcache",
    "probcache-plus",
    "mfup",
    "magic",
    "csec",
    "gdsc",
    "coopcache",
    "hr-symm",
    "hr-asymm",
    "hr-multicast",
    "hr-hybrid-am",
    "hr-hybrid-sm",
    "hr-cluster",
    "hr-edge",
    "nrr",
    "marginal",
    "cooperative",
];

pub(crate) const POLICIES: [&str; 14] = [
    "lru",
    "fifo",
    "random",
    "lfu",
    "least-benefit",
    "perfect-lfu",
    "slru",
    "lvf",
    "clock",
    "sieve",
    "arc",
    "s3-fifo",
    "gdsf",
    "w-tinylfu",
];

pub(crate) const FORWARDING: [&str; 4] = ["best-route", "multicast", "ecmp", "asf"];

/// The result document of a run.
pub(crate) struct Outcome(pub Value);

impl Outcome {
    pub(crate) fn of(report: &Report) -> Self {
        Self(serde_json::from_str(&report.to_json()).unwrap())
    }

    /// One to a line.
    pub(crate) fn notes(&self) -> String {
        self.list("notes").iter().map(|note| note.as_str().unwrap()).collect::<Vec<_>>().join("\n")
    }

    pub(crate) fn count(&self, metric: &str) -> u64 {
        self.0["metrics"][metric].as_u64().unwrap()
    }

    pub(crate) fn metric(&self, metric: &str) -> f64 {
        self.0["metrics"][metric].as_f64().unwrap()
    }

    pub(crate) fn list(&self, key: &str) -> &[Value] {
        self.0[key].as_array().unwrap()
    }

    pub(crate) fn node(&self, name: &str) -> &Value {
        self.list("nodes").iter().find(|node| node["name"] == name).unwrap()
    }

    /// The row of a node's first application.
    pub(crate) fn app(&self, node: &str) -> &Value {
        self.list("apps").iter().find(|app| app["node"] == node).unwrap()
    }

    pub(crate) fn per_node(&self, field: &str) -> Vec<u64> {
        self.list("nodes").iter().map(|node| node[field].as_u64().unwrap()).collect()
    }

    /// The nodes that end up with a copy of `uri`.
    pub(crate) fn holders(&self, uri: &str) -> Vec<&str> {
        let holds =
            |node: &&Value| node["cache_contents"].as_array().unwrap().contains(&uri.into());
        self.list("nodes").iter().filter(holds).map(|node| node["name"].as_str().unwrap()).collect()
    }

    pub(crate) fn assert_sums_hold(&self) {
        assert_eq!(self.count("requests"), self.count("satisfied") + self.count("failed"));
        let answers =
            self.count("cache_hits") + self.count("origin_hits") + self.count("aggregated");
        assert_eq!(self.count("satisfied"), answers);
        for field in ["requests", "cache_hits", "origin_hits"] {
            assert_eq!(self.per_node(field).iter().sum::<u64>(), self.count(field), "{field}");
        }
    }
}

pub(crate) fn run(scenario: &str, overrides: &[&str]) -> Outcome {
    Outcome::of(&Scenario::parse(scenario, overrides, &Registry::default()).unwrap().run().unwrap())
}

/// A scratch folder, which is the working directory of the commands run in it.
pub(crate) struct Folder(TempDir);

pub(crate) struct Finished {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    pub(crate) fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        Self { status: output.status.code(), stdout, stderr }
    }

    pub(crate) fn success(self) -> String {
        assert_eq!(self.status, Some(0), "{}{}", self.stdout, self.stderr);
        self.stdout
    }

    pub(crate) fn json(self) -> Value {
        serde_json::from_str(&self.success()).unwrap()
    }

    pub(crate) fn assert_refused(&self, expected: &str) {
        assert_eq!((self.status, self.stdout.as_str()), (Some(2), ""), "{}", self.stderr);
        assert!(self.stderr.contains(expected), "{:?} lacks {expected:?}", self.stderr);
    }
}

impl Folder {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The `ndnemu` command with these arguments, which are separated by spaces.
    pub(crate) fn command(&self, arguments: &str) -> Command {
        self.command_of(env!("CARGO_BIN_EXE_ndnemu").into(), arguments)
    }

    /// The same with the strategies of `tests/program`, which `cargo test` builds as an example.
    pub(crate) fn test_program(&self, arguments: &str) -> Command {
        let program =
            PathBuf::from(env!("CARGO_BIN_EXE_ndnemu")).with_file_name("examples/test-program");
        assert!(
            program.exists(),
            "run `cargo test` without choosing a target, so that it builds {program:?}"
        );
        self.command_of(program, arguments)
    }

    fn command_of(&self, program: PathBuf, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path())
            .env_remove("RUST_LOG");
        // Testbeds and their sockets stay inside the folder.
        command.env("XDG_RUNTIME_DIR", self.0.path()).env("TMPDIR", self.0.path());
        command
    }

    /// Starts a command that goes on until it is signalled. Its output goes to `NAME.out` and `NAME.err`.
    pub(crate) fn spawn(&self, name: &str, arguments: &str) -> Running {
        let [out, err] = ["out", "err"].map(|stream| self.path(&format!("{name}.{stream}")));
        let file = |path| std::fs::File::create(path).unwrap();
        Running {
            child: self.command(arguments).stdout(file(&out)).stderr(file(&err)).spawn().unwrap(),
            out,
            err,
        }
    }

    pub(crate) fn ndnemu(&self, arguments: &str) -> Finished {
        Finished::of(&mut self.command(arguments))
    }
}

/// A process that is killed if a test leaves it running.
pub(crate) struct Running {
    pub child: Child,
    out: PathBuf,
    err: PathBuf,
}

impl Running {
    pub(crate) fn wait_for(self, word: &str) -> Self {
        eventually(word, || std::fs::read_to_string(&self.err).unwrap().contains(word));
        self
    }

    pub(crate) fn stop(mut self, signal: Signal) -> Finished {
        kill(Pid::from_raw(self.child.id() as i32), signal).unwrap();
        let status = self.child.wait().unwrap().code();
        let [stdout, stderr] =
            [&self.out, &self.err].map(|path| std::fs::read_to_string(path).unwrap());
        Finished { status, stdout, stderr }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
}

/// Waits for something that must come about. The limit only keeps a broken test from hanging.
pub(crate) fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    for _ in 0..2400 {
        if holds() {
            return;
        }
        std::thread::sleep(Duration::from_millis(25));
    }
    panic!("gave up waiting for: {what}");
}

/// The library's sketch, with each run's whole document.
pub(crate) struct Sketch(pub testing::Sketch);

impl Sketch {
    pub(crate) fn new(chains: &str) -> Self {
        Self(testing::Sketch::new(chains))
    }

    fn with(&self, overrides: &[&str]) -> testing::Sketch {
        overrides.iter().fold(self.0.clone(), |sketch, setting| sketch.set(setting))
    }

    pub(crate) fn run(&self, workload: &str, overrides: &[&str]) -> Outcome {
        Outcome::of(&self.with(overrides).run(workload).unwrap())
    }

    pub(crate) fn replay(&self, requests: &str, overrides: &[&str]) -> Outcome {
        Outcome::of(&self.with(overrides).replay(requests).unwrap())
    }
}
