//! Inputs of the kinds that people bring, with their right answers.

use crate::support::{Folder, Outcome, run};

#[test]
fn internal_degree_leaves_out_the_links_of_origins() {
    let scenario = "topology = { generator = 'line', nodes = 3 }\norigins.at = ['n0', 'n1']\n\
        cache.size = 1\nworkload.requests = 1";
    let caches = |rule: &str| {
        run(scenario, &[&format!("roles.caches={{{rule}}}")]).per_node("cache_capacity")
    };
    assert_eq!(caches("degree = 2"), [1, 0, 0, 0, 0]);
    assert_eq!(caches("internal_degree = 2"), [0, 1, 0, 0, 0]);
    assert_eq!(caches("internal_degree = [0, 1]"), [1, 0, 1, 0, 0]);
}

/// Runs `ndnemu run` with these arguments, in a folder that has these files.
fn run_on(files: &[(&str, &str)], arguments: &str) -> Outcome {
    let folder = Folder::new();
    for (name, text) in files {
        folder.write(name, text);
    }
    Outcome(folder.ndnemu(&format!("run {arguments} --json")).json())
}

#[test]
fn coarse_times_lose_no_hits_in_a_table_or_a_log() {
    let scenario = "topology = { generator = 'line', nodes = 3 }\nroles.caches = ['n1']\n\
        cache.size = 10\nworkload.trace = 't'";
    let rows = [(0, "x"), (0, "y"), (0, "x"), (0, "x"), (7, "z"), (7, "z")];
    let table = rows.map(|(time, id)| format!("{time},{id}\n")).concat();
    let log = rows.map(|(time, id)| {
        format!("h - - [01/Jan/2024:00:00:0{time} +0000] \"GET /{id} HTTP/1.1\" 200 1\n")
    });
    for trace in [format!("time,id\n{table}"), log.concat()] {
        let counts = |flags: &str| {
            let outcome = run_on(&[("s", scenario), ("t", &trace)], &format!("s {flags}"));
            ["requests", "cache_hits", "aggregated"].map(|metric| outcome.count(metric))
        };
        assert_eq!(counts(""), [6, 3, 0]);
        assert_eq!(counts("--set workload.warmup=3"), [3, 2, 0]);
        assert_eq!(counts("--set workload.tick=0"), [6, 0, 3]);
    }
}

#[test]
fn a_switch_gets_no_role_unless_it_is_named() {
    let network = "[nodes]\na: _\nb: _\n[switches]\ns1: _\n[links]\na:s1 delay=1ms\nb:s1 delay=1ms";
    let run = |flags: &str| {
        let short = "--set workload.requests=50 --set workload.warmup=0";
        run_on(&[("n.conf", network)], &format!("--topology n.conf {short} {flags}"))
    };
    for flags in
        ["", "--set cache.budget=0.01", "--set roles.caches=all", "--set roles.caches.share=1"]
    {
        assert_eq!(run(flags).per_node("cache_capacity"), [50, 50, 0], "{flags}");
    }
    assert_eq!(run("--set roles.caches=s1").per_node("cache_capacity"), [0, 0, 50]);
    for seed in 0..8 {
        let outcome = run(&format!("--set seed={seed}"));
        assert_eq!((outcome.per_node("requests")[2], outcome.per_node("origin_hits")[2]), (0, 0));
    }
}

#[test]
fn mini_ndn_routes_take_the_least_delay() {
    let network =
        "[nodes]\nP: _\nq: _\nr: _\n[links]\np:q delay=2ms\nQ:r delay=3ms\np:r delay=40ms";
    let scenario = "topology = 'n.conf'\nroles = { consumers = 'p', producers = 'R' }\n\
        workload = { requests = 5, rate = 0.1 }";
    assert_eq!(
        run_on(&[("n.conf", network), ("s", scenario)], "s").metric("mean_latency_ms"),
        10.0
    );
}

#[test]
fn a_trace_of_paths_runs_on_a_network_whose_prefixes_are_made_up() {
    let network = "network t {\nn = 2; node_clients = \"0\"; node_repos = \"1\";\n\
        connections:\nnode[0].f++ <--> node[1].f++;\n}";
    let scenario = "topology = 'n.ned'\nworkload.trace = 't'";
    let outcome = run_on(&[("n.ned", network), ("s", scenario), ("t", "name\n/a\n/b")], "s");
    assert_eq!(
        (outcome.per_node("requests"), outcome.per_node("origin_hits")),
        (vec![2, 0], vec![0, 2])
    );
}
