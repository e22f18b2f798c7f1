//! `ndnemu testbed ui` and `capture`.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use clap::Args;
use ndnemu_core::error::{Error, Result};
use ndnemu_core::packet::{Name, NodeId, NodeIdExt};
use ndnemu_core::units::{Time, parse_duration};
use ndnemu_formats::capture::{Filter, Legend, Writer};
use ndnemu_runtime::realtime::Interrupt;

use crate::cli::{output, output_file};
use crate::testbed::client::Client;
use crate::testbed::manifest::Manifest;
use crate::testbed::{recorder, supervisor};
use crate::ui::{Controls, Page};

/// Serve a page that shows the testbed, until Ctrl-C
#[derive(Args)]
pub(super) struct Ui {
    /// A loopback port [default: any that is free]
    port: Option<u16>,
}

/// Write the testbed's link crossings and decisions to a pcapng file, until Ctrl-C
#[derive(Args)]
pub(super) struct Capture {
    /// The file, or - for standard output, as in `ndnemu testbed capture - | wireshark -k -i -`
    #[arg(value_parser = output_file(ndnemu_formats::capture::MAGIC, "a capture"))]
    file: PathBuf,
    /// Stop after this long, as in 30s
    #[arg(long, value_parser = parse_duration)]
    duration: Option<Time>,
    /// Only what this node does, sends and is sent; may be repeated
    #[arg(long, alias = "capture-node", value_name = "NODE")]
    node: Vec<String>,
    /// Only names under this prefix; may be repeated
    #[arg(long, alias = "capture-prefix", value_name = "PREFIX")]
    prefix: Vec<Name>,
}

impl Ui {
    pub(super) async fn execute(
        &self,
        folder: &Path,
        manifest: &Manifest,
        client: Client,
    ) -> Result<()> {
        let (page, mut interrupt) = (Page::open(self.port.unwrap_or(0))?, Interrupt::listen()?);
        let controls = if supervisor::is_up(folder).await {
            Controls::Supervisor(folder.into())
        } else {
            Controls::None
        };
        let (address, title) = (page.address(), folder.file_name().unwrap_or_default().display());
        page.watch(format!("testbed {title}"), manifest.map(folder), client, controls)?;
        output::message("page", address);
        interrupt.wait().await;
        Ok(())
    }
}

impl Capture {
    pub(super) async fn execute(
        &self,
        folder: &Path,
        manifest: &Manifest,
        client: &Client,
    ) -> Result<()> {
        let nodes = self.node.iter().map(|name| manifest.find(name)).collect::<Result<_>>()?;
        let filter = Filter { nodes, prefixes: self.prefix.clone() };
        let names =
            NodeId::range(client.count).zip(manifest.nodes.iter().map(|node| node.0.clone()));
        let legend = Legend { names: names.collect(), map: Some(manifest.map(folder)) };
        let mut writer = if self.file != Path::new("-") {
            Writer::create(&self.file, legend, filter)?
        } else if std::io::stdout().is_terminal() {
            return Err(Error::input("a capture is not text; pipe it, as to `wireshark -k -i -`"));
        } else {
            Writer::new(Box::new(std::io::stdout()), Path::new("standard output"), legend, filter)?
        };
        let (duration, ready) = (self.duration.unwrap_or(Time::FOREVER), || {
            output::message("ready", "capturing; Ctrl-C ends it")
        });
        let recording = recorder::record(client, &mut writer, duration, ready).await?;
        if !recording.missed.is_empty() {
            let names: Vec<_> =
                recording.missed.iter().map(|&node| client.names.of(node)).collect();
            output::message(
                "warning",
                format_args!(
                    "records may be missing from nodes that did not answer for a time: {}",
                    names.join(", ")
                ),
            );
        }
        output::message("captured", format_args!("{} records", recording.records));
        Ok(())
    }
}
