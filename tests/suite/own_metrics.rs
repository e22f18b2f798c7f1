//! The metrics of counters, samples, classes and applications, and the seed of the network.

use ndnemu::testing::Sketch;
use ndnemu::{Context, Header, Name, Note, Placement, Registry};

use crate::support::{Folder, Outcome, run};

#[derive(Clone)]
struct Recording(f64);

impl Placement for Recording {
    fn on_data(&mut self, node: &mut Context<'_>, _: &Name, header: &mut Header, _: Note) -> bool {
        node.count("offered", 1);
        node.add("worth", self.0);
        node.sample("hops", header.hop_count().into());
        false
    }
}

fn recording(worth: f64) -> Sketch {
    let mut registry = Registry::default();
    registry.placement("recording", "", move |_| Ok(Recording(worth)));
    Sketch::new("c-a-b-d-p").registry(&registry).set("strategy.name=recording")
}

#[test]
fn counters_take_fractions_and_samples_give_statistics_after_the_warm_up() {
    let run = recording(0.25).set("workload.warmup=1").replay("c:/p/1 c:/p/2 c:/p/3").unwrap();
    let names = [
        "counter.offered",
        "counter.worth",
        "sample.hops.count",
        "sample.hops.mean",
        "sample.hops.min",
        "sample.hops.p95",
    ];
    assert_eq!(names.map(|name| run.metric(name).unwrap()), [6.0, 1.5, 6.0, 2.0, 1.0, 3.0]);
    assert_eq!(
        Outcome::of(&run).0["strategy_counters"].to_string(),
        r#"{"offered":6,"worth":1.5}"#
    );
    let error = recording(f64::NAN).replay("c:/p/1").unwrap_err().to_string();
    assert!(
        error.contains("on_data") && error.contains("\"worth\" cannot be given NaN"),
        "{error}"
    );
}

#[test]
fn each_application_has_metrics_over_all_its_nodes() {
    let sketch = Sketch::new("c1-a-p c2-p").set("strategy.name=no-cache");
    let run = sketch
        .set("app=[{kind='cbr',nodes=['c1','c2'],prefix='/p',rate=10}]")
        .run_for("0.95s")
        .unwrap();
    let metrics = ["satisfied", "satisfied_ratio", "mean_latency_ms"]
        .map(|name| run.metric(&format!("app.0.{name}")));
    assert_eq!(metrics, [Some(20.0), Some(1.0), Some(3.0)]);
}

const STUDY: &str = "topology = 'abilene'\ncache.size = 5\n\
    workload = { contents = 100, requests = 600, class = [{ name = 'a.b', alpha = 1.5 }, { name = 'share', alpha = 0 }] }\n";

#[test]
fn a_sweep_ranks_and_plots_by_a_metric_of_a_class() {
    let folder = Folder::new();
    let study = "study = { replications = 3, axes.strategy.name = ['no-cache', 'lce'], metrics = ['class.a.b.hit_ratio', 'counter.none'] }";
    folder.write("s.toml", format!("{STUDY}{study}"));
    let finished = folder.ndnemu("sweep s.toml --out out");
    assert!(finished.stderr.contains("no run has a value for counter.none"), "{}", finished.stderr);
    let table = finished.success();
    assert!(
        table.contains("The highest comes first") && table.find("\nlce") < table.find("\nno-cache"),
        "{table}"
    );
    assert!(folder.read("out/summary.csv").contains("sweep,lce,class.share.mean_latency_ms,3,"));
    assert!(folder.path("out/report-plots/sweep-class_a_b_hit_ratio.svg").exists());

    let by_latency = "sweep s.toml --out out --set study.metrics=class.share.mean_latency_ms";
    assert!(folder.ndnemu(by_latency).success().contains("The lowest comes first"));
    let maximized =
        folder.ndnemu(&format!("{by_latency} --set study.maximize=class.share.mean_latency_ms"));
    assert!(maximized.success().contains("The highest comes first"));
    for (setting, expected) in [
        ("study.metrics=class.share.hits", "unknown metric \"hits\""),
        ("study.metrics=sample.x", "needs one more part"),
        ("study.metrics=app.cbr.satisfied", "goes by its position"),
        ("output.requests=true", "a sweep keeps no rows"),
    ] {
        folder.ndnemu(&format!("sweep s.toml --out out --set {setting}")).assert_refused(expected);
    }
}

#[test]
fn compare_ranks_by_a_metric_of_your_own_in_either_direction() {
    let folder = Folder::new();
    folder.write("s.toml", STUDY);
    let order = |flag: &str| {
        let table =
            folder.ndnemu(&format!("compare s.toml --strategies no-cache,lce {flag}")).success();
        table.find("\nlce").unwrap() < table.find("\nno-cache").unwrap()
    };
    assert!(
        order("--sort class.a.b.mean_latency_ms") && !order("--maximize class.a.b.mean_latency_ms")
    );
}

#[test]
fn a_network_seed_keeps_the_network_and_a_sweep_without_one_says_what_it_redraws() {
    let text = "topology = { generator = 'small-world', nodes = 30, rewire = 0.5 }\ncache.size = [1, 9]\n\
                roles.producers.share = 0.1\nworkload.requests = 200\n";
    let network = |overrides: &[&str]| {
        let result = run(text, overrides);
        let of_nodes = result
            .list("nodes")
            .iter()
            .map(|it| (it["producer"].clone(), it["cache_capacity"].clone()));
        let links = Vec::from_iter(result.list("links").iter().map(|it| it["ends"].clone()));
        ((Vec::from_iter(of_nodes), links), result.per_node("requests"))
    };
    let [first, second] = ["seed=1", "seed=2"].map(|seed| network(&[seed, "network_seed=5"]));
    assert!(first.0 == second.0 && first.1 != second.1);
    assert!(first.0 == network(&["seed=5"]).0 && first.0 != network(&["seed=1"]).0);

    let folder = Folder::new();
    folder.write("s.toml", format!("{text}study.replications = 2"));
    let notes = |flags: &str| folder.ndnemu(&format!("sweep s.toml --out out {flags}")).stderr;
    assert!(
        notes("").contains("each seed also draws the links and the producers"),
        "{}",
        notes("")
    );
    assert!(notes("--set study.axes.forwarding.name=['ecmp','asf']").contains("study.series"));
    assert!(!notes("--set network_seed=1").contains("each seed also draws"));
}
