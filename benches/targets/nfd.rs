//! `ndnget` across two nodes, and across two NFDs. It needs `nfd`, `nfdc`, `ndnget` and `ndnserve` on the path.

use std::fs::File;
use std::net::UdpSocket;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::measure::{Lab, Running, cpu_seconds, median};

const BYTES: usize = 100_000_000;
const ROUNDS: usize = 3;
const SOCKETS: [&str; 2] = ["near.sock", "far.sock"];

/// One of the NDN programs, as a client of a socket in the lab's folder.
fn tool(lab: &Lab, socket: &str, words: &str) -> Command {
    let mut words = words.split(' ');
    let mut command = Command::new(words.next().unwrap());
    let transport = format!("unix://{}", lab.path(socket).display());
    command.args(words).env("HOME", lab.path("")).env("NDN_CLIENT_TRANSPORT", transport);
    command.stdout(Stdio::null()).stderr(Stdio::null());
    command
}

/// Fetches the file from the far socket to the near one. Returns the forwarders' processor time.
fn fetch(lab: &Lab, forwarders: &[u32]) -> f64 {
    let mut serve = tool(
        lab,
        SOCKETS[1],
        "ndnserve --size 1024 -S id:/localhost/identity/digest-sha256 /far/file",
    );
    let _server = Running(serve.stdin(File::open(lab.path("file")).unwrap()).spawn().unwrap());
    // It has to cut and sign all segments first, and its route has to spread.
    std::thread::sleep(Duration::from_secs(6));
    let used = || forwarders.iter().map(|&pid| cpu_seconds(pid)).sum::<f64>();
    let before = used();
    let mut get = tool(lab, SOCKETS[0], "ndnget /far/file");
    assert!(get.stdout(File::create(lab.path("copy")).unwrap()).status().unwrap().success());
    let cost = used() - before;
    assert!(std::fs::read(lab.path("copy")).unwrap() == std::fs::read(lab.path("file")).unwrap());
    cost
}

fn through_ndnemu(lab: &Lab) -> f64 {
    // NFD's cache has 65,536 entries, and its links no delay.
    lab.write(
        "two.toml",
        "topology = { generator = 'line', nodes = 2 }\ncache.size = 65536\nlinks.delay = 0",
    );
    lab.cost(&format!(
        "testbed up two.toml --attach n0=unix:{} n1=unix:{}",
        SOCKETS[0], SOCKETS[1]
    ));
    let status: serde_json::Value =
        serde_json::from_str(&lab.cost("testbed status --json").output).unwrap();
    let pids =
        status["rows"].as_array().unwrap().iter().map(|row| row["pid"].as_u64().unwrap() as u32);
    let cost = fetch(lab, &Vec::from_iter(pids));
    lab.cost("testbed down");
    cost
}

fn through_nfd(lab: &Lab) -> f64 {
    let ports =
        SOCKETS.map(|_| UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port());
    let forwarders = [0, 1].map(|at| {
        let (socket, port) = (lab.path(SOCKETS[at]), ports[at]);
        let config = format!(
            "face_system\n{{\nunix\n{{\npath {}\n}}\nudp\n{{\nport {port}\nenable_v6 no\nmcast no\n}}\n}}\n\
             authorizations\n{{\nauthorize\n{{\ncertfile any\nprivileges\n{{\nfaces\nfib\n}}\n}}\n}}\n\
             rib\n{{\nlocalhost_security\n{{\ntrust-anchor\n{{\ntype any\n}}\n}}\n}}\n",
            socket.display()
        );
        lab.write("nfd.conf", &config);
        let nfd = Running(tool(lab, SOCKETS[at], "nfd --config").arg(lab.path("nfd.conf")).spawn().unwrap());
        std::thread::sleep(Duration::from_secs(1));
        nfd
    });
    let far = format!("udp4://127.0.0.1:{}", ports[1]);
    for order in [format!("nfdc face create {far}"), format!("nfdc route add /far {far}")] {
        assert!(tool(lab, SOCKETS[0], &order).status().unwrap().success(), "{order}");
    }
    fetch(lab, &forwarders.each_ref().map(|nfd| nfd.0.id()))
}

pub(crate) fn all(lab: &mut Lab) {
    let work = "ndnget of 100 MB across two processes, the forwarders' CPU time";
    if tool(lab, SOCKETS[0], "nfd --version").status().is_err() {
        return lab.row(work, "missing".into(), "NFD: missing");
    }
    std::fs::write(lab.path("file"), Vec::from_iter((0..BYTES).map(|at| (at % 251) as u8)))
        .unwrap();
    let rounds = [(); ROUNDS].map(|()| [through_ndnemu(lab), through_nfd(lab)]);
    let [ours, theirs] = [0, 1].map(|at| median(rounds.iter().map(|it| it[at]).collect()));
    lab.row(work, format!("{ours:.2} s"), format!("NFD: {theirs:.2} s; {:.2}×", ours / theirs));
}
