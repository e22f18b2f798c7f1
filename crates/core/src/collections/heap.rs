//! An indexed heap. Slots index a vector, so no operation hashes; that is why this is not
//! `priority-queue`.

use std::cmp::Ordering;

use super::grow_to;
use crate::units::Time;

const ABSENT: u32 = u32::MAX;

/// A min-heap over small integer slots, whose keys can change in place in O(log n).
#[derive(Debug, Clone)]
pub struct SlotHeap<K> {
    entries: Vec<(K, u32)>,
    positions: Vec<u32>,
}

impl<K> Default for SlotHeap<K> {
    fn default() -> Self {
        Self { entries: Vec::new(), positions: Vec::new() }
    }
}

impl<K: Ord + Copy> SlotHeap<K> {
    /// The slot with the least key.
    pub fn first(&self) -> Option<(usize, K)> {
        self.entries.first().map(|&(key, slot)| (slot as usize, key))
    }

    /// The key of a slot that is in the heap.
    pub fn get(&self, slot: usize) -> Option<K> {
        self.position(slot).map(|at| self.entries[at].0)
    }

    /// Inserts the slot, or changes its key.
    #[inline(always)]
    pub fn set(&mut self, slot: usize, key: K) {
        let at = match self.position(slot) {
            Some(at) if self.entries[at].0 == key => return,
            Some(at) => at,
            None => {
                *grow_to(&mut self.positions, slot, ABSENT) = self.entries.len() as u32;
                let follows_parent =
                    self.entries.len().checked_sub(1).is_none_or(|at| self.entries[at / 2].0 < key);
                self.entries.push((key, slot as u32));
                // Keys mostly come in order, as deadlines do, and then it is in its place.
                if follows_parent {
                    return;
                }
                self.entries.len() - 1
            }
        };
        self.sift(at, (key, slot as u32));
    }

    /// Removes the slot, if it is there.
    #[inline]
    pub fn remove(&mut self, slot: usize) {
        let Some(at) = self.position(slot) else { return };
        self.positions[slot] = ABSENT;
        if let Some(last) = self.entries.pop().filter(|_| at < self.entries.len()) {
            self.sift(at, last);
        }
    }

    /// Removes and returns the slot with the least key.
    pub fn pop(&mut self) -> Option<usize> {
        let (slot, _) = self.first()?;
        self.remove(slot);
        Some(slot)
    }

    fn position(&self, slot: usize) -> Option<usize> {
        self.positions.get(slot).filter(|&&at| at != ABSENT).map(|&at| at as usize)
    }

    /// Moves the hole at `at` up or down to where `entry` belongs, and fills it.
    fn sift(&mut self, mut at: usize, entry: (K, u32)) {
        while at > 0 && entry < self.entries[(at - 1) / 2] {
            self.place(at, self.entries[(at - 1) / 2]);
            at = (at - 1) / 2;
        }
        loop {
            let mut child = 2 * at + 1;
            if child + 1 < self.entries.len() && self.entries[child + 1] < self.entries[child] {
                child += 1;
            }
            match self.entries.get(child) {
                Some(&least) if least < entry => self.place(at, least),
                _ => break,
            }
            at = child;
        }
        self.place(at, entry);
    }

    fn place(&mut self, at: usize, entry: (K, u32)) {
        self.entries[at] = entry;
        self.positions[entry.1 as usize] = at as u32;
    }
}

/// When each of some slots is due. They come out by time, and then by slot.
pub type Deadlines = SlotHeap<Time>;

/// The first of some deadlines, or [`Time::FOREVER`] if there is none.
#[inline]
pub fn earliest(deadlines: &Deadlines) -> Time {
    deadlines.first().map_or(Time::FOREVER, |(_, due)| due)
}

/// The slots at the top of the heap. The first is due first, and the others mostly soon after.
#[inline]
pub fn due_soon(deadlines: &Deadlines) -> impl Iterator<Item = usize> {
    deadlines.entries.iter().map(|&(_, slot)| slot as usize)
}

/// A float that can be a key.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Score(pub f64);

impl Eq for Score {}

impl Ord for Score {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.total_cmp(&other.0)
    }
}

impl PartialOrd for Score {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
