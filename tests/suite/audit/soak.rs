//! Soaks a case in virtual time, under faults that overlap.

use super::generator::Case;
use super::{Findings, settings};
use crate::support::{Finished, Folder, Outcome};

/// A case may lose packets by design, so the recovery check is left out, and on a radio that of routes.
const SOAK: &str = "soak scenario.toml --mode virtual --duration 36s --warmup 0s --interval 12s \
    --recovery 4s --overlap 4 --tolerance 100 --out out --json";

pub(super) fn check(case: &Case) -> Findings {
    let folder = Folder::new();
    settings(case, &folder);
    let ndnemu = |arguments| Finished::of(&mut folder.test_program(arguments));
    let soaked = ndnemu(SOAK);
    if case.scenario.contains("radio") && soaked.stderr.contains("a crowded radio") {
        return Vec::new();
    } else if soaked.status != Some(0) {
        return vec![soaked.stderr];
    }
    let (soaked, run) = (soaked.json(), Outcome(ndnemu("run out/schedule.toml --json").json()));
    // The run ends at its duration, and the soak waits for the last requests.
    let (all, so_far) = (soaked["requests"]["satisfied"].as_u64().unwrap(), run.count("satisfied"));
    let counts_segments = run.0["metrics"].get("objects").is_some();
    let open = soaked["requests"]["issued"].as_u64().unwrap().saturating_sub(run.count("requests"));
    let are_alike = counts_segments || (so_far..=so_far + open).contains(&all);
    Vec::from_iter((!are_alike).then(|| format!("the soak satisfied {all}, and its run {so_far}")))
}
