//! The metrics that a study can name, what they are called, and which way is better.

use std::collections::BTreeSet;

use ndnemu_core::collections::Score;
use ndnemu_core::error::Result;
use ndnemu_core::settings::{Value, unknown};
use ndnemu_runtime::metrics::{Metrics, Report, check_own_metric};

use super::theory::{self, BELADY, CHE, GAP, HITS_SHARE, LATENCY_SHARE};

/// It differs from one run to the next, so tables have it only if the study asks for it.
pub(super) const COST: &str = "cpu_us_per_request";

/// All but those whose names are the user's.
pub(super) fn built_in_names() -> Vec<String> {
    Metrics::names().chain(theory::NAMES.into_iter().chain([COST]).map(String::from)).collect()
}

/// One of the `built_in` metrics, each by a word for it, or one of the user's own.
pub(crate) fn read_metric(value: &Value, built_in: &[(&str, &str)]) -> Result<String> {
    let name = value.text()?;
    match check_own_metric(name) {
        Some(checked) => checked.map(|()| name.to_owned()).map_err(|why| value.error(why)),
        None => value.choice("metric", built_in).map(String::from),
    }
}

/// Only the runs can tell whether the name of one of the user's own metrics is right.
pub(crate) fn note_if_absent<'a>(
    metric: &str,
    runs: impl Iterator<Item = &'a Report> + Clone,
) -> Option<String> {
    let _ = check_own_metric(metric)
        .filter(|_| runs.clone().all(|run| run.own_metric(metric).is_none()))?;
    let present =
        BTreeSet::from_iter(runs.flat_map(|run| run.own_metrics.keys().map(String::as_str)));
    let hint = if present.is_empty() {
        String::new()
    } else {
        format!(": {}", unknown("metric", metric, present))
    };
    Some(format!("no run has a value for {metric}, so it ranks nothing{hint}"))
}

/// For a counter or a sample, only the user can say so.
pub(crate) fn more_is_better(metric: &str) -> bool {
    const WORDS: [&str; 11] = [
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
        "beacons_received",
    ];
    let is_recorded = metric.split('.').any(|part| part == "counter" || part == "sample");
    let last = metric.rsplit('.').next().unwrap_or(metric);
    !is_recorded && last != "origin_hits" && WORDS.iter().any(|word| last.contains(word))
}

/// Sorts a metric's values from the best to the worst, and a missing one last.
pub(crate) fn rank_key(more_is_better: bool, value: Option<f64>) -> Score {
    Score(value.map_or(f64::INFINITY, |value| if more_is_better { -value } else { value }))
}

/// A metric's name in words, with its unit. One of the user's own stays as it is.
pub(super) fn title(metric: &str) -> String {
    match metric {
        _ if check_own_metric(metric).is_some() => metric.into(),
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

/// What a metric means, if its title does not say that to a newcomer.
pub(super) fn meaning(metric: &str) -> Option<&'static str> {
    Some(match metric {
        "hit_ratio" => "The share of the requests that a cache answered.",
        "hop_reduction" => {
            "The share of the hops from consumers to producers that lay beyond the node which answered."
        }
        "net_hop_reduction" => {
            "The share of the link crossings that caching has saved. Detours and extra copies lower it."
        }
        "internal_link_load" => {
            "The mean traffic on a link within the network, in both directions together."
        }
        "diversity" => {
            "The share of the cached copies that are of different items, at the end of the run."
        }
        "caching_operations" => "How many items a node has stored, on average.",
        "fairness" => {
            "1 if the applications got equal shares of the goodput, and less the more they differ."
        }
        LATENCY_SHARE => {
            "How much latency the strategy saves, where 1 is the most that any fixed placement along the routes could save."
        }
        HITS_SHARE => {
            "The strategy's cache hits, where 1 is the most that any fixed placement along the routes could have."
        }
        GAP => {
            "How far the hit ratio falls short of that of one cache which is as large as all of them, holds the most popular items and sees every request."
        }
        CHE => {
            "The hit ratio that Che's approximation predicts for LRU caches. It is a check on the measured one."
        }
        BELADY => {
            "The hit ratio of the one cache if it had known every request to come. No policy can do better."
        }
        _ => return None,
    })
}
