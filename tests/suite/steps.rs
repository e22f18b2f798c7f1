//! Runs in steps, the state that comes out of a run, and hooks that ask an agent.

use std::sync::{Arc, Mutex};

use ndnemu::{Context, Header, Name, Note, Placement, Question, Registry, Scenario, Time};
use serde_json::{Value, json};

use crate::support::Outcome;

const LINE: &str = "topology = { generator = 'line', nodes = 3 }\nroles.caches = ['n1']\ncache.size = 5\n\
                    workload = { contents = 20, rate = 100, requests = 1000 }";

#[derive(Clone, Default)]
struct Counting {
    offered: u64,
    asks: bool,
}

impl Placement for Counting {
    fn on_data(&mut self, node: &mut Context<'_>, _: &Name, header: &mut Header, _: Note) -> bool {
        self.offered += 1;
        !self.asks || node.ask(header.hop_count(), 0.5)
    }

    fn on_end(&mut self, _: &mut Context<'_>) -> Option<String> {
        (self.offered > 0).then(|| self.offered.to_string())
    }
}

fn scenario(overrides: &[&str]) -> Scenario {
    let mut registry = Registry::default();
    registry.placement("counting", "", |_| Ok(Counting::default()));
    registry.placement("asking", "", |_| Ok(Counting { asks: true, offered: 0 }));
    Scenario::parse(LINE, overrides, &registry).unwrap()
}

#[test]
fn between_steps_the_metrics_the_tables_and_the_instances_can_be_read() {
    let mut run = scenario(&["strategy.name=counting"]).start().unwrap();
    assert_eq!(run.table("n1", "cs").unwrap(), "[]");
    run.run_until(Time::from_secs(5)).unwrap();
    let so_far = run.report().unwrap();
    assert!((430.0..570.0).contains(&so_far.metric("requests").unwrap()) && !run.is_over());
    let offered = run.instance::<Counting>("n1").unwrap().unwrap().offered;
    assert!((offered as f64 - so_far.metric("origin_hits").unwrap()).abs() <= 2.0);
    assert!(run.instance::<u8>("n1").unwrap().is_none());
    let table = |text: String| serde_json::from_str::<Vec<Value>>(&text).unwrap();
    assert_eq!(table(run.table("n1", "cs").unwrap()).len(), 5);
    assert_eq!(table(run.table("n0", "fib").unwrap())[0]["next_hop"], json!("n1"));

    run.run_until(Time::from_secs(60)).unwrap();
    assert!(run.is_over());
    let report = run.finish().unwrap();
    let origin_hits = report.metric("origin_hits").unwrap().to_string();
    assert_eq!(
        (report.state("n1", "strategy"), report.state("n0", "strategy")),
        (Some(&*origin_hits), None)
    );
}

#[test]
fn an_event_in_mid_run_does_what_the_listed_one_does() {
    for keys in [
        "link = ['n1', 'n2'], state = 'down'",
        "node = 'n1', state = 'down'",
        "forwarding = 'multicast'",
        "flash_crowd = { rate = 300, duration = '1s' }",
    ] {
        for routing in ["routing=static", "routing=link-state"] {
            let listed =
                scenario(&[routing, &format!("event=[{{at='3s', {keys}}}]")]).run().unwrap();
            let mut run = scenario(&[routing]).start().unwrap();
            run.run_until(Time::from_secs(3)).unwrap();
            let table: toml::Table = format!("event = {{ {keys} }}").parse().unwrap();
            run.event(&table["event"].as_table().unwrap().to_string()).unwrap();
            let [listed, added] = [listed, run.finish().unwrap()].map(|it| Outcome::of(&it).0);
            assert_eq!(
                (&listed["metrics"], &listed["nodes"]),
                (&added["metrics"], &added["nodes"]),
                "{keys}"
            );
            assert_eq!(added["settings"]["event"][0]["at"], "3000000000ns");
        }
    }
}

#[test]
fn a_mistake_between_steps_is_refused_and_the_run_goes_on() {
    let mut run = scenario(&[]).start().unwrap();
    run.run_until(Time::from_secs(2)).unwrap();
    let mistakes = [
        (run.run_until(Time::from_secs(1)), "cannot go back"),
        (run.event("at = '1s'\nnode = 'n1'\nstate = 'down'"), "is at 2s already"),
        (run.event("link = ['n0', 'n2']\nstate = 'down'"), "there is no link"),
        (run.table("n7", "cs").map(drop), "n7"),
        (run.table("n1", "rib").map(drop), "unknown table"),
    ];
    for (result, expected) in mistakes {
        let error = result.unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
    run.run_until(Time::from_secs(99)).unwrap();
    assert!(run.event("node = 'n1'\nstate = 'down'").unwrap_err().to_string().contains("is over"));
    assert_eq!(run.finish().unwrap(), scenario(&[]).run().unwrap());
}

#[test]
fn an_agent_answers_each_hook_that_asks() {
    let (asking, seen) = (scenario(&["strategy.name=asking"]), Arc::new(Mutex::new(Vec::new())));
    let log = Arc::clone(&seen);
    let agent = move |question: Question<u32>| {
        log.lock().unwrap().push((question.node.index(), question.observation, question.reward));
        true
    };
    let report = asking.run_with_agent(agent).unwrap();
    assert_eq!(report.metric("cache_hits"), scenario(&[]).run().unwrap().metric("cache_hits"));
    assert_eq!(
        *seen.lock().unwrap(),
        vec![(1, 1, 0.5); report.metric("origin_hits").unwrap() as usize]
    );

    let failures = [
        (asking.run(), "no one is there to answer"),
        (asking.run_with_agent(|_: Question<f64>| true), "observations of type f64"),
        (asking.run_with_agent(|_: Question<u32>| 1), "not of type bool"),
    ];
    for (result, expected) in failures {
        let error = result.unwrap_err().to_string();
        assert!(error.contains(expected) && error.contains("on_data"), "{error}");
    }
    let mut run = asking.start().unwrap();
    let failure = run.run_until(Time::from_secs(1)).unwrap_err().to_string();
    assert_eq!(run.report().unwrap_err().to_string(), failure);
}
