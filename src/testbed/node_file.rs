//! The file from which `ndnemu node` runs one node, or the radio's medium.
//!
//! A launcher writes this type, and the node reads it.

use std::collections::BTreeMap;
use std::path::PathBuf;

use ndnemu_core::error::Result;
use ndnemu_core::packet::{Name, NodeId, NodeIdExt};
use ndnemu_core::routing::link_state;
use ndnemu_core::settings::Value;
use ndnemu_core::units::Time;
use ndnemu_formats::input::ValueExt;
use ndnemu_formats::topology::{LinkSpec, read_point};
use ndnemu_runtime::link::LinkParams;
use ndnemu_runtime::node::RadioConfig;
use ndnemu_runtime::socket::{Endpoint, host_and_port};
use toml::Value as Toml;

use super::keys::{Field, Write, table};

pub(super) const FORMAT: u64 = 1;

table! {
    NodeFile {
        format: Option<u64> = |it| it.whole(1..=FORMAT),
        name: String = Value::label,
        id: NodeId = node_id,
        listen: String = address,
        control: Option<Endpoint> = endpoint,
        secret_file: Option<PathBuf> = Value::path,
        /// Whether datagrams carry a code made from the secret, and those without it are dropped.
        authenticate: Option<bool> = Value::flag,
        metrics: Option<String> = address,
        attach: Vec<Endpoint> = endpoint,
        /// Of every node by its number, where nodes move and may meet any other.
        addresses: Vec<String> = address,
        produces: Vec<Name> = Value::name,
        /// What static routes are made from.
        topology: Option<Toml> = as_in_a_scenario,
        weights: Option<[f32; 3]> = weights,
        strategy: Option<Toml> = as_in_a_scenario,
        cache: Option<Toml> = as_in_a_scenario,
        timing: Option<Toml> = as_in_a_scenario,
        forwarding: Option<Toml> = as_in_a_scenario,
        workload: Option<Toml> = as_in_a_scenario,
        radio: Option<Radio> = Radio::read,
        /// A scenario's `[radio]`. With it, the process is the medium, and its peers are the radios.
        medium: Option<Toml> = as_in_a_scenario,
        log: Option<Log> = Log::read,
        capture: Option<Capture> = Capture::read,
        seed: Option<Toml> = as_in_a_scenario,
        duration: Option<Toml> = as_in_a_scenario,
        routing: Option<Toml> = as_in_a_scenario,
        links: Option<Toml> = as_in_a_scenario,
        forwarder: Option<Toml> = as_in_a_scenario,
        consumer: Option<Toml> = as_in_a_scenario,
        link_state: Option<Toml> = as_in_a_scenario,
        faces: Option<Toml> = as_in_a_scenario,
        output: Option<Toml> = as_in_a_scenario,
        peer: Vec<Peer> = Peer::read,
        neighbor: Vec<Toml> = as_in_a_scenario,
        app: Vec<Toml> = as_in_a_scenario,
    }
}

table! {
    /// A neighbour, and the link to it where that differs from `[links]`.
    Peer {
        name: String = Value::label,
        id: NodeId = node_id,
        /// `None` if a launcher will supply it.
        address: Option<String> = address,
        weight: Option<f64> = Value::non_negative,
        delay: Option<Time> = Value::duration,
        jitter: Option<Time> = Value::duration,
        loss: Option<f64> = Value::share,
        bandwidth: Option<BitsPerSecond> = |it| it.bandwidth().map(BitsPerSecond),
        queue: Option<usize> = LinkSpec::read_queue,
        /// For a link over the radio: the delay that routing expects of it.
        radio_delay: Option<Time> = Value::period,
        /// In the medium's file: where the node starts.
        position: Option<[f64; 2]> = read_point,
    }
}

table! {
    /// What a node knows of its radio.
    Radio {
        medium: NodeId = node_id,
        /// The medium's. `None` if a launcher will supply it.
        address: Option<String> = address,
        range: f64 = Value::positive,
        overhear: bool = Value::flag,
        position: [f64; 2] = read_point,
    }
}

table! {
    #[derive(Default)]
    Log {
        format: Option<LogFormat> = |it| it.choice("format", &LogFormat::WORDS),
        file: Option<PathBuf> = Value::path,
    }
}

table! {
    Capture {
        file: PathBuf = Value::path,
        prefixes: Vec<Name> = Value::name,
        /// The size in bytes at which it is rotated.
        limit: Option<u64> = |it| it.whole(1 << 16..=u64::MAX),
    }
}

impl NodeFile {
    /// With only the keys that it cannot do without.
    pub(super) fn new(name: String, id: NodeId, listen: String) -> Self {
        Self {
            format: Some(FORMAT),
            name,
            id,
            listen,
            control: None,
            secret_file: None,
            authenticate: None,
            metrics: None,
            attach: Vec::new(),
            addresses: Vec::new(),
            produces: Vec::new(),
            topology: None,
            weights: None,
            strategy: None,
            cache: None,
            timing: None,
            forwarding: None,
            workload: None,
            radio: None,
            medium: None,
            log: None,
            capture: None,
            seed: None,
            duration: None,
            routing: None,
            links: None,
            forwarder: None,
            consumer: None,
            link_state: None,
            faces: None,
            output: None,
            peer: Vec::new(),
            neighbor: Vec::new(),
            app: Vec::new(),
        }
    }

    pub(super) fn to_text(&self) -> String {
        self.write().as_ref().and_then(Toml::as_table).map(ToString::to_string).unwrap_or_default()
    }

    /// Where the other nodes are, as far as it says.
    pub(super) fn known_addresses(&self) -> BTreeMap<NodeId, &str> {
        let everyone =
            NodeId::range(link_state::MAX_NODES).zip(self.addresses.iter().map(String::as_str));
        let peers = self.peer.iter().filter_map(|peer| Some((peer.id, peer.address.as_deref()?)));
        let medium = self.radio.iter().filter_map(|it| Some((it.medium, it.address.as_deref()?)));
        everyone.chain(peers).chain(medium).filter(|it| it.0 != self.id).collect()
    }
}

impl Peer {
    pub(super) fn new(
        name: String,
        id: NodeId,
        address: Option<String>,
        link: LinkParams,
        defaults: LinkParams,
    ) -> Self {
        let radio_delay = link.is_radio().then_some(link.radio_delay);
        let defaults = radio_delay.map_or(defaults, |it| defaults.over_radio(it));
        Self {
            radio_delay,
            position: None,
            name,
            id,
            address,
            weight: Some(link.weight).filter(|&it| it != defaults.weight),
            delay: Some(link.delay),
            jitter: Some(link.jitter).filter(|&it| it != defaults.jitter),
            loss: Some(link.loss).filter(|&it| it != defaults.loss),
            bandwidth: link.bandwidth.map(BitsPerSecond),
            queue: Some(link.queue).filter(|&it| it != defaults.queue),
        }
    }

    /// A node as the medium's file has it.
    pub(super) fn station(
        name: String,
        id: NodeId,
        address: Option<String>,
        position: [f64; 2],
    ) -> Self {
        let plain = Self::new(name, id, address, LinkParams::default(), LinkParams::default());
        Self { delay: None, position: Some(position), ..plain }
    }

    pub(super) fn link(&self, defaults: LinkParams) -> LinkParams {
        let defaults = self.radio_delay.map_or(defaults, |it| defaults.over_radio(it));
        let Self { delay, jitter, loss, queue, .. } = *self;
        let spec =
            LinkSpec { delay, jitter, loss, bandwidth: self.bandwidth.map(|it| it.0), queue };
        LinkParams { weight: self.weight.unwrap_or(defaults.weight), ..defaults.with(spec) }
    }
}

impl Radio {
    pub(super) fn new(config: RadioConfig, address: Option<String>) -> Self {
        let RadioConfig { medium, range, overhear, position } = config;
        Self { medium, address, range, overhear, position }
    }

    pub(super) fn config(&self) -> RadioConfig {
        let Self { medium, range, overhear, position, .. } = *self;
        RadioConfig { medium, range, overhear, position }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct BitsPerSecond(f64);

impl Write for BitsPerSecond {
    fn write(&self) -> Option<Toml> {
        format!("{}bps", self.0).write()
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum LogFormat {
    Text,
    Json,
}

impl LogFormat {
    const WORDS: [(&str, Self); 2] = [("text", Self::Text), ("json", Self::Json)];
}

impl Write for LogFormat {
    fn write(&self) -> Option<Toml> {
        Self::WORDS.iter().find(|word| word.1 == *self).map(|word| word.0.into())
    }
}

/// For a key that a scenario has too. Its readers check it, when the node is made.
fn as_in_a_scenario(value: &Value) -> Result<Toml> {
    Ok(value.to_toml())
}

fn weights(value: &Value) -> Result<[f32; 3]> {
    let [a, b, c] = value.tuple("[alpha, beta, gamma]")?;
    Ok([a.non_negative()?, b.non_negative()?, c.non_negative()?].map(|it| it as f32))
}

fn address(value: &Value) -> Result<String> {
    host_and_port(&value.label()?).map_err(|why| value.error(why))
}

pub(super) fn endpoint(value: &Value) -> Result<Endpoint> {
    let endpoint: Endpoint = value.text()?.parse().map_err(|why| value.error(why))?;
    Ok(endpoint.relative_to(value.place.folder()))
}

fn node_id(value: &Value) -> Result<NodeId> {
    // The medium has the number after the last node's.
    value.count(0..=link_state::MAX_NODES).map(NodeId::new)
}
