//! Transactions: building them, and what the stages of an ante-handler see of them.
//!
//! A stage is an `#[ante]` function of a module. After `fx` it names what it wants, by type:
//! [`&Tx`](Tx), the fee payer's [`Signer`](crate::Signer), every signer's as `Vec<Signer>`,
//! the [`Mode`], the [`Verifier`], or [`Next`] to wrap the later stages.
//!
//! ```
//! use orrery::prelude::*;
//! use orrery::tx::Tx;
//!
//! pub struct NoMemos;
//!
//! #[module(name = "no_memos")]
//! impl NoMemos {
//!     #[ante]
//!     fn refuse_memos(_fx: &impl Block, tx: &Tx) -> Result<()> {
//!         ensure!(tx.memo().is_empty(), Code::MEMO_TOO_LARGE.because("this chain takes no memos"));
//!         Ok(())
//!     }
//! }
//! ```
//!
//! A stage's signers are provisional, since the fee is taken before signatures are checked. Nothing
//! persists, and no message runs, unless the [`Verifier`] ends up passing every signer.

mod decode;
mod decoded;
mod draft;
pub(crate) mod message;
mod pipeline;
pub(crate) mod router;
mod stage;
mod verify;

pub use decoded::{Credential, Tx};
#[doc(hidden)]
pub use draft::direct_sign_bytes;
pub use draft::{Draft, Signing};
pub(crate) use message::check_message;
pub(crate) use pipeline::{Outcome, look_ahead, run};
pub use stage::{Mode, Next, Verifier};
#[doc(hidden)]
pub use stage::{Stage, StageArgument};
