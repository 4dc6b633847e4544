use std::collections::VecDeque;
use std::marker::PhantomData;
use std::ops::Bound;

use orrery_proto::cosmos::base::query::v1beta1::PageResponse;
use orrery_store::Order;

use super::Page;
use super::map::Decode;
use crate::context::Access;
use crate::effects::Store;
use crate::error::{Code, Result};
use crate::types::Profile;
use crate::wire::Wire;

/// Reading ahead doubles from one key up to this many. No value is read before it is paid for.
const MAX_READ_AHEAD: usize = 256;

/// A walk through part of a collection.
///
/// It borrows nothing, so the module may write between steps. Each step gives the first entry past
/// the one before, in the state as it then is.
#[must_use = "a cursor does nothing until it is stepped"]
pub struct Cursor<M, T, Whole = T> {
    /// What every key of the walk starts with.
    prefix: Vec<u8>,
    head_len: usize,
    lower: Bound<Vec<u8>>,
    upper: Bound<Vec<u8>>,
    order: Order,
    decode: Decode<Whole>,
    /// Picks what the cursor gives from the entry that it decoded.
    pick: fn(Whole) -> T,
    is_key: fn(&[u8], &Profile) -> bool,
    ahead: VecDeque<Vec<u8>>,
    /// Whether `ahead` runs to the end of the walk.
    ahead_is_all: bool,
    batch: usize,
    /// The epoch of the state at the last step.
    epoch: Option<u64>,
    module: PhantomData<fn(M)>,
}

impl<M, T> Cursor<M, T> {
    pub(super) fn new(
        prefix: Vec<u8>,
        head_len: usize,
        decode: Decode<T>,
        is_key: fn(&[u8], &Profile) -> bool,
    ) -> Self {
        Self {
            lower: Bound::Included(prefix.clone()),
            upper: past(&prefix),
            prefix,
            head_len,
            order: Order::Ascending,
            decode,
            pick: |whole| whole,
            is_key,
            ahead: VecDeque::new(),
            ahead_is_all: false,
            batch: 1,
            epoch: None,
            module: PhantomData,
        }
    }

    pub(super) fn between(mut self, lower: Bound<Vec<u8>>, upper: Bound<Vec<u8>>) -> Self {
        if lower != Bound::Unbounded {
            self.lower = lower;
        }
        if upper != Bound::Unbounded {
            self.upper = upper;
        }
        self
    }

    /// The same, where a bound includes or excludes every key that starts with it.
    pub(super) fn between_prefixes(self, lower: Bound<Vec<u8>>, upper: Bound<Vec<u8>>) -> Self {
        let lower = match lower {
            Bound::Excluded(prefix) => match past(&prefix) {
                Bound::Excluded(next) => Bound::Included(next),
                // No key comes after these.
                _ => return self.between(Bound::Included(prefix.clone()), Bound::Excluded(prefix)),
            },
            other => other,
        };
        let upper = if let Bound::Included(prefix) = &upper { past(prefix) } else { upper };
        self.between(lower, upper)
    }
}

impl<M, K, V> Cursor<M, (K, V)> {
    /// Gives only the keys.
    pub fn keys(self) -> Cursor<M, K, (K, V)> {
        self.picking(|(key, _)| key)
    }

    /// Gives only the values.
    pub fn values(self) -> Cursor<M, V, (K, V)> {
        self.picking(|(_, value)| value)
    }

    fn picking<T>(self, pick: fn((K, V)) -> T) -> Cursor<M, T, (K, V)> {
        let Self { prefix, head_len, lower, upper, order, decode, is_key, ahead, .. } = self;
        let Self { ahead_is_all, batch, epoch, module, .. } = self;
        Cursor {
            prefix,
            head_len,
            lower,
            upper,
            order,
            decode,
            pick,
            is_key,
            ahead,
            ahead_is_all,
            batch,
            epoch,
            module,
        }
    }
}

impl<M, T, Whole> Cursor<M, T, Whole> {
    /// Walks what is left from its other end.
    pub fn rev(mut self) -> Self {
        self.order = match self.order {
            Order::Ascending => Order::Descending,
            Order::Descending => Order::Ascending,
        };
        self.epoch = None;
        self
    }

    /// Takes one step.
    pub fn next(&mut self, fx: &impl Store<M>) -> Result<Option<T>> {
        let state = fx.access();
        self.step(state)?.map(|key| self.decode(state, &key)).transpose()
    }

    /// The rest of the walk as an iterator, for code that does not write meanwhile.
    pub fn iter(mut self, fx: &impl Store<M>) -> impl Iterator<Item = Result<T>> {
        let mut failed = false;
        std::iter::from_fn(move || {
            let item = if failed { None } else { self.next(fx).transpose() };
            failed = !matches!(item, Some(Ok(_)));
            item
        })
    }

    /// The rest of the walk.
    pub fn to_vec(self, fx: &impl Store<M>) -> Result<Vec<T>> {
        self.iter(fx).collect()
    }

    /// The next `most` entries, or as many as there are.
    pub fn first(mut self, fx: &impl Store<M>, most: usize) -> Result<Vec<T>> {
        self.batch = most.clamp(1, MAX_READ_AHEAD);
        self.iter(fx).take(most).collect()
    }

    /// The rest of the walk as a repeated field, for a response or an export.
    pub fn to_wire<F>(self, fx: &impl Store<M>) -> Result<Vec<F>>
    where
        T: Wire<F>,
    {
        self.iter(fx).map(|item| item.map(T::to_wire)).collect()
    }

    /// One page of the walk, and what a client needs to ask for the next.
    pub fn page(self, fx: &impl Store<M>, page: Page) -> Result<(Vec<T>, Option<PageResponse>)> {
        let state = fx.access();
        self.paginate(state, page, |_, _| Ok(Some(())), |this, key, ()| this.decode(state, key))
    }

    /// One page of the walk, with each entry as `show` makes it. Only those on the page are read.
    pub fn map_page<U>(
        self,
        fx: &impl Store<M>,
        page: Page,
        show: impl FnMut(T) -> Result<U>,
    ) -> Result<(Vec<U>, Option<PageResponse>)> {
        let (entries, pagination) = self.page(fx, page)?;
        Ok((entries.into_iter().map(show).collect::<Result<_>>()?, pagination))
    }

    /// One page of what `select` makes of the entries. Those for which it gives `None` are not
    /// listed or counted, though each is read.
    pub fn page_with<U>(
        self,
        fx: &impl Store<M>,
        page: Page,
        mut select: impl FnMut(T) -> Result<Option<U>>,
    ) -> Result<(Vec<U>, Option<PageResponse>)> {
        let state = fx.access();
        self.paginate(
            state,
            page,
            |this, key| select(this.decode(state, key)?),
            |_, _, item| Ok(item),
        )
    }

    /// `select` sees every key, and `finish` only those that it selected and that are on the page.
    fn paginate<S, U>(
        mut self,
        state: Access<'_>,
        page: Page,
        mut select: impl FnMut(&Self, &[u8]) -> Result<Option<S>>,
        finish: impl Fn(&Self, &[u8], S) -> Result<U>,
    ) -> Result<(Vec<U>, Option<PageResponse>)> {
        if page.reverse {
            self = self.rev();
        }
        let from_start = page.key.is_empty();
        if !from_start {
            self.resume_at(&page.key, state.profile())?;
        }
        self.batch = (page.limit + 1).min(MAX_READ_AHEAD);
        let mut total = 0;
        let mut items = Vec::new();
        let mut next_key = None;
        while let Some(key) = self.step(state)? {
            let Some(selected) = select(&self, &key)? else { continue };
            total += 1;
            if total <= page.offset {
                continue;
            }
            if items.len() < page.limit {
                items.push(finish(&self, &key, selected)?);
                continue;
            }
            // The leading byte keeps the page key of an empty key from reading as the last page.
            next_key.get_or_insert_with(|| [&[0], &key[self.prefix.len()..]].concat());
            if !(page.count_total && from_start) {
                break;
            }
        }
        let counted = from_start && (page.count_total || next_key.is_none());
        let total = if counted { total } else { 0 };
        Ok((items, Some(PageResponse { next_key: next_key.unwrap_or_default(), total })))
    }

    fn resume_at(&mut self, page_key: &[u8], profile: &Profile) -> Result<()> {
        use std::ops::RangeBounds;
        let key = [&self.prefix, &page_key[1..]].concat();
        let within =
            RangeBounds::<Vec<u8>>::contains(&(self.lower.as_ref(), self.upper.as_ref()), &key);
        if page_key[0] != 0 || !within || !(self.is_key)(&key[self.head_len..], profile) {
            let detail = "pagination.key: not a next_key that this query has given";
            return Err(Code::INVALID_REQUEST.because(detail));
        }
        *self.front() = Bound::Included(key);
        Ok(())
    }

    fn front(&mut self) -> &mut Bound<Vec<u8>> {
        match self.order {
            Order::Ascending => &mut self.lower,
            Order::Descending => &mut self.upper,
        }
    }

    fn step(&mut self, state: Access<'_>) -> Result<Option<Vec<u8>>> {
        let seek = self.epoch != Some(state.epoch());
        if seek {
            if self.epoch.is_some() {
                self.batch = 1;
            }
            self.ahead.clear();
            self.ahead_is_all = false;
        }
        if self.ahead.is_empty() && !self.ahead_is_all {
            let range =
                (self.lower.as_ref().map(Vec::as_slice), self.upper.as_ref().map(Vec::as_slice));
            self.ahead = state.keys(range, self.order, self.batch)?.into();
            self.ahead_is_all = self.ahead.len() < self.batch;
            self.batch = (self.batch * 2).min(MAX_READ_AHEAD);
        }
        self.epoch = Some(state.epoch());
        state.step(self.ahead.front().map(Vec::as_slice), seek)?;
        let key = self.ahead.pop_front();
        if let Some(key) = &key {
            *self.front() = Bound::Excluded(key.clone());
        }
        Ok(key)
    }

    fn decode(&self, state: Access<'_>, key: &[u8]) -> Result<T> {
        (self.decode)(state, key, &key[self.head_len..])?
            .map(self.pick)
            .ok_or_else(|| state.undecodable(key))
    }
}

/// The bound just past every key that starts with `prefix`.
fn past(prefix: &[u8]) -> Bound<Vec<u8>> {
    match prefix.iter().rposition(|byte| *byte != 0xff) {
        Some(at) => Bound::Excluded([&prefix[..at], &[prefix[at] + 1]].concat()),
        None => Bound::Unbounded,
    }
}
