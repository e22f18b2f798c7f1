//! Soak tests on local processes, and the files for containers.

use nix::sys::signal::Signal;
use serde_json::Value;

use crate::support::{Folder, eventually};
use crate::testbed::sketch;

/// Recovery has its own test on a judge without a clock. Here a busy machine must not fail it.
const SOAK: &str = "soak s.toml --out out --json --warmup 1500ms --interval 2s --recovery 1s --tolerance 100 \
    --set routing=link-state --set link_state={hello='50ms',dead='300ms'} \
    --set consumer={timeout='200ms',lifetime='500ms'} --set workload={contents=5000,rate=400}";

fn network() -> Folder {
    sketch("c1-a-p c1-b-p c2-a c2-b")
}

fn report(folder: &Folder) -> Value {
    serde_json::from_str(&folder.read("out/report.json")).unwrap()
}

#[test]
fn a_network_on_the_radio_is_soaked_with_the_medium_as_one_more_process_or_container() {
    let folder = Folder::new();
    folder.write("s.toml", "topology = { generator = 'geometric', nodes = 4, side = 50, range = 100 }\nradio.rate = '54Mbps'\nworkload = {}");
    let printed = folder.ndnemu(&format!("{SOAK} --set workload.rate=100 --duration 6s")).json();
    assert!(
        printed["verdict"] == "passed" && printed["requests"]["satisfied"].as_u64() > Some(300)
    );
    assert!(folder.read("out/radio.log").contains("started"));
    assert!(folder.ndnemu("compose s.toml").success().contains("\"radio\":\n    <<: *node\n    command: [node, \"env:NDNEMU_SCENARIO\", --authenticate, \"--container-medium\"]"));
}

#[test]
fn a_sound_network_passes_every_kind_of_fault_with_every_request_accounted_for() {
    let folder = network();
    let printed = folder.ndnemu(&format!("{SOAK} --duration 20s --capture")).json();
    assert_eq!((&printed, &printed["verdict"]), (&report(&folder), &"passed".into()));
    let mut kinds: Vec<_> = printed["faults"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it["kind"].as_str().unwrap())
        .collect();
    kinds.sort_unstable();
    assert_eq!(
        kinds.join(" "),
        "cut duplication kill loss one-way partition pause reordering restart"
    );
    let page = folder.read("out/report.html");
    assert!(page.matches("<svg").count() >= 3 && kinds.iter().all(|kind| page.contains(kind)));
    let count = |name: &str| printed["requests"][name].as_u64().unwrap();
    assert_eq!(count("issued"), count("satisfied") + count("failed") + count("lost_with_node"));
    assert!(count("satisfied") > 0 && count("checked_for_recovery") > 0);
    let replay = "soak out/schedule.toml --mode virtual --replay --recovery 1s --out again --json";
    let again = folder.ndnemu(replay).json();
    let starts = |report: &Value| {
        let faults = report["faults"].as_array().unwrap().iter();
        Vec::from_iter(
            faults.map(|it| ["kind", "start_s", "nodes", "links"].map(|key| it[key].clone())),
        )
    };
    assert_eq!(
        (starts(&again), &again["requests"]["issued"]),
        (starts(&printed), &count("issued").into())
    );
    assert!(folder.read("out/p.log").contains("started"));
    assert!(folder.ndnemu("inspect out/p.pcapng --limit 1").success().contains("p"));
}

#[test]
fn applications_sizes_events_and_movement_are_soaked_too() {
    let more = "--set app=[{kind='producer',nodes='b',prefix='/app'},{kind='cbr',nodes='c1',prefix='/app',rate=20}] \
        --set workload={rate=20,size=20000} --set event=[{at='1s',link=['a','p'],delay='3ms'}] \
        --set mobility={model='reattach',stay='2s',gap='0s',nodes='c2'}";
    let printed = network().ndnemu(&format!("{SOAK} {more} --duration 12s")).json();
    let count = |name: &str| printed["requests"][name].as_u64().unwrap();
    assert_eq!((&printed["verdict"], count("open")), (&"passed".into(), 0));
    assert!(count("checked_for_payload") > 0 && count("satisfied") > count("checked_for_payload"));
}

#[test]
fn a_corrupted_payload_a_leaked_pit_entry_and_growing_memory_are_each_caught() {
    let mut bugs = vec![("corrupt-payload", "payload"), ("leak-pit-entry", "pit-drain")];
    bugs.extend(cfg!(target_os = "linux").then_some(("leak-memory", "memory")));
    for (bug, check) in bugs {
        let folder = network();
        let finished = folder
            .ndnemu(&format!("{} --duration 60s --sabotage {bug}", SOAK.replace("2s", "99s")));
        assert_eq!(finished.status, Some(1), "{}", finished.stderr);
        assert!(
            finished.stderr.contains("violation at")
                && finished.stderr.contains("out/violation.pcapng")
        );
        let violation = report(&folder)["violation"].take();
        assert_eq!(violation["check"], check);
        assert!(folder.read("out/report.html").contains("Data hop_count"), "its packets");
        // A cache may be the first to be seen serving a producer's wrong bytes.
        assert!(violation["node"] == "p" || check == "payload");
        assert!(
            folder.ndnemu("inspect out/violation.pcapng --type data").success().contains("/p/")
        );
    }
}

#[test]
fn an_interrupted_or_killed_soak_leaves_its_report() {
    for (signal, verdict) in [(Signal::SIGINT, "interrupted"), (Signal::SIGKILL, "running")] {
        let folder = network();
        let soak = folder.spawn("soak", &format!("{SOAK} --duration 10m"));
        eventually("some requests", || {
            folder.path("out/report.json").exists() && report(&folder)["requests"]["satisfied"] != 0
        });
        assert_ne!(soak.stop(signal).status, Some(0));
        assert_eq!(report(&folder)["verdict"], verdict);
        folder.ndnemu(&format!("{SOAK} --duration 10m")).assert_refused("add --force");
    }
}

#[test]
fn a_soak_whose_recovery_check_could_not_fail_is_refused() {
    Folder::new()
        .ndnemu("soak --duration 1m --interval 6s")
        .assert_refused("recovery is never checked");
}

#[test]
fn the_committed_compose_file_is_the_generated_one() {
    let folder = Folder::new();
    let generated = folder
        .write("s.toml", include_str!("../../examples/soak.toml"))
        .ndnemu("compose s.toml")
        .success();
    assert_eq!(
        generated,
        include_str!("../../docker-compose.yml"),
        "run: ndnemu compose examples/soak.toml > docker-compose.yml"
    );
}

#[test]
fn names_stay_text_in_a_compose_file() {
    let folder = Folder::new();
    let yaml = folder
        .write("net", "source,target\n\"${HOME} \"\"x\"\"\",12\n12,soak")
        .ndnemu("compose --topology net --swarm")
        .success();
    for expected in [
        r#""home-x":"#,
        r#""--container=$${HOME} \"x\""]"#,
        r#""n12":"#,
        r#""soak-2":"#,
        "driver: overlay",
    ] {
        assert!(yaml.contains(expected), "{yaml} lacks {expected}");
    }
    assert!(!yaml.replace("$$", "").contains("${HOME}"));
}

#[test]
fn a_compose_file_publishes_ports_by_address_and_has_room_for_its_nodes() {
    let compose = |arguments: &str| Folder::new().ndnemu(&format!("compose {arguments}"));
    let yaml = compose("--attach UK=tcp:localhost:6363").success();
    assert!(yaml.contains("127.0.0.1:6363:") && !yaml.contains("localhost"), "{yaml}");
    compose("--attach UK=tcp:lab1:6363").assert_refused("an IP address");
    assert!(!yaml.contains("subnet"));
    let large = compose("--set topology={generator='line',nodes=300} --swarm").success();
    assert!(large.contains(".0.0/16"));
}
