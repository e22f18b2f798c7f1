//! The socket under a face. The node's own task polls it, so a packet costs no hand-over.

use std::io;
use std::net::SocketAddr;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWrite};
use tokio::net::{UdpSocket, lookup_host};

use super::face::LinkService;
use super::lp;
use crate::support::socket::{self, Endpoint, Ends, Stream};

const READ_SIZE: usize = 64 << 10;

pub(super) enum Transport {
    Stream(Stream),
    Datagram(Arc<UdpSocket>, SocketAddr),
    Dialing(Pin<Box<dyn Future<Output = io::Result<Dialed>> + Send>>),
}

pub(super) enum Dialed {
    Stream(Stream, Ends),
    Datagram(SocketAddr),
}

/// What polling a transport has brought.
pub(super) enum Progress {
    Read,
    Dialed(io::Result<Dialed>),
    Ended,
}

impl Transport {
    /// Connects after a pause.
    pub(super) fn dial(address: Endpoint, pause: Duration) -> Self {
        Self::Dialing(Box::pin(async move {
            tokio::time::sleep(pause).await;
            let Endpoint::Udp(address) = &address else {
                let (stream, ends) = socket::connect_with_ends(&address).await?;
                return Ok(Dialed::Stream(stream, ends));
            };
            let found = lookup_host(address).await?.min_by_key(SocketAddr::is_ipv6);
            found.map(Dialed::Datagram).ok_or_else(|| io::ErrorKind::NotFound.into())
        }))
    }

    /// Writes what it can, and reads once. Datagrams are read by the owner of their socket.
    pub(super) fn poll(&mut self, cx: &mut Context<'_>, link: &mut LinkService) -> Poll<Progress> {
        match self {
            Self::Dialing(dial) => dial.as_mut().poll(cx).map(Progress::Dialed),
            Self::Datagram(socket, peer) => {
                while let Ok(Some(length)) = lp::frame(link.queue.unwritten())
                    && socket.poll_send_to(cx, &link.queue.unwritten()[..length], *peer).is_ready()
                {
                    link.queue.consume(length);
                }
                Poll::Pending
            }
            Self::Stream(stream) => {
                while let unwritten @ [_, ..] = link.queue.unwritten()
                    && let Poll::Ready(written) = Pin::new(&mut *stream).poll_write(cx, unwritten)
                {
                    // What an application has sent before it left must still be read.
                    link.queue
                        .consume(written.ok().filter(|&it| it > 0).unwrap_or(unwritten.len()));
                }
                if link.queue.is_backed_up() {
                    return Poll::Pending;
                }
                link.unread.reserve_exact(READ_SIZE.saturating_sub(link.unread.len()));
                pin!(stream.read_buf(&mut link.unread))
                    .poll(cx)
                    .map(|read| if let Ok(1..) = read { Progress::Read } else { Progress::Ended })
            }
        }
    }
}
