use std::ops::RangeBounds;

use super::map::decode_item;
use super::{Collection, Cursor, List, Shown};
use crate::codec::{Layout, Value};
use crate::effects::Store;
use crate::error::{Code, Result};
use crate::types::Profile;

/// Items by index from 0, growing and shrinking at the end.
// A list whose front never moves, so that positions are indexes.
pub struct Array<M, V>(pub(super) List<M, V>);

impl<M, V> Array<M, V> {
    #[doc(hidden)]
    pub const fn __declare(prefix: u8) -> Self {
        Self(List::__declare(prefix))
    }
}

impl<M, V: Value> Array<M, V> {
    /// How many items it has.
    pub fn len(&self, fx: &impl Store<M>) -> Result<u64> {
        self.0.len(fx)
    }

    /// Whether it has no items.
    pub fn is_empty(&self, fx: &impl Store<M>) -> Result<bool> {
        self.0.is_empty(fx)
    }

    /// The item at an index.
    pub fn get(&self, fx: &impl Store<M>, index: u64) -> Result<Option<V>> {
        self.0.items.get(fx, &position(&index))
    }

    /// Replaces the item at an index. An index past the end is an error.
    pub fn set(&self, fx: &mut impl Store<M>, index: u64, item: &V) -> Result<()> {
        let len = self.len(fx)?;
        if index >= len {
            let detail = format_args!("index {index} is past the end of an array of {len}");
            return Err(Code::NOT_FOUND.because(detail));
        }
        self.0.items.set(fx, &position(&index), item)
    }

    /// Adds an item at the end.
    pub fn push(&self, fx: &mut impl Store<M>, item: &V) -> Result<()> {
        self.0.push_back(fx, item)
    }

    /// Takes the item at the end.
    pub fn pop(&self, fx: &mut impl Store<M>) -> Result<Option<V>> {
        self.0.pop_back(fx)
    }

    /// Every item.
    pub fn all(&self) -> Cursor<M, V> {
        self.0.all()
    }

    /// The items whose indexes lie in a range.
    pub fn range(&self, indexes: impl RangeBounds<u64>) -> Cursor<M, V> {
        let positions = (indexes.start_bound().map(position), indexes.end_bound().map(position));
        self.0.items.range_as(positions, decode_item)
    }
}

/// No item can lie at `i64::MAX`, which therefore stands for every index beyond it.
fn position(index: &u64) -> i64 {
    i64::try_from(*index).unwrap_or(i64::MAX)
}

impl<M, V: Value> Collection<M> for Array<M, V> {
    fn show(key: &[u8], value: &[u8], profile: &Profile) -> Shown {
        List::<M, V>::show(key, value, profile)
    }

    fn layout() -> Layout {
        Layout::new("Array").value::<V>("item")
    }
}
