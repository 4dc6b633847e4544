//! Why an app cannot start or go on.

use std::fmt::{self, Display};

use orrery_store::{Fault, HeightError};

const MAX_LISTED: usize = 1000;

/// Why an app cannot start or go on. It never becomes a transaction's result.
#[derive(Clone, PartialEq, Eq)]
pub struct Halt {
    kind: HaltKind,
    message: String,
}

/// The kind of a [`Halt`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum HaltKind {
    /// The modules do not fit together.
    Assembly,
    /// The genesis is invalid.
    Genesis,
    /// The store failed, or holds something undecodable.
    Storage,
    /// A block function, an export or an invariant failed.
    Module,
    /// This program is not the one that the chain needs at this height.
    Upgrade,
    /// The operator asked to stop at this height.
    Requested,
    /// A request came out of turn, or for a height that the store lacks.
    Protocol,
}

impl Halt {
    pub(crate) fn new(kind: HaltKind, message: impl Display) -> Self {
        Self { kind, message: message.to_string() }
    }

    /// A halt for several faults, one on each line. Past [`MAX_LISTED`] it counts them.
    pub(crate) fn listing(
        kind: HaltKind,
        title: &str,
        faults: impl IntoIterator<Item = String>,
    ) -> Self {
        let mut faults = faults.into_iter();
        let mut listed: Vec<_> = faults.by_ref().take(MAX_LISTED).collect();
        let rest = faults.count();
        listed.extend((rest > 0).then(|| format!("and {rest} more faults")));
        match &listed[..] {
            [only] => Self::new(kind, format_args!("{title}: {only}")),
            several => Self::new(kind, format_args!("{title}:\n  {}", several.join("\n  "))),
        }
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> HaltKind {
        self.kind
    }
}

impl Display for Halt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

// `main` and `unwrap` print this, and the message is what helps.
impl fmt::Debug for Halt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl std::error::Error for Halt {}

impl From<Fault> for Halt {
    fn from(fault: Fault) -> Self {
        Self::new(HaltKind::Storage, fault)
    }
}

impl From<HeightError> for Halt {
    fn from(error: HeightError) -> Self {
        match error {
            HeightError::Fault(fault) => fault.into(),
            absent => Self::new(HaltKind::Protocol, absent),
        }
    }
}
