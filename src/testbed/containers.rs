//! Compose files and Swarm stacks with one container per node.
//!
//! Every container gets the whole scenario in one variable, and derives its own node's file from
//! it. Nodes find each other by their service names, on fixed ports.

use std::collections::HashSet;
use std::fmt::{self, Write};

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::packet::{NodeId, NodeIdExt};
use ndnemu_core::registry::Registry;
use ndnemu_core::settings::{Source, Value};
use ndnemu_formats::input::{ValueExt, parse_toml};
use ndnemu_formats::topology::Topology;
use ndnemu_formats::topology::export::Format;
use ndnemu_runtime::scenario::{Draft, INPUT_FILES, Scenario};
use ndnemu_runtime::socket::Endpoint;

use super::config::{Config, SECRET_VARIABLE, secret};
use super::layout::{Layout, Site, process_names};
use super::manifest::Manifest;
use super::node_file::{Log, LogFormat};

const SCENARIO_VARIABLE: &str = "NDNEMU_SCENARIO";
const PACKET_PORT: u16 = 7363;
const CONTROL_PORT: u16 = 7364;
pub(crate) const METRICS_PORT: u16 = 7365;
/// Linux passes no variable longer than 128 KiB.
const MAX_SCENARIO: usize = 120 << 10;

/// The service that builds the image, if there is none.
const BUILDER: &str = "ndnemu-image";
/// A Linux bridge has 1,023 ports, and Docker's default subnets may have as few as 254 addresses.
const MAX_BRIDGED: usize = 1000;
const MAX_IN_DEFAULT_SUBNET: usize = 100;

/// The host's side of a published port. Docker takes addresses only, and no names.
fn published(address: &str) -> Result<String> {
    let numeric = address.to_ascii_lowercase().replace("localhost:", "127.0.0.1:");
    let address = numeric.parse::<std::net::SocketAddr>().map_err(|_| {
        Error::input(format_args!(
            "--attach: a container's port is published at an IP address, which {address} is not"
        ))
    })?;
    Ok(address.to_string())
}

/// Each node's service name, which is a DNS label, and then the medium's.
fn services(scenario: &Scenario) -> Vec<String> {
    let mut taken: HashSet<String> = ["soak", "localhost", BUILDER].map(String::from).into();
    let label = |(index, name): (usize, &str)| {
        let lower = name.to_ascii_lowercase();
        let words: Vec<_> =
            lower.split(|c: char| !c.is_ascii_alphanumeric()).filter(|it| !it.is_empty()).collect();
        let mut label: String = words.join("-").chars().take(30).collect();
        // A resolver takes a label such as "12" for an address.
        if !label.starts_with(|c: char| c.is_ascii_lowercase()) {
            label.insert(0, 'n');
        }
        label.truncate(label.trim_end_matches('-').len());
        while !taken.insert(label.clone()) {
            label = format!("{label}-{index}");
        }
        label
    };
    process_names(scenario).enumerate().map(label).collect()
}

/// The settings of one node's container.
pub(crate) fn node_config(
    scenario: &Scenario,
    node: NodeId,
    attach: &[Endpoint],
    authenticate: bool,
    registry: &Registry,
) -> Result<Config> {
    let (services, any) = (services(scenario), |port| format!("0.0.0.0:{port}"));
    let mut layout = Layout::new(scenario, |id| {
        let address = format!("{}:{PACKET_PORT}", services[id.index()]);
        let site = Site::new(any(PACKET_PORT), Some(address), Endpoint::Tcp(any(CONTROL_PORT)));
        Site {
            metrics: Some(any(METRICS_PORT)),
            attach: attach.to_vec(),
            log: Log { format: Some(LogFormat::Json), file: None },
            ..site
        }
    })?;
    layout.authenticate = authenticate;
    Config::read(
        &parse_toml(&layout.config(node), &Source::named("the container's node file"))?,
        registry,
    )
}

/// How a container on the same network reaches the nodes.
pub(crate) fn manifest(scenario: &Scenario) -> Result<Manifest> {
    let mut controls = services(scenario)
        .into_iter()
        .map(|service| Endpoint::Tcp(format!("{service}:{CONTROL_PORT}")));
    let nodes = scenario
        .topology
        .nodes
        .iter()
        .map(|node| node.name.clone())
        .zip(controls.by_ref())
        .collect();
    let secret = secret(None)?
        .ok_or_else(|| Error::input(format_args!("--containers needs {SECRET_VARIABLE}")))?;
    Ok(Manifest { nodes, medium: controls.next(), secret: Some(secret) })
}

/// The scenario as one text that refers to no file.
fn standalone(draft: &Draft, scenario: &Scenario) -> Result<String> {
    let mut settings = draft.0.to_toml();
    if let Some(source) =
        draft.0.get("topology").filter(|it| it.path().is_ok_and(|path| path.exists()))
    {
        let graph = Format::Toml.write(&Topology::load(source, scenario.network_seed)?);
        settings["topology"] = parse_toml(&graph, &Source::named("topology"))
            .as_ref()
            .map(Value::to_toml)
            .map_err(Clone::clone)?;
    }
    let text =
        settings.as_table().map(ToString::to_string).filter(|text| text.len() <= MAX_SCENARIO);
    text.ok_or_else(|| {
        Error::input(format_args!(
            "for containers, a scenario with its topology is limited to {} KiB",
            MAX_SCENARIO >> 10
        ))
    })
}

/// A YAML string that Compose neither interprets nor interpolates.
fn quoted(text: &str) -> String {
    let escape = |c: char| match c {
        '$' => "$$".into(),
        '"' | '\\' => format!("\\{c}"),
        '\n' => "\\n".into(),
        ' '..='~' => c.to_string(),
        _ => format!("\\U{:08x}", u32::from(c)),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

pub(crate) struct Stack<'a> {
    pub draft: &'a Draft,
    pub scenario: &'a Scenario,
    pub swarm: bool,
    /// TCP and UDP ports for applications, published on the host.
    pub attach: &'a [(NodeId, Endpoint)],
}

impl Stack<'_> {
    pub(crate) fn to_yaml(&self) -> Result<String> {
        self.scenario.applications.refuse_commands("a container cannot start a real program")?;
        if let Some(file) = INPUT_FILES.iter().find_map(|key| self.scenario.settings.find(key)) {
            return Err(file.error("the containers get the scenario, but no file that it names"));
        }
        if self.attach.iter().any(|it| matches!(it.1, Endpoint::Unix(_)))
            || (self.swarm && !self.attach.is_empty())
        {
            return Err(Error::input(
                "containers take tcp: and udp: attachments only, and under Compose only",
            ));
        }
        if !self.swarm && self.scenario.topology.nodes.len() > MAX_BRIDGED {
            return Err(Error::input(format_args!(
                "one machine's Docker network holds {MAX_BRIDGED} nodes; use --swarm"
            )));
        }
        for (_, endpoint) in self.attach {
            if let Endpoint::Tcp(address) | Endpoint::Udp(address) | Endpoint::WebSocket(address) =
                endpoint
            {
                published(address)?;
            }
        }
        let mut out = String::new();
        self.write(&standalone(self.draft, self.scenario)?, &mut out).map_err(Error::failure)?;
        Ok(out)
    }

    fn write(&self, scenario: &str, out: &mut String) -> fmt::Result {
        self.write_templates(scenario, out)?;
        writeln!(out, "\nservices:")?;
        if !self.swarm {
            writeln!(out, "  {BUILDER}:\n    <<: *common\n    command: [--version]")?;
            writeln!(
                out,
                "    build: {{context: \"${{NDNEMU_SOURCE:-.}}\", target: \"${{NDNEMU_STAGE:-source}}\"}}"
            )?;
        }
        let services = services(self.scenario);
        for (id, service) in (0..).map(NodeId::new).zip(&services) {
            self.write_node(id, service, out)?;
        }
        self.write_soak(&services, out)?;
        writeln!(out, "\nnetworks:\n  ndn:\n    internal: true")?;
        if self.swarm {
            writeln!(out, "    driver: overlay")?;
        }
        if services.len() > MAX_IN_DEFAULT_SUBNET {
            writeln!(
                out,
                "    ipam:\n      config: [{{subnet: \"${{NDNEMU_SUBNET:-10.213.0.0/16}}\"}}]"
            )?;
        }
        if !self.attach.is_empty() {
            writeln!(out, "  edge: {{}}")?;
        }
        if self.swarm { writeln!(out, "\nvolumes:\n  report: {{}}") } else { Ok(()) }
    }

    fn write_templates(&self, scenario: &str, out: &mut String) -> fmt::Result {
        let flag = if self.swarm { " --swarm" } else { "" };
        writeln!(
            out,
            "# Written by `ndnemu compose{flag}`. docs/soak.md says how to run it.\nversion: \"3.8\"\n"
        )?;
        writeln!(
            out,
            "x-common: &common\n  image: \"${{NDNEMU_IMAGE:-ndnemu}}\"\n  read_only: true\n  cap_drop: [ALL]"
        )?;
        writeln!(
            out,
            "  networks: [ndn]\n  logging:\n    driver: json-file\n    options: {{max-size: 10m, max-file: \"4\"}}"
        )?;
        writeln!(
            out,
            "  # The name of a node that is down must not be looked up outside.\n  dns: [127.0.0.1]\n  dns_search: [.]"
        )?;
        // Compose's network is internal to one host. A swarm's may span machines.
        let fallback =
            if self.swarm { "?set it to a random word" } else { "-internal-network-only" };
        writeln!(
            out,
            "  environment:\n    {SECRET_VARIABLE}: \"${{{SECRET_VARIABLE}:{fallback}}}\""
        )?;
        if scenario.chars().all(|c| c == '\n' || (' '..='~').contains(&c)) {
            writeln!(out, "    {SCENARIO_VARIABLE}: |")?;
            scenario.lines().try_for_each(|line| {
                writeln!(out, "{}", format!("      {}", line.replace('$', "$$")).trim_end())
            })?;
        } else {
            writeln!(out, "    {SCENARIO_VARIABLE}: {}", quoted(scenario))?;
        }
        writeln!(
            out,
            "\nx-node: &node\n  <<: *common\n  healthcheck:\n    test: [CMD, /ndnemu, health]"
        )?;
        writeln!(
            out,
            "    interval: {}\n    timeout: 4s\n    retries: 5",
            if self.swarm { "2s" } else { "5s" }
        )?;
        // Peers know each other by source address, which a virtual IP would hide.
        let swarm =
            "deploy:\n    endpoint_mode: dnsrr\n    restart_policy: {condition: any, delay: 1s}";
        let compose = format!("restart: unless-stopped\n  depends_on: [{BUILDER}]");
        writeln!(out, "  {}", if self.swarm { swarm } else { &compose })
    }

    fn write_soak(&self, services: &[String], out: &mut String) -> fmt::Result {
        writeln!(out, "  soak:\n    <<: *common\n    command:")?;
        writeln!(
            out,
            "      [soak, \"env:{SCENARIO_VARIABLE}\", --containers, --out, soak-report, --force, --duration, \"${{DURATION:-10m}}\"]"
        )?;
        if self.swarm {
            writeln!(out, "    volumes: [\"report:/data\"]")?;
            return writeln!(
                out,
                "    deploy:\n      endpoint_mode: dnsrr\n      restart_policy: {{condition: none}}"
            );
        }
        writeln!(out, "    volumes: [\"./soak-report:/data/soak-report\"]")?;
        writeln!(
            out,
            "    # Docker makes a missing folder as root's. With SOAK_USER, make it yourself first."
        )?;
        writeln!(
            out,
            "    user: \"${{SOAK_USER:-0}}\"\n    cap_add: [DAC_OVERRIDE]\n    depends_on:"
        )?;
        services.iter().try_for_each(|service| writeln!(out, "      - {}", quoted(service)))
    }

    fn write_node(&self, id: NodeId, service: &str, out: &mut String) -> fmt::Result {
        let node = self.scenario.topology.nodes.get(id.index());
        let name = quoted(
            &node.map_or("--container-medium".into(), |it| format!("--container={}", it.name)),
        );
        write!(
            out,
            "  {}:\n    <<: *node\n    command: [node, \"env:{SCENARIO_VARIABLE}\", --authenticate, {name}",
            quoted(service)
        )?;
        let mut ports = Vec::new();
        for (_, endpoint) in self.attach.iter().filter(|it| it.0 == id) {
            let (protocol, address) = match endpoint {
                Endpoint::Tcp(address) => ("tcp", address),
                Endpoint::Udp(address) => ("udp", address),
                Endpoint::WebSocket(address) => ("ws", address),
                Endpoint::Unix(_) => continue,
            };
            write!(out, ", \"--attach={protocol}:0.0.0.0:{}\"", 6363 + ports.len())?;
            let address = published(address).unwrap_or_default();
            let protocol = if protocol == "udp" { "udp" } else { "tcp" };
            ports.push(quoted(&format!("{address}:{}/{protocol}", 6363 + ports.len())));
        }
        writeln!(out, "]")?;
        if !ports.is_empty() {
            // A port cannot be published from an internal network.
            writeln!(out, "    networks: [ndn, edge]\n    ports: [{}]", ports.join(", "))?;
        }
        Ok(())
    }
}
