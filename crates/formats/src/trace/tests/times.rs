//! What times mean, and how the rows of one tick are spread.

use super::*;

/// A trace with these times, and its separator in its header.
fn timed(header: &str, times: &[&str]) -> String {
    let separator = header.chars().find(|c| ",;\t".contains(*c)).unwrap();
    times.iter().fold(format!("{header}\n"), |text, time| format!("{text}\"{time}\"{separator}1\n"))
}

fn times(header: &str, times: &[&str], settings: &str) -> Vec<f64> {
    millis(&read_with(timed(header, times), settings).unwrap().0)
}

#[test]
fn a_tick_is_the_resolution_and_not_the_gap_to_the_next_row() {
    for (header, stamps, expected) in [
        ("time,id", ["0", "0", "10", "10"], [0.0, 500.0, 10_000.0, 10_500.0]),
        ("time,id", ["0.000", "0.000", "1.0", "1e0"], [0.0, 500.0, 1000.0, 1500.0]),
        ("time,id", ["0", "0", "0.5", "0.51"], [0.0, 5.0, 500.0, 510.0]),
        ("time_ms,id", ["0", "0", "7", "7"], [0.0, 0.5, 7.0, 7.5]),
        ("time (min),id", ["0", "0", "3", "3"], [0.0, 30e3, 180e3, 210e3]),
        (
            "time,id",
            ["1700000000000", "1700000000000", "1.700000002e12", "1700000003000"],
            [0.0, 500.0, 2e3, 3e3],
        ),
        (
            "time,id",
            ["2024-02-03 10:00", "2024-02-03 10:00", "2024-02-03 10:05", "2024-02-03 10:05"],
            [0.0, 30e3, 300e3, 330e3],
        ),
        (
            "date,id",
            ["2024-02-03", "2024-02-03", "2024-02-04", "2024-02-04"],
            [0.0, 432e5, 864e5, 1296e5],
        ),
    ] {
        assert_eq!(times(header, &stamps, ""), expected, "{stamps:?}");
    }
}

#[test]
fn seconds_that_are_all_whole_minutes_have_a_tick_of_minutes() {
    let stamps: Vec<_> = (0..40).map(|row| (row / 2 * 300).to_string()).collect();
    let stamps: Vec<_> = stamps.iter().map(String::as_str).collect();
    assert_eq!(times("time,id", &stamps, "")[..3], [0.0, 150e3, 300e3]);
}

#[test]
fn a_scenario_may_set_the_tick_and_the_speed_scales_it() {
    let stamps = ["0", "0", "2", "2"];
    assert_eq!(times("time,id", &stamps, "tick = 0"), [0.0, 0.0, 2000.0, 2000.0]);
    assert_eq!(times("time,id", &stamps, "tick = '10s'"), [0.0, 1000.0, 2000.0, 7000.0]);
    assert_eq!(times("time,id", &stamps, "speed = 10"), [0.0, 50.0, 200.0, 250.0]);
    let notes = |stamps| read_with(timed("time,id", stamps), "").unwrap().1.concat();
    assert!(notes(&stamps).ends_with("tick of 1s (workload.tick = 0 sends them at once): 2"));
    assert_eq!(notes(&["0", "1"]), "");
}

#[test]
fn a_crowded_tick_keeps_its_order() {
    let rows: String = (0..20_000).map(|id| format!("7,{id}\n")).collect();
    let requests = read(&format!("time,id\n{rows}8,last"));
    assert!(
        requests
            .iter()
            .zip(0..)
            .all(|(it, row)| it.time.as_nanos() == 7_000_000_000 + row * 50_000)
    );
    assert_eq!(ids(&requests[19_999..]), ["19999", "last"]);
}

#[test]
fn ticks_are_spread_alike_whether_they_fit_in_memory_or_not() {
    let kept = ticks::MOST_KEPT as u64;
    let sizes = [2, kept, kept + 1, 1, kept + 2, 3 * kept, 3, 2 * kept];
    let (mut text, mut expected) = (String::from("time,id\n"), Vec::new());
    for (second, rows) in (0..).zip(sizes) {
        text.extend((0..rows).map(|row| format!("{second},{}\n", row % 7)));
        expected.extend((0..rows).map(|row| 1_000_000_000 * second + 1_000_000_000 * row / rows));
    }
    assert_eq!(Vec::from_iter(read(&text).iter().map(|it| it.time.as_nanos())), expected);
}

#[test]
fn decimals_are_read_to_the_nanosecond_wherever_an_exponent_puts_their_point() {
    for (text, nanos) in [
        ("1700000000.123456789", Some(1_700_000_000_123_456_789)),
        ("-.5", Some(-500_000_000)),
        ("+7.", Some(7_000_000_000)),
        ("0.0000000005", Some(1)),
        ("0.00000000049999999999", Some(0)),
        ("1.25e2", Some(125_000_000_000)),
        ("125E-11", Some(1)),
        ("1.0000000000000000e3", Some(1_000_000_000_000)),
        ("1e-999", Some(0)),
        ("1e20", None),
        ("0.0000000000000000x", None),
        ("0.00000000000000é", None),
        ("1.2.3", None),
        (".", None),
        ("e5", None),
    ] {
        assert_eq!(timestamp::decimal(text, 1_000_000_000), nanos, "{text}");
    }
}

#[test]
fn every_spelling_of_a_time_keeps_its_gap() {
    for stamps in [
        ["128166372000000000", "128166372200000000"],
        ["638425512000000000", "638425512200000000"],
        ["45325.4166666667", "45325.4168981481"],
        ["2024/02/03 10:00:01", "2024/02/03 10:00:21"],
        ["03/02/2024 10:00:01", "03/02/2024 10:00:21"],
        ["31/01/2024 23:59:50", "01/02/2024 00:00:10"],
        ["1/31/24 11:59:50 PM", "2/1/24 12:00:10 AM"],
        ["31.01.2024 23:59:50,5", "01.02.2024 00:00:10,5"],
        ["3 Feb 2024 23:59:50", "4th February 2024, 00:00:10"],
        ["Feb 3, 2024 10:00:00", "03-Feb-24 10:00:20"],
        ["Sat, 03 Feb 2024 10:00:00 GMT", "Sat Feb  3 05:00:20 EST 2024"],
        ["[03/Feb/2024:10:00:00 +0000]", "2024-02-03T15:30:20+0530"],
        ["10:00:00", "10:00:20"],
        ["20240131235950000", "20240201000010000"],
        ["1.700.000.000", "1.700.000.020"],
        ["1,700,000,000.5", "1 700 000 020.5"],
    ] {
        assert_eq!(times("time,id", &stamps, ""), [0.0, 20e3], "{stamps:?}");
    }
    assert_eq!(times("time,id", &["20240131", "20240201"], ""), [0.0, 864e5]);
    assert_eq!(times("date,id", &["45325", "45325.5"], ""), [0.0, 432e5]);
    assert_eq!(times("time_utc,id", &["1700000000000", "1700000000020"], ""), [0.0, 20.0]);
    let apart = "date,time,id\n2024-01-31,23:59:50,1\n2024-02-01,00:00:10,1";
    assert_eq!(millis(&read(apart)), [0.0, 20e3]);
}

#[test]
fn the_whole_file_settles_the_order_of_day_and_month() {
    let days = |stamps: &[&str], settings| -> Vec<f64> {
        times("time,id", stamps, settings).iter().map(|millis| millis / 864e5).collect()
    };
    let open = ["03/02/2024", "04/02/2024"];
    assert!(refusal(&timed("time,id", &open), "").contains("set workload.date_order"));
    assert_eq!(days(&open, "date_order = 'dmy'"), [0.0, 1.0]);
    assert_eq!(days(&open, "date_order = 'mdy'"), [0.0, 31.0]);
    assert_eq!(days(&[&open[..], &[open[1]; 50], &["13/02/2024"]].concat(), "")[52], 10.0);
    // Month first, this would step back from December.
    assert_eq!(days(&["12/01/2024", "01/02/2024"], ""), [0.0, 20.0]);
    assert_eq!(days(&["03.02.2024", "04.02.2024"], ""), [0.0, 1.0]);
    let mixed = timed("time,id", &["13/01/2024", "01/14/2024"]);
    assert!(
        refusal(&mixed, "").contains("t:3: the time \"01/14/2024\" is not a date with the day")
    );
}

#[test]
fn a_mark_that_may_group_thousands_is_settled_by_the_column_or_refused() {
    assert_eq!(times("time_ms;id", &["500", "1.000", "1.500"], ""), [500.0, 1e3, 1500.0]);
    assert_eq!(times("time_ms;id", &["1.000", "1.200,5"], ""), [1e3, 1200.5]);
    assert_eq!(times("time;id", &["1.000", "1.25"], ""), [1e3, 1250.0]);
    assert_eq!(times("time,id", &["1.000", "2.500"], ""), [1e3, 2500.0]);
    for (header, stamps) in [("time;id", ["1.000", "2.500"]), ("time\tid", ["0", "2.500"])] {
        assert!(refusal(&timed(header, &stamps), "").contains("set workload.decimal"));
        assert_eq!(times(header, &stamps, "decimal = 'comma'")[1], 2500e3);
        assert_eq!(times(header, &stamps, "decimal = 'point'")[1], 2500.0);
    }
}

#[test]
fn numbers_that_may_be_serial_dates_are_never_guessed_in_silence() {
    let open = ["45325.25", "45325.5"];
    assert!(refusal(&timed("time,id", &open), "").contains("set workload.time_unit"));
    assert_eq!(times("time,id", &open, "time_unit = 'd'"), [0.0, 216e5]);
    assert_eq!(times("time,id", &open, "time_unit = 's'"), [45_325_250.0, 45_325_500.0]);
    let (requests, notes) = read_with(timed("time,id", &["45325.123", "45326.007"]), "").unwrap();
    assert_eq!(millis(&requests), [45_325_123.0, 45_326_007.0]);
    assert!(notes[0].contains("read as seconds"));
}

#[test]
fn an_unsorted_trace_is_sorted_stably_and_keeps_its_line_numbers() {
    let text = "time,id\n9,a\n3,b\n9,c\n3,d\n0,e";
    let (requests, notes) = read_with(text, "").unwrap();
    assert_eq!(ids(&requests).concat(), "ebdac");
    assert_eq!(millis(&requests), [0.0, 3000.0, 3500.0, 9000.0, 9500.0]);
    assert!(notes[0].contains("sorted by time, as line 3 is earlier"), "{notes:?}");
    let unknown = "time,id,consumer\n9,a,a\n3,b,a\n1,c,zz";
    assert!(refusal(unknown, "").contains("t:4: unknown node"));

    let line = |time, url| format!("h - - [10/Oct/2000:{time} +0000] \"GET {url}\" 200 1\n");
    let order = |times: [&'static str; 4]| {
        let lines = times.into_iter().zip(["a", "b", "c", "d"]).map(|(time, url)| line(time, url));
        ids(&read(&lines.collect::<String>())).concat()
    };
    assert_eq!(order(["10:00:00", "10:00:09", "10:00:05", "10:00:10"]), "abcd");
    assert_eq!(order(["10:00:00", "10:09:00", "10:05:00", "10:10:00"]), "acbd");
    assert_eq!(order(["10:00:00", "10:00:09", "10:00:01", "10:00:05"]), "acdb");
}

#[test]
fn times_of_day_that_step_back_are_not_sorted() {
    assert!(refusal("time,id\n23:59:59,a\n00:00:01,b", "").contains("add a date column"));
}
