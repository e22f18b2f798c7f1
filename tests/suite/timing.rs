//! Nodes and caches that take time, and each node's series.

use crate::support::{Outcome, Sketch};

fn latency(requests: &str, setting: &str) -> f64 {
    Sketch::new("c-a-p").replay(requests, &[setting]).metric("mean_latency_ms")
}

#[test]
fn each_delay_is_paid_where_it_arises() {
    assert_eq!(latency("c:/p/1", "nodes.a.timing.processing=3ms"), 4.0 + 2.0 * 3.0);
    assert_eq!(latency("c:/p/1", "nodes.a.timing.service_rate=500"), 4.0 + 2.0 * 2.0);
    assert_eq!(latency("c:/p/1", "timing.cache_read=5ms"), 4.0);
    assert_eq!(latency("c:/p/1 c:/p/1", "timing.cache_read=5ms"), f64::midpoint(4.0, 2.0 + 5.0));
    assert_eq!(latency("c:/p/1", "timing.cache_write=5ms"), 4.0);
}

#[test]
fn an_item_is_served_only_when_it_has_been_written() {
    let outcome =
        Sketch::new("c-a-p").replay("c:/p/1 c:/p/1 c:/p/1 c:/p/1", &["timing.cache_write=1500ms"]);
    assert_eq!(outcome.count("cache_hits"), 2);
}

fn loaded(rate: u32, settings: &[&str]) -> Outcome {
    let settings =
        [&["strategy.name=no-cache", "nodes.a.timing.service_rate=1000"], settings].concat();
    Sketch::new("c-a-p")
        .run(&format!("contents = 1e9\nalpha = 0\nrate = {rate}\nrequests = 5000"), &settings)
}

#[test]
fn a_node_queues_as_its_load_rises_and_says_so_when_it_is_saturated() {
    // A request is two packets at the node, so it can take 500 a second.
    let [light, heavy] = [10, 350].map(|rate| loaded(rate, &[]));
    assert!(light.metric("mean_latency_ms") < 6.1 && heavy.metric("mean_latency_ms") > 7.5);
    assert!(!heavy.notes().contains("saturated"));
    let flooded = loaded(900, &["nodes.a.timing.queue=20", "consumer.tries=1"]);
    assert!(flooded.count("failed") > 1000 && flooded.metric("max_latency_ms") < 4.1 + 2.0 * 21.0);
    assert!(
        flooded.notes().contains("nodes are saturated")
            && flooded.notes().contains("node's queue full")
    );
}

#[test]
fn each_node_has_a_series_if_the_scenario_asks() {
    assert!(loaded(100, &[]).node("a").get("series").is_none());
    let outcome = loaded(100, &["output.node_series=true"]);
    let series = |node: &str, field: &str| -> Vec<u64> {
        outcome.node(node)["series"]
            .as_array()
            .unwrap()
            .iter()
            .map(|point| point[field].as_u64().unwrap())
            .collect()
    };
    assert_eq!(series("a", "pit_peak").len(), outcome.list("series").len());
    assert_eq!(series("a", "pit_peak").into_iter().max(), outcome.node("a")["pit_peak"].as_u64());
    assert_eq!(series("p", "origin_hits").iter().sum::<u64>(), outcome.count("origin_hits"));
}

#[test]
fn a_trace_that_starts_late_starts_at_once_unless_an_event_goes_by_its_clock() {
    let replay = |first: u32, event: &str, more: &[&str]| {
        let rows = Vec::from_iter((0..4).map(|row| format!("c:/p/{row}@{}", first + row)));
        let event = format!("event=[{{at='{event}', producer='p', state='down'}}]");
        let outcome = Sketch::new("c-a-p").replay(&rows.join(" "), &[&[&*event], more].concat());
        (outcome.count("failed"), outcome.notes().contains("workload.skip_idle"))
    };
    assert_eq!(replay(864_000, "2.5s", &[]), (1, true));
    assert_eq!(replay(864_000, "864002.5s", &[]), (1, true));
    assert_eq!(replay(864_000, "2.5s", &["workload.skip_idle=false"]), (4, false));
    assert_eq!(replay(10, "2.5s", &[]), (4, false));
    assert_eq!(replay(10, "2.5s", &["workload.skip_idle=true"]), (1, false));
}
