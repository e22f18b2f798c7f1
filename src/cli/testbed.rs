//! `ndnemu testbed`.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::Stdio;

use clap::{Args, Subcommand};
use serde_json::{Value as Json, json};

use super::realtime::{AttachArgs, block_on, find_node};
use super::{ScenarioArgs, inspect, output, text_argument};
use crate::error::{Error, Result};
use crate::input::{Value, parse_override};
use crate::packet::Name;
use crate::registry::Registry;
use crate::runtime::node::Table;
use crate::runtime::script::Script;
use crate::scenario::Change;
use crate::scenario::forwarding::Switch;
use crate::support::files;
use crate::support::socket::{Endpoint, host_and_port};
use crate::testbed::client;
use crate::testbed::deployment::Options;
use crate::testbed::layout::{Layout, Site};
use crate::testbed::manifest::{Manifest, named_folder};
use crate::testbed::supervisor::{self, Order};
use crate::topology::{LinkSpec, pair};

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
    Up(Up),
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
    Config(Configure),
}

/// Start one process per node, and return once all are ready
#[derive(Args)]
struct Up {
    #[command(flatten)]
    scenario: ScenarioArgs,
    #[command(flatten)]
    attach: AttachArgs,
    /// Also run the scenario's workload
    #[arg(long)]
    workload: bool,
    /// Serve node N's Prometheus metrics on this loopback port plus N
    #[arg(long, value_name = "PORT")]
    metrics_port: Option<u16>,
    /// Be the process that stays
    #[arg(long, hide = true)]
    supervise: bool,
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

/// Write one file per node, to run by hand with `ndnemu node` on one machine or several
#[derive(Args)]
struct Configure {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// A new or empty folder for the files
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The machine that runs a node, as a name or an address [default: 127.0.0.1]
    #[arg(long, value_name = "NODE=HOST")]
    host: Vec<String>,
    /// Node N uses this port plus N: UDP for packets, and TCP for control
    #[arg(long, default_value_t = 7363)]
    port: u16,
    #[command(flatten)]
    attach: AttachArgs,
}

impl Testbed {
    pub(super) fn execute(self, registry: &Registry) -> Result<()> {
        let folder = match (&self.command, &self.dir) {
            (Command::Config(configure), _) => return configure.execute(registry),
            (Command::Up(_), Some(_)) => {
                return Err(Error::input("testbed up keeps its own folder; choose it with --name"));
            }
            (Command::Up(up), None) => return up.execute(&named_folder(&self.name)?, registry),
            (_, Some(dir)) => dir.clone(),
            (_, None) => named_folder(&self.name)?,
        };
        let manifest = Manifest::open(&folder)?;
        let order = |order| supervisor::order(&folder, order);
        block_on(false, async {
            match &self.command {
                Command::Status => self.status(&manifest).await,
                Command::Dump { node, table } => {
                    self.print_rows(&client::dump(&manifest, manifest.find(node)?, *table).await?)
                }
                Command::Fetch { node, uri } => self.fetch(&manifest, node, uri).await,
                Command::Down => order(Order::Down).await,
                Command::Stop { node } => order(Order::Stop(manifest.find(node)?)).await,
                Command::Start { node } => order(Order::Start(manifest.find(node)?)).await,
                Command::Restart { node } => {
                    order(Order::Stop(manifest.find(node)?)).await?;
                    order(Order::Start(manifest.find(node)?)).await
                }
                Command::Link(link) => order(Order::Change(link.change(&manifest)?)).await,
                Command::Forwarding(forward) => order(forward.order(&manifest)?).await,
                Command::Up(_) | Command::Config(_) => Ok(()),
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

    async fn status(&self, manifest: &Manifest) -> Result<()> {
        let statuses = client::statuses(manifest).await;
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
        if statuses.iter().all(Option::is_none) {
            Err(Error::failure("no node answers"))
        } else {
            Ok(())
        }
    }

    async fn fetch(&self, manifest: &Manifest, node: &str, name: &Name) -> Result<()> {
        let ((outcome, journey), names) =
            (client::fetch(manifest, manifest.find(node)?, name).await?, manifest.names());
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
            output::print_json(&inspect::journey_json(&journey, &names, fields))?;
        } else {
            output::print(inspect::steps(&journey, &names))?;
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
        outcome.answer.map(drop).ok_or_else(|| Error::failure(journey.ending(&names)))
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
        Ok(Change::Link { ends, up: self.state.as_ref().map(|state| state == "up"), spec })
    }
}

impl Forward {
    fn order(&self, manifest: &Manifest) -> Result<Order> {
        let mut settings = toml::Table::from_iter([("name".into(), self.strategy.as_str().into())]);
        for setting in &self.set {
            let setting = parse_override(setting)?;
            settings.extend(setting.entries().iter().map(|it| (it.0.clone(), it.1.to_toml())));
        }
        let mut nodes = self.node.iter().map(|it| manifest.find(it)).collect::<Result<Vec<_>>>()?;
        nodes.sort_unstable();
        let switch = Switch { prefix: self.prefix.clone(), settings };
        Ok(Order::Forwarding(Some(nodes).filter(|nodes| !nodes.is_empty()), switch))
    }
}

impl Up {
    fn execute(&self, folder: &Path, registry: &Registry) -> Result<()> {
        let (scenario, attach) = self.attach.check(self.scenario.draft()?, registry)?;
        if !self.supervise {
            detach(folder)?;
            return output::print(format_args!(
                "{} nodes are up; their files and logs are in {}",
                scenario.topology.nodes.len(),
                folder.display()
            ));
        }
        let _ = nix::unistd::setsid();
        let mut script = Script::new(&scenario, Box::new(|_| {}))?;
        script.stand(self.workload);
        let options = Options {
            attach,
            metrics_port: self.metrics_port,
            keep: Some((folder.into(), false)),
            ..Options::default()
        };
        block_on(
            false,
            supervisor::run(&scenario, script, options, folder, || drop(output::print("ready"))),
        )
    }
}

/// Runs this same command again as the supervisor, and waits for its word that the nodes are ready.
fn detach(folder: &Path) -> Result<()> {
    if block_on(false, async { Ok(supervisor::is_up(folder).await) })? {
        return Err(Error::input(
            "this testbed is up already; take it down, or choose another --name",
        ));
    }
    let _ = std::fs::remove_dir_all(folder);
    files::create_folder(folder)?;
    let log = folder.join("testbed.log");
    let started = (|| {
        let mut command = std::process::Command::new(std::env::current_exe()?);
        command.args(std::env::args_os().skip(1)).arg("--supervise");
        let mut child = command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(std::fs::File::create(&log)?)
            .spawn()?;
        let ready =
            child.stdout.take().and_then(|out| BufReader::new(out).lines().next()).is_some();
        if ready { Ok(None) } else { child.wait().map(Some) }
    })();
    let Some(status) = started.map_err(Error::failure)? else { return Ok(()) };
    let message = format!(
        "the testbed did not come up:\n{}",
        std::fs::read_to_string(&log).unwrap_or_default().trim_end()
    );
    let _ = std::fs::remove_dir_all(folder);
    Err(if status.code() == Some(2) { Error::input(message) } else { Error::failure(message) })
}

impl Configure {
    fn execute(&self, registry: &Registry) -> Result<()> {
        let (scenario, attach) = self.attach.check(self.scenario.draft()?, registry)?;
        let count = scenario.topology.nodes.len();
        let mut hosts = vec!["127.0.0.1".to_owned(); count];
        for choice in &self.host {
            let (node, host) = choice
                .rsplit_once('=')
                .ok_or_else(|| Error::input(format_args!("--host {choice}: expected NODE=HOST")))?;
            let is_ipv6 = host.parse::<std::net::Ipv6Addr>().is_ok();
            hosts[find_node(&scenario, "--host", node)?.index()] =
                if is_ipv6 { format!("[{host}]") } else { host.into() };
        }
        let addresses = hosts
            .iter()
            .zip(usize::from(self.port)..)
            .map(|(host, port)| host_and_port(&format!("{host}:{port}")));
        let addresses = addresses.collect::<Result<Vec<_>, _>>().map_err(Error::input)?;
        let mut layout = Layout::new(&scenario, |node| {
            let address = &addresses[node.index()];
            let attach = attach.iter().filter(|it| it.0 == node).map(|it| it.1.clone()).collect();
            Site {
                attach,
                ..Site::new(address.clone(), Some(address.clone()), Endpoint::Tcp(address.clone()))
            }
        })?;
        layout.secret_file = true;
        if std::fs::read_dir(&self.out).is_ok_and(|mut entries| entries.next().is_some()) {
            return Err(Error::input(format_args!("{} is not empty", self.out.display())));
        }
        files::create_folder(&self.out)?;
        layout.write(&self.out)?;
        if !scenario.dynamics.events.is_empty() || scenario.dynamics.mobility.is_some() {
            output::message(
                "note",
                "nodes that are run by hand have no controller, so events and mobility do not happen",
            );
        }
        output::print(format_args!(
            "wrote {count} node files to {}; run each with `ndnemu node FILE`",
            self.out.display()
        ))
    }
}
