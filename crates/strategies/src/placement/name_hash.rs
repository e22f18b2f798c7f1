//! Maps each name to one of the caches that a node can reach.

use std::collections::BTreeMap;

use ndnemu::kit::{Score, combine, unit};
use ndnemu::{Error, Name, NodeId, Params, Registration, Routing};

/// How names map to caches.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum NameHash {
    /// Weighted rendezvous hashing. When a cache leaves, only its own names move.
    Rendezvous,
    /// The last component as a number, modulo the number of caches, as in the paper and Icarus.
    Modulo,
}

impl NameHash {
    pub(super) fn declare(registration: &mut Registration) -> &mut Registration {
        let summary = "How names map to caches: rendezvous or modulo";
        registration.routes_to_any_node().param("hash", "rendezvous", summary)
    }

    /// The one that the parameter `hash` names.
    pub fn read(params: &Params) -> Result<Self, Error> {
        params.choice("hash", &[("rendezvous", Self::Rendezvous), ("modulo", Self::Modulo)])
    }
}

/// The caches that share the names among them.
pub struct Members {
    /// In the order of the topology.
    caches: Vec<NodeId>,
    /// The caches' keys, by capacity.
    groups: Vec<(f64, Vec<(u64, NodeId)>)>,
}

impl Members {
    /// All the caches that `node` has a route to.
    pub fn reachable_from(routing: &Routing, node: NodeId) -> Self {
        Self::among(routing, routing.reachable(node))
    }

    /// The caches among some nodes, which are in order.
    pub(super) fn among(routing: &Routing, nodes: impl Iterator<Item = NodeId>) -> Self {
        let caches: Vec<_> = nodes.filter(|&it| routing.capacity(it) > 0).collect();
        let mut groups: BTreeMap<usize, Vec<_>> = BTreeMap::new();
        for &cache in &caches {
            groups
                .entry(routing.capacity(cache))
                .or_default()
                .push((routing.stable_hash(cache), cache));
        }
        let groups = groups.into_iter().map(|(capacity, keys)| (capacity as f64, keys)).collect();
        Self { caches, groups }
    }

    /// The cache that is responsible for a name, if there is any cache.
    pub fn target(&self, hash: NameHash, name: &Name) -> Option<NodeId> {
        match hash {
            NameHash::Rendezvous => self.rendezvous(name.stable_hash()),
            NameHash::Modulo if self.caches.is_empty() => None,
            NameHash::Modulo => {
                let count = self.caches.len() as u64;
                let digits = name
                    .components()
                    .last()
                    .filter(|it| it.iter().all(u8::is_ascii_digit) && !name.is_segment());
                let index = digits.map_or(name.stable_hash() % count, |digits| {
                    digits
                        .iter()
                        .fold(0, |rest, digit| (rest * 10 + u64::from(digit - b'0')) % count)
                });
                Some(self.caches[index as usize])
            }
        }
    }

    /// The cache with the highest capacity / −ln(u), where u is uniform and fixed by the name and
    /// the cache. Among equal capacities that is the highest u, so a group needs one logarithm.
    fn rendezvous(&self, name: u64) -> Option<NodeId> {
        let winners = self.groups.iter().filter_map(|(capacity, keys)| {
            let draws = keys.iter().map(|&(key, cache)| (combine(name, key), cache));
            Some((capacity, draws.max_by_key(|draw| draw.0)?))
        });
        let score = |&(capacity, (draw, _)): &(&f64, (u64, _))| {
            Score(if self.groups.len() == 1 { 0.0 } else { capacity / -unit(draw).ln() })
        };
        winners.max_by_key(score).map(|(_, (_, cache))| cache)
    }
}
