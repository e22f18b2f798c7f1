//! The faults that a scenario's events can list.

use crate::support::{Folder, Outcome, Sketch, run};
use crate::testbed::sketch;

fn counts<const N: usize>(outcome: &Outcome, metrics: [&str; N]) -> [u64; N] {
    metrics.map(|metric| outcome.count(metric))
}

#[test]
fn a_killed_or_restarted_node_loses_its_cache_and_a_paused_one_keeps_it() {
    for (fault, cache_hits) in
        [("'kill', lasts='100ms'", 0), ("'restart'", 0), ("'pause', lasts='100ms'", 1)]
    {
        let event = format!("event=[{{at='0.5s', node='a', fault={fault}}}]");
        let outcome = Sketch::new("c-a-p").replay("c:/p/1 c:/p/1", &[&event]);
        assert_eq!(counts(&outcome, ["satisfied", "cache_hits"]), [2, cache_hits], "{fault}");
    }
}

#[test]
fn a_paused_node_takes_its_packets_when_the_last_pause_ends() {
    let events = "event=[{at='0.9s', fault='pause', node='a', lasts='300ms'}, \
                  {at='1.1s', fault='pause', node='a', lasts='400ms'}]";
    let outcome = Sketch::new("c-a-p").replay("c:/p/1@1", &[events]);
    assert_eq!((outcome.metric("mean_latency_ms"), outcome.count("retransmissions")), (503.0, 0));
}

#[test]
fn static_routes_avoid_a_killed_node_and_link_state_ones_once_its_hellos_are_missed() {
    let event = "event=[{at='0.5s', fault='kill', node='a'}]";
    for (routing, retransmissions) in [("routing=static", 0), ("routing=link-state", 2)] {
        let outcome = Sketch::new("c-a-p c-x-y-p").replay("c:/p/1@1", &[event, routing]);
        assert_eq!(outcome.holders("/p/1"), ["x", "y"]);
        assert_eq!(outcome.count("retransmissions"), retransmissions, "{routing}");
    }
}

#[test]
fn a_fault_takes_back_only_what_it_has_done() {
    let cut = "{at='0.1s', fault='cut', link=['c','p'], lasts='200ms'}";
    for longer in [
        "{at='0.2s', fault='partition', nodes='c', lasts='2s'}",
        "{at='0s', fault='one-way', link=['p','c'], lasts='2s'}",
        "{at='0s', fault='loss', links=[['c','p']], share=1, lasts='2s'}",
        "{at='0.2s', link=['c','p'], state='down'}, {at='2s', link=['c','p'], state='up'}",
    ] {
        let settings = [&*format!("event=[{cut}, {longer}]"), "consumer.tries=1"];
        let outcome = Sketch::new("c-p").replay("c:/p/1@1 c:/p/2@3", &settings);
        assert_eq!(counts(&outcome, ["failed", "satisfied"]), [1, 1], "{longer}");
    }
}

#[test]
fn a_one_way_link_is_closed_from_its_first_end_and_duplicates_are_dropped() {
    let replay = |fault: &str| {
        let event = format!("event=[{{at='0s', {fault}}}]");
        Sketch::new("c-p").replay("c:/p/1@1", &[&event, "consumer.tries=1"])
    };
    assert_eq!(replay("fault='one-way', link=['c','p']").node("p")["interests_received"], 0);
    assert_eq!(replay("fault='one-way', link=['p','c']").node("p")["interests_received"], 1);
    let doubled = replay("fault='duplication', link=['c','p'], share=1");
    assert_eq!(
        (doubled.count("satisfied"), &doubled.node("c")["dropped_unsolicited"]),
        (1, &3.into())
    );
    assert_ne!(replay("fault='reordering', link=['c','p']").metric("mean_latency_ms"), 2.0);
}

#[test]
fn a_killed_application_starts_afresh_and_registers_its_prefix_again() {
    let scenario = "topology = { generator = 'line', nodes = 2 }\nduration = '4s'\noutput.requests = true
        app = [{ kind = 'producer', nodes = 'n1' }, { kind = 'cbr', nodes = 'n0', rate = 2 }]
        event = [{ at = '1.2s', fault = 'restart', node = 'n1' }, { at = '2.2s', fault = 'restart', node = 'n0' }]";
    let outcome = run(scenario, &[]);
    let number = |row: &serde_json::Value| row["name"].as_str().unwrap().replace("/seq=", "");
    assert_eq!(
        Vec::from_iter(outcome.list("requests").iter().map(number)).join(" "),
        "0 1 2 3 4 0 1 2 3"
    );
    assert_eq!(counts(&outcome, ["satisfied", "retransmissions"]), [9, 0]);
}

#[test]
fn a_node_that_is_paused_at_the_start_keeps_the_runs_clock() {
    let scenario = "topology = { generator = 'line', nodes = 2 }\nduration = '2s'\noutput.requests = true
        app = [{ kind = 'producer', nodes = 'n1' }, { kind = 'cbr', nodes = 'n0', rate = 1, start = '1s' }]
        event = [{ at = '0s', fault = 'pause', node = 'n0', lasts = '300ms' }]";
    assert_eq!(run(scenario, &[]).list("requests")[0]["time"], 1.0);
}

#[test]
fn faults_strike_tasks_and_processes_in_real_time() {
    let folder = sketch("c-a-p");
    let scenario = "topology = 'net.toml'\nworkload.trace = 't.csv'\nconsumer.tries = 30\nconsumer.timeout = '500ms'
        event = [{ at = '1s', fault = 'kill', node = 'a', lasts = '100ms' },
                 { at = '1.5s', fault = 'pause', node = 'p', lasts = '1s' }]";
    folder.write("s.toml", scenario).write("t.csv", "time,consumer,name\n0,c,/p/1\n2,c,/p/1\n");
    for mode in ["virtual", "live", "udp"] {
        let outcome = Outcome(folder.ndnemu(&format!("run s.toml --mode {mode} --json")).json());
        assert_eq!(counts(&outcome, ["origin_hits", "cache_hits"]), [2, 0], "{mode}");
        assert_eq!(outcome.notes().contains("counts from zero again"), mode == "udp");
    }
}

#[test]
fn a_file_of_events_lists_faults_and_a_bad_one_is_refused() {
    let folder = Folder::new();
    folder.write("e.csv", "at_s,fault,from,to,share,lasts_ms\n0,loss,n0,n1,100%,500\n");
    folder.write("s.toml", "topology = { generator = 'line', nodes = 2 }\nworkload.requests = 9\nroles.consumers = 'n0'");
    let outcome = Outcome(folder.ndnemu("run s.toml --set event_file=e.csv --json").json());
    assert_eq!(counts(&outcome, ["satisfied", "retransmissions"]), [9, 9]);
    folder.write("e.csv", "to,from,fault,at\nn0,n1,one-way,0s\n");
    let outcome = Outcome(folder.ndnemu("run s.toml --set event_file=e.csv --json").json());
    assert_eq!(
        (outcome.count("satisfied"), outcome.node("n1")["interests_received"] != 0),
        (0, true)
    );
    folder.write("e.csv", "at,fault,node\n# a remark\n#REF!,kill,n0\n");
    folder.ndnemu("run s.toml --set event_file=e.csv").assert_refused("e.csv:3");
    for (event, message) in [
        ("fault='kil',node='n0'", "did you mean \"kill\""),
        ("fault='pause',node='n0'", "lasts"),
        ("fault='restart',node='n0',lasts='1s'", "lasts"),
        ("fault='loss',link=['n0','n1']", "share"),
        ("fault='cut'", "needs a link"),
        ("fault='cut',link=['n0','n0']", "there is no link"),
        ("fault='partition',nodes='all'", "both sides"),
    ] {
        folder
            .ndnemu(&format!("run s.toml --set event=[{{at='1s',{event}}}]"))
            .assert_refused(message);
    }
}
