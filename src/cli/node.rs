//! `ndnemu node`, `health` and `keep`: the processes that a launcher or a container runs.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;
use ndnemu_core::error::{Error, Result};
use ndnemu_core::registry::Registry;
use ndnemu_formats::input::read_toml;
use ndnemu_runtime::scenario::Draft;
use ndnemu_runtime::socket::{Endpoint, host_and_port};

use super::realtime::{block_on, find_node};
use crate::testbed::config::Config;
use crate::testbed::{commands, containers, daemon, http};

/// Run one node over UDP from its file, until SIGTERM or Ctrl-C
#[derive(Args)]
pub(super) struct Node {
    /// A node file, as `ndnemu testbed config` writes them
    file: PathBuf,
    /// Take FILE as a scenario, and run this node of it as `ndnemu compose` lays it out
    #[arg(long, value_name = "NODE", group = "in_container")]
    container: Option<String>,
    /// The same for the medium of the scenario's radio
    #[arg(long, group = "in_container")]
    container_medium: bool,
    /// With --container: let NDN applications attach here
    #[arg(long, value_name = "ADDRESS", requires = "container")]
    attach: Vec<Endpoint>,
    /// In a container: authenticate each datagram with NDNEMU_SECRET, as `authenticate` does in a node file
    #[arg(long, requires = "in_container")]
    authenticate: bool,
    /// End when standard input closes
    #[arg(long, hide = true)]
    supervised: bool,
}

impl Node {
    pub(super) fn config(&self, registry: &Registry) -> Result<Config> {
        if self.container.is_none() && !self.container_medium {
            return Config::read(&read_toml(&self.file, "node")?, registry);
        }
        let scenario = Draft::open(&self.file)?.standing()?.with_link_state()?.check(registry)?;
        let id = match &self.container {
            Some(name) => find_node(&scenario, "--container", name)?,
            None => scenario
                .topology
                .medium()
                .ok_or_else(|| Error::input("the scenario has no [radio]"))?,
        };
        containers::node_config(&scenario, id, &self.attach, self.authenticate, registry)
    }

    pub(super) fn execute(self, config: Config, registry: &Registry) -> Result<()> {
        block_on(false, daemon::run(config, self.supervised, registry.clone()))
    }
}

/// Ask a node's health endpoint, and exit with status 0 if it is well
#[derive(Args)]
pub(super) struct Health {
    /// The node's `metrics` address
    #[arg(value_name = "[HOST:]PORT", value_parser = host_and_port, default_value_t = containers::METRICS_PORT.to_string())]
    address: String,
}

impl Health {
    pub(super) fn execute(self) -> Result<()> {
        block_on(false, http::probe(&self.address))
    }
}

/// Run a program until standard input closes, and say how it has ended
#[derive(Args)]
pub(super) struct Keep {
    program: OsString,
    #[arg(allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

impl Keep {
    pub(super) fn execute(self) -> Result<()> {
        super::output::print_json(&block_on(false, commands::keep(&self.program, &self.arguments))?)
    }
}
