//! A consumer and a producer on loopback that keep one UDP node busy, and a bare relay to compare.

use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use ndnemu_core::packet::{Header, HeaderExt, Interest, Kind, NodeId, NodeIdExt, Packet};
use ndnemu_core::units::Time;
use ndnemu_runtime::sys::{self, BATCH, Batch, Outgoing};
use socket2::Socket;

use super::steps::name;

/// Small enough for a socket's default receive buffer.
const WINDOW: u64 = 2 * BATCH as u64;
/// Items are numbered from here, so that every packet of a kind has one size.
const FIRST_ITEM: u64 = 10_000_000;

fn send_all(socket: &Socket, mut datagrams: &[Outgoing<'_>], offload: bool) -> io::Result<()> {
    while !datagrams.is_empty() {
        datagrams = &datagrams[sys::send(socket, datagrams, offload)?..];
    }
    Ok(())
}

/// Both ends of the node under test.
pub struct Load {
    /// The consumer's socket and the producer's.
    sockets: [Socket; 2],
    /// Their addresses.
    pub addresses: [SocketAddr; 2],
    asked: u64,
}

impl Load {
    /// Binds two free ports on loopback.
    pub fn bind() -> io::Result<Self> {
        let sockets = [UdpSocket::bind("127.0.0.1:0")?, UdpSocket::bind("127.0.0.1:0")?];
        sockets.iter().try_for_each(|socket| socket.set_nonblocking(true))?;
        let addresses = [sockets[0].local_addr()?, sockets[1].local_addr()?];
        Ok(Self { sockets: sockets.map(Socket::from), addresses, asked: 0 })
    }

    /// Fetches `count` Data of 1 KiB under `/p` through `node`, going round `objects` names.
    pub fn fetch(&mut self, node: SocketAddr, count: u64, objects: u64) -> io::Result<()> {
        let [consumer, producer] = &self.sockets;
        let send = |socket, datagrams: Vec<Vec<u8>>| {
            send_all(
                socket,
                &datagrams.iter().map(|it| (node, [&it[..], &[]])).collect::<Vec<_>>(),
                true,
            )
        };
        let (mut batch, mut heard, mut sent, mut received) =
            (Batch::default(), Instant::now(), 0, 0);
        while received < count {
            let room = (WINDOW - (sent - received)).min(count - sent);
            if room >= BATCH as u64 || sent + room == count {
                let interests = (self.asked..self.asked + room).map(|number| {
                    let name = name("p", (FIRST_ITEM + number % objects) as usize);
                    let mut header = Header::default();
                    header.cross(Time::ZERO);
                    Packet::interest(header, name, Interest::new(number + 1)).to_datagram()
                });
                send(consumer, interests.collect())?;
                (sent, self.asked) = (sent + room, self.asked + room);
            }
            let _ = sys::receive(producer, &mut batch);
            let answers = batch.datagrams().filter_map(|(_, datagram)| {
                let mut packet = Packet::from_datagram(datagram)?;
                packet.become_data(Time::ZERO, 1024, |_| {});
                packet.header.serve(NodeId::new(2));
                Some(packet.to_datagram())
            });
            send(producer, answers.collect())?;
            if sys::receive(consumer, &mut batch).is_ok() {
                let is_data = |datagram| {
                    Packet::from_datagram(datagram)
                        .is_some_and(|it| matches!(it.kind(), Kind::Data { .. }))
                };
                received += batch.datagrams().filter(|it| is_data(it.1)).count() as u64;
                heard = Instant::now();
            } else if heard.elapsed() > Duration::from_secs(5) {
                return Err(io::Error::other("the node under test has stopped answering"));
            }
        }
        Ok(())
    }
}

/// Passes datagrams between the two ends with `recvmmsg` and `sendmmsg` alone, until `stop`.
/// Returns the processor time that it used.
pub fn relay(socket: UdpSocket, ends: [SocketAddr; 2], stop: &AtomicBool) -> io::Result<Duration> {
    use std::os::fd::AsFd;
    socket.set_nonblocking(true)?;
    let (socket, mut batch, began) =
        (Socket::from(socket), Batch::default(), ndnemu_runtime::process::thread_time());
    while !stop.load(Ordering::Relaxed) {
        if sys::receive(&socket, &mut batch).is_err() {
            nix::poll::poll(
                &mut [nix::poll::PollFd::new(socket.as_fd(), nix::poll::PollFlags::POLLIN)],
                100u8,
            )?;
        }
        let onward = batch
            .datagrams()
            .map(|(from, datagram)| (ends[usize::from(from == ends[0])], [datagram, &[]]));
        send_all(&socket, &onward.collect::<Vec<_>>(), false)?;
    }
    Ok(ndnemu_runtime::process::thread_time() - began)
}
