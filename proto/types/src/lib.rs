//! The Cosmos wire types, and their JSON form.
//!
//! The modules hold one generated type for each message that chains share, by protobuf package.
//! Each is [`Described`], as are the types that `orrery-build` makes for a module. A [`Schema`] joins
//! their descriptors, and converts any of them to and from JSON.
//!
//! Consensus depends on these codecs. They are deterministic, take time and memory in proportion to
//! their input, and answer any input with a value or an error.
//!
//! ```
//! use orrery_proto::cosmos::bank::v1beta1::MsgSend;
//! use orrery_proto::prost::Message;
//! use orrery_proto::{Described, Schema};
//!
//! let schema = Schema::shared(&[MsgSend::files()])?;
//! let json = r#"{"fromAddress": "alice", "amount": [{"denom": "stake", "amount": 5}]}"#;
//! let bytes = schema.from_json(MsgSend::FULL_NAME, json).expect("the JSON is a MsgSend");
//! assert_eq!(MsgSend::decode(bytes.as_slice())?.amount[0].amount, "5");
//! assert_eq!(schema.to_json(MsgSend::FULL_NAME, &bytes)?["from_address"], "alice");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![deny(clippy::float_arithmetic, clippy::iter_over_hash_type)]

mod admitted;
mod amino;
mod described;
mod error;
mod json;
mod number;
mod scan;
mod schema;
mod table;
mod time;
mod wire;

#[doc(hidden)]
pub use admitted::Admitted;
pub use described::Described;
pub use error::{CodecError, JsonFault, SchemaError};
#[doc(hidden)]
pub use json::json_members;
#[doc(hidden)]
pub use number::Number;
pub use prost;
#[doc(hidden)]
pub use prost_reflect;
#[doc(hidden)]
pub use prost_types;
pub use prost_types::{Any, Duration, Timestamp};
#[doc(hidden)]
pub use schema::comment;
pub use schema::{Schema, Shape};
#[doc(hidden)]
pub use table::is_operator;

/// How deep messages may nest. The outermost one, an `Any` and its payload each count as a level.
#[doc(hidden)]
pub const MAX_DEPTH: usize = 32;
/// The most fields that a message may declare.
const MAX_FIELDS: usize = 256;
/// The most faults that [`Schema::from_json`] lists. One more entry then counts the rest.
const MAX_JSON_FAULTS: usize = 100;

include!(concat!(env!("OUT_DIR"), "/orrery.rs"));
