mod headers;
mod layouts;
mod roles;
mod sizes;
mod times;

use std::collections::HashSet;
use std::io::Write;

use ndnemu_core::packet::NodeIdExt;
use ndnemu_core::settings::{Section, Value};
use ndnemu_core::units::TimeExt;

use super::*;
use crate::input::parse_override;
use crate::request::ByteRange;

/// Reads a trace on the nodes a and b, which consume, and p and q, which produce `/p` and `/q`.
fn read_with(bytes: impl AsRef<[u8]>, settings: &str) -> Result<(Vec<Request>, Vec<String>)> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("t");
    std::fs::write(&path, bytes).unwrap();
    let settings = parse_override(&format!("workload={{{settings}}}"))?;
    let section = Section(&settings.entries()[0].1);
    let size = section.read("size", |it| it.bytes(0..=u64::MAX))?;
    let trace = Arc::new(Trace::open(Options {
        path,
        columns: Columns::read(section)?,
        notation: Notation::read(section)?,
        tick: section.read("tick", Value::duration)?,
        ids_are_names: None,
        rate: 2.0,
        speed: section.read("speed", Value::positive)?.unwrap_or(1.0),
        payload: 1024,
        segment: 8192,
        sizes: size.map(|size| Sizes::Uniform(size, size)),
        seed: 1,
        network_seed: 1,
        nodes: Directory::new(["a", "b", "p", "q"].into_iter()),
        consumers: NodeId::range(2).collect(),
        prefixes: vec![
            ("/p".parse().unwrap(), NodeId::new(2)),
            ("/q".parse().unwrap(), NodeId::new(3)),
        ],
        prefixes_given: true,
        components: None,
    })?);
    Ok((Trace::stream(&trace)?.collect::<Result<_>>()?, trace.notes.clone()))
}

fn read_bytes(bytes: &[u8], columns: &str) -> Result<(Vec<Request>, Vec<String>)> {
    read_with(bytes, &format!("columns = {{ {columns} }}"))
}

fn refusal(text: &str, settings: &str) -> String {
    read_with(text, settings).unwrap_err().to_string()
}

fn read(text: &str) -> Vec<Request> {
    read_bytes(text.as_bytes(), "").unwrap().0
}

fn millis(requests: &[Request]) -> Vec<f64> {
    requests.iter().map(|request| request.time.as_millis_f64()).collect()
}

fn ids(requests: &[Request]) -> Vec<String> {
    let id =
        |request: &Request| String::from_utf8(request.name.components().last().unwrap().into());
    requests.iter().map(|request| id(request).unwrap()).collect()
}

const CLEAN: &str = "time,consumer,name\n0.5,a,/p/café\n1.25,b,/q/2\n";

#[test]
fn named_columns_give_time_consumer_and_name() {
    let request = |millis, consumer, uri: &str| {
        Request::new(Time::from_millis(millis), NodeId::new(consumer), uri.parse().unwrap())
    };
    assert_eq!(read(CLEAN), [request(500, 0, "/p/caf%C3%A9"), request(1250, 1, "/q/2")]);
}

#[test]
fn a_file_as_people_save_it_reads_like_the_clean_one() {
    let utf16 = |bytes: fn(u16) -> [u8; 2], text: &str| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    let marked = format!("\u{feff}{CLEAN}");
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(&utf16(u16::to_le_bytes, &marked)).unwrap();
    let zstd = |part: &str| {
        ruzstd::encoding::compress_to_vec(
            part.as_bytes(),
            ruzstd::encoding::CompressionLevel::Fastest,
        )
    };
    let variants = [
        marked.clone().into_bytes(),
        utf16(u16::to_le_bytes, CLEAN),
        utf16(u16::to_be_bytes, &marked),
        encoding_rs::WINDOWS_1252.encode(CLEAN).0.into_owned(),
        CLEAN.replace('\n', "\r\n").into_bytes(),
        CLEAN.replace('\n', "\r").into_bytes(),
        CLEAN.replace(',', "\t").into_bytes(),
        CLEAN.replace(',', " ").into_bytes(),
        "sep=;\nTime (s); Consumer ;NAME\n0,500;a;/p/café\n;;\n1,250;b;/q/2".into(),
        "Requests by name, May\n\nname,size,time_ms,consumer\n\"/p/café\",9,500, \"a\"\n\n/q/2,9,1250,b,,".into(),
        "time,consumer,name\n0.5,a,/p/café\n\u{feff}time,consumer,name\n1.25,b,/q/2".into(),
        gzip.finish().unwrap(),
        [zstd(&CLEAN[..25]), zstd(&CLEAN[25..])].concat(),
    ];
    for bytes in variants {
        assert_eq!(
            read_bytes(&bytes, "").map(|it| it.0),
            Ok(read(CLEAN)),
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
}

#[test]
fn columns_can_be_chosen_by_heading_or_number() {
    for (text, columns) in [
        (
            "when,who,what\n0.5,a,/p/café\n1.25,b,/q/2",
            "name = 'what', time = 'When', consumer = 'who'",
        ),
        ("a,0.5,/p/café\nb,1.25,/q/2", "name = 3, time = 2, consumer = 1"),
    ] {
        assert_eq!(read_bytes(text.as_bytes(), columns).unwrap().0, read(CLEAN));
    }
    assert_eq!(millis(&read_bytes(CLEAN.as_bytes(), "time = false").unwrap().0), [0.0, 500.0]);
}

#[test]
fn ids_never_collapse_and_always_go_to_one_producer() {
    let list = [
        "7",
        "007",
        "7.0",
        "a/b",
        "a%2Fb",
        "http://x/?a=1,2",
        "http://x/?a=1,2#",
        "/",
        ".",
        "name",
        "7",
    ];
    let requests = read(&list.join("\n"));
    assert_eq!(ids(&requests), list);
    assert_eq!(requests[0].name, requests[10].name);
    assert_eq!(millis(&requests)[..3], [0.0, 500.0, 1000.0]);
    assert_eq!(requests, read(&list.join("\n")));
    let distinct =
        |of: fn(&Request) -> String| requests.iter().map(of).collect::<HashSet<_>>().len();
    assert_eq!(distinct(|it| format!("{:?}", it.consumer)), 2);
    assert_eq!(distinct(|it| it.name.to_string()[..2].to_owned()), 2);
    assert_eq!(
        read("id,producer\n7,q\n7,p").iter().map(|it| it.name.to_string()).collect::<Vec<_>>(),
        ["/q/7", "/p/7"]
    );
}

#[test]
fn times_may_be_epoch_values_or_iso_8601_and_may_repeat() {
    for [first, second] in [
        ["1700000000.000001", "1700000001.500001"],
        ["1700000000000", "1700000001500"],
        ["1700000000000000", "1700000001500000"],
        ["1700000000000000001", "1700000001500000001"],
        ["2024-02-29T23:59:59Z", "2024-03-01T01:00:00.5+01:00"],
        ["2024-02-29 23:59:59", "2024-03-01 00:00:00.500"],
    ] {
        let requests =
            read_with(format!("timestamp,id\n{first},1\n{first},2\n{second},3"), "tick = 0")
                .unwrap()
                .0;
        assert_eq!(millis(&requests), [0.0, 0.0, 1500.0], "{first}");
    }
}

#[test]
fn logs_give_urls_times_and_one_consumer_per_client() {
    let common = "h1 - - [10/Oct/2000:13:55:36 -0700] \"GET /a b.gif HTTP/1.0\" 200 1\n\
        h2 - - [10/Oct/2000:13:55:37 -0700] \"POST /form HTTP/1.0\" 200 1\n\
        h1 - u [10/Oct/2000:20:55:39 +0000] \"GET /p/x HTTP/1.1\" 304 - \"-\" \"agent [1]\"\n\
        h1 - - [10/Oct/2000:13:55:36 -0700] \"GET /c\" 200 1";
    let squid = "100000000.000 5 h1 TCP_MISS/200 9 GET http://x/a - DIRECT/x text/html\n\
        100000001.000 5 h2 TCP_MISS/200 9 CONNECT x:443 - DIRECT/x -\n\
        100000003.000 5 h1 TCP_HIT/200 9 GET http://x/b - NONE/- -\n\
        100000000.500 5 h1 TCP_HIT/200 9 GET http://x/c - NONE/- -";
    for (log, urls, late) in [
        (common, ["/a b.gif", "/p/x", "/c"], 3500.0),
        (squid, ["http://x/a", "http://x/b", "http://x/c"], 3050.0),
    ] {
        let (requests, notes) = read_bytes(log.as_bytes(), "").unwrap();
        assert_eq!(
            (ids(&requests), millis(&requests)),
            (urls.map(String::from).into(), vec![0.0, 3000.0, late])
        );
        assert!(requests.iter().all(|request| request.consumer == requests[0].consumer));
        assert!(
            notes[0].ends_with("not GET requests: 1") && notes[1].contains("out of time order")
        );
    }
}

#[test]
fn bad_rows_are_refused_with_cause_and_line() {
    let long = format!("id\n{}", "x".repeat(70_000));
    for (text, expected) in [
        ("", "t: the trace file is empty"),
        ("consumer,name\n", "t: the trace has no requests"),
        ("consumer,name\na,/p/1\nbb,/p/1", "t:3: unknown node \"bb\"; did you mean \"b\""),
        ("consumer,name\np,/p/1", "t:2: node \"p\" is not a consumer"),
        (
            "consumer,name\na,/pp/1",
            "t:2: no node produces \"/pp/1\": unknown prefix \"/pp\"; did you mean \"/p\"",
        ),
        ("consumer,name\na,/p/1\na", "t:3: this row has no name"),
        ("consumer,url\na,http://x/1,2", "t:2: this row has more cells"),
        ("consumer,name\na,\"/p/1", "t:2: a quoted cell must end"),
        ("time,id\n31/02/2024,1", "t:2: the time \"31/02/2024\" is not"),
        ("time\tid\n1,234\t1", "t:2: the time \"1,234\" is ambiguous"),
        ("1,2\n3,4", "t:1: no header names the id column"),
        ("id\n1\0", "t:2: this is not a text file"),
        (&long, "t:2: a line is limited to 64 KiB"),
    ] {
        let message = read_bytes(text.as_bytes(), "").unwrap_err().to_string();
        assert!(message.contains(expected), "{message} lacks {expected}");
    }
}

#[test]
fn an_id_that_is_also_a_heading_stays_an_id() {
    let (requests, _) = read_bytes(b"0,a\n1,b\n2,key\n3,t\n", "name=2,time=1").unwrap();
    assert_eq!(ids(&requests), ["a", "b", "key", "t"]);
    let titles = ["Blade Runner", "The Key", "Star Wars", "The Third Man"];
    assert_eq!(ids(&read(&titles.join("\n"))), titles);
}

#[test]
fn ragged_rows_are_not_taken_for_ids() {
    for text in ["1 100 512\n2 200 512 x\n", "time url\n2024-01-01 12:00:00 a\n"] {
        let message = read_bytes(text.as_bytes(), "").unwrap_err().to_string();
        assert!(message.contains("differ in their number of cells"), "{message}");
    }
}

#[test]
fn minutes_and_compact_dates_keep_their_gaps() {
    for text in ["Time (min),url\n0,a\n1,b", "Request Time,url\n20240101120000,a\n20240101120100,b"]
    {
        assert_eq!(millis(&read(text)), [0.0, 60_000.0], "{text}");
    }
}

#[test]
fn ignored_columns_are_named() {
    let (_, notes) = read_bytes(b"id,time,film\n1,0,a\n", "").unwrap();
    assert!(notes[0].ends_with("ids are from the column \"id\"; ignored: \"film\""), "{notes:?}");
}
