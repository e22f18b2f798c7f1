//! The timers that hooks have set.

use std::collections::BTreeMap;

use slab::Slab;

use super::SlotHeap;
use crate::units::Time;

/// A timer that set itself again with no delay would stop virtual time.
pub(crate) const SHORTEST_TIMER: Time = Time::from_nanos(1_000);

/// Each is known by a `Timer`, which says who has set it and with which token.
pub(crate) struct Timers<Timer> {
    slots: BTreeMap<Timer, usize>,
    /// Hands out the slots.
    in_use: Slab<()>,
    /// Timers of one instant fire in the order of their `Timer`s.
    deadlines: SlotHeap<(Time, Timer)>,
}

impl<Timer> Default for Timers<Timer> {
    fn default() -> Self {
        Self { slots: BTreeMap::new(), in_use: Slab::new(), deadlines: SlotHeap::default() }
    }
}

impl<Timer: Ord + Copy> Timers<Timer> {
    pub(crate) fn len(&self) -> usize {
        self.slots.len()
    }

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

    pub(crate) fn cancel_if(&mut self, goes: impl Fn(&Timer) -> bool) {
        let timers: Vec<_> = self.slots.keys().copied().filter(goes).collect();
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
