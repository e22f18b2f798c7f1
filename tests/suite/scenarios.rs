//! Generators, roles, cache sizes and request classes.

use crate::support::{Outcome, Sketch, run};

fn network(topology: &str, overrides: &[&str]) -> Outcome {
    run(
        &format!("topology = {topology}\nworkload = {{ contents = 1000, requests = 10 }}"),
        overrides,
    )
}

fn with_role(outcome: &Outcome, role: &str) -> Vec<usize> {
    (0..outcome.list("nodes").len())
        .filter(|&index| outcome.list("nodes")[index][role] == true)
        .collect()
}

#[test]
fn built_in_and_generated_topologies_have_their_sizes() {
    for (topology, nodes, links) in [
        ("'geant'", 37, 58),
        ("'garr'", 48, 62),
        ("'wide'", 19, 22),
        ("'Abilene'", 11, 14),
        ("{ generator = 'line', nodes = 5 }", 5, 4),
        ("{ generator = 'ring', nodes = 5 }", 5, 5),
        ("{ generator = 'grid', rows = 3, columns = 4 }", 12, 17),
        ("{ generator = 'tree', depth = 3, children = 3 }", 40, 39),
        ("{ generator = 'small-world', nodes = 30, neighbors = 4, rewire = 0.3 }", 30, 60),
    ] {
        let outcome = network(topology, &[]);
        assert_eq!(
            (outcome.list("nodes").len(), outcome.list("links").len()),
            (nodes, links),
            "{topology}"
        );
        assert_eq!(outcome.count("satisfied"), 10);
    }
}

#[test]
fn the_papers_random_graphs_have_their_shapes() {
    let tree = network("{ generator = 'random-tree', depth = 5 }", &["workload.requests=2000"]);
    assert_eq!(
        (tree.metric("max_latency_ms").round(), with_role(&tree, "producer")),
        (10.0, vec![0])
    );

    let graph = network("{ generator = 'threshold', nodes = 100, threshold = 0.8 }", &[]);
    assert_eq!(
        (with_role(&graph, "producer").len(), with_role(&graph, "consumer").len()),
        (10, 30)
    );
    assert!(graph.list("links").len().abs_diff(990) < 100);

    let field = network("{ generator = 'geometric', nodes = 40, side = 100, range = 30 }", &[]);
    let points: Vec<[f64; 2]> = field
        .list("nodes")
        .iter()
        .map(|it| [0, 1].map(|i| it["position"][i].as_f64().unwrap()))
        .collect();
    let pairs =
        points.iter().enumerate().flat_map(|(at, a)| points[..at].iter().map(move |b| (a, b)));
    let in_range = pairs.filter(|(a, b)| (a[0] - b[0]).hypot(a[1] - b[1]) <= 30.0).count();
    assert_eq!(field.list("links").len(), in_range);
}

const TREE: &str = "{ generator = 'tree', depth = 2 }";

#[test]
fn roles_go_by_name_or_by_rule() {
    let consumers =
        |rule: &str| with_role(&network(TREE, &[&format!("roles.consumers={rule}")]), "consumer");
    assert_eq!(consumers("['n2', 'n1']"), [1, 2]);
    assert_eq!(consumers("n4"), [4]);
    assert_eq!(consumers("leaves"), [3, 4, 5, 6]);
    assert_eq!(consumers("all").len(), 7);
    assert_eq!(consumers("{degree=3}"), [1, 2]);
    assert_eq!(consumers("{degree=[2,3]}"), [0, 1, 2]);
    let half = consumers("{of='leaves', share=0.5}");
    assert!(half.len() == 2 && half[0] >= 3);
}

#[test]
fn a_budget_is_spread_whole() {
    let sizes = |settings: &[&str]| network(TREE, settings).per_node("cache_capacity");
    assert_eq!(sizes(&["cache.budget=1%"]), [2, 2, 2, 1, 1, 1, 1]);
    assert_eq!(sizes(&["cache.budget=0.024", "cache.spread=degree"]), [4, 6, 6, 2, 2, 2, 2]);
    assert_eq!(sizes(&["cache.budget=0.03", "cache.spread=betweenness"]), [10, 10, 10, 0, 0, 0, 0]);
    let mut random = sizes(&["cache.budget=0.03", "roles.caches.share=0.4"]);
    random.sort_unstable();
    assert_eq!(random, [0, 0, 0, 0, 10, 10, 10]);
    let drawn = sizes(&["cache.size=[1,100]"]);
    assert!(drawn.iter().all(|size| (1..=100).contains(size)) && drawn[0] != drawn[1]);
}

#[test]
fn a_nodes_own_cache_overrides_the_scenarios() {
    let outcome = Sketch::new("c-a-p").run("requests = 1", &["cache.size=3"]);
    assert_eq!(outcome.per_node("cache_capacity"), [3, 10, 3]);
}

#[test]
fn classes_have_their_own_rates_catalogues_consumers_and_payloads() {
    let workload = "requests = 8000\nclass = [\
        { name = 'hot', rate = 30, contents = 2, consumers = 'c1', payload = 0 },\
        { name = 'cold', rate = 10, contents = 1e8, alpha = 0.1, consumers = 'c2', payload = 4000 }]";
    let outcome = Sketch::new("c1-a-p c2-b-p").run(workload, &[]);
    let [hot, cold] = outcome.list("classes") else { panic!() };
    assert!(hot["requests"].as_u64().unwrap().abs_diff(6000) < 150);
    assert!(hot["hit_ratio"].as_f64().unwrap() > 0.95 && cold["cache_hits"] == 0, "{hot} {cold}");
    assert_eq!(
        (&outcome.node("c1")["requests"], outcome.holders("/p/hot/1")),
        (&hot["requests"], vec!["a"])
    );
    let bytes_per_request = |link: usize| {
        outcome.list("links")[link]["bytes"].as_f64().unwrap()
            / outcome.list("links")[link]["data"].as_f64().unwrap()
    };
    assert!(bytes_per_request(0) < 150.0 && bytes_per_request(2) > 4000.0);
    assert!((outcome.metric("duration_s") - 200.0).abs() < 8.0);
}

#[test]
fn the_nearest_of_two_producers_of_a_prefix_answers() {
    let scenario = "workload.requests = 5\n[topology]\n\
        node = [{ name = 'far', produces = '/x' }, { name = 'a' }, { name = 'c', consumer = true }, { name = 'near', produces = '/x' }]\n\
        link = [{ ends = ['far', 'a'] }, { ends = ['a', 'c'] }, { ends = ['c', 'near'] }]";
    assert_eq!(run(scenario, &[]).per_node("origin_hits"), [0, 0, 0, 5]);
}

#[test]
fn the_examples_run() {
    assert_eq!(run(include_str!("../../examples/simple.toml"), &[]).count("satisfied"), 200);
    assert!(run(include_str!("../../examples/dumbbell.toml"), &[]).metric("goodput_bps") > 9e6);
    for scenario in
        [include_str!("../../examples/outage.toml"), include_str!("../../examples/lvf-groups.toml")]
    {
        let outcome = run(scenario, &["workload.warmup=1000", "workload.requests=3000"]);
        assert!(outcome.count("satisfied") > 2950 && outcome.count("cache_hits") > 0);
    }
    let video =
        run(include_str!("../../examples/video.toml"), &["workload={warmup=10,requests=10}"]);
    assert_eq!((video.count("objects"), video.count("objects_failed")), (10, 0));
}
