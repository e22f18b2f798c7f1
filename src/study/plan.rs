//! What a study consists of, as a sweep's folder records it.

use serde::{Deserialize, Serialize};

pub(super) const FORMAT: u64 = 1;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub format: u64,
    pub title: String,
    /// Those that are plotted. The first decides the ranking.
    pub metrics: Vec<String>,
    /// Those of which the user says that more is better.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub maximize: Vec<String>,
    /// The value on the series axis from which differences are taken.
    pub baseline: Option<String>,
    /// The keys of the axes whose values are also averaged.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub average: Vec<String>,
    pub experiments: Vec<Experiment>,
    /// On the study as a whole.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Experiment {
    pub name: String,
    /// The first is the series axis, the second a plot's x axis, and any others give more plots.
    pub axes: Vec<Axis>,
    pub seeds: Vec<u64>,
    /// For each point, with the last axis changing fastest, the key of each seed's run.
    pub runs: Vec<Vec<String>>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Axis {
    pub key: String,
    pub values: Vec<String>,
}

/// A point's position on each of several axes of these lengths.
pub(super) fn coordinates(lengths: &[usize], mut point: usize) -> Vec<usize> {
    let mut positions = vec![0; lengths.len()];
    for (position, length) in positions.iter_mut().zip(lengths).rev() {
        (*position, point) = (point % length, point / length);
    }
    positions
}

impl Experiment {
    pub(super) fn lengths(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.values.len()).collect()
    }

    pub(super) fn point(&self, positions: &[usize]) -> usize {
        positions
            .iter()
            .zip(self.lengths())
            .fold(0, |point, (position, length)| point * length + position)
    }

    /// Each axis's key, and its value at a point.
    pub(super) fn labels(&self, point: usize) -> impl Iterator<Item = (&str, &str)> {
        let positions = coordinates(&self.lengths(), point);
        self.axes
            .iter()
            .zip(positions)
            .map(|(axis, position)| (&*axis.key, &*axis.values[position]))
    }

    /// The point that differs from this one only in having `value` on axis number `axis`.
    pub(super) fn beside(&self, point: usize, axis: usize, value: &str) -> Option<usize> {
        let mut positions = coordinates(&self.lengths(), point);
        positions[axis] =
            self.axes[axis].values.iter().position(|other| other.eq_ignore_ascii_case(value))?;
        Some(self.point(&positions))
    }
}

impl Plan {
    pub(super) fn more_is_better(&self, metric: &str) -> bool {
        self.maximize.iter().any(|it| it == metric) || super::metrics::more_is_better(metric)
    }

    /// Releases differ in what they find to note.
    pub(crate) fn is_of_same_study(&self, other: &Self) -> bool {
        *other == Self { notes: other.notes.clone(), ..self.clone() }
    }

    /// Each run's key, once. Experiments that cross share the runs where they do.
    pub(crate) fn keys(&self) -> Vec<&str> {
        let mut seen = std::collections::HashSet::new();
        let all = self.experiments.iter().flat_map(|experiment| &experiment.runs).flatten();
        all.map(String::as_str).filter(|key| seen.insert(*key)).collect()
    }

    /// Whether a plan from a file can be indexed safely, and its keys used as file names.
    pub(super) fn is_sound(&self) -> bool {
        let is_sound = |it: &Experiment| {
            let points = it.lengths().into_iter().try_fold(1usize, usize::checked_mul);
            let has_shape = points == Some(it.runs.len())
                && it.runs.iter().all(|runs| runs.len() == it.seeds.len());
            has_shape && !it.axes.is_empty() && !it.runs.is_empty() && !it.seeds.is_empty()
        };
        let is_key = |key: &&str| key.bytes().all(|byte| byte.is_ascii_hexdigit());
        self.experiments.iter().all(is_sound)
            && self.keys().iter().all(is_key)
            && !self.metrics.is_empty()
    }
}

/// `lce` or `lru` where the series have one, and otherwise their first.
pub(super) fn default_baseline(series: &[String]) -> Option<String> {
    series
        .iter()
        .find(|name| ["lce", "lru"].contains(&name.to_lowercase().as_str()))
        .or(series.first())
        .cloned()
}
