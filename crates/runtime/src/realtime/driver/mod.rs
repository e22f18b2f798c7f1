//! Plays a script against running nodes on the wall clock, and accounts for every request.

mod answers;
mod medium;
mod processes;
mod report;
mod start;

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

use ndnemu_core::application::Outcome;
use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::packet::{NodeId, NodeIdExt};
use ndnemu_core::routing::RoutingExt;
use ndnemu_core::units::Time;
use ndnemu_formats::request::Request;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::time::timeout;

use medium::MediumState;
pub use medium::medium_lost;
pub use processes::Launcher;

use super::alarm::Alarm;
use super::protocol::{FromNode, FromNodeSender, ToNode, ToNodeSender};
use super::task::LATE;
use super::{Clock, Interrupt};
use crate::change::Change;
use crate::ledger::{Ledger, RequestEvent};
use crate::metrics::Excess;
use crate::node::Input;
use crate::scenario::Scenario;
use crate::script::Script;
use crate::workload::LazyCatalogue;

/// A request beyond this many open ones fails at once, so an overloaded run stays bounded.
const MAX_OPEN: usize = 200_000;
const START_LIMIT: Duration = Duration::from_secs(60);
const ANSWER_LIMIT: Duration = Duration::from_secs(10);

/// What a driver has seen, besides keeping the books.
pub enum DriverEvent {
    Request(RequestEvent),
    FromNode(NodeId, FromNode),
    /// A node has gone because of a fault or a command. Any other loss is [`FromNode::Lost`].
    Struck(NodeId),
    /// The process of the radio's medium has gone, and with it all that was on the air.
    MediumLost,
    /// The run's duration has passed.
    TimeIsUp,
    /// Someone wants a change, which has not been made.
    Asked(Change),
}

struct Member {
    control: ToNodeSender,
    connected: bool,
    /// Whether it has been lost before, and so must be told what it has missed.
    returning: bool,
    address: Option<SocketAddr>,
    /// Whether its process has been told to end, and its connection is not lost yet.
    is_due_to_go: bool,
    /// For a producer that must be told it.
    catalogue: Option<LazyCatalogue>,
}

pub struct Driver {
    pub script: Script,
    /// Whether nodes learn their neighbours' addresses from the driver.
    pub introduces: bool,
    /// `None` if the nodes are tasks, or run elsewhere.
    pub launcher: Option<Box<dyn Launcher>>,
    /// The nodes, and then the radio's medium if there is one.
    members: Vec<Member>,
    medium: MediumState,
    reply: FromNodeSender,
    from_nodes: UnboundedReceiver<(NodeId, FromNode)>,
    /// `None` until the nodes are ready.
    clock: Option<Clock>,
    alarm: Alarm,
    pub ledger: Ledger,
    events: VecDeque<DriverEvent>,
    asked: (UnboundedSender<Change>, UnboundedReceiver<Change>),
    changes_by_hand: u64,
    late: u64,
    /// How much longer than their links and nodes were set to take the requests took.
    excess: Excess,
    /// What the nodes were last told.
    measuring: bool,
    /// Only then do the nodes need the messages about prefetches.
    may_prefetch: bool,
    has_warmup: bool,
    has_told_end: bool,
}

impl Driver {
    pub fn new(
        script: Script,
        control: Vec<ToNodeSender>,
        reply: FromNodeSender,
        from_nodes: UnboundedReceiver<(NodeId, FromNode)>,
        alarm: Alarm,
    ) -> Self {
        let member = |control| Member {
            control,
            connected: false,
            returning: false,
            address: None,
            is_due_to_go: false,
            catalogue: None,
        };
        let (clock, events, late, excess, measuring) = Default::default();
        let members = control.into_iter().map(member).collect();
        Self {
            ledger: Ledger::new(script.controller.routing.node_count()),
            launcher: None,
            script,
            introduces: false,
            members,
            medium: MediumState::default(),
            reply,
            from_nodes,
            clock,
            alarm,
            events,
            asked: unbounded_channel(),
            changes_by_hand: 0,
            late,
            excess,
            measuring,
            may_prefetch: false,
            has_warmup: true,
            has_told_end: false,
        }
    }

    pub fn now(&self) -> Time {
        self.clock.map_or(Time::ZERO, |clock| clock.now())
    }

    /// The ways to each node's task, and then to the medium's.
    pub fn senders(&self) -> Vec<ToNodeSender> {
        self.members.iter().map(|member| member.control.clone()).collect()
    }

    pub fn tell(&self, node: NodeId, message: ToNode) {
        let _ = self.members[node.index()].control.send((message, self.reply.clone()));
    }

    fn node_count(&self) -> usize {
        self.script.controller.routing.node_count()
    }

    pub fn connected(&self) -> impl Iterator<Item = NodeId> {
        NodeId::range(self.node_count()).filter(|node| self.members[node.index()].connected)
    }

    pub fn change(&mut self, change: Change) {
        self.script.change(self.now(), change);
    }

    /// Where others may ask for changes.
    pub fn controls(&self) -> UnboundedSender<Change> {
        self.asked.0.clone()
    }

    /// Plays the script until something happens. It may be cancelled.
    pub async fn step(&mut self) -> DriverEvent {
        loop {
            if let Some(event) = self.events.pop_front() {
                return event;
            }
            self.play();
            let clock = self.clock.unwrap_or_else(Clock::start);
            let next = if self.clock.is_some() { self.script.next_time() } else { Time::FOREVER };
            if self.script.has_duration()
                && self.script.is_over()
                && !std::mem::replace(&mut self.has_told_end, true)
            {
                return DriverEvent::TimeIsUp;
            }
            tokio::select! {
                biased;
                Some((node, message)) = self.from_nodes.recv() => self.hear(node, message),
                Some(change) = self.asked.1.recv() => return DriverEvent::Asked(change),
                () = std::future::ready(()), if !self.events.is_empty() => tokio::task::yield_now().await,
                () = self.alarm.wait(clock.instant(next)) => {}
            }
        }
    }

    /// Hands out what is due, in batches so that the nodes' answers get a turn.
    fn play(&mut self) {
        let Some(now) = self.clock.map(|clock| clock.now()) else { return };
        for _ in 0..256 {
            if self.measuring != self.script.is_measuring() {
                self.measuring = !self.measuring;
                let all = self.connected().chain(self.script.controller.medium_id());
                all.for_each(|it| self.tell(it, ToNode::Measure(self.measuring)));
            }
            if self.script.next_time() > now {
                break;
            }
            match self.script.pop() {
                Some((node, Input::Request(request))) => {
                    let is_full = self.ledger.open_count() >= MAX_OPEN;
                    self.late += u64::from(now - request.time > LATE || is_full);
                    if self.members[node.index()].connected && !is_full {
                        self.tell(node, ToNode::Request(Request::clone(&request)));
                        self.ledger.open(*request);
                    } else {
                        self.write_off(&request);
                    }
                }
                Some((node, input)) => self.pass_on(node, input),
                None => {}
            }
        }
    }

    /// Passes on what the controller has for a node.
    fn pass_on(&mut self, node: NodeId, input: Input) {
        match input {
            Input::Change(change) => match *change {
                Change::Process { action, .. } => {
                    if let Err(why) = self.act_on_process(node, action) {
                        let crash = FromNode::Crashed(why.to_string());
                        self.events.push_back(DriverEvent::FromNode(node, crash));
                    }
                }
                change => {
                    if let Change::LinkIs { to, .. } = change {
                        self.introduce(to, node);
                    }
                    self.tell(node, ToNode::Change(change));
                }
            },
            Input::Routes(routing) => self.tell(node, ToNode::Routes(routing)),
            _ => {}
        }
    }

    fn introduce(&self, peer: NodeId, to: NodeId) {
        if let Some(address) = self.members[peer.index()].address.filter(|_| self.introduces) {
            self.tell(to, ToNode::Peer(peer, address));
        }
    }

    /// For a node, or the medium, that has a new address.
    fn introduce_to_all(&self, node: NodeId) {
        for peer in self.script.controller.correspondents(node) {
            self.introduce(node, peer);
            self.introduce(peer, node);
        }
    }

    fn write_off(&mut self, request: &Request) {
        let unsent = crate::workload::unsent(request, self.script.segment);
        let outcome = Outcome { name: Some(request.name.clone().into()), ..unsent };
        self.script.tally.finish(self.now(), &outcome);
        self.events.push_back(DriverEvent::Request(RequestEvent::WrittenOff));
    }

    /// Plays the whole script, or until an interrupt, and lets the network drain unless the run has a duration.
    pub async fn run(&mut self, scenario: &Scenario, interrupt: &mut Interrupt) -> Result<()> {
        // Copies to caches may still be under way when the last request ends.
        let (quiet, lifetime) = (Time::from_millis(250), scenario.node_settings.consumer.lifetime);
        let mut over = None;
        loop {
            let now = self.now();
            over = over.or(self.script.is_over().then_some(now));
            if over.is_some() && self.script.has_duration() {
                return Ok(());
            }
            let drained = self.script.tally.pit_entries() == 0;
            if over.is_some_and(|over| now - over > if drained { quiet } else { quiet + lifetime })
            {
                return Ok(());
            }
            tokio::select! {
                () = interrupt.wait() => return Ok(()),
                step = timeout(Duration::from_millis(50), self.step()) => match step {
                    Ok(DriverEvent::FromNode(_, FromNode::Crashed(why))) => return Err(Error::failure(why)),
                    Ok(DriverEvent::MediumLost) => return Err(medium_lost()),
                    Ok(DriverEvent::Asked(change)) => {
                        self.changes_by_hand += 1;
                        self.change(change);
                    }
                    Ok(DriverEvent::FromNode(node, FromNode::Lost)) => {
                        return Err(Error::failure(format_args!("node {:?} crashed", scenario.topology.node(node).name)));
                    }
                    _ => {}
                },
            }
        }
    }
}
