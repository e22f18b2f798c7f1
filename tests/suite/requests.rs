//! The rows of requests, and the report's plots of latencies and ranks.

use ndnemu::RequestOutcome::{Aggregated, Cache, Failed, Origin};
use ndnemu::testing::Sketch;

use crate::support::{Folder, run};

const HEADER: &str =
    "time,consumer,name,outcome,served_by,hops,latency_ms,tries,class,app,size,age_ms";

#[test]
fn each_request_has_a_row_in_the_order_of_their_times() {
    let sketch = Sketch::new("c1-a-b-p c2-b").set("output.requests=true").set("consumer.tries=2");
    let sketch = sketch.set("event=[{at='3s',producer='p',state='down'}]");
    let run = sketch.replay("c1:/p/1@0 c2:/p/1@0.002 c2:/p/1@1 c1:/p/1@2 c1:/p/2@4").unwrap();
    let rows = run.requests().unwrap().iter();
    let rows = rows.map(|it| {
        (it.time, it.outcome, it.served_by.as_deref(), it.hops, it.latency_ms, it.tries, it.age_ms)
    });
    assert_eq!(
        Vec::from_iter(rows),
        [
            (0.0, Origin, Some("p"), Some(3), Some(6.0), 1, Some(3.0)),
            (0.002, Aggregated, Some("p"), Some(2), Some(3.0), 1, Some(2.0)),
            (1.0, Cache, Some("b"), Some(1), Some(2.0), 1, Some(999.0)),
            (2.0, Cache, Some("a"), Some(1), Some(2.0), 1, Some(1999.0)),
            (4.0, Failed, None, None, None, 2, None),
        ]
    );
    assert!(Sketch::new("c-p").replay("c:/p/1").unwrap().requests().is_none());
}

#[test]
fn a_segment_has_its_own_row_and_warm_up_has_none() {
    let sketch =
        Sketch::new("c-a-p").set("output.requests=true").set("consumer={segment=100,window=1}");
    let run = sketch
        .run("warmup = 3\nrequests = 1\nrate = 1\nclass = [{ name = 'big', size = 250 }]")
        .unwrap();
    let rows = run.requests().unwrap();
    assert_eq!(Vec::from_iter(rows.iter().map(|it| it.size.unwrap())), [100, 100, 50]);
    assert!(rows.iter().all(|it| it.class.as_deref() == Some("big") && it.app.is_none()));
    assert!((rows[2].time - rows[0].time - 0.008).abs() < 1e-9);
}

#[test]
fn every_mode_streams_the_same_rows_to_a_file() {
    let folder = Folder::new();
    let network = Sketch::new("c-=a-p").topology().to_owned();
    folder.write("net.toml", network).write("t.csv", "time,consumer,name\n0,c,/p/1\n0.4,c,/p/1\n");
    folder.write(
        "s.toml",
        "topology = 'net.toml'\nworkload.trace = 't.csv'\nconsumer.timeout = '20s'",
    );
    for mode in ["virtual", "live", "udp"] {
        let result =
            folder.ndnemu(&format!("run s.toml --mode {mode} --requests rows.csv --json")).json();
        assert!(result.get("requests").is_none());
        let text = folder.read("rows.csv");
        let rows = Vec::from_iter(text.lines().map(|line| Vec::from_iter(line.split(','))));
        assert_eq!((rows.len(), rows[0].join(",")), (3, HEADER.into()), "{mode}");
        assert_eq!(rows[1][..6], ["0.0", "c", "/p/1", "origin", "p", "2"], "{mode}");
        assert_eq!(rows[2][..6], ["0.4", "c", "/p/1", "cache", "'=a", "1"], "{mode}");
        assert!(
            rows[2][11].parse::<f64>().unwrap() > 2.0,
            "{mode}: the age has the time in the cache"
        );
    }
    folder.ndnemu("run s.toml --requests t.csv").assert_refused("is not a file of requests");
    folder.ndnemu("run s.toml --requests no/rows.csv").assert_refused("cannot write no/rows.csv");
    let full = folder.ndnemu("run s.toml --requests /dev/full");
    assert!(full.status == Some(1) && full.stderr.contains("No space left"), "{}", full.stderr);
}

#[test]
fn a_long_file_has_every_row_in_order() {
    let folder = Folder::new();
    folder.write("s.toml", "topology = { generator = 'line', nodes = 2 }\nlinks.jitter = '1ms'\nworkload = { requests = 160000, rate = 5000 }");
    folder.ndnemu("run s.toml --requests rows.csv").success();
    let text = folder.read("rows.csv");
    let times =
        text.lines().skip(1).map(|line| line.split(',').next().unwrap().parse::<f64>().unwrap());
    assert!(times.clone().count() == 160_000 && times.is_sorted());
}

#[test]
fn the_report_plots_the_latencies_and_the_hits_by_rank_of_a_law_or_a_trace() {
    let text = "topology = { generator = 'line', nodes = 3 }\nroles.caches = ['n1']\ncache = { size = 3, policy = 'perfect-lfu' }\n\
                workload = { contents = 20, alpha = 1.5, warmup = 2000, requests = 2000, rate = 1 }";
    let result = run(text, &[]);
    let ranks = result.list("ranks");
    assert_eq!(
        Vec::from_iter(ranks.iter().map(|it| it["first"].as_u64().unwrap())),
        [1, 2, 4, 8, 16]
    );
    let hit_ratio = |band: usize| {
        ranks[band]["cache_hits"].as_f64().unwrap() / ranks[band]["requests"].as_f64().unwrap()
    };
    assert!(hit_ratio(0) > 0.99 && hit_ratio(4) < 0.1);
    let percentiles = result.list("latency_percentiles_ms");
    assert_eq!(
        (percentiles.len(), &percentiles[100]),
        (101, &result.0["metrics"]["max_latency_ms"])
    );

    let folder = Folder::new();
    folder.write("s.toml", text).write("t.txt", "a\nb\nb\nc\nb\nc\n");
    folder.write("t.toml", "topology = { generator = 'line', nodes = 3 }\ncache.size = 3\nworkload = { trace = 't.txt', rate = 1 }");
    let traced = folder.ndnemu("run t.toml --report t.html --json").json();
    assert_eq!(
        traced["ranks"],
        serde_json::json!([{"first": 1, "last": 1, "requests": 3, "cache_hits": 2}, {"first": 2, "last": 3, "requests": 3, "cache_hits": 1}])
    );
    folder.ndnemu("compare s.toml --strategies lce,lcd --report s.html").success();
    for page in ["s.html", "t.html"].map(|name| folder.read(name)) {
        assert!(page.contains("latency CDF") && page.contains("hits by popularity rank"));
    }
    let page = folder.read("s.html");
    let (table, theory) = page.split_once("<details>").unwrap();
    assert!(
        !table.contains("below the bound")
            && theory.contains("<strong>hit ratio below the bound:</strong>")
    );
}
