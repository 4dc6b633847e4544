use std::marker::PhantomData;
use std::ops::RangeBounds;

use super::{Collection, Cursor, Shown, show_key, show_value};
use crate::codec::{
    Key, KeyPrefix, Layout, Value, decode_key, decode_value, encode_key, encode_value,
};
use crate::context::Access;
use crate::effects::Store;
use crate::error::{Code, Result};
use crate::types::Profile;

/// Values by key, in the order of the keys.
pub struct Map<M, K, V> {
    /// The prefix byte, and for a part of a larger collection a second byte.
    head: [u8; 2],
    head_len: usize,
    types: PhantomData<fn(M, K) -> V>,
}

impl<M, K, V> Map<M, K, V> {
    #[doc(hidden)]
    pub const fn __declare(prefix: u8) -> Self {
        Self { head: [prefix, 0], head_len: 1, types: PhantomData }
    }

    pub(super) const fn part_of(prefix: u8, part: u8) -> Self {
        Self { head: [prefix, part], head_len: 2, types: PhantomData }
    }

    /// The same entries, read and written with another type of value. A migration's test stores old
    /// values with it, and a step that is no longer the last one migrates to it.
    pub const fn stored_as<W>(&self) -> Map<M, K, W> {
        Map { head: self.head, head_len: self.head_len, types: PhantomData }
    }

    pub(super) fn head(&self) -> &[u8] {
        &self.head[..self.head_len]
    }
}

impl<M, K: Key, V: Value> Map<M, K, V> {
    /// The value at a key.
    pub fn get(&self, fx: &impl Store<M>, key: &K) -> Result<Option<V>> {
        self.read(fx.access(), key)
    }

    /// The value at a key, or the default if there is none.
    pub fn get_or_default(&self, fx: &impl Store<M>, key: &K) -> Result<V>
    where
        V: Default,
    {
        self.get(fx, key).map(Option::unwrap_or_default)
    }

    /// The value at a key that a query asks for. If there is none, the error is `sdk` 22, and
    /// names the key after `what`, as in `order 7 not found`.
    pub fn find(&self, fx: &impl Store<M>, key: &K, what: &str) -> Result<V> {
        let missing = || Code::KEY_NOT_FOUND.because(format_args!("{what} {key:?} not found"));
        self.get(fx, key)?.ok_or_else(missing)
    }

    pub(super) fn read(&self, state: Access<'_>, key: &K) -> Result<Option<V>> {
        state.get(&encode_key(self.head(), key, true), |value| decode_value(value, state.profile()))
    }

    /// Whether a key has a value.
    pub fn contains(&self, fx: &impl Store<M>, key: &K) -> Result<bool> {
        Ok(fx.access().get(&encode_key(self.head(), key, true), |_| Some(()))?.is_some())
    }

    /// Sets the value at a key.
    pub fn set(&self, fx: &mut impl Store<M>, key: &K, value: &V) -> Result<()> {
        fx.access().set(&encode_key(self.head(), key, true), encode_value(value))
    }

    /// Removes a key, whether or not it is there.
    pub fn remove(&self, fx: &mut impl Store<M>, key: &K) -> Result<()> {
        fx.access().delete(&encode_key(self.head(), key, true))
    }

    /// Sets the value at a key, or removes the key if the value is the default, which
    /// [`get_or_default`](Self::get_or_default) then gives. So no zero or empty list is stored.
    pub fn set_or_remove(&self, fx: &mut impl Store<M>, key: &K, value: &V) -> Result<()>
    where
        V: Default + PartialEq,
    {
        if *value == V::default() { self.remove(fx, key) } else { self.set(fx, key, value) }
    }

    /// Removes the entries whose tuple keys begin with `prefix`.
    pub fn remove_prefixed(
        &self,
        fx: &mut impl Store<M>,
        prefix: &impl KeyPrefix<K>,
    ) -> Result<()> {
        self.prefixed(prefix).keys().to_vec(fx)?.iter().try_for_each(|key| self.remove(fx, key))
    }

    /// Every entry.
    pub fn all(&self) -> Cursor<M, (K, V)> {
        self.range(..)
    }

    /// The entries whose keys lie in a range.
    pub fn range(&self, keys: impl RangeBounds<K>) -> Cursor<M, (K, V)> {
        self.range_as(keys, decode_entry)
    }

    /// The entries whose tuple keys begin with `prefix`.
    pub fn prefixed(&self, prefix: &impl KeyPrefix<K>) -> Cursor<M, (K, V)> {
        self.prefixed_as(prefix, decode_entry)
    }

    pub(super) fn range_as<T>(&self, keys: impl RangeBounds<K>, decode: Decode<T>) -> Cursor<M, T> {
        let encode = |key| encode_key(self.head(), key, true);
        let cursor = self.prefixed_as(&(), decode);
        cursor.between(keys.start_bound().map(encode), keys.end_bound().map(encode))
    }

    /// The entries whose tuple keys have their first part in a range.
    pub(super) fn first_part_within_as<P: KeyPrefix<K>, T>(
        &self,
        parts: impl RangeBounds<P>,
        decode: Decode<T>,
    ) -> Cursor<M, T> {
        let encode = |part| encode_key(self.head(), part, false);
        let cursor = self.prefixed_as(&(), decode);
        cursor.between_prefixes(parts.start_bound().map(encode), parts.end_bound().map(encode))
    }

    pub(super) fn prefixed_as<T>(&self, prefix: &impl Key, decode: Decode<T>) -> Cursor<M, T> {
        let is_key = |key: &[u8], profile: &Profile| decode_key::<K>(key, profile).is_some();
        Cursor::new(encode_key(self.head(), prefix, false), self.head_len, decode, is_key)
    }
}

/// Reads an entry, given its stored key and the part of that after its collection's head. `Ok(None)`
/// says that the bytes are not of the collection's types.
pub(super) type Decode<T> = fn(Access<'_>, &[u8], &[u8]) -> Result<Option<T>>;

pub(super) fn decode_item<V: Value>(
    state: Access<'_>,
    stored: &[u8],
    _: &[u8],
) -> Result<Option<V>> {
    state.get(stored, |value| decode_value(value, state.profile()))
}

fn decode_entry<K: Key, V: Value>(
    state: Access<'_>,
    stored: &[u8],
    key: &[u8],
) -> Result<Option<(K, V)>> {
    Ok(decode_key(key, state.profile()).zip(decode_item(state, stored, key)?))
}

impl<M, K: Key, V: Value> Collection<M> for Map<M, K, V> {
    fn show(key: &[u8], value: &[u8], profile: &Profile) -> Shown {
        (show_key::<K>(key, profile), show_value::<V>(value, profile))
    }

    fn layout() -> Layout {
        Layout::new("Map").key::<K>("key").value::<V>("value")
    }
}
