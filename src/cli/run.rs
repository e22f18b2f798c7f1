//! `ndnemu run`.

use std::path::PathBuf;

use clap::Args;
use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::figures::{Amount, Samples};
use ndnemu_core::registry::Registry;
use ndnemu_core::units::figure;
use ndnemu_runtime::metrics::{AppReport, REQUESTS_HEADER, Report};
use ndnemu_runtime::realtime::Interrupt;
use ndnemu_runtime::scenario::Scenario;

use super::output::{self, Bar};
use super::realtime::{CaptureArgs, CommandArgs, UiArgs, show};
use super::{ReportArgs, ScenarioArgs, output_file};
use crate::launch::{self, Mode};
use crate::study::RunRecord;
use crate::study::comparison::Sort;
use crate::testbed::deployment::Options;

/// The JSON has more.
const SHOWN_REMARKS: usize = 5;
const SHOWN_APPLICATIONS: usize = 30;

/// Run one scenario and print its metrics
#[derive(Args)]
pub(super) struct Run {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// How the nodes run [default: virtual, or live with --ui]
    #[arg(long, value_enum)]
    mode: Option<Mode>,
    #[command(flatten)]
    ui: UiArgs,
    #[command(flatten)]
    capture: CaptureArgs,
    /// Write a row for each measured request to a CSV file, as the run goes
    #[arg(long, value_name = "FILE", value_parser = output_file(REQUESTS_HEADER.as_bytes(), "a file of requests"))]
    requests: Option<PathBuf>,
    #[command(flatten)]
    commands: CommandArgs,
    #[command(flatten)]
    report: ReportArgs,
    /// Print the whole result, with nodes, links and time series, as JSON
    #[arg(long)]
    json: bool,
}

impl Run {
    pub(super) fn execute(self, registry: &Registry) -> Result<()> {
        let mut scenario = self.scenario.draft()?.check(registry)?;
        self.report.prepare(&mut scenario);
        self.requests.into_iter().for_each(|path| scenario.write_requests_to(path));
        output::notes(&scenario.notes);
        let page = self.ui.open(&scenario)?;
        let mode = self.mode.unwrap_or(if page.is_some() { Mode::Live } else { Mode::Virtual });
        if mode == Mode::Virtual && page.is_some() {
            return Err(Error::input(
                "--ui needs real time; to look into a virtual run, use --capture and `inspect --ui`",
            ));
        }
        let capture = self.capture.writer(&scenario)?;
        let options =
            Options { capture, allow_commands: self.commands.allow_commands, ..Options::default() };
        let bar = Bar::of(&scenario);
        let ready = |deployment: &_| show(page, &scenario, deployment);
        let report =
            launch::run(&scenario, mode, options, bar.progress(), Interrupt::listen, ready)?;
        drop(bar);
        conclude(&scenario, &report, &self.report, self.json)
    }
}

/// Prints the result of a whole run, and writes its report.
pub(super) fn conclude(
    scenario: &Scenario,
    report: &Report,
    page: &ReportArgs,
    json: bool,
) -> Result<()> {
    print(scenario, report, json)?;
    page.write(
        scenario,
        || vec![RunRecord::new(scenario, report.clone(), true)],
        &Sort::default(),
    )?;
    if report.partial {
        Err(Error::failure("interrupted; the results are partial"))
    } else {
        Ok(())
    }
}

pub(super) fn print(scenario: &Scenario, report: &Report, json: bool) -> Result<()> {
    output::notes(&report.notes[scenario.notes.len()..]);
    if json { output::print_json(report) } else { output::print(describe(report)) }
}

/// The network of a report, in a phrase.
pub(super) fn network(report: &Report) -> String {
    let caches = report.nodes.iter().filter(|node| node.cache_capacity > 0).count();
    format!(
        "{} nodes, {} links, {caches} caches of {} in all; seed {}",
        report.nodes.len(),
        report.links.len(),
        report.cache_unit.describe(report.metrics.cache_capacity as f64),
        report.seed
    )
}

fn plain(text: &str) -> String {
    text.replace(char::is_control, " ")
}

fn amount(amount: Amount) -> String {
    match amount {
        Amount::Whole(number) => number.to_string(),
        Amount::Fraction(number) => figure(number),
    }
}

/// A table of the quantities that hooks have sampled, if there are any.
fn describe_samples(report: &Report) -> Option<String> {
    let names = report.own_metrics.keys();
    let names = names.filter_map(|name| name.strip_prefix("sample.")?.strip_suffix(".count"));
    let row = |name: &str| {
        let value = |statistic| report.own_metric(&format!("sample.{name}.{statistic}"));
        let cells =
            Samples::STATISTICS.map(|statistic| value(statistic).map_or("-".into(), figure));
        [plain(name)].into_iter().chain(cells).collect()
    };
    let (header, rows) =
        ([&["sample"][..], &Samples::STATISTICS].concat(), Vec::from_iter(names.map(row)));
    (!rows.is_empty()).then(|| output::table(&header, rows, 1))
}

fn describe(report: &Report) -> String {
    let serde_json::Value::Object(metrics) = serde_json::json!(report.metrics) else {
        return String::new();
    };
    let rows = metrics.into_iter().map(|(name, value)| {
        let text = match value.as_f64() {
            _ if report.undefined_metrics.contains(&name) => "-".into(),
            Some(number) if value.is_f64() => figure(number),
            _ => value.to_string(),
        };
        vec![name, text]
    });
    let partial = if report.partial { "Partial results of " } else { "" };
    let mut text =
        format!("{partial}{} with {} on {}\n\n", report.strategy, report.policy, network(report));
    text += &output::table(&[], rows, 1);
    if let Some(late) = report.lateness {
        let [request, crossing, mean, most] =
            [late.request_mean_ms, late.crossing_mean_ms, late.timer_mean_ms, late.timer_max_ms]
                .map(figure);
        text += &format!(
            "\n\nLateness: {request} ms per request and {crossing} ms per link crossing. Timers were {mean} ms late, and {most} ms at most."
        );
    }
    if report.metrics.objects.is_some() {
        text += "\n\nThe rows above `objects` count segments, except warmup_requests, which counts objects.";
    }
    if !report.classes.is_empty() {
        let rows = report.classes.iter().map(|class| {
            let hit_ratio = figure(class.hit_ratio);
            let latency =
                if class.satisfied > 0 { figure(class.mean_latency_ms) } else { "-".into() };
            vec![class.name.clone(), class.requests.to_string(), hit_ratio, latency]
        });
        text += "\n\n";
        text += &output::table(&["class", "requests", "hit ratio", "latency ms"], rows, 1);
    }
    if !report.apps.is_empty() {
        text += "\n\n";
        text += &describe_applications(&report.apps);
    }
    if !report.strategy_counters.is_empty() {
        let rows =
            report.strategy_counters.iter().map(|(name, count)| vec![plain(name), amount(*count)]);
        text += "\n\n";
        text += &output::table(&["the strategy's counter", ""], rows, 1);
    }
    text.extend(describe_samples(report).map(|table| format!("\n\n{table}")));
    let mut remarks: Vec<_> = report
        .nodes
        .iter()
        .flat_map(|node| node.remarks.iter().map(move |it| (node, it)))
        .collect();
    remarks.sort_by(|a, b| a.1.time_s.total_cmp(&b.1.time_s));
    if !remarks.is_empty() {
        let rows = remarks.iter().take(SHOWN_REMARKS);
        let rows =
            rows.map(|(node, it)| vec![figure(it.time_s), node.name.clone(), plain(&it.text)]);
        text += "\n\n";
        text += &output::table(&["s", "node", "the first remarks"], rows, 3);
    }
    text
}

fn describe_applications(apps: &[AppReport]) -> String {
    let row = |app: &AppReport| {
        let counters = &app.counters;
        let figures = [
            (app.has_asked(), counters.interests.to_string()),
            (app.has_asked(), counters.satisfied.to_string()),
            (counters.satisfied > 0, figure(app.mean_latency_ms)),
            (app.has_asked(), figure(app.goodput_bps / 1e6)),
            (counters.interests_received > 0, counters.data_sent.to_string()),
        ];
        let own = app
            .own_counters
            .iter()
            .map(|(name, count)| format!("{} {}", plain(name), amount(*count)));
        let ended = [("exit status", app.exit_status), ("signal", app.signal)];
        let ended =
            ended.iter().filter_map(|(what, number)| Some(format!("{what} {}", (*number)?)));
        let unmeasured = (!app.measured).then(|| "not measured".to_owned());
        let remarks = Vec::from_iter(unmeasured.into_iter().chain(own).chain(ended)).join(", ");
        let figures = figures.map(|(applies, text)| if applies { text } else { "-".into() });
        [plain(&app.kind), plain(&app.node)].into_iter().chain(figures).chain([remarks]).collect()
    };
    let header =
        ["application", "node", "Interests", "satisfied", "latency ms", "Mbps", "Data sent", ""];
    let table = output::table(&header, apps.iter().take(SHOWN_APPLICATIONS).map(row), 2);
    match apps.len().saturating_sub(SHOWN_APPLICATIONS) {
        0 => table,
        more => format!("{table}\n--json has the other {more}."),
    }
}
