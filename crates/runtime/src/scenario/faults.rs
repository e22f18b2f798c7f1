//! Reads and writes the events that are faults.

use ndnemu_core::error::Result;
use ndnemu_core::packet::NodeId;
use ndnemu_core::settings::{Section, Value};
use ndnemu_core::units::Time;
use ndnemu_formats::topology::Topology;
use toml::Table;

use super::roles::Selector;
use crate::fault::{Fault, FaultKind};

/// The keys of each kind, besides `at` and `fault`.
fn keys(kind: FaultKind) -> &'static [&'static str] {
    match kind {
        FaultKind::Restart => &["node"],
        FaultKind::Kill | FaultKind::Pause => &["node", "lasts"],
        FaultKind::Partition => &["nodes", "lasts"],
        FaultKind::Cut | FaultKind::OneWay => &["link", "links", "lasts"],
        FaultKind::Loss | FaultKind::Duplication => &["link", "links", "share", "lasts"],
        FaultKind::Reordering => &["link", "links", "jitter", "lasts"],
    }
}

/// `read_link` gives the ends of a link that exists.
pub(super) fn read(
    value: &Value,
    selector: Selector<'_>,
    read_link: impl Fn(&Value) -> Result<[NodeId; 2]>,
) -> Result<Fault> {
    let kind = Section(value).need("fault")?.choice("fault", &FaultKind::ALL)?;
    let event = value.section(&[&["at", "fault"], keys(kind)].concat())?;
    let lasts = match kind {
        FaultKind::Restart => Time::ZERO,
        // A node that never went on would never end its requests, nor the run.
        FaultKind::Pause => event.need("lasts")?.period()?,
        _ => event.read("lasts", Value::period)?.unwrap_or(Time::FOREVER),
    };
    let mut fault = Fault::new(kind, lasts);
    if kind.strikes_a_process() {
        fault.nodes.push(selector.directory.read(event.need("node")?)?);
    } else if kind == FaultKind::Partition {
        let side = event.need("nodes")?;
        fault.nodes = selector.select(side)?;
        if fault.nodes.is_empty() || fault.nodes.len() == selector.topology.nodes.len() {
            return Err(side.error("a partition needs nodes on both sides"));
        }
    } else {
        let listed = event.get("links").map_or(&[][..], Value::items);
        fault.links =
            listed.iter().chain(event.get("link")).map(read_link).collect::<Result<_>>()?;
        if fault.links.is_empty() {
            return Err(value.error("this fault needs a link, or a list of links"));
        }
    }
    if keys(kind).contains(&"share") {
        fault.share = event.need("share")?.share()?;
    }
    fault.jitter = event.read("jitter", Value::period)?.unwrap_or(fault.jitter);
    Ok(fault)
}

impl Fault {
    /// As a scenario's event.
    pub fn to_event(&self, at: Time, topology: &Topology) -> Table {
        let names = |nodes: &[NodeId]| -> Vec<String> {
            nodes.iter().map(|&node| topology.node(node).name.clone()).collect()
        };
        let value = |key| -> Option<toml::Value> {
            match (key, &self.links[..]) {
                ("at", _) => Some(at.to_string().into()),
                ("fault", _) => Some(self.kind.word().into()),
                ("node", _) => names(&self.nodes).pop().map(Into::into),
                ("nodes", _) => Some(names(&self.nodes).into()),
                ("link", [only]) => Some(names(only).into()),
                ("links", [_, _, ..]) => {
                    Some(Vec::from_iter(self.links.iter().map(|ends| names(ends))).into())
                }
                ("share", _) => Some(self.share.into()),
                ("jitter", _) => Some(self.jitter.to_string().into()),
                ("lasts", _) if self.lasts != Time::FOREVER => Some(self.lasts.to_string().into()),
                _ => None,
            }
        };
        let keys = ["at", "fault"].iter().chain(keys(self.kind));
        keys.filter_map(|&key| Some((key.to_owned(), value(key)?))).collect()
    }
}
