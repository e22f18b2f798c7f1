//! Which column gets which role, and which rows are requests.

use ndnemu_core::units::TimeExt;

use super::*;

fn read_ids(text: &str, settings: &str) -> Vec<String> {
    ids(&read_with(text, settings).unwrap().0)
}

#[test]
fn a_heading_is_known_in_any_spelling() {
    for header in
        ["@timestamp,videoId", "TimeStamp,cacheKey", "event.time,Movie ID", "op_time,request.uri"]
    {
        let requests = read(&format!("{header}\n1,a\n3,b"));
        assert_eq!((ids(&requests).concat(), millis(&requests)), ("ab".into(), vec![1e3, 3e3]));
    }
    assert_eq!(millis(&read("timestampMs,id\n1,a\n3,b")), [1.0, 3.0]);
    assert_eq!(read_ids("id,movieId\n1,a\n2,a", ""), ["a", "a"]);
}

#[test]
fn the_client_is_the_column_that_has_values() {
    let consumers = |header: &str, user: fn(u32) -> &'static str| {
        let rows: String = (0..30).map(|row| format!("{},{},a\n", user(row), row % 15)).collect();
        read(&format!("{header}\n{rows}")).iter().map(|it| it.consumer).collect::<Vec<_>>()
    };
    let by_address = consumers("other,clientIp,url", |_| "x");
    assert_eq!(by_address[..15], by_address[15..]);
    assert!(by_address.iter().any(|&it| it != by_address[0]));
    let connections: String = (0..30).map(|port| format!("10.0.0.1:{port},a\n")).collect();
    let requests = read(&format!("remote_addr,url\n{connections}"));
    assert!(requests.iter().all(|it| it.consumer == requests[0].consumer));
    for user in [|_| "-", |_| "", |row| if row == 3 { "jo" } else { "-" }] {
        assert_eq!(consumers("user,ip,url", user), by_address);
    }
}

#[test]
fn the_time_is_the_column_that_is_a_clock() {
    for (header, rows) in [
        ("time,timestamp", ["0.3,1700000000", "0.1,1700000020"]),
        ("time,timestamp", ["0.1,1700000000", "0.3,1700000020"]),
        ("time,timestamp", ["0.3,0", "0.1,20"]),
        ("time,date", ["0,2024-01-31", "20,2024-02-01"]),
    ] {
        let text = format!("{header},id\n{},a\n{},b", rows[0], rows[1]);
        assert_eq!(millis(&read(&text)), [0.0, 20e3], "{text}");
    }
    let both = "time,timestamp,id\n5,1700000000,a\n25,1700000020,b";
    assert_eq!(millis(&read(both)), [5e3, 25e3]);
}

#[test]
fn only_reads_are_requests() {
    let rows =
        "a,GET\nb,SET\nc,get_lease\nd,HEAD\ne,Read\nf,PROPFIND\ng,getChunk.Init\nh,SET_LEASE";
    for heading in ["op", "Method", "OpType"] {
        assert_eq!(read_ids(&format!("key,{heading}\n{rows}"), "").concat(), "aceg");
    }
    let table = format!("key,op\n{rows}");
    assert_eq!(read_ids(&table, "columns.operation = false").len(), 8);
    assert_eq!(read_ids(&table, "reads = ['head', 'set']"), ["b", "d"]);
    assert_eq!(read_ids("1,R,a\n2,W,b\n3,R,c", "columns.name = 3"), ["a", "c"]);
    assert!(refusal("key,op\na,SET", "").contains("no row is a read"));

    let coded = "key,op\na,28\nb,2a";
    let (requests, notes) = read_with(coded, "").unwrap();
    assert!(
        requests.len() == 2 && notes[0].contains("such as \"28\" (workload.reads"),
        "{notes:?}"
    );
    assert_eq!(read_ids(coded, "reads = 28"), ["a"]);
}

#[test]
fn a_row_of_metas_stands_for_its_count_and_has_its_keys_bytes() {
    let trace = "op_time,key,key_size,op,op_count,size\n0,a,5,GET,3,10\n0,a,5,SET,9,10\n\
        0,b,5,GET,1,20\n1,c,5,GET,0,20\n2,a,5,GET,2,10";
    let requests = read_with(trace, "columns.size = true").unwrap().0;
    assert_eq!(ids(&requests).concat(), "aaabaa");
    assert_eq!(millis(&requests), [0.0, 250.0, 500.0, 750.0, 2000.0, 2500.0]);
    assert_eq!([requests[0].size, requests[3].size], [Some(15), Some(25)]);
    assert_eq!(millis(&read("key,op,size,op_count,key_size\na,GET,1,2,1")), [0.0, 500.0]);
    assert!(refusal("key,op_count\na,1e15", "").contains("t:2: the count \"1e15\""));
}

#[test]
fn an_id_may_be_made_of_several_columns() {
    let table = "x;y\na,b;c\na;b,c\n;c\na,b;c";
    for settings in ["columns.name = ['x', 'y']", "columns.name = [1, 2], header = true"] {
        assert_eq!(read_ids(table, settings), [r"a\,b,c", r"a,b\,c", ",c", r"a\,b,c"]);
    }
    assert!(refusal(table, "columns.name = []").contains("a list of those"));
    assert!(refusal(table, "columns.name = ['x', 'z']").contains("unknown column \"z\""));
}

#[test]
fn a_lifetime_is_in_seconds_unless_it_says_otherwise() {
    let lifetimes = |text: &str, more: &str| -> Vec<f64> {
        let requests = read_with(text, &format!("columns.ttl = true{more}")).unwrap().0;
        requests.iter().map(|it| it.freshness.as_millis_f64()).collect()
    };
    assert_eq!(lifetimes("id,ttl\na,5\nb,0.5\nc,2m\nd,-1\na,", ""), [5e3, 500.0, 12e4, 0.0, 5e3]);
    for heading in ["ttl_ms", "TTL (ms)", "ttlMillis"] {
        assert_eq!(lifetimes(&format!("id,{heading}\na,5"), ""), [5.0], "{heading}");
    }
    assert_eq!(lifetimes("time,id,ttl\n0,a,5", ", speed = 10"), [500.0]);
    assert_eq!(lifetimes("0,k,1,0,7,get,0\n0,k,1,9,7,set,60\n1,k,1,9,7,get,0", ""), [6e4, 6e4]);
    assert_eq!(read("id,ttl\na,5")[0].freshness, Time::ZERO);
    assert!(refusal("id,ttl\na,soon", "columns.ttl = 2").contains("t:2: the lifetime \"soon\""));
    assert!(refusal("id;ttl\na;1.500", "columns.ttl = 2").contains("workload.decimal"));
    assert!(refusal("id\na", "columns.ttl = true").contains("no column of lifetimes"));
}
