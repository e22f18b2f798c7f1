//! Each experiment's series, best first.

use ndnemu_core::units::figure;
use serde::Serialize;

use crate::study::Results;
use crate::study::metrics::{meaning, rank_key, title};
use crate::study::statistics::Estimate;
use crate::study::theory::{BELADY, CHE, GAP, HITS_SHARE, LATENCY_SHARE};

#[derive(Serialize)]
pub(crate) struct Ranking {
    pub caption: String,
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
    /// Each row's position on the series axis.
    pub order: Vec<usize>,
    pub meanings: Vec<(String, &'static str)>,
    pub theory: Option<TheoryTable>,
}

/// Columns that only a reader who knows the theory wants. They are folded away.
#[derive(Serialize)]
pub(crate) struct TheoryTable {
    header: Vec<String>,
    rows: Vec<Vec<String>>,
    meanings: Vec<(String, &'static str)>,
}

/// The title and the meaning of each of these metrics that needs explaining.
fn meanings<'a>(metrics: impl Iterator<Item = &'a str>) -> Vec<(String, &'static str)> {
    metrics.filter_map(|metric| Some((title(metric), meaning(metric)?))).collect()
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
    let more_is_better = plan.more_is_better(first);
    let score = |&series: &usize| {
        rank_key(more_is_better, Estimate::of(samples(series, first)).map(|it| it.mean))
    };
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
    let theory = Vec::from_iter(theory);
    let of_theory = |&series: &usize| {
        let cells = theory.iter().map(|metric| cell(Estimate::of(samples(series, metric)), ""));
        [names[series].clone()].into_iter().chain(cells).collect()
    };
    let theory = (!theory.is_empty()).then(|| TheoryTable {
        header: [experiment.axes[0].key.clone()]
            .into_iter()
            .chain(theory.iter().map(|it| title(it)))
            .collect(),
        rows: order.iter().map(of_theory).collect(),
        meanings: meanings(theory.iter().copied()),
    });
    let others = &plan.metrics[1..];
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
    let best = if more_is_better { "highest" } else { "lowest" };
    Ranking {
        caption: format!("Ranked by {}{over}. The {best} comes first.", title(first)),
        meanings: meanings(plan.metrics.iter().map(String::as_str)),
        theory,
        header: [experiment.axes[0].key.clone(), title(first)]
            .into_iter()
            .chain(against)
            .chain(others.iter().map(|it| title(it)))
            .collect(),
        rows: order.iter().map(row).collect(),
        order,
    }
}
