//! Scenarios: everything that a run needs, read and checked before it starts.

pub mod applications;
mod built_in;
mod caches;
pub mod catalogue;
mod demand;
pub mod dynamics;
mod event_file;
pub mod faces;
mod faults;
pub mod forwarding;
mod mobility;
mod network;
mod output;
mod radio;
mod roles;
pub mod settings;
pub mod strategies;
mod timing;
mod usage;
pub mod workload;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use applications::Applications;
pub use dynamics::Dynamics;
use forwarding::Rule;
use ndnemu_core::error::{Error, Result};
use ndnemu_core::packet::{Name, NameExt, NodeId};
use ndnemu_core::registry::{Enclosure, Program, Registry, RegistryExt};
use ndnemu_core::settings::{Kind, Section, Source, Value};
use ndnemu_core::units::Time;
use ndnemu_formats::input::{parse_override, parse_toml, read_toml};
use ndnemu_formats::topology::{Directory, Link, Topology};
use network::Loaded;
use output::Output;
use roles::Selector;
pub use settings::NodeSettings;
use strategies::Strategies;
pub use timing::Timing;
use timing::Timings;
pub use usage::Usage;

use crate::change::Change;
use crate::link::LinkParams;
use crate::ndn::Neighbor;
use crate::radio::RadioSettings;
use crate::workload::Workload;

const FORMAT: u64 = 1;
/// The largest integer of TOML.
const MAX_NETWORK_SEED: u64 = i64::MAX as u64;
const DEFAULTS: &str = include_str!("defaults.toml");
/// The keys, besides `topology`, whose files a run reads.
pub const INPUT_FILES: [&str; 3] = ["workload.trace", "mobility.trace", "event_file"];
pub const KEYS: [&str; 27] = [
    "format",
    "topology",
    "seed",
    "network_seed",
    "strategy",
    "cache",
    "roles",
    "nodes",
    "links",
    "forwarder",
    "consumer",
    "workload",
    "controller",
    "event",
    "event_file",
    "mobility",
    "radio",
    "output",
    "routing",
    "link_state",
    "origins",
    "timing",
    "forwarding",
    "faces",
    "neighbor",
    "duration",
    "app",
];

/// A network, its strategies and its workload, checked and ready to run.
#[derive(Clone)]
pub struct Scenario {
    /// The user's settings over the defaults.
    pub settings: Value,
    pub seed: u64,
    /// What decides the topology, the roles, the caches and where each item is. By default the seed.
    pub network_seed: u64,
    /// With the roles and cache sizes that the scenario assigns.
    pub topology: Arc<Topology>,
    pub directory: Arc<Directory>,
    pub link_defaults: LinkParams,
    pub radio: Option<RadioSettings>,
    pub node_settings: Arc<NodeSettings>,
    /// Of the nodes that have one of their own.
    pit_sizes: HashMap<NodeId, usize>,
    pub strategies: Strategies,
    /// Each node's LVF weights as a consumer.
    pub weights: Arc<[[f32; 3]]>,
    pub workload: Workload,
    pub applications: Applications,
    pub dynamics: Dynamics,
    pub timings: Timings,
    /// The outside forwarders that a network which stays up connects to.
    pub neighbors: Vec<(NodeId, Neighbor)>,
    /// Whether the topology leaves any node to `cache.size`.
    uses_cache_size: bool,
    pub output: Output,
    /// What was merged, defaulted or dropped.
    pub notes: Vec<String>,
    /// What has its strategies, for nodes that are processes.
    pub program: Arc<Program>,
}

/// Settings as the user gave them, not yet checked.
#[derive(Debug, Clone)]
pub struct Draft(pub Value);

impl Draft {
    pub fn open(path: &Path) -> Result<Self> {
        read_toml(path, "scenario").map(Self)
    }

    pub fn built_in() -> Result<Self> {
        built_in::settings().map(Self)
    }

    /// Applies `KEY=VALUE` overrides.
    pub fn with(mut self, overrides: &[impl AsRef<str>]) -> Result<Self> {
        for flag in overrides {
            self.0.merge(parse_override(flag.as_ref())?)?;
        }
        Ok(self)
    }

    /// For a network that stays up, which needs no workload or duration of its own.
    pub fn standing(mut self) -> Result<Self> {
        let has_applications = !applications::tables(&self.0).is_empty();
        let workload = if has_applications { "" } else { "workload = {}" };
        let is_timed = has_applications || self.0.get("duration").is_some();
        let duration = if is_timed { "duration = 'forever'" } else { "" };
        self.0.merge(defaults(&format!("{workload}\n{duration}"))?)?;
        Ok(self)
    }

    /// Only link-state routing can spread the prefixes of applications and outside forwarders.
    pub fn with_link_state(self) -> Result<Self> {
        self.with(&["routing=link-state"])
    }

    pub fn check(&self, registry: &Registry) -> Result<Scenario> {
        let given = &self.0;
        check_outline(given)?;
        let has_workload = given.get("workload").is_some();
        let mut settings = with_defaults(given)?;
        route_for_commands(&mut settings)?;
        workload::add_defaults(&mut settings)?;
        RadioSettings::add_defaults(&mut settings)?;
        let seed = Section(&settings).need("seed")?.whole(0..=u64::MAX)?;
        let network_seed =
            Section(&settings).read("network_seed", |it| it.whole(0..=MAX_NETWORK_SEED))?;
        let network_seed = network_seed.unwrap_or(seed);
        let Loaded { mut topology, directory, radio, movement } =
            network::load(Section(&settings), network_seed, has_workload)?;
        built_in::give_way_to_caches(&mut settings, &topology);
        let root = settings.section(&KEYS)?;
        let selector = Selector::new(&topology, &directory, network_seed);
        let strategies = Strategies::read(root, selector, registry)?;
        let traffic = if has_workload {
            workload::read(root, selector, seed)?
        } else {
            workload::none(root, &topology)?
        };
        let duration = settings::read_duration(root)?.unwrap_or(Time::FOREVER);
        let mut applications = Applications::read(root, selector, duration, registry)?;
        radio::check_beacons(root, &applications, &topology)?;
        movement.iter().for_each(|trace| applications.keep_to(&trace.stays));
        let produced = produced_prefixes(&topology, &applications);
        strategies.default.check_parts(root, &traffic.producer, &produced)?;
        let caches::Assigned { unit: cache_unit, uses_size: uses_cache_size } =
            caches::assign(root, &mut topology, &directory, &traffic.workload, network_seed)?;
        network::check_route_count(root, &topology, strategies.routes_to_any_node())?;

        let mut notes = topology.notes.clone();
        notes.extend(traffic.workload.notes(settings.get("workload")));
        let node_settings =
            NodeSettings::read(root, traffic.producer, seed, strategies.need_object_size())?;
        let node_settings = NodeSettings { cache_unit, ..node_settings };
        if node_settings.link_state.is_some() {
            network::check_link_state(root, &topology)?;
        }
        let link_defaults = LinkParams::read_defaults(root)?;
        let selector = Selector::new(&topology, &directory, network_seed);
        let mobility = root.read("mobility", |it| mobility::read(it, selector, movement, radio))?;
        let dynamics = Dynamics::read(root, selector, mobility, registry.forwardings())?;
        notes.extend(dynamics.file_note.clone());
        notes.extend(dynamics.note(&topology, link_defaults));
        notes.extend(applications.note(&topology, link_defaults));
        let scenario = Scenario {
            seed,
            network_seed,
            pit_sizes: settings::read_pit_sizes(root, &directory)?,
            neighbors: faces::read_neighbors(root, &directory)?,
            link_defaults,
            radio,
            node_settings: Arc::new(node_settings),
            dynamics,
            uses_cache_size,
            output: Output::read(root, topology.nodes.len())?,
            timings: Timings::read(root, &directory)?,
            weights: traffic.weights.into(),
            workload: traffic.workload,
            applications,
            settings: settings.clone(),
            topology: Arc::new(topology),
            directory: Arc::new(directory),
            strategies,
            notes,
            program: Arc::clone(registry.program()),
        };
        if !scenario.neighbors.is_empty() && scenario.node_settings.link_state.is_none() {
            let why = "needs routing = \"link-state\", which `serve` and `testbed` switch to";
            return Err(root.need("neighbor")?.error(why));
        }
        scenario.check_forwarding().map(|()| scenario)
    }
}

/// Refuses a file that is no scenario, or that says neither what to ask for nor for how long.
fn check_outline(given: &Value) -> Result<()> {
    given.check_format("scenario", FORMAT)?;
    if given.get("node").is_some() && given.get("topology").is_none() {
        return Err(given.place.error("this is a topology, not a scenario; try --topology"));
    }
    if let Some(study) = given.get("study") {
        return Err(study.error("this is a study; run it with `ndnemu sweep`"));
    }
    let root = given.section(&KEYS)?;
    if given.find("mobility.trace").is_none() {
        root.need("topology")?;
    }
    match applications::tables(given).first() {
        None if given.get("workload").is_none() => {
            Err(given.place.error("there is no [workload] section, and no [[app]]"))
        }
        Some(first) if given.get("duration").is_none() => Err(first
            .error("a scenario with applications needs a duration, such as duration = \"60s\"")),
        _ => Ok(()),
    }
}

/// The programs that commands start are attached by sockets, and those need link-state routing.
fn route_for_commands(settings: &mut Value) -> Result<()> {
    let routing = Section(settings).need("routing")?;
    if !applications::tables(settings).iter().any(applications::is_command) {
        Ok(())
    } else if routing.place.is_users() && routing.is_word("static") {
        Err(routing.error("a command needs \"link-state\", which is the default beside one"))
    } else if routing.place.is_users() {
        Ok(())
    } else {
        settings.merge(parse_override("routing=link-state")?)
    }
}

/// The prefixes under which anything may be produced. An application may register any.
fn produced_prefixes(topology: &Topology, applications: &Applications) -> Vec<Name> {
    let fixed = topology.nodes.iter().flat_map(|node| &node.produces).cloned();
    fixed.chain((!applications.is_empty()).then_some(Name::ROOT)).collect()
}

fn defaults(text: &str) -> Result<Value> {
    parse_toml(text, &Source::named(ndnemu_core::settings::DEFAULTS))
}

/// Lays settings over the defaults.
pub fn with_defaults(given: &Value) -> Result<Value> {
    let mut settings = defaults(DEFAULTS)?;
    let mut given = given.clone();
    built_in::give_way(&mut given)?;
    settings.merge(given)?;
    Ok(settings)
}

impl Scenario {
    /// The same network and requests under another strategy.
    pub fn with_strategy(&self, name: Value, registry: &Registry) -> Result<Self> {
        let mut settings = self.settings.clone();
        settings.merge(Value::nested("strategy.name", name))?;
        let root = settings.section(&KEYS)?;
        let strategies = Strategies::read(root, self.selector(), registry)?;
        network::check_route_count(root, &self.topology, strategies.routes_to_any_node())?;
        let NodeSettings { ref producer, cache_unit, .. } = *self.node_settings;
        let read =
            NodeSettings::read(root, producer.clone(), self.seed, strategies.need_object_size())?;
        let node_settings = Arc::new(NodeSettings { cache_unit, ..read });
        Ok(Self { settings, strategies, node_settings, ..self.clone() })
    }

    /// Has the run write a row for each request to a CSV file, as it goes.
    pub fn write_requests_to(&mut self, path: PathBuf) {
        self.output.requests_file = Some(path);
        Arc::make_mut(&mut Arc::make_mut(&mut self.node_settings).forwarder).sends_age = true;
    }

    /// What a link between two radios is like, if there are any.
    pub fn radio_link(&self) -> Option<LinkParams> {
        self.radio.map(|radio| self.link_defaults.over_radio(radio.phy.typical_delay()))
    }

    /// What one of the topology's links is like at the start.
    pub fn link_params(&self, link: &Link) -> LinkParams {
        self.radio_link().filter(|_| link.is_radio).unwrap_or(self.link_defaults).of(link)
    }

    /// The settings that all nodes share, with what one node has of its own.
    pub fn settings_of(&self, node: NodeId) -> Arc<NodeSettings> {
        let mut settings = Arc::clone(&self.node_settings);
        if let Some(&size) = self.pit_sizes.get(&node) {
            Arc::make_mut(&mut Arc::make_mut(&mut settings).forwarder).pit_size = size;
        }
        settings
    }

    /// Lists one more event, as the last. An error leaves the scenario as it was.
    pub(crate) fn add_event(&mut self, event: Value) -> Result<Change> {
        let mut events = self.settings.get("event").map_or(&[][..], Value::items).to_vec();
        events.push(event.clone());
        let mut changed = self.clone();
        changed.settings.remove("event");
        changed
            .settings
            .merge(Value::nested("event", Value { kind: Kind::List(events), ..event.clone() }))?;
        let (root, catalogue) =
            (Section(&changed.settings), &self.strategies.default.forwarding.catalogue);
        let change = changed.dynamics.add(root, &event, self.selector(), catalogue)?;
        if change == Change::Crowd && self.workload.is_none() {
            workload::none(root, &self.topology)?;
        } else if change == Change::Crowd {
            changed.workload = workload::read(root, self.selector(), self.seed)?.workload;
        }
        changed.check_forwarding()?;
        *self = changed;
        Ok(change)
    }

    fn selector(&self) -> Selector<'_> {
        Selector::new(&self.topology, &self.directory, self.network_seed)
    }

    fn forwarding_rules(&self) -> impl Iterator<Item = &Rule> {
        self.strategies.forwarding.iter().chain(&self.dynamics.forwarding)
    }

    fn produced(&self) -> Vec<Name> {
        produced_prefixes(&self.topology, &self.applications)
    }

    /// What must go round a virtual run, if an interpreter has any of its hooks.
    pub(crate) fn enclosure(&self) -> Option<Enclosure> {
        let mut kinds = self.applications.emulated.iter().map(|it| &it.0.kind);
        self.strategies.enclosure().or_else(|| kinds.find_map(|it| it.capabilities.enclosure))
    }

    /// How much a run has to do, and in what unit.
    pub fn extent(&self) -> (u64, &'static str) {
        match self.node_settings.duration {
            Some(duration) => (duration.as_nanos() / 1_000_000, "ms"),
            None => (self.workload.total(), "requests"),
        }
    }

    /// Refuses forwarding strategies that do not go with the placement strategies.
    pub fn check_forwarding(&self) -> Result<()> {
        let placements = || self.strategies.configs().map(|config| &*config.placement);
        self.forwarding_rules().try_for_each(|rule| rule.check(placements(), &self.produced()))
    }

    /// Whether a forwarding strategy may take requests off the best route.
    pub fn has_many_paths(&self) -> bool {
        self.forwarding_rules().any(|rule| rule.makes_detours(&self.produced()))
    }

    /// The same where a consumer's node cannot tell: only some nodes have that strategy, or
    /// `best-route` tries another producer for an application that retransmits.
    pub(crate) fn has_unforeseen_detours(&self) -> bool {
        let mut partial = self.forwarding_rules().filter(|it| it.nodes.is_some());
        !self.applications.emulated.is_empty()
            || partial.any(|it| it.makes_detours(&self.produced()))
    }

    /// What the scenario calls its topology, or else how large that is.
    pub fn topology_name(&self) -> String {
        let name = self.settings.get("topology").and_then(|it| it.text().ok());
        name.map_or_else(|| format!("{} nodes", self.topology.nodes.len()), String::from)
    }

    /// Every setting that the run uses, with the strategy's and the policy's default parameters.
    pub(crate) fn resolved_settings(&self) -> Value {
        let mut settings = self.settings.clone();
        self.strategies.record_params(&mut settings);
        if self.workload.is_none() {
            settings.remove("workload");
        }
        self.applications.record_params(&mut settings);
        settings
    }

    /// Reads a scenario file. Each override is `KEY=VALUE`, as after `--set`.
    pub fn load(
        path: impl AsRef<Path>,
        overrides: &[&str],
        registry: &Registry,
    ) -> Result<Self, Error> {
        Draft::open(path.as_ref())?.with(overrides)?.check(registry)
    }

    /// Reads a scenario from TOML text, whose paths start from the working directory.
    pub fn parse(text: &str, overrides: &[&str], registry: &Registry) -> Result<Self, Error> {
        Draft(parse_toml(text, &Source::named("scenario"))?).with(overrides)?.check(registry)
    }
}
