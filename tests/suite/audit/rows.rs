//! Holds the rows of requests to the metrics and the capture.

use std::collections::BTreeMap;

use ndnemu::{RequestOutcome, RequestRow};

use super::Findings;
use super::capture::Capture;
use super::recount::{self, Figures, compare, count, ratio, sum};
use crate::support::Outcome;

fn add_up<'a>(rows: impl Iterator<Item = &'a RequestRow> + Clone) -> Figures {
    let ended = |outcome| count(rows.clone().filter(|row| row.outcome == outcome));
    let (all, failed) = (count(rows.clone()), ended(RequestOutcome::Failed));
    Figures::from([
        ("requests", all),
        ("satisfied", all - failed),
        ("failed", failed),
        ("cache_hits", ended(RequestOutcome::Cache)),
        ("origin_hits", ended(RequestOutcome::Origin)),
        ("aggregated", ended(RequestOutcome::Aggregated)),
        ("retransmissions", sum(rows.clone().map(|row| row.tries.saturating_sub(1).into()))),
        ("mean_latency_ms", ratio(rows.filter_map(|row| row.latency_ms).sum(), all - failed)),
    ])
}

pub(super) fn check(capture: &Capture, result: &Outcome) -> Findings {
    let reader = csv::Reader::from_reader(result.0["requests"].as_str().unwrap().as_bytes());
    let rows: Vec<RequestRow> = reader.into_deserialize().map(Result::unwrap).collect();
    let mut findings = Findings::new();
    compare("by its rows, the network", &result.0["metrics"], &add_up(rows.iter()), &mut findings);
    for class in result.list("classes") {
        let own = rows.iter().filter(|row| row.class.as_deref() == class["name"].as_str());
        compare("by its rows, a class", class, &add_up(own), &mut findings);
    }
    let ranked = result.0["ranks"].as_array().map(|bands| {
        ["requests", "cache_hits"]
            .map(|key| bands.iter().map(|it| it[key].as_u64().unwrap()).sum::<u64>())
    });
    let median = result.0["latency_percentiles_ms"][50].as_f64().unwrap_or(0.0);
    // Jitter can take a link's delay to zero.
    let has_jitter = result.0["settings"].to_string().contains("reordering")
        || result.0["settings"]["links"]["jitter"] != "0s";
    let laws = [
        ("the rows are in order of time", rows.is_sorted_by(|a, b| a.time <= b.time)),
        ("the rows are the capture's requests", are_of_the_capture(&rows, capture)),
        (
            "the ranks have every request",
            ranked.is_none_or(|it| it == ["requests", "cache_hits"].map(|key| result.count(key))),
        ),
        ("the percentiles have the median", median == result.metric("p50_latency_ms")),
        (
            "a Data that has travelled has an age",
            has_jitter || rows.iter().all(|row| row.hops <= Some(0) || row.age_ms > Some(0.0)),
        ),
    ];
    findings
        .extend(laws.into_iter().filter(|law| !law.1).map(|law| format!("not true: {}", law.0)));
    findings
}

fn are_of_the_capture(rows: &[RequestRow], capture: &Capture) -> bool {
    let (mut balance, name_of) =
        (BTreeMap::new(), |node: usize| capture.map.nodes[node].name.clone());
    for row in rows {
        let app = row.app.map(|it| it as u64);
        *balance
            .entry((row.consumer.clone(), row.name.to_string(), row.served_by.clone(), app))
            .or_insert(0) += 1;
    }
    for request in recount::requests(capture) {
        let (end, server) = (request.end, request.answer.map(|it| name_of(it.served_by)));
        *balance
            .entry((name_of(end.node), end.name.clone(), server, end.application()))
            .or_insert(0) -= 1;
    }
    balance.values().all(|&count| count == 0)
}
