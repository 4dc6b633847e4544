//! Coins for the asking, for test chains, as `orrery.faucet.v1`.
//!
//! It is off unless the genesis names some denoms, each with a cap for one block. An account that
//! exists asks on behalf of any address.
//!
//! ```
//! use orrery::prelude::*;
//! use orrery_faucet::proto::MsgFaucet;
//!
//! let asker = Address::new(&[1; 20], Prefix::COSMOS)?;
//! let newcomer = Address::new(&[2; 20], Prefix::COSMOS)?;
//! let amount = "100stake".parse::<Coin>()?.to_wire();
//! let message = MsgFaucet { sender: asker.to_string(), to: newcomer.to_string(), amount };
//! # Result::<()>::Ok(())
//! ```

#![deny(clippy::float_arithmetic, clippy::iter_over_hash_type)]

mod params;

use orrery::DevChain;
use orrery::prelude::*;
use orrery_bank::Mint;

pub use self::params::{FaucetAdmin, FaucetAdminInterceptor, FaucetAdminInterpreter, FaucetParams};
use self::proto::*;

/// The module's messages.
pub mod proto {
    orrery::include_proto!();
}

/// What one block of a development chain may give.
const DEV_CAP: u128 = 1_000_000_000;

/// Why the faucet refused.
#[derive(Debug, ModuleError)]
#[non_exhaustive]
pub enum FaucetError {
    /// The genesis did not turn it on.
    #[code(1, "the faucet is off on this chain")]
    Off,
    /// It does not give this denom.
    #[code(2, "the faucet does not give {0}")]
    UnknownDenom(Denom),
    /// Less than was asked for is left in this block.
    #[code(3, "the faucet can give only {0} more in this block")]
    CapReached(Coin),
}

/// The faucet gave coins.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct Faucetted {
    /// To whom.
    pub account: Address,
    /// How much.
    pub amount: Coin,
}

/// The module `faucet`.
#[derive(Debug, Default)]
pub struct FaucetModule;

#[module(name = "faucet", uses(Mint), provides(FaucetAdmin), errors(FaucetError))]
impl FaucetModule {
    #[state(1)]
    const CAPS: Var<Self, Coins>;
    /// What this block has given so far. It is empty between blocks.
    #[state(2)]
    const GIVEN: Map<Self, Denom, Amount>;

    #[msg]
    fn faucet(
        fx: &mut (impl Store<Self> + Mint + Events),
        to: Address,
        amount: Coin,
    ) -> Result<()> {
        ensure!(!amount.amount.is_zero(), Code::INVALID_COINS.because("amount: must be positive"));
        let cap = Self::CAPS.get(fx)?.ok_or(FaucetError::Off)?.amount_of(&amount.denom);
        ensure!(!cap.is_zero(), FaucetError::UnknownDenom(amount.denom));
        let given = Self::GIVEN.get(fx, &amount.denom)?.unwrap_or_default();
        let left = cap.saturating_sub(given);
        ensure!(amount.amount <= left, FaucetError::CapReached(Coin { amount: left, ..amount }));
        Self::GIVEN.set(fx, &amount.denom, &given.try_add(amount.amount)?)?;
        fx.mint(&to, &amount.clone().into())?;
        fx.emit(Faucetted { account: to, amount });
        Ok(())
    }

    #[end_block]
    fn refill(fx: &mut impl Store<Self>) -> Result<()> {
        let denoms = Self::GIVEN.all().keys().to_vec(fx)?;
        denoms.iter().try_for_each(|denom| Self::GIVEN.remove(fx, denom))
    }

    #[query]
    fn params(fx: &impl Store<Self>) -> Result<QueryParamsResponse> {
        Ok(QueryParamsResponse { cap_per_block: Self::CAPS.get(fx)?.unwrap_or_default().to_wire() })
    }

    #[genesis]
    fn genesis(fx: &mut impl Store<Self>, cap_per_block: Coins) -> Result<()> {
        if cap_per_block.is_empty() { Ok(()) } else { Self::CAPS.set(fx, &cap_per_block) }
    }

    #[dev_genesis]
    fn dev_genesis(genesis: &mut GenesisState, chain: &DevChain) -> Result<()> {
        genesis.cap_per_block =
            vec![Coin { amount: DEV_CAP.into(), denom: chain.denom.clone() }.to_wire()];
        Ok(())
    }

    #[genesis_warnings]
    fn warnings(genesis: &GenesisState) -> Result<Vec<String>> {
        let warning = "cap_per_block: the faucet is on, so anyone can make new coins; empty this list to turn it off";
        Ok(Vec::from_iter((!genesis.cap_per_block.is_empty()).then(|| warning.to_owned())))
    }

    #[export]
    fn export(fx: &impl Store<Self>) -> Result<GenesisState> {
        Ok(GenesisState { cap_per_block: Self::params(fx)?.cap_per_block })
    }
}
