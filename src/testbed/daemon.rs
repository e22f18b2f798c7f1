//! `ndnemu node`: one node as a process.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::net::lookup_host;
use tokio::sync::{mpsc, oneshot};

use super::config::{Config, Peer};
use super::{control, http};
use crate::capture::Writer;
use crate::error::{Error, Result};
use crate::ndn::{self, listen};
use crate::packet::NodeId;
use crate::runtime::realtime::alarm::Alarms;
use crate::runtime::realtime::protocol::{Message, Orders};
use crate::runtime::realtime::station::{Station, Transport};
use crate::runtime::realtime::udp::Udp;
use crate::runtime::realtime::{Clock, Interrupt};
use crate::support::socket::{Endpoint, Listener};

const RESOLVE_INTERVAL: Duration = Duration::from_secs(1);

/// Runs until SIGTERM or Ctrl-C. A `supervised` node also ends with its standard input, which
/// closes however its launcher dies.
pub(crate) async fn run(config: Config, supervised: bool) -> Result<()> {
    let mut interrupt = Interrupt::listen()?;
    let orphaned = supervised.then(watch_launcher);
    let cannot_listen = |error| Endpoint::Udp(config.listen.clone()).cannot_listen(&error);
    let address =
        lookup_host(&config.listen).await.map_err(cannot_listen)?.min_by_key(SocketAddr::is_ipv6);
    let mut udp =
        Udp::bind(address.ok_or_else(|| cannot_listen(std::io::ErrorKind::NotFound.into()))?)
            .map_err(cannot_listen)?;
    let address = udp.address();
    let (literal, named): (Vec<_>, Vec<_>) =
        config.peers.iter().partition(|peer| literal_address(peer).is_some());
    literal
        .into_iter()
        .filter_map(|peer| Some((peer.id, literal_address(peer)?)))
        .for_each(|it| udp.set_peer(it.0, it.1));

    let capture = config.capture.as_ref().map(|capture| {
        let own = (config.blueprint.id, config.blueprint.name.to_string());
        let names =
            config.peers.iter().map(|peer| (peer.id, peer.name.clone())).chain([own]).collect();
        // What an earlier run of this node captured is kept.
        capture.file.exists().then(|| crate::support::files::rotate(&capture.file));
        Writer::create(&capture.file, names, capture.filter.clone())
            .map(|it| Arc::new(Mutex::new(it.rotate_at(capture.limit))))
    });
    let capture = capture.transpose()?;
    let alarm = Alarms::start()?.alarm();
    let (station, handle) =
        Station::new(config.node(), udp, Clock::start(), alarm, capture.clone());
    for peer in named {
        peer.address
            .clone()
            .map(|name| tokio::spawn(resolve(peer.id, name, address, handle.orders.clone())));
    }
    let mut attachments = Vec::new();
    for endpoint in &config.attach {
        attachments.push(listen::attach(endpoint, handle.sockets.clone()).await?);
    }
    for neighbor in &config.neighbors {
        let _ = handle.sockets.send(ndn::Input::Neighbor(neighbor.clone()));
    }
    let (metrics, control) =
        (bind(config.metrics.as_ref()).await?, bind(config.control.as_ref()).await?);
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

async fn bind(endpoint: Option<&Endpoint>) -> Result<Option<Listener>> {
    match endpoint {
        Some(endpoint) => Listener::bind(endpoint).await.map(Some),
        None => Ok(None),
    }
}

fn literal_address(peer: &Peer) -> Option<SocketAddr> {
    peer.address.as_ref()?.parse().ok()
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

/// Follows a peer's name, which may not resolve yet, and may change when the peer restarts.
async fn resolve(peer: NodeId, name: String, own: SocketAddr, node: Orders) {
    let (reply, _) = mpsc::unbounded_channel();
    let mut known = None;
    loop {
        let found = lookup_host(&name).await.into_iter().flatten();
        // Only a socket on all IPv6 addresses reaches both families.
        let usable: Vec<_> = found
            .filter(|it| {
                it.is_ipv6() == own.is_ipv6() || (own.is_ipv6() && own.ip().is_unspecified())
            })
            .collect();
        if let Some(&address) =
            usable.iter().min().filter(|_| known.is_none_or(|it| !usable.contains(&it)))
        {
            tracing::info!(peer = name, %address, "resolved");
            known = Some(address);
        }
        // Said again each time, as another peer may have had this address in between.
        known
            .filter(|it| usable.contains(it))
            .map(|address| node.send((Message::Peer(peer, address), reply.clone())).is_ok());
        tokio::time::sleep(RESOLVE_INTERVAL).await;
    }
}
