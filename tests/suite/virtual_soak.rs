//! Soak tests in virtual time, and the scenarios that they hand back.

use serde_json::{Value, json};

use crate::support::{Finished, Folder};

const SOAK: &str = "soak s.toml --mode virtual --out out --force --json";

fn abilene() -> Folder {
    let folder = Folder::new();
    folder.write("s.toml", include_str!("../../examples/soak.toml").replace("1800", "20"));
    folder
}

/// With the tests' own strategies.
fn ndnemu(folder: &Folder, arguments: &str) -> Finished {
    Finished::of(&mut folder.test_program(arguments))
}

fn failing(folder: &Folder, arguments: &str) -> Value {
    let finished = ndnemu(folder, &format!("{SOAK} {arguments}"));
    assert_eq!(finished.status, Some(1), "{}", finished.stderr);
    serde_json::from_str(&finished.stdout).unwrap()
}

fn not_run(report: &Value) -> Vec<&str> {
    let checks = report["checks"].as_array().unwrap().iter().filter(|it| it["run"] == false);
    checks.map(|it| it["check"].as_str().unwrap()).collect()
}

#[test]
fn a_sound_network_passes_and_its_schedule_replays_to_the_same_report() {
    let folder = abilene();
    let report = folder.ndnemu(&format!("{SOAK} --duration 10m --overlap 3")).json();
    assert_eq!((&report["verdict"], not_run(&report)), (&json!("passed"), vec!["memory", "files"]));
    let count = |name: &str| report["requests"][name].as_u64().unwrap();
    assert_eq!(count("issued"), count("satisfied") + count("failed") + count("lost_with_node"));
    assert!(count("lost_with_node") > 0 && count("checked_for_recovery") > 1000);
    assert!(report["faults"].as_array().unwrap().len() > 36);
    assert!(folder.read("out/report.html").contains("check was not run"));
    let replay = "soak out/schedule.toml --mode virtual --replay --out again --json";
    assert_eq!(folder.ndnemu(replay).json(), report);
}

#[test]
fn each_sabotage_that_virtual_time_can_show_is_caught_and_shrunk() {
    let folder = abilene();
    for (bug, check, requests) in [
        ("corrupt-payload", "payload", 1),
        ("leak-pit-entry", "pit-drain", 0),
        ("stale-routes", "routes", 0),
    ] {
        let report = failing(&folder, &format!("--duration 6m --sabotage {bug}"));
        let (violation, smallest) = (&report["violation"], &report["smallest"]);
        assert_eq!(
            (&violation["check"], &smallest["violation"]["check"]),
            (&json!(check), &json!(check))
        );
        assert_eq!((&smallest["faults"], &smallest["requests"]), (&json!([]), &json!(requests)));
        assert!(
            folder.ndnemu("inspect out/violation.pcapng --limit 9").success().contains("New York")
        );
        let replay = smallest["replay"].as_str().unwrap().strip_prefix("ndnemu ").unwrap();
        let detail = smallest["violation"]["detail"].as_str().unwrap();
        assert!(folder.ndnemu(replay).stderr.contains(detail));
    }
    folder
        .ndnemu(&format!("{SOAK} --duration 1m --sabotage leak-memory"))
        .assert_refused("no check would catch");
}

#[test]
fn a_bug_that_needs_two_faults_is_found_among_the_seeds_and_shrunk_to_those_two() {
    let folder = abilene();
    let report = failing(&folder, "--duration 5m --seeds 50 --set strategy.name=brittle");
    let smallest = &report["smallest"];
    let faults: Vec<_> =
        smallest["faults"].as_array().unwrap().iter().filter_map(Value::as_str).collect();
    assert!(matches!(faults[..], ["kill" | "restart", "pause"]), "{faults:?}");
    assert_eq!((&smallest["requests"], &smallest["is_minimal"]), (&json!(1), &json!(true)));
    assert!(smallest["duration_s"].as_f64() < Some(30.0));
    let (seeds, seed) = (&report["seeds"], report["seed"].as_u64().unwrap());
    assert_eq!(seeds["passed"], seed - 1, "it is the first seed that fails");

    let run = ndnemu(&folder, "run out/smallest.toml --capture again.pcapng");
    let detail = smallest["violation"]["detail"].as_str().unwrap();
    assert!(
        run.status == Some(1) && detail.contains("the planted bug") && run.stderr.contains(detail)
    );
    let bytes = |file| std::fs::read(folder.path(file)).unwrap();
    assert!(bytes("again.pcapng") == bytes("out/smallest.pcapng"));
    let follow = format!(
        "inspect again.pcapng --follow {}",
        smallest["violation"]["name"].as_str().unwrap()
    );
    assert!(folder.ndnemu(&follow).success().contains("Interest"));
}

#[test]
fn a_table_that_grows_is_caught_if_its_strategy_tells_its_size() {
    let (folder, flags) = (abilene(), "--duration 20s --warmup 1s --table-slack 20 --replay");
    let report = failing(&folder, &format!("{flags} --set strategy.name=hoarder"));
    assert_eq!(report["violation"]["check"], "tables");
    assert!(report["violation"]["detail"].as_str().unwrap().contains("its strategy"));
    let slow = "--duration 2m --replay --set strategy.name=hoarder --set workload.rate=100";
    let slow = ndnemu(&folder, &format!("{SOAK} {slow}"));
    assert!(slow.status == Some(0) && slow.stderr.contains("still growing"), "{}", slow.stderr);
    let unwatched =
        ndnemu(&folder, &format!("{SOAK} --duration 20s --set strategy.name=silent-hoarder"));
    assert!(unwatched.stderr.contains("does not define table_size"), "{}", unwatched.stderr);
}

#[test]
fn what_the_scenarios_own_events_cut_off_is_no_violation_but_a_lossy_link_is() {
    let folder = abilene();
    let down = "--set event=[{at='9s',producer='Seattle',state='down'},{at='20s',node='Denver',state='down'}]";
    let report = folder.ndnemu(&format!("{SOAK} --duration 3m {down}")).json();
    assert!(report["requests"]["failed"].as_u64() > Some(500));
    assert_eq!(not_run(&report), ["memory", "files"]);
    let report = failing(&folder, "--duration 3m --replay --set links.loss=5%");
    assert_eq!(report["violation"]["check"], "recovery");
    assert!(report["notes"].to_string().contains("raise --tolerance"));
    let (name, request) =
        (&report["smallest"]["violation"]["name"], &report["smallest"]["request"]);
    let follow = format!(
        "inspect out/smallest.pcapng --follow {} --request {request}",
        name.as_str().unwrap()
    );
    assert!(folder.ndnemu(&follow).success().contains("lost"));
    assert!(!not_run(&report).contains(&"recovery"));
}

#[test]
fn an_application_that_asks_in_vain_for_ever_is_a_violation() {
    let folder = Folder::new();
    let scenario = "topology = { generator = 'line', nodes = 3 }\nduration = '3m'
        app = [{ kind = 'producer', nodes = 'n2' }, { kind = 'cbr', nodes = 'n0', rate = 20 }]";
    let report = folder.write("s.toml", scenario).ndnemu(SOAK).json();
    assert_eq!(not_run(&report), ["payload", "memory", "files"]);
    // Static routing does not notice a link that loses everything.
    let report = failing(&folder, "--replay --set event=[{at='9s',link=['n0','n1'],loss=1}]");
    assert_eq!(report["violation"]["check"], "recovery");
}

#[test]
fn a_network_that_never_rests_says_which_checks_were_not_run() {
    let folder = abilene();
    let mobility =
        "--set mobility={model='reattach',stay='1s',gap='0s',nodes=['Denver','Atlanta']}";
    let report = folder.ndnemu(&format!("{SOAK} --duration 1m {mobility} --recovery 9s")).json();
    assert_eq!(not_run(&report), ["memory", "files", "routes", "recovery"]);
}

#[test]
fn a_check_does_not_pass_for_want_of_requests_or_of_calm() {
    let folder = abilene();
    let broken = "--set routing=static --set event=[{at='60s',link=['Denver','Seattle'],loss=1}]";
    let report = failing(&folder, &format!("--duration 1h --set workload.rate=0.3 {broken}"));
    assert_eq!(report["violation"]["check"], "recovery");
    let endless = |at: &str| {
        let fault = format!("--set event=[{{at='{at}',fault='cut',link=['Denver','Seattle']}}]");
        folder.ndnemu(&format!("{SOAK} --duration 3m {fault}")).json()
    };
    assert_eq!(not_run(&endless("9s")), ["memory", "files", "routes", "recovery"]);
    assert!(endless("99s")["notes"].to_string().contains("routes check had nothing to measure"));
}

#[test]
fn pauses_that_overlap_and_the_largest_seed_are_no_trouble() {
    let pause = |at| format!("{{at='{at}s',fault='pause',node='Denver',lasts='8s'}}");
    let pauses = [1, 8, 15].map(pause).join(",");
    let flags = format!("--replay --duration 40s --set event=[{pauses}] --set seed={}", u64::MAX);
    assert_eq!(abilene().ndnemu(&format!("{SOAK} {flags}")).json()["seed"], u64::MAX);
}

#[test]
fn flags_of_the_other_mode_are_refused() {
    let folder = abilene();
    folder.ndnemu("soak s.toml --duration 1m --seeds 2").assert_refused("--mode virtual");
    folder.ndnemu(&format!("{SOAK} --duration 1m --capture")).assert_refused("--mode udp");
    folder.ndnemu(SOAK).assert_refused("--duration");
    folder.ndnemu(&format!("{SOAK} --duration 876000h")).assert_refused("is limited to");
}
