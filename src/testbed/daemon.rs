//! `ndnemu node`: one node as a process.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::registry::Registry;
use ndnemu_core::settings::Source;
use ndnemu_formats::capture::{Legend, Writer};
use ndnemu_formats::input::parse_toml;
use ndnemu_runtime::ndn::{self, listen};
use ndnemu_runtime::realtime::alarm::Alarms;
use ndnemu_runtime::realtime::protocol::Message;
use ndnemu_runtime::realtime::station::{Station, Transport};
use ndnemu_runtime::realtime::udp::Udp;
use ndnemu_runtime::realtime::{Clock, Interrupt};
use ndnemu_runtime::socket::{Endpoint, Listener};
use tokio::net::lookup_host;
use tokio::sync::{mpsc, oneshot};

use super::config::Config;
use super::{addresses, control, http};

/// Runs until SIGTERM or Ctrl-C. A `supervised` node also ends with its standard input, which
/// closes however its launcher dies.
pub(crate) async fn run(config: Config, supervised: bool, registry: Registry) -> Result<()> {
    let mut interrupt = Interrupt::listen()?;
    let orphaned = supervised.then(watch_launcher);
    let cannot_listen = |error| Endpoint::Udp(config.listen.clone()).cannot_listen(&error);
    let mut literal = Vec::new();
    let mut named = Vec::new();
    for (peer, address) in config.addresses() {
        match address.parse::<SocketAddr>() {
            Ok(address) => literal.push((peer, address)),
            Err(_) => named.push((peer, address.to_owned())),
        }
    }
    let peers: Vec<_> = literal.iter().map(|peer| peer.1).collect();
    let mut udp = Udp::bind(binding(&config.listen, &peers).await.map_err(cannot_listen)?)
        .map_err(cannot_listen)?;
    let address = udp.address();
    literal.into_iter().for_each(|(peer, address)| udp.set_peer(peer, address));
    for peer in &config.peers {
        let literal = peer.address.iter().filter_map(|it| it.parse().ok());
        literal.for_each(|it| addresses::warn_of(&peer.name, address, it));
    }

    let capture = config.capture.as_ref().map(|capture| {
        let own = (config.blueprint.id, config.blueprint.name.to_string());
        let names =
            config.peers.iter().map(|peer| (peer.id, peer.name.clone())).chain([own]).collect();
        // What an earlier run of this node captured is kept.
        capture.file.exists().then(|| ndnemu_formats::files::rotate(&capture.file));
        Writer::create(&capture.file, Legend { names, map: None }, capture.filter.clone())
            .map(|it| Arc::new(Mutex::new(it.rotate_at(capture.limit))))
    });
    let capture = capture.transpose()?;
    let alarm = Alarms::start()?.alarm();
    let (mut station, handle) =
        Station::new(config.node(), udp, Clock::start(), alarm, capture.clone());
    if supervised && config.peers.iter().any(|peer| peer.address.is_none()) {
        station.await_begin();
    }
    station.maker = Some(Box::new(move |text| {
        Ok(Config::read(&parse_toml(text, &Source::named("its new settings"))?, &registry)?.node())
    }));
    for (peer, name) in named {
        tokio::spawn(addresses::follow(peer, name, address, handle.orders.clone()));
    }
    let mut attachments = Vec::new();
    for endpoint in &config.attach {
        attachments.push(listen::attach(endpoint, handle.sockets.clone()).await?);
    }
    for neighbor in &config.neighbors {
        let _ = handle.sockets.send(ndn::Input::Neighbor(neighbor.clone()));
    }
    let (metrics, control) = (
        bind(config.metrics.as_ref(), &peers).await?,
        bind(config.control.as_ref(), &peers).await?,
    );
    tracing::info!(node = %config.blueprint.name, %address, "started");

    let (orders, secret) = (&handle.orders, config.secret.as_deref());
    // With no launcher, there is no warm-up.
    let _ = orders.send((Message::Measure(!supervised), mpsc::unbounded_channel().0));
    let ended = tokio::select! {
        ended = tokio::spawn(station.run()) => ended.unwrap_or_else(|error| Err(Error::failure(error))),
        Some(()) = async { control::serve(control.as_ref()?, secret, orders).await; None } => Ok(()),
        Some(()) = async { http::serve(metrics.as_ref()?, orders).await; None } => Ok(()),
        Some(_) = async { Some(orphaned?.await) } => Ok(()),
        () = interrupt.wait() => Ok(()),
    };
    tracing::info!(node = %config.blueprint.name, "stopped");
    capture.and_then(|it| Some(it.lock().ok()?.flush())).transpose()?;
    ended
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

fn watch_launcher() -> oneshot::Receiver<()> {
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
