//! Why a client command failed.

use std::fmt;
use std::process::ExitCode;

use super::output::printable;

pub(crate) type Result<T> = std::result::Result<T, Failure>;

/// A message for the user. It is safe to print, whatever the chain put in it.
#[derive(Debug)]
pub(crate) struct Failure {
    message: String,
    status: u8,
    is_reported: bool,
}

impl Failure {
    pub(crate) fn new(message: impl fmt::Display) -> Self {
        Self { message: message.to_string(), status: 1, is_reported: false }
    }

    /// Puts `context: ` before the message.
    pub(crate) fn within(self, context: impl fmt::Display) -> Self {
        Self { message: format!("{context}: {}", self.message), ..self }
    }

    /// Puts `; advice` after the message.
    pub(crate) fn advising(self, advice: impl fmt::Display) -> Self {
        Self { message: format!("{}; {advice}", self.message), ..self }
    }

    /// Marks it as a mistake in the command line.
    pub(crate) fn in_usage(self) -> Self {
        Self { status: 2, ..self }
    }

    /// Marks it as printed already, in a form that nothing may follow.
    pub(crate) fn reported(self) -> Self {
        Self { is_reported: true, ..self }
    }

    pub(crate) fn is_reported(&self) -> bool {
        self.is_reported
    }

    /// Rewrites the message.
    pub(crate) fn map(self, rewrite: impl FnOnce(&str) -> String) -> Self {
        Self { message: rewrite(&self.message), ..self }
    }

    /// The program's exit status.
    pub(crate) fn status(&self) -> ExitCode {
        self.status.into()
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(&self.message))
    }
}

impl std::error::Error for Failure {}

impl From<orrery::Error> for Failure {
    fn from(error: orrery::Error) -> Self {
        Self::new(error.detail())
    }
}

impl From<orrery_client::Error> for Failure {
    fn from(error: orrery_client::Error) -> Self {
        // A script that repeats what failed must be able to tell what may not have.
        let is_open = matches!(error, orrery_client::Error::Unconfirmed { .. });
        Self { status: if is_open { 3 } else { 1 }, ..Self::new(error) }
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

from_display!(orrery::proto::CodecError, orrery_client::RpcError, orrery_client::keys::KeyError);

/// Returns a [`Failure`] with this message.
macro_rules! fail {
    ($($message:tt)*) => {
        return Err($crate::terminal::failure::Failure::new(format_args!($($message)*)))
    };
}

pub(crate) use fail;
