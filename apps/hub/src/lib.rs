//! The nameservice as a public chain, with proof of stake, governance and IBC. The app is its list of modules.
//!
//! ```
//! use orrery::PureCore;
//!
//! let app = hub::app().compile_to_core(PureCore::new())?;
//! assert!(app.description().modules().iter().any(|module| module.name == "nameservice"));
//! # Ok::<(), orrery::Halt>(())
//! ```

use orrery::Router;
use orrery::prelude::*;
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_authz::AuthzModule;
use orrery_bank::BankModule;
use orrery_distribution::DistributionModule;
use orrery_faucet::{FaucetModule, FaucetParams};
use orrery_feegrant::FeegrantModule;
use orrery_gov::GovModule;
use orrery_ibc::IbcModule;
use orrery_mint::MintModule;
use orrery_nameservice::{Nameservice, NameserviceParams};
use orrery_params::ParamsModule;
use orrery_slashing::SlashingModule;
use orrery_staking::{GenutilModule, StakingModule};
use orrery_transfer::TransferModule;
use orrery_unordered::UnorderedModule;
use orrery_upgrade::GovernedUpgrades;
use orrery_vesting::VestingModule;

/// The app, ready for any core.
pub fn app() -> HandlersContext<Secp256k1> {
    app_with(GovernedUpgrades::default())
}

/// The same app, as a release that has these upgrades.
pub fn app_with(upgrades: GovernedUpgrades) -> HandlersContext<Secp256k1> {
    // Begin functions run down the list, and end functions up it.
    let modules = ModuleList::new()
        .with(upgrades)
        .with(AuthModule::default())
        .with(BankModule)
        .with(Router)
        .with(VestingModule)
        .with(StakingModule)
        .with(MintModule)
        .with(DistributionModule)
        .with(SlashingModule)
        .with(GovModule)
        .with(ParamsModule)
        .with(AuthzModule)
        .with(FeegrantModule)
        .with(UnorderedModule)
        .with(IbcModule)
        .with(TransferModule)
        .with(Nameservice)
        .with(NameserviceParams)
        .with(FaucetModule)
        .with(FaucetParams)
        .with(GenutilModule);
    HandlersContext::new(modules).ante_handler(base_ante_handler())
}
