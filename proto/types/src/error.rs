//! What can be wrong with a schema, with protobuf bytes, and with JSON.

use std::fmt;

use crate::MAX_DEPTH;

/// How many characters of a bad value an error quotes.
const MAX_QUOTED_CHARS: usize = 100;

/// A set of .proto files that can't serve as one chain's schema.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct SchemaError(pub(crate) String);

/// Why protobuf bytes were refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CodecError {
    /// The bytes are not an encoding of the message.
    #[error("malformed {name}: {reason}")]
    #[non_exhaustive]
    Malformed {
        /// The full name of the message, or of its field.
        name: String,
        /// What is wrong with it.
        reason: &'static str,
    },
    /// The message has no field with this number.
    #[error("{message} has no field number {number}")]
    #[non_exhaustive]
    UnknownField {
        /// The message's full name.
        message: String,
        /// The number on the wire.
        number: u32,
    },
    /// The schema has no message of this name or type URL.
    #[error("unable to resolve type URL {0}")]
    UnknownType(String),
    /// Messages nest more than 32 deep. The outermost one, an `Any` and its payload each count.
    #[error("messages nest more than {MAX_DEPTH} deep")]
    TooDeep,
    /// The JSON would be longer than the caller allows.
    #[doc(hidden)]
    #[error("its JSON would be over the limit of {0} bytes")]
    TooLong(usize),
    /// The field is a floating-point number, which nodes might not agree on.
    #[error(
        "{0} is a floating-point field, which has no JSON form here: make it an integer or a string"
    )]
    Float(String),
    /// An amino JSON signature would not cover this part of the transaction.
    #[error("amino JSON cannot sign {0}: sign in direct mode")]
    NotAmino(String),
}

impl CodecError {
    pub(crate) fn unknown_type(name: &[u8]) -> Self {
        Self::UnknownType(printable(&String::from_utf8_lossy(name)))
    }
}

/// One mistake in a JSON document.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct JsonFault {
    /// Where it is, such as `balances[2].coins[0].amount`. Empty for the document as a whole.
    pub path: String,
    /// What is wrong there.
    pub message: String,
}

impl fmt::Display for JsonFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.path.as_str() {
            "" => f.write_str(&self.message),
            path => write!(f, "{path}: {}", self.message),
        }
    }
}

impl std::error::Error for JsonFault {}

/// The start of someone else's text, with nothing that a terminal would obey.
pub(crate) fn printable(text: &str) -> String {
    let mut chars = text.chars();
    let mut shown = String::new();
    for c in chars.by_ref().take(MAX_QUOTED_CHARS) {
        if c.is_control() { shown.extend(c.escape_default()) } else { shown.push(c) }
    }
    if chars.next().is_some() {
        shown.push_str("...");
    }
    shown
}
