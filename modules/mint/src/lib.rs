//! Inflation, as `cosmos.mint.v1beta1`.
//!
//! Each block mints its part of a year's inflation, and adds it to the fees. The rate rises while
//! less of the supply is bonded than the goal, and falls while more is. List the module before
//! `distribution`, which shares the fees out.
//!
//! ```
//! use orrery::prelude::*;
//! use orrery_auth::AuthModule;
//! use orrery_bank::BankModule;
//! use orrery_mint::MintModule;
//! use orrery_staking::StakingModule;
//!
//! let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
//! let modules = modules.with(StakingModule).with(MintModule);
//! ```

#![deny(clippy::float_arithmetic, clippy::iter_over_hash_type)]

use orrery::Rounding::{Down, HalfEven};
use orrery::full_prelude::*;
use orrery_ante::FEE_COLLECTOR;
use orrery_bank::{Balances, Bank, Issue};
use orrery_staking::Staking;

use self::proto::*;

/// The module's messages.
pub mod proto {
    orrery::include_proto!();
}

/// A year of blocks that take 1.2 seconds, as they do with a new node's settings.
const BLOCKS_PER_YEAR: NonZeroU64 = NonZeroU64::new(26_298_000).expect("it is not zero");

orrery::events! {
    /// A block minted `amount`. A year at this `inflation` would mint `annual_provisions`.
    #[event("mint")]
    Minted { bonded_ratio: Decimal, inflation: Fraction, annual_provisions: Decimal, amount: Amount }
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::Minter)]
struct Minter {
    inflation: Fraction,
    annual_provisions: Decimal,
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::Params, check = Self::check)]
struct Params {
    mint_denom: Denom,
    inflation_rate_change: Fraction,
    inflation_max: Fraction,
    inflation_min: Fraction,
    goal_bonded: Fraction,
    blocks_per_year: NonZeroU64,
}

impl Params {
    fn usual(denom: &Denom) -> Self {
        Self {
            mint_denom: denom.clone(),
            inflation_rate_change: Fraction::new(13, 2),
            inflation_max: Fraction::new(20, 2),
            inflation_min: Fraction::new(7, 2),
            goal_bonded: Fraction::new(67, 2),
            blocks_per_year: BLOCKS_PER_YEAR,
        }
    }

    fn check(&self) -> Result<()> {
        let (min, max) = (self.inflation_min, self.inflation_max);
        require!(!self.goal_bonded.is_zero(), "goal_bonded: must be above 0");
        require!(min <= max, "inflation_min: {min} is above inflation_max, {max}");
        Ok(())
    }

    /// The rate of the block after one that had `inflation`.
    fn next_inflation(&self, inflation: Fraction, bonded_ratio: Decimal) -> Result<Fraction> {
        let shortfall = Decimal::ONE.try_sub(bonded_ratio.try_div(self.goal_bonded, HalfEven)?)?;
        let yearly_change = shortfall.try_mul(self.inflation_rate_change, HalfEven)?;
        let change = yearly_change.try_div(self.blocks_per_year.get(), HalfEven)?;
        inflation.try_add(change)?.clamp(*self.inflation_min, *self.inflation_max).try_into()
    }
}

/// The module `mint`.
#[derive(Debug, Default)]
pub struct MintModule;

#[module(name = "mint", uses(Bank, Balances, Issue, Staking))]
impl MintModule {
    #[state(1)]
    #[governed]
    #[query]
    const PARAMS: Var<Self, Params>;
    #[state(2)]
    const MINTER: Var<Self, Minter>;
    /// The fraction of a unit that was due and could not be minted. The next block adds it to its own.
    #[state(3)]
    const CARRIED: Var<Self, Fraction>;

    #[account("mint", minter)]
    const ACCOUNT: ModuleAccount<Self>;

    /// Minting fails once the supply cannot grow, and the chain then goes on without it.
    #[begin_block]
    fn mint(fx: &mut Fx<Self>) -> Result<()> {
        fx.attempt_or_log("mint", Self::try_mint);
        Ok(())
    }

    fn try_mint(fx: &mut (impl Store<Self> + Bank + Issue + Staking + Events)) -> Result<()> {
        let params = Self::PARAMS.require(fx)?;
        let supply = fx.supply(&fx.bond_denom()?)?;
        let bonded_ratio = Decimal::ratio(fx.bonded_tokens()?, supply.max(1.into()), Down)?;
        let inflation = params.next_inflation(Self::MINTER.require(fx)?.inflation, bonded_ratio)?;
        let annual_provisions = inflation.times(supply)?;
        Self::MINTER.set(fx, &Minter { inflation, annual_provisions })?;

        let provision = annual_provisions.try_div(params.blocks_per_year.get(), Down)?;
        let due = provision.try_add(Self::CARRIED.require(fx)?)?;
        let amount = due.to_amount(Down)?;
        Self::CARRIED.set(fx, &due.try_sub(amount)?.try_into()?)?;

        let coins = Coins::of(amount, &params.mint_denom);
        fx.as_account(Self::ACCOUNT, |fx, own| {
            fx.mint_to_module(own, &coins)?;
            fx.send_to_module(own, FEE_COLLECTOR, &coins)
        })?;
        fx.emit(Minted { bonded_ratio, inflation, annual_provisions, amount });
        Ok(())
    }

    #[query(-> inflation)]
    fn inflation(fx: &impl Store<Self>) -> Result<Fraction> {
        Ok(Self::MINTER.require(fx)?.inflation)
    }

    #[query(-> annual_provisions)]
    fn annual_provisions(fx: &impl Store<Self>) -> Result<Decimal> {
        Ok(Self::MINTER.require(fx)?.annual_provisions)
    }

    #[genesis]
    fn genesis(
        fx: &mut (impl Store<Self> + Bank + Balances + Staking),
        minter: Option<Minter>,
        params: Option<Params>,
        carried: Option<Fraction>,
    ) -> Result<()> {
        let first = Minter { inflation: Fraction::new(13, 2), annual_provisions: Decimal::ZERO };
        let usual = Params::usual(&fx.bond_denom()?);
        Self::MINTER.set(fx, &minter.unwrap_or(first))?;
        Self::PARAMS.set(fx, &params.unwrap_or(usual))?;
        Self::CARRIED.set(fx, &carried.unwrap_or_default())?;
        // Anybody could pay this address before the module was listed.
        fx.as_account(Self::ACCOUNT, |fx, own| {
            fx.send_to_module(own, FEE_COLLECTOR, &fx.all_balances(own)?)
        })
    }

    /// Writes the defaults out, so that a developer can change one of them.
    #[dev_genesis]
    fn dev_genesis(genesis: &mut GenesisState, chain: &DevChain) -> Result<()> {
        genesis.params.get_or_insert_with(|| Params::usual(&chain.denom).to_wire());
        Ok(())
    }

    #[export]
    fn export(fx: &impl Store<Self>) -> Result<GenesisState> {
        Ok(GenesisState {
            minter: Self::MINTER.require(fx)?.to_wire(),
            params: Self::PARAMS.require(fx)?.to_wire(),
            carried: Self::CARRIED.require(fx)?.to_wire(),
        })
    }

    #[invariant]
    fn all_that_is_minted_is_passed_on(fx: &(impl Store<Self> + Balances)) -> Result<()> {
        let held = fx.all_balances(&fx.address_of(Self::ACCOUNT))?;
        ensure!(held.is_empty(), Code::LOGIC, "the account \"mint\" holds {held}");
        Ok(())
    }
}
