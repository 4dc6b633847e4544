//! A coded failure as a client sees it, and what a test expects of one.

use std::fmt::{self, Display};

use orrery::{Code, Error, ModuleError};

/// Why a transaction or a query failed.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Failure {
    /// The module that defines the code, or `sdk`.
    pub codespace: String,
    /// The code, which is never 0.
    pub code: u32,
    /// The chain's reason.
    pub log: String,
}

/// An error that a test expects: a [`Code`], or a module's typed error, whose text must match too.
///
/// `Kind` only tells the two apart, and is inferred.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an error that a test can expect",
    note = "pass a value of a `ModuleError` type, or a code such as `Code::UNAUTHORIZED`"
)]
pub trait Expected<Kind> {
    /// The code, and what the log must contain.
    #[doc(hidden)]
    fn parts(&self) -> (Code, String);
}

impl Expected<Code> for Code {
    fn parts(&self) -> (Code, String) {
        (*self, String::new())
    }
}

impl<E: ModuleError> Expected<Error> for E {
    fn parts(&self) -> (Code, String) {
        (self.code(), self.to_string())
    }
}

impl Failure {
    pub(crate) fn of(codespace: &str, code: u32, log: &str) -> Option<Self> {
        (code != 0).then(|| Self { codespace: codespace.into(), code, log: log.into() })
    }

    /// Whether it is this error.
    pub fn is<K>(&self, expected: impl Expected<K>) -> bool {
        let (code, text) = expected.parts();
        (&*self.codespace, self.code) == (code.codespace(), code.number())
            && self.log.contains(&text)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let code = error.code();
        Self { codespace: code.codespace().into(), code: code.number(), log: error.to_string() }
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{} {}] {}", self.codespace, self.code, self.log)
    }
}

impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl std::error::Error for Failure {}
