//! Accepts connections, and lets URLs be typed as CometBFT's manual types them.
//!
//! `curl 'localhost:26657/abci_query?path="/store"'` sends the quotes as they are. Go takes that and
//! hyper does not, so they are percent-encoded on the way in.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// The most open connections. Any more wait their turn.
const MAX_CONNECTIONS: usize = 900;
const GET: &[u8] = b"GET /";

pub(in crate::embedded) struct Listener {
    socket: TcpListener,
    places: Arc<Semaphore>,
}

impl Listener {
    pub(in crate::embedded) fn new(socket: std::net::TcpListener) -> io::Result<Self> {
        socket.set_nonblocking(true)?;
        Ok(Self { socket: socket.try_into()?, places: Semaphore::new(MAX_CONNECTIONS).into() })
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
        let position = Position::Method(0);
        (Connection { stream, position, escaped: BytesMut::new(), _place: place }, address)
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }
}

/// Where the input is. A request starts with the connection, or after a response. Neither JSON nor
/// a WebSocket frame can begin with `GET /`, so nothing but a URL is ever changed.
#[derive(Clone, Copy, PartialEq)]
enum Position {
    Method(usize),
    Url,
    Elsewhere,
}

pub(in crate::embedded) struct Connection {
    stream: TcpStream,
    position: Position,
    escaped: BytesMut,
    _place: OwnedSemaphorePermit,
}

impl Connection {
    fn escape(&mut self, mut input: &[u8]) {
        while self.position != Position::Elsewhere
            && let Some(&byte) = input.split_off_first()
        {
            self.position = match self.position {
                Position::Method(seen) if GET[seen] != byte => Position::Elsewhere,
                Position::Method(seen) if seen + 1 < GET.len() => Position::Method(seen + 1),
                _ if byte.is_ascii_whitespace() => Position::Elsewhere,
                _ => Position::Url,
            };
            if self.position == Position::Url && b"\"<>".contains(&byte) {
                self.escaped.extend_from_slice(format!("%{byte:02X}").as_bytes());
            } else {
                self.escaped.extend_from_slice(&[byte]);
            }
        }
        self.escaped.extend_from_slice(input);
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        output: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.escaped.is_empty() {
            let start = output.filled().len();
            ready!(Pin::new(&mut self.stream).poll_read(context, output))?;
            if self.position == Position::Elsewhere {
                return Poll::Ready(Ok(()));
            }
            self.escape(&output.filled()[start..]);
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
            self.position = Position::Method(0);
        }
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
