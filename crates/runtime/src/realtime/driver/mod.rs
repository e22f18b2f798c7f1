//! Plays a script against running nodes on the wall clock, and accounts for every request.

mod medium;
mod processes;
mod report;

use ndnemu_core::routing::RoutingExt;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::SocketAddr;
use std::ops::Deref;
use std::time::Duration;

use ndnemu_core::application::Outcome;
use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::packet::{NodeId, NodeIdExt};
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
use crate::node::{Input, Table};
use crate::scenario::Scenario;
use crate::script::Script;
use crate::workload::{Catalogue, LazyCatalogue};

/// A request beyond this many open ones fails at once, so an overloaded run stays bounded.
const MAX_OPEN: usize = 200_000;
/// So many still fit in one message to a node.
const MAX_SHARED_SIZES: usize = 5_000_000;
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

    /// Has the items' sizes sent to each producer as it connects, if a prefetch may ask for them.
    /// Nodes in this process have them already.
    pub fn share_catalogue(&mut self, scenario: &Scenario) -> Result<()> {
        let catalogue = scenario.node_settings.producer.catalogue.as_ref();
        let Some(catalogue) = catalogue.filter(|_| scenario.strategies.may_prefetch()) else {
            return Ok(());
        };
        if let Catalogue::Listed(sizes) = catalogue.as_ref().as_ref().map_err(Error::clone)?
            && sizes.len() > MAX_SHARED_SIZES
        {
            return Err(Error::input(format_args!(
                "the trace has {} items, and producers in other processes can be told the sizes of \
                 {MAX_SHARED_SIZES}; use a part of the trace, or --mode live",
                sizes.len()
            )));
        }
        for (member, node) in self.members.iter_mut().zip(&scenario.topology.nodes) {
            member.catalogue = (!node.produces.is_empty()).then(|| catalogue.clone());
        }
        Ok(())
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

    /// Waits until every node is connected and has its routes, and then starts the clock.
    /// `check` may end the wait with the reason why a node will never come.
    pub async fn start(
        &mut self,
        scenario: &Scenario,
        mut check: impl FnMut() -> Result<()>,
    ) -> Result<()> {
        self.may_prefetch = scenario.strategies.may_prefetch();
        self.has_warmup = scenario.workload.warmup > 0;
        let routing = std::sync::Arc::clone(&self.script.controller.routing);
        let learns_routes = scenario.node_settings.link_state.is_some();
        self.wait_for_medium(&mut check).await?;
        let mut waiting: BTreeSet<_> = routing.nodes().collect();
        let (began, mut asked) = (Clock::start(), Clock::start());
        while let Some(&first) = waiting.first() {
            let step = timeout(Duration::from_millis(50), self.step()).await;
            if let Ok(DriverEvent::FromNode(_, FromNode::Crashed(why))) = step {
                return Err(Error::failure(why));
            } else if let Ok(DriverEvent::FromNode(node, FromNode::Status(status))) = step {
                let has_routes = || {
                    status.neighbors == routing.neighbors(node).count()
                        && status.reachable == routing.reachable(node).count()
                };
                if !learns_routes || has_routes() {
                    waiting.remove(&node);
                }
            }
            if asked.now() >= Time::from_millis(100) {
                asked = Clock::start();
                check()?;
                self.connected()
                    .filter(|node| waiting.contains(node))
                    .for_each(|it| self.tell(it, ToNode::Status));
            }
            if began.now() > START_LIMIT.into() {
                let (name, connected) =
                    (&scenario.topology.node(first).name, self.members[first.index()].connected);
                let why = if connected {
                    "has not learned all its routes"
                } else {
                    "does not answer (or its secret differs)"
                };
                return Err(Error::failure(format_args!(
                    "after {START_LIMIT:?}, node {name:?} {why}"
                )));
            }
        }
        self.synchronize().await;
        self.hand_out_first_routes().await;
        tracing::info!(nodes = self.node_count(), after = %began.now(), "ready");
        self.clock = Some(Clock::start());
        self.connected().for_each(|node| self.let_begin(node));
        Ok(())
    }

    /// To the prefixes of the applications that start with the run, if there are any.
    async fn hand_out_first_routes(&mut self) {
        let mut routes = VecDeque::new();
        self.script.controller.hand_out_routes(&mut routes);
        if !routes.is_empty() {
            routes.into_iter().for_each(|(node, input)| self.pass_on(node, input));
            self.synchronize().await;
        }
    }

    fn let_begin(&self, node: NodeId) {
        if self.may_prefetch && self.clock.is_some() {
            self.tell(node, ToNode::Begin);
        }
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

    fn hear(&mut self, node: NodeId, message: FromNode) {
        if Some(node) == self.script.controller.medium_id() {
            return self.hear_medium(node, message);
        }
        let (now, member) = (self.now(), &mut self.members[node.index()]);
        match &message {
            FromNode::Progress { outcomes, gauges } => {
                self.script.tally.observe(node, *gauges);
                outcomes.iter().for_each(|outcome| self.end(node, outcome));
            }
            // A node speaks only for itself.
            FromNode::Change(change @ Change::Prefixes { node: of, .. }) if *of == node => {
                self.script.change(now, change.clone());
            }
            FromNode::Connected => {
                member.connected = true;
                let missed = if member.returning {
                    self.script.controller.catch_up(now, node)
                } else {
                    Vec::new()
                };
                missed.into_iter().for_each(|input| self.pass_on(node, input));
                if let Some(Ok(it)) =
                    self.members[node.index()].catalogue.as_deref().map(Deref::deref)
                {
                    self.tell(node, ToNode::Catalogue(Box::new(it.clone())));
                }
                self.tell(node, ToNode::Measure(self.measuring));
                if self.may_prefetch && !self.has_warmup && !self.script.tally.has_measured() {
                    self.tell(node, ToNode::MeasurePrefetches);
                }
                self.tell(node, ToNode::Subscribe);
                self.tell(node, ToNode::Status);
            }
            FromNode::Lost => {
                (member.connected, member.returning, member.address) = (false, true, None);
                self.script.tally.observe(node, Default::default());
                self.ledger.write_off(node).iter().for_each(|request| self.write_off(request));
                if self.has_struck(node) {
                    return self.events.push_back(DriverEvent::Struck(node));
                }
            }
            FromNode::Status(status) if member.address != status.address => {
                member.address = status.address;
                self.introduce_to_all(node);
                self.let_begin(node);
            }
            _ => {}
        }
        self.events.push_back(DriverEvent::FromNode(node, message));
    }

    fn end(&mut self, node: NodeId, outcome: &Outcome) {
        let now = self.now();
        // The time that an application takes to answer is no lateness.
        if outcome.id < Request::FIRST_OUTSIDE_ID
            && outcome.measured
            && outcome.interests == 1
            && let Some(answer) = outcome.answer.filter(|answer| !answer.aggregated)
        {
            self.excess.record(answer.latency - answer.link_delay - answer.wait);
        }
        let event = self.ledger.end(now, node, outcome);
        if !matches!(event, RequestEvent::TooLate | RequestEvent::Stray(..)) {
            self.script.tally.finish(now, outcome);
        }
        self.events.push_back(DriverEvent::Request(event));
    }

    /// Hands out what is due, and waits until every node has taken all that it has been sent.
    pub async fn synchronize(&mut self) {
        self.play();
        self.gather(ToNode::Dump(Table::Counters), |message| {
            matches!(message, FromNode::Rows(_)).then_some(())
        })
        .await;
    }

    /// Asks every connected node, and waits a while for the answers. The script stands still.
    pub async fn gather<T>(
        &mut self,
        question: ToNode,
        pick: impl Fn(FromNode) -> Option<T>,
    ) -> BTreeMap<NodeId, T> {
        self.connected().for_each(|node| self.tell(node, question.clone()));
        let mut answers = BTreeMap::new();
        while answers.len() < self.connected().count() {
            let Ok(Some((node, message))) = timeout(ANSWER_LIMIT, self.from_nodes.recv()).await
            else {
                break;
            };
            let is_answer = node.index() < self.node_count()
                && !matches!(
                    message,
                    FromNode::Progress { .. }
                        | FromNode::Change(_)
                        | FromNode::Crashed(_)
                        | FromNode::Connected
                        | FromNode::Lost
                );
            self.hear(node, message);
            if is_answer && let Some(DriverEvent::FromNode(_, message)) = self.events.pop_back() {
                answers.extend(pick(message).map(|answer| (node, answer)));
            }
        }
        answers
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
