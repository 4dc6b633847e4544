use std::marker::PhantomData;
use std::ops::RangeBounds;

use super::{Collection, Cursor, Map, Shown, show_key, show_value};
use crate::codec::{Key, KeyPrefix, Layout, VALUE_TAG, Value, decode_key, encode_key};
use crate::context::Access;
use crate::effects::Store;
use crate::error::Result;
use crate::types::Profile;

/// The part that holds the values. Index number N, from 1, is part N.
pub(super) const VALUES: u8 = 0;

/// A second way to find the values of an [`IndexedMap`]. Many values may share one key.
///
/// Derive it for a key that is made of the value's fields, or of what its methods give.
pub trait Index: 'static {
    /// What the map holds.
    type Value;
    /// What to find it by.
    type Key: Key;

    /// The key of a value.
    fn key(value: &Self::Value) -> Self::Key;
}

/// One [`Index`], or a tuple of up to four. Their order is part of the stored format.
pub trait Indexes: 'static {
    /// What they all index.
    type Value;

    /// For each index, its part number and then the value's key in it.
    #[doc(hidden)]
    fn heads(value: &Self::Value) -> Vec<Vec<u8>>;

    #[doc(hidden)]
    fn show<K: Key>(part: u8, key: &[u8], profile: &Profile) -> Option<String>;

    /// The key of the entry to which a row of an index leads.
    #[doc(hidden)]
    fn target<K: Key>(part: u8, row: &[u8], profile: &Profile) -> Option<K>;

    #[doc(hidden)]
    fn add_to(layout: Layout) -> Layout;
}

/// Says that these [`Indexes`] include `I`. The compiler finds `At`.
#[diagnostic::on_unimplemented(
    message = "this map has no index `{I}`",
    note = "list it in the last type argument of the `IndexedMap`"
)]
pub trait HasIndex<I, At> {
    #[doc(hidden)]
    const PART: u8;
}

impl<I: Index> Indexes for I {
    type Value = I::Value;

    fn heads(value: &I::Value) -> Vec<Vec<u8>> {
        vec![encode_key(&[1], &I::key(value), false)]
    }

    fn show<K: Key>(part: u8, key: &[u8], profile: &Profile) -> Option<String> {
        (part == 1).then(|| show_key::<(I::Key, K)>(key, profile))?
    }

    fn target<K: Key>(part: u8, row: &[u8], profile: &Profile) -> Option<K> {
        decode_key::<(I::Key, K)>(row, profile).filter(|_| part == 1).map(|(_, key)| key)
    }

    fn add_to(layout: Layout) -> Layout {
        layout.index::<I, I::Key>()
    }
}

impl<I: Index> HasIndex<I, ()> for I {
    const PART: u8 = 1;
}

macro_rules! tuples {
    ($(($($index:ident $part:literal),*))*) => {$(
        impl<V, $($index: Index<Value = V>),*> Indexes for ($($index),*) {
            type Value = V;

            fn heads(value: &V) -> Vec<Vec<u8>> {
                vec![$(encode_key(&[$part], &$index::key(value), false)),*]
            }

            fn show<K: Key>(part: u8, key: &[u8], profile: &Profile) -> Option<String> {
                match part {
                    $($part => show_key::<($index::Key, K)>(key, profile),)*
                    _ => None,
                }
            }

            fn target<K: Key>(part: u8, row: &[u8], profile: &Profile) -> Option<K> {
                match part {
                    $($part => <$index as Indexes>::target(1, row, profile),)*
                    _ => None,
                }
            }

            fn add_to(layout: Layout) -> Layout {
                layout$(.index::<$index, $index::Key>())*
            }
        }

        tuples!(@members ($($index),*) $($index $part)*);
    )*};
    (@members $all:tt $($index:ident $part:literal)*) => {$(tuples!(@member $all $index $part);)*};
    (@member ($($all:ident),*) $index:ident $part:literal) => {
        impl<$($all),*> HasIndex<$index, [(); $part]> for ($($all),*) {
            const PART: u8 = $part;
        }
    };
}

tuples!((A 1, B 2) (A 1, B 2, C 3) (A 1, B 2, C 3, D 4));

/// A [`Map`] whose values can also be found by the indexes `I`, which it keeps in step.
///
/// ```
/// use orrery::prelude::*;
///
/// #[derive(Debug, Value)]
/// struct Ticket {
///     holder: Address,
/// }
///
/// #[derive(Index)]
/// #[index(Ticket, holder: Address)]
/// struct ByHolder;
///
/// pub struct Raffle;
///
/// #[module(name = "raffle")]
/// impl Raffle {
///     #[state(1)]
///     const TICKETS: IndexedMap<Self, u64, Ticket, ByHolder>;
///
///     fn numbers(fx: &impl Store<Self>, holder: &Address) -> Result<Vec<u64>> {
///         Self::TICKETS.by(ByHolder, holder).iter(fx).map(|entry| Ok(entry?.0)).collect()
///     }
/// }
/// ```
pub struct IndexedMap<M, K, V, I> {
    pub(super) prefix: u8,
    pub(super) values: Map<M, K, V>,
    indexes: PhantomData<fn(I)>,
}

impl<M, K, V, I> IndexedMap<M, K, V, I> {
    #[doc(hidden)]
    pub const fn __declare(prefix: u8) -> Self {
        Self { prefix, values: Map::part_of(prefix, VALUES), indexes: PhantomData }
    }
}

impl<M, K: Key, V: Value, I: Indexes<Value = V>> IndexedMap<M, K, V, I> {
    /// The value at a key.
    pub fn get(&self, fx: &impl Store<M>, key: &K) -> Result<Option<V>> {
        self.values.get(fx, key)
    }

    /// The value at a key that a query asks for, or `sdk` 22, as with [`Map::find`].
    pub fn find(&self, fx: &impl Store<M>, key: &K, what: &str) -> Result<V> {
        self.values.find(fx, key, what)
    }

    /// Whether a key has a value.
    pub fn contains(&self, fx: &impl Store<M>, key: &K) -> Result<bool> {
        self.values.contains(fx, key)
    }

    /// Sets the value at a key.
    pub fn set(&self, fx: &mut impl Store<M>, key: &K, value: &V) -> Result<()> {
        let old = self.rows(key, self.get(fx, key)?.as_ref());
        let new = self.rows(key, Some(value));
        let savepoint = fx.access().cx.savepoint();
        let written =
            self.move_rows(fx.access(), &old, &new).and_then(|()| self.values.set(fx, key, value));
        // A key or value that is too long must not leave the indexes half changed.
        written.inspect_err(|_| fx.access().cx.rollback(savepoint))
    }

    /// Removes a key, whether or not it is there.
    pub fn remove(&self, fx: &mut impl Store<M>, key: &K) -> Result<()> {
        let old = self.rows(key, self.get(fx, key)?.as_ref());
        self.move_rows(fx.access(), &old, &[])?;
        self.values.remove(fx, key)
    }

    /// Every entry.
    pub fn all(&self) -> Cursor<M, (K, V)> {
        self.values.all()
    }

    /// The entries whose keys lie in a range.
    pub fn range(&self, keys: impl RangeBounds<K>) -> Cursor<M, (K, V)> {
        self.values.range(keys)
    }

    /// The entries whose tuple keys begin with `prefix`.
    pub fn prefixed(&self, prefix: &impl KeyPrefix<K>) -> Cursor<M, (K, V)> {
        self.values.prefixed(prefix)
    }

    /// The entries that have this key in an index, in the order of their own keys.
    pub fn by<J: Index, At>(&self, index: J, key: &J::Key) -> Cursor<M, (K, V)>
    where
        I: HasIndex<J, At>,
    {
        self.index(index).prefixed_as(key, follow::<M, J, K, V>)
    }

    /// Every entry, in the order of an index.
    pub fn all_by<J: Index, At>(&self, index: J) -> Cursor<M, (K, V)>
    where
        I: HasIndex<J, At>,
    {
        self.range_by(index, ..)
    }

    /// The entries whose keys in an index lie in a range, in the order of that index.
    pub fn range_by<J: Index, At>(
        &self,
        index: J,
        keys: impl RangeBounds<J::Key>,
    ) -> Cursor<M, (K, V)>
    where
        I: HasIndex<J, At>,
    {
        self.index(index).first_part_within_as(keys, follow::<M, J, K, V>)
    }

    /// The entries whose tuple keys in an index begin with `prefix`, in the order of that index.
    pub fn prefixed_by<J: Index, At>(
        &self,
        index: J,
        prefix: &impl KeyPrefix<J::Key>,
    ) -> Cursor<M, (K, V)>
    where
        I: HasIndex<J, At>,
    {
        self.index(index).prefixed_as(prefix, follow::<M, J, K, V>)
    }

    fn index<J: Index, At>(&self, _index: J) -> Map<M, (J::Key, K), ()>
    where
        I: HasIndex<J, At>,
    {
        Map::part_of(self.prefix, I::PART)
    }

    /// The stored keys that point at an entry.
    pub(super) fn rows(&self, key: &K, value: Option<&V>) -> Vec<Vec<u8>> {
        let heads = value.map(I::heads).unwrap_or_default();
        heads
            .iter()
            .map(|head| encode_key(&[&[self.prefix], &**head].concat(), key, true))
            .collect()
    }

    fn move_rows(&self, state: Access<'_>, old: &[Vec<u8>], new: &[Vec<u8>]) -> Result<()> {
        old.iter().filter(|row| !new.contains(row)).try_for_each(|row| state.delete(row))?;
        let mut added = new.iter().filter(|row| !old.contains(row));
        added.try_for_each(|row| state.set(row, vec![VALUE_TAG]))
    }
}

fn follow<M, J: Index, K: Key, V: Value>(
    state: Access<'_>,
    stored: &[u8],
    row: &[u8],
) -> Result<Option<(K, V)>> {
    let Some((_, key)) = decode_key::<(J::Key, K)>(row, state.profile()) else { return Ok(None) };
    let value = Map::<M, K, V>::part_of(stored[0], VALUES).read(state, &key)?;
    Ok(value.map(|value| (key, value)))
}

impl<M, K: Key, V: Value, I: Indexes<Value = V>> Collection<M> for IndexedMap<M, K, V, I> {
    fn show(key: &[u8], value: &[u8], profile: &Profile) -> Shown {
        match key {
            [VALUES, key @ ..] => Map::<M, K, V>::show(key, value, profile),
            [part, key @ ..] => {
                let key = I::show::<K>(*part, key, profile).map(|key| format!(".index{part}{key}"));
                (key, show_value::<()>(value, profile))
            }
            [] => (None, None),
        }
    }

    fn layout() -> Layout {
        I::add_to(Layout::new("IndexedMap").key::<K>("key").value::<V>("value"))
    }
}
