//! `--mode virtual`: every node is a task on one thread, and time is the head of one queue.
//!
//! Only one input is on its way at a time. The task that has handled it has the scheduler send the
//! next to its owner's inbox. Nothing depends on the order in which tokio runs tasks, so a seed
//! fixes every byte.

mod inbox;
mod queue;
mod scheduler;

use std::cell::RefCell;
use std::ops::DerefMut;
use std::rc::Rc;

use inbox::Receiver;
use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::settings::Section;
use ndnemu_core::units::Time;
use ndnemu_formats::capture::Writer;
use scheduler::Scheduler;
use tokio::task::{JoinHandle, LocalSet};

use crate::Progress;
use crate::metrics::{Gauges, NodeSummary, Report};
use crate::node::{Host, Input, Mode, Node};
use crate::scenario::Scenario;
use crate::script::Script;

/// One node's end of virtual time.
struct VirtualTime {
    inbox: Receiver<Input>,
    scheduler: Rc<RefCell<Scheduler>>,
    /// What the tally last heard of the node.
    gauges: Gauges,
}

impl Mode for VirtualTime {
    fn recv(&mut self, _: &mut Node) -> impl Future<Output = Option<Input>> {
        self.inbox.recv()
    }

    fn host(&mut self) -> impl DerefMut<Target = impl Host> {
        self.scheduler.borrow_mut()
    }

    #[inline]
    fn input_handled(&mut self, node: &Node) {
        let mut scheduler = self.scheduler.borrow_mut();
        scheduler.account_for(node, &mut self.gauges);
        scheduler.send_next_input();
    }
}

impl Drop for VirtualTime {
    /// A node that has crashed sends no next input, and must not leave the others waiting for one.
    fn drop(&mut self) {
        self.scheduler.borrow_mut().end_run();
    }
}

/// Whether nodes leave out work that cannot change a virtual run's results. The audit holds every
/// scenario to the same results with and without. A scenario with applications takes none.
#[derive(Clone, Copy, PartialEq)]
pub enum ShortCuts {
    /// Caches keep no contents, as all are the emulator's own and can be made again from the name.
    /// Where each Interest has one path that never changes, satisfied nonces are not remembered.
    On,
    Off,
}

pub fn run(scenario: &Scenario, progress: Progress, capture: Option<Writer>) -> Result<Report> {
    let Some(enclosure) = scenario.enclosure() else {
        return run_with(ShortCuts::On, scenario, progress, capture);
    };
    let (mut parts, mut result) = (Some((progress, capture)), None);
    enclosure(&mut || {
        result = parts.take().map(|it| run_with(ShortCuts::On, scenario, it.0, it.1))
    });
    result.unwrap_or_else(|| Err(Error::failure("the interpreter did not start the run")))
}

pub fn run_with(
    short_cuts: ShortCuts,
    scenario: &Scenario,
    progress: Progress,
    capture: Option<Writer>,
) -> Result<Report> {
    if let Some(neighbor) =
        scenario.settings.get("neighbor").filter(|_| !scenario.neighbors.is_empty())
    {
        return Err(
            neighbor.error("a real forwarder cannot take part in virtual time; use `ndnemu serve`")
        );
    }
    scenario.applications.refuse_commands(
        "a real program cannot take part in virtual time; use --mode live or --mode udp",
    )?;
    if scenario.node_settings.duration == Some(Time::FOREVER) {
        return Err(Section(&scenario.settings).need("duration")?.error("a virtual run must end"));
    }
    let script = Script::new(scenario, progress)?;
    let nodes = script.controller.nodes(scenario);
    let scheduler = Rc::new(RefCell::new(Scheduler::new(scenario, script, capture)));
    let may_loop = !scenario.dynamics.is_still()
        || scenario.node_settings.link_state.is_some()
        || scenario.has_many_paths();

    let (local, mut tasks) = (LocalSet::new(), Vec::with_capacity(scenario.topology.nodes.len()));
    for mut node in nodes {
        if short_cuts == ShortCuts::On && scenario.applications.is_empty() {
            node.forwarder_mut().forget_contents();
            if !may_loop {
                node.forwarder_mut().rule_out_loops();
            }
        }
        let (inbox, with_names) = (scheduler.borrow_mut().add_inbox(), scenario.cache_contents);
        let mut mode =
            VirtualTime { inbox, scheduler: Rc::clone(&scheduler), gauges: Gauges::default() };
        tasks.push(local.spawn_local(async move {
            node.run(&mut mode).await?;
            Ok(Box::new(node.summary(with_names)))
        }));
    }
    tracing::info!(
        nodes = tasks.len(),
        requests = scenario.workload.total(),
        "starting a virtual run"
    );
    scheduler.borrow_mut().send_next_input();
    let runtime = tokio::runtime::Builder::new_current_thread().build().map_err(Error::failure)?;
    let summaries = local.block_on(&runtime, join(tasks));

    let mut scheduler = scheduler.borrow_mut();
    scheduler.capture.as_mut().map(Writer::flush).transpose()?;
    let summaries = summaries?;
    tracing::info!(virtual_time = %scheduler.now(), "the network has drained");
    let mut report = scheduler.script.report(scenario, "virtual", summaries)?;
    report.notes.extend(unsettled_routes(scenario, &report));
    Ok(report)
}

/// The summaries stay boxed until every node's memory is free, which lowers the peak.
async fn join(tasks: Vec<JoinHandle<Result<Box<NodeSummary>>>>) -> Result<Vec<NodeSummary>> {
    let mut summaries = Vec::with_capacity(tasks.len());
    for task in tasks {
        summaries.push(
            task.await.map_err(|why| Error::failure(format_args!("a node crashed: {why}")))??,
        );
    }
    Ok(summaries.into_iter().map(|summary| *summary).collect())
}

/// Says so if requests seem to have begun before link-state routing had its routes.
fn unsettled_routes(scenario: &Scenario, report: &Report) -> Option<String> {
    let metrics = &report.metrics;
    let is_calm =
        scenario.dynamics.is_still() && metrics.packets_lost + metrics.packets_dropped == 0;
    let had_trouble = metrics.failed + metrics.retransmissions > 0;
    (scenario.node_settings.link_state.is_some() && is_calm && had_trouble).then(|| {
        "requests went unanswered though nothing was lost; routes may need a longer link_state.settle".into()
    })
}
