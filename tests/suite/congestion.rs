//! The built-in applications, congestion marks, and the figures over time.

use serde_json::{Value, json};

use crate::support::{Folder, Outcome, run};

/// A bottleneck of 10 Mbps between `a` and `p`, with a round trip of 22 ms. `FLOW` stands for keys.
const DUMBBELL: &str = "duration = '10s'
    [topology]
    node = [{ name = 'c1' }, { name = 'c2' }, { name = 'a' }, { name = 'p' }]
    link = [{ ends = ['c1', 'a'] }, { ends = ['c2', 'a'] },
        { ends = ['a', 'p'], delay = '10ms', bandwidth = '10Mbps', queue = 60 }]
    [[app]]
    kind = 'producer'
    nodes = 'p'
    [[app]]
    nodes = 'c1'
    prefix = '/1'
    FLOW";

fn flow(keys: &str, overrides: &[&str]) -> Outcome {
    run(&DUMBBELL.replace("FLOW", keys), overrides)
}

fn number(row: &Value, key: &str) -> f64 {
    row[key].as_f64().unwrap()
}

#[test]
fn cbr_sends_at_its_rate_from_its_start() {
    let outcome = flow("kind = 'cbr'\nrate = 50\nstart = '2s'\nstop = '6s'", &[]);
    let row = outcome.app("c1");
    assert_eq!(
        json!([row["interests"], row["satisfied"], row["unfinished"]]),
        json!([200, 199, 1])
    );
    assert!((number(row, "mean_latency_ms") - 22.9).abs() < 0.05, "{row}");
    for randomize in ["uniform", "exponential"] {
        let outcome = flow(&format!("kind = 'cbr'\nrate = 300\nrandomize = '{randomize}'"), &[]);
        assert!((2850.0..3150.0).contains(&number(outcome.app("c1"), "interests")), "{randomize}");
    }
}

#[test]
fn a_retransmission_takes_the_place_of_a_new_interest_and_no_name_is_given_up() {
    let outage = "event=[{at='1s',link=['a','p'],loss=1},{at='2s',link=['a','p'],loss=0}]";
    let outcome = flow("kind = 'cbr'\nrate = 100", &[outage, "duration=30s"]);
    let row = outcome.app("c1");
    assert_eq!((number(row, "interests"), number(row, "failed")), (3000.0, 0.0));
    assert!(number(row, "retransmissions") >= 100.0, "{row}");
    assert_eq!(
        number(row, "satisfied") + number(row, "unfinished") + number(row, "retransmissions"),
        3000.0
    );
}

#[test]
fn zipf_draws_from_one_to_contents_by_its_law() {
    let keys = "kind = 'zipf'\nrate = 20\ncontents = 3\nalpha = 1\nq = 1";
    let outcome = flow(keys, &["duration=500s", "nodes.a.cache=9", "output.cache_contents=true"]);
    assert_eq!(outcome.node("a")["cache_contents"], json!(["/1/seq=1", "/1/seq=2", "/1/seq=3"]));
    // A cache of one hits when two draws in a row agree: (6² + 4² + 3²) / 13².
    let outcome = flow(keys, &["duration=500s", "nodes.a.cache=1"]);
    assert!((outcome.metric("hit_ratio") - 61.0 / 169.0).abs() < 0.015);
}

#[test]
fn a_window_fills_the_bottleneck_and_never_seems_to_exceed_it() {
    for control in ["aimd", "cubic"] {
        let outcome = flow(&format!("kind = 'window'\ncontrol = '{control}'"), &[]);
        let (row, link) = (outcome.app("c1"), &outcome.list("links")[2]);
        assert!(
            (8e6..9.6e6).contains(&number(row, "goodput_bps")),
            "{control}: {}",
            row["goodput_bps"]
        );
        let series = row["series"].as_array().unwrap();
        let mean = series.iter().map(|it| number(it, "goodput_bps")).sum::<f64>() / 100.0;
        assert!(series.len() == 100 && (mean / number(row, "goodput_bps") - 1.0).abs() < 1e-9);
        assert!(series[20..].iter().all(|it| (10.0..120.0).contains(&number(it, "window"))));
        let queued =
            link["queue"].as_array().unwrap().iter().map(|it| it["packets"][1].as_f64().unwrap());
        assert!((40.0..=60.0).contains(&queued.fold(0.0, f64::max)), "{control}");
    }
}

#[test]
fn a_window_that_stalls_after_a_burst_of_losses_is_noted() {
    let outcome = flow("kind = 'window'", &["topology.link.2.queue=30"]);
    assert!(outcome.notes().contains("got nothing"), "{}", outcome.notes());
    assert!(!flow("kind = 'window'", &[]).notes().contains("got nothing"));
}

#[test]
fn a_window_stops_after_its_size() {
    let outcome = flow("kind = 'window'\nsize = '100KiB'", &["app.0.payload=1000"]);
    let row = outcome.app("c1");
    assert_eq!(json!([row["satisfied"], row["bytes"], row["failed"]]), json!([103, 103_000, 0]));
    assert!((0.15..0.5).contains(&number(row, "stop_s")), "{}", row["stop_s"]);
}

#[test]
fn marks_keep_a_deep_queue_short_and_lose_nothing() {
    let deep = "topology.link.2.queue=5000";
    let [plain, marked] = ["false", "true"]
        .map(|it| flow("kind = 'window'", &[deep, &format!("links.marking={it}"), "duration=30s"]));
    assert!(number(plain.app("c1"), "marked") == 0.0 && number(marked.app("c1"), "marked") > 0.0);
    assert!(marked.metric("p50_latency_ms") < 90.0 && plain.metric("p50_latency_ms") > 150.0);
    assert!(marked.count("packets_dropped") == 0 && marked.metric("goodput_bps") > 9.3e6);
}

#[test]
fn fairness_is_jains_index_of_the_measured_flows() {
    let keys =
        "kind = 'cbr'\nrate = 100\n[[app]]\nkind = 'cbr'\nnodes = 'c2'\nprefix = '/2'\nrate = 300";
    assert!((flow(keys, &[]).metric("fairness") - 0.8).abs() < 1e-3);
    let alone = flow(keys, &["app.2.measured=false"]);
    assert_eq!(alone.0["metrics"].get("fairness"), None);
    assert!(alone.notes().contains("leave out the packets of applications with measured = false"));
}

#[test]
fn a_workloads_objects_can_use_the_congestion_window() {
    let scenario = "topology = { generator = 'line', nodes = 2 }\nconsumer.segment = 1000
        links = { delay = '20ms', bandwidth = '20Mbps', queue = 100 }
        workload = { contents = 1, size = '10MB', requests = 1 }";
    let seconds = |control| {
        let outcome = run(scenario, &[&format!("consumer.control={control}")]);
        assert_eq!((outcome.count("satisfied"), outcome.count("objects_failed")), (10_000, 0));
        outcome.metric("mean_completion_ms") / 1e3
    };
    // Eight segments for each round trip, against the link's 4.3 s.
    assert!((50.0..52.0).contains(&seconds("fixed")));
    for control in ["aimd", "cubic"] {
        assert!((4.3..6.0).contains(&seconds(control)), "{control}");
    }
}

#[test]
fn the_report_plots_goodput_windows_and_queues() {
    let folder = Folder::new();
    folder.write("s.toml", DUMBBELL.replace("FLOW", "kind = 'window'"));
    assert!(
        folder.ndnemu("run s.toml --set duration=2s --report r.html").success().contains("window ")
    );
    for (plot, curve) in [("goodput", "c1 window"), ("window", "c1 window"), ("queues", "p to a")] {
        assert!(folder.read(&format!("r-plots/strategies-{plot}.svg")).contains(curve), "{plot}");
    }
}
