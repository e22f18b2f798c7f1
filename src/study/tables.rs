//! A study's results as tidy CSV and as JSON.

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_formats::files::inert_cell;
use serde_json::{Value as Json, json};

use super::Results;
use super::statistics::Estimate;

fn number(value: Option<f64>) -> String {
    value.filter(|value| !value.is_nan()).map_or(String::new(), |value| value.to_string())
}

fn flatten(json: &Json, prefix: &str, out: &mut Vec<(String, String)>) {
    match json {
        Json::Object(fields) => {
            fields.iter().for_each(|(key, value)| flatten(value, &format!("{prefix}{key}."), out))
        }
        leaf => out.push((
            prefix.trim_end_matches('.').into(),
            leaf.as_str().map_or_else(|| leaf.to_string(), String::from),
        )),
    }
}

/// Rows of named cells as CSV. Columns come in the order in which they first appear.
fn csv(rows: &[Vec<(String, String)>]) -> Result<Vec<u8>> {
    let mut columns: Vec<&str> = Vec::new();
    for row in rows {
        // A column that only later rows have goes after its neighbour there.
        let mut at = 0;
        for (name, _) in row {
            at = 1 + columns.iter().position(|column| column == name).unwrap_or_else(|| {
                columns.insert(at, name);
                at
            });
        }
    }
    let mut out = csv::Writer::from_writer(Vec::new());
    out.write_record(columns.iter().map(|column| inert_cell(column))).map_err(Error::failure)?;
    for row in rows {
        let cell = |column: &&str| {
            row.iter()
                .find(|cell| cell.0 == *column)
                .map_or(String::new(), |cell| inert_cell(&cell.1))
        };
        out.write_record(columns.iter().map(cell)).map_err(Error::failure)?;
    }
    out.into_inner().map_err(Error::failure)
}

impl Results {
    /// Each point of each experiment.
    fn points(&self) -> impl Iterator<Item = (usize, usize)> {
        self.plan
            .experiments
            .iter()
            .enumerate()
            .flat_map(|(index, it)| (0..it.runs.len()).map(move |point| (index, point)))
    }

    /// Whether a point has no runs of its own.
    fn is_mean(&self, experiment: usize, point: usize) -> bool {
        self.first_part(experiment, point) != point
    }

    fn heading(&self, experiment: usize, point: usize) -> Vec<(String, String)> {
        let experiment = &self.plan.experiments[experiment];
        let labels =
            [("experiment", &*experiment.name)].into_iter().chain(experiment.labels(point));
        labels.map(|(key, value)| (key.to_owned(), value.to_owned())).collect()
    }

    /// Each metric that a point has, with its estimate and its difference from the baseline. The
    /// estimate has no samples and a mean of NaN if no seed gave a value.
    fn estimates(
        &self,
        experiment: usize,
        point: usize,
    ) -> Vec<(String, Estimate, Option<Estimate>)> {
        let estimate = |metric: String| {
            let samples = self.samples(experiment, point, &metric);
            let baseline = self
                .baseline_of(experiment, point)
                .map(|other| self.samples(experiment, other, &metric));
            let difference =
                baseline.and_then(|baseline| Estimate::of_difference(&samples, &baseline));
            self.entries(experiment, point, &metric).into_iter().flatten().next()?;
            let none = Estimate { n: 0, mean: f64::NAN, ci95: None };
            Some((metric, Estimate::of(samples).unwrap_or(none), difference))
        };
        self.metric_names.iter().cloned().filter_map(estimate).collect()
    }

    /// Each seed's values at a point.
    fn values_by_seed(&self, experiment: usize, point: usize) -> Vec<Vec<(String, f64)>> {
        let mut by_seed = vec![Vec::new(); self.plan.experiments[experiment].seeds.len()];
        for metric in &self.metric_names {
            for (values, sample) in by_seed.iter_mut().zip(self.entries(experiment, point, metric))
            {
                values.extend(sample.map(|sample| (metric.clone(), sample)));
            }
        }
        by_seed
    }
}

/// One row per run: its place in the study, its metrics, and all its settings.
pub(super) fn runs_csv(results: &Results) -> Result<Vec<u8>> {
    let mut rows = Vec::new();
    for (experiment, point) in results.points().filter(|it| !results.is_mean(it.0, it.1)) {
        for (seed, values) in results.values_by_seed(experiment, point).into_iter().enumerate() {
            let (run, mut row) =
                (&results.run(experiment, point, seed).result, results.heading(experiment, point));
            row.extend([
                ("seed".into(), run.seed.to_string()),
                ("version".into(), run.version.clone()),
            ]);
            row.extend(values.into_iter().map(|(metric, value)| (metric, number(Some(value)))));
            flatten(&run.settings, "settings.", &mut row);
            rows.push(row);
        }
    }
    csv(&rows)
}

/// One row per point and metric.
pub(super) fn summary_csv(results: &Results) -> Result<Vec<u8>> {
    let mut rows = Vec::new();
    for (experiment, point) in results.points() {
        for (metric, estimate, difference) in results.estimates(experiment, point) {
            let cells = [
                ("metric", metric),
                ("n", estimate.n.to_string()),
                ("mean", number(Some(estimate.mean))),
                ("ci95", number(estimate.ci95)),
                ("baseline", difference.and(results.plan.baseline.clone()).unwrap_or_default()),
                ("difference", number(difference.map(|it| it.mean))),
                ("difference_ci95", number(difference.and_then(|it| it.ci95))),
            ];
            rows.push(
                [
                    results.heading(experiment, point),
                    cells.map(|(key, value)| (key.to_owned(), value)).into(),
                ]
                .concat(),
            );
        }
    }
    csv(&rows)
}

pub(super) fn json(results: &Results) -> Result<Vec<u8>> {
    let points = results.points().map(|(experiment, point)| {
        let runs = results.values_by_seed(experiment, point).into_iter().enumerate();
        let runs = runs.filter(|_| !results.is_mean(experiment, point)).map(|(seed, values)| {
            let run = &results.run(experiment, point, seed).result;
            let mut row = json!({"seed": run.seed, "version": run.version, "settings": run.settings, "metrics": Json::from_iter(values)});
            if !run.state.is_empty() {
                row["state"] = json!(run.state);
            }
            let states = Vec::from_iter(run.apps.iter().filter(|app| app.state.is_some()));
            if !states.is_empty() {
                row["apps"] = states.iter().map(|it| json!({"app": it.app, "node": it.node, "state": it.state})).collect();
            }
            row
        });
        let estimates = results.estimates(experiment, point).into_iter().map(|(metric, it, difference)| {
            (metric, json!({"n": it.n, "mean": it.mean, "ci95": it.ci95, "difference": difference}))
        });
        let plan = &results.plan.experiments[experiment];
        json!({
            "experiment": plan.name,
            "axes": Json::from_iter(plan.labels(point)),
            "metrics": Json::from_iter(estimates),
            "runs": Json::from_iter(runs),
        })
    });
    let plan = &results.plan;
    let document = json!({"format": plan.format, "title": plan.title, "baseline": plan.baseline, "points": Json::from_iter(points)});
    serde_json::to_vec_pretty(&document).map_err(Error::failure)
}
