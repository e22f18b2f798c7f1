//! Things that wait for their time: frames on links, and packets in a node that takes time.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use ndnemu_core::units::Time;

/// Items come out by time, and those of one instant in the order in which they went in.
pub(crate) struct DelayQueue<T> {
    waiting: BinaryHeap<Waiting<T>>,
    /// The item that went in last waits outside the heap, because it is often the next to come out.
    newest: Option<Waiting<T>>,
    pushed: u64,
}

impl<T> Default for DelayQueue<T> {
    fn default() -> Self {
        Self { waiting: BinaryHeap::new(), newest: None, pushed: 0 }
    }
}

impl<T> DelayQueue<T> {
    #[inline]
    pub(crate) fn push(&mut self, due: Time, item: T) {
        self.pushed += 1;
        if let Some(older) = self.newest.replace(Waiting { due, sequence: self.pushed, item }) {
            self.waiting.push(older);
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.waiting.len() + usize::from(self.newest.is_some())
    }

    /// When the first item is due; [`Time::FOREVER`] if there is none.
    #[inline]
    pub(crate) fn deadline(&self) -> Time {
        let due = |item: Option<&Waiting<T>>| item.map_or(Time::FOREVER, |it| it.due);
        due(self.waiting.peek()).min(due(self.newest.as_ref()))
    }

    /// Takes the first item, if it is due by `now`.
    #[inline]
    pub(crate) fn pop_due(&mut self, now: Time) -> Option<(Time, T)> {
        if self.deadline() > now {
            return None;
        }
        let first = match self.newest.take() {
            Some(newest) => self.exchange_for_first(newest),
            None => self.waiting.pop()?,
        };
        Some((first.due, first.item))
    }

    /// The same as to push the newest item on the heap and then to pop that, in one step.
    #[inline]
    fn exchange_for_first(&mut self, newest: Waiting<T>) -> Waiting<T> {
        match self.waiting.peek_mut() {
            Some(mut top) if top.due <= newest.due => std::mem::replace(&mut *top, newest),
            _ => newest,
        }
    }
}

/// The earliest is the greatest, as the standard heap gives that first.
struct Waiting<T> {
    due: Time,
    sequence: u64,
    item: T,
}

impl<T> Ord for Waiting<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        // As one number, which takes fewer instructions to compare than a pair.
        let key = |it: &Self| u128::from(it.due.as_nanos()) << 64 | u128::from(it.sequence);
        key(other).cmp(&key(self))
    }
}

impl<T> PartialOrd for Waiting<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> PartialEq for Waiting<T> {
    fn eq(&self, other: &Self) -> bool {
        self.sequence == other.sequence
    }
}

impl<T> Eq for Waiting<T> {}
