//! A chain with proof of authority that trades coins with others, and looks up their names.

mod module;

use orrery::prelude::*;
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_ibc::IbcModule;
use orrery_nameservice::Nameservice;
use orrery_transfer::TransferModule;
use orrery_unbonding::UnbondingModule;
use orrery_validators::ValidatorsModule;

pub use self::module::{Lookup, LookupFailed};

/// The types of the .proto file.
pub mod proto {
    orrery::include_proto!();
}

/// The app, ready for any core.
pub fn app() -> HandlersContext<Secp256k1> {
    let modules = ModuleList::new()
        .with(AuthModule::default())
        .with(BankModule)
        .with(ValidatorsModule)
        .with(UnbondingModule)
        .with(Nameservice)
        .with(IbcModule)
        .with(TransferModule)
        .with(Lookup);
    HandlersContext::new(modules).ante_handler(base_ante_handler())
}
