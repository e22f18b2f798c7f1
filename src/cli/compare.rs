//! `ndnemu compare`.

use clap::Args;

use super::output::{self, Bar};
use super::{DEFAULT_SORT, ReportArgs, ScenarioArgs, run, text_argument};
use crate::error::Result;
use crate::metrics::{Metrics, Report, digest};
use crate::registry::Registry;
use crate::runtime::virtual_time;
use crate::study::report::rank_key;
use crate::support::parallel;
use crate::units::figure;

/// Run every strategy on the same requests, and print them side by side
#[derive(Args)]
pub(super) struct Compare {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// Only these strategies, separated by commas
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    strategies: Vec<String>,
    /// Rank the table and the report by this metric, such as hit_ratio, best first
    #[arg(long, value_name = "METRIC", default_value = DEFAULT_SORT)]
    sort: String,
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

/// A metric, its heading, and how a value is written.
type Column<'a> = (&'a str, &'a str, fn(f64) -> String);

const COLUMNS: [Column<'_>; 8] = [
    ("mean_latency_ms", "latency\nms", |it| format!("{it:.2}")),
    ("hit_ratio", "hit\nratio", |it| format!("{it:.4}")),
    ("hop_reduction", "hop\nreduction", |it| format!("{it:.4}")),
    ("net_hop_reduction", "net of\ndetours", |it| format!("{it:.4}")),
    ("internal_link_load", "load\nkB/s", |it| format!("{:.1}", it / 1e3)),
    ("diversity", "\ndiversity", |it| format!("{it:.3}")),
    ("caching_operations", "stores\n/node", |it| format!("{it:.0}")),
    ("failed", "\nfailed", |it| format!("{it:.0}")),
];

/// A metric by its name, or by a short one such as `latency`.
fn read_sort(word: &str) -> Result<String> {
    let names: Vec<_> = Metrics::names().collect();
    let short = [
        ("latency", DEFAULT_SORT),
        ("load", "internal_link_load"),
        ("stores", "caching_operations"),
    ];
    let choices: Vec<_> = names.iter().map(|name| (&**name, &**name)).chain(short).collect();
    text_argument("--sort", "sort", word).choice("metric", &choices).map(String::from)
}

impl Compare {
    pub(super) fn execute(mut self, registry: &Registry) -> Result<()> {
        let sort = read_sort(&self.sort)?;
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
        let own = results.iter().map(|it| (it.strategy.clone(), &it.notes[scenario.notes.len()..]));
        output::notes(&digest(own));
        if self.json {
            output::print_json(&Comparison { format: 1, results: &results })?;
        } else {
            output::print(describe(results.iter().collect(), &sort))?;
        }
        self.report.write(&scenarios, &results, &sort)
    }
}

fn describe(mut results: Vec<&Report>, sort: &str) -> String {
    // A run that satisfied nothing has a latency of zero, which is not the best.
    results.sort_by_cached_key(|it| (it.metrics.satisfied == 0, rank_key(sort, it.metric(sort))));
    let (heading, mut columns) = (format!("\n{sort}"), COLUMNS.to_vec());
    if COLUMNS.iter().all(|column| column.0 != sort) {
        columns.insert(0, (sort, &heading, figure));
    }
    let header: Vec<_> = ["\nstrategy"].into_iter().chain(columns.iter().map(|it| it.1)).collect();
    let rows = results.iter().map(|report| {
        let cells = columns.iter().map(|it| report.metric(it.0).map_or("-".into(), it.2));
        [report.strategy.clone()].into_iter().chain(cells).collect()
    });
    let Some(first) = results.first() else { return String::new() };
    let Metrics { requests, warmup_requests, .. } = first.metrics;
    format!(
        "{}\n{requests} requests after {warmup_requests} of warm-up; policy {}; ranked by {sort}\n\n{}",
        run::network(first),
        first.policy,
        output::table(&header, rows, 1)
    )
}
