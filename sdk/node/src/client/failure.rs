//! Why a client command failed.

use std::fmt;

use super::output::printable;

pub(super) type Result<T> = std::result::Result<T, Failure>;

/// A message for the user. It is safe to print, whatever the chain put in it.
#[derive(Debug)]
pub(crate) struct Failure(String);

impl Failure {
    pub(super) fn new(message: impl fmt::Display) -> Self {
        Self(message.to_string())
    }

    /// Puts `context: ` before the message.
    pub(super) fn within(self, context: impl fmt::Display) -> Self {
        Self(format!("{context}: {}", self.0))
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(&self.0))
    }
}

impl std::error::Error for Failure {}

impl From<orrery::Error> for Failure {
    fn from(error: orrery::Error) -> Self {
        Self::new(error.detail())
    }
}

macro_rules! from_display {
    ($($error:ty),*) => {$(
        impl From<$error> for Failure {
            fn from(error: $error) -> Self {
                Self::new(error)
            }
        }
    )*};
}

from_display!(
    orrery::proto::CodecError,
    orrery_client::Error,
    orrery_client::RpcError,
    orrery_client::keys::KeyError
);

/// Returns a [`Failure`] with this message.
macro_rules! fail {
    ($($message:tt)*) => {
        return Err($crate::client::failure::Failure::new(format_args!($($message)*)))
    };
}

pub(super) use fail;
