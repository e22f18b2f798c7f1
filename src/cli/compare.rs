//! `ndnemu compare`.

use clap::Args;

use super::output::{self, Bar};
use super::{ReportArgs, ScenarioArgs, run, text_argument};
use crate::error::Result;
use crate::metrics::{Metrics, Report};
use crate::registry::Registry;
use crate::runtime::virtual_time;
use crate::support::parallel;

/// Run every strategy on the same requests, and print them side by side
#[derive(Args)]
pub(super) struct Compare {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// Only these strategies, separated by commas
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    strategies: Vec<String>,
    #[command(flatten)]
    report: ReportArgs,
    /// Print each strategy's whole result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(serde::Serialize)]
struct Comparison<'a> {
    format: u64,
    results: &'a [Report],
}

type Column = (&'static str, fn(&Metrics) -> String);

const COLUMNS: [Column; 8] = [
    ("hit\nratio", |it| format!("{:.4}", it.hit_ratio)),
    ("hop\nreduction", |it| format!("{:.4}", it.hop_reduction)),
    ("\nstretch", |it| format!("{:.3}", it.stretch)),
    ("latency\nms", |it| format!("{:.2}", it.mean_latency_ms)),
    ("load\nkB/s", |it| format!("{:.1}", it.internal_link_load / 1e3)),
    ("\ndiversity", |it| format!("{:.3}", it.diversity)),
    ("stores\n/node", |it| format!("{:.0}", it.caching_operations)),
    ("\nfailed", |it| it.failed.to_string()),
];

impl Compare {
    pub(super) fn execute(mut self, registry: &Registry) -> Result<()> {
        let draft = self.scenario.draft()?;
        let scenario = draft.check(registry)?;
        output::notes(&scenario.notes);
        if self.strategies.is_empty() {
            self.strategies.extend(registry.placements.registrations().map(|it| it.name.clone()));
        }
        // Every name and parameter is checked before any strategy runs.
        let mut scenarios = Vec::new();
        for name in &self.strategies {
            let name = text_argument("--strategies", "strategy.name", name);
            scenarios.push(scenario.with_strategy(name, registry)?);
        }
        let bar =
            Bar::new(scenario.workload.total().saturating_mul(scenarios.len() as u64), "requests");
        let mut results = parallel::map(parallel::cores(), &scenarios, |it| {
            virtual_time::run(it, bar.progress(), None)
        })?;
        drop(bar);
        if let Some(lce) =
            results.iter().find(|it| it.strategy == "lce").map(|it| it.metrics.clone())
        {
            results.iter_mut().for_each(|report| report.metrics.compare_with_lce(&lce));
        }
        for report in &results {
            let own = report.notes[scenario.notes.len()..].iter();
            own.for_each(|note| {
                output::message("note", format_args!("{}: {note}", report.strategy))
            });
        }
        if self.json {
            output::print_json(&Comparison { format: 1, results: &results })?;
        } else {
            output::print(describe(results.iter().collect()))?;
        }
        self.report.write(&scenarios, &results)
    }
}

fn describe(mut results: Vec<&Report>) -> String {
    results.sort_by(|a, b| b.metrics.hit_ratio.total_cmp(&a.metrics.hit_ratio));
    let header: Vec<_> = ["\nstrategy"].into_iter().chain(COLUMNS.map(|column| column.0)).collect();
    let rows = results.iter().map(|report| {
        let cells = COLUMNS.iter().map(|column| column.1(&report.metrics));
        [report.strategy.clone()].into_iter().chain(cells).collect()
    });
    let Some(first) = results.first() else { return String::new() };
    let Metrics { requests, warmup_requests, .. } = first.metrics;
    format!(
        "{}\n{requests} requests after {warmup_requests} of warm-up; policy {}\n\n{}",
        run::network(first),
        first.policy,
        output::table(&header, rows, 1)
    )
}
