//! Classes that attack, and forwarding strategies that guard the PIT.

use ndnemu::testing::Sketch;
use ndnemu::{
    Admission, Context, FaceId, Forwarding, NackReason, Name, NextHops, PitEntry, Registry,
    RequestRow, Time,
};

use crate::support::{Folder, Outcome, run};

/// Does with an Interest at node 1 what the last component of its name says, and reports each entry's end.
#[derive(Clone)]
struct Guard;

fn describe(node: &mut Context<'_>, what: &str, entry: &PitEntry) {
    let faces =
        |faces: &[FaceId]| Vec::from_iter(faces.iter().map(|it| it.neighbor().unwrap().index()));
    if node.id().index() == 1 {
        let (from, to) = (faces(&entry.downstream), faces(&entry.upstream));
        node.remark(format_args!("{what} {from:?} {to:?} {}", entry.has_expired));
    }
}

impl Forwarding for Guard {
    fn on_interest(&mut self, node: &mut Context<'_>, name: &Name, from: FaceId) -> Admission {
        assert_eq!(node.arrival_face(), Some(from));
        if node.id().index() != 1 {
            return Admission::Accept;
        }
        node.sample("pending", node.pending_from(from) as f64);
        match name.to_string().rsplit('/').next().unwrap() {
            "drop" => Admission::Drop,
            "nack" => Admission::Nack(NackReason::Congestion),
            "hold" => Admission::Hold(Time::from_millis(300)),
            "forever" => Admission::Hold(Time::from_secs(9)),
            _ => Admission::Accept,
        }
    }

    fn forward(&mut self, _: &mut Context<'_>, _: &Name, next_hops: &mut NextHops) {
        next_hops.send(0);
    }

    fn on_satisfied(&mut self, node: &mut Context<'_>, _: &Name, entry: &PitEntry) {
        describe(node, "satisfied", entry);
    }

    fn on_unsatisfied(&mut self, node: &mut Context<'_>, _: &Name, entry: &PitEntry) {
        describe(node, "unsatisfied", entry);
    }
}

fn guarded(chains: &str) -> Sketch {
    let mut registry = Registry::default();
    registry.forwarding("guard", "", |_| Ok(Guard));
    Sketch::new(chains)
        .registry(&registry)
        .set("forwarding.name=guard")
        .set("consumer.tries=1")
        .set("output.requests=true")
}

fn remarks(result: &Outcome) -> Vec<&str> {
    result.node("a")["remarks"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it["text"].as_str().unwrap())
        .collect()
}

#[test]
fn an_interest_can_be_dropped_refused_or_held_before_it_takes_room_in_the_pit() {
    let run =
        guarded("c-a-p").replay("c:/p/drop c:/p/nack c:/p/forever c:/p/hold c:/p/other").unwrap();
    let latencies = run.requests().unwrap().iter().map(|row| row.latency_ms);
    assert_eq!(Vec::from_iter(latencies), [None, None, None, Some(304.0), Some(4.0)]);
    let result = Outcome::of(&run);
    let counters = ["dropped_by_strategy", "nacks_by_strategy", "interests_held", "pit_peak"];
    assert_eq!(counters.map(|key| result.node("a")[key].as_u64().unwrap()), [2, 1, 1, 1]);
    assert!(
        result.notes().contains("3 Interests were dropped or refused by a forwarding strategy")
    );
    assert_eq!(remarks(&result), ["satisfied [0] [2] false"; 2]);
}

#[test]
fn a_strategy_hears_how_each_entry_ends_and_can_read_what_is_pending() {
    let sketch = guarded("c-a-p c2-a").set("event=[{at='0.5s',link=['a','p'],loss=1}]");
    let run = sketch
        .replay("c:/p/1@0 c2:/p/1@0.001 c:/p/2@1 c:/p/3@1.1 c:/p/4@1.2 c2:/p/5@1.3 c:/p/6@9")
        .unwrap();
    let expired = ["unsatisfied [0] [2] true"; 3];
    assert_eq!(
        remarks(&Outcome::of(&run))[..5],
        [&["satisfied [0, 3] [2] false"][..], &expired, &["unsatisfied [3] [2] true"]].concat()
    );
    // Only the second and the third of those that c has lost have found any before them.
    assert_eq!(
        ["count", "max"].map(|it| run.metric(&format!("sample.pending.{it}"))),
        [Some(7.0), Some(2.0)]
    );
    assert_eq!(run.metric("sample.pending.mean"), Some(3.0 / 7.0));
}

const FLOOD: &str = "topology = { generator = 'line', nodes = 3 }\nduration = '6s'\nconsumer = { tries = 1, lifetime = '1s' }\n\
    workload.class = [{ name = 'honest', rate = 50 }, \
    { name = 'attack', rate = 500, start = '2s', stop = '4s', answered = false, contents = 1000000000, alpha = 0 }]";

#[test]
fn a_class_floods_for_its_period_and_fills_only_the_small_pit() {
    let rows = |overrides: &[&str]| -> Vec<RequestRow> {
        let result = run(FLOOD, &[&["output.requests=true"], overrides].concat());
        serde_json::from_value(result.0["requests"].clone()).unwrap()
    };
    let of_class = |rows: &[RequestRow], class: &str| {
        Vec::from_iter(rows.iter().filter(|it| it.class.as_deref() == Some(class)).cloned())
    };
    let roomy = rows(&[]);
    let attack = of_class(&roomy, "attack");
    assert!((900..1100).contains(&attack.len()));
    assert!(attack.iter().all(|it| (2.0..4.0).contains(&it.time) && it.latency_ms.is_none()));
    assert_eq!(of_class(&roomy, "honest"), rows(&["workload.class=[{name='honest',rate=50}]"]));

    let cramped = of_class(&rows(&["nodes.n1.pit_size=50"]), "honest");
    let failed = Vec::from_iter(cramped.iter().filter(|it| it.latency_ms.is_none()));
    assert!(failed.len() > 60 && failed.iter().all(|it| (2.0..5.0).contains(&it.time)));
    let result = run(FLOOD, &["nodes.n1.pit_size=50"]);
    assert!(result.per_node("pit_peak")[0] > 50 && result.per_node("pit_peak")[1] == 50);
    assert!(result.notes().contains("Interests were for a class that has answered = false"));
}

#[test]
fn a_period_that_the_run_cuts_short_has_a_note_and_a_wrong_one_is_refused() {
    let notes = |setting| run(FLOOD, &[setting]).notes();
    assert!(!notes("seed=1").contains("the requests ended"));
    assert!(
        notes("duration=3s").contains("before the stop of the class \"attack\"; raise duration")
    );
    assert!(
        notes("workload.requests=20")
            .contains("before the start of the class \"attack\"; raise workload.requests")
    );
    let folder = Folder::new();
    folder.write("s.toml", FLOOD);
    folder.ndnemu("run s.toml --set workload.class.1.stop=2s").assert_refused("must be after");
    folder.ndnemu("run s.toml --set nodes.n1.pit_size=0").assert_refused("pit_size");
}

#[test]
fn a_soak_does_not_hold_a_class_that_is_never_answered_against_the_network() {
    let folder = Folder::new();
    let report = folder.write("s.toml", FLOOD).ndnemu("soak s.toml --mode virtual --json").json();
    assert!(report["verdict"] == "passed" && report["requests"]["failed"].as_u64() > Some(100));
}

#[test]
fn nodes_that_are_processes_have_their_own_pit_size_and_leave_the_class_unanswered() {
    let folder = Folder::new();
    folder.write("s.toml", FLOOD);
    let settings = "--set duration=1s --set workload.class.1.start=0s --set nodes.n1.pit_size=20";
    let result = Outcome(folder.ndnemu(&format!("run s.toml --mode udp --json {settings}")).json());
    assert_eq!(
        (&result.node("n1")["pit_peak"], &result.list("classes")[1]["satisfied"]),
        (&20.into(), &0.into())
    );
    assert!(result.node("n2")["unanswered"].as_u64().unwrap() > 0);
}
