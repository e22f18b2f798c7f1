//! The runs of a study, and the samples that tables and plots take from them.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use ndnemu_runtime::metrics::{Report, digest, is_own_sum};
use ndnemu_runtime::scenario::Scenario;
use serde::{Deserialize, Serialize};

use super::comparison::Sort;
use super::metrics::{COST, built_in_names, note_if_absent};
use super::plan::{self, Axis, Experiment, FORMAT, Plan, coordinates};
use super::theory;

/// Tables have so many of the user's own metrics, besides those that the study names.
const MAX_OWN_METRICS: usize = 200;
/// Larger networks get no map, and their nodes and links are not kept.
const MAX_MAPPED: usize = 400;

/// What a sweep keeps of one run.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct RunRecord {
    pub format: u64,
    /// A hash of the program that made it.
    pub build: String,
    /// The same of the program that had it made, if that was another one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ordered_by: Option<String>,
    /// When, in milliseconds since 1970. The first release did not say.
    pub made_ms: u64,
    pub cpu_s: f64,
    /// What theory predicts for it, by the name of the metric.
    pub theory: BTreeMap<String, f64>,
    pub result: Report,
}

impl RunRecord {
    pub(crate) fn new(scenario: &Scenario, mut result: Report, with_map: bool) -> Self {
        let theory = theory::predict(scenario, &result);
        result.requests = None;
        if !with_map || result.nodes.len() > MAX_MAPPED {
            (result.nodes, result.links) = Default::default();
            result.apps.iter_mut().for_each(|app| app.series.clear());
        }
        Self { format: FORMAT, theory, result, ..Self::default() }
    }
}

/// The value that an averaged axis gains.
const MEAN: &str = "(mean)";

/// One point's metrics by name, for each seed. One that has no value there is NaN.
type Samples = Vec<HashMap<String, f64>>;

/// Gives an axis one more value, whose samples are each seed's mean over the others.
fn add_mean(experiment: &mut Experiment, values: &mut Vec<Samples>, axis: usize) {
    let (before, count) = (experiment.clone(), experiment.axes[axis].values.len());
    experiment.axes[axis].values.push(MEAN.into());
    let lengths = experiment.lengths();
    let point = |point| {
        let mut positions = coordinates(&lengths, point);
        let range =
            if positions[axis] == count { 0..count } else { positions[axis]..positions[axis] + 1 };
        let parts = range.map(|position| {
            positions[axis] = position;
            before.point(&positions)
        });
        let parts: Vec<usize> = parts.collect();
        let of_seed = |seed: usize| {
            let mean = |metric: &String| {
                let sum = parts
                    .iter()
                    .map(|&part| values[part][seed].get(metric))
                    .sum::<Option<f64>>()?;
                Some((metric.clone(), sum / parts.len() as f64))
            };
            values[parts[0]][seed].keys().filter_map(mean).collect()
        };
        (before.runs[parts[0]].clone(), (0..before.seeds.len()).map(of_seed).collect::<Samples>())
    };
    (experiment.runs, *values) = (0..lengths.iter().product()).map(point).unzip();
}

/// The user's own metrics that any run has. The plan gains a note for what is missing or left out.
fn own_metric_names(plan: &mut Plan, runs: &HashMap<String, RunRecord>) -> Vec<String> {
    let results = runs.values().map(|run| &run.result);
    let all = BTreeSet::from_iter(results.clone().flat_map(|result| result.own_metrics.keys()));
    let named =
        plan.metrics.iter().filter(|name| results.clone().any(|it| it.own_metric(name).is_some()));
    let kept = BTreeSet::from_iter(all.iter().copied().take(MAX_OWN_METRICS).chain(named).cloned());
    plan.notes.extend(plan.metrics.iter().filter_map(|name| note_if_absent(name, results.clone())));
    plan.notes.extend((all.len() > kept.len()).then(|| {
        format!(
            "the tables have {} of the {} metrics of your own; name any other in study.metrics",
            kept.len(),
            all.len()
        )
    }));
    kept.into_iter().collect()
}

pub(crate) struct Results {
    pub(super) plan: Plan,
    runs: HashMap<String, RunRecord>,
    /// By experiment and point.
    values: Vec<Vec<Samples>>,
    /// Those that its tables have.
    pub(super) metric_names: Vec<String>,
}

impl Results {
    /// `runs` has each of the plan's keys.
    pub(super) fn new(mut plan: Plan, runs: HashMap<String, RunRecord>) -> Self {
        let own = own_metric_names(&mut plan, &runs);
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
            let own = own.iter().filter_map(|name| {
                Some((
                    name.clone(),
                    run.result.own_metric(name).or(is_own_sum(name).then_some(0.0))?,
                ))
            });
            metrics.named().into_iter().chain(run.theory.clone()).chain(cost).chain(own).collect()
        };
        let of_experiment = |it: &Experiment| {
            (0..it.runs.len())
                .map(|point| (0..it.seeds.len()).map(|seed| of_run(it, point, seed)).collect())
                .collect()
        };
        let mut values: Vec<Vec<Samples>> = plan.experiments.iter().map(of_experiment).collect();
        for (experiment, values) in plan.experiments.iter_mut().zip(&mut values) {
            for axis in 1..experiment.axes.len() {
                if plan.average.contains(&experiment.axes[axis].key) {
                    add_mean(experiment, values, axis);
                }
            }
        }
        Self { plan, runs, values, metric_names: [built_in_names(), own].concat() }
    }

    /// One run each of some strategies, as `run` and `compare` make them, ranked by `sort`.
    pub(crate) fn of_strategies(title: String, records: Vec<RunRecord>, order: &Sort) -> Self {
        let sort = &*order.metric;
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
            "mean_latency_ms",
            "hit_ratio",
            "hop_reduction",
            "net_hop_reduction",
            "internal_link_load",
            "diversity",
            "caching_operations",
        ];
        let of_first =
            records.first().map(|record| record.result.metrics.named()).unwrap_or_default();
        let optional = ["goodput_bps", "fairness", "airtime_s", "collisions", "energy_j"]
            .into_iter()
            .filter(|it| of_first.iter().any(|has| has.0 == *it));
        let metrics = metrics.into_iter().chain(optional).filter(|it| *it != sort);
        let metrics = [sort].into_iter().chain(metrics);
        let plan = Plan {
            format: FORMAT,
            title,
            metrics: metrics.map(String::from).collect(),
            maximize: Vec::from_iter(order.is_maximized.then(|| sort.into())),
            baseline: plan::default_baseline(&names),
            average: Vec::new(),
            experiments: vec![experiment],
            notes: Vec::new(),
        };
        Self::new(plan, keys.zip(records).collect())
    }

    pub(super) fn run(&self, experiment: usize, point: usize, seed: usize) -> &RunRecord {
        &self.runs[&self.plan.experiments[experiment].runs[point][seed]]
    }

    /// A metric at one point, for each seed that has a value for it.
    pub(super) fn samples(
        &self,
        experiment: usize,
        point: usize,
        metric: &str,
    ) -> Vec<Option<f64>> {
        let entries = self.entries(experiment, point, metric).into_iter();
        entries.map(|entry| entry.filter(|value| !value.is_nan())).collect()
    }

    /// The same with NaN where a run has the metric but no value, so that tables keep its place.
    pub(super) fn entries(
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

    /// A point itself, or the first of those of which it is the mean.
    pub(super) fn first_part(&self, experiment: usize, point: usize) -> usize {
        let experiment = &self.plan.experiments[experiment];
        let mut positions = coordinates(&experiment.lengths(), point);
        for (position, axis) in positions.iter_mut().zip(&experiment.axes).skip(1) {
            if self.plan.average.contains(&axis.key) && *position + 1 == axis.values.len() {
                *position = 0;
            }
        }
        experiment.point(&positions)
    }

    /// What the runs had to say, each thing once.
    pub(crate) fn notes(&self) -> Vec<String> {
        let (mut seen, mut labelled) = (HashSet::new(), Vec::new());
        for experiment in &self.plan.experiments {
            for (point, keys) in experiment.runs.iter().enumerate() {
                let mut labels = experiment.labels(point);
                let series = labels.next().map_or(String::new(), |it| it.1.to_owned());
                let label =
                    labels.fold(series, |text, (key, value)| format!("{text}, {key} = {value}"));
                for (key, seed) in keys.iter().zip(&experiment.seeds).filter(|it| seen.insert(it.0))
                {
                    let label = if keys.len() > 1 {
                        format!("{label}, seed {seed}")
                    } else {
                        label.clone()
                    };
                    labelled.push((label, &self.runs[key].result.notes[..]));
                }
            }
        }
        let mut notes = [self.plan.notes.clone(), digest(labelled)].concat();
        let builds: HashSet<_> = self.runs.values().map(|run| &run.build).collect();
        notes.extend((builds.len() > 1).then(|| {
            format!(
                "these runs come from {} builds of the program, whose results may differ; sweep again \
                 without --any-build to make them all with one",
                builds.len()
            )
        }));
        let elsewhere = self.runs.values().filter(|run| run.ordered_by.is_some()).count();
        notes.extend((elsewhere > 0).then(|| {
            format!(
                "{elsewhere} runs were made by workers with another build of the package, whose \
                 results may differ; they are kept until this one's build changes"
            )
        }));
        notes
    }
}
