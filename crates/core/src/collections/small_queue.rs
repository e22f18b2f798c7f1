//! A queue for owners that seldom have more than one item in it.

use std::collections::VecDeque;

/// First in, first out. The first item stands in the queue itself, so an owner that never has two
/// allocates nothing, and reads no other memory than its own.
pub struct SmallQueue<T> {
    first: Option<T>,
    rest: VecDeque<T>,
}

impl<T> Default for SmallQueue<T> {
    fn default() -> Self {
        Self { first: None, rest: VecDeque::new() }
    }
}

impl<T> SmallQueue<T> {
    /// Whether it has no item.
    pub fn is_empty(&self) -> bool {
        self.first.is_none()
    }

    /// The number of items.
    pub fn len(&self) -> usize {
        usize::from(self.first.is_some()) + self.rest.len()
    }

    /// The oldest item.
    pub fn front(&self) -> Option<&T> {
        self.first.as_ref()
    }

    /// The oldest item, to be changed.
    pub fn front_mut(&mut self) -> Option<&mut T> {
        self.first.as_mut()
    }

    /// Appends an item.
    #[inline]
    pub fn push_back(&mut self, item: T) {
        match self.first {
            None => self.first = Some(item),
            Some(_) => self.rest.push_back(item),
        }
    }

    /// Removes and returns the oldest item.
    #[inline]
    pub fn pop_front(&mut self) -> Option<T> {
        std::mem::replace(&mut self.first, self.rest.pop_front())
    }

    /// Empties it, and returns the items in their order.
    pub fn take_all(&mut self) -> impl Iterator<Item = T> + use<T> {
        self.first.take().into_iter().chain(std::mem::take(&mut self.rest))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn it_behaves_as_the_standard_queue(steps in prop::collection::vec(any::<Option<u8>>(), 0..40)) {
            let (mut queue, mut model) = (SmallQueue::default(), VecDeque::new());
            for step in steps {
                if let Some(item) = step {
                    queue.push_back(item);
                    model.push_back(item);
                } else {
                    prop_assert_eq!(queue.pop_front(), model.pop_front());
                }
                prop_assert_eq!((queue.len(), queue.front()), (model.len(), model.front()));
            }
            prop_assert!(queue.take_all().eq(model) && queue.is_empty());
        }
    }
}
