//! The timers that a node's strategies have set.

use std::collections::BTreeMap;

use slab::Slab;

use crate::collections::SlotHeap;
use crate::units::Time;

/// Whose hook runs, or whose timer or message something is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    Placement,
    /// That of this part of the cache. Part 0 is the whole, or what the others leave.
    Policy(u8),
    /// The forwarding strategy with this id.
    Forwarding(u32),
}

/// Who has set it, and with which token.
type Timer = (Role, u64);

#[derive(Default)]
pub(crate) struct Timers {
    slots: BTreeMap<Timer, usize>,
    /// Hands out the slots.
    in_use: Slab<()>,
    /// Timers of one instant fire in the order of their roles and tokens.
    deadlines: SlotHeap<(Time, Timer)>,
}

impl Timers {
    /// Sets a timer or moves it. [`Time::FOREVER`] cancels it.
    pub(crate) fn set(&mut self, timer: Timer, due: Time) {
        if due != Time::FOREVER {
            let slot = *self.slots.entry(timer).or_insert_with(|| self.in_use.insert(()));
            self.deadlines.set(slot, (due, timer));
        } else if let Some(slot) = self.slots.remove(&timer) {
            self.in_use.remove(slot);
            self.deadlines.remove(slot);
        }
    }

    pub(crate) fn cancel_all_of(&mut self, role: Role) {
        let timers: Vec<_> = self.slots.keys().copied().filter(|timer| timer.0 == role).collect();
        timers.into_iter().for_each(|timer| self.set(timer, Time::FOREVER));
    }

    pub(crate) fn deadline(&self) -> Time {
        self.deadlines.first().map_or(Time::FOREVER, |(_, (due, _))| due)
    }

    /// Removes the timer that is due first.
    pub(crate) fn pop(&mut self) -> Option<Timer> {
        let (_, (_, timer)) = self.deadlines.first()?;
        self.set(timer, Time::FOREVER);
        Some(timer)
    }
}
