//! The state machine: a state and a block go in, and receipts and changes come out.
//!
//! A [`Head`] is the state after some block. An [`Execution`] is the next block being run on it:
//!
//! 1. [`Execution::begin`] applies an upgrade that is due, and runs the begin functions.
//! 2. [`Execution::apply`] runs one transaction. A proposer calls [`Execution::offer`] in its place,
//!    which keeps the transaction only if it fits and pays.
//! 3. [`Execution::finish`] runs the end functions, and gives an [`Executed`].
//!
//! Nothing here is stored, so any of it may be dropped at any point. Nothing here has a lock, a
//! thread or an ABCI message either: those belong to the app, which drives the machine.

mod block;
mod genesis;
mod head;
mod proposal;
mod receipt;
mod upgrade;

pub(crate) use block::{Execution, Settings, tx_span};
pub(crate) use genesis::{Faults, ImportPlan, RAW_STATE};
pub(crate) use head::{GasBudget, Head};
pub(crate) use proposal::{Built, build, fit, framed_size};
pub(crate) use receipt::{BlockFunctions, Executed, Receipt};
pub(crate) use upgrade::{apply_upgrade, check_migrated, check_program, check_state};
