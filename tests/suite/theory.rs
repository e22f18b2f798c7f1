//! Measurements against results that were derived without this code.

use crate::support::{Sketch, run};

#[test]
fn one_lru_cache_matches_ches_approximation() {
    for (alpha, size) in [(0.6, 100.0), (0.8, 20.0), (1.2, 50.0)] {
        let weights: Vec<f64> = (1..=1000).map(|rank| f64::from(rank).powf(-alpha)).collect();
        let shares: Vec<f64> = weights.iter().map(|it| it / weights.iter().sum::<f64>()).collect();
        let present = |share: f64, time: f64| 1.0 - (-share * time).exp();
        // The characteristic time is the one in which as many items are seen as the cache holds.
        let (mut low, mut high) = (0.0, 1e6);
        for _ in 0..60 {
            let time = (low + high) / 2.0;
            let seen: f64 = shares.iter().map(|&share| present(share, time)).sum();
            (low, high) = if seen < size { (time, high) } else { (low, time) };
        }
        let predicted: f64 = shares.iter().map(|&share| share * present(share, low)).sum();

        let workload =
            format!("contents = 1000\nalpha = {alpha}\nrate = 1\nwarmup = 2000\nrequests = 60000");
        let measured = Sketch::new("c-a-p")
            .run(&workload, &[&format!("nodes.a.cache={size}")])
            .metric("hit_ratio");
        assert!(
            (measured - predicted).abs() < 0.006,
            "alpha {alpha}: {measured} against {predicted}"
        );
    }
}

#[test]
fn perfect_lfu_holds_the_most_popular_items() {
    let workload = "contents = 100\nalpha = 1\nwarmup = 20000\nrequests = 1";
    let outcome =
        Sketch::new("c-a-p").run(workload, &["cache.policy=perfect-lfu", "nodes.a.cache=4"]);
    assert_eq!(
        outcome.node("a")["cache_contents"],
        serde_json::json!(["/p/1", "/p/2", "/p/3", "/p/4"])
    );
}

#[test]
fn magic_lands_near_its_papers_figures() {
    let outcome =
        run(include_str!("../../examples/magic-tree.toml"), &["workload.requests=150000"]);
    for (metric, paper) in [("hop_reduction", 0.161), ("hit_ratio", 0.253)] {
        assert!(
            (outcome.metric(metric) / paper - 1.0).abs() < 0.12,
            "{metric}: {}",
            outcome.metric(metric)
        );
    }
}
