//! Captures and `ndnemu inspect`.

use serde_json::Value;

use crate::support::{Folder, Outcome};
use crate::testbed::sketch;

fn records(folder: &Folder, arguments: &str) -> Vec<Value> {
    folder.ndnemu(&format!("inspect {arguments} --json")).json()["records"]
        .as_array()
        .unwrap()
        .clone()
}

#[test]
fn each_link_crossing_is_one_frame_in_time_order_in_every_mode() {
    let folder = sketch("c1-a-b-p c2-a b-h");
    for mode in ["virtual", "live", "udp"] {
        let run = format!(
            "run s.toml --mode {mode} --set strategy.name=hr-multicast --capture x.pcapng --json"
        );
        let outcome = Outcome(folder.ndnemu(&run).json());
        for (kind, metric) in [("interest", "interest_hops"), ("data", "data_hops")] {
            assert_eq!(
                records(&folder, &format!("x.pcapng --type {kind}")).len() as u64,
                outcome.count(metric),
                "{mode}"
            );
        }
        assert!(records(&folder, "x.pcapng").is_sorted_by_key(|record| record["time_ns"].as_u64()));
    }
}

#[test]
fn a_capture_can_be_limited_when_written_or_when_read() {
    let folder = sketch("c-a-b-p");
    folder.ndnemu("run s.toml --capture all.pcapng").success();
    folder
        .ndnemu("run s.toml --capture part.pcapng --capture-node b --capture-prefix /p/2")
        .success();
    let part = records(&folder, "part.pcapng");
    assert_eq!(part, records(&folder, "all.pcapng --node b --prefix /p/2"));
    assert!(
        part.len() == 6
            && part.iter().all(|it| it["name"] == "/p/2" && (it["node"] == "b" || it["to"] == "b"))
    );
}

/// The steps of one request of a trace, without their times.
fn follow(chains: &str, trace: &str, settings: &str, which: &str) -> Vec<String> {
    let folder = sketch(chains);
    folder.write("t.csv", format!("time,consumer,name\n{}", trace.replace(' ', "\n")));
    folder
        .ndnemu(&format!("run s.toml --set workload.trace=t.csv --capture x.pcapng {settings}"))
        .success();
    let text = folder.ndnemu(&format!("inspect x.pcapng --follow {which}")).success();
    let words = |line: &str| {
        line.split_whitespace()
            .skip_while(|word| word.parse::<f64>().is_ok())
            .collect::<Vec<_>>()
            .join(" ")
    };
    text.lines().skip(3).filter(|line| !line.is_empty()).map(words).collect()
}

#[test]
fn following_a_request_shows_bids_stores_and_evictions() {
    let settings = "--set strategy={name='magic',window='forever'} --set nodes.x.cache=1";
    let expected = [
        "c request 3 sends an Interest",
        "c -> x Interest hop_count=1",
        "x miss, bids 2",
        "x -> y Interest hop_count=2 max_gain=2.0",
        "y hit",
        "y -> x Data hop_count=1 max_gain=2.0 served_by=y",
        "x stored, evicting /p/1",
        "x -> c Data hop_count=2 max_gain=2.0 served_by=y",
        "c request 3 satisfied",
        "Satisfied at y (hit).",
    ];
    assert_eq!(
        follow("c-x-y-p", "0,c,/p/1 1,c,/p/2 2,c,/p/2", settings, "/p/2 --request 2"),
        expected
    );
}

#[test]
fn following_one_of_two_overlapping_requests_leaves_the_other_out() {
    let steps = follow("c1-a-p c2-a", "0,c1,/p/1 0.0005,c2,/p/1", "", "/p/1 --request 2");
    assert!(steps.iter().all(|step| !step.contains("c1")), "{steps:?}");
    assert_eq!(
        steps[3..5],
        ["a aggregated: waits on a pending Interest", "a -> c2 Data hop_count=2 served_by=p"]
    );
}

#[test]
fn following_a_multicast_shows_both_branches() {
    let steps = follow(
        "c-a-b-p b-d-h",
        "0,c,/p/1",
        "--set strategy.name=hr-multicast --set roles.caches=h",
        "/p/1",
    );
    assert_eq!(steps.iter().filter(|step| step.contains(" Data ")).count(), 5, "{steps:#?}");
    assert!(steps.contains(&"h stored".to_owned()), "{steps:#?}");
}

#[test]
fn following_a_lost_request_shows_where_it_ended() {
    for (at, ending) in
        [("0s", "a: dropped: the link is down"), ("2.5ms", "a: lost: the link broke under it")]
    {
        let settings = format!(
            "--set consumer.tries=1 --set event=[{{at='{at}',link=['a','p'],state='down'}}]"
        );
        let steps = follow("c-a-p", "0,c,/p/1", &settings, "/p/1");
        assert_eq!(steps.last(), Some(&format!("Failed. It ended at {ending}.")));
    }
}

#[test]
fn a_truncated_capture_is_read_up_to_the_cut_with_a_warning() {
    let folder = sketch("c-a-p");
    folder.ndnemu("run s.toml --capture x.pcapng").success();
    let (whole, bytes) =
        (records(&folder, "x.pcapng"), std::fs::read(folder.path("x.pcapng")).unwrap());
    folder.write("cut.pcapng", &bytes[..bytes.len() - 10]);
    assert_eq!(records(&folder, "cut.pcapng"), whole[..whole.len() - 1]);
    assert!(folder.ndnemu("inspect cut.pcapng").stderr.contains("truncated"));
    folder.ndnemu("inspect s.toml").assert_refused("not a pcap or pcapng file");
    folder.ndnemu("inspect x.pcapng --follow /p/99").assert_refused("0 requests for /p/99");
}

/// A classic pcap file of UDP on loopback, behind a link header of the given type and size.
fn tcpdump(link: u32, link_header: &[u8], datagrams: &[(u16, u16, &[u8])]) -> Vec<u8> {
    let mut file = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 262_144, link].map(u32::to_le_bytes).concat();
    for (&(from, to, payload), second) in datagrams.iter().zip(1..) {
        let length = payload.len() as u16 + 8;
        let headers =
            [0x4500, length + 20, 0, 0, 0x4011, 0, 0x7f00, 1, 0x7f00, 1, from, to, length, 0]
                .map(u16::to_be_bytes);
        let frame = [link_header, &headers.concat(), payload].concat();
        file.extend(
            [second, 0, frame.len() as u32, frame.len() as u32].map(u32::to_le_bytes).concat(),
        );
        file.extend(frame);
    }
    file
}

#[test]
fn tcpdumps_files_are_read_too() {
    // hop_count = 1, and then an Interest or a Data for /a.
    let interest = [0x28, 1, 0x0a, 14, 0x0a, 3, 8, 1, b'a', 0x11, 7, 0, 0, 0, 0, 0, 0, 0];
    let data = [0x28, 1, 0x12, 5, 0x0a, 3, 8, 1, b'a'];
    // With segmentation offload, tcpdump sees several datagrams as one.
    let joined = [data, data].concat();
    let datagrams = [
        (1000, 2000, &interest[..]),
        (53, 53, b"other"),
        (2000, 1000, &data),
        (2000, 3000, &joined),
    ];
    for (link, header) in [(1, [&[0; 12][..], &[8, 0]].concat()), (276, vec![0; 20])] {
        let folder = Folder::new();
        folder.write("x.pcap", tcpdump(link, &header, &datagrams));
        let followed = folder.ndnemu("inspect x.pcap --follow /a --json");
        assert!(followed.stderr.contains("not whole ndnemu packets: 1"));
        let followed = followed.json();
        assert_eq!(
            (&followed["ending"], &followed["path"][1]),
            (&"Satisfied.".into(), &"127.0.0.1:2000".into())
        );
        assert_eq!(records(&folder, "x.pcap --node 127.0.0.1:3000").len(), 2);
    }
}

/// A pcap file of raw IP packets, each cut to `snap` bytes.
fn raw_ip(packets: &[Vec<u8>], snap: usize) -> Vec<u8> {
    let mut file =
        [0xa1b2_c3d4, 0x0004_0002, 0, 0, snap as u32, 101].map(u32::to_le_bytes).concat();
    for (packet, second) in packets.iter().zip(1..) {
        let kept = &packet[..packet.len().min(snap)];
        file.extend(
            [second, 0, kept.len() as u32, packet.len() as u32].map(u32::to_le_bytes).concat(),
        );
        file.extend(kept);
    }
    file
}

/// A UDP datagram as the IP packets that carry 1,000 bytes of it each.
fn fragments(ports: [u16; 2], payload: &[u8]) -> Vec<Vec<u8>> {
    let header = [ports[0], ports[1], payload.len() as u16 + 8, 0].map(u16::to_be_bytes);
    let datagram = [&header.concat(), payload].concat();
    let packet = |(part, index): (&[u8], u16)| {
        let more = if usize::from(index + 1) * 1000 < datagram.len() { 0x2000 } else { 0 };
        let (length, place) = (part.len() as u16 + 20, more | (index * 125));
        let header = [0x4500, length, ports[0], place, 0x4011, 0, 0x7f00, 1, 0x7f00, 1];
        [&header.map(u16::to_be_bytes).concat(), part].concat()
    };
    datagram.chunks(1000).zip(0..).map(packet).collect()
}

#[test]
fn ip_fragments_are_joined_and_frames_that_were_cut_short_are_not_called_unanswered() {
    let interest = [0x28, 1, 0x0a, 14, 0x0a, 3, 8, 1, b'a', 0x11, 7, 0, 0, 0, 0, 0, 0, 0];
    // A Data for /a with 2,560 bytes of payload.
    let data =
        [&[0x28, 1, 0x12, 0x88, 20, 0x0a, 3, 8, 1, b'a', 0x1a, 0x80, 20][..], &[7; 2560]].concat();
    let mut packets = [fragments([1000, 2000], &interest), fragments([2000, 1000], &data)].concat();
    packets.swap(1, 3);
    let follow = |file| Folder::new().write("x.pcap", file).ndnemu("inspect x.pcap --follow /a");
    assert!(follow(raw_ip(&packets, 65_535)).success().contains("Satisfied"));

    let cut = follow(raw_ip(&packets, 96));
    assert!(
        cut.stderr.contains("snap length") && !cut.stdout.contains("Unanswered"),
        "{}",
        cut.stdout
    );
    let incomplete = follow(raw_ip(&packets[..3], 65_535));
    assert!(incomplete.stderr.contains("fragments"), "{}", incomplete.stderr);
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_named_in_every_mode() {
    for mode in ["virtual", "live", "udp"] {
        let full = sketch("c-a-p").ndnemu(&format!("run s.toml --capture /dev/full --mode {mode}"));
        assert!(full.status != Some(0) && full.stderr.contains("No space left"), "{}", full.stderr);
    }
}
