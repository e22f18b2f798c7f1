//! Brings a scenario's network up in real time, as tasks or as processes, and takes it down.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::packet::NodeId;
use ndnemu_formats::capture::{self, Names, Writer};
use ndnemu_runtime::metrics::Report;
use ndnemu_runtime::ndn::listen::{self, Attachment};
use ndnemu_runtime::ndn::{self};
use ndnemu_runtime::realtime::driver::Driver;
use ndnemu_runtime::realtime::live;
use ndnemu_runtime::realtime::protocol::{FromNode, ToNode};
use ndnemu_runtime::realtime::subscribers::SharedWriter;
use ndnemu_runtime::scenario::Scenario;
use ndnemu_runtime::script::Script;
use ndnemu_runtime::socket::Endpoint;

use super::client::Client;
use super::commands::{self, Commands};
use super::layout::{Layout, Site, file_stems};
use super::manifest::Manifest;
use super::node_file::{Capture, Log, LogFormat};
use super::processes::Processes;
use super::scratch::Scratch;

/// The size at which a soak's captures are rotated.
const CAPTURE_LIMIT: u64 = 16 << 20;

#[derive(Default)]
pub(crate) struct Options {
    pub attach: Vec<(NodeId, Endpoint)>,
    pub capture: Option<Writer>,
    /// Where the processes' files go. By default it is a temporary folder.
    pub folder: Option<PathBuf>,
    /// Where the processes keep rotating logs, and whether also rotating captures.
    pub keep: Option<(PathBuf, bool)>,
    /// The first of the loopback ports on which the nodes serve their metrics.
    pub metrics_port: Option<u16>,
    pub heartbeat: bool,
    /// Whether the scenario may start programs.
    pub allow_commands: bool,
}

pub(crate) struct Deployment {
    /// It has the processes, so it is dropped before `_folder`, which they use.
    pub driver: Driver,
    pub client: Client,
    commands: Option<Commands>,
    /// With the ports that they got, where that is known.
    pub attached: Vec<(NodeId, Endpoint)>,
    mode: &'static str,
    capture: Option<SharedWriter>,
    /// The processes' own captures, which are merged into `capture` at the end.
    spools: Vec<PathBuf>,
    _attachments: Vec<Attachment>,
    _folder: Option<Scratch>,
}

impl Deployment {
    pub(crate) fn new(
        driver: Driver,
        client: Client,
        mode: &'static str,
        capture: Option<SharedWriter>,
    ) -> Self {
        let (attached, spools, _attachments) = Default::default();
        Self {
            driver,
            client,
            commands: None,
            attached,
            mode,
            capture,
            spools,
            _attachments,
            _folder: None,
        }
    }

    pub(crate) async fn start(
        live: bool,
        scenario: &Scenario,
        script: Script,
        mut options: Options,
    ) -> Result<Self> {
        let mut commands = Commands::prepare(scenario, options.allow_commands)?;
        let users_own = options.attach.len();
        options.attach.extend(commands.iter().flat_map(|it| it.sockets(scenario)));
        let mut deployment = if live {
            Self::live(scenario, script, options).await?
        } else {
            Self::udp(scenario, script, options).await?
        };
        deployment.attached.truncate(users_own);
        commands.iter_mut().try_for_each(|it| it.start(scenario, deployment.driver.now()))?;
        Ok(Self { commands, ..deployment })
    }

    async fn live(scenario: &Scenario, script: Script, options: Options) -> Result<Self> {
        let capture = options.capture.map(|writer| Arc::new(Mutex::new(writer)));
        let (driver, handles) = live::start(scenario, script, capture.as_ref())?;
        let names = Names::new(scenario.topology.nodes.iter().map(|node| node.name.clone()));
        let client = Client::of_tasks(
            driver.senders(),
            handles.len(),
            names.with_medium(scenario.radio.is_some()),
        );
        let mut deployment = Self::new(driver, client, "live", capture);
        deployment.driver.start(scenario, || Ok(())).await?;
        for (node, endpoint) in options.attach {
            let attachment = listen::attach(
                &endpoint,
                &scenario.node_settings.web_origins,
                handles[node.index()].sockets.clone(),
            )
            .await?;
            deployment.attached.push((node, attachment.endpoint.clone()));
            deployment._attachments.push(attachment);
        }
        for (node, neighbor) in &scenario.neighbors {
            let _ = handles[node.index()].sockets.send(ndn::Input::Neighbor(neighbor.clone()));
        }
        Ok(deployment)
    }

    async fn udp(scenario: &Scenario, script: Script, options: Options) -> Result<Self> {
        let temporary =
            options.folder.is_none().then(Scratch::new).transpose().map_err(Error::failure)?;
        let folder = options
            .folder
            .as_deref()
            .or(temporary.as_ref().map(Scratch::path))
            .unwrap_or(Path::new("."));
        let (stems, here) =
            (file_stems(scenario), std::env::current_dir().map_err(Error::failure)?);
        let spool = |node: NodeId| folder.join(format!("{}.pcapng", node.index()));
        let layout = Layout::new(scenario, |node| {
            // Socket paths are limited to about 100 bytes, so these go by number.
            let control = Endpoint::Unix(format!("{}.sock", node.index()).into());
            let kept = |folder: &Path, extension| {
                here.join(folder).join(format!("{}.{extension}", stems[node.index()]))
            };
            let attach = options
                .attach
                .iter()
                .filter(|it| it.0 == node)
                .map(|it| it.1.clone().relative_to(&here));
            let capture = match (&options.capture, &options.keep) {
                (Some(writer), _) => Some(Capture {
                    file: spool(node),
                    prefixes: writer.filter.prefixes.clone(),
                    limit: None,
                }),
                (_, Some((folder, true))) => Some(Capture {
                    file: kept(folder, "pcapng"),
                    prefixes: Vec::new(),
                    limit: Some(CAPTURE_LIMIT),
                }),
                _ => None,
            };
            Site {
                attach: attach.collect(),
                metrics: options
                    .metrics_port
                    .map(|first| format!("127.0.0.1:{}", usize::from(first) + node.index())),
                log: Log {
                    format: options.keep.is_some().then_some(LogFormat::Json),
                    file: options.keep.as_ref().map(|keep| kept(&keep.0, "log")),
                },
                capture,
                ..Site::new("127.0.0.1:0".into(), None, control)
            }
        })?;
        layout.write(folder)?;
        let mut processes = Processes::launch(scenario, folder)?;
        let manifest = Manifest::open(folder)?;
        let mut driver = manifest.driver(script, options.heartbeat)?;
        driver.introduces = true;
        driver.share_catalogue(scenario)?;
        driver.start(scenario, || processes.check()).await?;
        driver.launcher = Some(Box::new(processes));
        Ok(Self {
            spools: scenario
                .topology
                .ids()
                .chain(scenario.topology.medium())
                .filter(|_| options.capture.is_some())
                .map(spool)
                .collect(),
            attached: options.attach,
            _folder: temporary,
            ..Self::new(
                driver,
                Client::of_processes(manifest),
                "udp",
                options.capture.map(|writer| Arc::new(Mutex::new(writer))),
            )
        })
    }

    /// Takes over nodes that something else has started.
    pub(crate) async fn remote(
        scenario: &Scenario,
        script: Script,
        manifest: &Manifest,
    ) -> Result<Self> {
        manifest.check_nodes(scenario)?;
        let mut driver = manifest.driver(script, true)?;
        driver.share_catalogue(scenario)?;
        driver.start(scenario, || Ok(())).await?;
        Ok(Self::new(driver, Client::of_processes(manifest.clone()), "udp", None))
    }

    /// The same, once each node has started afresh with the scenario's settings. Otherwise a result
    /// could be that of another strategy, or of caches that an earlier run had filled.
    pub(crate) async fn remote_afresh(
        scenario: &Scenario,
        script: Script,
        manifest: &Manifest,
    ) -> Result<Self> {
        scenario
            .applications
            .refuse_commands("programs cannot be started on nodes that run elsewhere")?;
        if scenario.dynamics.faults().any(|fault| fault.kind.ends_a_process()) {
            return Err(Error::input(
                "a fault cannot kill or restart nodes that run elsewhere, as nothing would start them again",
            ));
        }
        manifest.check_nodes(scenario)?;
        let client = Client::of_processes(manifest.clone());
        // No node is disturbed unless all answer.
        let answers = client.with_each_and_medium(async |client, node| client.wait_for(node).await);
        answers.await.into_iter().collect::<Result<()>>()?;
        // They keep their sockets, so these are not used.
        let site = |_| Site::new("0".into(), None, Endpoint::Unix("unused".into()));
        let configs = Layout::new(scenario, site)?.standalone_configs();
        let configured = client.with_each_and_medium(|client, node| {
            let message = ToNode::Configure(configs[node.index()].clone());
            async move {
                let FromNode::Configured(Err(why)) = client.ask(node, message).await? else {
                    return Ok(());
                };
                Err(Error::input(format_args!(
                    "node {:?} cannot run this scenario: {why}",
                    client.names.of(node)
                )))
            }
        });
        configured.await.into_iter().collect::<Result<()>>()?;
        Self::remote(scenario, script, manifest).await
    }

    /// Gathers the results, stops the nodes and completes the capture.
    pub(crate) async fn finish(mut self, scenario: &Scenario) -> Result<Report> {
        // The programs are told to end first, so that they do not see their nodes go.
        let commands = self.commands.take().map(|it| tokio::spawn(it.finish()));
        let report = self.driver.report(scenario, self.mode).await;
        let ended = match commands {
            Some(commands) => commands.await.map_err(Error::failure)?,
            None => Vec::new(),
        };
        let mut report = report?;
        commands::add_to(&mut report, ended);
        // Nodes that go on running count all that they do, as before.
        self.driver.connected().for_each(|node| self.driver.tell(node, ToNode::Measure(true)));
        self.driver
            .gather(ToNode::Status, |answer| matches!(answer, FromNode::Status(_)).then_some(()))
            .await;
        self.driver.launcher = None;
        if let Some(Ok(mut capture)) = self.capture.as_ref().map(|capture| capture.lock()) {
            capture::merge(&self.spools, &mut capture)?;
        }
        Ok(report)
    }
}
