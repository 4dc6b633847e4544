//! An SDK for blockchain applications on CometBFT, whose modules name their effects in their types.
//!
//! A **module** is an `impl` block under [`#[module]`](module): typed [`collections`], and handlers
//! for the methods of its .proto file. A handler's first parameter says what it may do. Held by `&`
//! it can only read, and it can never reach another module's state.
//!
//! An **effect** is a trait. Every module has the base effects [`Store`], [`Events`], [`Gas`],
//! [`Block`], [`Chain`], [`Scope`], [`Metrics`] and [`Log`]. A module offers more to others with
//! [`#[effect]`](effect), and moving an account's funds takes that account's [`Signer`].
//!
//! An **app** is a [`ModuleList`] with an ante-handler. [`HandlersContext::compile_to_core`] runs it
//! on a [`Core`] as an ABCI [`Application`], and every core gives the same bytes.
//!
//! ```
//! use orrery::harness::Rig;
//! use orrery::prelude::*;
//!
//! #[effect]
//! pub trait Tickets {
//!     fn issue(&mut self) -> Result<u64>;
//! }
//!
//! pub struct Dispenser;
//!
//! #[module(name = "dispenser", provides(Tickets))]
//! impl Dispenser {
//!     #[state(1)]
//!     const NEXT: Sequence<Self>;
//! }
//!
//! impl TicketsInterpreter for Dispenser {
//!     fn issue(&self, fx: &mut Fx<'_, Self>) -> Result<u64> {
//!         Self::NEXT.next(fx)
//!     }
//! }
//!
//! pub struct Queue;
//!
//! #[module(name = "queue", uses(Tickets))]
//! impl Queue {
//!     #[state(1)]
//!     const WAITING: Map<Self, u64, Address>;
//!
//!     fn join(fx: &mut (impl Store<Self> + Tickets), who: &Signer) -> Result<u64> {
//!         let ticket = fx.issue()?;
//!         Self::WAITING.set(fx, &ticket, who)?;
//!         Ok(ticket)
//!     }
//! }
//!
//! // In the other order, this would not compile.
//! let modules = ModuleList::new().with(Dispenser).with(Queue);
//! let mut rig = Rig::new(HandlersContext::<Secp256k1, _>::new(modules), PureCore::new(), "{}")?;
//! let alice = Address::new(&[1; 20], Prefix::COSMOS)?;
//! assert_eq!(rig.run(&[alice], |fx, signers| Queue::join(fx, &signers[0])).result?, 0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The types guard against mistakes. Modules are trusted code, and this is no sandbox.

#![deny(clippy::float_arithmetic, clippy::iter_over_hash_type)]

#[cfg(panic = "abort")]
compile_error!(
    "a handler's panic must fail only its transaction: remove `panic = \"abort\"` from the profile"
);

// The macros name this crate, and are used within it too.
extern crate self as orrery;

mod app;
pub mod codec;
pub mod collections;
mod compile;
mod consensus;
mod context;
pub mod crypto;
mod effects;
mod error;
mod event_table;
mod halt;
pub mod harness;
mod machine;
pub mod tx;
mod types;
mod wire;
mod wiring;

pub use app::{App, BlockReport, Core, Options, PureCore, Telemetry};
#[doc(hidden)]
pub use app::{ChangeCounts, Exporter, Forked, Upgraded};
pub use bytes::Bytes;
pub use consensus::{
    Consensus, ConsensusAdmin, ConsensusAdminInterceptor, ConsensusAdminInterpreter,
    ConsensusInterceptor, ConsensusInterpreter, ConsensusParams, ValidatorKey,
    check_consensus_params,
};
pub use context::Fx;
pub use effects::{
    AccountOf, Block, Chain, DeclaredAccount, DerivedAccount, Emitted, Event, Events, Gas, Level,
    Log, Mandate, Metrics, Misbehavior, ModuleAccount, Offense, Scope, Signer, Store, Vote,
};
pub use effects::{ChangedEntry, Rehearsal};
pub use error::{Code, Error, ErrorContext, ModuleError, Result};
pub use halt::{Halt, HaltKind};
pub use orrery_macros::{
    Event, Key, ModuleError, Text, Value, Wire, effect, hook, include_proto, module,
};
pub use orrery_proto as proto;
#[doc(hidden)]
pub use orrery_store as store;
pub use tendermint_abci::Application;
pub use tendermint_proto::v0_38::abci;
pub use tx::message::{MessageFilter, MessageFilterHandler};
pub use tx::router::{
    Call, Dispatch, DispatchInterceptor, DispatchInterpreter, GenesisTxs, GenesisTxsInterceptor,
    GenesisTxsInterpreter, Router,
};
pub use types::{
    Address, Amount, Coin, Coins, ConsensusAddress, Decimal, DecimalCoin, DecimalCoins, Denom,
    Fraction, GasPrices, OperatorAddress, Prefix, Profile, Rounding, Time,
};
pub use wire::{Paged, Parser, Wire, for_each_item, parse, parse_leniently};
#[doc(hidden)]
pub use wiring::{AttributeType, Development, EventType};
pub use wiring::{
    Calls, Description, DevChain, Existing, Export, ForkFunds, ForkFundsHandler, Funding,
    HandlersContext, Migration, Module, ModuleDescription, ModuleList, Proposal, Stages, Uses,
    Vesting, WithAnteHandler,
};

/// What a module and an app's wiring need, in one import.
pub mod prelude {
    pub use crate::collections::{
        Array, Index, IndexedMap, List, Map, Page, RawMap, Sequence, Set, Var,
    };
    pub use crate::crypto::Secp256k1;
    pub use crate::{
        Address, Amount, Block, Chain, Code, Coin, Coins, Denom, Error, Event, Events, Fx, Gas,
        HandlersContext, Key, Level, Log, Metrics, ModuleAccount, ModuleError, ModuleList, Prefix,
        PureCore, Result, Scope, Signer, Store, Text, Time, Value, Wire, effect, ensure, hook,
        include_proto, module,
    };
}

/// The [`prelude`], and what a larger module also needs. Import it in place of the prelude.
///
/// The prelude gains no names, since one could clash with a message of an existing module.
pub mod full_prelude {
    pub use std::collections::{BTreeMap, BTreeSet};
    pub use std::num::{NonZeroU32, NonZeroU64};
    pub use std::time::Duration;

    pub use crate::collections::{Cursor, Mandates, Schedule};
    pub use crate::prelude::*;
    pub use crate::proto::{Any, Described as _};
    pub use crate::{
        ConsensusAddress, Decimal, DecimalCoin, DecimalCoins, DevChain, Dispatch,
        ErrorContext as _, Export, Fraction, Mandate, OperatorAddress, Paged, Rounding,
        ValidatorKey, bail, for_each_item, parse, require,
    };
}

/// What generated code calls. It may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use inventory::submit;

    pub use crate::collections::Collection;
    pub use crate::context::{ReadCall, WriteCall};
    pub use crate::error::Codespace;
    pub use crate::wire::generated::*;
    pub use crate::wiring::IntoExport;
    pub use crate::wiring::{
        Arity, Bound, Cons, Effect, Handle, Hook, Nil, Parts, Provide, Response, Signers,
    };
}
