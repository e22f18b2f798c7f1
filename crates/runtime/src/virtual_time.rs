//! `--mode virtual`: every node is a task on one thread, and time is the head of one queue.
//!
//! Only one task runs at a time. When it has finished, it takes the queue's next entry and wakes
//! its owner with it. Nothing depends on the scheduler, so a seed fixes every byte.

use std::cell::RefCell;
use std::future::poll_fn;
use std::rc::Rc;
use std::task::{Context, Poll, Waker};

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::packet::NodeId;
use ndnemu_core::units::Time;
use ndnemu_formats::capture::Writer;
use tokio::task::{JoinHandle, LocalSet};

use crate::Progress;
use crate::app::Outcome;
use crate::host::{Delivery, Host, Input, Workspace};
use crate::metrics::{Gauges, NodeSummary, Report};
use crate::node::Node;
use crate::queue::Queue;
use crate::scenario::{NodeSettings, Scenario};
use crate::script::Script;
use crate::sys::prefetch;

/// Hellos never stop, so waiting out an Interest lifetime of days would take as many.
const MAX_LINGER: Time = Time::from_millis(60_000);

/// How long timers and messages go on after the last request has ended.
const AFTERMATH: Time = Time::from_secs(1);

/// The nodes of a larger network do not stay in the processor's cache.
const MAX_CACHED_NODES: usize = 1000;

/// The way to a node's task, once that has first run.
struct Port {
    waker: Waker,
    /// Of its state.
    address: usize,
}

/// The clock and the wires. It holds no node's tables.
struct Medium {
    now: Time,
    queue: Queue,
    script: Script,
    /// The one input that is on its way to a task, and whose it is. With none, the run is over.
    turn: Option<(NodeId, Input)>,
    ports: Vec<Option<Port>>,
    prefetches: bool,
    /// What waits for the run to be over.
    host: Waker,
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
    #[inline(always)]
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
    #[inline(always)]
    fn hand_on(&mut self) {
        let (time, node, input) = loop {
            let scripted = self.script.next_time() + self.settle;
            if self.script.is_over() && self.workspace.outbox.strategies_end.is_none() {
                let outbox = &mut self.workspace.outbox;
                (outbox.measuring, outbox.strategies_end) = (false, Some(self.now + AFTERMATH));
                outbox.measures_all_prefetches = false;
                self.end = self.now + self.linger;
            }
            if let Some(next) = self.queue.pop(scripted.min(self.end)) {
                break next;
            }
            if scripted == Time::FOREVER {
                return self.host.wake_by_ref();
            }
            if let Some((node, input)) = self.script.pop() {
                self.workspace.outbox.measuring = self.script.is_measuring();
                break (scripted, node, input);
            }
        };
        self.now = time;
        self.turn.get_or_insert((node, input));
        if let Some(port) = &self.ports[node.index()] {
            if self.prefetches {
                prefetch(port.address, size_of::<Task>());
                self.queue.prefetch(node);
            }
            port.waker.wake_by_ref();
        }
    }
}

struct Task {
    node: Node,
    /// What the tally last heard of it.
    gauges: Gauges,
    medium: Rc<RefCell<Medium>>,
    has_run: bool,
    with_names: bool,
}

impl Task {
    /// Tells the queue and the tally what the node's last work has changed.
    #[inline(always)]
    fn account(node: &Node, gauges: &mut Gauges, medium: &mut Medium) {
        medium.record(node.id());
        medium.queue.set_deadline(node.id(), node.deadline());
        let old = std::mem::replace(gauges, node.gauges());
        medium.script.tally.change(node.id(), old, *gauges);
    }

    #[inline(always)]
    fn poll(&mut self, context: &Context<'_>) -> Poll<Box<NodeSummary>> {
        let address = std::ptr::from_ref(self).addr();
        let (node, medium) = (&mut self.node, &mut *self.medium.borrow_mut());
        if !std::mem::replace(&mut self.has_run, true) {
            medium.ports[node.id().index()] =
                Some(Port { waker: context.waker().clone(), address });
            return Poll::Pending;
        }
        let Some((_, input)) = medium.turn.take_if(|turn| turn.0 == node.id()) else {
            if medium.turn.is_some() {
                return Poll::Pending;
            }
            return Poll::Ready(Box::new(node.summary(self.with_names)));
        };
        if medium.prefetches {
            node.addresses().into_iter().for_each(|address| prefetch(address, 192));
        }
        match node.guard(medium.now, |node| node.handle(medium.now, input, medium)) {
            Ok(()) => {
                Self::account(node, &mut self.gauges, medium);
                medium.hand_on();
            }
            Err(crash) => {
                medium.crash = Some(crash);
                medium.host.wake_by_ref();
            }
        }
        Poll::Pending
    }
}

impl Drop for Task {
    /// One that has panicked must not leave the run waiting.
    fn drop(&mut self) {
        if let Ok(medium) = self.medium.try_borrow() {
            medium.host.wake_by_ref();
        }
    }
}

/// Starts the run once every task can be woken, and ends them one by one, so that each one's memory
/// is free for the results of the next.
async fn host(
    medium: &RefCell<Medium>,
    tasks: Vec<JoinHandle<Box<NodeSummary>>>,
) -> Result<Vec<NodeSummary>> {
    while medium.borrow().ports.iter().rev().any(Option::is_none) {
        tokio::task::yield_now().await;
    }
    let mut has_begun = false;
    let run = poll_fn(|context| {
        let medium = &mut *medium.borrow_mut();
        if !std::mem::replace(&mut has_begun, true) {
            medium.host = context.waker().clone();
            medium.hand_on();
        }
        if medium.turn.is_some() { Poll::Pending } else { Poll::Ready(()) }
    });
    run.await;
    medium.borrow_mut().host = Waker::noop().clone();
    let mut summaries = Vec::with_capacity(tasks.len());
    for (index, task) in tasks.into_iter().enumerate() {
        medium.borrow_mut().ports[index].take().into_iter().for_each(|port| port.waker.wake());
        summaries
            .push(task.await.map_err(|why| Error::failure(format_args!("a node crashed: {why}")))?);
    }
    Ok(summaries.into_iter().map(|summary| *summary).collect())
}

pub fn run(scenario: &Scenario, progress: Progress, capture: Option<Writer>) -> Result<Report> {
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
    let (nodes, count) = (script.controller.nodes(scenario), scenario.topology.nodes.len());
    let NodeSettings { link_state, consumer, .. } = *scenario.node_settings;
    let medium = Rc::new(RefCell::new(Medium {
        now: Time::ZERO,
        queue: Queue::new(count),
        script,
        turn: None,
        ports: std::iter::repeat_with(|| None).take(count).collect(),
        prefetches: count > MAX_CACHED_NODES,
        host: Waker::noop().clone(),
        workspace: Workspace::new(capture.is_some()),
        settle: link_state.map_or(Time::ZERO, |timers| timers.settle),
        linger: link_state
            .map_or(Time::FOREVER, |_| (consumer.lifetime + consumer.lifetime).min(MAX_LINGER)),
        end: Time::FOREVER,
        capture,
        crash: None,
    }));
    medium.borrow_mut().workspace.outbox.measures_all_prefetches = scenario.workload.warmup == 0;
    let is_still = scenario.dynamics.is_still();
    let may_loop = !is_still || link_state.is_some() || scenario.has_many_paths();
    let (local, mut tasks) = (LocalSet::new(), Vec::with_capacity(count));
    for mut node in nodes {
        if !may_loop {
            node.rule_out_loops();
        }
        // Making an item again for each hit costs less than keeping it.
        node.forget_contents(scenario.workload.has_sizes());
        let (mut gauges, shared) = (Gauges::default(), &mut *medium.borrow_mut());
        node.guard(Time::ZERO, |node| node.start(Time::ZERO, shared))?;
        Task::account(&node, &mut gauges, shared);
        let (medium, with_names) = (Rc::clone(&medium), scenario.cache_contents);
        let mut task = Task { node, gauges, medium, has_run: false, with_names };
        tasks.push(local.spawn_local(poll_fn(move |context| task.poll(context))));
    }
    tracing::info!(nodes = count, requests = scenario.workload.total(), "starting a virtual run");
    let runtime = tokio::runtime::Builder::new_current_thread().build().map_err(Error::failure)?;
    let summaries = local.block_on(&runtime, host(&medium, tasks))?;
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
