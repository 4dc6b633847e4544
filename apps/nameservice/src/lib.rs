//! A chain on which names are bought, set and sold. The app is its list of modules.
//!
//! ```
//! use orrery::PureCore;
//!
//! let app = nameservice::app().compile_to_core(PureCore::new())?;
//! assert!(app.description().modules().iter().any(|module| module.name == "nameservice"));
//! # Ok::<(), orrery::Halt>(())
//! ```

use orrery::prelude::*;
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_faucet::FaucetModule;
use orrery_nameservice::Nameservice;
use orrery_upgrade::UpgradeModule;
use orrery_validators::ValidatorsModule;

/// The app, ready for any core.
pub fn app() -> HandlersContext<Secp256k1> {
    let modules = ModuleList::new()
        .with(UpgradeModule::default())
        .with(AuthModule::default())
        .with(BankModule)
        .with(Nameservice)
        .with(FaucetModule)
        .with(ValidatorsModule);
    HandlersContext::new(modules).ante_handler(base_ante_handler())
}
