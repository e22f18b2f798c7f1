//! What a soak has seen over time, in a bounded number of points however long it runs.

use ndnemu_core::application::Outcome;
use ndnemu_core::packet::NodeId;
use ndnemu_core::units::Time;
use ndnemu_runtime::realtime::board::Totals;

const MAX_POINTS: usize = 1000;

#[derive(Clone, Default)]
pub(super) struct Point {
    /// Of the requests that ended during it.
    pub totals: Totals,
    /// The largest that each node has been, or 0: in bytes, or in virtual time in entries of its tables.
    pub sizes: Vec<u64>,
}

pub(super) struct History {
    pub step: Time,
    pub points: Vec<Point>,
}

impl History {
    pub(super) fn new(duration: Time, nodes: usize) -> Self {
        let seconds = duration.as_nanos().div_ceil(1_000_000_000).max(1);
        let step = seconds.div_ceil(MAX_POINTS as u64);
        let point = Point { sizes: vec![0; nodes], ..Point::default() };
        Self { step: Time::from_secs(step), points: vec![point; seconds.div_ceil(step) as usize] }
    }

    /// What ends while the network drains goes in the last.
    fn at(&mut self, now: Time) -> &mut Point {
        let index = ((now.as_nanos() / self.step.as_nanos()) as usize).min(self.points.len() - 1);
        &mut self.points[index]
    }

    /// `None` for a request that was lost with its node.
    pub(super) fn ended(&mut self, now: Time, outcome: Option<&Outcome>) {
        let totals = &mut self.at(now).totals;
        match outcome {
            Some(outcome) => totals.count(outcome),
            None => totals.failed += 1,
        }
    }

    pub(super) fn size(&mut self, now: Time, node: NodeId, size: u64) {
        let most = &mut self.at(now).sizes[node.index()];
        *most = size.max(*most);
    }
}
