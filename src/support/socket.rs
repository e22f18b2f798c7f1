//! Unix and TCP streams behind one kind of address.

use std::fmt;
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream, UnixListener, UnixStream};

use crate::error::{Error, Result};

/// `unix:PATH`, `tcp:[HOST:]PORT` or `udp:[HOST:]PORT`. Without a host it is on loopback.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Endpoint {
    Unix(PathBuf),
    Tcp(String),
    Udp(String),
}

/// `HOST:PORT` from `[HOST:]PORT`. An IPv6 address stands in brackets.
pub(crate) fn host_and_port(text: &str) -> Result<String, String> {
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
            _ => Err(format!("{text:?} is not unix:PATH, tcp:[HOST:]PORT or udp:[HOST:]PORT")),
        }
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
            Self::Tcp(address) => write!(f, "tcp:{address}"),
            Self::Udp(address) => write!(f, "udp:{address}"),
        }
    }
}

impl Endpoint {
    /// With a relative path taken from `folder`.
    pub(crate) fn relative_to(self, folder: &Path) -> Self {
        if let Self::Unix(path) = self { Self::Unix(folder.join(path)) } else { self }
    }

    pub(crate) fn cannot_listen(&self, error: &io::Error) -> Error {
        Error::input(format_args!("cannot listen on {self}: {error}"))
    }
}

pub(crate) trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Duplex for T {}

pub(crate) type Stream = Box<dyn Duplex>;

fn tcp(stream: TcpStream) -> io::Result<Stream> {
    stream.set_nodelay(true)?;
    Ok(Box::new(stream))
}

pub(crate) async fn connect(endpoint: &Endpoint) -> io::Result<Stream> {
    match endpoint {
        Endpoint::Unix(path) => Ok(Box::new(UnixStream::connect(path).await?)),
        Endpoint::Tcp(address) => {
            tcp(tokio::time::timeout(Duration::from_secs(2), TcpStream::connect(address)).await??)
        }
        Endpoint::Udp(_) => Err(ErrorKind::Unsupported.into()),
    }
}

enum Socket {
    Unix(UnixListener),
    Tcp(TcpListener),
}

/// A Unix socket is for its owner only, and is removed when this is dropped.
pub(crate) struct Listener {
    socket: Socket,
    endpoint: Endpoint,
}

impl Listener {
    pub(crate) async fn bind(endpoint: &Endpoint) -> Result<Self> {
        Self::try_bind(endpoint).await.map_err(|error| endpoint.cannot_listen(&error))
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
                    socket: Socket::Unix(UnixListener::from_std(socket.into())?),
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
            Endpoint::Udp(_) => Err(ErrorKind::Unsupported.into()),
        }
    }

    pub(crate) fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    /// Waits out errors, such as having no file descriptor to spare.
    pub(crate) async fn accept(&self) -> Stream {
        loop {
            let accepted = match &self.socket {
                Socket::Unix(socket) => socket.accept().await.map(|it| Box::new(it.0) as Stream),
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
