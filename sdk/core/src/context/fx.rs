use std::fmt::Debug;
use std::marker::PhantomData;

use super::trace::debug;
use super::{Access, Context};
use crate::error::Result;
use crate::wiring::{Bound, Calls, Effect, Hook, Module, ModuleEntry, Uses};

/// What the code of module `M` runs in. It has the base effects, and those that `M` declares.
///
/// A handler usually asks for less, as `&mut (impl Store<Self> + Bank)`. An interpreter of an
/// effect takes the whole of it.
pub struct Fx<'a, M> {
    pub(crate) cx: &'a Context,
    pub(crate) entry: &'a ModuleEntry,
    module: PhantomData<fn(M) -> M>,
}

impl<'a, M> Fx<'a, M> {
    /// The context of the module at `index`, which must be an `M`.
    #[inline]
    pub(crate) fn new(cx: &'a Context, index: usize) -> Self {
        Self { cx, entry: &cx.app.entries[index], module: PhantomData }
    }

    pub(crate) fn state(&self) -> Access<'a> {
        Access { cx: self.cx, entry: self.entry }
    }
}

// What `#[effect]` and `#[hook]` generate calls these.
impl<'a, M: Module> Fx<'a, M> {
    #[inline]
    fn vtable<E: Effect + ?Sized>(&self) -> &'a E::Vtable
    where
        M: Uses<E>,
    {
        self.entry.slots[M::SLOT].downcast_ref().expect("assembly fills slots in the row's order")
    }

    #[doc(hidden)]
    #[inline]
    pub fn __ask<E: Effect + ?Sized>(&self) -> (&'a E::Vtable, ReadCall<'_>)
    where
        M: Uses<E>,
    {
        (self.vtable::<E>(), ReadCall(self.cx))
    }

    #[doc(hidden)]
    #[inline]
    pub fn __tell<E: Effect + ?Sized>(&mut self) -> (&'a E::Vtable, WriteCall<'_>)
    where
        M: Uses<E>,
    {
        (self.vtable::<E>(), WriteCall(self.cx))
    }

    fn handlers<H: Hook + ?Sized>(
        &self,
    ) -> impl ExactSizeIterator<Item = &'a H::Vtable> + use<'a, H, M>
    where
        M: Calls<H>,
    {
        let handlers = self.entry.hook_slots[M::SLOT].iter();
        handlers.map(|vtable| vtable.downcast_ref().expect("assembly groups handlers by hook"))
    }

    /// Calls the handlers in order, until one answers. With no handler it touches nothing.
    #[doc(hidden)]
    #[inline]
    pub fn __ask_each<H: Hook + ?Sized, T: Answer>(
        &self,
        mut call: impl FnMut(&H::Vtable, ReadCall<'_>) -> Result<T>,
    ) -> Result<T>
    where
        M: Calls<H>,
    {
        let (cx, handlers) = (self.cx, self.handlers::<H>());
        if handlers.len() == 0 {
            return Ok(T::NONE);
        }
        cx.nested_hook(|| first_answer(handlers.map(|each| call(each, ReadCall(cx)))))
    }

    #[doc(hidden)]
    #[inline]
    pub fn __tell_each<H: Hook + ?Sized, T: Answer>(
        &mut self,
        mut call: impl FnMut(&H::Vtable, WriteCall<'_>) -> Result<T>,
    ) -> Result<T>
    where
        M: Calls<H>,
    {
        let (cx, handlers) = (self.cx, self.handlers::<H>());
        if handlers.len() == 0 {
            return Ok(T::NONE);
        }
        let all = || first_answer(handlers.map(|each| call(each, WriteCall(cx))));
        cx.nested_hook(|| cx.atomically(all))
    }
}

/// What a hook's method may return.
pub trait Answer {
    /// What a handler gives to pass the call on.
    const NONE: Self;

    /// Whether later handlers are left out.
    fn is_some(&self) -> bool;
}

impl Answer for () {
    const NONE: Self = ();

    fn is_some(&self) -> bool {
        false
    }
}

impl<T> Answer for Option<T> {
    const NONE: Self = None;

    fn is_some(&self) -> bool {
        Option::is_some(self)
    }
}

fn first_answer<T: Answer>(mut results: impl Iterator<Item = Result<T>>) -> Result<T> {
    results.find(|result| result.as_ref().map_or(true, T::is_some)).unwrap_or(Ok(T::NONE))
}

/// A caller's right to read, on its way to an interpreter.
pub struct ReadCall<'a>(&'a Context);

/// A caller's right to write, on its way to an interpreter.
pub struct WriteCall<'a>(&'a Context);

impl<'a> ReadCall<'a> {
    pub(crate) fn new(cx: &'a Context) -> Self {
        Self(cx)
    }

    /// The arguments for a trace, if one is being made.
    #[inline]
    pub fn input(&self, show: impl FnOnce() -> String) -> Option<String> {
        self.0.trace.as_ref().map(|_| show())
    }

    /// Runs one operation of the interpreter.
    #[inline]
    pub fn enter<M: Module, T: Debug>(
        self,
        bound: &Bound<M>,
        operation: &str,
        input: Option<String>,
        run: impl FnOnce(&Fx<'_, M>) -> Result<T>,
    ) -> Result<T> {
        let cx = self.0;
        let run = || {
            cx.require_current(bound.index)?;
            cx.nested(|| run(&Fx::new(cx, bound.index)))
        };
        cx.traced(M::NAME, operation, || input.unwrap_or_default(), run, debug)
    }
}

impl<'a> WriteCall<'a> {
    pub(crate) fn new(cx: &'a Context) -> Self {
        Self(cx)
    }

    /// The arguments for a trace, if one is being made.
    #[inline]
    pub fn input(&self, show: impl FnOnce() -> String) -> Option<String> {
        ReadCall(self.0).input(show)
    }

    /// Runs one operation of the interpreter. If it fails, it leaves nothing behind.
    #[inline]
    pub fn enter<M: Module, T: Debug>(
        self,
        bound: &Bound<M>,
        operation: &str,
        input: Option<String>,
        run: impl FnOnce(&mut Fx<'_, M>) -> Result<T>,
    ) -> Result<T> {
        let cx = self.0;
        let run = || cx.nested(|| cx.atomically(|| run(&mut Fx::new(cx, bound.index))));
        cx.traced(M::NAME, operation, || input.unwrap_or_default(), run, debug)
    }
}
