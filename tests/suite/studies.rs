//! Sweeps and reports.

use nix::sys::signal::Signal;
use serde_json::Value;

use crate::support::{Folder, eventually};

const STUDY: &str = "topology = 'net'\nstrategy.window = '10s'\n[workload]\ncontents = 200\nrequests = 3000\n\
    [study]\nreplications = 3\n[study.axes]\nstrategy.name = ['lce', 'magic']\n'cache.size' = [2, 5, 9]";

fn study() -> Folder {
    let folder = Folder::new();
    folder.write("net", "a b\nb c\nc d").write("s.toml", STUDY);
    folder
}

fn tables(folder: &Folder, out: &str) -> [String; 4] {
    ["runs.csv", "summary.csv", "results.json", "report.html"]
        .map(|file| folder.read(&format!("{out}/{file}")))
}

#[test]
fn a_resumed_sweep_and_merged_shards_give_the_tables_of_an_uninterrupted_one() {
    let folder = study();
    folder.ndnemu("sweep s.toml --out whole").success();

    let killed = folder.spawn("sweep", "sweep s.toml --out resumed --jobs 1");
    eventually("some runs", || {
        std::fs::read_dir(folder.path("resumed/runs")).is_ok_and(|runs| runs.count() > 3)
    });
    killed.stop(Signal::SIGKILL);
    // A power cut can leave a file half written.
    let runs =
        std::fs::read_dir(folder.path("resumed/runs")).unwrap().map(|run| run.unwrap().path());
    std::fs::write(
        runs.filter(|run| run.extension().unwrap() == "json").min().unwrap(),
        "{\"format\": 1, \"res",
    )
    .unwrap();
    let resumed = folder.ndnemu("sweep s.toml --out resumed");
    assert!(
        !resumed.stderr.contains(" 0 saved") && !resumed.stderr.contains(" 0 to make"),
        "{}",
        resumed.stderr
    );
    assert_eq!(tables(&folder, "resumed"), tables(&folder, "whole"));

    folder.ndnemu("sweep s.toml --out one --shard 1/2").success();
    assert!(folder.ndnemu("merge one").stderr.contains("9 of the 18 runs"));
    folder.ndnemu("sweep s.toml --out two --shard 2/2").success();
    folder.ndnemu("merge one two --out merged").success();
    assert_eq!(tables(&folder, "merged"), tables(&folder, "whole"));
}

#[test]
fn a_changed_study_makes_again_just_the_runs_that_the_change_touches() {
    let folder = study();
    let made = |flags: &str| {
        folder
            .ndnemu(&format!("sweep s.toml --out out {flags}"))
            .stderr
            .lines()
            .next()
            .unwrap()
            .to_owned()
    };
    assert_eq!(made(""), "runs: 18 to make, 0 saved already");
    assert_eq!(made("--set study.replications=4"), "runs: 6 to make, 18 saved already");
    assert_eq!(made("--set strategy.window=1s"), "runs: 9 to make, 9 saved already");
    folder.write("net", "a b\nb c\nb d");
    assert_eq!(made(""), "runs: 18 to make, 0 saved already");

    let run = std::fs::read_dir(folder.path("out/runs")).unwrap().map(|run| run.unwrap().path());
    run.for_each(|run| {
        std::fs::write(
            &run,
            std::fs::read_to_string(&run).unwrap().replace("\"build\":\"", "\"build\":\"x"),
        )
        .unwrap()
    });
    assert_eq!(made("--any-build"), "runs: 0 to make, 18 saved already");
    assert_eq!(made(""), "runs: 18 to make, 0 saved already");
}

#[test]
fn merge_takes_each_run_from_the_newest_build_in_whichever_folder() {
    let folder = study();
    let forge = |out: &str, build: &str, made_ms: Option<u64>, hits: f64| {
        folder
            .ndnemu(&format!("sweep s.toml --out {out} --set study.replications=1 --any-build"))
            .success();
        for run in std::fs::read_dir(folder.path(&format!("{out}/runs"))).unwrap() {
            let path = run.unwrap().path();
            let mut record: Value = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
            if !build.is_empty() {
                record["build"] = build.into();
            }
            record.as_object_mut().unwrap().remove("made_ms");
            made_ms.into_iter().for_each(|time| record["made_ms"] = time.into());
            record["result"]["metrics"]["hit_ratio"] = hits.into();
            std::fs::write(path, record.to_string()).unwrap();
        }
    };
    let merged = |arguments: &str, out: &str| {
        let printed = folder.ndnemu(&format!("merge {arguments}"));
        assert!(
            printed.stderr.contains("6 runs were made by several builds"),
            "{}",
            printed.stderr
        );
        let results: Value =
            serde_json::from_str(&folder.read(&format!("{out}/results.json"))).unwrap();
        results["points"][0]["metrics"]["hit_ratio"]["mean"].as_f64().unwrap()
    };
    forge("running", "", Some(1), 0.4);
    forge("later", "b", Some(20), 0.3);
    forge("earlier", "a", Some(10), 0.2);
    forge("undated", "c", None, 0.1);
    assert_eq!(merged("later earlier undated --out x", "x"), 0.3);
    assert_eq!(merged("undated earlier", "undated"), 0.2);
    assert_eq!(merged("earlier --out x", "x"), 0.3);
    assert_eq!(merged("running --out x", "x"), 0.4);
}

#[test]
fn an_averaged_axis_gains_its_mean_for_each_seed() {
    let folder = study();
    let flags = "--set study.axes.workload.alpha=[0.5,1] --set study.average=workload.alpha";
    folder.ndnemu(&format!("sweep s.toml --out out {flags}")).success();
    let results: Value = serde_json::from_str(&folder.read("out/results.json")).unwrap();
    let points = &results["points"].as_array().unwrap()[3..6];
    let [low, high, mean] =
        [0, 1, 2].map(|at| points[at]["metrics"]["hit_ratio"]["mean"].as_f64().unwrap());
    assert!((mean - (low + high) / 2.0).abs() < 1e-12 && low < high);
    assert_eq!(
        (&points[2]["axes"]["workload.alpha"], &points[2]["metrics"]["hit_ratio"]["n"]),
        (&"(mean)".into(), &3.into())
    );
    assert_eq!(folder.read("out/runs.csv").lines().count(), 1 + 2 * 3 * 2 * 3);
    folder
        .ndnemu("sweep s.toml --out out --set study.average=seed")
        .assert_refused("axis to average");
}

#[test]
fn estimates_are_those_of_the_single_runs() {
    let folder = study();
    folder.ndnemu("sweep s.toml --out out").success();
    folder.write("one.toml", STUDY.split("[study]").next().unwrap());
    let hit_ratio = |strategy, seed| {
        let run = format!(
            "run one.toml --json --set cache.size=9 --set strategy.name={strategy} --set seed={seed}"
        );
        folder.ndnemu(&run).json()["metrics"]["hit_ratio"].as_f64().unwrap()
    };
    let gains = [1, 2, 3].map(|seed| hit_ratio("magic", seed) - hit_ratio("lce", seed));
    let mean = gains.iter().sum::<f64>() / 3.0;
    let half_width =
        4.302_653 * (gains.iter().map(|gain| (gain - mean).powi(2)).sum::<f64>() / 6.0).sqrt();

    let results: Value = serde_json::from_str(&folder.read("out/results.json")).unwrap();
    let point = &results["points"][5];
    assert_eq!(point["axes"], serde_json::json!({"strategy.name": "magic", "cache.size": "9"}));
    let difference = &point["metrics"]["hit_ratio"]["difference"];
    assert!((difference["mean"].as_f64().unwrap() - mean).abs() < 1e-12);
    assert!((difference["ci95"].as_f64().unwrap() - half_width).abs() < 1e-6);
    assert_eq!(point["runs"][2]["settings"]["strategy"]["distance"], "hops");
    assert!(folder.read("out/summary.csv").contains(&format!(",lce,{},", difference["mean"])));
}

#[test]
fn names_stay_text_in_the_page_the_plots_and_the_csv() {
    let folder = study();
    folder.write("=net<b>", "a <script>x</script>\n<script>x</script> ]]>&");
    folder.ndnemu("sweep s.toml --out out --set study.title=<i>t</i> --set study.axes.topology=['=net<b>']").success();
    let (page, map) =
        (folder.read("out/report.html"), folder.read("out/report-plots/sweep-map.svg"));
    assert!(page.contains("&lt;i&gt;t") && map.contains("]]&gt;&amp;"));
    assert!(
        ["<script", "<b>", "<i>", " src=", "href=\"h"].iter().all(|active| !page.contains(active))
    );
    assert!(roxmltree::Document::parse(&map).is_ok());
    assert!(folder.read("out/runs.csv").contains(",'=net<b>,"));
}

#[test]
fn run_and_compare_write_a_report_too() {
    let folder = Folder::new();
    for command in ["run", "compare --strategies lce,hr-symm"] {
        folder
            .ndnemu(&format!(
                "{command} --report r.html --set workload={{warmup=100,requests=100}}"
            ))
            .success();
        assert_eq!(
            folder.read("r.html").matches("<svg").count(),
            std::fs::read_dir(folder.path("r-plots")).unwrap().count()
        );
        assert!(folder.read("r.html").contains("below the bound"));
    }
}

#[test]
fn mistakes_in_a_study_stop_it_before_any_run() {
    let folder = study();
    let huge =
        format!("study.axes.workload.q={:?}", (0..6000).collect::<Vec<_>>()).replace(' ', "");
    for (setting, expected) in [
        ("study.axes.workload.alfa=[1]", "did you mean \"alpha\""),
        ("study.axes.workload.rate=[1,-1]", "workload.rate must be above 0"),
        ("study.axes.seed=[1,2]", "set study.replications"),
        ("study.metrics=hitratio", "did you mean \"hit_ratio\""),
        ("study.baseline=lcd", "unknown series"),
        (&huge, "limited to 100000 runs"),
    ] {
        folder.ndnemu(&format!("sweep s.toml --out out --set {setting}")).assert_refused(expected);
    }
    assert!(!folder.path("out").exists());
    folder.ndnemu("run s.toml").assert_refused("this is a study");
}

#[test]
fn the_papers_studies_run() {
    let small = "--set study.replications=1 --set workload={warmup=50,requests=50}";
    for (name, more) in [
        ("magic", "--set study.experiments.depth.axes.topology.depth=[3] --set topology.depth=3"),
        ("comparison", "--set study.axes.workload.alpha=[1]"),
        ("hash-routing", ""),
        ("csec", ""),
        ("own-strategies", ""),
        ("lvf", "--set topology.nodes=60"),
        ("vehicles", "--set mobility.trace=cars.xml.xz --set duration=10s"),
    ] {
        let folder = Folder::new();
        let read = |path| std::fs::read(format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        folder
            .write("s.toml", read(format!("studies/{name}.toml")))
            .write("cars.xml.xz", read("examples/vehicles.fcd.xml.xz".into()));
        folder.ndnemu(&format!("sweep s.toml --out out --full {small} {more}")).success();
        assert!(folder.read("out/report.html").contains("<svg"), "{name}");
    }
}
