//! Batched UDP system calls, the kernel's timer and a hint for the processor's cache.
//! This is the only module with `unsafe`.
#![allow(unsafe_code)]

use std::net::SocketAddr;

use ndnemu_core::packet::{MAC_LEN, MAC_START, MAX_PACKET};
use socket2::Socket;
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

pub const BATCH: usize = 32;
/// One byte more than any datagram, so that an oversized one shows.
const SLOT: usize = MAC_START.len() + MAC_LEN + MAX_PACKET + 1;

/// Room for the datagrams of one call. Its pages are not resident until one is received into.
pub struct Batch {
    buffers: Vec<u8>,
    received: Vec<(SocketAddr, usize)>,
}

impl Default for Batch {
    fn default() -> Self {
        Self { buffers: vec![0; BATCH * SLOT], received: Vec::with_capacity(BATCH) }
    }
}

impl Batch {
    pub fn datagrams(&self) -> impl ExactSizeIterator<Item = (SocketAddr, &[u8])> {
        let slots = self.received.iter().zip(self.buffers.chunks(SLOT));
        slots.map(|(&(from, length), slot)| (from, &slot[..length.min(SLOT)]))
    }
}

/// Registers for reading only. tokio's own socket would also be woken by every send that completes.
pub fn register(socket: Socket) -> std::io::Result<AsyncFd<Socket>> {
    // SAFETY: the socket owns its descriptor, which stays open until the result is dropped.
    Ok(unsafe { AsyncFd::register_with_interest(socket, Interest::READABLE) }?)
}

/// Has the processor start to load some memory into its cache, while it goes on with other work.
///
/// Processors call this a prefetch, which in this project is a strategy's request for a Data.
#[inline]
pub(crate) fn preload<T>(start: *const T, bytes: usize) {
    const CACHE_LINE: usize = 64;
    for offset in (0..bytes).step_by(CACHE_LINE) {
        let _line = start.cast::<i8>().wrapping_add(offset);
        // SAFETY: it is only a hint, which reads nothing and cannot fault, whatever the address.
        #[cfg(target_arch = "x86_64")]
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_line);
        }
    }
}

/// A destination, and the two parts of a datagram.
pub type Outgoing<'a> = (SocketAddr, [&'a [u8]; 2]);

#[cfg(target_os = "linux")]
pub use linux::{Timer, overflows, receive, send};
#[cfg(not(target_os = "linux"))]
pub use portable::{Timer, overflows, receive, send};

#[cfg(target_os = "linux")]
mod linux {
    use std::io::{self, IoSlice, IoSliceMut};
    use std::mem::{offset_of, zeroed};
    use std::os::fd::{AsFd, AsRawFd, OwnedFd};
    use std::time::Duration;

    use nix::sys::timerfd::{ClockId, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};
    use smallvec::SmallVec;
    use socket2::{SockAddr, SockAddrStorage, Socket};
    use tokio::io::Interest;
    use tokio::io::unix::AsyncFd;

    use super::{BATCH, Batch, Outgoing, SLOT};

    /// A segment must fit in the path's MTU, and IPv6 promises no more than this.
    const MAX_SEGMENT: usize = 1232;

    /// Unlike a sleep, a timerfd has no slack.
    pub struct Timer(TimerFd, AsyncFd<OwnedFd>);

    impl Timer {
        pub fn new() -> io::Result<Self> {
            let flags = TimerFlags::TFD_NONBLOCK | TimerFlags::TFD_CLOEXEC;
            let timer = TimerFd::new(ClockId::CLOCK_MONOTONIC, flags)?;
            let watched = timer.as_fd().try_clone_to_owned()?;
            // SAFETY: the descriptor is owned, and stays open until the result is dropped.
            Ok(Self(timer, unsafe {
                AsyncFd::register_with_interest(watched, Interest::READABLE)
            }?))
        }

        pub fn set(&self, after: Duration) {
            let _ = self.0.set(Expiration::OneShot(after.into()), TimerSetTimeFlags::empty());
        }

        /// It need not be read: setting it clears it, and each expiry is a new edge.
        pub(crate) async fn expired(&self) {
            match self.1.readable().await {
                Ok(mut ready) => ready.clear_ready(),
                Err(_) => std::future::pending().await,
            }
        }
    }

    fn count(result: libc::c_int) -> io::Result<usize> {
        usize::try_from(result).map_err(|_| io::Error::last_os_error())
    }

    pub fn receive(socket: &Socket, batch: &mut Batch) -> io::Result<()> {
        batch.received.clear();
        let mut slots = batch.buffers.chunks_mut(SLOT);
        let mut parts: [_; BATCH] =
            std::array::from_fn(|_| IoSliceMut::new(slots.next().unwrap_or_default()));
        let mut sources: [_; BATCH] = std::array::from_fn(|_| SockAddrStorage::zeroed());
        // SAFETY: a message header is plain data, for which all zeros are valid.
        let mut headers: [libc::mmsghdr; BATCH] = unsafe { zeroed() };
        for ((header, part), source) in headers.iter_mut().zip(&mut parts).zip(&mut sources) {
            header.msg_hdr.msg_namelen = source.size_of();
            header.msg_hdr.msg_name = std::ptr::from_mut(source).cast();
            header.msg_hdr.msg_iov = std::ptr::from_mut(part).cast();
            header.msg_hdr.msg_iovlen = 1;
        }
        // SAFETY: each header points to a buffer and an address of the sizes that it states, which
        // outlive the call. `IoSliceMut` has the layout of `iovec`.
        let result = unsafe {
            libc::recvmmsg(
                socket.as_raw_fd(),
                headers.as_mut_ptr(),
                BATCH as _,
                0,
                std::ptr::null_mut(),
            )
        };
        for (header, source) in headers.iter().zip(sources).take(count(result)?) {
            // SAFETY: the kernel has written an address of this length.
            let source = unsafe { SockAddr::new(source, header.msg_hdr.msg_namelen) };
            let unknown = (std::net::Ipv4Addr::UNSPECIFIED, 0).into();
            batch.received.push((source.as_socket().unwrap_or(unknown), header.msg_len as usize));
        }
        Ok(())
    }

    /// A `UDP_SEGMENT` control message, which has the kernel cut one buffer into datagrams.
    #[repr(C)]
    struct Segment {
        header: libc::cmsghdr,
        size: u16,
    }

    /// Sends some of the first datagrams, at least one, and returns how many.
    ///
    /// With `offload`, a run of one size for one peer goes through the network stack as one packet.
    pub fn send(socket: &Socket, datagrams: &[Outgoing<'_>], offload: bool) -> io::Result<usize> {
        let size = |datagram: &Outgoing<'_>| datagram.1[0].len() + datagram.1[1].len();
        let datagrams = &datagrams[..datagrams.len().min(BATCH)];
        let joins = |a: &Outgoing<'_>, b: &Outgoing<'_>| {
            offload && a.0 == b.0 && size(a) == size(b) && size(a) <= MAX_SEGMENT
        };
        let parts: SmallVec<[_; BATCH]> =
            datagrams.iter().map(|it| it.1.map(IoSlice::new)).collect();
        let runs = datagrams.chunk_by(joins).map(|run| {
            // SAFETY: a control header is plain data, for which all zeros are valid.
            let mut header: libc::cmsghdr = unsafe { zeroed() };
            (header.cmsg_level, header.cmsg_type) = (libc::SOL_UDP, libc::UDP_SEGMENT);
            header.cmsg_len = (offset_of!(Segment, size) + size_of::<u16>()) as _;
            (SockAddr::from(run[0].0), Segment { header, size: size(&run[0]) as u16 }, run.len())
        });
        let runs: SmallVec<[_; BATCH]> = runs.collect();
        // SAFETY: as above.
        let mut headers: [libc::mmsghdr; BATCH] = unsafe { zeroed() };
        let mut rest = &parts[..];
        for (header, (to, segment, length)) in
            headers.iter_mut().map(|it| &mut it.msg_hdr).zip(&runs)
        {
            (header.msg_name, header.msg_namelen) = (to.as_ptr().cast_mut().cast(), to.len());
            (header.msg_iov, header.msg_iovlen) =
                (rest.as_ptr().cast_mut().cast(), (2 * length) as _);
            if *length > 1 {
                header.msg_control = std::ptr::from_ref(segment).cast_mut().cast();
                header.msg_controllen = size_of::<Segment>() as _;
            }
            rest = &rest[*length..];
        }
        // SAFETY: the headers that are counted point to addresses, slices and control messages that
        // outlive the call, and the kernel only reads them. `IoSlice` has the layout of `iovec`.
        let sent = count(unsafe {
            libc::sendmmsg(socket.as_raw_fd(), headers.as_mut_ptr(), runs.len() as _, 0)
        })?;
        Ok(runs[..sent].iter().map(|run| run.2).sum())
    }

    /// How many datagrams the kernel has dropped because the receive buffer was full.
    pub fn overflows(socket: &Socket) -> u64 {
        let mut values = [0u32; libc::SK_MEMINFO_DROPS as usize + 1];
        let mut size = size_of_val(&values) as libc::socklen_t;
        // SAFETY: the kernel writes at most `size` bytes to `values`.
        unsafe {
            libc::getsockopt(
                socket.as_raw_fd(),
                libc::SOL_SOCKET,
                libc::SO_MEMINFO,
                values.as_mut_ptr().cast(),
                &mut size,
            );
        }
        values[libc::SK_MEMINFO_DROPS as usize].into()
    }
}

/// One datagram per call. Compiled on Linux too, where a test holds it to the same behaviour.
#[cfg(any(test, not(target_os = "linux")))]
mod portable {
    use std::io::{self, IoSlice};
    use std::net::UdpSocket;
    use std::sync::{Arc, mpsc};
    use std::time::Duration;

    use socket2::Socket;
    use tokio::sync::Notify;

    use super::{Batch, Outgoing, SLOT};

    pub(super) fn receive(socket: &Socket, batch: &mut Batch) -> io::Result<()> {
        batch.received.clear();
        let socket = UdpSocket::from(socket.try_clone()?);
        let slots = batch.buffers.chunks_mut(SLOT).map_while(|slot| socket.recv_from(slot).ok());
        batch.received.extend(slots.map(|(length, from)| (from, length)));
        if batch.received.is_empty() { Err(io::ErrorKind::WouldBlock.into()) } else { Ok(()) }
    }

    pub(super) fn send(socket: &Socket, datagrams: &[Outgoing<'_>], _: bool) -> io::Result<usize> {
        let (to, parts) = datagrams[0];
        socket.send_to_vectored(&parts.map(IoSlice::new), &to.into()).map(|_| 1)
    }

    /// A thread that sleeps, since tokio's timer rounds up to a millisecond.
    pub(super) struct Timer(mpsc::Sender<Duration>, Arc<Notify>);

    impl Timer {
        pub(super) fn new() -> io::Result<Self> {
            let ((sender, settings), expiry) = (mpsc::channel(), Arc::new(Notify::new()));
            let timer = Self(sender, Arc::clone(&expiry));
            std::thread::Builder::new().spawn(move || {
                let mut wait = Duration::MAX;
                loop {
                    wait = match settings.recv_timeout(wait) {
                        Ok(after) => after,
                        Err(mpsc::RecvTimeoutError::Timeout) => {
                            (expiry.notify_one(), Duration::MAX).1
                        }
                        Err(mpsc::RecvTimeoutError::Disconnected) => return,
                    };
                }
            })?;
            Ok(timer)
        }

        pub(super) fn set(&self, after: Duration) {
            let _ = self.0.send(after);
        }

        pub(crate) async fn expired(&self) {
            self.1.notified().await;
        }
    }

    #[cfg(not(target_os = "linux"))]
    pub fn overflows(_: &Socket) -> u64 {
        0
    }
}

#[cfg(test)]
mod tests {
    use std::net::UdpSocket;

    use socket2::Socket;

    use super::*;

    fn bound() -> (Socket, SocketAddr) {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_nonblocking(true).unwrap();
        let address = socket.local_addr().unwrap();
        (socket.into(), address)
    }

    #[tokio::test]
    async fn both_timers_expire_at_their_last_setting_and_not_before() {
        let (own, portable) = (Timer::new().unwrap(), portable::Timer::new().unwrap());
        let [hour, moment] = [3_600_000, 3].map(std::time::Duration::from_millis);
        for _ in 0..2 {
            let began = std::time::Instant::now();
            for after in [hour, moment] {
                own.set(after);
                portable.set(after);
            }
            let own = async { (own.expired().await, began.elapsed()).1 };
            let portable = async { (portable.expired().await, began.elapsed()).1 };
            let waits = tokio::join!(own, portable);
            assert!(waits.0.min(waits.1) >= moment);
        }
    }

    #[test]
    fn both_ways_of_calling_join_the_parts_and_show_an_oversized_datagram() {
        type Calls = (
            fn(&Socket, &[Outgoing], bool) -> std::io::Result<usize>,
            fn(&Socket, &mut Batch) -> std::io::Result<()>,
        );
        let ways: [Calls; 2] = [(send, receive), (portable::send, portable::receive)];
        for (send, receive) in ways {
            let ((sender, from), (receiver, to)) = (bound(), bound());
            assert_eq!(send(&sender, &[(to, [b"ab", b"c"])], false).unwrap(), 1);
            assert_eq!(send(&sender, &[(to, [b"", &[7; 9000]])], false).unwrap(), 1);
            let mut batch = Batch::default();
            receive(&receiver, &mut batch).unwrap();
            assert_eq!(
                batch.datagrams().collect::<Vec<_>>(),
                [(from, &b"abc"[..]), (from, &[7; SLOT])]
            );
        }
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn offloaded_datagrams_arrive_one_by_one() {
        let ((sender, _), (receiver, to)) = (bound(), bound());
        let sent: [Outgoing; 4] =
            [(to, [b"a", b"bc"]), (to, [b"de", b"f"]), (to, [b"g", b""]), (to, [b"", b"h"])];
        assert_eq!(send(&sender, &sent, true).unwrap(), 4);
        let mut batch = Batch::default();
        receive(&receiver, &mut batch).unwrap();
        assert_eq!(
            batch.datagrams().map(|it| it.1).collect::<Vec<_>>(),
            [&b"abc"[..], b"def", b"g", b"h"]
        );
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn the_kernels_drops_are_counted() {
        let ((sender, _), (receiver, to)) = (bound(), bound());
        receiver.set_recv_buffer_size(1).unwrap();
        (0..20)
            .for_each(|_| assert_eq!(send(&sender, &[(to, [b"", &[0; 1000]])], false).unwrap(), 1));
        let mut batch = Batch::default();
        receive(&receiver, &mut batch).unwrap();
        assert!(overflows(&receiver) > 0);
        assert_eq!(overflows(&receiver) + batch.datagrams().len() as u64, 20);
    }
}
