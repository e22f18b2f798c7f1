//! One UDP node under load, a bare relay beside it, and a testbed's start-up.

use std::net::{SocketAddr, UdpSocket};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use ndnemu::internals::load::{Load, relay};

use crate::measure::{Lab, Running, cpu_seconds, median, memory};

const ENTRIES: u64 = 65_536;
const EXCHANGES: u64 = 200_000;
/// No name comes twice.
const ENDLESS: u64 = 80_000_000;

struct Node(Running, SocketAddr);

impl Node {
    fn start(lab: &Lab, load: &Load) -> Self {
        let address = UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
        let [consumer, producer] = load.addresses;
        lab.write("line.toml", "node = [{ name = 'c' }, { name = 'n' }, { name = 'p', produces = '/p' }]\nlink = [{ ends = ['c', 'n'] }, { ends = ['n', 'p'] }]");
        lab.write("node.toml", &format!(
            "name = 'n'\nid = 1\nlisten = '{address}'\ntopology = 'line.toml'\ncache.size = {ENTRIES}\nlinks.delay = 0\n\
             peer = [{{ name = 'c', id = 0, address = '{consumer}' }}, {{ name = 'p', id = 2, address = '{producer}' }}]"
        ));
        let node = Self(Running(lab.ndnemu("node node.toml").spawn().unwrap()), address);
        std::thread::sleep(Duration::from_millis(500));
        node
    }

    /// Exchanges per second of this node's processor time, the median of three rounds.
    fn rate(&self, load: &mut Load, objects: u64) -> f64 {
        let used = || cpu_seconds(self.0.0.id());
        let round = |_| {
            let before = used();
            load.fetch(self.1, EXCHANGES, objects).unwrap();
            EXCHANGES as f64 / (used() - before)
        };
        median((0..3).map(round).collect())
    }

    fn resident(&self) -> f64 {
        memory(self.0.0.id(), "VmRSS:").unwrap()
    }
}

fn relay_rate(load: &mut Load) -> f64 {
    let (socket, stop, ends) =
        (UdpSocket::bind("127.0.0.1:0").unwrap(), AtomicBool::new(false), load.addresses);
    let address = socket.local_addr().unwrap();
    std::thread::scope(|scope| {
        let relaying = scope.spawn(|| relay(socket, ends, &stop));
        let fetched = load.fetch(address, EXCHANGES, ENDLESS);
        stop.store(true, Ordering::Relaxed);
        fetched.unwrap();
        EXCHANGES as f64 / relaying.join().unwrap().unwrap().as_secs_f64()
    })
}

pub(crate) fn all(lab: &mut Lab) {
    let mut load = Load::bind().unwrap();
    let bare = median((0..3).map(|_| relay_rate(&mut load)).collect());

    let node = Node::start(lab, &load);
    let idle = node.resident();
    load.fetch(node.1, ENTRIES, ENDLESS).unwrap();
    let per_data = (node.resident() - idle) / ENTRIES as f64;
    lab.row(
        "One UDP node, all misses, exchanges per CPU-second",
        format!("{:.0}", node.rate(&mut load, ENDLESS)),
        format!("a bare relay: {bare:.0}"),
    );
    drop(node);

    let node = Node::start(lab, &load);
    load.fetch(node.1, 50_000, 50_000).unwrap();
    lab.row(
        "One UDP node, all hits, exchanges per CPU-second",
        format!("{:.0}", node.rate(&mut load, 50_000)),
        "",
    );
    lab.row("Bytes per cached 1 KiB Data received over UDP", format!("{per_data:.0}"), "");

    authentication(lab);
    let up = lab.cost("testbed up --set topology={generator='small-world',nodes=240}");
    let status: serde_json::Value =
        serde_json::from_str(&lab.cost("testbed status --json").output).unwrap();
    lab.cost("testbed down");
    let largest = status["rows"]
        .as_array()
        .unwrap()
        .iter()
        .filter_map(|row| row["resident_kib"].as_u64())
        .max()
        .unwrap();
    lab.row(
        "240 processes: time to ready, and the largest when idle",
        format!("{:.1} s, {:.1} MiB", up.wall_s, largest as f64 / 1024.0),
        "",
    );
}

/// Two nodes as `testbed config` writes them, with one Interest and one Data of 1 KiB for each request.
fn authentication(lab: &mut Lab) {
    const REQUESTS: f64 = 100_000.0;
    lab.write("pair.toml", &format!(
        "topology = {{ generator = 'line', nodes = 2 }}\nlinks.delay = 0\nworkload = {{ rate = 20000, requests = {REQUESTS} }}"
    ));
    let cost = |lab: &Lab, is_on: bool| {
        let _ = std::fs::remove_dir_all(lab.path("pair"));
        lab.cost("testbed config pair.toml --out pair");
        let nodes = ["pair/n0.toml", "pair/n1.toml"].map(|file| {
            let text = std::fs::read_to_string(lab.path(file)).unwrap();
            lab.write(
                file,
                &text.replace("authenticate = true", &format!("authenticate = {is_on}")),
            );
            Running(lab.ndnemu(&format!("node {file}")).spawn().unwrap())
        });
        lab.cost("testbed --dir pair run pair.toml");
        1e6 * nodes.iter().map(|node| cpu_seconds(node.0.id())).sum::<f64>() / REQUESTS
    };
    let rounds = [(); 3].map(|()| [cost(lab, true), cost(lab, false)]);
    let [with, without] = [0, 1].map(|at| median(rounds.iter().map(|it| it[at]).collect()));
    lab.row(
        "Two nodes that authenticate, µs of CPU time per request",
        format!("{with:.1}"),
        format!("without: {without:.1}"),
    );
}
