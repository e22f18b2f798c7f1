//! Computes every metric again from a capture, by the definitions in `docs/results.md`.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use serde_json::Value;

use super::capture::schema::packet::Body;
use super::capture::{Answer, Asked, Capture, Event, Frame, split_segment};
use super::generator::Case;
use super::{Findings, applications, radio};
use crate::support::Outcome;

pub(super) type Figures = BTreeMap<&'static str, f64>;

/// A request that has ended. Each segment is one.
pub(super) struct Request<'a> {
    pub end: &'a Event,
    pub asked: Asked,
    pub answer: Option<Answer>,
    interests: u64,
    began_ns: u64,
    /// Its first Interest, if it has sent any.
    pub first: Option<&'a Event>,
}

impl Request<'_> {
    fn latency_ms(&self) -> Option<f64> {
        self.answer.map(|_| (self.end.time_ns - self.began_ns) as f64 / 1e6)
    }

    /// The answer, if the request's own Interest fetched it.
    fn own_answer(&self) -> Option<Answer> {
        self.answer.filter(|answer| !answer.aggregated)
    }

    /// The bytes of its object, or of the segments that hold the range which is wanted of that.
    fn wanted_bytes(&self, segment: u64) -> Option<u64> {
        let size = self.first?.object_bytes?;
        let [start, end] = self.first?.range.unwrap_or([0, size]);
        Some(end.next_multiple_of(segment).min(size) - start / segment * segment)
    }

    pub(super) fn is_hit(&self) -> bool {
        self.own_answer().is_some_and(|answer| answer.from_cache)
    }
}

pub(super) fn requests(capture: &Capture) -> Vec<Request<'_>> {
    all_requests(capture).into_iter().filter(|it| !it.end.unmeasured).collect()
}

/// Measured or not.
pub(super) fn all_requests(capture: &Capture) -> Vec<Request<'_>> {
    let of_kind = |kind| capture.events.iter().filter(move |event| event.kind == kind);
    let mut sent: HashMap<_, Vec<&Event>> = HashMap::new();
    for event in of_kind("requested") {
        sent.entry((event.node, event.request, &event.name)).or_default().push(event);
    }
    let ends = of_kind("satisfied").chain(of_kind("failed"));
    ends.map(|end| {
        let interests =
            sent.get(&(end.node, end.request, &end.name)).map_or(&[][..], Vec::as_slice);
        let first = interests.first().copied();
        let (interests, began_ns) = (interests.len() as u64, first.unwrap_or(end).time_ns);
        Request { end, asked: end.asked, answer: end.answer, interests, began_ns, first }
    })
    .collect()
}

pub(super) fn ratio(part: f64, whole: f64) -> f64 {
    if whole == 0.0 { 0.0 } else { part / whole }
}

pub(super) fn count<T>(items: impl IntoIterator<Item = T>) -> f64 {
    items.into_iter().count() as f64
}

pub(super) fn sum(numbers: impl IntoIterator<Item = u64>) -> f64 {
    numbers.into_iter().sum::<u64>() as f64
}

fn mean(values: &[f64]) -> f64 {
    ratio(values.iter().sum(), values.len() as f64)
}

fn percentile(values: &[f64], share: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let rank = (share * values.len() as f64).ceil() as usize;
    sorted.get(rank.saturating_sub(1)).copied().unwrap_or(0.0)
}

/// What the whole network, a class and a consumer all have.
pub(super) fn of_requests<'a>(requests: impl Iterator<Item = &'a Request<'a>> + Clone) -> Figures {
    let latencies: Vec<_> = requests.clone().filter_map(Request::latency_ms).collect();
    let (all, hits) = (count(requests.clone()), count(requests.filter(|it| it.is_hit())));
    Figures::from([
        ("requests", all),
        ("satisfied", count(&latencies)),
        ("failed", all - count(&latencies)),
        ("cache_hits", hits),
        ("hit_ratio", ratio(hits, all)),
        ("mean_latency_ms", mean(&latencies)),
    ])
}

fn of_answers(requests: &[Request<'_>]) -> Figures {
    let latencies: Vec<_> = requests.iter().filter_map(Request::latency_ms).collect();
    let own: Vec<_> = requests.iter().filter_map(Request::own_answer).collect();
    let mean_ms = |of: fn(&Answer) -> u64| ratio(sum(own.iter().map(of)) / 1e6, count(&own));
    let saved = sum(requests.iter().filter_map(|it| it.answer).map(|it| it.server_distance));
    Figures::from([
        ("origin_hits", count(own.iter().filter(|it| !it.from_cache))),
        ("aggregated", count(&latencies) - count(&own)),
        ("retransmissions", sum(requests.iter().map(|it| it.interests.saturating_sub(1)))),
        ("hop_reduction", ratio(saved, sum(requests.iter().map(|it| it.asked.distance)))),
        ("p50_latency_ms", percentile(&latencies, 0.5)),
        ("p95_latency_ms", percentile(&latencies, 0.95)),
        ("p99_latency_ms", percentile(&latencies, 0.99)),
        ("max_latency_ms", percentile(&latencies, 1.0)),
        ("time_to_hit_ms", mean_ms(|it| it.link_delay_ns)),
        ("in_network_delay_ms", mean_ms(|it| it.link_delay_ns + it.wait_ns)),
    ])
}

/// The workload's requests by their object, in the order in which those were asked for.
fn objects<'a>(requests: &'a [Request<'a>]) -> Vec<Vec<&'a Request<'a>>> {
    let mut by_id: BTreeMap<u64, Vec<_>> = BTreeMap::new();
    requests
        .iter()
        .filter(|it| it.end.application().is_none())
        .for_each(|it| by_id.entry(it.end.request).or_default().push(it));
    by_id.into_values().collect()
}

fn began_ns(object: &[&Request<'_>]) -> u64 {
    object.iter().map(|it| it.began_ns).min().unwrap()
}

fn of_objects(capture: &Capture, requests: &[Request<'_>], segment: u64) -> Figures {
    // A duration cuts some objects off. They count only with the bytes of the segments that have ended.
    let ended: HashSet<_> = requests.iter().map(|it| (it.end.request, &it.end.name)).collect();
    let open = capture.measured("requested").filter(|it| !ended.contains(&(it.request, &it.name)));
    let open: HashSet<_> = open.map(|it| it.request).collect();
    let (cut_off, objects): (Vec<_>, Vec<_>) =
        objects(requests).into_iter().partition(|object| open.contains(&object[0].end.request));
    let whole = objects.iter().filter(|object| object.iter().all(|it| it.answer.is_some()));
    let took = |object: &Vec<&Request<'_>>| {
        (object.iter().map(|it| it.end.time_ns).max().unwrap() - began_ns(object)) as f64 / 1e6
    };
    let completions: Vec<_> = whole.map(took).collect();
    let size = |object: &Vec<&Request<'_>>| {
        object.iter().find_map(|it| it.wanted_bytes(segment)).unwrap_or(object[0].asked.bytes)
    };
    let requested =
        sum(objects.iter().map(size)) + sum(cut_off.concat().iter().map(|it| it.asked.bytes));
    let hit_bytes = sum(requests.iter().filter(|it| it.is_hit()).map(|it| it.asked.bytes));
    let hits = count(objects.iter().filter(|object| object.iter().all(|it| it.is_hit())));
    Figures::from([
        ("objects", count(&objects)),
        ("objects_failed", count(&objects) - count(&completions)),
        ("object_hit_ratio", ratio(hits, count(&objects))),
        ("mean_completion_ms", mean(&completions)),
        ("p95_completion_ms", percentile(&completions, 0.95)),
        ("requested_bytes", requested),
        ("byte_hit_ratio", ratio(hit_bytes, requested)),
    ])
}

/// The seconds in which the requests were made, and those until the last had ended.
fn spans(requests: &[Request<'_>]) -> (f64, f64) {
    let starts: Vec<_> = objects(requests).iter().map(|object| began_ns(object)).collect();
    let (Some(first), Some(last)) = (starts.first(), starts.last()) else { return (0.0, 0.0) };
    let whole = (requests.iter().map(|it| it.end.time_ns).max().unwrap() - first) as f64 / 1e9;
    let gap = (last - first) as f64 / 1e9 / (count(&starts) - 1.0);
    (if last > first { gap * count(&starts) } else { whole }, whole)
}

/// What the measured packets on some links add up to.
fn of_frames<'a>(frames: impl Iterator<Item = &'a Frame>) -> Figures {
    let mut figures = Figures::from(
        ["interests", "data", "nacks", "bytes", "strategy_bytes"].map(|key| (key, 0.0)),
    );
    for frame in frames.filter(|frame| frame.packet.measured) {
        let (key, amount) = match frame.packet.body {
            Some(Body::Interest(_)) => ("interests", 1),
            Some(Body::Data(_)) => ("data", 1),
            Some(Body::Nack(_)) => ("nacks", 1),
            _ => ("strategy_bytes", frame.bytes),
        };
        *figures.get_mut(key).unwrap() += amount as f64;
        *figures.get_mut("bytes").unwrap() += frame.bytes as f64;
    }
    figures
}

fn joins(frame: &Frame, ends: [usize; 2]) -> bool {
    [frame.from, frame.to] == ends || [frame.to, frame.from] == ends
}

fn of_links(capture: &Capture, requests: &[Request<'_>], seconds: f64) -> Figures {
    let sent = of_frames(capture.frames.iter());
    let lost = |cause: &str| count(capture.measured("lost").filter(|it| it.cause == cause));
    let never_released = lost("held") - count(capture.measured("released"));
    let external: Vec<_> = capture.map.external.iter().map(|&at| capture.map.links[at]).collect();
    let leaving = capture.frames.iter().filter(|it| external.iter().any(|&ends| joins(it, ends)));
    let external_bytes = of_frames(leaving)["bytes"];
    let broadcast =
        of_frames(capture.frames.iter().filter(|it| it.to == capture.map.nodes.len()))["bytes"];
    let internal_links = count(&capture.map.links) - count(&external);
    let crossed = sent["interests"] + sent["data"];
    let uncached =
        2.0 * sum(requests.iter().filter(|it| it.answer.is_some()).map(|it| it.asked.distance));
    Figures::from([
        ("interest_hops", sent["interests"]),
        ("data_hops", sent["data"]),
        ("nack_hops", sent["nacks"]),
        ("strategy_bytes", sent["strategy_bytes"]),
        ("packets_lost", lost("random") + lost("link-broke") + lost("retry-limit")),
        (
            "packets_dropped",
            lost("queue-full") + lost("radio-queue-full") + lost("link-down") + never_released,
        ),
        ("net_hop_reduction", ratio(uncached - crossed, uncached)),
        ("stretch", ratio(sent["interests"], sum(requests.iter().map(|it| it.asked.distance)))),
        ("round_trip_hops", ratio(crossed, count(requests))),
        (
            "internal_link_load",
            ratio(sent["bytes"] - external_bytes - broadcast, seconds * internal_links),
        ),
        ("external_link_load", ratio(external_bytes, seconds * count(&external))),
    ])
}

/// The caches, played through from what was stored and evicted.
#[derive(Default)]
struct Caches<'a> {
    /// By node. Each name has the bytes that a prefetch brought, until a request hits it.
    contents: Vec<BTreeMap<&'a str, u64>>,
    /// As each measured request found it.
    used_capacities: Vec<f64>,
    warmup_requests: u64,
    prefetched_bytes_used: u64,
}

impl<'a> Caches<'a> {
    fn play(capture: &'a Capture) -> Self {
        let mut prefetches: HashSet<u64> = capture
            .events
            .iter()
            .filter(|it| it.kind == "prefetched")
            .filter_map(|it| it.nonce)
            .collect();
        // A probe is a copy with another nonce.
        for frame in capture.frames.iter().filter(|frame| frame.packet.prefetch) {
            if let Some(Body::Interest(interest)) = &frame.packet.body {
                prefetches.insert(interest.nonce);
            }
        }
        let mut caches =
            Self { contents: vec![BTreeMap::new(); capture.map.nodes.len()], ..Self::default() };
        let mut issued = HashSet::new();
        for event in &capture.events {
            let (cache, name) = (&mut caches.contents[event.node], event.name.as_str());
            match event.kind.as_str() {
                "stored" => {
                    event.evicted.iter().for_each(|victim| _ = cache.remove(victim.as_str()));
                    cache.insert(name, 0);
                }
                "evicted" => _ = cache.remove(name),
                "went-down" => cache.clear(),
                "prefetch-answered" if event.unmeasured => {}
                "prefetch-answered" if event.awaited => caches.prefetched_bytes_used += event.bytes,
                "prefetch-answered" => {
                    _ = cache.entry(name).and_modify(|bytes| *bytes = event.bytes)
                }
                "hit" if !prefetches.contains(&event.nonce.unwrap()) => {
                    caches.prefetched_bytes_used += cache.get_mut(name).map_or(0, std::mem::take);
                }
                "requested" | "failed"
                    if event.application().is_none() && issued.insert(event.request) =>
                {
                    caches.issue(capture, event)
                }
                _ => {}
            }
        }
        caches
    }

    fn issue(&mut self, capture: &Capture, event: &Event) {
        if event.unmeasured {
            self.warmup_requests += 1;
        } else {
            let nodes = capture.map.nodes.iter().zip(&self.contents);
            self.used_capacities
                .push(sum(nodes.filter(|it| !it.1.is_empty()).map(|it| it.0.cache)));
        }
    }

    fn figures(&self, capture: &Capture, hit_ratio: f64) -> Figures {
        let copies = self.contents.iter().flat_map(BTreeMap::keys);
        let (hits, misses) = (count(capture.measured("hit")), count(capture.measured("miss")));
        let (lookup_hit_ratio, used) = (ratio(hits, hits + misses), mean(&self.used_capacities));
        let prefetched = sum(capture.measured("prefetch-answered").map(|it| it.bytes));
        Figures::from([
            ("lookup_hit_ratio", lookup_hit_ratio),
            ("caching_operations", count(capture.measured("stored")) / count(&capture.map.nodes)),
            ("diversity", ratio(count(BTreeSet::from_iter(copies.clone())), count(copies))),
            ("cache_capacity", sum(capture.map.nodes.iter().map(|node| node.cache))),
            ("used_capacity", used),
            ("cache_utility", ratio(hit_ratio, used)),
            ("lookup_cache_utility", ratio(lookup_hit_ratio, used)),
            ("warmup_requests", self.warmup_requests as f64),
            ("prefetched_bytes", prefetched),
            ("prefetch_used_share", ratio(self.prefetched_bytes_used as f64, prefetched)),
        ])
    }
}

fn of_producers(capture: &Capture, seconds: f64) -> Figures {
    let by_role = (0..capture.map.nodes.len()).filter(|&it| capture.map.nodes[it].prefix.is_some());
    let by_deed = capture.measured("produced").map(|it| it.node);
    let producers = count(BTreeSet::from_iter(by_role.chain(by_deed)));
    let produced = count(capture.measured("produced"));
    Figures::from([
        ("produced", produced),
        ("origin_bytes", sum(capture.measured("produced").map(|it| it.bytes))),
        ("publisher_load", ratio(produced, producers * seconds / 3600.0)),
    ])
}

/// Compares the figures that a row of the result has.
pub(super) fn compare(what: &str, row: &Value, figures: &Figures, findings: &mut Findings) {
    for (&name, &right) in figures {
        let Some(reported) = row[name].as_f64() else { continue };
        // Percentiles come from a histogram.
        let is_binned = ["p50", "p95", "p99", "max"].iter().any(|it| name.starts_with(it));
        if (reported - right).abs() > right.abs() * if is_binned { 1e-3 } else { 1e-9 } + 1e-9 {
            findings.push(format!("{what} has {name} = {reported}, and the capture {right}"));
        }
    }
}

pub(super) fn check(case: &Case, capture: &Capture, result: &Outcome) -> Findings {
    let (requests, caches, mut findings) = (requests(capture), Caches::play(capture), Vec::new());
    let (duration, until_the_end) = match applications::measured_seconds(case, capture) {
        Some(seconds) => (seconds, seconds),
        None => spans(&requests),
    };
    let has_sizes = result.0["metrics"].get("objects").is_some();
    let has_waited = requests.iter().filter_map(Request::own_answer).any(|it| it.wait_ns > 0);
    let sending = if has_sizes || has_waited { duration.max(until_the_end) } else { duration };
    // With a duration, a link that is still sending its queue at the end stretches that time.
    let never_idle = result.list("links").iter().find(|link| link["utilization"] == 1.0);
    let stretched = never_idle.and_then(|it| Some(it["bytes"].as_f64()? / it["load"].as_f64()?));
    let sending =
        stretched.filter(|_| case.duration.is_some()).map_or(sending, |it| it.max(sending));

    let mut all = of_requests(requests.iter());
    all.extend(caches.figures(capture, all["hit_ratio"]));
    all.extend(of_answers(&requests).into_iter().chain(of_objects(
        capture,
        &requests,
        case.segment,
    )));
    all.extend(
        of_links(capture, &requests, sending).into_iter().chain(of_producers(capture, duration)),
    );
    all.insert("duration_s", duration);
    all.extend(applications::check(case, capture, result, &mut findings));
    let metrics = result.0["metrics"].as_object().unwrap().keys();
    findings.extend(
        metrics
            .filter(|it| !all.contains_key(it.as_str()) && !radio::METRICS.contains(&it.as_str()))
            .map(|it| format!("{it} is not recomputed")),
    );
    // A capture does not say how many links moving nodes had. Each link's own load is checked below.
    all.retain(|name, _| !(case.moves && name.ends_with("link_load")));
    // An application's request finds the caches when it ends, and at that instant a capture's order differs.
    all.retain(|name, _| {
        !(result.0.get("apps").is_some() && (*name == "used_capacity" || name.ends_with("utility")))
    });
    compare("the network", &result.0["metrics"], &all, &mut findings);

    for class in result.list("classes") {
        let name = class["name"].as_str();
        let is_of_class = |it: &&Request<'_>| {
            it.end.application().is_none()
                && split_segment(&it.end.name).0.rsplit('/').nth(1) == name
        };
        compare("a class", class, &of_requests(requests.iter().filter(is_of_class)), &mut findings);
    }
    for (at, node) in result.list("nodes").iter().enumerate() {
        let mut figures = of_requests(requests.iter().filter(|it| it.end.node == at));
        let served =
            requests.iter().filter_map(Request::own_answer).filter(|it| it.served_by == at);
        figures.insert("cache_hits", count(served.clone().filter(|it| it.from_cache)));
        figures.insert("origin_hits", count(served.filter(|it| !it.from_cache)));
        compare("a node", node, &figures, &mut findings);
        let contents = node["cache_contents"].as_array().unwrap().iter().filter_map(Value::as_str);
        if !BTreeSet::from_iter(contents).iter().eq(caches.contents[at].keys()) {
            findings.push(format!("node {at} ends with other items than the capture says"));
        }
    }
    for link in result.list("links") {
        let number =
            |end: usize| capture.map.nodes.iter().position(|it| link["ends"][end] == *it.name);
        let ends = [0, 1].map(|end| number(end).unwrap());
        let mut figures = of_frames(capture.frames.iter().filter(|frame| joins(frame, ends)));
        figures.insert("load", ratio(figures["bytes"], sending));
        compare("a link", link, &figures, &mut findings);
    }
    findings
}
