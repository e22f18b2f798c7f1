//! What must hold of any run, whatever its numbers are.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::capture::{Capture, Event, Frame, Map, split_segment};
use super::generator::Case;
use super::recount::{self, Request};
use super::{Findings, gatekeeper};
use crate::support::Outcome;

pub(super) fn check(case: &Case, capture: &Capture, result: &Outcome) -> Findings {
    let requests = recount::requests(capture);
    let mut findings = bounds(case, result);
    findings.extend(answers_are_packets(capture, &requests));
    findings.extend(delays_add_up(capture, &requests).filter(|_| !case.pauses));
    findings.extend(sizes_belong_to_the_items(case, capture));
    findings.extend(ranges_fetch_their_segments(case, &requests));
    findings.extend(origins_send_their_bytes(capture, result));
    findings.extend(
        case.has_fixed_hops.then(|| distances_are_routes(case, capture, &requests)).flatten(),
    );
    findings
}

fn bounds(case: &Case, result: &Outcome) -> Findings {
    let (metric, nodes) = (|name| result.metric(name), result.list("nodes"));
    let is_share = |value: &Value| value.as_f64().is_none_or(|it| (0.0..=1.0).contains(&it));
    let shares =
        ["hit_ratio", "lookup_hit_ratio", "diversity", "byte_hit_ratio", "prefetch_used_share"];
    let number = |row: &Value, key: &str| row[key].as_u64().unwrap();
    let settings = &result.0["settings"];
    let pit_size = |node: &Value| {
        let own = settings["nodes"][node["name"].as_str().unwrap()]["pit_size"].as_u64();
        own.unwrap_or(number(&settings["forwarder"], "pit_size"))
    };
    let origins =
        || nodes.iter().filter(|node| node["name"].as_str().unwrap().ends_with("-origin"));
    let stays_on_routes =
        result.0["counters"]["interests_steered"] == 0 && !case.scenario.contains("'flood'");
    // Link-state routing never falls silent, so its run ends by the clock and not by draining.
    let is_cut_short = case.duration.is_some()
        || case.pauses
        || (!case.is_calm && case.scenario.contains("link-state"));
    let laws = [
        ("every request ends", result.0["partial"] == false),
        (
            "a calm network loses nothing",
            !case.is_calm || metric("failed") + metric("retransmissions") == 0.0,
        ),
        ("shares are from 0 to 1", shares.iter().all(|name| is_share(&result.0["metrics"][name]))),
        (
            "the series has shares",
            result
                .list("series")
                .iter()
                .all(|it| is_share(&it["hit_ratio"]) && is_share(&it["cache_fill"])),
        ),
        (
            "a route saves at most itself",
            !stays_on_routes || is_share(&result.0["metrics"]["hop_reduction"]),
        ),
        (
            "no cache is overfull",
            nodes.iter().all(|it| number(it, "cached") <= number(it, "cache_capacity")),
        ),
        ("no PIT is overfull", nodes.iter().all(|it| number(it, "pit_peak") <= pit_size(it))),
        (
            "every PIT empties",
            is_cut_short || nodes.iter().all(|it| number(it, "pit_entries") == 0),
        ),
        (
            "nothing is pending on a face once the PIT is empty",
            nodes.iter().all(|it| {
                it["pit_entries"] != 0
                    || it["strategy_counters"][gatekeeper::LEFT].as_u64().unwrap_or(0) == 0
            }),
        ),
        (
            "an origin only produces",
            origins().all(|it| {
                it["producer"] == true && it["consumer"] == false && it["cache_capacity"] == 0
            }),
        ),
    ];
    laws.into_iter().filter(|law| !law.1).map(|law| format!("not true: {}", law.0)).collect()
}

/// What a consumer says of its answer is what a server did and a frame carried.
fn answers_are_packets(capture: &Capture, requests: &[Request<'_>]) -> Option<String> {
    let mut servings: HashMap<_, i64> = HashMap::new();
    for event in capture.events.iter().filter(|it| it.kind == "hit" || it.kind == "produced") {
        *servings.entry((event.node, &event.name, event.kind == "hit")).or_default() += 1;
    }
    let delivered = capture.frames.iter().filter_map(|frame| {
        let it = &frame.packet;
        let distance = u64::from(it.server_distance);
        Some((
            frame.to,
            frame.data()?.0,
            it.served_by? as usize,
            it.from_cache,
            distance,
            it.link_delay_ns,
        ))
    });
    let delivered: HashSet<_> = delivered.collect();
    for request in requests {
        let (Some(it), end) = (request.answer, request.end) else { continue };
        let frame = (
            end.node,
            end.name.clone(),
            it.served_by,
            it.from_cache,
            it.server_distance,
            it.link_delay_ns,
        );
        let broadcast =
            (capture.map.nodes.len(), frame.1.clone(), frame.2, frame.3, frame.4, frame.5);
        let left = servings.get_mut(&(it.served_by, &end.name, it.from_cache)).map(|left| {
            *left -= i64::from(!it.aggregated);
            *left
        });
        if left < Some(0) {
            return Some(format!(
                "request {} is credited with a Data that was not served for it",
                end.request
            ));
        } else if it.served_by != end.node
            && !delivered.contains(&frame)
            && !delivered.contains(&broadcast)
        {
            return Some(format!("no frame brought request {} its Data", end.request));
        }
    }
    None
}

/// The delays that a Data has added up reach back exactly to an Interest for its name. That may be
/// another request's, which this one waited on or overtook.
fn delays_add_up(capture: &Capture, requests: &[Request<'_>]) -> Option<String> {
    let sent = capture.events.iter().filter(|it| it.kind == "requested" || it.kind == "prefetched");
    let sent: HashSet<_> = sent.map(|it| (&it.name, it.time_ns)).collect();
    requests.iter().find_map(|request| {
        let (answer, end) = (request.answer?, request.end);
        let trip = answer.link_delay_ns + answer.wait_ns;
        let began = end.time_ns.checked_sub(trip).filter(|&time| sent.contains(&(&end.name, time)));
        began
            .is_none()
            .then(|| format!("no Interest began the {trip} ns trip of request {}", end.request))
    })
}

/// Whoever asks, a Data has the size of its piece of the object, and there is no other piece.
fn sizes_belong_to_the_items(case: &Case, capture: &Capture) -> Option<String> {
    let requested =
        capture.events.iter().filter_map(|it| Some((split_segment(&it.name).0, it.object_bytes?)));
    let sizes: HashMap<_, _> = requested.collect();
    let produced = capture.events.iter().filter(|it| it.kind == "produced");
    let carried = capture.frames.iter().filter_map(|frame| frame.data());
    produced.map(|it| (it.name.clone(), it.bytes)).chain(carried).find_map(|(name, bytes)| {
        let (object, number) = split_segment(&name);
        let size = *sizes.get(object)?;
        let right = match (number, size > case.segment) {
            (None, false) => Some(size),
            (Some(number), true) => size
                .checked_sub(number * case.segment)
                .filter(|&left| left > 0)
                .map(|left| left.min(case.segment)),
            _ => None,
        };
        (right != Some(bytes)).then(|| format!("{name} has {bytes} bytes, of an object of {size}"))
    })
}

fn ranges_fetch_their_segments(case: &Case, requests: &[Request<'_>]) -> Option<String> {
    requests.iter().find_map(|request| {
        let ([start, end], name) = (request.first?.range?, &request.end.name);
        let offset = split_segment(name).1? * case.segment;
        (offset >= end || offset + case.segment <= start)
            .then(|| format!("{name} is fetched for the bytes from {start} to {end}"))
    })
}

/// Where origins produce everything and lose nothing, `origin_bytes` is what leaves them.
fn origins_send_their_bytes(capture: &Capture, result: &Outcome) -> Option<String> {
    let is_origin = |node: usize| capture.map.nodes[node].name.ends_with("-origin");
    let mut producers =
        (0..capture.map.nodes.len()).filter(|&it| capture.map.nodes[it].prefix.is_some());
    let is_dropped = |it: &Event| is_origin(it.node) && it.cause != "random";
    if !producers.all(is_origin)
        || result.0.get("apps").is_some()
        || capture.measured("lost").any(is_dropped)
    {
        return None;
    }
    // An Interest may also be steered to another's origin, and its Data come back through there.
    let own = |it: &&Frame| it.packet.measured && it.packet.hop_count == 1 && is_origin(it.from);
    let left: u64 = capture.frames.iter().filter(own).filter_map(|it| Some(it.data()?.1)).sum();
    let reported = result.count("origin_bytes");
    (left != reported).then(|| format!("origin_bytes is {reported}, and {left} left the origins"))
}

/// Each node's hops to the nearest producer of a name.
fn hops_to_producer(case: &Case, map: &Map, name: &str) -> Vec<u64> {
    let produces = |prefix: &String| name.starts_with(&format!("{prefix}/"));
    let mut hops: Vec<u64> = map
        .nodes
        .iter()
        .map(|it| if it.prefix.as_ref().is_some_and(produces) { 0 } else { 99 })
        .collect();
    case.app_producers
        .iter()
        .filter(|_| name.starts_with("/app/"))
        .for_each(|&node| hops[node] = 0);
    for _ in &map.nodes {
        for &[a, b] in &map.links {
            (hops[a], hops[b]) = (hops[a].min(hops[b] + 1), hops[b].min(hops[a] + 1));
        }
    }
    hops
}

fn distances_are_routes(
    case: &Case,
    capture: &Capture,
    requests: &[Request<'_>],
) -> Option<String> {
    requests.iter().find_map(|request| {
        // The chatter's prefixes come and go.
        let (answer, end) =
            (request.answer?, Some(request.end).filter(|it| !it.name.starts_with("/chat/"))?);
        let hops = hops_to_producer(case, &capture.map, &end.name);
        let counted = (request.asked.distance, answer.server_distance);
        let right = (hops[end.node], hops[answer.served_by]);
        (counted != right).then(|| {
            format!("request {} counts the distances {counted:?}, not {right:?}", end.request)
        })
    })
}

/// Where two results differ, if the second one's times are `slowdown` times as long.
pub(super) fn compare(first: &Outcome, second: &Outcome, slowdown: u32) -> Findings {
    let rows = |result: &Outcome| {
        let lists = ["classes", "nodes", "links", "series", "apps"].into_iter();
        let lists = lists.filter_map(|key| result.0[key].as_array()).flatten();
        lists.chain([&result.0["metrics"]]).cloned().collect::<Vec<_>>()
    };
    let mut findings = Vec::new();
    for (first, second) in rows(first).iter().zip(rows(second)) {
        for (name, value) in first.as_object().unwrap() {
            let Some(value) = value.as_f64() else { continue };
            let is_time = ["_ms", "_s", "_ns"].iter().any(|unit| name.ends_with(unit));
            let power = i32::from(is_time) - i32::from(name.ends_with("load"));
            let expected = value * f64::from(slowdown).powi(power);
            if second[name].as_f64().is_none_or(|it| (it - expected).abs() > 1e-6 * expected.abs())
            {
                findings.push(format!("{name} goes from {value} to {}", second[name]));
            }
        }
    }
    findings
}
