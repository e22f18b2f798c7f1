//! Links, consumers and the metrics, on cases small enough to work out by hand.

use crate::support::Sketch;

const BURST: &str = "c:/p/0@0 c:/p/1@0 c:/p/2@0 c:/p/3@0 c:/p/4@0 c:/p/5@0";

#[test]
fn delays_of_microseconds_are_not_rounded() {
    let outcome = Sketch::new("c-a-p").replay("c:/p/1", &["links.delay=12us"]);
    assert_eq!(outcome.metric("mean_latency_ms"), 0.048);
}

#[test]
fn bandwidth_queues_packets_and_a_full_queue_drops() {
    let settings =
        ["links.bandwidth=1Mbps", "links.queue=3", "consumer.tries=1", "workload.payload=1200"];
    let outcome = Sketch::new("c-p").replay(BURST, &settings);
    assert_eq!((outcome.count("satisfied"), outcome.count("packets_dropped")), (4, 2));
    // Four Data of about 1,250 bytes take 10 ms each.
    assert!((42.0..43.5).contains(&outcome.metric("max_latency_ms")));
    assert_eq!(outcome.metric("time_to_hit_ms"), 2.0);
    assert!(
        (outcome.metric("in_network_delay_ms") - outcome.metric("mean_latency_ms")).abs() < 1e-9
    );
}

#[test]
fn a_link_without_bandwidth_never_drops() {
    let outcome = Sketch::new("c-p").replay(BURST, &["links.queue=0"]);
    assert_eq!((outcome.count("satisfied"), outcome.metric("mean_latency_ms")), (6, 2.0));
}

const MISSES: &str = "contents = 1e12\nalpha = 0\nrequests = 10000";

#[test]
fn jitter_spreads_the_delay_around_its_mean() {
    let outcome = Sketch::new("c-p").run(MISSES, &["links.delay=10ms", "links.jitter=5ms"]);
    assert!((outcome.metric("mean_latency_ms") - 20.0).abs() < 0.15);
    assert!((29.0..30.02).contains(&outcome.metric("max_latency_ms")));
}

#[test]
fn consumers_retransmit_and_then_give_up() {
    // One try in four gets there and back, so (3/4)^3 of the requests fail.
    let outcome = Sketch::new("c-p").run(MISSES, &["links.loss=50%", "consumer.tries=3"]);
    assert!(outcome.count("failed").abs_diff(4219) < 150, "{}", outcome.count("failed"));
    assert_eq!(outcome.count("interest_hops"), 10_000 + outcome.count("retransmissions"));
    outcome.assert_sums_hold();
}

#[test]
fn overlapping_requests_are_aggregated_even_from_one_consumer() {
    let outcome = Sketch::new("c1-a-p c2-a").replay("c1:/p/1@0 c1:/p/1@0.0001 c2:/p/1@0.0002", &[]);
    let counts =
        ["origin_hits", "aggregated", "interest_hops", "data_hops"].map(|it| outcome.count(it));
    assert_eq!(counts, [1, 2, 3, 3]);
}

#[test]
fn a_request_that_waits_on_a_warm_up_request_is_still_measured() {
    let outcome =
        Sketch::new("c1-a-p c2-a").replay("c1:/p/1@0 c2:/p/1@0.0002", &["workload.warmup=1"]);
    let counts =
        ["requests", "aggregated", "interest_hops", "data_hops"].map(|it| outcome.count(it));
    assert_eq!(counts, [1, 1, 1, 1]);
}

#[test]
fn the_metrics_follow_their_definitions() {
    // Under lcd the three requests for one name are served by p, y and x; a fourth by p.
    let outcome =
        Sketch::new("c-x-y-p").replay("c:/p/1 c:/p/1 c:/p/1 c:/p/2", &["strategy.name=lcd"]);
    for (metric, expected) in [
        ("hit_ratio", 0.5),
        ("lookup_hit_ratio", 2.0 / 7.0),
        ("hop_reduction", 3.0 / 12.0),
        ("stretch", 9.0 / 12.0),
        ("round_trip_hops", 4.5),
        ("caching_operations", 3.0 / 4.0),
        ("diversity", 2.0 / 3.0),
        ("mean_latency_ms", 4.5),
        ("duration_s", 4.0),
        ("publisher_load", 1800.0),
        // The requests find 0, 10, 20 and 20 entries of capacity in use.
        ("cache_utility", 0.5 / 12.5),
    ] {
        assert!(
            (outcome.metric(metric) - expected).abs() < 1e-9,
            "{metric}: {}",
            outcome.metric(metric)
        );
    }
    let links = outcome.list("links");
    assert_eq!(
        links.iter().map(|link| link["data"].as_u64().unwrap()).collect::<Vec<_>>(),
        [4, 3, 2]
    );
    assert_eq!(links[0]["load"], links[0]["bytes"].as_f64().unwrap() / 4.0);
    assert!((4096..4600).contains(&links[0]["bytes"].as_u64().unwrap()));
}

#[test]
fn the_series_shows_the_caches_warming() {
    let workload = "contents = 10\nalpha = 0\nwarmup = 500\nrequests = 500";
    let outcome = Sketch::new("c-x-p").run(workload, &[]);
    let series = outcome.list("series");
    assert_eq!(series.len(), 100);
    assert!(
        series[0]["hit_ratio"].as_f64().unwrap() < 0.7
            && series[0]["cache_fill"].as_f64().unwrap() < 1.0
    );
    assert_eq!((&series[49]["measured"], &series[50]["measured"]), (&false.into(), &true.into()));
    assert_eq!((&series[99]["hit_ratio"], &series[99]["cache_fill"]), (&1.0.into(), &1.0.into()));
    assert!(series.iter().any(|point| point["pit_entries"].as_f64().unwrap() > 0.0));
}

#[test]
fn a_links_load_never_exceeds_its_bandwidth() {
    let outcome = Sketch::new("c-p")
        .replay("c:/p/0@0 c:/p/1@0.001 c:/p/2@0.002", &["links.bandwidth=80kbps"]);
    let load = outcome.metric("internal_link_load");
    // Data fills one direction at 10,000 bytes per second, and Interests add a little.
    assert!((9_500.0..11_000.0).contains(&load), "{load}");
}

#[test]
fn a_request_that_a_failed_ones_interest_answers_is_aggregated() {
    let settings = ["links.delay=600ms", "consumer.tries=1", "consumer.timeout=1s"];
    let outcome = Sketch::new("c-p").replay("c:/p/0@0 c:/p/0@1.1", &settings);
    assert_eq!(["failed", "aggregated", "origin_hits"].map(|it| outcome.count(it)), [1, 1, 0]);
}

#[test]
fn requests_made_before_routes_have_settled_get_a_note() {
    let notes = |settle| {
        let settings = ["routing=link-state", "links.delay=100ms", "consumer.tries=1", settle];
        Sketch::new("c-a-p").replay("c:/p/0@0", &settings).0["notes"].to_string()
    };
    assert!(notes("link_state.settle=1ms").contains("link_state.settle"));
    assert!(!notes("link_state.settle=2s").contains("link_state.settle"));
}
