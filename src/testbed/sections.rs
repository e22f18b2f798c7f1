//! One node's share of a scenario, in the tables that a scenario has for it.

use ndnemu_core::forwarder::tables::parts::Members;
use ndnemu_core::packet::NodeId;
use ndnemu_core::registry::{Params, ParamsExt};
use ndnemu_core::units::Time;
use ndnemu_formats::input::ValueExt;
use ndnemu_runtime::ndn::Neighbor;
use ndnemu_runtime::scenario::applications::AppConfig;
use ndnemu_runtime::scenario::catalogue::settings_of;
use ndnemu_runtime::scenario::strategies::StrategyConfig;
use ndnemu_runtime::scenario::{Scenario, Timing};
use toml::{Table, Value as Toml};

use super::keys::Write;

pub(super) fn table<const N: usize>(entries: [(&str, Option<Toml>); N]) -> Table {
    entries.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?))).collect()
}

fn with_params(mut table: Table, params: &Params) -> Toml {
    table.extend(params.values().iter().map(|(key, value)| (key.clone(), value.to_toml())));
    table.into()
}

/// What the user has given of a key that is the same for all nodes.
pub(super) fn shared(scenario: &Scenario, key: &str) -> Option<Toml> {
    scenario.settings.get(key)?.without_defaults().map(|value| value.to_toml())
}

/// A table, if there is one, with a key that this node needs, if it needs one.
fn with_key(mut table: Option<Toml>, key: &str, value: Option<Toml>) -> Option<Toml> {
    if let Some(value) = value
        && let Toml::Table(table) = table.get_or_insert(Table::new().into())
    {
        table.insert(key.into(), value);
    }
    table
}

pub(super) fn consumer(scenario: &Scenario) -> Option<Toml> {
    // It may be another node's strategy that needs this.
    let sends = scenario.node_settings.consumer.sends_object_size.then(|| true.into());
    with_key(shared(scenario, "consumer"), "send_object_size", sends)
}

pub(super) fn forwarder(scenario: &Scenario, node: NodeId) -> Option<Toml> {
    let own = Some(scenario.settings_of(node).forwarder.pit_size);
    let own = own.filter(|&size| size != scenario.node_settings.forwarder.pit_size);
    with_key(shared(scenario, "forwarder"), "pit_size", own.write())
}

/// A cache must say how old its Data is if the run has rows of requests. With a duration it does anyway.
pub(super) fn output(scenario: &Scenario) -> Option<Toml> {
    let settings = &scenario.node_settings;
    with_key(
        None,
        "requests",
        (settings.forwarder.sends_age && settings.duration.is_none()).then(|| true.into()),
    )
}

pub(super) fn strategy(strategies: &StrategyConfig) -> Toml {
    with_params(table([("name", strategies.placement.name.write())]), &strategies.placement.params)
}

pub(super) fn cache(scenario: &Scenario, node: NodeId) -> Toml {
    let StrategyConfig { policy, division, part_policies, .. } = &**scenario.strategies.of(node);
    let parts = division.iter().zip(part_policies.iter()).map(|((members, share), policy)| {
        let members = match members {
            Members::Class(class) => ("class", class.write()),
            Members::Prefix(prefix) => ("prefix", prefix.write()),
        };
        with_params(
            table([members, ("share", share.write()), ("policy", policy.name.write())]),
            &policy.params,
        )
    });
    let own = table([
        (
            scenario.node_settings.cache_unit.key(),
            scenario.topology.node(node).cache.unwrap_or(0).write(),
        ),
        ("policy", policy.name.write()),
        ("part", Vec::from_iter(parts).write()),
    ]);
    with_params(own, &policy.params)
}

/// Left out where it is the default, so that a node of an earlier release reads the file.
pub(super) fn forwarding(strategies: &StrategyConfig) -> Option<Toml> {
    let mut chosen =
        strategies.forwarding.choices.iter().filter(|it| !it.is_for_applications).peekable();
    chosen.next_if(|root| root.name == "best-route");
    let rules = chosen.map(|choice| {
        let prefix = table([("prefix", choice.prefix.write())]);
        Toml::Table(prefix.into_iter().chain(settings_of(choice)).collect())
    });
    Some(table([("prefix", Some(Vec::from_iter(rules).write()?))]).into())
}

/// What a producer must know of the workload.
pub(super) fn workload(scenario: &Scenario) -> Toml {
    let contents = &scenario.node_settings.producer.contents;
    let mut classes = contents.iter().map(|content| {
        Toml::Table(table([
            ("name", content.class.write()),
            ("payload", content.payload.write()),
            ("answered", (!content.is_answered).then(|| false.into())),
            ("freshness", content.freshness.map(|range| vec![range.0, range.1]).write()),
        ]))
    });
    match contents[0].class {
        None => classes.next_back().unwrap_or(Table::new().into()),
        Some(_) => table([("class", Vec::from_iter(classes).write())]).into(),
    }
}

pub(super) fn timing(timing: &Timing) -> Toml {
    Toml::Table(table([
        ("processing", timing.processing.write()),
        ("service_rate", timing.service_rate.write()),
        ("queue", timing.queue.write()),
        ("cache_read", timing.cache_read.write()),
        ("cache_write", timing.cache_write.write()),
    ]))
}

pub(super) fn application(config: &AppConfig) -> Toml {
    let own = table([
        ("position", config.position.write()),
        ("kind", config.kind.name.write()),
        ("start", config.start.write()),
        ("stop", Some(config.stop).filter(|&stop| stop != Time::FOREVER).write()),
        ("measured", Some(config.measured.into())),
    ]);
    with_params(own, &config.kind.params)
}

pub(super) fn neighbor(neighbor: &Neighbor) -> Toml {
    Toml::Table(table([
        ("address", neighbor.address.write()),
        ("routes", neighbor.routes.write()),
        ("announce", neighbor.announce.write()),
        ("cost", neighbor.cost.write()),
    ]))
}

/// `[radio]` as the medium needs it: without the choice of nodes, and with a generator's range.
pub(super) fn medium(scenario: &Scenario) -> Option<Toml> {
    let mut given = scenario.settings.get("radio")?.clone();
    given.remove("nodes");
    let is_disc = given.get("loss").is_some_and(|loss| loss.is_word("disc"));
    let range = scenario.radio.filter(|_| is_disc).map(|radio| radio.phy.range());
    with_key(Some(given.to_toml()), "range", range.write())
}
