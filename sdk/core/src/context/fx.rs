use std::fmt::Debug;
use std::marker::PhantomData;

use super::trace::debug;
use super::{Access, Context};
use crate::error::Result;
use crate::wiring::{Bound, Calls, Effect, Entry, Hook, Module, Uses};

/// What the code of module `M` runs in. It has the base effects, and those that `M` declares.
///
/// A handler usually asks for less, as `&mut (impl Store<Self> + Bank)`. An interpreter of an
/// effect takes the whole of it.
pub struct Fx<'a, M> {
    pub(crate) cx: &'a Context,
    pub(crate) entry: &'a Entry,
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

    fn handlers<H: Hook + ?Sized>(&self) -> impl Iterator<Item = &'a H::Vtable> + use<'a, H, M>
    where
        M: Calls<H>,
    {
        let handlers = self.entry.hook_slots[M::SLOT].iter();
        handlers.map(|vtable| vtable.downcast_ref().expect("assembly groups handlers by hook"))
    }

    #[doc(hidden)]
    pub fn __ask_all<H: Hook + ?Sized>(
        &self,
        mut call: impl FnMut(&H::Vtable, ReadCall<'_>) -> Result<()>,
    ) -> Result<()>
    where
        M: Calls<H>,
    {
        let cx = self.cx;
        cx.nested_hook(|| self.handlers::<H>().try_for_each(|each| call(each, ReadCall(cx))))
    }

    #[doc(hidden)]
    pub fn __tell_all<H: Hook + ?Sized>(
        &mut self,
        mut call: impl FnMut(&H::Vtable, WriteCall<'_>) -> Result<()>,
    ) -> Result<()>
    where
        M: Calls<H>,
    {
        let cx = self.cx;
        let all = || self.handlers::<H>().try_for_each(|each| call(each, WriteCall(cx)));
        cx.nested_hook(|| cx.atomically(all))
    }
}

/// A caller's right to read, on its way to an interpreter.
pub struct ReadCall<'a>(&'a Context);

/// A caller's right to write, on its way to an interpreter.
pub struct WriteCall<'a>(&'a Context);

impl ReadCall<'_> {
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

impl WriteCall<'_> {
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
