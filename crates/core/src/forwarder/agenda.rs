//! What hooks have asked for. A node whose strategy asks for nothing has no agenda.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fmt::Display;

use serde::{Deserialize, Serialize};

use super::message::Floods;
use super::strategy::Role;
use super::{Context, Forwarder, Outbox};
use crate::packet::{Name, NodeId};
use crate::units::Time;

const MAX_REMARKS: usize = 10;

/// Whom a message is for.
#[derive(Debug, Clone, Copy)]
pub(super) enum Reach {
    Neighbor(NodeId),
    Node(NodeId),
    Within(u32),
}

/// Packets to send once the present one has gone on its way.
pub(super) enum Errand {
    Send { role: Role, reach: Reach, payload: Vec<u8> },
    Prefetch { name: Name, measured: bool },
}

type Timer = (Role, u64);

#[derive(Default)]
pub(super) struct Agenda {
    errands: VecDeque<(Time, Errand)>,
    timers: BTreeMap<Timer, Time>,
    timers_by_time: BTreeSet<(Time, Timer)>,
    pub evicted: VecDeque<(usize, u8, Name)>,
    pub floods: Floods,
    pub ledger: Ledger,
}

/// A strategy's own part of a node's results.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Ledger {
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub strategy_counters: BTreeMap<String, u64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub remarks: Vec<Remark>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Remark {
    pub time_s: f64,
    pub text: String,
}

impl Ledger {
    pub(super) fn count(&mut self, counter: &str, amount: u64) {
        match self.strategy_counters.get_mut(counter) {
            Some(count) => *count = count.saturating_add(amount),
            None => drop(self.strategy_counters.insert(counter.into(), amount)),
        }
    }

    pub(super) fn remark(&mut self, now: Time, text: impl Display) {
        if self.remarks.len() < MAX_REMARKS {
            self.remarks.push(Remark { time_s: now.as_secs_f64(), text: text.to_string() });
        }
    }
}

impl Agenda {
    pub(super) fn add(&mut self, now: Time, errand: Errand) {
        self.errands.push_back((now, errand));
    }

    pub(super) fn set_timer(&mut self, timer: Timer, due: Time) {
        if let Some(earlier) = self.timers.remove(&timer) {
            self.timers_by_time.remove(&(earlier, timer));
        }
        if due != Time::FOREVER {
            self.timers.insert(timer, due);
            self.timers_by_time.insert((due, timer));
        }
    }

    #[inline(never)]
    pub(super) fn deadline(&self) -> Time {
        let timer = self.timers_by_time.first().map_or(Time::FOREVER, |first| first.0);
        self.errands.front().map_or(timer, |first| first.0.min(timer))
    }

    pub(super) fn cancel_timers(&mut self, role: Role) {
        self.timers.retain(|timer, _| timer.0 != role);
        self.timers_by_time.retain(|(_, timer)| timer.0 != role);
    }

    /// Drops all but the ledger.
    pub(super) fn clear(&mut self) {
        *self = Self { ledger: std::mem::take(&mut self.ledger), ..Self::default() };
    }
}

impl Forwarder {
    /// Fires the timers that are due, and runs the errands.
    #[inline(never)]
    pub(super) fn attend_to_agenda(&mut self, now: Time, out: &mut Outbox) {
        while let Some(agenda) = self.state.agenda.as_mut().filter(|it| it.deadline() <= now) {
            (self.state.now, self.state.arrival) = (now, None);
            if out.strategies_end.is_some_and(|end| end < now) {
                return agenda.clear();
            }
            match agenda.errands.pop_front() {
                Some((_, Errand::Send { role, reach, payload })) => {
                    self.send_message(role, reach, payload, out);
                }
                Some((_, Errand::Prefetch { name, measured })) => {
                    self.prefetch(name, measured, out)
                }
                None => {
                    let Some((_, timer @ (role, token))) = agenda.timers_by_time.pop_first() else {
                        return;
                    };
                    agenda.timers.remove(&timer);
                    let (node, strategy) =
                        (&mut Context::idle(&mut self.state, out), &mut self.strategy);
                    match role {
                        Role::Placement => {
                            strategy.place(node, "on_timer", |it, node| it.on_timer(node, token))
                        }
                        Role::Policy(part) => {
                            strategy.replace_in(part, node, "on_timer", |it, node| {
                                it.on_timer(node, token)
                            })
                        }
                        Role::Forwarding(id) => {
                            if let Some(at) = strategy.choices.position(id) {
                                strategy.forward(at, node, "on_timer", |it, node| {
                                    it.on_timer(node, token)
                                });
                            }
                        }
                    }
                }
            }
        }
    }
}
