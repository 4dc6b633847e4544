//! Why an engine could not start, or stopped.

use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

/// A failure of an engine. Each prints as one line.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file could not be read or written.
    #[error("{}: {}", .0.display(), .1)]
    File(PathBuf, io::Error),
    /// A file's contents are wrong.
    #[error("{}: {}", .0.display(), .1)]
    Invalid(PathBuf, String),
    /// The chain id is empty, too long or unprintable.
    #[error(
        "{0:?} is not a chain id; use 1 to 50 bytes, without control characters or outer spaces"
    )]
    ChainId(String),
    /// There is no CometBFT to run. The text says where it was looked for.
    #[error("no CometBFT was found {0}; install it with `go install github.com/cometbft/cometbft/cmd/cometbft@{version}`", version = crate::COMETBFT_VERSION)]
    NotFound(String),
    /// The CometBFT at this path is not a release that the application can speak to.
    #[error("{} is CometBFT {:?}, and 0.38 to 0.40 is needed", .0.display(), .1)]
    Version(PathBuf, String),
    /// Something else listens at an address that the engine needs.
    #[error("{0} is already in use; stop the program that listens there, or choose another port")]
    InUse(SocketAddr),
    /// The operating system refused to listen at the address.
    #[error("cannot listen on {0}: {1}")]
    Listen(SocketAddr, io::Error),
    /// Another process has the block store open.
    #[error("{} is locked; stop the node that uses it, or choose another home", .0.display())]
    Locked(PathBuf),
    /// The block store failed.
    #[error("the block store failed: {0}")]
    Store(String),
    /// The application gave this reason for not going on.
    #[error("{0}")]
    Halted(String),
    /// The application and the blocks disagree, or the application broke a rule of ABCI.
    #[error("{0}")]
    Chain(String),
    /// CometBFT exited, or its consensus failed.
    #[error("CometBFT {reason}{}", log.as_ref().map(|log| format!("; its log is {}", log.display())).unwrap_or_default())]
    CometBft {
        /// What happened, with the last error that it logged.
        reason: String,
        /// Its log file, if it has one.
        log: Option<PathBuf>,
    },
}

impl Error {
    pub(crate) fn file(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |error| Self::File(path.to_owned(), error)
    }

    pub(crate) fn listen(address: SocketAddr) -> impl FnOnce(io::Error) -> Self {
        move |error| match error.kind() {
            io::ErrorKind::AddrInUse => Self::InUse(address),
            _ => Self::Listen(address, error),
        }
    }
}
