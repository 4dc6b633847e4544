//! Why the index gives no answer.

/// Why the index gives no answer. Each message has the remedy.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The answer may lie in heights that the index does not have yet.
    #[error(
        "the index is still importing heights {from} to {to}; try again later, or search other heights"
    )]
    Importing {
        /// The first of them.
        from: i64,
        /// The last.
        to: i64,
    },
    /// A search or its page is over a limit.
    #[error("{0}")]
    TooBroad(String),
    /// The caller's input makes no sense.
    #[error("{0}")]
    Invalid(String),
    /// The database cannot be read or written.
    #[error("{0}")]
    Storage(String),
}

pub(crate) type Result<T> = std::result::Result<T, Error>;
