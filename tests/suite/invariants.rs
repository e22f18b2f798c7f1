//! What must hold for every strategy. `audit` has what must hold on every network.

use crate::support::{STRATEGIES, run};

#[test]
fn every_strategy_satisfies_every_request_when_many_overlap() {
    let scenario = "topology = 'geant'\ncache.size = 5\nworkload = { contents = 200, rate = 20000, requests = 4000 }";
    for strategy in STRATEGIES {
        let outcome = run(scenario, &[&format!("strategy.name={strategy}")]);
        assert_eq!(
            (outcome.count("satisfied"), outcome.count("retransmissions")),
            (4000, 0),
            "{strategy}"
        );
        assert!(outcome.count("aggregated") > 0, "{strategy}");
        outcome.assert_sums_hold();
    }
}

#[test]
fn a_seed_fixes_the_output_and_every_strategy_faces_the_same_requests() {
    let scenario = "topology = 'wide'\ncache.size = 5\nlinks = { loss = 0.01, jitter = '1ms' }\nworkload.requests = 1500";
    let requests = run(scenario, &[]).per_node("requests");
    for strategy in STRATEGIES {
        let settings = [&*format!("strategy.name={strategy}"), "cache.policy=random"];
        let outcome = run(scenario, &settings);
        assert_eq!(outcome.0, run(scenario, &settings).0, "{strategy}");
        assert_eq!(outcome.per_node("requests"), requests, "{strategy}");
    }
    assert_ne!(run(scenario, &["seed=2"]).per_node("requests"), requests);
}
