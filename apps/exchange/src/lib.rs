//! An exchange chain of three modules that work together: pools, limit orders that trade on them,
//! and a group that governs the chain and can send any message.

pub mod amm;
pub mod group;
pub mod orders;

use orrery::prelude::*;
use orrery::{Migration, Router};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_upgrade::UpgradeModule;

/// The messages of the three modules.
pub mod proto {
    orrery::include_proto!();
}

/// The app, ready for any core. This is its second program, whose upgrade migrates the orders.
pub fn app() -> HandlersContext<Secp256k1> {
    let modules = ModuleList::new()
        .with(UpgradeModule::default().with("v2", Migration::default()))
        .with(AuthModule::default())
        .with(BankModule)
        .with(Router)
        .with(amm::Amm)
        .with(orders::Orders)
        .with(group::Group);
    HandlersContext::new(modules).ante_handler(base_ante_handler())
}
