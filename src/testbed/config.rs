//! Checks a node's file as a whole, and makes the node or the medium that it describes.

use std::path::Path;
use std::sync::Arc;

use ndnemu_core::error::{Error, Result};
use ndnemu_core::registry::Registry;
use ndnemu_core::routing::{Advert, Edge, Routing, RoutingExt};
use ndnemu_core::settings::{Section, Value};
use ndnemu_core::units::Unit;
use ndnemu_formats::input::read_text;
use ndnemu_formats::topology::{MAX_CACHE, Topology, read_cache_bytes};
use ndnemu_runtime::link::LinkParams;
use ndnemu_runtime::ndn::Neighbor;
use ndnemu_runtime::node::{Node, NodeConfig};
use ndnemu_runtime::radio::{Medium, RadioSettings};
use ndnemu_runtime::scenario::applications::{AppConfig, MAX_TABLES};
use ndnemu_runtime::scenario::faces::read_neighbor;
use ndnemu_runtime::scenario::strategies::StrategyConfig;
use ndnemu_runtime::scenario::workload::read_producer;
use ndnemu_runtime::scenario::{NodeSettings, Timing, with_defaults};
use ndnemu_runtime::socket::Endpoint;

use super::keys::Field;
use super::node_file::{FORMAT, NodeFile, Radio};

/// Holds the secret where no file can, as in a container.
pub(super) const SECRET_VARIABLE: &str = "NDNEMU_SECRET";

/// A node's file, with what follows from it.
pub(crate) struct Config {
    pub file: NodeFile,
    pub secret: Option<String>,
    pub role: Role,
}

/// What the process is.
pub(crate) enum Role {
    Node(Box<NodeParts>),
    /// The radio's medium, with the seed.
    Medium(Box<RadioSettings>, u64),
}

pub(crate) struct NodeParts {
    pub neighbors: Vec<Neighbor>,
    node: NodeConfig,
    applications: Vec<Arc<AppConfig>>,
    link_defaults: LinkParams,
    /// The static routes, or an empty database under link-state routing.
    routing: Arc<Routing>,
}

/// The secret in a file, or else in the environment.
pub(super) fn secret(file: Option<&Path>) -> Result<Option<String>> {
    let from_file = file.map(|file| read_text(file, "secret")).transpose()?;
    let secret = from_file.or_else(|| std::env::var(SECRET_VARIABLE).ok());
    Ok(secret.map(|secret| secret.trim().to_owned()).filter(|secret| !secret.is_empty()))
}

impl Config {
    pub(crate) fn read(given: &Value, registry: &Registry) -> Result<Self> {
        given.check_format("node file", FORMAT)?;
        let (file, own) = (NodeFile::read(given)?, Section(given));
        let merged = with_defaults(given)?;
        let role = match own.get("medium") {
            Some(medium) => Role::Medium(
                read_medium(medium, own)?.into(),
                Section(&merged).need("seed")?.whole(0..=u64::MAX)?,
            ),
            None => Role::Node(Box::new(NodeParts::read(&file, own, Section(&merged), registry)?)),
        };
        let config = Self { secret: secret(file.secret_file.as_deref())?, file, role };
        config.check(own).map(|()| config)
    }

    /// Refuses keys that do not go together. `own` has their lines.
    fn check(&self, own: Section<'_>) -> Result<()> {
        let mut ids = vec![self.file.id];
        for (peer, value) in
            self.file.peer.iter().zip(own.get("peer").map_or(&[][..], Value::items))
        {
            if ids.contains(&peer.id) {
                let problem = "this node and each of its peers need an id of their own";
                return Err(Section(value).need("id")?.error(problem));
            }
            ids.push(peer.id);
        }
        let has_applications = !self.file.attach.is_empty() || !self.file.neighbor.is_empty();
        let is_static =
            matches!(&self.role, Role::Node(it) if it.node.settings.link_state.is_none());
        match self.file.control {
            Some(Endpoint::Udp(_) | Endpoint::WebSocket(_)) => {
                Err(own.need("control")?.expected("unix:PATH or tcp:[HOST:]PORT"))
            }
            Some(Endpoint::Tcp(_)) if self.secret.is_none() => {
                let problem = format!("TCP needs a secret_file or {SECRET_VARIABLE}");
                Err(own.need("control")?.error(problem))
            }
            _ if self.file.authenticate == Some(true) && self.secret.is_none() => {
                let problem = format!("needs a secret_file or {SECRET_VARIABLE}");
                Err(own.need("authenticate")?.error(problem))
            }
            _ if has_applications && is_static => {
                let problem = "needs routing = \"link-state\" to spread the prefixes that applications register";
                Err(own.need("attach").or(own.need("neighbor"))?.error(problem))
            }
            _ => Ok(()),
        }
    }

    /// An error if the file is the medium's.
    pub(crate) fn node(&self) -> Result<Node> {
        let Role::Node(parts) = &self.role else {
            return Err(Error::input("a node cannot become the radio's medium"));
        };
        let peers = self.file.peer.iter();
        let links: Vec<_> =
            peers.map(|peer| (peer.id, peer.link(parts.link_defaults).into())).collect();
        Ok(Node::new(parts.node.clone(), &links, Arc::clone(&parts.routing))
            .with_applications(parts.applications.iter().cloned())
            .with_radio(self.file.radio.as_ref().map(Radio::config)))
    }

    /// An error if the file is a node's.
    pub(crate) fn medium(&self) -> Result<Medium> {
        let Role::Medium(settings, seed) = &self.role else {
            return Err(Error::input("the radio's medium cannot become a node"));
        };
        let positions = self.file.peer.iter().filter_map(|peer| Some((peer.id, peer.position?)));
        Ok(Medium::new(self.file.id, settings, *seed, &Vec::from_iter(positions)))
    }
}

impl NodeParts {
    /// `own` is the file, and `root` the same over a scenario's defaults.
    fn read(
        file: &NodeFile,
        own: Section<'_>,
        root: Section<'_>,
        registry: &Registry,
    ) -> Result<Self> {
        own.read("workload", |it| it.section(&["payload", "freshness", "class"]))?;
        own.read("output", |it| it.section(&["requests"]))?;
        let (node, link_defaults) =
            (read_node(file, root, registry)?, LinkParams::read_defaults(root)?);
        Ok(Self {
            routing: Arc::new(read_routes(own, &node, link_defaults)?),
            neighbors: Field::read(own, "neighbor", |it| read_neighbor(it, &[]))?,
            applications: Field::read(own, "app", |it| {
                read_application(it, registry).map(Arc::new)
            })?,
            node,
            link_defaults,
        })
    }

    pub(crate) fn web_origins(&self) -> &Arc<[String]> {
        &self.node.settings.web_origins
    }
}

/// Reads the keys that a scenario has too. `root` is the file over a scenario's defaults.
fn read_node(file: &NodeFile, root: Section<'_>, registry: &Registry) -> Result<NodeConfig> {
    let producer = read_producer(Section(root.need("workload")?))?;
    let (seed, strategies) =
        (root.need("seed")?.whole(0..=u64::MAX)?, StrategyConfig::read(root, registry)?);
    let mut settings = NodeSettings::read(root, producer, seed, strategies.needs_object_size())?;
    let cache = Section(root.need("cache")?);
    let bytes = cache.read("bytes", read_cache_bytes)?;
    settings.cache_unit = if bytes.is_some() { Unit::Bytes } else { Unit::Entries };
    Ok(NodeConfig {
        id: file.id,
        name: file.name.as_str().into(),
        prefixes: file.produces[..].into(),
        capacity: bytes.or(cache.read("size", |it| it.count(0..=MAX_CACHE))?).unwrap_or(0),
        timing: root.read("timing", |it| Timing::default().with(it))?.and_then(Timing::if_any),
        strategies: Arc::new(strategies),
        lvf_weights: file.weights.unwrap_or_default(),
        settings: Arc::new(settings),
    })
}

fn read_medium(medium: &Value, own: Section<'_>) -> Result<RadioSettings> {
    for peer in own.get("peer").map_or(&[][..], Value::items) {
        Section(peer).need("position")?;
    }
    let mut settings = Value::nested("radio", medium.section(&RadioSettings::KEYS)?.0.clone());
    RadioSettings::add_defaults(&mut settings)?;
    RadioSettings::read(Section(Section(&settings).need("radio")?), None)
}

fn read_application(table: &Value, registry: &Registry) -> Result<AppConfig> {
    let position = Section(table).need("position")?.count(0..=MAX_TABLES - 1)?;
    AppConfig::read(position, table, &["position", "kind", "start", "stop", "measured"], registry)
}

fn read_routes(own: Section<'_>, node: &NodeConfig, defaults: LinkParams) -> Result<Routing> {
    if node.settings.link_state.is_some() {
        return Ok(Routing::new(Vec::new(), &[]));
    }
    let missing = || {
        own.0.place.error("static routing needs a \"topology\"; or set routing = \"link-state\"")
    };
    let source = own.get("topology").ok_or_else(missing)?;
    let topology = Topology::load(source, node.settings.seed)?;
    if topology.nodes.get(node.id.index()).is_none_or(|it| *it.name != *node.name) {
        return Err(source.error(format_args!(
            "its node {} (counting from 0) must be {:?}",
            node.id.index(),
            node.name
        )));
    }
    let adverts = topology
        .nodes
        .iter()
        .map(|it| Advert::new(&it.name, it.cache.unwrap_or(0), it.produces.clone()));
    let edges = topology.links.iter().map(|link| {
        let LinkParams { weight, delay, .. } = defaults.of(link);
        Edge { ends: link.pair(), weight, delay }
    });
    Ok(Routing::new(adverts.collect(), &edges.collect::<Vec<_>>()))
}
