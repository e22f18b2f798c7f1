//! `[output]`: what a result has beyond the metrics.

use std::path::PathBuf;

use ndnemu_core::error::Result;
use ndnemu_core::settings::{Section, Value};

/// Each node's series takes about 5 kB.
const MAX_NODE_SERIES: usize = 50_000;

#[derive(Debug, Clone)]
pub struct Output {
    pub cache_contents: bool,
    pub node_series: bool,
    /// Whether requests are counted by name, to rank those that were not drawn from a law.
    pub ranks: bool,
    /// Whether the result has a row for each request.
    pub requests: bool,
    /// Where those rows are written during the run. No scenario file can set it.
    pub(crate) requests_file: Option<PathBuf>,
}

impl Output {
    /// For a network of so many nodes.
    pub(super) fn read(root: Section<'_>, nodes: usize) -> Result<Self> {
        let keys = ["cache_contents", "node_series", "ranks", "requests"];
        let output = root.need("output")?.section(&keys)?;
        let flag = |key| Ok(output.read(key, Value::flag)?.unwrap_or(false));
        if flag("node_series")? && nodes > MAX_NODE_SERIES {
            let limit = format_args!("this is limited to {MAX_NODE_SERIES} nodes");
            return Err(output.need("node_series")?.error(limit));
        }
        Ok(Self {
            cache_contents: flag("cache_contents")?,
            node_series: flag("node_series")?,
            ranks: flag("ranks")?,
            requests: flag("requests")?,
            requests_file: None,
        })
    }

    /// Whether anything reads the name of a request that has ended.
    pub(crate) fn needs_names(&self) -> bool {
        self.ranks || self.requests || self.requests_file.is_some()
    }
}
