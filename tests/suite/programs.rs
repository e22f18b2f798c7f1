//! Applications of the kind `command`.

use nix::sys::signal::Signal;
use serde_json::json;

use crate::support::{Folder, Outcome, eventually};

/// Each command is a node's name, further keys and an argument list.
fn scenario(duration: &str, commands: &[(&str, &str, &[&str])]) -> Folder {
    let table = |(node, keys, arguments): &(&str, &str, &[&str])| {
        format!("[[app]]\nkind = 'command'\nnodes = '{node}'\n{keys}\ncommand = {arguments:?}\n")
    };
    let tables: String = commands.iter().map(table).collect();
    let folder = Folder::new();
    folder.write(
        "s.toml",
        format!(
            "topology = {{ generator = 'line', nodes = 3 }}\nduration = '{duration}'\n{tables}"
        ),
    );
    folder
}

/// A shell that ignores SIGTERM, and a child of it. Each writes its process id to a file.
const STUBBORN: &[&str] =
    &["sh", "-c", "trap '' TERM; sleep 600 & echo $! $$ > new; mv new ids; wait"];

fn assert_all_end(folder: &Folder) {
    for id in folder.read("ids").split_whitespace() {
        // One that nobody has waited for yet is left as a zombie.
        let status = || std::fs::read_to_string(format!("/proc/{id}/status")).unwrap_or_default();
        eventually("the program to end", || !status().contains("sleeping"));
    }
}

#[test]
fn programs_fetch_from_each_other_across_the_network() {
    let ndnemu = env!("CARGO_BIN_EXE_ndnemu");
    let serve = format!("exec {ndnemu} put /file in --via $NDN_CLIENT_TRANSPORT");
    let fetch = format!(
        "until {ndnemu} get /file out --via $NDN_CLIENT_TRANSPORT; do sleep 0.1; done; echo $NDNEMU_NODE has it"
    );
    for mode in ["live", "udp"] {
        let folder = scenario(
            "10m",
            &[("n2", "", &["sh", "-c", &serve]), ("n0", "", &["sh", "-c", &fetch])],
        );
        folder.write("in", [7; 20_000]);
        let run =
            folder.spawn("run", &format!("serve s.toml --mode {mode} --allow-commands --json"));
        let log = || std::fs::read_to_string(folder.path("logs/n0-app1.log")).unwrap_or_default();
        eventually("the file", || log().contains("n0 has it"));
        let outcome = Outcome(run.stop(Signal::SIGINT).json());
        assert_eq!(std::fs::read(folder.path("out")).unwrap(), [7; 20_000]);
        assert!(outcome.count("data_hops") >= 8 && outcome.app("n2")["exit_status"] == 0);
    }
}

#[test]
fn a_programs_end_is_in_the_result_and_its_arguments_meet_no_shell() {
    let commands: [(&str, &str, &[&str]); 4] = [
        ("n0", "logs = 'out'", &["echo", "$HOME; *", "-n"]),
        ("n1", "", &["sh", "-c", "echo bad >&2; exit 3"]),
        ("n2", "", &["./absent"]),
        ("n2", "stop = '4s'", STUBBORN),
    ];
    let folder = scenario("5s", &commands);
    let outcome = Outcome(folder.ndnemu("run s.toml --mode live --allow-commands --json").json());
    let ends = outcome.list("apps").iter().map(|it| json!([it["exit_status"], it["signal"]]));
    assert_eq!(json!(Vec::from_iter(ends)), json!([[0, null], [3, null], [null, null], [null, 9]]));
    assert_eq!(
        [folder.read("out/n0-app0.log"), folder.read("logs/n1-app1.log")],
        ["$HOME; * -n\n", "bad\n"]
    );
    for expected in
        ["app.1 on \"n1\" exited with status 3", "app.2 on \"n2\" could not be run: ./absent"]
    {
        assert!(outcome.notes().contains(expected), "{}", outcome.notes());
    }
    assert_all_end(&folder);
}

#[test]
fn a_program_does_not_outlive_a_launcher_that_is_killed() {
    let folder = scenario("10m", &[("n0", "", STUBBORN)]);
    let run = folder.spawn("run", "run s.toml --mode live --allow-commands");
    eventually("the program to start", || folder.path("ids").exists());
    run.stop(Signal::SIGKILL);
    assert_all_end(&folder);
}

#[test]
fn nothing_starts_without_the_flag_or_in_virtual_time() {
    let folder = scenario("1s", &[("n0", "", &["touch", "started"])]);
    for (arguments, expected) in [
        ("run s.toml --mode live", "--allow-commands"),
        ("run s.toml --mode udp", "--allow-commands"),
        ("serve s.toml", "--allow-commands"),
        ("run s.toml --allow-commands", "virtual time"),
        ("compare s.toml", "virtual time"),
        ("run s.toml --set routing=static", "link-state"),
        ("run s.toml --set app.0.command=ls", "a list of the program and its arguments"),
    ] {
        folder.ndnemu(arguments).assert_refused(expected);
    }
    assert!(!folder.path("started").exists() && !folder.path("logs").exists());
}
