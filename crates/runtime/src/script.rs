//! What happens to a network from outside, in order of time: requests and the controller's changes.

use std::collections::VecDeque;

use ndnemu_core::error::{Error, Result};
use ndnemu_core::packet::NodeId;
use ndnemu_core::routing::{MAX_EXACT, SAMPLED_SOURCES};
use ndnemu_core::units::Time;
use ndnemu_formats::request::Request;

use crate::Progress;
use crate::change::Change;
use crate::controller::Controller;
use crate::metrics::{Report, Summaries, Tally};
use crate::node::Input;
use crate::scenario::Scenario;
use crate::timetable::Timetable;
use crate::workload::Stream;

const PROGRESS_STEP: u64 = 1024;

pub struct Script {
    pub controller: Controller,
    pub tally: Tally,
    /// The bytes in a segment.
    pub segment: u32,
    stream: Stream,
    has_warmup: bool,
    until_full: bool,
    may_detour: bool,
    request: Option<Request>,
    /// Only a run with a duration has one.
    timetable: Option<Timetable>,
    changes: VecDeque<(NodeId, Input)>,
    /// When the controller or the timetable next has work, or when `changes` fell due.
    control_time: Time,
    progress: Progress,
    /// Whether events and movement go on after the last request.
    standing: bool,
    was_cut_short: bool,
    /// The measured requests that fell to vehicles which were not there.
    not_made: u64,
    /// A trace that changed after it was checked, or an interruption.
    error: Option<Error>,
}

impl Script {
    pub fn new(scenario: &Scenario, progress: Progress) -> Result<Self> {
        let controller = Controller::new(scenario);
        let mut stream = scenario.workload.stream()?;
        let mut tally = Tally::new(scenario, &controller.routing)?;
        tally.links = controller.link_counts();
        let mut script = Self {
            tally,
            segment: scenario.node_settings.consumer.segment,
            request: stream.next().transpose()?,
            timetable: Timetable::of(scenario),
            control_time: Time::FOREVER,
            has_warmup: scenario.workload.warmup > 0,
            changes: VecDeque::new(),
            until_full: scenario.workload.until_full,
            may_detour: scenario.has_unforeseen_detours(),
            controller,
            stream,
            progress,
            standing: false,
            was_cut_short: false,
            not_made: 0,
            error: None,
        };
        script.control_time = script.next_control_time();
        Ok(script)
    }

    /// Keeps the network up until it is stopped, with the workload or without.
    pub fn stand(&mut self, with_workload: bool) {
        self.standing = true;
        self.request = self.request.take().filter(|_| with_workload);
    }

    /// Makes no more requests, so that the network can drain.
    pub fn wind_down(&mut self) {
        (self.standing, self.request) = (false, None);
    }

    /// Stops the applications that still run. Returns what the nodes must be told.
    pub(crate) fn stop_applications(&mut self, now: Time) -> VecDeque<(NodeId, Input)> {
        let mut inputs = VecDeque::new();
        if let Some(timetable) = self.timetable.as_mut().filter(|it| !it.has_ended()) {
            self.tally.reach(now);
            self.was_cut_short = timetable.end != Time::FOREVER;
            timetable.cut_short().for_each(|it| self.controller.apply(now, it, &mut inputs));
        }
        inputs
    }

    /// Whether the run ends at a time of its own, with packets still under way.
    pub(crate) fn has_duration(&self) -> bool {
        self.timetable.is_some()
    }

    /// Makes a change that the scenario does not list.
    pub fn change(&mut self, now: Time, change: Change) {
        self.controller.apply(now, change, &mut self.changes);
        self.control_time = self.control_time.min(now);
    }

    /// Takes the event that has just been added to the scenario, for a time that has not come.
    pub(crate) fn add_event(
        &mut self,
        scenario: &Scenario,
        at: Time,
        change: Change,
    ) -> Result<()> {
        if change == Change::Crowd {
            self.request.take().into_iter().for_each(|request| self.stream.put_back(request));
            self.stream.add_last_crowd(&scenario.workload);
            self.request = self.stream.next().transpose()?;
        }
        self.controller.schedule(at, change);
        self.control_time = self.control_time.min(at);
        self.may_detour = scenario.has_unforeseen_detours();
        Ok(())
    }

    /// Whether the run's duration has passed, or without one, whether every request has been made and
    /// has ended. Events and movement stop there.
    #[inline]
    pub fn is_over(&self) -> bool {
        self.request.is_none()
            && !self.standing
            && self.timetable.as_ref().map_or(self.tally.outstanding() == 0, Timetable::has_ended)
            && self.changes.is_empty()
    }

    /// Whether the measured period is on. A network that stands without a workload is all measured.
    #[inline]
    pub(crate) fn is_measuring(&self) -> bool {
        if self.tally.has_measured() || (self.has_duration() && !self.has_warmup) {
            !self.is_over()
        } else {
            self.standing && self.request.is_none()
        }
    }

    /// When [`Self::pop`] is next due; [`Time::FOREVER`] for never.
    #[inline]
    pub(crate) fn next_time(&self) -> Time {
        match &self.request {
            Some(request) => request.time.min(self.control_time),
            None if self.is_over() => Time::FOREVER,
            None => self.control_time,
        }
    }

    /// The input that is due at [`Self::next_time`], if it turns out that there is one.
    #[inline]
    pub fn pop(&mut self) -> Option<(NodeId, Input)> {
        let Some(request) = self.request.take_if(|request| request.time < self.control_time) else {
            return self.pop_change();
        };
        let is_made = !self.controller.is_absent(request.consumer);
        if is_made {
            self.tally.issue(&request);
        } else {
            self.not_made += u64::from(request.measured);
        }
        if self.until_full && self.tally.caches_are_full() {
            self.stream.end_warmup();
        }
        self.request =
            self.stream.next().and_then(|next| next.map_err(|it| self.error = Some(it)).ok());
        if self.tally.issued().is_multiple_of(PROGRESS_STEP) && !self.has_duration() {
            self.tell_progress(self.tally.issued());
        }
        let request = Request { may_detour: self.may_detour, ..request };
        is_made.then(|| (request.consumer, Input::Request(Box::new(request))))
    }

    #[cold]
    fn pop_change(&mut self) -> Option<(NodeId, Input)> {
        let now = self.control_time;
        if self.changes.is_empty() {
            self.controller.advance(now, &mut self.changes);
            self.tally.links = self.controller.link_counts();
            self.follow_timetable(now);
        } else {
            // An application that has just started may have prefixes which the next one asks for.
            let mut routes = VecDeque::new();
            self.controller.hand_out_routes(&mut routes);
            routes.into_iter().rev().for_each(|input| self.changes.push_front(input));
        }
        let next = self.changes.pop_front();
        if self.changes.is_empty() {
            self.control_time = self.next_control_time();
        }
        next
    }

    fn next_control_time(&self) -> Time {
        let timetable = self.timetable.as_ref().map_or(Time::FOREVER, Timetable::next_time);
        self.controller.next_time().min(timetable)
    }

    fn follow_timetable(&mut self, now: Time) {
        let Some(timetable) = &mut self.timetable else { return };
        while let Some(change) = timetable.pop_due(now) {
            self.controller.apply(now, change, &mut self.changes);
        }
        if timetable.tick(now) {
            self.request.take_if(|_| timetable.has_ended());
            self.tally.reach(now);
            self.tell_progress(now.as_nanos() / 1_000_000);
        }
    }

    /// An error ends the run.
    fn tell_progress(&mut self, done: u64) {
        if let Err(error) = (self.progress)(done).and_then(|()| self.tally.check_rows()) {
            (self.request, self.error) = (None, Some(error));
            self.timetable.iter_mut().for_each(|timetable| drop(timetable.cut_short()));
        }
    }

    /// Whether the run has been stopped by an error.
    pub fn check(&self) -> Result<()> {
        self.error.as_ref().or(self.controller.error()).cloned().map_or(Ok(()), Err)
    }

    /// The results of a run that goes on. They have no rows of requests.
    pub(crate) fn report_so_far(
        &mut self,
        scenario: &Scenario,
        now: Time,
        summaries: Summaries,
    ) -> Report {
        if self.timetable.as_ref().is_some_and(|timetable| !timetable.has_ended()) {
            self.tally.reach(now);
        }
        Report { partial: true, ..self.tally.report(scenario, "virtual", summaries) }
    }

    pub fn report(
        &mut self,
        scenario: &Scenario,
        mode: &str,
        summaries: Summaries,
    ) -> Result<Report> {
        self.check()?;
        let mut report = self.tally.report(scenario, mode, summaries);
        report.requests = self.tally.close_rows()?;
        report.partial = !self.is_over() || self.was_cut_short;
        report.notes.extend(self.controller.has_sampled().then(|| {
            format!(
                "betweenness was estimated from {SAMPLED_SOURCES} sources, as over {MAX_EXACT} nodes lie on \
                 cycles; strategy.centrality = \"exact\" searches from all"
            )
        }));
        if let count @ 1.. = self.not_made {
            report.notes.push(format!(
                "{count} of the workload's requests fell to vehicles that were not on the road, and were \
                 not made; so the network's rate of requests is below workload.rate"
            ));
        }
        if let left @ 1.. = self.controller.events_left() {
            report.notes.push(format!("events that the run ended before: {left}"));
        }
        Ok(report)
    }
}
