//! Listening on TCP or on a unix socket.

use std::os::unix::fs::FileTypeExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, io};

use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite};

use crate::{Endpoint, Error};

/// CometBFT's connections may be silent for good, so only a probe can tell that its machine has
/// gone. Without one, each such loss would take four of the server's connections with it.
const KEEPALIVE: TcpKeepalive =
    TcpKeepalive::new().with_time(Duration::from_secs(60)).with_interval(Duration::from_secs(20));

pub(crate) trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Duplex for T {}

pub(crate) type Socket = Box<dyn Duplex>;

/// A listening socket that needs no runtime yet.
pub(crate) enum Bound {
    Tcp(std::net::TcpListener),
    Unix(UnixListener, SocketFile),
}

impl Bound {
    /// Binds, and gives the endpoint with the port that the system chose, if it was asked to.
    pub(crate) fn new(endpoint: &Endpoint) -> Result<(Self, Endpoint), Error> {
        let bind = || match endpoint {
            Endpoint::Tcp(address) => {
                let listener = std::net::TcpListener::bind(address)?;
                listener.set_nonblocking(true)?;
                let actual = Endpoint::Tcp(listener.local_addr()?.to_string());
                Ok((Self::Tcp(listener), actual))
            }
            Endpoint::Unix(path) => {
                remove_if_stale(path)?;
                let listener = UnixListener::bind(path)?;
                let file = SocketFile(path.clone());
                listener.set_nonblocking(true)?;
                Ok((Self::Unix(listener, file), endpoint.clone()))
            }
        };
        bind().map_err(|error: io::Error| match error.kind() {
            io::ErrorKind::AddrInUse => Error::InUse(endpoint.clone()),
            _ => Error::Listen(endpoint.clone(), error),
        })
    }

    pub(crate) fn register(self) -> io::Result<Listener> {
        Ok(match self {
            Self::Tcp(listener) => Listener::Tcp(listener.try_into()?),
            Self::Unix(listener, file) => {
                Listener::Unix { _file: file, socket: listener.try_into()? }
            }
        })
    }
}

pub(crate) enum Listener {
    Tcp(tokio::net::TcpListener),
    // The file goes first: once the socket is closed, the path may be a successor's.
    Unix { _file: SocketFile, socket: tokio::net::UnixListener },
}

impl Listener {
    pub(crate) async fn accept(&self) -> io::Result<Socket> {
        Ok(match self {
            Self::Tcp(listener) => {
                let (stream, _) = listener.accept().await?;
                stream.set_nodelay(true)?;
                SockRef::from(&stream).set_tcp_keepalive(&KEEPALIVE)?;
                Box::new(stream)
            }
            Self::Unix { socket, .. } => Box::new(socket.accept().await?.0),
        })
    }
}

/// Removes the socket's file when the server is done with it.
pub(crate) struct SocketFile(PathBuf);

impl Drop for SocketFile {
    fn drop(&mut self) {
        // If this fails, the next start finds the file stale.
        let _ = fs::remove_file(&self.0);
    }
}

/// A killed server leaves its socket's file behind. Only a socket that refuses connections is removed.
fn remove_if_stale(path: &Path) -> io::Result<()> {
    let Ok(metadata) = fs::symlink_metadata(path) else { return Ok(()) };
    if !metadata.file_type().is_socket() {
        return Err(io::Error::other("a file that is not a socket is there; choose another path"));
    }
    match UnixStream::connect(path) {
        Err(error) if error.kind() == io::ErrorKind::ConnectionRefused => fs::remove_file(path),
        _ => Ok(()),
    }
}
