//! The bytes that wait for an application to read them, and what is done when there are many.

use ndnemu_core::units::Time;

use crate::link::Marking;

/// A queue that stays above this for an interval is
/// marked. It comes on top of the socket's own buffer. NFD waits ten times as long, which lets a
/// consumer's window grow until its own bookkeeping is what slows it down.
pub(super) const CONGESTION_THRESHOLD: usize = 16 << 10;
pub(super) const MARKING_INTERVAL: Time = Time::from_millis(10);
/// An Interest cannot wait behind this much, and is refused.
const INTEREST_LIMIT: usize = 4 << 20;
/// An application with this much to read is not listened to, so it can ask for no more.
const PAUSE_LIMIT: usize = 32 << 20;
/// Only the answers to what it had asked by then can take the queue this far.
const DATA_LIMIT: usize = 128 << 20;
/// A burst's memory is given back.
const KEPT_CAPACITY: usize = 256 << 10;

#[derive(Default)]
pub(super) struct SendQueue {
    pub bytes: Vec<u8>,
    written: usize,
    marking: Marking,
}

impl SendQueue {
    pub(super) fn unwritten(&self) -> &[u8] {
        &self.bytes[self.written..]
    }

    pub(super) fn consume(&mut self, count: usize) {
        self.written += count;
        if self.written >= self.bytes.len() / 2 {
            self.bytes.drain(..std::mem::take(&mut self.written));
            self.bytes.shrink_to(KEPT_CAPACITY.max(2 * self.bytes.len()));
        }
    }

    pub(super) fn has_room(&self, for_interest: bool) -> bool {
        self.unwritten().len() < if for_interest { INTEREST_LIMIT } else { DATA_LIMIT }
    }

    pub(super) fn is_backed_up(&self) -> bool {
        self.unwritten().len() >= PAUSE_LIMIT
    }

    /// Whether the packet that is being added gets a congestion mark.
    pub(super) fn marks(&mut self, now: Time) -> bool {
        self.marking.marks(now, self.unwritten().len() > CONGESTION_THRESHOLD, MARKING_INTERVAL)
    }
}
