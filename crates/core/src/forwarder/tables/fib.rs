//! The Forwarding Information Base (FIB): longest-prefix match from names to faces.

use hashbrown::HashTable;
use smallvec::SmallVec;
use xxhash_rust::xxh3::xxh3_64;

use super::rib::Rib;
use super::routes::{Route, Sources};
use crate::collections::Prehashed;
use crate::packet::{Name, NodeId};
use crate::routing::{Routing, RoutingExt};

#[derive(Debug)]
pub(crate) struct Entry {
    pub prefix: Name,
    /// Best first, and never empty.
    pub routes: Box<[Route]>,
}

/// So few prefixes are compared one by one, which saves most nodes of a large network an index.
const FEW: usize = 4;

/// An entry is known by its position, which never changes: new routes make a new FIB.
#[derive(Debug, Default)]
pub struct Fib {
    entries: Vec<Entry>,
    /// Made once there are more than a few entries.
    index: Option<Box<Index>>,
    /// All the next hops that cannot loop, for the destinations that a strategy has wanted them for.
    loop_free: Option<Box<Prehashed<Vec<Route>>>>,
}

#[derive(Debug)]
struct Index {
    /// The entries' positions by the hash of the prefix.
    positions: HashTable<usize>,
    /// The fewest and the most components that a prefix has. A lookup tries only these of a name's.
    shortest: usize,
    longest: usize,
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
        self.entries.push(Entry { prefix: prefix.clone(), routes: routes.into_boxed_slice() });
        if self.entries.len() <= FEW {
            return;
        }
        let new =
            || Box::new(Index { positions: HashTable::new(), shortest: usize::MAX, longest: 0 });
        let index = self.index.get_or_insert_with(new);
        let hash_at = |&at: &usize| self.entries[at].prefix.stable_hash();
        for at in index.positions.len()..self.entries.len() {
            index.positions.insert_unique(hash_at(&at), at, hash_at);
            let length = self.entries[at].prefix.components().count();
            (index.shortest, index.longest) =
                (index.shortest.min(length), index.longest.max(length));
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
        self.find(prefix).is_some_and(|at| self.entries[at].prefix == *prefix)
    }

    pub fn size(&self) -> usize {
        self.entries.len()
    }

    /// In no particular order.
    pub fn entries(&self) -> impl Iterator<Item = (&Name, &[Route])> {
        self.entries.iter().map(|entry| (&entry.prefix, &entry.routes[..]))
    }

    pub(crate) fn entry(&self, at: usize) -> &Entry {
        &self.entries[at]
    }

    /// The best route of an entry that [`Self::find`] has returned.
    pub(crate) fn best(&self, found: Option<usize>) -> Option<&Route> {
        self.entry(found?).routes.first()
    }

    /// The entry of the longest matching prefix.
    pub(crate) fn find(&self, name: &Name) -> Option<usize> {
        let Some(index) = &self.index else { return self.find_among_few(name) };
        let find_exactly = |prefix: &[u8]| {
            index
                .positions
                .find(xxh3_64(prefix), |&at| self.entries[at].prefix.wire() == prefix)
                .copied()
        };
        (index.shortest..index.longest + 1)
            .rev()
            .find_map(|length| find_exactly(name.prefix(length)?))
    }

    fn find_among_few(&self, name: &Name) -> Option<usize> {
        let matching = self.entries.iter().enumerate().filter(|it| name.starts_with(&it.1.prefix));
        matching.max_by_key(|it| it.1.prefix.wire().len()).map(|it| it.0)
    }

    /// The routes of the longest matching prefix, best first.
    #[inline]
    pub fn lookup(&self, name: &Name) -> &[Route] {
        self.find(name).map_or(&[], |at| &self.entry(at).routes)
    }

    /// The loop-free next hops toward a destination, which `find` works out the first time.
    pub(crate) fn loop_free(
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
    use crate::packet::{Face, NodeIdExt};
    use crate::units::Time;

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
