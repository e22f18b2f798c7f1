//! A file of movements, in either format, as commands in order of time.
//!
//! BonnMotion lists one node's whole way after another's, so the commands are sorted, on disk.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use ndnemu_core::error::Result;
use ndnemu_core::packet::{NodeId, NodeIdExt};
use ndnemu_core::settings::{Place, excerpt};
use ndnemu_core::units::{Time, TimeExt};

use super::{fcd, ns2};
use crate::input::Lines;
use crate::sort::{Sorted, Sorter};
use crate::topology::{MAX_NODE_NAME, MAX_NODES, Node, Position, Topology};

pub(super) const WHAT: &str = "movement trace";
/// In metres, or metres per second. Sums of such numbers stay exact enough.
const MAX_NUMBER: f64 = 1e9;

/// What a node does at one time.
#[derive(Clone, PartialEq, prost::Message)]
pub(super) struct Command {
    #[prost(uint32, tag = "1")]
    pub node: u32,
    #[prost(double, optional, tag = "2")]
    pub x: Option<f64>,
    #[prost(double, optional, tag = "3")]
    pub y: Option<f64>,
    /// With a speed it heads for x and y. Without one it is there at once, and stands.
    #[prost(double, optional, tag = "4")]
    pub speed: Option<f64>,
    /// It enters or leaves.
    #[prost(bool, optional, tag = "5")]
    pub is_present: Option<bool>,
}

#[derive(Debug)]
pub struct MovementTrace {
    /// By their time in nanoseconds.
    pub(super) commands: Sorted,
    /// For each vehicle that enters or leaves: from its first entry until it leaves for good.
    pub stays: BTreeMap<NodeId, Range<Time>>,
    /// The time of the last command.
    pub end: Time,
    pub notes: Vec<String>,
}

impl MovementTrace {
    /// Marks the topology's nodes that it moves, gives them their first positions, and adds those that are missing.
    pub fn read(path: &Path, topology: &mut Topology) -> Result<Self> {
        let is_xml = first_line(&mut Lines::open(path, WHAT)?)?.starts_with('<');
        let mut lines = Lines::open(path, WHAT)?;
        let mut builder = TraceBuilder {
            topology,
            sorter: Sorter::new()?,
            presence: BTreeMap::new(),
            end: Time::ZERO,
            notes: Vec::new(),
        };
        if is_xml {
            fcd::read(&mut lines, &mut builder)
        } else {
            ns2::read(&mut lines, &mut builder)
        }?;
        let TraceBuilder { sorter, presence, end, mut notes, .. } = builder;
        if !topology.nodes.iter().any(|node| node.is_vehicle) {
            return Err(lines.file().error("this trace moves no node"));
        }
        notes.iter_mut().for_each(|note| *note = format!("{}: {note}", lines.file()));
        notes.extend(lines.encoding_note());
        let stays = presence.into_iter().map(|(node, it)| (node, it.stay())).collect();
        Ok(Self { commands: sorter.finish()?, stays, end, notes })
    }
}

fn first_line(lines: &mut Lines) -> Result<String> {
    while let Some(line) = lines.next_line()? {
        if !line.trim().is_empty() {
            return Ok(line.trim().into());
        }
    }
    Err(lines.file().error(format_args!("the {WHAT} file is empty")))
}

/// A vehicle's first and last entry or exit, each with whether it is an entry.
struct Presence {
    first: (Time, bool),
    last: (Time, bool),
}

impl Presence {
    fn stay(&self) -> Range<Time> {
        let start = if self.first.1 { self.first.0 } else { Time::ZERO };
        start..if self.last.1 { Time::FOREVER } else { self.last.0 }
    }
}

/// Takes what the reader of a format finds.
pub(super) struct TraceBuilder<'a> {
    pub topology: &'a mut Topology,
    sorter: Sorter,
    presence: BTreeMap<NodeId, Presence>,
    end: Time,
    pub notes: Vec<String>,
}

impl TraceBuilder<'_> {
    pub(super) fn add_node(&mut self, name: String, place: &Place) -> Result<NodeId> {
        if self.topology.nodes.len() == MAX_NODES {
            return Err(place.error(format_args!("a network is limited to {MAX_NODES} nodes")));
        } else if name.is_empty() || name.len() > MAX_NODE_NAME || name.contains(char::is_control) {
            let name = excerpt(&name);
            return Err(place.error(format_args!("{name} cannot be a node's name")));
        }
        self.topology.nodes.push(Node::new(name, place.clone()));
        Ok(NodeId::new(self.topology.nodes.len() - 1))
    }

    /// Says where a node is before any command.
    pub(super) fn start_at(&mut self, node: NodeId, point: [f64; 2]) {
        let node = &mut self.topology.nodes[node.index()];
        (node.position, node.is_vehicle) = (Some(Position::Plane(point)), true);
    }

    pub(super) fn push(&mut self, time: Time, node: NodeId, command: Command) -> Result<()> {
        self.topology.nodes[node.index()].is_vehicle = true;
        self.end = self.end.max(time);
        if let Some(change) = command.is_present.map(|is_present| (time, is_present)) {
            let known =
                self.presence.entry(node).or_insert(Presence { first: change, last: change });
            known.first = if time < known.first.0 { change } else { known.first };
            known.last = if time >= known.last.0 { change } else { known.last };
        }
        self.sorter.push(time.as_nanos().into(), &Command { node: node.index() as u32, ..command })
    }
}

/// A coordinate, a speed or a number of seconds. `what` is for the message.
pub(super) fn number(text: &str, what: &str) -> Result<f64, String> {
    let number = text.trim().parse::<f64>().ok().filter(|it| it.abs() <= MAX_NUMBER);
    number
        .ok_or_else(|| format!("{what} must be a number of up to a billion, not {}", excerpt(text)))
}

/// A time in seconds.
pub(super) fn seconds(number: f64) -> Result<Time, String> {
    let time = Some(number).filter(|&it| it >= 0.0).map(Time::from_secs_f64);
    time.filter(|&it| it <= Time::LIMIT).ok_or_else(|| format!("{number} s cannot be a time"))
}
