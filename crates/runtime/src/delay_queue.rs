//! Things that wait for their time: frames on links, and packets in a node that takes time.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use ndnemu_core::units::Time;

/// Items come out by time, and those of one instant in the order in which they went in.
pub(crate) struct DelayQueue<T> {
    /// The next to come out. It is often the only one, and then costs no work on the heap.
    first: Option<Waiting<T>>,
    others: BinaryHeap<Waiting<T>>,
    pushed: u64,
}

impl<T> Default for DelayQueue<T> {
    fn default() -> Self {
        Self { first: None, others: BinaryHeap::new(), pushed: 0 }
    }
}

impl<T> DelayQueue<T> {
    #[inline(always)]
    pub(crate) fn push(&mut self, due: Time, item: T) {
        self.pushed += 1;
        let new = Waiting { due, sequence: self.pushed, item };
        match &mut self.first {
            None => self.first = Some(new),
            Some(first) if due < first.due => self.others.push(std::mem::replace(first, new)),
            Some(_) => self.others.push(new),
        }
    }

    /// When the first item is due; [`Time::FOREVER`] if there is none.
    pub(crate) fn deadline(&self) -> Time {
        self.first.as_ref().map_or(Time::FOREVER, |first| first.due)
    }

    /// Takes the first item, if it is due by `now`.
    #[inline]
    pub(crate) fn pop_due(&mut self, now: Time) -> Option<(Time, T)> {
        let Waiting { due, item, .. } = self.first.take_if(|first| first.due <= now)?;
        if !self.others.is_empty() {
            self.first = self.others.pop();
        }
        Some((due, item))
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
        (other.due, other.sequence).cmp(&(self.due, self.sequence))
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
