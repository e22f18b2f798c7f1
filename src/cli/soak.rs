//! `ndnemu soak` and `ndnemu compose`.

use std::path::PathBuf;

use clap::Args;
use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::registry::Registry;
use ndnemu_core::units::{Time, parse_duration};

use super::ScenarioArgs;
use super::output::{self, Bar};
use super::realtime::{AttachArgs, UiArgs, block_on, show};
use crate::testbed::containers::{self, Stack};
use crate::testbed::sabotage::Bug;
use crate::testbed::soak::report::{SoakReport, State};
use crate::testbed::soak::{self, Limits, PAGE_FILE, Plan, REPORT_FILE};

/// Run a UDP network under steady load and seeded faults, and check it all along
#[derive(Args)]
pub(super) struct Soak {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// How long to keep up the load, as in 10m
    #[arg(long, value_parser = parse_duration)]
    duration: Time,
    /// The time from one fault to the next
    #[arg(long, value_parser = parse_duration, default_value = "15s")]
    interval: Time,
    /// The time without faults in which the caches fill [default: a fifth of the duration, at most 60s]
    #[arg(long, value_parser = parse_duration)]
    warmup: Option<Time>,
    /// How soon after a fault has ended delivery must be back to normal
    #[arg(long, value_parser = parse_duration, default_value = "5s")]
    recovery: Time,
    /// The percentage of requests that may need a second Interest in normal times
    #[arg(long, value_name = "PERCENT", value_parser = clap::value_parser!(u8).range(..=100), default_value_t = 2)]
    tolerance: u8,
    /// How far a node may grow, beyond a quarter over its peak in warm-up
    #[arg(long, value_name = "MIB", default_value_t = 4)]
    memory_slack: u32,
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

impl Soak {
    pub(super) fn execute(self, registry: &Registry) -> Result<()> {
        let draft = self.scenario.draft()?.standing()?;
        let scenario =
            if self.containers { draft.with_link_state()? } else { draft }.check(registry)?;
        output::notes(&scenario.notes);
        let warmup = self
            .warmup
            .unwrap_or(Time::from_nanos(self.duration.as_nanos() / 5).min(Time::from_secs(60)));
        if warmup >= self.duration {
            return Err(Error::input("--duration must be longer than --warmup, and than 0"));
        }
        let folder = self.out.or_else(|| {
            (1..).map(|number| format!("soak-{number}").into()).find(|it: &PathBuf| !it.exists())
        });
        let folder = folder.unwrap_or_default();
        output::refuse_to_overwrite(&folder.join(REPORT_FILE), self.force)?;
        let plan = Plan {
            duration: self.duration,
            interval: self.interval,
            limits: Limits {
                warmup,
                recovery: self.recovery,
                tolerance: f64::from(self.tolerance) / 100.0,
                memory_slack_bytes: u64::from(self.memory_slack) << 20,
            },
            folder,
            capture: self.capture,
            allow_outages: self.allow_outages,
            sabotage: self.sabotage,
            remote: self.containers.then(|| containers::manifest(&scenario)).transpose()?,
        };
        if warmup + self.interval > self.duration {
            output::message(
                "note",
                "this soak is too short for a fault; lengthen --duration or shorten --interval",
            );
        }
        let page = self.ui.open(&scenario)?;
        let (bar, seconds) = (Bar::new(0, "seconds"), |time: Time| time.as_secs_f64() as u64);
        let report = block_on(
            false,
            soak::run(
                scenario,
                &plan,
                |scenario, deployment| show(page, scenario, deployment),
                |now| bar.show(seconds(now), seconds(plan.duration)),
            ),
        )?;
        drop(bar);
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
                    "violation at {:.1}s on node {:?}: {}{capture}",
                    it.time_s, it.node, it.detail
                )))
            }
            (None, State::Passed) => Ok(()),
            (None, _) => Err(Error::failure("interrupted, with no violation so far")),
        }
    }
}

fn describe(report: &SoakReport, plan: &Plan) -> String {
    let requests = report.requests;
    let slowest = report.faults.iter().filter_map(|fault| fault.recovery_s).fold(0.0, f64::max);
    let most = |of: fn(&soak::report::NodeUsage) -> u64| {
        report.nodes.iter().map(of).max().unwrap_or(0) >> 10
    };
    let rows = [
        ("verdict", format!("{:?}", report.verdict).to_lowercase()),
        (
            "elapsed",
            format!(
                "{:.0} s on {} nodes, seed {}",
                report.elapsed_s,
                report.nodes.len(),
                report.seed
            ),
        ),
        ("requests", requests.issued.to_string()),
        ("  satisfied", requests.satisfied.to_string()),
        ("  failed", requests.failed.to_string()),
        ("  lost with a node", requests.lost_with_node.to_string()),
        ("  still open", requests.open.to_string()),
        ("faults", report.faults.len().to_string()),
        ("slowest recovery", format!("{slowest:.2} s of {} allowed", plan.limits.recovery)),
        (
            "largest node",
            format!(
                "{} KiB in warm-up, {} KiB at most",
                most(|it| it.usage.warmup_resident_bytes),
                most(|it| it.usage.peak_resident_bytes)
            ),
        ),
        (
            "report",
            format!("{}, and {REPORT_FILE} beside it", plan.folder.join(PAGE_FILE).display()),
        ),
    ];
    output::table(&[], rows.map(|(label, value)| vec![label.to_owned(), value]), 2)
}

/// Print a Docker Compose file with one container per node, and one that soaks them
#[derive(Args)]
pub(super) struct Compose {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// Print a Docker Swarm stack instead
    #[arg(long)]
    swarm: bool,
    #[command(flatten)]
    attach: AttachArgs,
}

impl Compose {
    pub(super) fn execute(self, registry: &Registry) -> Result<()> {
        let mut draft = self.scenario.draft()?.with_link_state()?;
        // Through a published port, even an application on the host comes from elsewhere.
        if !self.attach.is_empty()
            && draft.0.get("faces").and_then(|it| it.get("management")).is_none()
        {
            draft = draft.with(&["faces.management=any"])?;
        }
        let (scenario, attach) = self.attach.check(draft.clone(), registry)?;
        output::print(
            Stack { draft: &draft, scenario: &scenario, swarm: self.swarm, attach: &attach }
                .to_yaml()?
                .trim_end(),
        )
    }
}
