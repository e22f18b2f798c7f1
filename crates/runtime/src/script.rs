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
use crate::metrics::{NodeSummary, Report, Tally};
use crate::node::Input;
use crate::scenario::Scenario;
use crate::workload::Stream;

const PROGRESS_STEP: u64 = 1024;

pub struct Script {
    pub controller: Controller,
    pub tally: Tally,
    /// The bytes in a segment.
    pub segment: u32,
    stream: Stream,
    until_full: bool,
    may_detour: bool,
    request: Option<Request>,
    changes: VecDeque<(NodeId, Input)>,
    /// When the controller next has work, or when `changes` fell due.
    control_time: Time,
    progress: Progress,
    /// Whether events and movement go on after the last request.
    standing: bool,
    /// A trace that changed after it was checked, or an interruption.
    error: Option<Error>,
}

impl Script {
    pub fn new(scenario: &Scenario, progress: Progress) -> Result<Self> {
        let controller = Controller::new(scenario);
        let mut stream = scenario.workload.stream()?;
        let mut tally = Tally::new(scenario, &controller.routing);
        tally.links = controller.link_counts();
        Ok(Self {
            tally,
            segment: scenario.node_settings.consumer.segment,
            request: stream.next().transpose()?,
            control_time: controller.next_time(),
            changes: VecDeque::new(),
            until_full: scenario.workload.until_full,
            may_detour: scenario.has_unforeseen_detours(),
            controller,
            stream,
            progress,
            standing: false,
            error: None,
        })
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

    /// Makes a change that the scenario does not list.
    pub fn change(&mut self, now: Time, change: Change) {
        self.controller.apply(now, change, &mut self.changes);
        self.control_time = self.control_time.min(now);
    }

    /// Whether every request has been made and has ended. Events and movement stop there.
    #[inline]
    pub fn is_over(&self) -> bool {
        self.request.is_none()
            && !self.standing
            && self.tally.outstanding() == 0
            && self.changes.is_empty()
    }

    /// Whether the measured period is on. A network that stands without a workload is all measured.
    #[inline]
    pub(crate) fn is_measuring(&self) -> bool {
        if self.tally.has_measured() {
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
        self.tally.issue(&request);
        if self.until_full && self.tally.caches_are_full() {
            self.stream.end_warmup();
        }
        self.request =
            self.stream.next().and_then(|next| next.map_err(|it| self.error = Some(it)).ok());
        if self.tally.issued().is_multiple_of(PROGRESS_STEP)
            && let Err(error) = (self.progress)(self.tally.issued())
        {
            (self.request, self.error) = (None, Some(error));
        }
        let request = Request { may_detour: self.may_detour, ..request };
        Some((request.consumer, Input::Request(Box::new(request))))
    }

    #[cold]
    fn pop_change(&mut self) -> Option<(NodeId, Input)> {
        if self.changes.is_empty() {
            self.controller.advance(self.control_time, &mut self.changes);
            self.tally.links = self.controller.link_counts();
        }
        let next = self.changes.pop_front();
        if self.changes.is_empty() {
            self.control_time = self.controller.next_time();
        }
        next
    }

    pub fn report(
        &self,
        scenario: &Scenario,
        mode: &str,
        summaries: Vec<NodeSummary>,
    ) -> Result<Report> {
        if let Some(error) = &self.error {
            return Err(error.clone());
        }
        let mut report = self.tally.report(scenario, mode, summaries);
        report.partial = !self.is_over();
        report.notes.extend(self.controller.has_sampled().then(|| {
            format!(
                "betweenness was estimated from {SAMPLED_SOURCES} sources, as over {MAX_EXACT} nodes lie on \
                 cycles; strategy.centrality = \"exact\" searches from all"
            )
        }));
        if let left @ 1.. = self.controller.events_left() {
            report.notes.push(format!("events that the run ended before: {left}"));
        }
        Ok(report)
    }
}
