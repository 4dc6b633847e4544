//! The apps that the end-to-end tests run, all in one binary so that there is one link.
//!
//! That binary is the nameservice node, unless [`APP_VARIABLE`] names another app. The test modules
//! report what they do as block events, which the tests read from CometBFT.
//!
//! ```
//! let app = orrery_e2e::app("ticker").expect("there is such an app").describe()?;
//! assert!(app.modules().iter().any(|module| module.name == "ticker"));
//! assert!(orrery_e2e::app("oracle:many").is_none());
//! # Ok::<(), orrery::Halt>(())
//! ```

mod oracle;
mod ticker;

use orrery::Migration;
use orrery::prelude::*;
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_faucet::FaucetModule;
use orrery_ibc::IbcModule;
use orrery_nameservice::Nameservice;
use orrery_upgrade::{GovernedUpgrades, UpgradeModule};
use orrery_validators::ValidatorsModule;

use self::oracle::Oracle;
use self::ticker::{Latecomer, Ticker, TickerV2};

/// The environment variable that holds an argument for [`app`].
pub const APP_VARIABLE: &str = "E2E_APP";

const FAUCET_GENESIS: &str =
    r#"{"faucet": {"cap_per_block": [{"denom": "stake", "amount": "50"}]}}"#;

/// The app of this name.
///
/// | Name | App |
/// |---|---|
/// | `nameservice` | The stock app |
/// | `nameservice-v2` | The same, with the upgrade `v2`, which adds the ticker |
/// | `hub` | The stock app with proof of stake |
/// | `hub-v2` | The same, with the upgrade `v2` |
/// | `exchange` | The example of modules that work together |
/// | `ibc-alone` | Has IBC, and no module that tells a relayer its unbonding time |
/// | `ticker` | Counts its blocks, so that each one changes the state |
/// | `ticker-slipping:H` | The same, but it counts block H twice |
/// | `ticker-v2` | Has the upgrade `v2`, which migrates the ticker and adds two modules |
/// | `oracle:P` | Votes for the price P. With a price above 1,000 it also forges its proposals |
pub fn app(name: &str) -> Option<HandlersContext<Secp256k1>> {
    let base = |upgrades| {
        ModuleList::new()
            .with::<UpgradeModule, _>(upgrades)
            .with(AuthModule::default())
            .with(BankModule)
    };
    let ticker = |slips_at| {
        let modules = base(UpgradeModule::default()).with(Ticker { slips_at });
        HandlersContext::new(modules).ante_handler(base_ante_handler())
    };
    Some(match name.split_once(':').unwrap_or((name, "")) {
        ("nameservice", "") => nameservice::app(),
        ("nameservice-v2", "") => {
            let modules = base(UpgradeModule::default().with("v2", Migration::default()));
            let modules = modules.with(Nameservice).with(FaucetModule).with(ValidatorsModule);
            HandlersContext::new(modules.with(Ticker { slips_at: None }))
                .ante_handler(base_ante_handler())
        }
        ("hub", "") => hub::app(),
        ("hub-v2", "") => {
            hub::app_with(GovernedUpgrades::default().with("v2", Migration::default()))
        }
        ("exchange", "") => exchange::app(),
        ("ibc-alone", "") => HandlersContext::new(base(UpgradeModule::default()).with(IbcModule))
            .ante_handler(base_ante_handler()),
        ("ticker", "") => ticker(None),
        ("ticker-slipping", height) => ticker(Some(height.parse().ok()?)),
        ("ticker-v2", "") => {
            let mut migration = Migration::default();
            migration.genesis = FAUCET_GENESIS.into();
            let modules = base(UpgradeModule::default().with("v2", migration));
            HandlersContext::new(modules.with(TickerV2).with(FaucetModule).with(Latecomer))
                .ante_handler(base_ante_handler())
        }
        ("oracle", price) => {
            let modules =
                base(UpgradeModule::default()).with(Oracle { price: price.parse().ok()? });
            HandlersContext::new(modules).ante_handler(base_ante_handler())
        }
        _ => return None,
    })
}
