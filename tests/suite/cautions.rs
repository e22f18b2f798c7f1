//! Notes on results that would mislead.

use crate::support::{Folder, Sketch};

fn notes(settings: &[&str]) -> String {
    Sketch::new("c-a-p")
        .run("contents = 200\nrate = 20\nwarmup = 500\nrequests = 2000", settings)
        .notes()
}

#[test]
fn a_sound_run_has_no_note() {
    for sound in [
        "seed=1",
        "strategy={name='magic', window='20s'}",
        "links.bandwidth=1Mbps",
        "links.loss=0.01",
    ] {
        let notes = notes(&[sound]);
        assert!(notes.lines().all(|note| note.starts_with("topology: ")), "{sound}: {notes}");
    }
}

#[test]
fn each_note_gives_its_cause_and_its_key() {
    for (settings, cause, key) in [
        (&["links.bandwidth=50kbps", "links.queue=5"][..], "queue full", "links.bandwidth"),
        (&["links.loss=0.3"], "lost on a link", "links.loss"),
        (&["links.delay=2s"], "longer than the 4s", "consumer.timeout"),
        (&["consumer.hop_limit=1"], "ran out of hops", "consumer.hop_limit"),
        (&["links.delay=200ms", "forwarder.pit_size=2"], "PIT full", "forwarder.pit_size"),
        (&["links.delay=200ms", "consumer.outstanding=2"], "never sent", "consumer.outstanding"),
        (&["event=[{at='30s', node='p', state='down'}]"], "had no route", "links.hold"),
        (&["workload.rate=5000"], "were aggregated", "workload.rate"),
        (&["strategy.name=magic"], "requests per cache entry", "strategy.window"),
        (&["strategy.name=mfup"], "requests per cache entry", "strategy.window"),
        (&["workload.warmup=3"], "still filling", "workload.warmup"),
        (
            &["links.bandwidth=140kbps", "consumer.timeout=9s"],
            "links are saturated",
            "links.bandwidth",
        ),
    ] {
        let notes = notes(settings);
        assert!(
            notes.lines().any(|note| note.contains(cause) && note.contains(key)),
            "{settings:?}: {notes}"
        );
    }
    let timed = Sketch::new("c-a-p").replay("c:/p/1 c:/p/1@0.0001", &[]).notes();
    assert!(timed.contains("lower workload.speed"), "{timed}");
}

#[test]
fn notes_that_differ_only_in_numbers_are_given_once() {
    let printed = Folder::new().ndnemu("compare --set workload={warmup=0,requests=300}");
    let lines: Vec<_> =
        printed.stderr.lines().filter(|line| line.contains("still filling")).collect();
    assert!(
        lines.len() == 1 && lines[0].starts_with("note: lce: ") && lines[0].contains("likewise"),
        "{lines:?}"
    );
}

#[test]
fn a_latency_over_no_request_is_no_zero() {
    let folder = Folder::new();
    let scenario = "topology = { generator = 'line', nodes = 3 }\ncache.size = 1\nlinks.loss = 1\nworkload.requests = 5\n";
    let study = "[study]\nreplications = 2\nmetrics = ['mean_latency_ms']\nseries = 'links.loss'\naxes.links.loss = [1, 0]";
    folder.write("s.toml", scenario).write("study.toml", format!("{scenario}{study}"));
    let row = |text: &str, start: &str| {
        let line = text.lines().find(|line| line.starts_with(start)).unwrap();
        line.split_whitespace().nth(1).unwrap().to_owned()
    };
    assert_eq!(row(&folder.ndnemu("run s.toml").success(), "p99_latency_ms"), "-");
    assert_eq!(row(&folder.ndnemu("compare s.toml --strategies lce").success(), "lce  "), "-");
    let undefined = folder.ndnemu("run s.toml --json").json()["undefined_metrics"].take();
    assert_eq!(undefined[0], "mean_latency_ms");

    let ranking = folder.ndnemu("sweep study.toml --out out").success();
    assert_eq!(
        ranking.trim_end().lines().last().unwrap().split_whitespace().take(2).collect::<String>(),
        "1-"
    );
    assert!(folder.read("out/summary.csv").contains("sweep,1,mean_latency_ms,0,,"));
}
