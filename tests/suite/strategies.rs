//! Where each strategy leaves its copies.

use crate::support::{Outcome, Sketch};

fn under(strategy: &str, chains: &str, requests: &str, overrides: &[&str]) -> Outcome {
    Sketch::new(chains)
        .replay(requests, &[&[&*format!("strategy.name={strategy}")], overrides].concat())
}

const LINE: &str = "c-x-y-z-p";

/// How often each cache of `LINE` stores, over requests that never hit.
fn store_rates(strategy: &str, overrides: &[&str]) -> Vec<f64> {
    let name = format!("strategy.name={strategy}");
    let workload = "contents = 1e12\nalpha = 0\nrequests = 10000";
    let outcome = Sketch::new(LINE).run(workload, &[&[&*name], overrides].concat());
    outcome.per_node("insertions")[1..4].iter().map(|&count| count as f64 / 1e4).collect()
}

fn assert_near(rates: Vec<f64>, expected: [f64; 3]) {
    assert!(rates.iter().zip(expected).all(|(rate, it)| (rate - it).abs() < 0.015), "{rates:?}");
}

#[test]
fn no_cache_stores_nowhere_and_lce_everywhere() {
    assert!(under("no-cache", LINE, "c:/p/1", &[]).holders("/p/1").is_empty());
    assert_eq!(under("lce", LINE, "c:/p/1", &[]).holders("/p/1"), ["x", "y", "z"]);
}

#[test]
fn a_node_never_caches_what_it_produces() {
    let outcome = under("lce", "c-p1-p2", "c:/p1/1 c:/p2/1 c:/p1/1 c:/p2/1", &["nodes.p1.cache=5"]);
    assert_eq!((outcome.holders("/p1/1"), outcome.holders("/p2/1")), (vec![], vec!["p1"]));
    assert_eq!((outcome.count("origin_hits"), outcome.count("cache_hits")), (3, 1));
}

#[test]
fn lcd_moves_one_cache_down_with_each_request() {
    assert_eq!(under("lcd", LINE, "c:/p/1", &[]).holders("/p/1"), ["z"]);
    assert_eq!(
        under("lcd", LINE, "c:/p/1 c:/p/1", &["nodes.y.cache=0"]).holders("/p/1"),
        ["x", "z"]
    );
}

#[test]
fn edge_looks_only_at_the_first_cache() {
    let outcome = under("edge", "c1-x-y-p c2-y", "c2:/p/1 c1:/p/1 c1:/p/2", &[]);
    assert_eq!((outcome.holders("/p/2"), outcome.count("cache_hits")), (vec!["x"], 0));
}

#[test]
fn rac_and_rdm_store_at_their_rates() {
    assert_near(store_rates("rac", &["strategy.p=0.2"]), [0.2; 3]);
    let rates = store_rates("rdm", &[]);
    assert!((rates.iter().sum::<f64>() - 1.0).abs() < 1e-9);
    assert_near(rates, [1.0 / 3.0; 3]);
}

#[test]
fn probcache_follows_its_formula() {
    // N / (T·S) is 20/40 at x, 30/40 at y and 30/40 at z; x/c is 3/3, 2/3 and 1/3.
    assert_near(store_rates("probcache", &["strategy.time_window=4"]), [0.5, 0.5, 0.25]);
    assert_near(
        store_rates("probcache-plus", &["strategy.time_window=4"]),
        [0.5, 6.0 / 27.0, 0.75 / 27.0],
    );
}

#[test]
fn cl4m_picks_the_most_central_and_breaks_ties_toward_the_consumer() {
    assert_eq!(under("cl4m", LINE, "c:/p/1", &[]).holders("/p/1"), ["y"]);
    assert_eq!(under("cl4m", "c-x-y-p", "c:/p/1", &[]).holders("/p/1"), ["x"]);
    assert_eq!(under("cl4m", LINE, "c:/p/1", &["strategy.centrality=ego"]).holders("/p/1"), ["x"]);
}

#[test]
fn the_comparison_papers_variants_pick_on_the_whole_path_and_by_hops() {
    let twice = "c:/p/1 c:/p/1";
    assert_eq!(under("cl4m", LINE, twice, &[]).holders("/p/1"), ["x", "y"]);
    assert_eq!(under("cl4m", LINE, twice, &["strategy.among=path"]).holders("/p/1"), ["y"]);
    assert_near(
        store_rates("probcache", &["strategy.probability=inverse-hops"]),
        [0.5, 1.0 / 3.0, 0.25],
    );
}

#[test]
fn magic_can_weigh_by_the_distance_to_the_server() {
    let chains = "c1-x-y-z-a-b-d-p c2-y c3-z";
    let settings = ["strategy.window=forever", "roles.caches=['x','y','z']"];
    // z has the item from c3, and c2's request is counted at y and then lost.
    // With two requests at y and one at x, 2 × 5 beats 1 × 6, but 2 × 1 only ties with 1 × 2.
    let overlapping = "c3:/p/1 c2:/p/1@1 c1:/p/1@1.5";
    let slow = [
        "event=[{at='0.5s', link=['y','z'], loss=1}, {at='1.2s', link=['y','z'], loss=0}]",
        "consumer.lifetime=100ms",
        "consumer.tries=1",
    ];
    for (distance, expected) in [("hops", "y z"), ("server", "x y z")] {
        let distance = format!("strategy.distance={distance}");
        let outcome =
            under("magic", chains, overlapping, &[&settings[..], &slow, &[&distance]].concat());
        assert_eq!(outcome.holders("/p/1").join(" "), expected);
    }
}

#[test]
fn fixed_periods_count_the_last_whole_one() {
    let settings = ["strategy={window='10s', counting='fixed'}"];
    let stored = |requests| under("magic", "c-x-p", requests, &settings).holders("/p/1").len();
    assert_eq!(
        [stored("c:/p/1 c:/p/1@9"), stored("c:/p/1@9 c:/p/1@19"), stored("c:/p/1@9 c:/p/1@21")],
        [0, 1, 0]
    );
}

#[test]
fn nrr_finds_a_copy_off_the_route_once_it_is_announced() {
    let chains = "c1-a-x-y-p c2-b-z-w-p a-b";
    assert_eq!(under("lce", chains, "c1:/p/1 c2:/p/1", &[]).count("cache_hits"), 0);
    let outcome = under("nrr", chains, "c1:/p/1 c2:/p/1", &[]);
    assert_eq!(
        (outcome.node("a")["cache_hits"].as_u64(), outcome.holders("/p/1")),
        (Some(1), vec!["a", "x", "y", "b"])
    );
    assert_eq!(under("nrr", chains, "c1:/p/1 c2:/p/1@0.0085", &[]).count("cache_hits"), 0);
    let gone = "event=[{at='0.5s', node='a', state='down'}]";
    let outcome = under("nrr", chains, "c1:/p/1 c2:/p/1", &[gone]);
    assert_eq!((outcome.count("origin_hits"), outcome.count("retransmissions")), (2, 0));
}

#[test]
fn hr_cluster_tries_one_cache_in_each_cluster_on_the_way() {
    let settings = ["strategy={clusters=2, hash='modulo'}"];
    let outcome =
        under("hr-cluster", "c1-a-b-d-e-p c2-e", "c1:/p/0 c2:/p/1 c1:/p/1 c2:/p/0", &settings);
    assert_eq!(
        (outcome.holders("/p/0"), outcome.holders("/p/1")),
        (vec!["a", "d"], vec!["b", "e"])
    );
    assert_eq!(outcome.per_node("cache_hits"), [0, 0, 0, 1, 1, 0, 0]);
}

#[test]
fn hr_edge_keeps_a_part_of_the_nearest_cache_for_its_consumers() {
    let settings = ["strategy={edge_share=0.2, hash='modulo'}"];
    let outcome =
        under("hr-edge", "c-a-b-p", "c:/p/0 c:/p/1 c:/p/3 c:/p/5 c:/p/5 c:/p/1", &settings);
    // Two of a's ten entries are for odd names, so the third pushes the first out though a has room.
    assert_eq!(outcome.node("a")["cache_contents"], serde_json::json!(["/p/0", "/p/1", "/p/5"]));
    assert_eq!(outcome.per_node("cache_hits"), [0, 1, 1, 0]);
}

#[test]
fn mfup_needs_a_strictly_higher_count() {
    let settings = ["strategy.window=forever", "nodes.x.cache=1"];
    assert_eq!(under("mfup", "c-x-p", "c:/p/1 c:/p/2", &settings).holders("/p/1"), ["x"]);
    assert_eq!(under("mfup", "c-x-p", "c:/p/1 c:/p/2 c:/p/2", &settings).holders("/p/2"), ["x"]);
}

#[test]
fn magic_stores_where_the_gain_is_highest() {
    let settings = ["strategy.window=forever", "nodes.x.cache=1"];
    // The first item gains 3 at x. The second gains 3 - 3 there, so y wins with 2.
    let outcome = under("magic", LINE, "c:/p/1 c:/p/2", &settings);
    assert_eq!((outcome.holders("/p/1"), outcome.holders("/p/2")), (vec!["x"], vec!["y"]));
    // Asked again it gains 6 - 3 at x, and y, which hits and would gain 4, makes no bid.
    assert_eq!(under("magic", LINE, "c:/p/1 c:/p/2 c:/p/2", &settings).holders("/p/2"), ["x", "y"]);
    // Once the first request has left the window, its item is no loss.
    assert_eq!(under("magic", LINE, "c:/p/1 c:/p/2", &["nodes.x.cache=1"]).holders("/p/2"), ["x"]);
}

#[test]
fn magic_takes_the_papers_figure_1_to_the_placement_that_costs_490() {
    let round = "c1:/p/1 c2:/p/1 c1:/p/2 c2:/p/2 ".repeat(6)
        + &"c1:/p/1 c2:/p/1 ".repeat(3)
        + "c1:/p/1 c2:/p/2 ";
    let settings = ["strategy.window=forever", "nodes.v1.cache=1", "nodes.v2.cache=1"];
    let outcome = under("magic", "c2-v2-v1-p c1-v1", &round.repeat(20), &settings);
    assert_eq!((outcome.holders("/p/1"), outcome.holders("/p/2")), (vec!["v2"], vec!["v1"]));
}

#[test]
fn csec_elects_a_set_for_each_producer() {
    let line = "c1-p1-a-b-d-e-f-g-p2-c2";
    let outcome = under("csec", line, "c2:/p1/1 c1:/p2/1", &["strategy.m=3"]);
    assert_eq!(
        (outcome.holders("/p1/1"), outcome.holders("/p2/1")),
        (vec!["d", "f"], vec!["a", "e"])
    );
    assert_eq!(under("csec", line, "c2:/p1/1", &["strategy.m=0"]).holders("/p1/1").len(), 6);
}

#[test]
fn gdsc_starts_at_the_highest_degree_and_trades_storage_for_transport() {
    let chains = "c-a-b-hub-d-e-p hub-f";
    assert_eq!(
        under("gdsc", chains, "c:/p/1", &["strategy.storage_cost=100"]).holders("/p/1"),
        ["hub"]
    );
    assert_eq!(
        under("gdsc", chains, "c:/p/1", &["strategy.storage_cost=0"]).holders("/p/1").len(),
        5
    );
}

#[test]
fn a_node_can_have_its_own_strategy_and_policy() {
    let own = ["nodes.x.strategy=no-cache", "nodes.y.strategy={name='rac', p=1}"];
    assert_eq!(under("lcd", LINE, "c:/p/1", &own).holders("/p/1"), ["y", "z"]);
    let requests = "c:/p/1 c:/p/2 c:/p/1 c:/p/3";
    assert_eq!(under("lce", "c-x-p", requests, &["nodes.x.cache=2"]).holders("/p/1"), ["x"]);
    assert!(
        under("lce", "c-x-p", requests, &["nodes.x.cache=2", "nodes.x.policy=fifo"])
            .holders("/p/1")
            .is_empty()
    );
}

/// Interest hops, Data hops and whether the copy arrived, for one miss whose target is `h`.
fn hash_routed(scheme: &str, chains: &str, overrides: &[&str]) -> (u64, u64, bool) {
    let outcome = under(scheme, chains, "c:/p/1", &[&["roles.caches=h"], overrides].concat());
    assert_eq!((outcome.count("satisfied"), outcome.count("retransmissions")), (1, 0));
    assert_eq!(outcome.0["counters"]["pit_expired"], 0);
    (outcome.count("interest_hops"), outcome.count("data_hops"), outcome.holders("/p/1") == ["h"])
}

#[test]
fn hash_routing_schemes_differ_only_off_the_path() {
    // The Interest crosses b and d twice. The fork is b, two hops from the cache; the diameter is 4.
    let spur = "c-a-b-p b-d-h";
    assert_eq!(hash_routed("hr-symm", spur, &[]), (7, 7, true));
    assert_eq!(hash_routed("hr-asymm", spur, &[]), (7, 3, false));
    assert_eq!(hash_routed("hr-multicast", spur, &[]), (7, 5, true));
    assert_eq!(hash_routed("hr-hybrid-am", spur, &["strategy.k=0.5"]), (7, 3, false));
    assert_eq!(hash_routed("hr-hybrid-am", spur, &["strategy.k=0.51"]), (7, 5, true));
    assert_eq!(hash_routed("hr-hybrid-sm", spur, &[]), (7, 5, true));
    // Round this ring, symmetric crosses 4 links and multicast 3 + 2.
    assert_eq!(hash_routed("hr-hybrid-sm", "c-a-b-p-d-h-e-c", &[]), (4, 4, true));
    assert_eq!(hash_routed("hr-multicast", "c-a-b-p-d-h-e-c", &[]), (4, 5, true));
    for scheme in ["hr-symm", "hr-asymm", "hr-multicast", "hr-hybrid-am", "hr-hybrid-sm"] {
        assert_eq!(hash_routed(scheme, "c-a-h-p", &[]), (3, 3, true), "{scheme}");
    }
}

#[test]
fn the_consumer_and_the_producer_may_be_in_transit_or_the_target() {
    assert_eq!(hash_routed("hr-symm", "h-c-a-p", &[]), (4, 4, true));
    assert_eq!(hash_routed("hr-multicast", "h-c-a-p", &[]), (4, 3, true));
    for scheme in ["hr-symm", "hr-multicast"] {
        // A producer answers as soon as the Interest reaches it.
        assert_eq!(hash_routed(scheme, "c-p-h", &[]), (1, 1, false));
        for (target, hits) in [("c", 1), ("p", 0)] {
            let own = format!("nodes.{target}.cache=5");
            let outcome = under(scheme, "c-a-p", "c:/p/1 c:/p/1", &["roles.caches=none", &own]);
            assert_eq!((outcome.count("satisfied"), outcome.count("cache_hits")), (2, hits));
        }
    }
}

#[test]
fn a_bypassed_node_does_not_swallow_the_next_request() {
    let outcome = under("hr-asymm", "c-a-p a-d-h", "c:/p/1 c:/p/1@0.1", &["roles.caches=h"]);
    assert_eq!((outcome.count("origin_hits"), outcome.count("retransmissions")), (2, 0));
}
