//! The Cosmos wire types and the descriptor-driven codecs of Orrery.

mod described;

pub use described::Described;
pub use prost;
pub use prost_reflect;
#[doc(hidden)]
pub use prost_types;
pub use prost_types::{Any, Duration, Timestamp};

include!(concat!(env!("OUT_DIR"), "/orrery.rs"));
