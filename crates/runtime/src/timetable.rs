//! When the clock of a run with a duration starts, when its applications start and stop, and when it ends.

use std::collections::VecDeque;

use ndnemu_core::units::Time;

use crate::change::Change;
use crate::scenario::Scenario;

/// A run says how far it has come, and can be interrupted, at least this many times and this often.
const TICKS: u64 = 1000;
const LONGEST_TICK: Time = Time::from_millis(100);

pub(crate) struct Timetable {
    /// It may be [`Time::FOREVER`].
    pub end: Time,
    /// In order of time.
    changes: VecDeque<(Time, Change)>,
    /// `None` once the end has come.
    next_tick: Option<Time>,
}

impl Timetable {
    /// `None` for a run that lasts as long as its workload.
    pub(crate) fn of(scenario: &Scenario) -> Option<Self> {
        let end = scenario.node_settings.duration?;
        let clock =
            Change::Clock { now: Time::ZERO, may_detour: scenario.has_unforeseen_detours() };
        let mut changes = vec![(Time::ZERO, clock)];
        // A vehicle may enter after the end.
        for (config, nodes) in scenario.applications.emulated.iter().filter(|it| it.0.start < end) {
            for &node in nodes {
                let change = |up| Change::Application { node, position: config.position, up };
                changes
                    .extend([(config.start, change(true)), (config.stop.min(end), change(false))]);
            }
        }
        changes.sort_by_key(|change| change.0);
        Some(Self { end, changes: changes.into(), next_tick: Some(Time::ZERO) })
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.next_tick.is_none()
    }

    pub(crate) fn next_time(&self) -> Time {
        let change = self.changes.front().map_or(Time::FOREVER, |change| change.0);
        change.min(self.next_tick.unwrap_or(Time::FOREVER))
    }

    pub(crate) fn pop_due(&mut self, now: Time) -> Option<Change> {
        self.changes.pop_front_if(|change| change.0 <= now).map(|change| change.1)
    }

    /// Whether a tick was due.
    pub(crate) fn tick(&mut self, now: Time) -> bool {
        let is_due = self.next_tick.is_some_and(|tick| tick <= now);
        if is_due {
            let step = Time::from_nanos(self.end.as_nanos().div_ceil(TICKS)).min(LONGEST_TICK);
            self.next_tick = (now < self.end).then(|| (now + step).min(self.end));
        }
        is_due
    }

    /// Ends the run early. Returns the changes that stop its applications.
    pub(crate) fn cut_short(&mut self) -> impl Iterator<Item = Change> + use<> {
        self.next_tick = None;
        let changes = std::mem::take(&mut self.changes).into_iter().map(|change| change.1);
        changes.filter(|change| matches!(change, Change::Application { up: false, .. }))
    }
}
