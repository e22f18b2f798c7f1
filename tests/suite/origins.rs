//! The producers that `[origins]` attaches.

use crate::support::{Outcome, run};

const RING: &str = "topology = { generator = 'ring', nodes = 4 }\norigins = { at = 'n0', delay = '100ms' }\n\
    workload = { requests = 2000, contents = 1e9, alpha = 0 }";

fn having(outcome: &Outcome, role: &str) -> Vec<String> {
    let nodes = outcome.list("nodes").iter().filter(|node| node[role] != false && node[role] != 0);
    nodes.map(|node| node["name"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn no_default_and_no_rule_gives_an_origin_a_further_role() {
    for setting in [
        "cache.size=5",
        "cache.bytes=9kB",
        "cache.budget=1MB",
        "roles={consumers='all', caches='all'}",
        "roles={consumers.share=1, caches.share=1}",
    ] {
        let outcome = run(RING, &["cache.size=1", setting]);
        for role in ["consumer", "cache_capacity"] {
            assert_eq!(having(&outcome, role), ["n0", "n1", "n2", "n3"], "{setting}");
        }
        assert!((outcome.metric("mean_latency_ms") - 202.0).abs() < 0.2);
    }
    let geant = run(RING, &["topology=geant", "origins.at={degree=2}", "roles.consumers=leaves"]);
    assert_eq!(having(&geant, "consumer").len(), 5);
}

#[test]
fn a_note_says_that_a_leaf_with_an_origin_is_no_leaf() {
    let geant = run(RING, &["topology=geant", "origins.at=['MT', 'FI']", "roles.consumers=leaves"]);
    assert_eq!(having(&geant, "consumer").len(), 3);
    assert!(geant.notes().contains("leaves that have an origin (2)"));
}

#[test]
fn a_name_does() {
    let outcome = run(RING, &["roles.consumers=['n0-origin']", "nodes.n0-origin.cache=3"]);
    assert_eq!(
        [having(&outcome, "consumer"), having(&outcome, "cache_capacity")],
        [["n0-origin"]; 2]
    );
}

#[test]
fn origins_produce_unless_the_roles_choose_among_them() {
    let two = "origins.at=['n0', 'n1']";
    let beside = run(RING, &[two, "roles.producers=n2"]);
    assert_eq!(having(&beside, "producer"), ["n2", "n0-origin", "n1-origin"]);
    let chosen = run(RING, &[two, "roles.producers=n1-origin"]);
    assert_eq!(having(&chosen, "producer"), ["n1-origin"]);
    assert!(chosen.notes().contains("1 of the 2 origins"));
}

#[test]
fn an_origin_keeps_its_one_link_while_nodes_move() {
    for mobility in [
        "mobility={model='reattach', nodes=['n0', 'n2'], stay='100ms'}",
        "mobility={model='random-waypoint', speed=50, side=100, range=200}",
    ] {
        let outcome = run(RING, &[mobility]);
        let links =
            outcome.list("links").iter().filter(|it| it["ends"].to_string().contains("origin"));
        assert_eq!(links.count(), 1, "{mobility}");
        assert!(outcome.metric("mean_latency_ms") > 200.0, "{mobility}");
    }
}
