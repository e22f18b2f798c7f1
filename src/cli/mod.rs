//! The command line: arguments and printing only.

mod compare;
mod compose;
mod inspect;
mod list;
mod node;
mod output;
mod realtime;
mod run;
mod serve;
mod soak;
mod sweep;
mod testbed;
mod topology;
mod trace;

use std::ffi::OsString;
use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{ArgAction, Args, Parser, Subcommand};
use ndnemu_core::error::{Error, Result};
use ndnemu_core::registry::Registry;
use ndnemu_core::settings::{Value, text_argument};
use ndnemu_formats::files::{self, RotatingLog};
use ndnemu_runtime::scenario::{Draft, Scenario};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::writer::BoxMakeWriter;
use tracing_subscriber::prelude::*;

use crate::program::PLUGIN_VARIABLE;
use crate::study::{RunRecord, comparison};
use crate::testbed::node_file::{Log, LogFormat};

/// The size at which a log file is rotated.
const LOG_LIMIT: u64 = 8 << 20;

/// An emulated Named Data Networking network, for comparing caching strategies on real packets.
#[derive(Parser)]
#[command(
    name = "ndnemu",
    version,
    after_help = "Exit status: 0 success, 1 a failed run or check, 2 bad input."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Log more to standard error; repeat for more still. RUST_LOG overrides it
    #[arg(short, long, global = true, action = ArgAction::Count)]
    verbose: u8,
    /// Log as lines of JSON
    #[arg(long, global = true)]
    log_json: bool,
    /// Add the strategies, policies and applications of a Python file; may be repeated
    #[arg(long, global = true, value_name = "FILE", env = PLUGIN_VARIABLE)]
    plugin: Vec<PathBuf>,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Run),
    Compare(compare::Compare),
    List(list::List),
    Sweep(sweep::Sweep),
    Merge(sweep::Merge),
    #[command(subcommand)]
    Topology(topology::Command),
    #[command(subcommand)]
    Trace(trace::Command),
    Inspect(inspect::Inspect),
    /// Print the Lua dissector with which Wireshark and tshark read captures
    Dissector,
    Testbed(testbed::Testbed),
    Node(node::Node),
    Health(node::Health),
    #[command(hide = true)]
    Keep(node::Keep),
    Soak(soak::Soak),
    Compose(compose::Compose),
    Serve(serve::Serve),
    Put(serve::Put),
    Get(serve::Get),
}

#[derive(Args)]
struct ScenarioArgs {
    /// A scenario file [default: the built-in one, on GEANT]
    scenario: Option<PathBuf>,
    #[command(flatten)]
    overrides: Overrides,
}

impl ScenarioArgs {
    fn draft(&self) -> Result<Draft> {
        self.overrides.apply(self.scenario.as_deref().map_or_else(Draft::built_in, Draft::open)?)
    }
}

#[derive(Args)]
struct Overrides {
    /// Use this topology file or built-in topology instead of the scenario's
    #[arg(long, value_name = "FILE")]
    topology: Option<String>,
    /// Override a scenario key by its dotted name, as in --set cache.size=100
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl Overrides {
    fn apply(&self, mut draft: Draft) -> Result<Draft> {
        if let Some(path) = &self.topology {
            draft
                .0
                .merge(Value::nested("topology", text_argument("--topology", "topology", path)))?;
        }
        draft.with(&self.set)
    }
}

#[derive(Args)]
struct ReportArgs {
    /// Also write an HTML report, with its plots as SVG files in a folder beside it
    #[arg(long, value_name = "FILE", value_parser = output_file(b"<!doctype html>", "a report"))]
    report: Option<PathBuf>,
}

impl ReportArgs {
    /// Has the run gather what only a report shows.
    fn prepare(&self, scenario: &mut Scenario) {
        scenario.output.ranks |= self.report.is_some();
    }

    fn write(
        &self,
        scenario: &Scenario,
        records: impl FnOnce() -> Vec<RunRecord>,
        sort: &comparison::Sort,
    ) -> Result<()> {
        let Some(path) = &self.report else { return Ok(()) };
        comparison::write_report(scenario, records(), sort, path)?;
        output::message("report", path.display());
        Ok(())
    }
}

/// Refuses a slip such as `--report scenario.toml` before anything runs.
fn output_file(mark: &'static [u8], what: &'static str) -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(move |path| files::replaceable(path, mark, what))
}

/// Runs the `ndnemu` command line with the strategies and policies of `registry`.
pub(crate) fn main(registry: &Registry) -> ExitCode {
    let load = |plugins: &[PathBuf]| match plugins {
        [] => Ok(registry.clone()),
        _ => Err(Error::input(
            "--plugin needs the ndnemu command of the Python package; run `pip install .` in the checkout",
        )),
    };
    run_command(std::env::args_os().collect(), &load).into()
}

/// Returns the exit status. `load` gives the registry for the files of `--plugin`.
pub(crate) fn run_command(
    arguments: Vec<OsString>,
    load: &dyn Fn(&[PathBuf]) -> Result<Registry>,
) -> u8 {
    let cli = Cli::parse_from(&arguments);
    let plugins = if matches!(cli.command, Command::Health(_) | Command::Keep(_)) {
        &[][..]
    } else {
        &cli.plugin
    };
    let arguments = arguments.get(1..).unwrap_or_default();
    let Err(error) = load(plugins).and_then(|registry| execute(cli, &registry, arguments)) else {
        return 0;
    };
    output::message("error", &error);
    if error.is_bad_input() { 2 } else { 1 }
}

fn execute(cli: Cli, registry: &Registry, arguments: &[OsString]) -> Result<()> {
    let log_format = cli.log_json.then_some(LogFormat::Json);
    if !matches!(cli.command, Command::Node(_)) {
        start_logging(cli.verbose, &Log { format: log_format, file: None })?;
    }
    match cli.command {
        Command::Run(command) => command.execute(registry),
        Command::Compare(command) => command.execute(registry),
        Command::List(command) => command.execute(registry),
        Command::Sweep(command) => command.execute(registry),
        Command::Merge(command) => command.execute(registry),
        Command::Topology(command) => command.execute(),
        Command::Trace(command) => command.execute(),
        Command::Inspect(command) => command.execute(),
        Command::Dissector => output::print(ndnemu_formats::capture::DISSECTOR.trim_end()),
        Command::Testbed(command) => command.execute(registry, arguments),
        Command::Node(command) => {
            let config = command.config(registry)?;
            let own = config.file.log.clone().unwrap_or_default();
            let log = Log { format: log_format.or(own.format), ..own };
            // A log that is kept should say when its node started and stopped.
            start_logging(
                cli.verbose.max((log.format == Some(LogFormat::Json) || log.file.is_some()).into()),
                &log,
            )?;
            command.execute(config, registry)
        }
        Command::Health(command) => command.execute(),
        Command::Keep(command) => command.execute(),
        Command::Soak(command) => command.execute(registry, cli.plugin),
        Command::Compose(command) => command.execute(registry),
        Command::Serve(command) => command.execute(registry),
        Command::Put(command) => command.execute(),
        Command::Get(command) => command.execute(),
    }
}

fn start_logging(verbose: u8, log: &Log) -> Result<()> {
    let level = [Level::WARN, Level::INFO, Level::DEBUG, Level::TRACE][usize::from(verbose.min(3))];
    let given = std::env::var("RUST_LOG").ok().and_then(|text| text.parse().ok());
    let filter: Targets = given.unwrap_or_else(|| Targets::new().with_default(level));
    let writer = match &log.file {
        Some(path) => {
            BoxMakeWriter::new(std::sync::Mutex::new(RotatingLog::open(path, LOG_LIMIT)?))
        }
        None => BoxMakeWriter::new(std::io::stderr),
    };
    let in_colour = log.file.is_none() && std::io::stderr().is_terminal();
    let logs = tracing_subscriber::fmt::layer().with_writer(writer).with_target(false);
    let logs = if log.format == Some(LogFormat::Json) {
        logs.json().boxed()
    } else {
        logs.with_ansi(in_colour).boxed()
    };
    // The program that embeds this may have set up its own.
    let _ = tracing_subscriber::registry().with(logs).with(filter).try_init();
    Ok(())
}
