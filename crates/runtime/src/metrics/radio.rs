//! The radio's part of the results, and the notes on it.

use ndnemu_core::packet::NodeId;
use ndnemu_core::units::{Time, ratio};
use serde::{Deserialize, Serialize};

use super::cautions::{percent, rate_key};
use super::{LinkCounters, NodeSummary, Report};
use crate::change::Change;
use crate::fault::FaultKind;
use crate::radio::{Powers, RadioCounters};
use crate::scenario::Scenario;

/// Back-off and the gaps between frames keep a saturated channel idle for the rest of the time.
const SATURATED: f64 = 0.8;

/// One node's radio over the measured period. In a row of the results, it has all of these or none.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct RadioReport {
    pub radio_frames: u64,
    pub airtime_s: f64,
    /// The share of its time in which it was sending, receiving or sensing a signal.
    pub channel_busy: f64,
    pub collisions: u64,
    pub radio_retries: u64,
    pub dropped_radio_queue: u64,
    pub dropped_retry_limit: u64,
    pub broadcasts: u64,
    pub broadcasts_cancelled: u64,
    pub beacons_received: u64,
    pub energy_j: f64,
}

impl RadioReport {
    fn new(counters: &RadioCounters, broadcasts: &(LinkCounters, u64), powers: Powers) -> Self {
        let RadioCounters { sending_ns, receiving_ns, sensing_ns, idle_ns, .. } = *counters;
        let [sending, receiving, sensing, idle] = [sending_ns, receiving_ns, sensing_ns, idle_ns]
            .map(|it| Time::from_nanos(it).as_secs_f64());
        let busy = sending + receiving + sensing;
        Self {
            radio_frames: counters.frames_sent,
            airtime_s: sending,
            channel_busy: ratio(busy, busy + idle),
            collisions: counters.collisions,
            radio_retries: counters.retries,
            dropped_radio_queue: counters.dropped_queue_full,
            dropped_retry_limit: counters.dropped_retry_limit,
            broadcasts: broadcasts.0.interests + broadcasts.0.data,
            broadcasts_cancelled: broadcasts.1,
            beacons_received: counters.beacons_received,
            energy_j: powers.send * sending
                + powers.receive * receiving
                + powers.idle * (sensing + idle),
        }
    }
}

/// The radios of a run.
pub(super) struct Radios {
    /// By node, with zeros for one that has none. It is empty if the scenario has no radio.
    rows: Vec<RadioReport>,
    /// What belongs with the links' counters: the broadcasts, and the packets that the radios have lost.
    pub traffic: LinkCounters,
}

impl Radios {
    pub(super) fn new(
        scenario: &Scenario,
        nodes: &[NodeSummary],
        radios: &[(NodeId, RadioCounters)],
    ) -> Self {
        let (mut rows, mut traffic) = (Vec::new(), LinkCounters::default());
        if let Some(settings) = scenario.radio {
            rows.resize(nodes.len(), RadioReport::default());
            for (node, counters) in radios.iter().filter(|it| it.0.index() < nodes.len()) {
                let broadcasts = nodes[node.index()].broadcasts.clone().unwrap_or_default();
                rows[node.index()] = RadioReport::new(counters, &broadcasts, settings.powers);
                traffic.add(&broadcasts.0);
                traffic.lost += counters.packets_lost;
                traffic.dropped_queue_full += counters.packets_dropped;
            }
        }
        Self { rows, traffic }
    }

    /// Adds the nodes' rows, and the metrics that are their sums.
    pub(super) fn add_to(self, report: &mut Report) {
        if self.rows.is_empty() {
            return;
        }
        let (rows, metrics) = (|| self.rows.iter(), &mut report.metrics);
        metrics.satisfied_ratio =
            (metrics.requests > 0).then(|| metrics.satisfied as f64 / metrics.requests as f64);
        metrics.airtime_s = Some(rows().map(|it| it.airtime_s).sum());
        metrics.collisions = Some(rows().map(|it| it.collisions).sum());
        metrics.radio_retries = Some(rows().map(|it| it.radio_retries).sum());
        metrics.beacons_received = Some(rows().map(|it| it.beacons_received).sum());
        metrics.energy_j = Some(rows().map(|it| it.energy_j).sum());
        report
            .nodes
            .iter_mut()
            .zip(self.rows)
            .for_each(|(node, row)| node.radio = Some(Box::new(row)));
    }
}

/// The sum of one of the nodes' figures.
pub(super) fn total(report: &Report, figure: fn(&RadioReport) -> u64) -> u64 {
    report.nodes.iter().filter_map(|node| node.radio.as_deref()).map(figure).sum()
}

pub(super) fn saturation(scenario: &Scenario, report: &Report) -> Option<String> {
    let rows = report.nodes.iter().filter_map(|node| Some((&node.name, node.radio.as_deref()?)));
    let saturated =
        rows.filter(|(_, it)| it.channel_busy >= SATURATED || it.dropped_radio_queue > 0);
    let (name, worst) =
        saturated.clone().max_by(|a, b| a.1.channel_busy.total_cmp(&b.1.channel_busy))?;
    Some(format!(
        "the radio's channel is saturated at {} nodes, so latency is mostly queueing: {name:?} found it \
         busy {} of the time, and {} packets found a queue full; raise radio.rate, or lower {}",
        saturated.count(),
        percent(worst.channel_busy, 1.0),
        total(report, |it| it.dropped_radio_queue),
        rate_key(scenario),
    ))
}

pub(super) fn silence(scenario: &Scenario, report: &Report) -> Option<String> {
    let range = scenario.radio?.phy.range();
    (total(report, |it| it.radio_frames) == 0 && report.metrics.requests > 0).then(|| {
        format!(
            "no packet went over the radio; it is for nodes that are within {range:.0} m of each other \
             and have no wire between them"
        )
    })
}

/// The medium knows no links, so an event on one stops only what follows routes.
pub(super) fn idle_link_events(scenario: &Scenario, report: &Report) -> Option<String> {
    let has_radio = |node| scenario.topology.has_radio(node);
    let is_between_radios = |event: &(Time, Change)| match &event.1 {
        &Change::Link { ends: (a, b), .. } => has_radio(a) && has_radio(b),
        Change::Fault(fault) if fault.kind == FaultKind::Partition => true,
        Change::Fault(fault) => fault.links.iter().any(|ends| ends.iter().copied().all(has_radio)),
        _ => false,
    };
    let is_unrouted = total(report, |it| it.broadcasts + it.beacons_received) > 0;
    (is_unrouted && scenario.dynamics.events.iter().any(is_between_radios)).then(|| {
        "an event on a link between two radios has no effect on broadcasts and beacons, which reach all in \
         range; to stop those, move a node or take it down"
            .into()
    })
}
