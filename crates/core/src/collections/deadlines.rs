//! Deadlines by slot, which take constant time as long as they are set in order.

use smallvec::SmallVec;

use super::SlotHeap;
use crate::units::Time;

const NONE: u32 = u32::MAX;
/// In the place of `previous`, for a slot that is not in the list.
const UNLISTED: u32 = NONE - 1;

#[derive(Debug, Clone, Copy)]
struct Cell {
    due: Time,
    previous: u32,
    next: u32,
}

/// They come out as from a heap: by time, and then by slot.
#[derive(Debug)]
pub struct Deadlines {
    first: (Time, u32),
    /// A sorted list, for each that was no earlier than all before it.
    head: u32,
    tail: u32,
    cells: SmallVec<[Cell; 1]>,
    others: Option<Box<SlotHeap<Time>>>,
}

impl Default for Deadlines {
    fn default() -> Self {
        Self {
            first: (Time::FOREVER, NONE),
            head: NONE,
            tail: NONE,
            cells: SmallVec::new(),
            others: None,
        }
    }
}

impl Deadlines {
    #[inline(always)]
    pub fn first(&self) -> Option<(usize, Time)> {
        (self.first.1 != NONE).then_some((self.first.1 as usize, self.first.0))
    }

    /// [`Time::FOREVER`] if there is none.
    #[inline(always)]
    pub fn earliest(&self) -> Time {
        self.first.0
    }

    #[inline]
    pub fn set(&mut self, slot: usize, due: Time) {
        self.remove(slot);
        self.insert(slot, due);
    }

    /// For a slot that has none.
    #[inline(always)]
    pub fn insert(&mut self, slot: usize, due: Time) {
        if let (NONE, Some(cell)) = (self.first.1, self.cells.get_mut(slot)) {
            *cell = Cell { due, previous: NONE, next: NONE };
            (self.head, self.tail, self.first) = (slot as u32, slot as u32, (due, slot as u32));
        } else {
            self.append(slot, due);
        }
    }

    #[inline(never)]
    fn append(&mut self, slot: usize, due: Time) {
        if slot >= self.cells.len() {
            self.grow(slot);
        }
        let (cells, key) = (&mut self.cells[..], (due, slot as u32));
        match cells.get_mut(self.tail as usize) {
            None => self.head = key.1,
            Some(last) if (last.due, self.tail) < key => last.next = key.1,
            Some(_) => return self.insert_out_of_order(slot, due),
        }
        cells[slot] = Cell { due, previous: self.tail, next: NONE };
        self.tail = key.1;
        if key < self.first {
            self.first = key;
        }
    }

    #[cold]
    fn grow(&mut self, slot: usize) {
        self.cells.resize(slot + 1, Cell { due: Time::ZERO, previous: UNLISTED, next: NONE });
    }

    #[inline(never)]
    fn insert_out_of_order(&mut self, slot: usize, due: Time) {
        self.others.get_or_insert_default().set(slot, due);
        self.first = self.first.min((due, slot as u32));
    }

    #[inline(always)]
    pub fn remove(&mut self, slot: usize) {
        let Some(cell) = self.cells.get_mut(slot) else { return };
        // Most tables hold one at a time.
        if (self.head, self.tail) == (slot as u32, slot as u32) && self.others.is_none() {
            (cell.previous, self.head, self.tail) = (UNLISTED, NONE, NONE);
            self.first = (Time::FOREVER, NONE);
        } else {
            self.unlink(slot);
        }
    }

    #[inline(never)]
    fn unlink(&mut self, slot: usize) {
        let cells = &mut self.cells[..];
        let cell = &mut cells[slot];
        let (previous, next) = (std::mem::replace(&mut cell.previous, UNLISTED), cell.next);
        if previous != UNLISTED {
            *cells.get_mut(previous as usize).map_or(&mut self.head, |it| &mut it.next) = next;
            *cells.get_mut(next as usize).map_or(&mut self.tail, |it| &mut it.previous) = previous;
        }
        self.first = (cells.get(self.head as usize).map_or(Time::FOREVER, |it| it.due), self.head);
        let Some(others) = &mut self.others else { return };
        others.remove(slot);
        self.first =
            others.first().map_or(self.first, |(slot, due)| self.first.min((due, slot as u32)));
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::random::seeded(300))]

        #[test]
        fn the_first_is_the_least(steps in prop::collection::vec((0..6usize, prop::option::of(0..9u64)), 0..60)) {
            let (mut deadlines, mut model) = (Deadlines::default(), [None; 6]);
            for (slot, due) in steps {
                model[slot] = due.map(Time::from_nanos);
                match model[slot] {
                    Some(due) => deadlines.set(slot, due),
                    None => deadlines.remove(slot),
                }
                let least = (0..6).filter_map(|slot| Some((model[slot]?, slot))).min();
                prop_assert_eq!(deadlines.first(), least.map(|(due, slot)| (slot, due)));
            }
        }
    }
}
