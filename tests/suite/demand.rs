//! Demand that changes over time or from place to place.

use crate::support::{Folder, Outcome, Sketch};

/// The requests made between two times, as far as the series shows.
fn requests(outcome: &Outcome, from: f64, to: f64) -> f64 {
    let by = |time: f64| {
        let earlier =
            outcome.list("series").iter().filter(|point| point["time_s"].as_f64().unwrap() <= time);
        earlier.map(|point| point["requests"].as_f64().unwrap()).fold(0.0, f64::max)
    };
    by(to) - by(from)
}

#[test]
fn a_cycle_moves_the_rate_around_its_mean() {
    let outcome = Sketch::new("c-a-p").run(
        "rate = 100\nrequests = 20000\ncycle = { period = '200s', amplitude = 0.8, peak = '50s' }",
        &[],
    );
    // The half around the peak has 1/2 + 0.8/π of a period's requests.
    assert!((requests(&outcome, 0.0, 100.0) / 15_093.0 - 1.0).abs() < 0.04);
    assert!((outcome.metric("duration_s") / 200.0 - 1.0).abs() < 0.04);
}

#[test]
fn a_cycle_that_starts_at_a_rate_of_zero_costs_nothing_to_wait_for() {
    let outcome = Sketch::new("c-a-p")
        .run("rate = 1e6\nrequests = 1000\ncycle = { period = '3000d', amplitude = 1 }", &[]);
    // Near the trough, t seconds bring rate × (2π / period)² × t³ / 6 requests.
    let end = outcome.list("series").last().unwrap()["time_s"].as_f64().unwrap();
    assert!((end / 21_690.0 - 1.0).abs() < 0.04, "{end}");
}

#[test]
fn shot_noise_says_when_it_has_missed_its_rate_or_ignores_a_key() {
    let outcome = Sketch::new("c-a-p")
        .run("alpha = 1\nrequests = 2000\nshot_noise = { lifetime = '10s', requests = 1e6 }", &[]);
    assert!(
        outcome.notes().contains("and not at 100") && outcome.notes().contains("alpha: ignored"),
        "{}",
        outcome.notes()
    );
}

#[test]
fn a_flash_crowd_adds_requests_for_new_items_while_it_lasts() {
    let crowd = "event=[{at='20s',flash_crowd={rate=500,duration='10s',items=2}}]";
    let outcome = Sketch::new("c-a-p").run(
        "contents = 1e9\nalpha = 0\nrate = 100\nrequests = 10000",
        &[crowd, "nodes.a.cache=100"],
    );
    assert!((requests(&outcome, 20.0, 30.0) / 6000.0 - 1.0).abs() < 0.06);
    assert!((outcome.count("origin_hits") as f64 / 5000.0 - 1.0).abs() < 0.05);
}

#[test]
fn regions_like_different_items_equally_much() {
    let workload = "contents = 1000\nalpha = 1.2\nrate = 10\nwarmup = 2000\nrequests = 10000";
    let regions = "workload.region=[{consumers=['c1'],spread=1000},{consumers=['c2'],spread=1000}]";
    let hit_ratios = |chains| {
        [&[][..], &[regions]].map(|it| Sketch::new(chains).run(workload, it).metric("hit_ratio"))
    };
    let ([own, own_regional], [shared, shared_regional]) =
        (hit_ratios("c1-a-p c2-b-p"), hit_ratios("c1-a-p c2-a"));
    assert!((own - own_regional).abs() < 0.025, "{own}, {own_regional}");
    assert!(shared - shared_regional > 0.08, "{shared}, {shared_regional}");
}

#[test]
fn shot_noise_items_are_born_and_fade() {
    let workload = "rate = 100\nwarmup = 3000\nrequests = 20000\nshot_noise = { lifetime = '2s', requests = 10, shape = 3 }";
    let hit_ratio =
        |settings: &[&str]| Sketch::new("c-a-p").run(workload, settings).metric("hit_ratio");
    // Only an item's first request misses, and a small cache is enough for those that are alive.
    let unlimited = hit_ratio(&["nodes.a.cache=100000"]);
    assert!((unlimited - 0.9).abs() < 0.015, "{unlimited}");
    assert!(unlimited - hit_ratio(&["nodes.a.cache=150"]) < 0.01);
    assert!(hit_ratio(&["nodes.a.cache=150", "cache.policy=perfect-lfu"]) < 0.5);
}

#[test]
fn theory_keeps_silent_about_demand_that_it_does_not_model() {
    let folder = Folder::new();
    folder.write("s.toml", "topology = 'abilene'\ncache.size = 5\nworkload.requests = 10");
    for setting in ["workload.shot_noise.lifetime=1s", "workload.size=20kB", "cache.bytes=5kB"] {
        let compared = folder
            .ndnemu(&format!("compare s.toml --strategies lce --json --set {setting}"))
            .json();
        assert_eq!(compared["theory"][0], serde_json::json!({}), "{setting}");
    }
    folder
        .ndnemu("run s.toml --set workload.shot_noise.lifetime=1s --set cache.budget=1%")
        .assert_refused("no fixed catalogue");
}
