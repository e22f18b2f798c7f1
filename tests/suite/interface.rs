//! What a strategy can see and do, through a strategy that takes its orders from names.

#[path = "../program/probe.rs"]
mod probe;

use std::collections::HashSet;

use ndnemu::testing::{self, check};
use ndnemu::{Context, Header, Name, Note, Placement, Registry};

use crate::support::{Finished, Folder, Outcome, POLICIES, STRATEGIES};

/// Nodes are numbered as drawn, so `a` is the one that takes the orders.
const MESH: &str = "c-a-b-d-p a-e-d";

fn try_probe(chains: &str, requests: &str, settings: &[&str]) -> Result<Outcome, ndnemu::Error> {
    let sketch =
        testing::Sketch::new(chains).registry(&probe::registry()).set("strategy.name=probe");
    settings
        .iter()
        .fold(sketch, |it, setting| it.set(setting))
        .replay(requests)
        .map(|it| Outcome::of(&it))
}

/// A last request keeps the measured period open.
fn probe(chains: &str, requests: &str, settings: &[&str]) -> Outcome {
    try_probe(chains, &format!("{requests} c:/p/99"), settings).unwrap()
}

fn counts(outcome: &Outcome, counter: &str) -> Vec<u64> {
    outcome
        .list("nodes")
        .iter()
        .map(|it| it["strategy_counters"][counter].as_u64().unwrap_or(0))
        .collect()
}

#[test]
fn messages_reach_a_neighbour_any_node_or_all_within_a_hop_limit() {
    for (order, receivers, hops) in [
        ("neighbor/2", [0, 0, 1, 0, 0, 0], 1),
        ("neighbor/3", [0; 6], 0),
        ("send/4", [0, 0, 0, 0, 1, 0], 3),
        ("send/1", [0, 1, 0, 0, 0, 0], 0),
        ("flood/0", [0; 6], 0),
        ("flood/2", [1, 0, 1, 1, 0, 1], 5),
        ("flood/999", [1, 0, 1, 1, 1, 1], 8),
    ] {
        let outcome = probe(MESH, &format!("c:/p/{order}"), &[]);
        assert_eq!(counts(&outcome, "messages"), receivers, "{order}");
        assert_eq!(counts(&outcome, "message hops").iter().sum::<u64>(), hops, "{order}");
    }
}

#[test]
fn a_flood_reaches_all_within_its_limit_even_if_a_longer_way_is_faster() {
    let slow = "event=[{at='0s', link=['a','d'], delay='50ms'}]";
    assert_eq!(
        counts(&probe("c-a-b-d-p a-d", "c:/p/flood/2@1", &[slow]), "messages"),
        [1, 0, 1, 1, 1]
    );
}

#[test]
fn messages_count_as_bytes_of_the_measured_period_and_as_no_hops() {
    let [silent, talking] = ["send/1", "send/4"].map(|it| probe(MESH, &format!("c:/p/{it}"), &[]));
    let bytes = |it: &Outcome| {
        it.list("links").iter().map(|link| link["bytes"].as_u64().unwrap()).sum::<u64>()
    };
    assert_eq!(bytes(&talking) - bytes(&silent), talking.count("strategy_bytes"));
    assert!((3 * 100..3 * 140).contains(&talking.count("strategy_bytes")));
    for metric in ["requests", "interest_hops", "data_hops", "nack_hops"] {
        assert_eq!(talking.count(metric), silent.count(metric));
    }
    let early = probe(MESH, "c:/p/send/4", &["workload.warmup=1"]);
    assert_eq!((early.count("strategy_bytes"), counts(&early, "messages")[4]), (0, 0));
}

#[test]
fn messages_can_be_lost_and_reach_only_their_own_strategy_or_policy() {
    let lossy = probe(
        MESH,
        "c:/p/flood/1@1",
        &["event=[{at='0s', link=['a','e'], loss=1}]", "nodes.b.strategy=lce"],
    );
    assert_eq!(counts(&lossy, "messages"), [1, 0, 0, 0, 0, 0]);
    let policies = probe(MESH, "c:/p/1", &["cache.policy=first-slot", "nodes.e.policy=lru"]);
    assert_eq!(counts(&policies, "policy messages"), [1, 0, 1, 0, 0, 0]);
    assert_eq!(
        (counts(&policies, "messages"), counts(&policies, "timers")),
        (vec![0; 6], vec![0; 6])
    );
}

#[test]
fn a_timer_fires_once_moves_is_cancelled_and_ends_with_its_node() {
    let fired = |requests, settings: &[&str]| {
        let outcome = probe("c-a-p", &format!("{requests} c:/p/98@9"), settings);
        ["timers", "waited ms"].map(|it| counts(&outcome, it)[1])
    };
    assert_eq!(fired("c:/p/timer/1500", &[]), [1, 1500]);
    assert_eq!(fired("c:/p/timer/1500 c:/p/timer/2500", &[]), [1, 2500]);
    assert_eq!(fired("c:/p/timer/1500 c:/p/cancel/0", &[]), [0, 0]);
    let restart = "event=[{at='1s', node='a', state='down'}, {at='1.1s', node='a', state='up'}]";
    assert_eq!(fired("c:/p/timer/1500", &[restart]), [0, 0]);
    // One that sets itself again does not keep the run going.
    assert_eq!(fired("c:/p/tick/100", &[])[0], 100);
}

#[test]
fn header_data_travels_there_and_back_and_adds_to_the_size() {
    let [none, most] =
        ["00", "64"].map(|length| probe("c-a-b-p", &format!("c:/p/data/{length}"), &[]));
    assert_eq!((counts(&none, "data"), counts(&most, "data")), (vec![0; 4], vec![0, 576, 576, 0]));
    let bytes = |it: &Outcome| it.list("links")[2]["bytes"].as_u64().unwrap();
    assert_eq!(bytes(&most) - bytes(&none), 2 * 67);
}

#[test]
fn a_strategy_sees_its_links_delay_bandwidth_queue_and_load() {
    let settings = ["links={delay='2ms', bandwidth='100kbps', queue=9}", "consumer.timeout=9s"];
    // A Data of about 1,070 bytes takes 86 ms, so both of c2's are still at a when the order comes.
    let requests = "c1:/p/1@0 c1:/p/2@0.2 c2:/p/1@0.4 c2:/p/2@0.401 c1:/p/links/3@0.45";
    let outcome = try_probe("c1-a-p c2-a", requests, &settings).unwrap();
    assert_eq!(outcome.node("a")["remarks"][0]["text"], "2ms Some(100000.0) 2 of 9");
    assert!((1950..2050).contains(&counts(&outcome, "load")[1]), "{:?}", counts(&outcome, "load"));
}

#[test]
fn every_policy_forgets_an_evicted_item_and_the_strategy_hears_of_each_eviction() {
    for policy in POLICIES {
        let settings = [&*format!("cache.policy={policy}"), "nodes.a.cache=3"];
        let outcome =
            try_probe("c-a-p", "c:/p/1 c:/p/2 c:/p/2 c:/p/3 c:/p/evict/2 c:/p/4@30", &settings)
                .unwrap();
        assert_eq!(
            outcome.node("a")["cache_contents"],
            serde_json::json!(["/p/1", "/p/3", "/p/4"]),
            "{policy}"
        );
        assert_eq!(counts(&outcome, "evicted /p/2")[1], 1, "{policy}");

        let churn = (0..60)
            .map(|it| format!("c:/p/{} c:/p/evict/{} ", it * 7 % 11, it * 5 % 13))
            .collect::<String>();
        let outcome = probe("c-a-p", &churn, &settings);
        let heard = outcome.0["strategy_counters"]
            .as_object()
            .unwrap()
            .values()
            .map(|it| it.as_u64().unwrap());
        let [stored, evicted, left] =
            ["insertions", "evictions", "cached"].map(|it| outcome.per_node(it)[1]);
        assert_eq!((heard.sum::<u64>(), stored - evicted), (evicted, left), "{policy}");
    }
}

#[test]
fn a_prefetch_fills_the_cache_and_is_no_request() {
    let outcome = probe("c-a-b-p", "c:/p/prefetch/5 c:/p/5 c:/p/prefetch/5", &[]);
    assert_eq!(["requests", "cache_hits", "origin_hits"].map(|it| outcome.count(it)), [4, 1, 3]);
    assert_eq!(
        (outcome.count("interest_hops"), &outcome.0["counters"]["prefetches"]),
        (3 * 3 + 1 + 2, &1.into())
    );
    assert_eq!(counts(&outcome, "prefetches seen"), [0, 0, 1, 0]);
}

#[test]
fn a_panic_names_the_strategy_the_node_and_the_hook() {
    for (requests, expected) in [
        (
            "c:/p/jump/1",
            "node \"a\" crashed at 1ms: strategy \"probe\" panicked in on_interest: no such order",
        ),
        ("c:/p/data/65", "header data is limited to 64 bytes"),
        ("c:/p/huge/8193", "a message is limited to 8192 bytes"),
        ("c:/p/1 c:/p/evict/1", "policy \"first-slot\" panicked in on_remove"),
    ] {
        let error = try_probe("c-a-p", requests, &["cache.policy=first-slot"]).err().unwrap();
        assert!(!error.is_bad_input() && error.to_string().contains(expected), "{error}");
    }
    assert_eq!(counts(&probe("c-a-p", "c:/p/huge/8192", &[]), "messages"), [1, 0, 1]);
}

fn run_program(folder: &Folder, orders: &str, arguments: &str) -> Finished {
    let rows = orders
        .split(' ')
        .zip(0..)
        .map(|(order, at)| format!("{},/p/{order}\n", f64::from(at) * 0.25));
    folder.write("t.csv", rows.fold("time,name\n".to_owned(), |text, row| text + &row));
    folder.write("net.toml", testing::Sketch::new(MESH).topology());
    folder.write(
        "s.toml",
        "topology = 'net.toml'\nstrategy.name = 'probe'\nworkload.trace = 't.csv'",
    );
    Finished::of(&mut folder.test_program(&format!("run s.toml {arguments}")))
}

#[test]
fn the_kit_does_the_same_in_every_mode() {
    let folder = Folder::new();
    let orders = "1 timer/10 send/4 flood/1 neighbor/2 data/3 prefetch/5 evict/1 5 6 7";
    let run = |mode| {
        let patient = "--set consumer={timeout='20s',lifetime='20s'}";
        let mut result =
            run_program(&folder, orders, &format!("--json --mode {mode} {patient}")).json();
        // On a busy machine a Data may be late. It is then not there to evict, and a request waits for it.
        let counters = result["strategy_counters"].as_object_mut().unwrap();
        counters.retain(|counter, _| counter != "waited ms" && !counter.starts_with("evicted"));
        let (counters, outcome) = (result["strategy_counters"].take(), Outcome(result));
        (
            counters,
            outcome.count("strategy_bytes"),
            outcome.count("cache_hits") + outcome.count("aggregated"),
        )
    };
    let expected = run("virtual");
    assert_eq!([&expected.0["messages"], &expected.0["timers"]], [5, 1]);
    assert_eq!(expected.2, 1);
    for mode in ["live", "udp"] {
        assert_eq!(run(mode), expected, "{mode}");
        let crash = run_program(&folder, "1 jump/1", &format!("--mode {mode}"));
        let last = crash.stderr.lines().last().unwrap();
        assert!(
            last.contains("node \"a\" crashed")
                && last.contains("\"probe\" panicked in on_interest"),
            "{last}"
        );
        assert_eq!(crash.status, Some(1));
    }
}

#[test]
fn a_run_says_so_when_a_node_falls_behind_the_clock() {
    // The hook holds its Interest for at least twice as long as a packet may be late.
    let finished = run_program(&Folder::new(), "stall/100", "--mode live");
    assert_eq!(finished.status, Some(0));
    assert!(finished.stderr.contains("could not keep up"), "{}", finished.stderr);
}

#[test]
fn messages_counters_and_remarks_show_in_results_and_captures() {
    let folder = Folder::new();
    let printed = run_program(&folder, "data/2 send/4 1", "--capture x.pcapng").success();
    assert!(printed.contains("message hops") && printed.contains("has header data"), "{printed}");
    let steps = folder.ndnemu("inspect x.pcapng --follow /p/data/2").success();
    for step in ["remark: has header data", "counts data +18", "strategy_data=0909"] {
        assert!(steps.contains(step), "{steps}");
    }
    let messages = folder.ndnemu("inspect x.pcapng --type message --json").json()["records"].take();
    assert_eq!(messages.as_array().unwrap().len(), 3);
    assert_eq!(
        [&messages[2]["origin"], &messages[2]["to"], &messages[2]["payload"]],
        ["a", "p", &"07".repeat(100)]
    );
}

#[test]
fn every_built_in_passes_the_check() {
    let choices = STRATEGIES.map(|it| format!("strategy.name={it}")).into_iter();
    for choice in choices.chain(POLICIES[1..].iter().map(|it| format!("cache.policy={it}"))) {
        assert_eq!(check(&Registry::default(), &[&choice]), Ok(()), "{choice}");
    }
}

#[derive(Clone)]
struct Flawed(&'static str);

impl Placement for Flawed {
    fn steer(&mut self, node: &mut Context<'_>, _: &Name, header: &mut Header) {
        match self.0 {
            // Nodes 1 and 2 send each Interest to each other.
            "misroutes" => header.waypoint = node.routing().node(1 + node.id().index() % 2),
            "fragile" => assert!(node.routing().neighbors(node.id()).count() > 0),
            _ => {}
        }
    }

    fn on_data(&mut self, _: &mut Context<'_>, _: &Name, _: &mut Header, _: Note) -> bool {
        self.0 != "unordered" || HashSet::from([true, false]).into_iter().next().unwrap()
    }
}

#[test]
fn the_check_finds_flawed_strategies() {
    for (flaw, expected) in [
        ("unordered", "on a calm network: two runs with one seed differ"),
        ("misroutes", "requests failed"),
        ("fragile", "gone down and come back: node"),
    ] {
        let mut registry = Registry::default();
        registry.placement("flawed", "", move |_| Ok(Flawed(flaw)));
        let error = check(&registry, &["strategy.name=flawed"]).unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
    }
}
