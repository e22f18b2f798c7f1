//! One soak in virtual time: it runs the scenario a second at a time, and looks at every node in between.

use std::ops::ControlFlow;
use std::sync::Arc;

use ndnemu_core::error::{Error, Result};
use ndnemu_core::packet::NodeId;
use ndnemu_core::units::Time;
use ndnemu_formats::capture::Writer;
use ndnemu_runtime::node::Node;
use ndnemu_runtime::scenario::Scenario;
use ndnemu_runtime::virtual_time::{Run, ShortCuts};

use super::checks::{Limits, Verdict, Violation};
use super::monitor::Monitor;
use super::report::{Mode, State};
use super::routes::{self, RouteCheck};
use super::sabotage::{self, Bug};
use super::usage::PIT_GRACE;

const STEP: Time = Time::from_secs(1);
/// Waiting out an Interest lifetime of days would take as many days of hellos.
const LONGEST_DRAIN: Time = Time::from_secs(3600);

/// What a soak has found, and the time until which it has run.
pub(super) struct Findings {
    pub monitor: Monitor,
    pub now: Time,
    pub state: State,
    pub violation: Option<Violation>,
}

/// Why a soak ends early.
enum Stop {
    Violation(Violation),
    Error(Error),
    Interrupted,
}

impl From<Violation> for Stop {
    fn from(violation: Violation) -> Self {
        Self::Violation(violation)
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

pub(super) struct VirtualSoak {
    run: Run,
    monitor: Monitor,
    now: Time,
    /// By node.
    routes: Vec<RouteCheck>,
    upcoming: Upcoming,
}

/// What is still to begin in a run, each from its time on.
struct Upcoming {
    sabotage: Option<(Time, Bug)>,
    capture: Option<(Time, Writer)>,
}

impl Upcoming {
    fn begin_what_is_due(&mut self, run: &mut Run) -> Result<()> {
        if let Some((_, bug)) = self.sabotage.take_if(|it| run.now() >= it.0) {
            // Not before link-state routing has settled.
            run.run_until(run.now())?;
            run.tamper(sabotage::tamperer(bug, sabotage::victim(run.scenario())));
        }
        if let Some((_, capture)) = self.capture.take_if(|it| run.now() >= it.0) {
            run.start_capture(capture);
        }
        Ok(())
    }
}

/// Is told the time after each step, and may stop the soak.
pub(super) type OnStep<'a> = &'a mut dyn FnMut(Time, &Monitor) -> Result<ControlFlow<()>>;

impl VirtualSoak {
    pub(super) fn new(scenario: &Scenario, limits: Limits, sabotage: Option<Bug>) -> Result<Self> {
        let mut run = Run::start(ShortCuts::Off, scenario, Box::new(|_| Ok(())), None)?;
        let monitor =
            run.with_observer(|_, script| Monitor::new(scenario, Mode::Virtual, limits, script));
        let routes = vec![RouteCheck::default(); scenario.topology.nodes.len()];
        let upcoming =
            Upcoming { sabotage: sabotage.map(|bug| (limits.warmup, bug)), capture: None };
        Ok(Self { run, monitor, now: Time::ZERO, routes, upcoming })
    }

    pub(super) fn with_capture(mut self, from: Time, capture: Writer) -> Self {
        self.upcoming.capture = Some((from, capture));
        self
    }

    /// Runs for the whole duration and then drains, unless a check fails first.
    pub(super) fn run(mut self, on_step: OnStep<'_>) -> Result<Findings> {
        let (state, violation) = match self.run_to_the_end(on_step) {
            Ok(()) => (State::Passed, None),
            Err(Stop::Interrupted) => (State::Interrupted, None),
            Err(Stop::Violation(violation)) => (State::Failed, Some(violation)),
            Err(Stop::Error(error)) => {
                let (crash, time) = self.run.crash().ok_or(error)?;
                self.now = time;
                (State::Failed, Some(Violation::of_crash(crash)))
            }
        };
        self.run.end_capture()?;
        Ok(Findings { monitor: self.monitor, now: self.now, state, violation })
    }

    fn run_to_the_end(&mut self, on_step: OnStep<'_>) -> Result<(), Stop> {
        while !self.monitor.may_drain(self.now) {
            self.step(on_step)?;
        }
        self.run.with_observer(|_, script| script.wind_down());
        let lifetime = self.monitor.scenario.node_settings.consumer.lifetime;
        let end = self.now + lifetime.min(LONGEST_DRAIN) + PIT_GRACE + STEP;
        while self.now < end {
            self.step(on_step)?;
        }
        self.monitor.recovery.judge(Time::FOREVER, |_| String::new())?;
        self.check_tables()?;
        let now = self.run.nodes_time();
        for (node, status) in self.visit(move |node| node.status(now))? {
            if lifetime <= LONGEST_DRAIN {
                self.monitor.check_drained(node, &status)?;
            }
        }
        Ok(())
    }

    fn step(&mut self, on_step: OnStep<'_>) -> Result<(), Stop> {
        let warmup = self.monitor.limits.warmup;
        self.upcoming.begin_what_is_due(&mut self.run)?;
        self.now += STEP;
        let stepped = self.run.run_until(self.now);
        // The requests before a crash count too.
        self.check_requests()?;
        stepped?;
        self.check_nodes()?;
        // Measuring a strategy's tables may take long, so it is done once for each point of the plots.
        let is_due = self.now.as_nanos().is_multiple_of(self.monitor.history.step.as_nanos());
        if is_due || (self.now <= warmup && warmup < self.now + STEP) {
            self.check_tables()?;
        }
        match on_step(self.now, &self.monitor)? {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Stop::Interrupted),
        }
    }

    fn check_requests(&mut self) -> Verdict {
        let (monitor, now) = (&mut self.monitor, self.now);
        self.run.with_observer(|observer, script| {
            monitor.follow(script);
            monitor.heal(now, |_, ended| Some(ended))?;
            observer.events.drain(..).try_for_each(|(time, it)| monitor.see_request(time, it))?;
            monitor.check_open_requests(now, &observer.ledger)
        })?;
        monitor.recovery.judge(now, |_| String::new())
    }

    /// What each node that runs says of itself.
    fn visit<T: Send + 'static>(
        &mut self,
        look: impl Fn(&Node) -> T + Send + Sync + 'static,
    ) -> Result<Vec<(NodeId, T)>> {
        let look = move |node: &Node| node.is_running().then(|| (node.id(), look(node)));
        Ok(self.run.visit_each(0..self.routes.len(), look)?.into_iter().flatten().collect())
    }

    fn check_nodes(&mut self) -> Result<(), Stop> {
        let (now, own_time) = (self.now, self.run.nodes_time());
        let look =
            move |node: &Node| (node.status(own_time), Arc::clone(node.forwarder().routing()));
        for (node, (status, routing)) in self.visit(look)? {
            self.monitor.see_status(now, node, &status)?;
            // Once the run is over, the controller hands out no more routes.
            let Some(calm_since) =
                self.monitor.calm_since().filter(|_| now <= self.monitor.duration)
            else {
                continue;
            };
            let truth = Arc::clone(&self.monitor.recovery.network().routing);
            if self.routes[node.index()].needs_comparing(&routing, &truth) {
                let (right, topology) =
                    (Arc::clone(&truth), Arc::clone(&self.monitor.scenario.topology));
                let compare =
                    move |node: &Node| routes::difference(node.forwarder(), &right, &topology);
                let difference =
                    self.run.visit_each(node.index()..node.index() + 1, compare)?.pop();
                self.routes[node.index()].record(now, [routing, truth], difference.flatten());
            }
            let limit = self.monitor.limits.recovery;
            if now - calm_since > limit {
                self.monitor.last_route_check = Some(now);
            }
            self.routes[node.index()].check(now, node, calm_since, limit)?;
        }
        Ok(())
    }

    fn check_tables(&mut self) -> Result<(), Stop> {
        let (now, own_time) = (self.now, self.run.nodes_time());
        for (node, sizes) in self.visit(move |node| node.table_sizes(own_time))? {
            let Monitor { history, usage, limits, duration, .. } = &mut self.monitor;
            history.size(now, node, sizes.iter().filter_map(|it| it.1).sum::<usize>() as u64);
            usage[node.index()].check_tables((now, *duration), node, &sizes, limits)?;
        }
        Ok(())
    }
}

/// Captures a scenario from a time on, as `ndnemu run` would run it, but for any sabotage from its time on.
pub(super) fn capture_run(
    scenario: &Scenario,
    sabotage: Option<(Time, Bug)>,
    (from, capture): (Time, Writer),
) -> Result<()> {
    // Link-state routing has its first packets before the run's clock starts.
    let mut upcoming = Upcoming { sabotage, capture: Some((from, capture)) };
    let whole = upcoming.capture.take_if(|_| from == Time::ZERO).map(|it| it.1);
    let mut run = Run::start(ShortCuts::Off, scenario, Box::new(|_| Ok(())), whole)?;
    let mut run_whole = || {
        while upcoming.sabotage.is_some() || upcoming.capture.is_some() {
            upcoming.begin_what_is_due(&mut run)?;
            run.run_until(run.now() + STEP)?;
        }
        run.run_to_the_end().map(drop)
    };
    // A crash may be just what the capture is to show.
    run_whole().or_else(|error| run.crash().map(drop).ok_or(error))
}
