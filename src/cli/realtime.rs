//! The flags that the commands which run a network have in common.

use std::path::PathBuf;

use clap::Args;
use ndnemu_core::error::{Error, Result};
use ndnemu_core::packet::{Name, NodeId};
use ndnemu_core::registry::Registry;
use ndnemu_formats::capture::{Filter, Legend, Writer};
pub(super) use ndnemu_runtime::realtime::block_on;
use ndnemu_runtime::scenario::{Draft, Scenario};
use ndnemu_runtime::socket::Endpoint;

use crate::testbed::deployment::Deployment;
use crate::ui::{self, Controls, Page};

#[derive(Args)]
pub(super) struct UiArgs {
    /// Serve a page that shows the network, on this loopback port or on any that is free
    #[arg(long, value_name = "PORT", num_args = 0..=1, default_missing_value = "0")]
    pub ui: Option<u16>,
}

impl UiArgs {
    /// Takes the port before anything starts, so that one which is in use wastes nothing.
    pub(super) fn open(&self, scenario: &Scenario) -> Result<Option<Page>> {
        if self.ui.is_some() && scenario.topology.map().is_none() {
            return Err(ui::too_large());
        }
        self.ui.map(Page::open).transpose()
    }
}

/// Shows a network that this process runs, and prints where.
pub(super) fn show(page: Option<Page>, scenario: &Scenario, deployment: &Deployment) -> Result<()> {
    let Some(page) = page else { return Ok(()) };
    super::output::message("page", page.address());
    page.watch_scenario(scenario, deployment, Controls::Driver(deployment.driver.controls()))
}

#[derive(Args)]
pub(super) struct CaptureArgs {
    /// Write every link crossing, and each node's decisions, to a pcapng file
    #[arg(long, value_name = "FILE", value_parser = super::output_file(ndnemu_formats::capture::MAGIC, "a capture"))]
    capture: Option<PathBuf>,
    /// Capture only what this node does, sends and is sent; may be repeated
    #[arg(long, value_name = "NODE", requires = "capture")]
    capture_node: Vec<String>,
    /// Capture only names under this prefix; may be repeated
    #[arg(long, value_name = "PREFIX", requires = "capture")]
    capture_prefix: Vec<Name>,
}

impl CaptureArgs {
    pub(super) fn writer(&self, scenario: &Scenario) -> Result<Option<Writer>> {
        let nodes =
            self.capture_node.iter().map(|name| find_node(scenario, "--capture-node", name));
        let filter =
            Filter { nodes: nodes.collect::<Result<_>>()?, prefixes: self.capture_prefix.clone() };
        self.capture
            .as_ref()
            .map(|path| Writer::create(path, Legend::of(&scenario.topology), filter))
            .transpose()
    }
}

pub(super) fn find_node(scenario: &Scenario, flag: &str, name: &str) -> Result<NodeId> {
    scenario.directory.find(name).map_err(|why| Error::input(format_args!("{flag}: {why}")))
}

#[derive(Args)]
pub(super) struct CommandArgs {
    /// Let the scenario start the programs that its applications of the kind "command" name, with your own rights
    #[arg(long)]
    pub allow_commands: bool,
}

#[derive(Args)]
pub(super) struct AttachArgs {
    /// Let NDN applications attach to a node, at unix:PATH, tcp:[HOST:]PORT, udp:[HOST:]PORT or ws:[HOST:]PORT
    #[arg(long, value_name = "NODE=ADDRESS", value_parser = attachment, num_args = 1..)]
    attach: Vec<(String, Endpoint)>,
}

fn attachment(text: &str) -> Result<(String, Endpoint), String> {
    // A node's name and a path may both contain "=".
    let start =
        ["=unix:", "=tcp", "=udp", "=ws:"].iter().filter_map(|scheme| text.find(scheme)).min();
    let start = start
        .ok_or("expected NODE=unix:PATH, or NODE=tcp:[HOST:]PORT, or the same with udp: or ws:")?;
    Ok((text[..start].into(), text[start + 1..].parse()?))
}

impl AttachArgs {
    pub(super) fn is_empty(&self) -> bool {
        self.attach.is_empty()
    }

    /// The scenario of a network that stays up, and where applications attach to it.
    pub(super) fn check(
        &self,
        draft: Draft,
        registry: &Registry,
    ) -> Result<(Scenario, Vec<(NodeId, Endpoint)>)> {
        let is_closed = self.attach.is_empty() && draft.0.get("neighbor").is_none();
        let draft = if is_closed { draft } else { draft.with_link_state()? };
        let scenario = draft.standing()?.check(registry)?;
        super::output::notes(&scenario.notes);
        let attach = self.attach.iter().map(|(name, endpoint)| {
            Ok((find_node(&scenario, "--attach", name)?, endpoint.clone()))
        });
        let attach = attach.collect::<Result<_>>()?;
        Ok((scenario, attach))
    }
}
