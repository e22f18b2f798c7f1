//! Sorting for slices that are short or seldom sorted.
//!
//! The standard sort is compiled again for each place that calls it, and is large. These share one.

use std::cmp::Ordering;

/// Stable, as the standard sorts of the same arguments.
pub trait Order<T> {
    fn order_by(&mut self, compare: impl Fn(&T, &T) -> Ordering);

    /// Computes each key once.
    fn order_by_key<K: Ord>(&mut self, key: impl FnMut(&T) -> K);

    fn order(&mut self)
    where
        T: Ord,
    {
        self.order_by(T::cmp);
    }
}

impl<T> Order<T> for [T] {
    fn order_by(&mut self, compare: impl Fn(&T, &T) -> Ordering) {
        apply(swaps(self.len(), &|a, b| compare(&self[a], &self[b])), self);
    }

    fn order_by_key<K: Ord>(&mut self, key: impl FnMut(&T) -> K) {
        if self.len() < 2 {
            return;
        }
        let keys: Vec<K> = self.iter().map(key).collect();
        apply(swaps(self.len(), &|a, b| keys[a].cmp(&keys[b])), self);
    }
}

fn apply<T>(swaps: Vec<usize>, items: &mut [T]) {
    swaps.into_iter().enumerate().for_each(|(a, b)| items.swap(a, b));
}

/// What to swap each position with, first to last, to sort this many items.
fn swaps(len: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut sources: Vec<usize> = (0..len).collect();
    sources.sort_by(|&a, &b| compare(a, b));
    for position in 0..len {
        // An item from further left has been swapped away since.
        while sources[position] < position {
            sources[position] = sources[sources[position]];
        }
    }
    sources
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn it_agrees_with_the_standard_stable_sort() {
        let mut rng = crate::random::stream(1, "test", 0);
        for len in (0..40).chain([1000]) {
            let mut expected: Vec<(u8, usize)> =
                (0..len).map(|at| (rng.random_range(0..9), at)).collect();
            let (mut compared, mut keyed) = (expected.clone(), expected.clone());
            expected.sort_by_key(|it| it.0);
            compared.order_by(|a, b| a.0.cmp(&b.0));
            keyed.order_by_key(|it| it.0);
            assert_eq!((&compared, &keyed), (&expected, &expected));
        }
    }
}
