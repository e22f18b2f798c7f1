//! The metrics whose names are the user's: of counters, samples, classes and applications.
//!
//! `docs/own-metrics.md` lists them.

use std::collections::BTreeMap;

use ndnemu_core::application::AppCounters;
use ndnemu_core::figures::{Figures, Samples};
use ndnemu_core::settings::unknown;

use super::report::ClassReport;
use super::{AppReport, NodeSummary};

const OF_A_CLASS: [&str; 7] = [
    "requests",
    "satisfied",
    "failed",
    "cache_hits",
    "satisfied_ratio",
    "hit_ratio",
    "mean_latency_ms",
];
const OF_AN_APPLICATION: [&str; 8] = [
    "interests",
    "satisfied",
    "failed",
    "cache_hits",
    "satisfied_ratio",
    "hit_ratio",
    "mean_latency_ms",
    "goodput_bps",
];

/// A mean over nothing is left out.
pub(super) type OwnMetrics = BTreeMap<String, f64>;

/// Refuses a name that no run can have. `None` if it does not start as these metrics do.
pub fn check_own_metric(name: &str) -> Option<Result<(), String>> {
    let (kind, rest) = name.split_once('.')?;
    let ends_in = |valid: &[&str]| match rest.rsplit_once('.') {
        Some((_, last)) if valid.contains(&last) => Ok(()),
        Some((_, last)) => Err(unknown("metric", last, valid.iter().copied())),
        None => Err(format!("{name} needs one more part, as in {name}.{}", valid[1])),
    };
    Some(match kind {
        "counter" => Ok(()),
        "sample" => ends_in(&Samples::STATISTICS),
        "class" => ends_in(&OF_A_CLASS),
        "app" => match rest.split_once('.') {
            Some((position, _)) if position.parse::<usize>().is_err() => {
                Err("an application goes by its position, from 0, as in app.0.satisfied".into())
            }
            Some((_, own)) if own.starts_with("counter.") || own.starts_with("sample.") => {
                check_own_metric(own)?
            }
            _ => ends_in(&OF_AN_APPLICATION),
        },
        _ => return None,
    })
}

/// Whether it is a sum that a hook keeps, which is 0 in a run that does not have it.
pub fn is_own_sum(name: &str) -> bool {
    let of_application = name.strip_prefix("app.").and_then(|rest| rest.split_once('.'));
    let name = of_application.map_or(name, |(_, own)| own);
    name.starts_with("counter.") || (name.starts_with("sample.") && name.ends_with(".count"))
}

/// What the hooks of a whole network have recorded.
#[derive(Default)]
pub(super) struct Recorded {
    pub strategies: Figures,
    /// By the position in the scenario.
    applications: BTreeMap<usize, Figures>,
}

impl Recorded {
    pub(super) fn by(summaries: &[NodeSummary]) -> Self {
        let mut recorded = Self::default();
        for summary in summaries {
            recorded.strategies.merge(&summary.strategy_results.figures);
            for (position, results) in &summary.applications {
                recorded.applications.entry(*position).or_default().merge(&results.figures);
            }
        }
        recorded
    }

    pub(super) fn metrics(&self, classes: &[ClassReport], apps: &[AppReport]) -> OwnMetrics {
        let (mut metrics, mut all) = (OwnMetrics::new(), self.strategies.clone());
        for (position, figures) in &self.applications {
            let prefix = format!("app.{position}.");
            let rows = apps.iter().filter(|app| app.app == *position && app.has_asked());
            add(&mut metrics, &prefix, of_application(&Vec::from_iter(rows)));
            add(&mut metrics, &prefix, of_figures(figures));
            all.merge(figures);
        }
        add(&mut metrics, "", of_figures(&all));
        for class in classes {
            add(&mut metrics, &format!("class.{}.", class.name), of_class(class));
        }
        metrics
    }
}

fn add(
    metrics: &mut OwnMetrics,
    prefix: &str,
    named: impl Iterator<Item = (impl AsRef<str>, f64)>,
) {
    let defined = named.filter(|(_, value)| value.is_finite());
    metrics.extend(defined.map(|(name, value)| (format!("{prefix}{}", name.as_ref()), value)));
}

fn of_figures(figures: &Figures) -> impl Iterator<Item = (String, f64)> {
    let counters =
        figures.counters.iter().map(|(name, sum)| (format!("counter.{name}"), sum.as_f64()));
    counters.chain(figures.samples.iter().flat_map(|(name, samples)| {
        samples
            .statistics()
            .map(move |(statistic, value)| (format!("sample.{name}.{statistic}"), value))
    }))
}

fn of_class(class: &ClassReport) -> impl Iterator<Item = (&'static str, f64)> {
    let [requests, satisfied, hits] =
        [class.requests, class.satisfied, class.cache_hits].map(|it| it as f64);
    let latency = if class.satisfied > 0 { class.mean_latency_ms } else { f64::NAN };
    let values = [
        requests,
        satisfied,
        requests - satisfied,
        hits,
        satisfied / requests,
        hits / requests,
        latency,
    ];
    OF_A_CLASS.into_iter().zip(values)
}

/// Over the nodes on which it has asked. One that has not asked has none.
fn of_application(rows: &[&AppReport]) -> impl Iterator<Item = (&'static str, f64)> + use<> {
    let mut sum = AppCounters::default();
    rows.iter().for_each(|row| sum.add(&row.counters));
    let [interests, satisfied, failed, hits] =
        [sum.interests, sum.satisfied, sum.failed, sum.cache_hits].map(|it| it as f64);
    let waited: f64 =
        rows.iter().map(|row| row.mean_latency_ms * row.counters.satisfied as f64).sum();
    let (ended, goodput) = (satisfied + failed, rows.iter().map(|row| row.goodput_bps).sum());
    let values = [
        interests,
        satisfied,
        failed,
        hits,
        satisfied / ended,
        hits / ended,
        waited / satisfied,
        goodput,
    ];
    let has_asked = !rows.is_empty();
    OF_AN_APPLICATION.into_iter().zip(values).filter(move |_| has_asked)
}
