//! Maps each name to one of the caches that a node can reach.

use std::collections::BTreeMap;

use crate::support::{Score, random};
use crate::{Error, Name, NodeId, Params, Routing};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum NameHash {
    /// Weighted rendezvous hashing. When a cache leaves, only its own names move.
    Rendezvous,
    /// The last component as a number, modulo the number of caches, as in the paper and Icarus.
    Modulo,
}

impl NameHash {
    pub(crate) fn read(params: &Params) -> Result<Self, Error> {
        params.choice("hash", &[("rendezvous", Self::Rendezvous), ("modulo", Self::Modulo)])
    }
}

pub(crate) struct Members {
    /// In the order of the topology.
    caches: Vec<NodeId>,
    /// The caches' keys, by capacity.
    groups: Vec<(f64, Vec<(u64, NodeId)>)>,
}

impl Members {
    pub(crate) fn reachable_from(routing: &Routing, node: NodeId) -> Self {
        let caches: Vec<_> =
            routing.reachable(node).filter(|&it| routing.capacity(it) > 0).collect();
        let mut groups: BTreeMap<usize, Vec<_>> = BTreeMap::new();
        for &cache in &caches {
            let advert = routing.advert(cache);
            groups.entry(advert.capacity).or_default().push((advert.key, cache));
        }
        let groups = groups.into_iter().map(|(capacity, keys)| (capacity as f64, keys)).collect();
        Self { caches, groups }
    }

    pub(crate) fn target(&self, hash: NameHash, name: &Name) -> Option<NodeId> {
        match hash {
            NameHash::Rendezvous => self.rendezvous(name.stable_hash()),
            NameHash::Modulo if self.caches.is_empty() => None,
            NameHash::Modulo => {
                let count = self.caches.len() as u64;
                let digits =
                    name.components().last().filter(|it| it.iter().all(u8::is_ascii_digit));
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
            let draws = keys.iter().map(|&(key, cache)| (random::combine(name, key), cache));
            Some((capacity, draws.max_by_key(|draw| draw.0)?))
        });
        let score = |&(capacity, (draw, _)): &(&f64, (u64, _))| {
            Score(if self.groups.len() == 1 { 0.0 } else { capacity / -random::unit(draw).ln() })
        };
        winners.max_by_key(score).map(|(_, (_, cache))| cache)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::routing::tests::line;

    fn targets(capacities: &[usize], hash: NameHash) -> Vec<usize> {
        let members = Members::reachable_from(&line(capacities), NodeId::new(0));
        let name = |item| format!("/p/{item}").parse().unwrap();
        (0..30_000).map(|item| members.target(hash, &name(item)).unwrap().index()).collect()
    }

    #[test]
    fn shares_follow_capacities() {
        let targets = targets(&[10, 0, 10, 40], NameHash::Rendezvous);
        for (node, expected) in [(0, 5_000), (1, 0), (2, 5_000), (3, 20_000)] {
            let count = targets.iter().filter(|&&target| target == node).count();
            assert!(count.abs_diff(expected) <= expected / 20, "node {node} has {count}");
        }
    }

    #[test]
    fn only_the_names_of_a_leaving_cache_move() {
        let before = targets(&[5, 9, 5, 7], NameHash::Rendezvous);
        let after = targets(&[5, 9, 0, 7], NameHash::Rendezvous);
        assert!(before.iter().zip(&after).all(|(was, is)| (*was == 2) == (was != is)));
    }

    #[test]
    fn the_default_hash_never_changes() {
        assert_eq!(
            targets(&[5, 9, 5, 7], NameHash::Rendezvous)[..12],
            [3, 3, 3, 2, 1, 1, 3, 2, 3, 0, 0, 0]
        );
    }

    #[test]
    fn modulo_indexes_the_caches_in_file_order() {
        assert_eq!(targets(&[0, 5, 0, 9, 1], NameHash::Modulo)[..5], [1, 3, 4, 1, 3]);
    }
}
