//! The file from which `ndnemu node` runs one node.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use ndnemu_core::error::Result;
use ndnemu_core::forwarder::LinkParams;
use ndnemu_core::packet::{Name, NodeId, NodeIdExt};
use ndnemu_core::registry::Registry;
use ndnemu_core::routing::{Advert, Edge, Routing, RoutingExt, link_state};
use ndnemu_core::settings::{Section, Value};
use ndnemu_core::units::Unit;
use ndnemu_formats::capture::Filter;
use ndnemu_formats::input::read_text;
use ndnemu_formats::topology::{LinkSpec, MAX_CACHE, Topology, read_cache_bytes};
use ndnemu_runtime::ndn::Neighbor;
use ndnemu_runtime::node::{Blueprint, Node};
use ndnemu_runtime::scenario::faces::read_neighbor;
use ndnemu_runtime::scenario::settings::LinkParamsExt;
use ndnemu_runtime::scenario::strategies::Recipe;
use ndnemu_runtime::scenario::workload::read_producer;
use ndnemu_runtime::scenario::{NodeSettings, Timing, with_defaults};
use ndnemu_runtime::socket::{Endpoint, host_and_port};

pub(super) const FORMAT: u64 = 1;
/// The keys that mean the same as in a scenario.
pub(super) const SHARED_KEYS: [&str; 7] =
    ["seed", "routing", "links", "forwarder", "consumer", "link_state", "faces"];
const OWN_KEYS: [&str; 21] = [
    "format",
    "name",
    "id",
    "listen",
    "control",
    "secret_file",
    "metrics",
    "attach",
    "produces",
    "topology",
    "weights",
    "log",
    "capture",
    "peer",
    "strategy",
    "cache",
    "workload",
    "timing",
    "forwarding",
    "neighbor",
    "addresses",
];
/// Holds the secret where no file can, as in a container.
pub(super) const SECRET_VARIABLE: &str = "NDNEMU_SECRET";

pub(crate) struct Config {
    pub blueprint: Blueprint,
    pub listen: String,
    pub peers: Vec<Peer>,
    /// Of every node by its number, where nodes move and may meet any other.
    everyone: Vec<String>,
    /// The static routes, or an empty database under link-state routing.
    routing: Arc<Routing>,
    pub control: Option<Endpoint>,
    pub secret: Option<String>,
    pub metrics: Option<Endpoint>,
    pub attach: Vec<Endpoint>,
    pub neighbors: Vec<Neighbor>,
    pub log: Log,
    pub capture: Option<Capture>,
}

pub(crate) struct Peer {
    pub name: String,
    pub id: NodeId,
    /// `None` if a launcher will supply it.
    pub address: Option<String>,
    params: LinkParams,
}

#[derive(Clone, Default)]
pub(crate) struct Log {
    pub json: bool,
    pub file: Option<PathBuf>,
}

#[derive(Clone)]
pub(crate) struct Capture {
    pub file: PathBuf,
    pub filter: Filter,
    /// The size in bytes at which it is rotated.
    pub limit: Option<u64>,
}

fn address(value: &Value) -> Result<String> {
    host_and_port(&value.label()?).map_err(|why| value.error(why))
}

pub(super) fn endpoint(value: &Value) -> Result<Endpoint> {
    let endpoint: Endpoint = value.text()?.parse().map_err(|why| value.error(why))?;
    Ok(endpoint.relative_to(value.place.folder()))
}

/// The secret in a file, or else in the environment.
pub(super) fn secret(file: Option<&Value>) -> Result<Option<String>> {
    let from_file = file.map(|file| read_text(&file.path()?, "secret")).transpose()?;
    let secret = from_file.or_else(|| std::env::var(SECRET_VARIABLE).ok());
    Ok(secret.map(|secret| secret.trim().to_owned()).filter(|secret| !secret.is_empty()))
}

fn list<T>(value: Option<&Value>, read: impl Fn(&Value) -> Result<T>) -> Result<Vec<T>> {
    value.map_or(&[][..], Value::items).iter().map(read).collect()
}

fn node_id(value: &Value) -> Result<NodeId> {
    value.count(0..=link_state::MAX_NODES - 1).map(NodeId::new)
}

impl Config {
    pub(crate) fn read(given: &Value, registry: &Registry) -> Result<Self> {
        given.check_format("node file", FORMAT)?;
        let own = given.section(&[&OWN_KEYS[..], &SHARED_KEYS].concat())?;
        let merged = with_defaults(given)?;
        let root = Section(&merged);
        own.read("workload", |it| it.section(&["payload", "freshness", "class"]))?;
        let producer = read_producer(Section(root.need("workload")?))?;
        let (seed, recipe) =
            (root.need("seed")?.whole(0..=u64::MAX)?, Recipe::read(root, registry)?);
        let mut settings = NodeSettings::read(root, producer, seed, recipe.needs_object_size())?;
        let cache = Section(root.need("cache")?);
        let bytes = cache.read("bytes", read_cache_bytes)?;
        settings.cache_unit = if bytes.is_some() { Unit::Bytes } else { Unit::Entries };
        let weights = own.read("weights", |weights| {
            let [a, b, c] = weights.tuple("[alpha, beta, gamma]")?;
            Ok([a.non_negative()?, b.non_negative()?, c.non_negative()?].map(|it| it as f32))
        })?;
        let blueprint = Blueprint {
            id: node_id(own.need("id")?)?,
            name: own.need("name")?.label()?.into(),
            prefixes: list(own.get("produces"), Value::name)?,
            capacity: bytes.or(cache.read("size", |it| it.count(0..=MAX_CACHE))?).unwrap_or(0),
            timing: own.read("timing", |it| Timing::default().with(it))?.and_then(Timing::if_any),
            recipe,
            weights: weights.unwrap_or_default(),
            settings: Arc::new(settings),
        };
        let defaults = LinkParams::read_defaults(root)?;
        let config = Self {
            listen: address(own.need("listen")?)?,
            peers: read_peers(own, blueprint.id, defaults)?,
            everyone: list(own.get("addresses"), address)?,
            routing: Arc::new(read_routes(own, &blueprint, defaults)?),
            control: own.read("control", endpoint)?,
            secret: secret(own.get("secret_file"))?,
            metrics: own.read("metrics", address)?.map(Endpoint::Tcp),
            attach: list(own.get("attach"), endpoint)?,
            neighbors: list(own.get("neighbor"), |it| read_neighbor(it, &[]))?,
            log: own.read("log", read_log)?.unwrap_or_default(),
            capture: own.read("capture", read_capture)?,
            blueprint,
        };
        match config.control {
            Some(Endpoint::Udp(_)) => Err(own.need("control")?.expected("unix:PATH or tcp:[HOST:]PORT")),
            Some(Endpoint::Tcp(_)) if config.secret.is_none() => {
                Err(own.need("control")?.error(format_args!("TCP needs a secret_file or {SECRET_VARIABLE}")))
            }
            _ if config.attach.len() + config.neighbors.len() > 0 && config.blueprint.settings.link_state.is_none() => {
                Err(own.need("attach").or(own.need("neighbor"))?.error("needs routing = \"link-state\" to spread the prefixes that applications register"))
            }
            _ => Ok(config),
        }
    }

    /// Where the other nodes are, as far as the file says.
    pub(super) fn addresses(&self) -> BTreeMap<NodeId, &str> {
        let everyone =
            NodeId::range(link_state::MAX_NODES).zip(self.everyone.iter().map(String::as_str));
        let peers = self.peers.iter().filter_map(|peer| Some((peer.id, peer.address.as_deref()?)));
        everyone.chain(peers).filter(|it| it.0 != self.blueprint.id).collect()
    }

    pub(crate) fn node(&self) -> Node {
        let links: Vec<_> = self.peers.iter().map(|peer| (peer.id, peer.params.into())).collect();
        Node::new(self.blueprint.clone(), &links, Arc::clone(&self.routing))
    }
}

fn read_peers(own: Section<'_>, id: NodeId, defaults: LinkParams) -> Result<Vec<Peer>> {
    let mut peers: Vec<Peer> = Vec::new();
    for value in own.get("peer").map_or(&[][..], Value::items) {
        let peer =
            value.section(&[&["name", "id", "address", "weight"][..], &LinkSpec::KEYS].concat())?;
        let other = node_id(peer.need("id")?)?;
        if other == id || peers.iter().any(|known| known.id == other) {
            return Err(peer
                .need("id")?
                .error("this node and each of its peers need an id of their own"));
        }
        let weight = peer.read("weight", Value::non_negative)?.unwrap_or(defaults.weight);
        peers.push(Peer {
            name: peer.need("name")?.label()?,
            id: other,
            address: peer.read("address", address)?,
            params: LinkParams { weight, ..defaults.with(LinkSpec::read(peer)?) },
        });
    }
    Ok(peers)
}

fn read_routes(own: Section<'_>, node: &Blueprint, defaults: LinkParams) -> Result<Routing> {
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

fn read_log(value: &Value) -> Result<Log> {
    let log = value.section(&["format", "file"])?;
    let json = log.read("format", |it| it.choice("format", &[("text", false), ("json", true)]))?;
    Ok(Log { json: json.unwrap_or(false), file: log.read("file", Value::path)? })
}

fn read_capture(value: &Value) -> Result<Capture> {
    let capture = value.section(&["file", "prefixes", "limit"])?;
    let prefixes: Vec<Name> = list(capture.get("prefixes"), Value::name)?;
    Ok(Capture {
        file: capture.need("file")?.path()?,
        filter: Filter { nodes: Vec::new(), prefixes },
        limit: capture.read("limit", |it| it.whole(1 << 16..=u64::MAX))?,
    })
}
