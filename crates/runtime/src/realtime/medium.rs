//! The task of the radio's medium in real time. Like a node's, it has a transport and takes control messages.

use std::future::poll_fn;
use std::task::Poll;

use ndnemu_core::error::Result;
use ndnemu_core::forwarder::Counters;
use ndnemu_core::units::Time;
use tokio::sync::mpsc::{self, UnboundedReceiver};

use super::Clock;
use super::alarm::Alarm;
use super::protocol::{FromNode, FromNodeSender, ToNode, ToNodeSender};
use super::subscribers::{SharedWriter, Subscribers};
use super::transport::{Frames, Transport};
use crate::metrics::Status;
use crate::node::{Input, Workspace};
use crate::radio::Medium;

/// The most control messages that are taken before the frames get a turn.
const BATCH: usize = 64;

/// Makes a medium from the text of its file.
pub type MediumMaker = Box<dyn Fn(&str) -> Result<Medium> + Send>;

pub struct MediumTask {
    medium: Medium,
    transport: Box<dyn Transport>,
    clock: Clock,
    alarm: Alarm,
    control: UnboundedReceiver<(ToNode, FromNodeSender)>,
    subscribers: Subscribers,
    /// Of what its transport has dropped.
    counters: Counters,
    /// Only a medium that is a process of its own can be configured anew.
    pub maker: Option<MediumMaker>,
}

impl MediumTask {
    pub fn new(
        medium: Medium,
        transport: Box<dyn Transport>,
        clock: Clock,
        alarm: Alarm,
        capture: Option<SharedWriter>,
    ) -> (Self, ToNodeSender) {
        let (sender, control) = mpsc::unbounded_channel();
        let (subscribers, counters) = (Subscribers::new(capture), Counters::default());
        (
            Self { medium, transport, clock, alarm, control, subscribers, counters, maker: None },
            sender,
        )
    }

    /// Runs until [`ToNode::Stop`], or until no one can control it.
    pub async fn run(mut self) {
        let (mut messages, mut frames, mut workspace) =
            (Vec::new(), Frames::new(), Workspace::new(false, false));
        while let Some(has_frames) = self.wait(&mut messages).await {
            let now = self.clock.now();
            self.medium.output.journal = self.subscribers.wants_records().then(Vec::new);
            self.medium.handle(now, &mut Input::Timeout);
            if has_frames {
                self.transport.receive(now, &mut frames, &mut workspace, &mut self.counters);
                frames
                    .drain(..)
                    .for_each(|frame| self.medium.handle(now, &mut Input::Frame(frame)));
            }
            self.flush();
            for (message, reply) in messages.drain(..) {
                if let ToNode::Stop = message {
                    return;
                } else if let Some(answer) = self.answer(now, message, &reply) {
                    let _ = reply.send((self.medium.output.id(), answer));
                }
            }
            self.flush();
        }
    }

    /// Waits for frames, messages or the medium's deadline. Returns whether there are frames.
    async fn wait(&mut self, messages: &mut Vec<(ToNode, FromNodeSender)>) -> Option<bool> {
        tokio::task::coop::consume_budget().await;
        let deadline = self.medium.deadline();
        poll_fn(|context| {
            if self.control.poll_recv_many(context, messages, BATCH) == Poll::Ready(0) {
                return Poll::Ready(None);
            }
            let has_frames = self.transport.poll_ready(context).is_ready();
            let is_ready = has_frames
                || !messages.is_empty()
                || (deadline != Time::FOREVER
                    && self.alarm.poll(context, self.clock.instant(deadline)).is_ready());
            if is_ready { Poll::Ready(Some(has_frames)) } else { Poll::Pending }
        })
        .await
    }

    fn flush(&mut self) {
        let output = &mut self.medium.output;
        if !output.frames.is_empty() {
            self.transport.send(&mut output.frames, &mut self.counters);
            output.frames.clear();
        }
        let id = output.id();
        if let Some(journal) = output.journal.as_mut().filter(|it| !it.is_empty()) {
            journal.iter_mut().for_each(|record| record.time += self.clock.epoch);
            self.subscribers.pass_on(id, journal.drain(..));
        }
    }

    fn answer(&mut self, now: Time, message: ToNode, reply: &FromNodeSender) -> Option<FromNode> {
        match message {
            ToNode::Change(change) => self.medium.handle(now, &mut change.into()),
            ToNode::Measure(on) => self.medium.set_measuring(now, on),
            ToNode::Peer(node, address) => self.transport.set_peer(node, address),
            ToNode::Watch(filter) => self.subscribers.watchers.push((filter, reply.clone())),
            ToNode::Status => {
                self.transport.count_overflows(&mut self.counters);
                let (counters, clock) = (self.counters.clone(), self.clock.date());
                let mut status = Status { counters, clock, ..Status::default() };
                self.transport.describe(&mut status);
                return Some(FromNode::Status(Box::new(status)));
            }
            ToNode::Summary { .. } => {
                let capture_error =
                    self.subscribers.flush_capture().err().map(|why| why.to_string());
                return Some(FromNode::Radios(self.medium.summary(now), capture_error));
            }
            ToNode::Configure(text) => {
                let made = self.maker.as_ref()?(&text).map(|medium| self.medium = medium);
                self.transport.count_overflows(&mut self.counters);
                self.counters = Counters::default();
                return Some(FromNode::Configured(made.map_err(|why| why.to_string())));
            }
            // The rest concern a forwarder.
            _ => {}
        }
        None
    }
}
