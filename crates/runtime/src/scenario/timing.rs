//! How long nodes take: `[timing]`, and each node's own.

use std::collections::HashMap;
use std::sync::Arc;

use ndnemu_core::error::Result;
use ndnemu_core::packet::NodeId;
use ndnemu_core::settings::{Section, Value};
use ndnemu_core::units::Time;
use ndnemu_formats::topology::Directory;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Timing {
    pub processing: Time,
    /// Packets per second.
    pub service_rate: Option<f64>,
    /// Packets that may wait for their turn.
    pub queue: usize,
    pub cache_read: Time,
    pub cache_write: Time,
}

impl Default for Timing {
    fn default() -> Self {
        let (processing, service_rate, cache_read, cache_write) = Default::default();
        Self { processing, service_rate, queue: 1000, cache_read, cache_write }
    }
}

impl Timing {
    /// These times, changed where a table gives one.
    pub fn with(self, table: &Value) -> Result<Self> {
        let section =
            table.section(&["processing", "service_rate", "queue", "cache_read", "cache_write"])?;
        let time = |key, inherited| Ok(section.read(key, Value::duration)?.unwrap_or(inherited));
        let rate = section.read("service_rate", |it| it.within(0.0..=1e9))?;
        Ok(Self {
            processing: time("processing", self.processing)?,
            service_rate: rate.or(self.service_rate).filter(|&rate| rate > 0.0),
            queue: section.read("queue", |it| it.count(0..=1_000_000))?.unwrap_or(self.queue),
            cache_read: time("cache_read", self.cache_read)?,
            cache_write: time("cache_write", self.cache_write)?,
        })
    }

    /// `None` if a node with these takes no time.
    pub fn if_any(self) -> Option<Arc<Self>> {
        (self != Self { queue: self.queue, ..Self::default() }).then(|| Arc::new(self))
    }
}

#[derive(Debug, Clone)]
pub struct Timings {
    default: Option<Arc<Timing>>,
    own: HashMap<NodeId, Option<Arc<Timing>>>,
}

impl Timings {
    pub(super) fn read(root: Section<'_>, directory: &Directory) -> Result<Self> {
        let default =
            root.read("timing", |table| Timing::default().with(table))?.unwrap_or_default();
        let mut own = HashMap::new();
        for (name, node) in root.get("nodes").map_or(&[][..], Value::entries) {
            if let (Ok(id), Some(table)) = (directory.find(name), node.get("timing")) {
                own.insert(id, default.with(table)?.if_any());
            }
        }
        Ok(Self { default: default.if_any(), own })
    }

    pub fn of(&self, node: NodeId) -> Option<Arc<Timing>> {
        self.own.get(&node).unwrap_or(&self.default).clone()
    }
}
