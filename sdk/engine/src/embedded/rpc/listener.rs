//! Accepts connections, and lets URLs be typed as CometBFT's manual types them.
//!
//! `curl 'localhost:26657/abci_query?path="/store"'` sends the quotes as they are. Go takes that and
//! hyper does not, so they are percent-encoded on the way in.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, Sleep, sleep};

/// The most open connections. Any more wait their turn.
const MAX_CONNECTIONS: usize = 900;
/// A connection is closed once it has taken nothing from us for this long: it is idle, slow to
/// send its request, or not reading.
pub(in crate::embedded) const MAX_SILENCE: Duration = Duration::from_secs(60);
const GET: &[u8] = b"GET /";

pub(in crate::embedded) struct Listener {
    socket: TcpListener,
    places: Arc<Semaphore>,
    silence: Duration,
}

impl Listener {
    pub(in crate::embedded) fn new(
        socket: std::net::TcpListener,
        silence: Duration,
    ) -> io::Result<Self> {
        socket.set_nonblocking(true)?;
        Ok(Self {
            socket: socket.try_into()?,
            places: Semaphore::new(MAX_CONNECTIONS).into(),
            silence,
        })
    }
}

impl axum::serve::Listener for Listener {
    type Io = Connection;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Connection, SocketAddr) {
        let place =
            self.places.clone().acquire_owned().await.expect("nothing closes the semaphore");
        let (stream, address) = axum::serve::Listener::accept(&mut self.socket).await;
        // Without it the connection is only slower.
        let _ = stream.set_nodelay(true);
        let connection = Connection {
            stream,
            escaper: Escaper::START,
            escaped: BytesMut::new(),
            silence: self.silence,
            deadline: Box::pin(sleep(self.silence)),
            _place: place,
        };
        (connection, address)
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }
}

/// Where the input is. A request starts with the connection, or after a response. Neither JSON nor
/// a WebSocket frame can begin with `GET /`, so nothing but a URL is ever changed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Escaper {
    Method(usize),
    Url,
    Elsewhere,
}

impl Escaper {
    pub(super) const START: Self = Self::Method(0);

    pub(super) fn escape(&mut self, mut input: &[u8], output: &mut BytesMut) {
        while *self != Self::Elsewhere
            && let Some(&byte) = input.split_off_first()
        {
            *self = match *self {
                Self::Method(seen) if GET[seen] != byte => Self::Elsewhere,
                Self::Method(seen) if seen + 1 < GET.len() => Self::Method(seen + 1),
                _ if byte.is_ascii_whitespace() => Self::Elsewhere,
                _ => Self::Url,
            };
            if *self == Self::Url && b"\"<>".contains(&byte) {
                output.extend_from_slice(format!("%{byte:02X}").as_bytes());
            } else {
                output.extend_from_slice(&[byte]);
            }
        }
        output.extend_from_slice(input);
    }
}

pub(in crate::embedded) struct Connection {
    stream: TcpStream,
    escaper: Escaper,
    escaped: BytesMut,
    silence: Duration,
    deadline: Pin<Box<Sleep>>,
    _place: OwnedSemaphorePermit,
}

impl Connection {
    fn check_deadline(&mut self, context: &mut Context<'_>) -> io::Result<()> {
        match self.deadline.as_mut().poll(context) {
            Poll::Ready(()) => Err(io::ErrorKind::TimedOut.into()),
            Poll::Pending => Ok(()),
        }
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        output: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.check_deadline(context)?;
        if self.escaped.is_empty() {
            let start = output.filled().len();
            ready!(Pin::new(&mut self.stream).poll_read(context, output))?;
            if self.escaper == Escaper::Elsewhere {
                return Poll::Ready(Ok(()));
            }
            let Self { escaper, escaped, .. } = &mut *self;
            escaper.escape(&output.filled()[start..], escaped);
            output.set_filled(start);
        }
        let length = self.escaped.len().min(output.remaining());
        output.put_slice(&self.escaped[..length]);
        self.escaped.advance(length);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        // On a WebSocket the two directions are independent, and what we write says nothing of the input.
        if bytes.starts_with(b"HTTP/") {
            self.escaper = Escaper::START;
        }
        self.check_deadline(context)?;
        let written = ready!(Pin::new(&mut self.stream).poll_write(context, bytes));
        let deadline = Instant::now() + self.silence;
        self.deadline.as_mut().reset(deadline);
        Poll::Ready(written)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    use super::*;

    #[tokio::test]
    async fn a_client_that_stalls_in_either_direction_loses_its_place() {
        let socket = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let address = socket.local_addr().unwrap();
        let mut listener = Listener::new(socket, Duration::from_millis(50)).unwrap();
        for reads in [true, false] {
            let mut client = TcpStream::connect(address).await.unwrap();
            client.write_all(b"GET /status").await.unwrap();
            let (mut connection, _) = axum::serve::Listener::accept(&mut listener).await;
            assert_eq!(listener.places.available_permits(), MAX_CONNECTIONS - 1);
            let error = if reads {
                connection.read_to_end(&mut Vec::new()).await.unwrap_err()
            } else {
                connection.write_all(&vec![0; 64 << 20]).await.unwrap_err()
            };
            assert_eq!(error.kind(), io::ErrorKind::TimedOut);
        }
    }
}
