//! The queues among which a policy divides its items.

use super::{SlotList, grow_to};

/// `N` queues of slots, oldest first, and the room that each takes. Every operation takes O(1).
#[derive(Debug, Clone)]
pub struct Queues<const N: usize> {
    lists: [SlotList; N],
    used: [usize; N],
    /// Each slot's queue and size.
    items: Vec<Option<(u8, u32)>>,
}

impl<const N: usize> Default for Queues<N> {
    fn default() -> Self {
        Self {
            lists: std::array::from_fn(|_| SlotList::default()),
            used: [0; N],
            items: Vec::new(),
        }
    }
}

impl<const N: usize> Queues<N> {
    /// Appends a slot that is in no queue, with its [`Item::size`](crate::Item::size).
    pub fn push(&mut self, queue: usize, slot: usize, size: usize) {
        *grow_to(&mut self.items, slot, None) = Some((queue as u8, size as u32));
        self.lists[queue].push_back(slot);
        self.used[queue] += size;
    }

    /// Takes a slot out of its queue, if it is in one, and returns its size.
    pub fn remove(&mut self, slot: usize) -> Option<usize> {
        let (queue, size) = self.items.get_mut(slot)?.take()?;
        self.lists[usize::from(queue)].remove(slot);
        self.used[usize::from(queue)] -= size as usize;
        Some(size as usize)
    }

    /// Makes a slot the newest of a queue, which may be the one that it is in.
    pub fn move_to(&mut self, queue: usize, slot: usize) {
        if let Some(size) = self.remove(slot) {
            self.push(queue, slot, size);
        }
    }

    /// The oldest slot of a queue.
    pub fn front(&self, queue: usize) -> Option<usize> {
        self.lists[queue].front()
    }

    /// The queue that a slot is in.
    pub fn queue_of(&self, slot: usize) -> Option<usize> {
        self.items.get(slot)?.map(|item| item.0.into())
    }

    /// The sum of the sizes in a queue.
    pub fn used(&self, queue: usize) -> usize {
        self.used[queue]
    }
}
