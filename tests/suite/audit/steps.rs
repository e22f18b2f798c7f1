//! Runs a case in steps of random lengths, and looks at it between them.

use ndnemu::{Scenario, Time};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;

use super::generator::Case;
use super::{Findings, differences, registry, settings};
use crate::support::{Folder, Outcome};

pub(super) fn check(case: &Case, seed: u64) -> Findings {
    let folder = Folder::new();
    let file = settings(case, &folder).file.unwrap();
    let load = |overrides| Scenario::load(&file, overrides, &registry()).unwrap();
    let whole = Outcome::of(&load(&[]).run().unwrap()).0;
    let mut findings = differences(&whole, &in_steps(&load(&[]), &[], seed), &[]);
    // A trace skips its idle start only if no event is in it, and a producer learns at the start
    // whether a crowd will bring items that a prefetch may ask for.
    let depends_on_the_list = case.scenario.contains("trace.csv")
        || (case.scenario.contains("flash_crowd") && case.scenario.contains("wanderer"));
    if !depends_on_the_list {
        let added = in_steps(&load(&["event=[]"]), &case.events, seed);
        let found = differences(&whole, &added, &["settings", "ranks"]);
        findings.extend(found.into_iter().map(|it| format!("with added events, {it}")));
    }
    findings
}

/// Each of `events` is an inline table.
fn in_steps(scenario: &Scenario, events: &[String], seed: u64) -> Value {
    let (mut run, mut rng) = (scenario.start().unwrap(), Xoshiro256PlusPlus::seed_from_u64(seed));
    for event in events {
        let table: toml::Table = format!("event = {event}").parse().unwrap();
        run.event(&table["event"].as_table().unwrap().to_string()).unwrap();
    }
    for _ in 0..12 {
        // Whole milliseconds, so that steps often end exactly at an event or a packet.
        run.run_until(run.now() + Time::from_millis(rng.random_range(0..150))).unwrap();
        run.report().unwrap();
        run.table("n00", ["cs", "pit", "fib", "counters"][rng.random_range(0..4)]).unwrap();
    }
    Outcome::of(&run.finish().unwrap()).0
}
