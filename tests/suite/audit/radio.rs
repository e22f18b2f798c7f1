//! Holds the radio's figures to the capture.

use super::Findings;
use super::capture::Capture;
use super::generator::Case;
use super::recount::{Figures, compare, count, ratio};
use crate::support::Outcome;

/// The metrics that this module answers for.
pub(super) const METRICS: [&str; 6] =
    ["satisfied_ratio", "airtime_s", "collisions", "radio_retries", "beacons_received", "energy_j"];

pub(super) fn check(case: &Case, capture: &Capture, result: &Outcome) -> Findings {
    let mut findings = Findings::new();
    if !case.scenario.contains("radio = ") {
        return findings;
    }
    let mut figures = Figures::from([
        ("satisfied_ratio", ratio(result.metric("satisfied"), result.metric("requests"))),
        ("beacons_received", count(capture.measured("received").filter(|it| it.name == "/"))),
    ]);
    // The radios count by time, and a capture says of a packet only whether it is measured.
    let is_all_measured = case.duration.is_some()
        && result.0["settings"]["workload"]["warmup"].as_u64().unwrap_or(0) == 0;
    let has_own_clock =
        case.scenario.contains("link-state") || case.scenario.contains("warmup = '");
    let met = capture.events.iter().filter(|it| {
        it.kind == "not-received" && ["collision", "receiving", "sending"].contains(&&*it.cause)
    });
    if is_all_measured && !has_own_clock && case.events.is_empty() {
        figures.insert("collisions", count(met));
    }
    compare("the radio", &result.0["metrics"], &figures, &mut findings);

    let end = capture
        .events
        .last()
        .map_or(0.0, |it| it.time_ns as f64 / 1e9)
        .max(case.duration.unwrap_or(0.0));
    for node in result.list("nodes") {
        let figure = |key: &str| node[key].as_f64().unwrap();
        let laws = [
            ("a frame takes time", (figure("radio_frames") - 1.0) * 24e-6 <= figure("airtime_s")),
            (
                "a packet is tried at most seven times",
                figure("radio_retries")
                    <= 6.0 * (figure("radio_frames") - figure("radio_retries") + 1.0),
            ),
            ("the channel is busy for a share", (0.0..=1.0).contains(&figure("channel_busy"))),
            (
                "a radio draws its powers",
                (1.139 * figure("airtime_s")..=1.141 * end).contains(&figure("energy_j")),
            ),
        ];
        findings.extend(
            laws.into_iter().filter(|law| !law.1).map(|law| format!("not true: {}", law.0)),
        );
    }
    findings
}
