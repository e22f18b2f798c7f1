//! The Forwarding Information Base: longest-prefix match from names to faces.

use hashbrown::HashTable;
use smallvec::SmallVec;
use xxhash_rust::xxh3::xxh3_64;

use super::Face;
use crate::packet::{Name, NodeId};
use crate::routing::Routing;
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
    /// The sum of their weights.
    pub weight: f64,
    pub(crate) face: Face,
}

#[derive(Debug)]
struct Entry {
    prefix: Name,
    /// Cheapest first.
    routes: SmallVec<[Route; 1]>,
}

/// So many prefixes are compared sooner than a name's is cut out and hashed.
const FEW: usize = 7;

#[derive(Debug, Default)]
pub(crate) struct Fib {
    entries: HashTable<Entry>,
    /// The prefixes' component counts, so that a lookup hashes only lengths that can match.
    shortest: usize,
    longest: usize,
}

impl Fib {
    /// The routes that `node` has toward every advertised prefix.
    pub(crate) fn from_routing(routing: &Routing, node: NodeId) -> Self {
        let mut fib = Self::default();
        for &producer in routing.producers() {
            let Some(step) = routing.step(node, producer) else { continue };
            let face = if producer == node { Face::Producer } else { Face::Link(step.next) };
            let route =
                Route { producer, hops: step.hops, delay: step.delay, weight: step.weight, face };
            routing.prefixes(producer).iter().for_each(|prefix| fib.insert(prefix, route));
        }
        fib
    }

    pub(crate) fn insert(&mut self, prefix: &Name, route: Route) {
        let length = prefix.components().count();
        self.shortest = if self.entries.is_empty() { length } else { self.shortest.min(length) };
        self.longest = self.longest.max(length);
        let same = |entry: &Entry| entry.prefix == *prefix;
        let entry = self.entries.entry(prefix.stable_hash(), same, |it| it.prefix.stable_hash());
        let new = || Entry { prefix: prefix.clone(), routes: SmallVec::new() };
        let routes = &mut entry.or_insert_with(new).into_mut().routes;
        let cost = |route: &Route| (route.weight, route.hops, route.producer);
        routes.insert(routes.partition_point(|other| cost(other) <= cost(&route)), route);
        // Only the cheapest route through a face is ever used.
        if let Some((dearer, _)) =
            routes.iter().enumerate().filter(|it| it.1.face == route.face).nth(1)
        {
            routes.remove(dearer);
        }
    }

    /// Takes over from `old` the prefixes that have no route now, if `keep` accepts their routes.
    pub(crate) fn inherit(&mut self, old: &Self, keep: impl Fn(&Name, &Route) -> bool) {
        for Entry { prefix, routes } in &old.entries {
            if !self.contains(prefix) {
                let kept = routes.iter().filter(|route| keep(prefix, route));
                kept.for_each(|route| self.insert(prefix, *route));
            }
        }
    }

    pub(crate) fn contains(&self, prefix: &Name) -> bool {
        self.entries.find(prefix.stable_hash(), |entry| entry.prefix == *prefix).is_some()
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    /// In no particular order.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (&Name, &[Route])> {
        self.entries.iter().map(|entry| (&entry.prefix, &entry.routes[..]))
    }

    #[inline(always)]
    fn routes(&self, prefix: &[u8]) -> Option<&[Route]> {
        self.entries.find(xxh3_64(prefix), |it| it.prefix.wire() == prefix).map(|it| &it.routes[..])
    }

    /// The routes of the longest matching prefix, cheapest first.
    #[inline]
    pub(crate) fn lookup(&self, name: &Name) -> &[Route] {
        if self.shortest == self.longest && self.entries.len() <= FEW {
            let wire = name.wire();
            let matches = |prefix: &[u8]| {
                wire.get(..prefix.len())
                    .is_some_and(|it| it.last() == prefix.last() && it == prefix)
            };
            return self
                .entries
                .iter()
                .find(|entry| matches(entry.prefix.wire()))
                .map_or(&[], |entry| &entry.routes);
        } else if self.shortest == self.longest {
            return name
                .prefixes()
                .nth(self.longest)
                .and_then(|prefix| self.routes(prefix))
                .unwrap_or(&[]);
        }
        let mut longest = &[][..];
        for (length, prefix) in name.prefixes().enumerate() {
            if length >= self.shortest {
                longest = self.routes(prefix).unwrap_or(longest);
            }
            if length == self.longest {
                break;
            }
        }
        longest
    }
}
