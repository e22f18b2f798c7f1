//! Headers that are missing, unknown or of the wrong width, and damaged logs.

use super::*;

#[test]
fn rows_of_several_columns_are_never_taken_for_ids() {
    let rows = "1 7 100\n2 8 100\n3 7 100";
    for text in [
        rows.into(),
        rows.replace(' ', ","),
        format!("My trace\n{rows}"),
        rows.replace('7', "a").replace('2', "0"),
    ] {
        for settings in ["", "header = false"] {
            assert!(refusal(&text, settings).contains("column"), "{text}");
        }
    }
    assert_eq!(
        ids(&read_with(rows, "columns = { time = 1, name = 2 }").unwrap().0),
        ["7", "8", "7"]
    );
    assert_eq!(ids(&read_with(rows, "columns.name = 'line'").unwrap().0)[0], "1 7 100");
    let (requests, notes) = read_with("Part 1\nPart 2\nPart 3", "header = false").unwrap();
    assert_eq!(ids(&requests)[2], "Part 3");
    assert!(notes[0].contains("each whole line is one id"));
}

#[test]
fn a_header_must_be_as_wide_as_the_rows() {
    for text in [
        "time,op,name,size\n0,a,10\n1,b,10",
        "time,name\n0,get,a\n1,get,b",
        "name\n0,a\n1,b",
        "id\n7\t100\n5\t200",
        "timestamp object id size\n0 a 10\n1 b 10",
    ] {
        assert!(refusal(text, "").contains("header"), "{text}");
    }
    assert_eq!(ids(&read("# time (ms), op [put, get], key, size\n0,1,a,10\n5,1,b,10")), ["a", "b"]);
    let by_number = read_with("time,name\n0,get,a\n1,get,b", "columns = { time = 1, name = 3 }");
    assert_eq!(ids(&by_number.unwrap().0), ["a", "b"]);
    let (_, notes) = read_with("name,size\na,1\nb", "").unwrap();
    assert!(notes[0].contains("fewer cells than the header"));
}

#[test]
fn an_unknown_header_is_no_request() {
    for (text, settings) in [
        ("lbn\n7\n8", ""),
        ("Requests of May\n\nlbn\n7\n8\n9", ""),
        ("when,what\n0,7\n1,8", "columns.name = 2"),
        ("c1,c2\n0,7\n1,8", "columns = { name = 2, time = 1 }"),
    ] {
        let (requests, notes) = read_with(text, settings).unwrap();
        assert_eq!(ids(&requests)[..2], ["7", "8"], "{text}");
        assert!(notes[0].contains("is taken for a header"), "{text}");
    }
    let films = "film\nAlien\nBrazil";
    assert!(read_with(films, "").unwrap().1[0].contains("\"film\" is taken for a request"));
    assert_eq!(ids(&read_with(films, "header = true").unwrap().0), ["Alien", "Brazil"]);
    assert!(refusal("when,what\n0,7\n1,8", "").contains("t:1: no header names the id column"));
}

#[test]
fn a_last_row_of_totals_gets_a_note() {
    let notes = |text| read_with(text, "").unwrap().1.concat();
    assert!(notes("id,size\na,1\nTotal,1").contains("row of totals"));
    assert!(!notes("id,size\ntotal,1\na,1").contains("row of totals"));
}

#[test]
fn times_alone_are_no_trace() {
    for text in ["time", "time\n1\n2", "Time (ms)\n0.5", "\"date\"\n3 Feb 2024\n4 Feb 2024"] {
        assert!(refusal(text, "").contains("names a time column and no id column"), "{text}");
    }
}

#[test]
fn a_cut_off_log_line_is_skipped_and_counted_wherever_it_is() {
    for line in [
        "h - - [10/Oct/2000:13:55:36 -0700] \"GET /whole HTTP/1.0\" 200 1",
        "100000000.000 5 h TCP_MISS/200 9 GET /whole - DIRECT/x text/html",
    ] {
        let in_url = &line[..line.find("ole").unwrap()];
        for cut in [&line[..12], in_url, &line[line.len() - 14..], &format!("{in_url}{line}")] {
            for position in 0..3 {
                let mut lines = vec![line; 2];
                lines.insert(position, cut);
                let (requests, notes) = read_with(lines.join("\n"), "").unwrap();
                assert_eq!(ids(&requests), ["/whole"; 2], "{cut}");
                let note = format!("t:{}: cut-off or damaged log lines skipped", position + 1);
                assert!(notes[0].contains(&note) && notes[0].ends_with(": 1"), "{notes:?}");
            }
        }
        let mostly_other = format!("{line}\n{}", "something else\n".repeat(11));
        assert!(refusal(&mostly_other, "").contains("t:2: 11 lines"));
    }
}
