//! Ratios when the network changes under them.

use crate::support::{Outcome, Sketch, run};

fn ratios(outcome: &Outcome) -> [f64; 3] {
    ["hop_reduction", "net_hop_reduction", "stretch"].map(|it| outcome.metric(it))
}

#[test]
fn requests_made_during_any_outage_have_their_distance() {
    for what in ["link=['b','p']", "node='b'", "node='p'", "producer='p'"] {
        let events =
            format!("event=[{{at='2s', {what}, state='down'}}, {{at='3.5s', {what}, state='up'}}]");
        let outcome =
            Sketch::new("c-a-b-p").replay("c:/p/1 c:/p/1@3 c:/p/1@3.1 c:/p/1@3.2", &[&events]);
        assert_eq!(ratios(&outcome), [0.5; 3], "{what}");
    }
}

#[test]
fn a_copy_saves_the_way_to_a_producer_that_is_cut_off() {
    let down = "event=[{at='0.5s', link=['b','p'], state='down'}]";
    let own = Sketch::new("c-a-b-p").replay("c:/p/1 c:/p/1", &[down, "nodes.c.cache=1"]);
    assert_eq!(ratios(&own), [0.5; 3]);
    let hashed = ["strategy.name=hr-symm", "nodes.b.cache=0", down];
    assert_eq!(
        Sketch::new("c-a-b-p").replay("c:/p/1 c:/p/1", &hashed).metric("hop_reduction"),
        2.0 / 6.0
    );
}

#[test]
fn a_request_that_outlives_its_route_is_measured_on_the_one_that_answers_it() {
    // The second request's first Interest dies at a. The next finds x's copy, 4 hops from p.
    let down = "event=[{at='1.95s', link=['a','p'], state='down'}, {at='0s', link=['c1','x'], state='down'},\
                {at='1.95s', link=['c1','x'], state='up'}]";
    let outcome = Sketch::new("c1-a-p c1-x-y-z-w-p c2-x").replay("c2:/p/1@1 c1:/p/1@2", &[down]);
    assert_eq!(
        (outcome.count("retransmissions"), outcome.metric("hop_reduction")),
        (1, 4.0 / 10.0)
    );
}

#[test]
fn failed_requests_never_look_like_a_saving() {
    let down = "event=[{at='0.5s', link=['c','a'], state='down'}]";
    let outcome = Sketch::new("c-a-b-p").replay("c:/p/1 c:/p/2 c:/p/3", &[down]);
    assert_eq!((outcome.count("failed"), ratios(&outcome)), (2, [0.0, 0.0, 1.0]));
}

#[test]
fn the_net_reduction_charges_a_detour() {
    // The miss walks 3 + 3 hops each way and the hit 3, where the producer is 2 away.
    let settings = ["strategy.name=hr-symm", "roles.caches=h"];
    let outcome = Sketch::new("c-a-p a-x-h").replay("c:/p/1 c:/p/1", &settings);
    assert_eq!(ratios(&outcome), [0.75, -1.25, 2.25]);
}

#[test]
fn a_node_that_reattaches_gets_links_like_those_that_the_generator_drew() {
    let scenario = "topology = { generator = 'threshold', nodes = 20, threshold = 0.5, cost = ['40ms', '44ms'] }\n\
                    strategy.name = 'no-cache'\nworkload = { rate = 5, requests = 1000 }\n\
                    mobility = { model = 'reattach', stay = '5s' }";
    let outcome = run(scenario, &[]);
    let per_link = outcome.metric("time_to_hit_ms") / outcome.metric("round_trip_hops");
    assert!((39.0..44.0).contains(&per_link), "{per_link}");
    assert!(!outcome.notes().contains("moving nodes"));

    let own = "topology={node=[{name='c',consumer=true},{name='a'},{name='p',produces=['/p']}],\
               link=[{ends=['c','a'],delay='20ms'},{ends=['a','p']}]}";
    let scenario =
        format!("{own}\nworkload.requests = 10\nmobility = {{ model = 'reattach', stay = '5s' }}");
    assert!(run(&scenario, &[]).notes().contains("moving nodes make get links.delay (1ms)"));
}

#[test]
fn the_mean_link_load_is_over_the_links_that_exist_at_a_time() {
    let sketch = Sketch::new("c-a-p b-p d-p e-p");
    let load =
        |settings: &[&str]| sketch.run("contents = 1e9\nalpha = 0\nrequests = 4000", settings);
    let roaming = load(&["mobility={model='reattach', stay='1s'}"]);
    let sum: f64 = roaming.list("links").iter().map(|link| link["load"].as_f64().unwrap()).sum();
    assert_eq!(roaming.list("links").len(), 9);
    assert!((roaming.metric("internal_link_load") / (sum / 5.0) - 1.0).abs() < 1e-9);
}

#[test]
fn utility_counts_a_former_dominator_that_still_serves() {
    // With m = 2, a is marked at first. Once p has a short cut to x, only y is, and a keeps its copy.
    let events =
        "event=[{at='0s', link=['x','p'], state='down'}, {at='5s', link=['x','p'], state='up'}]";
    let settings = ["strategy={name='csec', m=2}", events, "workload.warmup=1"];
    let outcome = Sketch::new("c-a-b-p a-x-p").replay("c:/p/1@1 c:/p/1@10 c:/p/1", &settings);
    assert_eq!((outcome.holders("/p/1"), outcome.metric("used_capacity")), (vec!["a"], 10.0));
    assert_eq!(["cache_utility", "lookup_cache_utility"].map(|it| outcome.metric(it)), [0.1, 0.1]);
}
