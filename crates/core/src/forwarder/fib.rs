//! The Forwarding Information Base: longest-prefix match from names to faces.

use easy_ext::ext;
use smallvec::SmallVec;
use xxhash_rust::xxh3::xxh3_64;

use super::Face;
use super::rib::Rib;
use super::routes::Sources;
use crate::collections::Prehashed;
use crate::packet::{Name, NameExt, NodeId};
use crate::routing::{Routing, RoutingExt};
use crate::units::Time;

/// A way from a node to a producer.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Route {
    /// The producer's node.
    pub producer: NodeId,
    /// The number of links to it.
    pub hops: u32,
    /// The sum of their delays, one way.
    pub delay: Time,
    /// The sum of their weights, and the cost at which an application has registered the prefix.
    pub weight: f64,
    pub(crate) face: Face,
}

/// What only the emulator may use.
#[doc(hidden)]
#[ext(RouteExt)]
pub impl Route {
    /// The face on which it starts.
    fn face(&self) -> Face {
        self.face
    }
}

#[derive(Debug)]
pub(super) struct Entry {
    pub prefix: Name,
    /// Best first, and never empty.
    pub routes: SmallVec<[Route; 1]>,
}

/// So many prefixes are compared sooner than a name's is cut out and hashed.
const FEW: usize = 4;

/// The hash of a name's first `length` bytes. Most prefixes fit in two words.
#[inline(always)]
fn prefix_hash(name: &Name, length: usize) -> u64 {
    if length > 16 {
        return xxh3_64(&name.wire()[..length]);
    }
    let head = name.head() & Name::mask(length);
    let product =
        u128::from(head as u64 ^ 0x9e37_79b9_7f4a_7c15) * ((head >> 64) ^ 0xbf58_476d_1ce4_e5b9);
    product as u64 ^ (product >> 64) as u64
}

#[derive(Debug, Default)]
pub struct Fib {
    entries: SmallVec<[Entry; 1]>,
    /// Positions in `entries`, by linear probing in a power of two of cells. Nothing is ever removed,
    /// so that is all it takes. Empty while there are few.
    index: Box<[u32]>,
    /// The prefixes' component counts, so that a lookup hashes only lengths that can match.
    shortest: u16,
    longest: u16,
    /// All the next hops that cannot loop, for the destinations that a strategy has wanted them for.
    loop_free: Option<Box<Prehashed<Vec<Route>>>>,
}

impl Fib {
    /// The routes that `node` has toward every prefix.
    pub fn new(routing: &Routing, node: NodeId, rib: Option<&Rib>) -> Self {
        let (mut fib, sources) = (Self::default(), Sources { node, routing, rib });
        fib.entries.reserve_exact(routing.offers().len());
        for prefix in sources.prefixes() {
            if !fib.contains(prefix) {
                fib.insert(prefix, sources.best(prefix));
            }
        }
        fib
    }

    fn insert(&mut self, prefix: &Name, routes: SmallVec<[Route; 1]>) {
        if routes.is_empty() {
            return;
        }
        let length = prefix.components().count() as u16;
        self.shortest = if self.entries.is_empty() { length } else { self.shortest.min(length) };
        self.longest = self.longest.max(length);
        self.entries.push(Entry { prefix: prefix.clone(), routes });
        let count = self.entries.len();
        let unindexed = if count <= FEW {
            count
        } else if 2 * count > self.index.len() {
            self.index = vec![u32::MAX; (4 * count).next_power_of_two()].into();
            0
        } else {
            count - 1
        };
        for (at, Entry { prefix, .. }) in self.entries.iter().enumerate().skip(unindexed) {
            let (mut cell, mask) =
                (prefix_hash(prefix, prefix.wire().len()) as usize, self.index.len() - 1);
            while self.index[cell & mask] != u32::MAX {
                cell = cell.wrapping_add(1);
            }
            self.index[cell & mask] = at as u32;
        }
    }

    /// Takes over from `old` the prefixes that have no route now, if `keep` accepts their routes.
    pub fn inherit(&mut self, old: &Self, keep: impl Fn(&Name, &Route) -> bool) {
        for Entry { prefix, routes } in &old.entries {
            if !self.contains(prefix) {
                self.insert(prefix, routes.iter().filter(|it| keep(prefix, it)).copied().collect());
            }
        }
    }

    pub fn contains(&self, prefix: &Name) -> bool {
        if self.entries.len() <= FEW {
            self.entries.iter().any(|entry| entry.prefix == *prefix)
        } else {
            self.position(prefix, prefix.wire().len()).is_some()
        }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// In no particular order.
    pub fn entries(&self) -> impl Iterator<Item = (&Name, &[Route])> {
        self.entries.iter().map(|entry| (&entry.prefix, &entry.routes[..]))
    }

    #[inline(always)]
    pub(super) fn entry(&self, at: u32) -> &Entry {
        &self.entries[at as usize]
    }

    #[inline(always)]
    fn position(&self, name: &Name, length: usize) -> Option<u32> {
        let (mut cell, entries) = (prefix_hash(name, length) as usize, &self.entries[..]);
        loop {
            let at = self.index[cell & (self.index.len() - 1)];
            let prefix = &entries.get(at as usize)?.prefix;
            if name.starts_with(prefix) && prefix.wire().len() == length {
                return Some(at);
            }
            cell = cell.wrapping_add(1);
        }
    }

    /// The best route of an entry that [`Self::find`] has returned.
    #[inline(always)]
    pub(super) fn best(&self, found: Option<u32>) -> Option<&Route> {
        self.entry(found?).routes.first()
    }

    /// The entry of the longest matching prefix.
    #[inline(always)]
    pub(super) fn find(&self, name: &Name) -> Option<u32> {
        if self.shortest == self.longest {
            if self.index.is_empty() {
                return self
                    .entries
                    .iter()
                    .position(|it| name.starts_with(&it.prefix))
                    .map(|at| at as u32);
            } else if let (1, [..=252, length @ ..=252, ..]) = (self.longest, name.wire()) {
                return self.position(name, 2 + usize::from(*length));
            }
        }
        self.find_among_lengths(name)
    }

    #[inline(never)]
    fn find_among_lengths(&self, name: &Name) -> Option<u32> {
        if self.index.is_empty() {
            let matching = self.entries.iter().zip(0..).filter(|it| name.starts_with(&it.0.prefix));
            return matching.max_by_key(|it| it.0.prefix.wire().len()).map(|it| it.1);
        }
        let candidates = name.prefixes().take(usize::from(self.longest) + 1);
        candidates.skip(self.shortest.into()).filter_map(|it| self.position(name, it.len())).last()
    }

    /// The routes of the longest matching prefix, best first.
    #[inline]
    pub fn lookup(&self, name: &Name) -> &[Route] {
        self.find(name).map_or(&[], |at| &self.entry(at).routes)
    }

    /// The loop-free next hops toward a destination, which `find` works out the first time.
    pub(super) fn loop_free(
        &mut self,
        destination: u64,
        find: impl FnOnce() -> Vec<Route>,
    ) -> &[Route] {
        self.loop_free.get_or_insert_default().entry(destination).or_insert_with(find)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::packet::NodeIdExt;

    #[test]
    fn every_way_of_searching_finds_the_longest_match() {
        let name = |text: &str| text.parse::<Name>().unwrap();
        let (producer, hops, delay, weight) = (NodeId::new(0), 0, Time::ZERO, 0.0);
        let route = Route { producer, hops, delay, weight, face: Face::Producer };
        for prefixes in ["/a /b", "/a /b /ab /c /d /e", "/a /a/b", "/ /a /a/b /b /c /d"] {
            let (mut fib, prefixes) = (Fib::default(), prefixes.split(' ').map(name));
            prefixes.clone().for_each(|prefix| fib.insert(&prefix, [route].into()));
            for wanted in ["/", "/a", "/a/b/c", "/ab/c", "/e/1", "/z"].map(name) {
                let matching = prefixes.clone().zip(0..).filter(|it| wanted.starts_with(&it.0));
                let longest = matching.max_by_key(|it| it.0.wire().len()).map(|it| it.1);
                assert_eq!(fib.find(&wanted), longest, "{wanted}");
            }
        }
    }
}
