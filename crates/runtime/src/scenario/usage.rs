//! Finds the keys that have no effect, and those that tune several of the strategies compared.
//!
//! Whoever sets a key takes the results to depend on it. One that some run of a comparison or a
//! sweep uses is in order, so the notes are made from all the runs together.

use std::collections::{BTreeMap, BTreeSet};

use ndnemu_core::registry::ParamsExt;
use ndnemu_core::settings::{Kind, Value};
use ndnemu_core::units::Time;
use ndnemu_formats::topology::LinkSpec;

use super::strategies::StrategyConfig;
use super::{Scenario, caches};
use crate::change::Change;
use crate::scenario::catalogue::Configured;
use crate::workload::Source;

const NO_SEGMENTS: &str = "the items have no sizes, and so no segments";

/// What one scenario makes of the keys that the user has set, by their dotted names.
#[derive(Default)]
pub struct Usage(Vec<(String, Effect)>);

enum Effect {
    /// With the reason.
    Idle(&'static str),
    Used,
    /// It is a parameter that the strategy or policy of this name takes.
    Tunes(String),
}

/// Goes through one scenario's keys.
struct Review<'a> {
    scenario: &'a Scenario,
    usage: Usage,
}

impl Usage {
    pub fn of(scenario: &Scenario) -> Self {
        let mut review = Review { scenario, usage: Self::default() };
        review.links();
        review.routing();
        review.radio();
        review.nodes();
        review.caches();
        review.workload();
        review.parameters();
        review.usage
    }

    pub fn notes(usages: impl IntoIterator<Item = Self>) -> Vec<String> {
        let mut by_key: BTreeMap<String, Vec<Effect>> = BTreeMap::new();
        for (key, effect) in usages.into_iter().flat_map(|usage| usage.0) {
            by_key.entry(key).or_default().push(effect);
        }
        by_key.iter().filter_map(|(key, effects)| note(key, effects)).collect()
    }
}

impl Review<'_> {
    fn has(&self, key: &str) -> bool {
        self.scenario.settings.find(key).is_some()
    }

    /// Records the effect of each of these keys that the user has set.
    fn idle_if(&mut self, is_idle: bool, keys: &[&str], why: &'static str) {
        for &key in keys {
            if self.scenario.settings.find(key).is_some_and(|value| value.place.is_users()) {
                self.record(key.into(), is_idle, why);
            }
        }
    }

    fn record(&mut self, key: String, is_idle: bool, why: &'static str) {
        self.usage.0.push((key, if is_idle { Effect::Idle(why) } else { Effect::Used }));
    }

    fn links(&mut self) {
        let Scenario { topology, dynamics, node_settings, link_defaults, .. } = self.scenario;
        let specs = || topology.links.iter().filter(|link| !link.is_radio).map(|link| link.spec);
        let has_radio = topology.medium().is_some();
        let makes_wires = dynamics.mobility.is_some() && !has_radio;
        let all_have = |has: fn(LinkSpec) -> bool| !makes_wires && specs().all(has);
        let own = if has_radio {
            "it is for wires that have none of their own, and not for the radio"
        } else {
            "every link has its own in the topology"
        };
        self.idle_if(all_have(|it| it.delay.is_some()), &["links.delay"], own);
        self.idle_if(all_have(|it| it.jitter.is_some()), &["links.jitter"], own);
        self.idle_if(all_have(|it| it.loss.is_some()), &["links.loss"], own);
        self.idle_if(all_have(|it| it.bandwidth.is_some()), &["links.bandwidth"], own);
        self.idle_if(dynamics.is_still(), &["links.hold"], "no link goes down");

        let changed = dynamics.events.iter().filter_map(|event| match event.1 {
            Change::Link { spec, .. } => Some(spec),
            _ => None,
        });
        let has_bandwidth = link_defaults.bandwidth.is_some()
            || specs().chain(changed).any(|spec| spec.bandwidth.is_some());
        self.idle_if(
            !has_bandwidth,
            &["links.marking"],
            "no link has a bandwidth, so no packet waits",
        );
        if has_bandwidth || node_settings.hold > Time::ZERO {
            self.idle_if(all_have(|it| it.queue.is_some()), &["links.queue"], own);
        } else {
            self.idle_if(true, &["links.queue"], "no link has a bandwidth, so no packet waits");
        }
    }

    fn radio(&mut self) {
        let overhears = |it: &StrategyConfig| {
            it.placement.name == "lce" || !it.placement.capabilities.is_built_in
        };
        if self.scenario.radio.is_some_and(|radio| radio.overhear) {
            let why = "of the built-in strategies only lce stores what it overhears";
            self.idle_if(
                !self.scenario.strategies.configs().any(overhears),
                &["radio.overhear"],
                why,
            );
        }
    }

    fn routing(&mut self) {
        let is_static = self.scenario.node_settings.link_state.is_none();
        let timers =
            ["link_state.hello", "link_state.dead", "link_state.refresh", "link_state.settle"];
        self.idle_if(is_static, &timers, "routing is static");
        if is_static {
            let is_still =
                self.scenario.dynamics.is_still() && self.scenario.applications.is_empty();
            self.idle_if(is_still, &["controller.delay"], "the network never changes");
        } else {
            self.idle_if(true, &["controller.delay"], "under link-state routing there is none");
        }
    }

    fn nodes(&mut self) {
        let Scenario { topology, settings, timings, directory, strategies, .. } = self.scenario;
        let has_rate = |id| timings.of(id).is_some_and(|timing| timing.service_rate.is_some());
        let has_cache = |id| topology.node(id).cache.is_some();
        let no_rate = "without a service_rate no packet waits";
        let cache_times = ["timing.cache_read", "timing.cache_write"];
        self.idle_if(!topology.ids().any(has_rate), &["timing.queue"], no_rate);
        self.idle_if(!topology.ids().any(has_cache), &cache_times, "no node has a cache");

        for (name, own) in settings.get("nodes").map_or(&[][..], Value::entries) {
            let Ok(id) = directory.find(name) else { continue };
            if own.find("timing.queue").is_some() {
                self.record(format!("nodes.{name}.timing.queue"), !has_rate(id), no_rate);
            }
            let has_own_policy = || (strategies.of(id).placement.make)().replacement().is_some();
            for &key in cache_times.iter().chain(&["policy"]).filter(|it| own.find(it).is_some()) {
                let (is_idle, why) = if key == "policy" && has_cache(id) {
                    (has_own_policy(), "this node's strategy picks its own victims")
                } else {
                    (!has_cache(id), "this node has no cache")
                };
                self.record(format!("nodes.{name}.{key}"), is_idle, why);
            }
        }
    }

    fn caches(&mut self) {
        let has_budget = self.has("cache.budget");
        self.idle_if(!has_budget, &["cache.spread"], "there is no cache.budget to spread");
        if has_budget {
            self.idle_if(true, &["cache.size", "cache.bytes"], "cache.budget replaces it");
            return;
        }
        let has_bytes = self.has("cache.bytes");
        if has_bytes {
            self.idle_if(true, &["cache.size"], "cache.bytes replaces it");
        }
        let key = if has_bytes { "cache.bytes" } else { "cache.size" };
        let why = "every node that may cache has a size of its own";
        self.idle_if(!self.scenario.uses_cache_size, &[key], why);
    }

    fn workload(&mut self) {
        let Scenario { workload, settings, .. } = self.scenario;
        if workload.is_none() {
            let keys = [
                "tries",
                "timeout",
                "hop_limit",
                "segment",
                "window",
                "control",
                "send_object_size",
            ];
            let keys = keys.map(|key| format!("consumer.{key}"));
            let why = "it is for the workload, and there is none";
            self.idle_if(true, &keys.each_ref().map(String::as_str), why);
            return self.idle_if(
                !self.scenario.strategies.may_prefetch(),
                &["consumer.lifetime"],
                why,
            );
        }
        let is_adaptive = self.scenario.node_settings.consumer.control.is_some();
        if is_adaptive && workload.has_sizes() {
            self.idle_if(true, &["consumer.window"], "consumer.control sets the window");
        } else {
            self.idle_if(!workload.has_sizes(), &["consumer.window"], NO_SEGMENTS);
        }
        let segments = ["consumer.segment", "consumer.control", "consumer.send_object_size"];
        self.idle_if(!workload.has_sizes(), &segments, NO_SEGMENTS);

        let is_trace = matches!(workload.source, Source::Trace(_));
        let classes = settings.find("workload.class").map_or(&[][..], Value::items);
        let all_classes_have =
            |key| !classes.is_empty() && classes.iter().all(|it| it.get(key).is_some());
        let all_have_sizes = self.has("workload.size")
            || all_classes_have("size")
            || (is_trace && workload.has_sizes());
        for key in ["contents", "alpha", "q", "rate", "payload", "size", "freshness", "turnover"] {
            let (is_idle, why) = match key {
                "contents" | "alpha" | "q" if is_trace => (true, "a trace lists its own requests"),
                "payload" if all_have_sizes => (true, "the items have sizes of their own"),
                _ => (all_classes_have(key), "every class has its own"),
            };
            self.idle_if(is_idle, &[&format!("workload.{key}")], why);
        }
    }

    fn parameters(&mut self) {
        let configs = || self.scenario.strategies.configs();
        let placements: Vec<_> = configs().map(|it| &*it.placement).collect();
        let policies: Vec<_> = configs().flat_map(StrategyConfig::policies).collect();
        self.parameters_in("strategy", &["name"], &placements, "no strategy that runs takes it");
        self.parameters_in("cache", &caches::KEYS, &policies, "no policy that runs takes it");
    }

    /// `own_keys` are the keys of the table that are no parameters.
    fn parameters_in<T: ?Sized>(
        &mut self,
        table: &str,
        own_keys: &[&str],
        running: &[&Configured<T>],
        why: &'static str,
    ) {
        for (key, value) in self.scenario.settings.get(table).map_or(&[][..], Value::entries) {
            // A table is for one strategy, and is meant to be idle under the others.
            let is_table = matches!(value.kind, Kind::Table(_));
            if is_table || own_keys.contains(&key.as_str()) || !value.place.is_users() {
                continue;
            }
            let takers =
                running.iter().filter(|it| it.params.values().iter().any(|it| it.1 == *value));
            let effects =
                takers.map(|it| Effect::Tunes(it.name.clone())).chain([Effect::Idle(why)]);
            self.usage.0.extend(effects.map(|effect| (format!("{table}.{key}"), effect)));
        }
    }
}

/// A key is idle only if nothing has used or taken it.
fn note(key: &str, effects: &[Effect]) -> Option<String> {
    let (mut tuned, mut reason) = (BTreeSet::new(), None);
    for effect in effects {
        match effect {
            Effect::Used => return None,
            Effect::Idle(why) => reason = reason.or(Some(why)),
            Effect::Tunes(name) => _ = tuned.insert(name.as_str()),
        }
    }
    match Vec::from_iter(tuned)[..] {
        [] => Some(format!("{key} has no effect, as {}", reason?)),
        [_] => None,
        [ref others @ .., last] => {
            let (table, parameter) = key.split_once('.')?;
            Some(format!(
                "{key} tunes {} and {last} alike; {table}.{last}.{parameter} would set it for {last} only",
                others.join(", ")
            ))
        }
    }
}
