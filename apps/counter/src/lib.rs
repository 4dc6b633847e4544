//! The smallest chain: one number that anyone can set. This file is the module and the whole app.
//!
//! ```
//! use counter::proto::MsgUpdateCount;
//! use orrery_testkit::TestChain;
//!
//! let mut chain = TestChain::new(counter::app());
//! let sender = chain.account("alice").into();
//! let sent = chain.send(&MsgUpdateCount { sender, count: 7 });
//! assert_eq!(sent.event::<counter::CountSet>().count, 7);
//! ```

use orrery::prelude::*;
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;

use self::proto::*;

/// The module's messages.
pub mod proto {
    orrery::include_proto!();
}

/// Someone set the count.
#[derive(Debug, PartialEq, Eq, Event)]
pub struct CountSet {
    /// The new count.
    pub count: i64,
}

/// The module `counter`.
pub struct Counter;

#[module(name = "counter")]
impl Counter {
    #[state(1)]
    const COUNT: Var<Self, i64>;

    #[msg]
    fn update_count(fx: &mut (impl Store<Self> + Events), count: i64) -> Result<()> {
        Self::COUNT.set(fx, &count)?;
        fx.emit(CountSet { count });
        Ok(())
    }

    #[query]
    fn count(fx: &impl Store<Self>) -> Result<QueryCountResponse> {
        Ok(QueryCountResponse { count: Self::COUNT.require(fx)? })
    }

    #[genesis]
    fn genesis(fx: &mut impl Store<Self>, count: i64) -> Result<()> {
        Self::COUNT.set(fx, &count)
    }

    #[export]
    fn export(fx: &impl Store<Self>) -> Result<GenesisState> {
        Ok(GenesisState { count: Self::COUNT.require(fx)? })
    }
}

/// The app, ready for any core.
pub fn app() -> HandlersContext<Secp256k1> {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(Counter);
    HandlersContext::new(modules).ante_handler(base_ante_handler())
}
