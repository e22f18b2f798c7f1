//! Objects that have sizes, their segments, and caches that count bytes.

use serde_json::json;

use crate::support::{Folder, Outcome, POLICIES, STRATEGIES, run};

const LINE: &str = "topology = { generator = 'line', nodes = 3 }\nlinks.delay = '1ms'\n\
    roles.caches = ['n1']\ncache.bytes = '100kB'\noutput.cache_contents = true\n\
    workload = { trace = 't.csv', rate = 10, columns.size = true }";

fn replay(rows: &str, more: &str) -> Outcome {
    let folder = Folder::new();
    folder.write("s.toml", LINE).write("t.csv", format!("id,size\n{}\n", rows.replace(' ', "\n")));
    Outcome(folder.ndnemu(&format!("run s.toml --json {more}")).json())
}

fn counts<const N: usize>(outcome: &Outcome, metrics: [&str; N]) -> [u64; N] {
    metrics.map(|metric| outcome.count(metric))
}

#[test]
fn objects_and_segments_are_counted_apart_in_every_mode() {
    for mode in ["virtual", "live", "udp"] {
        let patient = "--set workload.rate=3 --set consumer={timeout='20s',lifetime='20s'}";
        let outcome = replay("a,20000 b,8192 a,20000 c,0", &format!("--mode {mode} {patient}"));
        let metrics = ["objects", "objects_failed", "requests", "requested_bytes", "origin_bytes"];
        assert_eq!(counts(&outcome, metrics), [4, 0, 8, 48_192, 28_192], "{mode}");
        assert_eq!(outcome.0["cache_unit"], json!("bytes"));
        // On a busy machine, the second request for `a` may find the first still on its way.
        assert_eq!(outcome.count("cache_hits") + outcome.count("aggregated"), 3, "{mode}");
        if mode == "virtual" {
            assert_eq!(outcome.metric("byte_hit_ratio"), 20_000.0 / 48_192.0);
            assert_eq!(outcome.metric("object_hit_ratio"), 0.25);
        }
        outcome.assert_sums_hold();
    }
}

#[test]
fn an_object_takes_one_round_trip_for_each_window_of_segments() {
    for (window, milliseconds) in [(1, 40.0), (4, 12.0), (10, 4.0)] {
        let outcome =
            replay("a,10000", &format!("--set consumer={{segment=1000,window={window}}}"));
        assert_eq!(
            (outcome.metric("mean_completion_ms"), outcome.metric("mean_latency_ms")),
            (milliseconds, 4.0)
        );
    }
}

#[test]
fn links_carry_the_bytes_that_an_item_has_though_caches_do_not_keep_them() {
    let outcome = replay("a,5000 a,5000", "");
    let bytes = |link: usize| outcome.list("links")[link]["bytes"].as_u64().unwrap();
    assert!(
        (10_000..10_400).contains(&bytes(0)) && (5000..5200).contains(&bytes(1)),
        "{:?}",
        outcome.list("links")
    );
}

#[test]
fn an_insertion_evicts_until_it_fits_and_an_item_too_large_evicts_nothing() {
    let outcome = replay("a,300 b,300 c,300 d,1001 e,650", "--set cache.bytes=1000");
    assert_eq!(
        (&outcome.node("n1")["cached"], &outcome.node("n1")["evictions"]),
        (&json!(2), &json!(2))
    );
    let outcome = replay("a,300 d,1001 a,300 d,1001", "--set cache.bytes=1000");
    assert!(
        outcome.count("cache_hits") == 1
            && outcome.notes().contains("2 times an item was not stored")
    );
}

#[test]
fn an_object_fails_once_and_stops_asking_when_a_segment_fails() {
    let outcome = replay("a,1000000", "--set links.loss=1 --set consumer.window=3");
    assert_eq!(counts(&outcome, ["objects", "objects_failed", "requests", "failed"]), [1, 1, 3, 3]);
    assert_eq!(outcome.count("requested_bytes"), 1_000_000);
    assert!(outcome.notes().contains("1 of 1 objects"));
}

#[test]
fn the_load_is_over_the_time_that_the_objects_took() {
    let [plain, timed] = ["0s", "1ns"].map(|it| {
        replay(
            "a,2000000 b,2000000",
            &format!("--set links.delay=20ms --set timing.processing={it}"),
        )
    });
    assert!(
        (plain.metric("internal_link_load") / timed.metric("internal_link_load") - 1.0).abs()
            < 0.01
    );
    assert!(plain.notes().contains("went on arriving"));
}

#[test]
fn the_modulo_hash_spreads_every_segment() {
    let settings = [
        "strategy={name='hr-symm',hash='modulo'}",
        "cache.bytes=1GB",
        "output.cache_contents=true",
        "consumer.segment=10",
        "workload={size=510,warmup=0,requests=30}",
    ];
    let outcome = run(NETWORK, &settings);
    // The number 50 is also the digit 2.
    let holds = |node: &&serde_json::Value| node["cache_contents"].to_string().contains("seg=50");
    assert!(outcome.list("nodes").iter().filter(holds).count() > 3);
}

#[test]
fn a_gain_is_weighed_per_byte() {
    // The large item has most requests, but three small ones in its room have more together.
    let round = "big,900 big,900 big,900 a,300 a,300 b,300 b,300 c,300 c,300 ";
    for strategy in ["magic", "mfup", "marginal"] {
        let settings =
            format!("--set cache.bytes=1000 --set strategy={{name='{strategy}',window='forever'}}");
        assert_eq!(
            replay(round.repeat(20).trim(), &settings).node("n1")["cached"],
            3,
            "{strategy}"
        );
    }
}

const NETWORK: &str = "topology = 'abilene'\nstrategy = { window = 'forever', m = 1 }\noutput.node_series = true\n\
    workload = { contents = 300, rate = 20, warmup = 1000, requests = 1000 }";

#[test]
fn every_strategy_and_policy_works_within_a_capacity_in_bytes() {
    let choices = STRATEGIES[1..].iter().map(|it| format!("strategy.name={it}"));
    for choice in choices.chain(POLICIES.map(|it| format!("cache.policy={it}"))) {
        let outcome = run(
            NETWORK,
            &[&choice, "cache.bytes=8kB", "workload.size=[0,1500]", "consumer.segment=1000"],
        );
        outcome.assert_sums_hold();
        assert!(
            outcome.count("failed") == 0 && outcome.metric("byte_hit_ratio") > 0.002,
            "{choice}"
        );
        let points =
            outcome.list("nodes").iter().flat_map(|node| node["series"].as_array().unwrap());
        let fullest = points.map(|point| point["cache_fill"].as_f64().unwrap()).fold(0.0, f64::max);
        assert!((0.7..=1.0).contains(&fullest), "{choice}: {fullest}");
    }
}

#[test]
fn with_items_of_one_size_bytes_are_entries_by_another_name() {
    for strategy in STRATEGIES {
        let choice = format!("strategy.name={strategy}");
        let [entries, bytes] = ["cache.size=12", "cache.bytes=12KiB"]
            .map(|size| run(NETWORK, &[&choice, size]).count("cache_hits"));
        assert_eq!(entries, bytes, "{strategy}");
    }
}

#[test]
fn a_size_in_bytes_can_stand_wherever_a_size_can() {
    let capacity = |settings: &[&str]| {
        let outcome = run(NETWORK, &[&["workload={warmup=0,requests=1}"], settings].concat());
        assert_eq!(outcome.0["cache_unit"], "bytes");
        outcome.count("cache_capacity")
    };
    assert_eq!(capacity(&["cache.bytes=1TB"]), 11_000_000_000_000);
    assert_eq!(capacity(&["cache.bytes=1kB", "nodes.Denver.cache=1MiB"]), 10_000 + (1 << 20));
    assert_eq!(capacity(&["cache.budget=64MB"]), 64_000_000);
    assert_eq!(capacity(&["cache.budget=10%", "workload.size=50kB"]), 1_500_000);
    let folder = Folder::new();
    folder.write("s.toml", NETWORK);
    for (settings, why) in [
        ("cache.size=64MB", "set cache.bytes"),
        ("cache.bytes=64MX", "unknown unit"),
        ("cache.budget=5000000 --set workload.size=1kB", "add a unit"),
        ("cache.size=5 --set nodes.Denver.cache=1MB", "one unit"),
        ("workload.size={distribution='pareto',min='1kB'}", "shape"),
    ] {
        folder.ndnemu(&format!("run s.toml --set {settings}")).assert_refused(why);
    }
}

#[test]
fn a_warm_up_ends_when_no_more_items_fit() {
    let settings = [
        "cache.bytes=5000",
        "workload={size=[500,1500],warmup=100000,warmup_until_full=true}",
        "consumer.segment=1500",
    ];
    assert!(run(NETWORK, &settings).count("warmup_requests") < 2000);
}

#[test]
fn trace_show_says_how_a_trace_is_read_and_what_is_in_it() {
    let folder = Folder::new();
    folder.write("t.csv", "time_ms,url,bytes\n0,a,100\n10,b,300\n20,a,100\n30,c,50\n40,b,300\n");
    let shown = folder.ndnemu("trace show t.csv --json").json();
    let fields =
        ["layout", "time_unit", "duration_s", "requests", "distinct_items", "one_hit_share"]
            .map(|it| shown[it].clone());
    assert_eq!(json!(fields), json!(["table", "1ms", 0.04, 5, 3, 1.0 / 3.0]));
    assert_eq!(shown["lru_by_entries"], json!([[1, 1.0], [2, 0.8], [5, 0.6]]));
    assert_eq!(
        (&shown["sizes"]["median"], &shown["sizes"]["distinct"]),
        (&json!(100), &json!(450.0))
    );
    assert!(folder.ndnemu("trace show t.csv").success().contains("name = 2 \"url\""));

    let zipf = (1..=300)
        .flat_map(|rank| vec![format!("v{rank}\n"); (3000.0 / f64::from(rank).powf(0.9)) as usize]);
    folder.write("zipf", zipf.collect::<String>()).write("bad.csv", "id,size\na,1\nb,large\n");
    assert!(
        (folder.ndnemu("trace show zipf --json").json()["alpha"].as_f64().unwrap() - 0.9).abs()
            < 0.02
    );
    assert!(folder.ndnemu("trace show bad.csv").stderr.contains("sizes are left out"));
    folder
        .ndnemu("trace show bad.csv --set workload.columns.size=true")
        .assert_refused("bad.csv:3");
}

#[test]
fn gdsf_gives_up_a_large_object_before_a_smaller_one_of_full_segments() {
    // The newcomer needs one segment's room. By segments, the older object would lose it.
    let outcome = replay("small,16384 large,81920 new,8192 small,16384", "--set cache.policy=gdsf");
    assert_eq!(outcome.count("cache_hits"), 2);
}

#[test]
fn w_tinylfu_lets_no_item_slip_into_its_main_cache_behind_a_winner() {
    // `big` pushes `often` and `once` out of the window. Only the first is wanted more than `main`.
    let rows = "old,1000 main,1000 main,1000 often,1000 often,1000 often,1000 once,1000 big,2000 main,1000";
    let cache = "cache={policy='w-tinylfu',bytes=4000,window_share=0.5}";
    let contents = replay(rows, &format!("--set {cache}")).node("n1")["cache_contents"].to_string();
    assert!(contents.contains("often") && !contents.contains("once"), "{contents}");
}
