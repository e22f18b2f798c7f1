//! What the Python package is built on. It is not part of the API, and may change in any release.
#![allow(missing_docs)]

mod steps;
mod study;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use clap::ValueEnum;
pub use ndnemu_core::application::AppExt;
use ndnemu_core::error::{Error, ErrorExt, Result};
pub use ndnemu_core::forwarder::{Agent, ContextExt, ItemExt};
pub use ndnemu_core::packet::NodeIdExt;
use ndnemu_core::registry::{Registration, RegistrationExt, RegistryExt};
use ndnemu_core::settings::{Source, text_argument};
use ndnemu_formats::capture::{Legend, Writer};
use ndnemu_formats::files;
use ndnemu_formats::input::{parse_setting, parse_toml};
use ndnemu_runtime::Progress;
use ndnemu_runtime::metrics::{REQUESTS_HEADER, Report, requests_as_csv};
pub use ndnemu_runtime::node::Raised;
use ndnemu_runtime::realtime::Interrupt;
use ndnemu_runtime::scenario::applications::COMMAND;
use ndnemu_runtime::scenario::{Draft, Scenario};
use ndnemu_runtime::virtual_time::{Run, ShortCuts};
pub use steps::Steps;
pub use study::{Study, work};

use crate::Registry;
use crate::launch::{self, Mode};
use crate::study::comparison::{self, Comparison, Sort};
use crate::testbed::deployment::Options;

/// The built-in strategies, for a library that the interpreter with this command has loaded.
pub fn registry(command: Vec<OsString>, library: PathBuf) -> Registry {
    let mut registry = Registry::default();
    registry.0.program_mut().hosted = Some((command, library));
    registry
}

pub fn set_plugins(registry: &mut Registry, plugins: Vec<PathBuf>) {
    registry.0.program_mut().plugins = plugins;
}

/// Of the placement strategies, the policies and the applications.
pub fn names(registry: &Registry) -> Vec<String> {
    let all =
        registry.0.placements().registrations().chain(registry.0.replacements().registrations());
    let all = all.chain(registry.0.applications().registrations());
    all.map(|it| it.name.clone()).chain([COMMAND.into()]).collect()
}

pub fn forwarding_names(registry: &Registry) -> Vec<String> {
    registry.0.forwardings().registrations().map(|it| it.name.clone()).collect()
}

/// `code` tells one version of it from another, and `enclosure` goes round each virtual run of it.
pub fn interpreted(registration: &mut Registration, code: String, enclosure: fn(&mut dyn FnMut())) {
    let declaration = registration.declaration_mut();
    (declaration.code, declaration.capabilities.enclosure) = (Some(code), Some(enclosure));
}

/// Runs the command line, and returns the exit status. `load` gives the registry for the files of `--plugin`.
pub fn run_command(arguments: Vec<OsString>, load: &dyn Fn(&[PathBuf]) -> Result<Registry>) -> u8 {
    crate::cli::run_command(arguments, &|plugins| load(plugins).map(|registry| registry.0))
}

pub fn fingerprint(path: &Path) -> Result<String> {
    files::fingerprint(path)
}

#[derive(Debug, Clone)]
pub struct Settings {
    /// With neither this nor a table, it is the built-in scenario.
    pub file: Option<PathBuf>,
    /// Each is `KEY=VALUE`.
    pub table: Option<Vec<String>>,
    pub overrides: Vec<String>,
    /// The files that some of the settings' words stand for.
    pub stand_ins: Vec<(String, PathBuf)>,
}

impl Settings {
    fn base(&self, what: &str) -> Result<Draft> {
        let Some(table) = &self.table else {
            let open = |file| ndnemu_formats::input::read_toml(file, what).map(Draft);
            return self.file.as_deref().map_or_else(Draft::built_in, open);
        };
        let source = Source::named(what);
        let mut root = parse_toml("", &source)?;
        table.iter().try_for_each(|it| root.merge(parse_setting(it, &source)?))?;
        Ok(Draft(root))
    }

    fn adjust(&self, draft: Draft) -> Result<Draft> {
        let mut draft = draft.with(&self.overrides)?;
        draft.0.use_stand_ins(&self.stand_ins);
        Ok(draft)
    }

    fn check(&self, registry: &Registry) -> Result<Scenario> {
        self.adjust(self.base("scenario")?)?.check(&registry.0)
    }
}

/// How another thread sees how far some work has come, and stops it.
pub struct Watch {
    done: AtomicU64,
    total: AtomicU64,
    stop: Arc<AtomicBool>,
    /// Called now and then on each thread that works.
    pause: fn(),
}

impl Watch {
    pub fn new(pause: fn()) -> Arc<Self> {
        let (done, total, stop) = Default::default();
        Arc::new(Self { done, total, stop, pause })
    }

    /// What is done, and all that there is to do.
    pub fn position(&self) -> (u64, u64) {
        (self.done.load(Relaxed), self.total.load(Relaxed))
    }

    pub fn stop(&self) {
        self.stop.store(true, Relaxed);
    }

    fn progress(self: &Arc<Self>, counts_work: bool) -> Progress {
        let (watch, mut counted) = (Arc::clone(self), 0);
        Box::new(move |done| {
            let more = done - std::mem::replace(&mut counted, done);
            watch.done.fetch_add(if counts_work { more } else { 0 }, Relaxed);
            (watch.pause)();
            if watch.stop.load(Relaxed) { Err(Error::failure("interrupted")) } else { Ok(()) }
        })
    }
}

pub struct Runs {
    scenarios: Vec<Scenario>,
    results: Vec<Report>,
    /// Each one's rows as CSV, which is read far faster than JSON. The results no longer have them.
    pub requests: Vec<Option<Vec<u8>>>,
    pub notes: Vec<String>,
}

/// What a run is to write.
#[derive(Default)]
pub struct Files {
    pub capture: Option<PathBuf>,
    pub requests: Option<PathBuf>,
}

impl Files {
    /// Tells the scenario of the rows, and returns the capture.
    fn open(self, scenario: &mut Scenario) -> Result<Option<Writer>> {
        let check = |path: Option<PathBuf>, mark, what| {
            let check = |path: PathBuf| {
                let refuse = |why| Error::input(format_args!("{}: {why}", path.display()));
                files::replaceable(path.clone(), mark, what).map_err(refuse)
            };
            path.map(check).transpose()
        };
        let capture = check(self.capture, ndnemu_formats::capture::MAGIC, "a capture")?;
        if let Some(path) = check(self.requests, REQUESTS_HEADER.as_bytes(), "a file of requests")?
        {
            scenario.write_requests_to(path);
        }
        let create = |path: PathBuf| {
            Writer::create(&path, Legend::of(&scenario.topology), Default::default())
        };
        capture.map(create).transpose()
    }
}

pub fn run(
    settings: &Settings,
    registry: &Registry,
    mode: &str,
    files: Files,
    allow_commands: bool,
    watch: &Arc<Watch>,
) -> Result<Runs> {
    let words: Vec<_> = Mode::value_variants().iter().filter_map(Mode::to_possible_value).collect();
    let modes: Vec<_> = words.iter().map(|it| it.get_name()).zip(Mode::value_variants()).collect();
    let mode = *text_argument("mode", "mode", mode).choice("mode", &modes)?;
    let mut scenario = settings.check(registry)?;
    let capture = files.open(&mut scenario)?;
    watch.total.store(scenario.extent().0, Relaxed);
    let listen = || Ok(Interrupt::Flag(Arc::clone(&watch.stop)));
    let options = Options { capture, allow_commands, ..Options::default() };
    let result = launch::run(&scenario, mode, options, watch.progress(true), listen, |_| Ok(()))?;
    Runs::of_one(scenario, result)
}

/// `agent` is made from the names of the nodes.
pub fn run_with_agent(
    settings: &Settings,
    registry: &Registry,
    agent: impl FnOnce(Vec<String>) -> Agent,
    watch: &Arc<Watch>,
) -> Result<Runs> {
    let scenario = settings.check(registry)?;
    let agent = agent(scenario.topology.nodes.iter().map(|node| node.name.clone()).collect());
    let result = scenario.run_with_agent(agent, watch.progress(false))?;
    Runs::of_one(scenario, result)
}

/// Finds any mistake in the settings.
pub fn check(settings: &Settings, registry: &Registry) -> Result<()> {
    settings.check(registry).map(drop)
}

/// A virtual run in which nodes leave no work out, for the tests to set beside an ordinary one.
pub fn run_without_short_cuts(settings: &Settings, registry: &Registry) -> Result<String> {
    let scenario = settings.check(registry)?;
    let report = Run::start(ShortCuts::Off, &scenario, Box::new(|_| Ok(())), None)?.finish()?;
    Ok(scenario.note_usage(report).to_json())
}

/// With no names, it takes all.
pub fn compare(
    settings: &Settings,
    registry: &Registry,
    names: &[String],
    watch: &Arc<Watch>,
) -> Result<Runs> {
    let scenario = settings.check(registry)?;
    let comparison = Comparison::new(&scenario, names, &registry.0)?;
    watch.total.store(comparison.extent(), Relaxed);
    let (results, own) = comparison.run(|| watch.progress(true))?;
    let notes = [scenario.notes, comparison.notes, own].concat();
    Runs::new(comparison.scenarios, results, notes)
}

impl Runs {
    fn new(scenarios: Vec<Scenario>, mut results: Vec<Report>, notes: Vec<String>) -> Result<Self> {
        let rows = results.iter_mut().map(|result| result.requests.take());
        let requests = rows.map(|rows| rows.as_deref().map(requests_as_csv).transpose());
        Ok(Self { requests: requests.collect::<Result<_>>()?, scenarios, results, notes })
    }

    fn of_one(scenario: Scenario, result: Report) -> Result<Self> {
        let notes = result.notes.clone();
        Self::new(vec![scenario], vec![result], notes)
    }

    /// A JSON list.
    pub fn results(&self) -> Result<String> {
        serde_json::to_string(&self.results).map_err(Error::failure)
    }

    pub fn theory(&self) -> Vec<std::collections::BTreeMap<String, f64>> {
        comparison::records(&self.scenarios, &self.results)
            .into_iter()
            .map(|it| it.theory)
            .collect()
    }

    /// Of one run or of all.
    pub fn write_report(&self, path: &Path, only: Option<usize>) -> Result<()> {
        let range = only.map_or(0..self.results.len(), |at| at..at + 1);
        let records = comparison::records(&self.scenarios[range.clone()], &self.results[range]);
        comparison::write_report(&self.scenarios[0], records, &Sort::default(), path)
    }
}
