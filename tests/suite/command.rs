//! The commands' output.

use ndnemu::{Context, Header, Name, Note, Placement, Registry, Scenario};

use crate::support::{Folder, STRATEGIES};

const SHORT: &str = "--set workload.warmup=500 --set workload.requests=1000";

#[test]
fn compare_prints_a_row_for_every_strategy() {
    let table = Folder::new().ndnemu(&format!("compare {SHORT}")).success();
    for strategy in STRATEGIES {
        assert!(table.lines().any(|line| line.starts_with(&format!("{strategy} "))), "{table}");
    }
    assert!(table.lines().all(|line| line.len() <= 88), "{table}");
}

#[test]
fn compare_ranks_by_latency_or_as_asked_and_shows_the_share_of_the_on_path_bound() {
    let folder = Folder::new();
    let command = "compare --strategies hr-symm,no-cache,lce --set workload={warmup=3000,requests=3000} --report r.html";
    let rows = |flags: &str| -> Vec<Vec<String>> {
        let table = folder.ndnemu(&format!("{command} {flags}")).success();
        let rows = table.lines().skip_while(|line| !line.starts_with("strategy")).skip(1).take(3);
        rows.map(|row| row.split_whitespace().map(String::from).collect()).collect()
    };
    let order = |flags| rows(flags).into_iter().map(|row| row[0].clone()).collect::<Vec<_>>();
    assert_eq!(order("--sort hit_ratio"), ["hr-symm", "lce", "no-cache"]);
    assert!(folder.read("r.html").contains("Ranked by hit ratio"));
    assert_eq!(order("--sort origin_hits"), ["hr-symm", "lce", "no-cache"]);
    assert_eq!(order(""), ["lce", "no-cache", "hr-symm"]);
    assert!(
        folder.read("r.html").contains("Pareto front, which nothing beats in both: lce, hr-symm.")
    );
    let shares: Vec<_> = rows("").into_iter().map(|row| row[4].clone()).collect();
    assert!(shares[0].starts_with('4') && shares[1..] == ["0%", "-"], "{shares:?}");
    folder.ndnemu("compare --sort hitratio").assert_refused("did you mean \"hit_ratio\"");
}

#[test]
fn compare_gives_each_strategy_the_result_of_its_own_run_and_its_gain_over_lce() {
    let folder = Folder::new();
    let mut results =
        folder.ndnemu(&format!("compare {SHORT} --strategies lce,csec --json")).json()["results"]
            .take();
    let figure = |index: usize, name: &str| results[index]["metrics"][name].as_f64().unwrap();
    let saved = figure(0, "round_trip_hops") - figure(1, "round_trip_hops");
    assert!(saved < 0.0);
    assert_eq!(figure(1, "arth_gain"), saved / figure(1, "used_capacity"));
    results[1]["metrics"].as_object_mut().unwrap().retain(|name, _| !name.contains("_gain"));
    assert_eq!(
        results[1],
        folder.ndnemu(&format!("run {SHORT} --set strategy.name=csec --json")).json()
    );
}

#[test]
fn paths_in_a_scenario_are_relative_to_it() {
    let folder = Folder::new();
    folder
        .write("in/s.toml", "topology = 'net'\nworkload.trace = 'ids'")
        .write("in/net", "a b")
        .write("in/ids", "1\n2\n3");
    assert_eq!(folder.ndnemu("run in/s.toml --json").json()["metrics"]["satisfied"], 3);
}

#[test]
fn a_file_without_roles_runs_on_its_largest_component_and_says_so() {
    let folder = Folder::new();
    let run = folder
        .write("net", "x y\na b\nb c\nc a")
        .ndnemu(&format!("run --topology net {SHORT} --json"));
    assert!(run.stderr.contains("using the largest component: 3 of 5 nodes"), "{}", run.stderr);
    assert_eq!(run.json()["metrics"]["satisfied"], 1000);
    let shown = folder.ndnemu("topology show net --json").json();
    assert_eq!([&shown["nodes"], &shown["links"], &shown["components"]], [5, 4, 2]);
}

#[test]
fn a_converted_topology_gives_the_same_result() {
    let folder = Folder::new();
    let metrics = |topology| {
        folder.ndnemu(&format!("run --topology {topology} {SHORT} --json")).json()["metrics"].take()
    };
    for file in ["wide.toml", "wide.graphml"] {
        folder.ndnemu(&format!("topology convert wide {file}")).success();
        assert_eq!(metrics(file), metrics("wide"));
    }
}

#[test]
fn list_names_every_strategy_with_its_parameters() {
    let listed = Folder::new().ndnemu("list --json").json();
    let names: Vec<_> =
        listed["strategies"].as_array().unwrap().iter().map(|it| &it["name"]).collect();
    assert_eq!(names, STRATEGIES.iter().collect::<Vec<_>>());
    assert!(Folder::new().ndnemu("list").success().contains("p = 0.5"));
}

#[derive(Clone)]
struct AtDistance(u64);

impl Placement for AtDistance {
    fn on_data(&mut self, node: &mut Context<'_>, name: &Name, _: &mut Header, _: Note) -> bool {
        assert!(self.0 > 0, "a bug in a user's strategy");
        node.route(name).is_some_and(|route| u64::from(route.hops) == self.0)
    }
}

#[test]
fn a_users_strategy_runs_by_name_and_its_crash_is_a_failed_run() {
    let mut registry = Registry::default();
    registry
        .placement("at", "", |params| Ok(AtDistance(params.whole("hops")?)))
        .param("hops", "2", "");
    let text = "topology = { generator = 'line', nodes = 5 }\nstrategy.name = 'at'\ncache.size = 1\n\
                workload = { contents = 1, warmup = 10, requests = 10, rate = 1 }";
    let run = |overrides: &[&str]| Scenario::parse(text, overrides, &registry).unwrap().run();
    assert_eq!(run(&[]).unwrap().metric("hop_reduction"), Some(0.5));
    assert_eq!(run(&["strategy.hops=3"]).unwrap().metric("hop_reduction"), Some(0.75));
    let crash = run(&["strategy.hops=0"]).unwrap_err();
    assert!(!crash.is_bad_input() && crash.to_string().contains("node \"n3\" crashed"), "{crash}");
}
