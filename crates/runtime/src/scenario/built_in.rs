//! The scenario that runs when the user gives none, and how it gives way to what they do give.
//!
//! Its values suit its own strategy and its own workload. Left in place beside a user's strategy,
//! policy, topology or trace, they would change that one's results unseen.

use ndnemu_core::error::Result;
use ndnemu_core::settings::{BUILT_IN, Source, Value};
use ndnemu_formats::input::parse_toml;
use ndnemu_formats::topology::Topology;

const TEXT: &str = include_str!("built_in.toml");
/// The strategies that its `window` is meant for.
const COUNTING_STRATEGIES: [&str; 3] = ["magic", "mfup", "coopcache"];

pub(super) fn settings() -> Result<Value> {
    parse_toml(TEXT, &Source::named(BUILT_IN))
}

/// Changes nothing in settings that do not come from the built-in scenario.
pub(super) fn give_way(settings: &mut Value) -> Result<()> {
    if settings.find("workload.trace").is_some()
        && let Some(workload) = settings.get_mut("workload")
    {
        for key in ["contents", "alpha", "rate", "warmup", "requests"] {
            take(workload, key);
        }
    }
    let has_policy = ["cache.policy", "cache.part"].iter().any(|key| settings.find(key).is_some());
    let Some(strategy) = settings.get_mut("strategy") else { return Ok(()) };
    // MAGIC picks its own victims, and would leave the user's policy idle.
    if has_policy {
        take(strategy, "name");
    }
    keep_window_to_its_strategies(strategy)
}

/// Removes a key whose value is still the built-in one.
fn take(table: &mut Value, key: &str) -> Option<Value> {
    table.get(key).filter(|value| value.place.is_built_in())?;
    table.remove(key)
}

fn keep_window_to_its_strategies(strategy: &mut Value) -> Result<()> {
    let Some(window) = take(strategy, "window") else { return Ok(()) };
    for key in COUNTING_STRATEGIES.map(|name| format!("{name}.window")) {
        if strategy.find(&key).is_none() {
            strategy.merge(Value::nested(&key, window.clone()))?;
        }
    }
    Ok(())
}

/// A topology that has caches of its own gets no more from it.
pub(super) fn give_way_to_caches(settings: &mut Value, topology: &Topology) {
    let has_caches = topology.nodes.iter().any(|node| node.cache > Some(0));
    if has_caches
        && settings.find("roles.caches").is_none()
        && let Some(cache) = settings.get_mut("cache")
    {
        take(cache, "size");
    }
}
