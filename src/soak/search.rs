//! `soak --mode virtual`: tries one seed or many, and makes the most of the first failure.

use std::ops::{ControlFlow, RangeInclusive};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::packet::Name;
use ndnemu_core::registry::Registry;
use ndnemu_core::units::Time;
use ndnemu_formats::capture::{Reader, Record};
use ndnemu_runtime::scenario::Scenario;

use super::case::Case;
use super::checks::{Check, Violation};
use super::output::{CAPTURE_FILE, SMALLEST_CAPTURE_FILE, SMALLEST_FILE};
use super::report::{Seeds, Smallest, SoakReport, State};
use super::shrink::{Shrunk, shrink};
use super::virtual_time::{Findings, VirtualSoak, capture_run};
use super::{Plan, page};
use crate::system::parallel;

/// The smallest scenario's capture has about its last so many requests.
const MOST_CAPTURED: f64 = 20_000.0;

pub(crate) struct Search<'a> {
    pub plan: &'a Plan,
    pub registry: &'a Registry,
    /// How many seeds to try, from the scenario's own on, if not just that one.
    pub seeds: Option<u64>,
    pub interrupted: &'a AtomicBool,
    /// Is told what is being done, how much of it is done, and how much there is.
    pub progress: &'a (dyn Fn(&'static str, u64, u64) + Sync),
}

/// What the seeds' threads share.
struct Shared {
    /// The position of the first seed that is known to fail. Later ones need not go on.
    first_failure: AtomicU64,
    seconds_done: AtomicU64,
    /// Of that seed, or else of the first.
    shown: Mutex<Option<(u64, Case, Findings)>>,
}

/// What a seed has come through.
struct Passed {
    requests: u64,
    faults: u64,
}

impl Search<'_> {
    pub(crate) fn run(&self, scenario: &Scenario) -> Result<SoakReport> {
        self.plan.check(scenario)?;
        if self.seeds.is_some() && i64::try_from(scenario.network_seed).is_err() {
            return Err(Error::input(
                "--seeds keeps the first seed's network, so it needs a seed below 2⁶³",
            ));
        }
        self.plan.prepare_folder()?;
        let shared = Shared {
            first_failure: u64::MAX.into(),
            seconds_done: 0.into(),
            shown: Mutex::new(None),
        };
        let positions = Vec::from_iter(0..self.seeds.unwrap_or(1));
        let passed = parallel::map(parallel::cores(), &positions, |&at| {
            self.try_seed(scenario, at, &shared)
        })?;
        let shown = shared.shown.into_inner().unwrap_or_else(PoisonError::into_inner);
        let (at, case, findings) = shown.ok_or_else(|| Error::failure("interrupted"))?;

        // A seed after the failure may or may not have ended by then, so it does not count.
        let counted = if findings.violation.is_some() { &passed[..at as usize] } else { &passed };
        let is_whole = findings.violation.is_some() || counted.iter().all(Option::is_some);
        let state = if is_whole { findings.state } else { State::Interrupted };
        let mut report = findings.monitor.report(findings.now, state);
        report.seeds = self.seeds.map(|asked| Seeds {
            first: scenario.seed,
            asked,
            passed: counted.iter().flatten().count() as u64,
            requests: counted.iter().flatten().map(|it| it.requests).sum(),
            faults: counted.iter().flatten().map(|it| it.faults).sum(),
        });
        if let Some(violation) = &findings.violation {
            report.set_violation(findings.monitor.describe(findings.now, violation));
            report.notes.extend(findings.monitor.caution(violation));
        }
        self.plan.write_schedule(&case)?;
        self.plan.save(&report)?;
        let records = match findings.violation.clone() {
            Some(violation) => {
                quietly(|| self.investigate(case, &findings, &violation, &mut report))?
            }
            None => Vec::new(),
        };
        report.notes.extend(self.plan.note_on_old_files(&report));
        self.plan.save(&report)?;
        page::write(self.plan, &report, &findings.monitor, &records)?;
        Ok(report)
    }

    /// `None` if it has failed, or was stopped.
    fn try_seed(&self, scenario: &Scenario, at: u64, shared: &Shared) -> Result<Option<Passed>> {
        let must_stop =
            || shared.first_failure.load(Relaxed) < at || self.interrupted.load(Relaxed);
        if must_stop() && at > 0 {
            return Ok(None);
        }
        let case = self.plan.case(scenario, scenario.seed.wrapping_add(at))?;
        let soak =
            VirtualSoak::new(&case.scenario(self.registry)?, self.plan.limits, self.plan.sabotage)?;
        let total = self.plan.duration.as_secs_f64().ceil() * self.seeds.unwrap_or(1) as f64;
        let mut next_save = Instant::now();
        let findings = soak.run(&mut |now, monitor| {
            let done = shared.seconds_done.fetch_add((now <= monitor.duration).into(), Relaxed);
            (self.progress)("seconds", done, total as u64);
            if at == 0 && Instant::now() >= next_save {
                self.plan.save(&monitor.report(now, State::Running))?;
                next_save = Instant::now() + Duration::from_secs(1);
            }
            Ok(if must_stop() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
        let (requests, faults) =
            (findings.monitor.requests.issued, findings.monitor.faults.len() as u64);
        let passed = (findings.state == State::Passed).then_some(Passed { requests, faults });
        let mut shown = shared.shown.lock().unwrap_or_else(PoisonError::into_inner);
        let is_first_failure =
            findings.violation.is_some() && at < shared.first_failure.fetch_min(at, Relaxed);
        if is_first_failure || (at == 0 && shown.is_none()) {
            *shown = Some((at, case, findings));
        }
        Ok(passed)
    }

    /// Repeats a failure with a capture, and shrinks it. Returns the last records of its node.
    fn investigate(
        &self,
        case: Case,
        findings: &Findings,
        violation: &Violation,
        report: &mut SoakReport,
    ) -> Result<Vec<Record>> {
        let (plan, monitor) = (self.plan, &findings.monitor);
        let (path, capture) =
            plan.create_capture(CAPTURE_FILE, &monitor.scenario.topology, Some(violation.node))?;
        let soak = VirtualSoak::new(&monitor.scenario, plan.limits, plan.sabotage)?;
        let from = findings.now - monitor.patience - Time::from_secs(2);
        let again = soak.with_capture(from, capture).run(&mut |now, _| {
            (self.progress)(
                "seconds again",
                now.as_secs_f64() as u64,
                findings.now.as_secs_f64() as u64,
            );
            let must_stop = now > findings.now || self.interrupted.load(Relaxed);
            Ok(if must_stop { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
        let place = |it: &Violation| (it.check, it.node);
        if (again.now, again.violation.as_ref().map(place))
            != (findings.now, Some(place(violation)))
        {
            let _ = std::fs::remove_file(path);
            report.notes.push(if self.interrupted.load(Relaxed) {
                "the failure was not shrunk, as the soak was interrupted".into()
            } else {
                "the same seed did not fail in the same way again, so the failure was not shrunk; a strategy \
                 or an application depends on something else, such as the clock, the order of a hash \
                 table, or random numbers that are not the node's"
                    .into()
            });
            return Ok(Vec::new());
        }
        report.violation.iter_mut().for_each(|it| it.capture = Some(path.display().to_string()));
        let progress =
            |done, total| (self.progress)("of the work that shrinking may take", done, total);
        let shrunk = shrink((case, again), plan, self.registry, self.interrupted, &progress)?;
        report.smallest = Some(self.hand_back(&shrunk, &mut report.notes)?);
        Ok(Reader::open(&path)?.collect())
    }

    /// Writes the smallest scenario and its capture.
    fn hand_back(&self, shrunk: &Shrunk, notes: &mut Vec<String>) -> Result<Smallest> {
        let Shrunk { case, findings: Findings { monitor, now, violation, .. }, is_minimal } =
            shrunk;
        let violation = violation.as_ref().ok_or_else(|| Error::failure("nothing has failed"))?;
        let what =
            format!("The smallest scenario found that fails the {} check.", violation.check.word());
        let replay = self.plan.write_case(case, SMALLEST_FILE, &what)?;
        let file = self.plan.folder.join(SMALLEST_FILE);
        let scenario = Scenario::load(&file, &[], self.registry)?;

        let (from, path) = self.capture_smallest(shrunk, &scenario, notes)?;

        // A crash is most likely the last request's doing.
        let last = case
            .requests
            .iter()
            .flatten()
            .rfind(|it| it.time <= *now && violation.check == Check::Crash);
        let shown =
            violation.request.as_deref().cloned().or(last.map(|it| (it.name.clone(), it.time)));
        let request =
            shown.as_ref().map(|it| count_requests(&scenario, &it.0, from..=it.1)).transpose()?;
        let mut violation = monitor.describe(*now, violation);
        violation.name = shown.map(|it| it.0.to_string());
        violation.capture = Some(path.display().to_string());
        let faults = Vec::from_iter(scenario.dynamics.faults().map(|fault| fault.kind.word()));
        Ok(Smallest {
            scenario: file.display().to_string(),
            duration_s: case.duration.as_secs_f64(),
            other_events: scenario.dynamics.events.len() - faults.len(),
            faults,
            requests: case
                .requests
                .as_ref()
                .map(Vec::len)
                .or(scenario.workload.is_none().then_some(0)),
            is_minimal: *is_minimal,
            violation,
            request: request.filter(|&count| count > 0),
            replay,
        })
    }

    /// Returns the time from which it has captured, and the file.
    fn capture_smallest(
        &self,
        Shrunk { case, findings: Findings { monitor, now, .. }, .. }: &Shrunk,
        scenario: &Scenario,
        notes: &mut Vec<String>,
    ) -> Result<(Time, PathBuf)> {
        let left_out = 1.0 - MOST_CAPTURED / monitor.requests.issued.max(1) as f64;
        let from =
            Time::from_secs((left_out.max(0.0) * now.min(&case.duration).as_secs_f64()) as u64);
        let (path, capture) =
            self.plan.create_capture(SMALLEST_CAPTURE_FILE, &scenario.topology, None)?;
        capture_run(scenario, self.plan.sabotage.map(|bug| (case.warmup, bug)), (from, capture))?;
        notes.extend((from > Time::ZERO).then(|| format!("{} begins at {from}", path.display())));
        notes.extend(self.plan.sabotage.map(|_| {
            "the sabotage is no part of the smallest scenario, so only its replay and its capture show it".into()
        }));
        Ok((from, path))
    }
}

/// The workload's requests for a name in a period.
fn count_requests(scenario: &Scenario, name: &Name, period: RangeInclusive<Time>) -> Result<u64> {
    let mut count = 0;
    for request in scenario.workload.stream()? {
        let request = request?;
        if request.time > *period.end() {
            break;
        }
        count += u64::from(request.name == *name && period.contains(&request.time));
    }
    Ok(count)
}

/// A strategy that panics does so again in hundreds of candidates, and its message is known by now.
fn quietly<T>(work: impl FnOnce() -> T) -> T {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(|_| {}));
    let result = work();
    std::panic::set_hook(usual);
    result
}
