//! Turns a scenario into one file per node.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use ndnemu_core::error::{Error, Result};
use ndnemu_core::forwarder::LinkParams;
use ndnemu_core::forwarder::parts::Members;
use ndnemu_core::packet::NodeId;
use ndnemu_core::registry::{Params, ParamsExt};
use ndnemu_core::routing::link_state;
use ndnemu_formats::files;
use ndnemu_formats::input::ValueExt;
use ndnemu_formats::topology::export::{Format, plain_names};
use ndnemu_formats::topology::{Link, LinkSpec, Topology};
use ndnemu_runtime::controller::Controller;
use ndnemu_runtime::ndn::Neighbor;
use ndnemu_runtime::scenario::strategies::Recipe;
use ndnemu_runtime::scenario::{Scenario, Timing};
use ndnemu_runtime::socket::Endpoint;
use toml::{Table, Value as Toml};

use super::addresses::written_obstacle;
use super::config::{Capture, FORMAT, Log, SHARED_KEYS};

pub(super) const ROUTES_FILE: &str = "topology.toml";
pub(super) const MANIFEST_FILE: &str = "testbed.toml";
pub(super) const MAP_FILE: &str = "map.json";
const SECRET_FILE: &str = "secret";

/// Where one node runs, and what it offers besides forwarding.
#[derive(Clone)]
pub(crate) struct Site {
    pub listen: String,
    /// What its peers call it. `None` if a launcher tells them.
    pub address: Option<String>,
    pub control: Endpoint,
    pub metrics: Option<String>,
    pub attach: Vec<Endpoint>,
    pub log: Log,
    pub capture: Option<Capture>,
}

impl Site {
    pub(crate) fn new(listen: String, address: Option<String>, control: Endpoint) -> Self {
        Self {
            listen,
            address,
            control,
            metrics: None,
            attach: Vec::new(),
            log: Log::default(),
            capture: None,
        }
    }
}

pub(crate) struct Layout<'a> {
    scenario: &'a Scenario,
    sites: Vec<Site>,
    /// Whether control is guarded by a secret in a file beside the others.
    pub secret_file: bool,
    links: Vec<Vec<(NodeId, LinkParams)>>,
}

/// Each node's name as one word, for its files.
pub(crate) fn file_stems(scenario: &Scenario) -> Vec<String> {
    let reserved = ["topology", "testbed"].into_iter();
    plain_names(reserved.chain(scenario.topology.nodes.iter().map(|node| &*node.name))).split_off(2)
}

fn table<const N: usize>(entries: [(&str, Option<Toml>); N]) -> Table {
    entries.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?))).collect()
}

fn text(value: impl ToString) -> Option<Toml> {
    Some(value.to_string().into())
}

fn texts(values: &[impl ToString]) -> Option<Toml> {
    (!values.is_empty()).then(|| values.iter().map(ToString::to_string).collect::<Vec<_>>().into())
}

fn with_params(mut table: Table, params: &Params) -> Option<Toml> {
    table.extend(params.values().iter().map(|(key, value)| (key.clone(), value.to_toml())));
    Some(table.into())
}

fn parts(recipe: &Recipe) -> Option<Toml> {
    let parts = recipe.division.iter().zip(recipe.part_policies.iter()).filter_map(
        |((members, share), policy)| {
            let members = match members {
                Members::Class(class) => ("class", text(class)),
                Members::Prefix(prefix) => ("prefix", text(prefix)),
            };
            with_params(
                table([members, ("share", Some((*share).into())), ("policy", text(&policy.name))]),
                &policy.params,
            )
        },
    );
    Some(parts.collect::<Vec<_>>()).filter(|parts| !parts.is_empty()).map(Into::into)
}

/// Left out where it is the default, so that a node of an earlier release reads the file.
fn forwarding(recipe: &Recipe) -> Option<Toml> {
    let chosen = recipe.forwarding.choices.iter().filter(|choice| !choice.is_for_applications);
    let mut rules: Vec<_> = chosen
        .map(|it| {
            table([("prefix", text(&it.prefix))])
                .into_iter()
                .chain(ndnemu_runtime::scenario::catalogue::settings_of(it))
                .collect::<Table>()
        })
        .collect();
    rules.drain(
        ..usize::from(rules.first().is_some_and(|it| it["name"].as_str() == Some("best-route"))),
    );
    (!rules.is_empty()).then(|| table([("prefix", Some(rules.into()))]).into())
}

fn neighbor(neighbor: &Neighbor) -> Table {
    table([
        ("address", text(&neighbor.address)),
        ("routes", texts(&neighbor.routes)),
        ("announce", texts(&neighbor.announce)),
        ("cost", Some((neighbor.cost as i64).into())),
    ])
}

fn timing(timing: &Timing) -> Toml {
    Toml::from(table([
        ("processing", text(timing.processing)),
        ("service_rate", timing.service_rate.map(Into::into)),
        ("queue", Some((timing.queue as i64).into())),
        ("cache_read", text(timing.cache_read)),
        ("cache_write", text(timing.cache_write)),
    ]))
}

impl<'a> Layout<'a> {
    pub(crate) fn new(scenario: &'a Scenario, site: impl FnMut(NodeId) -> Site) -> Result<Self> {
        if scenario.topology.nodes.len() > link_state::MAX_NODES {
            return Err(Error::input(format_args!(
                "a testbed is limited to {} nodes",
                link_state::MAX_NODES
            )));
        }
        Ok(Self {
            scenario,
            secret_file: false,
            sites: scenario.topology.ids().map(site).collect(),
            links: Controller::new(scenario).links(),
        })
    }

    /// The text of one node's file.
    pub(crate) fn config(&self, id: NodeId) -> String {
        self.settings(id).to_string()
    }

    /// The same for each node, with the routes in it, for nodes that share no folder with this one.
    pub(super) fn standalone_configs(&self) -> Vec<String> {
        let routes = self.routes().parse::<Table>().unwrap_or_default();
        let config = |id| {
            let mut settings = self.settings(id);
            settings.get_mut("topology").into_iter().for_each(|it| *it = routes.clone().into());
            settings.to_string()
        };
        self.scenario.topology.ids().map(config).collect()
    }

    /// The pairs of linked nodes that cannot reach each other, and why.
    pub(crate) fn obstacles(&self) -> Vec<String> {
        let pairs = self
            .scenario
            .topology
            .links
            .iter()
            .flat_map(|link| [link.ends, [link.ends[1], link.ends[0]]]);
        let obstacles = pairs.filter_map(|ends| {
            let [a, b] = ends.map(|end| &self.sites[end.index()].listen);
            let why = written_obstacle(a, b)
                .filter(|_| ends[0] < ends[1] || written_obstacle(b, a).is_none())?;
            let [first, second] = ends.map(|end| &self.scenario.topology.node(end).name);
            Some(format!("{first:?} at {a} and {second:?} at {b} cannot reach each other: {why}"))
        });
        obstacles.collect()
    }

    fn settings(&self, id: NodeId) -> Table {
        let (scenario, site) = (self.scenario, &self.sites[id.index()]);
        let (node, recipe, weights) =
            (scenario.topology.node(id), scenario.strategies.of(id), scenario.weights[id.index()]);
        let is_static = scenario.node_settings.link_state.is_none();
        let size = Some((node.cache.unwrap_or(0) as i64).into());
        let file = site.log.file.as_ref().and_then(|file| text(file.display()));
        let log = Some(table([("format", site.log.json.then(|| "json".into())), ("file", file)]))
            .filter(|it| !it.is_empty());
        let capture = site.capture.as_ref().map(|it| {
            let limit = it.limit.map(|limit| (limit as i64).into());
            table([
                ("file", text(it.file.display())),
                ("prefixes", texts(&it.filter.prefixes)),
                ("limit", limit),
            ])
        });
        let peers: Vec<_> =
            self.links[id.index()].iter().map(|&(peer, params)| self.peer(peer, params)).collect();
        let mut config = table([
            ("format", Some((FORMAT as i64).into())),
            ("name", text(&node.name)),
            ("id", Some((id.index() as i64).into())),
            ("listen", text(&site.listen)),
            ("control", text(&site.control)),
            ("secret_file", self.secret_file.then(|| SECRET_FILE.into())),
            ("metrics", site.metrics.as_ref().and_then(text)),
            ("attach", texts(&site.attach)),
            (
                "addresses",
                scenario.dynamics.mobility.as_ref().and_then(|_| {
                    texts(
                        &self
                            .sites
                            .iter()
                            .map(|it| it.address.as_ref())
                            .collect::<Option<Vec<_>>>()?,
                    )
                }),
            ),
            ("produces", texts(&node.produces)),
            ("topology", is_static.then(|| ROUTES_FILE.into())),
            ("weights", (weights != [0.0; 3]).then(|| weights.to_vec().into())),
            (
                "strategy",
                with_params(
                    table([("name", text(&recipe.placement.name))]),
                    &recipe.placement.params,
                ),
            ),
            (
                "cache",
                with_params(
                    table([
                        (scenario.node_settings.cache_unit.key(), size),
                        ("policy", text(&recipe.policy.name)),
                        ("part", parts(recipe)),
                    ]),
                    &recipe.policy.params,
                ),
            ),
            ("timing", scenario.timings.of(id).as_deref().map(timing)),
            ("forwarding", forwarding(recipe)),
            ("workload", self.contents()),
            ("log", log.map(Into::into)),
            ("capture", capture.map(Into::into)),
        ]);
        for key in SHARED_KEYS {
            let value = scenario.settings.get(key).and_then(|value| value.without_defaults());
            config.extend(value.map(|value| (key.to_owned(), value.to_toml())));
        }
        // It may be another node's strategy that needs this.
        if scenario.node_settings.consumer.sends_object_size
            && let Toml::Table(consumer) = config.entry("consumer").or_insert(Table::new().into())
        {
            consumer.insert("send_object_size".into(), true.into());
        }
        let neighbors = scenario.neighbors.iter().filter(|it| it.0 == id).map(|it| neighbor(&it.1));
        for (key, list) in [("peer", peers), ("neighbor", neighbors.collect())] {
            config.extend(table([(key, (!list.is_empty()).then(|| list.into()))]));
        }
        config
    }

    fn peer(&self, peer: NodeId, params: LinkParams) -> Table {
        let defaults = self.scenario.link_defaults;
        table([
            ("name", text(&self.scenario.topology.node(peer).name)),
            ("id", Some((peer.index() as i64).into())),
            ("address", self.sites[peer.index()].address.as_ref().and_then(text)),
            ("weight", (params.weight != defaults.weight).then(|| params.weight.into())),
            ("delay", text(params.delay)),
            ("jitter", text(params.jitter).filter(|_| params.jitter != defaults.jitter)),
            ("loss", (params.loss != defaults.loss).then(|| params.loss.into())),
            ("bandwidth", params.bandwidth.and_then(|rate| text(format_args!("{rate}bps")))),
            ("queue", (params.queue != defaults.queue).then(|| (params.queue as i64).into())),
        ])
    }

    /// What a producer must know of the workload.
    fn contents(&self) -> Option<Toml> {
        let contents = self.scenario.node_settings.producer.contents.iter().map(|content| {
            table([
                ("name", content.class.as_ref().and_then(text)),
                ("payload", Some((content.payload as i64).into())),
                ("freshness", content.freshness.and_then(|range| texts(&[range.0, range.1]))),
            ])
        });
        match contents.collect::<Vec<_>>() {
            mut only if !only[0].contains_key("name") => only.pop().map(Into::into),
            classes => Some(table([("class", Some(classes.into()))]).into()),
        }
    }

    /// The network as static routing needs it: the links of the start, with their delays.
    fn routes(&self) -> String {
        let mut nodes = self.scenario.topology.nodes.clone();
        nodes.iter_mut().for_each(|node| (node.strategy, node.policy) = (None, None));
        let links = self.scenario.topology.ids().zip(&self.links).flat_map(|(id, links)| {
            links.iter().filter(move |link| id < link.0).map(move |&(peer, params)| {
                let spec = LinkSpec { delay: Some(params.delay), ..LinkSpec::default() };
                Link { weight: Some(params.weight), spec, ..Link::between(id, peer) }
            })
        });
        Format::Toml.write(&Topology { nodes, links: links.collect(), ..Topology::default() })
    }

    /// Writes each node's file, and those that the nodes and the `testbed` commands share.
    pub(crate) fn write(&self, folder: &Path) -> Result<()> {
        let topology = &self.scenario.topology;
        for (id, stem) in topology.ids().zip(file_stems(self.scenario)) {
            files::write(&folder.join(format!("{stem}.toml")), self.config(id))?;
        }
        if self.scenario.node_settings.link_state.is_none() {
            files::write(&folder.join(ROUTES_FILE), self.routes())?;
        }
        if self.secret_file {
            let (path, secret) = (folder.join(SECRET_FILE), rand::random::<u128>());
            let file = File::options().write(true).create_new(true).mode(0o600).open(&path);
            file.and_then(|mut file| writeln!(file, "{secret:032x}"))
                .map_err(|it| files::cannot("write", &path, &it))?;
        }
        files::write(
            &folder.join(MAP_FILE),
            serde_json::json!({"format": FORMAT, "map": topology.map()}).to_string(),
        )?;
        let nodes = topology.nodes.iter().zip(&self.sites);
        let nodes: Vec<_> = nodes
            .map(|(node, site)| {
                table([("name", text(&node.name)), ("control", text(&site.control))])
            })
            .collect();
        let manifest = table([
            ("format", Some((FORMAT as i64).into())),
            ("secret_file", self.secret_file.then(|| SECRET_FILE.into())),
            ("node", Some(nodes.into())),
        ]);
        files::write(&folder.join(MANIFEST_FILE), manifest.to_string())
    }
}
