//! `marginal` and `cooperative`.

use crate::support::{Outcome, Sketch, run};

const ABILENE: &str = "topology = 'abilene'\ncache.size = 8\nroles.producers = ['Seattle', 'Atlanta', 'New York']\n\
                       workload = { contents = 2000, rate = 20, warmup = 20000, requests = 10000 }";

fn under(strategy: &str, settings: &[&str]) -> Outcome {
    run(ABILENE, &[&[&*format!("strategy.name={strategy}")], settings].concat())
}

fn latency(strategy: &str, settings: &[&str]) -> f64 {
    under(strategy, settings).metric("time_to_hit_ms")
}

#[test]
fn marginal_does_not_spend_a_slot_just_below_a_copy() {
    // The producer is far, so the first item belongs at b, for both consumers. MAGIC stores it at a too.
    let settings = |strategy| [strategy, "nodes={a.cache=1, b.cache=1}", "strategy.window=forever"];
    let sketch = Sketch::new("c1-a-b-p c2-b");
    let far = "event=[{at='0s', link=['b','p'], delay='50ms'}]";
    let holders = |strategy| {
        let outcome = sketch.run(
            "contents = 3\nalpha = 2\nrate = 1\nrequests = 3000",
            &[&settings(strategy)[..], &[far]].concat(),
        );
        ["/p/1", "/p/2"].map(|item| outcome.holders(item).join(" "))
    };
    assert_eq!(holders("strategy.name=marginal"), ["b", "a"]);
    assert!(holders("strategy.name=magic")[0].starts_with('a'));
}

#[test]
fn both_beat_the_papers_strategies_with_few_messages_at_any_rate() {
    let rival =
        ["magic", "mfup", "lcd", "hr-symm"].map(|it| latency(it, &["strategy.window=forever"]));
    let rival = rival.into_iter().fold(f64::INFINITY, f64::min);
    let [marginal, cooperative] = ["marginal", "cooperative"].map(|strategy| {
        let [slow, fast] =
            ["workload.rate=0.01", "workload.rate=100"].map(|rate| under(strategy, &[rate]));
        let bytes: u64 =
            slow.list("links").iter().map(|link| link["bytes"].as_u64().unwrap()).sum();
        assert!((1..bytes / 20).contains(&slow.count("strategy_bytes")), "{strategy}");
        assert!((slow.metric("hit_ratio") - fast.metric("hit_ratio")).abs() < 0.015, "{strategy}");
        assert_eq!(slow.0["counters"]["interests_steered"] == 0, strategy == "marginal");
        slow.metric("time_to_hit_ms")
    });
    assert!(cooperative < marginal && marginal < rival, "{cooperative} {marginal} {rival}");
}

#[test]
fn cooperative_still_caches_when_items_are_gone_before_a_plan_can_name_them() {
    let hits = |strategy| under(strategy, &["workload.turnover=10s"]).metric("hit_ratio");
    assert!(hits("cooperative") > 0.8 * hits("lce"), "{} {}", hits("cooperative"), hits("lce"));
}

#[test]
fn both_follow_demand_that_drifts() {
    let drift = "workload.turnover=400s";
    let rival = ["20s", "60s", "200s"]
        .map(|it| latency("magic", &[drift, &format!("strategy.window={it}")]));
    let rival = rival.into_iter().fold(f64::INFINITY, f64::min);
    for strategy in ["marginal", "cooperative"] {
        assert!(latency(strategy, &[drift]) < rival, "{strategy}");
    }
}

#[test]
fn cooperative_fails_no_more_than_lce_whichever_node_dies() {
    let mesh = Sketch::new("c1-a-b-d-p1 c2-e-f-g-p2 a-e d-g b-f c3-h-b h-f");
    let run = |strategy, fault: &str| {
        mesh.run("contents = 500\nwarmup = 3000\nrequests = 3000", &[strategy, fault])
    };
    let deaths = ["a", "b", "d", "e", "f", "g", "h", "p1"]
        .map(|it| format!("event=[{{at='35s', node='{it}', state='down'}}]"));
    for fault in deaths.iter().map(String::as_str).chain(["links.loss=0.005"]) {
        let [own, lce] =
            ["strategy.name=cooperative", "strategy.name=lce"].map(|it| run(it, fault));
        assert!(
            own.count("failed") <= lce.count("failed"),
            "{fault}: {} {}",
            own.count("failed"),
            lce.count("failed")
        );
        assert!(own.metric("hit_ratio") > lce.metric("hit_ratio"), "{fault}");
    }
    // The first cache coordinates, and the next takes over.
    let outcome = run("strategy.name=cooperative", &deaths[0]);
    assert!(outcome.node("b")["strategy_counters"]["plans"].as_u64().unwrap() > 3);
}

#[test]
fn a_large_network_is_planned_in_domains() {
    let scenario = "topology = { generator = 'grid', rows = 12, columns = 12 }\ncache.size = 2\nroles.producers = 'n0'\n\
                    workload = { contents = 500, warmup = 8000, requests = 3000 }";
    let [own, lce] =
        ["cooperative", "lce"].map(|it| run(scenario, &[&format!("strategy.name={it}")]));
    let planners =
        own.list("nodes").iter().filter(|node| node["strategy_counters"]["plans"].is_u64());
    assert!((3..=6).contains(&planners.count()));
    assert!(own.metric("mean_latency_ms") < 0.8 * lce.metric("mean_latency_ms"));
}
