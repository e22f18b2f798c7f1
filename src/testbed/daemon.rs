//! `ndnemu node`: one node, or the radio's medium, as a process.

use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::{Arc, Mutex};

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::registry::Registry;
use ndnemu_core::settings::Source;
use ndnemu_formats::capture::{Filter, Legend, Writer};
use ndnemu_formats::input::parse_toml;
use ndnemu_runtime::ndn;
use ndnemu_runtime::ndn::listen::{self, Attachment};
use ndnemu_runtime::realtime::alarm::Alarms;
use ndnemu_runtime::realtime::authentication::Authenticator;
use ndnemu_runtime::realtime::medium::MediumTask;
use ndnemu_runtime::realtime::protocol::{ToNode, ToNodeSender};
use ndnemu_runtime::realtime::subscribers::SharedWriter;
use ndnemu_runtime::realtime::task::RealTime;
use ndnemu_runtime::realtime::transport::Transport;
use ndnemu_runtime::realtime::udp::Udp;
use ndnemu_runtime::realtime::{Clock, Interrupt};
use ndnemu_runtime::socket::{Endpoint, Listener};
use tokio::net::lookup_host;
use tokio::sync::{mpsc, oneshot};

use super::config::{Config, NodeParts, Role};
use super::{addresses, control, http};
use crate::soak::sabotage::{PlantedBug, Sabotaged};

/// Runs until SIGTERM or Ctrl-C. A `supervised` node also ends with its standard input, which
/// closes however its launcher dies.
pub(crate) async fn run(config: Config, supervised: bool, registry: Registry) -> Result<()> {
    let file = &config.file;
    let mut interrupt = Interrupt::listen()?;
    let orphaned = supervised.then(watch_launcher);
    let cannot_listen = |error| Endpoint::Udp(file.listen.clone()).cannot_listen(&error);
    let mut literal = Vec::new();
    let mut named = Vec::new();
    for (peer, address) in file.known_addresses() {
        match address.parse::<SocketAddr>() {
            Ok(address) => literal.push((peer, address)),
            Err(_) => named.push((peer, address.to_owned())),
        }
    }
    let peers: Vec<_> = literal.iter().map(|peer| peer.1).collect();
    let mut udp = Udp::bind(file.id, binding(&file.listen, &peers).await.map_err(cannot_listen)?)
        .map_err(cannot_listen)?;
    let address = udp.address();
    let secret = config.secret.as_deref();
    udp.authenticator = secret.filter(|_| file.authenticate == Some(true)).map(Authenticator::new);
    literal.into_iter().for_each(|(peer, address)| udp.set_peer(peer, address));
    for peer in &file.peer {
        let literal = peer.address.iter().filter_map(|it| it.parse().ok());
        literal.for_each(|it| addresses::warn_of(&peer.name, address, it));
    }

    let capture = file.capture.as_ref().map(|capture| {
        let own = (file.id, file.name.clone());
        let names =
            file.peer.iter().map(|peer| (peer.id, peer.name.clone())).chain([own]).collect();
        // What an earlier run of this node captured is kept.
        capture.file.exists().then(|| ndnemu_formats::files::rotate(&capture.file));
        Writer::create(
            &capture.file,
            Legend { names, map: None },
            Filter { nodes: Vec::new(), prefixes: capture.prefixes.clone() },
        )
        .map(|it| Arc::new(Mutex::new(it.rotate_at(capture.limit))))
    });
    let capture = capture.transpose()?;
    let bug = PlantedBug::default();
    let transport = Box::new(Sabotaged::new(udp, Arc::clone(&bug)));
    let read = move |text: &str| {
        Config::read(&parse_toml(text, &Source::named("its new settings"))?, &registry)
    };
    let Task { control: node, run, _attachments } = match &config.role {
        Role::Node(parts) => {
            Task::of_node(&config, parts, supervised, transport, capture.clone(), read).await?
        }
        Role::Medium(..) => Task::of_medium(&config, transport, capture.clone(), read)?,
    };
    for (peer, name) in named {
        tokio::spawn(addresses::follow(peer, name, address, node.clone()));
    }
    let (metrics, control) = (
        bind(file.metrics.clone().map(Endpoint::Tcp).as_ref(), &peers).await?,
        bind(file.control.as_ref(), &peers).await?,
    );
    tracing::info!(node = %file.name, %address, "started");

    let node = &node;
    // With no launcher, there is no warm-up.
    let _ = node.send((ToNode::Measure(!supervised), mpsc::unbounded_channel().0));
    let ended = tokio::select! {
        ended = run => ended,
        Some(()) = async { control::serve(control.as_ref()?, secret, node, &bug).await; None } => Ok(()),
        Some(()) = async { http::serve(metrics.as_ref()?, node).await; None } => Ok(()),
        Some(_) = async { Some(orphaned?.await) } => Ok(()),
        () = interrupt.wait() => Ok(()),
    };
    tracing::info!(node = %file.name, "stopped");
    capture.and_then(|it| Some(it.lock().ok()?.flush())).transpose()?;
    ended
}

/// The node's task or the medium's, before it runs.
struct Task {
    control: ToNodeSender,
    run: Pin<Box<dyn Future<Output = Result<()>>>>,
    _attachments: Vec<Attachment>,
}

/// `read` reads the text of the file with which a launcher configures the process anew.
impl Task {
    async fn of_node(
        config: &Config,
        parts: &NodeParts,
        supervised: bool,
        transport: Box<dyn Transport>,
        capture: Option<SharedWriter>,
        read: impl Fn(&str) -> Result<Config> + Send + 'static,
    ) -> Result<Self> {
        let (mut mode, handle) =
            RealTime::new(transport, Clock::start(), Alarms::start()?.alarm(), capture);
        mode.waits_for_driver =
            supervised && config.file.peer.iter().any(|peer| peer.address.is_none());
        mode.maker = Some(Box::new(move |text| read(text)?.node()));
        let mut attachments = Vec::new();
        for endpoint in &config.file.attach {
            attachments
                .push(listen::attach(endpoint, parts.web_origins(), handle.sockets.clone()).await?);
        }
        for neighbor in &parts.neighbors {
            let _ = handle.sockets.send(ndn::Input::Neighbor(neighbor.clone()));
        }
        let node = config.node()?;
        let run = async move { mode.spawn(node).await.map_err(Error::failure)? };
        Ok(Self { control: handle.control, run: Box::pin(run), _attachments: attachments })
    }

    fn of_medium(
        config: &Config,
        transport: Box<dyn Transport>,
        capture: Option<SharedWriter>,
        read: impl Fn(&str) -> Result<Config> + Send + 'static,
    ) -> Result<Self> {
        let (clock, alarm) = (Clock::start(), Alarms::start()?.alarm());
        let (mut task, control) =
            MediumTask::new(config.medium()?, transport, clock, alarm, capture);
        task.maker = Some(Box::new(move |text| read(text)?.medium()));
        let run = async move {
            task.run().await;
            Ok(())
        };
        Ok(Self { control, run: Box::pin(run), _attachments: Vec::new() })
    }
}

async fn binding(listen: &str, peers: &[SocketAddr]) -> std::io::Result<SocketAddr> {
    let found: Vec<_> = lookup_host(listen).await?.collect();
    addresses::binding(listen, &found, peers).ok_or_else(|| std::io::ErrorKind::NotFound.into())
}

async fn bind(endpoint: Option<&Endpoint>, peers: &[SocketAddr]) -> Result<Option<Listener>> {
    match endpoint {
        Some(endpoint @ Endpoint::Tcp(address)) => {
            let address =
                binding(address, peers).await.map_err(|why| endpoint.cannot_listen(&why))?;
            Listener::bind(&Endpoint::Tcp(address.to_string())).await.map(Some)
        }
        Some(endpoint) => Listener::bind(endpoint).await.map(Some),
        None => Ok(None),
    }
}

/// Ready when standard input closes.
pub(super) fn watch_launcher() -> oneshot::Receiver<()> {
    // A node that a soak has paused must wake to see its input close.
    #[cfg(target_os = "linux")]
    let _ = nix::sys::prctl::set_pdeathsig(nix::sys::signal::Signal::SIGCONT);
    let (closed, orphaned) = oneshot::channel();
    std::thread::spawn(move || {
        let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
        closed.send(())
    });
    orphaned
}
