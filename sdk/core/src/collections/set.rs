use std::ops::RangeBounds;

use super::{Collection, Cursor, Map, Shown};
use crate::codec::{Key, KeyPrefix, Layout, decode_key};
use crate::context::Access;
use crate::effects::Store;
use crate::error::Result;
use crate::types::Profile;

/// Keys without values, in order.
pub struct Set<M, K>(Map<M, K, ()>);

impl<M, K> Set<M, K> {
    #[doc(hidden)]
    pub const fn __declare(prefix: u8) -> Self {
        Self(Map::__declare(prefix))
    }
}

impl<M, K: Key> Set<M, K> {
    /// Whether a key is in the set.
    pub fn contains(&self, fx: &impl Store<M>, key: &K) -> Result<bool> {
        self.0.contains(fx, key)
    }

    /// Adds a key, whether or not it is there.
    pub fn insert(&self, fx: &mut impl Store<M>, key: &K) -> Result<()> {
        self.0.set(fx, key, &())
    }

    /// Removes a key, whether or not it is there.
    pub fn remove(&self, fx: &mut impl Store<M>, key: &K) -> Result<()> {
        self.0.remove(fx, key)
    }

    /// Every key.
    pub fn all(&self) -> Cursor<M, K> {
        self.range(..)
    }

    /// The keys in a range.
    pub fn range(&self, keys: impl RangeBounds<K>) -> Cursor<M, K> {
        self.0.range_as(keys, decode_member)
    }

    /// The tuple keys that begin with `prefix`.
    pub fn prefixed(&self, prefix: &impl KeyPrefix<K>) -> Cursor<M, K> {
        self.0.prefixed_as(prefix, decode_member)
    }
}

fn decode_member<K: Key>(state: Access<'_>, _: &[u8], key: &[u8]) -> Result<Option<K>> {
    Ok(decode_key(key, state.profile()))
}

impl<M, K: Key> Collection<M> for Set<M, K> {
    fn show(key: &[u8], value: &[u8], profile: &Profile) -> Shown {
        Map::<M, K, ()>::show(key, value, profile)
    }

    fn layout() -> Layout {
        Layout::new("Set").key::<K>("key")
    }
}
