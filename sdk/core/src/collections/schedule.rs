use super::map::decode_item;
use super::{Collection, Cursor, Map, Shown};
use crate::codec::{Key, Layout, Value, decode_key};
use crate::context::Access;
use crate::effects::Store;
use crate::error::Result;
use crate::types::Profile;

/// Items that fall due, soonest first and then by key. `At` is a [`Time`](crate::Time) or a height.
///
/// ```
/// use orrery::prelude::*;
/// use orrery::collections::Schedule;
///
/// pub struct Leases;
///
/// #[module(name = "leases")]
/// impl Leases {
///     #[state(1)]
///     const TENANTS: Map<Self, u64, Address>;
///     #[state(2)]
///     const ENDS: Schedule<Self, Time, u64, ()>;
///
///     #[end_block]
///     fn expire(fx: &mut (impl Store<Self> + Block)) -> Result<()> {
///         for (_, lease, ()) in Self::ENDS.take_due(fx, &fx.time(), 100)? {
///             Self::TENANTS.remove(fx, &lease)?;
///         }
///         Ok(())
///     }
/// }
/// ```
pub struct Schedule<M, At, K, V>(pub(super) Map<M, (At, K), V>);

impl<M, At, K, V> Schedule<M, At, K, V> {
    #[doc(hidden)]
    pub const fn __declare(prefix: u8) -> Self {
        Self(Map::__declare(prefix))
    }
}

impl<M, At: Key + Clone, K: Key + Clone, V: Value> Schedule<M, At, K, V> {
    /// The value of the item with this key that falls due at `at`.
    pub fn get(&self, fx: &impl Store<M>, at: &At, key: &K) -> Result<Option<V>> {
        self.0.get(fx, &(at.clone(), key.clone()))
    }

    /// Adds an item, in place of any with the same key that falls due at the same moment.
    pub fn insert(&self, fx: &mut impl Store<M>, at: &At, key: &K, value: &V) -> Result<()> {
        self.0.set(fx, &(at.clone(), key.clone()), value)
    }

    /// Removes an item, whether or not it is there.
    pub fn remove(&self, fx: &mut impl Store<M>, at: &At, key: &K) -> Result<()> {
        self.0.remove(fx, &(at.clone(), key.clone()))
    }

    /// Every item.
    pub fn all(&self) -> Cursor<M, (At, K, V)> {
        self.0.range_as(.., decode_entry)
    }

    /// The items that fall due at `now` or before.
    pub fn due(&self, now: &At) -> Cursor<M, (At, K, V)> {
        self.0.first_part_within_as(..=now.clone(), decode_entry)
    }

    /// Removes and gives the first `most` of the items that are [`due`](Self::due). The rest wait
    /// for the next call, so that no block runs long however many fall due at once.
    pub fn take_due(
        &self,
        fx: &mut impl Store<M>,
        now: &At,
        most: usize,
    ) -> Result<Vec<(At, K, V)>> {
        let due = self.due(now).first(fx, most)?;
        due.iter().try_for_each(|(at, key, _)| self.remove(fx, at, key))?;
        Ok(due)
    }
}

fn decode_entry<At: Key, K: Key, V: Value>(
    state: Access<'_>,
    stored: &[u8],
    key: &[u8],
) -> Result<Option<(At, K, V)>> {
    let entry = decode_key(key, state.profile()).zip(decode_item(state, stored, key)?);
    Ok(entry.map(|((at, key), value)| (at, key, value)))
}

impl<M, At: Key, K: Key, V: Value> Collection<M> for Schedule<M, At, K, V> {
    fn show(key: &[u8], value: &[u8], profile: &Profile) -> Shown {
        Map::<M, (At, K), V>::show(key, value, profile)
    }

    fn layout() -> Layout {
        Layout::new("Schedule").key::<At>("at").key::<K>("key").value::<V>("value")
    }
}
