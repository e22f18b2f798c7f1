//! Recognises the later copies of a flooded message.

use crate::collections::Prehashed;
use crate::packet::NodeId;
use crate::random;
use crate::units::Time;

/// A node remembers between this many floods and twice as many.
const REMEMBERED: usize = 4096;

/// The floods that a node has seen, with the most hops that any copy had left.
#[derive(Default)]
pub(crate) struct Floods {
    recent: Prehashed<u32>,
    older: Prehashed<u32>,
    started: u64,
}

impl Floods {
    pub(crate) fn len(&self) -> usize {
        self.recent.len() + self.older.len()
    }

    /// Returns the number of a new flood from this node, whose copies it will then pass on no more.
    pub(crate) fn start(&mut self, origin: NodeId, now: Time) -> u64 {
        self.started += 1;
        // With the time in it, the number is new after a restart too.
        let flood =
            [now.as_nanos(), self.started].into_iter().fold(origin.index() as u64, random::combine);
        self.see(flood, u32::MAX);
        flood
    }

    /// Records a copy. Returns the hops that the best copy before it had left.
    pub(crate) fn see(&mut self, flood: u64, hops_left: u32) -> Option<u32> {
        if self.recent.len() >= REMEMBERED {
            self.older = std::mem::take(&mut self.recent);
        }
        let before = self.recent.get(&flood).or(self.older.get(&flood)).copied();
        self.recent.insert(flood, before.map_or(hops_left, |before| before.max(hops_left)));
        before
    }
}
