//! Turns a scenario into one file per node.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use ndnemu_core::error::{Error, Result};
use ndnemu_core::packet::{NodeId, NodeIdExt};
use ndnemu_core::routing::link_state;
use ndnemu_formats::files;
use ndnemu_formats::topology::export::{Format, plain_names};
use ndnemu_formats::topology::{Link, LinkSpec, Topology};
use ndnemu_runtime::controller::Controller;
use ndnemu_runtime::link::LinkParams;
use ndnemu_runtime::node::RadioConfig;
use ndnemu_runtime::scenario::Scenario;
use ndnemu_runtime::socket::Endpoint;
use toml::Table;

use super::addresses::written_obstacle;
use super::keys::Write as _;
use super::node_file::{Capture, FORMAT, Log, NodeFile, Peer, Radio};
use super::sections::{self, table};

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
    /// By node, and then the medium's.
    sites: Vec<Site>,
    /// Whether control is guarded by a secret in a file beside the others.
    pub secret_file: bool,
    /// Whether the nodes authenticate their datagrams with the secret.
    pub authenticate: bool,
    links: Vec<Vec<(NodeId, LinkParams)>>,
    radios: BTreeMap<NodeId, RadioConfig>,
}

/// What the process of the radio's medium is called.
pub(crate) const MEDIUM: &str = "radio";

/// The name of each process: the nodes', and then the medium's if there is one.
pub(crate) fn process_names(scenario: &Scenario) -> impl Iterator<Item = &str> {
    let nodes = scenario.topology.nodes.iter().map(|node| &*node.name);
    nodes.chain(scenario.topology.medium().map(|_| MEDIUM))
}

/// The same as one word each, for their files.
pub(crate) fn file_stems(scenario: &Scenario) -> Vec<String> {
    plain_names(["topology", "testbed"].into_iter().chain(process_names(scenario))).split_off(2)
}

impl<'a> Layout<'a> {
    pub(crate) fn new(scenario: &'a Scenario, site: impl FnMut(NodeId) -> Site) -> Result<Self> {
        if scenario.topology.nodes.len() > link_state::MAX_NODES {
            return Err(Error::input(format_args!(
                "a testbed is limited to {} nodes",
                link_state::MAX_NODES
            )));
        }
        let (controller, topology) = (Controller::new(scenario), &scenario.topology);
        let radio = |&node: &NodeId| Some((node, controller.radio_of(scenario, node)?));
        Ok(Self {
            scenario,
            secret_file: false,
            authenticate: false,
            sites: topology.ids().chain(topology.medium()).map(site).collect(),
            links: controller.links(),
            radios: topology.radios.iter().filter_map(radio).collect(),
        })
    }

    /// The text of one node's file.
    pub(crate) fn config(&self, id: NodeId) -> String {
        self.node_file(id).to_text()
    }

    /// The same for each node, with the routes in it, for nodes that share no folder with this one.
    pub(super) fn standalone_configs(&self) -> Vec<String> {
        let routes = self.routes().parse::<Table>().unwrap_or_default();
        let config = |id| {
            let file = self.node_file(id);
            let topology = file.topology.as_ref().map(|_| routes.clone().into());
            NodeFile { topology, ..file }.to_text()
        };
        NodeId::range(self.sites.len()).map(config).collect()
    }

    /// The pairs of linked nodes that cannot reach each other, and why.
    pub(crate) fn obstacles(&self) -> Vec<String> {
        let wires =
            self.scenario.topology.links.iter().filter(|link| !link.is_radio).map(|link| link.ends);
        let radios = self.radios.iter().map(|(&node, radio)| [node, radio.medium]);
        let pairs = wires.chain(radios).flat_map(|[a, b]| [[a, b], [b, a]]);
        let names = Vec::from_iter(process_names(self.scenario));
        let obstacles = pairs.filter_map(|ends| {
            let [a, b] = ends.map(|end| &self.sites[end.index()].listen);
            let why = written_obstacle(a, b)
                .filter(|_| ends[0] < ends[1] || written_obstacle(b, a).is_none())?;
            let [first, second] = ends.map(|end| names[end.index()]);
            Some(format!("{first:?} at {a} and {second:?} at {b} cannot reach each other: {why}"))
        });
        obstacles.collect()
    }

    fn node_file(&self, id: NodeId) -> NodeFile {
        if self.scenario.topology.medium() == Some(id) {
            self.file_of_medium(id)
        } else {
            self.file_of_node(id)
        }
    }

    /// With only what every process needs.
    fn file_of_process(&self, id: NodeId, name: &str) -> NodeFile {
        let site = self.sites[id.index()].clone();
        NodeFile {
            control: Some(site.control),
            secret_file: self.secret_file.then(|| SECRET_FILE.into()),
            authenticate: self.authenticate.then_some(true),
            metrics: site.metrics,
            attach: site.attach,
            log: Some(site.log).filter(|log| *log != Log::default()),
            capture: site.capture,
            seed: sections::shared(self.scenario, "seed"),
            ..NodeFile::new(name.into(), id, site.listen)
        }
    }

    fn file_of_medium(&self, id: NodeId) -> NodeFile {
        let stations = self.radios.iter().map(|(&node, radio)| {
            let (name, address) =
                (&self.scenario.topology.node(node).name, &self.sites[node.index()].address);
            Peer::station(name.clone(), node, address.clone(), radio.position)
        });
        NodeFile {
            medium: sections::medium(self.scenario),
            peer: stations.collect(),
            ..self.file_of_process(id, MEDIUM)
        }
    }

    fn file_of_node(&self, id: NodeId) -> NodeFile {
        let scenario = self.scenario;
        let (node, strategies) = (scenario.topology.node(id), scenario.strategies.of(id));
        let is_static = scenario.node_settings.link_state.is_none();
        let everyone = self.sites.iter().map(|site| site.address.clone());
        let meets_others = scenario.dynamics.mobility.is_some() || scenario.dynamics.has_links_down;
        let everyone = meets_others.then(|| everyone.collect()).flatten();
        let radio = self
            .radios
            .get(&id)
            .map(|&it| Radio::new(it, self.sites[it.medium.index()].address.clone()));
        let peers = self.links[id.index()].iter().map(|&(peer, link)| {
            let (name, address) =
                (&scenario.topology.node(peer).name, &self.sites[peer.index()].address);
            Peer::new(name.clone(), peer, address.clone(), link, scenario.link_defaults)
        });
        let neighbors = scenario.neighbors.iter().filter(|it| it.0 == id);
        NodeFile {
            radio,
            addresses: everyone.unwrap_or_default(),
            produces: node.produces.clone(),
            topology: is_static.then(|| ROUTES_FILE.into()),
            weights: Some(scenario.weights[id.index()]).filter(|&it| it != [0.0; 3]),
            strategy: Some(sections::strategy(strategies)),
            cache: Some(sections::cache(scenario, id)),
            timing: scenario.timings.of(id).as_deref().map(sections::timing),
            forwarding: sections::forwarding(strategies),
            workload: Some(sections::workload(scenario)),
            duration: scenario.node_settings.duration.write(),
            routing: sections::shared(scenario, "routing"),
            links: sections::shared(scenario, "links"),
            forwarder: sections::forwarder(scenario, id),
            consumer: sections::consumer(scenario),
            link_state: sections::shared(scenario, "link_state"),
            faces: sections::shared(scenario, "faces"),
            output: sections::output(scenario),
            peer: peers.collect(),
            neighbor: neighbors.map(|it| sections::neighbor(&it.1)).collect(),
            app: scenario.applications.at(id).map(|it| sections::application(&it)).collect(),
            ..self.file_of_process(id, &node.name)
        }
    }

    /// The network as static routing needs it: the links of the start, with their delays.
    fn routes(&self) -> String {
        let mut nodes = self.scenario.topology.nodes.clone();
        nodes.iter_mut().for_each(|node| (node.strategy, node.policy) = (None, None));
        let links = self.scenario.topology.ids().zip(&self.links).flat_map(|(id, links)| {
            links.iter().filter(move |link| id < link.0).map(move |&(peer, params)| {
                let spec = LinkSpec { delay: Some(params.expected_delay()), ..LinkSpec::default() };
                Link { weight: Some(params.weight), spec, ..Link::between(id, peer) }
            })
        });
        Format::Toml.write(&Topology { nodes, links: links.collect(), ..Topology::default() })
    }

    /// Writes each node's file, and those that the nodes and the `testbed` commands share.
    pub(crate) fn write(&self, folder: &Path) -> Result<()> {
        let topology = &self.scenario.topology;
        for (id, stem) in NodeId::range(self.sites.len()).zip(file_stems(self.scenario)) {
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
                table([("name", node.name.write()), ("control", site.control.write())])
            })
            .collect();
        let manifest = table([
            ("format", FORMAT.write()),
            ("secret_file", self.secret_file.then(|| SECRET_FILE.into())),
            ("medium", topology.medium().and_then(|it| self.sites[it.index()].control.write())),
            ("node", Some(nodes.into())),
        ]);
        files::write(&folder.join(MANIFEST_FILE), manifest.to_string())
    }
}

#[cfg(test)]
mod tests {
    use ndnemu_core::settings::Source;
    use ndnemu_formats::input::parse_toml;

    use super::*;
    use crate::testbed::config::Config;
    use crate::testbed::node_file::LogFormat;

    #[test]
    fn a_node_reads_back_the_file_that_was_written_for_it() {
        let text = "topology = 'abilene'\nrouting = 'link-state'\nstrategy = { name = 'magic', window = '3s' }
            cache = { size = 9, part = [{ class = 'a', share = 0.5, policy = 'fifo' }] }
            links = { loss = 0.01, bandwidth = '1.5Mbps' }\ntiming.processing = '3us'\nforwarding.name = 'ecmp'
            workload.class = [{ name = 'a', freshness = '1s' }, { name = 'b', answered = false }]\nnodes.Denver.pit_size = 7\nduration = '9s'
            app = [{ kind = 'cbr', nodes = 'Denver', rate = 5, start = '1s', measured = false }]";
        let registry = ndnemu_runtime::built_in_registry();
        let scenario = Scenario::parse(text, &[], &registry).unwrap();
        let address = |node: NodeId| format!("127.0.0.1:{}", 9000 + node.index());
        let site = |node| Site {
            metrics: Some("127.0.0.1:80".into()),
            attach: vec![Endpoint::Unix("/app.sock".into())],
            log: Log { format: Some(LogFormat::Json), file: Some("/a \"b\".log".into()) },
            capture: Some(Capture {
                file: "/c".into(),
                prefixes: vec!["/x".parse().unwrap()],
                limit: Some(1 << 20),
            }),
            ..Site::new(address(node), Some(address(node)), Endpoint::Unix("/control".into()))
        };
        let layout = Layout::new(&scenario, site).unwrap();
        for id in scenario.topology.ids() {
            let given = parse_toml(&layout.config(id), &Source::named("node")).unwrap();
            let Config { file, .. } = Config::read(&given, &registry).unwrap();
            let links = file.peer.iter().map(|peer| (peer.id, peer.link(scenario.link_defaults)));
            assert_eq!(Vec::from_iter(links), layout.links[id.index()]);
            assert_eq!(file, layout.node_file(id));
        }
    }
}
