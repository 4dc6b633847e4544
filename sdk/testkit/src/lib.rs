//! Testing Orrery modules, with no sockets, disk or clock.
//!
//! A [`TestChain`] runs any app on the pure core, with real signatures and the real pipeline. It
//! starts with the accounts alice, bob and carol, and signs for whoever a message names as signer.
//!
//! ```
//! use orrery_nameservice::proto::{MsgBuyName, MsgDeleteName};
//! use orrery_nameservice::{NameClaimed, NameError};
//! use orrery_testkit::{TestChain, coin};
//!
//! let mut chain = TestChain::new(nameservice::app());
//! let [alice, bob] = chain.accounts(["alice", "bob"]);
//!
//! let (name, value) = ("satoshi".to_owned(), "here".to_owned());
//! let bought = chain.send(&MsgBuyName { buyer: alice.into(), name, value, bid: coin("10stake") });
//! assert_eq!(bought.event::<NameClaimed>().owner, alice.address());
//! assert_eq!(chain.balance(alice, "stake"), 999_990);
//!
//! let theft = MsgDeleteName { owner: bob.into(), name: "satoshi".into() };
//! chain.assert_fails(&theft, NameError::UnauthorizedDelete("satoshi".parse()?));
//! # orrery::Result::<()>::Ok(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | run a module with no others, or against fakes | [`alone`], [`FakeBank`], [`TestChain::rig`] |
//! | make validators miss blocks or sign twice | [`TestChain::set_vote`], [`TestChain::double_sign`] |
//! | see every effect call of a transaction | [`Outcome::trace`] |
//! | try every order of a few transactions | [`TestChain::every_order`] |
//! | check equations between programs, or a core or a bank | [`laws`] |
//! | look for faults with nothing to write | [`Simulation`] |
//! | join chains by IBC, and relay their packets | `ibc::Network`, with the feature `ibc` |
//! | notice a change that would fork a running chain | [`assert_outline`] |
//! | test code that takes a client | [`TestChain::into_client`] |
//!
//! Whatever is a mistake in the test itself, such as coins that do not parse, panics and says why.

mod accounts;
mod chain;
mod diff;
mod failure;
mod fakes;
#[cfg(feature = "ibc")]
pub mod ibc;
pub mod laws;
mod orders;
mod outcome;
mod outline;
mod shared;
mod simulation;
mod tx;
mod validator;

pub use accounts::Account;
pub use chain::{ChainBuilder, TestChain, Voting};
pub use diff::{Change, Diff};
pub use failure::{Expected, Failure};
pub use fakes::{FakeBank, alone};
pub use outcome::{BlockOutcome, Outcome};
pub use outline::assert_outline;
pub use shared::SharedChain;
pub use simulation::{Draw, Finding, FindingKind, Report, Simulation, Tally};
pub use tx::{TestTx, coin, coins};
pub use validator::TestValidator;

/// Unwraps what only a mistake in the test can make fail.
#[track_caller]
fn given<T>(result: Result<T, impl std::fmt::Display>) -> T {
    match result {
        Ok(value) => value,
        Err(error) => panic!("{error}"),
    }
}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/testing.md")]
struct Manual;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/simulation.md")]
struct SimulationManual;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/migrations.md")]
struct MigrationsPage;

#[cfg(all(doctest, feature = "ibc"))]
#[doc = include_str!("../../../docs/ibc-testing.md")]
struct IbcManual;
