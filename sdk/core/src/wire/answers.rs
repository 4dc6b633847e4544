//! Lists of a module's own types, in responses and exports.

use orrery_proto::Described;
use orrery_proto::cosmos::base::query::v1beta1::PageResponse;

use super::Wire;
use crate::error::Result;
use crate::wiring::Export;

/// One page of a list, and what a client needs to ask for the next. A cursor's `page` gives it, and
/// a handler under `#[query(-> items, pagination)]` returns it.
pub type Paged<T> = (Vec<T>, Option<PageResponse>);

impl<'a, T: Described> Export<'a, T> {
    /// As [`list`](Self::list), for items of any type that is [`Wire`] for those of the field.
    pub fn wire_list<F: 'a, W: Wire<F>>(
        self,
        field: fn(&mut T) -> &mut Vec<F>,
        items: impl Iterator<Item = Result<W>> + 'a,
    ) -> Self {
        self.list(field, items.map(|item| item.map(W::to_wire)))
    }
}
