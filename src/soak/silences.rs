//! When nodes missed their heartbeat. One that stood still looks to the recovery check like one
//! that has not recovered, so a violation says which it was.

use std::collections::VecDeque;

use ndnemu_core::packet::{NodeId, NodeIdExt};
use ndnemu_core::units::Time;

use crate::testbed::control::HEARTBEAT;

/// How much later than due a heartbeat may be in the ordinary way of things.
const SLACK: Time = Time::from_millis(200);
/// For each node. A request is judged long before it could have had this many more.
const KEPT: usize = 256;

#[derive(Clone, Default)]
struct Pulse {
    last: Time,
    /// The heartbeats before and after each silence.
    gaps: VecDeque<(Time, Time)>,
}

pub(super) struct Silences(Vec<Pulse>);

impl Silences {
    pub(super) fn new(nodes: usize) -> Self {
        Self(vec![Pulse::default(); nodes])
    }

    pub(super) fn hear(&mut self, now: Time, node: NodeId) {
        let Pulse { last, gaps } = &mut self.0[node.index()];
        if now - *last > SLACK + HEARTBEAT.into() {
            gaps.drain(..gaps.len().saturating_sub(KEPT));
            gaps.push_back((*last, now));
        }
        *last = now;
    }

    pub(super) fn last_heard(&self, node: NodeId) -> Time {
        self.0[node.index()].last
    }

    /// What to add to a violation, if any node was silent at some time from `start` to `end`.
    pub(super) fn remark(&self, start: Time, end: Time, name: impl Fn(NodeId) -> String) -> String {
        let silent = NodeId::range(self.0.len()).zip(&self.0).filter_map(|(node, pulse)| {
            let gaps = pulse.gaps.iter().filter(|&&(from, to)| from <= end && start <= to);
            gaps.map(|&(from, to)| (to - from, from, node)).max()
        });
        let Some((length, from, node)) = silent.clone().max() else { return String::new() };
        let others = match silent.count() - 1 {
            0 => String::new(),
            count => format!(", and {count} of the other nodes missed a heartbeat too"),
        };
        format!(
            "; node {:?} was silent for {:.1}s from {:.1}s{others}",
            name(node),
            length.as_secs_f64(),
            from.as_secs_f64()
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_remark_names_the_longest_silence_of_its_time_and_no_other() {
        let (mut silences, at) = (Silences::new(3), Time::from_millis);
        let beats = [[1000, 2100, 3200, 4300], [1000, 2600, 3600, 9000], [1000, 2300, 3300, 4300]];
        for (node, beats) in NodeId::range(3).zip(beats) {
            beats.into_iter().for_each(|beat| silences.hear(at(beat), node));
        }
        let remark = |start, end| {
            let remark = silences.remark(at(start), at(end), |it| format!("n{}", it.index()));
            remark.strip_prefix("; ").map(str::to_owned)
        };
        let alone = "node \"n1\" was silent for 1.6s from 1.0s";
        let both = format!("{alone}, and 1 of the other nodes missed a heartbeat too");
        assert_eq!(remark(500, 1500), Some(both));
        assert_eq!(remark(2400, 3400).as_deref(), Some(alone));
        assert_eq!((remark(0, 900), remark(2700, 3500)), (None, None));
    }
}
