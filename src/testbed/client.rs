//! Questions to the nodes of a running network.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use ndnemu_core::application::Outcome;
use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::journal::{Decision, Event, JournalEntry};
use ndnemu_core::packet::{Name, NodeId, NodeIdExt};
use ndnemu_core::units::Time;
use ndnemu_formats::capture::{Filter, Journey, Names, Record};
use ndnemu_formats::request::Request;
use ndnemu_runtime::metrics::Status;
use ndnemu_runtime::node::{Table, name_nodes};
use ndnemu_runtime::realtime::Clock;
use ndnemu_runtime::realtime::protocol::{FromNode, ToNode, ToNodeSender};
use serde_json::Value as Json;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::control::{self, Receiver, Sender, ToProcess};
use super::manifest::Manifest;
use crate::soak::sabotage::Bug;

const ANSWER_LIMIT: Duration = Duration::from_secs(3);
const START_LIMIT: Duration = Duration::from_secs(10);
const FETCH_LIMIT: Duration = Duration::from_secs(120);
/// How long a fetch waits for the records of a copy that is still on its way to a cache.
const STRAGGLERS: Duration = Duration::from_millis(150);

enum Nodes {
    Tasks(Vec<ToNodeSender>),
    Processes(Manifest),
}

/// The way to each node of a network, whether it is a task or a process.
#[derive(Clone)]
pub(crate) struct Client {
    nodes: Arc<Nodes>,
    pub names: Arc<Names>,
    pub count: usize,
}

/// What one node says to one who has asked. It stops when this is dropped.
pub(crate) enum Line {
    Task(UnboundedReceiver<(NodeId, FromNode)>),
    Process(Receiver, Sender),
}

impl Line {
    /// Not to be cancelled, unless the line is then dropped.
    pub(crate) async fn next(&mut self) -> io::Result<FromNode> {
        match self {
            Self::Task(answers) => {
                answers.recv().await.map(|it| it.1).ok_or(io::ErrorKind::BrokenPipe.into())
            }
            Self::Process(receiver, _open) => receiver.receive().await,
        }
    }
}

/// One node's records as they happen, dated by this machine's clock.
pub(super) struct Tap {
    line: Line,
    /// One moment by the node's clock and by ours, if they disagree.
    clocks: (Time, Time),
    early: Vec<Record>,
}

impl Tap {
    pub(super) async fn next(&mut self) -> io::Result<Vec<Record>> {
        let mut records = std::mem::take(&mut self.early);
        while records.is_empty() {
            if let FromNode::Records(new) = self.line.next().await? {
                records = new;
            }
        }
        records.iter_mut().for_each(|it| it.time = it.time + self.clocks.1 - self.clocks.0);
        Ok(records)
    }
}

impl Client {
    pub(crate) fn of_processes(manifest: Manifest) -> Self {
        let (names, count) = (manifest.names().into(), manifest.nodes.len());
        Self { nodes: Nodes::Processes(manifest).into(), names, count }
    }

    /// The medium's sender comes after those of the `count` nodes.
    pub(crate) fn of_tasks(senders: Vec<ToNodeSender>, count: usize, names: Names) -> Self {
        Self { count, nodes: Nodes::Tasks(senders).into(), names: names.into() }
    }

    pub(crate) async fn open(&self, node: NodeId, messages: &[ToNode]) -> io::Result<Line> {
        match &*self.nodes {
            Nodes::Tasks(senders) => {
                let ((reply, answers), senders) = (unbounded_channel(), &senders[node.index()]);
                messages
                    .iter()
                    .for_each(|message| _ = senders.send((message.clone(), reply.clone())));
                Ok(Line::Task(answers))
            }
            Nodes::Processes(manifest) => {
                let endpoint =
                    manifest.controls().nth(node.index()).ok_or(io::ErrorKind::NotFound)?;
                let secret = manifest.secret.as_deref();
                let (receiver, mut sender) = control::connect(endpoint, secret).await?;
                let lines: Vec<_> = messages.iter().cloned().map(ToProcess::Node).collect();
                sender.send(&lines).await.map(|()| Line::Process(receiver, sender))
            }
        }
    }

    /// Plants a bug in a node that is a process.
    pub(crate) async fn sabotage(&self, node: NodeId, bug: Bug) -> Result<()> {
        let Ok(Line::Process(_, mut sender)) = self.open(node, &[]).await else {
            return Err(self.unreachable(node));
        };
        sender.send(&[ToProcess::Sabotage(bug)]).await.map_err(Error::failure)
    }

    /// The first answer to a message.
    pub(super) async fn ask(&self, node: NodeId, message: ToNode) -> Result<FromNode> {
        let answer =
            timeout(ANSWER_LIMIT, async { self.open(node, &[message]).await?.next().await });
        answer.await.ok().and_then(io::Result::ok).ok_or_else(|| self.unreachable(node))
    }

    /// Gives a node that has only just been started the time to listen.
    pub(super) async fn wait_for(&self, node: NodeId) -> Result<()> {
        let answered = async {
            while self.ask(node, ToNode::Status).await.is_err() {
                tokio::time::sleep(STRAGGLERS).await;
            }
        };
        timeout(START_LIMIT, answered).await.map_err(|_| self.unreachable(node))
    }

    fn unreachable(&self, node: NodeId) -> Error {
        let place = match &*self.nodes {
            Nodes::Tasks(_) => String::new(),
            Nodes::Processes(it) => {
                format!(" at {}: it is down, or its secret differs", it.nodes[node.index()].1)
            }
        };
        Error::failure(format_args!("node {:?} does not answer{place}", self.names.of(node)))
    }

    /// Does something with every node at once, so that a silent one holds up no other.
    pub(super) async fn with_each<F: Future<Output: Send + 'static> + Send + 'static>(
        &self,
        work: impl Fn(Self, NodeId) -> F,
    ) -> Vec<F::Output> {
        self.with_first(self.count, work).await
    }

    /// The same with the radio's medium as the last, if there is one.
    pub(super) async fn with_each_and_medium<F: Future<Output: Send + 'static> + Send + 'static>(
        &self,
        work: impl Fn(Self, NodeId) -> F,
    ) -> Vec<F::Output> {
        let count = match &*self.nodes {
            Nodes::Tasks(senders) => senders.len(),
            Nodes::Processes(manifest) => manifest.controls().count(),
        };
        self.with_first(count, work).await
    }

    async fn with_first<F: Future<Output: Send + 'static> + Send + 'static>(
        &self,
        count: usize,
        work: impl Fn(Self, NodeId) -> F,
    ) -> Vec<F::Output> {
        let tasks: Vec<_> =
            NodeId::range(count).map(|node| tokio::spawn(work(self.clone(), node))).collect();
        let mut results = Vec::new();
        for task in tasks {
            results.extend(task.await);
        }
        results
    }

    /// Each node's status, or `None` if it does not answer.
    pub(crate) async fn statuses(&self) -> Vec<Option<Status>> {
        self.with_each(async |client, node| match client.ask(node, ToNode::Status).await {
            Ok(FromNode::Status(status)) => Some(*status),
            _ => None,
        })
        .await
    }

    /// A table's rows, with nodes by name.
    pub(crate) async fn dump(&self, node: NodeId, table: Table) -> Result<Vec<Json>> {
        let FromNode::Rows(mut rows) = self.ask(node, ToNode::Dump(table)).await? else {
            return Err(self.unreachable(node));
        };
        name_nodes(&mut rows, |node| self.names.of(node).to_string());
        Ok(rows)
    }

    /// Returns once the node is watching. Its clock is read as NTP would, over the same connection.
    pub(super) async fn tap(&self, node: NodeId, filter: Filter) -> io::Result<Tap> {
        let greeting = async {
            let clock = Clock::start();
            let (asked, mut early) = (clock.date(), Vec::new());
            let mut line = self.open(node, &[ToNode::Watch(filter), ToNode::Status]).await?;
            let theirs = loop {
                match line.next().await? {
                    FromNode::Status(status) => break status.clock,
                    FromNode::Records(records) => early.extend(records),
                    _ => {}
                }
            };
            let round_trip = asked..=clock.date();
            let middle = asked + Time::from_nanos((*round_trip.end() - asked).as_nanos() / 2);
            let clocks =
                if round_trip.contains(&theirs) { Default::default() } else { (theirs, middle) };
            Ok(Tap { line, clocks, early })
        };
        timeout(ANSWER_LIMIT, greeting).await?
    }

    /// Makes one request from a node, while every node reports what it does with that name.
    pub(crate) async fn fetch(
        &self,
        consumer: NodeId,
        name: &Name,
        measured: bool,
    ) -> Result<(Outcome, Journey)> {
        let filter = Filter { nodes: Vec::new(), prefixes: vec![name.clone()] };
        let taps = self.with_each_and_medium(|client, node| {
            let filter = filter.clone();
            async move { client.tap(node, filter).await }
        });
        let ((stop, stopped), mut watchers) = (tokio::sync::watch::channel(()), JoinSet::new());
        for mut tap in taps.await.into_iter().flatten() {
            let (mut stopped, mut records) = (stopped.clone(), Vec::new());
            watchers.spawn(async move {
                loop {
                    tokio::select! {
                        Ok(new) = tap.next() => records.extend(new),
                        _ = stopped.changed() => return records,
                    }
                }
            });
        }
        let id = Request::FIRST_OUTSIDE_ID + (rand::random::<u64>() >> 16);
        let request = Request { id, measured, ..Request::new(Time::ZERO, consumer, name.clone()) };
        let answered = async {
            let mut line =
                self.open(consumer, &[ToNode::Subscribe, ToNode::Request(request)]).await?;
            let mut answer = timeout(ANSWER_LIMIT, line.next()).await??;
            loop {
                if let FromNode::Progress { outcomes, .. } = answer
                    && let Some(outcome) = outcomes.into_iter().find(|outcome| outcome.id == id)
                {
                    return io::Result::Ok(outcome);
                }
                answer = line.next().await?;
            }
        };
        let Ok(Ok(outcome)) = timeout(FETCH_LIMIT, answered).await else {
            return Err(self.unreachable(consumer));
        };
        tokio::time::sleep(STRAGGLERS).await;
        drop(stop);
        let mut records: Vec<Record> = watchers.join_all().await.concat();
        records.sort_by_key(|record| record.time);
        let records = Journey::candidates(records.into_iter(), name);
        let is_start = |it: &Record| matches!(it.entry, JournalEntry::Event(Event { decision: Decision::Requested { request, .. }, .. }) if request == id);
        let start = records.iter().position(is_start).unwrap_or(records.len());
        Ok((outcome, Journey::follow(&records[start..])))
    }
}
