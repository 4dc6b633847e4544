//! Lists of effects as types, by which the compiler checks a `ModuleList`.

use std::any::TypeId;
use std::marker::PhantomData;

use super::{Effect, Hook, WithAnteHandler};

/// The empty list.
pub struct Nil;
/// The list of `E`, then `Tail`.
pub struct Cons<E: ?Sized, Tail>(PhantomData<fn(&E, Tail)>);

pub struct Here;
pub struct There<I>(PhantomData<I>);

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct EffectId {
    id: TypeId,
    pub(super) name: &'static str,
}

impl EffectId {
    pub(super) fn of<E: Effect + ?Sized>() -> Self {
        Self { id: TypeId::of::<E>(), name: E::NAME }
    }

    pub(super) fn of_hook<H: Hook + ?Sized>() -> Self {
        Self { id: TypeId::of::<H>(), name: H::NAME }
    }
}

pub trait Row {
    type Onto<R: Row>: Row;

    fn push_ids(ids: &mut Vec<EffectId>);
}

impl Row for Nil {
    type Onto<R: Row> = R;

    fn push_ids(_: &mut Vec<EffectId>) {}
}

impl<E: Effect + ?Sized, T: Row> Row for Cons<E, T> {
    type Onto<R: Row> = Cons<E, T::Onto<R>>;

    fn push_ids(ids: &mut Vec<EffectId>) {
        ids.push(EffectId::of::<E>());
        T::push_ids(ids);
    }
}

#[diagnostic::on_unimplemented(
    message = "no earlier module in this `ModuleList` provides `{E}`",
    label = "this needs `{E}`",
    note = "list the module that provides it first, with `.with(..)`"
)]
pub trait Member<E: ?Sized, I> {}

#[diagnostic::do_not_recommend]
impl<E: ?Sized, T> Member<E, Here> for Cons<E, T> {}
#[diagnostic::do_not_recommend]
impl<E: ?Sized, H: ?Sized, T: Member<E, I>, I> Member<E, There<I>> for Cons<H, T> {}
// A complete app's type no longer lists its effects, so assembly checks what is added to one.
#[diagnostic::do_not_recommend]
impl<E: ?Sized> Member<E, Here> for WithAnteHandler {}

/// Implemented on the needs, not on the list, so that a failure reports `Member`'s message.
pub trait Within<R, Is> {}

impl<R> Within<R, ()> for Nil {}
impl<R: Member<E, I>, E: ?Sized, T: Within<R, Is>, I, Is> Within<R, (I, Is)> for Cons<E, T> {}
