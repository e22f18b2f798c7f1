//! Reads a study file: a scenario with a `[study]` table.

use std::collections::HashMap;
use std::path::Path;

use ndnemu_core::error::Result;
use ndnemu_core::registry::Registry;
use ndnemu_core::settings::{Kind, Section, Value, fold};
use ndnemu_formats::input::ValueExt;
use ndnemu_runtime::scenario::{Draft, Usage, with_defaults};

use super::identity::Keys;
use super::metrics::{built_in_names, read_metric};
use super::plan::{self, Axis, Experiment, FORMAT, Plan, coordinates};
use super::redrawn;
use crate::system::parallel;

const MAX_RUNS: usize = 100_000;
const KEYS: [&str; 9] = [
    "title",
    "replications",
    "series",
    "baseline",
    "average",
    "metrics",
    "maximize",
    "axes",
    "experiments",
];
const DEFAULT_METRICS: [&str; 4] =
    ["hit_ratio", "hop_reduction", "mean_latency_ms", "internal_link_load"];

pub(crate) struct Study {
    pub plan: Plan,
    grids: Vec<Grid>,
    /// For each run's key: its experiment, point and seed.
    runs: HashMap<String, (usize, usize, u64)>,
}

/// One experiment's settings, and the values of its axes.
struct Grid {
    name: String,
    base: Value,
    axes: Vec<(String, Vec<Value>)>,
}

impl Grid {
    fn lengths(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.1.len()).collect()
    }

    fn draft(&self, point: usize, seed: u64) -> Result<Draft> {
        let mut settings = self.base.clone();
        for ((key, values), position) in self.axes.iter().zip(coordinates(&self.lengths(), point)) {
            settings.merge(Value::nested(key, values[position].rekeyed(key)))?;
        }
        Draft(settings).with(&[format!("seed={seed}")])
    }
}

/// The leaves of a table under their dotted names, whether those were quoted or nested.
fn leaves<'a>(table: &'a Value, prefix: &str) -> Result<Vec<(String, &'a Value)>> {
    let mut found = Vec::new();
    for (key, value) in table.table()? {
        let key = format!("{prefix}{key}");
        match value.kind {
            Kind::Table(_) => found.extend(leaves(value, &format!("{key}."))?),
            _ => found.push((key, value)),
        }
    }
    Ok(found)
}

fn overlay(settings: &mut Value, table: &Value) -> Result<()> {
    leaves(table, "")?
        .into_iter()
        .try_for_each(|(key, value)| settings.merge(Value::nested(&key, value.rekeyed(&key))))
}

fn label(value: &Value) -> String {
    match &value.kind {
        Kind::Text(text) => text.replace(char::is_control, " "),
        Kind::Float(number) => number.to_string(),
        _ => value.to_toml().to_string(),
    }
}

fn read_grid(
    name: &str,
    own: Option<Section<'_>>,
    study: Section<'_>,
    base: &Value,
) -> Result<Grid> {
    let mut grid = Grid { name: name.into(), base: base.clone(), axes: Vec::new() };
    own.and_then(|own| own.get("set")).map(|set| overlay(&mut grid.base, set)).transpose()?;
    for table in [own.and_then(|own| own.get("axes")), study.get("axes")].into_iter().flatten() {
        let leaves = leaves(table, "")?;
        for (key, _) in &leaves {
            // A flag's nested key comes after the same one that a file has in quotes.
            let (key, values) =
                leaves.iter().rfind(|it| it.0 == *key).cloned().unwrap_or((key.clone(), table));
            let mut labels: Vec<_> = values.items().iter().map(label).collect();
            labels.sort();
            if key == "seed" {
                return Err(values.error("seeds are not an axis; set study.replications"));
            } else if labels.is_empty() || labels.windows(2).any(|pair| pair[0] == pair[1]) {
                return Err(values.error("an axis needs at least one value, and each only once"));
            } else if grid.axes.iter().all(|axis| axis.0 != key) {
                grid.axes.push((key, values.items().to_vec()));
            }
        }
    }
    let position = |key: &str| grid.axes.iter().position(|axis| axis.0 == key);
    let series = match study.get("series") {
        Some(key) => Some(
            position(&fold(key.text()?))
                .ok_or_else(|| key.error(format_args!("{key} is not an axis of {name:?}")))?,
        ),
        None => ["strategy.name", "strategy", "cache.policy"].into_iter().find_map(position),
    };
    // With no strategies to compare, the scenario's own is the one series.
    let series = match series {
        Some(position) => grid.axes.remove(position),
        None => {
            let settings = with_defaults(&grid.base)?;
            (
                "strategy.name".into(),
                vec![Section(Section(&settings).need("strategy")?).need("name")?.clone()],
            )
        }
    };
    grid.axes.insert(0, series);
    Ok(grid)
}

impl Study {
    /// With `full`, the file's `[full]` table is laid over the rest. `adjust` applies the flags.
    pub(crate) fn read(
        mut root: Value,
        path: &Path,
        full: bool,
        adjust: impl FnOnce(Draft) -> Result<Draft>,
        registry: &Registry,
    ) -> Result<Self> {
        match (root.remove("full"), full) {
            (Some(larger), true) => overlay(&mut root, &larger)?,
            (None, true) => return Err(root.place.error("--full needs a [full] section")),
            (_, false) => {}
        }
        let Draft(mut base) = adjust(Draft(root))?;
        let table =
            base.remove("study").ok_or_else(|| base.place.error("there is no [study] section"))?;
        let study = table.section(&KEYS)?;
        let grids = match study
            .get("experiments")
            .map(Value::table)
            .transpose()?
            .filter(|it| !it.is_empty())
        {
            None => vec![read_grid("sweep", None, study, &base)?],
            Some(experiments) => {
                let read = |(name, own): &(String, Value)| {
                    read_grid(name, Some(own.section(&["set", "axes"])?), study, &base)
                };
                experiments.iter().map(read).collect::<Result<_>>()?
            }
        };
        check_axes_take_effect(&grids)?;
        let replications = study.read("replications", |it| it.count(1..=MAX_RUNS))?.unwrap_or(5);
        let size =
            |grid: &Grid| grid.lengths().into_iter().fold(replications, usize::saturating_mul);
        if grids.iter().map(size).fold(0, usize::saturating_add) > MAX_RUNS {
            return Err(table.error(format_args!("a study is limited to {MAX_RUNS} runs")));
        }
        let title = study.read("title", Value::label)?;
        let plan = Plan {
            format: FORMAT,
            title: title
                .unwrap_or_else(|| path.file_stem().unwrap_or_default().to_string_lossy().into()),
            metrics: Some(read_metrics(study, "metrics")?)
                .filter(|it| !it.is_empty())
                .unwrap_or(DEFAULT_METRICS.map(String::from).into()),
            maximize: read_metrics(study, "maximize")?,
            baseline: read_baseline(study, &grids)?,
            average: read_average(study, &grids)?,
            experiments: Vec::new(),
            notes: Vec::new(),
        };
        let mut study = Self { plan, grids, runs: HashMap::new() };
        study.plan.notes = study.check_points(registry)?;
        study.plan.notes.extend(study.note_uncompared_forwarding());
        if replications > 1 {
            study.plan.notes.extend(study.note_redrawn(registry)?);
        }
        study.enumerate(replications as u64, registry)?;
        Ok(study)
    }

    /// Finds a mistake at any point before hours have gone into the others. Returns the notes on
    /// the keys' effects.
    fn check_points(&self, registry: &Registry) -> Result<Vec<String>> {
        let points = self
            .grids
            .iter()
            .flat_map(|grid| (0..grid.lengths().iter().product()).map(move |point| (grid, point)));
        let check = |&(grid, point): &(&Grid, usize)| {
            let scenario = grid.draft(point, first_seed(&grid.base)?)?.check(registry)?;
            match scenario.settings.find("output.requests").filter(|_| scenario.output.requests) {
                Some(rows) => Err(rows.error("a sweep keeps no rows of requests; make the run that you want them of by itself")),
                None => Ok(Usage::of(&scenario)),
            }
        };
        parallel::map(parallel::cores(), &points.collect::<Vec<_>>(), check).map(Usage::notes)
    }

    /// Says so if each forwarding strategy is compared only with itself.
    fn note_uncompared_forwarding(&self) -> Option<String> {
        let is_uncompared = |Grid { axes, .. }: &Grid| {
            axes[0].1.len() == 1
                && axes[1..].iter().any(|it| it.0 == "forwarding.name" && it.1.len() > 1)
        };
        self.grids.iter().any(is_uncompared).then(|| {
            "differences are taken between series, and there is only one; set study.series = \
             \"forwarding.name\" to compare the forwarding strategies"
                .into()
        })
    }

    /// Says so if the first two seeds of an experiment do not have the same network.
    fn note_redrawn(&self, registry: &Registry) -> Result<Option<String>> {
        for grid in &self.grids {
            let first = first_seed(&grid.base)?;
            let check = |seed| grid.draft(0, seed)?.check(registry);
            if let Some(note) = redrawn::note(&check(first)?, &check(first.wrapping_add(1))?) {
                return Ok(Some(note));
            }
        }
        Ok(None)
    }

    fn enumerate(&mut self, replications: u64, registry: &Registry) -> Result<()> {
        let mut keys = Keys::new(registry);
        for (index, grid) in self.grids.iter().enumerate() {
            let first = first_seed(&grid.base)?;
            let seeds: Vec<u64> =
                (0..replications).map(|replication| first.wrapping_add(replication)).collect();
            let mut runs = vec![Vec::new(); grid.lengths().iter().product()];
            for (point, runs) in runs.iter_mut().enumerate() {
                for &seed in &seeds {
                    let key = keys.of(&grid.draft(point, seed)?)?;
                    self.runs.entry(key.clone()).or_insert((index, point, seed));
                    runs.push(key);
                }
            }
            let axes = grid.axes.iter().map(|(key, values)| Axis {
                key: key.clone(),
                values: values.iter().map(label).collect(),
            });
            self.plan.experiments.push(Experiment {
                name: grid.name.clone(),
                axes: axes.collect(),
                seeds,
                runs,
            });
        }
        Ok(())
    }

    /// The settings of the run with this key, and whether it is the first of its point.
    pub(crate) fn draft(&self, key: &str) -> Result<(Draft, bool)> {
        let (experiment, point, seed) = self.runs[key];
        Ok((
            self.grids[experiment].draft(point, seed)?,
            seed == self.plan.experiments[experiment].seeds[0],
        ))
    }
}

/// A setting that another always overrides would give rows that differ only in their labels.
fn check_axes_take_effect(grids: &[Grid]) -> Result<()> {
    let find = |grid: &Grid, key: &str| grid.base.find(key).cloned();
    let varies = |grid: &Grid, key: &str| grid.axes.iter().any(|it| it.0 == key && it.1.len() > 1);
    for grid in grids {
        if let Some(budget) = find(grid, "cache.budget").filter(|_| varies(grid, "cache.size")) {
            return Err(budget.error("a budget replaces cache.size, which is an axis; remove one"));
        }
        for (key, _) in grid.axes.iter().filter(|it| grids.iter().all(|grid| varies(grid, &it.0))) {
            if let Some(flag) = find(grid, key).filter(|it| it.place.to_string().starts_with("--"))
            {
                return Err(
                    flag.error(format_args!("this is an axis; set study.axes.{key} instead"))
                );
            }
        }
    }
    Ok(())
}

fn first_seed(base: &Value) -> Result<u64> {
    Section(&with_defaults(base)?).need("seed")?.whole(0..=u64::MAX)
}

fn read_metrics(study: Section<'_>, key: &str) -> Result<Vec<String>> {
    let names = built_in_names();
    let choices: Vec<_> = names.iter().map(|name| (name.as_str(), name.as_str())).collect();
    study
        .get(key)
        .map_or(&[][..], Value::items)
        .iter()
        .map(|it| read_metric(it, &choices))
        .collect()
}

fn read_baseline(study: Section<'_>, grids: &[Grid]) -> Result<Option<String>> {
    let series: Vec<String> = grids.iter().flat_map(|grid| &grid.axes[0].1).map(label).collect();
    match study.get("baseline") {
        Some(given) if series.contains(&label(given)) => Ok(Some(label(given))),
        Some(given) => Err(given.error(ndnemu_core::settings::unknown(
            "series",
            &label(given),
            series.iter().map(String::as_str),
        ))),
        None => Ok(plan::default_baseline(&series)),
    }
}

fn read_average(study: Section<'_>, grids: &[Grid]) -> Result<Vec<String>> {
    let axes: Vec<_> =
        grids.iter().flat_map(|grid| &grid.axes[1..]).map(|it| (&*it.0, it.0.clone())).collect();
    let chosen = study.get("average").map_or(&[][..], Value::items);
    chosen.iter().map(|key| key.choice("axis to average", &axes)).collect()
}
