//! Each experiment's series, best first.

use ndnemu_core::collections::Score;
use ndnemu_core::units::figure;
use serde::Serialize;

use crate::study::Results;
use crate::study::statistics::Estimate;
use crate::study::theory::{BELADY, CHE, GAP, HITS_SHARE, LATENCY_SHARE};

#[derive(Serialize)]
pub(crate) struct Ranking {
    pub caption: String,
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
    /// Each row's position on the series axis.
    pub order: Vec<usize>,
}

/// Sorts a metric's values from the best to the worst, and a missing one last.
pub(crate) fn rank_key(metric: &str, value: Option<f64>) -> Score {
    let more_is_better = [
        "hit_ratio",
        "hits",
        "reduction",
        "diversity",
        "utility",
        "gain",
        "satisfied",
        "share",
        "goodput",
        "fairness",
    ]
    .iter()
    .any(|word| metric.contains(word))
        && metric != "origin_hits";
    Score(value.map_or(f64::INFINITY, |value| if more_is_better { -value } else { value }))
}

/// A metric's name in words, with its unit.
pub(super) fn title(metric: &str) -> String {
    match metric {
        "internal_link_load" | "external_link_load" => {
            format!("{} (bytes/s)", metric.replace('_', " "))
        }
        "goodput_bps" => "goodput (bit/s)".into(),
        "fairness" => "Jain's fairness".into(),
        "publisher_load" => "publisher load (requests/h)".into(),
        "cpu_us_per_request" => "CPU time per request (µs)".into(),
        "arth_gain" => "ARTH gain".into(),
        "artt_gain_ms" => "ARTT gain (ms)".into(),
        GAP => "hit ratio below the bound".into(),
        HITS_SHARE => "share of the on-path bound, hits".into(),
        LATENCY_SHARE => "share of the on-path bound, latency".into(),
        CHE => "Che's hit ratio".into(),
        BELADY => "Belady's hit ratio".into(),
        _ => metric
            .strip_suffix("_ms")
            .map_or(metric.into(), |name| format!("{name} (ms)"))
            .replace('_', " "),
    }
}

fn cell(estimate: Option<Estimate>, sign: &str) -> String {
    let Some(Estimate { mean, ci95, .. }) = estimate else { return "-".into() };
    let sign = if mean > 0.0 { sign } else { "" };
    format!(
        "{sign}{}{}",
        figure(mean),
        ci95.map_or(String::new(), |ci| format!(" ± {}", figure(ci)))
    )
}

pub(crate) fn rankings(results: &Results) -> impl Iterator<Item = Ranking> {
    (0..results.plan.experiments.len()).map(|index| rank(results, index))
}

fn rank(results: &Results, index: usize) -> Ranking {
    let (plan, experiment) = (&results.plan, &results.plan.experiments[index]);
    let (names, first) = (&experiment.axes[0].values, &plan.metrics[0]);
    let points = experiment.runs.len() / names.len();
    // Each seed's mean over the series' points, so that the interval still reflects only the seeds.
    let samples = |series: usize, metric: &str| -> Vec<Option<f64>> {
        let all: Vec<_> = (0..points)
            .map(|point| results.samples(index, series * points + point, metric))
            .collect();
        let mean =
            |seed: usize| Some(all.iter().map(|it| it[seed]).sum::<Option<f64>>()? / points as f64);
        (0..experiment.seeds.len()).map(mean).collect()
    };
    let score =
        |&series: &usize| rank_key(first, Estimate::of(samples(series, first)).map(|it| it.mean));
    let mut order: Vec<usize> = (0..names.len()).collect();
    order.sort_by_key(score);

    let baseline = names
        .iter()
        .position(|name| Some(name) == plan.baseline.as_ref())
        .filter(|_| names.len() > 1);
    let has = |metric: &&str| {
        (0..names.len()).any(|series| Estimate::of(samples(series, metric)).is_some())
    };
    let theory = [LATENCY_SHARE, HITS_SHARE, GAP, CHE, BELADY]
        .into_iter()
        .filter(|it| !plan.metrics.iter().any(|metric| metric == it))
        .filter(has);
    let others: Vec<&str> = plan.metrics[1..].iter().map(String::as_str).chain(theory).collect();
    let row = |&series: &usize| {
        let own = samples(series, first);
        let difference = baseline.map(|it| {
            cell(Estimate::of_difference(&own, &samples(it, first)).filter(|_| it != series), "+")
        });
        let others = others.iter().map(|metric| cell(Estimate::of(samples(series, metric)), ""));
        [names[series].clone(), cell(Estimate::of(own.clone()), "")]
            .into_iter()
            .chain(difference)
            .chain(others)
            .collect()
    };
    let against = baseline.map(|it| format!("against {}", names[it]));
    let varied: Vec<_> = experiment.axes[1..].iter().map(|axis| axis.key.as_str()).collect();
    let over = if varied.is_empty() {
        String::new()
    } else {
        format!(", as the mean over {}", varied.join(" and "))
    };
    Ranking {
        caption: format!("Ranked by {}{over}.", title(first)),
        header: [experiment.axes[0].key.clone(), title(first)]
            .into_iter()
            .chain(against)
            .chain(others.iter().map(|it| title(it)))
            .collect(),
        rows: order.iter().map(row).collect(),
        order,
    }
}
