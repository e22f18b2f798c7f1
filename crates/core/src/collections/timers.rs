//! The timers that hooks have set.

use std::collections::{BTreeMap, BTreeSet};

use crate::units::Time;

/// A timer that set itself again with no delay would stop virtual time.
pub(crate) const SHORTEST_TIMER: Time = Time::from_nanos(1_000);

/// Each is known by a `Timer`, which says who has set it and with which token. Timers of one instant
/// fire in the order of their `Timer`s.
pub(crate) struct Timers<Timer> {
    /// The one that is due first. Most owners have no other, and then read no memory but their own.
    first: Option<(Time, Timer)>,
    /// The others, in order and by who they are.
    later: BTreeSet<(Time, Timer)>,
    later_by_timer: BTreeMap<Timer, Time>,
}

impl<Timer> Default for Timers<Timer> {
    fn default() -> Self {
        Self { first: None, later: BTreeSet::new(), later_by_timer: BTreeMap::new() }
    }
}

impl<Timer: Ord + Copy> Timers<Timer> {
    pub(crate) fn len(&self) -> usize {
        usize::from(self.first.is_some()) + self.later.len()
    }

    /// Sets a timer or moves it. [`Time::FOREVER`] cancels it.
    pub(crate) fn set(&mut self, timer: Timer, due: Time) {
        self.cancel(timer);
        if due == Time::FOREVER {
            return;
        }
        let new = (due, timer);
        let Some(old) = self.first.replace(new) else { return };
        let (due, timer) = old.max(new);
        self.first = Some(old.min(new));
        self.later.insert((due, timer));
        self.later_by_timer.insert(timer, due);
    }

    fn cancel(&mut self, timer: Timer) {
        if self.first.is_some_and(|(_, first)| first == timer) {
            self.pop();
        } else if let Some(due) = self.later_by_timer.remove(&timer) {
            self.later.remove(&(due, timer));
        }
    }

    pub(crate) fn cancel_if(&mut self, goes: impl Fn(&Timer) -> bool) {
        let timers = self.first.iter().chain(&self.later).map(|&(_, timer)| timer);
        Vec::from_iter(timers.filter(goes)).into_iter().for_each(|timer| self.cancel(timer));
    }

    pub(crate) fn deadline(&self) -> Time {
        self.first.map_or(Time::FOREVER, |(due, _)| due)
    }

    /// Removes the timer that is due first.
    pub(crate) fn pop(&mut self) -> Option<Timer> {
        let next = self.later.pop_first();
        if let Some((_, timer)) = next {
            self.later_by_timer.remove(&timer);
        }
        std::mem::replace(&mut self.first, next).map(|(_, timer)| timer)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Sets one of a few timers to one of a few times or to never, or else fires the first.
    fn any_step() -> impl Strategy<Value = Option<(u8, Time)>> {
        let due = prop_oneof![4 => (0..5u64).prop_map(Time::from_nanos), 1 => Just(Time::FOREVER)];
        prop::option::weighted(0.7, (0..5u8, due))
    }

    proptest! {
        #[test]
        fn timers_fire_as_from_a_sorted_list(steps in prop::collection::vec(any_step(), 0..60)) {
            let (mut timers, mut model) = (Timers::default(), Vec::<(Time, u8)>::new());
            for step in steps {
                if let Some((timer, due)) = step {
                    timers.set(timer, due);
                    model.retain(|it| it.1 != timer);
                    model.extend((due != Time::FOREVER).then_some((due, timer)));
                    model.sort();
                } else {
                    prop_assert_eq!(timers.pop(), (!model.is_empty()).then(|| model.remove(0).1));
                }
                prop_assert_eq!(timers.len(), model.len());
                prop_assert_eq!(timers.deadline(), model.first().map_or(Time::FOREVER, |it| it.0));
            }
            timers.cancel_if(|timer| timer % 2 == 0);
            let odd = model.iter().map(|it| it.1).filter(|timer| timer % 2 == 1);
            prop_assert!(std::iter::from_fn(|| timers.pop()).eq(odd));
        }
    }
}
