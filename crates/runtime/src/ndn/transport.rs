//! The socket under a face. The node's own task polls it, so a packet costs no hand-over.

use std::io;
use std::net::SocketAddr;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use ndnemu_core::units::Time;
use tokio::io::{AsyncReadExt, AsyncWrite};
use tokio::net::{UdpSocket, lookup_host};

use super::face::LinkService;
use super::lp;
use crate::socket::{self, Endpoint, Ends, Stream, Unwatched};

const READ_SIZE: usize = 64 << 10;
/// Waking for each of a busy application's packets costs several times what forwarding it does.
const TICK: Time = Time::from_nanos(400_000);

pub(super) enum Transport {
    Stream(Stream),
    /// A busy stream, which is read at this time and then once per tick until it is found empty.
    Paced(Box<dyn Unwatched>, Time),
    Failed,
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

    /// Starts to read a stream by the clock, if it is `silence` since it was last read.
    pub(super) fn pace_if_busy(&mut self, now: Time, silence: Time) {
        if silence < TICK {
            *self = match std::mem::replace(self, Self::Failed) {
                Self::Stream(it) => {
                    it.unwatch().map_or(Self::Failed, |it| Self::Paced(it, now + TICK))
                }
                other => other,
            };
        }
    }

    /// When to poll it, even if nothing has woken the task.
    pub(super) fn deadline(&self) -> Time {
        if let Self::Paced(_, next) = self { *next } else { Time::FOREVER }
    }

    /// Writes what it can, and reads once. Datagrams are read by the owner of their socket.
    pub(super) fn poll(
        &mut self,
        cx: &mut Context<'_>,
        now: Time,
        link: &mut LinkService,
    ) -> Poll<Progress> {
        match self {
            Self::Failed => Poll::Ready(Progress::Ended),
            Self::Paced(stream, next) => {
                if !link.queue.unwritten().is_empty() {
                    let written = stream.write(link.queue.unwritten());
                    link.queue.consume(written.unwrap_or(0));
                }
                if now < *next {
                    return Poll::Pending;
                }
                let mut buffer = [0; READ_SIZE / 2];
                if !link.queue.is_backed_up()
                    && let Ok(count @ 1..) = stream.read(&mut buffer)
                {
                    link.unread.extend_from_slice(&buffer[..count]);
                    *next = if count == buffer.len() { now } else { now + TICK };
                    return Poll::Ready(Progress::Read);
                }
                if let Self::Paced(stream, _) = std::mem::replace(self, Self::Failed) {
                    *self = stream.watch().map_or(Self::Failed, Self::Stream);
                }
                self.poll(cx, now, link)
            }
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
