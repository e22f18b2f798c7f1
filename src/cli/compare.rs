//! `ndnemu compare`.

use std::collections::BTreeMap;

use clap::Args;
use ndnemu_core::error::Result;
use ndnemu_core::registry::Registry;
use ndnemu_core::settings::text_argument;
use ndnemu_core::units::figure;
use ndnemu_runtime::metrics::{Metrics, Report, check_own_metric, is_own_sum};

use super::output::{self, Bar};
use super::{ReportArgs, ScenarioArgs, run};
use crate::study::RunRecord;
use crate::study::comparison::{Comparison, DEFAULT_SORT, Sort, records};
use crate::study::metrics::{more_is_better, note_if_absent, rank_key, read_metric};
use crate::study::theory::{BELADY, HITS_SHARE, LATENCY_SHARE, ON_PATH_HITS, ON_PATH_LATENCY};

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
    /// Rank by this metric with the highest first, as for a counter of your own
    #[arg(long, value_name = "METRIC", conflicts_with = "sort")]
    maximize: Option<String>,
    #[command(flatten)]
    report: ReportArgs,
    /// Print each strategy's whole result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(serde::Serialize)]
struct Document<'a> {
    format: u64,
    results: &'a [Report],
    /// For each result.
    theory: Vec<&'a BTreeMap<String, f64>>,
}

/// A metric, its heading, and how a value is written.
type Column<'a> = (&'a str, &'a str, fn(f64) -> String);

const COLUMNS: [Column<'_>; 14] = [
    ("mean_latency_ms", "latency\nms", |it| format!("{it:.2}")),
    (LATENCY_SHARE, "of\nbound", |it| format!("{:.0}%", 100.0 * it)),
    ("hit_ratio", "hit\nratio", |it| format!("{it:.4}")),
    (HITS_SHARE, "of\nbound", |it| format!("{:.0}%", 100.0 * it)),
    ("byte_hit_ratio", "byte hit\nratio", |it| format!("{it:.4}")),
    ("mean_completion_ms", "object\nms", |it| format!("{it:.1}")),
    ("goodput_bps", "goodput\nMbps", |it| format!("{:.3}", it / 1e6)),
    ("fairness", "\nfairness", |it| format!("{it:.3}")),
    ("hop_reduction", "hop\nreduction", |it| format!("{it:.4}")),
    ("net_hop_reduction", "net of\ndetours", |it| format!("{it:.4}")),
    ("internal_link_load", "load\nkB/s", |it| format!("{:.1}", it / 1e3)),
    ("airtime_s", "airtime\ns", |it| format!("{it:.2}")),
    ("caching_operations", "stores\n/node", |it| format!("{it:.0}")),
    ("failed", "\nfailed", |it| format!("{it:.0}")),
];

/// A metric by its name, or by a short one such as `latency`.
fn read_sort(flag: &str, word: &str) -> Result<String> {
    let names: Vec<_> = Metrics::names().collect();
    let short = [
        ("latency", DEFAULT_SORT),
        ("load", "internal_link_load"),
        ("goodput", "goodput_bps"),
        ("stores", "caching_operations"),
    ];
    let choices: Vec<_> = names.iter().map(|name| (&**name, &**name)).chain(short).collect();
    read_metric(&text_argument(flag, &flag[2..], word), &choices)
}

impl Compare {
    pub(super) fn execute(self, registry: &Registry) -> Result<()> {
        let sort = match &self.maximize {
            Some(word) => Sort { metric: read_sort("--maximize", word)?, is_maximized: true },
            None => Sort { metric: read_sort("--sort", &self.sort)?, is_maximized: false },
        };
        let draft = self.scenario.draft()?;
        let mut scenario = draft.check(registry)?;
        self.report.prepare(&mut scenario);
        output::notes(&scenario.notes);
        let comparison = Comparison::new(&scenario, &self.strategies, registry)?;
        output::notes(&comparison.notes);
        let bar = Bar::new(comparison.extent(), scenario.extent().1);
        let (results, notes) = comparison.run(|| bar.progress())?;
        drop(bar);
        output::notes(&notes);
        output::notes(&note_if_absent(&sort.metric, results.iter()));
        let records = records(&comparison.scenarios, &results);
        if self.json {
            let theory = records.iter().map(|it| &it.theory).collect();
            output::print_json(&Document { format: 1, results: &results, theory })?;
        } else {
            output::print(describe(&results[0], records.iter().collect(), &sort))?;
        }
        self.report.write(&scenario, || records, &sort)
    }
}

fn describe(first: &Report, mut records: Vec<&RunRecord>, order: &Sort) -> String {
    let (sort, is_more_better) =
        (&*order.metric, order.is_maximized || more_is_better(&order.metric));
    let value = |it: &RunRecord, name: &str| {
        it.result.metric(name).or(it.theory.get(name).copied()).or(is_own_sum(name).then_some(0.0))
    };
    let direction = match check_own_metric(sort) {
        Some(_) if is_more_better => ", highest first",
        Some(_) => ", lowest first",
        None => "",
    };
    let any = |name: &str| records.iter().find_map(|it| value(it, name));
    let bounds = [
        any(ON_PATH_LATENCY).map(|it| format!("{it:.2} ms")),
        any(ON_PATH_HITS).map(|it| format!("a hit ratio of {it:.4}")),
    ];
    let bounds = match &bounds.into_iter().flatten().collect::<Vec<_>>()[..] {
        [] => String::new(),
        bounds => format!(
            "\n\nNo placement along the routes can beat {}.\n\"Of bound\" is the share of that saving, for the strategies that stay on the routes.",
            bounds.join(" or ")
        ),
    };
    let belady = any(BELADY)
        .map(|it| format!("\n\nBelady's optimum for this cache is a hit ratio of {it:.4}."));
    let belady = belady.unwrap_or_default();
    let heading = format!("\n{sort}");
    let mut columns: Vec<Column<'_>> =
        COLUMNS.into_iter().filter(|it| any(it.0).is_some() || it.0 == DEFAULT_SORT).collect();
    // A run that satisfied nothing loads no link either, which does not make it the best.
    records.sort_by_key(|it| {
        (it.result.metrics.satisfied == 0, rank_key(is_more_better, value(it, sort)))
    });
    if COLUMNS.iter().all(|column| column.0 != sort) {
        columns.insert(0, (sort, &heading, figure));
    }
    let header: Vec<_> = ["\nstrategy"].into_iter().chain(columns.iter().map(|it| it.1)).collect();
    let rows = records.iter().map(|record| {
        let cells = columns.iter().map(|it| value(record, it.0).map_or("-".into(), it.2));
        [record.result.strategy.clone()].into_iter().chain(cells).collect()
    });
    let Metrics { requests, warmup_requests, objects, .. } = first.metrics;
    let requests = objects.map_or(format!("{requests} requests"), |it| {
        format!("{it} objects (latency and hit ratio count their segments)")
    });
    format!(
        "{}\n{requests} after {warmup_requests} of warm-up; policy {}; ranked by {sort}{direction}\n\n{}{bounds}{belady}",
        run::network(first),
        first.policy,
        output::table(&header, rows, 1)
    )
}
