//! What an `#[export]` function returns.

use std::marker::PhantomData;

use orrery_proto::Described;

use crate::error::Result;

/// A genesis message whose long lists are read one item at a time, while the export is written.
///
/// An `#[export]` function returns this in place of the message when its state may outgrow memory.
#[must_use = "an export reads nothing until it is returned"]
pub struct Export<'a, T> {
    encoded: Encoded<'a>,
    message: PhantomData<fn(T)>,
}

/// An [`Export`] with its type erased.
pub(crate) struct Encoded<'a> {
    pub message: Vec<u8>,
    pub lists: Vec<EncodedItems<'a>>,
}

/// Each item is a message that has that item and nothing else.
pub(crate) type EncodedItems<'a> = Box<dyn Iterator<Item = Result<Vec<u8>>> + 'a>;

impl<'a, T: Described> Export<'a, T> {
    /// Starts with the fields that are small.
    pub fn new(message: T) -> Self {
        let encoded = Encoded { message: message.encode_to_vec(), lists: Vec::new() };
        Self { encoded, message: PhantomData }
    }

    /// Appends `items` to one of the message's repeated fields, as in `|state| &mut state.names`. The
    /// field may be one of a message within, if that was given to [`new`](Self::new).
    pub fn list<I: 'a>(
        mut self,
        field: fn(&mut T) -> &mut Vec<I>,
        items: impl Iterator<Item = Result<I>> + 'a,
    ) -> Self {
        self.encoded.lists.push(Box::new(items.map(move |item| {
            let mut message = T::default();
            field(&mut message).push(item?);
            Ok(message.encode_to_vec())
        })));
        self
    }

    pub(crate) fn encoded(self) -> Encoded<'a> {
        self.encoded
    }
}

/// What an `#[export]` function may return.
#[diagnostic::on_unimplemented(
    message = "an `#[export]` function cannot return `{Self}`",
    note = "return the message that the `#[genesis]` function takes, or an `Export` of it"
)]
pub trait IntoExport<'a> {
    /// The genesis message.
    type Message;

    /// A whole message is an export with no list to read.
    fn into_export(self) -> Export<'a, Self::Message>;
}

#[diagnostic::do_not_recommend]
impl<'a, T: Described> IntoExport<'a> for T {
    type Message = T;

    fn into_export(self) -> Export<'a, T> {
        Export::new(self)
    }
}

impl<'a, T> IntoExport<'a> for Export<'a, T> {
    type Message = T;

    fn into_export(self) -> Self {
        self
    }
}
