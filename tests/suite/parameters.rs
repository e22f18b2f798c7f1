//! Which keys reach which strategy, and what the built-in scenario leaves to the user.

use serde_json::json;

use crate::support::{Folder, Outcome, Sketch};

const SHORT: &str = "--set workload={warmup=0,requests=50}";

#[test]
fn a_parameter_is_set_for_one_strategy_only_or_noted_if_it_tunes_several() {
    let compare = |more: &str| {
        let done = Folder::new()
            .ndnemu(&format!("compare --strategies magic,mfup,lce --json {SHORT} {more}"));
        let is_noted = done.stderr.contains("strategy.window tunes magic and mfup alike");
        let results = done.json()["results"].take();
        let window = |at: usize, name: &str| {
            let strategy = &results[at]["settings"]["strategy"];
            strategy[name].get("window").unwrap_or(&strategy["window"]).clone()
        };
        (window(0, "magic"), window(1, "mfup"), is_noted)
    };
    assert_eq!(compare(""), (json!("60s"), json!("60s"), false));
    assert_eq!(compare("--set strategy.window=5s"), (json!("5s"), json!("5s"), true));
    assert_eq!(compare("--set strategy.mfup.window=5s"), (json!("60s"), json!("5s"), false));
    Folder::new()
        .ndnemu("run --set strategy.lce.p=1")
        .assert_refused("in [strategy.lce]: unknown key");
}

#[test]
fn the_one_strategys_value_is_the_one_that_runs() {
    let stores = |settings: &[&str]| {
        let all = [&["strategy.name=rac", "strategy.p=0"], settings].concat();
        Sketch::new("c-a-p").replay("c:/p/1", &all).holders("/p/1").len()
    };
    assert_eq!([stores(&["strategy.magic.window=1s"]), stores(&["strategy.rac.p=1"])], [0, 1]);
}

#[test]
fn a_sweep_notes_a_shared_key_and_makes_no_run_twice_for_another_strategys() {
    let folder = Folder::new();
    folder.write(
        "s.toml",
        "topology = 'abilene'\ncache.size = 2\nstrategy.window = '9s'\nworkload.requests = 20\n[study]\n\
         replications = 1\naxes = { strategy.name = ['magic', 'mfup', 'rac'], strategy.rac.p = [0.1, 0.9] }",
    );
    assert!(folder.ndnemu("sweep s.toml --out out").stderr.contains("tunes magic and mfup"));
    assert_eq!(std::fs::read_dir(folder.path("out/runs")).unwrap().count(), 4);
}

#[test]
fn the_built_in_scenario_gives_way_to_a_trace_a_topologys_caches_and_a_policy() {
    let folder = Folder::new();
    folder.write("t.csv", "id\n1\n2\n1").write("net.toml", Sketch::new("c-a-p").0.topology());
    let outcome = Outcome(
        folder
            .ndnemu(
                "run --json --topology net.toml --set workload.trace=t.csv --set cache.policy=lfu",
            )
            .json(),
    );
    assert_eq!(
        ["warmup_requests", "requests", "cache_hits"].map(|it| outcome.count(it)),
        [0, 3, 1]
    );
    assert_eq!(outcome.0["settings"]["workload"].get("requests"), None);
    assert_eq!(
        (outcome.per_node("cache_capacity"), &outcome.0["strategy"]),
        (vec![0, 10, 0], &json!("lce"))
    );
}

#[test]
fn a_key_without_effect_is_noted_and_one_with_effect_is_not() {
    let notes = |settings: &[&str]| Sketch::new("c-a-p").run("requests = 5", settings).notes();
    for (setting, remedy) in [
        ("timing.queue=5", "timing.service_rate=100"),
        ("nodes.a.timing.queue=5", "timing.service_rate=100"),
        ("links.queue=5", "links.bandwidth=1Mbps"),
        ("links.hold=1s", "event=[{at='0s', node='a', state='up'}]"),
        ("controller.delay=1s", "event=[{at='0s', node='a', state='up'}]"),
        ("link_state.hello=1s", "routing=link-state"),
        ("cache.spread=degree", "cache.budget=1%"),
        ("consumer.window=2", "workload.size=9kB"),
        ("strategy.p=0.1", "strategy.name=rac"),
        ("cache.protected=0.5", "cache.policy=slru"),
    ] {
        let expected = format!("{} has no effect", setting.split_once('=').unwrap().0);
        assert!(notes(&[setting]).contains(&expected), "{setting}");
        assert!(!notes(&[setting, remedy]).contains(&expected), "{setting}");
    }
    for (settings, expected) in [
        (["cache.policy=lfu", "strategy.name=magic"], "cache.policy has no effect"),
        (["cache.size=3", "cache.bytes=9kB"], "cache.size has no effect"),
        (["cache.size=3", "roles.caches=none"], "cache.size has no effect"),
        (["nodes.a.policy=lfu", "strategy.name=magic"], "nodes.a.policy has no effect"),
        (["workload.payload=9", "workload.size=9kB"], "workload.payload has no effect"),
        (["links.delay=2ms", "topology=geant"], "links.delay has no effect"),
        (["nodes.a.cache=0", "strategy.name=lcd"], "the network has no cache"),
    ] {
        assert!(notes(&settings).contains(expected), "{settings:?}");
    }
}
