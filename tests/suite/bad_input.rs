//! Bad input gets exit status 2, and a message with the place and the nearest valid name.

use crate::support::Folder;

const SCENARIO: &str =
    "topology = 'net.toml'\n[strategy]\nname = 'lce'\n[workload]\nrate = 10\nrequests = 20\n";
const NETWORK: &str = "[[node]]\nname = 'alice'\nconsumer = true\n[[node]]\nname = 'bob'\nproduces = ['/b']\n\
    [[link]]\nends = ['alice', 'bob']\ndelay = '1ms'\n";

#[test]
fn mistakes_in_files_name_the_file_and_line() {
    for (from, to, expected) in [
        ("rate =", "rat =", "s.toml:5: in [workload]: unknown key \"rat\"; did you mean \"rate\"?"),
        (
            "[strategy]",
            "[stratgy]",
            "s.toml:2: unknown key \"stratgy\"; did you mean \"strategy\"?",
        ),
        (
            "'lce'",
            "'magik'",
            "s.toml:3: strategy.name: unknown strategy \"magik\"; did you mean \"magic\"? (the command loads",
        ),
        ("'lce'", "'rac'\np = 1.5", "s.toml:4: strategy.p must be from 0 to 1, not 1.5"),
        ("= 10", "= -10", "s.toml:5: workload.rate must be above 0, not -10"),
        ("= 10", "= nan", "s.toml:5: workload.rate must be a number"),
        ("= 10", "= 0,5", "s.toml:5: not valid TOML"),
        ("= 20", "= 2.5", "s.toml:6: workload.requests must be a whole number"),
        ("[workload]\nrate = 10\nrequests = 20\n", "", "s.toml: there is no [workload] section"),
        ("topology = 'net.toml'", "", "s.toml: the key \"topology\" is missing"),
        ("'net.toml'", "'geent'", "did you mean \"geant\"?"),
        (
            "topology =",
            "format = 2\ntopology =",
            "s.toml:1: format: this scenario is from a later release",
        ),
        ("'bob']", "'bib']", "net.toml:8: link.ends: unknown node \"bib\"; did you mean \"bob\"?"),
        ("'1ms'", "1", "net.toml:9: link.delay: \"1\" needs a unit"),
        (
            "name = 'bob'",
            "name = 'alice'",
            "net.toml:5: node \"alice\" is already defined at net.toml:2",
        ),
        ("'/b'", "'b'", "net.toml:6: node.produces: \"b\" is not an NDN name"),
        (
            "'alice', 'bob'",
            "'bob', 'bob'",
            "net.toml:2: consumer \"alice\" cannot reach producer \"bob\"",
        ),
    ] {
        let folder = Folder::new();
        folder
            .write("s.toml", SCENARIO.replace(from, to))
            .write("net.toml", NETWORK.replace(from, to));
        folder.ndnemu("run s.toml --json").assert_refused(expected);
    }
}

#[test]
fn mistakes_in_flags_name_the_flag() {
    let folder = Folder::new();
    folder.write("s.toml", SCENARIO).write("net.toml", NETWORK);
    for (setting, expected) in [
        (
            "cache.policy=lur",
            "--set cache.policy=lur: cache.policy: unknown policy \"lur\"; did you mean \"lru\"?",
        ),
        ("seed", "expected KEY=VALUE"),
        ("strategy=lcd", "set strategy.name"),
        ("seed.x=1", "seed must be a number, not a table"),
        ("nodes.alise.cache=1", "did you mean \"alice\"?"),
        ("roles.consumers=leafs", "did you mean \"leaves\"?"),
        ("roles.producers=none", "the network has no producers"),
        ("workload.rate=1e-9", "over 100 years"),
        ("workload.payload=9000", "from 0 to 8192"),
        ("workload.trace=gone.csv", "gone.csv: no such trace file"),
        ("topology={generator='tree',depth=40}", "limited to 1000000 nodes"),
        (
            "topology={generator='geometric',nodes=500,range=1}",
            "almost never give a connected graph",
        ),
        ("event=[{at='1s',link=['alice','alice'],state='down'}]", "there is no link between"),
        ("event=[{at='1s',producer='alice',state='down'}]", "is not a producer"),
        ("mobility.model=random-waypoint", "lacks the key \"side\""),
        (&format!("seed={}", "[".repeat(5000)), "not valid TOML"),
    ] {
        folder.ndnemu(&format!("run s.toml --set {setting}")).assert_refused(expected);
    }
    folder.ndnemu("compare s.toml --strategies lce,lcx").assert_refused("unknown strategy \"lcx\"");
}

#[test]
fn missing_empty_and_mistaken_files_each_have_their_message() {
    let folder = Folder::new();
    folder
        .write("empty", " \n")
        .write("net.toml", NETWORK)
        .write("s.toml", SCENARIO)
        .write("dir/x", [0, 0, 1, 2]);
    folder.write("links.toml", "[[link]]\nends = ['a', 'b']");
    for (arguments, expected) in [
        ("run gone", "gone: no such scenario file"),
        ("run empty", "empty: the scenario file is empty"),
        ("run dir", "dir: this is a folder"),
        ("run dir/x", "not a text file"),
        ("run net.toml", "this is a topology, not a scenario"),
        ("topology show gone.gml", "no such topology file: gone.gml"),
        ("topology show empty", "empty: the topology file is empty"),
        ("topology show links.toml", "there is no [[node]] section"),
        ("topology show s.toml", "this is a scenario, not a topology"),
        ("topology convert abilene net.toml", "add --force"),
    ] {
        folder.ndnemu(arguments).assert_refused(expected);
    }
    assert_eq!(folder.read("net.toml"), NETWORK);
}

#[test]
fn a_scenario_as_people_save_it_gives_the_same_result() {
    let folder = Folder::new();
    let result = |scenario: &[u8], network: &[u8]| {
        folder
            .write("s.toml", scenario)
            .write("net.toml", network)
            .ndnemu("run s.toml --json")
            .json()["metrics"]
            .take()
    };
    let clean = result(SCENARIO.as_bytes(), NETWORK.as_bytes());
    let utf16: Vec<u8> =
        format!("\u{feff}{SCENARIO}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let typed = NETWORK.replace("'1ms'", "'1,0 MS'").replace("node", "Node").replace('\n', "\r\n");
    assert_eq!(result(&utf16, typed.as_bytes()), clean);
    let shouted = SCENARIO.replace("rate =", "RATE =").replace("lce", "LCE");
    assert_eq!(result(&[b"# caf\xe9\n", shouted.as_bytes()].concat(), NETWORK.as_bytes()), clean);
}

#[test]
fn an_output_replaces_only_a_file_of_its_own_kind() {
    let folder = Folder::new();
    folder.write("s.toml", SCENARIO).write("net.toml", NETWORK);
    for flag in ["--capture", "--report"] {
        folder.ndnemu(&format!("run s.toml {flag} net.toml")).assert_refused("this file exists");
        assert_eq!(folder.read("net.toml"), NETWORK);
        for _ in 0..2 {
            folder.ndnemu(&format!("run s.toml {flag} out{flag}")).success();
        }
    }
}

#[test]
fn a_sweep_refuses_settings_that_would_have_no_effect() {
    let folder = Folder::new();
    folder.write("s.toml", format!("{SCENARIO}[study.axes]\ncache.size = [1, 2]"));
    folder.write("net.toml", NETWORK);
    for (set, expected) in [("cache.size=9", "is an axis"), ("cache.budget=0.1", "budget replaces")]
    {
        folder.ndnemu(&format!("sweep s.toml --out out --set {set}")).assert_refused(expected);
    }
}

#[test]
fn a_toml_list_of_millions_is_refused_before_it_is_parsed() {
    let folder = Folder::new();
    folder.write("net.toml", format!("node = [{}]", "1,".repeat(2_000_000)));
    folder.ndnemu("topology show net.toml").assert_refused("a million list items");
}
