use std::ops::Range;

use super::map::decode_item;
use super::{Collection, Cursor, Map, Shown, show_key, show_value};
use crate::codec::{Layout, Value};
use crate::effects::Store;
use crate::error::{Code, Result};
use crate::types::Profile;

const ENDS: u8 = 0;
const ITEMS: u8 = 1;

/// A queue that grows and shrinks at both ends, each in constant time.
///
/// Items keep their positions as others come and go, so the stored keys depend on the list's
/// history. To keep the module's root across a hand-written export, export
/// [`start`](Self::start) and import with [`restore`](Self::restore).
pub struct List<M, V> {
    ends: Map<M, (), (i64, i64)>,
    pub(super) items: Map<M, i64, V>,
}

impl<M, V> List<M, V> {
    #[doc(hidden)]
    pub const fn __declare(prefix: u8) -> Self {
        Self { ends: Map::part_of(prefix, ENDS), items: Map::part_of(prefix, ITEMS) }
    }
}

impl<M, V: Value> List<M, V> {
    /// How many items it has.
    pub fn len(&self, fx: &impl Store<M>) -> Result<u64> {
        let span = self.span(fx)?;
        Ok(span.end.abs_diff(span.start))
    }

    /// Whether it has no items.
    pub fn is_empty(&self, fx: &impl Store<M>) -> Result<bool> {
        Ok(self.span(fx)?.is_empty())
    }

    /// The item that lies `index` places from the front.
    pub fn get(&self, fx: &impl Store<M>, index: u64) -> Result<Option<V>> {
        let position = self.span(fx)?.start.checked_add_unsigned(index);
        position.map_or(Ok(None), |position| self.items.get(fx, &position))
    }

    /// Adds an item at the back.
    pub fn push_back(&self, fx: &mut impl Store<M>, item: &V) -> Result<()> {
        let span = self.span(fx)?;
        let end = span.end.checked_add(1).ok_or_else(full)?;
        self.items.set(fx, &span.end, item)?;
        self.set_span(fx, span.start..end)
    }

    /// Adds an item at the front.
    pub fn push_front(&self, fx: &mut impl Store<M>, item: &V) -> Result<()> {
        let span = self.span(fx)?;
        let start = span.start.checked_sub(1).ok_or_else(full)?;
        self.items.set(fx, &start, item)?;
        self.set_span(fx, start..span.end)
    }

    /// Takes the item at the back.
    pub fn pop_back(&self, fx: &mut impl Store<M>) -> Result<Option<V>> {
        self.pop(fx, Range::next_back)
    }

    /// Takes the item at the front.
    pub fn pop_front(&self, fx: &mut impl Store<M>) -> Result<Option<V>> {
        self.pop(fx, Range::next)
    }

    /// Every item, from the front.
    pub fn all(&self) -> Cursor<M, V> {
        self.items.range_as(.., decode_item)
    }

    /// The position of the front item. It is 0 for an empty list.
    pub fn start(&self, fx: &impl Store<M>) -> Result<i64> {
        Ok(self.span(fx)?.start)
    }

    /// Fills an empty list, with the first item at position `start`.
    pub fn restore(&self, fx: &mut impl Store<M>, start: i64, items: &[V]) -> Result<()> {
        crate::ensure!(
            self.is_empty(fx)?,
            Code::LOGIC.because("only an empty list can be restored")
        );
        let end = start.checked_add_unsigned(items.len() as u64).ok_or_else(full)?;
        (start..end).zip(items).try_for_each(|(at, item)| self.items.set(fx, &at, item))?;
        self.set_span(fx, start..end)
    }

    fn pop(
        &self,
        fx: &mut impl Store<M>,
        take: fn(&mut Range<i64>) -> Option<i64>,
    ) -> Result<Option<V>> {
        let mut span = self.span(fx)?;
        let Some(position) = take(&mut span) else { return Ok(None) };
        let item = self.items.get(fx, &position)?;
        self.items.remove(fx, &position)?;
        self.set_span(fx, span)?;
        Ok(item)
    }

    fn span(&self, fx: &impl Store<M>) -> Result<Range<i64>> {
        Ok(self.ends.get(fx, &())?.map_or(0..0, |(start, end)| start..end))
    }

    fn set_span(&self, fx: &mut impl Store<M>, span: Range<i64>) -> Result<()> {
        if span.is_empty() {
            return self.ends.remove(fx, &());
        }
        self.ends.set(fx, &(), &(span.start, span.end))
    }
}

fn full() -> crate::Error {
    Code::LOGIC.because("a list ran out of positions")
}

impl<M, V: Value> Collection<M> for List<M, V> {
    fn show(key: &[u8], value: &[u8], profile: &Profile) -> Shown {
        match key {
            [ENDS] => (Some(".ends".into()), show_value::<(i64, i64)>(value, profile)),
            [ITEMS, at @ ..] => (show_key::<i64>(at, profile), show_value::<V>(value, profile)),
            _ => (None, None),
        }
    }

    fn layout() -> Layout {
        Layout::new("List").value::<V>("item")
    }
}
