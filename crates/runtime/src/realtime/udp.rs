//! `--mode udp`: one socket per node, and one datagram per packet.

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;
use std::task::{Context, Poll, ready};

use ndnemu_core::forwarder::Counters;
use ndnemu_core::packet::{MAX_PACKET, NodeId};
use ndnemu_core::units::Time;
use socket2::{Domain, Socket, Type};
use tokio::io::unix::AsyncFd;

use super::authentication::Authenticator;
use super::transport::{Frames, Transport};
use crate::metrics::Status;
use crate::node::Workspace;
use crate::sys::{self, Batch};

const OFFLOAD_FROM: usize = 8;

pub struct Udp {
    node: NodeId,
    socket: AsyncFd<Socket>,
    address: SocketAddr,
    addresses: BTreeMap<NodeId, SocketAddr>,
    peers: BTreeMap<SocketAddr, NodeId>,
    batch: Batch,
    /// The kernel's count when it was last read.
    overflows: u64,
    has_met_a_stranger: bool,
    /// With one, it signs each datagram, and takes only those that are signed.
    pub authenticator: Option<Authenticator>,
    has_met_an_impostor: bool,
}

impl Udp {
    pub fn bind(node: NodeId, address: SocketAddr) -> io::Result<Self> {
        let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
        if address.is_ipv6() {
            socket.set_only_v6(false)?;
        }
        socket.bind(&address.into())?;
        socket.set_nonblocking(true)?;
        crate::socket::enlarge_buffers(&socket);
        Ok(Self {
            node,
            address: socket.local_addr()?.as_socket().unwrap_or(address),
            socket: sys::register(socket)?,
            addresses: BTreeMap::new(),
            peers: BTreeMap::new(),
            batch: Batch::default(),
            overflows: 0,
            has_met_a_stranger: false,
            authenticator: None,
            has_met_an_impostor: false,
        })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }
}

impl Transport for Udp {
    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<()> {
        // This fails only as the runtime shuts down.
        while let Ok(mut guard) = ready!(self.socket.poll_read_ready(context)) {
            let received = sys::receive(guard.get_inner(), &mut self.batch);
            // A short batch has emptied the socket, which saves the call that would say so.
            if self.batch.datagrams().len() < sys::BATCH {
                guard.clear_ready();
            }
            if received.is_ok() {
                return Poll::Ready(());
            }
        }
        Poll::Pending
    }

    fn receive(
        &mut self,
        now: Time,
        frames: &mut Frames,
        workspace: &mut Workspace,
        counters: &mut Counters,
    ) {
        for (source, datagram) in self.batch.datagrams() {
            let Some(&peer) = self.peers.get(&source) else {
                counters.dropped_unknown_peer += 1;
                if !std::mem::replace(&mut self.has_met_a_stranger, true) {
                    tracing::info!(
                        "ignoring packets from {source}, which is no peer's address yet"
                    );
                }
                continue;
            };
            let verify = |it: &Authenticator| it.verify(peer, self.node, datagram);
            let Some(datagram) = self.authenticator.as_ref().map_or(Some(datagram), verify) else {
                counters.dropped_unauthenticated += 1;
                if !std::mem::replace(&mut self.has_met_an_impostor, true) {
                    tracing::warn!(
                        "dropping packets from {source} that are not authenticated; if they are the \
                         peer's, it needs authenticate = true and the same secret"
                    );
                }
                continue;
            };
            if datagram.len() > MAX_PACKET {
                counters.dropped_oversized += 1;
                continue;
            }
            // A datagram does not say when it was sent.
            let mut delivery = workspace.delivery(peer, self.node, now);
            match delivery.frame.set_datagram(datagram) {
                Some(()) => frames.push_back(delivery),
                None => counters.dropped_malformed += 1,
            }
        }
    }

    fn send(&mut self, frames: &mut Frames, counters: &mut Counters) {
        let signed_heads: Vec<_> = match &self.authenticator {
            Some(it) => {
                frames.iter().map(|sent| it.sign(self.node, sent.to, sent.frame.parts())).collect()
            }
            None => Vec::new(),
        };
        let addressed = frames.iter().enumerate().filter_map(|(at, delivery)| {
            let [head, body] = delivery.frame.parts();
            let head = signed_heads.get(at).map_or(head, Vec::as_slice);
            Some((*self.addresses.get(&delivery.to)?, [head, body]))
        });
        let mut datagrams: Vec<_> = addressed.collect();
        // Only a busy node offloads, so tcpdump sees a quiet one's packets singly.
        let mut offload = datagrams.len() >= OFFLOAD_FROM;
        if offload {
            datagrams.sort_by_key(|datagram| datagram.0);
        }
        counters.dropped_unsent += (frames.len() - datagrams.len()) as u64;
        let mut rest = &datagrams[..];
        while !rest.is_empty() {
            let sent = sys::send(self.socket.get_ref(), rest, offload);
            // Some interfaces and older kernels refuse it.
            if sent.is_err() && std::mem::take(&mut offload) {
                continue;
            }
            counters.dropped_unsent += u64::from(sent.is_err());
            rest = &rest[sent.unwrap_or(1).max(1)..];
        }
    }

    fn set_peer(&mut self, peer: NodeId, mut address: SocketAddr) {
        // An IPv6 socket knows its IPv4 peers by their mapped addresses.
        if let (SocketAddr::V6(_), SocketAddr::V4(v4)) = (self.address, address) {
            address.set_ip(v4.ip().to_ipv6_mapped().into());
        }
        self.peers.retain(|_, known| *known != peer);
        // A restarted container may get the address that another had.
        self.addresses.retain(|_, known| *known != address);
        self.peers.insert(address, peer);
        self.addresses.insert(peer, address);
    }

    fn describe(&mut self, status: &mut Status) {
        (status.address, status.pid) = (Some(self.address), std::process::id());
        status.authenticates = self.authenticator.is_some();
        status.resident_bytes = crate::process::resident_bytes("self").unwrap_or(0);
        status.open_files = std::fs::read_dir("/proc/self/fd").map_or(0, Iterator::count);
    }

    fn count_overflows(&mut self, counters: &mut Counters) {
        let total = sys::overflows(self.socket.get_ref());
        counters.dropped_overflow +=
            total.saturating_sub(std::mem::replace(&mut self.overflows, total));
    }
}
