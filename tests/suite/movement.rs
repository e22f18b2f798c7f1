//! Networks that change as a file says: traces of movement, and tables of events.

use crate::support::{Folder, Outcome};

/// `early` is beside the roadside unit for the first ten seconds, and `late` for the second ten.
fn road() -> Folder {
    let step = |time, name| {
        format!("<timestep time='{time}'><vehicle id='{name}' x='{time}' y='0'/></timestep>\n")
    };
    let steps: String =
        (0..20).map(|time| step(time, if time < 10 { "early" } else { "late" })).collect();
    let folder = Folder::new();
    folder
        .write("fcd.xml", format!("<fcd-export>\n{steps}<timestep time='20'/></fcd-export>"))
        .write(
            "s.toml",
            "duration = '30s'\nmobility.trace = 'fcd.xml'\nradio.range = 100\ncache.size = 5\n\
         topology.node = [{ name = 'unit', position = [0, 0], produces = '/p' }]\n",
        );
    folder
}

#[test]
fn a_vehicle_asks_only_while_it_is_on_the_road() {
    let flags = "--set roles.consumers=vehicles --set workload={rate=20,contents=8} --json";
    let result = Outcome(road().ndnemu(&format!("run s.toml {flags}")).json());
    assert!(
        (160..240).contains(&result.count("requests")) && result.count("failed") < 3,
        "{}",
        result.0["metrics"]
    );
    assert!(result.notes().contains("vehicles that were not on the road"));
    // One that enters later has its cache too.
    assert!(result.count("cache_capacity") == 15 && result.per_node("cache_hits")[2] > 0);
    let joules = |node| result.node(node)["energy_j"].as_f64().unwrap();
    assert!((8.19..8.3).contains(&joules("late")) && joules("unit") > 24.5);
}

#[test]
fn a_vehicles_applications_run_from_its_entry_to_its_exit() {
    let flags = "--set app=[{kind='cbr',nodes='vehicles',prefix='/p',start='5s'}] --json";
    let result = Outcome(road().ndnemu(&format!("run s.toml {flags}")).json());
    let times = ["early", "late"]
        .map(|node| ["start_s", "stop_s"].map(|key| result.app(node)[key].as_f64().unwrap()));
    assert_eq!(times, [[5.0, 10.0], [10.0, 20.0]]);
}

#[test]
fn a_trace_moves_private_links_too_and_can_stand_in_for_the_topology() {
    let folder = Folder::new();
    let start = |node, x| format!("$node_({node}) set X_ {x}\n$node_({node}) set Y_ 0\n");
    folder.write("m.tcl", start(0, 0) + &start(1, 200) + "$ns_ at 0 \"$node_(1) setdest 0 0 10\"");
    folder.write("s.toml", "mobility = { trace = 'm.tcl', range = 100 }\nroles = { consumers = 'n1', producers = 'n0' }\n\
        consumer.tries = 1\nworkload.trace = 't.csv'");
    folder.write("t.csv", "time,name\n0,/n0/1\n9.9,/n0/2\n10.2,/n0/3\n");
    let result = Outcome(folder.ndnemu("run s.toml --json").json());
    assert_eq!([result.count("failed"), result.count("satisfied")], [2, 1]);
    folder
        .ndnemu("run s.toml --set topology.node=[{name='n0'}]")
        .assert_refused("m.tcl:3: there is no node 1");
}

/// From `c` to `p` by `a`, by `b` at a higher weight, or by a direct link that starts down.
fn triangle() -> Folder {
    let folder = Folder::new();
    folder.write("t.csv", "time,name\n0,/p/0\n2,/p/1\n4,/p/2\n6,/p/3\n").write(
        "s.toml",
        "event_file = 'e.csv'\nworkload.trace = 't.csv'\noutput.requests = true\n\
         topology.node = [{ name = 'c', consumer = true }, { name = 'a' }, { name = 'b' }, { name = 'p', produces = '/p' }]\n\
         topology.link = [{ ends = ['c', 'a'] }, { ends = ['a', 'p'] }, { ends = ['c', 'b'], weight = 2, delay = '5ms' },\
         { ends = ['b', 'p'] }, { ends = ['c', 'p'], state = 'down' }]",
    );
    folder
}

#[test]
fn a_file_of_events_changes_weights_and_brings_up_a_link_that_starts_down() {
    let folder = triangle();
    for table in [
        "at,from,to,state,weight,delay\n1s,c,a,,9,\n3s,c,p,up,,0.25ms\n5s,p,c,down,,\n",
        "\u{feff}# a plan\r\nTime (s);From;To;State;Weight;Delay_ms;\r\n5;p;c;down\r\n1;c;a;;9\r\n3;c;p;UP;;0,25\r\n;;;\r\n",
    ] {
        let result = Outcome(folder.write("e.csv", table).ndnemu("run s.toml --json").json());
        let latencies =
            result.list("requests").iter().map(|row| row["latency_ms"].as_f64().unwrap());
        assert_eq!(Vec::from_iter(latencies), [4.0, 12.0, 0.5, 12.0]);
    }
}

#[test]
fn a_bad_row_of_events_gets_its_line_and_its_cause() {
    let folder = triangle();
    for (table, expected) in [
        ("at,form,to\n", "e.csv:1: unknown column \"form\""),
        ("at,from,to,state\n", "no event"),
        ("at,from,to,state\n1,c,a,up\n", "e.csv:2: at:"),
        ("at,from,to,state\n1s,c,a,up\n2s,a,b,up\n", "e.csv:3: link: there is no link"),
        ("at,from,to,state\n1s,c,,up\n", "e.csv:2: a link needs both"),
        ("at,node,state\n1s,c,up,9\n", "e.csv:2: this row has more cells"),
    ] {
        folder.write("e.csv", table).ndnemu("run s.toml").assert_refused(expected);
    }
}

#[test]
fn a_sweep_makes_its_runs_again_when_their_file_of_events_has_changed() {
    let folder = triangle();
    let runs = |table: &str| {
        folder
            .write("e.csv", table)
            .ndnemu("sweep s.toml --out out --set output.requests=false --set study.replications=1")
            .success();
        folder
            .read("out/runs.csv")
            .lines()
            .nth(1)
            .unwrap()
            .split(',')
            .skip(1)
            .take(30)
            .collect::<String>()
    };
    assert_ne!(runs("at,from,to,weight\n1s,c,a,1\n"), runs("at,from,to,weight\n1s,c,a,9\n"));
}

#[test]
fn the_examples_of_vehicles_and_satellites_deliver() {
    for (example, least) in [("vehicles", 0.7), ("constellation", 0.99)] {
        let path = format!("{}/examples/{example}.toml", env!("CARGO_MANIFEST_DIR"));
        let result =
            Outcome(Folder::new().ndnemu(&format!("run {path} --set duration=100s --json")).json());
        assert!(result.metric("satisfied") > least * result.metric("requests"), "{example}");
    }
}

#[test]
fn a_vehicle_is_up_only_if_both_the_trace_and_the_events_say_so() {
    let seconds_up = |event: &str| {
        let flags =
            "--set app=[{kind='beacon',nodes='unit'}] --set radio.watts={send=1,receive=1,idle=1}";
        let command = format!("run s.toml {flags} --set event=[{{node='late',{event}}}] --json");
        Outcome(road().ndnemu(&command).json()).node("late")["energy_j"].as_f64().unwrap().round()
    };
    assert_eq!(seconds_up("at='1s',state='up'"), 10.0);
    assert_eq!(seconds_up("at='1s',state='down'"), 0.0);
    assert_eq!(seconds_up("at='14s',state='down'"), 4.0);
}

#[test]
fn notes_say_when_a_trace_ends_early_or_displaces_a_node() {
    let folder = road();
    let notes = |flags: &str| {
        let command =
            format!("run s.toml --set app=[{{kind='beacon',nodes='unit'}}] {flags} --json");
        Outcome(folder.ndnemu(&command).json()).notes()
    };
    assert!(!notes("").contains("has no command after"), "all have left");
    folder.write("m.tcl", "$node_(0) set X_ 5\n$ns_ at 2 \"$node_(0) setdest 9 0 1\"");
    let notes = notes("--set mobility.trace=m.tcl");
    assert!(notes.contains("has no command after 2") && notes.contains("such as that of \"unit\""));
}
