//! Networks that change during a run.

use crate::support::{Sketch, run};

const TWO_PATHS: &str = "c-a-p c-x-y-p";

#[test]
fn routes_change_a_set_delay_after_a_link_breaks() {
    let events =
        "event=[{at='0.5s', link=['a','p'], state='down'}, {at='10s', link=['a','p'], state='up'}]";
    let outcome =
        Sketch::new(TWO_PATHS).replay("c:/p/1@1 c:/p/2@20", &[events, "controller.delay=2s"]);
    // The tries at 1 s and 2 s meet the dead link. The one at 3 s has the new route.
    assert_eq!((outcome.count("retransmissions"), outcome.count("packets_dropped")), (2, 2));
    assert_eq!((outcome.holders("/p/1"), outcome.holders("/p/2")), (vec!["x", "y"], vec!["a"]));
}

#[test]
fn a_packet_in_flight_is_lost_even_if_the_link_returns_first() {
    let events = "event=[{at='10ms', link=['c','p'], state='down'}, {at='20ms', link=['c','p'], state='up'}]";
    let outcome = Sketch::new("c-p").replay("c:/p/1", &[events, "links.delay=100ms"]);
    assert_eq!((outcome.count("packets_lost"), outcome.metric("mean_latency_ms")), (1, 1200.0));
}

#[test]
fn a_links_delay_and_loss_can_change() {
    let events =
        "event=[{at='0.5s', link=['c','p'], delay='4ms'}, {at='1.5s', link=['c','p'], loss=1}]";
    let outcome = Sketch::new("c-p").replay("c:/p/1 c:/p/2 c:/p/3", &[events]);
    assert_eq!((outcome.metric("mean_latency_ms"), outcome.count("failed")), (5.0, 1));
}

#[test]
fn a_node_that_restarts_has_lost_its_cache_and_its_requests() {
    let events = "event=[{at='1.5s', node='a', state='down'}, {at='1.6s', node='a', state='up'},\
                  {at='3.0005s', node='c', state='down'}]";
    let outcome = Sketch::new("c-a-p").replay("c:/p/1 c:/p/1 c:/p/1 c:/p/1 c:/p/1", &[events]);
    assert_eq!(["origin_hits", "cache_hits", "failed"].map(|it| outcome.count(it)), [2, 1, 2]);
}

#[test]
fn caches_go_on_serving_after_the_producer_leaves() {
    let sketch = Sketch::new("c-a-p");
    let settings = ["event=[{at='0.5s', producer='p', state='down'}]", "nodes.c.cache=5"];
    let outcome = sketch.replay("c:/p/1 c:/p/1 c:/p/2", &settings);
    assert_eq!((outcome.count("cache_hits"), outcome.count("failed")), (1, 1));
    assert_eq!(outcome.node("c")["nacks_no_route"], 4);
}

#[test]
fn a_held_packet_goes_when_the_link_returns() {
    let events =
        "event=[{at='0s', link=['a','p'], state='down'}, {at='3s', link=['a','p'], state='up'}]";
    let held_for = |hold| {
        Sketch::new("c-a-p").replay("c:/p/1@1", &[events, hold, "consumer={tries=1, timeout='4s'}"])
    };
    let outcome = held_for("links.hold=2s");
    assert_eq!(
        (outcome.metric("time_to_hit_ms"), outcome.metric("in_network_delay_ms")),
        (4.0, 2003.0)
    );
    assert_eq!(held_for("links.hold=1.9s").count("failed"), 1);
}

#[test]
fn hash_membership_and_dominating_sets_follow_the_topology() {
    let down = "event=[{at='0s', node='a', state='down'}]";
    let hashed = ["strategy={name='hr-symm', hash='modulo'}", down];
    assert_eq!(Sketch::new(TWO_PATHS).replay("c:/p/0@1", &hashed).holders("/p/0"), ["x"]);
    let elected =
        |overrides: &[&str]| Sketch::new("c1-a-p c1-x-y-z-p c2-x").replay("c2:/p/1@1", overrides);
    assert_eq!(elected(&["strategy={name='csec', m=2}", down]).holders("/p/1"), ["y"]);
    assert!(elected(&["strategy={name='csec', m=3}"]).holders("/p/1").len() < 2);
}

#[test]
fn the_mobile_example_repeats_for_a_seed_and_its_links_come_and_go() {
    let scenario = include_str!("../../examples/mobile-csec.toml");
    let short = ["workload.warmup=0", "workload.requests=4000"];
    let outcome = run(scenario, &short);
    assert_eq!(outcome.0, run(scenario, &short).0);
    outcome.assert_sums_hold();
    assert!(outcome.count("packets_dropped") > 0 && outcome.count("satisfied") > 3800);

    let still = run(scenario, &[short[0], short[1], "mobility.speed=0"]);
    assert_eq!((still.count("packets_dropped"), still.count("failed")), (0, 0));
    assert!(outcome.list("links").len() > still.list("links").len());
}

#[test]
fn a_roaming_consumer_attaches_elsewhere() {
    let roaming = "mobility={model='reattach', stay='5s', gap='1s'}";
    let outcome = Sketch::new("c-a-b-d-p").run("requests = 2000\nrate = 10", &[roaming]);
    let used = outcome
        .list("links")
        .iter()
        .filter(|it| it["ends"][0] == "c" && it["interests"].as_u64().unwrap() > 0);
    assert_eq!((used.count(), outcome.count("failed")), (4, 0));
    assert!(outcome.count("retransmissions") > 100);
}

#[test]
fn turnover_brings_new_items() {
    let workload = "contents = 5\nalpha = 0\nrate = 100\nrequests = 10000";
    let sketch = Sketch::new("c-a-p");
    assert_eq!(sketch.run(workload, &[]).count("origin_hits"), 5);
    // Each of 5 ranks changes hands 10 times in 100 s.
    assert!(
        sketch.run(workload, &["workload.turnover=10s"]).count("origin_hits").abs_diff(55) <= 2
    );
}

#[test]
fn items_with_a_lifetime_are_fetched_again_when_stale() {
    let outcome =
        Sketch::new("c-a-p").replay("c:/p/1 c:/p/1 c:/p/1 c:/p/1", &["workload.freshness=1.5s"]);
    assert_eq!((outcome.count("origin_hits"), outcome.count("cache_hits")), (2, 2));
}

#[test]
fn warm_up_can_end_when_the_caches_on_the_paths_are_full() {
    let workload = "contents = 1e9\nalpha = 0\nrate = 1\nwarmup = 1000\nwarmup_until_full = true\nrequests = 50";
    let outcome = Sketch::new("c-a-p a-aside").run(workload, &[]);
    assert_eq!((outcome.count("warmup_requests"), outcome.count("requests")), (11, 50));
}

#[test]
fn a_groups_weights_travel_to_the_cache() {
    // The near item is popular and the far one is slow to fetch. A third needs room.
    let requests = "c:/p1/near c:/p1/near c:/p1/near c:/p2/far c:/p1/new@11";
    for (weight, kept) in [("alpha", "/p2/far"), ("beta", "/p1/near")] {
        let group = format!("workload.group=[{{consumers='c', {weight}=1}}]");
        let settings = ["cache.policy=lvf", "roles.caches=a", "nodes.a.cache=2", &group];
        assert_eq!(Sketch::new("c-a-p1 a-x-y-p2").replay(requests, &settings).holders(kept), ["a"]);
    }
}
