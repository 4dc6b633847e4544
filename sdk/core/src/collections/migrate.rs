//! Changing the type of a collection's values in place, from a `#[migrate]` function.

use std::ops::Bound::{Excluded, Included};

use super::indexed_map::VALUES;
use super::{Array, IndexedMap, Indexes, List, Map, RawMap, Schedule, Var};
use crate::codec::{Key, VALUE_TAG, Value};
use crate::effects::Store;
use crate::error::Result;

impl<M, K: Key, V: Value> Map<M, K, V> {
    /// Reads each value as an `Old`, and stores what `convert` makes of it. It holds one at a time.
    pub fn migrate<Old: Value>(
        &self,
        fx: &mut impl Store<M>,
        mut convert: impl FnMut(Old) -> Result<V>,
    ) -> Result<()> {
        let mut entries = self.stored_as::<Old>().all();
        while let Some((key, old)) = entries.next(fx)? {
            let new = convert(old).map_err(|error| error.context(format_args!("at {key:?}")))?;
            self.set(fx, &key, &new)?;
        }
        Ok(())
    }
}

impl<M, K: Key, V: Value, I: Indexes<Value = V>> IndexedMap<M, K, V, I> {
    /// As [`Map::migrate`], and then [`reindex`](Self::reindex).
    pub fn migrate<Old: Value>(
        &self,
        fx: &mut impl Store<M>,
        convert: impl FnMut(Old) -> Result<V>,
    ) -> Result<()> {
        self.values.migrate(fx, convert)?;
        self.reindex(fx)
    }

    /// As [`Map::stored_as`]. What is written through it is in no index until `reindex`.
    pub const fn stored_as<W>(&self) -> Map<M, K, W> {
        self.values.stored_as()
    }

    /// Makes the indexes agree with the values, after one was added, removed or changed. It writes
    /// only the rows that differ.
    pub fn reindex(&self, fx: &mut impl Store<M>) -> Result<()> {
        let stored = RawMap::<M>::__declare(0);
        // No map has so many indexes that the last part is in use.
        let indexes =
            (Included(vec![self.prefix, VALUES + 1]), Excluded(vec![self.prefix, u8::MAX]));
        let mut rows = stored.range(indexes);
        while let Some((row, _)) = rows.next(fx)? {
            let is_current = match I::target::<K>(row[1], &row[2..], fx.access().profile()) {
                Some(key) => self.rows(&key, self.get(fx, &key)?.as_ref()).contains(&row),
                None => false,
            };
            if !is_current {
                stored.remove(fx, &row)?;
            }
        }
        let mut entries = self.all();
        while let Some((key, value)) = entries.next(fx)? {
            for row in self.rows(&key, Some(&value)) {
                if stored.get(fx, &row)?.is_none() {
                    stored.set(fx, &row, &[VALUE_TAG])?;
                }
            }
        }
        Ok(())
    }
}

impl<M, V: Value> Var<M, V> {
    /// As [`Map::migrate`]. An unset variable stays unset.
    pub fn migrate<Old: Value>(
        &self,
        fx: &mut impl Store<M>,
        convert: impl FnMut(Old) -> Result<V>,
    ) -> Result<()> {
        self.0.migrate(fx, convert)
    }

    /// As [`Map::stored_as`].
    pub const fn stored_as<W>(&self) -> Var<M, W> {
        Var(self.0.stored_as())
    }
}

impl<M, V: Value> List<M, V> {
    /// As [`Map::migrate`].
    pub fn migrate<Old: Value>(
        &self,
        fx: &mut impl Store<M>,
        convert: impl FnMut(Old) -> Result<V>,
    ) -> Result<()> {
        self.items.migrate(fx, convert)
    }

    /// As [`Map::stored_as`].
    pub fn stored_as<W>(&self) -> List<M, W> {
        List::__declare(self.items.head()[0])
    }
}

impl<M, V: Value> Array<M, V> {
    /// As [`Map::migrate`].
    pub fn migrate<Old: Value>(
        &self,
        fx: &mut impl Store<M>,
        convert: impl FnMut(Old) -> Result<V>,
    ) -> Result<()> {
        self.0.migrate(fx, convert)
    }

    /// As [`Map::stored_as`].
    pub fn stored_as<W>(&self) -> Array<M, W> {
        Array(self.0.stored_as())
    }
}

impl<M, At: Key, K: Key, V: Value> Schedule<M, At, K, V> {
    /// As [`Map::migrate`].
    pub fn migrate<Old: Value>(
        &self,
        fx: &mut impl Store<M>,
        convert: impl FnMut(Old) -> Result<V>,
    ) -> Result<()> {
        self.0.migrate(fx, convert)
    }

    /// As [`Map::stored_as`].
    pub const fn stored_as<W>(&self) -> Schedule<M, At, K, W> {
        Schedule(self.0.stored_as())
    }
}
