//! The part of a forwarder that hooks may see, and what they have asked for.

use std::collections::{BTreeMap, VecDeque};
use std::fmt::Display;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::floods::Floods;
use super::held::HeldInterests;
use super::pending::PendingCounts;
use crate::collections::Timers;
use crate::figures::Figures;
use crate::forwarder::counters::LazyCounters;
use crate::forwarder::settings::Settings;
use crate::forwarder::tables::cs::ContentStore;
use crate::forwarder::tables::fib::Fib;
use crate::packet::{Face, Name, NodeId};
use crate::random::{self, Rng};
use crate::routing::Routing;
use crate::units::Time;

const MAX_REMARKS: usize = 10;

/// Whose hook runs, or whose timer or message something is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    Placement,
    /// That of this part of the cache. Part 0 is the whole, or what the others leave.
    Policy(u8),
    /// The forwarding strategy with this id.
    Forwarding(u32),
}

/// It is apart from the PIT and the strategies, so that a hook can borrow it while they are in use.
pub(crate) struct State {
    pub id: NodeId,
    pub now: Time,
    /// Where the present packet came from, unless it is the node's own work.
    pub arrival: Option<Face>,
    pub settings: Arc<Settings>,
    pub routing: Arc<Routing>,
    pub fib: Fib,
    pub cs: ContentStore,
    pub rng: Rng,
    pub counters: LazyCounters,
    /// Made when a hook first needs it, which most strategies' never do.
    pub hooks: Option<Box<HookState>>,
    /// Kept from when any of the node's forwarding strategies needs the PIT hooks.
    pub pending_counts: Option<Box<PendingCounts>>,
}

impl State {
    pub(crate) fn new(
        id: NodeId,
        cs: ContentStore,
        routing: Arc<Routing>,
        settings: Arc<Settings>,
        seed: u64,
    ) -> Self {
        Self {
            id,
            now: Time::ZERO,
            arrival: None,
            settings,
            routing,
            fib: Fib::default(),
            cs,
            rng: random::stream(seed, "strategy", id.index()),
            counters: LazyCounters::default(),
            hooks: None,
            pending_counts: None,
        }
    }

    /// Whether any of the node's forwarding strategies admits Interests and hears how entries end.
    pub(crate) fn has_pit_hooks(&self) -> bool {
        self.pending_counts.is_some()
    }

    pub(crate) fn hooks_mut(&mut self) -> &mut HookState {
        self.hooks.get_or_insert_default()
    }
}

/// What hooks have asked for or left behind.
#[derive(Default)]
pub(crate) struct HookState {
    /// Each with the time at which it was asked for, and so is due.
    pub deferred: VecDeque<(Time, Deferred)>,
    pub timers: Timers<(Role, u64)>,
    /// The items that the present hook has evicted, with their slots and parts.
    pub evicted: VecDeque<(usize, u8, Name)>,
    pub floods: Floods,
    pub held: HeldInterests,
    pub results: StrategyResults,
    /// The hook that has panicked.
    pub failed: Option<(Role, &'static str)>,
}

impl HookState {
    pub(crate) fn deadline(&self) -> Time {
        let timer = self.timers.deadline().min(self.held.deadline());
        self.deferred.front().map_or(timer, |&(due, _)| due.min(timer))
    }

    /// Drops all but the results.
    pub(crate) fn clear(&mut self) {
        *self = Self { results: std::mem::take(&mut self.results), ..Self::default() };
    }
}

/// A packet that a hook wants sent. It waits until the present one has gone on its way.
pub(crate) enum Deferred {
    Message { role: Role, to: Recipients, payload: Vec<u8> },
    Prefetch { name: Name, measured: bool },
}

/// Whom a message is for.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Recipients {
    Neighbor(NodeId),
    Node(NodeId),
    WithinHops(u32),
}

/// A strategy's own part of a node's results.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct StrategyResults {
    pub figures: Figures,
    pub remarks: Vec<Remark>,
    /// What each `on_end` has returned, by whose it is: `strategy`, `policy` or `forwarding`.
    pub state: BTreeMap<String, String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Remark {
    pub time_s: f64,
    pub text: String,
}

impl StrategyResults {
    pub(crate) fn remark(&mut self, now: Time, text: impl Display) {
        if self.remarks.len() < MAX_REMARKS {
            self.remarks.push(Remark { time_s: now.as_secs_f64(), text: text.to_string() });
        }
    }
}
