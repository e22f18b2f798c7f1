//! What a prefetch costs, what it gets, and whether it was worth it.

use ndnemu::testing::Sketch;
use ndnemu::{Context, Error, Header, Name, Note, Placement, Registry};

use crate::support::{Finished, Folder, Outcome};

/// On the first segment of an object, prefetches the others and `beyond` more.
#[derive(Clone)]
struct Ahead {
    beyond: u64,
}

impl Placement for Ahead {
    fn on_miss(&mut self, node: &mut Context<'_>, name: &Name, _: &mut Header, _: &mut Note) {
        if let Some(last) = node.last_segment().filter(|_| name.segment_number() == Some(0)) {
            (1..=last + self.beyond).for_each(|at| node.prefetch(&name.with_segment(at).unwrap()));
            node.count("object", node.object_size() as u64);
        }
    }

    fn on_data(&mut self, _: &mut Context<'_>, _: &Name, _: &mut Header, _: Note) -> bool {
        true
    }
}

/// One object of two and a half segments, which the consumer asks for one by one.
fn fetch_ahead(settings: &[&str]) -> Result<Outcome, Error> {
    let mut registry = Registry::default();
    registry
        .placement("ahead", "", |params| Ok(Ahead { beyond: params.whole("beyond")? }))
        .param("beyond", "0", "")
        .needs_object_size();
    registry.placement("undeclared", "", |_| Ok(Ahead { beyond: 0 }));
    let common = ["strategy.name=ahead", "consumer={segment=1000, window=1}", "nodes.a.cache=1MB"];
    let sketch = common
        .iter()
        .chain(settings)
        .fold(Sketch::new("c-a-p").registry(&registry), |it, set| it.set(set));
    sketch.run("contents = 1\nrequests = 1\nsize = 2500").map(|run| Outcome::of(&run))
}

fn costs(outcome: &Outcome) -> [f64; 4] {
    ["produced", "origin_bytes", "prefetched_bytes", "prefetch_used_share"]
        .map(|it| outcome.metric(it))
}

#[test]
fn what_is_prefetched_loads_the_origin_whether_it_is_hit_or_waited_for() {
    for (window, hits) in [("consumer.window=1", 2), ("consumer.window=8", 0)] {
        let outcome = fetch_ahead(&[window]).unwrap();
        assert_eq!(costs(&outcome), [3.0, 2500.0, 1500.0, 1.0], "{window}");
        assert_eq!(["origin_hits", "cache_hits"].map(|it| outcome.count(it)), [1, hits]);
        let served = outcome.metric("publisher_load") * outcome.metric("duration_s") / 3600.0;
        assert!((served - 3.0).abs() < 1e-9);
        assert_eq!(outcome.0["strategy_counters"]["object"], 2500);
    }
}

#[test]
fn a_consumer_that_wants_fresh_data_waits_on_a_prefetch_too() {
    let outcome = fetch_ahead(&["consumer.window=8", "workload.freshness=1s"]).unwrap();
    assert_eq!(costs(&outcome), [3.0, 2500.0, 1500.0, 1.0]);
}

#[test]
fn a_stale_copy_is_prefetched_again() {
    let settings = ["workload.freshness=1s", "workload.requests=3", "workload.rate=0.0001"];
    let outcome = fetch_ahead(&settings).unwrap();
    assert_eq!(costs(&outcome), [9.0, 7500.0, 4500.0, 1.0]);
    assert_eq!(outcome.count("cache_hits"), 6);
}

#[test]
fn no_segment_exists_beyond_the_last() {
    let outcome = fetch_ahead(&["strategy.beyond=2"]).unwrap();
    assert_eq!(costs(&outcome), [3.0, 2500.0, 1500.0, 1.0]);
    assert_eq!(outcome.node("a")["cached"], 3);
    assert!(outcome.notes().contains("refused 2 Interests of the 4 prefetches"));
}

#[test]
fn asking_for_the_last_segment_needs_a_declaration() {
    let error = fetch_ahead(&["strategy.name=undeclared"]).err().unwrap().to_string();
    assert!(error.contains("in on_miss") && error.contains("needs_object_size"), "{error}");
    assert!(fetch_ahead(&["strategy.name=undeclared", "consumer.send_object_size=true"]).is_ok());
}

#[test]
fn an_item_of_a_trace_is_prefetched_at_its_own_size_in_every_mode() {
    let sketch = Sketch::new("c-a-p");
    let folder = Folder::new();
    // The warm-up's row says what /p/7 is. Only /p/5 is asked for after its prefetch, and /p/9 never.
    let rows = "/p/7,700 /p/evict/7,1 /p/prefetch/5,1 /p/prefetch/7,1 /p/prefetch/9,1 /p/5,2100";
    folder.write("t.csv", format!("name,size\n{}", rows.replace(' ', "\n"))).write("net.toml", sketch.topology()).write(
        "s.toml",
        "topology = 'net.toml'\nstrategy.name = 'probe'\nconsumer = { timeout = '20s', lifetime = '20s' }\n\
         workload = { trace = 't.csv', rate = 5, warmup = 1, columns.size = true }",
    );
    for mode in ["virtual", "live", "udp"] {
        let command = &mut folder.test_program(&format!("run s.toml --json --mode {mode}"));
        let outcome = Outcome(Finished::of(command).json());
        assert_eq!(costs(&outcome), [6.0, 2804.0, 2800.0, 0.75], "{mode}");
        assert_eq!(outcome.0["counters"]["unknown_names"], 1, "{mode}");
    }
}
