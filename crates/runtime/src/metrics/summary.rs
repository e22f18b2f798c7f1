//! Computes the result document when a run has ended.

use std::collections::{BTreeMap, BTreeSet};

use ndnemu_core::forwarder::Counters;
use ndnemu_core::packet::NodeId;
use ndnemu_core::units::{Time, ratio};
use ndnemu_formats::input::ValueExt;
use ndnemu_formats::topology::{Node, Topology, pair};

use super::own::Recorded;
use super::radio::Radios;
use super::report::{ClassReport, FORMAT};
use super::{
    LinkCounters, LinkReport, Metrics, NodeReport, NodeSummary, QueuePoint, Report, Summaries,
    Tally, applications, percentiles_ms, quantile_ms,
};
use crate::scenario::Scenario;

fn lookup_hit_ratio(counters: &Counters) -> f64 {
    ratio(counters.lookup_hits as f64, (counters.lookup_hits + counters.lookup_misses) as f64)
}

/// By its role, or because an application has answered there.
fn is_producer(node: &Node, summary: &NodeSummary) -> bool {
    !node.produces.is_empty() || summary.counters.produced > 0
}

impl Tally {
    pub fn report(&self, scenario: &Scenario, mode: &str, summaries: Summaries) -> Report {
        let Summaries { nodes: mut summaries, radios } = summaries;
        let radios = Radios::new(scenario, &summaries, &radios);
        let end = self.reached.unwrap_or_default();
        let recorded = Recorded::by(&summaries);
        let apps = applications::rows(scenario, &mut summaries, end);
        let links =
            link_reports(&scenario.topology, &summaries, self.sending_time(&summaries), end);
        let producers = scenario
            .topology
            .nodes
            .iter()
            .zip(&summaries)
            .filter(|it| is_producer(it.0, it.1))
            .count();
        let mut counters = Counters::default();
        summaries.iter().for_each(|summary| counters.add(&summary.counters));
        let mut cached: Vec<u64> = summaries.iter().flat_map(|it| &it.cached).copied().collect();
        let copies = cached.len();
        cached.sort_unstable();
        cached.dedup();
        let diversity = ratio(cached.len() as f64, copies as f64);

        let parts_in_use: BTreeSet<u8> =
            summaries.iter().flat_map(|it| &it.parts_in_use).copied().collect();
        let ids = scenario.topology.ids();
        let classes = self.class_reports(scenario);
        let mut report = Report {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION").into(),
            mode: mode.into(),
            partial: false,
            lateness: None,
            strategy: scenario.strategies.default.placement.name.clone(),
            policy: scenario.strategies.default.policy.name.clone(),
            seed: scenario.seed,
            settings: scenario.resolved_settings().to_json(),
            notes: scenario.notes.clone(),
            cache_unit: scenario.node_settings.cache_unit,
            metrics: Metrics {
                diversity,
                ..self.metrics(&scenario.topology, producers, &counters, &links, &radios.traffic)
            },
            undefined_metrics: Vec::new(),
            counters,
            own_metrics: recorded.metrics(&classes, &apps),
            strategy_counters: recorded.strategies.counters,
            state: take_state(&scenario.topology, &mut summaries),
            classes,
            apps,
            nodes: ids
                .zip(summaries)
                .map(|(id, it)| self.node_report(&scenario.topology, id, it))
                .collect(),
            links,
            series: self.series.points(&self.levels),
            latency_percentiles_ms: self.latencies.as_ref().map(percentiles_ms).unwrap_or_default(),
            ranks: self.ranks.bands(),
            requests: None,
        };
        if let Some(objects) = &self.objects {
            report.metrics = objects.add_to(report.metrics);
        }
        radios.add_to(&mut report);
        applications::add_to(&mut report.metrics, &report.apps, end.as_secs_f64());
        report.undefined_metrics =
            report.metrics.undefined().into_iter().map(String::from).collect();
        report.notes.extend(self.cautions(scenario, &report, &parts_in_use));
        report
    }

    /// The time over which the measured requests were offered. Their n arrivals span n − 1 gaps.
    /// In a run with a duration, it is all of that after the warm-up.
    fn duration(&self) -> f64 {
        let (first, last, end) = self.span;
        let count = self.measured_requests as f64;
        if let Some(reached) = self.reached {
            let start = if self.warmup_requests == 0 {
                Time::ZERO
            } else if self.has_measured() {
                first
            } else {
                reached
            };
            (reached - start).as_secs_f64()
        } else if last > first {
            (last - first).as_secs_f64() * count / (count - 1.0)
        } else {
            (end - first).as_secs_f64()
        }
    }

    /// Where packets queue or objects come in segments, links go on sending after the last request was made.
    fn sending_time(&self, summaries: &[NodeSummary]) -> f64 {
        if self.reached.is_some() {
            // What is still queued at the end has been counted, and must not raise a load over the bandwidth.
            let busy = summaries.iter().flat_map(|it| &it.links).map(|link| link.1.busy_ns).max();
            return self.duration().max(Time::from_nanos(busy.unwrap_or(0)).as_secs_f64());
        }
        let (first, _, end) = self.span;
        let queued = if self.wait_ms > 0.0 || self.objects.is_some() {
            (end - first).as_secs_f64()
        } else {
            0.0
        };
        self.duration().max(queued)
    }

    fn metrics(
        &self,
        topology: &Topology,
        producers: usize,
        counters: &Counters,
        links: &[LinkReport],
        on_radio: &LinkCounters,
    ) -> Metrics {
        let total = self.total;
        let mut sent = on_radio.clone();
        links.iter().for_each(|link| sent.add(&link.counters));
        let mean_load = |external: bool| {
            let loads = links.iter().filter(|link| link.external == external).map(|link| link.load);
            let kind = usize::from(external);
            // Prefetches, messages and unfinished requests load the links even if no request counts.
            let count = match self.measured_requests {
                0 => self.links[kind] as f64,
                requests => self.link_sums[kind] / requests as f64,
            };
            ratio(loads.sum(), count)
        };
        let percentile = |share| quantile_ms(self.latencies.as_ref(), share);
        let (requests, served) = (total.requests as f64, total.cache_hits + total.origin_hits);
        let hit_ratio = ratio(total.cache_hits as f64, requests);
        let used_capacity = ratio(self.used_capacity, self.measured_requests as f64);
        // Failed requests cross links too, but save nothing by stopping short.
        let (crossed, uncached) =
            (sent.interests + sent.data, 2.0 * self.satisfied_distance as f64);
        Metrics {
            requests: total.requests,
            satisfied: total.satisfied,
            failed: total.requests - total.satisfied,
            cache_hits: total.cache_hits,
            origin_hits: total.origin_hits,
            aggregated: total.satisfied - served,
            retransmissions: self.retransmissions,
            interest_hops: sent.interests,
            data_hops: sent.data,
            nack_hops: sent.nacks,
            strategy_bytes: sent.strategy_bytes,
            packets_lost: sent.lost,
            packets_dropped: sent.dropped_queue_full + sent.dropped_link_down,
            hit_ratio,
            lookup_hit_ratio: lookup_hit_ratio(counters),
            hop_reduction: ratio(self.server_distance as f64, self.consumer_distance as f64),
            net_hop_reduction: Some(ratio(uncached - crossed as f64, uncached)),
            stretch: ratio(sent.interests as f64, self.consumer_distance as f64),
            round_trip_hops: ratio(crossed as f64, requests),
            caching_operations: counters.insertions as f64 / topology.nodes.len() as f64,
            mean_latency_ms: ratio(total.latency_ms, total.satisfied as f64),
            p50_latency_ms: percentile(0.5),
            p95_latency_ms: percentile(0.95),
            p99_latency_ms: percentile(0.99),
            max_latency_ms: percentile(1.0),
            time_to_hit_ms: ratio(self.link_delay_ms, served as f64),
            in_network_delay_ms: ratio(self.link_delay_ms + self.wait_ms, served as f64),
            internal_link_load: mean_load(false),
            external_link_load: mean_load(true),
            publisher_load: ratio(
                counters.produced as f64,
                producers as f64 * self.duration() / 3600.0,
            ),
            produced: Some(counters.produced),
            origin_bytes: Some(counters.produced_bytes),
            prefetched_bytes: Some(counters.prefetched_bytes),
            prefetch_used_share: (counters.prefetched_bytes > 0)
                .then(|| counters.prefetched_bytes_used as f64 / counters.prefetched_bytes as f64),
            cache_capacity: self.levels.capacity as u64,
            used_capacity,
            cache_utility: ratio(hit_ratio, used_capacity),
            lookup_cache_utility: Some(ratio(lookup_hit_ratio(counters), used_capacity)),
            warmup_requests: self.warmup_requests,
            duration_s: self.duration(),
            ..Metrics::default()
        }
    }

    fn class_reports(&self, scenario: &Scenario) -> Vec<ClassReport> {
        let classes = scenario.node_settings.producer.contents.iter().zip(&self.classes);
        let reports = classes.filter_map(|(content, sums)| {
            Some(ClassReport {
                name: content.class.clone()?,
                requests: sums.requests,
                satisfied: sums.satisfied,
                cache_hits: sums.cache_hits,
                hit_ratio: ratio(sums.cache_hits as f64, sums.requests as f64),
                mean_latency_ms: ratio(sums.latency_ms, sums.satisfied as f64),
            })
        });
        reports.collect()
    }

    fn node_report(&self, topology: &Topology, id: NodeId, summary: NodeSummary) -> NodeReport {
        let (node, tally) = (topology.node(id), &self.nodes[id.index()]);
        let consumed = tally.consumed;
        NodeReport {
            name: node.name.clone(),
            consumer: node.consumer || consumed.requests > 0,
            producer: is_producer(node, &summary),
            position: node.position.map(|position| position.xy()),
            requests: consumed.requests,
            satisfied: consumed.satisfied,
            failed: consumed.requests - consumed.satisfied,
            mean_latency_ms: ratio(consumed.latency_ms, consumed.satisfied as f64),
            cache_hits: tally.cache_hits,
            origin_hits: tally.origin_hits,
            lookup_hit_ratio: lookup_hit_ratio(&summary.counters),
            cache_capacity: node.cache.unwrap_or(0),
            cached: summary.cached.len(),
            pit_peak: summary.pit_peak,
            pit_entries: summary.pit_entries,
            counters: summary.counters,
            radio: None,
            strategy_counters: summary.strategy_results.figures.counters,
            remarks: summary.strategy_results.remarks,
            cache_contents: summary.cached_names,
            series: self.series.of_node(id),
        }
    }
}

/// What the strategies have returned, by the names of the nodes at which any has.
fn take_state(
    topology: &Topology,
    summaries: &mut [NodeSummary],
) -> BTreeMap<String, BTreeMap<String, String>> {
    let states = summaries.iter_mut().map(|it| std::mem::take(&mut it.strategy_results.state));
    let named = topology.nodes.iter().zip(states).filter(|(_, state)| !state.is_empty());
    named.map(|(node, state)| (node.name.clone(), state)).collect()
}

/// The topology's links in order, and then any that mobility added.
fn link_reports(
    topology: &Topology,
    summaries: &[NodeSummary],
    seconds: f64,
    end: Time,
) -> Vec<LinkReport> {
    // With the sending time of the busier direction.
    let mut sums: BTreeMap<_, (LinkCounters, u64)> = BTreeMap::new();
    for (id, summary) in topology.ids().zip(summaries) {
        for (peer, counters) in summary.links.iter().filter(|link| link.0.index() < summaries.len())
        {
            let (sum, busiest) = sums.entry(pair(id, *peer)).or_default();
            sum.add(counters);
            *busiest = counters.busy_ns.max(*busiest);
        }
    }
    let report = |ends: [NodeId; 2], external, (counters, busy): (LinkCounters, u64)| LinkReport {
        ends: ends.map(|end| topology.node(end).name.clone()),
        external,
        load: ratio(counters.bytes as f64, seconds),
        utilization: (busy > 0).then(|| ratio(busy as f64 / 1e9, seconds).min(1.0)),
        counters,
        queue: queue_series(ends, summaries, end),
    };
    let listed = topology.links.iter();
    let listed =
        listed.map(|it| report(it.ends, it.external, sums.remove(&it.pair()).unwrap_or_default()));
    let mut reports: Vec<_> = listed.collect();
    reports.extend(sums.into_iter().map(|((a, b), counters)| report([a, b], false, counters)));
    reports
}

/// Of the link between two nodes, in a run that ended at `end`.
fn queue_series([a, b]: [NodeId; 2], summaries: &[NodeSummary], end: Time) -> Vec<QueuePoint> {
    let mut points: BTreeMap<Time, QueuePoint> = BTreeMap::new();
    for (side, (from, to)) in [(a, b), (b, a)].into_iter().enumerate() {
        let timeline = summaries[from.index()].queues.iter().find(|it| it.0 == to);
        for (time, mean) in
            timeline.into_iter().flat_map(|it| it.1.clone().means(Time::ZERO..end, end))
        {
            let new = QueuePoint { time_s: time.as_secs_f64(), packets: [0.0; 2] };
            points.entry(time).or_insert(new).packets[side] = mean;
        }
    }
    points.into_values().collect()
}
