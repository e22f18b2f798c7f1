//! Ranges, lifetimes, unsorted rows and a warm-up by time, through the command.

use crate::support::{Folder, Outcome, run};

const LINE: &str = "topology = { generator = 'line', nodes = 3 }\nstrategy.name = 'lce'\n\
    roles.caches = ['n1']\ncache.size = 100\nworkload.trace = 't.csv'";

/// A space in `trace` starts a new line.
fn folder(trace: &str) -> Folder {
    let folder = Folder::new();
    folder.write("s.toml", LINE).write("t.csv", trace.replace(' ', "\n"));
    folder
}

fn replay<const N: usize>(trace: &str, flags: &str, metrics: [&str; N]) -> [u64; N] {
    let outcome = Outcome(folder(trace).ndnemu(&format!("run s.toml --json {flags}")).json());
    metrics.map(|metric| outcome.count(metric))
}

const RANGES: &str = "time,id,object_size,range_start,range_end \
    0,a,50000,8192,16384 0.4,a,50000,49999,-1 0.8,a,50000,-1,-1";

#[test]
fn a_range_fetches_only_its_segments_in_every_mode() {
    for mode in ["virtual", "live", "udp"] {
        let flags = format!("--set workload.columns.size=true --mode {mode}");
        let metrics = ["objects", "requests", "cache_hits", "requested_bytes", "origin_bytes"];
        // Segments 1 and 2, then the 848 bytes of segment 6, then all seven.
        assert_eq!(replay(RANGES, &flags, metrics), [3, 10, 3, 67_232, 50_000], "{mode}");
    }
}

#[test]
fn a_range_that_fails_counts_only_its_segments() {
    for event in ["node='n0'", "node='n2'"] {
        let flags = format!(
            "--set workload.columns.size=true --set consumer.window=1 --set event=[{{at='0s',state='down',{event}}}]"
        );
        assert_eq!(replay(RANGES, &flags, ["objects_failed", "requested_bytes"]), [3, 67_232]);
    }
}

#[test]
fn a_copy_expires_after_the_lifetime_of_the_row_that_fetched_it() {
    let trace = "time,id,ttl 0,a,60 0.3,a,0.001 0.6,b,0.001 0.9,b,60 1.2,b,60 1.5,c, 1.8,c,";
    for mode in ["virtual", "live", "udp"] {
        let flags = format!("--set workload.columns.ttl=true --mode {mode}");
        assert_eq!(replay(trace, &flags, ["cache_hits"]), [3], "{mode}");
    }
    assert_eq!(replay(trace, "", ["cache_hits"]), [4]);
}

#[test]
fn a_warm_up_by_time_goes_by_the_traces_own_clock() {
    let trace = "time,id 7300,c 100,a 3699,b 3700,a 3700,b";
    for more in ["", "--set workload.speed=7", "--set workload.skip_idle=false"] {
        let flags = format!("--set workload.warmup=1h {more}");
        assert_eq!(replay(trace, &flags, ["warmup_requests", "requests", "cache_hits"]), [2, 3, 2]);
    }
    folder(trace).ndnemu("run s.toml --set workload.warmup=5d").assert_refused("shorter than");
}

#[test]
fn a_synthetic_warm_up_by_time_is_that_of_as_many_requests() {
    let scenario = "topology = 'abilene'\nworkload = { contents = 50, rate = 100, requests = 200 }";
    let timed = run(scenario, &["workload.warmup=10s"]);
    let count = timed.count("warmup_requests");
    assert!((900..1100).contains(&count), "{count}");
    assert_eq!(
        timed.0["metrics"],
        run(scenario, &[&format!("workload.warmup={count}")]).0["metrics"]
    );
}

#[test]
fn an_unsorted_file_is_shown_as_its_sorted_copy_is() {
    let show = |trace| {
        let mut summary = folder(trace).ndnemu("trace show t.csv --json").json();
        summary["notes"].take();
        summary
    };
    let sorted = show("time,id,size 0,a,0 10,b,7 20,a,5 30,b,7");
    assert_eq!(show("time,id,size 20,a,5 0,a,0 30,b,7 10,b,7"), sorted);
    assert_eq!(sorted["duration_s"], 30.0);
    assert_eq!(
        (&sorted["sizes"]["distinct"], &sorted["lru_by_entries"][0][1]),
        (&12.0.into(), &1.0.into())
    );
}
