//! Constant-product pools. Each has an account of its own, a denom for its shares, and a history of
//! its price.

use std::time::Duration;

use orrery::Rounding::{Down, Up};
use orrery::prelude::*;
use orrery::{Decimal, DerivedAccount, Fraction};
use orrery_bank::{Balances, Bank, Mint};

use crate::proto::exchange_amm_v1::{self as proto, *};

/// Why the pools refused something.
#[derive(Debug, ModuleError)]
pub enum AmmError {
    /// No pool has this id.
    #[code(1, "there is no pool {0}")]
    NoPool(u64),
    /// A pool would hold other than two denoms.
    #[code(2, "a pool has exactly two denoms")]
    NotAPair,
    /// The offer is of neither of the pool's denoms.
    #[code(3, "the pool does not trade {0}")]
    WrongDenom(Denom),
    /// What the swap would give, and the least that was asked.
    #[code(4, "the swap gives {0}, under the minimum of {1}")]
    Slippage(Amount, Amount),
    /// The fee would take the whole offer.
    #[code(5, "the fee must be under 1")]
    BadFee,
    /// The window starts before the oldest price that is kept.
    #[code(6, "no price that old is kept")]
    NoHistory,
    /// An exit would leave the pool empty, and so with no price.
    #[code(7, "the last share stays in the pool")]
    LastShare,
}

/// Someone traded with a pool.
#[derive(Debug, Event)]
pub struct Swapped {
    /// The pool.
    pub pool_id: u64,
    /// Who got `out`.
    pub trader: Address,
    /// What went into the pool.
    pub offer: Coin,
    /// What came out.
    pub out: Coin,
}

/// Trading, for other modules.
#[effect]
pub trait Swaps {
    /// What a pool would give for an offer.
    fn quote(&self, pool: u64, offer: &Coin) -> Result<Coin>;
    /// Takes the offer `from` one account, and pays what the pool gives `to` another.
    fn swap(&mut self, from: &Signer, to: &Address, trade: &Trade) -> Result<Coin>;
}

/// What to swap, and for how much.
#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::Trade)]
#[wire(MsgSwap, ignore(sender))]
pub struct Trade {
    /// The pool.
    pub pool_id: u64,
    /// What goes into it.
    pub offer: Coin,
    /// The least of its other denom that must come out.
    pub min_out: Amount,
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::Params)]
struct Params {
    #[wire(check = under_one)]
    swap_fee: Fraction,
    twap_keep: Duration,
}

const DEFAULTS: Params =
    Params { swap_fee: Fraction::new(3, 3), twap_keep: Duration::from_hours(1) };

fn under_one(fee: &Fraction) -> Result<()> {
    ensure!(*fee < Fraction::ONE, AmmError::BadFee);
    Ok(())
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::Pool, unique = id)]
struct Pool {
    id: u64,
    #[wire(check = pair)]
    reserves: Coins,
}

fn pair(coins: &Coins) -> Result<&[Coin; 2]> {
    Ok(coins.as_array().ok_or(AmmError::NotAPair)?)
}

impl Pool {
    fn account(&self) -> DerivedAccount<Amm> {
        Amm::ACCOUNTS.derive(self.id.to_be_bytes())
    }

    fn share_denom(&self) -> Result<Denom> {
        format!("amm/pool/{}", self.id).parse()
    }

    /// The shares that a new pool gives for these reserves. Fees only ever add to it.
    fn liquidity(&self) -> Result<Amount> {
        let [a, b] = pair(&self.reserves)?;
        Ok(a.amount.geometric_mean(b.amount))
    }

    /// In the second denom, of the first. It is capped, so that no sum of prices over time overflows.
    fn price(&self) -> Result<Decimal> {
        let [a, b] = pair(&self.reserves)?;
        Ok(Decimal::ratio(b.amount, a.amount, Down)?.min(u128::MAX.into()))
    }
}

/// A pool's price from `time` on, and the sum of its prices over every nanosecond before.
#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::Sample)]
struct Sample {
    pool_id: u64,
    time: Time,
    price: Decimal,
    cumulative: Decimal,
}

/// The module `amm`.
pub struct Amm;

#[module(name = "amm", uses(Bank, Balances, Mint), provides(Swaps), errors(AmmError))]
impl Amm {
    #[state(1)]
    #[governed]
    const PARAMS: Var<Self, Params>;
    #[state(2)]
    const NEXT_ID: Sequence<Self>;
    #[state(3)]
    const POOLS: Map<Self, u64, Pool>;
    #[state(4)]
    const SAMPLES: Map<Self, (u64, Time), Sample>;
    #[account("amm")]
    const ACCOUNTS: ModuleAccount<Self>;

    #[msg]
    fn create_pool(
        fx: &mut (impl Store<Self> + Bank + Mint + Block),
        creator: Signer,
        deposit: Coins,
    ) -> Result<MsgCreatePoolResponse> {
        let pool = Pool { id: Self::NEXT_ID.next(fx)?, reserves: deposit };
        fx.mint(&creator, &Coins::of(pool.liquidity()?, &pool.share_denom()?))?;
        fx.send(&creator, &fx.address_of(pool.account()), &pool.reserves)?;
        Self::save(fx, &pool)?;
        Ok(MsgCreatePoolResponse { pool_id: pool.id })
    }

    #[msg]
    fn join(
        fx: &mut (impl Store<Self> + Bank + Mint + Block),
        sender: Signer,
        pool_id: u64,
        shares: Amount,
    ) -> Result<()> {
        let mut pool = Self::find(fx, pool_id)?;
        let denom = pool.share_denom()?;
        let due = pool.reserves.mul_div(shares, fx.supply(&denom)?, Up)?;
        fx.send(&sender, &fx.address_of(pool.account()), &due)?;
        fx.mint(&sender, &Coins::of(shares, &denom))?;
        pool.reserves = pool.reserves.try_add(&due)?;
        Self::save(fx, &pool)
    }

    #[msg]
    fn exit(
        fx: &mut (impl Store<Self> + Bank + Block),
        sender: Signer,
        pool_id: u64,
        shares: Amount,
    ) -> Result<()> {
        let mut pool = Self::find(fx, pool_id)?;
        let denom = pool.share_denom()?;
        let total = fx.supply(&denom)?;
        ensure!(shares < total, AmmError::LastShare);
        let paid = pool.reserves.mul_div(shares, total, Down)?;
        fx.burn(&sender, &Coins::of(shares, &denom))?;
        fx.as_account(pool.account(), |fx, account| fx.send(account, &sender, &paid))?;
        pool.reserves = pool.reserves.try_sub(&paid)?;
        Self::save(fx, &pool)
    }

    #[msg(MsgSwap)]
    fn swap(fx: &mut impl Swaps, sender: Signer, msg: Trade) -> Result<MsgSwapResponse> {
        Ok(MsgSwapResponse { out: fx.swap(&sender, &sender, &msg)?.to_wire() })
    }

    #[query]
    fn pool(fx: &impl Store<Self>, pool_id: u64) -> Result<QueryPoolResponse> {
        Ok(QueryPoolResponse { pool: Self::find(fx, pool_id)?.to_wire() })
    }

    #[query]
    fn pools(fx: &impl Store<Self>, pagination: Page) -> Result<QueryPoolsResponse> {
        let (pools, pagination) = Self::POOLS.all().values().page(fx, pagination)?;
        Ok(QueryPoolsResponse { pools: pools.to_wire(), pagination })
    }

    #[query]
    fn twap(
        fx: &(impl Store<Self> + Block),
        pool_id: u64,
        window: Duration,
    ) -> Result<QueryTwapResponse> {
        let until =
            |time| Self::cumulative(fx, pool_id, time)?.ok_or(Error::from(AmmError::NoHistory));
        let sum = until(fx.time())?.try_sub(until(fx.time().saturating_sub(window))?)?;
        Ok(QueryTwapResponse { price: sum.try_div(window.as_nanos(), Down)?.to_wire() })
    }

    #[query]
    fn params(fx: &(impl Store<Self> + Chain)) -> Result<QueryParamsResponse> {
        let params = Self::PARAMS.require(fx)?.to_wire();
        Ok(QueryParamsResponse { params, authority: fx.authority().to_wire() })
    }

    #[genesis]
    fn genesis(
        fx: &mut (impl Store<Self> + Bank + Balances),
        params: Option<Params>,
        pools: Vec<Pool>,
        samples: Vec<Sample>,
    ) -> Result<()> {
        Self::PARAMS.set(fx, &params.unwrap_or(DEFAULTS))?;
        Self::NEXT_ID.resume(fx, 0, pools.iter().map(|pool| pool.id))?;
        pools.iter().try_for_each(|pool| Self::POOLS.set(fx, &pool.id, pool))?;
        samples
            .iter()
            .try_for_each(|each| Self::SAMPLES.set(fx, &(each.pool_id, each.time), each))?;
        Self::pools_back_their_shares(fx)
    }

    #[export]
    fn export(fx: &impl Store<Self>) -> Result<GenesisState> {
        Ok(GenesisState {
            params: Self::PARAMS.require(fx)?.to_wire(),
            pools: Self::POOLS.all().values().to_wire(fx)?,
            samples: Self::SAMPLES.all().values().to_wire(fx)?,
        })
    }

    #[invariant]
    fn pools_back_their_shares(fx: &(impl Store<Self> + Bank + Balances)) -> Result<()> {
        for pool in Self::POOLS.all().values().to_vec(fx)? {
            let held = fx.all_balances(&fx.address_of(pool.account()))?;
            ensure!(held.covers(&pool.reserves), Code::LOGIC, "{pool:?} holds only {held:?}");
            let shares = fx.supply(&pool.share_denom()?)?;
            ensure!(shares <= pool.liquidity()?, Code::LOGIC, "{shares} shares dilute {pool:?}");
        }
        Ok(())
    }

    fn find(fx: &impl Store<Self>, id: u64) -> Result<Pool> {
        Ok(Self::POOLS.get(fx, &id)?.ok_or(AmmError::NoPool(id))?)
    }

    /// Stores a pool and its new price, and forgets one price that no window reaches any more.
    fn save(fx: &mut (impl Store<Self> + Block), pool: &Pool) -> Result<()> {
        let (pool_id, time, price) = (pool.id, fx.time(), pool.price()?);
        let cumulative = Self::cumulative(fx, pool_id, time)?.unwrap_or_default();
        Self::SAMPLES.set(fx, &(pool_id, time), &Sample { pool_id, time, price, cumulative })?;
        let horizon = time.saturating_sub(Self::PARAMS.require(fx)?.twap_keep);
        let old = Self::SAMPLES.range((pool_id, Time::MIN)..=(pool_id, horizon));
        if let [oldest, _] = old.keys().first(fx, 2)?[..] {
            Self::SAMPLES.remove(fx, &oldest)?;
        }
        Self::POOLS.set(fx, &pool_id, pool)
    }

    /// The sum of a pool's prices over every nanosecond before `time`, if one that old is kept.
    fn cumulative(fx: &impl Store<Self>, pool: u64, time: Time) -> Result<Option<Decimal>> {
        let mut earlier = Self::SAMPLES.range((pool, Time::MIN)..=(pool, time)).rev().values();
        let Some(last) = earlier.next(fx)? else { return Ok(None) };
        let nanos = time.since(last.time).unwrap_or_default().as_nanos();
        last.cumulative.try_add(last.price.times(nanos.into())?).map(Some)
    }
}

impl SwapsInterpreter for Amm {
    fn quote(&self, fx: &Fx<Self>, pool: u64, offer: &Coin) -> Result<Coin> {
        let pool = Self::find(fx, pool)?;
        let [a, b] = pair(&pool.reserves)?;
        let (grows, shrinks) = if offer.denom == a.denom { (a, b) } else { (b, a) };
        ensure!(offer.denom == grows.denom, AmmError::WrongDenom(offer.denom.clone()));
        let net = Self::PARAMS.require(fx)?.swap_fee.complement().of(offer.amount, Down)?;
        let out = shrinks.amount.mul_div(net, grows.amount.try_add(net)?, Down)?;
        Ok(Coin::new(out, &shrinks.denom))
    }

    fn swap(&self, fx: &mut Fx<Self>, from: &Signer, to: &Address, trade: &Trade) -> Result<Coin> {
        let Trade { pool_id, offer, min_out } = trade.clone();
        let out = self.quote(fx, pool_id, &offer)?;
        ensure!(out.amount >= min_out, AmmError::Slippage(out.amount, min_out));
        let mut pool = Self::find(fx, pool_id)?;
        let (due, paid) = (Coins::from(&offer), Coins::from(&out));
        fx.send(from, &fx.address_of(pool.account()), &due)?;
        fx.as_account(pool.account(), |fx, account| fx.send(account, to, &paid))?;
        pool.reserves = pool.reserves.try_add(&due)?.try_sub(&paid)?;
        Self::save(fx, &pool)?;
        fx.emit(Swapped { pool_id, trader: *to, offer, out: out.clone() });
        Ok(out)
    }
}
