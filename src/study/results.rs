//! The runs of a study, and the samples that tables and plots take from them.

use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Serialize};

use super::plan::{self, Axis, Experiment, FORMAT, Plan};
use super::theory;
use crate::metrics::{Metrics, Report};
use crate::scenario::Scenario;

/// It differs from one run to the next, so tables have it only if the study asks for it.
const COST: &str = "cpu_us_per_request";
/// Larger networks get no map, and their nodes and links are not kept.
const MAX_MAPPED: usize = 400;

/// What a sweep keeps of one run.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct RunRecord {
    pub format: u64,
    /// A hash of the program that made it.
    pub build: String,
    pub cpu_s: f64,
    /// What theory predicts for it, by the name of the metric.
    pub theory: BTreeMap<String, f64>,
    pub result: Report,
}

impl RunRecord {
    pub(crate) fn new(scenario: &Scenario, mut result: Report, with_map: bool) -> Self {
        if !with_map || result.nodes.len() > MAX_MAPPED {
            (result.nodes, result.links) = Default::default();
        }
        Self {
            format: FORMAT,
            theory: theory::predict(scenario, &result.metrics),
            result,
            ..Self::default()
        }
    }
}

/// Every metric that a study can name.
pub(super) fn metric_names() -> Vec<String> {
    let all = Metrics { arth_gain: Some(0.0), artt_gain_ms: Some(0.0), ..Metrics::default() };
    all.named()
        .into_iter()
        .map(|metric| metric.0)
        .chain(theory::NAMES.into_iter().chain([COST]).map(String::from))
        .collect()
}

pub(crate) struct Results {
    pub(super) plan: Plan,
    runs: HashMap<String, RunRecord>,
    /// By experiment, point and seed.
    values: Vec<Vec<Vec<HashMap<String, f64>>>>,
}

impl Results {
    /// `runs` has each of the plan's keys.
    pub(super) fn new(plan: Plan, runs: HashMap<String, RunRecord>) -> Self {
        let of_run = |experiment: &Experiment, point: usize, seed: usize| {
            let run = &runs[&experiment.runs[point][seed]];
            let mut metrics = run.result.metrics.clone();
            let strategies = experiment.axes.iter().position(|axis| axis.key == "strategy.name");
            if let Some(lce) = strategies.and_then(|axis| experiment.beside(point, axis, "lce")) {
                metrics.compare_with_lce(&runs[&experiment.runs[lce][seed]].result.metrics);
            }
            let cost = 1e6 * run.cpu_s
                / (metrics.requests.saturating_add(metrics.warmup_requests)).max(1) as f64;
            let cost =
                plan.metrics.iter().any(|metric| metric == COST).then(|| (COST.to_owned(), cost));
            metrics.named().into_iter().chain(run.theory.clone()).chain(cost).collect()
        };
        let of_experiment = |it: &Experiment| {
            (0..it.runs.len())
                .map(|point| (0..it.seeds.len()).map(|seed| of_run(it, point, seed)).collect())
                .collect()
        };
        let values = plan.experiments.iter().map(of_experiment).collect();
        Self { plan, runs, values }
    }

    /// One run each of some strategies, as `run` and `compare` make them.
    pub(crate) fn of_strategies(title: String, records: Vec<RunRecord>) -> Self {
        let names: Vec<String> =
            records.iter().map(|record| record.result.strategy.clone()).collect();
        let keys = (0..records.len()).map(|index| index.to_string());
        let experiment = Experiment {
            name: "strategies".into(),
            seeds: vec![records.first().map_or(0, |record| record.result.seed)],
            runs: keys.clone().map(|key| vec![key]).collect(),
            axes: vec![Axis { key: "strategy.name".into(), values: names.clone() }],
        };
        let metrics = [
            "hit_ratio",
            "hop_reduction",
            "mean_latency_ms",
            "internal_link_load",
            "diversity",
            "caching_operations",
        ];
        let (metrics, baseline) =
            (metrics.map(String::from).into(), plan::default_baseline(&names));
        Self::new(
            Plan { format: FORMAT, title, metrics, baseline, experiments: vec![experiment] },
            keys.zip(records).collect(),
        )
    }

    pub(super) fn run(&self, experiment: usize, point: usize, seed: usize) -> &RunRecord {
        &self.runs[&self.plan.experiments[experiment].runs[point][seed]]
    }

    /// A metric at one point, for each seed that has it.
    pub(super) fn samples(
        &self,
        experiment: usize,
        point: usize,
        metric: &str,
    ) -> Vec<Option<f64>> {
        self.values[experiment][point].iter().map(|values| values.get(metric).copied()).collect()
    }

    /// The point that differs from this one only in being the baseline's.
    pub(super) fn baseline_of(&self, experiment: usize, point: usize) -> Option<usize> {
        self.plan.experiments[experiment].beside(point, 0, self.plan.baseline.as_ref()?)
    }

    /// What the runs had to say, each thing once.
    pub(crate) fn notes(&self) -> Vec<&String> {
        let mut notes: Vec<_> = self.runs.values().flat_map(|run| &run.result.notes).collect();
        notes.sort_unstable();
        notes.dedup();
        notes
    }
}
