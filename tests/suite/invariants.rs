//! What must hold for every strategy on every network.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::{POLICIES, STRATEGIES, run};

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

/// A ring with chords, so that the events can name its links.
fn any_scenario() -> impl Strategy<Value = String> {
    let network = (3..14usize, prop::collection::vec((0..14usize, 0..14usize), 0..8));
    let roles = (1..4usize, 0.1..1.0f64, 0.0..1.0f64, any::<u32>());
    let strategy = (prop::sample::select(&STRATEGIES[..]), prop::sample::select(&POLICIES[..]));
    let own = prop::sample::select(&STRATEGIES[..]);
    let stress = prop::sample::subsequence(
        &[
            "links.loss = 0.05",
            "links.jitter = '3ms'",
            "links.hold = '300ms'",
            "links.bandwidth = '1Mbps'\nlinks.queue = 4",
            "forwarder.pit_size = 3",
            "forwarder.reforward = 'nfd'",
            "consumer.hop_limit = 3",
            "consumer.lifetime = '50ms'",
            "workload.freshness = ['10ms', '1s']",
            "mobility = { model = 'reattach', nodes = ['n1'], stay = '300ms', gap = '50ms' }",
        ][..],
        0..5,
    );
    let faults = prop::collection::vec((0..2000u32, 0..14usize, 0..4, any::<bool>()), 0..12);
    (network, roles, strategy, own, stress, faults).prop_map(|((n, chords), roles, strategy, own, stress, faults)| {
        let nodes: Vec<_> = (0..n).map(|node| format!("{{ name = 'n{node}' }}")).collect();
        let pairs = (0..n).map(|node| (node, node + 1)).chain(chords);
        let links: Vec<_> = pairs.map(|(a, b)| format!("{{ ends = ['n{}', 'n{}'] }}", a % n, b % n)).collect();
        let (producers, consumers, caches, seed) = roles;
        let events = faults.iter().map(|&(at, node, kind, up)| {
            let (a, b, state) = (node % n, (node + 1) % n, if up { "up" } else { "down" });
            let what = match kind {
                0 => format!("node = 'n{a}'"),
                1 => format!("producer = 'n{}'", a % producers),
                2 => format!("link = ['n{a}', 'n{b}']"),
                _ => format!("link = ['n{a}', 'n{b}'], delay = '{node}ms', loss = 0.2"),
            };
            format!("{{ at = '{at}ms', {what}, state = '{state}' }}")
        });
        format!(
            "seed = {seed}\ntopology = {{ node = [{}], link = [{}] }}\nevent = [{}]\n\
             roles = {{ producers = {:?}, consumers.share = {consumers}, caches.share = {caches} }}\n\
             strategy.name = '{}'\ncache = {{ size = [1, 6], policy = '{}' }}\nnodes.n2.strategy = '{own}'\n\
             consumer.timeout = '200ms'\nworkload.contents = 40\nworkload.rate = 300\nworkload.requests = 600\n{}",
            nodes.join(", "),
            links.join(", "),
            events.collect::<Vec<_>>().join(", "),
            (0..producers).map(|node| format!("n{node}")).collect::<Vec<_>>(),
            strategy.0,
            strategy.1,
            stress.join("\n"),
        )
    })
}

proptest! {
    #![proptest_config(Config { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn under_any_faults_every_request_ends_and_every_table_is_in_bounds(scenario in any_scenario()) {
        let outcome = run(&scenario, &[]);
        prop_assert_eq!((outcome.count("requests"), &outcome.0["partial"]), (600, &false.into()));
        outcome.assert_sums_hold();
        let pit_size = outcome.0["settings"]["forwarder"]["pit_size"].as_u64();
        for node in outcome.list("nodes") {
            prop_assert!(node["cached"].as_u64() <= node["cache_capacity"].as_u64());
            prop_assert!(node["pit_peak"].as_u64() <= pit_size);
            prop_assert_eq!(&node["pit_entries"], 0);
        }
    }

    #[test]
    fn under_any_faults_every_ratio_is_in_its_range(scenario in any_scenario(), link_state in prop::bool::weighted(0.2)) {
        let outcome = run(&scenario, &[if link_state { "routing=link-state" } else { "routing=static" }]);
        let metric = |name| outcome.metric(name);
        for share in ["hit_ratio", "lookup_hit_ratio", "diversity", "cache_utility", "lookup_cache_utility"] {
            prop_assert!((0.0..=1.0).contains(&metric(share)), "{share} is {}", metric(share));
        }
        for point in outcome.list("series") {
            prop_assert!(["hit_ratio", "cache_fill"].iter().all(|it| (0.0..=1.0).contains(&point[it].as_f64().unwrap())));
        }
        prop_assert!(metric("used_capacity") <= metric("cache_capacity") && metric("net_hop_reduction") <= 1.0);
        prop_assert!(metric("time_to_hit_ms") <= metric("in_network_delay_ms"));
        if outcome.0["counters"]["interests_steered"] == 0 {
            prop_assert!((0.0..=1.0).contains(&metric("hop_reduction")), "{}", metric("hop_reduction"));
            // Each try can walk the whole way, but no further.
            prop_assert!(metric("stretch") <= 4.0, "{}", metric("stretch"));
            if outcome.count("retransmissions") + outcome.count("failed") == 0 {
                prop_assert!(metric("stretch") + metric("hop_reduction") <= 1.0 + 1e-9);
                prop_assert!(metric("net_hop_reduction") >= metric("hop_reduction") - 1e-9);
            }
        }
    }
}
