//! Servers' logs, caches' traces and rating files.

use super::*;

const W3C_TOP: &str = "#Software: a server\n#Version: 1.0\n#Date: 2024-01-31 23:00:00\n";

#[test]
fn a_w3c_log_may_change_its_fields() {
    let log = format!(
        "{W3C_TOP}#Fields: date time cs-method cs-uri-stem cs-uri-query cs(User-Agent) c-ip sc-bytes\n\
         2024-01-31 23:59:58 GET /a - \"an agent\" 10.0.0.1 70\n\
         2024-01-31 23:59:59 POST /a - - 10.0.0.1 5\n\
         2024-01-31 23:59:59 GET /cut\n\
         {W3C_TOP}#Fields: sc-bytes cs-uri-query cs-uri-stem cs-method time date\n\
         80 x=1 /a GET 00:00:01 2024-02-01\n"
    );
    let (requests, notes) = read_with(&log, "columns.size = true").unwrap();
    assert_eq!(ids(&requests), ["/a", "/a?x=1"]);
    assert_eq!(millis(&requests), [0.0, 3000.0]);
    assert_eq!([requests[0].size, requests[1].size], [Some(70), Some(80)]);
    assert!(notes[1].contains("t:7: cut-off"), "{notes:?}");

    let without_times = format!("{log}#Fields: cs-uri-stem\n/b");
    assert!(refusal(&without_times, "").contains("t:13: these fields have no time"));
    let with_host =
        format!("{log}#Fields: date time cs-host cs-uri-stem\n2024-02-01 00:00:02 h /a");
    let (requests, notes) = read_with(with_host, "").unwrap();
    assert_eq!(ids(&requests)[2], "/a");
    assert!(notes.concat().contains("only later lines name a host"));
}

#[test]
fn cloudfront_has_tabs_a_host_and_no_order() {
    let log = "#Version: 1.0\n\
        #Fields: date time sc-bytes cs-method cs(Host) cs-uri-stem sc-status cs(User-Agent) \
        sc-content-len sc-range-start sc-range-end\n\
        2024-01-31\t10:00:09\t9400\tGET\td1.example\t/v\t200\tan agent\t9000\t-\t-\n\
        2024-01-31\t10:00:00\t402\tGET\td1.example\t/v\t206\t\t2\t10\t11\n\
        2024-01-31\t10:00:05\t777\tGET\td2.example\t/v\t200\t-\t-\t-\t-\n";
    let requests = read_with(log, "columns.size = true").unwrap().0;
    assert_eq!(ids(&requests), ["d1.example/v", "d2.example/v", "d1.example/v"]);
    assert_eq!(requests.iter().flat_map(|it| it.size).collect::<Vec<_>>(), [9000, 777, 9000]);
    assert_eq!(requests[0].range, Some(ByteRange { start: 10, end: 12 }));
}

#[test]
fn json_lines_may_nest_their_fields() {
    let line = |time: &str, method: &str, uri: &str| {
        format!(
            r#"{{"name":"web","ts":{time},"request":{{"method":"{method}","host":"A.example:443","uri":"{uri}","headers":{{"Content-Length":["3"]}}}},"user_id":"","size":64}}"#
        )
    };
    let lines = [
        r#"{"ts":1699999999,"msg":"serving"}"#.into(),
        line("1700000000.000000001", "GET", r"\/caf\u00e9"),
        line("1700000001", "PUT", "/b"),
        line("1700000001", "GET", "/cut")[..70].into(),
        line("1700000002.500000001", "GET", "/b"),
    ];
    for text in [lines.join("\n"), format!("[\n{}\n]", lines.join(",\n"))] {
        let requests = read_with(&text, "columns.size = true").unwrap().0;
        assert_eq!(ids(&requests), ["a.example/café", "a.example/b"]);
        assert_eq!((millis(&requests), requests[1].size), (vec![0.0, 2500.0], Some(64)));
        let chosen = read_with(&text, "columns.name = 'request.uri'").unwrap().0;
        assert_eq!(ids(&chosen), ["/café", "/b"]);
    }
    let long = "{\"id\": 123456789012345678901}\n{\"id\": 123456789012345678902}";
    assert_eq!(ids(&read(long)), ["123456789012345678901", "123456789012345678902"]);
    assert!(refusal("{\"what\": 1}", "").contains("workload.columns.name, from \"what\""));
    assert!(refusal("[\n {\n  \"id\": 1\n }\n]", "").contains("jq -c"));
}

#[test]
fn nginx_writes_a_request_line_and_two_times() {
    let line = |second: u8, request: &str| {
        format!(
            r#"{{"request_time":"0.00{second}","time_local":"31/Jan/2024:10:00:0{second} +0100","request":"{request} HTTP/1.1","body_bytes_sent":"9"}}"#
        )
    };
    let log = [line(1, "GET /a"), line(2, "HEAD /a"), line(5, "GET /b?c")].join("\n");
    assert_eq!(ids(&read(&log)), ["/a", "/b?c"]);
    assert_eq!(millis(&read(&log)), [0.0, 4000.0]);
    assert_eq!(millis(&read(&log.replace("time_local", "other"))), [0.0, 500.0]);
}

#[test]
fn a_logs_host_is_part_of_the_id_and_its_client_is_not() {
    let line =
        |who: &str| format!("{who} [10/Oct/2000:13:55:36 -0700] \"GET /x HTTP/1.1\" 200 1\n");
    let who =
        ["a.example:443 h - -", "b.example:8080 h - -", "h - Jo Doe", "10.0.0.1, 10.0.0.2 - -"];
    let requests = read(&who.map(line).concat());
    assert_eq!(ids(&requests), ["a.example/x", "b.example:8080/x", "/x", "/x"]);
    assert!(requests[..3].iter().all(|it| it.consumer == requests[0].consumer));

    let sites = "host,url\na.example,/x\nb.example,http://c/x\nb.example,x";
    assert_eq!(ids(&read(sites)), ["a.example/x", "http://c/x", "b.example/x"]);
    assert_eq!(ids(&read_with(sites, "columns.host = false").unwrap().0)[0], "/x");
    assert_eq!(ids(&read("host,url\npc.example,/x\n10.0.0.1,/x")), ["/x", "/x"]);
}

#[test]
fn ratings_and_benchmark_output_are_cut_into_fields() {
    let ratings = "1::20::5::900000009\n1::30::3.5::900000000\n2::20::1::900000004";
    for (text, settings) in [
        (ratings.into(), ""),
        (ratings.into(), "columns = { name = 2, time = 4 }"),
        (format!("UserID::MovieID::Rating::Timestamp\n{ratings}"), ""),
        (format!("userId,movieId,rating,timestamp\n{}", ratings.replace("::", ",")), ""),
    ] {
        let requests = read_with(&text, settings).unwrap().0;
        assert_eq!(ids(&requests), ["30", "20", "20"], "{text}");
        assert_eq!(millis(&requests), [0.0, 4000.0, 9000.0], "{text}");
    }
    let output = format!(
        "{}READ t k1 [ <all fields>]\nUPDATE t k1 [ f=\"x, ]\nSCAN t k2 5 [ f ]\nREAD t k2 [ f ]\n\
         [READ], Operations, 2",
        "\"a\"=\"b\"\n".repeat(30)
    );
    assert_eq!(ids(&read(&output)), ["k1", "k2"]);
}

#[test]
fn a_star_among_numbers_is_no_request() {
    for text in ["*\n1\n2\n1", "1\n*\n2\n1\n*"] {
        let (requests, notes) = read_with(text, "").unwrap();
        assert_eq!(ids(&requests), ["1", "2", "1"]);
        assert!(notes[0].contains("`*`"));
    }
    assert_eq!(ids(&read("a\n*\nb")), ["a", "*", "b"]);
}

#[test]
fn lines_that_have_fields_and_all_differ_are_refused() {
    let lines = |line: fn(u32) -> String| (0..50).map(line).collect::<Vec<_>>().join("\n");
    for text in [lines(|row| format!("u{row}::a::b")), lines(|row| format!("k#{}#t{row}", row % 3))]
    {
        assert!(refusal(&text, "").contains("workload.columns"), "{text}");
        let notes = read_with(text, "columns.name = 'line'").unwrap().1;
        assert!(notes[0].contains("almost nothing repeats"), "{notes:?}");
    }
    let notes = |text| read_with(text, "").unwrap().1.concat();
    assert!(notes(lines(|row| format!("/a?b=1&c={row}"))).contains("50 requests are for 50 items"));
    assert!(
        notes(lines(|row| format!("a::b::{}", row % 40))).contains("each whole line is one id")
    );
}

#[test]
fn a_long_trace_without_repeats_is_noticed_from_a_sample() {
    let notes = |items: u32| {
        let text: String = (0..90_000).map(|row| format!("{}\n", row % items)).collect();
        read_with(text, "").unwrap().1.concat()
    };
    assert!(notes(90_000).contains("90000 requests are for about"));
    assert_eq!(notes(75_000), "");
}
