//! What an application sees on a node's sockets: management, bursts, large packets and neighbours.

use std::io::{Read, Write};
use std::mem::MaybeUninit;
use std::net::TcpStream;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use nix::sys::signal::Signal;

use crate::support::{Folder, Outcome, Running, eventually};
use crate::testbed::sketch;

fn tlv(kind: u16, parts: &[&[u8]]) -> Vec<u8> {
    let number =
        |n: usize| if n < 253 { vec![n as u8] } else { vec![253, (n >> 8) as u8, n as u8] };
    let value = parts.concat();
    [number(kind.into()), number(value.len()), value].concat()
}

fn name(uri: &str, last: &[u8]) -> Vec<u8> {
    tlv(7, &[uri.parse::<ndnemu::Name>().unwrap().wire(), last])
}

/// With CanBePrefix and MustBeFresh, and a lifetime of a minute. The node adds a nonce.
fn interest(name: &[u8]) -> Vec<u8> {
    tlv(5, &[name, &[33, 0, 18, 0, 12, 2, 0xea, 0x60]])
}

fn data(uri: &str, size: usize) -> Vec<u8> {
    tlv(6, &[&name(uri, &[]), &tlv(21, &[&vec![7; size]]), &[22, 3, 27, 1, 0, 23, 0]])
}

fn holds(packet: &[u8], part: &[u8]) -> bool {
    packet.windows(part.len()).any(|window| window == part)
}

struct App(UnixStream);

impl App {
    fn at(folder: &Folder, socket: &str) -> Self {
        let stream = UnixStream::connect(folder.path(socket)).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        Self(stream)
    }

    fn send(&mut self, packet: &[u8]) -> &mut Self {
        self.0.write_all(packet).unwrap();
        self
    }

    fn next(&mut self) -> Vec<u8> {
        let mut packet = Vec::new();
        let mut read = |count: usize| {
            packet.resize(packet.len() + count, 0);
            let start = packet.len() - count;
            self.0.read_exact(&mut packet[start..]).unwrap();
            packet[start..].iter().take(2).fold(0, |number, &byte| number << 8 | usize::from(byte))
        };
        let length = Some(read(2) % 256).filter(|&short| short < 253).unwrap_or_else(|| read(2));
        read(length);
        packet
    }

    /// Whether [`Self::next`] would have something at once.
    fn has_packet(&self) -> bool {
        let flags = nix::libc::MSG_PEEK | nix::libc::MSG_DONTWAIT;
        socket2::SockRef::from(&self.0).recv_with_flags(&mut [MaybeUninit::uninit()], flags).is_ok()
    }

    /// Its status code.
    fn command(&mut self, verb: &str, parameters: &[&[u8]]) -> u16 {
        let command = name(&format!("/localhost/nfd/{verb}"), &tlv(8, &[&tlv(104, parameters)]));
        self.status_of(&interest(&command), &command)
    }

    /// That of the response to an Interest with this name.
    fn status_of(&mut self, interest: &[u8], name: &[u8]) -> u16 {
        let response = self.send(interest).next();
        let status =
            response.split_at(name.len()).1.windows(4).find(|it| it[0] == 102 && it[1] <= 2);
        status.map_or(
            0,
            |it| if it[1] == 1 { it[2].into() } else { u16::from_be_bytes([it[2], it[3]]) },
        )
    }

    fn serves(mut self, prefix: &str) -> Self {
        assert_eq!(self.command("rib/register", &[&name(prefix, &[])]), 200);
        self
    }

    /// The first segment.
    fn dataset(&mut self, dataset: &str) -> Vec<u8> {
        self.send(&interest(&name(&format!("/localhost/nfd/{dataset}"), &[]))).next()
    }

    fn awaits_route(&mut self, prefix: &str) {
        eventually(prefix, || holds(&self.dataset("fib/list"), &name(prefix, &[])));
    }
}

fn serve(folder: &Folder, name: &str, arguments: &str) -> Running {
    folder.spawn(name, &format!("serve s.toml --json {arguments}")).wait_for("ready")
}

#[test]
fn the_largest_packets_and_a_burst_cross_the_network_and_disconnect_nobody() {
    for mode in ["live", "udp"] {
        let folder = sketch("c-a-p");
        let network = serve(&folder, "serve", &format!("--mode {mode} --attach c=unix:c p=unix:p"));
        let (mut consumer, mut producer) =
            (App::at(&folder, "c"), App::at(&folder, "p").serves("/x"));
        consumer.awaits_route("/x");
        let long = format!("/x/{}", "y".repeat(8700));
        for (uri, size) in [("/x/1", 8777), (&long, 76)] {
            consumer.send(&[5, 2, 7, 9]).send(&interest(&name(uri, &[])));
            assert!(holds(&producer.next(), &name(uri, &[])));
            producer.send(&data(uri, size));
            assert_eq!((data(uri, size).len(), consumer.next()), (8800, data(uri, size)));
        }
        let mut neighbor = App::at(&folder, "p");
        (0..10_000).for_each(|n| _ = neighbor.send(&interest(&name(&format!("/x/b/{n}"), &[]))));
        for n in 0..10_000 {
            assert!(holds(&producer.next(), &name(&format!("/x/b/{n}"), &[])));
            producer.send(&data(&format!("/x/b/{n}"), 1000));
        }
        (0..10_000)
            .for_each(|n| assert!(holds(&neighbor.next(), &name(&format!("/x/b/{n}"), &[]))));
        let outcome = Outcome(network.stop(Signal::SIGINT).json());
        assert_eq!((outcome.count("satisfied"), outcome.count("data_hops")), (10_002, 4));
        assert_eq!(
            ["clients_dropped", "dropped_malformed"].map(|it| outcome.0["counters"][it].as_u64()),
            [Some(0), Some(2)]
        );
    }
}

#[test]
fn multicast_reaches_members_on_every_node_under_any_placement() {
    let folder = sketch("c-a-p c-b-p");
    let settings =
        "--set strategy.name=hr-multicast --set forwarding.prefix=[{prefix='/g',name='multicast'}]";
    let _network =
        serve(&folder, "serve", &format!("{settings} --attach c=unix:c b=unix:b p=unix:p"));
    let mut members = ["c", "b", "p", "p"]
        .map(|node| App::at(&folder, node).serves("/g").serves(&format!("/on/{node}")));
    for (member, prefix) in
        (0..4).flat_map(|at| ["/on/c", "/on/b", "/on/p"].map(|prefix| (at, prefix)))
    {
        members[member].awaits_route(prefix);
    }
    for sender in 0..4 {
        let uri = format!("/g/{sender}");
        members[sender].send(&interest(&name(&uri, &[])));
        for (_, member) in members.iter_mut().enumerate().filter(|it| it.0 != sender) {
            assert!(
                holds(&member.next(), &name(&uri, &[])),
                "each gets it, and no earlier one again"
            );
        }
        members[(sender + 1) % 4].send(&data(&uri, 1));
        assert_eq!(members[sender].next(), data(&uri, 1));
    }
}

#[test]
fn management_shows_the_tables_in_segments_and_sets_strategies() {
    let folder = sketch("c-a-p");
    let _network = serve(&folder, "serve", "--attach a=unix:a");
    let mut app =
        (0..400).fold(App::at(&folder, "a"), |app, n| app.serves(&format!("/many/prefixes/{n}")));
    let strategy = |it: &str| tlv(107, &[&name(&format!("/localhost/nfd/strategy/{it}"), &[])]);
    let [root, prefix] = ["/", "/s"].map(|it| name(it, &[]));
    for (verb, parameters, expected) in [
        ("strategy-choice/set", vec![&prefix, &strategy("asf/v=5/probe-interval~2s")], 200),
        (
            "strategy-choice/set",
            vec![&prefix, &strategy("asf/v=5/probing-interval~30000/max-timeouts~5")],
            200,
        ),
        ("strategy-choice/set", vec![&prefix, &strategy("asf/probing-interval~soon")], 409),
        ("strategy-choice/set", vec![&prefix, &strategy("asf/colour~red")], 409),
        ("strategy-choice/set", vec![&prefix, &strategy("flooding")], 404),
        ("strategy-choice/set", vec![&prefix], 400),
        ("strategy-choice/unset", vec![&root], 400),
        ("rib/register", vec![&name(&"/a".repeat(33), &[])], 414),
        ("faces/create", vec![&tlv(114, &[b"ether://[01:00:5e:00:17:aa]"])], 406),
        ("faces/update", vec![&tlv(108, &[&[1]]), &tlv(112, &[&[1]])], 200),
    ] {
        let parameters: Vec<&[u8]> = parameters.into_iter().map(Vec::as_slice).collect();
        assert_eq!(app.command(verb, &parameters), expected, "{verb} {parameters:?}");
    }
    for (dataset, expected) in [
        ("strategy-choice/list", [&prefix[..], &strategy("asf/v=5")].concat()),
        ("status/general", b"ndnemu-".to_vec()),
        ("faces/list", b"ndnemu://p".to_vec()),
        ("faces/channels", b"unix://".to_vec()),
        ("cs/info", vec![131, 1, 10]),
        ("fib/list", name("/p", &[])),
    ] {
        assert!(holds(&app.dataset(dataset), &expected), "{dataset}");
    }
    let first = app.dataset("rib/list");
    let (name_length, last_prefix) = (usize::from(first[5]), name("/many/prefixes/399", &[]));
    assert!(first.len() <= 8800 && !holds(&first, &last_prefix));
    let second = [&first[4..5 + name_length], &[1]].concat();
    assert!(holds(&app.send(&interest(&second)).next(), &last_prefix));
}

#[test]
fn two_networks_reach_each_other_as_neighbors_if_the_second_lets_the_first_register() {
    for protocol in ["udp", "tcp"] {
        let folder = sketch("c-a-p");
        let attach =
            format!("--set faces={{management='any',mtu=1400}} --attach a={protocol}:0 c=unix:far");
        let _far = serve(&folder, "far", &attach);
        let address =
            folder.read("far.err").split(" at ").nth(1).unwrap().lines().next().unwrap().to_owned();
        let neighbor =
            format!("neighbor=[{{node='a',address='{address}',routes='/far',announce='/near'}}]");
        let _near = serve(&folder, "near", &format!("--set {neighbor} --attach c=unix:near"));
        let mut apps = ["near", "far"].map(|it| App::at(&folder, it).serves(&format!("/{it}")));
        for (asking, prefix) in [(0, "/far"), (1, "/near")] {
            apps[asking].awaits_route(prefix);
            let uri = format!("{prefix}/1");
            // Until the other network has the route too, it answers with a Nack.
            let [near, far] = &mut apps;
            let (asker, asked) = if asking == 0 { (near, far) } else { (far, near) };
            eventually("an Interest to reach the other network", || {
                asker.send(&interest(&name(&uri, &[])));
                eventually("the Interest or its Nack", || asker.has_packet() || asked.has_packet());
                let has_arrived = asked.has_packet();
                if !has_arrived {
                    asker.next();
                }
                has_arrived
            });
            assert!(holds(&asked.next(), &name(&uri, &[])));
            asked.send(&data(&uri, 8000));
            assert_eq!(asker.next(), data(&uri, 8000));
        }
    }
}

#[test]
fn by_default_a_face_that_is_not_local_cannot_manage() {
    let folder = sketch("c-a-p");
    let _network = serve(&folder, "serve", "--attach a=udp:0");
    let address =
        folder.read("serve.err").split("udp:").nth(1).unwrap().lines().next().unwrap().to_owned();
    let socket = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    let command = name("/localhost/nfd/rib/register", &tlv(8, &[&tlv(104, &[&name("/x", &[])])]));
    for asked in [command, name("/x/1", &[])] {
        socket.send_to(&interest(&asked), &address).unwrap();
    }
    let mut answer = [0; 9000];
    let length = socket.recv(&mut answer).unwrap();
    assert!(
        answer[0] == 100 && holds(&answer[..length], &name("/x/1", &[])),
        "only the Nack comes"
    );
}

#[test]
fn an_announcement_registers_its_prefix() {
    let folder = sketch("c-a-p");
    let _network = serve(&folder, "serve", "--attach c=unix:c p=unix:p");
    let mut producer = App::at(&folder, "p");
    let command = name("/localhost/nfd/rib/announce", &tlv(2, &[&[0; 32]]));
    let announce = |data: &[u8]| tlv(5, &[&command, &tlv(36, &[data])]);
    let (meta, content) = (tlv(20, &[&[24, 1, 5]]), tlv(21, &[&tlv(109, &[&[0xea, 0x60]])]));
    let announcement =
        tlv(6, &[&name("/new/32=PA/v=1/seg=0", &[]), &meta, &content, &[22, 3, 27, 1, 0, 23, 0]]);
    assert_eq!(producer.status_of(&announce(&data("/new", 1)), &command), 400);
    assert_eq!(producer.status_of(&announce(&announcement), &command), 200);
    App::at(&folder, "c").awaits_route("/new");
    assert!(holds(&producer.dataset("rib/list"), &[111, 1, 129, 106, 2, 8, 0]));
}

#[test]
fn a_route_over_a_link_is_followed_and_is_not_advertised() {
    let folder = sketch("c-a-p");
    let _network = serve(&folder, "serve", "--attach c=unix:c a=unix:a");
    let (mut consumer, mut producer) = (App::at(&folder, "c"), App::at(&folder, "a").serves("/x"));
    // It would have the Interest, but for the route over the link.
    let _rival = App::at(&folder, "c").serves("/x");
    let over_link_to = |node: u8| [name("/x/y", &[]), tlv(105, &[&[1, node]])].concat();
    assert_eq!(consumer.command("rib/register", &[&over_link_to(2)]), 410);
    assert_eq!(consumer.command("rib/register", &[&over_link_to(1), &tlv(108, &[&[2]])]), 200);
    consumer.send(&interest(&name("/x/y/1", &[])));
    assert!(holds(&producer.next(), &name("/x/y/1", &[])));

    // A later advertisement has come, so the route would have too.
    let _later = consumer.serves("/later");
    producer.awaits_route("/later");
    assert!(!holds(&producer.dataset("fib/list"), &name("/x/y", &[])));
}

/// The first line of the answer to a browser's handshake, and the connection.
fn open_websocket(address: &str, origin: &str) -> (String, TcpStream) {
    let mut stream = TcpStream::connect(address).unwrap();
    let key = "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13";
    let upgrade = "Connection: Upgrade\r\nUpgrade: websocket";
    let request =
        format!("GET / HTTP/1.1\r\nHost: x\r\n{upgrade}\r\n{key}\r\nOrigin: {origin}\r\n\r\n");
    stream.write_all(request.as_bytes()).unwrap();
    let mut answer = Vec::new();
    while !answer.ends_with(b"\r\n\r\n") {
        let mut byte = [0];
        stream.read_exact(&mut byte).unwrap();
        answer.extend(byte);
    }
    (String::from_utf8(answer).unwrap().lines().next().unwrap().into(), stream)
}

#[test]
fn a_browser_attaches_by_websocket_unless_its_page_is_foreign() {
    let folder = sketch("c-a-p");
    let settings = "--set faces.origins=['https://app.example'] --attach c=ws:0 c=unix:c p=unix:p";
    let _network = serve(&folder, "serve", settings);
    let log = folder.read("serve.err");
    let address = log.split_whitespace().find_map(|word| word.strip_prefix("ws:")).unwrap();
    assert!(address.starts_with("127.0.0.1:"));
    assert!(open_websocket(address, "https://other.example").0.contains("403"));

    let mut producer = App::at(&folder, "p").serves("/x");
    App::at(&folder, "c").awaits_route("/x");
    for (origin, uri) in [("http://localhost:8000", "/x/1"), ("https://app.example", "/x/2")] {
        let (status, mut browser) = open_websocket(address, origin);
        assert!(status.contains("101"), "{status}");
        // Binary messages with a mask of zeros. The first is no whole packet, and is ignored.
        for message in [vec![5, 9, 7], interest(&name(uri, &[]))] {
            browser
                .write_all(
                    &[&[0x82, 0x80 | message.len() as u8, 0, 0, 0, 0], &message[..]].concat(),
                )
                .unwrap();
        }
        assert!(holds(&producer.next(), &name(uri, &[])));
        producer.send(&data(uri, 5));
        let expected = [&[0x82, data(uri, 5).len() as u8], &data(uri, 5)[..]].concat();
        let mut message = vec![0; expected.len()];
        browser.read_exact(&mut message).unwrap();
        assert_eq!(message, expected);
    }
}
