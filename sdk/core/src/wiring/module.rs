use std::any::Any;
use std::sync::Arc;

use super::Parts;
use super::row::Row;

/// A module: state, handlers and the effects that they need. [`#[module]`](crate::module) implements it.
///
/// A module keeps no state outside its store. Its own fields are fixed configuration.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a module",
    note = "put `#[module(name = \"..\")]` on its `impl` block"
)]
pub trait Module: Send + Sync + Sized + 'static {
    /// Its name in the genesis, the store, its error codes and the command line.
    const NAME: &'static str;
    /// The version of its stored state, from 1.
    const VERSION: u32;

    #[doc(hidden)]
    type Needs: Row;
    #[doc(hidden)]
    type Provides: Row;

    #[doc(hidden)]
    fn register(parts: &mut Parts<Self>);
}

/// A module with its place in one app. Only a list makes one.
pub struct Bound<M> {
    /// The module's configuration.
    pub module: M,
    pub(crate) index: usize,
}

/// Some effect's [`Effect::Vtable`].
pub type Erased = Arc<dyn Any + Send + Sync>;

/// An effect, named by its `dyn Trait`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an effect",
    note = "put `#[effect]` on the trait; a `#[hook]` goes in `calls(..)` or `handles(..)`"
)]
pub trait Effect: 'static {
    /// The trait's name.
    const NAME: &'static str;
    /// An interpreter, with its module's type erased.
    type Vtable: Any + Send + Sync;
}

/// A hook, named by its `dyn Trait`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a hook",
    note = "put `#[hook]` on the trait; an `#[effect]` goes in `uses(..)` or `provides(..)`"
)]
pub trait Hook: 'static {
    /// The trait's name.
    const NAME: &'static str;
    /// A handler, with its module's type erased.
    type Vtable: Any + Send + Sync;
}

/// Says that `M` can interpret this effect.
pub trait Provide<M>: Effect {
    /// The module as an interpreter.
    fn vtable(bound: Arc<Bound<M>>) -> Self::Vtable;
}

/// Says that `M` can handle this hook.
pub trait Handle<M>: Hook {
    /// The module as a handler.
    fn vtable(bound: Arc<Bound<M>>) -> Self::Vtable;
}

/// Says that the module declares the effect `E`.
#[diagnostic::on_unimplemented(
    message = "module `{Self}` does not declare the effect `{E}`",
    label = "this needs an effect that the module lacks",
    note = "add it to `uses(..)` in the `#[module(..)]` attribute; the effects of a provider are not inherited"
)]
pub trait Uses<E: ?Sized>: Module {
    /// The effect's position among the module's needs, followed by what it provides.
    #[doc(hidden)]
    const SLOT: usize;
}

/// Says that the module calls the hook `H`.
#[diagnostic::on_unimplemented(
    message = "module `{Self}` does not declare that it calls the hook `{H}`",
    note = "add it to `calls(..)` in the `#[module(..)]` attribute"
)]
pub trait Calls<H: ?Sized>: Module {
    /// The hook's position among those that the module calls.
    #[doc(hidden)]
    const SLOT: usize;
}
