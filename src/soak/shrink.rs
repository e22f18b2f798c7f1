//! Cuts a scenario that fails a check down to the fewest events and requests that still fail it.
//!
//! This is delta debugging: a part is left out, and stays out if the same check still fails. Each
//! candidate is written to a file and read back, so what fails is what the user gets.

use std::ops::{ControlFlow, Range};
use std::sync::atomic::{AtomicBool, Ordering};

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::registry::Registry;
use ndnemu_core::units::Time;
use ndnemu_runtime::scenario::Scenario;
use tempfile::TempDir;

use super::Plan;
use super::case::Case;
use super::checks::{Check, Limits, Violation};
use super::virtual_time::{Findings, VirtualSoak};

/// The work that shrinking may take, besides four times that of the soak. It is counted in requests
/// and not by the clock, so that the result depends on the seed alone.
const BUDGET: u64 = 30_000_000;
/// The most requests that are listed.
const LONGEST_LIST: usize = 1_000_000;
const SECOND: u64 = 1_000_000_000;

/// The smallest case that has been seen to fail, with how it failed.
pub(super) struct Shrunk {
    pub case: Case,
    pub findings: Findings,
    /// Whether no one event, application or request can be left out.
    pub is_minimal: bool,
}

struct Shrinker<'a> {
    plan: &'a Plan,
    registry: &'a Registry,
    folder: TempDir,
    best: Case,
    findings: Findings,
    /// How many candidates have failed as they should.
    gains: u64,
    spent: u64,
    budget: u64,
    interrupted: &'a AtomicBool,
    progress: &'a dyn Fn(u64, u64),
}

#[derive(Clone, Copy)]
enum List {
    Events,
    Applications,
    Requests,
}

/// `findings` are those of `case`. `progress` is told the work done, and the most that may be.
pub(super) fn shrink(
    (case, findings): (Case, Findings),
    plan: &Plan,
    registry: &Registry,
    interrupted: &AtomicBool,
    progress: &dyn Fn(u64, u64),
) -> Result<Shrunk> {
    let (folder, budget) = (TempDir::new().map_err(Error::failure)?, BUDGET + 4 * work(&findings));
    let mut shrinker = Shrinker {
        plan,
        registry,
        folder,
        best: case,
        findings,
        gains: 0,
        spent: 0,
        budget,
        interrupted,
        progress,
    };
    shrinker.keep_the_last_part()?;
    loop {
        let gains = shrinker.gains;
        shrinker.leave_out_parts();
        shrinker.simplify_faults();
        shrinker.end_earlier();
        shrinker.drop_the_warmup();
        shrinker.list_requests()?;
        if shrinker.gains == gains {
            let is_minimal = !shrinker.must_stop();
            shrinker.take_in_the_violation();
            return Ok(Shrunk { case: shrinker.best, findings: shrinker.findings, is_minimal });
        }
    }
}

/// Roughly, in requests. A node's hellos and checks cost about eight each second.
fn work(findings: &Findings) -> u64 {
    let Findings { monitor, now, .. } = findings;
    1000 + monitor.requests.issued + 8 * monitor.usage.len() as u64 * (now.as_nanos() / SECOND)
}

/// Whether two violations seem to have one cause. Two crashes do if they are at the same site.
fn are_alike(a: &Violation, b: &Violation) -> bool {
    (a.check, &a.site) == (b.check, &b.site)
}

/// Rounded up, and at least one.
fn whole_seconds(time: Time) -> Time {
    Time::from_secs(time.as_nanos().div_ceil(SECOND).max(1))
}

impl Shrinker<'_> {
    fn must_stop(&self) -> bool {
        self.spent >= self.budget || self.interrupted.load(Ordering::Relaxed)
    }

    /// Takes a candidate as the best, if it fails as the best does.
    fn attempt(&mut self, candidate: Case) -> bool {
        // A candidate may be no valid scenario, as when its last application has gone.
        let Some(findings) = (!self.must_stop()).then(|| self.run(&candidate).ok()).flatten()
        else {
            return false;
        };
        self.spent += work(&findings);
        (self.progress)(self.spent.min(self.budget), self.budget);
        let fails = self.fails_alike(&findings);
        if fails {
            (self.best, self.findings, self.gains) = (candidate, findings, self.gains + 1);
        }
        fails
    }

    fn fails_alike(&self, findings: &Findings) -> bool {
        let both = findings.violation.as_ref().zip(self.findings.violation.as_ref());
        both.is_some_and(|(new, old)| are_alike(new, old))
    }

    fn run(&self, case: &Case) -> Result<Findings> {
        let path = self.folder.path().join("candidate.toml");
        case.write(&path, "")?;
        let limits = Limits { warmup: case.warmup, ..self.plan.limits };
        let soak = VirtualSoak::new(
            &Scenario::load(&path, &[], self.registry)?,
            limits,
            self.plan.sabotage,
        )?;
        soak.run(&mut |_, _| {
            Ok(if self.must_stop() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })
    }

    /// Most failures need only their last minute or so, which is far cheaper to try than a day.
    /// This also lists the requests, if the check still fails then.
    fn keep_the_last_part(&mut self) -> Result<()> {
        let (whole, scenario) = (self.best.clone(), self.findings.monitor.scenario.clone());
        let end = whole_seconds(self.findings.now + Time::from_nanos(1)).min(whole.duration);
        let lengths = std::iter::successors(Some(16), |seconds| Some(seconds * 4));
        let starts = lengths.map(|seconds| end - Time::from_secs(seconds));
        let may_move = !self.is_about_growth();
        let starts = starts.take_while(|&start| start > Time::ZERO && may_move).chain([Time::ZERO]);
        for start in starts {
            let Some(part) = part_of(&whole, &scenario, start..end)? else { break };
            // Faults that come in the warm-up are checked as any others are.
            if self.attempt(Case { warmup: whole.warmup - start, ..part }) {
                return Ok(());
            }
        }
        self.end_earlier();
        Ok(())
    }

    /// The growth of tables is measured against the warm-up, so that check cannot do without one.
    fn is_about_growth(&self) -> bool {
        self.findings.violation.as_ref().is_some_and(|it| it.check == Check::Tables)
    }

    /// Any sabotage then comes at the start.
    fn drop_the_warmup(&mut self) {
        if self.best.warmup > Time::ZERO && !self.is_about_growth() {
            self.attempt(Case { warmup: Time::ZERO, ..self.best.clone() });
        }
    }

    /// For a case that did not fail with a list when it was larger.
    fn list_requests(&mut self) -> Result<()> {
        let scenario = &self.findings.monitor.scenario;
        if self.best.requests.is_none()
            && !scenario.workload.is_none()
            && let Some(listed) = part_of(&self.best, scenario, Time::ZERO..self.best.duration)?
        {
            self.attempt(listed);
        }
        Ok(())
    }

    /// Leaves out halves of each list, then quarters, and so on down to single items.
    fn leave_out_parts(&mut self) {
        const LISTS: [List; 3] = [List::Events, List::Applications, List::Requests];
        let mut parts = 1;
        while !self.must_stop() {
            let longest = LISTS.map(|list| length(&self.best, list)).into_iter().max();
            for list in LISTS {
                let size = length(&self.best, list).div_ceil(parts);
                // From the end, so that what has yet to be tried keeps its place.
                let mut end = length(&self.best, list);
                while end > 0 && !self.must_stop() {
                    let start = end.saturating_sub(size);
                    self.attempt(without(&self.best, list, start..end));
                    end = start;
                }
            }
            self.close_gaps();
            if Some(parts) >= longest {
                return;
            }
            parts *= 2;
        }
    }

    /// Tries each fault of several links on one of them alone.
    fn simplify_faults(&mut self) {
        for at in 0..self.best.events.len() {
            let links =
                self.best.events[at].keys.get("links").and_then(|it| it.as_array().cloned());
            for link in links.unwrap_or_default() {
                let mut candidate = self.best.clone();
                candidate.events[at].keys.remove("links");
                candidate.events[at].keys.insert("link".into(), link);
                if self.attempt(candidate) {
                    break;
                }
            }
        }
    }

    /// Shortens the times in which nothing happens, so that the scenario can be tried in real time.
    fn close_gaps(&mut self) {
        for longest in [1, 4, 16, 64, 256].map(Time::from_secs) {
            let Some(candidate) = with_gaps_of(&self.best, longest) else { return };
            if self.attempt(candidate) {
                return;
            }
        }
    }

    /// Ends the scenario at the violation. One that shows only at the end may show at an earlier end too.
    fn end_earlier(&mut self) {
        let at_the_violation = whole_seconds(self.findings.now);
        if at_the_violation < self.best.duration {
            self.end_at(at_the_violation);
        }
        while self.findings.now > self.best.duration {
            let half = whole_seconds(Time::from_nanos(self.best.duration.as_nanos() / 2));
            if half >= self.best.duration || !self.end_at(half) {
                return;
            }
        }
    }

    fn end_at(&mut self, duration: Time) -> bool {
        let mut candidate = Case { duration, ..self.best.clone() };
        candidate.events.retain(|event| event.at <= duration);
        duration > candidate.warmup && self.attempt(candidate)
    }

    /// `run` does not go on past the duration as a soak does, so it would miss a violation there.
    fn take_in_the_violation(&mut self) {
        let longer = Case { duration: whole_seconds(self.findings.now), ..self.best.clone() };
        if longer.duration > self.best.duration
            && let Ok(findings) = self.run(&longer)
            && self.fails_alike(&findings)
            && findings.now <= longer.duration
        {
            (self.best, self.findings) = (longer, findings);
        }
    }
}

/// What happens in a period, moved to the start. `None` if that has too many requests to list.
fn part_of(case: &Case, scenario: &Scenario, period: Range<Time>) -> Result<Option<Case>> {
    let mut requests = Vec::new();
    for request in scenario.workload.stream()? {
        let mut request = request?;
        if request.time >= period.end {
            break;
        } else if requests.len() == LONGEST_LIST {
            return Ok(None);
        } else if request.time >= period.start {
            request.time = request.time - period.start;
            requests.push(request);
        }
    }
    let mut part =
        if scenario.workload.is_none() { case.clone() } else { case.with_list(scenario, requests) };
    // An earlier event may have left the network as it is, and an earlier fault has healed.
    part.events.retain(|it| it.at < period.end && (it.at >= period.start || !it.is_fault()));
    part.events.iter_mut().for_each(|event| event.at = event.at - period.start);
    Ok(Some(Case { duration: period.end - period.start, ..part }))
}

fn length(case: &Case, list: List) -> usize {
    match list {
        List::Events => case.events.len(),
        List::Applications => case.applications.len(),
        List::Requests => case.requests.as_ref().map_or(0, Vec::len),
    }
}

fn without(case: &Case, list: List, part: Range<usize>) -> Case {
    let mut rest = case.clone();
    match list {
        List::Events => drop(rest.events.drain(part)),
        List::Applications => drop(rest.applications.drain(part)),
        List::Requests => rest.requests.iter_mut().for_each(|it| drop(it.drain(part.clone()))),
    }
    rest
}

/// The case with no gap much longer than this, or `None` if it has no such gap. Things move by whole
/// seconds, which keeps them in step with the hellos.
fn with_gaps_of(case: &Case, longest: Time) -> Option<Case> {
    let events = case.events.iter().flat_map(|it| [it.at, it.at + it.lasts.unwrap_or(Time::ZERO)]);
    let requests = case.requests.iter().flatten().map(|request| request.time);
    let mut instants: Vec<_> = events.chain(requests).chain([Time::ZERO, case.warmup]).collect();
    instants.sort_unstable();
    // From each of these times on, things come so much earlier.
    let mut shifts = vec![(Time::ZERO, Time::ZERO)];
    for gap in instants.windows(2) {
        let excess = Time::from_secs((gap[1] - gap[0] - longest).as_nanos() / SECOND);
        if excess > Time::ZERO {
            shifts.push((gap[1], shifts[shifts.len() - 1].1 + excess));
        }
    }
    let moved = |time: Time| time - shifts[shifts.partition_point(|it| it.0 <= time) - 1].1;
    let mut closer =
        Case { duration: moved(case.duration), warmup: moved(case.warmup), ..case.clone() };
    closer.requests.iter_mut().flatten().for_each(|request| request.time = moved(request.time));
    for event in &mut closer.events {
        let end = event.lasts.map(|lasts| moved(event.at + lasts));
        event.at = moved(event.at);
        event.lasts = end.map(|end| end - event.at);
    }
    (shifts.len() > 1).then_some(closer)
}
