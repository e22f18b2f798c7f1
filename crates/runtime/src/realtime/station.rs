//! A node's task in real time, whichever transport carries its frames.

use std::collections::BinaryHeap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::task::{self, Poll};

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::forwarder::Counters;
use ndnemu_core::packet::{NackReason, NodeId, Packet};
use ndnemu_core::units::Time;
use tokio::sync::mpsc::{self, UnboundedReceiver, UnboundedSender};

use super::Clock;
use super::alarm::Alarm;
use super::audience::{Audience, SharedWriter};
use super::protocol::{Message, News, Orders, Reply};
use crate::app::Outcome;
use crate::host::{Command, Delivery, Host, Input, Sabotage, Workspace};
use crate::metrics::{Excess, NodeSummary, Status};
use crate::ndn::{self, Event, Faces};
use crate::node::Node;
use crate::queue::Arrival;
use crate::workload::Catalogue;

/// A frame or request this far behind its time shows that the machine is not keeping up.
pub const LATE: Time = Time::from_millis(50);
const LAST_WORDS: Time = Time::from_millis(250);
/// The most orders that are taken before the links get a turn.
const BATCH: usize = 64;

/// Carries frames between neighbours.
pub trait Transport: Send + 'static {
    /// Waits until [`Self::receive`] has something. It may be cancelled.
    fn ready(&mut self) -> impl Future<Output = ()> + Send;

    /// Gives the node the frames that have arrived.
    fn receive(&mut self, now: Time, node: &mut Node, wire: &mut Wire);

    /// Sends the frames. Those that it leaves in the list are reused.
    #[expect(clippy::vec_box, reason = "the boxes move on, or are reused")]
    fn send(&mut self, frames: &mut Vec<Box<Delivery>>, counters: &mut Counters);

    fn set_peer(&mut self, _peer: NodeId, _address: std::net::SocketAddr) {}

    /// Adds what only the transport knows.
    fn describe(&mut self, _status: &mut Status) {}

    /// Adds the frames that have been dropped on their way in since the last call.
    fn count_overflows(&mut self, _counters: &mut Counters) {}
}

/// The node's host: the frames that its links are delaying, and what it has to report.
pub struct Wire {
    workspace: Workspace,
    delayed: BinaryHeap<Arrival>,
    sequence: u64,
    outcomes: Vec<Outcome>,
    /// Made when the first socket for applications is.
    faces: Option<Box<Faces>>,
}

impl Host for Wire {
    const CHECKS_PAYLOADS: bool = true;

    #[inline]
    fn transmit(&mut self, time: Time, delivery: Box<Delivery>) {
        self.sequence += 1;
        self.delayed.push(Arrival { time, sequence: self.sequence, delivery });
    }

    fn finish(&mut self, outcome: &Outcome) {
        self.outcomes.push(*outcome);
    }

    #[inline]
    fn workspace(&mut self) -> &mut Workspace {
        &mut self.workspace
    }

    fn deliver(
        &mut self,
        face: u32,
        packet: &Packet,
        context: ndn::Context,
    ) -> Result<(), NackReason> {
        let faces = self.faces.as_mut().ok_or(NackReason::NoRoute)?;
        faces.deliver(face, packet, context, &mut self.outcomes)
    }

    #[inline]
    fn count_arrival(&mut self, from: NodeId, packet: &Packet, bytes: usize) {
        self.faces.iter_mut().for_each(|faces| faces.count_arrival(from, packet, bytes));
    }
}

/// Makes a node from the text of its file.
pub type Maker = Box<dyn Fn(&str) -> Result<Node> + Send>;

/// The ways to reach a station.
#[derive(Clone)]
pub struct Handle {
    pub orders: Orders,
    pub sockets: UnboundedSender<ndn::Input>,
}

pub struct Station<T> {
    node: Node,
    wire: Wire,
    transport: T,
    clock: Clock,
    alarm: Alarm,
    orders: UnboundedReceiver<(Message, Reply)>,
    sockets: UnboundedReceiver<ndn::Input>,
    audience: Audience,
    lateness: Excess,
    /// Only a node that is a process of its own can be configured anew.
    pub maker: Option<Maker>,
    /// Whether its timers, and so its strategy's first prefetches, wait for [`Message::Begin`].
    awaits_begin: bool,
    leak: Option<Vec<Vec<u8>>>,
}

impl<T: Transport> Station<T> {
    pub fn new(
        node: Node,
        transport: T,
        clock: Clock,
        alarm: Alarm,
        capture: Option<SharedWriter>,
    ) -> (Self, Handle) {
        let (order_sender, orders) = mpsc::unbounded_channel();
        let (socket_sender, sockets) = mpsc::unbounded_channel();
        let wire = Wire {
            workspace: Workspace::new(capture.is_some()),
            delayed: BinaryHeap::new(),
            sequence: 0,
            outcomes: Vec::new(),
            faces: None,
        };
        let (audience, (lateness, maker, leak)) = (Audience::new(capture), Default::default());
        let station = Self {
            node,
            wire,
            transport,
            clock,
            alarm,
            orders,
            sockets,
            audience,
            lateness,
            maker,
            awaits_begin: false,
            leak,
        };
        (station, Handle { orders: order_sender, sockets: socket_sender })
    }

    /// For a node that a driver will start. Link-state routing cannot wait, and need not: it has no
    /// routes until the neighbours answer.
    pub fn await_begin(&mut self) {
        self.awaits_begin = self.node.may_prefetch_at_start();
    }

    fn deadline(&self) -> Time {
        if self.awaits_begin { Time::FOREVER } else { self.node.deadline() }
    }

    /// Runs until [`Message::Stop`], or until no one can give it orders.
    pub async fn run(mut self) -> Result<()> {
        let ended = {
            let mut work = pin!(self.work());
            let guarded = |context: &mut task::Context<'_>| {
                let polled = catch_unwind(AssertUnwindSafe(|| work.as_mut().poll(context)));
                polled.map_or_else(|panic| Poll::Ready(Err(panic)), |poll| poll.map(Ok))
            };
            std::future::poll_fn(guarded).await
        };
        let Err(panic) = ended else { return Ok(()) };
        let (id, crash) = (self.node.id(), self.node.explain(self.clock.now(), &*panic));
        self.record(self.clock.now());
        let tell = |reply: &Reply| drop(reply.send((id, News::Crashed(crash.to_string()))));
        self.audience.subscribers.iter().for_each(tell);
        // A process must not end before that has left it, and its launcher may not have subscribed yet.
        let last_words = async {
            while let Some((_, reply)) = self.orders.recv().await {
                tell(&reply);
            }
        };
        let _ = tokio::time::timeout(LAST_WORDS.into(), last_words).await;
        Err(crash)
    }

    async fn work(&mut self) {
        self.node.start(self.clock.now(), &mut self.wire);
        let (mut orders, mut sockets, mut due) = (Vec::new(), Vec::new(), Vec::new());
        let mut wake = Time::ZERO;
        loop {
            let Some(frames) = self.wait(wake, &mut orders, &mut sockets).await else { return };
            let now = self.clock.now();
            if frames || self.node.rib_deadline() <= now {
                self.node.apply_rib(now, &mut self.wire);
            }
            if frames {
                self.transport.receive(now, &mut self.node, &mut self.wire);
                self.leak.iter_mut().for_each(|leak| leak.push(vec![1; 16 << 10]));
            }
            for (message, reply) in orders.drain(..) {
                if let Message::Stop = message {
                    return self.record(now);
                }
                self.obey(now, message, &reply);
            }
            self.serve_applications(now, &mut sockets);
            if self.deadline() <= now {
                self.node.handle(now, Input::Timeout, &mut self.wire);
            }
            let Wire { faces, workspace, outcomes, .. } = &mut self.wire;
            let unanswered = workspace.outbox.unanswered.drain(..);
            outcomes.extend(unanswered.filter_map(|it| Some(faces.as_ref()?.unanswered(&it))));
            self.send_due(&mut due);
            self.record(now);
            let wakes = [
                Some(self.audience.report(now, &self.node, &mut self.wire.outcomes)),
                Some(self.deadline().min(self.node.rib_deadline())),
                self.wire.faces.as_ref().map(|faces| faces.deadline()),
                self.wire.delayed.peek().map(|next| next.time),
            ];
            wake = wakes.into_iter().flatten().min().unwrap_or(Time::FOREVER);
        }
    }

    /// Waits until `wake` or for any input, and takes some of each kind. Returns whether there are
    /// frames, or `None` if no one can give orders any more.
    async fn wait(
        &mut self,
        wake: Time,
        orders: &mut Vec<(Message, Reply)>,
        sockets: &mut Vec<ndn::Input>,
    ) -> Option<bool> {
        // A node that always has work must not keep the others on its thread from theirs.
        tokio::task::coop::consume_budget().await;
        let (mut arrival, clock) = (pin!(self.transport.ready()), self.clock);
        let pending = self.node.gauges().pit as usize;
        std::future::poll_fn(|cx| {
            let faces = self
                .wire
                .faces
                .as_mut()
                .is_some_and(|it| it.poll(cx, clock.now(), pending).is_ready());
            if self.orders.poll_recv_many(cx, orders, BATCH) == Poll::Ready(0) {
                return Poll::Ready(None);
            }
            let _ = self.sockets.poll_recv_many(cx, sockets, BATCH);
            let frames = arrival.as_mut().poll(cx).is_ready();
            let has_work = faces || frames || !orders.is_empty() || !sockets.is_empty();
            if has_work
                || (wake != Time::FOREVER && self.alarm.poll(cx, clock.instant(wake)).is_ready())
            {
                Poll::Ready(Some(frames))
            } else {
                Poll::Pending
            }
        })
        .await
    }

    #[expect(clippy::vec_box, reason = "the boxes move on, or are reused")]
    fn send_due(&mut self, due: &mut Vec<Box<Delivery>>) {
        let now = self.clock.now();
        while self.wire.delayed.peek().is_some_and(|next| next.time <= now)
            && let Some(Arrival { time, delivery, .. }) = self.wire.delayed.pop()
        {
            self.node.counters().sent_late += u64::from(now - time > LATE);
            self.lateness.record(now - time);
            due.push(delivery);
        }
        if !due.is_empty() {
            self.transport.send(due, self.node.counters());
            due.drain(..).for_each(|delivery| self.wire.workspace.recycle(delivery));
        }
    }

    fn obey(&mut self, now: Time, message: Message, reply: &Reply) {
        let (id, wire) = (self.node.id(), &mut self.wire);
        let tell = |news| drop(reply.send((id, news)));
        match message {
            Message::Subscribe => {
                self.audience.subscribers.push(reply.clone());
                self.audience.reported = None;
            }
            Message::Publish(board) => self.audience.viewers.push((reply.clone(), board)),
            Message::Configure(text) => {
                tell(News::Configured(self.configure(now, &text).map_err(|why| why.to_string())));
            }
            Message::Catalogue(it) => self.node.set_catalogue(Catalogue::lazy(move || Ok(*it))),
            Message::Measure(on) => {
                let outbox = &mut wire.workspace.outbox;
                (outbox.measuring, outbox.measures_all_prefetches) = (on, false);
            }
            Message::MeasurePrefetches => wire.workspace.outbox.measures_all_prefetches = true,
            Message::Begin => self.awaits_begin = false,
            Message::Request(request) => {
                self.node.apply_rib(now, wire);
                self.node.handle(now, Input::Request(Box::new(request)), wire)
            }
            Message::Command(Command::Sabotage(Sabotage::LeakMemory)) => {
                self.leak = Some(Vec::new())
            }
            Message::Command(command) => {
                self.node.handle(now, Input::Command(Box::new(command)), wire)
            }
            Message::Peer(peer, address) => self.transport.set_peer(peer, address),
            Message::Status => {
                self.transport.count_overflows(self.node.counters());
                let mut status = Status { clock: self.clock.date(), ..self.node.status(now) };
                self.transport.describe(&mut status);
                tell(News::Status(Box::new(status)));
            }
            Message::Summary { names } => {
                self.transport.count_overflows(self.node.counters());
                // What has ended must be counted before the summary closes the books.
                self.audience.next_report = Time::ZERO;
                self.audience.report(now, &self.node, &mut wire.outcomes);
                let capture_error = self.audience.flush_capture().err().map(|why| why.to_string());
                let summary = NodeSummary {
                    lateness: self.lateness,
                    capture_error,
                    ..self.node.summary(names)
                };
                tell(News::Summary(Box::new(summary)));
            }
            Message::Dump(table) => {
                self.transport.count_overflows(self.node.counters());
                tell(News::Rows(self.node.dump(table, now)));
            }
            Message::Watch(filter) => {
                wire.workspace.outbox.journal.get_or_insert_default();
                self.audience.watchers.push((filter, reply.clone()));
            }
            Message::Remember => {
                wire.workspace.outbox.journal.get_or_insert_default();
                self.audience.recent.get_or_insert_default();
            }
            Message::Recent => {
                tell(News::Records(self.audience.recent.iter().flatten().cloned().collect()))
            }
            Message::Secret(_) | Message::Freeze(_) | Message::Crash | Message::Stop => {}
        }
    }

    fn serve_applications(&mut self, now: Time, sockets: &mut Vec<ndn::Input>) {
        let Self { node, wire, .. } = self;
        for socket in sockets.drain(..) {
            let new = || Box::new(Faces::new(node.id(), node.face_settings(), now));
            wire.faces.get_or_insert_with(new).accept(now, socket);
        }
        while let Some(faces) = &mut wire.faces
            && let Some(event) = faces.next(now, node.counters())
        {
            match event {
                Event::Packet(face, mut packet) => node.admit_from(now, face, &mut packet, wire),
                Event::Request(request) if request.is_for_routes() => {
                    faces.manage(&request, &mut node.managed(now, &mut wire.workspace.outbox));
                }
                Event::Request(request) => {
                    node.apply_rib(now, wire);
                    let managed = &mut node.managed(now, &mut wire.workspace.outbox);
                    wire.faces.iter_mut().for_each(|faces| faces.manage(&request, managed));
                }
                Event::Routes(face, prefixes, cost) => node.add_routes(now, face, &prefixes, cost),
                Event::Closed(face) => node.close_face(now, face, wire),
            }
        }
    }

    fn configure(&mut self, now: Time, text: &str) -> Result<()> {
        let maker = self.maker.as_ref().ok_or_else(|| Error::failure("it is not a process"))?;
        let mut node = maker(text)?;
        node.succeed(&mut self.node, now).map_err(Error::input)?;
        self.transport.count_overflows(self.node.counters());
        (self.node, self.lateness) = (node, Excess::default());
        self.wire.delayed.clear();
        self.node.start(now, &mut self.wire);
        Ok(())
    }

    fn record(&mut self, now: Time) {
        self.audience.record(self.clock.epoch + now, self.node.id(), &mut self.wire.workspace);
    }
}
