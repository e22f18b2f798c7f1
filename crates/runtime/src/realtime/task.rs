//! A node's inbox in real time: frames, control messages, applications' packets and its deadline.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::ops::DerefMut;
use std::task::Poll;

use ndnemu_core::application::Outcome;
use ndnemu_core::error::Result;
use ndnemu_core::packet::{NackReason, NodeId, Packet};
use ndnemu_core::units::Time;
use tokio::sync::mpsc::{self, UnboundedReceiver, UnboundedSender};
use tokio::task::JoinHandle;

use super::Clock;
use super::alarm::Alarm;
use super::protocol::{FromNode, FromNodeSender, ToNode, ToNodeSender};
use super::subscribers::{SharedWriter, Subscribers};
use super::transport::{Frames, Transport};
use crate::change::Change;
use crate::delay_queue::DelayQueue;
use crate::metrics::Excess;
use crate::ndn::{self, Event, Faces};
use crate::node::{Delivery, Host, Input, Mode, Node, Workspace};

/// A frame or request this far behind its time shows that the machine is not keeping up.
pub(super) const LATE: Time = Time::from_millis(50);
/// How long a node that has crashed goes on telling those who ask.
const CRASH_REPORT_TIME: Time = Time::from_millis(250);
/// The most control messages that are taken before the links get a turn.
const BATCH: usize = 64;

/// Makes a node from the text of its file.
pub type Maker = Box<dyn Fn(&str) -> Result<Node> + Send>;

/// The ways to reach a node's task.
#[derive(Clone)]
pub struct Handle {
    pub control: ToNodeSender,
    pub sockets: UnboundedSender<ndn::Input>,
}

/// The node's host: its output waits here until it is due.
pub(super) struct Output {
    /// When the task was last woken.
    pub now: Time,
    pub workspace: Workspace,
    /// The frames that its links are delaying.
    pub delayed: DelayQueue<Box<Delivery>>,
    pub outcomes: Vec<Outcome>,
    changes: Vec<Change>,
    /// Made when the first socket for applications is.
    faces: Option<Box<Faces>>,
}

impl Host for Output {
    fn checks_payloads(&self) -> bool {
        true
    }

    fn now(&self) -> Time {
        self.now
    }

    fn workspace(&mut self) -> &mut Workspace {
        &mut self.workspace
    }

    fn carry(&mut self, arrival: Time, delivery: Box<Delivery>) {
        self.delayed.push(arrival, delivery);
    }

    fn report(&mut self, outcome: &Outcome) {
        self.outcomes.push(outcome.clone());
    }

    fn announce(&mut self, change: Change) {
        self.changes.push(change);
    }

    fn send_to_attached(
        &mut self,
        face: u32,
        packet: &Packet,
        context: ndn::Context,
    ) -> Result<(), NackReason> {
        let faces = self.faces.as_mut().ok_or(NackReason::NoRoute)?;
        faces.deliver(face, packet, context, &mut self.outcomes)
    }

    fn count_arrival(&mut self, from: NodeId, packet: &Packet, bytes: usize) {
        self.faces.iter_mut().for_each(|faces| faces.count_arrival(from, packet, bytes));
    }
}

/// One node's end of the wall clock, whichever transport carries its frames.
pub struct RealTime {
    pub(super) output: Output,
    pub(super) transport: Box<dyn Transport>,
    pub(super) clock: Clock,
    alarm: Alarm,
    control: UnboundedReceiver<(ToNode, FromNodeSender)>,
    sockets: UnboundedReceiver<ndn::Input>,
    /// What the last wait has brought, and the node has yet to be given.
    frames: Frames,
    messages: VecDeque<(ToNode, FromNodeSender)>,
    pub(super) subscribers: Subscribers,
    /// How late its frames have left.
    pub(super) lateness: Excess,
    /// Only a node that is a process of its own can be configured anew.
    pub maker: Option<Maker>,
    /// Whether a driver will send [`ToNode::Begin`]. Until then, a strategy that may prefetch has
    /// its timers held back, since what it sent could not arrive.
    pub waits_for_driver: bool,
    has_started: bool,
}

impl Mode for RealTime {
    async fn recv(&mut self, node: &mut Node) -> Option<Input> {
        if !std::mem::replace(&mut self.has_started, true) {
            return Some(Input::Start);
        }
        loop {
            if let Some(delivery) = self.frames.pop_front() {
                return Some(Input::Frame(delivery));
            } else if let Some((message, reply)) = self.messages.pop_front() {
                if let ToNode::Stop = message {
                    return None;
                } else if let Some(input) = self.answer(node, message, &reply) {
                    return Some(input);
                }
            } else if let Some(input) = self.next_from_applications(node) {
                return Some(input);
            } else if self.deadline(node) <= self.output.now {
                return Some(Input::Timeout);
            } else {
                let wake = self.flush(node);
                self.wait(node, wake).await?;
            }
        }
    }

    fn host(&mut self) -> impl DerefMut<Target = impl Host> {
        &mut self.output
    }

    /// Output goes in batches, when no more input is at hand.
    fn input_handled(&mut self, _: &Node) {}
}

impl RealTime {
    pub fn new(
        transport: Box<dyn Transport>,
        clock: Clock,
        alarm: Alarm,
        capture: Option<SharedWriter>,
    ) -> (Self, Handle) {
        let (control_sender, control) = mpsc::unbounded_channel();
        let (socket_sender, sockets) = mpsc::unbounded_channel();
        let output = Output {
            now: clock.now(),
            workspace: Workspace::new(capture.is_some(), true),
            delayed: DelayQueue::default(),
            outcomes: Vec::new(),
            changes: Vec::new(),
            faces: None,
        };
        let mode = Self {
            output,
            transport,
            clock,
            alarm,
            control,
            sockets,
            frames: Frames::new(),
            messages: VecDeque::new(),
            subscribers: Subscribers::new(capture),
            lateness: Excess::default(),
            maker: None,
            waits_for_driver: false,
            has_started: false,
        };
        (mode, Handle { control: control_sender, sockets: socket_sender })
    }

    /// Runs a node as a task, until [`ToNode::Stop`] or until no one can control it.
    pub fn spawn(mut self, mut node: Node) -> JoinHandle<Result<()>> {
        self.waits_for_driver &= node.may_prefetch_at_start();
        tokio::spawn(async move {
            let ended = node.run(&mut self).await.map_err(|crash| crash.to_error());
            self.record(&node);
            if let Err(crash) = &ended {
                self.report_crash(node.id(), crash.to_string()).await;
            }
            ended
        })
    }

    async fn report_crash(&mut self, node: NodeId, why: String) {
        let tell =
            |reply: &FromNodeSender| drop(reply.send((node, FromNode::Crashed(why.clone()))));
        self.subscribers.launchers.iter().for_each(tell);
        // A process must not end before that has left it, and its launcher may not have subscribed yet.
        self.messages.iter().for_each(|(_, reply)| tell(reply));
        let tell_all = async {
            while let Some((_, reply)) = self.control.recv().await {
                tell(&reply);
            }
        };
        let _ = tokio::time::timeout(CRASH_REPORT_TIME.into(), tell_all).await;
    }

    fn deadline(&self, node: &Node) -> Time {
        if self.waits_for_driver { Time::FOREVER } else { node.deadline() }
    }

    /// Sends the frames that are due, and reports what has happened. Returns when there is more to do.
    fn flush(&mut self, node: &mut Node) -> Time {
        // The list of received frames is empty now, and serves for those to send.
        let (now, due) = (self.clock.now(), &mut self.frames);
        while let Some((time, delivery)) = self.output.delayed.pop_due(now) {
            node.counters().sent_late += u64::from(now - time > LATE);
            self.lateness.record(now - time);
            due.push_back(delivery);
        }
        if !due.is_empty() {
            self.transport.send(due, node.counters());
            due.drain(..).for_each(|delivery| self.output.workspace.recycle(delivery));
        }

        self.record(node);
        for change in self.output.changes.drain(..) {
            self.subscribers.tell_launchers(node.id(), || FromNode::Change(change.clone()));
        }
        let Output { now, faces, workspace, outcomes, .. } = &mut self.output;
        let unanswered = workspace.outbox.unanswered.drain(..);
        outcomes.extend(unanswered.filter_map(|it| Some(faces.as_ref()?.unanswered(&it))));
        let next_report = self.subscribers.report(*now, node, outcomes);
        let faces = faces.as_ref().map_or(Time::FOREVER, |faces| faces.deadline());
        let own = self.deadline(node).min(node.rib_deadline());
        next_report.min(faces).min(own).min(self.output.delayed.deadline())
    }

    /// Waits until `wake` or for any input, and takes some of each kind. `None` if no one can
    /// control the node any more.
    async fn wait(&mut self, node: &mut Node, wake: Time) -> Option<()> {
        // A node that always has work must not keep the others on its thread from theirs.
        tokio::task::coop::consume_budget().await;
        let (mut messages, mut sockets) = (Vec::new(), Vec::new());
        let (clock, pit_size) = (self.clock, node.gauges().pit as usize);
        let has_frames = poll_fn(|context| {
            let faces = self.output.faces.as_mut();
            let has_packets =
                faces.is_some_and(|it| it.poll(context, clock.now(), pit_size).is_ready());
            if self.control.poll_recv_many(context, &mut messages, BATCH) == Poll::Ready(0) {
                return Poll::Ready(None);
            }
            let _ = self.sockets.poll_recv_many(context, &mut sockets, BATCH);
            let has_frames = self.transport.poll_ready(context).is_ready();
            let has_work = has_packets || has_frames || !messages.is_empty() || !sockets.is_empty();
            if has_work
                || (wake != Time::FOREVER
                    && self.alarm.poll(context, clock.instant(wake)).is_ready())
            {
                Poll::Ready(Some(has_frames))
            } else {
                Poll::Pending
            }
        })
        .await?;

        let now = clock.now();
        self.output.now = now;
        self.messages.extend(messages);
        for socket in sockets {
            let new = || Box::new(Faces::new(node.id(), node.face_settings(), now));
            self.output.faces.get_or_insert_with(new).accept(now, socket);
        }
        if has_frames {
            self.transport.receive(
                now,
                &mut self.frames,
                &mut self.output.workspace,
                node.counters(),
            );
        }
        if has_frames || node.rib_deadline() <= now {
            node.apply_rib(&mut self.output);
        }
        Some(())
    }

    /// The next packet that an application has sent. Management commands are answered on the way.
    fn next_from_applications(&mut self, node: &mut Node) -> Option<Input> {
        let (now, output) = (self.output.now, &mut self.output);
        loop {
            match output.faces.as_mut()?.next(now, node.counters())? {
                Event::Packet(face, packet) => {
                    return Some(Input::FromAttached(Box::new((face, *packet))));
                }
                Event::Request(request) => {
                    // A run of registrations makes the FIB again only once.
                    if !request.is_for_routes() {
                        node.apply_rib(output);
                    }
                    output
                        .faces
                        .as_mut()?
                        .manage(&request, &mut node.managed(now, &mut output.workspace));
                }
                Event::Routes(face, prefixes, cost) => node.add_routes(now, face, &prefixes, cost),
                Event::Closed(face) => node.close_face(face, output),
            }
        }
    }

    /// Passes the journal on to whoever wants it.
    fn record(&mut self, node: &Node) {
        let date = self.clock.epoch + self.output.now;
        self.subscribers.record(date, node.id(), &mut self.output.workspace);
    }
}
