//! `--mode virtual`: every node is a task on one thread, and time is the head of one queue.
//!
//! Only one task runs at a time. When it has finished, it takes the queue's next entry and sends
//! that to its owner's channel. Nothing depends on the scheduler, so a seed fixes every byte.

use std::cell::RefCell;
use std::rc::Rc;

use local_channel::mpsc::{Receiver, Sender, channel};
use tokio::task::LocalSet;

use super::Progress;
use super::host::{Delivery, Host, Input, Workspace};
use super::node::Node;
use super::queue::Queue;
use super::script::Script;
use crate::app::Outcome;
use crate::capture::Writer;
use crate::error::{Error, Result};
use crate::metrics::{NodeSummary, Report};
use crate::packet::NodeId;
use crate::scenario::{NodeSettings, Scenario};
use crate::units::{Time, Unit};

/// Hellos never stop, so waiting out an Interest lifetime of days would take as many.
const MAX_LINGER: Time = Time::from_millis(60_000);

/// How long timers and messages go on after the last request has ended.
const AFTERMATH: Time = Time::from_secs(1);

/// The clock and the wires. It holds no node's tables.
struct Medium {
    now: Time,
    queue: Queue,
    script: Script,
    /// Dropping these ends the tasks.
    channels: Vec<Sender<Input>>,
    workspace: Workspace,
    /// How long link-state routing gets before the script starts.
    settle: Time,
    /// How long routing messages may keep the queue busy after the last request has ended.
    linger: Time,
    end: Time,
    capture: Option<Writer>,
    crash: Option<Error>,
}

impl Host for Medium {
    #[inline]
    fn transmit(&mut self, arrival: Time, delivery: Box<Delivery>) {
        self.queue.push(arrival, delivery);
    }

    #[inline]
    fn finish(&mut self, outcome: &Outcome) {
        self.script.tally.finish(self.now - self.settle, outcome);
    }

    #[inline]
    fn workspace(&mut self) -> &mut Workspace {
        &mut self.workspace
    }
}

impl Medium {
    /// Moves what a node has just done from the journal to the capture.
    #[inline]
    fn record(&mut self, node: NodeId) {
        if let Some(capture) = &mut self.capture {
            self.workspace.records(self.now, node).for_each(|record| capture.write(&record));
        }
    }

    /// Advances the clock to the next input and sends it to its node, or ends the run.
    #[inline]
    fn hand_on(&mut self) {
        let (time, node, input) = loop {
            let scripted = self.script.next_time() + self.settle;
            if self.script.is_over() && self.workspace.outbox.strategies_end.is_none() {
                let outbox = &mut self.workspace.outbox;
                (outbox.measuring, outbox.strategies_end) = (false, Some(self.now + AFTERMATH));
                self.end = self.now + self.linger;
            }
            if let Some(next) = self.queue.pop(scripted.min(self.end)) {
                break next;
            }
            if scripted == Time::FOREVER {
                return self.channels.clear();
            }
            if let Some((node, input)) = self.script.pop() {
                self.workspace.outbox.measuring = self.script.is_measuring();
                break (scripted, node, input);
            }
        };
        self.now = time;
        if self.channels.get(node.index()).is_none_or(|channel| channel.send(input).is_err()) {
            self.channels.clear();
        }
    }
}

/// Ends the run when a task ends.
struct Turns(Rc<RefCell<Medium>>);

impl Drop for Turns {
    fn drop(&mut self) {
        self.0.borrow_mut().channels.clear();
    }
}

async fn node_task(
    mut node: Box<Node>,
    mut inputs: Receiver<Input>,
    turns: Turns,
    names: bool,
) -> NodeSummary {
    while let Some(input) = inputs.recv().await {
        let medium = &mut *turns.0.borrow_mut();
        if let Err(crash) = node.guard(medium.now, |node| node.handle(medium.now, input, medium)) {
            medium.crash = Some(crash);
            break;
        }
        medium.record(node.id());
        medium.queue.set_deadline(node.id(), node.deadline());
        medium.script.tally.observe(node.id(), node.gauges());
        medium.hand_on();
    }
    node.summary(names)
}

pub(crate) fn run(
    scenario: &Scenario,
    progress: Progress,
    capture: Option<Writer>,
) -> Result<Report> {
    let Some(enclosure) = scenario.strategies.enclosure() else {
        return run_here(scenario, progress, capture);
    };
    let (mut parts, mut result) = (Some((progress, capture)), None);
    enclosure(&mut || result = parts.take().map(|it| run_here(scenario, it.0, it.1)));
    result.unwrap_or_else(|| Err(Error::failure("the interpreter did not start the run")))
}

fn run_here(scenario: &Scenario, progress: Progress, capture: Option<Writer>) -> Result<Report> {
    if let Some(neighbor) =
        scenario.settings.get("neighbor").filter(|_| !scenario.neighbors.is_empty())
    {
        return Err(
            neighbor.error("a real forwarder cannot take part in virtual time; use `ndnemu serve`")
        );
    }
    let script = Script::new(scenario, progress)?;
    let mut nodes: Vec<Box<Node>> = script.controller.nodes(scenario).map(Box::new).collect();
    let NodeSettings { link_state, consumer, cache_unit, .. } = *scenario.node_settings;
    let medium = Rc::new(RefCell::new(Medium {
        now: Time::ZERO,
        queue: Queue::new(nodes.len()),
        script,
        channels: Vec::new(),
        workspace: Workspace::new(capture.is_some()),
        settle: link_state.map_or(Time::ZERO, |timers| timers.settle),
        linger: link_state
            .map_or(Time::FOREVER, |_| (consumer.lifetime + consumer.lifetime).min(MAX_LINGER)),
        end: Time::FOREVER,
        capture,
        crash: None,
    }));
    // Making an item again for each hit is slower than keeping it, but caches of bytes can be huge.
    let forgets = cache_unit == Unit::Bytes || scenario.workload.has_sizes();
    let is_still = scenario.dynamics.is_still();
    let may_loop = !is_still || link_state.is_some() || scenario.has_many_paths();
    for node in &mut nodes {
        if !may_loop {
            node.rule_out_loops();
        }
        if forgets {
            node.forget_contents();
        }
        let medium = &mut *medium.borrow_mut();
        node.guard(Time::ZERO, |node| node.start(Time::ZERO, medium))?;
        medium.record(node.id());
    }
    let tasks = LocalSet::new();
    let spawn = |node: Box<Node>| {
        let (sender, receiver) = channel();
        medium.borrow_mut().channels.push(sender);
        medium.borrow_mut().script.tally.observe(node.id(), node.gauges());
        medium.borrow_mut().queue.set_deadline(node.id(), node.deadline());
        let turns = Turns(Rc::clone(&medium));
        tasks.spawn_local(node_task(node, receiver, turns, scenario.cache_contents))
    };
    let handles: Vec<_> = nodes.into_iter().map(spawn).collect();
    tracing::info!(
        nodes = handles.len(),
        requests = scenario.workload.total(),
        "starting a virtual run"
    );
    medium.borrow_mut().hand_on();

    let runtime = tokio::runtime::Builder::new_current_thread().build().map_err(Error::failure)?;
    let summaries = tasks.block_on(&runtime, async {
        let mut summaries = Vec::with_capacity(handles.len());
        for (handle, node) in handles.into_iter().zip(&scenario.topology.nodes) {
            let crashed =
                |error| Error::failure(format_args!("node {:?} crashed: {error}", node.name));
            summaries.push(handle.await.map_err(crashed)?);
        }
        Ok(summaries)
    })?;
    let mut medium = medium.borrow_mut();
    medium.capture.as_mut().map(Writer::flush).transpose()?;
    medium.crash.take().map_or(Ok(()), Err)?;
    tracing::info!(virtual_time = %medium.now, "the network has drained");
    let mut report = medium.script.report(scenario, "virtual", summaries)?;
    let metrics = &report.metrics;
    let is_lossless = metrics.packets_lost + metrics.packets_dropped == 0;
    if link_state.is_some()
        && is_still
        && is_lossless
        && metrics.failed + metrics.retransmissions > 0
    {
        report.notes.push(
            "requests went unanswered though nothing was lost; routes may need a longer link_state.settle"
                .into(),
        );
    }
    Ok(report)
}
