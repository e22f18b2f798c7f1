//! Forwarding strategies, in virtual time.

use ndnemu::{Context, Forwarding, Message, Name, NextHops, Registry, Scenario, Time};

use crate::support::{FORWARDING, Outcome, STRATEGIES, run};

/// `c` reaches `p` through `a` or `b`. The weights and delays of the two sides are given.
fn diamond(a: u32, b: u32) -> String {
    let link =
        |ends: &str, cost| format!("{{ ends = [{ends}], weight = {cost}, delay = '{cost}ms' }}");
    let links =
        [link("'c', 'a'", a), link("'a', 'p'", a), link("'c', 'b'", b), link("'b', 'p'", b)];
    format!(
        "workload = {{ contents = 1e6, alpha = 0, rate = 100, requests = 4000 }}\n[topology]\nlink = [{}]\n\
         node = [{{ name = 'c', consumer = true }}, {{ name = 'a' }}, {{ name = 'b' }}, {{ name = 'p', produces = ['/p'] }}]\n",
        links.join(", ")
    )
}

/// The Interests that came to `a` and to `b`.
fn sides(outcome: &Outcome) -> [u64; 2] {
    ["a", "b"].map(|side| outcome.node(side)["interests_received"].as_u64().unwrap())
}

#[test]
fn asf_leaves_a_path_that_turns_lossy_and_returns_when_it_has_healed() {
    let lossy = diamond(1, 5) + "[[event]]\nat = '10s'\nlink = ['a', 'p']\nloss = '10%'\n";
    let [fixed, adaptive] =
        ["best-route", "asf"].map(|it| run(&lossy, &[&format!("forwarding.name={it}")]));
    assert!(sides(&fixed)[1] == 0 && fixed.count("retransmissions") > 500);
    assert!(sides(&adaptive)[1] > 2300, "{:?}", sides(&adaptive));
    assert!(adaptive.count("retransmissions") < fixed.count("retransmissions") / 5);
    assert_eq!(adaptive.count("failed"), 0);

    let healed = lossy + "[[event]]\nat = '15s'\nlink = ['a', 'p']\nloss = 0\n";
    let late =
        run(&healed, &["forwarding.name=asf", "workload.warmup=5000", "workload.requests=1000"]);
    assert!(sides(&late)[0] >= 1000 && sides(&late)[1] <= 11, "only probes: {:?}", sides(&late));
}

#[test]
fn asf_finds_the_faster_path_that_the_weights_hide() {
    let misleading = diamond(1, 5) + "[[event]]\nat = '0s'\nlink = ['a', 'p']\ndelay = '40ms'\n";
    let outcome = run(&misleading, &["forwarding.name=asf", "workload.warmup=100"]);
    assert!((outcome.metric("mean_latency_ms") - 20.0).abs() < 0.01);
    assert!((35..45).contains(&outcome.0["counters"]["probes"].as_u64().unwrap()));
}

#[test]
fn a_detour_that_another_node_chooses_counts_as_stretch() {
    let network = "workload = { contents = 1e6, alpha = 0, warmup = 200, requests = 1000 }
        roles = { consumers = 'c', producers = 'p' }
        forwarding.prefix = [{ prefix = '/p', name = 'asf', nodes = 'r' }]
        topology.link = [
            { ends = ['c', 'r'], weight = 1 }, { ends = ['r', 'p'], weight = 2, delay = '40ms' },
            { ends = ['r', 'a'], weight = 2 }, { ends = ['a', 'p'], weight = 1 },
        ]
        topology.node = [{ name = 'c' }, { name = 'r' }, { name = 'a' }, { name = 'p' }]";
    let stretch = run(network, &[]).metric("stretch");
    assert!((1.5..1.52).contains(&stretch), "three hops for two, and some probes: {stretch}");
}

#[test]
fn an_applications_retransmission_to_a_farther_producer_counts_as_stretch() {
    let network = "duration = '10s'
        topology.node = [{ name = 'c' }, { name = 'near' }, { name = 'a' }, { name = 'far' }]
        topology.link = [
            { ends = ['c', 'near'], loss = 1 }, { ends = ['c', 'a'] }, { ends = ['a', 'far'] },
        ]
        app = [{ kind = 'producer', nodes = ['near', 'far'] }, { kind = 'cbr', nodes = 'c', lifetime = '9s' }]";
    let outcome = run(network, &[]);
    let hops_by_the_best_route = outcome.metric("interest_hops") / outcome.metric("stretch");
    assert!(outcome.count("satisfied") > 0);
    assert_eq!(hops_by_the_best_route.round(), outcome.metric("requests"));
}

#[test]
fn ecmp_splits_evenly_over_equal_paths_only_and_a_name_keeps_its_path() {
    let [a, b] = sides(&run(&diamond(1, 1), &["forwarding.name=ecmp"]));
    assert!(a + b == 4000 && a.abs_diff(b) < 200, "{a} {b}");
    assert_eq!(sides(&run(&diamond(1, 2), &["forwarding.name=ecmp"])), [4000, 0]);
    assert!(
        sides(&run(&diamond(1, 1), &["forwarding.name=ecmp", "workload.contents=1"])).contains(&0)
    );
}

#[test]
fn an_event_a_prefix_and_a_node_each_choose_a_strategy() {
    let uses_both =
        |text: &str| sides(&run(&(diamond(1, 1) + text), &[])).into_iter().min().unwrap();
    assert!((850..1150).contains(&uses_both("[[event]]\nat = '20s'\nforwarding = 'ecmp'")));
    assert_eq!(uses_both("[[event]]\nat = '20s'\nforwarding = 'ecmp'\nprefix = '/other'"), 0);
    let rule = "[[forwarding.prefix]]\nprefix = '/p'\nname = 'ecmp'\n";
    assert!(uses_both(rule) > 1800 && uses_both(&format!("{rule}nodes = 'c'")) > 1800);
    assert_eq!(uses_both(&format!("{rule}nodes = ['a', 'b']")), 0);
    let restart = "[[event]]\nat = '2s'\nnode = 'c'\nstate = 'down'\n[[event]]\nat = '3s'\nnode = 'c'\nstate = 'up'";
    assert!(uses_both(&format!("[[event]]\nat = '1s'\nforwarding = 'ecmp'\n{restart}")) > 1700);
}

#[test]
fn multicast_reaches_each_producer_once_on_a_mesh() {
    let names: Vec<_> = (0..9).map(|at| format!("n{at}")).collect();
    let role = |at| {
        if at % 3 == 2 || at == 6 {
            "produces = ['/g']"
        } else {
            ["consumer = false", "consumer = true"][usize::from(at == 0)]
        }
    };
    let nodes: Vec<_> =
        (0..9).map(|at| format!("{{ name = '{}', {} }}", names[at], role(at))).collect();
    let pairs = (0..9)
        .flat_map(|at| [(at, at + 3), (at, if at % 3 == 2 { 9 } else { at + 1 })])
        .filter(|it| it.1 < 9);
    let links: Vec<_> = pairs.map(|(a, b)| format!("{{ ends = ['n{a}', 'n{b}'] }}")).collect();
    let scenario = format!(
        "forwarding.name = 'multicast'\nworkload = {{ contents = 1e9, alpha = 0, rate = 1, requests = 10 }}\n\
         topology = {{ node = [{}], link = [{}] }}",
        nodes.join(", "),
        links.join(", ")
    );
    for routing in ["routing=static", "routing=link-state"] {
        let outcome = run(&scenario, &[routing]);
        let received = outcome.per_node("interests_received");
        assert!(received.iter().all(|&count| count <= 10), "{received:?}");
        assert_eq!([2, 5, 6, 8].map(|producer| received[producer]), [10; 4]);
        assert_eq!(outcome.count("satisfied"), 10);
    }
}

#[test]
fn every_pair_with_a_placement_strategy_works_or_is_refused_with_the_reason() {
    let scenario = "topology = 'abilene'\ncache.size = 5\nworkload = { contents = 100, rate = 300, requests = 600 }";
    let mut refused = Vec::new();
    for (forwarding, placement) in
        FORWARDING[1..].iter().flat_map(|it| STRATEGIES.map(|other| (it, other)))
    {
        let settings =
            [format!("forwarding.name={forwarding}"), format!("strategy.name={placement}")];
        match Scenario::parse(scenario, &[&settings[0], &settings[1]], &Registry::default()) {
            Ok(scenario) => {
                let outcome = Outcome::of(&scenario.run().unwrap());
                outcome.assert_sums_hold();
                let troubles = [outcome.count("retransmissions"), outcome.count("nack_hops")];
                assert_eq!(troubles, [0, 0], "{settings:?}");
            }
            Err(why) => {
                assert!(why.to_string().contains(placement), "{why}");
                refused.push(*forwarding);
            }
        }
    }
    assert_eq!(refused, [&["multicast"; 9][..], &["asf"; 4]].concat());
    run(
        scenario,
        &["strategy.name=hr-symm", "forwarding.prefix=[{prefix='/sync', name='multicast'}]"],
    );
}

/// Takes the last next hop once another node has told it to.
#[derive(Clone, Default)]
struct Obedient(bool);

impl Forwarding for Obedient {
    fn forward(&mut self, _: &mut Context<'_>, name: &Name, next_hops: &mut NextHops) {
        assert!(!name.to_string().ends_with("/p/1") || next_hops.len() == 1, "told to");
        next_hops.send(if self.0 { next_hops.len() - 1 } else { 0 });
    }

    fn on_routes(&mut self, node: &mut Context<'_>) {
        node.set_timer(Time::from_secs(30), 0);
    }

    fn on_timer(&mut self, node: &mut Context<'_>, _: u64) {
        node.flood(1, b"switch");
    }

    fn on_message(&mut self, _: &mut Context<'_>, message: &Message<'_>) {
        self.0 = message.payload == b"switch";
    }
}

#[test]
fn a_users_strategy_has_timers_and_messages_and_is_named_if_it_panics() {
    let mut registry = Registry::default();
    registry.forwarding("obedient", "", |_| Ok(Obedient::default()));
    let run = |more| {
        Scenario::parse(&diamond(1, 2), &["forwarding.name=obedient", more], &registry)
            .unwrap()
            .run()
    };
    assert!((850..1150).contains(&sides(&Outcome::of(&run("seed=1").unwrap()))[1]));
    let crash = run("workload.contents=1").unwrap_err().to_string();
    assert!(
        crash.contains("forwarding strategy \"obedient\" panicked in forward: told to"),
        "{crash}"
    );
}

#[test]
fn bad_choices_name_the_cause() {
    for (setting, expected) in [
        ("forwarding=ecmp", "set forwarding.name"),
        ("forwarding.name=multicats", "did you mean \"multicast\""),
        ("forwarding.prefix=/sync", "must be a list such as"),
        ("forwarding.prefix=[{name='asf'}]", "prefix"),
        (
            "event=[{at='1s', forwarding={name='asf', timeout='forever'}}]",
            "no loss would be noticed",
        ),
        ("neighbor=[{node='c', address='unix:x'}]", "udp:HOST:PORT or tcp:HOST:PORT"),
    ] {
        let error =
            Scenario::parse(&diamond(1, 1), &[setting], &Registry::default()).err().unwrap();
        assert!(error.is_bad_input() && error.to_string().contains(expected), "{error}");
    }
}
