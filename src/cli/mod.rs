//! The command line: arguments and printing only.

mod compare;
mod list;
mod output;
mod run;
mod topology;

use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{ArgAction, Args, Parser, Subcommand};
use tracing_subscriber::EnvFilter;

use crate::error::Result;
use crate::input::{Kind, Source, Value};
use crate::registry::Registry;
use crate::scenario::Draft;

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
}

#[derive(Subcommand)]
enum Command {
    Run(run::Run),
    Compare(compare::Compare),
    List(list::List),
    #[command(subcommand)]
    Topology(topology::Command),
}

#[derive(Args)]
struct ScenarioArgs {
    /// A scenario file [default: the built-in one, on GEANT]
    scenario: Option<PathBuf>,
    /// Use this topology file or built-in topology instead of the scenario's
    #[arg(long, value_name = "FILE")]
    topology: Option<String>,
    /// Override a scenario key by its dotted name, as in --set cache.size=100
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl ScenarioArgs {
    fn draft(&self) -> Result<Draft> {
        let mut draft = self.scenario.as_deref().map_or_else(Draft::built_in, Draft::open)?;
        if let Some(path) = &self.topology {
            draft
                .0
                .merge(Value::nested("topology", text_argument("--topology", "topology", path)))?;
        }
        draft.with(&self.set)
    }
}

/// A flag's value as a setting, taken as text whatever it looks like.
fn text_argument(flag: &str, key: &str, text: &str) -> Value {
    Value { kind: Kind::Text(text.into()), key: key.into(), place: Source::named(flag).line(0) }
}

/// Runs the `ndnemu` command line with the strategies and policies of `registry`.
pub fn main(registry: &Registry) -> ExitCode {
    let cli = Cli::parse();
    start_logging(cli.verbose);
    let result = match cli.command {
        Command::Run(command) => command.execute(registry),
        Command::Compare(command) => command.execute(registry),
        Command::List(command) => command.execute(registry),
        Command::Topology(command) => command.execute(),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            output::message("error", &error);
            ExitCode::from(if error.is_bad_input() { 2 } else { 1 })
        }
    }
}

fn start_logging(verbose: u8) {
    let level = ["warn", "info", "debug", "trace"][usize::from(verbose.min(3))];
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new(level));
    let logs = tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr);
    // The program that embeds this may have set up its own.
    let _ = logs.with_ansi(std::io::stderr().is_terminal()).with_target(false).try_init();
}
