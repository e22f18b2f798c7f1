//! A linked list in a vector.

use super::grow_to;

/// A doubly linked list over small integer slots, oldest first. Every operation takes O(1).
#[derive(Debug, Clone, Default)]
pub struct SlotList {
    /// Cell 0 is the sentinel of a ring, and slot `n` lives in cell `n + 1`.
    cells: Vec<Cell>,
}

#[derive(Debug, Clone, Copy, Default)]
struct Cell {
    previous: u32,
    next: u32,
}

impl SlotList {
    /// Appends a slot that is not in the list.
    #[inline]
    pub fn push_back(&mut self, slot: usize) {
        let cell = slot + 1;
        grow_to(&mut self.cells, cell, Cell::default());
        let last = self.cells[0].previous;
        self.cells[cell] = Cell { previous: last, next: 0 };
        self.cells[last as usize].next = cell as u32;
        self.cells[0].previous = cell as u32;
    }

    /// Removes a slot that is in the list.
    #[inline]
    pub fn remove(&mut self, slot: usize) {
        let Cell { previous, next } = self.cells[slot + 1];
        self.cells[previous as usize].next = next;
        self.cells[next as usize].previous = previous;
    }

    /// The oldest slot.
    #[inline]
    pub fn front(&self) -> Option<usize> {
        (self.cells.first()?.next as usize).checked_sub(1)
    }

    /// The slot that follows one that is in the list.
    #[inline]
    pub fn after(&self, slot: usize) -> Option<usize> {
        (self.cells[slot + 1].next as usize).checked_sub(1)
    }

    /// Removes and returns the oldest slot.
    #[inline]
    pub fn pop_front(&mut self) -> Option<usize> {
        let slot = self.front()?;
        self.remove(slot);
        Some(slot)
    }
}
