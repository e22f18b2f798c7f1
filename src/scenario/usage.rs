//! Finds the keys that have no effect, and those that tune several of the strategies compared.
//!
//! Whoever sets a key takes the results to depend on it. One that some run of a comparison or a
//! sweep uses is in order, so the notes are made from all the runs together.

use std::collections::{BTreeMap, BTreeSet};

use super::strategies::Recipe;
use super::{Change, Scenario, caches};
use crate::input::{Kind, Value};
use crate::registry::Params;
use crate::topology::LinkSpec;
use crate::units::Time;
use crate::workload::Source;

/// What one scenario makes of the keys that the user has set, by their dotted names.
#[derive(Default)]
pub(crate) struct Usage(Vec<(String, Effect)>);

enum Effect {
    /// With the reason.
    Idle(&'static str),
    Used,
    /// It is a parameter that the strategy or policy of this name takes.
    Tunes(String),
}

/// Some keys, whether they are idle, and why they would be.
type Rule<'a> = (&'a [&'a str], bool, &'static str);

impl Usage {
    pub(crate) fn of(scenario: &Scenario) -> Self {
        let mut usage = Self::default();
        usage.add_links(scenario);
        usage.add_nodes(scenario);
        usage.add_workload(scenario);
        usage.add_parameters(scenario);
        usage
    }

    pub(crate) fn notes(usages: impl IntoIterator<Item = Self>) -> Vec<String> {
        let mut by_key: BTreeMap<String, Vec<Effect>> = BTreeMap::new();
        for (key, effect) in usages.into_iter().flat_map(|usage| usage.0) {
            by_key.entry(key).or_default().push(effect);
        }
        by_key.iter().filter_map(|(key, effects)| note(key, effects)).collect()
    }

    fn apply(&mut self, scenario: &Scenario, rules: &[Rule<'_>]) {
        for &(keys, is_idle, why) in rules {
            let is_given = |key: &&&str| scenario.settings.find(key).is_some_and(is_users);
            for key in keys.iter().filter(is_given) {
                self.0
                    .push(((*key).into(), if is_idle { Effect::Idle(why) } else { Effect::Used }));
            }
        }
    }

    fn add_links(&mut self, scenario: &Scenario) {
        let Scenario { topology, dynamics, node_settings, .. } = scenario;
        let specs = || topology.links.iter().map(|link| link.spec);
        let all_have = |has: fn(LinkSpec) -> bool| dynamics.mobility.is_none() && specs().all(has);
        let gains_bandwidth = |event: &(Time, Change)| matches!(event.1, Change::Link { spec, .. } if spec.bandwidth.is_some());
        let has_queues = scenario.link_defaults.bandwidth.is_some()
            || specs().any(|spec| spec.bandwidth.is_some())
            || dynamics.events.iter().any(gains_bandwidth)
            || node_settings.hold > Time::ZERO;
        let is_static = node_settings.link_state.is_none();
        let own = "every link has its own in the topology";
        let timers =
            ["link_state.hello", "link_state.dead", "link_state.refresh", "link_state.settle"];
        let queue: Rule<'_> = if has_queues {
            (&["links.queue"], all_have(|spec| spec.queue.is_some()), own)
        } else {
            (&["links.queue"], true, "no link has a bandwidth, so no packet waits")
        };
        let delay: Rule<'_> = if is_static {
            (&["controller.delay"], dynamics.is_still(), "the network never changes")
        } else {
            (
                &["controller.delay"],
                true,
                "under link-state routing the nodes find their own routes",
            )
        };
        self.apply(
            scenario,
            &[
                (&["links.delay"], all_have(|spec| spec.delay.is_some()), own),
                (&["links.jitter"], all_have(|spec| spec.jitter.is_some()), own),
                (&["links.loss"], all_have(|spec| spec.loss.is_some()), own),
                (&["links.bandwidth"], all_have(|spec| spec.bandwidth.is_some()), own),
                (&["links.hold"], dynamics.is_still(), "no link goes down"),
                (&timers, is_static, "routing is static"),
                queue,
                delay,
            ],
        );
    }

    fn add_nodes(&mut self, scenario: &Scenario) {
        let Scenario { topology, settings, timings, .. } = scenario;
        let has_rate = |id| timings.of(id).is_some_and(|timing| timing.service_rate.is_some());
        let has_cache = |id| topology.node(id).cache.is_some();
        let no_rate = "without a service_rate no packet waits";
        let has = |key| settings.find(key).is_some();
        let size: Rule<'_> = match (has("cache.budget"), has("cache.bytes")) {
            (true, _) => (&["cache.size", "cache.bytes"], true, "cache.budget replaces it"),
            (_, true) => (&["cache.size"], true, "cache.bytes replaces it"),
            _ => (
                &["cache.size"],
                !scenario.uses_cache_size,
                "every node that may cache has a size of its own",
            ),
        };
        self.apply(
            scenario,
            &[
                (&["timing.queue"], !topology.ids().any(has_rate), no_rate),
                (
                    &["timing.cache_read", "timing.cache_write"],
                    !topology.ids().any(has_cache),
                    "no node has a cache",
                ),
                (&["cache.spread"], !has("cache.budget"), "there is no cache.budget to spread"),
                size,
            ],
        );
        for (name, node) in settings.get("nodes").map_or(&[][..], Value::entries) {
            let Ok(id) = scenario.directory.find(name) else { continue };
            for (key, is_idle, why) in [
                ("timing.queue", !has_rate(id), no_rate),
                ("timing.cache_read", !has_cache(id), "this node has no cache"),
                ("timing.cache_write", !has_cache(id), "this node has no cache"),
                ("policy", !has_cache(id), "this node has no cache"),
            ] {
                let effect = if is_idle { Effect::Idle(why) } else { Effect::Used };
                self.0.extend(node.find(key).map(|_| (format!("nodes.{name}.{key}"), effect)));
            }
        }
    }

    fn add_workload(&mut self, scenario: &Scenario) {
        let has_sizes = scenario.workload.has_sizes();
        let is_trace = matches!(scenario.workload.source, Source::Trace(_));
        let classes = scenario.settings.find("workload.class").map_or(&[][..], Value::items);
        let all_classes_have =
            |key| !classes.is_empty() && classes.iter().all(|it| it.get(key).is_some());
        let all_have_sizes = has_sizes
            && (is_trace
                || scenario.settings.find("workload.size").is_some()
                || all_classes_have("size"));
        let own = "every class has its own";
        let segments = ["consumer.segment", "consumer.window", "consumer.send_object_size"];
        self.apply(
            scenario,
            &[(&segments, !has_sizes, "the items have no sizes, and so no segments")],
        );
        for key in ["contents", "alpha", "q", "rate", "payload", "size", "freshness", "turnover"] {
            let (is_idle, why) = match key {
                "contents" | "alpha" | "q" if is_trace => (true, "a trace lists its own requests"),
                "payload" if all_have_sizes => (true, "the items have sizes of their own"),
                _ => (all_classes_have(key), own),
            };
            self.apply(scenario, &[(&[&format!("workload.{key}")], is_idle, why)]);
        }
    }

    fn add_parameters(&mut self, scenario: &Scenario) {
        let recipes: Vec<&Recipe> = scenario.strategies.recipes().collect();
        let placements = recipes.iter().map(|it| (&*it.placement.name, &it.placement.params));
        let policies = recipes.iter().flat_map(|it| it.part_policies.iter().chain([&*it.policy]));
        let policies = policies.map(|it| (&*it.name, &it.params));
        let tables = [
            (
                "strategy",
                &["name"][..],
                placements.collect::<Vec<_>>(),
                "no strategy that runs takes it",
            ),
            ("cache", &caches::KEYS[..], policies.collect(), "no policy that runs takes it"),
        ];
        for (table, own_keys, takers, why) in tables {
            let entries = scenario.settings.get(table).map_or(&[][..], Value::entries);
            for (key, value) in entries.iter().filter(|it| !own_keys.contains(&&*it.0)) {
                // A table is for one strategy, and is meant to be idle under the others.
                if is_users(value) && !matches!(value.kind, Kind::Table(_)) {
                    let takes = |params: &Params| params.0.iter().any(|it| it.1 == *value);
                    let tuned = takers.iter().filter(|taker| takes(taker.1));
                    let effects = tuned.map(|taker| Effect::Tunes(taker.0.into()));
                    let effects = effects.chain([Effect::Idle(why)]);
                    self.0.extend(effects.map(|effect| (format!("{table}.{key}"), effect)));
                }
            }
        }
    }
}

fn is_users(value: &Value) -> bool {
    value.place.is_users()
}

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
