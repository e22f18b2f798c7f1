//! NDN applications on the emulated network. `.ci/run` also tries python-ndn's.

use std::io::{Read, Write};
use std::net::UdpSocket;
use std::os::unix::net::UnixStream;

use nix::sys::signal::Signal;

use crate::support::{Outcome, eventually};
use crate::testbed::sketch;

#[test]
fn a_file_crosses_lossy_links_intact_and_comes_from_caches_the_second_time() {
    let file: Vec<u8> =
        (0..400_001u32).map(|at| (at.wrapping_mul(2_654_435_761) >> 24) as u8).collect();
    for (strategy, mode) in [("magic", "live"), ("hr-multicast", "udp")] {
        let folder = sketch("c-a-b-p b-h");
        folder.write("in", &file).write("s.toml", "topology = 'net.toml'\nlinks.loss = '2%'\nnodes = { a.cache = 99, b.cache = 99, h.cache = 99 }");
        let arguments = format!(
            "serve s.toml --mode {mode} --set strategy.name={strategy} --json --attach c=unix:c.sock p=unix:p.sock"
        );
        let serve = folder.spawn("serve", &arguments).wait_for("ready");
        let put = folder.spawn("put", "put /files/f in --via unix:p.sock").wait_for("ready");
        for copy in ["first", "second"] {
            folder.ndnemu(&format!("get /files/f {copy} --via unix:c.sock")).success();
            assert!(std::fs::read(folder.path(copy)).unwrap() == file);
        }
        folder.ndnemu("get /files/f first --via unix:c.sock").assert_refused("--force");
        put.stop(Signal::SIGTERM).success();
        let outcome = Outcome(serve.stop(Signal::SIGINT).json());
        outcome.assert_sums_hold();
        assert!(
            outcome.count("cache_hits") > 30 && outcome.count("satisfied") >= 104,
            "{}",
            outcome.0["metrics"]
        );
        assert!(!folder.path("c.sock").exists());
    }
}

/// An Interest with the nonce `nonce` for a name of two one-letter components.
fn interest(first: u8, second: u8, nonce: u8) -> [u8; 16] {
    [5, 14, 7, 6, 8, 1, first, 8, 1, second, 10, 4, 0, 0, 0, nonce]
}

#[test]
fn a_bad_client_loses_only_its_own_face_and_a_prefix_goes_with_its_application() {
    let folder = sketch("c-a-p");
    let serve = folder
        .spawn("serve", "serve s.toml --json --attach c=unix:c.sock c=udp:0 p=unix:p.sock")
        .wait_for("ready");
    for rubbish in [&[0xff; 20][..], &[5, 0xfd, 0xff, 0xff]] {
        let mut client = UnixStream::connect(folder.path("c.sock")).unwrap();
        client.write_all(rubbish).unwrap();
        assert!(matches!(client.read(&mut [0]), Ok(0) | Err(_)));
    }
    let address =
        folder.read("serve.err").split("udp:").nth(1).unwrap().lines().next().unwrap().to_owned();
    let (socket, mut nonce) = (UdpSocket::bind("127.0.0.1:0").unwrap(), 0u8);
    socket.set_read_timeout(Some(std::time::Duration::from_secs(5))).unwrap();
    let mut ask = |first| {
        let mut answer = [0; 9000];
        nonce = nonce.wrapping_add(1);
        socket.send_to(&interest(first, nonce, nonce), &address).unwrap();
        socket.recv(&mut answer).map_or(Vec::new(), |length| answer[..length].to_vec())
    };
    // The emulator's own producer answers with a Data, and an unknown name gets a NoRoute Nack.
    assert_eq!(ask(b'p')[0], 6);
    assert_eq!(ask(b'x')[2..11], [0xfd, 3, 0x20, 5, 0xfd, 3, 0x21, 1, 150]);

    let put = folder.write("in", "").spawn("put", "put /x in --via unix:p.sock").wait_for("ready");
    folder.ndnemu("get /x empty --via unix:c.sock").success();
    put.stop(Signal::SIGKILL);
    eventually("the manifest to go stale and the prefix to be withdrawn", || {
        folder.ndnemu("get /x again --force --via unix:c.sock").stderr.contains("NoRoute")
    });
    let outcome = Outcome(serve.stop(Signal::SIGTERM).json());
    assert_eq!(outcome.node("c")["clients_dropped"], 2);
    assert!(outcome.node("c")["nacks_no_route"].as_u64().unwrap() > 1);
}
