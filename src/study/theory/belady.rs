//! Belady's optimum, for a network with one cache: evict what will be asked for furthest ahead.

use std::collections::BTreeSet;

use ndnemu_core::kit::Prehashed;
use ndnemu_core::packet::NodeId;
use ndnemu_core::routing::Routing;
use ndnemu_core::units::Unit;
use ndnemu_formats::topology::Topology;
use ndnemu_runtime::metrics::Report;
use ndnemu_runtime::scenario::Scenario;
use ndnemu_runtime::workload::segments;

use super::only_producer;

/// It has to know the future, which takes 8 bytes for each request.
const MAX_REQUESTS: u64 = 20_000_000;
const NEVER: u64 = u64::MAX;

/// A cache at the only producer holds nothing, and so does not count.
pub(super) fn only_cache(topology: &Topology) -> Option<NodeId> {
    let produces = |node: &NodeId| !topology.node(*node).produces.is_empty();
    let has_one_producer = topology.ids().filter(produces).count() == 1;
    let mut caches = topology.ids().filter(|node| {
        topology.node(*node).cache.is_some() && !(has_one_producer && produces(node))
    });
    caches.next().filter(|_| caches.next().is_none())
}

/// The best hit ratio that any policy could have had on the requests whose route passes the cache.
/// `None` if items differ in size, as the rule is then not the best.
pub(super) fn hit_ratio(
    scenario: &Scenario,
    cache: NodeId,
    routing: &Routing,
    report: &Report,
) -> Option<f64> {
    let (settings, warmup) = (&scenario.node_settings, report.metrics.warmup_requests);
    let total = warmup + report.metrics.objects.unwrap_or(report.metrics.requests);
    let (mut names, mut unmeasured, mut seen, mut measured, mut size) = (Vec::new(), 0, 0, 0, None);
    for object in scenario.workload.stream().ok()?.take(total as usize) {
        let object = object.ok()?;
        let producer = only_producer(routing, &object.name)?;
        let passes =
            cache != producer && routing.path(object.consumer, producer).any(|node| node == cache);
        for request in segments(&object, settings.consumer.segment) {
            let payload = settings.producer.contents[usize::from(request.class)].payload as u64;
            let room = if settings.cache_unit == Unit::Bytes {
                request.size.unwrap_or(payload).max(1)
            } else {
                1
            };
            seen += 1;
            if seen > MAX_REQUESTS || *size.get_or_insert(room) != room {
                return None;
            }
            measured += u64::from(object.id > warmup);
            unmeasured += usize::from(passes && object.id <= warmup);
            names.extend(passes.then(|| request.name.stable_hash()));
        }
    }
    Some(hits(names, unmeasured, routing.capacity(cache) / size? as usize) as f64 / measured as f64)
}

/// The most hits on the requests after the first `unmeasured`.
fn hits(mut requests: Vec<u64>, unmeasured: usize, capacity: usize) -> usize {
    // Each name gives way to the position of its next measured request.
    let mut next = Prehashed::default();
    for (at, request) in requests.iter_mut().enumerate().rev() {
        let following = if at < unmeasured {
            next.get(request).copied()
        } else {
            next.insert(*request, at as u64)
        };
        *request = following.unwrap_or(NEVER);
    }
    let (mut held, mut hits) = (BTreeSet::new(), 0);
    for (at, following) in (0..).zip(requests) {
        hits += usize::from(held.remove(&at));
        if following != NEVER && held.insert(following) && held.len() > capacity {
            held.pop_last();
        }
    }
    hits
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    /// Tries every choice. `held` has a bit for each name.
    fn best(requests: &[u64], unmeasured: usize, capacity: u32, held: u32) -> usize {
        let [name, rest @ ..] = requests else { return 0 };
        let (hit, with) = (held >> name & 1 == 1 && unmeasured == 0, held | 1 << name);
        let choices: Vec<u32> = if with.count_ones() <= capacity {
            vec![with]
        } else {
            (0..5).filter(|it| with >> it & 1 == 1).map(|it| with & !(1 << it)).collect()
        };
        let later = choices
            .into_iter()
            .map(|held| best(rest, unmeasured.saturating_sub(1), capacity, held));
        usize::from(hit) + later.max().unwrap()
    }

    proptest! {
        #[test]
        fn no_choice_of_victims_does_better(requests in prop::collection::vec(0..5u64, 0..11), unmeasured in 0..4usize, capacity in 1..4u32) {
            prop_assert_eq!(super::hits(requests.clone(), unmeasured, capacity as usize), best(&requests, unmeasured, capacity, 0));
        }
    }
}
