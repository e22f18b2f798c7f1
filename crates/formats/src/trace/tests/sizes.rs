use super::*;

const ASKED: &str = "columns.size = true";

fn sizes(bytes: impl AsRef<[u8]>, settings: &str) -> (Vec<u64>, String) {
    let (requests, notes) = read_with(bytes, settings).unwrap();
    (requests.iter().filter_map(|request| request.size).collect(), notes.join("\n"))
}

#[test]
fn sizes_count_only_when_they_are_asked_for() {
    let text = "id,size\na,10\nb,oops\n";
    let (unused, notes) = sizes(text, "");
    assert!(unused.is_empty() && notes.contains("sizes go unused"), "{notes}");
    assert_eq!(sizes(text, "columns.size = false").0, [0; 0]);
    assert_eq!(sizes(text, "size = 7").0, [7, 7]);
    assert!(refusal(text, ASKED).contains(":3: the size \"oops\""));
    assert!(refusal("id\na\n", ASKED).contains("no column of sizes"));
    assert!(refusal("1,5\n2,6\n", "columns = { name = 1, size = 1 }").contains("another role"));
    assert_eq!(sizes("1,5\n2,6\n", "columns = { name = 1, size = 2 }").0, [5, 6]);
}

#[test]
fn a_size_is_read_as_it_was_meant_and_any_doubt_is_noted() {
    for (text, bytes, note) in [
        ("id,size\na,\"1,024\"\n", 1024, "workload.decimal"),
        ("id\tsize\na\t1,024\n", 1024, "workload.decimal"),
        ("id;size\na;1.024\n", 1024, "workload.decimal"),
        ("id,size\na,\"1,048,576\"\n", 1 << 20, ""),
        ("id,size\na,1 024\n", 1024, ""),
        ("id,size\na,1024.0\n", 1024, ""),
        ("id,size\na,1.5E+03\n", 1500, ""),
        ("id,size\na,1 KB\n", 1000, "KiB"),
        ("id,size\na,1.5MiB\n", 3 << 19, ""),
        ("id;size\na;1,5 KiB\n", 1536, ""),
        ("id,Size (kB)\na,2.5\n", 2500, "KiB"),
        ("id,size_kib\na,2\n", 2048, ""),
    ] {
        let (read, notes) = sizes(text, ASKED);
        assert_eq!(read, [bytes], "{text}");
        assert!(notes.contains(note) && notes.is_empty() == note.is_empty(), "{text}: {notes}");
    }
    assert_eq!(
        sizes("id\tsize\na\t1.024\n", "columns.size = true, decimal = 'comma'"),
        (vec![1024], String::new())
    );
}

#[test]
fn a_size_that_is_missing_or_unclear_is_refused() {
    for (cell, why) in [
        ("-", "no size"),
        ("", "no size"),
        ("N/A", "no size"),
        ("-1", "no size"),
        ("-2", "between 0"),
        ("2TB", "between 0"),
        ("1.5", "whole number"),
        ("1.024", "ambiguous"),
        ("1,024 KB", "ambiguous"),
        ("4K", "not a number of"),
        ("8 Mb", "not a number of"),
        ("inf", "not a number"),
    ] {
        let error = refusal(&format!("size\tid\n5\ta\n{cell}\tb\n"), ASKED);
        assert!(error.contains(":3:") && error.contains(why), "{cell}: {error}");
    }
    let (read, notes) = sizes("id,size\na,5\nb,-\nc,\na,6\n", "columns.size = true, size = 9");
    assert_eq!(read, [5, 9, 9, 6]);
    assert!(notes.contains("from workload.size: 2") && notes.contains("at least 1"), "{notes}");
}

#[test]
fn a_headings_unit_counts_or_is_refused() {
    let file = |heading| format!("id,{heading}\na,8\n");
    for heading in ["Size (KBytes)", "kilobytes", "sizeKB", "body_kb"] {
        assert_eq!(sizes(file(heading), "columns.size = 2").0, [8000], "{heading}");
    }
    for heading in ["size (bits)", "Size [Mbit]", "sectors", "Size (K)"] {
        assert!(
            refusal(&file(heading), "columns.size = 2").contains("not a number of B"),
            "{heading}"
        );
    }
}

#[test]
fn logs_have_sizes() {
    let line =
        |end: &str| format!("h - - [10/Oct/2000:13:55:36 -0700] \"GET /{}\" {end}\n", &end[..3]);
    let (read, notes) =
        sizes(line("200 2326 \"-\" \"curl\"") + &line("304 -") + &line("304 0"), ASKED);
    assert!(read == [2326] && notes.contains("304s"), "{read:?} {notes}");
    assert_eq!(
        sizes("1066036250.5 30 c TCP_MISS/200 4500 GET http://a/ - DIRECT/b text/html\n", ASKED).0,
        [4500]
    );
}

#[test]
fn twitters_and_wikimedias_layouts_are_known() {
    let twitter = "0,a:1,3,100,7,get,0\n0,b,1,50,8,set,60\n2,c,d,3,20,7,gets,0\n";
    let (requests, notes) = read_with(twitter, ASKED).unwrap();
    assert_eq!(
        (ids(&requests), millis(&requests)),
        (vec!["a:1".into(), "c,d".into()], vec![0.0, 2000.0])
    );
    assert_eq!((requests[0].size, requests[1].size), (Some(103), Some(23)));
    assert!(notes[0].ends_with("not GET requests: 1"), "{notes:?}");
    let plain = twitter.replace("c,d", "c");
    assert_eq!(read_with(&plain, "columns.name = 2").unwrap().0.len(), 2);
    let saved = "\"0\";\"a:1\";3.0;100.0;7;GET;0;\n2E+00; c; 3; 20; 7; gets; 0";
    assert_eq!(read_with(saved, ASKED).unwrap().0, read_with(plain, ASKED).unwrap().0);

    let wikimedia = "relative_unix\thashed_path_query\timage_type\tresponse_size\ttime_firstbyte\n0\t-51\tpng\t900\t0.1\n3\t77\tjpeg\t40\t0.2\n";
    let requests = read_with(wikimedia, ASKED).unwrap().0;
    assert_eq!(
        (ids(&requests), millis(&requests)),
        (vec!["-51".into(), "77".into()], vec![0.0, 3000.0])
    );
    assert_eq!(requests[0].size, Some(900));
}

#[test]
fn oracle_general_is_known_by_its_content() {
    let record = |time: u32, id: u64, size: u32, next: i64| {
        [&time.to_le_bytes()[..], &id.to_le_bytes(), &size.to_le_bytes(), &next.to_le_bytes()]
            .concat()
    };
    // The first time looks like the start of UTF-16 text.
    let plain = [
        record(0x41_0041, u64::MAX, 512, 3),
        record(0x41_0042, 7, 9000, -1),
        record(0x41_0043, u64::MAX, 512, -1),
        record(0x41_0043, 8, 0, -1),
    ]
    .concat();
    let packed =
        ruzstd::encoding::compress_to_vec(&plain[..], ruzstd::encoding::CompressionLevel::Fastest);
    for bytes in [&plain, &packed] {
        let requests = read_with(bytes, ASKED).unwrap().0;
        assert_eq!(ids(&requests), [u64::MAX, 7, u64::MAX].map(|id| id.to_string()));
        assert_eq!(
            (requests[1].size, requests[1].time - requests[0].time),
            (Some(9000), Time::from_millis(1000))
        );
    }
    assert!(
        read_with(&plain[..60], "")
            .unwrap_err()
            .to_string()
            .contains(":3: the file is damaged or cut short")
    );
}

#[test]
fn a_miss_has_the_size_that_the_trace_gives_next_or_else_last() {
    let rows = [(0, "get"), (10, "set"), (0, "get"), (5, "append"), (20, "get"), (0, "get")];
    let rows = rows.map(|(value, operation)| format!("0,k,1,{value},7,{operation},0\n"));
    let (read, notes) = sizes(rows.concat() + "1,other,5,0,7,get,0", ASKED);
    assert_eq!(read, [11, 21, 21, 21, 5]);
    assert!(
        notes.contains("from its other rows: 3") && notes.contains("that they show: 1"),
        "{notes}"
    );
    assert_eq!(sizes("time,id,size\n9,a,7\n5,a,3\n0,a,0\n7,a,-", ASKED).0, [3, 3, 7, 7]);
}

#[test]
fn a_part_or_an_error_page_does_not_set_an_items_size() {
    let table =
        "url,status,bytes\na,304,0\na,206,2\na,503,90\na,200,5000\nb,206,30\nb,206,70\nc,404,9";
    let (requests, notes) = read_with(table, ASKED).unwrap();
    let read: Vec<_> = requests.iter().flat_map(|it| it.size).collect();
    assert_eq!(read, [5000, 5000, 5000, 70, 70, 9]);
    assert_eq!(requests[0].range, Some(ByteRange { start: 0, end: 2 }));
    assert!(notes.concat().contains("taken to be the start of their item: 3"));
}

#[test]
fn a_range_is_read_from_two_columns_or_from_a_header() {
    let meta = "cacheKey,objectSize,responseSize,responseHeaderSize,rangeStart,rangeEnd";
    for (header, row, size, range) in [
        (meta, "a,900,0,0,-1,-1", 900, None),
        (meta, "a,900,130,30,0,99", 900, Some(0..100)),
        (meta, "a,900,0,0,100,-1", 900, Some(100..900)),
        (meta, "a,900,0,0,100,5000", 900, Some(100..900)),
        (meta, "a,900,0,0,1000,1001", 900, Some(899..900)),
        (meta, "a,-1,130,30,-1,-1", 100, None),
        (meta, "a,-1,130,30,50,-1", 150, Some(50..150)),
        ("id,size,range_start,range_end", "a,10,90,99", 100, Some(90..100)),
        ("id,status,size,content_range", "a,206,10,bytes 5-14/700", 700, Some(5..15)),
        ("id,status,size,range", "a,206,10,bytes=5-", 15, Some(5..15)),
        ("id,status,size,range", "a,200,10,bytes=5-", 10, None),
    ] {
        let request = &read_with(format!("{header}\n{row}"), ASKED).unwrap().0[0];
        assert_eq!(
            (request.size, request.range.map(|it| it.start..it.end)),
            (Some(size), range),
            "{row}"
        );
    }
    assert!(refusal(&format!("{meta}\na,9,0,0,5,1"), ASKED).contains("ends before it starts"));
    assert_eq!(read(&format!("{meta}\na,900,0,0,0,99"))[0].range, None);

    let ibm = "5 REST.PUT.OBJECT a 900\n7 REST.DELETE.OBJECT b\n1500 REST.GET.OBJECT a 900 10 19";
    let request = &read_with(ibm, ASKED).unwrap().0[0];
    assert_eq!(request.range, Some(ByteRange { start: 10, end: 20 }));
    assert_eq!(request.time, Time::from_millis(1500));
}
