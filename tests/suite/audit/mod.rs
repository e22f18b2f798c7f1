//! Seeded random scenarios, each recomputed from its capture and held to laws that need no oracle.
//!
//! `AUDIT_SEEDS=1000..30000 cargo test --test suite audit` runs other seeds, and more of them.
//! With `AUDIT_KEEP=FOLDER`, the last case's files and its capture stay there.

mod applications;
mod capture;
mod chatter;
mod gatekeeper;
mod generator;
mod laws;
mod radio;
mod recount;
mod rows;
mod soak;
mod steps;
mod wanderer;

use std::ops::Range;

use capture::Capture;
use generator::{Case, Limits, Spelling};
use ndnemu::embed::{self, Files, Settings, Watch};
use serde_json::Value;

use crate::support::{Folder, Outcome};

/// What a check has found wrong.
type Findings = Vec<String>;

/// Checks the seeds from 0 to `count`, or those of `AUDIT_SEEDS`, and fails with all that is found.
fn for_each_seed(count: u64, check: impl Fn(u64) -> (Case, Findings)) {
    let chosen = std::env::var("AUDIT_SEEDS").ok().map(|range| {
        let (first, end) = range.split_once("..").expect("AUDIT_SEEDS is FIRST..END");
        first.parse().unwrap()..end.parse().unwrap()
    });
    let seeds: Range<u64> = chosen.unwrap_or(0..count);
    let (mut failures, mut first_case) = (Vec::new(), None);
    for seed in seeds {
        let (case, findings) = check(seed);
        if !findings.is_empty() {
            failures.push(format!("seed {seed}: {}", findings[..findings.len().min(4)].join("; ")));
            first_case.get_or_insert(case.scenario);
        }
    }
    assert_eq!(first_case, None, "the first of:\n{}", failures.join("\n"));
}

/// With the audit's own strategies and application.
fn registry() -> ndnemu::Registry {
    let mut registry = ndnemu::Registry::default();
    wanderer::register(&mut registry);
    chatter::register(&mut registry);
    gatekeeper::register(&mut registry);
    registry
}

/// Writes a case's files.
fn settings(case: &Case, folder: &Folder) -> Settings {
    folder.write("scenario.toml", &case.scenario).write("trace.csv", &case.trace);
    let file = Some(folder.path("scenario.toml"));
    Settings { file, table: None, overrides: Vec::new(), stand_ins: Vec::new() }
}

/// The result and, if it is wanted, the capture. With that, the result has its rows as CSV.
fn run(case: &Case, with_capture: bool) -> Result<(Outcome, Option<Capture>), String> {
    let folder = Folder::new();
    let mut settings = settings(case, &folder);
    settings.overrides.push(format!("output.requests={with_capture}"));
    let capture = with_capture.then(|| folder.path("run.pcapng"));
    let (registry, watch) = (registry(), Watch::new(|| ()));
    let runs = embed::run(
        &settings,
        &registry,
        "virtual",
        Files { capture: capture.clone(), requests: None },
        false,
        &watch,
    );
    if let Some(kept) = std::env::var_os("AUDIT_KEEP") {
        for file in ["scenario.toml", "trace.csv", "run.pcapng"] {
            let _ = std::fs::copy(folder.path(file), std::path::Path::new(&kept).join(file));
        }
    }
    let runs = runs.map_err(|error| error.to_string())?;
    // Notes name the trace, which is in another folder each time.
    let results = runs.results().unwrap().replace(folder.path("").to_str().unwrap(), "");
    let [mut result]: [Value; 1] = serde_json::from_str(&results).unwrap();
    result["requests"] = runs.requests[0].as_deref().map(String::from_utf8_lossy).into();
    Ok((Outcome(result), capture.map(|path| Capture::read(&path))))
}

#[test]
fn every_metric_follows_from_the_capture_and_the_packets_keep_the_laws() {
    for_each_seed(400, |seed| {
        let case = generator::draw(seed, Limits::None, Spelling::default());
        let findings = match run(&case, true) {
            Ok((result, Some(capture))) => [
                if case.pauses_a_consumer {
                    Vec::new()
                } else {
                    recount::check(&case, &capture, &result)
                },
                laws::check(&case, &capture, &result),
                rows::check(&capture, &result),
                radio::check(&case, &capture, &result),
            ]
            .concat(),
            other => Vec::from_iter(other.err()),
        };
        (case, findings)
    });
}

/// Runs one scenario in two spellings, and compares the results.
fn compare_spellings(seed: u64, limits: Limits, other: Spelling) -> (Case, Findings) {
    let cases = [Spelling::default(), other].map(|it| generator::draw(seed, limits, it));
    let findings = match cases.each_ref().map(|case| run(case, false)) {
        [Ok((first, _)), Ok((second, _))] => laws::compare(&first, &second, other.slowdown),
        failed => failed.into_iter().filter_map(Result::err).collect(),
    };
    let [case, _] = cases;
    (case, findings)
}

#[test]
fn renaming_the_nodes_changes_nothing_else() {
    let renamed = Spelling { is_renamed: true, ..Spelling::default() };
    for_each_seed(100, |seed| compare_spellings(seed, Limits::NoHashOfNames, renamed));
}

#[test]
fn scaling_all_times_changes_nothing_else() {
    let slower = Spelling { slowdown: 2, ..Spelling::default() };
    for_each_seed(100, |seed| compare_spellings(seed, Limits::NoFixedTimes, slower));
}

#[test]
fn virtual_times_short_cuts_change_no_result() {
    for_each_seed(200, |seed| {
        let (case, folder) =
            (generator::draw(seed, Limits::None, Spelling::default()), Folder::new());
        let (settings, registry) = (settings(&case, &folder), registry());
        let with = embed::run(
            &settings,
            &registry,
            "virtual",
            Files::default(),
            false,
            &Watch::new(|| ()),
        )
        .unwrap();
        let [with]: [Value; 1] = serde_json::from_str(&with.results().unwrap()).unwrap();
        let without = embed::run_without_short_cuts(&settings, &registry).unwrap();
        let without: Value = serde_json::from_str(&without).unwrap();
        (case, differences(&with, &without, &[]))
    });
}

#[test]
fn rows_and_a_capture_change_no_result() {
    for_each_seed(100, |seed| {
        let case = generator::draw(seed, Limits::None, Spelling::default());
        let [with, without] = [true, false].map(|wanted| run(&case, wanted).unwrap().0.0);
        (case, differences(&with, &without, &["settings", "requests"]))
    });
}

#[test]
fn steps_change_no_result_and_neither_does_adding_the_events_on_the_way() {
    for_each_seed(150, |seed| {
        let case = generator::draw(seed, Limits::None, Spelling::default());
        let findings = steps::check(&case, seed);
        (case, findings)
    });
}

#[test]
fn a_virtual_soak_finds_nothing_in_any_scenario_and_its_schedule_runs_alike() {
    for_each_seed(60, |seed| {
        let case = generator::draw(seed, Limits::None, Spelling::default());
        let findings = soak::check(&case);
        (case, findings)
    });
}

/// The keys in which two results differ, of those that are not `ignored`.
fn differences(first: &Value, second: &Value, ignored: &[&str]) -> Findings {
    let entries =
        first.as_object().unwrap().iter().filter(|(key, _)| !ignored.contains(&key.as_str()));
    entries
        .filter(|(key, value)| second[key] != **value)
        .map(|(key, _)| format!("{key} differs"))
        .collect()
}
