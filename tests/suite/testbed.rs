//! Real time: tasks on all cores, and processes over UDP on loopback.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::support::{Folder, Outcome, STRATEGIES, Sketch, eventually};

/// The timeout is long, so that a busy machine causes no retransmission.
const SCENARIO: &str = "topology = 'net.toml'\nconsumer = { timeout = '20s', lifetime = '20s' }\n\
    workload = { contents = 4, rate = 1000, requests = 100 }";

pub(crate) fn sketch(chains: &str) -> Folder {
    let folder = Folder::new();
    folder.write("net.toml", Sketch::new(chains).0.topology()).write("s.toml", SCENARIO);
    folder
}

#[test]
fn every_strategy_runs_live_and_over_udp() {
    let folder = sketch("c1-a-b-p c2-a b-h");
    for (strategy, mode) in
        STRATEGIES.iter().flat_map(|strategy| [(strategy, "live"), (strategy, "udp")])
    {
        let run = |mode| {
            Outcome(
                folder
                    .ndnemu(&format!(
                        "run s.toml --set strategy.name={strategy} --mode {mode} --json"
                    ))
                    .json(),
            )
        };
        let (outcome, virtual_time) = (run(mode), run("virtual"));
        outcome.assert_sums_hold();
        assert_eq!(
            (outcome.count("satisfied"), &outcome.0["mode"]),
            (100, &json!(mode)),
            "{strategy}"
        );
        assert_eq!(outcome.per_node("requests"), virtual_time.per_node("requests"));
        let stores = |it: &Outcome| it.per_node("cached").iter().sum::<u64>() > 0;
        assert_eq!(stores(&outcome), stores(&virtual_time), "{strategy} in {mode}");
    }
}

#[test]
fn events_and_mobility_reach_the_processes() {
    let folder = sketch("c-a-p c-x-y-p");
    let run = |setting: &str| {
        Outcome(folder.ndnemu(&format!("run s.toml --mode udp --json --set consumer={{timeout='300ms',tries=50}} --set {setting}")).json())
    };
    let cut = run("event=[{at='0s',link=['a','p'],state='down'}]");
    assert_eq!(
        (cut.count("satisfied"), &cut.node("a")["cached"], &cut.node("y")["cached"]),
        (100, &json!(0), &json!(4))
    );
    let roaming = run("mobility={model='reattach',stay='400ms'} --set workload.rate=50");
    assert!(roaming.count("satisfied") == 100 && roaming.list("links").len() > 5);
}

#[test]
fn link_state_routing_gives_the_results_of_static_routing() {
    let folder = Folder::new();
    for strategy in ["magic", "cl4m", "csec", "hr-hybrid-am"] {
        let settings = format!(
            "--set strategy.name={strategy} --set workload.warmup=0 --set workload.requests=2000 --json"
        );
        let run = |routing| {
            folder.ndnemu(&format!("run --topology wide {settings} --set routing={routing}")).json()
                ["nodes"]
                .take()
        };
        assert_eq!(run("link-state"), run("static"), "{strategy}");
    }
}

#[test]
fn link_state_routing_recovers_from_loss_and_from_a_restart() {
    let events = "event=[{at='5s', node='a', state='down'}, {at='20s', node='a', state='up'}]";
    let settings = [
        events,
        "routing=link-state",
        "links.loss=0.1",
        "consumer.tries=20",
        "link_state={refresh='3s', dead='3s'}",
    ];
    let outcome = Sketch::new("c-a-p c-x-y-p").replay("c:/p/1@15 c:/p/2@40", &settings);
    assert_eq!((outcome.holders("/p/1"), outcome.holders("/p/2")), (vec!["x", "y"], vec!["a"]));
}

#[cfg(target_os = "linux")]
fn is_alive(pid: &str) -> bool {
    std::fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|stat| !stat.contains(") Z "))
}

#[test]
#[cfg(target_os = "linux")]
fn no_node_outlives_its_launcher_and_ctrl_c_gives_partial_results() {
    let folder = sketch("c-a-p");
    // Both run at once.
    let runs = [Signal::SIGKILL, Signal::SIGINT].map(|signal| {
        (
            signal,
            folder
                .spawn(
                    signal.as_str(),
                    "-v run s.toml --mode udp --json --set workload.requests=1e9",
                )
                .wait_for("ready"),
        )
    });
    for (signal, run) in runs {
        let nodes = std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", run.child.id()))
            .unwrap();
        assert_eq!(nodes.split_whitespace().filter(|pid| is_alive(pid)).count(), 3);
        let finished = run.stop(signal);
        eventually("the nodes to end", || !nodes.split_whitespace().any(is_alive));
        if signal == Signal::SIGINT {
            let outcome = Outcome(serde_json::from_str(&finished.stdout).unwrap());
            assert_eq!((finished.status, &outcome.0["partial"]), (Some(1), &json!(true)));
            outcome.assert_sums_hold();
        }
    }
}

/// Takes its testbed down, even if the test fails.
struct Testbed(Folder);

impl Testbed {
    fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.0.ndnemu(&format!("testbed {arguments} --json")).stdout).unwrap()
    }

    fn order(&self, arguments: &str) {
        self.0.ndnemu(&format!("testbed {arguments}")).success();
    }

    fn await_path(&self, path: &[&str]) {
        let mut item = 0;
        eventually(&format!("the path {path:?}"), || {
            item += 1;
            let fetched = self.json(&format!("fetch c /p/{}{item}", path.len()));
            fetched["satisfied"] == true && fetched["path"] == json!(path)
        });
    }
}

impl Drop for Testbed {
    fn drop(&mut self) {
        self.0.ndnemu("testbed down");
    }
}

#[test]
fn traffic_goes_round_a_killed_node_and_the_node_rejoins() {
    for routing in ["link-state", "static"] {
        let testbed = Testbed(sketch("c-a-p c-x-y-p"));
        testbed.order(&format!(
            "up s.toml --set routing={routing} --set consumer.timeout=500ms --set roles.caches=none"
        ));
        testbed.await_path(&["c", "a", "p"]);
        let pids = || {
            testbed.json("status")["rows"]
                .as_array()
                .unwrap()
                .iter()
                .map(|row| row["pid"].as_u64())
                .collect::<Vec<_>>()
        };
        let mut expected = pids();
        testbed.order("stop a");
        testbed.await_path(&["c", "x", "y", "p"]);
        expected[1] = None;
        assert_eq!(pids(), expected);
        testbed.order("start a");
        testbed.await_path(&["c", "a", "p"]);
        testbed.order("link p a down");
        testbed.await_path(&["c", "x", "y", "p"]);
    }
}

#[test]
fn a_standing_testbed_shows_its_tables() {
    let testbed = Testbed(sketch("c-a-p"));
    testbed.order("up s.toml");
    testbed.0.ndnemu("testbed up s.toml").assert_refused("up already");
    testbed.0.ndnemu("testbed link c p down").assert_refused("no link between");
    let served = || testbed.json("fetch c /p/1")["served_by"].take();
    assert_eq!([served(), served()], ["p", "a"]);
    assert_eq!(
        testbed.json("dump a cs")["rows"],
        json!([{"name": "/p/1", "bytes": 1024, "fresh_ms": 0}])
    );
    assert_eq!(
        testbed.json("dump c fib")["rows"],
        json!([{"prefix": "/p", "next_hop": "a", "producer": "p", "hops": 2, "weight": 2.0}])
    );
    assert_eq!(counter(&testbed.json("dump a counters"), "lookup_hits"), 1);
    testbed.order("link a p --loss 100%");
    let _waiting = testbed.0.spawn("fetch", "testbed fetch c /p/2");
    eventually("a PIT entry", || testbed.json("dump a pit")["rows"][0]["waiting"] == json!(["c"]));
    testbed.order("down");
    testbed.0.ndnemu("testbed status").assert_refused("no testbed");
}

fn counter(dump: &Value, name: &str) -> u64 {
    dump["rows"].as_array().unwrap().iter().find(|row| row["counter"] == name).unwrap()["value"]
        .as_u64()
        .unwrap()
}

/// The first of some ports in a row that are free for both TCP and UDP.
fn free_ports(count: u16, from: u16) -> u16 {
    let is_free = |port| {
        TcpListener::bind(("127.0.0.1", port)).is_ok()
            && UdpSocket::bind(("127.0.0.1", port)).is_ok()
    };
    (from..).step_by(count.into()).find(|&first| (first..first + count).all(is_free)).unwrap()
}

#[test]
fn nodes_run_by_hand_from_written_files_and_control_needs_the_secret() {
    let folder = sketch("c-a-p");
    // Not every machine has IPv6, even on loopback.
    let host = if UdpSocket::bind("[::1]:0").is_ok() { "::1" } else { "localhost" };
    let hosts = ["c", "a", "p"].map(|node| format!("--host {node}={host}")).join(" ");
    folder
        .ndnemu(&format!(
            "testbed config s.toml --out net --port {} {hosts}",
            free_ports(3, 21_000)
        ))
        .success();
    let nodes = ["c", "a", "p"]
        .map(|node| folder.spawn(node, &format!("-v node net/{node}.toml")).wait_for("started"));
    assert_eq!(
        folder.ndnemu("testbed --dir net fetch c /p/1 --json").json()["path"],
        json!(["c", "a", "p"])
    );
    let refused = folder.write("net/secret", "a guess").ndnemu("testbed --dir net dump a cs");
    assert!(refused.status == Some(1) && refused.stdout.is_empty());
    assert_eq!(nodes.map(|node| node.stop(Signal::SIGTERM).status), [Some(0); 3]);
}

#[test]
fn bad_datagrams_are_counted_and_show_in_the_metrics() {
    let (peer, stranger) =
        (UdpSocket::bind("127.0.0.1:0").unwrap(), UdpSocket::bind("127.0.0.1:0").unwrap());
    let (folder, port, peer_port) =
        (Folder::new(), free_ports(1, 22_000), peer.local_addr().unwrap().port());
    let config = format!(
        "name = 'a \"b\"'\nid = 0\nlisten = {port}\nmetrics = {port}\nrouting = 'link-state'\nlog.format = 'json'\n\
         peer = [{{ name = 'x', id = 1, address = 'localhost:{peer_port}' }}]"
    );
    let node = folder.write("n.toml", config).spawn("n", "node n.toml").wait_for("started");
    // Its first hello shows that it has resolved the name.
    peer.recv(&mut [0; 100]).unwrap();
    for (socket, datagram) in
        [(&stranger, &[1][..]), (&peer, &[0xff; 9]), (&peer, &[]), (&peer, &[0; 9000])]
    {
        socket.send_to(datagram, ("127.0.0.1", port)).unwrap();
    }
    eventually("the counters", || {
        let page = http(port, "GET /metrics HTTP/1.1\r\nHost: x", "");
        let shows = |(name, count)| {
            page.contains(&format!(
                "\nndnemu_dropped_{name}_total{{node=\"a \\\"b\\\"\"}} {count}\n"
            ))
        };
        [("unknown_peer", 1), ("malformed", 2), ("oversized", 1)].into_iter().all(shows)
    });
    folder.ndnemu(&format!("health {port}")).success();
    assert!(http(port, "HEAD /health HTTP/1.1\r\nHost: x", "").starts_with("HTTP/1.1 200"));
    let log = node.stop(Signal::SIGTERM).stderr;
    assert!(
        log.lines().all(|line| serde_json::from_str::<Value>(line).unwrap()["level"] == "INFO")
    );
    assert_eq!(folder.ndnemu(&format!("health {port}")).status, Some(1));
}

#[test]
fn a_node_that_authenticates_drops_what_a_forger_sends_from_its_peers_address() {
    let (peer, folder, port) =
        (UdpSocket::bind("127.0.0.1:0").unwrap(), Folder::new(), free_ports(1, 23_000));
    let config = format!(
        "name = 'a'\nid = 0\nlisten = {port}\nmetrics = {port}\nrouting = 'link-state'\nlog.format = 'json'\n\
         authenticate = true\npeer = [{{ name = 'x', id = 1, address = '{}' }}]",
        peer.local_addr().unwrap()
    );
    folder.write("n.toml", &config).ndnemu("node n.toml").assert_refused("needs a secret_file");
    folder.write("secret", "word").write("n.toml", format!("secret_file = 'secret'\n{config}"));
    let node = folder.spawn("n", "node n.toml").wait_for("started");
    let mut buffer = [0; 100];
    let length = peer.recv(&mut buffer).unwrap();
    // Its own hello: sent back as it is, and without its code.
    for datagram in [&buffer[..length], &buffer[19..length]] {
        peer.send_to(datagram, ("127.0.0.1", port)).unwrap();
    }
    eventually("the counter", || {
        let page = http(port, "GET /metrics HTTP/1.1\r\nHost: x", "");
        page.contains("\nndnemu_dropped_unauthenticated_total{node=\"a\"} 2\n")
    });
    assert!(node.stop(Signal::SIGTERM).stderr.contains("not authenticated"));
}

#[test]
fn a_standing_testbed_is_captured_with_its_decisions() {
    let testbed = Testbed(sketch("c-a-b-p"));
    testbed.order("up s.toml");
    let all = testbed.0.spawn("all", "testbed capture x.pcapng").wait_for("ready");
    let part =
        testbed.0.spawn("part", "testbed capture - --node b --prefix /p/2").wait_for("ready");
    testbed.order("fetch c /p/1");
    testbed.order("fetch c /p/2");
    let inspect = |arguments| testbed.0.ndnemu(&format!("inspect {arguments} --json")).stdout;
    // It streams, so a reader has the records before the capture ends.
    eventually("the stream", || inspect("part.out").matches("/p/2").count() == 6);
    assert!(!inspect("part.out").contains("/p/1"));
    drop(part);
    assert_eq!(all.stop(Signal::SIGINT).status, Some(0));
    let followed = testbed.0.ndnemu("inspect x.pcapng --follow /p/1").success();
    assert!(followed.contains("stored") && followed.contains("Satisfied at p"), "{followed}");
    testbed.order("capture y.pcapng --duration 100ms");
}

#[test]
fn a_scenario_is_played_on_nodes_that_were_started_by_hand_and_each_time_afresh() {
    let folder = sketch("c-a-p c-x-y-p");
    folder
        .ndnemu(&format!("testbed config s.toml --out net --port {}", free_ports(5, 23_000)))
        .success();
    let _nodes =
        ["c", "a", "p", "x", "y"].map(|it| folder.spawn(it, &format!("node net/{it}.toml")));
    let cached = |settings| {
        let run = format!("testbed --dir net run s.toml --json {settings}");
        let outcome = Outcome(folder.ndnemu(&run).json());
        outcome.assert_sums_hold();
        assert_eq!(outcome.count("satisfied"), 100);
        outcome.per_node("cached")
    };
    assert_eq!(cached(""), [0, 4, 0, 0, 0]);
    assert_eq!(cached("--set strategy.name=no-cache"), [0; 5]);
    let cut = "--set event=[{at='0s',link=['a','p'],state='down'}] --set consumer={timeout='300ms',tries=50}";
    assert_eq!(cached(cut), [0, 0, 0, 4, 4]);
    folder.ndnemu("testbed --dir net run --topology wide").assert_refused("node");
}

#[test]
fn addresses_that_cannot_reach_each_other_are_pointed_out() {
    let config = |hosts| sketch("c-p").ndnemu(&format!("testbed config s.toml --out net {hosts}"));
    let warnings = |hosts| {
        let finished = config(hosts);
        assert_eq!(finished.status, Some(0), "{}", finished.stderr);
        finished.stderr
    };
    assert!(warnings("--host c=192.0.2.1 --host p=2001:db8::7").contains("IPv6"));
    assert!(warnings("--host c=lab1").contains("loopback"));
    assert!(!warnings("--host c=lab1 --host p=lab2").contains("warning"));
}

#[test]
fn the_next_launcher_clears_the_folder_of_one_that_was_killed_and_of_no_other() {
    let folder = sketch("c-p");
    let count = || {
        let entries = std::fs::read_dir(folder.path("")).unwrap().flatten();
        entries.filter(|it| it.file_name().to_string_lossy().starts_with("ndnemu-")).count()
    };
    let endless = "-v run s.toml --mode udp --set workload.requests=1e9";
    let [_alive, killed] =
        ["alive", "killed"].map(|it| folder.spawn(it, endless).wait_for("ready"));
    killed.stop(Signal::SIGKILL);
    assert_eq!(count(), 2);
    folder.ndnemu("run s.toml --mode udp").success();
    assert_eq!(count(), 1);
}

#[test]
fn only_a_result_in_real_time_has_a_lateness_and_it_is_what_the_links_do_not_explain() {
    let folder = sketch("c-a-p");
    let run = |mode| {
        let settings = "--set strategy.name=no-cache --set workload={contents=1e9,alpha=0}";
        folder.ndnemu(&format!("run s.toml --mode {mode} --json {settings}")).json()
    };
    let exact = run("virtual");
    assert!(exact.get("lateness").is_none());
    for real in ["live", "udp"].map(run) {
        let latency = |result: &Value| result["metrics"]["mean_latency_ms"].as_f64().unwrap();
        let late = |key: &str| real["lateness"][key].as_f64().unwrap();
        assert!(
            (latency(&real) - latency(&exact) - late("request_mean_ms")).abs() < 1e-3,
            "{real}"
        );
        assert!((4.0 * late("crossing_mean_ms") - late("request_mean_ms")).abs() < 1e-6);
        assert!(late("timer_max_ms") > 0.0);
    }
}

/// The whole response to a request line with headers.
fn http(port: u16, head: &str, body: &str) -> String {
    let (mut stream, mut response) =
        (TcpStream::connect(("127.0.0.1", port)).unwrap(), String::new());
    let request =
        format!("{head}\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{body}", body.len());
    stream.write_all(request.as_bytes()).unwrap();
    stream.read_to_string(&mut response).unwrap();
    response
}

#[test]
fn the_page_answers_only_its_own_origin_and_changes_nothing_without_the_token() {
    let folder = sketch("c-a-p");
    let _serving = folder.spawn("serve", "serve s.toml --ui").wait_for("token=");
    let printed = folder.read("serve.err");
    let address = printed.split_once("127.0.0.1:").unwrap().1.lines().next().unwrap();
    let (port, token) = address.split_once("/?token=").unwrap();
    let (host, key) = (format!("Host: localhost:{port}"), format!("Authorization: Bearer {token}"));
    let kill = r#"{"node": 1}"#;
    for (line, headers, body, status) in [
        ("GET /", host.clone(), "", 200),
        ("GET /api/state", host.clone(), "", 200),
        ("GET /api/state", format!("Host: example.org:{port}"), "", 403),
        ("GET /api/state", format!("{host}\r\nSec-Fetch-Site: cross-site"), "", 403),
        ("GET /api/node/9/cs", host.clone(), "", 400),
        ("POST /api/node", host.clone(), kill, 403),
        ("POST /api/node", format!("{host}\r\n{key}0"), kill, 403),
        ("POST /api/node", format!("{host}\r\n{key}\r\nOrigin: http://example.org"), kill, 403),
        ("POST /api/link", format!("{host}\r\n{key}"), r#"{"node": 0, "peer": 2}"#, 400),
        ("POST /api/node", format!("{host}\r\n{key}"), "{", 400),
        ("POST /api/node", format!("{host}\r\n{key}"), kill, 200),
    ] {
        let response = http(port.parse().unwrap(), &format!("{line} HTTP/1.1\r\n{headers}"), body);
        assert!(
            response.starts_with(&format!("HTTP/1.1 {status}")),
            "{line} {headers}: {response}"
        );
    }
}
