//! A body for the refusal of a request that is not valid HTTP, such as one with a bare `>` in its URL.
//!
//! hyper refuses such a request itself, with a status alone, and has no way to add to that. No
//! other error on this port has an empty body, so the refusal is known as it is written.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tonic::Status;

use super::error_json;
use crate::listener::{MAX_HEADER_BYTES, Stream};

const EMPTY: &str = "content-length: 0\r\n";

/// A connection on which hyper's own refusals get a body.
pub(super) struct Explained(pub(super) Stream);

/// What to send in place of `written`, if that is one of hyper's refusals.
fn explained(written: &[u8]) -> Option<String> {
    let status = match written.strip_prefix(b"HTTP/1.1 ")?.first_chunk()? {
        b"400" => Status::invalid_argument(
            "the request is not valid HTTP; in a URL, write \" as %22, < as %3C, > as %3E and a \
             space as %20",
        ),
        b"414" | b"431" => Status::resource_exhausted(format!(
            "headers: over this node's limit of {MAX_HEADER_BYTES} bytes, or too many"
        )),
        _ => return None,
    };
    let (before, after) = str::from_utf8(written).ok()?.split_once(EMPTY)?;
    let body = error_json(&status);
    let length = body.len();
    Some(format!(
        "{before}content-type: application/json\r\ncontent-length: {length}\r\n{after}{body}"
    ))
}

impl AsyncWrite for Explained {
    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        pieces: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let stream = Pin::new(&mut self.0);
        if let [head] = pieces
            && let Some(refusal) = explained(head)
        {
            // The connection closes next, so a client that does not read loses only this.
            ready!(stream.poll_write(cx, refusal.as_bytes()))?;
            return Poll::Ready(Ok(head.len()));
        }
        stream.poll_write_vectored(cx, pieces)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(bytes)])
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(cx)
    }
}

impl AsyncRead for Explained {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        into: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_read(cx, into)
    }
}
