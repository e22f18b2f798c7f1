//! Networks on the radio. The channel's own rules are tested beside it, in the runtime.

use ndnemu::{Context, Header, Name, Note, Placement, Registry, Scenario};

use crate::support::{Folder, Outcome, STRATEGIES, run};

/// Nodes at these points of a line, with a range of 100 m. `c` asks and `p` produces.
fn line(nodes: &[(&str, u32)]) -> String {
    let nodes = nodes.iter().map(|(name, x)| format!("{{ name = '{name}', position = [{x}, 0] }}"));
    format!(
        "topology.node = [{}]\nroles = {{ consumers = 'c', producers = 'p' }}\nradio.range = 100\n\
         workload = {{ contents = 1000000000, alpha = 0, rate = 2, requests = 40 }}\n",
        Vec::from_iter(nodes).join(", ")
    )
}

fn chain() -> String {
    line(&[("c", 0), ("a", 90), ("b", 180), ("p", 270)])
}

#[test]
fn a_next_hop_in_range_is_reached_by_unicast_and_a_wire_is_preferred() {
    let result = run(&chain(), &["workload.rate=0.1"]);
    assert_eq!([result.count("satisfied"), result.count("interest_hops")], [40, 120]);
    assert_eq!(result.per_node("radio_frames"), [40, 80, 80, 40]);
    // Three Data of 1.5 ms, and the Interests, ACKs and back-offs between them.
    assert!(
        (5.2..6.2).contains(&result.metric("mean_latency_ms")),
        "{}",
        result.metric("mean_latency_ms")
    );
    assert_eq!(result.metric("mean_latency_ms"), result.metric("in_network_delay_ms"));

    let wired = run(
        &chain(),
        &["workload.rate=0.1", "topology.link=[{ends=['b','p']}]", "radio.nodes=['c','a','b']"],
    );
    assert_eq!(
        (wired.count("satisfied"), wired.per_node("radio_frames")),
        (40, vec![40, 80, 40, 0])
    );
}

#[test]
fn every_strategy_runs_on_the_radio() {
    for strategy in STRATEGIES {
        let name = format!("strategy.name={strategy}");
        let result = run(&chain(), &[&name, "cache.size=5", "workload={contents=10,requests=200}"]);
        result.assert_sums_hold();
        assert_eq!(result.count("satisfied"), 200, "{strategy}");
        assert_eq!(result.count("cache_hits") > 0, result.metric("caching_operations") > 0.0);
    }
}

#[test]
fn a_packet_that_is_too_large_for_a_frame_goes_in_fragments() {
    for forwarding in ["best-route", "flood"] {
        let name = format!("forwarding.name={forwarding}");
        let frames = |payload: &str| {
            let result = run(&line(&[("c", 0), ("p", 90)]), &[payload, &name, "workload.rate=0.1"]);
            assert_eq!([result.count("satisfied"), result.count("data_hops")], [40, 40]);
            result.per_node("radio_frames")[1]
        };
        assert_eq!([frames("workload.payload=2100"), frames("workload.payload=8000")], [40, 160]);
    }
}

#[test]
fn in_a_flood_the_farthest_node_tends_to_go_first_and_the_others_keep_quiet() {
    let nodes = line(&[("c", 0), ("near", 10), ("far", 95), ("p", 180)]);
    let result = run(&nodes, &["forwarding.name=flood", "workload={rate=0.1,requests=200}"]);
    let count = |node: &str, key: &str| result.node(node)[key].as_u64().unwrap();
    assert!(count("near", "broadcasts") < 10 && count("near", "broadcasts_cancelled") > 190);
    assert_eq!((count("p", "broadcasts"), result.count("satisfied")), (200, 200));
    assert_eq!(
        result.count("interest_hops") + result.count("data_hops"),
        result.per_node("broadcasts").iter().sum::<u64>()
    );
    assert_eq!(result.per_node("pit_entries"), [0; 4]);
}

#[test]
fn a_flood_crosses_wires_and_needs_no_routes() {
    // Routing would learn of the wire only after the run.
    let late = [
        "topology.link=[{ends=['b','p'],state='down'}]",
        "event=[{at='0s',link=['b','p'],state='up'}]",
    ];
    let settings = [&late[..], &["radio.nodes=['c','a','b']", "controller.delay=1h"]].concat();
    let satisfied = |name| run(&chain(), &[&settings[..], &[name]].concat()).count("satisfied");
    assert_eq!(
        [satisfied("forwarding.name=best-route"), satisfied("forwarding.name=flood")],
        [0, 40]
    );
}

#[test]
fn a_request_that_anothers_broadcast_data_satisfies_is_aggregated() {
    let folder = Folder::new();
    folder
        .write("s.toml", line(&[("c", 0), ("d", 5), ("p", 50)]).split("workload").next().unwrap());
    folder.write("t.csv", "time,consumer,name\n0,c,/p/1\n0.0001,d,/p/1\n");
    let result = Outcome(folder.ndnemu("run s.toml --set workload.trace=t.csv --set roles.consumers=['c','d'] --set forwarding.name=flood --json").json());
    assert_eq!([result.count("origin_hits"), result.count("aggregated")], [1, 1]);
    assert_eq!(result.node("p")["broadcasts"], 1);
}

#[test]
fn only_with_overhearing_does_a_bystander_store_what_passes() {
    let nodes = line(&[("c", 0), ("p", 50), ("bystander", 90)]);
    for forwarding in ["forwarding.name=best-route", "forwarding.name=flood"] {
        let cached = |more: &str| {
            run(&nodes, &["cache.size=100", "workload.rate=0.1", forwarding, more])
                .per_node("cached")
        };
        assert_eq!(
            [cached("radio.overhear=false"), cached("radio.overhear=true")],
            [[40, 0, 0], [40, 0, 40]]
        );
    }
}

#[derive(Clone)]
struct Surveyor;

impl Placement for Surveyor {
    fn on_data(&mut self, node: &mut Context<'_>, _: &Name, _: &mut Header, _: Note) -> bool {
        let (own, heard) = (node.motion().unwrap(), node.reception().unwrap());
        assert_eq!(node.previous_hop(), Some(heard.sender));
        node.sample("speed", own.velocity[1]);
        node.sample("sender", heard.motion.position[0]);
        node.sample(
            "error",
            heard.signal_dbm - (16.0206 - 46.6777 - 30.0 * heard.distance.log10()),
        );
        node.sample("range", node.radio_range().unwrap());
        false
    }
}

#[test]
fn hooks_see_positions_velocities_and_the_signals_strength() {
    let (folder, mut registry) = (Folder::new(), Registry::default());
    registry.placement("surveyor", "", |_| Ok(Surveyor));
    let text =
        line(&[("c", 0), ("p", 30)]).replace("radio.range = 100", "radio.loss = 'log-distance'");
    folder.write("s.toml", text).write("m.tcl", "$ns_ at 0 \"$node_(0) setdest 0 1000 0.5\"");
    let trace = format!("mobility.trace={}", folder.path("m.tcl").display());
    let overrides = ["strategy.name=surveyor", "cache.size=1", "timing.processing=1ms", &trace];
    let report =
        Scenario::load(folder.path("s.toml"), &overrides, &registry).unwrap().run().unwrap();
    let sample = |name: &str| report.metric(&format!("sample.{name}")).unwrap();
    assert_eq!(
        [sample("speed.count"), sample("speed.mean"), sample("sender.mean")],
        [40.0, 0.5, 30.0]
    );
    assert!(sample("error.mean").abs() < 0.001 && (sample("range.mean") - 51.45).abs() < 0.01);
}

const BEACONS: &str = "duration = '10s'\nradio.range = 100\n\
    topology.node = [{ name = 'a', position = [0, 0] }, { name = 'b', position = [9, 0] }, { name = 'far', position = [500, 0] }]\n\
    app = [{ kind = 'beacon', nodes = 'a', rate = 50, size = 100 }]";

#[test]
fn energy_follows_from_the_time_in_each_state() {
    let result = run(
        BEACONS,
        &["radio.watts={send=100,receive=10,idle=1}", "event=[{at='4s',node='far',state='down'}]"],
    );
    let (sent, energy) = (result.per_node("radio_frames")[0], |node| {
        result.node(node)["energy_j"].as_f64().unwrap()
    });
    assert!((420..580).contains(&sent));
    assert_eq!(result.per_node("beacons_received"), [0, sent, 0]);
    // A frame takes 208 µs, and is noticed after 4.
    let expected = [
        ("a", 10.0 + 99.0 * 208e-6 * sent as f64),
        ("b", 10.0 + 9.0 * 204e-6 * sent as f64),
        ("far", 4.0),
    ];
    assert!(
        expected.iter().all(|(node, joules)| (energy(node) - joules).abs() < 1e-9),
        "{expected:?}"
    );
}

#[test]
fn notes_say_when_the_channel_is_saturated_and_when_it_is_idle() {
    assert!(!run(BEACONS, &[]).notes().contains("saturated"));
    assert!(
        run(BEACONS, &["app.0.rate=5000"]).notes().contains("the radio's channel is saturated at")
    );
    assert!(
        run(&chain(), &["topology.link=[{ends=['c','p']}]"])
            .notes()
            .contains("no packet went over the radio")
    );
    assert!(run(&chain(), &["links.delay=5ms"]).notes().contains("not for the radio"));
}

#[test]
fn a_capture_says_why_a_frame_was_lost_at_each_receiver() {
    let folder = Folder::new();
    folder.write(
        "s.toml",
        line(&[("c", 0), ("p", 90), ("d", 180)]).split("workload").next().unwrap(),
    );
    folder.write("t.csv", "time,consumer,name\n0,c,/p/1\n0.00002,d,/p/2\n");
    folder.ndnemu("run s.toml --set workload.trace=t.csv --set roles.consumers=['c','d'] --capture c.pcapng").success();
    for (name, why) in
        [("/p/1", "from c: it collided"), ("/p/2", "from d: this node was receiving")]
    {
        let steps = folder.ndnemu(&format!("inspect c.pcapng --follow {name}")).success();
        assert!(steps.contains(why) && steps.contains("Satisfied at p"), "{steps}");
    }
}

#[test]
fn what_cannot_work_is_refused() {
    let folder = Folder::new();
    folder.write("s.toml", BEACONS).write("w.toml", chain());
    for (arguments, expected) in [
        ("s.toml --set radio.rate=11Mbps", "one of 6Mbps, 9Mbps"),
        ("s.toml --set radio.standard=802.11p --set radio.rate=54Mbps", "one of 3Mbps"),
        ("s.toml --set radio.loss=log-distance", "the range follows from"),
        ("s.toml --set radio.exponent=2", "needs loss"),
        ("s.toml --set radio.nodes=b", "node \"a\" has none"),
        ("s.toml --set app.0.to=a", "cannot hear itself"),
        ("s.toml --set app.0.to=nobody", "unknown node"),
        ("s.toml --set app.0.size=3000", "at most 2296 bytes"),
        ("s.toml --set topology.node=[{name='a'}]", "has no position"),
        ("s.toml --set mobility={model='reattach',stay='1s'}", "needs to know where"),
        ("s.toml --set event=[{at='1s',link=['a','b'],bandwidth='1Mbps'}]", "goes over the radio"),
        ("w.toml --set forwarding.name=flood --set strategy.name=hr-symm", "follows no route"),
        ("--set radio.range=100", "has latitudes"),
    ] {
        folder.ndnemu(&format!("run {arguments}")).assert_refused(expected);
    }
}

#[test]
fn a_moving_network_delivers_alike_in_all_three_modes() {
    let folder = Folder::new();
    folder.write("s.toml", chain());
    // The consumer drives out of range, and is there for half of the requests.
    folder.write("m.tcl", "$ns_ at 0 \"$node_(0) setdest -1000 0 5\"");
    for forwarding in ["best-route", "flood"] {
        let delivered = ["virtual", "live", "udp"].map(|mode| {
            let flags = "--set mobility={trace='m.tcl',step='50ms'} --set workload={rate=25,requests=100} \
                --set consumer={timeout='300ms',tries=3,lifetime='1s'} --set radio.rate=24Mbps --json";
            let result = Outcome(folder.ndnemu(&format!("run s.toml --mode {mode} --set forwarding.name={forwarding} {flags}")).json());
            assert!(result.metric("airtime_s") > 0.0);
            result.metric("satisfied_ratio")
        });
        // The margin is for a busy machine.
        assert!(
            delivered.iter().all(|it| (0.3..0.7).contains(it) && (it - delivered[0]).abs() < 0.1),
            "{delivered:?}"
        );
    }
}

#[test]
fn notes_say_what_a_flood_or_a_strategy_ignores() {
    let cut = "event=[{at='1s',link=['c','a'],state='down'}]";
    let has_note = |sets: &[&str], text| run(&chain(), sets).notes().contains(text);
    assert!(has_note(&[cut, "forwarding.name=flood"], "has no effect on broadcasts"));
    assert!(!has_note(&[cut], "has no effect on broadcasts"));
    // The last request then takes four seconds to fail.
    assert!(has_note(&[cut], "energy_j and channel_busy cover"));
    assert!(!has_note(&[cut, "duration=10s"], "energy_j and channel_busy cover"));

    let folder = Folder::new();
    folder.write("s.toml", chain());
    for (strategy, is_idle) in [("lce", false), ("lcd", true)] {
        let flags = format!("--set radio.overhear=true --set strategy.name={strategy} --json");
        let result = Outcome(folder.ndnemu(&format!("run s.toml {flags}")).json());
        assert_eq!(result.notes().contains("radio.overhear has no effect"), is_idle);
    }
}

#[test]
fn hellos_are_out_of_step_and_so_seldom_collide() {
    let result = run(&chain(), &["routing=link-state", "duration=100s", "workload.rate=0.01"]);
    // About 1,400 hellos cross the three links.
    assert!(result.metric("airtime_s") > 0.1 && result.count("collisions") < 20);
}

#[test]
fn a_floods_path_is_the_way_that_its_data_came_back() {
    let folder = Folder::new();
    folder.write("s.toml", chain().split("workload").next().unwrap());
    folder.write("t.csv", "time,name\n0,/p/1\n");
    let flags = "--set workload.trace=t.csv --set forwarding.name=flood";
    folder.ndnemu(&format!("run s.toml {flags} --capture c.pcapng")).success();
    let journey = folder.ndnemu("inspect c.pcapng --follow /p/1 --json").json();
    assert_eq!(journey["path"], serde_json::json!(["c", "a", "b", "p"]));
}
