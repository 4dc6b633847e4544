//! Typed state. A module declares each collection in its `impl`, with a prefix byte of its own:
//!
//! ```
//! use orrery::prelude::*;
//!
//! pub struct Scores;
//!
//! #[module(name = "scores")]
//! impl Scores {
//!     #[state(1)]
//!     const POINTS: Map<Self, (u32, Address), u64>;
//!
//!     fn total(fx: &impl Store<Self>, season: u32) -> Result<u64> {
//!         Self::POINTS.prefixed(&season).iter(fx).map(|entry| Ok(entry?.1)).sum()
//!     }
//! }
//! ```
//!
//! Reading takes `&impl Store<Self>` and writing takes `&mut impl Store<Self>`.

mod array;
mod cursor;
mod indexed_map;
mod list;
mod mandates;
mod map;
mod migrate;
mod page;
mod raw_map;
mod schedule;
mod set;
mod var;

pub use array::Array;
pub use cursor::Cursor;
pub use indexed_map::{HasIndex, Index, IndexedMap, Indexes};
pub use list::List;
pub use mandates::Mandates;
pub use map::Map;
pub use orrery_macros::Index;
pub use page::Page;
pub use raw_map::RawMap;
pub use schedule::Schedule;
pub use set::Set;
pub use var::{Sequence, Var};

use crate::codec::{Key, Layout, Value, decode_key, decode_value};
use crate::types::Profile;

/// An entry for people to read: its key and its value, or `None` for what does not decode.
pub(crate) type Shown = (Option<String>, Option<String>);

/// What `#[state]` can declare.
#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a collection of module `{M}`",
    note = "write `Self` as the first type argument, as in `Map<Self, K, V>`",
    note = "the collections are Var, Map, Set, Array, List, Sequence, IndexedMap, Schedule and RawMap"
)]
pub trait Collection<M> {
    /// Whether its keys lack the prefix byte, so that it takes all of the module's keys.
    const RAW: bool = false;

    /// Decodes an entry, whose key comes without the prefix byte.
    fn show(key: &[u8], value: &[u8], profile: &Profile) -> Shown;

    /// The types that it stores.
    fn layout() -> Layout;
}

fn show_key<K: Key>(key: &[u8], profile: &Profile) -> Option<String> {
    decode_key::<K>(key, profile).map(|key| format!("[{key:?}]"))
}

fn show_value<V: Value>(value: &[u8], profile: &Profile) -> Option<String> {
    decode_value::<V>(value, profile).map(|value| format!("{value:?}"))
}
