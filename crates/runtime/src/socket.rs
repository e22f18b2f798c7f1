//! Unix and TCP streams behind one kind of address.

use std::fmt;
use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use ndnemu_core::error::{Error, Result};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream, UdpSocket, UnixListener, UnixStream};

/// `unix:PATH`, `tcp:[HOST:]PORT`, `udp:[HOST:]PORT` or `ws:[HOST:]PORT`. Without a host it is on loopback.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Endpoint {
    Unix(PathBuf),
    Tcp(String),
    Udp(String),
    /// Only for applications to attach.
    WebSocket(String),
}

/// `HOST:PORT` from `[HOST:]PORT`. An IPv6 address stands in brackets.
pub fn host_and_port(text: &str) -> Result<String, String> {
    let (host, port) = text.trim().rsplit_once(':').unwrap_or(("127.0.0.1", text.trim()));
    if port.parse::<u16>().is_err()
        || host.is_empty()
        || (host.contains(':') && !host.ends_with(']'))
    {
        return Err(format!("{text:?} is not PORT, HOST:PORT or [IPV6]:PORT"));
    }
    Ok(format!("{host}:{port}"))
}

impl FromStr for Endpoint {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // NDN tools write unix:///run/nfd.sock and tcp4://host:port.
        match text
            .split_once(':')
            .map(|(scheme, rest)| (scheme, rest.strip_prefix("//").unwrap_or(rest)))
        {
            Some(("unix", path)) if !path.is_empty() => Ok(Self::Unix(path.into())),
            Some(("tcp" | "tcp4" | "tcp6", address)) => host_and_port(address).map(Self::Tcp),
            Some(("udp" | "udp4" | "udp6", address)) => host_and_port(address).map(Self::Udp),
            Some(("ws", address)) => {
                host_and_port(address.trim_end_matches('/')).map(Self::WebSocket)
            }
            _ => Err(format!(
                "{text:?} is not unix:PATH, tcp:[HOST:]PORT, udp:[HOST:]PORT or ws:[HOST:]PORT"
            )),
        }
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
            Self::Tcp(address) => write!(f, "tcp:{address}"),
            Self::Udp(address) => write!(f, "udp:{address}"),
            Self::WebSocket(address) => write!(f, "ws:{address}"),
        }
    }
}

impl Endpoint {
    /// With a relative path taken from `folder`.
    pub fn relative_to(self, folder: &Path) -> Self {
        if let Self::Unix(path) = self { Self::Unix(folder.join(path)) } else { self }
    }

    pub fn cannot_listen(&self, error: &io::Error) -> Error {
        Error::input(format_args!("cannot listen on {self}: {error}"))
    }
}

pub trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {
    /// Takes it from the runtime, so that what arrives wakes no thread.
    fn unwatch(self: Box<Self>) -> io::Result<Box<dyn Unwatched>>;
}

/// A stream whose calls never block, and never wait either.
pub trait Unwatched: io::Read + io::Write + Send {
    fn watch(self: Box<Self>) -> io::Result<Stream>;
}

macro_rules! duplex {
    ($($watched:ty, $unwatched:ty;)*) => {$(
        impl Duplex for $watched {
            fn unwatch(self: Box<Self>) -> io::Result<Box<dyn Unwatched>> {
                Ok(Box::new(self.into_std()?))
            }
        }

        impl Unwatched for $unwatched {
            fn watch(self: Box<Self>) -> io::Result<Stream> {
                Ok(Box::new(<$watched>::from_std(*self)?))
            }
        }
    )*};
}

duplex! {
    TcpStream, std::net::TcpStream;
    UnixStream, std::os::unix::net::UnixStream;
}

pub type Stream = Box<dyn Duplex>;

/// The two ends of a connection, as NFD writes them.
#[derive(Debug, Clone)]
pub struct Ends {
    pub remote: String,
    pub local: String,
    /// Whether it is a stream within this machine.
    pub is_local: bool,
}

impl Ends {
    pub fn udp(local: SocketAddr, remote: SocketAddr) -> Self {
        Self { remote: face_uri("udp", remote), local: face_uri("udp", local), is_local: false }
    }
}

pub(crate) fn face_uri(protocol: &str, address: SocketAddr) -> String {
    format!("{protocol}{}://{address}", if address.is_ipv6() { 6 } else { 4 })
}

/// The kernel grants no more than its own limit.
pub(crate) fn enlarge_buffers(socket: &impl AsFd) {
    let (socket, size) = (socket2::SockRef::from(socket), 4 << 20);
    let _ = (socket.set_recv_buffer_size(size), socket.set_send_buffer_size(size));
}

/// A socket on a free port, which others can reach only if `peer` is on another machine.
pub(crate) fn udp_toward(peer: SocketAddr) -> io::Result<UdpSocket> {
    let any: IpAddr =
        if peer.is_ipv6() { Ipv6Addr::UNSPECIFIED.into() } else { Ipv4Addr::UNSPECIFIED.into() };
    let socket =
        std::net::UdpSocket::bind((if peer.ip().is_loopback() { peer.ip() } else { any }, 0))?;
    socket.set_nonblocking(true)?;
    UdpSocket::from_std(socket)
}

fn tcp(stream: TcpStream) -> io::Result<(Stream, Ends)> {
    stream.set_nodelay(true)?;
    let addresses = [stream.peer_addr()?, stream.local_addr()?];
    let [remote, local] = addresses.map(|address| face_uri("tcp", address));
    let is_local = addresses.iter().all(|address| address.ip().to_canonical().is_loopback());
    Ok((Box::new(stream), Ends { remote, local, is_local }))
}

fn unix(stream: UnixStream, path: &Path) -> (Stream, Ends) {
    let (remote, local) = (format!("fd://{}", stream.as_raw_fd()), unix_uri(path));
    (Box::new(stream), Ends { remote, local, is_local: true })
}

fn unix_uri(path: &Path) -> String {
    format!("unix://{}", std::path::absolute(path).as_deref().unwrap_or(path).display())
}

pub async fn connect(endpoint: &Endpoint) -> io::Result<Stream> {
    connect_with_ends(endpoint).await.map(|connection| connection.0)
}

pub(crate) async fn connect_with_ends(endpoint: &Endpoint) -> io::Result<(Stream, Ends)> {
    match endpoint {
        Endpoint::Unix(path) => Ok(unix(UnixStream::connect(path).await?, path)),
        Endpoint::Tcp(address) => {
            tcp(tokio::time::timeout(Duration::from_secs(2), TcpStream::connect(address)).await??)
        }
        Endpoint::Udp(_) | Endpoint::WebSocket(_) => Err(ErrorKind::Unsupported.into()),
    }
}

enum Socket {
    Unix(UnixListener, PathBuf),
    Tcp(TcpListener),
}

/// A Unix socket is for its owner only, and is removed when this is dropped.
pub struct Listener {
    socket: Socket,
    endpoint: Endpoint,
}

impl Listener {
    pub async fn bind(endpoint: &Endpoint) -> Result<Self> {
        Self::try_bind(endpoint).await.map_err(|error| endpoint.cannot_listen(&error))
    }

    /// Takes over a socket that was bound before the runtime began.
    pub fn from_tcp(socket: std::net::TcpListener) -> io::Result<Self> {
        socket.set_nonblocking(true)?;
        let endpoint = Endpoint::Tcp(socket.local_addr()?.to_string());
        Ok(Self { socket: Socket::Tcp(TcpListener::from_std(socket)?), endpoint })
    }

    async fn try_bind(endpoint: &Endpoint) -> io::Result<Self> {
        match endpoint {
            Endpoint::Unix(path) => {
                // A killed process leaves its socket behind. Any other file is not ours to remove.
                let is_socket =
                    std::fs::symlink_metadata(path).is_ok_and(|it| it.file_type().is_socket());
                if is_socket
                    && connect(endpoint)
                        .await
                        .is_err_and(|it| it.kind() == ErrorKind::ConnectionRefused)
                {
                    std::fs::remove_file(path)?;
                }
                let socket =
                    socket2::Socket::new(socket2::Domain::UNIX, socket2::Type::STREAM, None)?;
                socket.bind(&socket2::SockAddr::unix(path)?)?;
                // No one can connect before `listen`, so there is no moment at which others may.
                std::fs::set_permissions(path, PermissionsExt::from_mode(0o600))?;
                socket.listen(128)?;
                socket.set_nonblocking(true)?;
                Ok(Self {
                    socket: Socket::Unix(UnixListener::from_std(socket.into())?, path.clone()),
                    endpoint: endpoint.clone(),
                })
            }
            Endpoint::Tcp(address) => {
                let socket = TcpListener::bind(address).await?;
                Ok(Self {
                    endpoint: Endpoint::Tcp(socket.local_addr()?.to_string()),
                    socket: Socket::Tcp(socket),
                })
            }
            Endpoint::Udp(_) | Endpoint::WebSocket(_) => Err(ErrorKind::Unsupported.into()),
        }
    }

    pub fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    pub(crate) fn face_uri(&self) -> String {
        match &self.socket {
            Socket::Unix(_, path) => unix_uri(path),
            Socket::Tcp(socket) => {
                socket.local_addr().map_or(String::new(), |it| face_uri("tcp", it))
            }
        }
    }

    pub async fn accept(&self) -> Stream {
        self.accept_with_ends().await.0
    }

    /// Waits out errors, such as having no file descriptor to spare.
    pub(crate) async fn accept_with_ends(&self) -> (Stream, Ends) {
        loop {
            let accepted = match &self.socket {
                Socket::Unix(socket, path) => socket.accept().await.map(|it| unix(it.0, path)),
                Socket::Tcp(socket) => socket.accept().await.and_then(|it| tcp(it.0)),
            };
            match accepted {
                Ok(stream) => return stream,
                Err(_) => tokio::time::sleep(Duration::from_millis(100)).await,
            }
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        if let Endpoint::Unix(path) = &self.endpoint {
            let _ = std::fs::remove_file(path);
        }
    }
}
