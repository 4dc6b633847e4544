//! The base effects, which every module has without declaring them.

mod account;
mod block;
mod chain;
mod events;
mod gas;
mod mandate;
mod observe;
mod rehearsal;
mod scope;
mod signer;
mod store;
mod votes;

pub use account::{AccountOf, DerivedAccount, ModuleAccount};
pub(crate) use block::BlockInfo;
pub use block::{Block, Misbehavior, Offense};
pub use chain::{Chain, DeclaredAccount};
pub(crate) use events::attribute;
pub use events::{Emitted, Event, Events};
pub use gas::Gas;
pub use mandate::Mandate;
pub use observe::{Level, Log, Metrics};
pub(crate) use observe::{LogLine, Sample, Stopwatch};
pub use rehearsal::{ChangedEntry, Rehearsal};
pub use scope::Scope;
pub use signer::Signer;
pub use store::Store;
pub use votes::Vote;

mod sealed {
    /// Only an [`Fx`](crate::Fx) has the base effects, so that they can gain operations.
    pub trait Sealed {}

    impl<M> Sealed for crate::Fx<'_, M> {}
}
