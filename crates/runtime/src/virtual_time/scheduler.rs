//! Virtual time's clock and links, which the nodes' tasks share. It holds no node's tables.

use std::ops::Range;

use ndnemu_core::application::Outcome;
use ndnemu_core::forwarder::Phase;
use ndnemu_core::packet::{NodeId, NodeIdExt};
use ndnemu_core::units::Time;
use ndnemu_formats::capture::Writer;

use tokio::sync::oneshot;

use super::inbox::{Receiver, Senders};
use super::observer::Observer;
use super::queue::EventQueue;
use crate::change::Change;
use crate::metrics::Gauges;
use crate::node::{Delivery, Host, Input, Node, Workspace};
use crate::radio::Medium;
use crate::realtime::transport::Frames;
use crate::scenario::{NodeSettings, Scenario};
use crate::script::Script;

/// Hellos never stop, so waiting out an Interest lifetime of days would take as many.
const MAX_LINGER: Time = Time::from_millis(60_000);

/// How long strategies' timers and messages go on after the last request has ended.
const AFTERMATH: Time = Time::from_secs(1);

/// The tasks of so many nodes no longer fit in the processor's cache.
const LARGE_NETWORK: usize = 1000;
/// About the bytes of a node's task: the node, and what tokio and the task's loop keep beside it.
const TASK_SIZE: usize = size_of::<Node>() + 256;

/// Is given each frame that is sent, and returns those that are to arrive in its place.
pub type Tamperer = Box<dyn FnMut(Box<Delivery>) -> Frames>;

pub(super) struct Scheduler {
    now: Time,
    queue: EventQueue,
    pub script: Script,
    medium: Option<NodeId>,
    /// By node, and then the medium's. Closing them ends the tasks.
    inboxes: Senders<Input>,
    is_large: bool,
    /// The nodes that are to get an input at once, such as [`Input::Start`], and what makes it.
    round: (Range<usize>, Box<dyn Fn() -> Input>),
    /// Nothing from this time on is handed out for now.
    pause: Time,
    /// Told when there is nothing more to hand out.
    on_idle: Option<oneshot::Sender<()>>,
    workspace: Workspace,
    /// How long link-state routing gets before the script starts.
    pub settle: Time,
    /// How long packets may keep the queue busy after the script is over.
    linger: Time,
    /// Set when the script is over. No later event is handed out.
    end: Time,
    pub capture: Option<Writer>,
    /// Only a soak has these.
    observer: Option<Box<Observer>>,
    pub tamperer: Option<Tamperer>,
}

impl Scheduler {
    pub(super) fn new(scenario: &Scenario, script: Script, capture: Option<Writer>) -> Self {
        let NodeSettings { link_state, consumer, .. } = *scenario.node_settings;
        let linger = match link_state {
            _ if script.has_duration() => Time::ZERO,
            Some(_) => (consumer.lifetime + consumer.lifetime).min(MAX_LINGER),
            None => Time::FOREVER,
        };
        let (count, medium) = (scenario.topology.nodes.len(), scenario.topology.medium());
        let mut workspace = Workspace::new(capture.is_some(), scenario.output.needs_names());
        workspace.phase.measures_all_prefetches = scenario.workload.warmup == 0;
        Self {
            now: Time::ZERO,
            queue: EventQueue::new(count + 1),
            script,
            medium,
            inboxes: Senders::new(count + usize::from(medium.is_some())),
            is_large: count >= LARGE_NETWORK,
            round: (0..count, Box::new(|| Input::Start)),
            pause: Time::ZERO,
            on_idle: None,
            workspace,
            settle: link_state.map_or(Time::ZERO, |timers| timers.settle),
            linger,
            end: Time::FOREVER,
            capture,
            observer: None,
            tamperer: None,
        }
    }

    /// Keeps the books of a soak, which lets the network run for as long as it likes.
    pub(super) fn observe(&mut self, nodes: usize) -> (&mut Observer, &mut Script) {
        let observer = self.observer.get_or_insert_with(|| {
            (self.linger, self.workspace.outbox.names_outcomes) = (Time::FOREVER, true);
            Box::new(Observer::new(nodes))
        });
        (observer, &mut self.script)
    }

    #[cold]
    fn carry_tampered(&mut self, arrival: Time, delivery: Box<Delivery>) {
        let Some(tamper) = &mut self.tamperer else { return };
        tamper(delivery).into_iter().for_each(|it| self.queue.push(arrival, it));
    }

    /// The inbox of a node, or of the medium.
    pub(super) fn inbox_of(&self, node: NodeId) -> Receiver<Input> {
        self.inboxes.receiver(node.index())
    }

    /// Takes in what a node's last input has changed. `gauges` are what the tally last heard of it.
    #[inline]
    pub(super) fn account_for(&mut self, node: &Node, gauges: &mut Gauges) {
        self.write_journal(node.id());
        self.queue.set_deadline(node.id(), node.deadline());
        let old = std::mem::replace(gauges, node.gauges());
        self.script.tally.change(node.id(), old, *gauges);
    }

    #[inline]
    pub(super) fn write_journal(&mut self, node: NodeId) {
        if let Some(capture) = &mut self.capture {
            self.workspace.records(self.now, node).for_each(|record| capture.write(&record));
        }
    }

    /// Gives the radio's medium an input, and takes its output.
    pub(super) fn run_medium(&mut self, medium: &mut Medium, mut input: Input) {
        medium.set_measuring(self.now, self.workspace.phase.measuring);
        medium.handle(self.now, &mut input);
        if let Input::Frame(spent) = input {
            self.workspace.recycle(spent);
        }
        let output = &mut medium.output;
        output.frames.drain(..).for_each(|delivery| self.queue.push(self.now, delivery));
        if let (Some(capture), Some(journal)) = (&mut self.capture, &mut output.journal) {
            journal.drain(..).for_each(|record| capture.write(&record));
        }
        self.queue.set_deadline(medium.output.id(), medium.deadline());
    }

    /// The medium keeps account of time, so it must hear of this at once.
    #[cold]
    fn set_measuring(&mut self, is_measuring: bool) {
        self.workspace.phase.measuring = is_measuring;
        self.medium.into_iter().for_each(|medium| self.queue.set_deadline(medium, self.now));
    }

    /// Has these nodes get an input before any other, at the present time.
    pub(super) fn go_round(&mut self, nodes: Range<usize>, input: impl Fn() -> Input + 'static) {
        self.round = (nodes, Box::new(input));
    }

    /// Starts handing out all that comes before `pause`. The receiver gets an error if a node crashes.
    pub(super) fn resume(&mut self, pause: Time) -> oneshot::Receiver<()> {
        let (sender, receiver) = oneshot::channel();
        (self.pause, self.on_idle) = (pause, Some(sender));
        self.send_next_input();
        receiver
    }

    /// Advances the clock to the next input, and sends that to its node.
    #[inline]
    pub(super) fn send_next_input(&mut self) {
        let Some((time, node, input)) = self.next_input() else { return self.go_idle() };
        self.now = time;
        if self.is_large {
            self.preload(node, &input);
        }
        self.inboxes.send(node.index(), input);
    }

    /// Waking a node of a large network would mostly be a wait for memory, one line after another. So
    /// its task is loaded all at once. The nodes whose deadlines are next are loaded while it works:
    /// first the inbox, which leads to the task, and then the task.
    fn preload(&self, node: NodeId, input: &Input) {
        let Input::Timeout = input else {
            return self.inboxes.preload_task(node.index(), TASK_SIZE);
        };
        // Three levels of the heap, and then two. The node that is woken now is still at its top.
        for node in self.queue.due_soon().take(7) {
            self.queue.preload_deadline(node);
            self.inboxes.preload_inbox(node);
        }
        for node in self.queue.due_soon().take(3) {
            self.inboxes.preload_task(node, TASK_SIZE);
        }
    }

    #[cold]
    fn go_idle(&mut self) {
        self.on_idle.take().map(|sender| sender.send(()));
    }

    pub(super) fn end_run(&mut self) {
        self.inboxes.close();
        self.on_idle = None;
    }

    /// At one instant, the queue's events come before the script's.
    #[inline(always)]
    fn next_input(&mut self) -> Option<(Time, NodeId, Input)> {
        if let Some(node) = self.round.0.next() {
            return Some((self.now, NodeId::new(node), self.round.1()));
        }
        loop {
            if self.script.is_over() && self.workspace.phase.strategies_end.is_none() {
                self.begin_to_drain();
            }
            let scripted = self.script.next_time() + self.settle;
            let last = self.end.min(self.pause - Time::from_nanos(1));
            if let Some(event) = self.queue.pop(scripted.min(last)) {
                return Some(event);
            } else if scripted >= self.pause {
                return None;
            }
            // Time passes even if this brings no input, as when an idle run reaches its duration.
            self.now = scripted;
            if let Some((node, input)) = self.script.pop() {
                if self.workspace.phase.measuring != self.script.is_measuring() {
                    self.set_measuring(self.script.is_measuring());
                }
                if let Some(observer) = &mut self.observer {
                    observer.see_input(scripted - self.settle, node, &input);
                }
                return Some((scripted, node, input));
            }
        }
    }

    #[cold]
    fn begin_to_drain(&mut self) {
        self.set_measuring(false);
        self.workspace.phase =
            Phase { strategies_end: Some(self.now + AFTERMATH), ..Phase::default() };
        self.end = self.now + self.linger;
    }
}

impl Host for Scheduler {
    fn now(&self) -> Time {
        self.now
    }

    /// In one process on one thread, only a fault in the code could damage one.
    fn checks_payloads(&self) -> bool {
        self.observer.is_some() || self.tamperer.is_some()
    }

    fn workspace(&mut self) -> &mut Workspace {
        &mut self.workspace
    }

    #[inline]
    fn carry(&mut self, arrival: Time, delivery: Box<Delivery>) {
        match self.tamperer {
            None => self.queue.push(arrival, delivery),
            Some(_) => self.carry_tampered(arrival, delivery),
        }
    }

    fn report(&mut self, outcome: &Outcome) {
        self.script.tally.finish(self.now - self.settle, outcome);
        if let Some(observer) = &mut self.observer {
            observer.see_outcome(self.now - self.settle, outcome);
        }
    }

    fn announce(&mut self, change: Change) {
        self.script.change(self.now - self.settle, change);
    }
}
