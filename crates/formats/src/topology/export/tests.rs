//! What the other tools' parsers demand of a file.

use std::collections::HashSet;
use std::path::Path;

use super::Format;
use crate::topology::import;

fn convert(text: &str, format: Format) -> (String, String) {
    let topology = import::parse(text, Path::new("net")).unwrap();
    (format.write(&topology), format.losses(&topology).join("; "))
}

#[test]
fn mini_ndn_links_have_whole_milliseconds_and_at_most_a_gigabit() {
    let (text, losses) = convert("a b\nb c 2.6ms 10Gbps\nc d 12us 1Gbps", Format::MiniNdn);
    assert!(
        text.ends_with("[links]\na:b delay=1ms\nb:c delay=3ms\nc:d delay=1ms bw=1000\n"),
        "{text}"
    );
    assert!(
        ["rounded", "missing delays", "1Gbps", "follow delay"].iter().all(|it| losses.contains(it))
    );
    assert_eq!(convert("[nodes]\na: _\nb: _\n[links]\na:b delay=5ms", Format::MiniNdn).1, "");
}

#[test]
fn mini_ndn_queues_leave_room_for_the_packets_in_flight() {
    let links =
        "source,target,delay,bandwidth,queue\na,b,10ms,8.192Mbps,0\nb,c,10ms,,0\nc,d,10ms,1Gbps,";
    let (text, losses) = convert(links, Format::MiniNdn);
    let expected = "a:b delay=10ms bw=8.192 max_queue_size=11\nb:c delay=10ms\n\
                    c:d delay=10ms bw=1000 max_queue_size=1322\n";
    assert!(text.ends_with(expected), "{text}");
    assert!(losses.contains("in flight") && losses.contains("without a bandwidth"), "{losses}");
}

#[test]
fn mini_ndn_names_leave_room_for_their_interfaces() {
    let star: String =
        (0..12).map(|leaf| format!("Frankfurt-am-Main Frankfurt-Oder-{leaf}\n")).collect();
    let (text, _) = convert(&format!("{star}-7 frankfurt"), Format::MiniNdn);
    let copy = import::parse(&text, Path::new("net")).unwrap();
    for (node, degree) in copy.nodes.iter().zip(copy.degrees()) {
        assert!(format!("{}-eth{degree}", node.name).len() <= 15 && !node.name.starts_with('-'));
    }
    let distinct: HashSet<_> = copy.nodes.iter().map(|node| node.name.to_lowercase()).collect();
    assert_eq!((distinct.len(), copy.links.len()), (15, 13));
    let switches = "node = [{ name = 'x1', switch = true }, { name = 'core', switch = true }]";
    assert!(convert(switches, Format::MiniNdn).0.contains("[switches]\nx1: _\ns2: _\n"));
}

#[test]
fn ndnsim_metrics_keep_their_proportions_and_paths_fit_in_16_bits() {
    let metrics = |text| -> Vec<u32> {
        let (text, _) = convert(text, Format::Ndnsim);
        let rows = text.lines().skip_while(|line| !line.starts_with("# src")).skip(1);
        rows.map(|row| row.split(' ').nth(3).unwrap().parse().unwrap()).collect()
    };
    assert_eq!(metrics("a b 60000\nb c 20"), [60_000, 20]);
    assert_eq!(metrics("a b 0.25\nb c 1.5"), [25, 150]);
    assert_eq!(metrics("a b 1000000\nb c 3000000"), [10_000, 30_000]);
    let long = metrics("a b 40001\nb c 40001\nc d 80002");
    assert!(long.iter().sum::<u32>() < 65_534 && long[2].abs_diff(2 * long[0]) <= 1, "{long:?}");
}

#[test]
fn ndnsim_links_leave_no_column_to_inherit() {
    let (text, _) = convert("source,target,delay_ms,queue\na,b,80,5\nb,c,,", Format::Ndnsim);
    assert!(text.ends_with("a b 1Gbps 1 80ms 5\nb c 1Gbps 1 1ms 100\n"), "{text}");
}
