//! Protobuf's JSON form, as the Cosmos SDK's REST server and genesis files use it.

mod quote;
mod read;
mod syntax;
mod write;

pub(crate) use quote::quote;
pub use syntax::json_members;

/// The key under which an `Any` gives its type URL.
const TYPE_KEY: &str = "@type";
/// The key under which an `Any` holds a payload that has a JSON form of its own, such as a time.
const VALUE_KEY: &str = "value";
