use std::marker::PhantomData;
use std::ops::RangeBounds;

use super::{Collection, Cursor, Shown};
use crate::codec::Layout;
use crate::context::Access;
use crate::effects::Store;
use crate::error::Result;
use crate::types::Profile;

/// Keys and values stored verbatim, for protocols that fix their bytes. Neither may be empty.
///
/// Its keys have no prefix byte, so it must be its module's only collection.
pub struct RawMap<M>(PhantomData<fn(M)>);

type Entry = (Vec<u8>, Vec<u8>);

impl<M> RawMap<M> {
    #[doc(hidden)]
    pub const fn __declare(_prefix: u8) -> Self {
        Self(PhantomData)
    }

    /// The value at a key.
    pub fn get(&self, fx: &impl Store<M>, key: &[u8]) -> Result<Option<Vec<u8>>> {
        fx.access().get(key, |value| Some(value.to_vec()))
    }

    /// Sets the value at a key.
    pub fn set(&self, fx: &mut impl Store<M>, key: &[u8], value: &[u8]) -> Result<()> {
        fx.access().set(key, value.to_vec())
    }

    /// Removes a key, whether or not it is there.
    pub fn remove(&self, fx: &mut impl Store<M>, key: &[u8]) -> Result<()> {
        fx.access().delete(key)
    }

    /// Every entry.
    pub fn all(&self) -> Cursor<M, Entry> {
        self.prefixed(&[])
    }

    /// The entries whose keys lie in a range.
    pub fn range(&self, keys: impl RangeBounds<Vec<u8>>) -> Cursor<M, Entry> {
        self.all().between(keys.start_bound().cloned(), keys.end_bound().cloned())
    }

    /// The entries whose keys begin with these bytes.
    pub fn prefixed(&self, prefix: &[u8]) -> Cursor<M, Entry> {
        Cursor::new(prefix.to_vec(), 0, copy_entry, |_, _| true)
    }
}

fn copy_entry(state: Access<'_>, key: &[u8], _: &[u8]) -> Result<Option<Entry>> {
    state.get(key, |value| Some((key.to_vec(), value.to_vec())))
}

impl<M> Collection<M> for RawMap<M> {
    const RAW: bool = true;

    fn show(key: &[u8], value: &[u8], _: &Profile) -> Shown {
        (
            Some(format!("[\"{}\"]", key.escape_ascii())),
            Some(format!("\"{}\"", value.escape_ascii())),
        )
    }

    fn layout() -> Layout {
        Layout::new("RawMap")
    }
}
