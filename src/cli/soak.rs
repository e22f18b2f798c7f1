//! `ndnemu soak`.

use std::path::PathBuf;

use clap::{Args, value_parser};
use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::registry::Registry;
use ndnemu_core::settings::{Value, text_argument};
use ndnemu_core::units::{Time, parse_duration};
use ndnemu_runtime::realtime::Interrupt;
use ndnemu_runtime::scenario::Scenario;

use super::ScenarioArgs;
use super::output::{self, Bar};
use super::realtime::{UiArgs, block_on, show};
use crate::soak::real_time::{self, Site};
use crate::soak::report::{Mode, NodeUsage, Smallest, SoakReport, State};
use crate::soak::sabotage::Bug;
use crate::soak::search::Search;
use crate::soak::{Limits, PAGE_FILE, Pace, Plan, REPORT_FILE, shell_word};
use crate::testbed::containers;

/// Run a network under steady load and seeded faults, and check it all along
#[derive(Args)]
pub(super) struct Soak {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// How to run the nodes
    #[arg(long, value_enum, default_value = "udp")]
    mode: Mode,
    /// How long to keep up the load, as in 10m [default: the scenario's duration]
    #[arg(long, value_parser = parse_duration)]
    duration: Option<Time>,
    /// In virtual time: try this many seeds on all cores, and stop at the first that fails
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=1_000_000))]
    seeds: Option<u64>,
    /// The time from one fault, or group of faults, to the next
    #[arg(long, value_parser = parse_duration, default_value = "15s")]
    interval: Time,
    /// The most faults at one time [default: 1, or 3 with --seeds]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=100))]
    overlap: Option<u32>,
    /// Add no faults to those that the scenario lists, as for a file that a soak has written
    #[arg(long, conflicts_with_all = ["interval", "overlap"])]
    replay: bool,
    /// The time without faults in which the caches fill [default: a fifth of the duration, at most 60s]
    #[arg(long, value_parser = parse_duration)]
    warmup: Option<Time>,
    /// How soon after a fault has ended delivery must be back to normal
    #[arg(long, value_parser = parse_duration, default_value = "5s")]
    recovery: Time,
    /// The percentage of requests that may need a second Interest in normal times
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent, default_value_t = 2)]
    tolerance: u8,
    /// How far a node may grow, beyond a quarter over its peak in warm-up
    #[arg(long, value_name = "MIB", default_value_t = 4)]
    memory_slack: u32,
    /// The same in virtual time, for each of a node's tables
    #[arg(long, value_name = "ENTRIES", default_value_t = 65_536)]
    table_slack: u32,
    /// The folder for the report, the logs and captures [default: soak-N, with the first free N]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Overwrite the report in that folder
    #[arg(long)]
    force: bool,
    /// Have each node keep rotating captures of all its packets
    #[arg(long, conflicts_with = "containers")]
    capture: bool,
    /// Drive the containers of `ndnemu compose`, from a container on their network
    #[arg(long)]
    containers: bool,
    /// Take a node that goes silent as one more fault, for when something else kills nodes too
    #[arg(long)]
    allow_outages: bool,
    /// Put a bug in a node after warm-up, to see the checks catch it
    #[arg(long, value_enum, value_name = "BUG")]
    sabotage: Option<Bug>,
    #[command(flatten)]
    ui: UiArgs,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

fn parse_percent(text: &str) -> Result<u8, &'static str> {
    let percent = text.trim_end_matches('%').trim().parse().ok();
    percent.filter(|&it| it <= 100).ok_or("it must be a whole percentage from 0 to 100")
}

impl Soak {
    pub(super) fn execute(self, registry: &Registry, plugins: Vec<PathBuf>) -> Result<()> {
        self.refuse_flags_of_the_other_mode()?;
        let draft = self.scenario.draft()?;
        let own =
            draft.0.get("duration").filter(|it| !it.is_word("forever")).map(|it| it.duration());
        let duration = self.duration.map(Ok).or(own).ok_or_else(|| {
            Error::input("a soak needs a --duration, such as 10m, unless its scenario has one")
        })??;
        let mut draft = draft.standing()?;
        draft.0.merge(Value::nested(
            "duration",
            text_argument("--duration", "duration", &duration.to_string()),
        ))?;
        let scenario =
            if self.containers { draft.with_link_state()? } else { draft }.check(registry)?;
        output::notes(&scenario.notes);
        let plan = self.plan(&scenario, duration, plugins)?;
        let report = match self.mode {
            Mode::Udp => self.run_in_real_time(&scenario, registry, &plan),
            Mode::Virtual => self.run_in_virtual_time(&scenario, registry, &plan),
        }?;
        output::notes(&report.notes);
        if self.json {
            output::print_json(&report)
        } else {
            output::print(describe(&report, &plan))
        }?;
        match (&report.violation, report.verdict) {
            (Some(it), _) => {
                let capture = it
                    .capture
                    .as_ref()
                    .map_or(String::new(), |path| format!("; its last packets are in {path}"));
                Err(Error::failure(format_args!(
                    "violation at {:.1}s on node {:?}, of the {} check: {}{capture}",
                    it.time_s,
                    it.node,
                    it.check.word(),
                    it.detail
                )))
            }
            (None, State::Passed) => Ok(()),
            (None, _) => Err(Error::failure("interrupted, with no violation so far")),
        }
    }

    fn refuse_flags_of_the_other_mode(&self) -> Result<()> {
        let for_processes = [
            ("--containers", self.containers),
            ("--allow-outages", self.allow_outages),
            ("--capture", self.capture),
            ("--ui", self.ui.ui.is_some()),
        ];
        match (self.mode, for_processes.iter().find(|flag| flag.1)) {
            (Mode::Udp, _) if self.seeds.is_some() => {
                Err(Error::input("--seeds needs --mode virtual"))
            }
            (Mode::Virtual, Some((flag, _))) => Err(Error::input(format_args!(
                "{flag} needs --mode udp; a virtual soak captures the failure that it finds"
            ))),
            _ => Ok(()),
        }
    }

    fn plan(&self, scenario: &Scenario, duration: Time, plugins: Vec<PathBuf>) -> Result<Plan> {
        let fifth = Time::from_nanos(duration.as_nanos() / 5);
        let warmup = self.warmup.unwrap_or(fifth.min(Time::from_secs(60)));
        if warmup >= duration {
            return Err(Error::input("--duration must be longer than --warmup, and than 0"));
        } else if let Some(why) = self.sabotage.and_then(|bug| bug.why_unseen(self.mode, scenario))
        {
            return Err(Error::input(format_args!("no check would catch this --sabotage: {why}")));
        }
        let mut numbered = (1..).map(|number| PathBuf::from(format!("soak-{number}")));
        let folder =
            self.out.clone().or_else(|| numbered.find(|it| !it.exists())).unwrap_or_default();
        output::refuse_to_overwrite(&folder.join(REPORT_FILE), self.force)?;
        if !self.replay && warmup + self.interval > duration {
            output::message(
                "note",
                "this soak is too short for a fault; lengthen --duration or shorten --interval",
            );
        }
        let overlap = self.overlap.unwrap_or(if self.seeds.is_some() { 3 } else { 1 });
        Ok(Plan {
            duration,
            pace: (!self.replay).then_some(Pace { interval: self.interval, overlap }),
            limits: Limits {
                warmup,
                recovery: self.recovery,
                tolerance: f64::from(self.tolerance) / 100.0,
                memory_slack_bytes: u64::from(self.memory_slack) << 20,
                table_slack: self.table_slack as usize,
            },
            folder,
            sabotage: self.sabotage,
            plugins,
        })
    }

    fn run_in_real_time(
        &self,
        scenario: &Scenario,
        registry: &Registry,
        plan: &Plan,
    ) -> Result<SoakReport> {
        let remote = self.containers.then(|| containers::manifest(scenario)).transpose()?;
        let site = Site { remote, capture: self.capture, allow_outages: self.allow_outages };
        let page = self.ui.open(scenario)?;
        let (bar, seconds) = (Bar::new(0, "seconds"), |time: Time| time.as_secs_f64() as u64);
        let soak = real_time::run(
            (scenario, registry),
            plan,
            &site,
            |scenario, deployment| show(page, scenario, deployment),
            |now| bar.show(seconds(now), seconds(plan.duration)),
        );
        block_on(false, soak)
    }

    fn run_in_virtual_time(
        &self,
        scenario: &Scenario,
        registry: &Registry,
        plan: &Plan,
    ) -> Result<SoakReport> {
        let (bar, interrupted) = (Bar::new(0, "seconds"), &*Interrupt::listen_on_a_thread());
        let progress = &|unit, done, total| bar.show_in(unit, done, total);
        Search { plan, registry, seeds: self.seeds, interrupted, progress }.run(scenario)
    }
}

fn describe(report: &SoakReport, plan: &Plan) -> String {
    let (requests, mut rows) = (report.requests, Vec::new());
    let mut row = |label: &str, value: String| rows.push(vec![label.to_owned(), value]);
    row("verdict", format!("{:?}", report.verdict).to_lowercase());
    if let Some(it) = report.seeds {
        let (passed, asked, requests, faults) = (it.passed, it.asked, it.requests, it.faults);
        let outcome = if report.violation.is_some() {
            format!(
                "seed {} failed, after {passed} of {asked} had passed; the rest is of that seed",
                report.seed
            )
        } else {
            format!(
                "{passed} of {asked} passed, with {requests} requests and {faults} faults; the rest is of the first"
            )
        };
        row("seeds", outcome);
    }
    let clock = if report.mode == Mode::Virtual { " of virtual time" } else { "" };
    let (elapsed, nodes, seed) = (report.elapsed_s, report.nodes.len(), report.seed);
    row("elapsed", format!("{elapsed:.0} s{clock} on {nodes} nodes, seed {seed}"));
    row("requests", requests.issued.to_string());
    row("  satisfied", requests.satisfied.to_string());
    row("  failed", requests.failed.to_string());
    row("  lost with a node", requests.lost_with_node.to_string());
    row("  still open", requests.open.to_string());
    row("faults", report.faults.len().to_string());
    let slowest = report.faults.iter().filter_map(|fault| fault.recovery_s).fold(0.0, f64::max);
    row("slowest recovery", format!("{slowest:.2} s of {} allowed", plan.limits.recovery));
    let most = |of: fn(&NodeUsage) -> u64| report.nodes.iter().map(of).max().unwrap_or(0) >> 10;
    if let peak @ 1.. = most(|it| it.usage.peak_resident_bytes) {
        let warm = most(|it| it.usage.warmup_resident_bytes);
        row("largest node", format!("{warm} KiB in warm-up, {peak} KiB at most"));
    }
    let tables = report.nodes.iter().flat_map(|node| &node.usage.tables);
    let tables = tables.filter_map(|(owner, usage)| Some((usage.as_ref()?.peak_entries, owner)));
    if let Some((entries, owner)) = tables.max() {
        row("largest table", format!("{entries} entries, of a node's {owner}"));
    }
    for check in &report.checks {
        check
            .why_not
            .iter()
            .for_each(|why| row("not run", format!("{}: {why}", check.check.word())));
    }
    row(
        "report",
        format!("{}, and {REPORT_FILE} beside it", plan.folder.join(PAGE_FILE).display()),
    );
    let smallest =
        report.smallest.as_ref().map(|it| describe_smallest(it, plan)).unwrap_or_default();
    output::table(&[], rows, 2) + &smallest
}

fn describe_smallest(smallest: &Smallest, plan: &Plan) -> String {
    let Smallest { scenario, duration_s, faults, other_events, violation, replay, .. } = smallest;
    let heading = if smallest.is_minimal {
        "The smallest scenario that fails"
    } else {
        "Shrinking was stopped early. So far, the smallest scenario that fails"
    };
    let faults = if faults.is_empty() { "none".into() } else { faults.join(", ") };
    let requests =
        smallest.requests.map_or("as the workload draws them".into(), |it| it.to_string());
    let mut rows = vec![
        ("duration", format!("{duration_s} s")),
        (
            "faults",
            if smallest.faults.len() > 9 { smallest.faults.len().to_string() } else { faults },
        ),
        ("other events", other_events.to_string()),
        ("requests", requests),
        ("check it", replay.clone()),
        ("run it", format!("ndnemu run {}{}", shell_word(scenario), plan.plugin_flags())),
    ];
    if let (Some(capture), Some(name)) = (&violation.capture, &violation.name) {
        let which = smallest
            .request
            .filter(|&it| it > 1)
            .map_or(String::new(), |it| format!(" --request {it}"));
        let (capture, name) = (shell_word(capture), shell_word(name));
        rows.push(("follow it", format!("ndnemu inspect {capture} --follow {name}{which}")));
    }
    let rows = rows.into_iter().map(|(label, value)| vec![label.to_owned(), value]);
    format!(
        "\n\n{heading} the {} check is {scenario}.\n\n{}",
        violation.check.word(),
        output::table(&[], rows, 2)
    )
}
