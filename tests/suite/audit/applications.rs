//! Computes the applications' rows, and the metrics that come from them, again from a capture.

use std::collections::HashMap;

use super::Findings;
use super::capture::{Capture, Event};
use super::generator::Case;
use super::recount::{Figures, all_requests, compare, count, of_requests, ratio, sum};
use crate::support::Outcome;

/// Under link-state routing a capture's clock starts this long before the run's.
const SETTLE_S: f64 = 2.0;

/// Of a run with a duration: all of that, or after a warm-up the rest from the first measured request.
pub(super) fn measured_seconds(case: &Case, capture: &Capture) -> Option<f64> {
    let is_request = |it: &&Event| {
        ["requested", "failed"].contains(&it.kind.as_str()) && it.application().is_none()
    };
    let mut requests = capture.events.iter().filter(is_request).peekable();
    if requests.peek().is_none_or(|first| !first.unmeasured) {
        return case.duration;
    }
    let settle = if case.scenario.contains("link-state") { SETTLE_S } else { 0.0 };
    let start = requests.find(|it| !it.unmeasured).map(|it| it.time_ns as f64 / 1e9 - settle);
    case.duration.map(|end| end - start.unwrap_or(end))
}

/// Checks each row, and returns the metrics.
pub(super) fn check(
    case: &Case,
    capture: &Capture,
    result: &Outcome,
    findings: &mut Findings,
) -> Figures {
    let produced = capture.events.iter().filter(|it| it.kind == "produced");
    let sizes: HashMap<_, _> = produced.map(|it| (&it.name, it.bytes)).collect();
    let (requests, mut flows) = (all_requests(capture), Vec::new());
    for row in result.0["apps"].as_array().into_iter().flatten() {
        let is_its = |event: &Event| {
            row["node"] == *capture.map.nodes[event.node].name
                && event.application() == row["app"].as_u64()
        };
        let own = requests.iter().filter(|it| is_its(it.end));
        let sent = count(capture.events.iter().filter(|it| it.kind == "requested" && is_its(it)));
        let bytes = sum(own.clone().filter(|it| it.answer.is_some()).map(|it| sizes[&it.end.name]));
        let seconds = row["stop_s"].as_f64().unwrap() - row["start_s"].as_f64().unwrap();
        let mut figures = of_requests(own);
        figures.extend([
            ("interests", sent),
            ("bytes", bytes),
            ("goodput_bps", ratio(8.0 * bytes, seconds)),
        ]);
        compare("an application", row, &figures, findings);
        if row["measured"] == true && sent > 0.0 {
            flows.push((bytes, figures["goodput_bps"]));
        }
    }
    let total = |of: fn(&(f64, f64)) -> f64| flows.iter().map(of).sum::<f64>();
    Figures::from([
        ("goodput_bps", ratio(8.0 * total(|it| it.0), case.duration.unwrap_or(0.0))),
        ("fairness", ratio(total(|it| it.1).powi(2), count(&flows) * total(|it| it.1 * it.1))),
    ])
}
