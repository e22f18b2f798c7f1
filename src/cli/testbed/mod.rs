//! `ndnemu testbed`.

mod launch;
mod watch;

use std::path::PathBuf;

use clap::{Args, Subcommand};
use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::packet::Name;
use ndnemu_core::registry::Registry;
use ndnemu_core::settings::{Value, text_argument};
use ndnemu_core::units::TimeExt;
use ndnemu_formats::input::{ValueExt, parse_override};
use ndnemu_formats::topology::{LinkSpec, pair};
use ndnemu_runtime::change::{Change, ProcessAction, Switch};
use ndnemu_runtime::node::Table;
use serde_json::{Value as Json, json};

use super::realtime::block_on;
use super::{inspect, output};
use crate::testbed::client::Client;
use crate::testbed::manifest::{Manifest, named_folder};
use crate::testbed::supervisor;

/// Keep a network of UDP processes up, look into it and change it
#[derive(Args)]
pub(super) struct Testbed {
    /// Which testbed on this machine
    #[arg(long, global = true, default_value = "default")]
    name: String,
    /// Address the nodes of a folder that `testbed config` wrote instead
    #[arg(long, global = true, value_name = "DIR")]
    dir: Option<PathBuf>,
    /// Print JSON, where there is something to print
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Up(launch::Up),
    /// Show each node's process, address and table sizes
    Status,
    /// Stop every node and remove the testbed's files
    Down,
    /// Print one of a node's tables
    Dump {
        node: String,
        table: Table,
    },
    /// Request one name from a node, and show who served it and by what path
    Fetch {
        node: String,
        #[arg(value_name = "NAME")]
        uri: Name,
    },
    /// Kill a node's process
    Stop {
        node: String,
    },
    /// Start a node's process again
    Start {
        node: String,
    },
    /// Kill a node's process and start it again
    Restart {
        node: String,
    },
    Link(Link),
    Forwarding(Forward),
    Ui(watch::Ui),
    Capture(watch::Capture),
    Config(launch::Configure),
    Run(launch::Run),
}

/// Cut, mend or change the link between two nodes
#[derive(Args)]
#[command(group(clap::ArgGroup::new("change").required(true).multiple(true)))]
struct Link {
    a: String,
    b: String,
    #[arg(group = "change", value_parser = ["down", "up"])]
    state: Option<String>,
    /// As in 5ms
    #[arg(long, group = "change")]
    delay: Option<String>,
    /// As in 1ms
    #[arg(long, group = "change")]
    jitter: Option<String>,
    /// As in 2%
    #[arg(long, group = "change")]
    loss: Option<String>,
    /// As in 10Mbps
    #[arg(long, group = "change")]
    bandwidth: Option<String>,
}

/// Give a prefix a forwarding strategy
#[derive(Args)]
struct Forward {
    prefix: Name,
    strategy: String,
    /// A parameter of the strategy
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Only at this node; may be repeated
    #[arg(long, value_name = "NODE")]
    node: Vec<String>,
}

impl Testbed {
    pub(super) fn execute(
        self,
        registry: &Registry,
        arguments: &[std::ffi::OsString],
    ) -> Result<()> {
        let folder = match (&self.command, &self.dir) {
            (Command::Config(configure), _) => return configure.execute(registry),
            (Command::Up(_), Some(_)) => {
                return Err(Error::input("testbed up keeps its own folder; choose it with --name"));
            }
            (Command::Up(up), None) => {
                return up.execute(&named_folder(&self.name)?, registry, arguments);
            }
            (Command::Run(run), Some(dir)) => {
                return run.execute(&Manifest::open(dir)?, registry, self.json);
            }
            (Command::Run(_), None) => {
                return Err(Error::input(
                    "this needs --dir, the folder that `testbed config` wrote; on one machine, use `ndnemu run --mode udp`",
                ));
            }
            (_, Some(dir)) => dir.clone(),
            (_, None) => named_folder(&self.name)?,
        };
        let manifest = Manifest::open(&folder)?;
        let client = Client::of_processes(manifest.clone());
        let change = |change| supervisor::change(&folder, change);
        let process =
            |node, action| manifest.find(node).map(|node| Change::Process { node, action });
        block_on(false, async {
            match &self.command {
                Command::Status => self.status(&manifest, &client).await,
                Command::Dump { node, table } => {
                    self.print_rows(&client.dump(manifest.find(node)?, *table).await?)
                }
                Command::Fetch { node, uri } => self.fetch(&client, node, uri).await,
                Command::Down => supervisor::shut_down(&folder).await,
                Command::Stop { node } => change(process(node, ProcessAction::Kill)?).await,
                Command::Start { node } => change(process(node, ProcessAction::Start)?).await,
                Command::Restart { node } => {
                    change(process(node, ProcessAction::Kill)?).await?;
                    change(process(node, ProcessAction::Start)?).await
                }
                Command::Link(link) => change(link.change(&manifest)?).await,
                Command::Forwarding(forward) => change(forward.change(&manifest)?).await,
                Command::Ui(ui) => ui.execute(&folder, &manifest, client.clone()).await,
                Command::Capture(capture) => capture.execute(&folder, &manifest, &client).await,
                Command::Up(_) | Command::Config(_) | Command::Run(_) => Ok(()),
            }
        })
    }

    fn print_rows(&self, rows: &[Json]) -> Result<()> {
        if self.json {
            return output::print_json(&json!({"format": 1, "rows": rows}));
        }
        let Some(first) = rows.first().and_then(Json::as_object) else {
            return output::print("(empty)");
        };
        fn cell(value: &Json) -> String {
            match value {
                Json::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join(", "),
                Json::String(text) => text.clone(),
                Json::Null => "-".into(),
                other => other.to_string(),
            }
        }
        let header: Vec<_> = first.keys().map(String::as_str).collect();
        let cells = rows.iter().map(|row| header.iter().map(|key| cell(&row[key])).collect());
        output::print(output::table(&header, cells, header.len()))
    }

    async fn status(&self, manifest: &Manifest, client: &Client) -> Result<()> {
        let statuses = client.statuses().await;
        let rows = manifest.nodes.iter().zip(&statuses).map(|((name, _), status)| {
            let status = status.as_ref();
            json!({
                "node": name,
                "up": status.is_some(),
                "pid": status.map(|it| it.pid),
                "address": status.map(|it| it.address),
                "neighbors": status.map(|it| it.neighbors),
                "reachable": status.map(|it| it.reachable),
                "cs": status.map(|it| it.cs_entries),
                "pit": status.map(|it| it.pit_entries),
                "resident_kib": status.map(|it| it.resident_bytes >> 10),
            })
        });
        self.print_rows(&rows.collect::<Vec<_>>())?;
        if manifest.secret.is_some() && statuses.iter().any(Option::is_none) {
            output::message(
                "note",
                "a node whose secret differs looks down too; its own log says so",
            );
        }
        if statuses.iter().all(Option::is_none) {
            Err(Error::failure("no node answers"))
        } else {
            Ok(())
        }
    }

    async fn fetch(&self, client: &Client, node: &str, name: &Name) -> Result<()> {
        let names = &client.names;
        let (outcome, journey) =
            client.fetch(names.find(node).map_err(Error::input)?, name, true).await?;
        let server = outcome.answer.and_then(|answer| answer.served_by).map(|node| names.of(node));
        if self.json {
            let answer = outcome.answer;
            let fields = json!({
                "satisfied": answer.is_some(),
                "served_by": server,
                "from_cache": answer.map(|it| it.from_cache),
                "bytes": answer.map(|it| it.size),
                "latency_ms": answer.map(|it| it.latency.as_millis_f64()),
            });
            output::print_json(&inspect::journey_json(&journey, names, fields))?;
        } else {
            output::print(inspect::steps(&journey, names))?;
            if let (Some(answer), Some(server)) = (outcome.answer, server) {
                let (source, millis) = (
                    if answer.from_cache { "cache" } else { "producer" },
                    answer.latency.as_millis_f64(),
                );
                let path: Vec<_> = journey.path().into_iter().map(|node| names.of(node)).collect();
                output::print(format_args!(
                    "\n{} bytes from the {source} at {server} in {millis:.1} ms, by {}",
                    answer.size,
                    path.join(" -> ")
                ))?;
            }
        }
        outcome.answer.map(drop).ok_or_else(|| Error::failure(journey.ending(names)))
    }
}

impl Link {
    fn change(&self, manifest: &Manifest) -> Result<Change> {
        let value = |key: &str, text: &Option<String>| {
            text.as_ref().map(|text| text_argument(&format!("--{key}"), key, text))
        };
        let spec = LinkSpec {
            delay: value("delay", &self.delay).as_ref().map(Value::duration).transpose()?,
            jitter: value("jitter", &self.jitter).as_ref().map(Value::duration).transpose()?,
            loss: value("loss", &self.loss).as_ref().map(Value::share).transpose()?,
            bandwidth: value("bandwidth", &self.bandwidth)
                .as_ref()
                .map(Value::bandwidth)
                .transpose()?,
            queue: None,
        };
        let ends = pair(manifest.find(&self.a)?, manifest.find(&self.b)?);
        Ok(Change::Link {
            ends,
            up: self.state.as_ref().map(|state| state == "up"),
            spec,
            weight: None,
        })
    }
}

impl Forward {
    fn change(&self, manifest: &Manifest) -> Result<Change> {
        let mut settings = toml::Table::from_iter([("name".into(), self.strategy.as_str().into())]);
        for setting in &self.set {
            let setting = parse_override(setting)?;
            settings.extend(setting.entries().iter().map(|it| (it.0.clone(), it.1.to_toml())));
        }
        let mut nodes = self.node.iter().map(|it| manifest.find(it)).collect::<Result<Vec<_>>>()?;
        nodes.sort_unstable();
        let nodes = Some(nodes).filter(|nodes| !nodes.is_empty());
        Ok(Change::Forwarding(Switch { nodes, prefix: self.prefix.clone(), settings }))
    }
}
