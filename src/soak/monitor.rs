//! Follows the faults and the requests of a soak, and holds them to the checks. It is the same in both modes.

use ndnemu_core::application::Outcome;
use ndnemu_core::packet::{Name, NameExt, NodeId};
use ndnemu_core::units::Time;
use ndnemu_formats::request::Request;
use ndnemu_runtime::change::Change;
use ndnemu_runtime::fault::{Fault, FaultKind};
use ndnemu_runtime::ledger::{Ledger, RequestEvent};
use ndnemu_runtime::metrics::Status;
use ndnemu_runtime::scenario::Scenario;
use ndnemu_runtime::script::Script;

use super::checks::{Check, Limits, Verdict, Violation, require};
use super::history::History;
use super::recovery::{Ended, Recovery};
use super::report::{Mode, Requests};
use super::usage::Usage;
use crate::testbed::control::SILENCE;

/// How long a node that was stopped may take to come back.
const RETURN_LIMIT: Time = Time::from_secs(60);

pub(super) struct FaultRecord {
    pub fault: Fault,
    pub start: Time,
    /// Whether a node went silent, and the soak had not caused it.
    pub is_outage: bool,
    /// When its cause was undone. It has healed once its node, too, answers again.
    ended: Option<Time>,
    /// Its position among the disturbances.
    pub disturbance: usize,
}

pub(super) struct Monitor {
    pub scenario: Scenario,
    pub mode: Mode,
    pub duration: Time,
    pub limits: Limits,
    /// The longest that a request may go without progress.
    pub patience: Time,
    pub faults: Vec<FaultRecord>,
    /// Those of the faults that have not healed.
    active: Vec<usize>,
    /// When a fault last healed, or anything else last changed.
    last_change: Time,
    /// When events or movement last changed the network, if the recovery check has yet to hear how.
    network_changed: Option<Time>,
    pub recovery: Recovery,
    /// By node.
    pub usage: Vec<Usage>,
    pub requests: Requests,
    /// When the nodes' routes were last held to the true ones.
    pub last_route_check: Option<Time>,
    /// Whether every node has said that it authenticates its datagrams.
    pub is_authenticated: Option<bool>,
    pub history: History,
}

impl Monitor {
    /// Makes the script go on past its duration, so that the last faults can heal.
    pub(super) fn new(
        scenario: &Scenario,
        mode: Mode,
        limits: Limits,
        script: &mut Script,
    ) -> Self {
        script.stand(true);
        script.controller.log = Some(Vec::new());
        let (nodes, consumer) = (scenario.topology.nodes.len(), scenario.node_settings.consumer);
        let duration = scenario.node_settings.duration.unwrap_or(Time::FOREVER);
        let tries = consumer.timeout.as_nanos().saturating_mul(consumer.tries.into());
        let stillness = longest_pause(scenario).max(SILENCE.into());
        Self {
            scenario: scenario.clone(),
            mode,
            duration,
            limits,
            patience: Time::from_nanos(tries) + stillness + Time::from_secs(2),
            faults: Vec::new(),
            active: Vec::new(),
            last_change: Time::ZERO,
            network_changed: None,
            recovery: Recovery::new(limits, script.controller.true_network()),
            usage: vec![Usage::default(); nodes],
            requests: Requests::default(),
            last_route_check: None,
            is_authenticated: None,
            history: History::new(duration, nodes),
        }
    }

    /// Takes in what the controller has done since the last call.
    pub(super) fn follow(&mut self, script: &mut Script) {
        self.requests.issued = script.tally.issued();
        let mut changed: Option<(Time, Time)> = None;
        for (time, change) in script.controller.log.iter_mut().flat_map(|log| log.drain(..)) {
            match change {
                Change::Fault(fault) => self.begin(time, fault, false),
                Change::FaultEnded(fault) => {
                    let is_it = |it: &FaultRecord| it.ended.is_none() && it.fault == fault;
                    if let Some(&at) = self.active.iter().find(|&&at| is_it(&self.faults[at])) {
                        self.faults[at].ended = Some(time);
                    }
                }
                // At the duration, all applications withdraw their prefixes.
                Change::Prefixes { .. } if time >= self.duration => {}
                Change::Clock { .. } | Change::Application { .. } | Change::Crowd => {}
                _ => changed = Some((changed.map_or(time, |it| it.0), time)),
            }
        }
        if let Some((first, last)) = changed {
            self.recovery.disturb(first, Some(last));
            (self.last_change, self.network_changed) = (self.last_change.max(last), Some(last));
        }
        if let Some(since) = self.network_changed.take_if(|_| script.controller.faults().is_empty())
        {
            self.recovery.set_network(since, script.controller.true_network());
        }
    }

    fn begin(&mut self, start: Time, fault: Fault, is_outage: bool) {
        tracing::debug!(kind = fault.kind.word(), at = %start, "fault");
        let (disturbance, ended) = (self.recovery.disturb(start, None), is_outage.then_some(start));
        self.active.push(self.faults.len());
        self.faults.push(FaultRecord { fault, start, is_outage, ended, disturbance });
    }

    pub(super) fn begin_outage(&mut self, start: Time, node: NodeId) {
        let fault = Fault { nodes: vec![node], ..Fault::new(FaultKind::Kill, Time::FOREVER) };
        self.begin(start, fault, true);
    }

    /// Sees which faults have healed. `back_at` is given a node and when its fault ended, and says
    /// when the node was back, if it is.
    pub(super) fn heal(
        &mut self,
        now: Time,
        back_at: impl Fn(NodeId, Time) -> Option<Time>,
    ) -> Verdict {
        for at in self.active.clone() {
            let FaultRecord { ref fault, ended: Some(ended), disturbance, .. } = self.faults[at]
            else {
                continue;
            };
            if let Some(healed) = fault.victim().map_or(Some(ended), |node| back_at(node, ended)) {
                self.recovery.disturbances[disturbance].healed = Some(healed);
                self.last_change = self.last_change.max(healed);
                self.active.retain(|&other| other != at);
            } else if let Some(node) = fault.victim() {
                require(now - ended <= RETURN_LIMIT, Check::Recovery, node, || {
                    format!("it has not come back within {RETURN_LIMIT}")
                })?;
            }
        }
        Ok(())
    }

    /// Since when nothing has changed, unless a fault lasts.
    pub(super) fn calm_since(&self) -> Option<Time> {
        (self.active.is_empty() && self.network_changed.is_none()).then_some(self.last_change)
    }

    /// Whether the load has ended, and each request and each fault that will ever end has.
    pub(super) fn may_drain(&self, now: Time) -> bool {
        let will_heal = |&at: &usize| {
            let FaultRecord { ref fault, is_outage, .. } = self.faults[at];
            is_outage || fault.lasts != Time::FOREVER
        };
        now > self.duration && self.requests.open() == 0 && !self.active.iter().any(will_heal)
    }

    pub(super) fn see_request(&mut self, now: Time, event: RequestEvent) -> Verdict {
        match event {
            RequestEvent::Ended { request, outcome } => self.see_end(now, &request, &outcome),
            RequestEvent::OfApplication(outcome) if outcome.measured => {
                let name = outcome.name.as_deref().unwrap_or(&Name::ROOT).clone();
                let request = Request::new(outcome.time.unwrap_or(now), outcome.consumer, name);
                self.see_end(now, &Request { id: outcome.id, ..request }, &outcome)
            }
            RequestEvent::WrittenOff => {
                self.requests.lost_with_node += 1;
                self.history.ended(now, None);
                Ok(())
            }
            RequestEvent::Stray(node, id) => {
                let detail = format!("it reported request {id}, which was not open");
                Err(Violation::new(Check::Accounting, node, detail))
            }
            RequestEvent::OfApplication(_) | RequestEvent::Segment | RequestEvent::TooLate => {
                Ok(())
            }
        }
    }

    fn see_end(&mut self, now: Time, request: &Request, outcome: &Outcome) -> Verdict {
        let (settings, is_workloads) =
            (&self.scenario.node_settings, request.id < Request::FIRST_OUTSIDE_ID);
        self.requests.count(outcome, is_workloads);
        self.history.ended(now, Some(outcome));
        let class = settings.producer.contents.get(usize::from(request.class));
        if !is_workloads || class.is_none_or(|class| class.is_answered) {
            let is_troubled = outcome.answer.is_none() || outcome.interests > 1;
            // An application may ask again and again, and its request then fails only when it stops.
            let has_persisted = !is_workloads && outcome.answer.is_none() && outcome.interests > 1;
            let made = if has_persisted { now } else { request.time };
            let exposed_until = if request.size > Some(settings.consumer.segment.into()) {
                now
            } else if is_workloads {
                made + settings.consumer.timeout
            } else {
                now.min(made + self.patience)
            };
            self.recovery.add(Ended {
                consumer: request.consumer,
                made,
                exposed_until,
                trouble: is_troubled.then(|| Box::new(request.name.clone())),
                weight: if has_persisted { outcome.interests.into() } else { 1 },
            });
        }
        let Some(wrong) = outcome.answer.filter(|answer| !answer.intact) else { return Ok(()) };
        let server = wrong.served_by.filter(|it| it.index() < self.usage.len());
        let detail = format!("it served wrong bytes for {}", request.name);
        Err(Violation::new(Check::Payload, server.unwrap_or(request.consumer), detail)
            .shown_by(&request.name, request.time))
    }

    pub(super) fn see_status(&mut self, now: Time, node: NodeId, status: &Status) -> Verdict {
        *self.is_authenticated.get_or_insert(true) &= status.authenticates;
        self.history.size(now, node, status.resident_bytes);
        self.usage[node.index()].check_status(now, node, status, &self.limits)
    }

    pub(super) fn check_open_requests(&self, now: Time, ledger: &Ledger) -> Verdict {
        let patience = self.patience;
        let Some(Request { id, name, consumer, time, .. }) = ledger.stalled_since(now - patience)
        else {
            return Ok(());
        };
        let detail = format!("request {id} for {name} has had no outcome for {patience}");
        Err(Violation::new(Check::Accounting, *consumer, detail).shown_by(name, *time))
    }

    /// For a node's status after the network has drained. An application's Interests may live on.
    pub(super) fn check_drained(&self, node: NodeId, status: &Status) -> Verdict {
        let entries = status.pit_entries;
        require(
            entries == 0 || !self.scenario.applications.is_empty(),
            Check::PitDrain,
            node,
            || format!("its PIT has {entries} entries after the load has ended"),
        )
    }
}

/// The longest that any node stands still, with pauses that overlap taken as one.
fn longest_pause(scenario: &Scenario) -> Time {
    let pauses = scenario.dynamics.events.iter().filter_map(|(at, change)| match change {
        Change::Fault(it) if it.kind == FaultKind::Pause => {
            Some((it.victim(), *at, *at + it.lasts))
        }
        _ => None,
    });
    let mut pauses: Vec<_> = pauses.collect();
    pauses.sort_unstable();
    pauses.dedup_by(|(node, start, end), earlier| {
        let is_joined = *node == earlier.0 && *start <= earlier.2;
        earlier.2 = if is_joined { earlier.2.max(*end) } else { earlier.2 };
        is_joined
    });
    pauses.iter().map(|&(_, start, end)| end - start).max().unwrap_or(Time::ZERO)
}
