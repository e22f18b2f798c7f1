//! Several strategies on one network and the same requests.

use ndnemu_core::error::Result;
use ndnemu_core::registry::{Registry, RegistryExt};
use ndnemu_core::settings::text_argument;
use ndnemu_runtime::metrics::{Report, digest};
use ndnemu_runtime::scenario::{Scenario, Usage};
use ndnemu_runtime::{Progress, virtual_time};

use super::{Results, RunRecord};
use crate::system::parallel;

/// Not the hit ratio: the strategy that hits most can be slower than no cache at all.
pub(crate) const DEFAULT_SORT: &str = "mean_latency_ms";

/// What strategies are ranked by.
pub(crate) struct Sort {
    pub metric: String,
    /// Whether the user wants the highest first, whatever the metric is.
    pub is_maximized: bool,
}

impl Default for Sort {
    fn default() -> Self {
        Self { metric: DEFAULT_SORT.into(), is_maximized: false }
    }
}

pub(crate) struct Comparison {
    pub scenarios: Vec<Scenario>,
    /// Why a strategy that was not asked for by name is missing, and what the keys do to them all.
    pub notes: Vec<String>,
}

impl Comparison {
    /// Checks every name and parameter before any strategy runs. With no names, it takes all.
    pub(crate) fn new(scenario: &Scenario, names: &[String], registry: &Registry) -> Result<Self> {
        let all = registry.placements().registrations().map(|it| &it.name);
        let mut comparison = Self { scenarios: Vec::new(), notes: Vec::new() };
        for name in names.iter().chain(all.filter(|_| names.is_empty())) {
            let name = text_argument("--strategies", "strategy.name", name);
            let other = scenario.with_strategy(name, registry)?;
            match other.check_forwarding() {
                Err(why) if names.is_empty() => comparison.notes.push(format!("left out: {why}")),
                checked => comparison.scenarios.push(checked.map(|()| other)?),
            }
        }
        comparison.notes.extend(Usage::notes(comparison.scenarios.iter().map(Usage::of)));
        Ok(comparison)
    }

    /// The sum of its runs' [`Scenario::extent`]s.
    pub(crate) fn extent(&self) -> u64 {
        self.scenarios.iter().map(|it| it.extent().0).fold(0, u64::saturating_add)
    }

    /// The results, and what they say beyond the scenario's own notes.
    pub(crate) fn run(
        &self,
        progress: impl Fn() -> Progress + Sync,
    ) -> Result<(Vec<Report>, Vec<String>)> {
        let run = |scenario: &Scenario| virtual_time::run(scenario, progress(), None);
        let mut results = parallel::map(parallel::cores(), &self.scenarios, run)?;
        if let Some(lce) =
            results.iter().find(|it| it.strategy == "lce").map(|it| it.metrics.clone())
        {
            results.iter_mut().for_each(|report| report.metrics.compare_with_lce(&lce));
        }
        let own = results.iter().zip(&self.scenarios);
        let notes = digest(own.map(|(it, of)| (it.strategy.clone(), &it.notes[of.notes.len()..])));
        Ok((results, notes))
    }
}

/// Each result with what theory predicts for it.
pub(crate) fn records(scenarios: &[Scenario], results: &[Report]) -> Vec<RunRecord> {
    scenarios.iter().zip(results).map(|(of, it)| RunRecord::new(of, it.clone(), true)).collect()
}

pub(crate) fn write_report(
    scenario: &Scenario,
    records: Vec<RunRecord>,
    sort: &Sort,
    path: &std::path::Path,
) -> Result<()> {
    let subject =
        if let [only] = &records[..] { &only.result.strategy } else { "Caching strategies" };
    let title = format!("{subject} on {}", scenario.topology_name());
    super::report::write(&Results::of_strategies(title, records, sort), path)
}
