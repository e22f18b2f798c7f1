//! Running totals of requests and table sizes. Only rows that are kept take memory per request.

use hdrhistogram::Histogram;
use ndnemu_core::application::{Ending, Outcome};
use ndnemu_core::error::Result;
use ndnemu_core::packet::{Name, NameExt, NodeId};
use ndnemu_core::routing::Routing;
use ndnemu_core::units::{Time, TimeExt, Unit};
use ndnemu_formats::request::Request;

use super::objects::Objects;
use super::ranks::Ranks;
use super::requests::Rows;
use super::series::{Levels, Series};
use super::{Gauges, RequestRow};
use crate::scenario::Scenario;

/// Sums over the measured requests that have ended.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Sums {
    pub requests: u64,
    pub satisfied: u64,
    pub cache_hits: u64,
    pub origin_hits: u64,
    pub latency_ms: f64,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct NodeTally {
    /// Of the requests that it made.
    pub consumed: Sums,
    /// The requests that it served, from its cache and as a producer.
    pub cache_hits: u64,
    pub origin_hits: u64,
    gauges: Gauges,
    capacity: u64,
    /// Whether warm-up waits for its cache to fill.
    awaited: bool,
}

impl NodeTally {
    pub(super) fn holds_anything(&self) -> bool {
        self.gauges.cs > 0
    }
}

pub struct Tally {
    pub(super) total: Sums,
    pub(super) classes: Vec<Sums>,
    pub(super) nodes: Vec<NodeTally>,
    pub(super) latencies: Option<Histogram<u64>>,
    pub(super) retransmissions: u64,
    /// Requests that failed before their first Interest.
    pub(super) unsent: u64,
    /// Hops to the producer: from all consumers, from those that were answered, and from the servers.
    pub(super) consumer_distance: u64,
    pub(super) satisfied_distance: u64,
    pub(super) server_distance: u64,
    /// Over the requests that were not aggregated, whose Interest made the whole trip.
    pub(super) link_delay_ms: f64,
    pub(super) wait_ms: f64,
    pub(super) levels: Levels,
    /// `used_capacity` as each measured request found it, summed.
    pub(super) used_capacity: f64,
    /// The internal and the external links that exist now, and the same as each measured request
    /// found them, summed. Only movement changes them.
    pub links: [u64; 2],
    pub(super) link_sums: [f64; 2],
    /// The room used in all caches when measurement began.
    pub(super) cached_at_start: i64,
    pub(super) warmup_requests: u64,
    pub(super) measured_requests: u64,
    /// When the first and the last measured request were made, and the last one ended.
    pub(super) span: (Time, Time, Time),
    /// In a run with a duration: how far it has come.
    pub(super) reached: Option<Time>,
    pub(super) series: Series,
    pub(super) objects: Option<Box<Objects>>,
    /// The room that the largest item takes. A cache with less to spare is full.
    pub(super) largest: u64,
    /// Objects, as are those issued.
    ended: u64,
    pub(super) ranks: Ranks,
    rows: Option<Box<Rows>>,
}

impl Tally {
    pub fn new(scenario: &Scenario, routing: &Routing) -> Result<Self> {
        let capacity = |node| scenario.topology.node(node).cache.unwrap_or(0) as u64;
        let tally = |node| NodeTally { capacity: capacity(node), ..NodeTally::default() };
        let mut nodes: Vec<_> = routing.nodes().map(tally).collect();
        if scenario.workload.until_full {
            mark_caches_on_paths(scenario, routing, &mut nodes);
        }
        let capacity = nodes.iter().map(|node| node.capacity as i64).sum();
        let (settings, has_sizes) = (&scenario.node_settings, scenario.workload.has_sizes());
        let largest = match settings.cache_unit {
            Unit::Entries => 1,
            Unit::Bytes if has_sizes => settings.consumer.segment.into(),
            Unit::Bytes => {
                settings.producer.contents.iter().map(|it| it.payload as u64).fold(1, u64::max)
            }
        };
        Ok(Self {
            total: Sums::default(),
            classes: vec![Sums::default(); scenario.node_settings.producer.contents.len()],
            nodes,
            latencies: Histogram::new(3).ok(),
            retransmissions: 0,
            unsent: 0,
            consumer_distance: 0,
            satisfied_distance: 0,
            server_distance: 0,
            link_delay_ms: 0.0,
            wait_ms: 0.0,
            levels: Levels { capacity, ..Levels::default() },
            used_capacity: 0.0,
            links: [0; 2],
            link_sums: [0.0; 2],
            cached_at_start: 0,
            warmup_requests: 0,
            measured_requests: 0,
            span: Default::default(),
            reached: settings.duration.map(|_| Time::ZERO),
            series: Series::new(
                settings.duration.is_none().then_some(&scenario.workload),
                if scenario.output.node_series { scenario.topology.nodes.len() } else { 0 },
            ),
            objects: has_sizes.then(|| Box::new(Objects::new())),
            largest,
            ended: 0,
            ranks: Ranks::of(scenario),
            rows: Rows::of(scenario)?.map(Box::new),
        })
    }

    /// Requests made so far, warm-up included.
    #[inline]
    pub fn issued(&self) -> u64 {
        self.warmup_requests + self.measured_requests
    }

    #[inline]
    pub(crate) fn has_measured(&self) -> bool {
        self.measured_requests > 0
    }

    #[inline]
    pub fn outstanding(&self) -> u64 {
        self.issued().saturating_sub(self.ended)
    }

    /// A run with a duration has come this far.
    pub(crate) fn reach(&mut self, now: Time) {
        self.reached = Some(now);
    }

    pub fn pit_entries(&self) -> i64 {
        self.levels.pit
    }

    pub(crate) fn caches_are_full(&self) -> bool {
        self.levels.unfilled == 0
    }

    #[inline]
    pub fn issue(&mut self, request: &Request) {
        self.series.issue(request, &self.levels);
        if request.measured {
            if self.measured_requests == 0 {
                (self.span.0, self.cached_at_start) = (request.time, self.levels.cs);
            }
            self.span.1 = self.span.1.max(request.time);
            self.measured_requests += 1;
            self.used_capacity += self.levels.used_capacity as f64;
            self.link_sums = [0, 1].map(|kind| self.link_sums[kind] + self.links[kind] as f64);
        } else {
            self.warmup_requests += 1;
        }
    }

    /// Counts a request that has ended. Hits are credited here, when the Data arrives, so the
    /// nodes' hits add up to the total even if a served Data is lost.
    #[inline]
    pub fn finish(&mut self, now: Time, outcome: &Outcome) {
        let is_workloads = outcome.id < Request::FIRST_OUTSIDE_ID;
        if !is_workloads && !outcome.measured {
            return;
        } else if !is_workloads {
            // An application's request is heard of only now.
            self.issue(&Request::new(answered_since(now, outcome), outcome.consumer, Name::ROOT));
        }
        self.ended += u64::from(outcome.ending != Ending::Segment);
        let served = outcome.answer.filter(|answer| !answer.aggregated);
        let cache_hit = served.is_some_and(|answer| answer.from_cache);
        self.series.finish(served.and_then(|answer| answer.served_by), cache_hit);
        if !outcome.measured {
            return;
        }
        self.span.2 = now;
        self.ranks.add(outcome, cache_hit);
        if let Some(rows) = &mut self.rows {
            rows.add(outcome.time.unwrap_or_else(|| answered_since(now, outcome)), outcome);
        }
        if let Some(objects) = self.objects.as_mut().filter(|_| is_workloads) {
            objects.finish(outcome);
        }
        let origin_hit = served.is_some() && !cache_hit;
        let latency = outcome.answer.map(|answer| answer.latency);
        let class = self.classes.get_mut(usize::from(outcome.class)).filter(|_| is_workloads);
        let consumer = self.nodes.get_mut(outcome.consumer.index()).map(|node| &mut node.consumed);
        for sums in [Some(&mut self.total), class, consumer].into_iter().flatten() {
            sums.requests += 1;
            sums.satisfied += u64::from(latency.is_some());
            sums.cache_hits += u64::from(cache_hit);
            sums.origin_hits += u64::from(origin_hit);
            sums.latency_ms += latency.map_or(0.0, |it| it.as_millis_f64());
        }
        self.retransmissions += u64::from(outcome.interests.saturating_sub(1));
        self.unsent += u64::from(outcome.interests == 0 && outcome.answer.is_none());
        self.consumer_distance += u64::from(outcome.distance);
        if let (Some(answer), Some(latencies)) = (outcome.answer, &mut self.latencies) {
            // The histogram grows to fit, up to a limit that is above `Time::LIMIT`.
            let _ = latencies.record(answer.latency.min(Time::LIMIT).as_nanos());
            self.satisfied_distance += u64::from(outcome.distance);
            self.server_distance += u64::from(answer.server_distance);
        }
        if let Some(answer) = served {
            self.link_delay_ms += answer.link_delay.as_millis_f64();
            self.wait_ms += answer.wait.as_millis_f64();
            if let Some(server) = answer.served_by.and_then(|id| self.nodes.get_mut(id.index())) {
                server.cache_hits += u64::from(cache_hit);
                server.origin_hits += u64::from(origin_hit);
            }
        }
    }

    /// Whether the file of rows could be written so far.
    pub(crate) fn check_rows(&self) -> Result<()> {
        self.rows.as_deref().map_or(Ok(()), Rows::check)
    }

    /// Ends that file. Returns the rows, if the result is to have them.
    pub(crate) fn close_rows(&mut self) -> Result<Option<Vec<RequestRow>>> {
        self.rows.take().map_or(Ok(None), |rows| rows.close())
    }

    pub fn observe(&mut self, id: NodeId, gauges: Gauges) {
        if let Some(node) = self.nodes.get_mut(id.index()) {
            let old = std::mem::replace(&mut node.gauges, gauges);
            self.change(id, old, gauges);
        }
    }

    /// The same for a caller that knows what it last said. Most changes then touch nothing of the node's.
    #[inline(always)]
    pub fn change(&mut self, id: NodeId, old: Gauges, gauges: Gauges) {
        self.levels.pit += i64::from(gauges.pit) - i64::from(old.pit);
        if (old.cs, old.in_use) != (gauges.cs, gauges.in_use) || self.series.is_by_node() {
            let node = &mut self.nodes[id.index()];
            self.series.observe(id, gauges, node.capacity);
            node.gauges = gauges;
            for (sign, Gauges { cs, in_use, .. }) in [(-1, old), (1, gauges)] {
                self.levels.cs += sign * cs as i64;
                // A cache that the strategy no longer stores in still serves what it holds.
                self.levels.used_capacity += sign * i64::from(cs > 0) * node.capacity as i64;
                self.levels.unfilled +=
                    sign * i64::from(node.awaited && in_use && cs + self.largest <= node.capacity);
            }
        }
    }
}

/// When a request that ends now was made. A failed one has no latency to tell that by.
fn answered_since(now: Time, outcome: &Outcome) -> Time {
    now - outcome.answer.map_or(Time::ZERO, |answer| answer.latency)
}

/// A cache off every route never fills, so warm-up does not wait for it.
fn mark_caches_on_paths(scenario: &Scenario, routing: &Routing, nodes: &mut [NodeTally]) {
    let consumers = scenario.topology.ids().filter(|&id| scenario.topology.node(id).consumer);
    for &producer in routing.producers() {
        let mut seen = vec![false; nodes.len()];
        for consumer in consumers.clone() {
            let path = routing.path(consumer, producer).take_while(|&node| node != producer);
            for node in path.take_while(|node| !std::mem::replace(&mut seen[node.index()], true)) {
                nodes[node.index()].awaited = true;
            }
        }
    }
}
