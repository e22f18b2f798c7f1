//! Things that wait for their time: frames on links, and packets in a node that takes time.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use ndnemu_core::units::Time;

/// Items come out by time, and those of one instant in the order in which they went in.
pub(crate) struct DelayQueue<T> {
    waiting: BinaryHeap<Waiting<T>>,
    pushed: u64,
}

impl<T> Default for DelayQueue<T> {
    fn default() -> Self {
        Self { waiting: BinaryHeap::new(), pushed: 0 }
    }
}

impl<T> DelayQueue<T> {
    #[inline]
    pub(crate) fn push(&mut self, due: Time, item: T) {
        self.pushed += 1;
        self.waiting.push(Waiting { due, sequence: self.pushed, item });
    }

    /// When the first item is due; [`Time::FOREVER`] if there is none.
    pub(crate) fn len(&self) -> usize {
        self.waiting.len()
    }

    pub(crate) fn deadline(&self) -> Time {
        self.waiting.peek().map_or(Time::FOREVER, |first| first.due)
    }

    /// Takes the first item, if it is due by `now`.
    #[inline]
    pub(crate) fn pop_due(&mut self, now: Time) -> Option<(Time, T)> {
        self.waiting.peek().filter(|first| first.due <= now)?;
        self.waiting.pop().map(|first| (first.due, first.item))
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
