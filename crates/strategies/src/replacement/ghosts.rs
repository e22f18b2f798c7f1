//! The names of evicted items, which ARC and S3-FIFO remember in order to notice a mistake.

use ndnemu::kit::{Prehashed, Queues};
use slab::Slab;

/// Queues of names' hashes, each with the room that its item took.
#[derive(Clone, Default)]
pub(super) struct Ghosts<const N: usize> {
    queues: Queues<N>,
    names: Slab<u64>,
    places: Prehashed<usize>,
}

impl<const N: usize> Ghosts<N> {
    pub(super) fn push(&mut self, queue: usize, name: u64, size: usize) {
        self.remove(name);
        let place = self.names.insert(name);
        self.places.insert(name, place);
        self.queues.push(queue, place, size);
    }

    /// Returns the queue that the name was in.
    pub(super) fn remove(&mut self, name: u64) -> Option<usize> {
        let place = self.places.remove(&name)?;
        let queue = self.queues.queue_of(place);
        self.names.remove(place);
        self.queues.remove(place);
        queue
    }

    /// Returns whether the queue had a name.
    pub(super) fn forget_oldest(&mut self, queue: usize) -> bool {
        self.queues.front(queue).and_then(|place| self.remove(self.names[place])).is_some()
    }

    pub(super) fn len(&self) -> usize {
        self.places.len()
    }

    pub(super) fn used(&self, queue: usize) -> usize {
        self.queues.used(queue)
    }
}
