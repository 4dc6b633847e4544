use super::map::decode_item;
use super::{Collection, Cursor, Map, Shown};
use crate::codec::{Key, KeyPrefix, Layout, decode_key};
use crate::context::Access;
use crate::effects::{Mandate, Store};
use crate::error::Result;
use crate::types::{Address, Profile};

/// [`Mandate`]s by key. No other collection can hold one.
pub struct Mandates<M, K>(Map<M, K, Address>);

impl<M, K> Mandates<M, K> {
    #[doc(hidden)]
    pub const fn __declare(prefix: u8) -> Self {
        Self(Map::__declare(prefix))
    }
}

impl<M, K: Key> Mandates<M, K> {
    /// The mandate at a key.
    pub fn get(&self, fx: &impl Store<M>, key: &K) -> Result<Option<Mandate<M>>> {
        Ok(self.0.get(fx, key)?.map(Mandate::of))
    }

    /// Keeps a mandate at a key.
    pub fn set(&self, fx: &mut impl Store<M>, key: &K, mandate: &Mandate<M>) -> Result<()> {
        self.0.set(fx, key, &mandate.address())
    }

    /// Gives up the mandate at a key, whether or not there is one.
    pub fn remove(&self, fx: &mut impl Store<M>, key: &K) -> Result<()> {
        self.0.remove(fx, key)
    }

    /// Every entry.
    pub fn all(&self) -> Cursor<M, (K, Mandate<M>)> {
        self.0.range_as(.., decode_entry)
    }

    /// The entries whose tuple keys begin with `prefix`.
    pub fn prefixed(&self, prefix: &impl KeyPrefix<K>) -> Cursor<M, (K, Mandate<M>)> {
        self.0.prefixed_as(prefix, decode_entry)
    }
}

fn decode_entry<M, K: Key>(
    state: Access<'_>,
    stored: &[u8],
    key: &[u8],
) -> Result<Option<(K, Mandate<M>)>> {
    Ok(decode_key(key, state.profile()).zip(decode_item(state, stored, key)?.map(Mandate::of)))
}

impl<M, K: Key> Collection<M> for Mandates<M, K> {
    fn show(key: &[u8], value: &[u8], profile: &Profile) -> Shown {
        Map::<M, K, Address>::show(key, value, profile)
    }

    fn layout() -> Layout {
        Layout::new("Mandates").key::<K>("key")
    }
}
