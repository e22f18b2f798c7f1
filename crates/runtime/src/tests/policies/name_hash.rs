use ndnemu_core::packet::{NodeId, NodeIdExt};
use ndnemu_strategies::{Members, NameHash};

use crate::tests::{adverts, network};

fn targets(capacities: &[usize], hash: NameHash) -> Vec<usize> {
    let line = network(adverts(capacities), (1..capacities.len()).map(|node| (node - 1, node)));
    let members = Members::reachable_from(&line, NodeId::new(0));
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
