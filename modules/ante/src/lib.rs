//! The standard ante-handler, with the Cosmos SDK's order, gas figures and error codes.
//!
//! It is three modules: [`Limits`], [`Fees`] and [`Signatures`]. To add a stage, put it in a tuple
//! with them. To change one, list the others and your own. Listed modules extend them through
//! the hooks [`FeeGrants`], [`CollectedFees`] and [`UnorderedTxs`].
//!
//! ```
//! use orrery::prelude::*;
//! use orrery_ante::base_ante_handler;
//! use orrery_auth::AuthModule;
//! use orrery_bank::BankModule;
//!
//! let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
//! let app: HandlersContext<Secp256k1> = HandlersContext::new(modules).ante_handler(base_ante_handler());
//! app.compile_to_core(PureCore::new())?;
//! # Ok::<(), orrery::Halt>(())
//! ```

#![deny(clippy::float_arithmetic, clippy::iter_over_hash_type)]

mod fees;
mod limits;
mod signatures;

pub use fees::{
    CollectedFees, CollectedFeesHandler, FEE_COLLECTOR, FeeGrants, FeeGrantsHandler, Fees, pay_fee,
};
pub use limits::Limits;
pub use signatures::{Signatures, UnorderedTxs, UnorderedTxsHandler};

/// The stages that Cosmos wallets expect. They need the effects `Auth` and `Bank`.
pub fn base_ante_handler() -> (Limits, Fees, Signatures) {
    (Limits, Fees, Signatures)
}
