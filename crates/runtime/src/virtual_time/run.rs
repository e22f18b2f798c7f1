//! A virtual run, which can be made whole or in steps. Between steps every node waits on its inbox.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;
use std::sync::{Arc, mpsc};

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::forwarder::Agent;
use ndnemu_core::packet::NodeId;
use ndnemu_core::registry::Enclosure;
use ndnemu_core::settings::{Section, Value, text_argument};
use ndnemu_core::units::Time;
use ndnemu_formats::capture::Writer;
use tokio::runtime::{Builder, Runtime};
use tokio::task::{JoinHandle, LocalSet};

use super::scheduler::Scheduler;
use super::{Observer, ShortCuts, Tamperer, VirtualTime, run_medium};
use crate::Progress;
use crate::metrics::{Gauges, NodeSummary, Report, Summaries};
use crate::node::{Crash, Host, Input, Node, Table, Visitor, name_nodes};
use crate::radio::Medium;
use crate::scenario::Scenario;
use crate::script::Script;

pub struct Run {
    /// With the events that have been added since the start.
    scenario: Scenario,
    /// All that comes before this time has happened. It counts as the scenario's events do.
    now: Time,
    scheduler: Rc<RefCell<Scheduler>>,
    /// The summaries stay boxed until every node's memory is free, which lowers the peak.
    tasks: Vec<JoinHandle<Result<Box<NodeSummary>, Box<Crash>>>>,
    medium: Option<Rc<RefCell<Medium>>>,
    local: LocalSet,
    runtime: Runtime,
    /// Why it cannot go on.
    failure: Option<Error>,
    crash: Option<Box<Crash>>,
}

impl Run {
    /// Makes the nodes. No hook runs before the first step.
    pub fn start(
        short_cuts: ShortCuts,
        scenario: &Scenario,
        progress: Progress,
        capture: Option<Writer>,
    ) -> Result<Self> {
        refuse_real_time(scenario)?;
        let script = Script::new(scenario, progress)?;
        let nodes = script.controller.nodes(scenario);
        let medium = script.controller.medium(scenario).map(|mut medium| {
            medium.output.journal = capture.is_some().then(Vec::new);
            Rc::new(RefCell::new(medium))
        });
        let scheduler = Rc::new(RefCell::new(Scheduler::new(scenario, script, capture)));
        let may_loop = !scenario.dynamics.is_still()
            || scenario.node_settings.link_state.is_some()
            || scenario.has_many_paths();

        let (local, mut tasks) =
            (LocalSet::new(), Vec::with_capacity(scenario.topology.nodes.len()));
        let mode_of = |node| {
            let inbox = scheduler.borrow().inbox_of(node);
            VirtualTime { inbox, scheduler: Rc::clone(&scheduler), gauges: Gauges::default() }
        };
        for mut node in nodes {
            if short_cuts == ShortCuts::On && scenario.applications.is_empty() {
                node.forwarder_mut().forget_contents();
                if !may_loop {
                    node.forwarder_mut().rule_out_loops();
                }
            }
            let mut mode = mode_of(node.id());
            let with_names = scenario.output.cache_contents;
            tasks.push(local.spawn_local(async move {
                let ended = node.run(&mut mode).await;
                // What led up to a crash belongs in the capture.
                ended.inspect_err(|_| mode.scheduler.borrow_mut().write_journal(node.id()))?;
                Ok(Box::new(node.summary(with_names)))
            }));
        }
        if let Some(medium) = &medium {
            let mode = mode_of(medium.borrow().output.id());
            local.spawn_local(run_medium(Rc::clone(medium), mode));
        }
        tracing::info!(
            nodes = tasks.len(),
            requests = scenario.workload.total(),
            "starting a virtual run"
        );
        let runtime = Builder::new_current_thread().build().map_err(Error::failure)?;
        let (scenario, now) = (scenario.clone(), Time::ZERO);
        Ok(Self {
            scenario,
            now,
            scheduler,
            tasks,
            medium,
            local,
            runtime,
            failure: None,
            crash: None,
        })
    }

    /// Has this answer the hooks that ask.
    pub fn set_agent(&mut self, agent: Agent) {
        self.scheduler.borrow_mut().workspace().outbox.agent = Some(agent);
    }

    /// Lends the books of a soak, with the script. They are kept from the first call on.
    pub fn with_observer<T>(&mut self, look: impl FnOnce(&mut Observer, &mut Script) -> T) -> T {
        let mut scheduler = self.scheduler.borrow_mut();
        let (observer, script) = scheduler.observe(self.scenario.topology.nodes.len());
        look(observer, script)
    }

    pub fn tamper(&mut self, tamperer: Tamperer) {
        self.scheduler.borrow_mut().tamperer = Some(tamperer);
    }

    /// Captures all that happens from now on.
    pub fn start_capture(&mut self, capture: Writer) {
        let mut scheduler = self.scheduler.borrow_mut();
        scheduler.capture = Some(capture);
        scheduler.workspace().outbox.journal = Some(Vec::new());
        self.medium.iter().for_each(|it| it.borrow_mut().output.journal = Some(Vec::new()));
    }

    /// Ends the capture, which is complete only then.
    pub fn end_capture(&mut self) -> Result<()> {
        self.scheduler.borrow_mut().capture.take().map_or(Ok(()), |mut capture| capture.flush())
    }

    /// After a step has failed: the crash, if that was why, and its time by the run's clock.
    pub fn crash(&self) -> Option<(&Crash, Time)> {
        let scheduler = self.scheduler.borrow();
        Some((self.crash.as_deref()?, scheduler.now() - scheduler.settle))
    }

    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    pub fn now(&self) -> Time {
        self.now
    }

    /// Whether its duration has passed, or without one, whether its last request has ended.
    pub fn is_over(&self) -> bool {
        self.scheduler.borrow().script.is_over()
    }

    /// Does all that comes before `time`. What is due at that very time is left to the next step.
    pub fn run_until(&mut self, time: Time) -> Result<()> {
        if time < self.now {
            return Err(Error::input(format_args!(
                "the run is at {}, and cannot go back to {time}",
                self.now
            )));
        }
        self.now = time;
        self.resume(self.nodes_time())
    }

    /// Adds an event, with the keys of a scenario's. Without `at`, it happens now.
    pub fn add_event(&mut self, mut event: Value) -> Result<()> {
        self.resume(self.nodes_time())?;
        if event.get("at").is_none() {
            let now = text_argument("event", "at", &format!("{}ns", self.now.as_nanos()));
            event.merge(Value::nested("at", now))?;
        }
        let given = Section(&event).need("at")?;
        let at = given.duration()?;
        if self.is_over() {
            return Err(Error::input("the run is over, so no event can happen"));
        } else if at < self.now {
            return Err(given.error(format_args!("the run is at {} already", self.now)));
        }
        let change = self.scenario.add_event(event)?;
        self.scheduler.borrow_mut().script.add_event(&self.scenario, at, change)
    }

    /// The results of the requests that have ended so far.
    pub fn report_so_far(&mut self) -> Result<Report> {
        let summaries =
            self.visit_each(0..self.scenario.topology.nodes.len(), |node| node.summary(false))?;
        let summaries = self.with_radios(summaries, self.nodes_time());
        Ok(self.scheduler.borrow_mut().script.report_so_far(&self.scenario, self.now, summaries))
    }

    /// The rows of one node's table, as `testbed dump` has them.
    pub fn table(&mut self, node: &str, table: &str) -> Result<Vec<serde_json::Value>> {
        let tables = [
            ("cs", Table::Cs),
            ("pit", Table::Pit),
            ("fib", Table::Fib),
            ("counters", Table::Counters),
        ];
        let (table, now) =
            (text_argument("table", "", table).choice("table", &tables)?, self.nodes_time());
        let mut rows = self.visit(node, move |node| node.dump(table, now))?;
        name_nodes(&mut rows, |node: NodeId| self.scenario.topology.node(node).name.clone());
        Ok(rows)
    }

    /// Looks at the node of this name, on its own task.
    pub fn visit<T: Send + 'static>(
        &mut self,
        node: &str,
        look: impl Fn(&Node) -> T + Send + Sync + 'static,
    ) -> Result<T> {
        let at = self.scenario.directory.find(node).map_err(Error::input)?.index();
        let seen = self.visit_each(at..at + 1, look)?.pop();
        seen.ok_or_else(|| Error::failure(format_args!("node {node:?} has not answered")))
    }

    /// Runs to the end, and gives the results.
    pub fn finish(mut self) -> Result<Report> {
        let (summaries, now) = (self.run_to_the_end()?, self.scheduler.borrow().now());
        let summaries = self.with_radios(summaries, now);
        let mut report =
            self.scheduler.borrow_mut().script.report(&self.scenario, "virtual", summaries)?;
        report.notes.extend(unsettled_routes(&self.scenario, &report));
        Ok(report)
    }

    /// Ends the nodes' tasks too.
    pub fn run_to_the_end(&mut self) -> Result<Vec<NodeSummary>> {
        self.resume(Time::FOREVER)?;
        tracing::info!(virtual_time = %self.scheduler.borrow().now(), "the network has drained");
        self.scheduler.borrow_mut().go_round(0..self.tasks.len(), || Input::End);
        // What an `on_end` sends or sets a timer for comes too late.
        self.resume(Time::ZERO)?;
        self.join()
    }

    fn with_radios(&self, nodes: Vec<NodeSummary>, now: Time) -> Summaries {
        let radios = self.medium.as_ref().map(|medium| medium.borrow().summary(now));
        Summaries { nodes, radios: radios.unwrap_or_default() }
    }

    /// Looks at each of these nodes, on its own task.
    pub fn visit_each<T: Send + 'static>(
        &mut self,
        nodes: Range<usize>,
        look: impl Fn(&Node) -> T + Send + Sync + 'static,
    ) -> Result<Vec<T>> {
        // Before the first step, the nodes have yet to start.
        self.resume(self.nodes_time())?;
        let (sender, seen) = mpsc::channel();
        let visitor = Arc::new(Visitor(Box::new(move |node| drop(sender.send(look(node))))));
        self.scheduler.borrow_mut().go_round(nodes, move || Input::Visit(Arc::clone(&visitor)));
        self.resume(self.nodes_time()).map(|()| seen.try_iter().collect())
    }

    /// [`Self::now`] by the nodes' clock, which starts earlier under link-state routing.
    pub fn nodes_time(&self) -> Time {
        self.now + self.scheduler.borrow().settle
    }

    /// Lets the nodes work until nothing is left before `pause`.
    fn resume(&mut self, pause: Time) -> Result<()> {
        if self.failure.is_none() {
            let (mut idle, mut has_paused) = (self.scheduler.borrow_mut().resume(pause), false);
            let enclosure: Enclosure = self.scenario.enclosure().unwrap_or(|work| work());
            enclosure(&mut || has_paused = self.local.block_on(&self.runtime, &mut idle).is_ok());
            self.failure = if has_paused {
                self.scheduler.borrow().script.check().err()
            } else {
                self.join().err()
            };
        }
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// Ends the tasks. The error is that of a node which has crashed.
    fn join(&mut self) -> Result<Vec<NodeSummary>> {
        self.scheduler.borrow_mut().end_run();
        let tasks = std::mem::take(&mut self.tasks);
        let summaries = self.local.block_on(&self.runtime, async {
            let mut summaries = Vec::with_capacity(tasks.len());
            for task in tasks {
                let crashed = |why| Error::failure(format_args!("a node crashed: {why}"));
                let ended = task.await.map_err(crashed)?;
                summaries.push(ended.map_err(|crash| self.crash.insert(crash).to_error())?);
            }
            Ok(summaries.into_iter().map(|summary| *summary).collect())
        });
        self.scheduler.borrow_mut().capture.as_mut().map(Writer::flush).transpose()?;
        summaries
    }
}

fn refuse_real_time(scenario: &Scenario) -> Result<()> {
    if let Some(neighbor) =
        scenario.settings.get("neighbor").filter(|_| !scenario.neighbors.is_empty())
    {
        return Err(
            neighbor.error("a real forwarder cannot take part in virtual time; use `ndnemu serve`")
        );
    } else if scenario.node_settings.duration == Some(Time::FOREVER) {
        return Err(Section(&scenario.settings).need("duration")?.error("a virtual run must end"));
    }
    scenario.applications.refuse_commands(
        "a real program cannot take part in virtual time; use --mode live or --mode udp",
    )
}

/// Says so if requests seem to have begun before link-state routing had its routes.
fn unsettled_routes(scenario: &Scenario, report: &Report) -> Option<String> {
    let (metrics, counters) = (&report.metrics, &report.counters);
    let lost = metrics.packets_lost + metrics.packets_dropped;
    let refused = counters.unanswered + counters.dropped_by_strategy + counters.nacks_by_strategy;
    let is_calm = scenario.dynamics.is_still() && lost + refused == 0;
    let had_trouble = metrics.failed + metrics.retransmissions > 0;
    scenario.node_settings.link_state?;
    if scenario.radio.is_some() {
        return (metrics.failed > 0).then(|| {
            "on a radio, link-state routing floods by unicast and can fill the channel for many seconds \
             after the start or a change; routes may need a longer link_state.settle".into()
        });
    }
    (is_calm && had_trouble).then(|| {
        "requests went unanswered though nothing was lost; routes may need a longer link_state.settle".into()
    })
}
