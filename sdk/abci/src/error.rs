//! What can go wrong on either end of an ABCI socket.

use std::io;

use crate::Endpoint;

/// A failure of the [`Server`](crate::Server) or the [`Client`](crate::Client).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The text is not an [`Endpoint`].
    #[error("{0:?} is not an ABCI address; write tcp://HOST:PORT or unix://PATH")]
    InvalidEndpoint(String),
    /// Something else listens at the endpoint.
    #[error(
        "{0} is already in use; stop the program that listens there, or choose another address"
    )]
    InUse(Endpoint),
    /// The operating system refused to listen at the endpoint.
    #[error("cannot listen on {0}: {1}")]
    Listen(Endpoint, io::Error),
    /// Nothing answered at the endpoint.
    #[error("cannot connect to {0}: {1}")]
    Connect(Endpoint, io::Error),
    /// The application unwound with this reason, and the server stopped.
    #[error("{0}")]
    Halted(String),
    /// A frame was longer than the cap.
    #[error(
        "an ABCI message of {size} bytes exceeds max_frame_bytes, which is {cap}; raise that setting"
    )]
    #[non_exhaustive]
    FrameTooLarge {
        /// The length that the frame declared.
        size: u64,
        /// The cap in force.
        cap: usize,
    },
    /// The other end sent something that ABCI does not allow.
    #[error("{0}")]
    Protocol(String),
    /// The server answered with an Exception.
    #[error("the application raised an exception: {0}")]
    Exception(String),
    /// The connection broke.
    #[error("the ABCI connection failed: {0}")]
    Io(#[from] io::Error),
}
