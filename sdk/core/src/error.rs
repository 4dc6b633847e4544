//! Coded errors: what a failed transaction or query tells its sender.

use std::any::Any;
use std::fmt::{self, Display};

/// The result of a handler or an effect.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A number within a codespace. The constants are the Cosmos SDK's, which clients know.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Code {
    codespace: &'static str,
    number: u32,
    text: &'static str,
}

macro_rules! codes {
    ($($name:ident = $codespace:literal $number:literal $text:literal,)*) => {
        impl Code {$(
            #[doc = concat!("`", $codespace, "` ", $number, ": ", $text, ".")]
            pub const $name: Self = Self { codespace: $codespace, number: $number, text: $text };
        )*}

        impl Code {
            /// Every code that the SDK itself gives.
            #[doc(hidden)]
            pub const ALL: &[Self] = &[$(Self::$name),*];
            /// The names of those constants, in the same order.
            #[doc(hidden)]
            pub const NAMES: &[&str] = &[$(stringify!($name)),*];
        }
    };
}

codes! {
    TX_DECODE = "sdk" 2 "tx parse error",
    UNAUTHORIZED = "sdk" 4 "unauthorized",
    INSUFFICIENT_FUNDS = "sdk" 5 "insufficient funds",
    UNKNOWN_REQUEST = "sdk" 6 "unknown request",
    INVALID_ADDRESS = "sdk" 7 "invalid address",
    INVALID_PUBKEY = "sdk" 8 "invalid pubkey",
    UNKNOWN_ADDRESS = "sdk" 9 "unknown address",
    INVALID_COINS = "sdk" 10 "invalid coins",
    OUT_OF_GAS = "sdk" 11 "out of gas",
    MEMO_TOO_LARGE = "sdk" 12 "memo too large",
    INSUFFICIENT_FEE = "sdk" 13 "insufficient fee",
    TOO_MANY_SIGNATURES = "sdk" 14 "maximum number of signatures exceeded",
    NO_SIGNATURES = "sdk" 15 "no signatures supplied",
    INVALID_REQUEST = "sdk" 18 "invalid request",
    MEMPOOL_FULL = "sdk" 20 "mempool is full",
    TX_TOO_LARGE = "sdk" 21 "tx too large",
    KEY_NOT_FOUND = "sdk" 22 "key not found",
    INVALID_HEIGHT = "sdk" 26 "invalid height",
    INVALID_TYPE = "sdk" 29 "invalid type",
    TX_TIMEOUT_HEIGHT = "sdk" 30 "tx timeout height",
    UNKNOWN_EXTENSION_OPTIONS = "sdk" 31 "unknown extension options",
    WRONG_SEQUENCE = "sdk" 32 "incorrect account sequence",
    LOGIC = "sdk" 35 "internal logic error",
    CONFLICT = "sdk" 36 "conflict",
    NOT_SUPPORTED = "sdk" 37 "feature not supported",
    NOT_FOUND = "sdk" 38 "not found",
    INVALID_GAS_LIMIT = "sdk" 41 "invalid gas limit",
    TX_TIMEOUT = "sdk" 42 "tx timeout",
    INTERNAL = "undefined" 1 "internal",
    PANIC = "undefined" 111222 "panic",
}

impl Code {
    #[doc(hidden)]
    pub const fn of_module(codespace: &'static str, number: u32) -> Self {
        Self { codespace, number, text: "" }
    }

    /// The name of the module that defines this code, or `sdk`.
    pub const fn codespace(self) -> &'static str {
        self.codespace
    }

    /// The number, which is never 0.
    pub const fn number(self) -> u32 {
        self.number
    }

    /// An error with this code, and a detail that says what was wrong with which value.
    pub fn because(self, detail: impl Display) -> Error {
        Error(Box::new(Failure { code: self, detail: detail.to_string(), typed: None }))
    }
}

impl Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.codespace, self.number)
    }
}

/// A coded failure. Make one with [`Code::because`], or with `?` from a [`ModuleError`].
///
/// It displays as the log of a result does: the detail, then the code's own text if it has one.
pub struct Error(Box<Failure>);

struct Failure {
    code: Code,
    detail: String,
    typed: Option<Box<dyn Any + Send + Sync>>,
}

impl Error {
    /// The code that the sender gets.
    pub fn code(&self) -> Code {
        self.0.code
    }

    /// What was wrong, without the code's own text.
    pub fn detail(&self) -> &str {
        &self.0.detail
    }

    /// The module's typed error that this came from, if it is an `E`.
    pub fn downcast_ref<E: ModuleError>(&self) -> Option<&E> {
        self.0.typed.as_ref()?.downcast_ref()
    }

    /// Puts `context: ` before the detail.
    #[must_use]
    pub fn context(mut self, context: impl Display) -> Self {
        self.0.detail = format!("{context}: {}", self.0.detail);
        self
    }

    pub(crate) fn with_detail(mut self, detail: String) -> Self {
        self.0.detail = detail;
        self
    }

    pub(crate) fn from_panic(payload: &(dyn Any + Send)) -> Self {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or_else(|| payload.downcast_ref::<&str>().copied());
        Code::PANIC.because(format_args!("recovered: {}", text.unwrap_or("no message")))
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.code.text {
            "" => f.write_str(&self.0.detail),
            text => write!(f, "{}: {text}", self.0.detail),
        }
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{}] {self}", self.0.code)
    }
}

impl std::error::Error for Error {}

/// [`Error::context`], for a result.
pub trait ErrorContext {
    /// Puts `context: ` before the detail of an error.
    #[must_use]
    fn context(self, context: impl Display) -> Self;
}

impl<T> ErrorContext for Result<T> {
    fn context(self, context: impl Display) -> Self {
        self.map_err(|error| error.context(context))
    }
}

/// A module's own errors. Derive it, and name the type in the module's `errors(..)`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a module's error type",
    note = "put `#[derive(Debug, ModuleError)]` on it, and `#[code(N, \"text\")]` on each variant"
)]
pub trait ModuleError: Display + Send + Sync + 'static {
    /// Each number that the type takes in its module's codespace, with the variant's name.
    const CODES: &'static [(u32, &'static str)];

    /// The code of this value.
    fn code(&self) -> Code;
}

/// Ties an error type to the module that lists it.
#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "no module lists `{Self}` as its errors, so its codes have no codespace",
    note = "add `errors({Self})` to the `#[module(..)]` attribute"
)]
pub trait Codespace {
    const NAME: &'static str;
}

impl<E: ModuleError> From<E> for Error {
    fn from(typed: E) -> Self {
        let mut error = typed.code().because(&typed);
        error.0.typed = Some(Box::new(typed));
        error
    }
}

/// Returns `Err(error.into())` unless a condition holds. In place of the error it takes a [`Code`]
/// and a detail to format.
///
/// ```
/// # use orrery::{Code, Result, ensure};
/// fn half(n: u64) -> Result<u64> {
///     ensure!(n % 2 == 0, Code::INVALID_REQUEST, "{n} is odd");
///     Ok(n / 2)
/// }
/// assert_eq!(half(3).unwrap_err().to_string(), "3 is odd: invalid request");
/// ```
#[macro_export]
macro_rules! ensure {
    ($condition:expr, $error:expr $(,)?) => {
        let holds: bool = $condition;
        if !holds {
            return ::core::result::Result::Err(::core::convert::From::from($error));
        }
    };
    ($condition:expr, $code:expr, $($detail:tt)+) => {
        $crate::ensure!($condition, $crate::Code::because($code, ::core::format_args!($($detail)+)));
    };
}

/// [`ensure!`] with [`Code::INVALID_REQUEST`], which is the code of most faults of a field.
///
/// ```
/// # use orrery::{Result, require};
/// fn check(seats: u64) -> Result<()> {
///     require!(seats <= 100, "seats: {seats} is over 100");
///     Ok(())
/// }
/// assert_eq!(check(101).unwrap_err().to_string(), "seats: 101 is over 100: invalid request");
/// ```
#[macro_export]
macro_rules! require {
    ($condition:expr, $($detail:tt)+) => {{
        $crate::ensure!($condition, $crate::Code::INVALID_REQUEST, $($detail)+);
    }};
}

/// Returns `Err(error.into())`. In place of the error it takes a [`Code`] and a detail to format.
///
/// ```
/// # use orrery::{Code, Result, bail};
/// fn owner(found: Option<u64>, name: &str) -> Result<u64> {
///     let Some(owner) = found else { bail!(Code::NOT_FOUND, "nobody owns {name}") };
///     Ok(owner)
/// }
/// assert_eq!(owner(None, "pie").unwrap_err().to_string(), "nobody owns pie: not found");
/// ```
#[macro_export]
macro_rules! bail {
    ($error:expr $(,)?) => {
        return ::core::result::Result::Err(::core::convert::From::from($error))
    };
    ($code:expr, $($detail:tt)+) => {
        $crate::bail!($crate::Code::because($code, ::core::format_args!($($detail)+)))
    };
}

/// Text from a sender, quoted and cut short, so that it can stand in an error.
pub(crate) struct Quoted<'a>(pub &'a str);

impl Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 140;
        let shown = &self.0[..self.0.floor_char_boundary(SHOWN)];
        write!(f, "{shown:?}{}", if shown.len() < self.0.len() { "..." } else { "" })
    }
}
