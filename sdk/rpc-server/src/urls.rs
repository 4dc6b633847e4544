//! Lets URLs be typed as CometBFT's manual types them.
//!
//! `curl 'localhost:26657/abci_query?path="/store"'` sends the quotes as they are. Go takes that and
//! hyper does not, so they are percent-encoded on the way in.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, BytesMut};
use orrery_gateway::Stream;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

const GET: &[u8] = b"GET /";

/// Where the input is. A request starts with the connection, or after a response. Neither JSON nor
/// a WebSocket frame can begin with `GET /`, so nothing but a URL is ever changed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Escaper {
    Method(usize),
    Url,
    Elsewhere,
}

impl Escaper {
    pub(crate) const START: Self = Self::Method(0);

    pub(crate) fn escape(&mut self, mut input: &[u8], output: &mut BytesMut) {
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

pub(crate) struct Connection {
    stream: Stream,
    escaper: Escaper,
    escaped: BytesMut,
}

impl Connection {
    pub(crate) fn new(stream: Stream) -> Self {
        Self { stream, escaper: Escaper::START, escaped: BytesMut::new() }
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
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
