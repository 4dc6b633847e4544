//! What a type's stored bytes hold, so that a change to it can be noticed.

use std::any::{TypeId, type_name};

use orrery_proto::Described;

use super::{Key, Value};

/// What the bytes of a [`Key`] or a [`Value`] hold: a kind, and its named parts in order.
///
/// The derives give it. A hand-written codec is known by its type's name alone, unless it says more:
///
/// ```
/// use orrery::codec::{Decoder, Layout, Value};
///
/// #[derive(Debug)]
/// struct Span(std::ops::Range<u64>);
///
/// impl Value for Span {
///     fn encode(&self, out: &mut Vec<u8>) {
///         (self.0.start, self.0.end).encode(out);
///     }
///
///     fn decode(input: &mut Decoder<'_>) -> Option<Self> {
///         Some(Self(Value::decode(input)?..Value::decode(input)?))
///     }
///
///     fn layout() -> Layout {
///         Layout::new("struct").value::<u64>("start").value::<u64>("end")
///     }
/// }
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Layout {
    pub(crate) kind: String,
    pub(crate) parts: Vec<(String, Part)>,
    /// A protobuf message's full name and descriptors, which have its parts.
    pub(crate) message: Option<(&'static str, &'static [u8])>,
}

#[derive(Clone, Debug)]
pub(crate) enum Part {
    Given(Layout),
    /// It is asked for later, since a type may hold itself.
    Of(TypeId, fn() -> Layout),
}

impl Layout {
    /// A layout with no parts yet. One of the kind `enum` may later gain parts at its end.
    pub fn new(kind: &str) -> Self {
        Self { kind: kind.into(), parts: Vec::new(), message: None }
    }

    /// A layout whose kind is the name of `T`, without its path.
    pub fn named_after<T: ?Sized>() -> Self {
        Self::new(&bare_name::<T>())
    }

    /// The layout of a protobuf message, which may gain and lose fields.
    pub fn message<T: Described>() -> Self {
        Self { message: Some((T::FULL_NAME, T::files())), ..Self::new("message") }
    }

    /// Adds a part that is stored as a value. An empty name stands for that of its type.
    pub fn value<V: Value>(self, name: &str) -> Self {
        self.typed::<V>(name, V::layout)
    }

    /// Adds a part that is stored as a key. An empty name stands for that of its type.
    pub fn key<K: Key>(self, name: &str) -> Self {
        self.typed::<K>(name, K::layout)
    }

    /// Adds a part that has no type of its own, such as a variant.
    pub fn part(mut self, name: &str, layout: Self) -> Self {
        self.parts.push((name.into(), Part::Given(layout)));
        self
    }

    /// Adds the key of an index, under the index's name.
    pub(crate) fn index<I, K: Key>(self) -> Self {
        self.key::<K>(&bare_name::<I>())
    }

    fn typed<T: 'static>(mut self, name: &str, layout: fn() -> Self) -> Self {
        let name = if name.is_empty() { bare_name::<T>() } else { name.into() };
        self.parts.push((name, Part::Of(TypeId::of::<T>(), layout)));
        self
    }
}

/// `Vec<u8>` for `alloc::vec::Vec<u8>`, so that moving a type changes nothing.
fn bare_name<T: ?Sized>() -> String {
    let paths = type_name::<T>().split_inclusive(|c: char| "<>()[],; ".contains(c));
    paths.filter_map(|path| path.rsplit("::").next()).collect()
}
